"""The syntax of a deck, and its mesh: nodes, elements, sets, surfaces and orientations."""

from tiel.decks.reader import vocabulary
from tiel.decks.reader.assembly import Assembly
from tiel.decks.reader.audit import MOST_SURPLUS, surplus_entries, unfollowed_options
from tiel.decks.reader.deck import Deck, Statement, read_inp, source_of
from tiel.decks.reader.frames import axes, unit
from tiel.decks.reader.grammar import as_key, options_in
from tiel.decks.reader.keywords import Card, cards_in, is_label
from tiel.decks.reader.naming import key_of, keys_for, named
from tiel.decks.reader.orientations import axes_at
from tiel.decks.reader.surfaces import Surfaces, Unusable

__all__ = [
    "MOST_SURPLUS",
    "Assembly",
    "Card",
    "Deck",
    "Statement",
    "Surfaces",
    "Unusable",
    "as_key",
    "axes",
    "axes_at",
    "cards_in",
    "is_label",
    "key_of",
    "keys_for",
    "named",
    "options_in",
    "read_inp",
    "source_of",
    "surplus_entries",
    "unfollowed_options",
    "unit",
    "vocabulary",
]

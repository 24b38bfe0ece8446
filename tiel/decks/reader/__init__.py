"""The syntax of a deck, and its mesh: nodes, elements, sets, surfaces and orientations.

`read_cards` splits the files into cards, `Deck` reads those into a scope for each instance, and
`Assembly` moves the instances into place. `vocabulary` lists every keyword and option.
"""

from tiel.decks.reader import vocabulary
from tiel.decks.reader.assembly import Assembly
from tiel.decks.reader.audit import MAX_SURPLUS_WARNINGS, surplus_warnings, unsupported_options
from tiel.decks.reader.cards import Card, is_label, is_name
from tiel.decks.reader.deck import Deck, Statement, mesh_source, read_inp
from tiel.decks.reader.frames import normalised, orthonormal_axes
from tiel.decks.reader.grammar import as_key, parse_options
from tiel.decks.reader.naming import look_up, lookup_keys, name_key
from tiel.decks.reader.orientations import axes_at
from tiel.decks.reader.parsing import read_cards
from tiel.decks.reader.surfaces import (
    ANALYTICAL_KINDS,
    FACE_SPAN,
    NOT_OF_THE_MESH,
    Surface,
    Surfaces,
    Unusable,
)

__all__ = [
    "ANALYTICAL_KINDS",
    "FACE_SPAN",
    "MAX_SURPLUS_WARNINGS",
    "NOT_OF_THE_MESH",
    "Assembly",
    "Card",
    "Deck",
    "Statement",
    "Surface",
    "Surfaces",
    "Unusable",
    "as_key",
    "axes_at",
    "is_label",
    "is_name",
    "look_up",
    "lookup_keys",
    "mesh_source",
    "name_key",
    "normalised",
    "orthonormal_axes",
    "parse_options",
    "read_cards",
    "read_inp",
    "surplus_warnings",
    "unsupported_options",
    "vocabulary",
]

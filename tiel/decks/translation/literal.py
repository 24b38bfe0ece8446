"""A deck's cards as CalculiX 2.20 reads them, without all that it ignores."""

import re
from collections.abc import Sequence
from dataclasses import replace

from tiel.decks.reader import Card, as_key, parse_options, vocabulary
from tiel.decks.translation.dialect import ABAQUS_KEYWORDS, abaqus_only_options, has_a_third_point

# CalculiX knows these values by their first letters, and all others only in full.
_STEMS = {
    "ISOTROPIC": "ISO",
    "ORTHOTROPIC": "ORTHO",
    "ANISOTROPIC": "ANISO",
    "CYLINDRICAL": "C",
    "RECTANGULAR": "R",
    "YES": "Y",
    "ON": "O",
}
_MAX_NUMBER_LENGTH = 20
_LONG_NUMBER = re.compile(r"(?<![-+.\d])[-+.\d]{17,}+[eEdD][-+]?\d+")
_MAX_ENTRIES = {"ORIENTATION": 6, "AMPLITUDE": 8}


class LiteralReading:
    """The cards that CalculiX would see.

    With `is_as_typed`, abbreviated words are ignored too, and long numbers are cut.

    cards: what is left.
    ignored: a description of each thing that was ignored, with its place.
    lacks_a_file: whether an *INCLUDE was ignored, though the cards of its file are still there.
    """

    def __init__(self, cards: Sequence[Card], is_as_typed: bool) -> None:
        self._is_as_typed = is_as_typed
        self.ignored: list[str] = []
        self.lacks_a_file = False
        self.cards = [self._read_card(card) for card in cards if self._is_read(card)]

    def _is_read(self, card: Card) -> bool:
        if card.title in ABAQUS_KEYWORDS:
            self._ignore(card, f"*{card.title}")
            return False
        if self._is_as_typed and card.is_shortened and _can_matter(card):
            self._ignore(card, f"the short form of *{card.title}")
            self.lacks_a_file |= card.keyword == "INCLUDE"
            return False
        return True

    def _read_card(self, card: Card) -> Card:
        """Return what is left of a card. That is the card itself if nothing of it is ignored."""
        if not _can_matter(card):
            return card
        count = len(self.ignored)
        values = {name: self._read_option(card, name) for name in card.options}
        options = {name: value for name, value in values.items() if value is not None}
        chunks = [(path, line, self._read_data(card, text)) for path, line, text in card.chunks]
        return card if len(self.ignored) == count else replace(card, options=options, chunks=chunks)

    def _read_option(self, card: Card, name: str) -> str | None:
        """Return the option's value, or None if the option is ignored."""
        typed = card.options[name]
        option = parse_options(vocabulary.KEYWORDS[card.keyword].used).get(name)
        if option is None:
            return typed
        if name in abaqus_only_options(card):
            value = f"={typed}" if option.values else ""
            self._ignore(card, f"*{card.title}, {option.title}{value}")
            return None
        if not self._is_as_typed:
            return typed
        if name in card.irregular:
            self._ignore(card, f"the short or continued form of *{card.title}, {option.title}")
            return None
        meant = card.option(name)
        if as_key(typed).startswith(_STEMS.get(meant, meant)):
            return typed
        self._ignore(card, f"the short value in *{card.title}, {option.title}={typed}")
        return "" if name == "NLGEOM" else None  # which is on, unless it says NO in full

    def _read_data(self, card: Card, text: str) -> str:
        if has_a_third_point(card) or card.keyword == "AMPLITUDE":
            width = _MAX_ENTRIES[card.keyword]
            cut = re.sub(rf"(?m)^((?:[^,\n]*,){{{width}}}).*[^\s,].*$", r"\1", text)
            if cut != text:
                self._ignore(card, f"all but {width} numbers on a line of *{card.title}")
            text = cut
        if self._is_as_typed:
            cut = _LONG_NUMBER.sub(lambda number: number[0][:_MAX_NUMBER_LENGTH], text)
            if cut != text:
                what = f"the exponent of a number of over {_MAX_NUMBER_LENGTH} characters"
                self._ignore(card, what)
            text = cut
        return text

    def _ignore(self, card: Card, what: str) -> None:
        self.ignored.append(f"{what} ({card.where()})")


def _can_matter(card: Card) -> bool:
    if card.keyword == "HEADING":
        return False
    return card.title in vocabulary.MESH_KEYWORDS or card.title in vocabulary.PROBLEM_KEYWORDS

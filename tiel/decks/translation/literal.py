"""A deck's cards as CalculiX 2.20 takes them, without all that it passes over."""

import re
from collections.abc import Sequence
from dataclasses import replace

from tiel.decks.reader import Card, as_key, options_in, vocabulary
from tiel.decks.translation.dialect import KEYWORDS_OF_ABAQUS, has_a_third_point, options_of_abaqus

# CalculiX knows these values by their first letters, and all others only in full.
_STEMS = {"ISOTROPIC": "ISO", "ORTHOTROPIC": "ORTHO", "ANISOTROPIC": "ANISO", "CYLINDRICAL": "C"}
_STEMS |= {"RECTANGULAR": "R", "YES": "Y", "ON": "O"}
_WIDEST_NUMBER = 20
_LONG_NUMBER = re.compile(r"(?<![-+.\d])[-+.\d]{17,}+[eEdD][-+]?\d+")
_WIDEST_LINES = {"ORIENTATION": 6, "AMPLITUDE": 8}


class Literal:
    """is_as_typed: shortened words are passed over too, and long numbers are cut.

    cards: what is left. lost: each thing that was passed over, with its place.
    lacks_a_file: an *INCLUDE was passed over, though the cards of its file are still there.
    """

    def __init__(self, cards: Sequence[Card], is_as_typed: bool) -> None:
        self._is_as_typed = is_as_typed
        self.lost: list[str] = []
        self.lacks_a_file = False
        self.cards = [self._of(card) for card in cards if self._is_read(card)]

    def _is_read(self, card: Card) -> bool:
        if card.title in KEYWORDS_OF_ABAQUS:
            self._lose(card, f"*{card.title}")
            return False
        if self._is_as_typed and card.is_shortened and _can_matter(card):
            self._lose(card, f"the short form of *{card.title}")
            self.lacks_a_file |= card.keyword == "INCLUDE"
            return False
        return True

    def _of(self, card: Card) -> Card:
        """The card itself, if nothing of it is lost."""
        if not _can_matter(card):
            return card
        count = len(self.lost)
        values = {name: self._value(card, name) for name in card.options}
        options = {name: value for name, value in values.items() if value is not None}
        chunks = [(path, line, self._data(card, text)) for path, line, text in card.chunks]
        return card if len(self.lost) == count else replace(card, options=options, chunks=chunks)

    def _value(self, card: Card, name: str) -> str | None:
        """None if the option is passed over."""
        typed = card.options[name]
        option = options_in(vocabulary.KEYWORDS[card.keyword].used).get(name)
        if option is None:
            return typed
        if name in options_of_abaqus(card):
            value = f"={typed}" if option.values else ""
            self._lose(card, f"*{card.title}, {option.title}{value}")
            return None
        if not self._is_as_typed:
            return typed
        if name in card.irregular:
            self._lose(card, f"the short or continued form of *{card.title}, {option.title}")
            return None
        meant = card.option(name)
        if as_key(typed).startswith(_STEMS.get(meant, meant)):
            return typed
        self._lose(card, f"the short value in *{card.title}, {option.title}={typed}")
        return "" if name == "NLGEOM" else None  # which is on, unless it says NO in full

    def _data(self, card: Card, text: str) -> str:
        if has_a_third_point(card) or card.keyword == "AMPLITUDE":
            width = _WIDEST_LINES[card.keyword]
            cut = re.sub(rf"(?m)^((?:[^,\n]*,){{{width}}}).*[^\s,].*$", r"\1", text)
            if cut != text:
                self._lose(card, f"all but {width} numbers on a line of *{card.title}")
            text = cut
        if self._is_as_typed:
            cut = _LONG_NUMBER.sub(lambda number: number[0][:_WIDEST_NUMBER], text)
            if cut != text:
                self._lose(card, f"the exponent of a number of over {_WIDEST_NUMBER} characters")
            text = cut
        return text

    def _lose(self, card: Card, what: str) -> None:
        self.lost.append(f"{what} ({card.where()})")


def _can_matter(card: Card) -> bool:
    is_followed = card.title in vocabulary.OF_THE_MESH or card.title in vocabulary.OF_THE_PROBLEM
    return is_followed and card.keyword != "HEADING"

"""How much of a load acts in the end."""

from collections.abc import Iterable

from tiel.decks.reader import Card, key_of, named
from tiel.decks.translation.vocabulary import lacks
from tiel.runtime.errors import unknown

import numpy as np


class Amplitudes:
    """total_time: at the end of the last step that counts.

    overshoots: whether any factor that was asked for goes beyond its last value on the way.
    """

    def __init__(self, cards: Iterable[Card], total_time: float) -> None:
        self._cards: dict[str, Card] = {}
        for card in cards:
            first = self._cards.setdefault(key_of(card.required("NAME")), card)
            if not card.says_the_same_as(first):
                raise card.error("there is already an *AMPLITUDE of this name. Rename one.")
        self.overshoots = False
        self._total_time = total_time

    def factor(self, load: Card, period: float) -> float:
        """One that goes by its step's time keeps the value that it has at the end of that."""
        if "AMPLITUDE" not in load.options:
            return 1.0
        card = self._of(load)
        kind = "USER" if "USER" in card.options else card.option("DEFINITION", "TABULAR")
        if kind not in ("TABULAR", "SMOOTHSTEP") or card.option("VALUE") == "ABSOLUTE":
            what = "ABSOLUTE" if card.option("VALUE") == "ABSOLUTE" else kind
            raise lacks(card, f"a deck with *AMPLITUDE, {what}", remedy="Give a table of factors.")
        numbers = [card.number(entry, line) for line, row in card.rows() for entry in row]
        if not numbers or len(numbers) % 2 or (np.diff(numbers[::2]) < 0).any():
            raise card.error("*AMPLITUDE needs pairs of a time and a factor, in order of time.")
        time = self._total_time if card.option("TIME") == "TOTALTIME" else period
        time -= _option(load, "TIMEDELAY") + _option(card, "SHIFTX")
        pairs = np.arange(len(numbers) // 2)
        pair, part = divmod(np.interp(time, numbers[::2], pairs), 1)
        if kind == "SMOOTHSTEP":
            part = part**3 * (10 - 15 * part + 6 * part**2)
        factors = np.array(numbers[1::2]) + _option(card, "SHIFTY")
        factor = float(np.interp(pair + part, pairs, factors))
        so_far = factors[: int(pair) + 1]
        self.overshoots |= bool((so_far * (so_far - factor) > 0).any())
        return factor

    def goes_by_step_time(self, load: Card) -> bool:
        return "AMPLITUDE" in load.options and self._of(load).option("TIME") != "TOTALTIME"

    def _of(self, load: Card) -> Card:
        name = load.required("AMPLITUDE")
        card = named(self._cards, name)
        if card is None:
            known = [card.options["NAME"] for card in self._cards.values()]
            raise load.error(unknown("*AMPLITUDE", name, known))
        return card


def _option(card: Card, name: str) -> float:
    return card.number(card.options.get(name, ""))

"""*AMPLITUDE: the factor on a load at the end of a step."""

from collections.abc import Iterable

from tiel.decks.reader import Card, look_up, name_key
from tiel.decks.translation.refusals import unsupported
from tiel.runtime.errors import unknown

import numpy as np


class Amplitudes:
    """A deck's amplitudes. `total_time` is the time at the end of the last step that counts.

    overshoots: whether an amplitude that was evaluated goes beyond its final value on the way.
    """

    def __init__(self, cards: Iterable[Card], total_time: float) -> None:
        self._cards: dict[str, Card] = {}
        for card in cards:
            first = self._cards.setdefault(name_key(card.required("NAME")), card)
            if not card.says_the_same_as(first):
                raise card.error("there is already an *AMPLITUDE of this name. Rename one.")
        self.overshoots = False
        self._total_time = total_time

    def factor(self, load: Card, period: float) -> float:
        """Return the factor on a load. One in step time keeps its value at the step's end."""
        if "AMPLITUDE" not in load.options:
            return 1.0
        card = self._named_by(load)
        kind = "USER" if "USER" in card.options else card.option("DEFINITION", "TABULAR")
        if card.option("VALUE") == "ABSOLUTE":
            kind = "ABSOLUTE"
        if kind not in ("TABULAR", "SMOOTHSTEP"):
            what = f"a deck with *AMPLITUDE, {kind}"
            raise unsupported(card, what, remedy="Give a table of factors.")
        numbers = [card.number(entry, line) for line, row in card.rows() for entry in row]
        times = numbers[::2]
        if not numbers or len(numbers) % 2 or (np.diff(times) < 0).any():
            raise card.error("*AMPLITUDE needs pairs of a time and a factor, in order of time.")
        time = self._total_time if card.option("TIME") == "TOTALTIME" else period
        time -= _number_option(load, "TIMEDELAY") + _number_option(card, "SHIFTX")
        indices = np.arange(len(times))
        interval, fraction = divmod(np.interp(time, times, indices), 1)
        if kind == "SMOOTHSTEP":
            fraction = fraction**3 * (10 - 15 * fraction + 6 * fraction**2)
        factors = np.array(numbers[1::2]) + _number_option(card, "SHIFTY")
        factor = float(np.interp(interval + fraction, indices, factors))
        earlier = factors[: int(interval) + 1]
        self.overshoots |= bool((earlier * (earlier - factor) > 0).any())
        return factor

    def uses_step_time(self, load: Card) -> bool:
        return "AMPLITUDE" in load.options and self._named_by(load).option("TIME") != "TOTALTIME"

    def _named_by(self, load: Card) -> Card:
        name = load.required("AMPLITUDE")
        card = look_up(self._cards, name)
        if card is None:
            known = [card.options["NAME"] for card in self._cards.values()]
            raise load.error(unknown("*AMPLITUDE", name, known))
        return card


def _number_option(card: Card, name: str) -> float:
    return card.number(card.options.get(name, ""))

"""*AMPLITUDE: the factor on a load, as a function of time."""

from collections.abc import Callable, Iterable
from dataclasses import dataclass
from itertools import batched
from typing import NamedTuple

from tiel.decks.reader import Card, look_up, name_key
from tiel.decks.translation.refusals import unsupported
from tiel.problem import in_time
from tiel.runtime.errors import InputError, unknown

import numpy as np

_INSTANT = 1e-9  # of the time at which a formula sets in


@dataclass(frozen=True, eq=False)
class Table:
    """Factors at some times. They are joined by straight lines, or else by smooth steps."""

    times: np.ndarray
    factors: np.ndarray
    is_smooth: bool = False

    def at(self, time: np.ndarray | float) -> np.ndarray:
        indices = np.arange(len(self.times))
        interval, fraction = divmod(np.interp(time, self.times, indices), 1)
        if self.is_smooth:
            fraction = fraction**3 * (10 - 15 * fraction + 6 * fraction**2)
        return np.asarray(np.interp(interval + fraction, indices, self.factors))

    def formula(self, time: str, first: float, last: float) -> str | None:
        """Write it for the times from first to last, up to a constant, unless it is straight."""
        if not self.is_smooth:
            return None
        terms = ["0"]
        rows = zip(self.times[:-1], np.diff(self.times), np.diff(self.factors), strict=True)
        for start, length, change in rows:
            if change and start < last and start + length > first:
                length = max(length, _INSTANT * (last - first))
                x = f"min(max(({time}-{start:.17g})/{length:.17g},0),1)"
                terms.append(f"{change:.17g}*{x}^3*(10+{x}*(6*{x}-15))")
        return "+".join(terms)

    def overshoots(self, time: float) -> bool:
        """Whether it leaves the range from zero to its value at this time, on the way there."""
        earlier = self.factors[: max(np.searchsorted(self.times, time, "right"), 1)]
        return bool((earlier * (earlier - self.at(time)) > 0).any())


@dataclass(frozen=True, eq=False)
class Formula:
    """A `constant`, and from the time `start` on a `wave`, given the text of the time since."""

    constant: float
    start: float
    wave: Callable[[str], str]

    def at(self, time: np.ndarray | float) -> np.ndarray:
        return np.asarray(self.constant + in_time(self.formula("t", -np.inf, np.inf))(time))

    def formula(self, time: str, first: float, last: float) -> str:
        """Write it for the times from first to last, up to a constant."""
        since = f"({time}-{self.start:.17g})"
        if first >= self.start:
            return self.wave(since)
        instant = _INSTANT * (abs(self.start) or 1)
        return f"min(max(1+{since}/{instant:.17g},0),1)*({self.wave(f'max({since},0)')})"

    def overshoots(self, time: float) -> bool:
        return True


class Signal(NamedTuple):
    """An amplitude as a load uses it. Its own time is the step's or the total, less a `delay`."""

    shape: Table | Formula
    delay: float
    is_in_total_time: bool

    def at(self, time: float) -> float:
        return float(self.shape.at(time - self.delay))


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
        self._shapes: dict[int, Table | Formula] = {}

    def factor(self, load: Card, period: float) -> float:
        """Return the factor on a load. One in step time keeps its value at the step's end."""
        signal = self.signal(load)
        if signal is None:
            return 1.0
        time = self._total_time if signal.is_in_total_time else period
        self.overshoots |= signal.shape.overshoots(time - signal.delay)
        return signal.at(time)

    def signal(self, load: Card) -> Signal | None:
        if "AMPLITUDE" not in load.options:
            return None
        card = self.named_by(load)
        if id(card) not in self._shapes:
            self._shapes[id(card)] = _read_shape(card)
        delay = _number_option(load, "TIMEDELAY") + _number_option(card, "SHIFTX")
        return Signal(self._shapes[id(card)], delay, card.option("TIME") == "TOTALTIME")

    def uses_step_time(self, load: Card) -> bool:
        return "AMPLITUDE" in load.options and self.named_by(load).option("TIME") != "TOTALTIME"

    def named_by(self, load: Card) -> Card:
        name = load.required("AMPLITUDE")
        card = look_up(self._cards, name)
        if card is None:
            known = [card.options["NAME"] for card in self._cards.values()]
            raise load.error(unknown("*AMPLITUDE", name, known))
        return card


def _read_shape(card: Card) -> Table | Formula:
    kind = "USER" if "USER" in card.options else card.option("DEFINITION", "TABULAR")
    if card.option("VALUE") == "ABSOLUTE":
        kind = "ABSOLUTE"
    if kind in ("TABULAR", "SMOOTHSTEP", "EQUALLYSPACED"):
        return _read_table(card, kind)
    if kind not in ("PERIODIC", "MODULATED", "DECAY"):
        what = f"a deck with *AMPLITUDE, {kind}"
        raise unsupported(card, what, remedy="Give a table of factors.")
    formula = _read_series(card) if kind == "PERIODIC" else _read_wave(card, kind)
    try:
        formula.at(0)
    except InputError:
        raise card.error("this *AMPLITUDE has too many terms. Give a table instead.") from None
    return formula


def _read_table(card: Card, kind: str) -> Table:
    numbers = np.array([card.number(entry, line) for line, row in card.rows() for entry in row])
    shift = _number_option(card, "SHIFTY")
    if kind == "EQUALLYSPACED":
        interval = _number_option(card, "FIXEDINTERVAL")
        if not (len(numbers) and interval > 0):
            raise card.error("this *AMPLITUDE needs factors, and a positive FIXED INTERVAL.")
        times = _number_option(card, "BEGIN") + interval * np.arange(len(numbers))
        return Table(times, numbers + shift)
    if not len(numbers) or len(numbers) % 2 or (np.diff(numbers[::2]) < 0).any():
        raise card.error("*AMPLITUDE needs pairs of a time and a factor, in order of time.")
    return Table(numbers[::2], numbers[1::2] + shift, kind == "SMOOTHSTEP")


def _read_series(card: Card) -> Formula:
    """Read a Fourier series. Its last coefficients may be left blank."""
    line, row = card.first_row()
    count = card.integer(row[0], line, default=0)
    _, omega, start, constant = card.numbers(row, 4, line).tolist()
    rows = list(card.rows())[1:]
    numbers = [x for line, row in rows for x in card.numbers(row, 8, line).tolist()]
    if not (1 <= count <= len(numbers) // 2) or any(numbers[2 * count :]):
        raise card.error("this *AMPLITUDE needs two coefficients for each term, eight to a line.")

    def wave(since: str) -> str:
        terms = [
            f"{x:.17g}*{function}({n * omega:.17g}*{since})"
            for n, pair in enumerate(batched(numbers, 2), 1)
            for function, x in zip(("cos", "sin"), pair, strict=True)
            if x
        ]
        return "+".join(terms) or "0"

    return Formula(constant + _number_option(card, "SHIFTY"), start, wave)


def _read_wave(card: Card, kind: str) -> Formula:
    """Read an amplitude that is modulated, or that decays."""
    line, row = card.first_row()
    constant, size, start, first, second = card.numbers(row, 5, line).tolist()
    if kind == "DECAY" and not first > 0:
        raise card.error("this *AMPLITUDE needs a positive time of decay.", line)

    def wave(since: str) -> str:
        if kind == "DECAY":
            return f"{size:.17g}*exp(-{since}/{first:.17g})"
        return f"{size:.17g}*sin({first:.17g}*{since})*sin({second:.17g}*{since})"

    return Formula(constant + _number_option(card, "SHIFTY"), start, wave)


def _number_option(card: Card, name: str) -> float:
    return card.number(card.options.get(name, ""))

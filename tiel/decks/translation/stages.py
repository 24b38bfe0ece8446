"""The conditions during each general step, as a sum of fixed ones that are multiplied in time."""

from collections.abc import Mapping, Sequence
from typing import NamedTuple

from tiel.decks.reader import Statement
from tiel.decks.translation.amplitudes import Amplitudes, Signal
from tiel.decks.translation.conditions import CONDITIONS, Conditions
from tiel.decks.translation.steps import Step, with_keyword

import numpy as np


class Term(NamedTuple):
    """Conditions that are multiplied by `new` × r + `old` × (1 − r) + any `signal`.

    r goes from 0 to 1 in the step, along a ramp or at once. The signal takes the step's own time.
    """

    conditions: Conditions
    new: float = 0
    old: float = 0
    signal: Signal | None = None


class Stage(NamedTuple):
    """A step, and its terms. The first of those has all the boundary conditions that then hold."""

    step: Step
    period: float
    terms: Sequence[Term]
    is_large: bool = False


class Stages:
    """Plays through the general steps, and keeps apart what each amplitude multiplies.

    Each part is read from all the cards, with a factor of zero on those of other parts. So the
    program's own rules decide what a card replaces.

    before: the conditions that the first general step inherits. The body is at rest all the same.
    kept: by the number of a step, the displacements that its *BOUNDARY, FIXED keeps.
    """

    def __init__(
        self, before: Conditions, amplitudes: Amplitudes, kept: Mapping[int, np.ndarray]
    ) -> None:
        self._amplitudes = amplitudes
        self._kept = kept
        self._plain = before.copy()  # what no amplitude in total time multiplies
        self._running: list[tuple[Conditions, Signal]] = []
        self._is_at_rest = True

    def play(self, step: Step, total_time: float, is_large: bool) -> Stage:
        """Play the next step, which begins at this total time."""
        cards = step.cards_with(*CONDITIONS)
        signals = {
            id(x): None if "FIXED" in x.options else self._amplitudes.signal(x) for x in cards
        }

        def in_step_time(signal: Signal) -> Signal:
            return signal._replace(delay=signal.delay - total_time * signal.is_in_total_time)

        def at_the_end(card: Statement) -> float:
            signal = signals.get(id(card))
            if signal is None:
                return 1.0
            return 0.0 if signal.is_in_total_time else signal.at(step.period)

        with_signals = [card for card in cards if signals[id(card)]]
        plain = self._plain.unloaded() if self._is_at_rest else self._plain
        terms = [Term(_without(plain, with_signals), old=1)]
        for conditions, signal in self._running:
            at_the_start = signal.at(total_time)
            terms.append(Term(_without(conditions, with_signals), old=at_the_start))
            self._read(conditions, step, {})
            terms.append(Term(conditions.copy(), old=-at_the_start, signal=in_step_time(signal)))
        for signal in dict.fromkeys(filter(None, signals.values())):
            conditions = self._plain.blank()
            self._read(conditions, step, {key: 1 for key, x in signals.items() if x == signal})
            # The plain conditions already have the last value of an amplitude in step time.
            counted = 0 if signal.is_in_total_time else signal.at(step.period)
            terms.append(Term(conditions.copy(), new=-counted, signal=in_step_time(signal)))
            if signal.is_in_total_time:
                self._running.append((conditions, signal))
        factors = {id(card): at_the_end(card) for card in (*step.before, *cards)}
        self._read(self._plain, step, factors, self._kept.get(step.number))
        self._is_at_rest = False
        return Stage(step, step.period, [Term(self._plain.copy(), new=1), *terms], is_large)

    def _read(
        self,
        conditions: Conditions,
        step: Step,
        factors: Mapping[int, float],
        kept: np.ndarray | None = None,
    ) -> None:
        """Read the step. `factors` is by the id of a card, and one that it lacks counts as zero."""
        for cards in (with_keyword(step.before, "BOUNDARY"), step.cards):
            for card in conditions.in_turn(cards):
                present = kept if "FIXED" in card.options else None
                conditions.read(card, factors.get(id(card), 0), present)


def _without(conditions: Conditions, cards: Sequence[Statement]) -> Conditions:
    """Return a copy without what these cards replace. An amplitude does not start from that."""
    rest = conditions.copy()
    rest.begin_step()
    for card in cards:
        rest.read(card, 0)
    return rest

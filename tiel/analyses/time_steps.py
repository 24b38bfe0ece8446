"""The lengths of time steps, which follow the estimates of their own error."""

import math
from collections.abc import Sequence

from tiel.mechanics import TimeError
from tiel.results import percent
from tiel.runtime.diagnostics import Diagnostic

import numpy as np

_SHORTEST = 1e-10  # of the duration. Such a step is taken whatever its error
_LEAST_SHARE = 1e-5  # of the tolerance, which each step may use however short it is
_MARGIN = 0.8  # of the length that the error allows
_GROWTH = (1.4, 4)  # a step changes only by such a factor, since each length needs its own matrix
_FORGETTING = 0.97  # of the worst error, in each step. That of a vibration passes through zero
_MISSED = 3  # times the tolerance


class TimeSteps:
    """Times are load factors. An error is judged against the largest size that has been seen.

    length: the longest step that may be tried next.
    """

    def __init__(self, tolerance: float) -> None:
        self._tolerance = tolerance
        self._sizes: np.ndarray | float = 0.0
        self._totals: np.ndarray | float = 0.0
        self._recent = 0.0  # the worst of the last errors that add up, over what was allowed
        self.length = math.inf

    def toward(self, low: float, high: float) -> float:
        """Return the end of the next step. The steps to `high` are equal."""
        count = math.ceil((high - low) / self.length - 1e-6)
        return low + (high - low) / count if count > 1 else high

    def observe(self, errors: Sequence[TimeError]) -> None:
        """Note the sizes in a trial step, so that the first small ones have a measure."""
        self._sizes = np.maximum(self._sizes, [x.size for x in errors])

    def accepts(self, low: float, high: float, errors: Sequence[TimeError]) -> bool:
        """Judge a step, and choose the length of the next."""
        self.observe(errors)
        step = high - low
        adds_up = np.array([x.adds_up for x in errors])
        absolute = np.array([x.error for x in errors])
        # The sizes may still grow, so early steps get more than their part of the duration.
        share = np.where(adds_up, max(step / (2 * math.sqrt(high)), _LEAST_SHARE), 1)
        ratios = self._relative(absolute) / (share * self._tolerance)
        ratio = float(ratios.max())
        if ratio > 1 and step > _SHORTEST:
            self._recent = 0.0
            self.length = step * max(_MARGIN / math.sqrt(ratio), 0.1)
            return False
        self._totals = np.where(
            adds_up, self._totals + absolute, np.maximum(self._totals, absolute)
        )
        self._recent = max(_FORGETTING * self._recent, ratios[adds_up].max(initial=0))
        worst = max(ratio, self._recent)
        growth = min(_MARGIN / math.sqrt(worst), _GROWTH[1]) if worst else _GROWTH[1]
        if growth > _GROWTH[0] and growth * step > self.length:
            self.length = growth * step
            self._recent *= growth**2
        elif self.length == math.inf:
            self.length = step
        return True

    def warnings(self) -> list[Diagnostic]:
        error = float(self._relative(np.atleast_1d(self._totals)).max())
        if error < _MISSED * self._tolerance:
            return []
        message = (
            f"the error in time may be {percent(error)}, as the steps cannot be made short enough. "
            "Shorten the duration, or give a jump in the loads a time of its own."
        )
        return [Diagnostic("time-error", message)]

    def _relative(self, errors: np.ndarray) -> np.ndarray:
        return np.asarray(errors / np.where(np.greater(self._sizes, 0), self._sizes, np.inf))

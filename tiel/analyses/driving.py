"""The time steps that an acceleration needs, where the body follows its amplitudes rigidly.

A stiff body on a moving support has the right displacement after any step, so no error shows in
that. But its reaction and its stress come from the second derivative.
"""

from tiel.mechanics import TimeError
from tiel.problem import Problem, Schedule, functions_of_time, prescribes_a_motion

import numpy as np

_ERROR_CONSTANT = 0.2  # the error of generalised-α in an acceleration, over h² times its bend
_SETTLING = 45  # steps, in which the false accelerations after a jump in velocity die away
_FORGETTING = 0.97  # of the bend, in each step. It passes through zero, and steps should stay even
_ROUND_OFF = 1e-13  # of a difference, beside the values


class Driving:
    """Times are load factors."""

    def __init__(self, problem: Problem, schedule: Schedule) -> None:
        self._duration = schedule.duration
        self._functions = functions_of_time(problem)
        times = np.linspace(0, schedule.duration, 1001)
        self._sizes = np.array([abs(np.nan_to_num(f(times))).max() for f in self._functions])
        self._bends = np.zeros_like(self._sizes)
        self._prescribes_a_motion = prescribes_a_motion(problem)
        self._start: float | None = None

    def longest_step(self, now: float, corner: float, result: float) -> float:
        """Return that toward a result, from the last corner of an amplitude before it."""
        self._start = now if self._start is None else self._start
        jump = max(corner, self._start) if self._prescribes_a_motion else self._start
        return (result - jump) / _SETTLING

    def errors(self, low: float, high: float) -> list[TimeError]:
        """Return that of each amplitude's second derivative, in this step."""
        if not self._functions:
            return []
        # These points lie inside the step, as a function may jump at its ends.
        spacing = (high - low) / 6
        times = self._duration * (low + spacing * np.arange(1, 6))
        values = np.nan_to_num([function(times) for function in self._functions])

        def derivative(order: int) -> np.ndarray:
            differences = abs(np.diff(values, order)).max(axis=1) - _ROUND_OFF * self._sizes
            return np.asarray(np.maximum(differences, 0) / spacing**order)

        self._bends = np.maximum(derivative(4), _FORGETTING * self._bends)
        errors = _ERROR_CONSTANT * (high - low) ** 2 * self._bends
        return list(map(TimeError, errors, np.maximum(derivative(2), self._sizes)))

"""What ties the pressure of a cavity to its volume, where the pressure is not simply given."""

from collections.abc import Callable
from contextlib import suppress
from functools import partial
from typing import Any

from tiel.mechanics import Clock, Memory, Past, TimeError, backward_difference
from tiel.problem import Cavity, corners_of_function, in_time
from tiel.runtime.errors import InputError, SolveError
from tiel.runtime.users_code import blaming

import numpy as np

_DIFFERENCE = 1e-7  # relative
_TOLERANCE = 1e-12
_ROUND_OFF = 1e-15
_MOST_ITERATIONS = 60
_MOST_WIDENINGS = 10  # of a difference that round-off hides, as when inertia holds a wall still
_HUGE = 1e100
_LEAST_SWING = 1e-4  # of a variable's size


class Fluid:
    """A prescribed change of volume. `at_rest` is the volume that it is a change of."""

    def __init__(self, cavity: Cavity, at_rest: float, clock: Clock) -> None:
        self.cavity = cavity
        self._at_rest = at_rest
        self._clock = clock

    def mismatch(self, pressure: float, change: float) -> float:
        """Return what is zero if this pressure goes with this change of volume."""
        clock = self._clock
        given = self.cavity.volume_change
        assert given is not None
        return float(change - clock.share(self.cavity) * in_time(given)(clock.time_of_formulas))

    def compliance(self, pressure: float, change: float, least_pressure: float) -> float:
        """Return the volume that it gives up under a unit of pressure. A reservoir's is huge."""
        dp = _DIFFERENCE * max(abs(pressure), least_pressure)
        dV = _DIFFERENCE * (self._at_rest + abs(change))
        here = self.mismatch(pressure, change)
        by_pressure = (self.mismatch(pressure + dp, change) - here) / dp
        by_volume = (self.mismatch(pressure, change + dV) - here) / dV
        return by_pressure / by_volume if by_pressure * by_volume > 0 else _HUGE * bool(by_pressure)

    def corners(self, typical_pressure: float) -> list[float]:
        """Return the times that no step may pass over, as its function has them in two states."""
        times = []
        for function in self._in_two_states(typical_pressure):
            # It need not be defined in these. Its mistakes are reported from the true states.
            with suppress(Exception), np.errstate(all="ignore"):
                times += corners_of_function(function, self._clock.schedule.duration)
        return times

    def _in_two_states(self, typical_pressure: float) -> list[Callable[[float], Any]]:
        return []

    def _call(self, function: Any, *arguments: Any) -> np.ndarray:
        file = getattr(getattr(function, "__code__", None), "co_filename", str(self.cavity))
        with blaming(file), np.errstate(all="ignore"):
            return np.array(function(self._clock.time, *arguments), dtype=float).ravel()


class Gas(Fluid):
    """Its pressure is a function of the time and the volume."""

    def mismatch(self, pressure: float, change: float) -> float:
        volume = self._at_rest + change
        if not volume > 0:
            return np.nan
        found = self._call(self.cavity.pressure, volume)
        if len(found) != 1:
            raise InputError(f"the pressure of {self.cavity} must return one number.")
        return float(pressure - self._clock.schedule.onset_at(self._clock.factor) * found[0])

    def _in_two_states(self, typical_pressure: float) -> list[Callable[[float], Any]]:
        def at(volume: float, t: float) -> Any:
            assert callable(self.cavity.pressure)
            return self.cavity.pressure(t, volume)

        return [partial(at, share * self._at_rest) for share in (1, 1.1)]


class Flow(Fluid, Memory):
    """The change of volume and any further variables obey differential equations, solved by BDF2.

    `present` gives the pressure and the change of volume of the moment.
    """

    rows = "shared"

    def __init__(
        self,
        cavity: Cavity,
        at_rest: float,
        clock: Clock,
        present: Callable[[], tuple[float, float]],
    ) -> None:
        super().__init__(cavity, at_rest, clock)
        self.name = f"flow into {cavity.name}"
        self._present = present
        self.past = self.at_rest(0)

    def aim_at(self, time: float) -> None:
        """It has no coefficients."""

    def mismatch(self, pressure: float, change: float) -> float:
        return float(change - self._variables(pressure, self._clock.time)[0])

    def advanced(self, time: float) -> Past:
        past = self.past
        step = time - past.time
        values = self._variables(self._present()[0], time)
        arrays = {
            "values": values,
            "mean_rate": (values - past.arrays["values"]) / step,
            "least": np.minimum(values, past.arrays["least"]),
            "most": np.maximum(values, past.arrays["most"]),
        }
        return Past(time, step, arrays)

    def at_rest(self, time: float) -> Past:
        values = np.array([self._present()[1], *self.cavity.initial])
        return Past(
            time, 0, {"values": values, "mean_rate": 0 * values, "least": values, "most": values}
        )

    def errors(self, time: float, respond: Callable[[np.ndarray], np.ndarray]) -> list[TimeError]:
        """Over all steps, BDF2 errs by a third of h² times the second derivative."""
        now = self.advanced(time)
        bends = now.step * abs(now.arrays["mean_rate"] - self.past.arrays["mean_rate"])
        sizes = abs(now.arrays["values"])
        sizes[0] += self._at_rest
        swings = np.maximum(now.arrays["most"] - now.arrays["least"], _LEAST_SWING * sizes)
        return list(map(TimeError, bends / 2, swings))

    def _in_two_states(self, typical_pressure: float) -> list[Callable[[float], Any]]:
        def at(pressure: float, t: float) -> Any:
            assert self.cavity.flow is not None
            return self.cavity.flow(t, pressure, np.array(self.cavity.initial, dtype=float))

        return [partial(at, pressure) for pressure in (0.0, typical_pressure)]

    def _variables(self, pressure: float, time: float) -> np.ndarray:
        """Return the change of volume and the further variables that this pressure leads to."""
        past = self.past
        before = past.arrays["values"]
        if time == past.time:
            return before
        a, b = backward_difference(time - past.time, past)
        known = before + b / a * past.arrays["mean_rate"]

        def stepped(y: np.ndarray) -> np.ndarray:
            rates = self._call(self.cavity.flow, pressure, y.copy())
            if len(rates) != len(before):
                raise InputError(
                    f"the flow of {self.cavity} must return {len(before)} number(s): the rate of "
                    "the volume, and that of each variable in initial."
                )
            return np.asarray(known + rates / a)

        sizes = np.maximum(abs(before), abs(stepped(before[1:])))[1:]
        return stepped(root(lambda y: y - stepped(y)[1:], before[1:], sizes, self.cavity))


def root(
    function: Callable[[np.ndarray], np.ndarray],
    x: np.ndarray,
    sizes: np.ndarray,
    of: object,
    terms: np.ndarray | float = 0.0,
) -> np.ndarray:
    """Solve a few equations in any units by a damped Newton's method.

    SciPy's would need them scaled. `sizes` are those below which x is as good as zero. `terms`
    are the sizes of what cancels in each equation, which set its round-off.
    """
    if not len(x):
        return x
    value = function(x)
    for _ in range(_MOST_ITERATIONS):
        if (abs(value) <= _ROUND_OFF * terms).all():
            return x
        scales = np.maximum(abs(x), sizes)
        scales[scales == 0] = 1
        for _ in range(_MOST_WIDENINGS):
            differences = [function(x + shift) - value for shift in np.diag(_DIFFERENCE * scales)]
            is_lost = abs(np.diagonal(differences)) < _TOLERANCE * (abs(value) + terms)
            if not is_lost.any():
                break
            scales[is_lost] *= 1e3
        jacobian = np.transpose(differences) / (_DIFFERENCE * scales)
        if not (np.isfinite(jacobian).all() and np.linalg.det(jacobian)):
            break
        step = np.linalg.solve(jacobian, value)
        size = abs(step / scales).max()
        if size < _TOLERANCE:
            return np.asarray(x - step)
        for length in 0.5 ** np.arange(30):
            value = function(x - length * step)
            if abs(np.linalg.solve(jacobian, value) / scales).max() < (1 - length / 4) * size:
                break
        if size < _DIFFERENCE and length < 1:  # round-off, or the kink of a valve
            return x
        x = x - length * step
    raise SolveError(f"no pressure suits the volume of {of}.", code="cavity-unsolved")

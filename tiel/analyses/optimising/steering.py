"""The search for a field of angles, by L-BFGS-B on an augmented Lagrangian. All is collective.

The terms of the goal become one smooth maximum (Kreisselmeier and Steinhauser, 1979). Each round
sharpens that, updates the multipliers of the limits, and holds κ as it then is, so that the
gradient is exact. In each cell, a direction may rotate by at most a radian over the field's radius.
"""

from collections.abc import Callable, Mapping

from tiel.analyses.optimising.programme import Point
from tiel.analyses.optimising.scaling import Scaling
from tiel.analyses.optimising.trials import Exhausted, Trials
from tiel.runtime import parallel
from tiel.runtime.diagnostics import Diagnostic

import numpy as np

_MOST_ROUNDS = 12
_ITERATIONS = 25  # in a round
_LATER_STEP = 1 / 16  # the first of each later round. A power of two leaves no round-off
_SHARPNESS = (30, 3, 1000)  # of the maximum: at first, its growth by round, and at most
_PENALTY = (10, 3, 1e4)  # likewise
_MARGIN = 1e-3  # by which a limit is tightened, so that the search ends within it
_BENDING_MARGIN = 0.05
_GAIN = 2e-3  # of the goal. A round that gains less, and meets the limits, is the last


class Steering:
    """rates: by field, the radians by which a unit of it rotates a direction."""

    def __init__(self, trials: Trials, scaling: Scaling, rates: Mapping[str, float]) -> None:
        self._trials = trials
        self._programme = trials.programme
        self._scaling = scaling
        self._fields = self._programme.layout.fields
        self._rates = rates
        self._multipliers = np.zeros(len(self._programme.limits))
        self._of_bending = {x: np.zeros(len(f.body.own_cells)) for x, f in self._fields.items()}
        self._last = 0.0, np.zeros(len(scaling.bounds))
        trials.more_excess = lambda point: max(0.0, *self._most_bending(point.values).values()) - 1

    def search(self, start: np.ndarray, doubt: Callable[[list[Diagnostic]], None]) -> None:
        """`doubt` is given any warnings on the gradient."""
        u = self._scaling.nudged(self._scaling.to_search(start))
        goal = np.inf
        for number in range(_MOST_ROUNDS):
            self._sharpness = min(_SHARPNESS[0] * _SHARPNESS[1] ** number, _SHARPNESS[2])
            self._penalty = min(_PENALTY[0] * _PENALTY[1] ** number, _PENALTY[2])
            self._unit = abs(float(self._with_its_kappa(u).goals.max())) or 1.0
            if not number:
                doubt(self._solved_at(u).doubts())
            u = self._descend(u, _LATER_STEP if number else 1.0)
            point = self._solved_at(u)
            gain = abs(goal - point.goals.max()) / self._unit
            goal = point.goals.max()
            self._update_the_multipliers(point)
            if gain < _GAIN and not self._trials.excess_at(point):
                return
        raise Exhausted(f"it has not settled in {_MOST_ROUNDS} rounds")

    def tightest_radii(self, values: Mapping[str, np.ndarray]) -> dict[str, float]:
        """Return, by field, the least length over which it rotates a direction by a radian."""
        most = self._most_bending(values).items()
        return {name: self._fields[name].radius / x if x else np.inf for name, x in most}

    def _descend(self, u: np.ndarray, step: float) -> np.ndarray:
        """L-BFGS-B's first step has a unit length, so its unknowns are u over this `step`."""

        from scipy.optimize import minimize  # which would slow every start

        def scaled(v: np.ndarray) -> tuple[float, np.ndarray]:
            value, gradient = self._lagrangian(step * v)
            return value, step * gradient

        bounds = self._scaling.bounds / step
        options = {"maxiter": _ITERATIONS, "ftol": 1e-5, "gtol": 0, "maxls": 8}
        found = minimize(
            scaled, u / step, jac=True, method="L-BFGS-B", bounds=bounds, options=options
        )
        return np.asarray(step * found.x)

    def _with_its_kappa(self, u: np.ndarray) -> Point:
        """Let each case adapt its κ at this point, and then hold that."""
        trials = self._trials
        changes = self._programme.changes
        was_held = [change.pop("kappa", None) for change in changes]
        if any(was_held):
            trials.forget()
        point = self._solved_at(u)
        for change, evaluation in zip(changes, point.evaluations, strict=True):
            if evaluation.raised_kappa:
                change["kappa"] = evaluation.raised_kappa
        if any(was_held) or any("kappa" in change for change in changes):
            trials.forget()
            trials.judge_the_best_again()
        return point

    def _solved_at(self, u: np.ndarray) -> Point:
        point = self._trials.at(self._scaling.to_values(u))
        if point is None:
            raise Exhausted(f"its point could not be solved: {self._trials.failure.rstrip('.')}")
        return point

    def _lagrangian(self, u: np.ndarray) -> tuple[float, np.ndarray]:
        from scipy.special import logsumexp, softmax  # which would slow every start

        point = self._trials.at(self._scaling.to_values(u))
        if point is None:  # the line search then takes a shorter step
            return self._last[0] + 1, self._last[1]
        goals = self._sharpness * point.goals / self._unit
        of_goals = softmax(goals)
        of_goals[of_goals < 1e-8] = 0
        of_limits = self._next_multipliers(point)
        value = logsumexp(goals) / self._sharpness + of_limits @ of_limits / (2 * self._penalty)
        gradient = point.gradient(of_goals / self._unit, of_limits)
        for name, field in self._fields.items():
            bending, directions = self._bending(name, point.values[name])
            forces = self._next_of_bending(name, bending)
            count = field.body.cell_count
            value += field.body.comm.allreduce(forces @ forces) / (2 * self._penalty * count)
            by_field = field.gradient_of_slopes(forces[:, None] * directions / count)
            gradient += self._programme.layout.joined({name: by_field})
        self._last = float(value), self._scaling.gradient(gradient, point.x)
        return self._last

    def _update_the_multipliers(self, point: Point) -> None:
        self._multipliers = self._next_multipliers(point)
        for name in self._fields:
            bending = self._bending(name, point.values[name])[0]
            self._of_bending[name] = self._next_of_bending(name, bending)

    def _next_multipliers(self, point: Point) -> np.ndarray:
        is_equality = self._trials.is_equality
        trial = self._multipliers + self._penalty * (point.limits + _MARGIN * ~is_equality)
        return np.where(is_equality, trial, np.maximum(trial, 0))

    def _next_of_bending(self, name: str, bending: np.ndarray) -> np.ndarray:
        excess = bending - 1 + _BENDING_MARGIN
        return np.asarray(np.maximum(self._of_bending[name] + self._penalty * excess, 0))

    def _bending(self, name: str, values: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Return each own cell's rotation over the radius, and its derivative by the slope."""
        field = self._fields[name]
        slopes = field.slopes(values)
        sizes = np.linalg.norm(slopes, axis=1)
        factor = self._rates[name] * field.radius
        return factor * sizes, factor * slopes / np.where(sizes > 0, sizes, 1)[:, None]

    def _most_bending(self, values: Mapping[str, np.ndarray]) -> dict[str, float]:
        return {
            name: parallel.largest(field.body.comm, self._bending(name, values[name])[0])
            for name, field in self._fields.items()
        }

"""The search for a few numbers, by sequential quadratic programming. All is collective."""

from tiel.analyses.optimising.programme import Point
from tiel.analyses.optimising.scaling import Scaling
from tiel.analyses.optimising.trials import Trials

import numpy as np
from scipy.optimize import minimize
from scipy.stats import qmc

_TOLERANCE = 1e-8  # on the goal, relative to itself
_MARGIN = 1e-6  # by which a limit is tightened, so that the search ends within it
_UNSOLVED = 1e3  # what the goal and the limits count as, where there is no solution
_MOST_DESCENTS = 5
_GAIN = 1e-5  # of the goal. A descent that gains less is the last


def search_numbers(trials: Trials, scaling: Scaling, start: np.ndarray) -> None:
    """Descend from the start. Then try other angles and bounded values, for a better valley."""
    _descend_from(trials, scaling, scaling.nudged(scaling.to_search(start)))
    is_bounded = np.isfinite(scaling.box).all(axis=0)
    found = trials.best
    if not (found and is_bounded.any()):
        return
    low, high = scaling.box[:, is_bounded]
    u = scaling.to_search(found.x)
    for sample in qmc.Halton(len(low), seed=0).random(4 + 4 * len(low)):
        u[is_bounded] = low + (high - low) * sample
        trials.at(scaling.to_values(u), has_slopes=False)
    if trials.best and trials.best is not found:
        _descend_from(trials, scaling, scaling.to_search(trials.best.x))


def _descend_from(trials: Trials, scaling: Scaling, u: np.ndarray) -> None:
    """Each descent scales the goal anew, and forgets a curvature that a kink has spoilt."""
    for _ in range(_MOST_DESCENTS):
        assert trials.best is not None
        start = trials.at(scaling.to_values(u)) or trials.at(trials.best.x)
        if start is None:
            return
        before = trials.best
        _Descent(trials, scaling, start).run()
        after = trials.best
        gain = before.goal - after.goal
        if before.excess <= after.excess * (1 + _GAIN) and gain <= _GAIN * abs(after.goal):
            return
        u = scaling.to_search(after.x)


class _Descent:
    """With several terms in the goal, a last unknown bounds them all, and is minimised."""

    def __init__(self, trials: Trials, scaling: Scaling, start: Point) -> None:
        self._trials = trials
        self._scaling = scaling
        self._goal_count = len(start.goals)
        self._has_a_bound = self._goal_count > 1
        self._u = scaling.to_search(start.x)
        self._first = float(start.goals.max())
        self._unit = 1.0
        self._jacobian = self._jacobian_at(start)
        # The first step is then of about a unit's length, even from beside a saddle.
        self._size = abs(self._first) or 1.0
        slope = np.linalg.norm(self._jacobian[start.goals.argmax()])
        self._unit = float(np.clip(slope, 1e-3 * self._size, max(self._size, slope)))

    def run(self) -> None:
        is_equality = np.append(np.zeros(self._goal_count, bool), self._trials.is_equality)
        is_inequality = ~is_equality
        is_inequality[0] = self._has_a_bound
        constraints = [
            {"type": kind, "fun": self._slack, "jac": self._slack_slopes, "args": (rows,)}
            for kind, rows in (("eq", is_equality), ("ineq", is_inequality))
            if rows.any()
        ]
        z = np.append(self._u, [0.0] * self._has_a_bound)
        last = np.eye(len(z))[-1]
        minimize(
            (lambda z: z[-1]) if self._has_a_bound else (lambda z: self._terms(z)[0]),
            z,
            jac=(lambda z: last.copy()) if self._has_a_bound else (lambda z: self._slopes(z)[0]),
            method="SLSQP",
            bounds=[*self._scaling.bounds, *[(-np.inf, np.inf)] * self._has_a_bound],
            constraints=constraints,
            options={"ftol": min(_TOLERANCE * self._size / self._unit, _MARGIN), "maxiter": 200},
        )

    def _slack(self, z: np.ndarray, rows: np.ndarray) -> np.ndarray:
        return np.asarray(-self._terms(z)[rows])

    def _slack_slopes(self, z: np.ndarray, rows: np.ndarray) -> np.ndarray:
        return np.asarray(-self._slopes(z)[rows])

    def _terms(self, z: np.ndarray) -> np.ndarray:
        point = self._point(z)
        if point is None:
            return np.full(len(self._jacobian), _UNSOLVED)
        goals = (point.goals - self._first) / self._unit - (z[-1] if self._has_a_bound else 0)
        limits = point.limits + _MARGIN * ~self._trials.is_equality
        return np.nan_to_num(np.append(goals, limits), neginf=-_UNSOLVED)

    def _slopes(self, z: np.ndarray) -> np.ndarray:
        point = self._point(z)
        if point is not None:
            self._jacobian = self._jacobian_at(point)
        if not self._has_a_bound:
            return self._jacobian.copy()
        by_the_bound = -1.0 * (np.arange(len(self._jacobian)) < self._goal_count)
        return np.column_stack([self._jacobian, by_the_bound])

    def _jacobian_at(self, point: Point) -> np.ndarray:
        count = self._goal_count
        rows = np.eye(count + len(point.limits))
        by_x = np.array([point.gradient(row[:count] / self._unit, row[count:]) for row in rows])
        return self._scaling.gradient(by_x, point.x)

    def _point(self, z: np.ndarray) -> Point | None:
        return self._trials.at(self._scaling.to_values(z[: len(self._u)]))

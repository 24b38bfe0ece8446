"""The search for a few numbers, by sequential quadratic programming. All is collective."""

from contextlib import suppress

from tiel.analyses.optimising.programme import Point
from tiel.analyses.optimising.scaling import Scaling
from tiel.analyses.optimising.trials import Trial, Trials

import numpy as np

_TOLERANCE = 1e-8  # on the goal, relative to itself
_MARGIN = 1e-6  # by which a limit is tightened, so that the search ends within it
_UNSOLVED = 1e3  # what the goal and the limits count as, where there is no solution
_REACHED = 1e-2  # a limit with less room than this
_PATIENCE = 6  # points with no gain, for each unknown and for three more
_MOST_DESCENTS = 5
_GAIN = 1e-5  # of the goal. A descent that gains less is the last


def search_numbers(trials: Trials, scaling: Scaling, start: np.ndarray) -> None:
    """Descend from the start. Then try other angles and bounded values, for a better valley."""
    search = _Search(trials, scaling)
    search.descend_from(scaling.nudged(scaling.to_search(start)))
    is_bounded = np.isfinite(scaling.box).all(axis=0)
    angles = is_bounded & scaling.rotates
    if angles.any():
        search.look_along(angles)
    if (is_bounded & ~angles).any():
        search.look_along(is_bounded)


class _Search:
    def __init__(self, trials: Trials, scaling: Scaling) -> None:
        self._trials = trials
        self._scaling = scaling
        self._steepest = 0.0  # the largest slope of the goal at the start of a descent

    @property
    def _best(self) -> Trial:
        assert self._trials.best is not None
        return self._trials.best

    def descend_from(self, u: np.ndarray) -> None:
        """Each descent scales the goal anew, and forgets a curvature that a kink has spoilt."""
        trials = self._trials
        for _ in range(_MOST_DESCENTS):
            start = trials.at(self._scaling.to_values(u)) or trials.at(self._best.x)
            if start is None:
                return
            before = self._best
            descent = _Descent(trials, self._scaling, start)
            self._steepest = max(self._steepest, descent.slope)
            size = self._size_of(float(start.goals.max()))
            with suppress(_Stalled):
                descent.run(size)
            after = self._best
            is_no_nearer = before.excess <= after.excess * (1 + _GAIN)
            if is_no_nearer and before.goal - after.goal <= _GAIN * size:
                return
            u = self._scaling.to_search(after.x)

    def look_along(self, chosen: np.ndarray) -> None:
        """Try other values of these unknowns, and descend from the one that promises most.

        Room within a limit that the best design has reached counts as a gain in the goal.
        """
        from scipy.stats import qmc  # which would slow every start

        best = self._best
        low, high = self._scaling.box[:, chosen]
        u = self._scaling.to_search(best.x)
        size = self._size_of(best.goal)
        is_reached = best.limits > -_REACHED
        promise: dict[float, np.ndarray | None] = {-_REACHED: None}
        for sample in qmc.Halton(len(low), seed=0).random(4 + 4 * len(low)):
            u[chosen] = low + (high - low) * sample
            point = self._trials.at(self._scaling.to_values(u), has_slopes=False)
            if point is not None:
                room = max(point.limits[is_reached], default=0) - best.excess
                excess = point.limits[~is_reached].max(initial=0)
                promise[(point.goals.max() - best.goal) / size + room + excess] = point.x
        start = promise[min(promise)] if self._best is best else self._best.x
        if start is not None:
            self.descend_from(self._scaling.to_search(start))

    def _size_of(self, goal: float) -> float:
        """A constant in the goal must not make its changes seem small."""
        return max(min(abs(goal), 1e3 * self._steepest), 1e-7 * abs(goal)) or self._steepest or 1.0


class _Stalled(Exception):
    """It ends SLSQP's loop, which goes on for long where the limits cannot be met."""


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
        self.slope = float(np.linalg.norm(self._jacobian[start.goals.argmax()]))

    def run(self, size: float) -> None:
        """`size` is what the goal's changes are measured by."""
        from scipy.optimize import minimize  # which would slow every start

        # The first step is then of about a unit's length, even from beside a saddle.
        self._unit = max(self.slope, 1e-3 * size)
        self._trials.since_the_best = 0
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
            options={"ftol": min(_TOLERANCE * size / self._unit, _MARGIN), "maxiter": 200},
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
        if self._trials.since_the_best > _PATIENCE * (3 + len(z)):
            raise _Stalled
        return self._trials.at(self._scaling.to_values(z[: len(self._u)]))

"""The points that a search tries, and the best of them. All is collective."""

import math
from collections import deque
from collections.abc import Callable
from typing import NamedTuple

from tiel.analyses.optimising.programme import Point, Programme
from tiel.analyses.optimising.scaling import Scaling
from tiel.results import percent
from tiel.runtime.errors import TielError
from tiel.runtime.progress import log

import numpy as np

EQUAL_WITHIN = 1e-4  # of a limit's size
_MOST_FAILURES = 30  # in a row
# Distances, in the units of the search.
_AT_THE_EDGE = 1e-6
_BESIDE = 1e-2
_RUNAWAY = 1e9


class Exhausted(Exception):
    """The search may try no more points. The one argument says why."""


class Trial(NamedTuple):
    """The worst term of the goal, the largest excess over a limit, and each limit's term, at x."""

    x: np.ndarray
    goal: float
    excess: float
    limits: np.ndarray

    @property
    def rank(self) -> tuple[float, float]:
        return self.excess, self.goal


class Trials:
    """`report` is told of each point that is better than all before it.

    history: the goal and the excess of each point in turn, or NaN where it could not be solved.
    more_excess: it gives that over any limits that need no solve.
    """

    def __init__(
        self, programme: Programme, scaling: Scaling, most: int, report: Callable[[Trial], None]
    ) -> None:
        self.programme = programme
        self._scaling = scaling
        self._start = programme.layout.of("value")
        self.since_the_best = 0
        self.best: Trial | None = None
        self.history: list[tuple[float, float]] = []
        self.failure = ""
        self.more_excess: Callable[[Point], float] = lambda _: 0.0
        self._most = most
        self._report = report
        self._last: Point | None = None
        self._unsolved: deque[np.ndarray] = deque(maxlen=_MOST_FAILURES)
        self._failures = 0
        self.is_equality = np.array([x.limit and not x.limit.sign for x in programme.limits], bool)

    def at(self, x: np.ndarray, has_slopes: bool = True) -> Point | None:
        """Return None where the problem cannot be posed or solved."""
        if self._last is not None and np.array_equal(self._last.x, x):
            return self._last
        if self._unsolved and np.array_equal(self._unsolved[-1], x):
            return None
        if self.programme.solves >= self._most:
            raise Exhausted(f"max_solves is {self._most}")
        self.forget()
        try:
            point = Point(self.programme, np.array(x), has_slopes)
        except TielError as failure:
            self._unsolved.append(np.array(x))
            self._note_a_failure(failure)
            return None
        self.note(point)
        self._last = point if has_slopes else None
        return point

    def forget(self) -> None:
        """Let go of the last point, with its factorisations."""
        self._last = None

    def judge_the_best_again(self) -> None:
        """Solve at the best point once more, as the options of the solves have changed."""
        assert self.best is not None
        before, self.best = self.best, None
        try:
            self.at(before.x, has_slopes=False)
        finally:
            self.best = self.best or before

    def excess_at(self, point: Point) -> float:
        excesses = np.where(self.is_equality, abs(point.limits) - EQUAL_WITHIN / 2, point.limits)
        return max(float(excesses.max(initial=0)), self.more_excess(point))

    @property
    def is_hemmed_in(self) -> bool:
        """Whether a point right beside the best could not be solved."""
        return any(self._distance_to(x) < _BESIDE for x in self._unsolved)

    def note(self, point: Point) -> None:
        excess = self.excess_at(point)
        trial = Trial(point.x, float(point.goals.max()), excess, point.limits)
        self._failures = 0
        self.history.append((trial.goal, excess))
        beyond = f", with a limit exceeded by {percent(excess)}" if excess else ""
        log.info(f"point {len(self.history)}: {self.programme.sign * trial.goal:.7g}{beyond}")
        self.since_the_best += 1
        if self.best is None or trial.rank < self.best.rank:
            if self.best is None or not np.allclose(trial.rank, self.best.rank, 1e-10, 0):
                self.since_the_best = 0
            self.best = trial
            self._report(trial)
            if self._distance_to(self._start) > _RUNAWAY:
                raise Exhausted("the goal improves without end. Give the parameters bounds")

    def _distance_to(self, x: np.ndarray) -> float:
        """From the best point, in the units of the search."""
        if self.best is None:
            return math.inf
        return float(np.linalg.norm(np.subtract(*map(self._scaling.to_search, (x, self.best.x)))))

    def _note_a_failure(self, failure: TielError) -> None:
        self.failure = str(failure)
        self.history.append((math.nan, math.nan))
        log.info(f"point {len(self.history)}: stepping back, as {failure}")
        self._failures += 1
        if self._failures >= _MOST_FAILURES or self._distance_to(self._unsolved[-1]) < _AT_THE_EDGE:
            raise Exhausted(f"no point nearby could be solved: {self.failure.rstrip('.')}")

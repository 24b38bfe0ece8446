"""Least squares from one start, by SciPy's trust-region method within bounds."""

import math
from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass, replace
from typing import NamedTuple

from tiel.runtime.errors import SolveError, TielError

import numpy as np

# Differences leave about this much noise in a Jacobian whose columns have the length 1.
RANK_TOLERANCE = 2e-6
_NO_EFFECT = 1e-8  # a column's length, beside that of the data
_SMALL_STEP = 1e-7
_SMALL_SHARE = 1e-3  # of a standard error
# Those of a step that may be extrapolated.
_SHORT_STEP = 1e-4
_SHORT_SHARE = 0.3
_LINEAR_STEP = 1e-2  # within which the residuals are taken to be linear
_OFF_THE_BOUND = 1e-3
_HOPELESS = 1e30  # a residual, beside the data. Its powers would overflow in the method


class Misfit(NamedTuple):
    """The weighted residuals at a point, and the function that gives their Jacobian there."""

    residuals: np.ndarray
    jacobian: Callable[[], np.ndarray]


# It raises a TielError at a point that cannot be built or solved. The data have the length 1.
type Objective = Callable[[np.ndarray], Misfit]


class Effort(NamedTuple):
    """What a search may spend.

    fewest, most: the number of starts. So many must be `agreeing` on a poor fit.
    draws: the points from which each further start is the best.
    trials: the most points of one descent.
    saves_solves: whether it ignores the bounds until it meets one, and extrapolates its last step.
    """

    fewest: int
    most: int
    agreeing: int
    draws: int
    trials: int
    saves_solves: bool


@dataclass(frozen=True)
class Minimum:
    """Where a descent ended.

    obstacle: the failure that it last stepped back from, if it did not converge.
    solved: the last point that was solved, if this one is extrapolated from that.
    """

    x: np.ndarray
    residuals: np.ndarray
    jacobian: np.ndarray
    obstacle: str = ""
    solved: "Minimum | None" = None

    @property
    def cost(self) -> float:
        return float(self.residuals @ self.residuals)

    @property
    def variance(self) -> float:
        return self.cost / max(len(self.residuals) - len(self.x), 1)

    @property
    def sensitivities(self) -> np.ndarray:
        """Factors on the coordinates, which are too coarse for a value far below its start."""
        return np.asarray(np.maximum(np.linalg.norm(self.jacobian, axis=0), 1))

    def length_of(self, step: np.ndarray) -> float:
        return float((abs(step) * self.sensitivities).max())


class _ArrivalError(Exception):
    """It ends SciPy's loop, which has no test for a step that is small beside the scatter."""


class _BoundError(Exception):
    """A trial point is on or beyond a bound that SciPy was not told of."""


class Descent:
    """One search. It ends early where `is_known` says that an earlier one has been there."""

    def __init__(
        self,
        objective: Objective,
        low: np.ndarray,
        high: np.ndarray,
        effort: Effort,
        is_known: Callable[[Minimum], bool],
    ) -> None:
        self._effort = effort
        self._objective = objective
        self._low = low
        self._high = high
        self._is_known = is_known
        self._obstacle = ""

    def run(self, start: np.ndarray, first: Misfit) -> Minimum:
        """`first` is the misfit at the start.

        Bounds shorten SciPy's steps even from afar. That helps a poor start, but slows a fair one.
        """
        self._accepted = first
        self._best = Minimum(start, first.residuals, _without_noise(first.jacobian()))
        with suppress(_ArrivalError):
            try:
                self._minimise(knows_the_bounds=not self._effort.saves_solves)
            except _BoundError:
                self._minimise(knows_the_bounds=True)
        return replace(self._best, obstacle=self._obstacle)

    def _minimise(self, knows_the_bounds: bool) -> None:
        from scipy.optimize import least_squares  # which would slow the start of every command

        # SciPy takes the length of its first point for the first radius, unless that is 0.
        self._origin = origin = self._best.x
        self._latest = origin, self._accepted
        bounds = self._low - origin, self._high - origin
        least_squares(
            self._residuals if knows_the_bounds else self._residuals_off_the_bounds,
            np.zeros_like(origin),
            self._jacobian,
            bounds=bounds if knows_the_bounds else (-math.inf, math.inf),
            x_scale=1.0,
            ftol=1e-10,
            xtol=None,
            gtol=None,
            max_nfev=self._effort.trials,
        )

    def _residuals_off_the_bounds(self, step: np.ndarray) -> np.ndarray:
        x = self._origin + step
        if not np.array_equal(x, inside(x, self._low, self._high)):
            raise _BoundError
        return self._residuals(step)

    def _residuals(self, step: np.ndarray) -> np.ndarray:
        """SciPy shrinks its trust region at residuals that are not finite."""
        x = self._origin + step
        if not np.array_equal(x, self._latest[0]):
            least = _SHORT_STEP / 10 if self._effort.saves_solves else _SMALL_STEP / 10
            if self._best.length_of(x - self._best.x) < least:  # The trust region has collapsed.
                raise _ArrivalError
            try:
                self._latest = x, evaluated(self._objective, x)
            except TielError as error:
                self._obstacle = str(error)
                return np.full(len(self._best.residuals) + len(x), math.inf)
        return np.append(self._latest[1].residuals, np.zeros_like(x))

    def _jacobian(self, step: np.ndarray) -> np.ndarray:
        """SciPy asks for it at each point that it accepts."""
        x, misfit = self._latest
        if step.any():
            self._accepted = misfit
            self._best = Minimum(x, misfit.residuals, _without_noise(misfit.jacobian()))
        if self._is_known(self._best) or self._finish():
            self._obstacle = ""
            raise _ArrivalError
        return _damped(self._best.jacobian)

    def _finish(self) -> bool:
        """Tell whether the next step is too small to be worth a solve."""
        best = self._best
        step, gain = gauss_newton_step(best, self._low, self._high)
        length = best.length_of(step)
        is_within_the_scatter = gain <= _SHORT_SHARE**2 * best.variance and length < _LINEAR_STEP
        if self._effort.saves_solves and (is_within_the_scatter or length < _SHORT_STEP):
            step *= 1 - 1e-6  # A bound itself may be no valid value.
            residuals = best.residuals + best.jacobian @ step
            self._best = Minimum(best.x + step, residuals, best.jacobian, solved=best)
            return True
        return length < _SMALL_STEP or gain <= _SMALL_SHARE**2 * best.variance


def evaluated(objective: Objective, x: np.ndarray) -> Misfit:
    misfit = objective(x)
    if not (abs(misfit.residuals) < _HOPELESS).all():
        raise SolveError("the model's values overflow.")
    return misfit


def inside(x: np.ndarray, low: np.ndarray, high: np.ndarray) -> np.ndarray:
    """Move a start off its bounds, since the method keeps strictly within them."""
    margin = _OFF_THE_BOUND * np.minimum(high - low, 1)
    return np.asarray(np.clip(x, low + margin, high - margin))


def gauss_newton_step(at: Minimum, low: np.ndarray, high: np.ndarray) -> tuple[np.ndarray, float]:
    """Return the best step of the linearised problem within bounds, and its fall in cost."""
    from scipy.optimize import lsq_linear

    both = np.column_stack([_damped(at.jacobian), np.append(at.residuals, np.zeros_like(at.x))])
    lengths = np.linalg.norm(both, axis=0)
    if not lengths.all():
        return np.zeros_like(at.x), 0.0
    triangle = np.linalg.qr(both / lengths, mode="r")[: len(at.x)]
    matrix, projected = triangle[:, :-1], triangle[:, -1]
    units = lengths[-1] / lengths[:-1]
    bounds = (low - at.x) / units, (high - at.x) / units
    found = lsq_linear(matrix, -projected, bounds, method="bvls", tol=1e-14)
    return found.x * units, float(projected @ projected - 2 * found.cost) * at.cost


def _without_noise(jacobian: np.ndarray) -> np.ndarray:
    """Clear what is only round-off, or the search would wander where the data say nothing."""
    lengths = np.linalg.norm(jacobian, axis=0)
    lengths[lengths < _NO_EFFECT * min(lengths.max(), 1)] = 0
    unit = np.divide(jacobian, lengths, out=np.zeros_like(jacobian), where=lengths > 0)
    left, sizes, right = np.linalg.svd(unit, full_matrices=False)
    sizes[sizes < RANK_TOLERANCE] = 0
    return np.asarray((left * sizes) @ right * lengths)


def _damped(jacobian: np.ndarray) -> np.ndarray:
    """Add rows that give it full rank, without which SciPy never takes the Gauss–Newton step."""
    lengths = np.linalg.norm(jacobian, axis=0)
    lengths[lengths == 0] = lengths.max()
    return np.vstack([jacobian, np.diag(RANK_TOLERANCE / 10 * lengths)])

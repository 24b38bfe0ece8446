"""Descents from several starts, since least squares can have more than one minimum."""

from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass, field

from tiel.analyses.fitting.coordinates import Coordinates
from tiel.analyses.fitting.descent import (
    Descent,
    Effort,
    Minimum,
    Misfit,
    Objective,
    evaluated,
    inside,
)
from tiel.runtime.errors import SolveError, TielError

import numpy as np

_SEED = 0
_NEAR = 0.05  # in the coordinates. A descent that comes so near a minimum would end there
_CURVATURE = 0.3
_ALIKE = 1e-2  # the share of one residual's variance by which equal costs may differ
_EXACT = 1e-12  # a cost that is round-off

FOR_SPECIMENS = Effort(fewest=3, most=12, agreeing=3, draws=8, trials=300, saves_solves=False)
FOR_MODELS = Effort(fewest=1, most=4, agreeing=2, draws=3, trials=60, saves_solves=True)


@dataclass
class Search:
    """The `minima` that it finds are in the order of their starts.

    is_poor: tells from the residuals whether a better minimum is likely.
    """

    objective: Objective
    coordinates: Coordinates
    effort: Effort
    is_poor: Callable[[np.ndarray], bool]
    minima: list[Minimum] = field(default_factory=list)

    def run(self) -> tuple[Minimum, list[Minimum]]:
        """Return the best minimum, and all."""
        failure = None
        try:
            self._descend(*self._at(self.coordinates.start))
        except TielError as error:
            failure = error
        random = np.random.default_rng(_SEED)
        for count in range(1, self.effort.most):
            if count >= self.effort.fewest and self._is_settled():
                break
            start = self._another_start(random)
            if start:
                with suppress(TielError):
                    self._descend(*start)
        if not self.minima:
            assert failure
            if not isinstance(failure, SolveError):
                raise failure
            raise SolveError(
                f"the fit cannot start from the parameters' values: {failure} Give values for "
                "which the case can be solved.",
                code=failure.code,
            )
        return self._best()[0], self.minima

    def _at(self, x: np.ndarray) -> tuple[np.ndarray, Misfit]:
        x = inside(x, self.coordinates.low, self.coordinates.high)
        return x, evaluated(self.objective, x)

    def _descend(self, x: np.ndarray, first: Misfit) -> None:
        bounds = self.coordinates.low, self.coordinates.high
        found = Descent(self.objective, *bounds, self.effort, self._known).run(x, first)
        self.minima.append(self._twin_of(found) or found)

    def _known(self, point: Minimum) -> bool:
        return self._twin_of(point) is not None

    def _twin_of(self, point: Minimum) -> Minimum | None:
        return next((known for known in self.minima if _leads_to(point, known)), None)

    def _best(self) -> list[Minimum]:
        """Return all that are as good as the best. The first is nearest to what the user meant."""
        least = min(self.minima, key=lambda minimum: minimum.cost)
        return [x for x in self.minima if x.cost <= least.cost + _ALIKE * least.variance + _EXACT]

    def _is_settled(self) -> bool:
        """A good fit needs no other start. A poor one needs several starts to agree on it."""
        if not self.minima:
            return False
        best = self._best()
        return not self.is_poor(best[0].residuals) or len(best) >= self.effort.agreeing

    def _another_start(self, random: np.random.Generator) -> tuple[np.ndarray, Misfit] | None:
        """Return the best of a few points that form a Latin hypercube, if any can be solved."""
        shape = self.effort.draws, len(self.coordinates.names)
        strata = random.permuted(np.indices(shape)[0], axis=0)
        tried = []
        for x in self.coordinates.scattered((strata + random.random(shape)) / len(strata)):
            with suppress(TielError):
                tried.append(self._at(x))
        return min(tried, key=lambda pair: np.linalg.norm(pair[1].residuals), default=None)


def _leads_to(point: Minimum, known: Minimum) -> bool:
    """Tell whether the residuals are so nearly linear between them that no ridge can part them."""
    step = known.x - point.x
    change = known.residuals - point.residuals
    surprises = [np.linalg.norm(change - at.jacobian @ step) for at in (point, known)]
    is_linear = max(surprises) <= _CURVATURE * np.linalg.norm(change)
    return bool(known.cost <= point.cost and (is_linear or known.length_of(step) < _NEAR))

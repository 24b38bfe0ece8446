"""The weighted residuals of all experiments together, as a function of the coordinates."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from functools import partial

from tiel.analyses.fitting.coordinates import Coordinates
from tiel.analyses.fitting.descent import Misfit
from tiel.analyses.fitting.experiments import Prediction, Series, Tests
from tiel.runtime.errors import SolveError

import numpy as np

_STEP = 1e-7  # in the coordinates, for what is differenced
_CLOSE = 0.02
_POOR = 0.2  # the share of the data by which a model misses them
_GOOD = 1e-3
_TREND = 0.5  # the correlation of neighbouring residuals. That of noise is near 0
_FEWEST_FOR_A_TREND = 8


@dataclass(frozen=True)
class Weights:
    """Each residual is multiplied by its factor.

    Each kind of quantity is measured against the size of its data, so that the answer does not
    depend on the units. The weighted data then have the length 1.
    """

    measured: np.ndarray
    factors: np.ndarray
    kinds: np.ndarray
    columns: np.ndarray

    @classmethod
    def of(cls, series: Sequence[Series], weights: Sequence[float]) -> "Weights":
        """`weights` are those of the experiments."""
        measured = np.concatenate([x.measured for x in series])
        columns = np.repeat(np.arange(len(series)), [len(x.rows) for x in series])
        kinds = np.unique([x.kind for x in series], return_inverse=True)[1][columns]
        sizes = np.sqrt(np.bincount(kinds, measured**2) / np.bincount(kinds))
        given = np.array([weights[x.experiment] for x in series])[columns]
        factors = np.sqrt(given / given.max()) / np.where(sizes > 0, sizes, 1)[kinds]
        return cls(measured, factors / (np.linalg.norm(factors * measured) or 1), kinds, columns)

    def rms(self, residuals: np.ndarray) -> float:
        """Return the root mean square in the data's own units, with no weights."""
        return float(np.sqrt(np.mean((residuals / self.factors) ** 2)))

    def may_be_bettered(self, residuals: np.ndarray) -> bool:
        share = np.linalg.norm(residuals)
        return bool(share > _POOR or (share > _GOOD and self._has_a_trend(residuals)))

    def is_missed(self, residuals: np.ndarray) -> bool:
        """Tell whether the model misses the data by far, in a way that noise would not."""
        return bool(np.linalg.norm(residuals) > _POOR and self._has_a_trend(residuals))

    def _has_a_trend(self, residuals: np.ndarray) -> bool:
        products = (residuals[1:] * residuals[:-1])[np.diff(self.columns) == 0]
        if len(products) < _FEWEST_FOR_A_TREND:
            return True
        return bool(products.mean() > _TREND * np.mean(residuals**2))


class Residuals:
    """It calls `note` with each point, its residuals, and whether it is the best. Collective."""

    def __init__(
        self,
        tests: Sequence[Tests],
        weights: Weights,
        coordinates: Coordinates,
        shared: Mapping[str, float],
        note: Callable[[np.ndarray, np.ndarray, bool], None],
    ) -> None:
        self._tests = tests
        self._weights = weights
        self._coordinates = coordinates
        self._shared = shared
        self._note = note
        self._least = np.inf
        self._best: tuple[np.ndarray, list[Prediction]] | None = None

    def at(self, x: np.ndarray) -> Misfit:
        predictions = self._predict(x)
        predicted = np.concatenate([prediction.values for prediction in predictions])
        with np.errstate(over="ignore", invalid="ignore"):
            residuals = self._weights.factors * (predicted - self._weights.measured)
            cost = residuals @ residuals
        is_best = bool(cost < self._least)
        if is_best:
            self._least = cost
            self._best = x, predictions
        self._note(x, residuals, is_best)
        slopes = [prediction.jacobian for prediction in predictions]
        return Misfit(residuals, partial(self._jacobian, x, slopes))

    def predictions_at(self, x: np.ndarray) -> list[Prediction]:
        """Those of a point close by serve too."""
        if self._best and abs(self._best[0] - x).max() < _CLOSE:
            return self._best[1]
        return self._predict(x)

    def _predict(self, x: np.ndarray) -> list[Prediction]:
        values = {**self._shared, **self._coordinates.values(x)}
        return [tests.predict(values, self._coordinates.names) for tests in self._tests]

    def _jacobian(
        self, x: np.ndarray, slopes: Sequence[Callable[[Mapping[str, float]], np.ndarray]]
    ) -> np.ndarray:
        coordinates = self._coordinates
        per_coordinate = coordinates.slopes(x)
        inward = np.where(x + _STEP < coordinates.high, _STEP, -_STEP)
        steps = dict(zip(coordinates.names, (inward * per_coordinate).tolist(), strict=True))
        jacobian = np.vstack([slope(steps) for slope in slopes])
        if not np.isfinite(jacobian).all():
            raise SolveError("the model's derivatives overflow.")
        return np.asarray(self._weights.factors[:, None] * jacobian * per_coordinate)

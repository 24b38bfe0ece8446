"""The warnings on a fit."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass

from tiel.analyses.fitting.coordinates import Coordinates
from tiel.analyses.fitting.descent import Minimum, gauss_newton_step
from tiel.analyses.fitting.misfit import Weights
from tiel.analyses.fitting.uncertainty import Uncertainty, groups_of
from tiel.runtime.diagnostics import Diagnostic

import numpy as np

_ON_A_BOUND = 1e-4  # in the coordinates
_FAR = 5  # in the coordinates, where it is a factor of 150
_LOOSE = 0.5  # a standard error over its value, at which two of them reach zero
_CORRELATED = 0.95
_NEARBY = 0.3  # a step within which the linearised problem is trusted
_NEGLIGIBLE = 1e-8  # a fall in cost, which is the square of a share of the data


@dataclass(frozen=True)
class Verdict:
    minimum: Minimum
    uncertainty: Uncertainty
    coordinates: Coordinates
    weights: Weights

    def warnings(self) -> list[Diagnostic]:
        checks = self._convergence, self._misfit, self._bounds, self._open, self._loose
        return [warning for check in checks for warning in check()]

    @property
    def _is_on_a_bound(self) -> np.ndarray:
        x = self.minimum.x
        room = np.minimum(x - self.coordinates.low, self.coordinates.high - x)
        return (room * self.minimum.sensitivities < _ON_A_BOUND) | self._has_faded

    @property
    def _has_faded(self) -> np.ndarray:
        """A logarithm stalls above a tiny positive min, once the value no longer matters."""
        is_faint = np.linalg.norm(self.minimum.jacobian, axis=0) < _ON_A_BOUND
        has_fallen = self.minimum.x < self.coordinates.start - _FAR
        return np.asarray((self.coordinates.low > 0) & has_fallen & is_faint)

    @property
    def _is_idle(self) -> np.ndarray:
        return np.asarray(self.uncertainty.is_idle & ~self._has_faded)

    def _listed(self, numbers: Sequence[int]) -> str:
        *others, last = (self.coordinates.names[n] for n in numbers)
        return f"{', '.join(others)} and {last}" if others else last

    def _convergence(self) -> Iterator[Diagnostic]:
        at = self.minimum
        low = np.maximum(self.coordinates.low, at.x - _NEARBY)
        high = np.minimum(self.coordinates.high, at.x + _NEARBY)
        if gauss_newton_step(at, low, high)[1] <= at.variance + _NEGLIGIBLE:
            return
        cause = "Start again from these values, or give tighter bounds."
        if at.obstacle:
            cause = f"Beyond them, {at.obstacle} Give bounds that keep clear of that."
        message = f"the search stopped at values that are not a minimum. {cause}"
        yield Diagnostic("fit-not-converged", message)

    def _misfit(self) -> Iterator[Diagnostic]:
        residuals = self.minimum.residuals
        if self.weights.is_missed(residuals):
            yield Diagnostic(
                "fit-poor",
                f"the model misses the data by {np.linalg.norm(residuals):.0%}. Check the units, "
                "the signs and the axes, or try another law, other bounds or more starts.",
            )

    def _bounds(self) -> Iterator[Diagnostic]:
        x = self.minimum.x
        is_low = (x - self.coordinates.low < self.coordinates.high - x) | self._has_faded
        bounds = self.coordinates.values(
            np.where(is_low, self.coordinates.low, self.coordinates.high)
        )
        for n in np.flatnonzero(self._is_on_a_bound & ~self._is_idle):
            name = self.coordinates.names[n]
            yield Diagnostic(
                "fit-on-a-bound",
                f"{name} ends on its {'min' if is_low[n] else 'max'}, {bounds[name]:g}, so its "
                "standard error is only a guide. Widen that bound, or take it out of vary.",
            )

    def _open(self) -> Iterator[Diagnostic]:
        found = self.uncertainty
        for n in np.flatnonzero(self._is_idle).tolist():
            yield Diagnostic(
                "fit-undetermined",
                f"the data say nothing of {self._listed([n])}, as a small change in it changes "
                "none of the fitted numbers. Add a test that it affects, or take it out of vary.",
            )
        for group in found.open_groups:
            yield Diagnostic(
                "fit-indistinguishable",
                f"the data cannot tell {self._listed(group)} apart: other values of them fit just "
                "as well. Add another kind of test, or take one of them out of vary.",
            )
        if unknown := np.flatnonzero(np.isnan(found.errors)).tolist():
            yield Diagnostic(
                "fit-too-few-data",
                f"the measurements that fix {self._listed(unknown)} are so few that they are "
                "matched exactly, which leaves no scatter to give standard errors. Add more.",
            )

    def _loose(self) -> Iterator[Diagnostic]:
        """A high correlation alone is no fault, since precise data still fix both parameters."""
        found = self.uncertainty
        is_free = np.isfinite(found.errors) & ~self._is_on_a_bound
        values = self.coordinates.values(self.minimum.x)
        slopes = self.coordinates.slopes(self.minimum.x)
        errors = found.errors * slopes
        # A value near zero is judged by the size at which it would matter.
        sizes = np.maximum(np.abs([*values.values()]), slopes / self.minimum.sensitivities)
        is_loose = is_free & (errors > _LOOSE * sizes)
        is_linked = (abs(found.correlations) > _CORRELATED) & np.outer(is_loose, is_free)
        for group in groups_of(is_linked | is_linked.T):
            is_loose[group] = False
            pairs = found.correlations[np.ix_(group, group)][np.triu_indices(len(group), 1)]
            yield Diagnostic(
                "fit-indistinguishable",
                f"the data can hardly tell {self._listed(group)} apart: their correlation reaches "
                f"{max(pairs, key=abs):.4f}, and other values of them fit nearly as well. Add "
                "another kind of test, or take one of them out of vary.",
            )
        for n in np.flatnonzero(is_loose):
            name = self.coordinates.names[n]
            yield Diagnostic(
                "fit-undetermined",
                f"the data hardly fix {name}, which is {values[name]:.3g} with a standard error of "
                f"{errors[n]:.2g}. Add a test that it affects more, or take it out of vary.",
            )

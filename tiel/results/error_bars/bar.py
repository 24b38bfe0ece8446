"""An error bar, and how it follows from the change that the cubic correction makes."""

from dataclasses import dataclass, field, replace
from typing import Any, NamedTuple

from tiel.materials import smooth_step
from tiel.results.quantities import factor_of

import numpy as np

# The error is at most this many times the change, if the correction removes a third of it or more.
# That is convergence of the first order in the degree.
SAFETY_FACTOR = 3
_SOLVER_ERROR = 1e-7  # relative
# A vector or a tensor that nearly vanishes is judged against this part of its typical size.
LEAST_SIZE = 0.1
_FAINT = 0.01  # relative
_ROUND_OFF = 1e-9  # of the largest change in a cell
# Between these relative changes, a stress passes from converging to unresolved.
_UNRESOLVED = (0.15, 0.5)


class Layers(NamedTuple):
    """What bears on a layer of stress at some points.

    thinness: how many times the change may fall short, if the layer is not resolved.
    recovered: the part of the stress that the recovery has added at a face.
    missed: the tension of fibres that are stretched, but were taken for slack.
    """

    thinness: np.ndarray
    recovered: np.ndarray
    missed: np.ndarray


@dataclass(frozen=True)
class Goal:
    """The points on this rank at which a quantity is uncertain, as cells and reference points.

    kind: the vector, the tensor or the criterion that it belongs to.
    errors: how far the truth at each may lie from the quantity's value.
    weights: the part that each has in a mean along a path, or else 1.
    """

    kind: str
    cells: np.ndarray
    X: np.ndarray
    errors: np.ndarray
    weights: np.ndarray | float = 1.0


@dataclass(frozen=True)
class Bar:
    """A quantity's value, and the half-width `error` of the interval that holds the truth.

    error: None if the quantity has no limit. `singular` then names the cause.
    size: that of its whole vector or tensor, of which a tolerance is a part.
    typical: the size of its kind in the body at large.
    goal: where it is read. A total has none.
    shape: the number of the mode or unit stress that it belongs to, if it belongs to one.
    at: the place of a peak.
    converging: beside a singular peak, the largest value that has a limit.
    stand_in: what refinement should settle in place of a singular peak, if anything.
    """

    value: float
    error: float | None
    size: float
    typical: float = 0.0
    goal: Goal | None = field(default=None, repr=False)
    shape: int | None = None
    singular: str = ""
    at: list[float] | None = None
    converging: "Bar | None" = None
    stand_in: "Bar | None" = field(default=None, repr=False)

    @property
    def relative(self) -> float:
        """The error over the size, or 0 without a bar."""
        return self.error / self.size if self.error else 0.0

    @property
    def uncertainty(self) -> float:
        """Likewise, but a number that is small for its kind is judged against a typical one."""
        return self.error / max(self.size, self.typical) if self.error else 0.0

    def entry(self) -> dict[str, Any]:
        """Return its entry in the summary's `quantities`."""
        entry: dict[str, Any] = {"value": self.value, "error": self.error}
        if self.singular:
            entry["singular"] = self.singular
        if self.converging:
            entry["converging"] = self.converging.entry() | {"at": self.converging.at}
        return entry


def half_width(value: Any, change: Any, size: Any) -> Any:
    """Return the error bar of a value, from the size of its change."""
    change = np.where(np.isfinite(change), abs(change), size)
    is_exactly_zero = (value == 0) & (change == 0)
    return SAFETY_FACTOR * change + np.where(is_exactly_zero, 0, _SOLVER_ERROR * size)


def around(changes: np.ndarray) -> np.ndarray:
    """Return the size of each change, but at least the root mean square over its cell's points.

    An error changes its sign within each cell, so it may be small at one point by chance. Only a
    support or a symmetry makes it vanish to round-off.
    """
    sizes = abs(changes)
    largest = sizes.max(axis=-1, keepdims=True)  # it keeps squares from overflowing
    mean = np.mean(np.square(sizes / np.where(largest > 0, largest, 1)), axis=-1, keepdims=True)
    return np.where(sizes < _ROUND_OFF * largest, sizes, np.maximum(sizes, largest * np.sqrt(mean)))


def in_a_layer(
    values: np.ndarray, changes: np.ndarray, sizes: np.ndarray, layers: Layers
) -> np.ndarray:
    """Return the changes of a stress, enlarged where they show a layer that is not resolved.

    Such a layer raises the stress with each degree by as much as the stress itself, however thin it
    is. So the change says nothing of what is left, and only the material can bound that.
    """
    added = layers.recovered * abs(values)
    relative = np.nan_to_num(np.maximum(changes, added) / np.where(sizes > 0, sizes, np.inf))
    # The recovery's addition is the first term of a series, and this is the second.
    changes = np.maximum(changes, layers.recovered * added)
    changes = changes * layers.thinness ** smooth_step(relative, *_UNRESOLVED)
    return np.asarray(np.maximum(changes, layers.missed))


def beside_a_layer(values: np.ndarray, doubt: np.ndarray) -> np.ndarray:
    """Return the least change of a stress, from the relative bars of the cells around it.

    A recovered stress is a mean over those, and a layer may show in only one of them.
    """
    change = doubt / SAFETY_FACTOR
    return np.asarray(smooth_step(change, 0, _UNRESOLVED[0]) * change * abs(values))


def as_a_factor(exposure: Bar) -> Bar:
    """Return the bar of a failure factor, from that of its reciprocal."""
    factor = factor_of(exposure.value) or 0.0
    slope = factor / exposure.value if exposure.value else 0.0
    beside = exposure.converging if exposure.converging and exposure.converging.value else None
    return replace(
        exposure,
        value=factor,
        error=None if exposure.error is None else slope * exposure.error,
        size=slope * exposure.size,
        typical=slope * exposure.typical,
        goal=exposure.goal and replace(exposure.goal, errors=slope * exposure.goal.errors),
        converging=beside and as_a_factor(beside),
        stand_in=exposure.stand_in and as_a_factor(exposure.stand_in),
    )


def unless_faint(bar: Bar, cause: str, size: float | None = None) -> Bar:
    """Say that a number has no limit, unless its bar shows that the cause hardly acts on it."""
    is_felt = cause and (bar.error or 0) > _FAINT * (size or bar.size)
    return replace(bar, error=None, singular=cause) if is_felt else bar

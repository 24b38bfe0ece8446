"""Strain and stress as a vector of components, from which they are read at any point."""

from abc import ABC, abstractmethod
from collections.abc import Sequence
from dataclasses import dataclass

from tiel.materials import TENSOR, VOIGT
from tiel.mechanics import Medium, composition_of, unit, unit_at
from tiel.problem import has_fibre, needs_second_axis
from tiel.results.readings import Reading, carried_along, sum_of

import numpy as np
import ufl
from ufl.core.expr import Expr

# The vector holds the strain, the remainder of the stress, the stress along each axis and each
# family's tension. At large strain F and the stretches follow.
REMAINDER = 6
ALONG_AXES = 12


@dataclass(frozen=True)
class State:
    """The strain and the stress at some points. Tensors are 3 × 3.

    Directions are unit vectors in the deformed body.

    fibre: the direction of the fibre, which is arbitrary where none was given.
    families: the direction and the tension of each family.
    stretches: the stretch of the fibre, and then that of each family.
    F: the deformation gradient, or None at small strain.
    """

    strain: np.ndarray
    stress: np.ndarray
    fibre: np.ndarray
    fibre_stress: np.ndarray
    families: list[tuple[np.ndarray, np.ndarray]]
    stretches: np.ndarray
    F: np.ndarray | None

    def carried(self, axes: np.ndarray) -> np.ndarray:
        """Push orthonormal axes forward from the reference to the deformed body."""
        return axes if self.F is None else _orthonormal(axes @ self.F.mT)


class StressField(ABC):
    """The strain and the stress all over the body. Collective.

    The stress along each axis and each family is a component of its own. Otherwise, as a curved
    fibre changes direction, its stress would leak into the far smaller stresses across it. The
    stretches are separate components too.
    """

    def __init__(self, readings: Sequence[Reading], m: Medium) -> None:
        composition = composition_of(m)
        sections = composition.sections
        self._section_of_cell = composition.section_of_cell
        self._axes = composition.axes
        self._is_large = readings[0].F is not None
        axis_count = len(self._axes.in_ufl())
        self._F_start = ALONG_AXES + axis_count + len(self._axes.families)
        self._axis_matters = np.ones((len(sections), axis_count))
        self._weights = [1, 1, 1]
        if self._is_large:
            # An axis that was chosen arbitrarily must have no effect as it rotates with the body.
            matters = [[has_fibre(x), needs_second_axis(x), needs_second_axis(x)] for x in sections]
            self._axis_matters = np.array(matters, dtype=float)[:, :axis_count]
            self._weights = composition.per_section(list(self._axis_matters))
        self._least_tensions = np.full((len(sections), len(self._axes.families)), -np.inf)
        for least, section in zip(self._least_tensions, sections, strict=True):
            least[[n for n, family in enumerate(section.families) if family.tension_only]] = 0

    @abstractmethod
    def components_at(self, cells: np.ndarray, X: np.ndarray) -> np.ndarray:
        """Return the vector of components at the reference points X of each cell."""

    def at(self, cells: np.ndarray, X: np.ndarray) -> State:
        """Return the state at the reference points X of each cell."""
        parts = self.components_at(cells, X)
        axes = self._axes.at(cells, X)
        sections = self._section_of_cell[cells]
        strain = parts[..., TENSOR]
        remainder = parts[..., REMAINDER + TENSOR]
        directed = parts[..., ALONG_AXES : self._F_start]
        along, tensions = np.split(directed, [axes.shape[-2]], axis=-1)
        fibres = [unit_at(a, cells, X) for a in self._axes.families]
        if self._is_large:
            F, stretches = np.split(parts[..., self._F_start :], [9], axis=-1)
            F = F.reshape(strain.shape)
            axes = _orthonormal(axes @ F.mT)
            fibres = [_orthonormal(a[..., None, :] @ F.mT)[..., 0, :] for a in fibres]
        else:
            F = None
            lines = np.stack([axes[..., 0, :], *fibres], axis=-2)
            stretches = 1 + np.vecdot(lines @ strain, lines)
        # The remainder's projection leaves some stress along the axes, which is replaced.
        leaked = np.vecdot(axes @ remainder, axes)
        correction = self._axis_matters[sections, None] * (along - leaked)
        stress = remainder + axes.mT * correction[..., None, :] @ axes
        for n, a in enumerate(fibres):
            stress += tensions[..., n, None, None] * a[..., :, None] * a[..., None, :]
        # The projection overshoots where fibres go slack.
        tensions = np.maximum(tensions, self._least_tensions[sections, None])
        families = [(a, tensions[..., n]) for n, a in enumerate(fibres)]
        a = axes[..., 0, :]
        fibre_stress = np.vecdot(a, np.vecdot(stress, a[..., None, :]))
        return State(strain, stress, a, fibre_stress, families, stretches, F)

    def _dyads(self, F: Expr | None) -> list[Expr]:
        return [self._weights[i] * ufl.outer(a, a) for i, a in enumerate(self._axes_after(F))]

    def _axes_after(self, F: Expr | None) -> list[Expr]:
        """Return the deformed fibre, and the other axes made normal to it."""
        a, *others = self._axes.in_ufl()
        if F is None or not others:
            return [carried_along(a, F), *others]
        a = carried_along(a, F)
        c = carried_along(others[1], ufl.cofac(F))
        return [a, ufl.cross(c, a), c]

    def _components(self, reading: Reading) -> Expr:
        """Return the vector of components, in UFL."""
        dyads = self._dyads(reading.F)
        along = [ufl.inner(reading.stress, M) for M in dyads]
        remainder = reading.stress - sum_of(along, dyads)
        parts = [*(reading.strain[ij] for ij in VOIGT), *(remainder[ij] for ij in VOIGT)]
        parts += [*along, *reading.tensions]
        F = reading.F
        if F is not None:
            parts += [F[ij] for ij in np.ndindex(3, 3)]
            for a in map(unit, [self._axes.fibre, *self._axes.families]):
                parts.append(ufl.sqrt(ufl.dot(F * a, F * a)))
        return ufl.as_vector(parts)


def _orthonormal(rows: np.ndarray) -> np.ndarray:
    """Orthonormalise the rows, as the Gram–Schmidt process would."""
    Q, R = np.linalg.qr(rows.mT)
    return np.asarray((Q * np.sign(np.diagonal(R, axis1=-2, axis2=-1))[..., None, :]).mT)

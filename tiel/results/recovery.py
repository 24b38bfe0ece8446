"""Stress recovery: strain and stress as fields that can be read anywhere."""

from collections.abc import Sequence
from copy import copy
from dataclasses import dataclass
from typing import Self

from tiel.materials import TENSOR, VOIGT
from tiel.mechanics import Medium, composition_of, unit, unit_at
from tiel.mesh import sampled
from tiel.problem import has_fibre, needs_second_axis
from tiel.results.readings import Reading, carried_along, sum_of
from tiel.runtime import parallel
from tiel.runtime.errors import SolveError
from tiel.solvers import assembled, mass_inverse

import numpy as np
import ufl
from dolfinx import fem
from ufl.core.expr import Expr

# The projected vector holds the strain, the remainder of the stress, the stress along each axis
# and each family's tension. At large strain F and the stretches follow.
_REMAINDER = 6
_ALONG_AXES = 12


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


class Recovery:
    """The L² projection of strain and stress.

    Degree 1 gives the value at each cell's centre, where an under-integrated term is right. Higher
    degrees give linear fields that are continuous within each material.

    The stress along each axis and each family is projected on its own. Otherwise, as a curved fibre
    changes direction, its stress would leak into the far smaller stresses across it. The stretches
    are projected separately too.
    """

    def __init__(self, readings: Sequence[Reading], m: Medium, degree: int) -> None:
        composition = composition_of(m)
        sections = composition.sections
        self._section_of_cell = composition.section_of_cell
        self._axes = composition.axes
        self._is_large = readings[0].F is not None
        axis_count = len(self._axes.in_ufl())
        self._F_start = _ALONG_AXES + axis_count + len(self._axes.families)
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
        parts = [self._components(reading) for reading in readings]
        if degree == 1:
            scalars = fem.functionspace(m.domain, ("DG", 0))
            vectors = fem.functionspace(m.domain, ("DG", 0, parts[0].ufl_shape))
            dx = m.dx_centre
        else:
            scalars = composition.stress_spaces.scalars()
            vectors = composition.stress_spaces.space(parts[0].ufl_shape)
            dx = m.dx
        w = ufl.TestFunction(vectors)
        form = sum(ufl.inner(x, w) * y.on(dx) for x, y in zip(parts, readings, strict=True))
        self.function = _project(assembled(form, vectors), scalars, vectors, dx)

    @property
    def stress(self) -> Expr:
        """The whole stress, in UFL."""
        fibres = [carried_along(unit(a), self._F) for a in self._axes.families]
        tensions = [self.function[i] for i in range(self._F_start - len(fibres), self._F_start)]
        return self.in_matrix + sum_of(tensions, [ufl.outer(a, a) for a in fibres])

    @property
    def in_matrix(self) -> Expr:
        """The stress without that of the families, in UFL."""
        found = self.function
        xx, yy, zz, xy, yz, xz = (found[i] for i in range(_REMAINDER, _ALONG_AXES))
        remainder = ufl.as_matrix([[xx, xy, xz], [xy, yy, yz], [xz, yz, zz]])
        dyads = self._dyads(self._F)
        leaked = sum_of([ufl.inner(remainder, M) for M in dyads], dyads)
        along = [found[_ALONG_AXES + i] for i in range(len(dyads))]
        return remainder - leaked + sum_of(along, dyads)

    @property
    def along(self) -> Expr:
        """The normal stress along the fibre, in UFL."""
        a = self._axes_after(self._F)[0]
        return ufl.dot(a, self.stress * a)

    def at(self, cells: np.ndarray, X: np.ndarray) -> State:
        """Return the state at the reference points X of each cell."""
        parts = sampled(self.function, cells, X)
        axes = self._axes.at(cells, X)
        sections = self._section_of_cell[cells]
        strain = parts[..., TENSOR]
        remainder = parts[..., _REMAINDER + TENSOR]
        directed = parts[..., _ALONG_AXES : self._F_start]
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

    def scaled(self, factor: float) -> Self:
        """Return the recovery of a linear problem under this multiple of its load."""
        other = copy(self)
        other.function = self.function.copy()
        at_rest = np.zeros(len(self.function))
        if self._is_large:  # F, and then the stretches
            at_rest[self._F_start :] = 1
            at_rest[self._F_start : self._F_start + 9] = np.eye(3).ravel()
        by_node = other.function.x.array.reshape(-1, len(at_rest))
        by_node[:] = at_rest + factor * (by_node - at_rest)
        return other

    def as_a_change(self, base: Self | None = None, factor: float = 1) -> Self:
        """Return `factor` times the change since `base`, or the change since rest without one.

        A change of tension may be negative, even in fibres that carry only tension.
        """
        other = self.scaled(1)
        other._least_tensions = np.full_like(self._least_tensions, -np.inf)  # noqa: SLF001
        if base is not None:
            now = other.function.x.array.reshape(-1, len(other.function))
            before = base.function.x.array.reshape(now.shape)
            now[:, : self._F_start] = factor * (now - before)[:, : self._F_start]
        return other

    @property
    def _F(self) -> Expr | None:
        if not self._is_large:
            return None
        entries = [self.function[self._F_start + k] for k in range(9)]
        return ufl.as_matrix([entries[:3], entries[3:6], entries[6:]])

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
        """Return the vector to be projected."""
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


def _project(
    moments: np.ndarray,
    scalars: fem.FunctionSpace,
    vectors: fem.FunctionSpace,
    dx: ufl.Measure,
) -> fem.Function:
    """Solve the mass matrix for each component of the right-hand side `moments`."""
    solve = mass_inverse(ufl.TrialFunction(scalars) * ufl.TestFunction(scalars) * dx)
    result = fem.Function(vectors)
    size = vectors.dofmap.bs
    for i in range(size):
        result.x.array[i : len(moments) : size] = solve(moments[i::size])
    if parallel.anywhere(scalars.mesh.comm, np.isnan(result.x.array).any()):
        raise SolveError("the formulation's stress is not finite.")
    result.x.scatter_forward()
    return result

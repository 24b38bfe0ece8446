"""Strain and stress as fields that can be read anywhere."""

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


@dataclass(frozen=True)
class State:
    """Tensors are 3 × 3. The fibre is a unit vector, which is arbitrary where none was given.

    families: the direction and the tension of each. Directions are as they lie now.
    stretches: of the fibre and then of each family. F: only at large strain.
    """

    strain: np.ndarray
    stress: np.ndarray
    fibre: np.ndarray
    fibre_stress: np.ndarray
    families: list[tuple[np.ndarray, np.ndarray]]
    stretches: np.ndarray
    F: np.ndarray | None

    def carried(self, axes: np.ndarray) -> np.ndarray:
        """Axes at rest, as they lie now."""
        return axes if self.F is None else _orthonormal(axes @ self.F.mT)


class Recovery:
    """The L² projection of strain and stress.

    Degree 1 gives the value at each cell's centre, where an under-integrated term is right. Higher
    degrees give linear fields that are continuous within each material. The stress along each axis
    and each family is projected on its own, so that turning with a curved fibre cannot leak it into
    the far smaller stresses across. So is each one's stretch.
    """

    def __init__(self, readings: Sequence[Reading], m: Medium, degree: int) -> None:
        composition = composition_of(m)
        self._axes, self._is_large = composition.axes, readings[0].F is not None
        self._sizes = 12 + len(self._axes.in_ufl()) + len(self._axes.families)
        sections, self._section_of_cell = composition.sections, composition.section_of_cell
        # An axis that was picked at will must not tell, once it turns with the body.
        self._matters = np.array([[has_fibre(x), *[needs_second_axis(x)] * 2] for x in sections])
        self._matters = 1.0 * (self._matters | (not self._is_large))[:, : len(self._axes.in_ufl())]
        self._weights = composition.per_section(self._matters) if self._is_large else [1, 1, 1]
        self._least_tensions = np.full((len(sections), len(self._axes.families)), -np.inf)
        for least, section in zip(self._least_tensions, sections, strict=True):
            least[[n for n, family in enumerate(section.families) if family.tension_only]] = 0
        parts = [self._parts(reading) for reading in readings]
        if degree == 1:
            scalars = fem.functionspace(m.domain, ("DG", 0))
            vectors = fem.functionspace(m.domain, ("DG", 0, parts[0].ufl_shape))
            dx = m.dx_centre
        else:
            scalars = composition.piecewise_linear.scalars
            vectors = composition.piecewise_linear.space(parts[0].ufl_shape)
            dx = m.dx
        w = ufl.TestFunction(vectors)
        form = sum(ufl.inner(x, w) * y.on(dx) for x, y in zip(parts, readings, strict=True))
        self.function = _project(assembled(form, vectors), scalars, vectors, dx)

    @property
    def stress(self) -> Expr:
        cords = [carried_along(unit(a), self._F) for a in self._axes.families]
        tensions = [self.function[i] for i in range(self._sizes - len(cords), self._sizes)]
        return self.in_matrix + sum_of(tensions, [ufl.outer(a, a) for a in cords])

    @property
    def in_matrix(self) -> Expr:
        """The stress, without that of the families."""
        found = self.function
        rest = ufl.as_matrix([[found[6 + int(k)] for k in row] for row in TENSOR])
        dyads = self._dyads(self._F)
        leaked = sum_of([ufl.inner(rest, M) for M in dyads], dyads)
        return rest - leaked + sum_of([found[12 + i] for i in range(len(dyads))], dyads)

    @property
    def along(self) -> Expr:
        a = self._axes_after(self._F)[0]
        return ufl.dot(a, self.stress * a)

    def at(self, cells: np.ndarray, X: np.ndarray) -> State:
        """The state at the reference points X of each cell."""
        parts, axes = sampled(self.function, cells, X), self._axes.at(cells, X)
        strain, rest = parts[..., TENSOR], parts[..., 6 + TENSOR]
        along, tensions = np.split(parts[..., 12 : self._sizes], [axes.shape[-2]], axis=-1)
        cords = [unit_at(a, cells, X) for a in self._axes.families]
        if self._is_large:
            F, stretches = np.split(parts[..., self._sizes :], [9], axis=-1)
            F = F.reshape(strain.shape)
            axes = _orthonormal(axes @ F.mT)
            cords = [_orthonormal(a[..., None, :] @ F.mT)[..., 0, :] for a in cords]
        else:
            F, lines = None, np.stack([axes[..., 0, :], *cords], axis=-2)
            stretches = 1 + np.vecdot(lines @ strain, lines)
        along = self._matters[self._section_of_cell[cells], None] * (
            along - np.vecdot(axes @ rest, axes)
        )
        stress = rest + axes.mT * along[..., None, :] @ axes
        for n, a in enumerate(cords):
            stress += tensions[..., n, None, None] * a[..., :, None] * a[..., None, :]
        # The projection overshoots where fibres go slack.
        tensions = np.maximum(tensions, self._least_tensions[self._section_of_cell[cells], None])
        families = [(a, tensions[..., n]) for n, a in enumerate(cords)]
        a = axes[..., 0, :]
        fibre_stress = np.vecdot(a, np.vecdot(stress, a[..., None, :]))
        return State(strain, stress, a, fibre_stress, families, stretches, F)

    def scaled(self, factor: float) -> Self:
        """Of a linear problem, under this part of its load."""
        other = copy(self)
        other.function = self.function.copy()
        at_rest = np.zeros(len(self.function))
        if self._is_large:  # F, and then the stretches
            at_rest[self._sizes :] = 1
            at_rest[self._sizes : self._sizes + 9] = np.eye(3).ravel()
        by_node = other.function.x.array.reshape(-1, len(at_rest))
        by_node[:] = at_rest + factor * (by_node - at_rest)
        return other

    def as_a_change(self, base: Self | None = None, factor: float = 1) -> Self:
        """So many times that since the `base`, or since rest. Any tension may fall."""
        other = self.scaled(1)
        other._least_tensions = np.full_like(self._least_tensions, -np.inf)  # noqa: SLF001, its kind
        if base is not None:
            now, before = (x.function.x.array.reshape(-1, len(x.function)) for x in (other, base))
            now[:, : self._sizes] = factor * (now - before)[:, : self._sizes]
        return other

    @property
    def _F(self) -> Expr | None:
        if not self._is_large:
            return None
        return ufl.as_matrix(
            [[self.function[self._sizes + 3 * i + j] for j in range(3)] for i in range(3)]
        )

    def _dyads(self, F: Expr | None) -> list[Expr]:
        return [self._weights[i] * ufl.outer(a, a) for i, a in enumerate(self._axes_after(F))]

    def _axes_after(self, F: Expr | None) -> list[Expr]:
        """The fibre as it lies now, and the other axes made normal to it."""
        a, *others = self._axes.in_ufl()
        if F is None or not others:
            return [carried_along(a, F), *others]
        a, c = carried_along(a, F), carried_along(others[1], ufl.cofac(F))
        return [a, ufl.cross(c, a), c]

    def _parts(self, reading: Reading) -> Expr:
        dyads = self._dyads(reading.F)
        along = [ufl.inner(reading.stress, M) for M in dyads]
        rest = reading.stress - sum_of(along, dyads)
        parts = [*(reading.strain[ij] for ij in VOIGT), *(rest[ij] for ij in VOIGT)]
        parts += [*along, *reading.tensions]
        if (F := reading.F) is not None:
            parts += [F[ij] for ij in np.ndindex(3, 3)]
            for a in map(unit, [self._axes.fibre, *self._axes.families]):
                parts.append(ufl.sqrt(ufl.dot(F * a, F * a)))
        return ufl.as_vector(parts)


def _orthonormal(rows: np.ndarray) -> np.ndarray:
    """By Gram and Schmidt's process."""
    Q, R = np.linalg.qr(rows.mT)
    return np.asarray((Q * np.sign(np.diagonal(R, axis1=-2, axis2=-1))[..., None, :]).mT)


def _project(
    moments: np.ndarray,
    scalars: fem.FunctionSpace,
    vectors: fem.FunctionSpace,
    dx: ufl.Measure,
) -> fem.Function:
    solve = mass_inverse(ufl.TrialFunction(scalars) * ufl.TestFunction(scalars) * dx)
    result, size = fem.Function(vectors), vectors.dofmap.bs
    for i in range(size):
        result.x.array[i : len(moments) : size] = solve(moments[i::size])
    if parallel.anywhere(scalars.mesh.comm, np.isnan(result.x.array).any()):
        raise SolveError("the formulation's stress is not finite.")
    result.x.scatter_forward()
    return result

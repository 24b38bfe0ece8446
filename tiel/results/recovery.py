"""Stress recovery: strain and stress as fields that are continuous within each material."""

from collections.abc import Sequence
from copy import copy
from typing import Self

from tiel.formulations import Solid
from tiel.materials import COLUMNS, ROWS
from tiel.mechanics import unit, unit_at
from tiel.mesh import sampled
from tiel.problem import Problem
from tiel.results.readings import Reading, carried_along, readings_of, sum_of
from tiel.results.stiff_lines import StiffLine, stiff_lines
from tiel.results.stress_field import ALONG_AXES, REMAINDER, StressField
from tiel.results.surface_stress import SurfaceStress
from tiel.runtime import parallel
from tiel.runtime.errors import SolveError
from tiel.solvers import assembled, mass_inverse

import numpy as np
import ufl
from dolfinx import fem
from ufl.core.expr import Expr


class Recovery(StressField):
    """The L² projection of strain and stress, plus the stress that it misses along faces.

    Degree 1 gives the value at each cell's centre, where an under-integrated term is right.
    Degree 2 is projected onto linear fields, and higher degrees onto quadratic ones.

    function: the projection alone. Its space tells where the stress may jump.
    """

    _lines: Sequence[StiffLine] = ()
    _missed: Sequence[fem.Function] = ()  # the stress along each line that the projection misses

    def __init__(self, solid: Solid, problem: Problem) -> None:
        readings = readings_of(solid)
        super().__init__(readings, solid.m)
        self._find(readings, solid, problem)

    def _find(self, readings: Sequence[Reading], solid: Solid, problem: Problem) -> None:
        projection = _Projection(solid)
        parts = [self._components(reading) for reading in readings]
        vectors = projection.space(parts[0].ufl_shape)
        w = ufl.TestFunction(vectors)
        terms = zip(parts, readings, strict=True)
        form = sum(ufl.inner(x, w) * y.on(projection.dx) for x, y in terms)
        self.function = projection.from_moments(form, vectors)
        self._lines = stiff_lines(solid.composition) if solid.degree > 1 else []
        surfaces = (SurfaceStress(x, solid, problem, projection.degree) for x in self._lines)
        self._missed = [surface.solved(projection.of) for surface in surfaces]

    @property
    def functions(self) -> list[fem.Function]:
        """All that it is made of: the projection, and then the stress that this misses."""
        return [self.function, *self._missed]

    @property
    def kinds(self) -> list[slice]:
        """The components of the projection that are strains, stresses, and stretches."""
        return [slice(REMAINDER), slice(REMAINDER, self._F_start), slice(self._F_start, None)]

    def pulled_back(
        self, weights: Sequence[np.ndarray], solid: Solid, problem: Problem
    ) -> ufl.Form:
        """Return a functional of the solid's state and axes, for an adjoint. Collective.

        It changes as the `functions` do, times these weights on their own degrees of freedom.
        """
        projection = _Projection(solid)
        z = projection.inverse(weights[0], self.function.function_space)
        form = sum(
            ufl.inner(self._components(x), z) * x.on(projection.dx) for x in readings_of(solid)
        )
        for line, missed, weight in zip(self._lines, self._missed, weights[1:], strict=True):
            surface = SurfaceStress(line, solid, problem, projection.degree)
            form += surface.pulled_back(missed, weight, projection.of, projection.dx)
        return form

    @property
    def stress(self) -> Expr:
        """The whole stress, in UFL."""
        fibres = [carried_along(unit(a), self._F) for a in self._axes.families]
        tensions = self._directed[len(self._axes.in_ufl()) :]
        return self.in_matrix + sum_of(tensions, [ufl.outer(a, a) for a in fibres])

    @property
    def in_matrix(self) -> Expr:
        """The stress without that of the families, in UFL."""
        found = self.function
        xx, yy, zz, xy, yz, xz = (found[i] for i in range(REMAINDER, ALONG_AXES))
        remainder = ufl.as_matrix([[xx, xy, xz], [xy, yy, yz], [xz, yz, zz]])
        dyads = self._dyads(self._F)
        leaked = sum_of([ufl.inner(remainder, M) for M in dyads], dyads)
        along = self._directed[: len(dyads)]
        return remainder - leaked + sum_of(along, dyads)

    @property
    def along(self) -> Expr:
        """The normal stress along the fibre, in UFL."""
        a = self._axes_after(self._F)[0]
        return ufl.dot(a, self.stress * a)

    @property
    def F(self) -> Expr | None:
        """The deformation gradient that goes with that stress, or None at small strain."""
        return self._F

    def added_at(self, cells: np.ndarray, X: np.ndarray) -> np.ndarray:
        """Return the size of the stress that is added to the projection, by cell and point."""
        added = (abs(sampled(missed, cells, X)[..., 0]) for missed in self._missed)
        return sum(added, np.zeros((len(cells), X.shape[-2])))

    def components_at(self, cells: np.ndarray, X: np.ndarray) -> np.ndarray:
        parts = sampled(self.function, cells, X)
        axis_count = self._F_start - ALONG_AXES - len(self._axes.families)
        for line, missed in zip(self._lines, self._missed, strict=True):
            stress = sampled(missed, cells, X)
            strain = stress * line.compliance[self._section_of_cell[cells], None, None]
            family = line.number - axis_count
            if family < 0:
                a = self._axes.at(cells, X)[..., line.number, :]
            else:
                a = unit_at(self._axes.families[family], cells, X)
            parts[..., :REMAINDER] += strain * a[..., ROWS] * a[..., COLUMNS]
            parts[..., ALONG_AXES + line.number] += stress[..., 0]
            if self._is_large and (line.number == 0 or family >= 0):  # its stretch follows F
                parts[..., self._F_start + 9 + max(family + 1, 0)] += strain[..., 0]
        return parts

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
        other._missed = [x.copy() for x in self._missed]  # noqa: SLF001, of its own kind
        for missed in other._missed:  # noqa: SLF001
            missed.x.array[:] *= factor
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
            for missed, earlier in zip(other._missed, base._missed, strict=True):  # noqa: SLF001
                missed.x.array[:] = factor * (missed.x.array - earlier.x.array)
        return other

    @property
    def _directed(self) -> list[Expr]:
        """The stress along each axis, and then the tension of each family."""
        found = [self.function[i] for i in range(ALONG_AXES, self._F_start)]
        for line, missed in zip(self._lines, self._missed, strict=True):
            found[line.number] += missed
        return found

    @property
    def _F(self) -> Expr | None:
        if not self._is_large:
            return None
        entries = [self.function[self._F_start + k] for k in range(9)]
        return ufl.as_matrix([entries[:3], entries[3:6], entries[6:]])


class _Projection:
    """The L² projection onto the fields that suit a formulation's degree. Collective."""

    def __init__(self, solid: Solid) -> None:
        self._solid = solid
        self.degree = min(solid.degree - 1, 2)
        self.dx = solid.m.dx if self.degree else solid.m.dx_centre
        spaces = solid.composition.stress_spaces
        self._scalars = spaces.scalars(self.degree) if self.degree else self.space(())
        p = ufl.TrialFunction(self._scalars)
        q = ufl.TestFunction(self._scalars)
        self._solve = mass_inverse(p * q * self.dx)

    def space(self, shape: tuple[int, ...]) -> fem.FunctionSpace:
        if self.degree:
            return self._solid.composition.stress_spaces.space(shape, self.degree)
        return fem.functionspace(self._solid.m.domain, ("DG", 0, shape or None))

    def of(self, scalar: Expr, measure: ufl.Measure | None = None) -> fem.Function:
        moments = scalar * ufl.TestFunction(self._scalars) * (measure or self.dx)
        return self.from_moments(moments, self._scalars)

    def from_moments(self, form: ufl.Form, space: fem.FunctionSpace) -> fem.Function:
        return self.inverse(assembled(form, space), space)

    def inverse(self, moments: np.ndarray, space: fem.FunctionSpace) -> fem.Function:
        """Solve the mass matrix for each component."""
        result = fem.Function(space)
        size = space.dofmap.bs
        for i in range(size):
            result.x.array[i : len(moments) : size] = self._solve(moments[i::size])
        if parallel.anywhere(space.mesh.comm, np.isnan(result.x.array).any()):
            raise SolveError("the formulation's stress is not finite.")
        result.x.scatter_forward()
        return result

"""Stress recovery: strain and stress as fields that are continuous within each material."""

from collections.abc import Sequence
from copy import copy
from typing import Self

from tiel.mechanics import Medium, composition_of, unit
from tiel.mesh import sampled
from tiel.results.readings import Reading, carried_along, sum_of
from tiel.results.stress_field import ALONG_AXES, REMAINDER, StressField
from tiel.runtime import parallel
from tiel.runtime.errors import SolveError
from tiel.solvers import assembled, mass_inverse

import numpy as np
import ufl
from dolfinx import fem
from ufl.core.expr import Expr


class Recovery(StressField):
    """The L² projection of strain and stress.

    Degree 1 gives the value at each cell's centre, where an under-integrated term is right. Higher
    degrees give linear fields that are continuous within each material.
    """

    def __init__(self, readings: Sequence[Reading], m: Medium, degree: int) -> None:
        super().__init__(readings, m)
        composition = composition_of(m)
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
        xx, yy, zz, xy, yz, xz = (found[i] for i in range(REMAINDER, ALONG_AXES))
        remainder = ufl.as_matrix([[xx, xy, xz], [xy, yy, yz], [xz, yz, zz]])
        dyads = self._dyads(self._F)
        leaked = sum_of([ufl.inner(remainder, M) for M in dyads], dyads)
        along = [found[ALONG_AXES + i] for i in range(len(dyads))]
        return remainder - leaked + sum_of(along, dyads)

    @property
    def along(self) -> Expr:
        """The normal stress along the fibre, in UFL."""
        a = self._axes_after(self._F)[0]
        return ufl.dot(a, self.stress * a)

    def components_at(self, cells: np.ndarray, X: np.ndarray) -> np.ndarray:
        return sampled(self.function, cells, X)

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

"""Exact solutions for any material with straight axes, whose stress is of order one."""

from collections.abc import Sequence

from tiel.materials import COLUMNS, ROWS, TENSOR
from tiel.mesh import Mesh
from tiel.problem import Load, Problem, Section, Support
from tiel.results import Solution, postprocessor_of
from tiel.runtime.jit import integrate

import numpy as np
import ufl
from dolfinx import fem
from ufl.core.expr import Expr

_MOST_WAVES = 4


class Waves:
    """A sum of plane waves, each the response to a body force of unit size.

    A wave has only soft strains if it runs in one of a few directions. In any other, the stiff
    terms carry it alone. The body should have about unit size. Its face `dirichlet` has the exact
    displacement, and the `loaded` faces the exact traction.
    """

    def __init__(self, mesh: Mesh, dirichlet: str, loaded: list[str], model: str) -> None:
        self._mesh = mesh
        self._dirichlet = dirichlet
        self._loaded = loaded
        self._model = model
        self._vectors = fem.Constant(mesh.domain, np.zeros((_MOST_WAVES, 3)))
        self._amplitudes = fem.Constant(mesh.domain, np.zeros((_MOST_WAVES, 3)))
        self._stresses = fem.Constant(mesh.domain, np.zeros((_MOST_WAVES, 3, 3)))
        x = ufl.SpatialCoordinate(mesh.domain)
        dim = mesh.dim
        waves = range(_MOST_WAVES)

        def phase(n: int) -> Expr:
            return sum(self._vectors[n, i] * x[i] for i in range(dim)) + 0.7 * n

        phases = [phase(n) for n in waves]
        u: Expr = sum(self._amplitudes[n, :] * ufl.sin(phases[n]) for n in waves)
        self.displacement = ufl.as_vector([u[i] for i in range(dim)])
        self.stress: Expr = sum(self._stresses[n, :, :] * ufl.cos(phases[n]) for n in waves)

    def pose(
        self,
        section: Section,
        stiffness: np.ndarray,
        directions: Sequence[Sequence[float]],
        like: np.ndarray | None = None,
    ) -> Problem:
        """Return the problem with a wave in each of the `directions`.

        `stiffness` is the section's 6 × 6 stiffness in x, y and z, and must be finite.
        With `like`, the displacement is that which a material of that stiffness would have.
        """
        dim = self._mesh.dim
        C = self._in_the_model(stiffness)
        shaping = C if like is None else self._in_the_model(like)
        self._amplitudes.value = 0
        self._stresses.value = 0
        for n, direction in enumerate(directions):
            k = (2 + 0.2 * n) * np.pad(direction, (0, 3 - dim)) / np.linalg.norm(direction)
            dyads = np.eye(3)[:dim, :, None] * k
            strains = (dyads + dyads.mT)[:, ROWS, COLUMNS] / np.where(ROWS == COLUMNS, 2, 1)
            acoustic_tensor = strains @ shaping @ strains.T
            w = np.linalg.solve(acoustic_tensor, np.cos(n + 2.1 * np.arange(dim)))
            self._vectors.value[n] = k
            self._amplitudes.value[n, :dim] = w
            self._stresses.value[n] = (C @ (w @ strains))[TENSOR]
        rows = ufl.as_matrix([[self.stress[i, j] for j in range(dim)] for i in range(dim)])
        traction = rows * ufl.FacetNormal(self._mesh.domain)
        return Problem(
            self._mesh,
            model=self._model,
            sections=[section],
            supports=[Support(on=self._dirichlet, u=self.displacement)],
            loads=[
                Load(body_force=-ufl.div(rows)),
                *(Load(on=face, traction=traction) for face in self._loaded),
            ],
        )

    def _in_the_model(self, C: np.ndarray) -> np.ndarray:
        """Return the stiffness, with ε_zz condensed out in plane stress."""
        return C - np.outer(C[2], C[2]) / C[2, 2] if self._model == "plane_stress" else C

    def errors(self, solution: Solution) -> tuple[float, float]:
        """Return the relative errors in H¹ of the displacement and in L² of the stress.

        The solution must be that of the problem that was last posed.
        """
        dx = ufl.dx(self._mesh.domain, degree=4)
        found = postprocessor_of(solution).recovery.stress

        def square(w: Expr) -> float:
            return integrate(ufl.inner(w, w) * dx)

        stress_error = np.sqrt(square(found - self.stress) / square(self.stress))
        return solution.h1_error(self.displacement), float(stress_error)

"""A periodic cell, whose displacement is that of a mean strain plus a part that repeats.

The mean strain is six more unknowns, and the mean stress is their load. So a cell that cannot
stretch, or cannot change its volume, still has an answer.
"""

from dataclasses import replace
from functools import cached_property
from itertools import batched

from tiel.formulations import Choice
from tiel.materials import KELVIN, TENSOR
from tiel.mechanics import ZZ, Medium, Prestate, gradient
from tiel.mesh import SIDES, body_of, names_of
from tiel.problem import Constraint, Load, Problem, at_rest
from tiel.runtime import parallel
from tiel.runtime.errors import InputError
from tiel.runtime.jit import integrate
from tiel.system.constraints import nodes_on
from tiel.system.system import System

import numpy as np
import ufl
from dolfinx import fem
from ufl.core.expr import Expr


class Cell:
    """It is the mesh's bounding box, or in 2D a prism on that. Collective.

    Strains and stresses are six numbers, with engineering shear strain.
    """

    def __init__(self, problem: Problem, formulation: Choice) -> None:
        self._problem = problem
        self._body = body = body_of(problem.mesh)
        self.volume = float(np.ptp(body.bounds, axis=0)[: body.dim].prod())
        self._to_centres: fem.Function | None = None
        self._is_checked = False
        self.system = System(_periodic(problem), formulation, mean_strain=self._mean_strain)
        self.system.stop_free_motion(may_float=True)

    def loaded_by(self, stress: np.ndarray) -> np.ndarray:
        """Return the right-hand side for a mean stress."""
        matrix = self.system.matrix
        sides = [np.zeros(size) for size in matrix.sizes]
        sides[1] = self.volume * stress[: len(sides[1])]
        return matrix.scaled(sides)

    def place(self, x: np.ndarray) -> np.ndarray:
        """Put a solution in the state, as one whole displacement. Return its mean strain."""
        system = self.system
        unknowns = system.matrix.fields(x)
        strain = parallel.joined(self._body.comm, unknowns[1])
        unknowns[1] = 0 * unknowns[1]
        system.state.set_unknowns(unknowns)
        u = system.state.u
        assert system.boundary_conditions.floating is not None
        system.boundary_conditions.floating.remove_rigid_motion(u)
        X = system.space.tabulate_dof_coordinates() - self._body.bounds.mean(axis=0)
        if self._to_centres is not None:
            X += self._to_centres.x.array.reshape(X.shape)
        E = (strain / KELVIN**2)[TENSOR]
        zz = np.diag([0, 0, 1])
        u.x.array[:] += (X @ (E + zz @ E - E @ zz).T).ravel()
        system.prestate.stretch_to(strain[2])
        return strain

    def work_on_expansion(self) -> float:
        """Return the mean of σ:α. Under a unit stress it is the cell's expansion (Levin, 1967)."""
        return integrate(self.system.solid.work_on(self._expansion)) / self.volume

    @cached_property
    def _expansion(self) -> Expr:
        heated = replace(self.system.problem, loads=[Load(temperature=1)])
        return Prestate(heated, self.system.composition, self.system.clock).thermal

    def _mean_strain(self, mean: Expr, space: fem.FunctionSpace, m: Medium) -> Expr:
        """The strain that the six unknowns give at each point."""
        if not self._is_checked:
            names = names_of(self._problem.mesh)
            sides = [nodes_on(names.place(x), self._body, space) for x in SIDES[: 2 * m.dim]]
            self._require_opposite_sides(sides, space)
            self._to_centres = self._across_rigid_faces(sides, space)
            self._is_checked = True
        E = ufl.as_matrix([[mean[k] / (1 if k < 3 else 2) for k in row] for row in TENSOR.tolist()])
        if self._to_centres is None:
            return E
        # Only z moves in a shear with z, as the section of a prism needs.
        return E + ufl.sym((E + ZZ * E - E * ZZ) * gradient(self._to_centres, m))

    def _require_opposite_sides(self, sides: list[np.ndarray], space: fem.FunctionSpace) -> None:
        """A periodic pair would take any shift between them for the period."""
        X = space.tabulate_dof_coordinates()
        points = [parallel.joined(self._body.comm, X[nodes]) for nodes in sides]
        for axis, (a, b) in enumerate(batched(points, 2)):
            shifts = [b.min(axis=0) - a.min(axis=0), b.max(axis=0) - a.max(axis=0)]
            if abs(np.delete(shifts, axis, 1)).max() > 0.01 * self._body.diameter:
                raise InputError(
                    f"the cell's sides {SIDES[2 * axis]} and {SIDES[2 * axis + 1]} do not lie "
                    "opposite each other, so it does not repeat. Mesh a whole period, in a box."
                )

    def _across_rigid_faces(
        self, sides: list[np.ndarray], space: fem.FunctionSpace
    ) -> fem.Function | None:
        """The vectors from their nodes to their centres, with which the mean strain moves them."""
        body = self._body
        faces = [x for x in self._problem.constraints if x.rigid is not None]
        if not faces:
            return None
        taken = np.any(sides, axis=0)
        own = space.dofmap.index_map.size_local
        X = space.tabulate_dof_coordinates()
        vectors = fem.Function(space)
        for face in faces:
            nodes = nodes_on(names_of(self._problem.mesh).place(face.rigid or ""), body, space)
            if parallel.anywhere(body.comm, (nodes & taken).any()):
                raise InputError(
                    f"{face} touches a side of the cell, or another rigid face. Move the cell so "
                    "that it lies within, or fill it with a stiff material."
                )
            taken |= nodes
            centre = parallel.joined(body.comm, X[:own][nodes[:own]]).mean(axis=0)
            vectors.x.array.reshape(X.shape)[nodes] = centre - X[nodes]
        return vectors


def _periodic(problem: Problem) -> Problem:
    """Its own periodic constraints give way to those of the sides."""
    dim = problem.mesh.dim
    sides = [Constraint(periodic=SIDES[2 * i : 2 * i + 2]) for i in range(dim)]
    others = [x for x in problem.constraints if not x.periodic]
    model = "3d" if dim == 3 else "generalised_plane_strain"
    return at_rest(replace(problem, model=model, constraints=others + sides), moves_along_z=True)

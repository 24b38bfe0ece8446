"""A periodic cell, whose displacement is a mean strain's and a part w that repeats.

The mean strain is six more unknowns, and the mean stress their load. So a cell that cannot stretch,
or cannot change its volume, still has an answer.
"""

from dataclasses import replace
from functools import cached_property
from itertools import batched

from tiel import forms
from tiel.formulations import Choice, Fields, elastic
from tiel.materials import KELVIN, TENSOR
from tiel.mechanics import ZZ, Prestate, gradient
from tiel.mesh import SIDES, names_of
from tiel.problem import Constraint, Load, Problem, at_rest
from tiel.runtime import parallel
from tiel.runtime.errors import InputError
from tiel.runtime.jit import integrate
from tiel.solvers import Hints, arguments
from tiel.system.constraints import BoundaryConditions, nodes_on
from tiel.system.foundation import Foundation
from tiel.system.stiffness import require_room, system_of

import basix.ufl
import numpy as np
import ufl
from dolfinx import fem
from ufl.core.expr import Expr


class Cell(Foundation):
    """It is the mesh's bounding box, or in 2D a prism on that. Collective.

    Strains and stresses are six numbers, with engineering shear strain.
    """

    def __init__(self, problem: Problem, formulation: Choice) -> None:
        super().__init__(_periodic(problem), formulation, free=True)
        if not self.scheme.takes_strains:
            raise InputError(
                f"{self.name} cannot homogenise, as tiel cannot tell where a strain enters its "
                "forms. Use a built-in formulation."
            )
        m, body = self.m, self.composition.body
        self.volume = float(np.ptp(body.bounds, axis=0)[: body.dim].prod())
        names = names_of(problem.mesh)
        self._sides = [nodes_on(names.place(x), body, self.space) for x in SIDES[: 2 * body.dim]]
        self._require_opposite_sides()
        self.boundary_conditions = BoundaryConditions(self.problem, self.space)
        self._relief_of(np.zeros(self.space.dofmap.bs * self.space.dofmap.index_map.size_local))
        self._to_centres = self._across_rigid_faces()
        self._spaces = self._spaces_of_fields()
        mean = self._space_of(basix.ufl.real_element(m.domain.basix_cell(), (6,)))
        require_room(spaces := [*self._spaces.values(), mean])
        trial, test = map(self._strained, arguments(spaces))
        self.system = system_of(self.scheme.stiffness(trial, test, m), spaces, is_symmetric=True)
        self.assemble()

    def assemble(self) -> None:
        nothing = [np.zeros(size) for size in self.system.sizes]
        self.system.assemble(nothing, self.boundary_conditions.constraints(()))

    @property
    def hints(self) -> Hints:
        return Hints(
            self.boundary_conditions.motions.at, lambda: None, self.shear, False, is_tangent=True
        )

    def loaded_by(self, stress: np.ndarray) -> np.ndarray:
        """The right-hand side for a mean stress."""
        *others, on_the_mean = (np.zeros(size) for size in self.system.sizes)
        return self.system.scaled([*others, self.volume * stress[: len(on_the_mean)]])

    def answer(self, x: np.ndarray) -> tuple[np.ndarray, dict[str, fem.Function]]:
        """The mean strain, and the fields with the whole displacement."""
        *own, strain = self.system.fields(x)
        strain, body = parallel.joined(self.system.comm, strain), self.composition.body
        u, *_ = fields = self.functions(self._spaces, own).values()
        assert self.boundary_conditions.floating is not None
        self.boundary_conditions.floating.remove_rigid_motion(u)
        X = self.space.tabulate_dof_coordinates() - body.bounds.mean(axis=0)
        if self._to_centres is not None:
            X += self._to_centres.x.array.reshape(X.shape)
        E, zz = (strain / KELVIN**2)[TENSOR], np.diag([0, 0, 1])
        u.x.array[:] += (X @ (E + zz @ E - E @ zz).T).ravel()
        return strain, dict(zip(self._spaces, fields, strict=True))

    def work_on_expansion(self, fields: dict[str, fem.Function], strain: np.ndarray) -> float:
        """The mean of σ:α. Under a unit stress that is the cell's own expansion (Levin, 1967)."""
        self.prestate.stretch_to(strain[2])
        trial = elastic(list(fields.values()), self.m, self.prestate)
        test = [self._expansion, *(ufl.zero() for _ in trial[1:])]
        return integrate(self.scheme.stiffness(trial, test, self.m)) / self.volume

    @cached_property
    def _expansion(self) -> Expr:
        heated = replace(self.problem, loads=[Load(temperature=1)])
        return Prestate(heated, self.composition).thermal

    def _strained(self, fields: Fields) -> Fields:
        """With the whole strain in the place of w, and without the mean."""
        w, *multipliers, mean = fields
        E = ufl.as_matrix([[mean[k] / (1 if k < 3 else 2) for k in row] for row in TENSOR.tolist()])
        strain: Expr = forms.strain(w, self.m) + E
        if self._to_centres is not None:  # only z moves in a shear with z, as a section needs
            strain += ufl.sym((E + ZZ * E - E * ZZ) * gradient(self._to_centres, self.m))
        return [strain, *multipliers]

    def _require_opposite_sides(self) -> None:
        """A periodic pair would take any shift between them for the period."""
        body, X = self.composition.body, self.space.tabulate_dof_coordinates()
        sides = [parallel.joined(body.comm, X[nodes]) for nodes in self._sides]
        for axis, (a, b) in enumerate(batched(sides, 2)):
            shifts = np.delete(
                [b.min(axis=0) - a.min(axis=0), b.max(axis=0) - a.max(axis=0)], axis, 1
            )
            if abs(shifts).max() > 0.01 * body.diameter:
                raise InputError(
                    f"the cell's sides {SIDES[2 * axis]} and {SIDES[2 * axis + 1]} do not lie "
                    "opposite each other, so it does not repeat. Mesh a whole period, in a box."
                )

    def _across_rigid_faces(self) -> fem.Function | None:
        """From their nodes to their centres, with which the mean strain must move them."""
        body, names = self.composition.body, names_of(self.problem.mesh)
        if not (rigid := [x for x in self.problem.constraints if x.rigid is not None]):
            return None
        taken, own = np.any(self._sides, axis=0), self.space.dofmap.index_map.size_local
        X, way = self.space.tabulate_dof_coordinates(), fem.Function(self.space)
        for face in rigid:
            nodes = nodes_on(names.place(face.rigid or ""), body, self.space)
            if parallel.anywhere(body.comm, (nodes & taken).any()):
                raise InputError(
                    f"{face} touches a side of the cell, or another rigid face. Move the cell so "
                    "that it lies within, or fill it with a stiff material."
                )
            taken |= nodes
            centre = parallel.joined(body.comm, X[:own][nodes[:own]]).mean(axis=0)
            way.x.array.reshape(X.shape)[nodes] = centre - X[nodes]
        return way


def _periodic(problem: Problem) -> Problem:
    """Its own periodic constraints give way to those of the sides."""
    dim = problem.mesh.dim
    sides = [Constraint(periodic=SIDES[2 * i : 2 * i + 2]) for i in range(dim)]
    others = [x for x in problem.constraints if not x.periodic]
    model = "3d" if dim == 3 else "generalised_plane_strain"
    return at_rest(replace(problem, model=model, constraints=others + sides), moves_along_z=True)

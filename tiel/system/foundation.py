"""A problem and a formulation on a mesh: what every analysis starts from."""

from collections.abc import Mapping, Sequence
from functools import cached_property
from typing import Any

from tiel.formulations import Choice, find_element
from tiel.mechanics import Composition, Medium, Prestate, over_the_body
from tiel.mesh import in_3d
from tiel.problem import Problem, mesh_warnings
from tiel.solvers import assembled
from tiel.system.constraints import BoundaryConditions

import numpy as np
import ufl
from dolfinx import fem


class Foundation:
    """space: the displacement's. Forces are on this rank's own nodes. Collective."""

    boundary_conditions: BoundaryConditions

    def __init__(
        self, problem: Problem, formulation: Choice, free: bool, is_nonlinear: bool = False
    ) -> None:
        element = find_element(formulation)
        self.problem = problem
        self.composition = Composition(problem, element.most_shear_ratio, is_nonlinear)
        self.m = Medium(self.composition, element.degree, element.name)
        self.name, self.scheme = element.name, element.scheme(self.m)
        self.prestate = Prestate(problem, self.composition)
        self._of_the_mesh = mesh_warnings(
            problem.mesh, [*problem.supports, *problem.loads], problem.constraints
        )
        self.space = self._displacement_space()
        self._is_held, self._may_float = False, free

    def reservations(self) -> list[str]:
        reservations = (
            self._of_the_mesh + self.boundary_conditions.warnings + self.scheme.reservations(self.m)
        )
        if self.scheme.degree < self.problem.mesh.degree:
            reservations.append(
                "a linear displacement cannot follow curved cells, even in a rigid rotation. "
                "Use robust, or a first-order mesh."
            )
        return reservations

    def total(self, forces: np.ndarray) -> np.ndarray:
        return np.asarray(self.m.domain.comm.allreduce(self._by_node(forces).sum(axis=0)))

    def moment(self, forces: np.ndarray, u: fem.Function | None = None) -> Any:
        """About the origin, after any displacement u. One number if a load's would be."""
        x = self._nodes + (0 if u is None else in_3d(self._by_node(u.x.array[: len(forces)])))
        whole = self.m.domain.comm.allreduce(np.cross(x, in_3d(self._by_node(forces))).sum(axis=0))
        if self.m.model == "axisymmetric":
            return whole[1]
        return whole[2] if self.m.components == 2 else whole

    @cached_property
    def _nodes(self) -> np.ndarray:
        return self.space.tabulate_dof_coordinates()[: self.space.dofmap.index_map.size_local]

    def _by_node(self, array: np.ndarray) -> np.ndarray:
        return array.reshape(-1, self.m.components)

    def functions(
        self, spaces: Mapping[str, fem.FunctionSpace], own: Sequence[np.ndarray]
    ) -> dict[str, fem.Function]:
        """From this rank's own unknowns of each field."""
        fields = {name: fem.Function(space) for name, space in spaces.items()}
        for field, unknowns in zip(fields.values(), own, strict=True):
            field.x.array[: len(unknowns)] = unknowns
            field.x.scatter_forward()
        return fields

    def shear(self) -> np.ndarray:
        """The modulus of each cell."""
        return self.composition.by_cell(lambda law: law.typical_shear)

    def _relief_of(self, forces: np.ndarray) -> tuple[np.ndarray, list[str]]:
        """Refuse free motion, unless the body may float and these forces balance.

        Returns the forces that make the balance exact, and warnings.
        """
        m, v = self.m, ufl.TestFunction(self.space)

        def weigh(u: fem.Function) -> np.ndarray:
            dx = m.dx(degree=2 * (self.scheme.degree + self.composition.body.degree))
            return assembled(over_the_body(ufl.inner(u, v) * dx, m), self.space)

        if not self._is_held:
            self.boundary_conditions.stop_free_motion(weigh if self._may_float else None)
            self._is_held = True
        if self.boundary_conditions.floating is None:
            return np.zeros_like(forces), []
        relief, warnings = self.boundary_conditions.floating.balance(forces)
        return relief, [*warnings]

    def _displacement_space(self) -> fem.FunctionSpace:
        with self.scheme.blame("spaces"):
            V = self._space_of(next(iter(self.scheme.spaces(self.m).values())))
            if V.dofmap.bs != self.m.components or not V.element.interpolation_ident:
                raise TypeError("the displacement needs a nodal element with shape=(m.components,)")
        return V

    def _spaces_of_fields(self) -> dict[str, fem.FunctionSpace]:
        (first, _), *others = self.scheme.spaces(self.m).items()
        with self.scheme.blame("spaces"):
            return {first: self.space} | {name: self._space_of(x) for name, x in others}

    def _space_of(self, element: Any) -> fem.FunctionSpace:
        is_space = isinstance(element, fem.FunctionSpace)
        return element if is_space else fem.functionspace(self.m.domain, element)

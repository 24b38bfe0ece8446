"""A problem, posed again on a finer mesh. Names carry over by themselves, but UFL does not."""

from collections.abc import Mapping
from dataclasses import fields, is_dataclass, replace
from typing import Any

from tiel.mechanics import direction_space, unit_directions
from tiel.mesh import Mesh, Simplices, body_of, lagrange, names_of, nodes_of, weights_at
from tiel.problem import Constraint, Direction, MultiPointConstraint, Problem, Section, values
from tiel.runtime import parallel
from tiel.runtime.errors import InputError

import basix.ufl
import numpy as np
import ufl
from dolfinx import fem
from ufl.algorithms.analysis import extract_coefficients
from ufl.core.expr import Expr
from ufl.corealg.traversal import traverse_unique_terminals
from ufl.geometry import GeometricQuantity

_PARTS = ("sections", "supports", "loads")
_DIRECTIONS = ("fibre", "across", "normal")
_OF_A_MESH = (fem.Function, fem.Constant, GeometricQuantity)
_HIGHEST_DEGREE = 4


def posed_on(mesh: Mesh, parts: Simplices | None, problem: Problem) -> Problem:
    """`parts` are the mesh's cells, on the first rank. Collective."""
    transfer = _Transfer(problem.mesh, mesh, parts)
    posed = {key: transfer.of(getattr(problem, key)) for key in _PARTS}
    constraints = list(map(transfer.constraint, problem.constraints))
    return replace(problem, mesh=mesh, constraints=constraints, **posed)


class _Transfer:
    def __init__(self, old: Mesh, new: Mesh, parts: Simplices | None) -> None:
        self._old, self._new, self._parts = old, new, parts
        self._twins: dict[Expr, Expr] = {}

    def of(self, given: Any, region: Any = None) -> Any:
        if isinstance(given, Expr):
            terminals = (x for x in traverse_unique_terminals(given) if isinstance(x, _OF_A_MESH))
            return ufl.replace(given, {x: self._twin(x) for x in terminals})
        if isinstance(given, MultiPointConstraint):
            return self.constraint(given)
        if isinstance(given, list | tuple):
            return tuple(self.of(x, region) for x in given)
        if isinstance(given, Mapping):
            return {key: self.of(x) for key, x in given.items()}
        if not is_dataclass(given) or isinstance(given, type):
            return given
        region, changes = given.region if isinstance(given, Section) else region, {}
        for key in (field.name for field in fields(given) if field.name != "material"):
            value = getattr(given, key)
            is_direction = key in _DIRECTIONS and _holds_a_function(value)
            changes[key] = (
                self._direction(value, region) if is_direction else self.of(value, region)
            )
        return replace(given, **changes)

    def constraint(self, given: Constraint) -> Constraint:
        if not isinstance(given, MultiPointConstraint):
            return given
        from tiel.analyses.relinking import relinked  # with SciPy

        found: MultiPointConstraint = self._new.comm.bcast(
            None if self._parts is None else relinked(given, self._old.cell_type, self._parts)
        )
        return found

    def _twin(self, terminal: Expr) -> Expr:
        if terminal not in self._twins:
            if isinstance(terminal, fem.Function):
                twin = self._function(terminal)
            elif isinstance(terminal, fem.Constant):
                twin = fem.Constant(self._new.domain, terminal.value.copy())
            else:
                twin = type(terminal)(self._new.domain)
            self._twins[terminal] = twin
        return self._twins[terminal]

    def _function(self, function: fem.Function) -> fem.Function:
        body, element = body_of(self._old), function.ufl_element()
        if element.is_quadrature:
            raise InputError(
                "a function in a quadrature space has no values on a finer mesh. "
                "Project it into a DG space, or leave tolerance out."
            )
        degree, shape = element.embedded_superdegree, function.ufl_shape
        X = lagrange(body.cell_type, degree or 1).points
        at_nodes = np.stack(
            [
                values.at_points(function[i], body.domain, body.own_cells, X)
                for i in np.ndindex(shape)
            ],
            axis=-1,
        )
        return self._inherited(at_nodes, degree or 1, shape, is_constant=not degree)

    def _direction(self, vector: Any, region: Any) -> fem.Function:
        """As the first mesh read it, since a function's sign may flip from node to node."""
        body, names = body_of(self._old), names_of(self._old)
        direction = Direction("a direction", values.vector("a direction", vector))
        element = direction_space(self._old, [direction]).element.basix_element
        cells, at_nodes = names.region(region), lagrange(body.cell_type, 2).points
        a = np.ones((len(body.cells), len(at_nodes), 3))
        inside = unit_directions(direction, body, names, cells, element.points)
        a[cells] = element.tabulate(0, at_nodes)[0, :, :, 0] @ inside
        return self._inherited(a[body.own_cells], 2, (3,))

    def _inherited(
        self, at_nodes: np.ndarray, degree: int, shape: tuple[int, ...], is_constant: bool = False
    ) -> fem.Function:
        """From values at the nodes of each own cell of the first mesh."""
        old, new, table = body_of(self._old), body_of(self._new), None
        at_nodes = old.in_source_order(at_nodes)
        needed = degree if old.is_simplex else max(degree, min(degree * old.dim, _HIGHEST_DEGREE))
        needed *= not is_constant
        if (parts := self._parts) is not None:
            X = nodes_of(new.cell_type, needed, parts.X)
            table = weights_at(old.cell_type, degree, X) @ at_nodes[parts.origin]
        variant = basix.LagrangeVariant.equispaced
        element = basix.ufl.element("DG", new.cell_type, needed, variant, shape=shape or None)
        function = fem.Function(fem.functionspace(new.domain, element))
        dofmap = function.function_space.dofmap
        found = parallel.pulled(new.comm, table, new.source_cells)
        function.x.array.reshape(-1, dofmap.bs)[dofmap.list] = found
        return function


def _holds_a_function(vector: Any) -> bool:
    parts = vector if isinstance(vector, list | tuple) else [vector]
    return any(isinstance(part, Expr) and extract_coefficients(part) for part in parts)

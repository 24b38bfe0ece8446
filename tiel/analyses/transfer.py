"""Transferring a problem to another mesh. Names carry over by themselves, but UFL does not."""

from collections.abc import Callable, Mapping
from dataclasses import fields, is_dataclass, replace
from typing import Any

from tiel.mechanics import direction_space, unit_directions
from tiel.mesh import (
    Mesh,
    Simplices,
    Slices,
    body_of,
    contents_of,
    lagrange,
    names_of,
    nodes_of,
    weights_at,
)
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

_PARTS = ("sections", "supports", "loads", "sheets")
_DIRECTIONS = ("fibre", "across", "normal")
_BOUND_TO_A_MESH = (fem.Function, fem.Constant, GeometricQuantity)
_HIGHEST_DEGREE = 4


def posed_on(mesh: Mesh, parts: Simplices | None, problem: Problem) -> Problem:
    """Return the problem on a finer mesh, whose cells are `parts` on the first rank. Collective."""
    transfer = _Transfer(problem.mesh, mesh, parts)
    posed = {key: transfer.copy(getattr(problem, key)) for key in _PARTS}
    constraints = list(map(transfer.constraint, problem.constraints))
    return replace(problem, mesh=mesh, constraints=constraints, **posed)


def posed_on_a_copy(mesh: Mesh, problem: Problem) -> Problem:
    """Return the problem on a copy of its mesh, whose nodes may lie elsewhere. Collective."""
    transfer = _ToACopy(problem.mesh, mesh, None)
    posed = {key: transfer.copy(getattr(problem, key)) for key in _PARTS}
    return replace(problem, mesh=mesh, **posed)


def carried_onto_plies(mesh: Mesh) -> Callable[[Any], Any]:
    """Return what carries a part of a problem onto a mesh of plies from the one that was sliced."""
    contents = contents_of(mesh)
    if contents.unsliced is None:
        return lambda part: part
    transfer = _Transfer(contents.unsliced, mesh, contents.slices)
    return lambda part: (
        transfer.constraint(part) if isinstance(part, Constraint) else transfer.copy(part)
    )


class _Transfer:
    def __init__(self, old: Mesh, new: Mesh, parts: Simplices | Slices | None) -> None:
        self._old = old
        self._new = new
        self._parts = parts
        self._counterparts: dict[Expr, Expr] = {}

    def copy(self, given: Any, region: Any = None) -> Any:
        """Return a copy of any part of a problem, with all the UFL in it on the new mesh."""
        if isinstance(given, Expr):
            terminals = (
                x for x in traverse_unique_terminals(given) if isinstance(x, _BOUND_TO_A_MESH)
            )
            return ufl.replace(given, {x: self._counterpart(x) for x in terminals})
        if isinstance(given, MultiPointConstraint):
            return self.constraint(given)
        if isinstance(given, list | tuple):
            return tuple(self.copy(x, region) for x in given)
        if isinstance(given, Mapping):
            return {key: self.copy(x) for key, x in given.items()}
        if not is_dataclass(given) or isinstance(given, type):
            return given
        if isinstance(given, Section):
            region = given.region
        changes = {}
        for key in (field.name for field in fields(given) if field.name != "material"):
            value = getattr(given, key)
            if key in _DIRECTIONS and _holds_a_function(value):
                changes[key] = self._direction(value, region)
            else:
                changes[key] = self.copy(value, region)
        return replace(given, **changes)

    def constraint(self, given: Constraint) -> Constraint:
        if not isinstance(given, MultiPointConstraint):
            return given
        from tiel.analyses.relinking import relinked  # only now, as it imports SciPy

        found: MultiPointConstraint = self._new.comm.bcast(
            None if self._parts is None else relinked(given, self._old.cell_type, self._parts)
        )
        return found

    def _counterpart(self, terminal: Expr) -> Expr:
        if terminal not in self._counterparts:
            if isinstance(terminal, fem.Function):
                counterpart = self._function(terminal)
            elif isinstance(terminal, fem.Constant):
                counterpart = fem.Constant(self._new.domain, terminal.value.copy())
            else:
                counterpart = type(terminal)(self._new.domain)
            self._counterparts[terminal] = counterpart
        return self._counterparts[terminal]

    def _function(self, function: fem.Function) -> fem.Function:
        body = body_of(self._old)
        element = function.ufl_element()
        if element.is_quadrature:
            raise InputError(
                "a function in a quadrature space has no values on a finer mesh. "
                "Project it into a DG space, or leave tolerance out."
            )
        degree = element.embedded_superdegree
        shape = function.ufl_shape
        X = lagrange(body.cell_type, degree or 1).points
        at_nodes = np.stack(
            [
                values.at_points(function[i], body.domain, body.own_cells, X)
                for i in np.ndindex(shape)
            ],
            axis=-1,
        )
        return self._interpolated(at_nodes, degree or 1, shape, is_constant=not degree)

    def _direction(self, vector: Any, region: Any) -> Any:
        """Transfer a direction as the first mesh read it, since its sign may flip between nodes."""
        body = body_of(self._old)
        names = names_of(self._old)
        direction = Direction("a direction", values.vector("a direction", vector))
        element = direction_space(self._old, [direction]).element.basix_element
        cells = names.region(region)
        X = lagrange(body.cell_type, 2).points
        a = np.ones((len(body.cells), len(X), 3))
        inside = unit_directions(direction, body, names, cells, element.points)
        a[cells] = element.tabulate(0, X)[0, :, :, 0] @ inside
        return self._interpolated(a[body.own_cells], 2, (3,))

    def _interpolated(
        self, at_nodes: np.ndarray, degree: int, shape: tuple[int, ...], is_constant: bool = False
    ) -> fem.Function:
        """Return a DG function on the new mesh, from nodal values in the first mesh's own cells."""
        old = body_of(self._old)
        new = body_of(self._new)
        at_nodes = old.in_source_order(at_nodes)
        if is_constant:
            new_degree = 0
        elif old.cell_type == new.cell_type:
            new_degree = degree
        else:  # the new cells are simplices, and need the total degree of a tensor product
            new_degree = max(degree, min(degree * old.dim, _HIGHEST_DEGREE))
        table = None
        if self._parts is not None:
            X = nodes_of(new.cell_type, new_degree, self._parts.X)
            table = weights_at(old.cell_type, degree, X) @ at_nodes[self._parts.origin]
        variant = basix.LagrangeVariant.equispaced
        element = basix.ufl.element("DG", new.cell_type, new_degree, variant, shape=shape or None)
        function = fem.Function(fem.functionspace(new.domain, element))
        dofmap = function.function_space.dofmap
        found = parallel.pulled(new.comm, table, new.source_cells)
        function.x.array.reshape(-1, dofmap.bs)[dofmap.list] = found
        return function


class _ToACopy(_Transfer):
    """Its cells are the same, so each keeps its values."""

    def constraint(self, given: Constraint) -> Constraint:
        return given

    def _function(self, function: fem.Function) -> fem.Function:
        copy = fem.Function(fem.functionspace(self._new.domain, function.ufl_element()))
        old, new = (x.function_space.dofmap for x in (function, copy))
        copy.x.array.reshape(-1, new.bs)[new.list] = function.x.array.reshape(-1, old.bs)[old.list]
        copy.x.scatter_forward()
        return copy

    def _direction(self, vector: Any, region: Any) -> Any:
        return self.copy(vector, region)


def _holds_a_function(vector: Any) -> bool:
    parts = vector if isinstance(vector, list | tuple) else [vector]
    return any(isinstance(part, Expr) and extract_coefficients(part) for part in parts)

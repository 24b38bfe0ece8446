"""Dirichlet conditions: the degrees of freedom that the supports fix, and their values."""

from collections import defaultdict
from collections.abc import Collection, Sequence
from dataclasses import replace

from tiel.mesh import Body, Group, basis_at, body_of
from tiel.problem import (
    InterpolatedSupport,
    Problem,
    Support,
    WavyProblem,
    components,
    foundation_of,
    group_of,
    parse,
)
from tiel.runtime import parallel
from tiel.runtime.errors import InputError
from tiel.solvers import ConstraintMap
from tiel.system.constraints.nodes import (
    first_place,
    is_cubic,
    lacks_nodes_of,
    nodal_values,
    nodes_on,
    require_outer_face,
)

import basix
import numpy as np
from dolfinx import fem


class Supports:
    """The Dirichlet conditions of a problem's supports, and of the axis in axisymmetry.

    places: the group of each support, and the components that it prescribes.
    lack_nodes: for each support, whether it has mid-side nodes that the space lacks.
    held_by: for each support, a mask of what it prescribes.
    held: a mask of all that is prescribed.
    values: the prescribed displacements, and zero elsewhere. They are those of the UFL coefficient
        `prescribed`.
    sprung: a mask of what a spring resists.
    unmoved: a mask of a hoop displacement that only modes with waves will have.

    These arrays have a row for each local node, ghosts too, and a column for each component.
    Arguments called `weak` are as for `BoundaryConditions`. Collective.
    """

    def __init__(self, problem: Problem, space: fem.FunctionSpace) -> None:
        body = self._body = body_of(problem.mesh)
        self._problem = problem
        self._space = space
        size = space.dofmap.bs
        node_map = space.dofmap.index_map
        self._owned = node_map.size_local * size
        self.places = [
            (group_of(s, problem.mesh), tuple(components(s, size))) for s in problem.supports
        ]
        self._nodes = [nodes_on(group, body, space) for group, _ in self.places]
        self.lack_nodes = [lacks_nodes_of(group, body, space) for group, _ in self.places]
        self._is_axisymmetric = problem.model == "axisymmetric"
        self._on_axis = np.zeros((node_map.size_local + node_map.num_ghosts, size), dtype=bool)
        if self._is_axisymmetric:  # the radial and the hoop displacement vanish there
            self._on_axis[:, ::2] = space.tabulate_dof_coordinates()[:, :1] < body.round_off[0]
        self.unmoved = np.zeros_like(self._on_axis)
        self.unmoved[:, 2:] = isinstance(problem, WavyProblem) and not problem.twists
        self.prescribed = fem.Function(space)
        self.values = self.prescribed.x.array.reshape(self._on_axis.shape)
        self.update(problem.supports)
        self.sprung = self._find_springs(problem.supports)

    def update(self, supports: Sequence[Support]) -> None:
        """Evaluate each support at its nodes, and refuse supports that disagree."""
        body = self._body
        space = self._space
        given = [
            nodal_values(components(x, space.dofmap.bs), str(x), nodes, body, space, lacks)
            for x, nodes, lacks in zip(supports, self._nodes, self.lack_nodes, strict=True)
        ]
        self._between = self._hold_between_node_sets(supports, given)
        if is_cubic(space) and any(min(group.entities) < body.dim - 1 for group, _ in self.places):
            self._hold_between_quadratic_nodes(supports, given)
        size = max((parallel.largest(body.comm, abs(g[~np.isnan(g)])) for g in given), default=0)
        precision = max(body.round_off.max() / body.diameter, 1e-9)
        tolerance = max(size * precision, 1e-15 * body.diameter)
        combined = np.where(self._on_axis, 0, np.nan)
        or_axis = ", or the axis," if self._is_axisymmetric else ""
        for support, values in zip(supports, given, strict=True):
            clash = (np.abs(values - combined) > tolerance).any(axis=1)
            if parallel.anywhere(body.comm, clash.any()):
                raise InputError(
                    f"{support} contradicts an earlier one{or_axis} at "
                    f"{first_place(clash, body, space)}. Give them one value where they meet."
                )
            combined = np.where(np.isnan(combined), values, combined)
        self.held_by = [~np.isnan(values) for values in given]
        self.held = ~np.isnan(combined)
        self.values[:] = np.nan_to_num(combined)

    def constraints(self, weak: Collection[int], values: np.ndarray | None = None) -> ConstraintMap:
        """Return the map that imposes the supports, with their own values or with these."""
        by_symmetry = (self._on_axis | self.unmoved).ravel()[: self._owned]
        bound = np.any([by_symmetry, *self._bound_by(weak)], axis=0)
        values = self.values if values is None else values
        return ConstraintMap(bound, bound * values.ravel()[: self._owned])

    def shares(
        self, forces: np.ndarray, weak: Collection[int], excluded: Collection[int]
    ) -> list[np.ndarray]:
        """Divide the nodal reactions among the supports, except those that are `excluded`.

        Supports that fix the same degree of freedom share its force equally.
        """
        bound_by = [bound & (i not in excluded) for i, bound in enumerate(self._bound_by(weak))]
        share = forces / np.maximum(sum(bound_by), 1)
        return [share * bound for bound in bound_by]

    def holders(self, weak: Collection[int]) -> np.ndarray:
        """Return the first support to fix each owned degree of freedom, or one past the last."""
        return np.asarray(np.argmax([*self._bound_by(weak), np.ones(self._owned)], axis=0))

    def _bound_by(self, weak: Collection[int]) -> list[np.ndarray]:
        """Mark the owned degrees of freedom that each support imposes strongly."""
        return [
            (self._between[number] if number in weak else held).ravel()[: self._owned]
            for number, held in enumerate(self.held_by)
        ]

    def _find_springs(self, supports: Sequence[Support]) -> np.ndarray:
        body = self._body
        space = self._space
        sprung = np.zeros_like(self.held)
        for support, (group, _), nodes in zip(supports, self.places, self._nodes, strict=True):
            for key, value in foundation_of(support).items():
                require_outer_face(group, body, str(support))
                k = nodal_values({0: value}, str(support), nodes, body, space)[:, 0]
                if parallel.anywhere(body.comm, (k < 0).any()):
                    place = first_place(k < 0, body, space)
                    raise InputError(f"the {key} of {support} is negative at {place}.")
                sprung[k > 0] |= key == "spring"
        return sprung

    def _hold_between_quadratic_nodes(
        self, supports: Sequence[Support], given: list[np.ndarray]
    ) -> None:
        """Add to `given` the cubic nodes of edges and faces whose quadratic nodes are all held.

        Several supports may share those out. A cubic node goes to those that hold the nearest.
        """
        space = self._space
        lower = fem.functionspace(self._body.domain, ("Lagrange", 2, (space.dofmap.bs,)))
        quadratic = Supports(replace(self._problem, supports=supports), lower)
        parents = lower.dofmap.list
        weights = basis_at(lower.element.basix_element, space.element.interpolation_points)
        is_spanned = ~((abs(weights) > 1e-12) @ ~quadratic.held[parents])
        named = [
            x for x, y in zip(given, supports, strict=True) if type(y) is not InterpolatedSupport
        ]
        is_new = is_spanned & np.all(np.isnan(named), axis=0)[space.dofmap.list]
        is_nearest = weights > weights.max(axis=1, keepdims=True) - 1e-9
        interpolated = weights @ quadratic.values[parents]
        for values, held in zip(given, quadratic.held_by, strict=True):
            cell, node, i = np.nonzero(is_new & (is_nearest @ held[parents]))
            values[space.dofmap.list[cell, node], i] = interpolated[cell, node, i]

    def _hold_between_node_sets(
        self, supports: Sequence[Support], given: list[np.ndarray]
    ) -> list[np.ndarray]:
        """Make node sets that prescribe the same value act as their union.

        The displacement has nodes that the file's own elements lack, so no set can name them. This
        adds the values at those nodes to `given`, and returns a mask of them for each support.
        """
        body = self._body
        space = self._space
        between = [np.zeros(values.shape, dtype=bool) for values in given]
        alike = defaultdict(list)
        corners = {}
        for number, (group, _) in enumerate(self.places):
            if group.is_node_set:
                linear = fem.functionspace(body.domain, ("Lagrange", 1))
                corners[number] = nodes_on(group, body, linear)[linear.dofmap.list]
                for i, value in components(supports[number], space.dofmap.bs).items():
                    alike[i, parse(value) if isinstance(value, str) else value].append(number)
        held = ~np.all(np.isnan(given), axis=0)
        for (i, _), numbers in alike.items():
            union = np.any([corners[number] for number in numbers], axis=0)
            for number in numbers:
                spanned = _spanned_boundary(body, union, corners[number])
                new = nodes_on(spanned, body, space) & ~held[:, i]
                if parallel.anywhere(body.comm, new.any()):
                    support = supports[number]
                    value = components(support, space.dofmap.bs)[i]
                    values = nodal_values({i: value}, str(support), new, body, space)
                    given[number][new, i] = values[new, i]
                    between[number][new, i] = True
        return between


def _spanned_boundary(body: Body, all_among: np.ndarray, one_among: np.ndarray) -> Group:
    """Find the outer facets and edges with all their corners in one set, and one in the other.

    The sets are masks by cell and corner.
    """
    outer = {body.dim - 1: body.outer_facets}
    if body.dim == 3:
        edges = body.connectivity(2, 1)
        outer[1] = (
            edges.array.reshape(edges.num_nodes, -1)[outer[2]] if edges.num_nodes else outer[2]
        )
    entities = {}
    for dim, candidates in outer.items():
        ends = basix.topology(body.domain.basix_cell())[dim]
        chosen = all_among[:, ends].all(axis=-1) & one_among[:, ends].any(axis=-1)
        entities[dim] = np.intersect1d(body.cell_entities(dim)[chosen], candidates)
    return Group(entities)

"""Which unknowns the supports hold, and at what values."""

from collections import defaultdict
from collections.abc import Collection, Sequence

from tiel.mesh import Body, Group, body_of
from tiel.problem import Problem, Support, components, group_of, parse
from tiel.runtime import parallel
from tiel.runtime.errors import InputError
from tiel.solvers import ConstraintMap
from tiel.system.constraints.nodes import first_place, nodal_values, nodes_on, require_outer_face

import basix
import numpy as np
from dolfinx import fem


class Supports:
    """Arrays have a row for each node of the displacement, ghosts too, and a column for each axis.

    places: the group and the axes of each support. held_by: by each. held: by any.
    values: zero where none holds. sprung: where a spring resists.
    `weak` lists the supports that a scheme imposes by terms of its own. Collective.
    """

    def __init__(self, problem: Problem, space: fem.FunctionSpace) -> None:
        body, size = body_of(problem.mesh), space.dofmap.bs
        self._body, self._space = body, space
        self.places = [
            (group_of(s, problem.mesh), tuple(components(s, size))) for s in problem.supports
        ]
        self._nodes = [nodes_on(group, body, space) for group, _ in self.places]
        self._is_axisymmetric, node_map = problem.model == "axisymmetric", space.dofmap.index_map
        self._own = slice(node_map.size_local * size)
        self._on_axis = np.zeros((node_map.size_local + node_map.num_ghosts, size), dtype=bool)
        if self._is_axisymmetric:
            self._on_axis[:, ::2] = space.tabulate_dof_coordinates()[:, :1] < body.round_off[0]
        self.update(problem.supports)
        self.sprung = np.zeros_like(self.held)
        for support, (group, _), nodes in zip(
            problem.supports, self.places, self._nodes, strict=True
        ):
            if support.spring is not None:
                require_outer_face(group, body, str(support))
                k = nodal_values({0: support.spring}, str(support), nodes, body, space)[:, 0]
                if parallel.anywhere(body.comm, (k < 0).any()):
                    raise InputError(
                        f"the spring of {support} is negative at {first_place(k < 0, body, space)}."
                    )
                self.sprung[k > 0] = True

    def update(self, supports: Sequence[Support]) -> None:
        """Evaluate each support on its nodes. Refuse supports that disagree."""
        body, space = self._body, self._space
        given = [
            nodal_values(components(support, space.dofmap.bs), str(support), nodes, body, space)
            for support, nodes in zip(supports, self._nodes, strict=True)
        ]
        self._between = self._hold_between_node_sets(supports, given)
        size = max((parallel.largest(body.comm, abs(g[~np.isnan(g)])) for g in given), default=0)
        tolerance = max(
            size * max(body.round_off.max() / body.diameter, 1e-9), 1e-15 * body.diameter
        )
        combined = np.where(self._on_axis, 0, np.nan)
        or_axis = ", or the axis," if self._is_axisymmetric else ""
        for support, own in zip(supports, given, strict=True):
            clash = (np.abs(own - combined) > tolerance).any(axis=1)
            if parallel.anywhere(body.comm, clash.any()):
                raise InputError(
                    f"{support} contradicts an earlier one{or_axis} at "
                    f"{first_place(clash, body, space)}. Give them one value where they meet."
                )
            combined = np.where(np.isnan(combined), own, combined)
        self.held_by = [~np.isnan(own) for own in given]
        self.held, self.values = ~np.isnan(combined), np.nan_to_num(combined)

    def constraints(self, weak: Collection[int], values: np.ndarray | None = None) -> ConstraintMap:
        """With the supports' own values, or with these."""
        bound = np.any([self._on_axis.ravel()[self._own], *self._bound_by(weak)], axis=0)
        return ConstraintMap(
            bound, bound * (self.values if values is None else values).ravel()[self._own]
        )

    def shares(
        self, forces: np.ndarray, weak: Collection[int], idle: Collection[int]
    ) -> list[np.ndarray]:
        """Of the constraints' forces. Supports that hold one unknown share equally, unless idle."""
        bound_by = [bound & (i not in idle) for i, bound in enumerate(self._bound_by(weak))]
        share = forces / np.maximum(sum(bound_by), 1)
        return [share * bound for bound in bound_by]

    def holders(self, weak: Collection[int]) -> np.ndarray:
        """The first support that binds each own unknown, or else one past the last."""
        return np.asarray(np.argmax([*self._bound_by(weak), np.ones(self._own.stop)], axis=0))

    def _bound_by(self, weak: Collection[int]) -> list[np.ndarray]:
        return [
            (self._between[number] if number in weak else held).ravel()[self._own]
            for number, held in enumerate(self.held_by)
        ]

    def _hold_between_node_sets(
        self, supports: Sequence[Support], given: list[np.ndarray]
    ) -> list[np.ndarray]:
        """Node sets that prescribe the same act as their union. Adds to `given`, and says where.

        The displacement has nodes that the file's own elements lack, and no set can name them.
        """
        body, space = self._body, self._space
        between = [np.zeros(own.shape, dtype=bool) for own in given]
        alike, corners = defaultdict(list), {}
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
                new = (
                    nodes_on(_outer_parts(body, union, corners[number]), body, space) & ~held[:, i]
                )
                if parallel.anywhere(body.comm, new.any()):
                    value, what = (
                        components(supports[number], space.dofmap.bs)[i],
                        str(supports[number]),
                    )
                    given[number][new, i] = nodal_values({i: value}, what, new, body, space)[new, i]
                    between[number][new, i] = True
        return between


def _outer_parts(body: Body, all_among: np.ndarray, one_among: np.ndarray) -> Group:
    """The outer facets and edges with such corners. Corners are marked cell by cell."""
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

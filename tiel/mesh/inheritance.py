"""What the cells of a refined mesh inherit from the first mesh: geometry, groups and fields."""

from collections.abc import Callable
from dataclasses import replace
from functools import cached_property, partial

from tiel.mesh.bisection import Simplices
from tiel.mesh.cells import CORNER_COUNT, basix_order, lagrange
from tiel.mesh.fields import degree_of_table, interpolate_directions
from tiel.mesh.raw import (
    Block,
    Index,
    RawField,
    RawGroup,
    RawMesh,
    distinct,
    in_3d,
    row_keys,
    scrambled,
)
from tiel.mesh.sampling import basis_at
from tiel.mesh.splitting import into_simplices

import numpy as np


def first_simplices(first: RawMesh) -> Simplices:
    """Return the first mesh as simplices, by splitting any quadrilaterals or hexahedra.

    The simplices are of second order if they must follow twisted cells or a curved outline.
    """
    dim = first.points.shape[1]
    corners = first.cells[:, : CORNER_COUNT[first.cell_type]]
    in_vtk_order = corners[:, np.argsort(basix_order(first.cell_type, 1))]
    cells = Block(first.cell_type, in_vtk_order, np.arange(len(corners)))
    if corners.shape[1] > dim + 1:
        cells = into_simplices(in_3d(first.points), [cells]).cells
    is_corner = cells.nodes[..., None] == corners[cells.ids, None]
    is_corner |= ~is_corner.any(axis=-1, keepdims=True)  # a vertex put in the centre
    X = is_corner @ lagrange(first.cell_type, 1).points / is_corner.sum(axis=-1, keepdims=True)
    numbers, vertices = np.unique(cells.nodes, return_inverse=True)

    def places(degree: int) -> np.ndarray:
        weights = weights_at(first.cell_type, first.degree, nodes_of(cells.shape, degree, X))
        return np.asarray(weights @ first.points[first.cells[cells.ids]])

    # Straight parts of a twisted cell would shift the fields in it, however fine they became.
    bends = np.abs(places(2) - nodes_of(cells.shape, 2, places(1))).max()
    is_curved = first.outline or bends > 1e-10 * np.ptp(first.points, axis=0).max()
    degree = 2 if is_curved else first.degree
    x = places(degree)
    metric = np.tile(np.eye(dim), (len(numbers), 1, 1))
    focus = np.zeros(len(numbers), dtype=bool)
    return Simplices(degree, vertices.reshape(cells.nodes.shape), x, cells.ids, X, metric, focus)


def nodes_of(cell_type: str, degree: int, corners: np.ndarray) -> np.ndarray:
    """Return the nodes of this degree of straight-sided cells with these corners."""
    return np.asarray(weights_at(cell_type, 1, lagrange(cell_type, degree).points) @ corners)


def weights_at(cell_type: str, degree: int, X: np.ndarray) -> np.ndarray:
    """Return the weights of a cell's nodes at the reference points X, along the last axis."""
    table = basis_at(lagrange(cell_type, degree), X)
    whole = np.rint(table)  # so that a node which stays is not moved by round-off
    return np.where(abs(table - whole) < 1e-14, whole, table)


def node_keys(cell_type: str, degree: int, vertices: np.ndarray) -> np.ndarray:
    """Return a key for each node of each cell, which the cells that share that node share."""
    return np.asarray(scrambled(vertices) @ corners_around(cell_type, degree).T.astype(np.uint64))


def corners_around(cell_type: str, degree: int) -> np.ndarray:
    return weights_at(cell_type, 1, lagrange(cell_type, degree).points) > 0


class Inheritance:
    """Carries groups and fields from the first mesh to `parts`, whose nodes are `cells`."""

    def __init__(self, first: RawMesh, parts: Simplices, cells: np.ndarray) -> None:
        self._first = first
        self._parts = parts
        self._cells = cells
        self._by_dimension: dict[int, tuple[Index, np.ndarray]] = {}

    def mesh(self, points: np.ndarray) -> RawMesh:
        first = self._first
        parts = self._parts
        outline = first.outline
        if outline is not None:
            entities = {key: self._members(key[0], rows) for key, rows in outline.entities.items()}
            outline = replace(outline, entities=entities)
        return RawMesh(
            parts.cell_type,
            parts.degree,
            points,
            self._cells,
            groups=list(map(self._group, first.groups)),
            fields={name: self._field(field) for name, field in first.fields.items()},
            cell_ids=first.numbers()[parts.origin],
            remarks=first.remarks,
            scalars={name: partial(self._scalar, table) for name, table in first.scalars.items()},
            outline=outline,
        )

    def nodes_within(self, dim: int, members: np.ndarray) -> np.ndarray:
        """Return the nodes of each edge or facet that lies in these of the first mesh.

        The same row may come more than once.
        """
        if dim not in self._by_dimension:
            self._by_dimension[dim] = self._entities(dim)
        index, nodes = self._by_dimension[dim]
        return nodes[index.every(row_keys(members))[1]]

    def _entities(self, dim: int) -> tuple[Index, np.ndarray]:
        """Index the edges or facets by the entity of the first mesh that each lies in.

        That is the entity whose corners alone have a weight at the centre of the smaller one.
        """
        first = self._first
        parts = self._parts
        closure = np.array(lagrange(parts.cell_type, parts.degree).entity_closure_dofs[dim])
        weights = weights_at(first.cell_type, 1, parts.X[:, closure[:, : dim + 1]].mean(axis=2))
        corners = scrambled(first.cells[parts.origin, : weights.shape[-1]])
        keys = ((weights > 0) * corners[:, None]).sum(axis=-1)
        return Index(keys.ravel()), self._cells[:, closure].reshape(keys.size, closure.shape[1])

    @cached_property
    def _by_origin(self) -> Index:
        return Index(self._parts.origin)

    @cached_property
    def _by_node(self) -> Index:
        """Maps each node of the first mesh to the node that stands in its place."""
        first = self._first
        parts = self._parts
        X = nodes_of(parts.cell_type, parts.degree, parts.X)
        weights = weights_at(first.cell_type, first.degree, X)
        cell, node, old_node = np.nonzero(weights == 1)
        is_node = np.count_nonzero(weights[cell, node], axis=-1) == 1
        old = first.cells[parts.origin[cell], old_node]
        new = self._cells[cell, node]
        return Index(old[is_node], new[is_node])

    def _group(self, group: RawGroup) -> RawGroup:
        members = {dim: self._members(dim, some) for dim, some in group.members.items()}
        return RawGroup(replace(group.label, size=len(members[group.label.dim])), members)

    def _members(self, dim: int, members: np.ndarray) -> np.ndarray:
        if dim in (0, self._parts.dim):
            return distinct((self._by_origin if dim else self._by_node).every(members.ravel())[1])
        rows = self.nodes_within(dim, members)[:, : dim + 1]
        return np.asarray(rows[np.unique(row_keys(rows), return_index=True)[1]])

    def _field(self, field: RawField) -> RawField:
        def table(axis: int) -> np.ndarray:
            values = field.table(axis)[self._parts.origin]
            return (
                values
                if values.shape[1] == 1
                else interpolate_directions(values, self._weights(values))
            )

        return replace(field, table=table)

    def _scalar(self, table: Callable[[], np.ndarray]) -> np.ndarray:
        values = table()[self._parts.origin]
        return np.asarray(np.vecdot(self._weights(values), values[:, None]))

    def _weights(self, values: np.ndarray) -> np.ndarray:
        """Return the weights that interpolate a table of the first mesh, at the same degree."""
        cell_type = self._first.cell_type
        parts = self._parts
        degree = degree_of_table(cell_type, values)
        return weights_at(cell_type, degree, nodes_of(parts.cell_type, degree, parts.X))

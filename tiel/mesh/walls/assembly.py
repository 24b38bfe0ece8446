"""Make a mesh of the pieces of prisms, with the groups and the fields of the first mesh."""

from collections.abc import Callable
from dataclasses import replace
from functools import cached_property, partial
from itertools import combinations

from tiel.mesh.cells import DIMENSION, lagrange, vtk_nodes
from tiel.mesh.fields import degree_of_table, interpolate_directions
from tiel.mesh.inheritance import node_keys, nodes_of, weights_at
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
from tiel.mesh.splitting import into_simplices, repeats_a_node
from tiel.mesh.walls.cuts import Pieces
from tiel.mesh.walls.prisms import Lattice, Prisms, corners_of
from tiel.runtime.diagnostics import Diagnostic

import numpy as np

_CELLS_AT_ONCE = 2000


class Assembly:
    """The cells that the pieces become, and then the first mesh's simplices that are in no prism.

    If there are such simplices, or a piece is a wedge or is collapsed, all become simplices.

    piece: the one that each of the new cells is part of.
    """

    def __init__(self, first: RawMesh, prisms: Prisms, lattice: Lattice, pieces: Pieces) -> None:
        self._first = first
        self._prisms = prisms
        self._lattice = lattice
        self._pieces = pieces
        self._others = np.setdiff1d(np.arange(len(first.cells)), prisms.cells)
        corners, self._renumbered = self._number_vertices()
        self.cell_type, vertices, self.piece = self._cells(corners)
        self._prism = pieces.prism[self.piece]
        # Each vertex of a cell is a corner of its piece, or else the mean of all of them.
        is_corner = vertices[..., None] == corners[self.piece, None]
        is_corner |= ~is_corner.any(axis=-1, keepdims=True)
        self._from_corners = is_corner / is_corner.sum(axis=-1, keepdims=True)
        others = self._renumbered[corners_of(first)[self._others]].reshape(-1, vertices.shape[1])
        keys = node_keys(self.cell_type, first.degree, np.vstack([vertices, others]))
        _, earliest, nodes = np.unique(keys, return_index=True, return_inverse=True)
        self._nodes = np.argsort(np.argsort(earliest))[nodes]
        self._origin = np.append(prisms.cells[self._prism, 0], self._others)
        self._points = np.empty((len(earliest), lattice.x.shape[-1]))
        self._points[self._nodes[: len(vertices)]] = self._interpolated(lattice.x, first.degree)
        if len(self._others):
            self._points[self._nodes[len(vertices) :]] = first.points[first.cells[self._others]]

    def mesh(self) -> RawMesh:
        first = self._first
        return RawMesh(
            self.cell_type,
            first.degree,
            self._points,
            self._nodes,
            groups=list(filter(None, map(self._group, first.groups))),
            fields={name: self._field(field) for name, field in first.fields.items()},
            cell_ids=first.numbers()[self._origin],
            remarks=first.remarks,
            scalars={name: partial(self._scalar, table) for name, table in first.scalars.items()},
        )

    def normals(self, cells: np.ndarray) -> np.ndarray:
        """Return the unit normal of the plies at the second-order nodes of these cells.

        It is along the gradient of a function that is 0 at a piece's bottom and 1 at its top. In an
        affine cell, one node stands for all.
        """
        is_affine = self._first.degree == 1 and self.cell_type in ("triangle", "tetrahedron")
        X = lagrange(self.cell_type, 2).points[: 1 if is_affine else None]
        count = self._from_corners.shape[-1]
        level = self._from_corners[cells] @ np.repeat([0.0, 1.0], count // 2)
        slopes = np.einsum("dpv,cv->dcp", _gradients(self.cell_type, 1, X), level)
        x = self._points[self._nodes[cells]]
        x = in_3d((x - x[:, :1]).reshape(-1, x.shape[-1])).reshape(*x.shape[:2], 3)
        tangents = [by_node @ x for by_node in _gradients(self.cell_type, self._first.degree, X)]
        a, b, c = [*tangents, np.array([0.0, 0.0, 1.0])][:3]
        cofactors = np.cross(b, c), np.cross(c, a), np.cross(a, b)
        n = sum(slope[..., None] * row for slope, row in zip(slopes, cofactors, strict=False))
        orientation = np.sign(np.vecdot(a, cofactors[0]).sum(axis=1))
        return np.asarray(orientation[:, None, None] * n / np.linalg.norm(n, axis=-1)[..., None])

    def _number_vertices(self) -> tuple[np.ndarray, np.ndarray]:
        """Return the corners of the pieces, and the new number of each of the first mesh's.

        Numbers rise along each edge through the wall before they pass to the next. All the faces
        of a column then have the same diagonal, if they are split.
        """
        pieces = self._pieces
        prisms = self._prisms.select(pieces.prism)
        heights = pieces.heights
        bottom = np.tile(prisms.bottom, 2)
        top = np.tile(prisms.top, 2)
        is_new = (heights > 0) & (heights < 1)
        edge = np.unique(np.tile(prisms.edge_keys(), 2), return_inverse=True)[1]
        _, first, new = np.unique(
            (edge + 1j * heights)[is_new], return_index=True, return_inverse=True
        )
        count = len(self._first.points)
        corners = np.where(heights == 0, bottom, top)
        corners[is_new] = count + new
        foot = np.append(np.arange(count), bottom[is_new][first])
        height = np.append(np.zeros(count), heights[is_new][first])
        in_the_wall = pieces.ply >= 0
        foot[top[in_the_wall]] = bottom[in_the_wall]
        height[top[in_the_wall]] = 1
        renumbered = np.argsort(np.lexsort([height, foot]))
        return renumbered[corners], renumbered[:count]

    def _cells(self, corners: np.ndarray) -> tuple[str, np.ndarray, np.ndarray]:
        """Return the type of the new cells, their vertices, and the piece of each."""
        shape = self._prisms.shape
        numbers = np.arange(len(corners))
        if not (shape == "prism" or len(self._others) or repeats_a_node(corners).any()):
            return shape, corners, numbers
        X = np.tile(lagrange(shape, 1).points, (len(corners), 1, 1))
        vtk_shape = "wedge" if shape == "prism" else shape
        order = np.abs(vtk_nodes(vtk_shape, 1)[:, None] - X[0]).sum(axis=-1).argmin(axis=1)
        X[..., -1] = self._pieces.heights
        points = np.zeros(
            (max(corners.max(), self._renumbered.max()) + 1, self._lattice.x.shape[-1])
        )
        points[corners] = weights_at(shape, 2, X) @ self._lattice.x[self._pieces.prism]
        blocks = [Block(vtk_shape, corners[:, order], numbers)]
        if len(self._others):  # which have chosen the diagonals of the faces that they stand on
            others = self._renumbered[corners_of(self._first)[self._others]]
            blocks.append(Block(self._first.cell_type, others, np.full(len(others), -1)))
        cells = into_simplices(in_3d(points), blocks).cells
        return cells.shape, cells.nodes[cells.ids >= 0], cells.ids[cells.ids >= 0]

    def _reference_points(self, degree: int, cells: slice | np.ndarray = slice(None)) -> np.ndarray:
        """Return where the nodes of the new cells lie in their prisms."""
        piece = self.piece[cells]
        weights = self._pieces.weights[piece]
        X = np.tile(lagrange(self._prisms.shape, 1).points, (len(piece), 1, 1))
        X[..., -1] = self._pieces.heights[piece] * weights
        at_corners = self._from_corners[cells] @ np.dstack([X, weights])
        at_nodes = nodes_of(self.cell_type, degree, at_corners)
        at_nodes[..., -2] /= at_nodes[..., -1]
        return at_nodes[..., :-1]

    def _interpolated(
        self, by_prism: np.ndarray, degree: int, is_axial: bool = False
    ) -> np.ndarray:
        """Interpolate values at the prisms' nodes to the new cells'. Axial ones have no sign."""
        parts = []
        for start in range(0, len(self.piece), _CELLS_AT_ONCE):
            cells = slice(start, start + _CELLS_AT_ONCE)
            weights = weights_at(self._prisms.shape, 2, self._reference_points(degree, cells))
            values = by_prism[self._prism[cells]]
            parts.append(interpolate_directions(values, weights) if is_axial else weights @ values)
        return np.concatenate(parts)

    def _field(self, field: RawField) -> RawField:
        def table(axis: int) -> np.ndarray:
            values = field.table(axis)
            return values[self._origin] if values.shape[1] == 1 else self._table(values, True)

        return replace(field, table=table)

    def _scalar(self, table: Callable[[], np.ndarray]) -> np.ndarray:
        return self._table(table()[..., None], False)[..., 0]

    def _table(self, values: np.ndarray, is_axial: bool) -> np.ndarray:
        """Carry a table by cell, node and component over to the new cells."""
        cell_type = self._first.cell_type
        degree = degree_of_table(cell_type, values)
        weights = weights_at(cell_type, degree, lagrange(cell_type, 2).points)[None]
        quadratic = interpolate_directions(values, weights) if is_axial else weights @ values
        by_prism = quadratic.reshape(-1, values.shape[-1])[self._lattice.sources]
        new = self._interpolated(by_prism, degree, is_axial)
        return np.concatenate([new, values[self._others]]) if len(self._others) else new

    def _group(self, group: RawGroup) -> RawGroup | None:
        label = group.label
        members = {dim: self._members(dim, some) for dim, some in group.members.items()}
        if len(members.get(0, ())) < len(group.members.get(0, ())):
            reason = f"some nodes of {label.name!r} lie within a ply, and were lost in slicing"
            self._first.remarks.absent.setdefault(label.name.casefold(), reason)
            label = replace(label, warning=Diagnostic("group-incomplete", reason))
        if not len(members[label.dim]):
            return None
        return RawGroup(replace(label, size=len(members[label.dim])), members)

    def _members(self, dim: int, members: np.ndarray) -> np.ndarray:
        if dim == DIMENSION[self.cell_type]:
            return np.sort(self._by_origin.every(members)[1])
        if dim == 0:
            return self._nodes_in_place_of(members.ravel())
        index, rows = self._facets if dim == DIMENSION[self.cell_type] - 1 else self._edges
        keys = row_keys(members)
        if members.shape[1] == 3:
            keys = np.append(keys, self._sides_of_triangles.every(keys)[1])
        found = rows[index.every(keys)[1]]
        return np.asarray(found[np.unique(row_keys(found), return_index=True)[1]])

    def _nodes_in_place_of(self, nodes: np.ndarray) -> np.ndarray:
        """Return the new nodes that stand where these did. One that lies within a cell is lost."""
        is_wanted = np.isin(self._lattice.nodes, nodes)
        cells = np.flatnonzero(is_wanted.any(axis=1)[self._prism])
        X = self._reference_points(self._first.degree, cells)
        is_there = (
            np.abs(X[:, :, None] - lagrange(self._prisms.shape, 2).points).max(axis=-1) < 1e-9
        )
        found = self._nodes[cells][(is_there & is_wanted[self._prism[cells], None]).any(axis=-1)]
        if not len(self._others):
            return distinct(found)
        kept = self._nodes[len(self.piece) :][np.isin(self._first.cells[self._others], nodes)]
        return distinct(np.append(found, kept))

    @cached_property
    def _by_origin(self) -> Index:
        return Index(self._origin)

    @cached_property
    def _facets(self) -> tuple[Index, np.ndarray]:
        return self._entities(DIMENSION[self.cell_type] - 1)

    @cached_property
    def _edges(self) -> tuple[Index, np.ndarray]:
        return self._entities(1)

    def _entities(self, dim: int) -> tuple[Index, np.ndarray]:
        """Index the new edges or facets by the vertices of the old entity that each lies in."""
        closure = np.array(lagrange(self.cell_type, 1).entity_closure_dofs[dim])
        centres = self._reference_points(1)[:, closure].mean(axis=2)
        has_weight = weights_at(self._prisms.shape, 1, centres) > 0
        keys = (has_weight * scrambled(self._prisms.corners[self._prism])[:, None]).sum(axis=-1)
        if len(self._others):
            keys = np.vstack([keys, row_keys(self._first.cells[self._others][:, closure])])
        return Index(keys.ravel()), self._nodes[:, closure].reshape(keys.size, -1)

    @cached_property
    def _sides_of_triangles(self) -> Index:
        """Maps any three corners of a wedge's side to all four."""
        closures = lagrange(self._prisms.shape, 1).entity_closure_dofs[2]
        sides = self._prisms.corners[:, [x for x in closures if len(x) == 4]].reshape(-1, 4)
        triangles = sides[:, list(combinations(range(4), 3))]
        return Index(row_keys(triangles).ravel(), row_keys(sides).repeat(4))


def _gradients(cell_type: str, degree: int, X: np.ndarray) -> np.ndarray:
    return np.asarray(lagrange(cell_type, degree).tabulate(1, X)[1:, :, :, 0])

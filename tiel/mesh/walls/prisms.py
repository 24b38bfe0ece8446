"""Prisms: the cells of a wall, each seen as a bottom, a top, and the edges between those.

A quadrilateral or a hexahedron is one by itself. Two triangles or three tetrahedra make one.
"""

from dataclasses import dataclass
from functools import cache
from typing import NamedTuple

from tiel.mesh.cells import CORNER_COUNT, lagrange
from tiel.mesh.inheritance import corners_around, node_keys, weights_at
from tiel.mesh.raw import Index, RawMesh, row_keys

import numpy as np

# Basix's name of the prism, by the mesh's type of cell. Its last coordinate runs through the wall.
_SHAPES = {"triangle": "quadrilateral", "tetrahedron": "prism"}


@dataclass(frozen=True)
class Prisms:
    """corners: the vertices of each bottom, and then those above them. cells: what makes each."""

    shape: str
    corners: np.ndarray
    cells: np.ndarray

    def __len__(self) -> int:
        return len(self.cells)

    @property
    def bottom(self) -> np.ndarray:
        return self.corners[:, : self.corners.shape[1] // 2]

    @property
    def top(self) -> np.ndarray:
        return self.corners[:, self.corners.shape[1] // 2 :]

    def edge_keys(self) -> np.ndarray:
        """Return a key for each edge from a bottom to a top. It depends on the edge's direction."""
        return np.asarray(self.bottom.astype(np.int64) << 32 | self.top)

    def select(self, which: np.ndarray) -> "Prisms":
        return Prisms(self.shape, self.corners[which], self.cells[which])


class Lattice(NamedTuple):
    """The nodes of second-order prisms, by prism and node.

    sources: the place of each among the second-order nodes of all the first mesh's cells.
    nodes: its number in the first mesh, or −1 if that lacks it.
    """

    sources: np.ndarray
    nodes: np.ndarray
    x: np.ndarray


def joined(parts: list[Prisms]) -> Prisms:
    corners = np.concatenate([part.corners for part in parts])
    return Prisms(parts[0].shape, corners, np.concatenate([part.cells for part in parts]))


def corners_of(raw: RawMesh) -> np.ndarray:
    return raw.cells[:, : CORNER_COUNT[raw.cell_type]]


def is_of_simplices(raw: RawMesh) -> bool:
    return raw.cell_type in _SHAPES


def standing_every_way(raw: RawMesh) -> Prisms:
    """Return each quadrilateral or hexahedron once for each of its facets, as its bottom."""
    orders = _orientations(raw.cell_type)
    corners = corners_of(raw)[:, orders].reshape(-1, orders.shape[1])
    return Prisms(raw.cell_type, corners, np.arange(len(raw.cells)).repeat(len(orders))[:, None])


class Stacker:
    """Finds the prisms that stand on facets."""

    def __init__(self, raw: RawMesh) -> None:
        self._raw = raw
        self._corners = corners_of(raw)
        facets = lagrange(raw.cell_type, 1).entity_closure_dofs[-2]
        cells = np.arange(len(raw.cells)).repeat(len(facets))
        self._cells_of_facet = Index(row_keys(self._corners[:, facets]).ravel(), cells)

    def cells_at(self, facets: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Return pairs of a facet's position in the list, and a cell that has it."""
        return self._cells_of_facet.every(row_keys(facets))

    def beyond(self, facets: np.ndarray, cells: np.ndarray) -> np.ndarray:
        """Return the cell on the other side of each facet, or −1."""
        which, found = self.cells_at(facets)
        is_other = found != cells[which]
        others = np.full(len(cells), -1)
        others[which[is_other]] = found[is_other]
        return others

    def on(self, facets: np.ndarray, cells: np.ndarray) -> Prisms:
        """Return the prism on each facet that starts with this cell. If none, its last is −1."""
        if is_of_simplices(self._raw):
            return self._of_simplices(facets, cells)
        options = self._corners[cells][:, _orientations(self._raw.cell_type)]
        is_bottom = row_keys(options[..., : facets.shape[1]]) == row_keys(facets)[:, None]
        corners = options[np.arange(len(cells)), is_bottom.argmax(axis=1)]
        return Prisms(self._raw.cell_type, corners, cells[:, None])

    def _of_simplices(self, bottom: np.ndarray, cell: np.ndarray) -> Prisms:
        """Each simplex of a prism raises one vertex of the facet: the one under its own apex."""
        x = self._raw.points
        rows = np.arange(len(bottom))
        tangents = np.linalg.qr((x[bottom[:, 1:]] - x[bottom[:, :1]]).mT).Q
        front = bottom.copy()
        cells = np.full(bottom.shape, -1)
        for step in range(bottom.shape[1]):
            if step:
                cell = np.where(cell < 0, -1, self.beyond(front, cell))
            apex = np.where(cell < 0, 0, self._corners[cell].sum(axis=1) - front.sum(axis=1))
            offsets = np.linalg.norm((x[apex, None] - x[bottom]) @ tangents, axis=-1)
            front[rows, np.where(front == bottom, offsets, np.inf).argmin(axis=1)] = apex
            cells[:, step] = cell
        return Prisms(_SHAPES[self._raw.cell_type], np.hstack([bottom, front]), cells)


def lattice_of(raw: RawMesh, prisms: Prisms) -> Lattice:
    of_cells = node_keys(raw.cell_type, 2, corners_of(raw)[prisms.cells.ravel()])
    count = of_cells.shape[1]
    of_cells = of_cells.reshape(len(prisms), -1)
    found = np.empty((len(prisms), lagrange(prisms.shape, 2).dim), dtype=int)
    for node, is_around in enumerate(corners_around(prisms.shape, 2)):
        around = prisms.corners[:, is_around]
        is_there = of_cells == row_keys(around)[:, None]
        if is_of_simplices(raw) and around.shape[1] == 4:  # it lies on either diagonal
            for diagonal in ([0, 3], [1, 2]):
                is_there |= of_cells == row_keys(around[:, diagonal])[:, None]
        part, local = np.divmod(is_there.argmax(axis=1), count)
        found[:, node] = prisms.cells[np.arange(len(prisms)), part] * count + local
    weights = weights_at(raw.cell_type, raw.degree, lagrange(raw.cell_type, 2).points)
    x = (weights @ raw.points[raw.cells]).reshape(-1, raw.points.shape[1])
    return Lattice(found, second_order_nodes(raw).ravel()[found], x[found])


def second_order_nodes(raw: RawMesh) -> np.ndarray:
    """Return those of each cell, with −1 for the ones that a first-order mesh lacks."""
    lacking = lagrange(raw.cell_type, 2).dim - raw.cells.shape[1]
    return np.pad(raw.cells, ((0, 0), (0, lacking)), constant_values=-1)


@cache
def _orientations(cell_type: str) -> np.ndarray:
    """Return the order of a cell's corners as a prism, for each choice of its bottom."""
    X = lagrange(cell_type, 1).points
    orders = []
    for axis in range(X.shape[1]):
        for height in (X[:, -1], 1 - X[:, -1]):
            in_the_cell = np.insert(X[:, :-1], axis, height, axis=1)
            orders.append(np.abs(in_the_cell[:, None] - X).sum(axis=-1).argmin(axis=1))
    return np.array(orders)

"""Conforming longest-edge bisection of triangles and tetrahedra (Rivara, 1984).

DOLFINx's own refinement takes no curved cells, and cannot measure edges in the material's metric.
"""

from dataclasses import dataclass
from functools import cache

from tiel.mesh.cells import lagrange
from tiel.mesh.raw import distinct, find_ids, row_keys, scrambled

import basix
import numpy as np


@dataclass(frozen=True)
class Simplices:
    """Triangles or tetrahedra, each a part of one cell of the first mesh.

    vertices: the numbers of each cell's corners.
    x: the positions of all its nodes, in Basix's order.
    origin: the cell of the first mesh that it is part of.
    X: the reference coordinates of its corners in that cell.
    metric: at each vertex, the G by which an edge t has the length √(t·Gt).
    focus: a mark on each vertex. A new vertex is marked if both ends of its edge are.
    """

    degree: int
    vertices: np.ndarray
    x: np.ndarray
    origin: np.ndarray
    X: np.ndarray
    metric: np.ndarray
    focus: np.ndarray

    def __len__(self) -> int:
        return len(self.vertices)

    @property
    def dim(self) -> int:
        return int(self.x.shape[-1])

    @property
    def cell_type(self) -> str:
        return "triangle" if self.dim == 2 else "tetrahedron"

    def quadratic_nodes(self) -> int:
        """Count the nodes of quadratic elements on these cells."""
        return len(self.metric) + len(distinct(self._edge_keys()))

    def fractions(self) -> np.ndarray:
        """Return each cell's share of the volume of its origin, up to a constant factor."""
        return _volumes(self.X)

    def slenderness(self) -> np.ndarray:
        """Return the volume of a cube on the longest edge over the cell's own, in the metric."""
        corners = self.x[:, : self.dim + 1]
        G = self.metric[self.vertices].mean(axis=1)
        t = np.diff(corners[:, _edges(self.cell_type)], axis=2)[:, :, 0]
        cubes = np.vecdot(t @ G, t).max(axis=1) ** (self.dim / 2)
        return np.asarray(cubes / (_volumes(corners) * np.sqrt(_determinants(G))))

    def _edge_keys(self) -> np.ndarray:
        return np.asarray(scrambled(self.vertices)[:, _edges(self.cell_type)].sum(axis=-1))

    def merged(self) -> tuple[np.ndarray, np.ndarray]:
        """Return the points, and each cell's nodes among them. Vertices keep their numbers."""
        cells = self.vertices
        if self.degree == 2:
            edges = np.unique(self._edge_keys(), return_inverse=True)[1]
            cells = np.hstack([cells, len(self.metric) + edges.reshape(len(self), -1)])
        points = np.empty((cells.max() + 1, self.dim))
        points[cells] = self.x
        return points, cells

    def halved(self, marked: np.ndarray) -> tuple["Simplices", np.ndarray]:
        """Bisect the marked cells, and then every cell that is left with a hanging node.

        It returns the finer cells, and for each the number of its parent among these.
        """
        vertices, x, X, parent = map(
            _GrowingArray, (self.vertices, self.x, self.X, np.arange(len(self)))
        )
        metric = _GrowingArray(self.metric)
        focus = _GrowingArray(self.focus)
        edges = _edges(self.cell_type)
        places = _GrowingArray(np.empty((len(self.metric), self.dim)))
        places.all[self.vertices] = self.x[:, : self.dim + 1]
        cut = np.empty(0, dtype=np.uint64)  # edges, in the order of the vertices put on them
        ends_of_cut = _GrowingArray(np.zeros(len(self.metric), dtype=bool))
        while len(marked):
            ends = vertices.all[marked][:, edges]
            longest = _longest(ends, places.all, metric.all)
            ends = ends[np.arange(len(marked)), longest]
            keys, first = np.unique(row_keys(ends), return_index=True)
            is_new = find_ids(cut, keys) < 0
            cut = np.append(cut, keys[is_new])
            new = ends[first[is_new]]
            places.add(places.all[new].mean(axis=1))
            metric.add(metric.all[new].mean(axis=1))
            focus.add(focus.all[new].all(axis=1))
            ends_of_cut.add(np.zeros(len(new), dtype=bool))
            ends_of_cut.all[new] = True

            middle = len(self.metric) + find_ids(cut, row_keys(ends))
            is_moved = edges[longest].T[..., None] == np.arange(self.dim + 1)
            vertices.split(marked, np.where(is_moved, middle[:, None], vertices.all[marked]))
            x.split(marked, _halves(self.cell_type, self.degree)[:, longest] @ x.all[marked])
            X.split(marked, _halves(self.cell_type, 1)[:, longest] @ X.all[marked])
            parent.add(parent.all[marked])

            # Only a cell with two ends of cut edges can have a hanging node.
            end_count = np.einsum("cv->c", ends_of_cut.all[vertices.all].view("i1"))
            near = np.flatnonzero(end_count > 1)
            hangs = find_ids(cut, row_keys(vertices.all[near][:, edges])) >= 0
            marked = near[hangs.any(axis=1)]
        origin = self.origin[parent.all]
        finer = Simplices(self.degree, vertices.all, x.all, origin, X.all, metric.all, focus.all)
        return finer, parent.all


class _GrowingArray:
    """An array whose capacity doubles, so that appending rows seldom copies it."""

    def __init__(self, rows: np.ndarray) -> None:
        self.all = self._buffer = rows[:0]
        self.add(rows)

    def add(self, rows: np.ndarray) -> None:
        count = len(self.all)
        total = len(self.all) + len(rows)
        if total > len(self._buffer):
            self._buffer = np.empty((2 * total, *rows.shape[1:]), dtype=rows.dtype)
            self._buffer[:count] = self.all
        self._buffer[count:total] = rows
        self.all = self._buffer[:total]

    def split(self, cells: np.ndarray, halves: np.ndarray) -> None:
        self.all[cells] = halves[0]
        self.add(halves[1])


def _volumes(corners: np.ndarray) -> np.ndarray:
    return abs(_determinants(corners[:, 1:] - corners[:, :1]))


def _determinants(A: np.ndarray) -> np.ndarray:
    """Return the determinants, several times faster than np.linalg.det."""
    if A.shape[-1] == 2:
        return np.asarray(A[:, 0, 0] * A[:, 1, 1] - A[:, 0, 1] * A[:, 1, 0])
    return np.asarray(np.vecdot(A[:, 0], np.cross(A[:, 1], A[:, 2])))


def _longest(ends: np.ndarray, places: np.ndarray, metric: np.ndarray) -> np.ndarray:
    """Return the longest edge of each cell.

    Ties are broken by the edges' keys, so that cells which share a face cut it alike.
    """
    low = ends.min(axis=-1)
    high = ends.max(axis=-1)
    t = places[high] - places[low]
    lengths = np.einsum("cei,ceij,cej->ce", t, metric[low] + metric[high], t).astype(np.float32)
    is_longest = lengths == lengths.max(axis=1, keepdims=True)
    return np.asarray(np.where(is_longest, row_keys(ends), 0).argmax(axis=1))


@cache
def _edges(cell_type: str) -> np.ndarray:
    return np.array(basix.topology(basix.CellType[cell_type])[1])


@cache
def _halves(cell_type: str, degree: int) -> np.ndarray:
    """Return the weights that give the nodes of a half from its parent's, by half and cut edge.

    A half is its parent with one end of the edge moved to the middle, so it has the same
    orientation.
    """
    element = lagrange(cell_type, degree)
    linear = lagrange(cell_type, 1)
    from_corners = linear.tabulate(0, element.points)[0, :, :, 0]

    def weights(ends: np.ndarray, moved: int) -> np.ndarray:
        corners = linear.points.copy()
        corners[ends[moved]] = corners[ends].mean(axis=0)
        return np.asarray(element.tabulate(0, from_corners @ corners)[0, :, :, 0].round(12))

    first = [weights(ends, 0) for ends in _edges(cell_type)]
    second = [weights(ends, 1) for ends in _edges(cell_type)]
    return np.array([first, second])

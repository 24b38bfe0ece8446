"""A mesh on the first rank, made finer step by step, with its new nodes on its curved faces."""

from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from dataclasses import replace

from tiel.mesh.bisection import Simplices
from tiel.mesh.lineage import Heirs, first_simplices, weights_at
from tiel.mesh.quality import least_jacobians
from tiel.mesh.raw import Projection, RawMesh, distinct
from tiel.runtime.errors import InputError

import numpy as np

# A node is moved to its face only as far as leaves each cell this much of its largest Jacobian.
_LEAST_JACOBIAN = 0.1
_SPLIT = {
    "quadrilateral": "quadrilaterals were split into triangles",
    "hexahedron": "hexahedra were split into tetrahedra",
}
_UNFOLLOWED = "the finer mesh keeps the shape of the first, and not that of the geometry, as {}"


class Refinement:
    """parts: the cells as they now are. Arrays by cell are for the mesh that was last solved on."""

    def __init__(self, first: RawMesh) -> None:
        self._first, self.parts = first, first_simplices(first)
        self._project: Projection | None = None
        self._has_advanced = False
        if first.cell_type in _SPLIT:
            first.remarks.notes.append(f"the {_SPLIT[first.cell_type]}, to be refined")

    @contextmanager
    def at_work(self) -> Iterator[None]:
        """Cells follow the outline while it is open."""
        with ExitStack() as stack:
            if self._first.outline is not None:
                try:
                    self._project = stack.enter_context(self._first.outline.opened())
                    self._bend()
                except InputError as failure:
                    cause = str(failure).partition(". ")[0].rstrip(".")
                    self._first.remarks.warnings.append(_UNFOLLOWED.format(cause))
                    self._first.outline = None
            yield

    def shared_out(self, by_cell: np.ndarray) -> np.ndarray:
        """Among the parts of each."""
        origin = self.parts.origin
        return by_cell if self._has_advanced else (by_cell / np.bincount(origin))[origin]

    def at_vertices(self, by_corner: np.ndarray) -> np.ndarray:
        """The mean over the cells around each. One corner may stand for all."""
        parts = self.parts
        if not self._has_advanced:
            by_corner = by_corner[parts.origin]
            if by_corner.shape[1] > 1:
                by_corner = np.vecdot(
                    weights_at(self._first.cell_type, 1, parts.X) == 1, by_corner[:, None]
                )
        total = np.zeros((len(parts.metric), *by_corner.shape[2:]))
        np.add.at(total, parts.vertices, by_corner)
        return np.asarray((total.T / np.bincount(parts.vertices.ravel())).T)

    def halved(self, parts: Simplices, marked: np.ndarray) -> tuple[Simplices, np.ndarray]:
        """As their own method, but on the outline."""
        finer, parent = parts.halved(marked)
        if self._first.outline is not None:
            finer = self._fitted(finer, np.flatnonzero(np.bincount(parent)[parent] > 1))
        return finer, parent

    def advance(self, parts: Simplices) -> None:
        self.parts, self._has_advanced = parts, True

    def mesh(self) -> RawMesh:
        points, cells = self.parts.merged()
        return Heirs(self._first, self.parts, cells).mesh(points)

    def _bend(self) -> None:
        """The first cells, whose edges may be straight."""
        if not self._has_advanced:
            points, cells = self.parts.merged()
            moves = self._moves(self.parts, points, cells)[: len(self.parts.metric)]
            if np.abs(moves).max() > 1e-4 * np.ptp(points, axis=0).max():
                raise InputError("its nodes are not on the geometry")
            self.parts = self._fitted(self.parts, np.arange(len(self.parts)))

    def _moves(self, parts: Simplices, points: np.ndarray, cells: np.ndarray) -> np.ndarray:
        """Of these cells' nodes, to the outline. A curve has the last word over a surface."""
        assert self._first.outline is not None and self._project is not None
        heirs, moves = Heirs(self._first, parts, cells), np.zeros_like(points)
        for (dim, tag), members in sorted(self._first.outline.entities.items(), reverse=True):
            if len(nodes := distinct(heirs.nodes_within(dim, members))):
                moves[nodes] = self._project(dim, tag, points[nodes]) - points[nodes]
        return np.where(np.isfinite(moves).all(axis=1, keepdims=True), moves, 0)

    def _fitted(self, parts: Simplices, new: np.ndarray) -> Simplices:
        points, cells = parts.merged()
        some = replace(parts, origin=parts.origin[new], X=parts.X[new])
        moves = self._moves(some, points, cells[new])
        near = cells[moves.any(axis=1)[cells].any(axis=1)]
        least, sign = least_jacobians(parts.cell_type, parts.degree, points[near])
        for share in (0.5, 0.5, 0.5, *[0] * 50):
            after, turn = least_jacobians(parts.cell_type, parts.degree, (points + moves)[near])
            spoilt = (after < np.minimum(0.9 * least, _LEAST_JACOBIAN)) | (turn != sign)
            if not moves[near[spoilt]].any():
                break
            moves[distinct(near[spoilt])] *= share
        return replace(parts, x=(points + moves)[cells])

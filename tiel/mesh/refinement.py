"""Refine a mesh step by step on the first rank, and put its new nodes on the curved geometry."""

from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from dataclasses import replace

from tiel.mesh.bisection import Simplices
from tiel.mesh.inheritance import Inheritance, first_simplices, weights_at
from tiel.mesh.quality import least_jacobians
from tiel.mesh.raw import Projection, RawMesh, distinct
from tiel.runtime.diagnostics import Diagnostic
from tiel.runtime.errors import InputError

import numpy as np

# A node is moved to its face only as far as leaves each cell this much of its largest Jacobian.
_LEAST_JACOBIAN = 0.1
_SPLIT = {
    "quadrilateral": "quadrilaterals were split into triangles",
    "hexahedron": "hexahedra were split into tetrahedra",
}


class Refinement:
    """The sequence of finer meshes that starts from one first mesh.

    `parts` holds the cells of the latest. An argument with a row for each cell refers to the mesh
    that was last solved on, which at the start is the first mesh, before any splitting.
    """

    def __init__(self, first: RawMesh) -> None:
        self._first = first
        self.parts = first_simplices(first)
        self._project: Projection | None = None
        self._has_advanced = False
        if first.cell_type in _SPLIT:
            first.remarks.notes.append(f"the {_SPLIT[first.cell_type]}, to be refined")

    @contextmanager
    def at_work(self) -> Iterator[None]:
        """Load the geometry, if there is one. Cells may be bisected only within this block."""
        with ExitStack() as stack:
            if self._first.outline is not None:
                try:
                    self._project = stack.enter_context(self._first.outline.opened())
                    self._curve_first_cells()
                except InputError as failure:
                    cause = str(failure).partition(". ")[0].rstrip(".")
                    message = (
                        "the finer mesh keeps the shape of the first, and not that of the "
                        f"geometry, as {cause}"
                    )
                    self._first.remarks.warnings.append(
                        Diagnostic("geometry-not-followed", message)
                    )
                    self._first.outline = None
            yield

    def shared_out(self, by_cell: np.ndarray) -> np.ndarray:
        """Divide each cell's value equally among its simplices."""
        origin = self.parts.origin
        return by_cell if self._has_advanced else (by_cell / np.bincount(origin))[origin]

    def at_vertices(self, by_corner: np.ndarray) -> np.ndarray:
        """Average values at the cells' corners to the vertices. A cell may give just one."""
        parts = self.parts
        if not self._has_advanced:
            by_corner = by_corner[parts.origin]
            if by_corner.shape[1] > 1:
                is_corner = weights_at(self._first.cell_type, 1, parts.X) == 1
                by_corner = np.vecdot(is_corner, by_corner[:, None])
        total = np.zeros((len(parts.metric), *by_corner.shape[2:]))
        np.add.at(total, parts.vertices, by_corner)
        return np.asarray((total.T / np.bincount(parts.vertices.ravel())).T)

    def halved(self, parts: Simplices, marked: np.ndarray) -> tuple[Simplices, np.ndarray]:
        """Bisect as `Simplices.halved` does, and move the new nodes onto the outline."""
        finer, parent = parts.halved(marked)
        if self._first.outline is not None:
            finer = self._snapped(finer, np.flatnonzero(np.bincount(parent)[parent] > 1))
        return finer, parent

    def advance(self, parts: Simplices) -> None:
        self.parts = parts
        self._has_advanced = True

    def mesh(self) -> RawMesh:
        points, cells = self.parts.merged()
        return Inheritance(self._first, self.parts, cells).mesh(points)

    def _curve_first_cells(self) -> None:
        """Move the mid-side nodes of the first cells onto the outline."""
        if not self._has_advanced:
            points, cells = self.parts.merged()
            moves = self._moves_to_outline(self.parts, points, cells)[: len(self.parts.metric)]
            if np.abs(moves).max() > 1e-4 * np.ptp(points, axis=0).max():
                raise InputError("its nodes are not on the geometry")
            self.parts = self._snapped(self.parts, np.arange(len(self.parts)))

    def _moves_to_outline(
        self, parts: Simplices, points: np.ndarray, cells: np.ndarray
    ) -> np.ndarray:
        """Return each node's move to the outline. A curve takes precedence over a surface."""
        assert self._first.outline is not None and self._project is not None
        inheritance = Inheritance(self._first, parts, cells)
        moves = np.zeros_like(points)
        for (dim, tag), members in sorted(self._first.outline.entities.items(), reverse=True):
            nodes = distinct(inheritance.nodes_within(dim, members))
            if len(nodes):
                moves[nodes] = self._project(dim, tag, points[nodes]) - points[nodes]
        return np.where(np.isfinite(moves).all(axis=1, keepdims=True), moves, 0)

    def _snapped(self, parts: Simplices, new: np.ndarray) -> Simplices:
        """Move the nodes of the `new` cells onto the outline, as far as spoils no cell.

        A move that spoils one is halved, up to three times, and is then given up.
        """
        points, cells = parts.merged()
        some = replace(parts, origin=parts.origin[new], X=parts.X[new])
        moves = self._moves_to_outline(some, points, cells[new])
        near = cells[moves.any(axis=1)[cells].any(axis=1)]
        least, sign = least_jacobians(parts.cell_type, parts.degree, points[near])
        for factor in (0.5, 0.5, 0.5, *[0] * 50):
            after, new_sign = least_jacobians(parts.cell_type, parts.degree, (points + moves)[near])
            is_spoilt = (after < np.minimum(0.9 * least, _LEAST_JACOBIAN)) | (new_sign != sign)
            if not moves[near[is_spoilt]].any():
                break
            moves[distinct(near[is_spoilt])] *= factor
        return replace(parts, x=(points + moves)[cells])

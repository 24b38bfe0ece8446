"""Where the cells of a sliced mesh of hexahedra lie in those of the first mesh."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import partial

from tiel.mesh.cells import CORNER_COUNT, lagrange
from tiel.mesh.raw import Index, RawMesh
from tiel.mesh.sampling import basis_at

import numpy as np

_TRACERS = ("\0cell", "\0X", "\0Y", "\0Z")


def tracers(first: RawMesh) -> dict[str, Callable[[], np.ndarray]]:
    """Return scalar fields that hold each cell's number, and its reference coordinates."""
    X = lagrange(first.cell_type, 1).points
    tables = np.broadcast_arrays(np.arange(len(first.cells))[:, None], *X.T)
    return {name: partial(np.array, x, float) for name, x in zip(_TRACERS, tables, strict=True)}


@dataclass(frozen=True)
class Slices:
    """For each cell: its vertices, its `origin`, and the reference coordinates X of its corners."""

    cell_type: str
    vertices: np.ndarray
    origin: np.ndarray
    X: np.ndarray

    @classmethod
    def taken_from(cls, raw: RawMesh) -> "Slices":
        """Take the `tracers` out of a mesh that they were carried onto."""
        cell, *X = (raw.scalars.pop(name)() for name in _TRACERS)
        vertices = raw.cells[:, : CORNER_COUNT[raw.cell_type]]
        return cls(raw.cell_type, vertices, np.rint(cell[:, 0]).astype(int), np.stack(X, axis=-1))

    def nodes_at(self, first_nodes: np.ndarray) -> np.ndarray:
        """Turn rows of a first cell and one of its second-order nodes into the same for slices."""
        points = lagrange(self.cell_type, 2).points
        halves = 2 * basis_at(lagrange(self.cell_type, 1), points) @ self.X
        cells, nodes = np.nonzero((np.abs(halves - np.rint(halves)) < 1e-9).all(axis=-1))

        def keys(cell: np.ndarray, halves: np.ndarray) -> np.ndarray:
            return np.asarray(27 * cell + np.rint(halves).astype(int) @ [1, 3, 9])

        known = Index(keys(self.origin[cells], halves[cells, nodes]))
        rows = known.last(keys(first_nodes[:, 0], 2 * points[first_nodes[:, 1]]))
        return np.column_stack([cells[rows], nodes[rows]])

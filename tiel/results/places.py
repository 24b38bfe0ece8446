"""The places among which an extreme value is sought. All of it is collective."""

from typing import Any, NamedTuple

from tiel.results.grid import Piece
from tiel.runtime import parallel

import numpy as np


class Places(NamedTuple):
    """The nodes or the cell centres at which values are given.

    at: their coordinates.
    order: a key that sorts them in the same way on any number of ranks.
    counts: whether each is to be searched. One that ranks share counts on only one of them.
    causes: the singularity at each, as an index into CAUSES.
    """

    comm: parallel.Comm
    at: np.ndarray
    order: np.ndarray
    counts: np.ndarray
    causes: np.ndarray

    @property
    def is_empty(self) -> bool:
        return not parallel.anywhere(self.comm, self.counts.any())

    def among(self, chosen: np.ndarray) -> "Places":
        return self._replace(counts=self.counts & chosen)

    def largest(self, values: np.ndarray, *more: np.ndarray) -> list[Any]:
        """Return the largest value, its place, its cause, and the entry there of each of `more`.

        Of values that tie to round-off the first is taken, so that ranks do not change the place.
        """
        counted = values[self.counts]
        greatest = parallel.largest(self.comm, counted, -np.inf)
        round_off = 1e-9 * parallel.largest(self.comm, abs(counted))
        ties = np.flatnonzero(self.counts & ~(values < greatest - round_off))
        columns = self.order, values, self.at, self.causes, *more
        mine = [column[ties[0]].tolist() for column in columns] if len(ties) else None
        _, *first = min(row for row in self.comm.allgather(mine) if row is not None)
        return first

    def mostly(self, condition: np.ndarray) -> bool:
        """Return whether it holds at more than half of them."""
        return bool(self.comm.allreduce(np.where(condition[self.counts], 1, -1).sum()) > 0)


def nodes_of(piece: Piece, dim: int) -> Places:
    points = piece.grid.points[:, :dim]
    return Places(piece.comm, points, piece.point_order, piece.is_first, np.zeros(len(points), int))


def places_of_the_stress(piece: Piece, dim: int) -> Places:
    """Return the nodes, or the centres of the cells for linear elements."""
    grid = piece.grid
    causes = at_places(piece, grid.cell_data["singular"])
    if "stress" not in grid.cell_data:
        return nodes_of(piece, dim)._replace(causes=causes)
    centres = grid.points[grid.cells, :dim].mean(axis=1)
    return Places(piece.comm, centres, piece.cell_order, np.ones(len(centres), bool), causes)


def at_places(piece: Piece, by_cell: np.ndarray) -> np.ndarray:
    """Return, at each of those, the largest value of the grid's cells around it."""
    return by_cell if "stress" in piece.grid.cell_data else piece.largest_around(by_cell)

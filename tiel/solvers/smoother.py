"""Gauss and Seidel's method, a whole column of nodes at a time."""

from tiel.runtime import parallel
from tiel.runtime.errors import SolveError
from tiel.solvers import kernels
from tiel.solvers.columns import Columns, single_nodes
from tiel.solvers.entries import entries_in, from_entries, rows_at
from tiel.solvers.kernels import Rows

import numpy as np
from petsc4py import PETSc

# Ranks sweep at the same time, so columns that touch another rank's take a shorter step.
_WEIGHT_AT_A_BORDER = 0.8


class Smoother:
    """Of a symmetric BAIJ matrix, of which it reads the lower half. Collective."""

    def __init__(self, matrix: PETSc.Mat, columns: Columns | None = None) -> None:
        self._comm, self._size = matrix.comm.tompi4py(), matrix.block_size
        first, end = (row // self._size for row in matrix.owner_range)
        columns = columns or single_nodes(first, end - first, self._comm.rank)
        pieces = list(kernels.rows_of(matrix))
        pieces += [_migrated(piece, columns, self._comm) for piece in pieces if self._comm.size > 1]
        seen = np.concatenate([piece.node_ids for piece in pieces])
        copies = np.unique(seen[~np.isin(seen, columns.nodes)])
        self._nodes, self._first = np.concatenate([copies, columns.nodes]), len(copies)
        tops = (columns.tops + self._first).astype(np.int32)
        lengths = np.diff(tops, prepend=0)
        self._column_of_place = np.arange(-1, len(tops) - 1, dtype=np.int32).repeat(lengths)

        starts, nodes, lower, bands = self._dealt(pieces, tops[self._column_of_place])
        with parallel.together(self._comm):
            _factorise(bands, tops)
        weights = np.ones(len(tops) - 1)
        at_a_border = np.searchsorted(starts, np.flatnonzero(nodes < self._first), "right") - 1
        weights[self._column_of_place[at_a_border]] = _WEIGHT_AT_A_BORDER
        self._split = len(weights), tops, starts, nodes, lower, *bands, weights

        self._x, self._r = (PETSc.Vec().createSeq(self._size * len(self._nodes)) for _ in "xr")
        places = PETSc.IS().createBlock(
            self._size, self._nodes.astype(PETSc.IntType), PETSc.COMM_SELF
        )
        self._scatter = PETSc.Scatter().create(matrix.createVecRight(), places, self._x, None)

    def before(self, b: PETSc.Vec, x: PETSc.Vec, residual: PETSc.Vec) -> None:
        """Sweep from x = 0."""
        self._scatter(b, self._r)
        self._r.array[: self._size * self._first] = 0
        self._x.zeroEntries()
        kernels.call("sweep_forward", self._size, self._split, self._r.array, self._x.array)
        self._give_back(self._x, x)
        self._give_back(self._r, residual)

    def after(self, b: PETSc.Vec, x: PETSc.Vec) -> None:
        """Sweep back, which makes the cycle symmetric."""
        self._scatter(b, self._r), self._scatter(x, self._x)
        kernels.call("sweep_backward", self._size, self._split, self._r.array, self._x.array)
        self._x.array[: self._size * self._first] = 0
        self._give_back(self._x, x)

    def through_columns(self, Bt: PETSc.Mat) -> PETSc.Mat:
        """B D⁻¹ Bᵀ, where D is the matrix within the columns."""
        size, own = self._size, self._nodes[self._first :]
        rows, ids = rows_at(Bt, (size * own[:, None] + np.arange(size)).ravel())
        starts = np.pad(rows.starts, (size * self._first, 0))
        rows = rows._replace(height=len(starts) - 1, starts=starts)
        work = 0 * self._x.array
        arguments = rows.transposed(len(ids)), self._split, self._column_of_place, work, rows
        i, j, values = kernels.product("through_columns", size, (len(ids),) * 2, (), *arguments)
        return from_entries(ids[i], ids[j], values, [Bt.local_size[1]] * 2, self._comm)

    def _give_back(self, local: PETSc.Vec, shared: PETSc.Vec) -> None:
        shared.zeroEntries()
        self._scatter(local, shared, PETSc.InsertMode.ADD_VALUES, PETSc.ScatterMode.REVERSE)

    def _dealt(
        self, pieces: list[Rows], top_of_place: np.ndarray
    ) -> tuple[np.ndarray, np.ndarray, np.ndarray, np.ndarray]:
        order, count, size = np.argsort(self._nodes).astype(np.int32), len(self._nodes), self._size
        ids = self._nodes[order]
        arguments = []
        for piece in pieces:
            rows, nodes = (order[np.searchsorted(ids, x)] for x in (piece.row_ids, piece.node_ids))
            rows[rows < self._first] = -1
            arguments.append((piece, rows, nodes, top_of_place))
        starts = np.zeros(count + 1, np.int32)
        for some in arguments:
            kernels.call("deal", size, *some, starts[1:], *[None] * 5)
        np.cumsum(starts, out=starts)
        nodes, lower = (
            np.empty(starts[-1], np.int32),
            np.empty((starts[-1], size, size), np.float32),
        )
        bands, ends = np.zeros((3, count, size, size)), starts.copy()
        for some in arguments:
            kernels.call("deal", size, *some, ends, nodes, lower, *bands)
        return starts, nodes, lower, bands


def _migrated(piece: Rows, columns: Columns, comm: parallel.Comm) -> Rows:
    """The rows that this rank sweeps, of those that other ranks own."""
    leaving = np.flatnonzero(columns.sweeper != comm.rank)
    entries, lengths = entries_in(piece.starts, leaving)
    to = columns.sweeper[leaving]
    row_ids, lengths_here = parallel.sent(comm, to, piece.row_ids[leaving], lengths)
    node_ids, transposes = parallel.sent(
        comm, to.repeat(lengths), piece.node_ids[piece.nodes[entries]], piece.transposes[entries]
    )
    node_ids, nodes = np.unique(node_ids, return_inverse=True)
    starts = np.append(0, np.cumsum(lengths_here))
    return Rows(starts.astype(np.int32), nodes.astype(np.int32), transposes, row_ids, node_ids)


def _factorise(bands: np.ndarray, tops: np.ndarray) -> None:
    """From the diagonal blocks and the two beside them, to D⁻¹ and the two of L, in place."""
    (D, L1, L2), p, ends, depth = bands, tops[:-1], tops[1:], 0
    np.einsum("pii->pi", D)[np.einsum("pii->pi", D) == 0] = 1  # GAMG leaves some unknowns empty
    while len(p):
        if depth > 1:
            A2 = L2[p]
            L2[p] = A2 @ D[p - 2]
            L1[p] -= A2 @ L1[p - 1].mT
            D[p] -= A2 @ L2[p].mT
        if depth > 0:
            A1 = L1[p]
            L1[p] = A1 @ D[p - 1]
            D[p] -= A1 @ L1[p].mT
        try:
            D[p] = np.linalg.inv(D[p])
        except np.linalg.LinAlgError:
            raise SolveError("the stiffness is singular: a node can move at no cost.") from None
        p, ends, depth = p[p + 1 < ends] + 1, ends[p + 1 < ends], depth + 1

"""Multigrid's smoother: line Gauss–Seidel, which solves for a whole line of nodes at a time.

A node's *place* is its position in this rank's sweep. Ghosts, which other ranks sweep, take the
first places. The loops themselves are in kernels.c.
"""

from tiel.runtime import parallel
from tiel.runtime.errors import SolveError
from tiel.solvers import kernels
from tiel.solvers.csr import entry_indices, fetch_rows, from_entries
from tiel.solvers.kernels import BlockRows
from tiel.solvers.lines import Lines, single_nodes

import numpy as np
from petsc4py import PETSc

# Ranks sweep at the same time, so lines that touch another rank's are under-relaxed.
_BORDER_RELAXATION = 0.8


class GaussSeidel:
    """Sweeps over a symmetric BAIJ matrix, of which only the lower half is read. Collective."""

    def __init__(self, matrix: PETSc.Mat, lines: Lines | None = None) -> None:
        comm = self._comm = matrix.comm.tompi4py()
        size = self._block_size = matrix.block_size
        first, end = (row // size for row in matrix.owner_range)
        lines = lines or single_nodes(first, end - first, comm.rank)
        pieces = list(kernels.block_rows(matrix))
        if comm.size > 1:
            pieces += [_migrated_rows(piece, lines, comm) for piece in pieces]
        seen = np.concatenate([piece.node_ids for piece in pieces])
        ghosts = np.unique(seen[~np.isin(seen, lines.nodes)])
        self._nodes = np.concatenate([ghosts, lines.nodes])  # by place
        self._ghost_count = len(ghosts)
        offsets = (lines.offsets + len(ghosts)).astype(np.int32)
        lengths = np.diff(offsets, prepend=0)
        self._line_of_place = np.arange(-1, len(offsets) - 1, dtype=np.int32).repeat(lengths)

        starts, nodes, lower, bands = self._split(pieces, offsets[self._line_of_place])
        with parallel.together(comm):
            _factorise_bands(bands, offsets)
        relaxation = np.ones(len(offsets) - 1)
        at_a_border = np.searchsorted(starts, np.flatnonzero(nodes < len(ghosts)), "right") - 1
        relaxation[self._line_of_place[at_a_border]] = _BORDER_RELAXATION
        # The struct Splitting of kernels.c.
        self._splitting = len(relaxation), offsets, starts, nodes, lower, *bands, relaxation

        self._x = PETSc.Vec().createSeq(size * len(self._nodes))
        self._r = PETSc.Vec().createSeq(size * len(self._nodes))
        places = PETSc.IS().createBlock(size, self._nodes.astype(PETSc.IntType), PETSc.COMM_SELF)
        self._scatter = PETSc.Scatter().create(matrix.createVecRight(), places, self._x, None)

    def presmooth(self, b: PETSc.Vec, x: PETSc.Vec, residual: PETSc.Vec) -> None:
        """Sweep forwards from x = 0, and set the residual b − A x."""
        size = self._block_size
        self._scatter(b, self._r)
        self._r.array[: size * self._ghost_count] = 0
        self._x.zeroEntries()
        kernels.call("sweep_forward", size, self._splitting, self._r.array, self._x.array)
        self._sum_to_owners(self._x, x)
        self._sum_to_owners(self._r, residual)

    def postsmooth(self, b: PETSc.Vec, x: PETSc.Vec) -> None:
        """Sweep backwards, which makes the cycle symmetric."""
        size = self._block_size
        self._scatter(b, self._r)
        self._scatter(x, self._x)
        kernels.call("sweep_backward", size, self._splitting, self._r.array, self._x.array)
        self._x.array[: size * self._ghost_count] = 0
        self._sum_to_owners(self._x, x)

    def schur_product(self, Bt: PETSc.Mat) -> PETSc.Mat:
        """Return B D⁻¹ Bᵀ, where D is the block diagonal of the matrix, with a block a line."""
        size = self._block_size
        swept = self._nodes[self._ghost_count :]
        rows, ids = fetch_rows(Bt, (size * swept[:, None] + np.arange(size)).ravel())
        starts = np.pad(rows.starts, (size * self._ghost_count, 0))  # ghosts get empty rows
        rows = rows._replace(height=len(starts) - 1, starts=starts)
        work = 0 * self._x.array
        arguments = rows.transposed(len(ids)), self._splitting, self._line_of_place, work, rows
        i, j, values = kernels.product("schur_product", size, (len(ids),) * 2, (), *arguments)
        return from_entries(ids[i], ids[j], values, [Bt.local_size[1]] * 2, self._comm)

    def _sum_to_owners(self, local: PETSc.Vec, shared: PETSc.Vec) -> None:
        shared.zeroEntries()
        self._scatter(local, shared, PETSc.InsertMode.ADD_VALUES, PETSc.ScatterMode.REVERSE)

    def _split(
        self, pieces: list[BlockRows], line_start_of_place: np.ndarray
    ) -> tuple[np.ndarray, np.ndarray, np.ndarray, np.ndarray]:
        """Split the lower half of the matrix into the three bands within lines, and the rest.

        Return the rest's row starts, nodes and blocks, and then the bands.
        """
        size = self._block_size
        count = len(self._nodes)
        order = np.argsort(self._nodes).astype(np.int32)
        sorted_ids = self._nodes[order]
        inputs = []
        for piece in pieces:
            place_of_row = order[np.searchsorted(sorted_ids, piece.row_ids)]
            place_of_row[place_of_row < self._ghost_count] = -1
            place_of_node = order[np.searchsorted(sorted_ids, piece.node_ids)]
            inputs.append((piece, place_of_row, place_of_node, line_start_of_place))
        starts = np.zeros(count + 1, np.int32)
        for arguments in inputs:  # a first pass counts the entries of each row
            kernels.call("split_matrix", size, *arguments, starts[1:], *[None] * 5)
        np.cumsum(starts, out=starts)
        nodes = np.empty(starts[-1], np.int32)
        lower = np.empty((starts[-1], size, size), np.float32)
        bands = np.zeros((3, count, size, size))
        ends = starts.copy()
        for arguments in inputs:
            kernels.call("split_matrix", size, *arguments, ends, nodes, lower, *bands)
        return starts, nodes, lower, bands


def _migrated_rows(piece: BlockRows, lines: Lines, comm: parallel.Comm) -> BlockRows:
    """Send rows to the ranks that sweep them, and return those that arrive from other ranks."""
    leaving = np.flatnonzero(lines.sweeper != comm.rank)
    entries, lengths = entry_indices(piece.starts, leaving)
    to = lines.sweeper[leaving]
    row_ids, lengths_here = parallel.sent(comm, to, piece.row_ids[leaving], lengths)
    node_ids, transposes = parallel.sent(
        comm, to.repeat(lengths), piece.node_ids[piece.nodes[entries]], piece.transposes[entries]
    )
    node_ids, nodes = np.unique(node_ids, return_inverse=True)
    starts = np.append(0, np.cumsum(lengths_here))
    return BlockRows(starts.astype(np.int32), nodes.astype(np.int32), transposes, row_ids, node_ids)


def _factorise_bands(bands: np.ndarray, offsets: np.ndarray) -> None:
    """Factorise the block-pentadiagonal matrix of every line as L D Lᵀ, in place.

    The diagonal becomes D⁻¹, and the two bands below it become those of L.
    """
    D, L1, L2 = bands
    diagonal = np.einsum("pii->pi", D)
    diagonal[diagonal == 0] = 1  # GAMG leaves some rows empty
    p = offsets[:-1]  # the present place in each line that is not finished
    ends = offsets[1:]
    depth = 0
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
            message = "the stiffness is singular: a node can move at no cost."
            raise SolveError(message, code="singular") from None
        goes_on = p + 1 < ends
        p = p[goes_on] + 1
        ends = ends[goes_on]
        depth += 1

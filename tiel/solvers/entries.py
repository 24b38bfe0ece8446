"""Between PETSc's matrices, which span the ranks, and plain arrays, which a rank has to itself.

SciPy's sparse matrices would serve, but take longer to import than all this takes to run.
"""

from collections.abc import Sequence
from typing import NamedTuple

from tiel.runtime.parallel import Comm

import numpy as np
from petsc4py import PETSc


class Scalars(NamedTuple):
    """A sparse matrix by rows, as the kernels take it."""

    height: int
    starts: np.ndarray
    columns: np.ndarray
    values: np.ndarray

    def transposed(self, width: int) -> "Scalars":
        order = np.argsort(self.columns, kind="stable")
        starts = np.append(0, np.cumsum(np.bincount(self.columns, minlength=width)))
        rows = np.arange(self.height, dtype=np.int32).repeat(np.diff(self.starts))
        return Scalars(width, starts.astype(np.int32), rows[order], self.values[order])


def from_entries(
    rows: np.ndarray, columns: np.ndarray, values: np.ndarray, sizes: Sequence[int], comm: Comm
) -> PETSc.Mat:
    """The sum of entries, or of square blocks, from any rank. `sizes` are this rank's, in those."""
    size = values.shape[-1] if values.ndim > 1 else 1
    i, j = np.indices((size, size), PETSc.IntType).reshape(2, -1)
    matrix = PETSc.Mat().create(comm)
    matrix.setSizes([(size * n, None) for n in sizes], size)
    matrix.setType("aij")
    matrix.setPreallocationCOO(
        (size * rows.astype(PETSc.IntType)[:, None] + i).ravel(),
        (size * columns.astype(PETSc.IntType)[:, None] + j).ravel(),
    )
    matrix.setValuesCOO(values.ravel())
    return matrix


def entries_in(starts: np.ndarray, rows: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Where the entries of these rows stand, row after row, and how many each row has."""
    lengths = np.diff(starts)[rows]
    shifts = starts[rows + 1] - np.cumsum(lengths)
    return np.arange(lengths.sum()) + shifts.repeat(lengths), lengths


def entries_of(matrix: PETSc.Mat) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """The rows, columns and values that this rank owns."""
    starts, columns, values = matrix.getValuesCSR()
    return np.arange(*matrix.owner_range).repeat(np.diff(starts)), columns, values


def rows_at(matrix: PETSc.Mat, rows: np.ndarray) -> tuple[Scalars, np.ndarray]:
    """Any rows, on this rank, with only the columns that they use. Also the numbers of those."""
    wanted = PETSc.IS().createGeneral(rows.astype(PETSc.IntType), PETSc.COMM_SELF)
    everything = PETSc.IS().createStride(matrix.size[1], 0, 1, PETSc.COMM_SELF)
    (part,) = matrix.createSubMatrices(wanted, everything)
    starts, columns, values = part.getValuesCSR()
    part.destroy()
    starts = np.append(0, np.cumsum(is_kept := values != 0, dtype=np.int32))[starts]
    is_used = np.zeros(matrix.size[1], dtype=bool)
    is_used[columns := columns[is_kept]] = True
    columns = (np.cumsum(is_used, dtype=np.int32) - 1)[columns]
    return Scalars(len(rows), starts.astype(np.int32), columns, values[is_kept]), np.flatnonzero(
        is_used
    )

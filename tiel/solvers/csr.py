"""Conversion between distributed PETSc matrices and local arrays in compressed sparse rows (CSR).

SciPy's sparse matrices would serve, but take longer to import than all this takes to run.
"""

from collections.abc import Sequence
from typing import NamedTuple

from tiel.runtime.parallel import Comm

import numpy as np
from petsc4py import PETSc


class CSR(NamedTuple):
    """A local sparse matrix of scalars, laid out as the struct of that name in kernels.c."""

    height: int
    starts: np.ndarray
    columns: np.ndarray
    values: np.ndarray

    def transposed(self, width: int) -> "CSR":
        order = np.argsort(self.columns, kind="stable")
        starts = np.append(0, np.cumsum(np.bincount(self.columns, minlength=width)))
        rows = np.arange(self.height, dtype=np.int32).repeat(np.diff(self.starts))
        return CSR(width, starts.astype(np.int32), rows[order], self.values[order])


def from_entries(
    rows: np.ndarray, columns: np.ndarray, values: np.ndarray, sizes: Sequence[int], comm: Comm
) -> PETSc.Mat:
    """Sum the entries that all ranks give into a matrix. The values may be square blocks.

    `sizes` are the numbers of rows and of columns that this rank owns, counted in blocks.
    """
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


def entry_indices(starts: np.ndarray, rows: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Return the indices of the entries of these rows, row after row, and each row's length."""
    lengths = np.diff(starts)[rows]
    shifts = starts[rows + 1] - np.cumsum(lengths)
    return np.arange(lengths.sum()) + shifts.repeat(lengths), lengths


def owned_entries(matrix: PETSc.Mat) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Return the row, the column and the value of each entry that this rank owns."""
    starts, columns, values = matrix.getValuesCSR()
    return np.arange(*matrix.owner_range).repeat(np.diff(starts)), columns, values


def fetch_rows(matrix: PETSc.Mat, rows: np.ndarray) -> tuple[CSR, np.ndarray]:
    """Copy any rows to this rank, with only the columns that they use. Collective.

    The global numbers of those columns are returned too.
    """
    wanted = PETSc.IS().createGeneral(rows.astype(PETSc.IntType), PETSc.COMM_SELF)
    everything = PETSc.IS().createStride(matrix.size[1], 0, 1, PETSc.COMM_SELF)
    (part,) = matrix.createSubMatrices(wanted, everything)
    starts, columns, values = part.getValuesCSR()
    part.destroy()
    is_nonzero = values != 0
    starts = np.append(0, np.cumsum(is_nonzero, dtype=np.int32))[starts]
    columns = columns[is_nonzero]
    is_used = np.zeros(matrix.size[1], dtype=bool)
    is_used[columns] = True
    columns = (np.cumsum(is_used, dtype=np.int32) - 1)[columns]
    local = CSR(len(rows), starts.astype(np.int32), columns, values[is_nonzero])
    return local, np.flatnonzero(is_used)

"""Between PETSc's matrices, which span the ranks, and SciPy's, which a rank has to itself."""

from collections.abc import Sequence

from tiel.runtime import parallel
from tiel.runtime.parallel import Comm

import numpy as np
from petsc4py import PETSc
from scipy import sparse


def from_entries(
    rows: np.ndarray, columns: np.ndarray, values: np.ndarray, sizes: Sequence[int], comm: Comm
) -> PETSc.Mat:
    """The sum of entries, or of square blocks, from any rank. `sizes` are this rank's, in those."""
    size = values.shape[-1] if values.ndim > 1 else 1
    if comm.size > 1:
        rows, columns, values = parallel.sent(
            comm, parallel.owners(comm, sizes[0], rows), rows, columns, values
        )
    rows = rows - parallel.first_of(comm, sizes[0])
    order = np.argsort(rows, kind="stable") if (np.diff(rows) < 0).any() else slice(None)
    starts = np.append(0, np.cumsum(np.bincount(rows, minlength=sizes[0])))
    shape = size * sizes[0], size * comm.allreduce(sizes[1])
    kind = sparse.bsr_array if values.ndim > 1 else sparse.csr_array
    own = kind((values[order], columns[order], starts), shape).tocsr()
    own.sum_duplicates()
    csr = own.indptr.astype(PETSc.IntType), own.indices.astype(PETSc.IntType), own.data
    return PETSc.Mat().createAIJ([(size * n, None) for n in sizes], size, csr=csr, comm=comm)


def rows_at(matrix: PETSc.Mat, rows: np.ndarray) -> tuple[sparse.csr_array, np.ndarray]:
    """Any rows, on this rank, with only the columns that they use. Also the numbers of those."""
    wanted = PETSc.IS().createGeneral(rows.astype(PETSc.IntType), PETSc.COMM_SELF)
    everything = PETSc.IS().createStride(matrix.size[1], 0, 1, PETSc.COMM_SELF)
    (part,) = matrix.createSubMatrices(wanted, everything)
    starts, columns, values = part.getValuesCSR()
    part.destroy()
    is_used = np.zeros(matrix.size[1], dtype=bool)
    is_used[columns] = True
    columns = (np.cumsum(is_used, dtype=np.int32) - 1)[columns]
    shape = len(rows), is_used.sum()
    return sparse.csr_array((values, columns, starts.astype(np.int32)), shape), np.flatnonzero(
        is_used
    )

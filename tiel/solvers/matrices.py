"""PETSc's matrices, with NumPy's arrays."""

from collections.abc import Mapping, Sequence

import numpy as np
from petsc4py import PETSc

type Blocks = Mapping[tuple[int, int], PETSc.Mat]
type Sum = Sequence[tuple[float, PETSc.Mat]]  # of so many times each


def merged(blocks: Blocks, result: PETSc.Mat | None = None) -> PETSc.Mat:
    """The blocks as one matrix: a new one, or else in the place of `result`."""
    height, width = np.max(list(blocks), axis=0) + 1
    rows = [[blocks.get((i, j)) for j in range(width)] for i in range(height)]
    nest = PETSc.Mat().createNest(rows, comm=blocks[0, 0].comm)
    fresh = nest.convert("aij", PETSc.Mat())
    nest.destroy()
    if result is None:
        return fresh
    # Converting in place would count as a new sparsity, and cost a new symbolic factorisation.
    fresh.copy(result, PETSc.Mat.Structure.SAME_NONZERO_PATTERN)
    fresh.destroy()
    return result


def plus(matrix: PETSc.Mat, terms: Sum) -> PETSc.Mat:
    """In its place, as long as the terms have its format and as many entries."""
    structure = PETSc.Mat.Structure
    for factor, term in sorted(terms, key=lambda pair: pair[1].getType() != matrix.getType()):
        if term.getType() == matrix.getType() and _entries(term) == _entries(matrix):
            matrix.axpy(factor, term, structure.SAME_NONZERO_PATTERN)
        else:
            matrix = matrix.convert("aij", PETSc.Mat())
            matrix.axpy(
                factor, term.convert("aij", PETSc.Mat()), structure.DIFFERENT_NONZERO_PATTERN
            )
            matrix.setOption(PETSc.Mat.Option.KEEP_NONZERO_PATTERN, True)
    return matrix


def _entries(matrix: PETSc.Mat) -> float:
    return float(matrix.getInfo(PETSc.Mat.InfoType.GLOBAL_SUM)["nz_used"])


def sandwiched(matrix: PETSc.Mat, P: PETSc.Mat) -> PETSc.Mat:
    """Pᵀ A P. PETSc's own ptap is tens of times slower where P has long rows."""
    transposed, right = P.transpose(PETSc.Mat()), matrix.matMult(P)
    product = transposed.matMult(right)
    transposed.destroy(), right.destroy()
    return product


def times(matrix: PETSc.Mat, x: np.ndarray, transposed: bool = False) -> np.ndarray:
    rows, columns = matrix.sizes[::-1] if transposed else matrix.sizes
    y = np.empty(rows[0])
    right, left = (
        PETSc.Vec().createWithArray(a, n, comm=matrix.comm) for a, n in ((x, columns), (y, rows))
    )
    (matrix.multTranspose if transposed else matrix.mult)(right, left)
    right.destroy(), left.destroy()
    return y


def times_rows(matrix: PETSc.Mat, rows: np.ndarray) -> np.ndarray:
    """A square matrix times each, or times its start if it is longer."""
    size = matrix.local_size[0]
    return np.reshape([times(matrix, x[:size].copy()) for x in rows], (len(rows), size))


def by_blocks(matrix: PETSc.Mat) -> PETSc.Mat:
    """Itself, or a copy, in the BAIJ format."""
    return (
        matrix
        if matrix.getType() in ("seqbaij", "mpibaij")
        else matrix.convert("baij", PETSc.Mat())
    )

"""A sparse factorisation by MUMPS."""

from tiel.runtime import memory
from tiel.runtime.parallel import Comm
from tiel.solvers.failure import SolverFailure

import numpy as np
from petsc4py import PETSc

# Values of MUMPS's status, INFOG(1).
_SINGULAR = {-6, -10}
_WORKSPACE_TOO_SMALL = {-8, -9, -14, -15, -17, -20}
_OUT_OF_MEMORY = {-5, -7, -13, -19}

_EXTRA_WORKSPACE_PERCENT = (30, 150, 600, 2400)  # for each attempt in turn
_METIS = 5


class Factorisation:
    """A factorisation, which reuses its symbolic phase while it is given the same matrix."""

    def __init__(self, prefix: str, comm: Comm) -> None:
        self._prefix = prefix
        self._comm = comm
        self._pc: PETSc.PC | None = None

    def factorise(self, matrix: PETSc.Mat, symmetric: bool) -> None:
        matrix.setOption(PETSc.Mat.Option.SYMMETRIC, symmetric)
        method = "cholesky" if symmetric else "lu"
        for workspace in _EXTRA_WORKSPACE_PERCENT:
            if (
                self._pc is None
                or self._pc.getOperators()[0] != matrix
                or self._pc.getType() != method
            ):
                self._pc = self._create(matrix, method, workspace)
            self._pc.setUp()
            mumps = self._pc.getFactorMatrix()
            status = mumps.getMumpsInfog(1)
            megabytes = mumps.getMumpsInfog(17)
            if status >= 0:
                return
            mumps.destroy()
            self._pc.destroy()
            self._pc = None
            if status not in _WORKSPACE_TOO_SMALL:
                break
        raise _failure(status, megabytes)

    def apply(self, b: PETSc.Vec, x: PETSc.Vec) -> None:
        """Set x = A⁻¹ b."""
        assert self._pc is not None
        self._pc.apply(b, x)

    def apply_to_rows(self, B: np.ndarray) -> np.ndarray:
        """Solve for each row. A dozen take as long as three alone, as the factor is read once."""
        assert self._pc is not None
        count, size = B.shape
        X = np.zeros(B.shape)
        sides = [
            PETSc.Mat().createDense([(size, None), (None, count)], array=x.T, comm=self._comm)
            for x in (np.ascontiguousarray(B), X)
        ]
        self._pc.getFactorMatrix().matSolve(*sides)
        return X

    def negative_pivots(self) -> int:
        """Count them. By Sylvester's law, a symmetric matrix has as many negative eigenvalues."""
        assert self._pc is not None
        return int(self._pc.getFactorMatrix().getMumpsInfog(12))

    def _create(self, matrix: PETSc.Mat, method: str, workspace: int) -> PETSc.PC:
        pc = PETSc.PC().create(matrix.comm)
        pc.setOptionsPrefix(self._prefix)
        pc.setOperators(matrix)
        pc.setType(method)
        pc.setFactorSolverType("mumps")
        pc.setFactorSetUpSolverType()
        mumps = pc.getFactorMatrix()
        mumps.setOptionsPrefix(self._prefix)
        mumps.setMumpsIcntl(13, 1)  # no ScaLAPACK on the root front, whose pivots go uncounted
        mumps.setMumpsIcntl(14, workspace)
        if matrix.size[0] > 10_000:
            mumps.setMumpsIcntl(7, _METIS)
            megabytes_per_rank = 0.9e-6 * memory.available(self._comm) / self._comm.size
            mumps.setMumpsIcntl(23, max(1, int(megabytes_per_rank)))
            # OpenBLAS's dgemmt is several times slower than its dgemm. The block low-rank code
            # calls only dgemm, and with no tolerance it drops nothing.
            mumps.setMumpsIcntl(35, 3)
            mumps.setMumpsCntl(7, 0.0)
        return pc


def _failure(status: int, megabytes: int) -> SolverFailure:
    if status in _SINGULAR:
        return SolverFailure(
            "the stiffness is singular: some motion costs no energy",
            "Check the supports, and the formulation's quadrature.",
            code="singular",
        )
    if status in _WORKSPACE_TOO_SMALL | _OUT_OF_MEMORY:
        return SolverFailure(
            f"the factorisation needs {megabytes / 1074:.3g} GiB or more, and does not fit",
            "Use the iterative solver, a coarser mesh, or more machines.",
            code="out-of-memory",
        )
    return SolverFailure(f"the factorisation failed with MUMPS error {status}.")

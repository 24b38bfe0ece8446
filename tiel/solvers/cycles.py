"""The parts of a multigrid cycle.

Each is an approximate inverse that is fixed, linear and symmetric, so it can precondition CG.
"""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Protocol

from tiel.solvers.matrices import as_baij
from tiel.solvers.smoother import GaussSeidel

import numpy as np
from petsc4py import PETSc

type Inverse = Callable[[PETSc.Vec, PETSc.Vec], None]  # given b and x, it sets x ≈ A⁻¹ b

# GAMG's levels are small, and each loses a little accuracy. So the cycle is repeated on them, with
# Chebyshev acceleration of this degree, for a spectrum between these bounds.
_ON_THE_FINEST = 3, (0.1, 1.0)
_ON_THE_OTHERS = 2, (0.3, 1.0)
_MOST_DEGREE = 80


class Smoother(Protocol):
    def presmooth(self, b: PETSc.Vec, x: PETSc.Vec, residual: PETSc.Vec) -> None:
        """Smooth from x = 0, and set the residual b − A x."""

    def postsmooth(self, b: PETSc.Vec, x: PETSc.Vec) -> None:
        """Smooth from the given x, by the transpose of `presmooth`."""


class PetscSmoother:
    """One of PETSc's own smoothers, for users who give options for it."""

    def __init__(self, matrix: PETSc.Mat, prefix: str) -> None:
        self._matrix = matrix
        self._krylov = ksp_from_options(matrix, prefix)
        self._krylov.setInitialGuessNonzero(True)

    def presmooth(self, b: PETSc.Vec, x: PETSc.Vec, residual: PETSc.Vec) -> None:
        x.zeroEntries()
        self._krylov.solve(b, x)
        self._matrix.mult(x, residual)
        residual.aypx(-1, b)

    def postsmooth(self, b: PETSc.Vec, x: PETSc.Vec) -> None:
        self._krylov.solve(b, x)


def v_cycle(smoother: Smoother, prolongation: PETSc.Mat, coarse_inverse: Inverse) -> Inverse:
    """Return one level of a V-cycle: smoothing, a coarse correction, and smoothing again."""
    coarse_b, residual = prolongation.createVecs()
    coarse_x = prolongation.createVecRight()

    def apply(b: PETSc.Vec, x: PETSc.Vec) -> None:
        smoother.presmooth(b, x, residual)
        prolongation.multTranspose(residual, coarse_b)
        coarse_inverse(coarse_b, coarse_x)
        prolongation.multAdd(coarse_x, x, x)
        smoother.postsmooth(b, x)

    return apply


def gamg_cycle(gamg: PETSc.PC) -> Inverse:
    """Return a cycle over the levels of PETSc's algebraic multigrid, with tiel's smoother."""
    inverse: Inverse = gamg.getMGCoarseSolve().solve
    count = gamg.getMGLevels()
    for level in range(1, count):
        matrix = as_baij(gamg.getMGSmoother(level).getOperators()[0])
        inverse = v_cycle(GaussSeidel(matrix), gamg.getMGInterpolation(level), inverse)
        if level == count - 1:
            inverse = _chebyshev(matrix, inverse, *_ON_THE_FINEST)
        elif level > 1:
            inverse = _chebyshev(matrix, inverse, *_ON_THE_OTHERS)
    return inverse


def polynomial_inverse(matrix: PETSc.Mat) -> Inverse:
    """Return a Chebyshev polynomial in the Jacobi-scaled matrix that approximates its inverse.

    Its degree grows as the root of the condition number, which the Lanczos method estimates.
    """
    krylov = PETSc.KSP().create(matrix.comm)
    krylov.setOperators(matrix)
    krylov.setType("cg")
    krylov.getPC().setType("jacobi")
    krylov.setTolerances(rtol=1e-2, max_it=2 * _MOST_DEGREE)
    krylov.setComputeSingularValues(True)
    x, b = matrix.createVecs()
    b.array[:] = np.random.default_rng(matrix.comm.rank).random(b.local_size)
    b.array *= np.sqrt(abs(matrix.getDiagonal().array))
    krylov.solve(b, x)
    greatest, least = krylov.computeExtremeSingularValues()
    degree = int(np.clip(0.8 * np.sqrt(greatest / max(least, 1e-12)), 4, _MOST_DEGREE))
    return _chebyshev(matrix, krylov.getPC().apply, degree, (greatest / degree**2, 1.1 * greatest))


def _chebyshev(
    matrix: PETSc.Mat, inverse: Inverse, degree: int, spectrum: tuple[float, float]
) -> Inverse:
    """Improve an inverse by Chebyshev acceleration (Saad, 2003, algorithm 12.1).

    `spectrum` bounds the eigenvalues of the inverse times the matrix.
    """
    low, high = spectrum
    centre = (low + high) / 2
    radius = (high - low) / 2
    residual, step, z = (matrix.createVecRight() for _ in range(3))

    def apply(b: PETSc.Vec, x: PETSc.Vec) -> None:
        inverse(b, step)
        step.scale(1 / centre)
        step.copy(x)
        b.copy(residual)
        rho = radius / centre
        for _ in range(degree - 1):
            matrix.mult(step, z)
            residual.axpy(-1, z)
            inverse(residual, z)
            previous = rho
            rho = 1 / (2 * centre / radius - rho)
            step.axpby(2 * rho / radius, rho * previous, z)
            x.axpy(1, step)

    return apply


def ksp_from_options(matrix: PETSc.Mat, prefix: str) -> PETSc.KSP:
    """Set up the PETSc solver that the options with this prefix describe, with no stopping test."""
    krylov = PETSc.KSP().create(matrix.comm)
    krylov.setOptionsPrefix(prefix)
    krylov.setOperators(matrix)
    krylov.setNormType(PETSc.KSP.NormType.NONE)
    krylov.setFromOptions()
    krylov.setUp()
    return krylov


@dataclass(frozen=True)
class ShellPreconditioner:
    """An approximate inverse, as the context of a PETSc shell preconditioner."""

    inverse: Inverse

    def apply(self, _: PETSc.PC, b: PETSc.Vec, x: PETSc.Vec) -> None:
        self.inverse(b, x)

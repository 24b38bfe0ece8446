"""The parts of a multigrid cycle. Each gives x from b, by a fixed, symmetric, linear rule."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Protocol

from tiel.solvers.matrices import by_blocks
from tiel.solvers.smoother import Smoother

import numpy as np
from petsc4py import PETSc

type Inverse = Callable[[PETSc.Vec, PETSc.Vec], None]

# GAMG's levels are small, and each loses a little. So the cycle is repeated on them, under
# Chebyshev's weights for a spectrum.
_ON_TOP, _BELOW = (3, (0.1, 1.0)), (2, (0.3, 1.0))
_MOST_DEGREE = 80


class Sweeps(Protocol):
    def before(self, b: PETSc.Vec, x: PETSc.Vec, residual: PETSc.Vec) -> None: ...
    def after(self, b: PETSc.Vec, x: PETSc.Vec) -> None: ...


class KrylovSweeps:
    """PETSc's own smoother, for those who give options for it."""

    def __init__(self, matrix: PETSc.Mat, prefix: str) -> None:
        self._matrix, self._krylov = matrix, from_options(matrix, prefix)
        self._krylov.setInitialGuessNonzero(True)

    def before(self, b: PETSc.Vec, x: PETSc.Vec, residual: PETSc.Vec) -> None:
        x.zeroEntries()
        self._krylov.solve(b, x)
        self._matrix.mult(x, residual)
        residual.aypx(-1, b)

    def after(self, b: PETSc.Vec, x: PETSc.Vec) -> None:
        self._krylov.solve(b, x)


def cycle(sweeps: Sweeps, prolongation: PETSc.Mat, below: Inverse) -> Inverse:
    (coarse_b, residual), coarse_x = prolongation.createVecs(), prolongation.createVecRight()

    def apply(b: PETSc.Vec, x: PETSc.Vec) -> None:
        sweeps.before(b, x, residual)
        prolongation.multTranspose(residual, coarse_b)
        below(coarse_b, coarse_x)
        prolongation.multAdd(coarse_x, x, x)
        sweeps.after(b, x)

    return apply


def over_aggregates(gamg: PETSc.PC) -> Inverse:
    """GAMG's levels, with tiel's smoother."""
    inverse: Inverse = gamg.getMGCoarseSolve().solve
    for level in range(1, count := gamg.getMGLevels()):
        matrix = by_blocks(gamg.getMGSmoother(level).getOperators()[0])
        inverse = cycle(Smoother(matrix), gamg.getMGInterpolation(level), inverse)
        if level == count - 1:
            inverse = _chebyshev(matrix, inverse, *_ON_TOP)
        elif level > 1:
            inverse = _chebyshev(matrix, inverse, *_BELOW)
    return inverse


def polynomial_inverse(matrix: PETSc.Mat) -> Inverse:
    """Of a degree that grows as the root of the condition number, which Lanczos's method finds."""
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
    """A better inverse, by Saad (2003), algorithm 12.1. The spectrum is of the two's product."""
    centre, radius = sum(spectrum) / 2, (spectrum[1] - spectrum[0]) / 2
    residual, step, z = (matrix.createVecRight() for _ in range(3))

    def apply(b: PETSc.Vec, x: PETSc.Vec) -> None:
        inverse(b, step)
        step.scale(1 / centre)
        step.copy(x), b.copy(residual)
        rho = radius / centre
        for _ in range(degree - 1):
            matrix.mult(step, z)
            residual.axpy(-1, z)
            inverse(residual, z)
            rho, previous = 1 / (2 * centre / radius - rho), rho
            step.axpby(2 * rho / radius, rho * previous, z)
            x.axpy(1, step)

    return apply


def from_options(matrix: PETSc.Mat, prefix: str) -> PETSc.KSP:
    krylov = PETSc.KSP().create(matrix.comm)
    krylov.setOptionsPrefix(prefix)
    krylov.setOperators(matrix)
    krylov.setNormType(PETSc.KSP.NormType.NONE)
    krylov.setFromOptions()
    krylov.setUp()
    return krylov


@dataclass(frozen=True)
class AsPreconditioner:
    """PETSc's hook for one."""

    inverse: Inverse

    def apply(self, _: PETSc.PC, b: PETSc.Vec, x: PETSc.Vec) -> None:
        self.inverse(b, x)

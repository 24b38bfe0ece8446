"""The least positive λ for which A x = λ B x, with a Sturm count to show that none is missed.

SLEPc's Krylov–Schur method finds the greatest θ = 1/(λ − shift) of the shift-and-invert operator
(A − shift B)⁻¹ B. The non-Hermitian variant is used, since B may be indefinite and the stiffness of
a follower load is not symmetric.
"""

import math
from dataclasses import dataclass, replace

from tiel.runtime.errors import SolveError
from tiel.runtime.progress import log
from tiel.solvers.pencil import Pencil

import numpy as np
from petsc4py import PETSc

_TOLERANCE = 1e-7
_RESTARTS = (12, 40, 40, 100, 100)  # the most for each search in turn
_MARGIN = 1e-4  # the relative gap between an eigenvalue and the shift of the Sturm count
_SKEW = 1e-3  # less asymmetry comes from the mesh, as where a face slides on a curve
_NEARBY = 1e-3  # the most by which the eigenvalues of two pencils may differ, to share their modes
_RANGE = 1e12  # how many times larger or smaller than a typical one an eigenvalue may be


@dataclass(frozen=True)
class Spectrum:
    """Eigenvalues in rising order, and their eigenvectors over all fields, with x·B x = 1.

    is_symmetric: if not, some eigenvalues may be complex, and the count takes those for missed.
    missed: how many more eigenvalues the Sturm count finds below `bound`.
    shift: that of the search. No eigenvalue lies below it.
    """

    values: np.ndarray
    vectors: np.ndarray
    is_symmetric: bool
    bound: float = math.inf
    missed: int = 0
    shift: float = 0.0


def lowest(pencil: Pencil, count: int, highest: float) -> Spectrum:
    """Find the `count` least positive eigenvalues, where A is positive definite.

    There may be one more, or fewer if no more lie below `highest`. Collective.
    """
    size = pencil.system.sizes[0]
    random = np.random.default_rng(pencil.system.comm.rank)
    basis = np.empty((0, size))
    shift = 0.0
    wanted = count + 1
    for restarts in _RESTARTS:
        pencil.shift_to(shift)
        more = _krylov_schur(pencil, wanted, basis, random.standard_normal(size), restarts)
        basis = pencil.with_twins(np.vstack([basis, more]))
        found = _rayleigh_ritz(pencil, basis, highest)
        bound = _sturm_shift(found.values, count) if len(found.values) >= count else highest
        log.info("counting pivots")
        missed = pencil.count_below(bound) - int((found.values < bound).sum())
        if missed <= 0 or (not found.is_symmetric and restarts > _RESTARTS[0]):
            break
        if len(more) < wanted and not shift:
            shift = _shift_below_first(pencil, min([bound, *found.values[:1]]))
        wanted = min(missed, count + 1)
    return replace(found, bound=bound, missed=missed, shift=shift)


def with_its_last_repeated(pencil: Pencil, found: Spectrum, count: int, highest: float) -> Spectrum:
    """Return the lowest `count` modes, and all that repeat the last. `lowest` may miss those."""
    if len(found.values) < count or not found.is_symmetric:
        return found
    bound = (1 + _NEARBY) * found.values[count - 1]
    below = pencil.count_below(bound)
    return lowest(pencil, below + 1, highest) if below > (found.values < bound).sum() else found


def beside(pencil: Pencil, values: np.ndarray, vectors: np.ndarray) -> Spectrum | None:
    """Find the eigenvalues from the modes of a symmetric pencil that differs little from this one.

    The Rayleigh–Ritz method errs by the square of that difference, also where eigenvalues repeat.
    It needs no factorisation. Return None if the modes do not suit the pencil. Collective.
    """
    from scipy.linalg import eigh

    system = pencil.system
    if pencil.shift or not len(values):
        return None
    scales = np.concatenate(system.scales)
    X = np.divide(vectors, scales, out=np.zeros_like(vectors), where=system.is_free)
    A = system.comm.allreduce(X @ np.transpose(list(map(system.apply, X))))
    B = pencil.products(pencil.apply_b(vectors), vectors)
    if not (abs(A - values * B) < _NEARBY * np.sqrt(np.outer(values, values))).all():
        return None
    found, combinations = eigh(A + A.T, B + B.T)
    return Spectrum(found, np.sqrt(2) * combinations.T @ vectors, is_symmetric=True)


def leftmost(pencil: Pencil, count: int, typical: float) -> np.ndarray:
    """Find about `count` eigenvalues of least real part, for any A and a positive definite B.

    None lies to the left of those of A's symmetric part (Bendixson, 1902), so the search starts
    from there. `typical` is the size of an eigenvalue. Collective.
    """
    pencil.shift_to(_shift_left_of_spectrum(pencil, typical))
    size = pencil.system.sizes[0]
    start = np.random.default_rng(pencil.system.comm.rank).standard_normal(size)
    Q = _krylov_schur(pencil, count, np.empty((0, size)), start, _RESTARTS[-1])
    if not len(Q):
        raise SolveError("the search for the least eigenvalues did not converge.")
    theta = np.linalg.eigvals(pencil.products(Q, pencil.solve(pencil.apply_b(Q))))
    values = pencil.shift + 1 / theta.astype(complex)
    # A strip that a follower force pulls taut has one that is zero but for the mesh's error.
    values[abs(values) < _SKEW**2 * abs(values).max()] = 0
    return np.where(abs(values.imag) < _SKEW * abs(values), values.real, values)


def _krylov_schur(
    pencil: Pencil, wanted: int, known: np.ndarray, start: np.ndarray, restarts: int
) -> np.ndarray:
    """Return orthonormal rows that span an invariant subspace, together with the `known` ones."""
    from slepc4py import SLEPc

    system = pencil.system
    room = system.comm.allreduce(len(start)) - len(known)
    if room < 1:
        return known[:0]
    sizes = [(len(start), None)] * 2
    operator = PETSc.Mat().createPython(sizes, _ShiftAndInvert(pencil), system.comm)
    krylov = SLEPc.EPS().create(system.comm)
    krylov.setOperators(operator)
    krylov.setProblemType(SLEPc.EPS.ProblemType.NHEP)
    krylov.setWhichEigenpairs(SLEPc.EPS.Which.LARGEST_REAL)
    krylov.setDimensions(min(wanted, room), min(2 * wanted + 12, room))
    krylov.setTolerances(_TOLERANCE, restarts)
    krylov.setInitialSpace(system.vector(start))
    if len(known):
        krylov.setDeflationSpace([system.vector(row.copy()) for row in known])
    log.info("searching for eigenvalues")
    krylov.solve()
    found = [x.array.copy() for x in krylov.getInvariantSubspace()]
    krylov.destroy()
    operator.destroy()
    return np.reshape(found, (len(found), len(start)))


@dataclass(frozen=True)
class _ShiftAndInvert:
    """The operator (A − shift B)⁻¹ B, as the context of a PETSc shell matrix."""

    pencil: Pencil

    def mult(self, _: PETSc.Mat, x: PETSc.Vec, y: PETSc.Vec) -> None:
        forces = self.pencil.apply_b(x.array_r[None])
        y.array_w[:] = self.pencil.solve(forces, is_rough=True)[0, : forces.size]


def _rayleigh_ritz(pencil: Pencil, Q: np.ndarray, highest: float) -> Spectrum:
    """Return the real eigenpairs below `highest` in the span of the rows of Q.

    The solves here have iterative refinement, which squares the error that the search's left.
    """
    from scipy import linalg

    empty = Spectrum(np.empty(0), np.empty((0, sum(pencil.system.sizes))), pencil.is_symmetric())
    if not len(Q):
        return empty
    F = pencil.apply_b(Q)
    Y = pencil.solve(F)
    least = 1 / (highest - pencil.shift)

    def is_wanted(real: float, imaginary: float) -> bool:
        return real > least and abs(imaginary) < _SKEW * real

    T, V, size = linalg.schur(pencil.products(Q, Y), sort=is_wanted)
    has_complex = bool((np.linalg.eigvals(T[size:, size:]).real > least).any())
    if not size:
        return empty
    V = V[:, :size]
    A = V.T @ pencil.products(F, Y) @ V
    B = V.T @ pencil.products(F, Q) @ V
    is_definite = _is_symmetric_definite(A) and _is_symmetric_definite(B)
    if is_definite:
        theta, coefficients = linalg.eigh((A + A.T) / 2, (B + B.T) / 2)
    else:  # a pair that round-off has made complex gives its real and its imaginary part
        theta, coefficients = np.linalg.eig(T[:size, :size])
        coefficients = np.where(theta.imag < 0, coefficients.imag, coefficients.real)
        coefficients /= np.sqrt(abs(np.diag(coefficients.T @ B @ coefficients)))
        theta = theta.real
    order = np.argsort(-theta)
    vectors = (V @ coefficients / theta).T[order] @ Y
    is_symmetric = (is_definite and not has_complex) or empty.is_symmetric
    return Spectrum(pencil.shift + 1 / theta[order], vectors, is_symmetric)


def _is_symmetric_definite(matrix: np.ndarray) -> bool:
    if (np.diag(matrix) <= 0).any():
        return False
    matrix = matrix / np.sqrt(np.outer(np.diag(matrix), np.diag(matrix)))
    return bool(abs(matrix - matrix.T).max() < _SKEW and np.linalg.eigvalsh(matrix)[0] > 0)


def _sturm_shift(values: np.ndarray, count: int) -> float:
    """Return a shift just below the last wanted eigenvalue, and below any cluster that it is in.

    To miss a repetition of that eigenvalue would change nothing.
    """
    while count > 1 and values[count - 2] > (1 - 2 * _MARGIN) * values[count - 1]:
        count -= 1
    return float((1 - _MARGIN) * values[count - 1])


def _shift_below_first(pencil: Pencil, high: float) -> float:
    """Bisect for a shift just below the first eigenvalue, which is at most `high`.

    Such a shift separates that eigenvalue from the rest.
    """
    ratio = 1.1
    low = high / ratio
    while pencil.count_below(low) > 0:
        if ratio > 1e20:
            return 0
        ratio **= 3
        high = low
        low = high / ratio
    while high > 1.15 * low:
        middle = math.sqrt(low * high)
        if pencil.count_below(middle) > 0:
            high = middle
        else:
            low = middle
    return 0.97 * low


def _shift_left_of_spectrum(pencil: Pencil, typical: float) -> float:
    """Return a shift below all the symmetric part's eigenvalues, by less than a factor of ten."""
    shift = -typical
    while pencil.count_below(shift) > 0:
        shift *= 10
        if shift < -_RANGE * typical:
            raise SolveError("the stiffness has no least eigenvalue.")
    while shift < -typical / _RANGE and pencil.count_below(shift / 10) <= 0:
        shift /= 10
    return shift

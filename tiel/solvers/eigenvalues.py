"""The least positive λ for which A x = λ B x, and a count of pivots to show that none is missed.

SLEPc's Krylov and Schur method finds the greatest θ = 1/(λ − shift) of (A − shift B)⁻¹ B. It is
the method for any matrix, since B may be indefinite and a follower load is not symmetric.
"""

import math
from dataclasses import dataclass, replace

from tiel.runtime.errors import SolveError
from tiel.runtime.progress import log
from tiel.solvers.pencil import Pencil

import numpy as np
from petsc4py import PETSc

_TOLERANCE = 1e-7
_RESTARTS = (12, 40, 40, 100, 100)  # for each search
_MARGIN = 1e-4  # between an eigenvalue and the place of the count
_SKEW = 1e-3  # less comes from the mesh, as where a face slides on a curve
_RANGE = 1e12  # of the eigenvalues about a typical one


@dataclass(frozen=True)
class Spectrum:
    """values: rising. vectors: all fields, with x·B x = 1.

    missed: how many more the pivots count below `bound`.
    is_symmetric: if not, some eigenvalues may be complex, which the pivots cannot tell from missed.
    """

    values: np.ndarray
    vectors: np.ndarray
    is_symmetric: bool
    bound: float = math.inf
    missed: int = 0


def lowest(pencil: Pencil, count: int, highest: float) -> Spectrum:
    """Perhaps one more than the `count`, or fewer if there are no more below `highest`.

    A must be positive. Collective.
    """
    basis, shift, wanted = np.empty((0, pencil.system.sizes[0])), 0.0, count + 1
    random = np.random.default_rng(pencil.system.comm.rank)
    for restarts in _RESTARTS:
        pencil.shift_to(shift)
        more = _search(pencil, wanted, basis, random.standard_normal(basis.shape[1]), restarts)
        basis = np.vstack([basis, more])
        found = _in_the_span(pencil, basis, highest)
        bound = _below(found.values, count) if len(found.values) >= count else highest
        log.info("counting pivots")
        missed = pencil.count_below(bound) - int((found.values < bound).sum())
        if missed <= 0 or (not found.is_symmetric and restarts > _RESTARTS[0]):
            break
        if len(more) < wanted and not shift:
            shift = _shift_up(pencil, min([bound, *found.values[:1]]))
        wanted = min(missed, count + 1)
    return replace(found, bound=bound, missed=missed)


def leftmost(pencil: Pencil, count: int, typical: float) -> np.ndarray:
    """About so many eigenvalues of least real part, where A is not symmetric and B is positive.

    None lies to the left of those of A's symmetric part (Bendixson, 1902), so the search starts
    from there. `typical` is the size of an eigenvalue. Collective.
    """
    pencil.shift_to(_shift_down(pencil, typical))
    nothing = np.empty((0, pencil.system.sizes[0]))
    start = np.random.default_rng(pencil.system.comm.rank).standard_normal(nothing.shape[1])
    Q = _search(pencil, count, nothing, start, _RESTARTS[-1])
    if not len(Q):
        raise SolveError("the search for the least eigenvalues did not converge.")
    theta = np.linalg.eigvals(pencil.products(Q, pencil.solve(pencil.apply_b(Q))))
    values = pencil.shift + 1 / theta.astype(complex)
    # A strip that a follower force pulls taut has one that is zero but for the mesh's error.
    values[abs(values) < _SKEW**2 * abs(values).max()] = 0
    return np.where(abs(values.imag) < _SKEW * abs(values), values.real, values)


def _shift_down(pencil: Pencil, typical: float) -> float:
    """To the left of the symmetric part's eigenvalues, by less than a factor of ten."""
    shift = -typical
    while pencil.count_below(shift) > 0:
        shift *= 10
        if shift < -_RANGE * typical:
            raise SolveError("the stiffness has no least eigenvalue.")
    while shift < -typical / _RANGE and pencil.count_below(shift / 10) <= 0:
        shift /= 10
    return shift


def _search(
    pencil: Pencil, wanted: int, known: np.ndarray, start: np.ndarray, restarts: int
) -> np.ndarray:
    """Orthonormal rows that span an invariant space, together with the `known` ones."""
    from slepc4py import SLEPc

    system = pencil.system
    if (room := system.comm.allreduce(len(start)) - len(known)) < 1:
        return known[:0]
    operator = PETSc.Mat().createPython([(len(start), None)] * 2, _Inverted(pencil), system.comm)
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
    krylov.destroy(), operator.destroy()
    return np.reshape(found, (len(found), len(start)))


@dataclass(frozen=True)
class _Inverted:
    """PETSc's hook for the operator."""

    pencil: Pencil

    def mult(self, _: PETSc.Mat, x: PETSc.Vec, y: PETSc.Vec) -> None:
        forces = self.pencil.apply_b(x.array_r[None])
        y.array_w[:] = self.pencil.solve(forces, is_rough=True)[0, : forces.size]


def _in_the_span(pencil: Pencil, Q: np.ndarray, highest: float) -> Spectrum:
    """By Rayleigh and Ritz. The solves are refined, which squares the error of the search's."""
    from scipy import linalg

    nothing = Spectrum(np.empty(0), np.empty((0, sum(pencil.system.sizes))), pencil.is_symmetric())
    if not len(Q):
        return nothing
    Y = pencil.solve(F := pencil.apply_b(Q))
    H, least = pencil.products(Q, Y), 1 / (highest - pencil.shift)
    T, V, size = linalg.schur(H, sort=lambda x, y: x > least and abs(y) < _SKEW * x)
    has_complex = bool((np.linalg.eigvals(T[size:, size:]).real > least).any())
    if not size:
        return nothing
    V = V[:, :size]
    A, B = (V.T @ pencil.products(F, X) @ V for X in (Y, Q))
    if is_definite := _is_definite(A) and _is_definite(B):
        theta, mixes = linalg.eigh((A + A.T) / 2, (B + B.T) / 2)
    else:  # a pair that round-off has made complex gives its two parts
        theta, mixes = np.linalg.eig(T[:size, :size])
        theta, mixes = theta.real, np.where(theta.imag < 0, mixes.imag, mixes.real)
        mixes /= np.sqrt(abs(np.diag(mixes.T @ B @ mixes)))
    order = np.argsort(-theta)
    vectors = (V @ mixes / theta).T[order] @ Y
    is_symmetric = (is_definite and not has_complex) or nothing.is_symmetric
    return Spectrum(pencil.shift + 1 / theta[order], vectors, is_symmetric)


def _is_definite(matrix: np.ndarray) -> bool:
    """And symmetric."""
    if (np.diag(matrix) <= 0).any():
        return False
    matrix = matrix / np.sqrt(np.outer(np.diag(matrix), np.diag(matrix)))
    return bool(abs(matrix - matrix.T).max() < _SKEW and np.linalg.eigvalsh(matrix)[0] > 0)


def _below(values: np.ndarray, count: int) -> float:
    """A place just under the last that is wanted. A twin of that one would change nothing."""
    while count > 1 and values[count - 2] > (1 - 2 * _MARGIN) * values[count - 1]:
        count -= 1
    return float((1 - _MARGIN) * values[count - 1])


def _shift_up(pencil: Pencil, high: float) -> float:
    """To just below the first eigenvalue, which parts it from the rest. That is at most `high`."""
    ratio = 1.1
    while pencil.count_below(low := high / ratio) > 0:
        if ratio > 1e20:
            return 0
        high, ratio = low, ratio**3
    while high > 1.15 * low:
        middle = math.sqrt(low * high)
        low, high = (low, middle) if pencil.count_below(middle) > 0 else (middle, high)
    return 0.97 * low

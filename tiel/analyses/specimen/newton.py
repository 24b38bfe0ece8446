"""Newton's method for the stretches that leave their directions free of stress, in all rows.

The unknowns are the logarithms of those stretches, and each stiff term's stress as a multiplier.
So no modulus multiplies a strain, and an exponential appears only as its inverse, which is mild.
Fibres that carry only tension are switched by an active set.
"""

from typing import NamedTuple

from tiel.analyses.specimen.law import PointLaw, weighted
from tiel.materials.laws import Derivatives

import numpy as np

_MOST_ITERATIONS = 30
_LONGEST_STEP = 0.5
_LAST_STEP = 1e-10  # convergence is quadratic, so a step this short leaves only round-off
_ROUND_OFF = 1e-15  # of a strain
# A rigid term has this compliance in the matrix, though not in the residual. That keeps the matrix
# regular where constraints repeat each other.
_GIVE = 1e-11


class Viscous(NamedTuple):
    """Within a step of time, each elastic stress counts by its share, and the past adds its own.

    shares: of the soft energy, and then of each term.
    offset: a second Piola–Kirchhoff stress.
    """

    shares: np.ndarray
    offset: np.ndarray


class Iterate(NamedTuple):
    """By row: F, the terms' stresses, whether they converged, and the sign of the Jacobian.

    That sign is positive at rest, and changes at a limit point or a bifurcation.
    """

    F: np.ndarray
    T: np.ndarray
    converged: np.ndarray
    sign: np.ndarray


def nominal_stress(
    F: np.ndarray, T: np.ndarray, gradients: np.ndarray, viscous: Viscous | None
) -> np.ndarray:
    """It is linear in F and the gradients, so their rates give its rate at fixed multipliers."""
    if viscous is None:
        return weighted(T, gradients)
    return np.asarray(weighted(T, gradients * viscous.shares[:, None, None]) + F @ viscous.offset)


def newton(
    law: PointLaw, F: np.ndarray, T: np.ndarray, free: np.ndarray, viscous: Viscous | None
) -> Iterate:
    """Iterate from F and T. `free` says, by row and direction, which stretches are unknown."""
    found = Iterate(F.copy(), T.copy(), np.zeros(len(F), dtype=bool), np.ones(len(F)))
    rows = np.arange(len(F))
    for _ in range(_MOST_ITERATIONS):
        step = _Linearisation(law, found.F[rows], found.T[rows], free[rows], viscous).step()
        for whole, part in zip(found, step, strict=True):
            whole[rows] = part
        rows = rows[~step.converged & (step.sign != 0)]
        if not len(rows):
            break
    return found


class _Linearisation:
    """The equations at one iterate: τ_ii = 0 for each free direction, and e = e(T) for each term.

    τ = P Fᵀ is the Kirchhoff stress.
    """

    def __init__(
        self, law: PointLaw, F: np.ndarray, T: np.ndarray, free: np.ndarray, viscous: Viscous | None
    ) -> None:
        self._law = law
        self._F = F
        self._viscous = viscous
        self._axes = axes = np.flatnonzero(free.any(axis=0))
        self._free = free[:, axes]
        self._stretches = F[:, axes, axes]
        self._rates = np.zeros((len(axes), *F.shape))
        self._rates[range(len(axes)), :, axes, axes] = self._stretches.T
        tiled = law.derivatives(np.tile(F, (len(axes), 1, 1)), self._rates.reshape(-1, 3, 3))
        self._at = Derivatives(*(x.reshape(len(axes), len(F), *x.shape[1:]) for x in tiled))
        self._e = e = self._at.values[0, :, 1:]
        self._gradients = self._at.gradients[0]
        self._slopes = self._gradients[:, 1:, axes, axes] * (self._stretches * self._free)[:, None]
        # A strain that no free stretch can change gives its stress at once.
        is_given = np.abs(self._slopes).max(axis=2) < _ROUND_OFF
        self._T = np.where(is_given, law.stresses(e), T)
        is_taut = ~law.tension_only | (self._T > 0) | (e > _ROUND_OFF)
        self._can_act = (law.finite | law.rigid) & ~is_given
        self._active = self._can_act & is_taut

    def step(self) -> Iterate:
        """Take one step. The sign is zero in a row where that is impossible."""
        law = self._law
        carried, compliance = law.strains(self._T)
        matrix, residual = self._equations(carried, compliance)
        compliance = np.diagonal(matrix, axis1=1, axis2=2)[:, len(self._axes) :]
        change, sign = _solved(matrix, -residual)
        dx, dT = np.split(change, [len(self._axes)], axis=1)
        length = np.abs(dx).max(axis=1)
        damping = np.minimum(1, _LONGEST_STEP / length)[:, None]
        F = self._F.copy()
        F[:, self._axes, self._axes] *= np.exp(damping * dx * self._free)
        T = self._T + damping * dT * self._active
        goes_slack = law.tension_only & (T < 0)
        e = self._e + np.vecdot(self._slopes, dx[:, None])
        goes_taut = self._can_act & ~self._active & (e > _ROUND_OFF)
        # What a rigid term gave way is an error of the first order, if it moved the stretches.
        given_way = np.abs(compliance * dT) * self._active
        is_off = np.minimum(given_way, length[:, None]) > 10 * _ROUND_OFF
        is_moving = goes_slack | goes_taut | np.where(law.rigid, is_off, given_way > _LAST_STEP)
        converged = (length < _LAST_STEP) & ~is_moving.any(axis=1) & (sign != 0)
        return Iterate(F, np.where(goes_slack, 0, T), converged, sign)

    def _equations(
        self, carried: np.ndarray, compliance: np.ndarray
    ) -> tuple[np.ndarray, np.ndarray]:
        """Return the Jacobian and the residual. An unknown that is not in play has a unit row."""
        d = len(self._axes)
        count, terms = self._T.shape
        stress, stiffness, pulls = self._stress_and_its_derivatives()
        scale = np.maximum(np.abs(stiffness).max(axis=(1, 2)), self._law.least)[:, None]
        compliance = np.where(self._law.rigid, _GIVE / np.where(scale, scale, 1), compliance)
        matrix = np.zeros((count, d + terms, d + terms))
        matrix[:, :d, :d] = stiffness
        matrix[:, :d, d:] = pulls
        matrix[:, d:, :d] = -self._slopes
        matrix[:, range(d, d + terms), range(d, d + terms)] = compliance
        residual = np.concatenate([stress, carried - self._e], axis=1)
        in_play = np.concatenate([self._free, self._active], axis=1)
        matrix = np.where(in_play[:, :, None] & in_play[:, None], matrix, np.eye(d + terms))
        return matrix, np.where(in_play, residual, 0)

    def _stress_and_its_derivatives(self) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """Return each τ_ii, and its derivatives by the stretches and by the multipliers."""
        F = self._F
        axes = self._axes
        P = nominal_stress(F, self._T, self._gradients, self._viscous)
        columns = [
            np.vecdot(nominal_stress(dF, self._T, rates, self._viscous), F) + np.vecdot(P, dF)
            for dF, rates in zip(self._rates, self._at.rates, strict=True)
        ]
        pulls = np.vecdot(self._gradients[:, 1:], F[:, None]).mT
        if self._viscous is not None:
            pulls = pulls * self._viscous.shares[1:]
        return np.vecdot(P, F)[:, axes], np.stack(columns, axis=2)[:, axes], pulls[:, axes]


def _solved(matrix: np.ndarray, right: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Solve each system, and give the sign of its determinant, or zero if it has no solution."""
    size = np.abs(matrix).max(axis=2)
    matrix = matrix / size[..., None]
    right = right / size
    is_finite = np.isfinite(matrix).all(axis=(1, 2)) & np.isfinite(right).all(axis=1)
    matrix[~is_finite] = 0
    sign = np.linalg.slogdet(matrix).sign
    matrix[sign == 0] = np.eye(matrix.shape[1])
    right[sign == 0] = 0
    return np.linalg.solve(matrix, right[..., None])[..., 0], sign

"""Following each row from a known state to what it prescribes, in steps of its own."""

from typing import NamedTuple

from tiel.analyses.specimen.law import PointLaw
from tiel.analyses.specimen.newton import Viscous, newton
from tiel.materials.laws import Derivatives

import numpy as np

# These are strains: changes in a shear, or in the logarithm of a stretch.
_LONGEST_STEP = 0.7
_CAREFUL_STEP = 0.02  # a longer step is repeated if it may have jumped to another branch
_SHORTEST_STEP = 1e-4
_MOST_STEPS = 300
_AXES = np.arange(3)


class States(NamedTuple):
    """By row: F, the terms' stresses, the law's derivatives there, and whether they are an answer.

    A row without an answer has the last F that was tried.
    """

    F: np.ndarray
    T: np.ndarray
    at: Derivatives
    solved: np.ndarray


def free_directions(prescribed: np.ndarray) -> np.ndarray:
    return np.asarray(np.isnan(prescribed[:, _AXES, _AXES]))


def reached(
    law: PointLaw,
    prescribed: np.ndarray,
    start: States | None = None,
    viscous: Viscous | None = None,
) -> States:
    """Find the state of each row, from rest or from its `start`."""
    F = prescribed.copy()
    T = np.zeros((len(F), len(law.rigid)))
    solved = np.ones(len(F), dtype=bool)
    is_open = free_directions(prescribed).any(axis=1)
    if is_open.any():
        before = (start.F, start.T) if start else (np.broadcast_to(np.eye(3), F.shape), T)
        paths = _Paths(law, prescribed[is_open], before[0][is_open], before[1][is_open], viscous)
        F[is_open], T[is_open], solved[is_open] = paths.followed()
    at = law.derivatives(F)
    e = at.values[:, 1:]
    T[~is_open] = law.stresses(e[~is_open])
    solved &= ~law.violations(e).any(axis=1) & (np.linalg.det(F) > 0)
    solved &= np.isfinite(
        at.values[:, 0]
    )  # Beyond a law's limit, its stress may still be a number.
    solved &= np.isfinite(at.gradients).all(axis=(1, 2, 3)) & np.isfinite(T).all(axis=1)
    return States(F, T, at, solved)


class _Paths:
    """Straight paths in the shears and in the logarithms of the given stretches."""

    def __init__(
        self,
        law: PointLaw,
        prescribed: np.ndarray,
        F: np.ndarray,
        T: np.ndarray,
        viscous: Viscous | None,
    ) -> None:
        self._law = law
        self._viscous = viscous
        self._end = prescribed
        self._free = free_directions(prescribed)
        self._F = F
        self._T = T
        self._tried = F.copy()
        self._change = np.nan_to_num(_logarithmic(prescribed) - _logarithmic(F))
        self._length = np.abs(self._change).max(axis=(1, 2))
        self._left = np.ones(len(F))  # this and the next step are fractions of the path
        self._step = np.ones(len(F))
        self._sign = np.ones(len(F))

    def followed(self) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """Return F and T at the ends, and whether each end was reached."""
        rows = np.arange(len(self._F))
        for _ in range(_MOST_STEPS):
            rows = rows[self._advance(rows)]
            if not len(rows):
                break
        return self._tried, self._T, self._left == 0

    def _advance(self, rows: np.ndarray) -> np.ndarray:
        """Try a step in these rows, and return whether each is to go on."""
        length = self._length[rows]
        step = np.minimum(np.minimum(self._step[rows], _LONGEST_STEP / length), self._left[rows])
        guess = self._guess(rows, step)
        found = newton(self._law, guess, self._T[rows], self._free[rows], self._viscous)
        strain = step * length
        surprise = np.abs(_logarithmic(found.F) - _logarithmic(guess)).max(axis=(1, 2))
        may_have_jumped = (found.sign != self._sign[rows]) | (surprise > 0.05 + 3 * strain)
        is_taken = found.converged & ~(may_have_jumped & (strain > _CAREFUL_STEP))
        is_taken &= np.linalg.det(found.F) > 0
        taken = rows[is_taken]
        self._tried[rows] = found.F
        self._F[taken] = found.F[is_taken]
        self._T[taken] = found.T[is_taken]
        self._sign[taken] = found.sign[is_taken]
        self._left[taken] -= step[is_taken]
        self._step[rows] = np.where(is_taken, 2, 0.25) * step
        return np.where(is_taken, self._left[rows] > 0, strain > _SHORTEST_STEP)

    def _guess(self, rows: np.ndarray, step: np.ndarray) -> np.ndarray:
        """Return F after the step, with free stretches that keep the product of all three."""
        free = self._free[rows]
        change = step[:, None, None] * self._change[rows]
        normal = change[:, _AXES, _AXES]
        normal -= free * (normal.sum(axis=1) / free.sum(axis=1))[:, None]
        F = self._F[rows] + change
        F[:, _AXES, _AXES] = self._F[rows][:, _AXES, _AXES] * np.exp(normal)
        is_exact = (step == self._left[rows])[:, None, None] & ~np.isnan(self._end[rows])
        return np.where(is_exact, self._end[rows], F)


def _logarithmic(F: np.ndarray) -> np.ndarray:
    strains = F.copy()
    strains[:, _AXES, _AXES] = np.log(F[:, _AXES, _AXES])
    return strains

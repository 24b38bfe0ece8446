"""Rows that follow each other in time, for a section with a Prony series.

As in a meshed body, each term's elastic second Piola–Kirchhoff stress is convolved with its series.
Stretches and shears are linear in time between two rows, and the stress within each short step.
"""

from collections.abc import Iterator

from tiel.analyses.specimen.law import PointLaw
from tiel.analyses.specimen.newton import Viscous, nominal_stress
from tiel.analyses.specimen.path import States, reached

import numpy as np

_STRAIN_OF_A_STEP = 0.025
_MOST_STEPS = 40  # between two rows


def along_the_history(
    law: PointLaw, prescribed: np.ndarray, times: np.ndarray
) -> Iterator[tuple[States, np.ndarray]]:
    """Yield each row's state and its nominal stress, from rest at the time zero."""
    past = _Past(law)
    state = None
    for row, duration in zip(prescribed, np.diff(times, prepend=0), strict=True):
        rows = _towards(row, state.F[0] if state else np.eye(3)) if duration else row[None]
        step = 0.0
        for number, each in enumerate(rows, 1):
            step += duration / len(rows)
            viscous = past.within(step)
            found = reached(law, each[None], state, viscous)
            # Rigid fibres may forbid the straight way between two rows.
            if found.solved.all() or number == len(rows):
                state = found
                past.advance(step, state)
                step = 0.0
        assert state
        yield state, nominal_stress(state.F, state.T, state.at.gradients, viscous)


def _towards(row: np.ndarray, F: np.ndarray) -> np.ndarray:
    """Return the rows of the steps from F. With no free direction, the volume changes evenly."""
    count = np.clip(np.ceil(np.nanmax(abs(row - F)) / _STRAIN_OF_A_STEP), 1, _MOST_STEPS)
    left = np.linspace(1, 0, int(count) + 1)[1:]
    rows = row + left[:, None, None] * (F - row)
    if not np.isnan(row).any():
        volumes = np.linalg.det(row) + left * (np.linalg.det(F) - np.linalg.det(row))
        rows[:-1] *= np.cbrt(volumes / np.linalg.det(rows))[:-1, None, None]
    return np.asarray(rows)


class _Past:
    """Arrays are by term of the energy, with the soft part first, and by term of its series."""

    def __init__(self, law: PointLaw) -> None:
        self._g = np.zeros((len(law.series), max(map(len, law.series))))
        self._tau = np.ones_like(self._g)
        for n, series in enumerate(law.series):
            self._g[n, : len(series)] = [x["g"] for x in series]
            self._tau[n, : len(series)] = [x["tau"] for x in series]
        self._elastic = np.zeros((len(self._g), 1, 3, 3))
        self._fading = np.zeros((*self._g.shape, 3, 3))

    def within(self, step: float) -> Viscous:
        kept, taken = self._weights(step)
        shares = 1 - self._g.sum(axis=1) + taken.sum(axis=(1, 2, 3))
        return Viscous(shares, (kept * self._fading - taken * self._elastic).sum(axis=(0, 1)))

    def advance(self, step: float, state: States) -> None:
        kept, taken = self._weights(step)
        nominal = np.append(1, state.T)[:, None, None] * state.at.gradients[0]
        elastic = np.linalg.solve(state.F, nominal)[:, None]
        self._fading = kept * self._fading + taken * (elastic - self._elastic)
        self._elastic = elastic

    def _weights(self, step: float) -> tuple[np.ndarray, np.ndarray]:
        """Return the part of a fading stress that a step keeps, and that of the change it takes."""
        x = step / self._tau
        taken = self._g * np.where(x > 0, -np.expm1(-x) / x, 1)
        return np.exp(-x)[..., None, None], taken[..., None, None]

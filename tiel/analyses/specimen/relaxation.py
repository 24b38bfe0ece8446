"""Rows that follow each other in time, for a section with a Prony series.

As in a meshed body, each term's elastic second Piola–Kirchhoff stress is convolved with its series.
That is exact for a stress which is linear in time between two rows.
"""

from collections.abc import Iterator

from tiel.analyses.specimen.law import PointLaw
from tiel.analyses.specimen.newton import Viscous, nominal_stress
from tiel.analyses.specimen.path import States, reached

import numpy as np


def along_the_history(
    law: PointLaw, prescribed: np.ndarray, times: np.ndarray
) -> Iterator[tuple[States, np.ndarray]]:
    """Yield each row's state and its nominal stress, from rest at the time zero."""
    past = _Past(law)
    state = None
    for row, step in zip(prescribed, np.diff(times, prepend=0), strict=True):
        viscous = past.within(step)
        state = reached(law, row[None], state, viscous)
        yield state, nominal_stress(state.F, state.T, state.at.gradients, viscous)
        past.advance(step, state)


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

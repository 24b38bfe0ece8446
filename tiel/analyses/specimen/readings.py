"""The stretches and stresses of a test's states, by name."""

from tiel.analyses.specimen.law import ALLOWANCE, PointLaw
from tiel.analyses.specimen.path import States, free_directions
from tiel.analyses.specimen.rows import STRETCHES

import numpy as np

_PAIRS = {a + b: (i, j) for i, a in enumerate("xyz") for j, b in enumerate("xyz")}


def readings(
    law: PointLaw, prescribed: np.ndarray, states: States, P: np.ndarray
) -> dict[str, np.ndarray]:
    """Return the columns of a test. A stress that the test does not determine is NaN."""
    F = states.F
    free = free_directions(prescribed)
    stress = cauchy_stress(F, P)
    nominal = P.copy()
    if law.rigid.any():
        reactions = _open_reactions(law, states, free)
        nominal[(np.abs(reactions) > ALLOWANCE).any(axis=1)] = np.nan
        stress[(np.abs(reactions @ F[:, None].mT) > ALLOWANCE).any(axis=1)] = np.nan
    # What is left there is round-off.
    is_unloaded = free[:, :, None] & np.eye(3, dtype=bool)
    stress[is_unloaded] = 0
    nominal[is_unloaded & (np.count_nonzero(F, axis=2) == 1)[:, :, None]] = 0
    columns = {name: F[:, i, j] for name, (i, j) in STRETCHES.items()}
    for kind, tensor in ("stress", stress), ("nominal", nominal):
        columns |= {f"{kind}_{pair}": tensor[:, i, j] for pair, (i, j) in _PAIRS.items()}
    return columns


def cauchy_stress(F: np.ndarray, P: np.ndarray) -> np.ndarray:
    stress = P @ F.mT / np.linalg.det(F)[:, None, None]
    return np.asarray((stress + stress.mT) / 2)


def _open_reactions(law: PointLaw, states: States, free: np.ndarray) -> np.ndarray:
    """Return, by row, nominal stresses that span the reactions which no free direction feels."""
    F = states.F
    is_at_rest = (np.abs(F - np.eye(3)) < 1e-15).all(axis=(1, 2))[:, None]
    is_slack = law.tension_only & (is_at_rest | (states.at.values[:, 1:] < -ALLOWANCE))
    reactions = (states.at.gradients[:, 1:] * ~is_slack[..., None, None])[:, law.rigid]
    felt = np.vecdot(reactions, F[:, None]) * free[:, None]
    squares, combinations = np.linalg.eigh(felt @ felt.mT)
    is_open = squares < 1e-14 * np.maximum(squares[:, -1:], 1)
    return np.asarray(np.einsum("ntc,ntij->ncij", combinations * is_open[:, None], reactions))

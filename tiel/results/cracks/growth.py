"""The factor on the loads at which a crack starts to grow."""

from collections.abc import Mapping

from tiel.problem import TOUGHNESSES
from tiel.results.cracks.surfaces import times

import numpy as np

type Toughness = float | Mapping[str, float]


def growth_factor(
    toughness: Toughness, irwin: np.ndarray, K: np.ndarray, fixed: np.ndarray, may_close: bool
) -> float | None:
    """Return the least λ at which the intensities fixed + λ (K − fixed) meet the criterion.

    It is None if no factor does. If the faces `may_close`, as only the modes can tell, a negative
    opening drives no growth.
    """

    def exposure(K: np.ndarray) -> float:
        return _exposure(toughness, irwin, K, may_close)

    growing = K - fixed
    if exposure(fixed) >= 1:
        return 0.0
    alone = exposure(growing)
    if not alone > 0 or abs(growing).max() < 1e-7 * abs(fixed).max():
        return None
    high = alone**-0.5
    if not fixed.any():
        return float(high)
    from scipy.optimize import brentq  # which is slow to load

    def excess(factor: float) -> float:
        return exposure(fixed + factor * growing) - 1

    while excess(high) < 0:
        high *= 2
    return float(brentq(excess, 0, high, xtol=1e-15 * high, rtol=1e-14))


def _exposure(toughness: Toughness, irwin: np.ndarray, K: np.ndarray, may_close: bool) -> float:
    """Return G over the G at which this mixture grows."""
    opening = times(irwin, K)
    G = K * opening
    total = G.sum() - G[0] * (may_close and opening[0] < 0)
    if not isinstance(toughness, Mapping):
        return float(total / toughness)
    G = np.maximum(G, 0) * [opening[0] > 0, 1, 1]
    if not G.any():
        return 0.0
    shares = G / G.sum()
    critical = np.array([toughness.get(key, toughness["G_IIc"]) for key in TOUGHNESSES])
    if "eta" in toughness:  # Benzeggagh and Kenane (1996), with Reeder's (2006) term for mode III
        shear = shares[1:].sum()
        gain = (critical[1:] - critical[0]) @ shares[1:] / (shear or 1)
        return float(total / (critical[0] + gain * shear ** toughness["eta"]))
    power = toughness.get("power", 1.0)
    return float(total * np.sum((shares / critical) ** power) ** (1 / power))

"""The factor on the loads at which a crack starts to grow."""

import math
from collections.abc import Mapping

from tiel.problem import TOUGHNESSES
from tiel.results.cracks.faces import Gaps

import numpy as np

type Toughness = float | Mapping[str, float]

_UNRESOLVED = 0.01  # of G. The modes are known no better
_ROUND_OFF = 1e-7  # of K


def growth_factor(
    toughness: Toughness, irwin: np.ndarray, K: np.ndarray, fixed: np.ndarray
) -> float | None:
    """Return the least λ at which the intensities fixed + λ (K − fixed) meet the criterion.

    It is None if no factor does. A negative opening drives no growth.
    """

    def exposure(K: np.ndarray) -> float:
        return _exposure(toughness, irwin, K)

    growing = K - fixed
    if exposure(fixed) >= 1:
        return 0.0
    alone = exposure(growing)
    if (
        not alone > 0
        or _only_closes(irwin, growing)
        or abs(growing).max() < _ROUND_OFF * abs(fixed).max()
    ):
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


def factor_without_modes(
    toughness: float, rates: tuple[float, float, float], gaps: tuple[Gaps, Gaps], place: np.ndarray
) -> float | None:
    """Return the least λ at which G, a quadratic in λ, is the toughness and the faces do not close.

    rates: G at λ = 0, at λ = 1, and under the loads alone.
    gaps: those at λ = 0 and at λ = 1.
    """
    fixed, whole, alone = (max(float(x), 0) / toughness for x in rates)
    mixed = (whole - fixed - alone) / 2
    start, end = gaps

    def closes(factor: float) -> bool:
        return start.towards(end, factor).closes_at(place)

    if fixed >= 1 and not closes(0):
        return 0.0
    if not alone > _ROUND_OFF**2 * fixed:
        return None
    found = []
    square = mixed**2 + alone * (1 - fixed)
    if square >= 0:
        root = (math.sqrt(square) - mixed) / alone
        found += [root] * (root > 0 and not closes(root))
    if start.closes_at(place):  # G may be enough already as the faces part
        before, after = (x.opening[x.nearest(place)] for x in gaps)
        if after > before:
            parting = float(before / (before - after))
            found += [parting] * bool(fixed + 2 * mixed * parting + alone * parting**2 >= 1)
    return min(found, default=None)


def _only_closes(irwin: np.ndarray, K: np.ndarray) -> bool:
    """Tell whether the faces close, with no more shear than the error of the modes may give."""
    opening = np.matvec(irwin, K)
    G = K * opening
    return bool(opening[0] < 0 and G[1:].sum() < _UNRESOLVED * G.sum())


def _exposure(toughness: Toughness, irwin: np.ndarray, K: np.ndarray) -> float:
    """Return G over the G at which this mixture grows."""
    opening = np.matvec(irwin, K)
    G = K * opening
    total = G.sum() - G[0] * (opening[0] < 0)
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

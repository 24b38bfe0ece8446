"""Criteria of failure, and the factor on a stress at which each is first met.

A stress is six arrays in the material's axes. A mode fails where its index reaches 1.
"""

from collections.abc import Callable
from typing import NamedTuple

from tiel.materials.strength import Strength

import numpy as np

CRITERIA = {"max_stress": "maximum stress", "tsai_wu": "Tsai-Wu", "hashin": "Hashin"}
# Of two that fail together, the earlier is named.
MODES = (
    "",
    "matrix tension",
    "matrix compression",
    "shear 12",
    "shear 13",
    "shear 23",
    "transverse tension",
    "transverse compression",
    "through-thickness tension",
    "through-thickness compression",
    "fibre tension",
    "fibre compression",
)
_NEVER = 1e7  # times the factor at which the largest component reaches the least strength


class Stress(NamedTuple):
    s1: np.ndarray
    s2: np.ndarray
    s3: np.ndarray
    t12: np.ndarray
    t23: np.ndarray
    t13: np.ndarray


class Mode(NamedTuple):
    """The index is at most quadratic. It applies only where `side`, if any, is not negative."""

    name: str
    formula: Callable[[Stress], np.ndarray]
    side: Callable[[Stress], np.ndarray] | None = None


def max_stress(f: Strength, has_second_axis: bool) -> list[Mode]:
    """Where axis 2 may be any, the stresses across the fibre are the principal ones."""
    along = [
        Mode("fibre tension", lambda s: s.s1 / f.Xt),
        Mode("fibre compression", lambda s: -s.s1 / f.Xc),
    ]
    if has_second_axis:
        return [
            *along,
            Mode("transverse tension", lambda s: s.s2 / f.Yt),
            Mode("transverse compression", lambda s: -s.s2 / f.Yc),
            Mode("through-thickness tension", lambda s: s.s3 / f.Zt),
            Mode("through-thickness compression", lambda s: -s.s3 / f.Zc),
            Mode("shear 12", lambda s: (s.t12 / f.S) ** 2),
            Mode("shear 13", lambda s: (s.t13 / f.S13) ** 2),
            Mode("shear 23", lambda s: (s.t23 / f.S23) ** 2),
        ]

    def principal(name: str, Y: float) -> list[Mode]:
        """One of the two has passed Y, or else both have."""
        return [
            Mode(name, lambda s: 1 - ((Y - s.s2) * (Y - s.s3) - s.t23**2) / Y**2),
            Mode(name, lambda s: (s.s2 + s.s3) / (2 * Y)),
        ]

    return [
        *along,
        *principal("transverse tension", f.Yt),
        *principal("transverse compression", -f.Yc),
        Mode("shear 12", lambda s: (s.t12**2 + s.t13**2) / f.S**2),
    ]


def tsai_wu(f: Strength) -> list[Mode]:
    """Tsai and Wu (1971), with interactions of −½."""
    F1, F2, F3 = 1 / f.Xt - 1 / f.Xc, 1 / f.Yt - 1 / f.Yc, 1 / f.Zt - 1 / f.Zc
    F11, F22, F33 = 1 / (f.Xt * f.Xc), 1 / (f.Yt * f.Yc), 1 / (f.Zt * f.Zc)
    F12, F13, F23 = (-np.sqrt(a * b) / 2 for a, b in ((F11, F22), (F11, F33), (F22, F33)))
    if f.is_transversely_isotropic:
        F23 = F22 - 1 / (2 * f.S23**2)

    def index(s: Stress) -> np.ndarray:
        linear = F1 * s.s1 + F2 * s.s2 + F3 * s.s3
        normal = F11 * s.s1**2 + F22 * s.s2**2 + F33 * s.s3**2
        mixed = 2 * (F12 * s.s1 * s.s2 + F13 * s.s1 * s.s3 + F23 * s.s2 * s.s3)
        shear = (s.t12 / f.S) ** 2 + (s.t13 / f.S13) ** 2 + (s.t23 / f.S23) ** 2
        return np.asarray(linear + normal + mixed + shear)

    return [Mode("", index)]


def hashin(f: Strength) -> list[Mode]:
    """Hashin (1980). If Z is not Y, then σ3 counts Y/Z times."""

    def along(s: Stress) -> np.ndarray:
        return (s.t12 / f.S) ** 2 + (s.t13 / f.S13) ** 2

    def matrix_tension(s: Stress) -> np.ndarray:
        s3 = s.s3 * f.Yt / f.Zt
        return ((s.s2 + s3) / f.Yt) ** 2 + (s.t23**2 - s.s2 * s3) / f.S23**2 + along(s)

    def matrix_compression(s: Stress) -> np.ndarray:
        s3 = s.s3 * f.Yc / f.Zc
        linear = ((f.Yc / (2 * f.S23)) ** 2 - 1) * (s.s2 + s3) / f.Yc
        return linear + (((s.s2 - s3) / 2) ** 2 + s.t23**2) / f.S23**2 + along(s)

    return [
        Mode("fibre tension", lambda s: (s.s1 / f.Xt) ** 2 + along(s), lambda s: s.s1),
        Mode("fibre compression", lambda s: -s.s1 / f.Xc),
        Mode("matrix tension", matrix_tension, lambda s: s.s2 + s.s3),
        Mode("matrix compression", matrix_compression, lambda s: -s.s2 - s.s3),
    ]


def first_failures(
    f: Strength, has_second_axis: bool, fixed: np.ndarray, growing: np.ndarray
) -> dict[str, tuple[np.ndarray, np.ndarray]]:
    """By criterion: the least λ at which fixed + λ growing fails, or inf, and its place in MODES.

    Tsai and Wu have no modes, so theirs is the one of maximum stress that is nearest at failure.
    """
    size = np.abs(growing).max(axis=0) / min(f)
    unit, by_component = growing / np.where(size > 0, size, 1), max_stress(f, has_second_axis)
    found = {
        "max_stress": _first(by_component, fixed, unit),
        "tsai_wu": _first(tsai_wu(f), fixed, unit),
        "hashin": _first(hashin(f), fixed, unit),
    }
    at_failure = fixed + np.nan_to_num(found["tsai_wu"][0], posinf=0) * unit
    found["tsai_wu"] = found["tsai_wu"][0], _first(by_component, 0 * fixed, at_failure)[1]
    return {
        key: (factor / np.where(size > 0, size, 1), mode * np.isfinite(factor))
        for key, (factor, mode) in found.items()
    }


@np.errstate(divide="ignore", invalid="ignore", over="ignore")
def _first(modes: list[Mode], fixed: np.ndarray, unit: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    least, number = np.full(fixed.shape[1], np.inf), np.zeros(fixed.shape[1], dtype=np.uint8)
    behind, start, ahead = (Stress(*fixed + step * unit) for step in (-1, 0, 1))
    noise = 1e-6 * np.abs(unit).max(axis=0)
    for name, formula, side in sorted(modes, key=lambda mode: MODES.index(mode.name)):
        low, C, high = (formula(s) - 1 for s in (behind, start, ahead))
        A, B = (high + low) / 2 - C, (high - low) / 2
        q = -(B + np.copysign(np.sqrt(B**2 - 4 * A * C), B)) / 2
        # It may have failed from the start, or as the stress passes to its side.
        candidates = [(C / q, True), (q / A, True), (np.zeros_like(C), C >= 0)]
        offset, slope = (side(start), side(ahead) - side(start)) if side else (0, 0)
        if side:
            passing = -offset / slope
            candidates.append((passing, (A * passing + B) * passing + C >= 0))
        factor = np.full_like(least, np.inf)
        for x, fails in candidates:
            counts = fails & (x >= 0) & (x < _NEVER) & (offset + (slope + noise) * x >= 0)
            factor = np.where(counts, np.minimum(factor, x), factor)
        number[factor < (1 - 1e-6) * least] = MODES.index(name)
        least = np.minimum(least, factor)
    return np.abs(least), number

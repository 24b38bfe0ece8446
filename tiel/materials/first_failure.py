"""The factor on a stress at which each criterion of failure is first met."""

from typing import NamedTuple

from tiel.materials.criteria import (
    MODES,
    Mode,
    Stress,
    hashin,
    max_stress,
    open_surfaces,
    transverse_determinant,
    tsai_wu,
    tsai_wu_reach,
)
from tiel.materials.strength import Strength

import numpy as np

_NEVER = 1e7  # times the factor at which the largest component reaches the least strength
_ROUND_OFF = 1e-6
# No criterion is believed where it lets a stress reach this many times its strength.
MOST_OVERSTRESS = 2


class FirstFailure(NamedTuple):
    """By point: the factor or inf, the place in MODES, and whether maximum stress set those."""

    factor: np.ndarray
    mode: np.ndarray
    is_capped: np.ndarray


def first_failures(
    f: Strength, has_second_axis: bool, fixed: np.ndarray, growing: np.ndarray
) -> dict[str, FirstFailure]:
    """By criterion, the least λ at which fixed + λ growing fails.

    Maximum stress caps a criterion whose surface is open, and takes the place of one that allows
    too much. Tsai and Wu have no modes, so theirs is the nearest of maximum stress at failure.
    """
    size = np.abs(growing).max(axis=0) / min(f)
    size[size == 0] = 1
    unit = growing / size
    by_component = max_stress(f, has_second_axis)
    cap, mode_of_cap = _first(by_component, fixed, unit)
    is_biaxial = is_biaxial_across(f, _at(cap, fixed, unit))
    found = {"max_stress": FirstFailure(cap / size, mode_of_cap, np.zeros_like(is_biaxial))}
    for name, modes, reach in (
        ("tsai_wu", tsai_wu(f), max(tsai_wu_reach(f), MOST_OVERSTRESS)),
        ("hashin", hashin(f), MOST_OVERSTRESS),
    ):
        factor, mode = _first(modes, fixed, unit)
        at_failure = _at(factor, fixed, unit)
        to_its_strength, nearest = _first(by_component, np.zeros_like(fixed), at_failure)
        if name == "tsai_wu":
            mode = np.where(np.isfinite(factor), nearest, 0)
        is_doubtful = np.isinf(factor) | (reach * to_its_strength < 1 - _ROUND_OFF)
        if name in open_surfaces(f):
            is_doubtful |= is_biaxial
        is_capped = is_doubtful & (factor > (1 + _ROUND_OFF) * cap)
        factor = np.where(is_capped, cap, factor)
        found[name] = FirstFailure(factor / size, np.where(is_capped, mode_of_cap, mode), is_capped)
    return found


def is_biaxial_across(f: Strength, stress: np.ndarray) -> np.ndarray:
    """Whether both principal stresses across the fibre act. Otherwise every surface is closed."""
    strengths = np.array([f.Xt, f.Yt, f.Zt, f.S, f.S23, f.S13])
    size = np.abs(stress / strengths[:, None]).max(axis=0)
    determinant = transverse_determinant(Stress(*stress))
    return np.asarray(np.abs(determinant) > _ROUND_OFF * f.Yt * f.Zt * size**2)


def _at(factor: np.ndarray, fixed: np.ndarray, unit: np.ndarray) -> np.ndarray:
    """The stress at this factor, if it is finite."""
    return np.asarray(fixed + np.nan_to_num(factor, posinf=0) * unit)


def _first(modes: list[Mode], fixed: np.ndarray, unit: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The least factor of any mode, and that mode's place in MODES."""
    least = np.full(fixed.shape[1], np.inf)
    number = np.zeros(fixed.shape[1], dtype=np.uint8)
    for mode in sorted(modes, key=lambda mode: MODES.index(mode.name)):
        factor = _factor(mode, fixed, unit)
        number[factor < (1 - _ROUND_OFF) * least] = MODES.index(mode.name)
        least = np.minimum(least, factor)
    return np.abs(least), number


@np.errstate(divide="ignore", invalid="ignore", over="ignore")
def _factor(mode: Mode, fixed: np.ndarray, unit: np.ndarray) -> np.ndarray:
    """The least λ at which the mode applies and has failed. Its index is 1 + A λ² + B λ + C."""
    behind, start, ahead = (Stress(*fixed + step * unit) for step in (-1, 0, 1))
    low, C, high = (mode.formula(s) - 1 for s in (behind, start, ahead))
    A = (high + low) / 2 - C
    B = (high - low) / 2
    first = np.zeros_like(C)
    last = np.full_like(C, _NEVER)
    for side in mode.sides:
        # A stress that is zero but for round-off lies on both sides.
        offset = side(start) + _ROUND_OFF * np.abs(fixed).max(axis=0)
        slope = side(ahead) - side(start) + _ROUND_OFF * np.abs(unit).max(axis=0)
        first = np.where(slope > 0, np.maximum(first, -offset / slope), first)
        last = np.where(slope < 0, np.minimum(last, -offset / slope), last)
        last[(slope == 0) & (offset < 0)] = -1
    factor = np.where((A * first + B) * first + C >= 0, first, np.inf)
    q = -(B + np.copysign(np.sqrt(B**2 - 4 * A * C), B)) / 2
    for root in (C / q, q / A):
        factor = np.where(root >= first, np.minimum(factor, root), factor)
    return np.where(factor <= last, factor, np.inf)

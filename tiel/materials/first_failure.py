"""The load factor at which each failure criterion is first met."""

from collections.abc import Collection
from typing import NamedTuple

from tiel.materials.criteria import (
    CRITERIA,
    MODES,
    Mode,
    Stress,
    delamination,
    fibre_fracture,
    hashin,
    max_stress,
    open_surfaces,
    transverse_determinant,
    tsai_wu,
    tsai_wu_overstress,
)
from tiel.materials.puck import INTER_FIBRE_MODES, inter_fibre_fracture
from tiel.materials.strength import Strength

import numpy as np

# A mode never fails if its factor is this many times that at which the largest component reaches
# the least strength.
_NEVER = 1e7
_ROUND_OFF = 1e-6
# A criterion is not trusted where it lets a stress reach this many times its strength.
MOST_OVERSTRESS = 2.0
_CAPPED = ("tsai_wu", "hashin", "puck")  # the others judge one way to fail, and may find none
_MODES_OF = {"tsai_wu": tsai_wu, "hashin": hashin, "fibre_fracture": fibre_fracture}


class FirstFailure(NamedTuple):
    """The first failure by one criterion, at each point.

    factor: the load factor, or inf if the point never fails.
    mode: the index of the failure mode in MODES.
    is_capped: whether the maximum stress criterion has set the factor and the mode.
    angle: that of Puck's fracture plane in degrees, or 0 for any other mode.
    """

    factor: np.ndarray
    mode: np.ndarray
    is_capped: np.ndarray
    angle: np.ndarray


def first_failures(
    f: Strength,
    has_second_axis: bool,
    fixed: np.ndarray,
    growing: np.ndarray,
    criteria: Collection[str] = CRITERIA,
) -> dict[str, FirstFailure]:
    """Find, for each criterion, the least λ at which the stress fixed + λ growing fails.

    Each stress has six rows, and a column for each point. Maximum stress caps a criterion where its
    surface is open, or where it allows too much. Tsai–Wu has no modes, so it reports the mode of
    maximum stress that is nearest at failure.
    """
    size = np.abs(growing).max(axis=0) / f.least
    size[size == 0] = 1
    unit = growing / size
    by_component = max_stress(f, has_second_axis)
    cap, mode_of_cap = _first_mode(by_component, fixed, unit)
    is_biaxial = is_biaxial_across(f, _stress_at(cap, fixed, unit))
    found = {}
    for name in criteria:
        angle = np.zeros_like(cap)
        is_capped = np.zeros_like(is_biaxial)
        if name == "max_stress":
            factor, mode = cap, mode_of_cap
        elif name == "puck":
            factor, mode, angle = _by_puck(f, fixed, unit)
        elif name == "delamination":
            factor, mode = _by_delamination(f, fixed, unit)
        else:
            factor, mode = _first_mode(_MODES_OF[name](f), fixed, unit)
        if name in _CAPPED:
            at_failure = _stress_at(factor, fixed, unit)
            max_stress_factor, nearest = _first_mode(by_component, np.zeros_like(fixed), at_failure)
            most = MOST_OVERSTRESS
            if name == "tsai_wu":
                mode = np.where(np.isfinite(factor), nearest, 0)
                most = max(tsai_wu_overstress(f), most)
            is_unreliable = np.isinf(factor) | (most * max_stress_factor < 1 - _ROUND_OFF)
            if name in open_surfaces(f):
                is_unreliable |= is_biaxial
            is_capped = is_unreliable & (factor > (1 + _ROUND_OFF) * cap)
        factor = np.where(is_capped, cap, factor)
        mode = np.where(is_capped, mode_of_cap, mode)
        found[name] = FirstFailure(factor / size, mode, is_capped, np.where(is_capped, 0, angle))
    return found


def _by_puck(
    f: Strength, fixed: np.ndarray, unit: np.ndarray
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Return the factor, the mode and the fracture angle, for the fibres or between them."""
    of_fibres, mode = _first_mode(fibre_fracture(f), fixed, unit)
    between = inter_fibre_fracture(f, fixed, unit, np.minimum(of_fibres, _NEVER))
    is_first = np.isfinite(between.factor)
    mode[is_first] = MODES.index(INTER_FIBRE_MODES[0]) + between.mode[is_first]
    return np.minimum(of_fibres, between.factor), mode, np.where(is_first, between.angle, 0)


def _by_delamination(
    f: Strength, fixed: np.ndarray, unit: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """Return the factor, and the mode that makes up more of the index at failure."""
    in_tension, in_shear = modes = delamination(f)
    factor, mode = _first_mode(modes, fixed, unit)
    at_failure = Stress(*_stress_at(factor, fixed, unit))
    is_sheared = 2 * in_shear.formula(at_failure) > in_tension.formula(at_failure)
    mode[is_sheared & np.isfinite(factor)] = MODES.index(in_shear.name)
    return factor, mode


def is_biaxial_across(f: Strength, stress: np.ndarray) -> np.ndarray:
    """Return whether both principal stresses across the fibre act, at each point.

    Only then can a stress pass through the opening of an open failure surface.
    """
    strengths = np.array([f.Xt, f.Yt, f.Zt, f.S, f.S23, f.S13])
    size = np.abs(stress / strengths[:, None]).max(axis=0)
    determinant = transverse_determinant(Stress(*stress))
    return np.asarray(np.abs(determinant) > _ROUND_OFF * f.Yt * f.Zt * size**2)


def _stress_at(factor: np.ndarray, fixed: np.ndarray, unit: np.ndarray) -> np.ndarray:
    """Return the stress at this factor, or the fixed stress where the factor is infinite."""
    return np.asarray(fixed + np.nan_to_num(factor, posinf=0) * unit)


def _first_mode(
    modes: list[Mode], fixed: np.ndarray, unit: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """Return the least factor of any mode, and that mode's index in MODES."""
    least = np.full(fixed.shape[1], np.inf)
    number = np.zeros(fixed.shape[1], dtype=np.uint8)
    steps = [Stress(*fixed + step * unit) for step in (-1, 0, 1)]
    # A stress that is zero but for round-off meets a mode's condition for either sign.
    slack = [_ROUND_OFF * np.abs(stress).max(axis=0) for stress in (fixed, unit)]
    for mode in sorted(modes, key=lambda mode: MODES.index(mode.name)):
        factor = _mode_factor(mode, steps, slack)
        number[factor < (1 - _ROUND_OFF) * least] = MODES.index(mode.name)
        least = np.minimum(least, factor)
    return np.abs(least), number


@np.errstate(divide="ignore", invalid="ignore", over="ignore")
def _mode_factor(mode: Mode, steps: list[Stress], slack: list[np.ndarray]) -> np.ndarray:
    """Return the least λ at which the mode applies and has failed.

    Its failure index is 1 + A λ² + B λ + C, whose coefficients follow from the stresses
    `steps` at λ = −1, 0 and 1.
    """
    _, start, ahead = steps
    low, C, high = (mode.formula(s) - 1 for s in steps)
    A = (high + low) / 2 - C
    B = (high - low) / 2
    # The mode applies for λ from `first` to `last`.
    first = np.zeros_like(C)
    last = np.full_like(C, _NEVER)
    for condition in mode.conditions:
        offset = condition(start) + slack[0]
        slope = condition(ahead) - condition(start) + slack[1]
        first = np.where(slope > 0, np.maximum(first, -offset / slope), first)
        last = np.where(slope < 0, np.minimum(last, -offset / slope), last)
        last[(slope == 0) & (offset < 0)] = -1
    factor = np.where((A * first + B) * first + C >= 0, first, np.inf)
    # This form of the quadratic formula does not cancel.
    q = -(B + np.copysign(np.sqrt(B**2 - 4 * A * C), B)) / 2
    for root in (C / q, q / A):
        factor = np.where(root >= first, np.minimum(factor, root), factor)
    return np.where(factor <= last, factor, np.inf)

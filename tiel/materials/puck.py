"""Puck's criterion of inter-fibre fracture, with the search for the fracture plane.

A unidirectional ply cracks on a plane parallel to its fibres, and only the traction on that plane
counts (Puck and Schürmann, 1998). The plane's normal lies at θ from axis 2 toward axis 3.
"""

import math
from typing import NamedTuple

from tiel.materials.strength import Strength

import numpy as np

INTER_FIBRE_MODES = ("inter-fibre mode A", "inter-fibre mode B", "inter-fibre mode C")

_ANGLES = np.radians(np.arange(-80, 91, 10))
_GAP = np.radians(10)
# Between two of those a peak can be this much higher, so it may overtake the highest sample.
_HIDDEN = 0.04
_STEPS = (0.05, 0.02, 0.01, 0.002, 0.0002)  # in radians, of the parabolas that close in on a peak
_ROUND_OFF = 1e-9
_MOST_ITERATIONS = 30
_OBLIQUE = 0.1  # τ_nt over τ_n1. In a thin ply, the plane has then turned by some 5°


class Fracture(NamedTuple):
    """Inter-fibre fracture at each point.

    factor: the load factor, or inf if the point does not crack.
    mode: an index into INTER_FIBRE_MODES.
    angle: θ in degrees, above −90 and up to 90.
    """

    factor: np.ndarray
    mode: np.ndarray
    angle: np.ndarray


class Envelope(NamedTuple):
    """The fracture resistances of a plane, and the envelope's inclinations at σ_n = 0.

    Yt resists the tension σ_n, S the shear τ_n1 along the fibres, and R the shear τ_nt across them.
    """

    Yt: float
    S: float
    R: float
    p12t: float
    p12c: float
    p23t: float
    p23c: float


def envelope_of(f: Strength) -> Envelope:
    """Complete the inclinations, and find R from Yc.

    Those along the fibre are Puck's for carbon. Across it, the default is his coupling
    p23c / R = p12c / S, on which his closed forms for a thin ply rest.
    """
    p12t = 0.35 if f.p12t is None else f.p12t
    p12c = 0.3 if f.p12c is None else f.p12c
    coupled = (math.sqrt(1 + 2 * p12c * f.Yc / f.S) - 1) / 2
    p23c = coupled if f.p23c is None else f.p23c
    p23t = p23c if f.p23t is None else f.p23t
    return Envelope(f.Yt, f.S, f.Yc / (2 * (1 + p23c)), p12t, p12c, p23t, p23c)


def inter_fibre_fracture(
    f: Strength, fixed: np.ndarray, growing: np.ndarray, most: np.ndarray
) -> Fracture:
    """Find the least λ, up to `most`, at which the stress fixed + λ growing cracks the matrix.

    Each stress has six rows, and a column for each point.
    """
    envelope = envelope_of(f)
    if fixed.any():
        factor, angle = _from_above(envelope, fixed, growing, most)
    else:
        exposure, angle = _worst_plane(envelope, growing)
        factor = np.divide(1, exposure, out=np.full_like(most, np.inf), where=exposure * most >= 1)
    stress = fixed + np.nan_to_num(factor, posinf=0) * growing
    normal, across, along = _traction(stress, angle)
    is_open = normal >= -1e-6 * np.hypot(across, along)
    mode = np.where(is_open, 0, np.where(abs(across) > _OBLIQUE * abs(along), 2, 1))
    return Fracture(factor, mode, 90 - (90 - np.degrees(angle).round(4)) % 180)


def _traction(stress: np.ndarray, angle: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Return σ_n, τ_nt and τ_n1 on the plane at this angle."""
    _, s2, s3, t12, t23, t13 = stress
    c = np.cos(angle)
    s = np.sin(angle)
    normal = s2 * (c * c) + s3 * (s * s) + t23 * (2 * s * c)
    across = (s3 - s2) * (s * c) + t23 * (c * c - s * s)
    return normal, across, t12 * c + t13 * s


def _exposure(e: Envelope, stress: np.ndarray, angle: np.ndarray) -> np.ndarray:
    """Return the ratio of the traction on a plane to the multiple of it that cracks that plane."""
    normal, across, along = _traction(stress, angle)
    across = across**2
    along = along**2
    share = across / np.maximum(across + along, 1e-300)  # Puck's cos² ψ
    in_tension = e.p12t / e.S + share * (e.p23t / e.R - e.p12t / e.S)
    in_compression = e.p12c / e.S + share * (e.p23c / e.R - e.p12c / e.S)
    is_open = normal > 0
    friction = np.where(is_open, in_tension, in_compression) * normal
    opening = is_open * normal / e.Yt - friction
    return np.asarray(np.sqrt(opening**2 + across / e.R**2 + along / e.S**2) + friction)


def _worst_plane(e: Envelope, stress: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Return the largest exposure of any plane, and that plane's angle.

    It has several peaks, so each that may be the highest is followed up.
    """
    sampled = np.array([_exposure(e, stress, angle) for angle in _ANGLES])
    is_a_peak = (sampled > np.roll(sampled, 1, axis=0)) & (sampled >= np.roll(sampled, -1, axis=0))
    is_a_peak &= sampled >= (1 - _HIDDEN) * sampled.max(axis=0)
    is_a_peak[_ANGLES == 0] |= ~is_a_peak.any(axis=0)  # all planes are alike
    point, start = np.nonzero(is_a_peak.T)
    # The envelope has a kink at σ_n = 0, which can split a peak in two.
    behind, ahead = (_traction(stress[:, point], _ANGLES[start] + x)[0] for x in (-_GAP, _GAP))
    is_split = behind * ahead < 0
    point = np.concatenate([point, point[is_split], point[is_split]])
    start = np.concatenate([start, start[is_split] - 1, start[is_split] + 1]) % len(_ANGLES)
    exposure, angle = _climb(e, stress[:, point], _ANGLES[start], sampled[start, point])
    # Of two planes that mirror each other, the one at the positive angle is reported.
    order = np.lexsort([exposure * (1 + _ROUND_OFF * angle), point])
    best = order[np.flatnonzero(np.diff(point[order], append=-1))]
    return exposure[best], angle[best]


def _climb(
    e: Envelope, stress: np.ndarray, angle: np.ndarray, exposure: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """Move each angle to the top of a parabola through it, again and again with shorter steps."""
    for step in _STEPS:
        behind = _exposure(e, stress, angle - step)
        ahead = _exposure(e, stress, angle + step)
        bend = np.maximum(2 * exposure - ahead - behind, 1e-14 * exposure + 1e-300)
        moved = angle + step * np.clip((ahead - behind) / 2, -3 * bend, 3 * bend) / bend
        trials = [(behind, angle - step), (ahead, angle + step)]
        for other, its_angle in [*trials, (_exposure(e, stress, moved), moved)]:
            angle = np.where(other > exposure, its_angle, angle)
            exposure = np.maximum(other, exposure)
    return exposure, angle


def _from_above(
    e: Envelope, fixed: np.ndarray, growing: np.ndarray, most: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """Return the factor and the angle, by Newton's method on the worst plane's exposure.

    That is convex in λ, so the steps fall toward the root and do not pass it.
    """
    at_first, angle = _worst_plane(e, fixed)
    factor = np.where(at_first >= 1, 0.0, most)
    moving = np.flatnonzero(at_first < 1)
    for iteration in range(_MOST_ITERATIONS):
        rate = growing[:, moving]
        stress = fixed[:, moving] + factor[moving] * rate
        exposure, angle[moving] = _worst_plane(e, stress)
        nudge = 1e-6 * (1 + factor[moving])
        slope = (_exposure(e, stress + nudge * rate, angle[moving]) - exposure) / nudge
        change = np.divide(exposure - 1, slope, out=np.zeros_like(slope), where=slope > 0)
        if iteration == 0:
            change[exposure < 1] = 0
            factor[moving[exposure < 1]] = np.inf
        factor[moving] = np.maximum(factor[moving] - change, 0)
        moving = moving[abs(change) > 1e-7 * factor[moving]]
        if not len(moving):
            break
    return factor, angle

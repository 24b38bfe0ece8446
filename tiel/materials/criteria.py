"""The failure criteria that are at most quadratic in the stress. Puck's is in puck.py.

A criterion is a list of modes, made from the strengths f. A mode fails where its failure index
reaches 1.
"""

import math
from collections.abc import Callable, Sequence
from typing import NamedTuple

from tiel.materials.puck import INTER_FIBRE_MODES
from tiel.materials.strength import Strength

import numpy as np

CRITERIA = {
    "max_stress": "maximum stress",
    "tsai_wu": "Tsai-Wu",
    "hashin": "Hashin",
    "puck": "Puck",
    "fibre_fracture": "fibre fracture",
    "delamination": "delamination",
}
# The failure modes. If two are reached together, the earlier one is reported.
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
    *INTER_FIBRE_MODES,
    "interlaminar tension",
    "interlaminar shear",
)


class Stress(NamedTuple):
    """The stress components in the material's axes, each with a value for every point."""

    s1: np.ndarray
    s2: np.ndarray
    s3: np.ndarray
    t12: np.ndarray
    t23: np.ndarray
    t13: np.ndarray


type StressFunction = Callable[[Stress], np.ndarray]


class Mode(NamedTuple):
    """One failure mode of a criterion.

    formula: the failure index, which is at most quadratic in the stress.
    conditions: linear functions of the stress. The mode applies where none is negative.
    """

    name: str
    formula: StressFunction
    conditions: Sequence[StressFunction] = ()


def transverse_determinant(s: Stress) -> np.ndarray:
    """Return the product of the principal stresses across the fibre. It is 0 in a thin ply."""
    return np.asarray(s.s2 * s.s3 - s.t23**2)


def fibre_fracture(f: Strength) -> list[Mode]:
    """The fibres break when the stress along them reaches their strength."""
    return [
        Mode("fibre tension", lambda s: s.s1 / f.Xt),
        Mode("fibre compression", lambda s: -s.s1 / f.Xc),
    ]


def max_stress(f: Strength, has_second_axis: bool) -> list[Mode]:
    """The maximum stress criterion: a component fails when it reaches its own strength.

    If nothing fixes axis 2, the principal stresses across the fibre take the place of σ2 and σ3.
    """
    along = fibre_fracture(f)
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
        """The first mode is for one principal stress beyond Y, and the second for both."""
        return [
            Mode(name, lambda s: 1 - ((Y - s.s2) * (Y - s.s3) - s.t23**2) / Y**2),
            Mode(name, lambda s: (s.s2 + s.s3) / (2 * Y)),
        ]

    modes = [
        *along,
        *principal("transverse tension", f.Yt),
        *principal("transverse compression", -f.Yc),
        Mode("shear 12", lambda s: (s.t12**2 + s.t13**2) / f.S**2),
    ]
    if min(f.Yt, f.Yc) > f.S23:
        # The principal stresses would miss so low a shear strength. This limits the shear on
        # the plane that has no normal stress.
        modes.append(Mode("shear 23", lambda s: -transverse_determinant(s) / f.S23**2))
    return modes


def tsai_wu(f: Strength) -> list[Mode]:
    """The criterion of Tsai and Wu (1971): Σ F_i σ_i + Σ F_ij σ_i σ_j = 1.

    The interactions between normal stresses are F_ij = −½ √(F_ii F_jj). For transversely isotropic
    strengths, the symmetry fixes F_23 instead.
    """
    F1 = 1 / f.Xt - 1 / f.Xc
    F2 = 1 / f.Yt - 1 / f.Yc
    F3 = 1 / f.Zt - 1 / f.Zc
    F11 = 1 / (f.Xt * f.Xc)
    F22 = 1 / (f.Yt * f.Yc)
    F33 = 1 / (f.Zt * f.Zc)
    F12 = -np.sqrt(F11 * F22) / 2
    F13 = -np.sqrt(F11 * F33) / 2
    F23 = -np.sqrt(F22 * F33) / 2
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
    """The criterion of Hashin (1980), with tension and compression of the fibre and the matrix.

    It has no strengths along axis 3, so σ3 is scaled by Yt/Zt in tension and Yc/Zc in compression.
    """

    def axial_shear(s: Stress) -> np.ndarray:
        return (s.t12 / f.S) ** 2 + (s.t13 / f.S13) ** 2

    def matrix_modes(sign: int, scale: float) -> list[Mode]:
        """Return the two matrix modes for stresses whose σ3 has this sign."""

        def tension(s: Stress) -> np.ndarray:
            s3 = scale * s.s3
            return ((s.s2 + s3) / f.Yt) ** 2 + (s.t23**2 - s.s2 * s3) / f.S23**2 + axial_shear(s)

        def compression(s: Stress) -> np.ndarray:
            s3 = scale * s.s3
            linear = ((f.Yc / (2 * f.S23)) ** 2 - 1) * (s.s2 + s3) / f.Yc
            return linear + (((s.s2 - s3) / 2) ** 2 + s.t23**2) / f.S23**2 + axial_shear(s)

        def signed_s3(s: Stress) -> np.ndarray:
            return sign * s.s3

        return [
            Mode("matrix tension", tension, [signed_s3, lambda s: s.s2 + scale * s.s3]),
            Mode("matrix compression", compression, [signed_s3, lambda s: -s.s2 - scale * s.s3]),
        ]

    return [
        Mode("fibre tension", lambda s: (s.s1 / f.Xt) ** 2 + axial_shear(s), [lambda s: s.s1]),
        Mode("fibre compression", lambda s: -s.s1 / f.Xc),
        *matrix_modes(1, f.Yt / f.Zt),
        *matrix_modes(-1, f.Yc / f.Zc),
    ]


def delamination(f: Strength) -> list[Mode]:
    """The quadratic criterion of Brewer and Lagace (1988). Compression does not count.

    The mode is named after the larger part of the index.
    """

    def shear(s: Stress) -> np.ndarray:
        return (s.t13 / f.S13) ** 2 + (s.t23 / f.S23) ** 2

    return [
        Mode("interlaminar tension", lambda s: (s.s3 / f.Zt) ** 2 + shear(s), [lambda s: s.s3]),
        Mode("interlaminar shear", shear),
    ]


def open_surfaces(f: Strength) -> dict[str, float]:
    """Return the criteria whose failure surface is open, each with the S23 that would close it.

    The quadratic form of such a criterion is indefinite. Its surface is a hyperboloid, which opens
    toward two stresses of one sign across the fibre.
    """
    found = {}
    least = math.sqrt(f.Yt * f.Yc / 3)
    if f.is_transversely_isotropic and (1 - 1e-9) * least > f.S23:
        found["tsai_wu"] = least
    if f.Yt / 2 >= f.S23:
        found["hashin"] = f.Yt / 2
    return found


def tsai_wu_overstress(f: Strength) -> float:
    """Return the largest ratio of a stress to its strength that Tsai–Wu allows in a thin ply."""
    reach = 0.0
    for across in ((f.Yt, f.Yc), (f.Zt, f.Zc)):
        tensile, compressive = np.transpose([(f.Xt, f.Xc), across])
        # In these units the ellipse is x·Qx + b·x = 1.
        unit = np.sqrt(tensile * compressive)
        Q = np.array([[1, -0.5], [-0.5, 1]])
        b = unit / tensile - unit / compressive
        centre = -np.linalg.solve(Q, b) / 2
        radius = math.sqrt(1 + centre @ Q @ centre)
        half_width = radius * np.sqrt(np.diag(np.linalg.inv(Q)))
        in_tension = (centre + half_width) * unit / tensile
        in_compression = (half_width - centre) * unit / compressive
        reach = max(reach, radius, *in_tension, *in_compression)
    return reach

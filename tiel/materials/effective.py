"""Describe a homogenised compliance S as a material. Matrices are 6 × 6, in x, y and z."""

import json
import math
from collections.abc import Iterator
from contextlib import suppress
from itertools import combinations, product
from typing import Any

from tiel.materials.anisotropic import Anisotropic, Orthotropic
from tiel.materials.modes import modes_of
from tiel.materials.voigt import KELVIN, frame, strain_rotation
from tiel.runtime.errors import InputError

import numpy as np

_TO_KELVIN = 1 / np.outer(KELVIN, KELVIN)
# The relative accuracy with which a table must give the compliance and each Kelvin modulus.
_TABLE_ACCURACY = 1e-3
# A stiffness matrix cannot hold a rigid mode, which gets this multiple of the softest modulus.
_RIGID_RATIO = 1e8


def with_rigid_modes(S: np.ndarray, least: float) -> np.ndarray:
    """Return the compliance with each mode that is less compliant than `least` made rigid."""
    is_compliant = np.diag(S) > least
    used = np.ix_(is_compliant, is_compliant)
    block = (S * _TO_KELVIN)[used]
    values, vectors = np.linalg.eigh(block)
    negligible = np.where(values < least, values, 0)
    cleaned = np.zeros_like(S)
    cleaned[used] = block - vectors * negligible @ vectors.T
    return np.asarray(cleaned / _TO_KELVIN)


def stiffness_of(S: np.ndarray, least: float) -> np.ndarray | None:
    """Return the stiffness, or None if some mode is no more compliant than `least`."""
    moduli, vectors = modes_of(S)
    if not (1 / moduli > least).all():
        return None
    return np.asarray((vectors / KELVIN).T * moduli @ (vectors / KELVIN))


def engineering_constants(S: np.ndarray) -> dict[str, float]:
    """Return the nine engineering constants. Poisson's ratio is 0 along an inextensible axis.

    >>> engineering_constants(np.diag([0, 1, 1, 4, 4, 4]))["E1"]
    inf
    """
    E1, E2, E3, G12, G23, G13 = (1 / float(x) if x > 0 else math.inf for x in np.diag(S))
    ratios = {
        f"nu{i + 1}{j + 1}": 0 - float(S[i, j] / S[i, i]) if S[i, i] > 0 else 0.0
        for i, j in combinations(range(3), 2)
    }
    return {"E1": E1, "E2": E2, "E3": E3, **ratios, "G12": G12, "G13": G13, "G23": G23}


def nearest_isotropy(S: np.ndarray) -> tuple[np.ndarray, float]:
    """Return the axis of the nearest transverse isotropy, and the relative distance from it.

    The distance is the Frobenius norm between the tensor and its mean over all rotations about the
    axis. For a tensor of fourth order, five evenly spaced rotations give that mean exactly.
    """
    from scipy.optimize import least_squares
    from scipy.spatial.transform import Rotation

    angles = 2 * np.pi / 5 * np.arange(5)[:, None]
    size = np.linalg.norm(S * _TO_KELVIN) or 1

    def misfit(axis: np.ndarray) -> np.ndarray:
        rotations = Rotation.from_rotvec(angles * axis / np.linalg.norm(axis)).as_matrix()
        mean = np.mean([T @ S @ T.T for T in map(strain_rotation, rotations)], axis=0)
        return np.ravel((S - mean) * _TO_KELVIN / size)

    def distance(axis: np.ndarray) -> float:
        return float(np.linalg.norm(misfit(axis)))

    lattice = product(range(-3, 4), range(-3, 4), range(4))
    starts = sorted((np.array(x, float) for x in lattice if any(x)), key=distance)
    others = [least_squares(misfit, x, gtol=1e-14).x for x in starts[:3]]
    best = min(others, key=distance)
    # Prefer x, y or z if it does about as well.
    coordinate_axis = min(np.eye(3), key=lambda axis: round(distance(axis), 6))
    axis = (
        coordinate_axis
        if distance(coordinate_axis) < 1.01 * distance(best) + 1e-6
        else frame(best)[0]
    )
    return axis * np.sign(axis[abs(axis).argmax()]), distance(axis)


def format_material_table(
    S: np.ndarray, axis: np.ndarray, density: float | None, expansion: np.ndarray | None
) -> str:
    """Write the material as a table for a case file.

    Its axis 1 is whichever of x, y and z is nearest to `axis`.
    """
    axes = np.roll(np.eye(3, dtype=int), -abs(axis).argmax(), axis=0)
    T = strain_rotation(axes)
    entries = {"fibre": axes[0].tolist(), "across": axes[1].tolist()} | _shortest_constants(
        T @ S @ T.T
    )
    remarks = []
    moduli, _ = modes_of(S)
    if "stiffness" in entries and moduli.max() > _RIGID_RATIO * moduli.min():
        remarks.append(f"# What is rigid is here {_RIGID_RATIO:g} times the softest modulus.")
    if density is not None:
        entries["density"] = _rounded(density, 6)
    if expansion is not None:
        along, shears = np.split(T @ expansion, 2)
        entries["expansion"] = _rounded(along, 6)
        if abs(shears).max() > _TABLE_ACCURACY * abs(along).max():
            remarks.append(f"# Heat shears it too, which a table cannot say: {_rounded(shears, 4)}")
    lines = "\n".join(f"{key} = {json.dumps(x)}" for key, x in entries.items())
    lines = lines.replace("Infinity", "inf").replace("[[", "[\n  [").replace("], [", "],\n  [")
    return "\n".join(["[[material]]", lines, *remarks])


def _shortest_constants(S: np.ndarray) -> dict[str, Any]:
    """Return the fewest constants, with the fewest digits, that give this compliance back."""
    scale = (
        np.sqrt(np.outer(np.diag(S), np.diag(S))) + abs(S).max() / _RIGID_RATIO / _TABLE_ACCURACY
    )
    for entries in _candidates(S):
        with suppress(InputError):
            rows = entries.get("stiffness")
            read = (Orthotropic(**entries) if rows is None else Anisotropic(rows)).compliance()
            ratios = np.sort(_capped_modes(read)[0]) / np.sort(_capped_modes(S)[0])
            if (abs(read - S) <= _TABLE_ACCURACY * scale).all() and abs(
                ratios - 1
            ).max() < _TABLE_ACCURACY:
                break
    return entries


def _candidates(S: np.ndarray) -> Iterator[dict[str, Any]]:
    """Yield orthotropic constants and then stiffness matrices, each with ever more digits."""
    constants = engineering_constants(S)
    # Rounding may make an incompressible material unstable, so the last try shrinks the ratios.
    for digits, shrink in (6, 1), (9, 1), (13, 1), (13, 1 - 1e-10):
        for key in ("nu12", "nu13", "nu23"):
            constants[key] = shrink * constants[key] if abs(constants[key]) > 1e-12 else 0.0
        yield {key: _rounded(x, digits) for key, x in constants.items()}
    moduli, vectors = _capped_modes(S)
    C = (vectors / KELVIN).T * moduli @ (vectors / KELVIN)
    C[abs(C) < 1e-9 * moduli.min()] = 0
    for digits in (6, 9, 15):
        yield {"stiffness": _rounded((C + C.T) / 2, digits)}


def _capped_modes(S: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Return the Kelvin moduli and modes, with a finite modulus for each rigid mode."""
    moduli, vectors = modes_of(S)
    return np.minimum(moduli, _RIGID_RATIO * moduli.min()), vectors


def _rounded(x: Any, digits: int) -> Any:
    """Round a number or an array to so many significant digits, with no negative zero."""
    return [_rounded(y, digits) for y in x] if np.ndim(x) else float(f"{x:.{digits}g}") + 0

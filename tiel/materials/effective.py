"""The material that a measured compliance stands for. Matrices are 6 × 6, in x, y and z."""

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
_CLOSE = 1e-3  # a table gives the compliance, and each of its moduli, as nearly as this
_AS_GOOD_AS_RIGID = 1e8  # over the softest modulus


def with_rigid_modes(S: np.ndarray, least: float) -> np.ndarray:
    """Whatever yields less than that is made not to yield at all."""
    yields = np.diag(S) > least
    used, cleaned = np.ix_(yields, yields), np.zeros_like(S)
    values, vectors = np.linalg.eigh((S * _TO_KELVIN)[used])
    cleaned[used] = (S * _TO_KELVIN)[used] - vectors * (values * (values < least)) @ vectors.T
    return np.asarray(cleaned / _TO_KELVIN)


def stiffness_of(S: np.ndarray, least: float) -> np.ndarray | None:
    """None if it yields no more than the `least` to some stress."""
    moduli, vectors = modes_of(S)
    if not (1 / moduli > least).all():
        return None
    return np.asarray((vectors / KELVIN).T * moduli @ (vectors / KELVIN))


def engineering_constants(S: np.ndarray) -> dict[str, float]:
    """Poisson's ratio is 0 for a stress that strains nothing.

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
    """The axis about which it is most nearly isotropic, and its relative distance from that.

    The distance is Frobenius's between the tensors. Five even turns give the mean over all.
    """
    from scipy.optimize import least_squares
    from scipy.spatial.transform import Rotation

    angles = 2 * np.pi / 5 * np.arange(5)[:, None]
    size = np.linalg.norm(S * _TO_KELVIN) or 1

    def misfit(axis: np.ndarray) -> np.ndarray:
        turns = Rotation.from_rotvec(angles * axis / np.linalg.norm(axis)).as_matrix()
        mean = np.mean([T @ S @ T.T for T in map(strain_rotation, turns)], axis=0)
        return np.ravel((S - mean) * _TO_KELVIN / size)

    def distance(axis: np.ndarray) -> float:
        return float(np.linalg.norm(misfit(axis)))

    starts = sorted(
        (np.array(x, float) for x in product(range(-3, 4), range(-3, 4), range(4)) if any(x)),
        key=distance,
    )
    others = [least_squares(misfit, x, gtol=1e-14).x for x in starts[:3]]
    best = min(others, key=distance)
    plain = min(np.eye(3), key=lambda axis: round(distance(axis), 6))
    axis = plain if distance(plain) < 1.01 * distance(best) + 1e-6 else frame(best)[0]
    return axis * np.sign(axis[abs(axis).argmax()]), distance(axis)


def format_material_table(
    S: np.ndarray, axis: np.ndarray, density: float | None, expansion: np.ndarray | None
) -> str:
    """For a case file. Axis 1 is whichever of x, y and z is nearest to the `axis`."""
    axes = np.roll(np.eye(3, dtype=int), -abs(axis).argmax(), axis=0)
    T = strain_rotation(axes)
    entries = {"fibre": axes[0].tolist(), "across": axes[1].tolist()} | _constants(T @ S @ T.T)
    remarks = []
    if "stiffness" in entries and modes_of(S)[0].max() > _AS_GOOD_AS_RIGID * modes_of(S)[0].min():
        remarks.append(f"# What is rigid is here {_AS_GOOD_AS_RIGID:g} times the softest modulus.")
    if density is not None:
        entries["density"] = _rounded(density, 6)
    if expansion is not None:
        along, shears = np.split(T @ expansion, 2)
        entries["expansion"] = _rounded(along, 6)
        if abs(shears).max() > _CLOSE * abs(along).max():
            remarks.append(f"# Heat shears it too, which a table cannot say: {_rounded(shears, 4)}")
    lines = "\n".join(f"{key} = {json.dumps(x)}" for key, x in entries.items())
    lines = lines.replace("Infinity", "inf").replace("[[", "[\n  [").replace("], [", "],\n  [")
    return "\n".join(["[[material]]", lines, *remarks])


def _constants(S: np.ndarray) -> dict[str, Any]:
    """The fewest and the shortest that tiel would read as this compliance."""
    scale = np.sqrt(np.outer(np.diag(S), np.diag(S))) + abs(S).max() / _AS_GOOD_AS_RIGID / _CLOSE
    for entries in _candidates(S):
        with suppress(InputError):
            rows = entries.get("stiffness")
            read = (Orthotropic(**entries) if rows is None else Anisotropic(rows)).compliance()
            ratios = np.sort(_capped(read)[0]) / np.sort(_capped(S)[0])
            if (abs(read - S) <= _CLOSE * scale).all() and abs(ratios - 1).max() < _CLOSE:
                break
    return entries


def _candidates(S: np.ndarray) -> Iterator[dict[str, Any]]:
    """Rounding may take an incompressible material past its limit, so the fourth stays within."""
    nine = engineering_constants(S)
    for digits, within in (6, 1), (9, 1), (13, 1), (13, 1 - 1e-10):
        nine |= {key: x * within * (abs(x) > 1e-12) for key, x in nine.items() if "nu" in key}
        yield {key: _rounded(x, digits) for key, x in nine.items()}
    moduli, vectors = _capped(S)
    C = (vectors / KELVIN).T * moduli @ (vectors / KELVIN)
    C[abs(C) < 1e-9 * moduli.min()] = 0
    for digits in (6, 9, 15):
        yield {"stiffness": _rounded((C + C.T) / 2, digits)}


def _capped(S: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    moduli, vectors = modes_of(S)
    return np.minimum(moduli, _AS_GOOD_AS_RIGID * moduli.min()), vectors


def _rounded(x: Any, digits: int) -> Any:
    return [_rounded(y, digits) for y in x] if np.ndim(x) else float(f"{x:.{digits}g}") + 0

"""Classical laminate theory.

Strains and curvatures are in the order xx, yy, xy, with engineering shear. z runs from the middle
of the laminate toward its last ply.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

from tiel.materials.description import format_constants
from tiel.materials.voigt import strain_rotation
from tiel.runtime.errors import InputError

import numpy as np

_IN_PLANE = np.ix_([0, 1, 3], [0, 1, 3])
_ROUND_OFF = 1e-12


class Lamina(NamedTuple):
    """A ply: its plane stress stiffness and its expansion, both in the laminate's axes."""

    thickness: float
    stiffness: np.ndarray
    expansion: np.ndarray | None
    density: float | None


def lamina_of(
    material: Any,
    degrees: float,
    thickness: float,
    families: Sequence[tuple[float, float]] = (),
    expansion: Sequence[float] | None = None,
    density: float | None = None,
) -> Lamina:
    """`families` has the modulus of each, and its angle from the ply's axis 1."""
    S = material.compliance()[_IN_PLANE]
    if np.linalg.matrix_rank(S) < 3 or any(np.isinf(E) for E, _ in families):
        raise InputError("a ply is inextensible, so the laminate has no finite ABD matrix.")
    Q = np.linalg.inv(S)
    for E, angle in families:
        along = _to_axes_at(angle)[0]
        Q += E * np.outer(along, along)
    T = _to_axes_at(degrees)
    alpha = None if expansion is None else _to_axes_at(-degrees) @ [*expansion[:2], 0]
    return Lamina(thickness, T.T @ Q @ T, alpha, density)


@dataclass(frozen=True)
class Laminate:
    plies: Sequence[Lamina]

    @property
    def thickness(self) -> float:
        return sum(ply.thickness for ply in self.plies)

    def abd(self) -> np.ndarray:
        """Return the 6 × 6 matrix that gives forces and moments per width from ε and κ."""
        A, B, D = (self._moment(n, [ply.stiffness for ply in self.plies]) for n in range(3))
        matrix = np.block([[A, B], [B, D]])
        scale = np.sqrt(np.outer(np.diag(matrix), np.diag(matrix)))
        return np.where(np.abs(matrix) > _ROUND_OFF * scale, matrix, 0)

    def compliances(self, degrees: float = 0) -> tuple[np.ndarray, np.ndarray]:
        """Return those of a uniform sheet that stretches alike, and of one that bends alike.

        Both are in axes at this angle, and the laminate is free to deform in all other ways.
        """
        inverse = np.linalg.inv(self.abd())
        T = _to_axes_at(degrees)
        h = self.thickness
        return T @ inverse[:3, :3] @ T.T * h, T @ inverse[3:, 3:] @ T.T * h**3 / 12

    def thermal_response(self) -> np.ndarray | None:
        """Return its free strains and curvatures per degree, if all plies have an expansion."""
        stresses = [x.stiffness @ x.expansion for x in self.plies if x.expansion is not None]
        if len(stresses) < len(self.plies):
            return None
        resultants = np.concatenate([self._moment(n, stresses) for n in range(2)])
        response = np.linalg.solve(self.abd(), resultants)
        strains = np.abs(response) * np.repeat([1, self.thickness], 3)
        return np.where(strains > _ROUND_OFF * strains.max(), response, 0)

    def _moment(self, power: int, by_ply: Sequence[np.ndarray]) -> np.ndarray:
        """Integrate z to this power, times a value of each ply, through the thickness."""
        z = np.cumsum([0, *(ply.thickness for ply in self.plies)]) - self.thickness / 2
        return np.tensordot(np.diff(z ** (power + 1)) / (power + 1), np.array(by_ply), 1)


def describe_laminate(laminate: Laminate) -> dict[str, str]:
    """Return labelled lines of text. x is the direction of 0°."""
    matrix = laminate.abd()
    blocks = {"A": matrix[:3, :3], "B": matrix[:3, 3:], "D": matrix[3:, 3:]}
    lines = {"ABD": "in the order xx yy xy, with x along 0° and z toward the last ply"}
    for name, block in blocks.items():
        rows = ("".join(f"{x:13.6g}" for x in row) for row in block)
        lines[name] = f"\n{'':13}".join(rows)
    for label, S in zip(("in plane", "in bending"), laminate.compliances(), strict=True):
        moduli = {"Ex": 1 / S[0, 0], "Ey": 1 / S[1, 1], "Gxy": 1 / S[2, 2]}
        lines[label] = format_constants(
            moduli | {"nuxy": -S[0, 1] / S[0, 0], "nuyx": -S[0, 1] / S[1, 1]}
        )
    couplings = {
        "stretching with bending (B)": blocks["B"],
        "stretching with shear (A16, A26)": blocks["A"][:2, 2],
        "bending with twist (D16, D26)": blocks["D"][:2, 2],
    }
    lines["couples"] = "; ".join(name for name, x in couplings.items() if x.any()) or "nothing"
    response = laminate.thermal_response()
    if response is not None:
        names = ("xx", "yy", "xy")
        lines["expansion"] = format_constants(dict(zip(names, response[:3], strict=True)))
        if response[3:].any():
            curvatures = format_constants(dict(zip(names, response[3:], strict=True)))
            lines["curvature"] = f"per degree: {curvatures}"
    masses = [ply.density * ply.thickness for ply in laminate.plies if ply.density is not None]
    if len(masses) == len(laminate.plies):
        lines["mass"] = f"{sum(masses):.6g} per area"
    return lines


def _to_axes_at(degrees: float) -> np.ndarray:
    """Return the matrix that takes strains to axes at this angle."""
    c = np.cos(np.radians(degrees))
    s = np.sin(np.radians(degrees))
    axes = np.array([[c, s, 0], [-s, c, 0], [0, 0, 1]])
    return strain_rotation(axes)[_IN_PLANE]

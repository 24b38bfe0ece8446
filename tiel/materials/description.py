"""Describe a material's equivalent constants and its stability, as labelled lines of text."""

import math
from collections.abc import Mapping
from itertools import permutations
from typing import Any

from tiel.materials.modes import modes_of

import numpy as np


def describe_transversely_isotropic(m: Any, margin: float) -> dict[str, str]:
    """Describe a `Material` in each set of constants. `margin` is its stability margin."""
    sets = {
        "engineering": {"E_l": m.E_l, "E_t": m.E_t, "nu_l": m.nu_l, "nu_t": m.nu_t, "G_l": m.G_l},
        "data sheet": {"E1": m.E_l, "E2": m.E_t, "nu12": m.nu_l, "nu21": m.nu_l / m.p}
        | {"nu23": m.nu_t, "G12": m.G_l, "G23": m.mu_t},
        "ratios": {"p": m.p, "q": m.q},
        "moduli": {
            "lambda": m.lam,
            "mu_t": m.mu_t,
            "alpha": m.alpha,
            "beta": m.beta,
            "gamma": m.gamma,
        },
    }
    if math.isfinite(m.E_l) and not m.is_incompressible:
        C = m.stiffness((0, 0, 1))
        C11 = C[0, 0]
        C13 = C[0, 2]
        C33 = C[2, 2]
        C44 = C[4, 4]
        C66 = C[3, 3]
        sets["stiffnesses"] = {
            "C11": C11,
            "C12": C[0, 1],
            "C13": C13,
            "C33": C33,
            "C44": C44,
            "C66": C66,
        }
        if C33 > C44:
            sets["Thomsen"] = {
                "epsilon": (C11 - C33) / (2 * C33),
                "delta": ((C13 + C44) ** 2 - (C33 - C44) ** 2) / (2 * C33 * (C33 - C44)),
                "gamma": (C66 - C44) / (2 * C44),
                "density*Vp^2": C33,
                "density*Vs^2": C44,
            }
    lines = {label: format_constants(found) for label, found in sets.items()}
    lines["stability"] = f"stable: 1 - nu_t - 2 nu_l^2 / p = {margin:.4g}, and must be above 0"
    if m.is_incompressible:
        lines["stability"] = "incompressible: on the edge, where 1 - nu_t - 2 nu_l^2 / p = 0"
    verdict = "hold" if m.meets_paper_conditions else "fail, but they are not necessary"
    lines["the paper"] = f"its sufficient conditions {verdict}"
    return lines


def describe_anisotropic(m: Any) -> dict[str, str]:
    """Describe any material that has a compliance and a stiffness."""
    S = m.compliance()
    moduli = np.sort(modes_of(S)[0])
    with np.errstate(divide="ignore", invalid="ignore"):
        E = 1 / np.diag(S)
        nu = 0 - S[:3, :3] / np.diag(S)[:3, None]  # a unary minus would print −0
    ratios = {f"nu{i + 1}{j + 1}": nu[i, j] for i, j in permutations(range(3), 2)}
    lines = {
        "moduli": format_constants(
            dict(zip(["E1", "E2", "E3", "G12", "G23", "G13"], E, strict=True))
        ),
        "Poisson's": format_constants({name: x for name, x in ratios.items() if math.isfinite(x)}),
    }
    lines["compliance"] = _format_matrix(S)
    verdict = "stable, with a rigid mode"
    if moduli[-1] < math.inf:
        lines["stiffness"] = _format_matrix(m.stiffness())
        verdict = "stable"
    lines["stability"] = f"{verdict}: Kelvin's moduli are {', '.join(f'{k:.6g}' for k in moduli)}"
    return lines


def _format_matrix(matrix: np.ndarray) -> str:
    scale = np.sqrt(np.outer(np.diag(matrix), np.diag(matrix)))
    lines = ["in the order 11 22 33 12 23 13"]
    for row in np.where(abs(matrix) > 1e-12 * scale, matrix, 0):
        lines.append("".join(f"{x:13.6g}" for x in row))
    return f"\n{'':13}".join(lines)


def format_constants(constants: Mapping[str, float]) -> str:
    return ", ".join(f"{name} = {x:.6g}" for name, x in constants.items())

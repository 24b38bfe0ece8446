"""tiel material"""

import json
import math
from argparse import Namespace
from collections.abc import Mapping, Sequence
from itertools import permutations
from pathlib import Path
from typing import TYPE_CHECKING

from tiel.cli.arguments import named_numbers
from tiel.materials import (
    Anisotropic,
    AnyMaterial,
    Material,
    Orthotropic,
    law_of,
    material_from,
    modes_of,
    stability_margin,
)
from tiel.pictures import figure, plain
from tiel.runtime import parallel
from tiel.runtime.command import say
from tiel.runtime.errors import InputError
from tiel.runtime.files import staged

import numpy as np

if TYPE_CHECKING:
    from tiel.laws import NonlinearMaterial
    from tiel.problem import Family

type Shown = AnyMaterial | NonlinearMaterial


def main(args: Namespace) -> None:
    materials = _materials(args.constants)
    for name, (material, families) in materials.items():
        lines = _of_five(material) if isinstance(material, Material) else _of_more(material)
        if not isinstance(material, Material | Orthotropic | Anisotropic):
            lines = {"law": "its tangent at rest, without terms that act only in tension"} | lines
        lines |= {f"family {n}": _of_family(family) for n, family in enumerate(families, 1)}
        text = "\n".join(f"{label:<12} {text}" for label, text in lines.items())
        say(f"{name}\n{text}\n".lstrip())
    if not args.no_plots:
        matrices = {
            name + ", the matrix alone" * bool(families): material
            for name, (material, families) in materials.items()
        }
        parallel.only_on_root(parallel.WORLD, lambda: _plot(matrices, args.out))
        say(f"The polar plot is in {args.out}")


def _of_five(m: Material) -> dict[str, str]:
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
    if math.isfinite(m.E_l + law_of(m).K):
        C = m.stiffness((0, 0, 1))
        C11, C12, C13, C33, C44, C66 = C[0, 0], C[0, 1], C[0, 2], C[2, 2], C[4, 4], C[3, 3]
        sets["stiffnesses"] = {
            "C11": C11,
            "C12": C12,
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
    lines = {label: _listed(found) for label, found in sets.items()}
    lines["stability"] = (
        f"stable: 1 - nu_t - 2 nu_l^2 / p = {stability_margin(m):.4g}, and must be above 0"
    )
    if m.is_incompressible:
        lines["stability"] = "incompressible: on the edge, where 1 - nu_t - 2 nu_l^2 / p = 0"
    verdict = "hold" if m.meets_paper_conditions else "fail, but they are not necessary"
    lines["the paper"] = f"its sufficient conditions {verdict}"
    return lines


def _of_more(m: Shown) -> dict[str, str]:
    S = m.compliance()
    moduli = np.sort(modes_of(S)[0])
    with np.errstate(divide="ignore", invalid="ignore"):
        E, nu = 1 / np.diag(S), 0 - S[:3, :3] / np.diag(S)[:3, None]
    ratios = {f"nu{i + 1}{j + 1}": nu[i, j] for i, j in permutations(range(3), 2)}
    lines = {
        "moduli": _listed(dict(zip(["E1", "E2", "E3", "G12", "G23", "G13"], E, strict=True))),
        "Poisson's": _listed({name: x for name, x in ratios.items() if math.isfinite(x)}),
    }
    matrices = {"compliance": S} | ({"stiffness": m.stiffness()} if moduli[-1] < math.inf else {})
    for label, matrix in matrices.items():
        scale = np.sqrt(np.outer(np.diag(matrix), np.diag(matrix)))
        rows = np.where(abs(matrix) > 1e-12 * scale, matrix, 0)
        shown = ["".join(f"{x:13.6g}" for x in row) for row in rows]
        lines[label] = f"\n{'':13}".join(["in the order 11 22 33 12 23 13", *shown])
    verdict = "stable" if moduli[-1] < math.inf else "stable, with a rigid mode"
    lines["stability"] = f"{verdict}: Kelvin's moduli are {', '.join(f'{k:.6g}' for k in moduli)}"
    return lines


def _of_family(family: "Family") -> str:
    way = (
        f"angle = {family.angle}" if family.fibre is None else f"fibre = {json.dumps(family.fibre)}"
    )
    numbers = {key: getattr(family, key) for key in ("E", "k1", "k2", "dispersion")}
    given = _listed({key: x for key, x in numbers.items() if x})
    return f"{given}, {way}" + ", tension only" * family.tension_only


def _listed(constants: Mapping[str, float]) -> str:
    return ", ".join(f"{name} = {x:.6g}" for name, x in constants.items())


def _materials(arguments: list[str]) -> dict[str, tuple[Shown, Sequence["Family"]]]:
    if len(arguments) == 1 and "=" not in arguments[0]:
        from tiel.case import read_sections

        sections = enumerate(read_sections(Path(arguments[0])), 1)
        if materials := {
            f"material[{n}] {s.region or ''}".strip(): (s.material, s.families) for n, s in sections
        }:
            return materials
        raise InputError(f"{arguments[0]} has no [[material]].")
    laws = [x.removeprefix("law=") for x in arguments if x.startswith("law=")][:1]
    given = named_numbers([x for x in arguments if [x] != [f"law={law}" for law in laws]])
    if not laws:
        return {"": (material_from(given), ())}
    from tiel.laws import material_of_law

    if ":" in laws[0]:
        own = {key: given.pop(key) for key in list(given) if key != "K"}
        return {"": (material_of_law(laws[0], given | {"constants": own}), ())}
    return {"": (material_of_law(laws[0], given), ())}


def _plot(materials: dict[str, Shown], out: Path) -> None:
    """Young's and the shear modulus against the angle from the fibre, toward axis 2."""
    angles = np.radians(np.arange(0.25, 360.5, 0.5))
    with (
        staged(out) as folder,
        figure(folder / "stiffness", len(materials), polar=True) as (canvas, axes),
    ):
        for (name, material), ax in zip(materials.items(), axes, strict=True):
            S = np.array([material.compliance((np.cos(a), np.sin(a), 0)) for a in angles])
            ax.plot(angles, 1 / S[:, 0, 0], color="#0072B2", label="Young's modulus")
            ax.plot(angles, 1 / S[:, 3, 3], color="#D55E00", ls="--", label="shear modulus")
            own = np.diag(material.compliance())[[0, 1, 3]]
            if own[:2].max() > 50 * own[:2].min() or own.max() > 200 * own.min():
                ax.set_rscale("log")
                ax.set_rmin(0.1 / max(S[:, 0, 0].max(), S[:, 3, 3].max()))
            ax.set_rlabel_position(70)
            ax.tick_params(axis="y", labelsize=8)
            ax.set_title(f"{plain(name)}\nby angle from the fibre".strip())
        canvas.legend(*axes[0].get_legend_handles_labels(), loc="outside lower center", ncols=2)

"""tiel material"""

import json
from argparse import Namespace
from collections.abc import Sequence
from pathlib import Path
from typing import TYPE_CHECKING

from tiel.cli.arguments import named_numbers
from tiel.materials import (
    Anisotropic,
    AnyMaterial,
    Material,
    Orthotropic,
    describe_anisotropic,
    describe_transversely_isotropic,
    format_constants,
    material_from,
    stability_margin,
)
from tiel.pictures import figure, plain
from tiel.runtime import parallel
from tiel.runtime.command import say
from tiel.runtime.errors import InputError
from tiel.runtime.files import staged

import numpy as np

if TYPE_CHECKING:
    from tiel.materials.laws import NonlinearMaterial
    from tiel.problem import Family

type Shown = AnyMaterial | NonlinearMaterial


def main(args: Namespace) -> None:
    materials = _materials(args.constants)
    for name, (material, families) in materials.items():
        lines = (
            describe_transversely_isotropic(material, stability_margin(material))
            if isinstance(material, Material)
            else describe_anisotropic(material)
        )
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


def _of_family(family: "Family") -> str:
    way = (
        f"angle = {family.angle}" if family.fibre is None else f"fibre = {json.dumps(family.fibre)}"
    )
    numbers = {key: getattr(family, key) for key in ("E", "k1", "k2", "dispersion")}
    given = format_constants({key: x for key, x in numbers.items() if x})
    return f"{given}, {way}" + ", tension only" * family.tension_only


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
    from tiel.materials.laws import material_of_law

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

"""`tiel material`: print a material's equivalent constants, and plot its stiffness by direction."""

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

type AnyLaw = AnyMaterial | NonlinearMaterial


def main(args: Namespace) -> None:
    materials = _materials(args.constants)
    for name, (material, families) in materials.items():
        rows = _description(material, families)
        text = "\n".join(f"{label:<12} {words}" for label, words in rows.items())
        say(f"{name}\n{text}\n".lstrip())
    if not args.no_plots:
        matrices = {
            f"{name}, the matrix alone" if families else name: material
            for name, (material, families) in materials.items()
        }
        parallel.only_on_root(parallel.WORLD, lambda: _plot(matrices, args.out))
        say(f"The polar plot is in {args.out}")


def _description(material: AnyLaw, families: Sequence["Family"]) -> dict[str, str]:
    """Return the lines that describe a material and its families of fibres, by their labels."""
    rows = {}
    if not isinstance(material, Material | Orthotropic | Anisotropic):
        rows["law"] = "its tangent at rest, without terms that act only in tension"
    if isinstance(material, Material):
        rows |= describe_transversely_isotropic(material, stability_margin(material))
    else:
        rows |= describe_anisotropic(material)
    for number, family in enumerate(families, 1):
        rows[f"family {number}"] = _describe_family(family)
    return rows


def _describe_family(family: "Family") -> str:
    constants = {key: getattr(family, key) for key in ("E", "k1", "k2", "dispersion")}
    parts = [format_constants({key: x for key, x in constants.items() if x})]
    if family.fibre is None:
        parts.append(f"angle = {family.angle}")
    else:
        parts.append(f"fibre = {json.dumps(family.fibre)}")
    if family.tension_only:
        parts.append("tension only")
    return ", ".join(parts)


def _materials(arguments: list[str]) -> dict[str, tuple[AnyLaw, Sequence["Family"]]]:
    """Return each material with its families, by its title, from constants or from a case file."""
    is_a_file = len(arguments) == 1 and "=" not in arguments[0]
    if not is_a_file:
        return {"": (_material_from_constants(arguments), ())}
    from tiel.case import read_sections

    sections = read_sections(Path(arguments[0]))
    if not sections:
        raise InputError(f"{arguments[0]} has no [[material]].")
    return {
        f"material[{number}] {section.region or ''}".strip(): (section.material, section.families)
        for number, section in enumerate(sections, 1)
    }


def _material_from_constants(arguments: list[str]) -> AnyLaw:
    """Build a material from arguments of the form NAME=NUMBER, and perhaps one law=NAME."""
    law_argument = next((x for x in arguments if x.startswith("law=")), None)
    constants = named_numbers([x for x in arguments if x != law_argument])
    if law_argument is None:
        return material_from(constants)
    from tiel.materials.laws import material_of_law

    law = law_argument.removeprefix("law=")
    if ":" in law:  # A user's energy takes every constant but the bulk modulus.
        own = {key: constants.pop(key) for key in list(constants) if key != "K"}
        return material_of_law(law, constants | {"constants": own})
    return material_of_law(law, constants)


def _plot(materials: dict[str, AnyLaw], out: Path) -> None:
    """Plot Young's modulus and the shear modulus against the angle from the fibre to axis 2."""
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
            spans_decades = own[:2].max() > 50 * own[:2].min() or own.max() > 200 * own.min()
            if spans_decades:
                ax.set_rscale("log")
                ax.set_rmin(0.1 / max(S[:, 0, 0].max(), S[:, 3, 3].max()))
            ax.set_rlabel_position(70)
            ax.tick_params(axis="y", labelsize=8)
            ax.set_title(f"{plain(name)}\nby angle from the fibre".strip())
        canvas.legend(*axes[0].get_legend_handles_labels(), loc="outside lower center", ncols=2)

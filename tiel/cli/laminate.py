"""What `tiel material` says, draws and writes of a layup."""

import csv
from pathlib import Path

from tiel.materials import Laminate, describe_laminate
from tiel.pictures import figure, plain
from tiel.problem import Section, as_shorthand, laminate_of, ply_material, thicknesses_of
from tiel.runtime.errors import InputError

import numpy as np

_RESULTANTS = ("Nxx", "Nyy", "Nxy", "Mxx", "Myy", "Mxy")
_STRAINS = ("strain_xx", "strain_yy", "shear_xy", "curvature_xx", "curvature_yy", "twist_xy")


def ply_materials(name: str, section: Section) -> dict[str, Section]:
    """Return a section for each material of its plies, titled by the first ply that has it."""
    found: dict[str, Section] = {}
    for number, ply in enumerate(section.layup, 1):
        own = Section(**ply_material(section, ply), angle=0)
        is_known = any(
            (x.material, x.families) == (own.material, own.families) for x in found.values()
        )
        if not is_known:
            found[f"{name}, ply {number}"] = own
    return found if len(found) > 1 else dict.fromkeys([name], *found.values())


def described(section: Section, measured: float | None) -> tuple[dict[str, str], Laminate | None]:
    """Return labelled lines, and the laminate if it has one stiffness.

    measured: the thickness of its wall in the mesh, if there is one.
    """
    rows = {"plies": f"{len(section.layup)}: {as_shorthand([ply.angle for ply in section.layup])}"}
    others = [str(n) for n, ply in enumerate(section.layup, 1) if "material" in ply.own]
    if others:
        rows["plies"] += f", with other constants in ply {', '.join(others)}"
    if any(ply.region is not None for ply in section.layup):
        rows["plies"] += ", where none is dropped"
    is_given = section.thickness is not None or thicknesses_of(section) is not None
    try:
        laminate = laminate_of(section, None if is_given else measured or 1.0)
    except InputError as error:
        return rows | {"ABD": f"none, as {error}".removesuffix(".")}, None
    rows["thickness"] = f"{laminate.thickness:.6g}"
    if not is_given:
        rows["thickness"] += (
            ", as in the mesh" if measured else ", as none is given: give ply_thickness"
        )
    return rows | describe_laminate(laminate), laminate


def write_laminates(laminates: dict[str, Laminate], folder: Path) -> None:
    with (folder / "abd.csv").open("w", newline="", encoding="utf-8") as stream:
        table = csv.writer(stream)
        table.writerow(["material", "resultant", *_STRAINS])
        for name, laminate in laminates.items():
            for resultant, row in zip(_RESULTANTS, laminate.abd(), strict=True):
                table.writerow([name, resultant, *(f"{x:.12g}" for x in row)])
    degrees = range(361)
    with figure(folder / "laminate", len(laminates), polar=True) as (canvas, axes):
        for (name, laminate), ax in zip(laminates.items(), axes, strict=True):
            S = np.array([laminate.compliances(x) for x in degrees])
            angles = np.radians(degrees)
            ax.plot(angles, 1 / S[:, 0, 0, 0], color="#0072B2", label="Young's modulus")
            ax.plot(angles, 1 / S[:, 1, 0, 0], color="#009E73", ls="-.", label="in bending")
            ax.plot(angles, 1 / S[:, 0, 2, 2], color="#D55E00", ls="--", label="shear modulus")
            ax.set_rmin(0)
            ax.set_rlabel_position(70)
            ax.tick_params(axis="y", labelsize=8)
            ax.set_title(f"{plain(name)}\nthe laminate, by angle from 0°".strip())
        canvas.legend(*axes[0].get_legend_handles_labels(), loc="outside lower center", ncols=2)

"""`tiel material`: print a material's equivalent constants, and plot its stiffness and curves."""

import csv
import json
from argparse import Namespace
from collections.abc import Sequence
from itertools import product
from pathlib import Path
from textwrap import wrap
from typing import Any

from tiel.analyses.specimen import TESTS, Curve, curves_of
from tiel.cli.arguments import named_numbers
from tiel.cli.laminate import described, ply_materials, write_laminates
from tiel.materials import (
    Anisotropic,
    AnyMaterial,
    Laminate,
    Material,
    Orthotropic,
    describe_anisotropic,
    describe_transversely_isotropic,
    format_constants,
    material_from,
    stability_margin,
)
from tiel.materials.laws import NonlinearMaterial, material_of_law
from tiel.pictures import figure, plain
from tiel.problem import Family, Section, thicknesses_of, wall_thickness
from tiel.runtime import parallel
from tiel.runtime.command import say
from tiel.runtime.errors import InputError, TielError
from tiel.runtime.files import staged

import numpy as np

type AnyLaw = AnyMaterial | NonlinearMaterial

_MOST_DRAWN = 12
_TITLES = {
    "uniaxial": "uniaxial tension",
    "equibiaxial": "equibiaxial tension along 1 and 2",
    "shear": r"simple shear, $x_i = X_i + \gamma X_j$ for $\sigma_{ij}$",
}
_STYLES: list[dict[str, Any]] = [
    {"color": "#0072B2"},
    {"color": "#D55E00", "ls": "--"},
    {"color": "#009E73", "ls": "-."},
    {"color": "#000000", "ls": ":"},
    {"color": "#CC79A7"},
    {"color": "#E69F00", "ls": "--"},
]


def main(args: Namespace) -> None:
    sections: dict[str, Section] = {}
    laminates: dict[str, Laminate] = {}
    for name, section in _sections(args.constants).items():
        own = ply_materials(name, section) if section.layup else {name: section}
        for title, x in own.items():
            _print(title, _description(x.material, x.families))
        sections |= own
        if section.layup:
            rows, laminate = described(section, _thickness_in_the_mesh(args.constants, section))
            _print(f"{name}, the laminate".removeprefix(", "), rows)
            laminates |= {name: laminate} if laminate else {}
    if not args.no_plots:
        parallel.only_on_root(parallel.WORLD, lambda: _write(sections, laminates, args.out))
        say(f"The polar plot and the curves are in {args.out}")


def _print(title: str, rows: dict[str, str]) -> None:
    text = "\n".join(f"{label:<12} {words}" for label, words in rows.items())
    say(f"{title}\n{text}\n".lstrip())


def _thickness_in_the_mesh(arguments: list[str], section: Section) -> float | None:
    """Return None if the layup has a thickness of its own, or if no mesh gives one."""
    if not _is_a_file(arguments) or section.thickness or thicknesses_of(section):
        return None
    from tiel.case import read_mesh_of

    try:
        return wall_thickness(read_mesh_of(Path(arguments[0])), section)
    except InputError:
        return None


def _is_a_file(arguments: list[str]) -> bool:
    return len(arguments) == 1 and "=" not in arguments[0]


def _description(material: AnyLaw, families: Sequence[Family]) -> dict[str, str]:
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


def _describe_family(family: Family) -> str:
    constants = {key: getattr(family, key) for key in ("E", "k1", "k2", "dispersion")}
    parts = [format_constants({key: x for key, x in constants.items() if x})]
    if family.fibre is None:
        parts.append(f"angle = {family.angle}")
    else:
        parts.append(f"fibre = {json.dumps(family.fibre)}")
    if family.tension_only:
        parts.append("tension only")
    return ", ".join(parts)


def _sections(arguments: list[str]) -> dict[str, Section]:
    """Return each section by its title, from constants or from a case file."""
    if not _is_a_file(arguments):
        return {"": _section_from_constants(arguments)}
    from tiel.case import is_a_deck, read_sections

    if is_a_deck(Path(arguments[0])):
        raise InputError("tiel material takes no deck. Give a case file, or NAME=NUMBER.")
    sections = read_sections(Path(arguments[0]))
    if not sections:
        raise InputError(f"{arguments[0]} has no [[material]].")
    return {
        f"material[{number}] {section.region or ''}".strip(): section
        for number, section in enumerate(sections, 1)
    }


def _section_from_constants(arguments: list[str]) -> Section:
    """A layup=TEXT among them makes it a laminate."""
    layups = [x for x in arguments if x.startswith("layup=")]
    if not layups:
        return Section(_material_from_constants(arguments), angle=0)
    sizes = [x for x in arguments if x.startswith(("thickness=", "ply_thickness="))]
    material = _material_from_constants([x for x in arguments if x not in (layups[0], *sizes)])
    keys: dict[str, Any] = named_numbers(sizes)
    return Section(material, layup=layups[0].removeprefix("layup="), **keys)


def _material_from_constants(arguments: list[str]) -> AnyLaw:
    """Build a material from arguments of the form NAME=NUMBER, and perhaps one law=NAME."""
    law_argument = next((x for x in arguments if x.startswith("law=")), None)
    constants = named_numbers([x for x in arguments if x != law_argument])
    if law_argument is None:
        return material_from(constants)
    law = law_argument.removeprefix("law=")
    if ":" in law:  # A user's energy takes every constant but the bulk modulus.
        own = {key: constants.pop(key) for key in list(constants) if key != "K"}
        return material_of_law(law, constants | {"constants": own})
    return material_of_law(law, constants)


def _write(sections: dict[str, Section], laminates: dict[str, Laminate], out: Path) -> None:
    matrices = {
        f"{name}, the matrix alone" if section.families else name: section.material
        for name, section in sections.items()
    }
    curves = {name: _curves_and_remark(section) for name, section in sections.items()}
    with staged(out) as folder:
        _plot_stiffness(matrices, folder / "stiffness")
        _plot_curves(curves, folder / "curves")
        _write_table(curves, folder / "curves.csv")
        if laminates:
            write_laminates(laminates, folder)


def _plot_stiffness(materials: dict[str, AnyLaw], stem: Path) -> None:
    """Plot Young's modulus and the shear modulus against the angle from the fibre to axis 2."""
    angles = np.radians(np.arange(0.25, 360.5, 0.5))
    with figure(stem, len(materials), polar=True) as (canvas, axes):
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


def _curves_and_remark(section: Section) -> tuple[list[Curve], str]:
    """The constants and the polar plot stand even if the curves cannot be computed."""
    try:
        return curves_of(section)
    except TielError as error:
        return [], f"no curves, since {error}"


def _write_table(curves: dict[str, tuple[list[Curve], str]], file: Path) -> None:
    with file.open("w", newline="", encoding="utf-8") as stream:
        table = csv.writer(stream)
        table.writerow(["material", "test", "component", "stretch_or_shear", "stress", "nominal"])
        for name, (own, _) in curves.items():
            for curve in own:
                for row in zip(curve.amount, curve.stress, curve.nominal, strict=True):
                    table.writerow([name, curve.test, curve.component, *(f"{x:.12g}" for x in row)])


def _plot_curves(curves: dict[str, tuple[list[Curve], str]], stem: Path) -> None:
    """Plot a row of tests for each material."""
    drawn = list(curves.items())[:_MOST_DRAWN]
    with figure(stem, len(TESTS) * len(drawn), len(TESTS)) as (canvas, axes):
        panels = product(drawn, TESTS)
        for ((name, (own, remark)), test), ax in zip(panels, axes, strict=True):
            _plot_test([curve for curve in own if curve.test == test], test, ax)
            heading = [name, *wrap(remark, 42)] if test == TESTS[0] else []
            ax.set_title("\n".join([*map(plain, filter(None, heading)), _TITLES[test]]))
        if len(drawn) < len(curves):
            canvas.suptitle(f"The first {len(drawn)} materials. curves.csv has all.")


def _plot_test(curves: list[Curve], test: str, ax: Any) -> None:
    ax.set_xlabel("shear γ" if test == "shear" else "stretch")
    ax.set_ylabel("Cauchy stress")
    if not curves:
        ax.text(0.5, 0.5, "This test has no answer.", ha="center", transform=ax.transAxes)
        ax.set(xticks=[], yticks=[])
        return
    is_logarithmic = _spans_decades(curves)
    for group, style in zip(_coinciding(curves), _STYLES, strict=False):
        label = ", ".join(f"$\\sigma_{{{curve.component}}}$" for curve in group)
        shown = slice(1 if is_logarithmic else 0, None)
        ax.plot(group[0].amount[shown], group[0].stress[shown], label=label, **style)
    ax.set_yscale("log" if is_logarithmic else "linear")
    ax.legend(fontsize=9)


def _coinciding(curves: list[Curve]) -> list[list[Curve]]:
    """Group the curves that symmetry makes the same."""
    groups: list[list[Curve]] = []
    for curve in curves:
        same = next((group for group in groups if _are_same(group[0].stress, curve.stress)), None)
        if same is None:
            groups.append([curve])
        else:
            same.append(curve)
    return groups


def _are_same(first: np.ndarray, second: np.ndarray) -> bool:
    return len(first) == len(second) and np.allclose(first[1:], second[1:], rtol=1e-6, atol=0)


def _spans_decades(curves: list[Curve]) -> bool:
    """Return whether a linear scale would hide a curve, and a logarithmic one can show them all."""
    ends = [curve.stress[-1] for curve in curves]
    return all((curve.stress[1:] > 0).all() for curve in curves) and max(ends) > 100 * min(ends)

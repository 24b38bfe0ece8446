"""An overview of a solution's totals as text, for the terminal, a notebook and the report."""

from collections.abc import Mapping
from itertools import chain
from typing import Any

from tiel.materials import CRITERIA
from tiel.results.crack_findings import crack_rows
from tiel.results.failure_rows import failure_rows
from tiel.results.findings import (
    analysis_rows,
    cavity_rows,
    contact_rows,
    course_rows,
    earlier_peak_rows,
)
from tiel.results.wording import AWAY, Number, Numbers, percent, singular_mark
from tiel.runtime.errors import place, position, printable

import numpy as np

_FACTORS = tuple(f"failure_{name}" for name in CRITERIA)


def overview(
    totals: Mapping[str, Any], size: float, probes: Mapping[str, str] | None = None
) -> dict[str, str]:
    """Return labelled rows of text, from a summary or a part of one.

    `size` is the body's diameter, and `probes` are the rows of the probes.
    """
    mesh = totals["mesh"]
    model = totals["model"]
    if totals["strain"] == "large":
        model += ", large strain"
    solver = totals["solver"]
    solved = f"{totals['formulation']}, {totals['dofs']:,} unknowns, {solver['kind']} solver"
    if solver["kind"] == "iterative":
        solved += f", {solver['iterations']} iterations"
    if "newton" in solver:
        solved += f", {solver['newton']} Newton iterations"
    rows = {
        "mesh": f"{mesh['cells']:,} {mesh['cell_type']} cells of order {mesh['order']}",
        "model": model,
        **({"parameters": parameters_in_words(totals)} if "parameters" in totals else {}),
        "solved": solved,
        **course_rows(totals),
    }
    results = {} if is_at_rest(totals) else state_rows(totals, size)
    results |= analysis_rows(totals) | dict(probes or {}) | wanted_rows(totals, size)
    estimate = energy_norm_in_words(totals)
    if not estimate:
        return rows | results
    if not Numbers(totals).have_bars:
        return rows | {"estimated error": estimate} | results
    remark = "that is of the whole field. Each number's own error is after its ±"
    return rows | results | {"estimated error": f"{estimate}\n{remark}"}


def parameters_in_words(totals: Mapping[str, Any]) -> str:
    return ", ".join(f"{name} = {float(x):.6g}" for name, x in totals["parameters"].items())


def is_at_rest(totals: Mapping[str, Any]) -> bool:
    """Return whether the state is zero, so that only the shapes of the analysis show anything."""
    ends = chain.from_iterable(extremes.values() for extremes in totals["extremes"].values())
    return totals["analysis"] != "static" and not any(end["value"] for end in ends)


def state_rows(totals: Mapping[str, Any], size: float) -> dict[str, str]:
    """Return the rows for the state: energies, peaks, cavities, failure, contacts and forces."""
    numbers = Numbers(totals)
    energy = numbers.named("energy", totals["energy"])
    rows = {"strain energy": energy.text() + energy.mark}
    if "kinetic_energy" in totals:
        rows["kinetic energy"] = numbers.named("kinetic_energy", totals["kinetic_energy"]).text()
    rows |= _peak_rows(totals["extremes"], numbers, size)
    rows |= _sheet_rows(totals, size) | earlier_peak_rows(totals) | cavity_rows(totals)
    rows |= failure_rows(totals, size) | crack_rows(totals, size)
    force_size = force_size_of(totals)
    if totals["axial_strain"] is not None:
        strain = numbers.named("axial_strain", totals["axial_strain"])
        force = numbers.named("axial_force", totals["axial_force"], 1e-12 * force_size)
        rows["along z"] = f"strain {strain.text()}, force {force.text()}"
    rows |= contact_rows(totals, force_size)
    rows["total load"] = place(totals["load"], force_size)
    for name in totals["reactions"]:
        reaction = reaction_in_words(name, totals, force_size)
        moment = moment_in_words(totals["reaction_moments"][name], force_size * size)
        rows[f"reaction {printable(name)}"] = f"{reaction}; moment {moment}"
    return rows


def wanted_rows(totals: Mapping[str, Any], size: float) -> dict[str, str]:
    """Return a row for each quantity that the solve was asked for."""
    rows = {}
    for name in totals.get("wanted", ()):
        entry = totals["quantities"][name]
        number = Number.from_entry(entry)
        text = "none" if entry["value"] is None else quantity_in_words(name, number)
        beside = number.converging
        if beside:
            text += f"\n{AWAY} {quantity_in_words(name, beside)} at {position(beside.at, size)}"
        rows[f"quantity {printable(name)}"] = "\n".join([text, *_derivatives_in_words(entry)])
    return rows


def _derivatives_in_words(entry: Mapping[str, Any]) -> list[str]:
    lines = []
    for name, slope in entry.get("derivatives", {}).items():
        line = f"by {name}: {'none' if slope is None else format(slope, '.6g')}"
        if name in entry.get("derivatives_from_below", ()):
            line += f" as it rises, and {entry['derivatives_from_below'][name]:.6g} as it falls"
        lines.append(line)
    return lines


def quantity_in_words(name: str, number: Number) -> str:
    """Format any quantity, whose name tells whether it is a failure factor."""
    return (number.as_a_factor(6) if name.endswith(_FACTORS) else number.text()) + number.mark


def reaction_in_words(name: str, totals: Mapping[str, Any], force_size: float) -> str:
    """Format the force of a support. `force_size` is what `force_size_of` returns."""
    force = totals["reactions"][name]
    return Numbers(totals).vector(f"reaction_{name}_", force, 1e-12 * force_size)


def force_size_of(totals: Mapping[str, Any]) -> float:
    """Return the size with which `place` prints a force below 1e-8 of a typical one as 0."""
    moved = totals["extremes"]["displacement"]["max"]["value"]
    forces = [totals["load"], *totals["reactions"].values()]
    forces += [contact["force"] for contact in totals.get("contacts", {}).values()]
    return float(1e4 * max(np.abs(forces).max(), totals["energy"] / (moved or 1)))


def moment_in_words(moment: Any, size: float) -> str:
    """Format a moment, which is a vector in 3D and may be one number in 2D."""
    return place(moment, size) if np.ndim(moment) else place([moment], size)[1:-1]


def energy_norm_in_words(totals: Mapping[str, Any]) -> str:
    """Format the estimated error in the energy norm. It is empty if there is no estimate."""
    estimate = totals["error"]["estimate"]
    if estimate is None:
        return ""
    text = f"{percent(estimate) if estimate > 1e-5 else 'under 0.001%'} in the energy norm"
    meshes = totals.get("refinement", ())
    if len(meshes) > 1:
        text += f", from {percent(meshes[0]['estimate'])} on the first of {len(meshes)} meshes"
    return text


def _sheet_rows(totals: Mapping[str, Any], size: float) -> dict[str, str]:
    numbers = Numbers(totals)
    rows = {}
    for name, peaks in totals.get("sheets", {}).items():
        noise = 1e-8 * max(peaks["max_tension"], -peaks["min_tension"])
        ends = []
        for key in ("min_tension", "max_tension"):
            number = numbers.named(f"sheet_{name}_{key}", peaks[key], noise)
            ends.append(f"{number.text()} at {position(peaks[f'{key}_at'], size)}{number.mark}")
        rows[f"tension in {printable(name)}"] = f"from {ends[0]} to {ends[1]}"
    return rows


def _peak_rows(extremes: Mapping[str, Any], numbers: Numbers, size: float) -> dict[str, str]:
    def in_words(name: str, ends: Mapping[str, str]) -> str:
        """`ends` has the word that introduces each end."""
        found = []
        converging = []
        separator = " "
        for end, word in ends.items():
            peak = extremes[name][end]
            number = numbers.named(f"{end}_{name}", peak["value"])
            mark = singular_mark(number, peak, "grows")
            found.append(f"{word}{number.text()} at {position(peak['at'], size)}{mark}")
            if number.singular:
                separator = "\n"
            beside = number.converging
            if beside:
                converging.append(f"{word}{beside.text()} at {position(beside.at, size)}")
        text = separator.join(found)
        return f"{text}\n{AWAY} {' '.join(converging)}" if converging else text

    rows = {
        "largest displacement": in_words("displacement", {"max": ""}),
        "largest von Mises stress": in_words("von_mises", {"max": ""}),
    }
    for name in extremes:
        if name in ("fibre_stress", "fibre_stretch") or name.endswith("_tension"):
            rows[name.replace("_", " ")] = in_words(name, {"min": "from ", "max": "to "})
    return rows

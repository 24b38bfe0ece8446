"""An overview of a solution's totals as text, for the terminal, a notebook and the report."""

from collections.abc import Mapping
from itertools import chain
from typing import Any

from tiel.materials import CRITERIA
from tiel.results.findings import analysis_rows
from tiel.runtime.errors import place, position, printable

import numpy as np


def overview(totals: Mapping[str, Any], size: float) -> dict[str, str]:
    """Return labelled rows of text, from a summary or a part of one. `size` is the body's."""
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
        "solved": solved,
        **_accuracy(totals),
    }
    if not is_at_rest(totals):
        rows |= state_rows(totals, size)
    return rows | analysis_rows(totals)


def is_at_rest(totals: Mapping[str, Any]) -> bool:
    """Return whether the state is zero, so that only the shapes of the analysis show anything."""
    ends = chain.from_iterable(extremes.values() for extremes in totals["extremes"].values())
    return totals["analysis"] != "static" and not any(end["value"] for end in ends)


def state_rows(totals: Mapping[str, Any], size: float) -> dict[str, str]:
    """Return the rows for the state: its energy, peaks, failure, load and reactions."""
    rows = {"strain energy": f"{totals['energy']:.6g}", **_peaks(totals["extremes"], size)}
    for name, first in totals.get("failure", {}).items():
        rows[f"failure, {CRITERIA[name]}"] = _failure_in_words(first, size)
    force_size = force_size_of(totals)
    if totals["axial_strain"] is not None:
        force = place([totals["axial_force"]], force_size)[1:-1]
        rows["along z"] = f"strain {totals['axial_strain']:.6g}, force {force}"
    rows["total load"] = place(totals["load"], force_size)
    for name, force in totals["reactions"].items():
        moment = moment_in_words(totals["reaction_moments"][name], force_size * size)
        rows[f"reaction {printable(name)}"] = f"{place(force, force_size)}; moment {moment}"
    return rows


def force_size_of(totals: Mapping[str, Any]) -> float:
    """Return the size with which `place` prints a force below 1e-8 of a typical one as 0."""
    moved = totals["extremes"]["displacement"]["max"]["value"]
    forces = [totals["load"], *totals["reactions"].values()]
    return float(1e4 * max(np.abs(forces).max(), totals["energy"] / (moved or 1)))


def moment_in_words(moment: Any, size: float) -> str:
    """Format a moment, which is a vector in 3D and may be one number in 2D."""
    return place(moment, size) if np.ndim(moment) else place([moment], size)[1:-1]


def _failure_in_words(first: Mapping[str, Any], size: float) -> str:
    if not first["utilisation"] and first["factor"] is None:
        return "none, as nothing with a strength is stressed"
    now = f"utilisation {percent(first['utilisation'])}"
    if first["utilisation_at"] not in (None, first["at"]):
        now += f" at {position(first['utilisation_at'], size)}"
    if first["factor"] is None:
        return f"{now}, from temperature or prestress alone, which no load adds to"
    region = "" if first["region"] is None else f" in {printable(str(first['region']))}"
    mark = " (singular: it falls with refinement)" if "singular" in first else ""
    if "capped" in first:
        mark += " (capped by maximum stress)"
    about = "about " if "extrapolated" in first else ""
    when = f"at {about}{first['factor']:.4g} times the loads" if first["factor"] else "with no load"
    return f"{when}, by {first['mode']}{region} at {position(first['at'], size)}{mark}; {now}"


def percent(part: float) -> str:
    """Format a fraction as a percentage with two digits, or with all those before the point.

    >>> percent(0.01234), percent(12.3), percent(1e-7)
    ('1.2%', '1,230%', '1e-05%')
    """
    return f"{100 * part:.2g}%" if part < 0.1 else f"{100 * part:,.0f}%"


def _accuracy(totals: Mapping[str, Any]) -> dict[str, str]:
    estimate = totals["error"]["estimate"]
    if estimate is None:
        return {}
    text = f"{percent(estimate) if estimate > 1e-5 else 'under 0.001%'} in the energy norm"
    meshes = totals.get("refinement", ())
    if len(meshes) > 1:
        text += f", from {percent(meshes[0]['estimate'])} on the first of {len(meshes)} meshes"
    return {"estimated error": text}


def _peaks(found: Mapping[str, Any], size: float) -> dict[str, str]:
    def at(name: str, end: str) -> str:
        peak = found[name][end]
        mark = " (singular: it grows with refinement)" if "singular" in peak else ""
        return f"{peak['value']:.6g} at {position(peak['at'], size)}{mark}"

    rows = {
        "largest displacement": at("displacement", "max"),
        "largest von Mises stress": at("von_mises", "max"),
    }
    for name in found:
        if name in ("fibre_stress", "fibre_stretch") or name.endswith("_tension"):
            rows[name.replace("_", " ")] = f"from {at(name, 'min')} to {at(name, 'max')}"
    return rows

"""summary.json, and the same in a few lines for the terminal."""

import math
import re
from collections.abc import Mapping, Sequence
from typing import Any

from tiel.accuracy import CAUSES
from tiel.materials import COMPONENTS
from tiel.output.grid import Grid
from tiel.results import Solution, advice_on, percent, readout_of
from tiel.runtime import parallel
from tiel.runtime.errors import place, position, printable
from tiel.runtime.versions import versions

import numpy as np

FORMAT = 1
_UNRESOLVED = 0.3  # a small notch has too little of the energy to show in the whole estimate
_OF_THE_FIBRE = ("fibre_stress", "cross_fibre_stress", "fibre_shear_stress")


def summarise(solution: Solution, probes: Mapping[str, Sequence[float]]) -> dict[str, Any]:
    """All but the extremes, which need the gathered grid. Collective."""
    mesh, history = solution.problem.mesh, [_step(step, probes) for step in solution.history]
    refinement = [
        {"dofs": x.dofs, **x.error, "energy": x.energy, "probes": _probes(x, probes)}
        for x in solution.refinement
    ]
    return {
        "format": FORMAT,
        "model": solution.problem.model,
        "strain": "large" if readout_of(solution).is_large else "small",
        "formulation": readout_of(solution).name,
        "mesh": {"cell_type": mesh.cell_type, "order": mesh.degree, "cells": mesh.cell_count},
        "dofs": solution.dofs,
        "energy": solution.energy,
        **{key: history[-1][key] for key in ("factor", "probes", "load", "reactions")},
        "axial_strain": solution.axial_strain,
        "axial_force": solution.axial_force,
        "solver": solution.solver,
        "error": solution.error,
        **({"refinement": refinement} if refinement else {}),
        **({"history": history} if len(history) > 1 or "newton" in solution.solver else {}),
        "warnings": [*solution.warnings, *advice_on(solution)],
        "versions": versions(),
        "ranks": mesh.comm.size,
    }


def extremes(grid: Grid, dim: int, causes: np.ndarray) -> dict[str, Any]:
    """The least and the greatest of each quantity at the nodes, or at the centres of cells.

    causes: by cell, why a peak there would be singular.
    """
    per_cell = "stress" in grid.cell_data
    data = grid.cell_data if per_cell else grid.point_data
    places = (grid.points[grid.cells].mean(axis=1) if per_cell else grid.points)[:, :dim]
    moved = np.linalg.norm(grid.point_data["displacement"], axis=1)
    if not per_cell:
        by_cell, causes = causes, np.zeros(len(places), dtype=int)
        np.maximum.at(causes, grid.cells, by_cell[:, None])

    def span(values: np.ndarray, where: np.ndarray | slice = slice(None)) -> dict[str, Any]:
        return _span(values[where], places[where], causes[where])

    found = {"displacement": _span(moved, grid.points[:, :dim], np.zeros(len(moved), dtype=int))}
    found |= {name: span(data[name]) for name in ("von_mises", "pressure")}
    found |= {f"stress_{key}": span(data["stress"][:, i]) for i, key in enumerate(COMPONENTS)}
    if (reinforced := data["fibre"].any(axis=1)).any():
        found |= {name: span(data[name], reinforced) for name in _OF_THE_FIBRE}
    for name in filter(lambda name: re.fullmatch(r"family_\d+", name), data):
        present, tension = data[name].any(axis=1), f"{name}_tension"
        found[tension] = span(data[tension], present)
        reinforced |= present
    if "fibre_stretch" in data and reinforced.any():
        found["fibre_stretch"] = span(data["fibre_stretch"], reinforced)
        for end in found["fibre_stretch"].values():
            end.pop("singular", None)
    return found


def doubtful_peak(found: dict[str, Any], grid: Grid, errors: np.ndarray, size: float) -> list[str]:
    """Advice on the largest stress among these extremes. errors: of each cell, over its answer."""
    peak = found["von_mises"]["max"]
    largest = f"the largest stress, near {position(peak['at'], size)},"
    if "singular" in peak:
        return [
            f"{largest} is at {peak['singular']}. Such a place is singular: its stress grows with "
            "refinement. Read the stress a little away from it, or model the real fillet or "
            "contact."
        ]
    if errors.any():
        is_there = (grid.point_data["von_mises"] == peak["value"])[grid.cells].any(axis=1)
        if errors[is_there].max() > _UNRESOLVED:
            return [f"{largest} is not resolved. Refine the mesh there, or set a lower tolerance."]
    return []


def as_text(summary: dict[str, Any], size: float) -> str:
    """`size` is the body's."""
    mesh, solver, found = summary["mesh"], summary["solver"], summary["extremes"]
    # Round-off is hidden: what is below 1e-8 of a typical force, stress or displacement.
    moved = found["displacement"]["max"]["value"]
    forces = [summary["load"], *summary["reactions"].values()]
    force_size = 1e4 * max(np.abs(forces).max(), summary["energy"] / (moved or 1))
    stress_size = max(
        abs(end["value"]) for q in ("von_mises", "pressure") for end in found[q].values()
    )

    def at(name: str, end: str) -> str:
        peak = found[name][end]
        mark = " (singular: it grows with refinement)" * ("singular" in peak)
        return f"{peak['value']:.6g} at {position(peak['at'], size)}{mark}"

    rows = {
        "mesh": f"{mesh['cells']:,} {mesh['cell_type']} cells of order {mesh['order']}",
        "model": summary["model"] + ", large strain" * (summary["strain"] == "large"),
        "solved": f"{summary['formulation']}, {summary['dofs']:,} unknowns, {solver['kind']} solver"
        + (f", {solver['iterations']} iterations" if solver["kind"] == "iterative" else "")
        + (f", {solver['newton']} Newton iterations" if "newton" in solver else ""),
        **_accuracy(summary),
        "strain energy": f"{summary['energy']:.6g}",
        "largest displacement": at("displacement", "max"),
        "largest von Mises stress": at("von_mises", "max"),
    }
    for name in found:
        if name in ("fibre_stress", "fibre_stretch") or name.endswith("_tension"):
            rows[name.replace("_", " ")] = f"from {at(name, 'min')} to {at(name, 'max')}"
    if summary["axial_strain"] is not None:
        force = place([summary["axial_force"]], force_size)[1:-1]
        rows["along z"] = f"strain {summary['axial_strain']:.6g}, force {force}"
    rows["total load"] = place(summary["load"], force_size)
    rows |= {
        f"reaction {printable(name)}": place(f, force_size)
        for name, f in summary["reactions"].items()
    }
    for name, probe in summary["probes"].items():
        stress = (
            f"{key} {x:.5g}" for key, x in probe["stress"].items() if abs(x) > 1e-8 * stress_size
        )
        u = place(probe["displacement"], 1e4 * moved)
        rows[f"probe {printable(name)}"] = f"u = {u}; stress {', '.join(stress) or 0}"
    width = max(map(len, rows))
    return "\n".join(f"{label:<{width}}  {text}" for label, text in rows.items())


def _accuracy(summary: dict[str, Any]) -> dict[str, str]:
    if (estimate := summary["error"]["estimate"]) is None:
        return {}
    text = f"{percent(estimate) if estimate > 1e-5 else 'under 0.001%'} in the energy norm"
    if len(meshes := summary.get("refinement", ())) > 1:
        text += f", from {percent(meshes[0]['estimate'])} on the first of {len(meshes)} meshes"
    return {"estimated error": text}


def _step(solution: Solution, probes: Mapping[str, Sequence[float]]) -> dict[str, Any]:
    u = solution.displacement
    moved = np.linalg.norm(u.x.array.reshape(-1, len(u)), axis=1)
    return {
        "factor": solution.factor,
        "max_displacement": parallel.largest(solution.problem.mesh.comm, moved),
        "probes": _probes(solution, probes),
        "load": solution.load.tolist(),
        "reactions": {name: force.tolist() for name, force in solution.reactions.items()},
    }


def _probes(solution: Solution, probes: Mapping[str, Sequence[float]]) -> dict[str, Any]:
    return {name: _probe(solution, point) for name, point in probes.items()}


def _probe(solution: Solution, point: Sequence[float]) -> dict[str, Any]:
    def components(tensor: np.ndarray) -> dict[str, float]:
        return {key: float(tensor[ij]) for key, ij in COMPONENTS.items()}

    of_the_fibre = {"fibre_stress": solution.fibre_stress_at(point)}
    if readout_of(solution).is_large:
        of_the_fibre["fibre_stretch"] = solution.fibre_stretch_at(point)
    return {
        "at": [float(x) for x in point],
        "displacement": solution.displacement_at(point).tolist(),
        "strain": components(solution.strain_at(point)),
        "stress": components(solution.stress_at(point)),
        **{key: None if math.isnan(x) else x for key, x in of_the_fibre.items()},
        "family_tensions": solution.family_tensions_at(point),
    }


def _span(values: np.ndarray, places: np.ndarray, causes: np.ndarray) -> dict[str, Any]:
    """Of values that tie to round-off the first is taken, so that ranks do not change the place."""
    size, usual = np.abs(values).max(), np.median(values)
    ends = {
        "min": np.argmax(values <= values.min() + 1e-9 * size),
        "max": np.argmax(values >= values.max() - 1e-9 * size),
    }
    found = {end: {"value": float(values[i]), "at": places[i].tolist()} for end, i in ends.items()}
    for (end, i), sign in zip(ends.items(), (-1, 1), strict=True):
        # An end that is near zero, or no different from the rest, is no peak.
        if causes[i] and min(sign * values[i], sign * (values[i] - usual)) > 0.05 * size:
            found[end]["singular"] = CAUSES[causes[i]]
    return found

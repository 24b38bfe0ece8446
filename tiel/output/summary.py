"""The contents of summary.json."""

import math
from collections.abc import Mapping, Sequence
from itertools import accumulate, islice
from typing import Any, NamedTuple

from tiel.results import (
    CRITICAL_KINDS,
    Solution,
    all_advice_on,
    categories_of,
    findings_of,
    forces_of,
    moment_of,
    postprocessor_of,
    read_probes,
    reported_by,
    shape_titles,
    steps_of,
    timing_of,
    totals_of,
    value_of,
)
from tiel.runtime.versions import versions

FORMAT = 1
TOTALS_OF_A_STEP = ("energy", "kinetic_energy", "axial_strain", "axial_force")
# The results of an analysis that are recorded for each mesh of an adaptive solve.
_CONVERGING = ("frequencies", "buckling_factors", "constants")
_MOST_PROBES_ON_EACH_MESH = 20  # with error bars, since a deck may probe every node

type Probes = Mapping[str, Sequence[float]]


class Followed(NamedTuple):
    """The names of the quantities that each step records, and the probes that those may name."""

    names: Sequence[str]
    probes: Probes


def followed_in(solution: Solution, probes: Probes, until: Mapping[str, float]) -> Followed:
    """Return the quantity that ends a path, and those that the solve was asked for."""
    post = postprocessor_of(solution)
    wanted = post.wanted if solution.analysis == "static" else ()  # A step has no frequencies.
    return Followed(list(dict.fromkeys([*until, *wanted])), {**probes, **post.probes})


def summarise(solution: Solution, probes: Probes, followed: Followed) -> dict[str, Any]:
    """Return the summary, without the extremes and the steps before the last. Collective."""
    has_history = len(steps_of(solution)) > 1 or "newton" in solution.solver
    last = step_entry(solution, probes, followed) if has_history else None
    refinement = [_refinement_step(on_a_mesh, probes) for on_a_mesh in solution.refinement]
    totals = totals_of(solution)
    why_stopped = postprocessor_of(solution).why_stopped
    shapes = [
        {"title": title, "error": shape.error, "probes": _probes(shape, probes, is_a_shape=True)}
        for title, shape in zip(shape_titles(totals), solution.shapes, strict=True)
    ]
    summary = {"format": FORMAT, **totals, **timing_of(postprocessor_of(solution), totals)}
    if why_stopped:
        summary["stopped"] = why_stopped
    summary["probes"] = last["probes"] if last else _probes(solution, probes)
    quantities = reported_by(solution).entries(probes)
    if quantities:
        summary["quantities"] = quantities
    wanted = postprocessor_of(solution).wanted
    if wanted:
        summary["wanted"] = list(wanted)
    if solution.analysis != "static":
        summary["shapes"] = shapes
    if refinement:
        summary["refinement"] = refinement
    if last:
        summary["history"] = [last]
    warnings = [*solution.warnings, *all_advice_on(solution)]
    return summary | {
        "warnings": warnings,
        "warning_codes": [warning.code for warning in warnings],
        "categories": categories_of(solution.problem),
        "versions": versions(),
        "ranks": solution.problem.mesh.comm.size,
    }


def _refinement_step(solution: Solution, probes: Probes) -> dict[str, Any]:
    """Return the entry for one mesh of an adaptive solve."""
    entry = {
        "dofs": solution.dofs,
        **solution.error,
        "energy": solution.energy,
        "probes": _probes(solution, probes),
    }
    quantities = _quantities_on_a_mesh(solution, probes)
    if quantities:
        entry["quantities"] = quantities
    return entry | {key: x for key, x in findings_of(solution).items() if key in _CONVERGING}


def _quantities_on_a_mesh(solution: Solution, probes: Probes) -> dict[str, Any]:
    """Return those that were asked for, or else the body's and those of the first probes."""
    post = postprocessor_of(solution)
    if post.wanted:
        entries = reported_by(solution).entries({})
        return {name: entries[name] for name in post.wanted}
    first = dict(islice(probes.items(), _MOST_PROBES_ON_EACH_MESH))
    left_out = post.probes.keys() - first.keys()
    entries = reported_by(solution).entries(first)
    return {name: x for name, x in entries.items() if _owner(name, first, left_out) not in left_out}


def _owner(quantity: str, first: Probes, others: set[str]) -> str:
    """Return the longest name of a probe that starts this quantity's, or else an empty one."""
    starts = accumulate(quantity.split("_")[:-1], lambda start, word: f"{start}_{word}")
    return max((x for x in starts if x in first or x in others), key=len, default="")


def step_entry(solution: Solution, probes: Probes, followed: Followed) -> dict[str, Any]:
    """Return the entry for one step of the history. Collective."""
    entry = {
        "factor": solution.factor,
        "time": solution.time,
        **{name: value_of(solution, name, {}) for name in ("max_displacement", "max_von_mises")},
        "probes": _probes(solution, probes),
        **forces_of(solution),
    }
    for key in TOTALS_OF_A_STEP:
        if getattr(solution, key) is not None:
            entry[key] = getattr(solution, key)
    if solution.cavities:
        entry["cavities"] = solution.cavities
    if solution.contacts:
        entry["contacts"] = solution.contacts
    cracks = solution.cracks.items()
    if cracks:
        entry["cracks"] = {name: {k: x[k] for k in x if k != "points"} for name, x in cracks}
    if solution.problem.sheets:
        entry["sheets"] = solution.sheets
    if followed.names:
        entry["quantities"] = {
            name: {"value": value_of(solution, name, followed.probes)} for name in followed.names
        }
    return entry


def with_earlier_steps(summary: dict[str, Any], earlier: list[dict[str, Any]]) -> dict[str, Any]:
    """Return the summary with its whole history, from which its critical points get all probes."""
    if "history" not in summary:
        return summary
    loading = summary["loading"]
    history = earlier + summary["history"]
    for step in history:
        step["title"] = moment_of(step, loading)
    points = []
    for point in summary.get("critical_points", ()):
        step = history[point["step"]]
        step["title"] += f", {CRITICAL_KINDS[point['kind']]}"
        points.append(point | {"probes": point["probes"] | step["probes"]})
    return summary | {"history": history} | ({"critical_points": points} if points else {})


def _probes(solution: Solution, probes: Probes, is_a_shape: bool = False) -> dict[str, Any]:
    """Return the reading of each probe. A line is read at its start."""
    factor = 0.0 if is_a_shape else solution.factor  # A shape has no prescribed displacement.
    return read_probes(postprocessor_of(solution), probes, factor)


def in_json(number: float) -> float | str:
    """JSON has no infinity, so that is text."""
    return number if math.isfinite(number) else str(number)

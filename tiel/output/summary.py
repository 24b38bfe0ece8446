"""The contents of summary.json."""

from collections.abc import Mapping, Sequence
from itertools import accumulate, islice
from typing import Any

from tiel.results import (
    Solution,
    all_advice_on,
    categories_of,
    findings_of,
    forces_of,
    postprocessor_of,
    read_probes,
    reported_by,
    shape_titles,
    steps_of,
    totals_of,
)
from tiel.runtime import parallel
from tiel.runtime.versions import versions

import numpy as np

FORMAT = 1
# The results of an analysis that are recorded for each mesh of an adaptive solve.
_CONVERGING = ("frequencies", "buckling_factors", "constants")
_MOST_PROBES_ON_EACH_MESH = 20  # with error bars, since a deck may probe every node

type Probes = Mapping[str, Sequence[float]]


def summarise(solution: Solution, probes: Probes) -> dict[str, Any]:
    """Return the summary, without the extremes, which need the grid. Collective."""
    history = [_step(step, probes) for step in steps_of(solution)]
    refinement = [_refinement_step(on_a_mesh, probes) for on_a_mesh in solution.refinement]
    totals = totals_of(solution)
    why_stopped = postprocessor_of(solution).why_stopped
    shapes = [
        {"title": title, "error": shape.error, "probes": _probes(shape, probes, is_a_shape=True)}
        for title, shape in zip(shape_titles(totals), solution.shapes, strict=True)
    ]
    summary = {"format": FORMAT, **totals}
    if why_stopped:
        summary["stopped"] = why_stopped
    summary["probes"] = history[-1]["probes"]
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
    if len(history) > 1 or "newton" in solution.solver:
        summary["history"] = history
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


def _step(solution: Solution, probes: Probes) -> dict[str, Any]:
    """Return the entry for one load step."""
    u = solution.displacement
    magnitudes = np.linalg.norm(u.x.array.reshape(-1, len(u)), axis=1)
    return {
        "factor": solution.factor,
        "time": solution.time,
        "max_displacement": parallel.largest(solution.problem.mesh.comm, magnitudes),
        "probes": _probes(solution, probes),
        **forces_of(solution),
    }


def _probes(solution: Solution, probes: Probes, is_a_shape: bool = False) -> dict[str, Any]:
    """Return the reading of each probe. A line is read at its start."""
    factor = 0.0 if is_a_shape else solution.factor  # A shape has no prescribed displacement.
    return read_probes(postprocessor_of(solution), probes, factor)

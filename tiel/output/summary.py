"""summary.json, and the same in a few lines for the terminal."""

from collections.abc import Mapping, Sequence
from typing import Any

from tiel.output.findings import axes_of_the_table
from tiel.output.lines import ends_of
from tiel.problem import Node, Probe, Reference
from tiel.results import (
    Solution,
    all_advice_on,
    categories_of,
    findings_of,
    forces_of,
    is_at_rest,
    overview,
    postprocessor_of,
    read_nodes,
    read_reference,
    shape_titles,
    totals_of,
)
from tiel.runtime import parallel
from tiel.runtime.errors import place, printable
from tiel.runtime.versions import versions

import numpy as np

FORMAT = 1
_MOST_PRINTED = 20
_SETTLING = ("frequencies", "buckling_factors", "constants")  # as the mesh is refined
_OTHER_AXES = {"stress_cylindrical": "cylindrical", "stress_material": "in its material's axes"}
type Probes = Mapping[str, Sequence[float]]


def summarise(solution: Solution, probes: Probes) -> dict[str, Any]:
    """All but the peaks, which need the grid. Collective."""
    history = [_step(step, probes) for step in solution.history]
    refinement = [
        {"dofs": x.dofs, **x.error, "energy": x.energy, "probes": _probes(x, probes)}
        | {key: found for key, found in findings_of(x).items() if key in _SETTLING}
        for x in solution.refinement
    ]
    totals = totals_of(solution)
    why_stopped = postprocessor_of(solution).why_stopped
    shapes = [
        {"title": title, "error": shape.error, "probes": _probes(shape, probes, is_a_shape=True)}
        for title, shape in zip(shape_titles(totals), solution.shapes, strict=True)
    ]
    return {
        "format": FORMAT,
        **totals,
        **({"stopped": why_stopped} if why_stopped else {}),
        "probes": history[-1]["probes"],
        **({"shapes": shapes} if solution.analysis != "static" else {}),
        **({"refinement": refinement} if refinement else {}),
        **({"history": history} if len(history) > 1 or "newton" in solution.solver else {}),
        "warnings": [*solution.warnings, *all_advice_on(solution)],
        "categories": categories_of(solution.problem),
        "versions": versions(),
        "ranks": solution.problem.mesh.comm.size,
    }


def as_text(summary: dict[str, Any], size: float) -> str:
    """`size` is the body's."""
    rows, moved = overview(summary, size), summary["extremes"]["displacement"]["max"]["value"]
    probes, rest = ({}, "") if is_at_rest(summary) else worth_showing(summary, _MOST_PRINTED)
    for name, probe in probes.items():
        if "to" in probe:
            rows[f"line {printable(name)}"] = f"is in {printable(name)}.csv, {ends_of(probe)}"
            continue
        stress = _components(probe["stress"], summary)
        rows[f"probe {printable(name)}"] = (
            f"u = {place(probe['displacement'], 1e4 * moved)}; stress {stress}"
        )
        in_xyz, noise = list(probe["stress"].values()), stress_noise(summary)
        for key, label in _OTHER_AXES.items():
            if key in probe and not np.allclose([*probe[key].values()], in_xyz, atol=noise):
                rows[f"probe {printable(name)}"] += f"\n{label}: {_components(probe[key], summary)}"
    rows |= {"probes": rest} if rest else {}
    width = max(map(len, rows))
    text = "\n".join(
        f"{label:<{width}}  {text}".replace("\n", "\n" + " " * (width + 2))
        for label, text in rows.items()
    )
    if "material_table" in summary:
        text += f"\n\n# {axes_of_the_table(summary)}\n{summary['material_table']}\n"
    return text


def worth_showing(summary: Mapping[str, Any], most: int) -> tuple[dict[str, Any], str]:
    """Its probes, or of too many a few that move most. Also a word on the rest."""
    if len(probes := summary["probes"]) <= most:
        return probes, ""
    chosen = sorted(probes, key=lambda name: -np.linalg.norm(probes[name]["displacement"]))[:3]
    rest = f"those move most. summary.json has all {len(probes):,}"
    return {name: probes[name] for name in chosen}, rest


def stress_noise(summary: Mapping[str, Any]) -> float:
    """What is less is round-off."""
    ends = (end for q in ("von_mises", "pressure") for end in summary["extremes"][q].values())
    return float(1e-8 * max(abs(end["value"]) for end in ends))


def _components(stress: Mapping[str, float], summary: Mapping[str, Any]) -> str:
    shown = (f"{key} {x:.5g}" for key, x in stress.items() if abs(x) > stress_noise(summary))
    return ", ".join(shown) or "0"


def _step(solution: Solution, probes: Probes) -> dict[str, Any]:
    u = solution.displacement
    moved = np.linalg.norm(u.x.array.reshape(-1, len(u)), axis=1)
    return {
        "factor": solution.factor,
        "max_displacement": parallel.largest(solution.problem.mesh.comm, moved),
        "probes": _probes(solution, probes),
        **forces_of(solution),
    }


def _probes(solution: Solution, probes: Probes, is_a_shape: bool = False) -> dict[str, Any]:
    """A line is read at its start."""
    nodes = {name: at for name, at in probes.items() if isinstance(at, Node)}
    readings = read_nodes(postprocessor_of(solution), list(nodes.values())) if nodes else []
    found = dict(zip(nodes, readings, strict=True))
    for name, at in probes.items():
        if isinstance(at, Reference):
            found[name] = read_reference(
                postprocessor_of(solution), at, solution.factor * (not is_a_shape)
            )
    return {
        name: (found.get(name) or solution.probe(at))
        | ({"to": list(at.to)} if isinstance(at, Probe) and at.to else {})
        for name, at in probes.items()
    }

"""The summary in a few lines, for the terminal."""

from collections.abc import Mapping
from typing import Any

from tiel.output.findings import axes_of_the_table
from tiel.output.lines import ends_of
from tiel.results import is_at_rest, overview
from tiel.runtime.errors import place, printable

import numpy as np

_MOST_PROBES = 20
_OTHER_AXES = {"stress_cylindrical": "cylindrical", "stress_material": "in its material's axes"}


def as_text(summary: dict[str, Any], size: float) -> str:
    """Return the summary as two aligned columns of text. `size` is the body's diameter."""
    rows = overview(summary, size)
    if not is_at_rest(summary):
        rows |= _probe_rows(summary)
    width = max(map(len, rows))
    continuation = "\n" + " " * (width + 2)
    text = "\n".join(
        f"{label:<{width}}  {words}".replace("\n", continuation) for label, words in rows.items()
    )
    if "material_table" in summary:
        text += f"\n\n# {axes_of_the_table(summary)}\n{summary['material_table']}\n"
    return text


def probes_to_show(probes: dict[str, Any], most: int) -> tuple[dict[str, Any], str]:
    """Return the probes, or if they are too many the three that move most, with a note."""
    if len(probes) <= most:
        return probes, ""
    chosen = sorted(probes, key=lambda name: -np.linalg.norm(probes[name]["displacement"]))[:3]
    note = f"those move most. summary.json has all {len(probes):,}"
    return {name: probes[name] for name in chosen}, note


def stress_noise(summary: Mapping[str, Any]) -> float:
    """Return the stress below which a component is shown as zero, since it is round-off."""
    extremes = summary["extremes"]
    ends = [*extremes["von_mises"].values(), *extremes["pressure"].values()]
    return float(1e-8 * max(abs(end["value"]) for end in ends))


def _probe_rows(summary: Mapping[str, Any]) -> dict[str, str]:
    probes, note = probes_to_show(summary["probes"], _MOST_PROBES)
    rows = {}
    for name, probe in probes.items():
        shown = printable(name)
        if "to" in probe:
            rows[f"line {shown}"] = f"is in {shown}.csv, {ends_of(probe)}"
        else:
            rows[f"probe {shown}"] = _describe_probe(probe, summary)
    if note:
        rows["probes"] = note
    return rows


def _describe_probe(probe: Mapping[str, Any], summary: Mapping[str, Any]) -> str:
    """Give the displacement and the stress, and the stress in other axes where it differs."""
    noise = stress_noise(summary)
    largest = summary["extremes"]["displacement"]["max"]["value"]
    displacement = place(probe["displacement"], 1e4 * largest)
    lines = [f"u = {displacement}; stress {_components(probe['stress'], noise)}"]
    in_xyz = list(probe["stress"].values())
    for key, label in _OTHER_AXES.items():
        if key in probe and not np.allclose([*probe[key].values()], in_xyz, atol=noise):
            lines.append(f"{label}: {_components(probe[key], noise)}")
    return "\n".join(lines)


def _components(stress: Mapping[str, float], noise: float) -> str:
    shown = (f"{key} {x:.5g}" for key, x in stress.items() if abs(x) > noise)
    return ", ".join(shown) or "0"

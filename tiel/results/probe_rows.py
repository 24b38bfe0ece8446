"""The readings of probes as text or as columns, for the terminal, a notebook and the files."""

import math
from collections.abc import Mapping
from typing import Any

from tiel.results.probes import TENSORS
from tiel.results.wording import Number, Numbers, as_a_vector
from tiel.runtime.errors import printable

import numpy as np

MOST_PROBES_IN_BRIEF = 20
_OTHER_AXES = {"stress_cylindrical": "cylindrical", "stress_material": "in its material's axes"}
_LONGEST_LINE = 74  # which leaves room for the labels, in 100 columns


def probes_to_show(probes: dict[str, Any], most: int) -> tuple[dict[str, Any], str]:
    """Return the probes, or if they are too many the three that move most, with a note."""
    if len(probes) <= most:
        return probes, ""
    chosen = sorted(probes, key=lambda name: -np.linalg.norm(probes[name]["displacement"]))[:3]
    note = f"those move most. summary.json has all {len(probes):,}"
    return {name: probes[name] for name in chosen}, note


def columns_of_reading(probe: Mapping[str, Any]) -> dict[str, float | None]:
    """Return the numbers in a probe's entry of the summary, by the names of their quantities."""
    columns = {f"u{axis}": x for axis, x in zip("xyz", probe["displacement"], strict=False)}
    for tensor in sorted(probe.keys() & TENSORS, key=lambda name: ("strain" in name, name)):
        columns |= {f"{tensor}_{key}": x for key, x in probe[tensor].items()}
    around = zip("rtz", probe.get("displacement_cylindrical", ()), strict=False)
    columns |= {f"displacement_cylindrical_{axis}": x for axis, x in around}
    xx, yy, zz, *shear = probe["stress"].values()
    differences = math.hypot(xx - yy, yy - zz, zz - xx)
    columns["von_mises"] = math.hypot(differences / math.sqrt(2), math.sqrt(3) * math.hypot(*shear))
    for key in ("fibre_stress", "fibre_stretch"):
        if probe.get(key) is not None:
            columns[key] = probe[key]
    columns |= {f"family_{n}_tension": x for n, x in enumerate(probe["family_tensions"], 1)}
    for name, tensions in probe.get("sheets", {}).items():
        columns |= {f"sheet_{name}_{key}": x for key, x in tensions.items()}
    for name, failure in probe.get("failure", {}).items():
        columns[f"failure_{name}"] = failure["factor"]
        columns[f"{name}_utilisation"] = failure["utilisation"]
    return columns


def stress_noise(summary: Mapping[str, Any]) -> float:
    """Return the stress below which a component is shown as zero, since it is round-off."""
    extremes = summary["extremes"]
    ends = [*extremes["von_mises"].values(), *extremes["pressure"].values()]
    return float(1e-8 * max(abs(end["value"]) for end in ends))


def displacement_of(name: str, summary: Mapping[str, Any]) -> str:
    """Format the displacement of a probe."""
    noise = 1e-8 * summary["extremes"]["displacement"]["max"]["value"]
    numbers = Numbers(summary)
    pairs = zip("xyz", summary["probes"][name]["displacement"], strict=False)
    return as_a_vector([numbers.at_a_probe(name, f"u{axis}", x, noise) for axis, x in pairs])


def stress_of(name: str, tensor: str, summary: Mapping[str, Any]) -> dict[str, Number]:
    """Return the components of a probe's stress. `tensor` is its key, which tells the axes."""
    noise = stress_noise(summary)
    numbers = Numbers(summary)
    components = summary["probes"][name][tensor].items()
    return {key: numbers.at_a_probe(name, f"{tensor}_{key}", x, noise) for key, x in components}


def describe_probe(name: str, summary: Mapping[str, Any]) -> str:
    """Give the displacement and the stress, and the stress in other axes where it differs."""
    probe = summary["probes"][name]
    has_bars = Numbers(summary).have_bars
    stresses = [_stress_in_words("stress", stress_of(name, "stress", summary), has_bars)]
    in_xyz = list(probe["stress"].values())
    noise = stress_noise(summary)
    for key, label in _OTHER_AXES.items():
        if key in probe and not np.allclose([*probe[key].values()], in_xyz, atol=noise):
            stresses.append(_stress_in_words(f"{label}:", stress_of(name, key, summary), has_bars))
    stresses += [_sheet_in_words(name, sheet, summary) for sheet in probe.get("sheets", ())]
    separator = "\n" if has_bars else "; "
    return f"u = {displacement_of(name, summary)}{separator}" + "\n".join(stresses)


def _sheet_in_words(probe: str, sheet: str, summary: Mapping[str, Any]) -> str:
    numbers = Numbers(summary)
    peaks = summary["sheets"][sheet]
    noise = 1e-8 * max(peaks["max_tension"], -peaks["min_tension"])
    found = []
    for key, x in summary["probes"][probe]["sheets"][sheet].items():
        number = numbers.at_a_probe(probe, f"sheet_{sheet}_{key}", x, noise)
        found.append(f"{key.replace('_', ' ')} = {number.text(5)}")
    return f"sheet {printable(sheet)}: {', '.join(found)}"


def _stress_in_words(label: str, stress: Mapping[str, Number], may_break: bool) -> str:
    """Leave out the zeros. A line that is too long breaks before the shear stresses."""
    shown = {key: f"{key} {x.text(5)}" for key, x in stress.items() if x.value}
    mark = max(x.mark for x in stress.values())
    line = f"{label} {', '.join(shown.values()) or '0'}{mark}"
    normal = [text for key, text in shown.items() if key[0] == key[1]]
    shear = [text for key, text in shown.items() if key[0] != key[1]]
    if not (may_break and normal and shear and len(line) > _LONGEST_LINE):
        return line
    return f"{label} {', '.join(normal)},\n{' ' * len(label)} {', '.join(shear)}{mark}"

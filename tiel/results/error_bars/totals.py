"""The error bars of the numbers that belong to the whole body."""

import math
from collections.abc import Mapping
from dataclasses import replace
from typing import Any

from tiel.results.error_bars.bar import LEAST_SIZE, Bar, half_width, unless_faint
from tiel.results.error_bars.comparison import Comparison

import numpy as np

type Totals = Mapping[str, Any]  # as the summary has them

_SERIES = {"frequencies": "frequency", "buckling_factors": "buckling_factor"}
_AXES = {"1": 0, "2": 1, "3": 2, "12": 3, "23": 4, "13": 5}  # the unit stress of each modulus


def bars_of_findings(own: Totals, cubic: Totals) -> dict[str, Bar]:
    """Return those of the frequencies, the buckling factors or a cell's constants."""
    bars = {}
    for key, name in _SERIES.items():
        for shape, value in enumerate(own.get(key, ())):
            corrected = cubic[key][shape] if shape < len(cubic[key]) else math.inf
            bars[f"{name}_{shape + 1}"] = _bar(value, corrected, value, shape=shape)
    if "mass" in own:
        bars["mass"] = _bar(own["mass"], cubic["mass"], own["mass"])
    for name, value in own.get("constants", {}).items():
        if value != "inf":
            is_a_ratio = name.startswith("nu")
            size = max(abs(value), LEAST_SIZE) if is_a_ratio else value
            shape = _AXES[name[2] if is_a_ratio else name[1:]]
            bars[name] = _bar(value, float(cubic["constants"][name]), size, shape=shape)
    return bars


def bars_of_totals(comparison: Comparison, own: Totals, cubic: Totals) -> dict[str, Bar]:
    """Return those of the energy, the reactions, and the state along a prism. Collective."""
    typical = comparison.typical
    body = comparison.own.body
    volume = comparison.volume
    energy = max(abs(own["energy"]), LEAST_SIZE**2 * comparison.least_energy_density * volume)
    bar = _bar(own["energy"], cubic["energy"], energy)
    bar = replace(bar, error=(bar.error or 0) + comparison.withheld.get("energy", 0))
    bars = {"energy": unless_faint(bar, comparison.concentration)}
    forces = [own["load"], *own["reactions"].values()]
    of_the_stress = LEAST_SIZE**2 * typical["stress"] * volume / body.diameter
    largest = max(*map(np.linalg.norm, forces), of_the_stress)
    for name, force in own["reactions"].items():
        size = max(float(np.linalg.norm(force)), LEAST_SIZE * largest)
        corrected = cubic["reactions"].get(name, force)
        for axis, pair in zip("xyz", zip(force, corrected, strict=True), strict=False):
            bars[f"reaction_{name}_{axis}"] = _bar(*pair, size, typical=largest)
    if own["axial_strain"] is not None:
        sizes = {"axial_strain": typical["strain"], "axial_force": typical["stress"] * volume}
        for name, usual in sizes.items():
            size = max(abs(own[name]), LEAST_SIZE * usual)
            bars[name] = _bar(own[name], cubic[name], size, typical=usual)
    return bars


def _bar(
    value: float, corrected: float, size: float, typical: float = 0, shape: int | None = None
) -> Bar:
    error = float(half_width(value, corrected - value, size))
    return Bar(value, error, float(size) or error, float(typical), shape=shape)

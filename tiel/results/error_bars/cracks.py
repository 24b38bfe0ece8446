"""The error bars of the energy release rates, and of the factor at which a crack grows."""

from collections.abc import Mapping
from typing import Any

from tiel.results.cracks import RATES, CrackReading
from tiel.results.error_bars.bar import Bar, as_a_factor, half_width
from tiel.results.error_bars.comparison import Comparison

import numpy as np

type Entry = Mapping[str, Any]

# A hat's mean exceeds the value at its middle by this part of the second difference.
_OF_THE_CURVATURE = 1 / 12


def bars_of_cracks(
    comparison: Comparison, own: Mapping[str, Entry], cubic: Mapping[str, Entry]
) -> dict[str, Bar]:
    """Return them by name. Collective."""
    bars: dict[str, Bar] = {}
    for name, reading in zip(own, comparison.own.read_cracks(), strict=True):
        found = _of_a_crack(own[name], cubic[name], reading, comparison.slip)
        bars |= {f"crack_{name}_{key}": bar for key, bar in found.items()}
    return bars


def _of_a_crack(own: Entry, cubic: Entry, reading: CrackReading, slip: float) -> dict[str, Bar]:
    """The `slip` adds to each change, as it does to the energy's.

    Each mode is judged against the whole G, as a component is against its vector.
    """
    fronts = np.array([point["front"] for point in own["points"]])
    unsure = np.concatenate([front.doubt_of_the_modes for front in reading.fronts])

    def of_the_largest(both: np.ndarray, size: float, added: np.ndarray | float) -> Bar:
        """The true peak may lie at any point, and a mean along the front flattens it."""
        values, corrected = both
        changes = abs(corrected - values) + slip * abs(values)
        changes += _OF_THE_CURVATURE * _second_differences(values, fronts)
        errors = half_width(values, changes, size) + added * (values != 0)
        return _bar(values.max(), (values + errors).max() - values.max(), size)

    def column(key: str) -> list[list[Any]]:
        return [[point[key] for point in entry["points"]] for entry in (own, cubic)]

    size = abs(own["G"])
    bars = {
        key: of_the_largest(np.array(column(key)), size, unsure * (key != "G"))
        for key in RATES
        if own[key] is not None
    }
    mean = own["G_mean"]
    change = abs(cubic["G_mean"] - mean) + slip * abs(mean)
    bars["G_mean"] = _bar(mean, half_width(mean, change, size), size)
    if own.get("factor") is not None:
        exposures = np.array([list(map(_exposure, x)) for x in column("factor")])
        largest = exposures[0].max()
        added = largest * unsure / (2 * size or 1) * (own["G_I"] is not None)
        bars["factor"] = as_a_factor(of_the_largest(exposures, largest, added))
    return bars


def _second_differences(values: np.ndarray, fronts: np.ndarray) -> np.ndarray:
    found = np.zeros(len(values))
    for front in np.unique(fronts):
        here = fronts == front
        if here.sum() > 2:
            found[here] = np.pad(abs(np.diff(values[here], 2)), 1, mode="edge")
    return found


def _exposure(factor: float | None) -> float:
    """Return one over a factor. A crack that grows with no load has a huge one."""
    return 0.0 if factor is None else 1 / max(factor, 1e-10)


def _bar(value: float, error: float, size: float) -> Bar:
    return Bar(float(value), float(error), float(size or error))

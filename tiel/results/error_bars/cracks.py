"""The error bars of the energy release rates, and of the factor at which a crack grows."""

from collections.abc import Mapping
from typing import Any

from tiel.results.cracks import RATES, CrackReading
from tiel.results.error_bars.bar import SAFETY_FACTOR, Bar, as_a_factor, half_width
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
    unsure = np.concatenate([front.doubt_of_the_modes for front in reading.fronts])

    def of_the_largest(both: np.ndarray, size: float, added: np.ndarray | float) -> Bar:
        """The true peak may lie at any point, and a mean along the front flattens it."""
        values, corrected = both
        changes = abs(corrected - values) + slip * abs(values)
        changes += _flattening(values, reading)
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


def _flattening(values: np.ndarray, reading: CrackReading) -> np.ndarray:
    """Return how far each mean along a front may lie from the values that it stands for."""
    found = []
    ends = np.cumsum([len(x.domain.stations) for x in reading.fronts])
    for front, means in zip(reading.fronts, np.split(values, ends[:-1]), strict=True):
        is_closed = front.domain.front.is_closed
        padded = np.pad(means, 1, mode="wrap" if is_closed else "edge")
        found.append(_OF_THE_CURVATURE * abs(np.diff(padded, 2)))
        if not is_closed:  # its ends lie beyond its stations, by half of their last step
            found[-1][[0, -1]] = abs(np.diff(padded)[[1, -2]]) / (2 * SAFETY_FACTOR)
    return np.concatenate(found)


def _exposure(factor: float | None) -> float:
    """Return one over a factor. A crack that grows with no load has a huge one."""
    return 0.0 if factor is None else 1 / max(factor, 1e-10)


def _bar(value: float, error: float, size: float) -> Bar:
    return Bar(float(value), float(error), float(size or error))

"""The numbers of each crack, as a solution and its summary have them."""

from collections.abc import Iterator, Mapping, Sequence
from typing import Any

from tiel.problem import Crack
from tiel.results.cracks.loading import Loading
from tiel.results.cracks.reading import MODES, FrontReading

import numpy as np

RATES = ("G", *MODES)
_ROUND_OFF = 1e-12  # of G


def entry_of(loading: Loading, may_scale: bool, dim: int) -> dict[str, Any]:
    """Return the largest of each rate, the least factor, and the `points` that they come from.

    may_scale: whether some part of the reading is known to grow with the loads.
    """
    crack = loading.crack
    reading = loading.whole
    points = []
    for number, front in enumerate(reading.fronts):
        own = [{"front": number + 1} | point for point in _points(front, dim)]
        if crack.toughness is not None:
            for point, factor in zip(own, loading.factors(number), strict=True):
                point["factor"] = factor if may_scale else None
        points += own
    entry: dict[str, Any] = {}
    for key in RATES:
        values = [point[key] for point in points]
        entry[key] = None if None in values else max(values)
    areas = np.concatenate([front.domain.areas for front in reading.fronts])
    entry["G_mean"] = float(np.average([point["G"] for point in points], weights=areas))
    # Of points that tie, the first is taken, so that ranks do not change the place.
    worst = entry["G"] - 1e-9 * abs(entry["G"])
    entry["at"] = next(point["at"] for point in points if point["G"] >= worst)
    if crack.toughness is not None:
        factors = [point["factor"] for point in points if point["factor"] is not None]
        can_tell = not (loading.lacks_modes or loading.lacks_the_loads_alone)
        entry["factor"] = min(factors, default=None) if can_tell else None
    return entry | {"points": points}


def names_of_crack(crack: Crack) -> list[str]:
    """Return the names of its quantities."""
    keys = [*RATES, "G_mean"] + ["factor"] * (crack.toughness is not None)
    return [f"crack_{crack.name}_{key}" for key in keys]


def numbers_of_cracks(entries: Mapping[str, Mapping[str, Any]]) -> dict[str, float | None]:
    """Return the quantities of all cracks, by their names."""
    return {
        f"crack_{name}_{key}": entry[key]
        for name, entry in entries.items()
        for key in (*RATES, "G_mean", "factor")
        if key in entry
    }


def _points(reading: FrontReading, dim: int) -> Iterator[dict[str, Any]]:
    domain = reading.domain
    K = reading.fitted_K
    G = K * np.matvec(reading.irwin, K)
    G[abs(G) <= _ROUND_OFF * abs(reading.total[0, :, None])] = 0
    modes: Sequence[Sequence[float | None]] = G.tolist()
    if reading.why_no_modes:
        modes = [[None] * len(MODES)] * len(K)
    for station, place in enumerate(domain.places):
        point: dict[str, Any] = {"at": place[:dim].tolist()}
        if dim == 3:
            point["distance"] = float(domain.stations[station])
        point["G"] = float(reading.total[0, station])
        point |= dict(zip(MODES, modes[station], strict=True))
        yield point

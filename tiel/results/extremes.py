"""The peaks of a gathered grid: of each quantity, and of each criterion of failure."""

import re
from collections.abc import Sequence
from typing import Any

from tiel.accuracy import CAUSES
from tiel.materials import COMPONENTS, CRITERIA, MODES
from tiel.pictures import Grid
from tiel.problem import Section
from tiel.results.quantities import factor_of
from tiel.results.readout import Readout

import numpy as np

_OF_THE_FIBRE = ("fibre_stress", "cross_fibre_stress", "fibre_shear_stress")


def peaks_of(grid: Grid, readout: Readout) -> dict[str, Any]:
    """The summary's `extremes`, and its `failure` if there are strengths."""
    peaks = Peaks(grid, readout.body.dim)
    found = {"extremes": peaks.extremes()}
    if any(readout.strengths):
        found["failure"] = peaks.failure(readout.problem.sections)
        for first in () if readout.is_linear else found["failure"].values():
            first["extrapolated"] = True
    return found


class Peaks:
    """Stresses are at the nodes, or with linear elements at the centres of cells."""

    def __init__(self, grid: Grid, dim: int) -> None:
        self._grid, self._dim, self._per_cell = grid, dim, "stress" in grid.cell_data
        self._data = grid.cell_data if self._per_cell else grid.point_data
        places = grid.points[grid.cells].mean(axis=1) if self._per_cell else grid.points
        self._places, self._causes = places[:, :dim], self.at_places(grid.cell_data["singular"])

    def at_places(self, by_cell: np.ndarray) -> np.ndarray:
        """The largest around each."""
        if self._per_cell:
            return by_cell
        found = np.zeros(len(self._grid.points), dtype=by_cell.dtype)
        np.maximum.at(found, self._grid.cells, by_cell[:, None])
        return found

    def at_the_largest_stress(self, by_cell: np.ndarray) -> float:
        return float(self.at_places(by_cell)[_largest(self._data["von_mises"])])

    def extremes(self) -> dict[str, Any]:
        """The least and the greatest of each quantity."""
        data, points = self._data, self._grid.points[:, : self._dim]

        def span(values: np.ndarray, where: np.ndarray | slice = slice(None)) -> dict[str, Any]:
            return _span(values[where], self._places[where], self._causes[where])

        moved = np.linalg.norm(self._grid.point_data["displacement"], axis=1)
        found = {"displacement": _span(moved, points, np.zeros(len(moved), dtype=int))}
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

    def failure(self, sections: Sequence[Section]) -> dict[str, Any]:
        """By criterion, where it is first met."""
        found: dict[str, Any] = {}
        regions = self.at_places(self._grid.cell_data["region"])
        for name in CRITERIA:
            exposures = self._data[name]
            found[name] = first = dict.fromkeys(["factor", "at", "region", "mode"])
            if exposures[i := _largest(exposures)]:
                first["factor"], first["at"] = factor_of(exposures[i]), self._places[i].tolist()
                first["region"] = sections[regions[i] - 1].region
                first["mode"] = MODES[self._data[f"{name}_mode"][i]]
                if self._causes[i] and exposures[i] > 1.05 * np.median(exposures[exposures > 0]):
                    first["singular"] = CAUSES[self._causes[i]]
        return found


def _largest(values: np.ndarray) -> int:
    """Of values that tie to round-off the first is taken, so that ranks do not change the place."""
    return int(np.argmax(values >= values.max() - 1e-9 * np.abs(values).max()))


def _span(values: np.ndarray, places: np.ndarray, causes: np.ndarray) -> dict[str, Any]:
    size, usual = np.abs(values).max(), np.median(values)
    ends = {"min": _largest(-values), "max": _largest(values)}
    found = {end: {"value": float(values[i]), "at": places[i].tolist()} for end, i in ends.items()}
    for (end, i), sign in zip(ends.items(), (-1, 1), strict=True):
        # An end that is near zero, or no different from the rest, is no peak.
        if causes[i] and min(sign * values[i], sign * (values[i] - usual)) > 0.05 * size:
            found[end]["singular"] = CAUSES[causes[i]]
    return found

"""The peaks of each quantity, and of each criterion of failure. All is collective."""

import re
from collections.abc import Sequence
from typing import Any, NamedTuple

from tiel.materials import COMPONENTS, CRITERIA, MODES, Strength, is_biaxial_across
from tiel.problem import Section
from tiel.results.accuracy import CAUSES
from tiel.results.grid import Piece
from tiel.results.postprocessor import PostProcessor
from tiel.results.quantities import factor_of, utilisation_in
from tiel.runtime import parallel

import numpy as np

_OF_THE_FIBRE = ("fibre_stress", "cross_fibre_stress", "fibre_shear_stress")


def peaks_of(piece: Piece, post: PostProcessor) -> dict[str, Any]:
    """The summary's `extremes`, and its `failure` if there are strengths."""
    peaks = Peaks(piece, post.body.dim)
    found = {"extremes": peaks.extremes()}
    if any(post.strengths):
        found["failure"] = peaks.failure(post.problem.sections)
        for first in () if post.is_linear else found["failure"].values():
            first["extrapolated"] = True
    return found


class _Places(NamedTuple):
    """Where values stand. One `counts` on one rank only."""

    at: np.ndarray
    turns: np.ndarray
    counts: np.ndarray
    causes: np.ndarray

    def among(self, chosen: np.ndarray) -> "_Places":
        return self._replace(counts=self.counts & chosen)


class Peaks:
    """Stresses are at the nodes, or with linear elements at the centres of cells."""

    def __init__(self, piece: Piece, dim: int) -> None:
        grid, self._piece, self._comm = piece.grid, piece, piece.comm
        self._per_cell, points = "stress" in grid.cell_data, grid.points[:, :dim]
        self._data = grid.cell_data if self._per_cell else grid.point_data
        self._nodes = _Places(points, piece.turns, piece.is_first, np.zeros(len(points), dtype=int))
        causes = self._at_places(grid.cell_data["singular"])
        self._places = self._nodes._replace(causes=causes)
        if self._per_cell:
            centres = points[grid.cells].mean(axis=1)
            self._places = _Places(centres, piece.cell_turns, np.ones(len(centres), bool), causes)

    def at_the_largest_stress(self, by_own_cell: np.ndarray) -> float:
        around = self._at_places(by_own_cell[self._piece.cells])
        return float(self._largest(self._data["von_mises"], self._places, around)[-1])

    def extremes(self) -> dict[str, Any]:
        """The least and the greatest of each quantity."""
        data, span, places = self._data, self._span, self._places
        moved = np.linalg.norm(self._piece.grid.point_data["displacement"], axis=1)
        found = {"displacement": span(moved, self._nodes)}
        found |= {name: span(data[name], places) for name in ("von_mises", "pressure")}
        for i, key in enumerate(COMPONENTS):
            found[f"stress_{key}"] = span(data["stress"][:, i], places)
        reinforced = data["fibre"].any(axis=1) & places.counts
        if parallel.anywhere(self._comm, reinforced.any()):
            found |= {name: span(data[name], places.among(reinforced)) for name in _OF_THE_FIBRE}
        for name in filter(lambda name: re.fullmatch(r"family_\d+", name), data):
            present, tension = data[name].any(axis=1) & places.counts, f"{name}_tension"
            found[tension] = span(data[tension], places.among(present))
            reinforced |= present
        if "fibre_stretch" in data and parallel.anywhere(self._comm, reinforced.any()):
            found["fibre_stretch"] = span(data["fibre_stretch"], places.among(reinforced))
            for end in found["fibre_stretch"].values():
                end.pop("singular", None)
        return found

    def failure(self, sections: Sequence[Section]) -> dict[str, Any]:
        """By criterion: where it is first met, and where it is now nearest."""
        found: dict[str, Any] = {}
        regions, places = self._at_places(self._piece.grid.cell_data["region"]), self._places
        for name in CRITERIA:
            exposures, modes = self._data[name], self._data[f"{name}_mode"]
            found[name] = first = dict.fromkeys(["factor", "at", "region", "mode"])
            exposure, at, cause, region, mode, is_capped = self._largest(
                exposures, places, regions, modes, self._piece.capped[name]
            )
            if exposure:
                first["factor"], first["at"] = factor_of(exposure), at
                first["region"], first["mode"] = sections[region - 1].region, MODES[mode]
                if is_capped:
                    first["capped"] = True
                if cause and self._mostly(1.05 * exposures < exposure, places.among(exposures > 0)):
                    first["singular"] = CAUSES[cause]
            utilisation, at, _ = self._largest(utilisation_in(self._data, name), places)
            first["utilisation"] = utilisation
            first["utilisation_at"] = at if utilisation else None
        return found

    def is_biaxial_in(self, section: int, strength: Strength) -> bool:
        """Whether both principal stresses across the fibre act anywhere in it."""
        here = self._at_places(self._piece.grid.cell_data["region"]) == section + 1
        stress = self._data["stress_material"][here]
        return parallel.anywhere(self._comm, is_biaxial_across(strength, stress.T).any())

    def _at_places(self, by_cell: np.ndarray) -> np.ndarray:
        return by_cell if self._per_cell else self._piece.largest_around(by_cell)

    def _largest(self, values: np.ndarray, places: _Places, *more: np.ndarray) -> list[Any]:
        """The value, its place, its cause, and more that stands there.

        Of values that tie to round-off the first is taken, so that ranks do not change the place.
        """
        comm, counted = self._comm, values[places.counts]
        least = parallel.largest(comm, counted, -np.inf) - 1e-9 * parallel.largest(
            comm, abs(counted)
        )
        columns = places.turns, values, places.at, places.causes, *more
        firsts = np.flatnonzero(places.counts & ~(values < least))[:1]
        offers = comm.allgather([[column[i].tolist() for column in columns] for i in firsts])
        return list(min(offer for some in offers for offer in some)[1:])

    def _mostly(self, condition: np.ndarray, places: _Places) -> bool:
        return bool(self._comm.allreduce(np.where(condition[places.counts], 1, -1).sum()) > 0)

    def _span(self, values: np.ndarray, places: _Places) -> dict[str, Any]:
        margin, found = 0.05 * parallel.largest(self._comm, abs(values[places.counts])), {}
        for end, sign in ("min", -1), ("max", 1):
            peak, at, cause = self._largest(sign * values, places)
            found[end] = {"value": sign * peak, "at": at}
            # An end that is near zero, or no different from the rest, is no peak.
            if cause and peak > margin and self._mostly(sign * values < peak - margin, places):
                found[end]["singular"] = CAUSES[cause]
        return found

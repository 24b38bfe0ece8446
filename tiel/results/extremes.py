"""The extreme values of each quantity. All of it is collective."""

import re
from copy import deepcopy
from typing import Any
from weakref import WeakKeyDictionary

from tiel.materials import COMPONENTS, Strength, is_biaxial_across
from tiel.results.accuracy import CAUSES
from tiel.results.failure import Failures
from tiel.results.grid import Piece
from tiel.results.places import Places, at_places, nodes_of, places_of_the_stress
from tiel.results.postprocessor import PostProcessor
from tiel.runtime import parallel

import numpy as np

_FIBRE_STRESSES = ("fibre_stress", "cross_fibre_stress", "fibre_shear_stress")


_PEAKS: WeakKeyDictionary[Piece, dict[str, Any]] = WeakKeyDictionary()


def peaks_of(piece: Piece, post: PostProcessor) -> dict[str, Any]:
    """Return the summary's `extremes`, and its `failure` and `plies` if there are strengths."""
    if piece not in _PEAKS:
        found: dict[str, Any] = {"extremes": Peaks(piece, post.body.dim).extremes()}
        if any(post.strengths):
            failures = Failures(piece, post)
            found["failure"] = failures.of_the_body()
            plies = failures.of_plies()
            if plies:
                found["plies"] = plies
        _PEAKS[piece] = found
    return deepcopy(_PEAKS[piece])


class Peaks:
    """Finds the extremes of a solution, and where they lie.

    Stresses are taken at the nodes, or at the centres of cells for linear elements.
    """

    def __init__(self, piece: Piece, dim: int) -> None:
        grid = piece.grid
        self._piece = piece
        self._comm = piece.comm
        self._data = grid.cell_data if "stress" in grid.cell_data else grid.point_data
        self._nodes = nodes_of(piece, dim)
        self._places = places_of_the_stress(piece, dim)

    def at_the_largest_stress(self, by_own_cell: np.ndarray) -> float:
        """Return the largest of these values over the cells at the peak von Mises stress."""
        around = at_places(self._piece, by_own_cell[self._piece.cells])
        return float(self._places.largest(self._data["von_mises"], around)[-1])

    def extremes(self) -> dict[str, Any]:
        """Return the minimum and the maximum of each quantity."""
        data = self._data
        places = self._places
        distance = np.linalg.norm(self._piece.grid.point_data["displacement"], axis=1)
        found = {"displacement": self._range(distance, self._nodes)}
        for name in ("von_mises", "pressure"):
            found[name] = self._range(data[name], places)
        for i, key in enumerate(COMPONENTS):
            found[f"stress_{key}"] = self._range(data["stress"][:, i], places)
        reinforced = data["fibre"].any(axis=1) & places.counts
        if parallel.anywhere(self._comm, reinforced.any()):
            for name in _FIBRE_STRESSES:
                found[name] = self._range(data[name], places.among(reinforced))
        families = [name for name in data if re.fullmatch(r"family_\d+", name)]
        for name in families:
            present = data[name].any(axis=1) & places.counts
            found[f"{name}_tension"] = self._range(data[f"{name}_tension"], places.among(present))
            reinforced |= present
        if "fibre_stretch" in data and parallel.anywhere(self._comm, reinforced.any()):
            found["fibre_stretch"] = self._range(data["fibre_stretch"], places.among(reinforced))
            for end in found["fibre_stretch"].values():
                end.pop("singular", None)
        return found

    def is_biaxial_in(self, section: int, strength: Strength) -> bool:
        """Return whether both principal stresses across the fibre act anywhere in the section."""
        here = at_places(self._piece, self._piece.grid.cell_data["region"]) == section + 1
        stress = self._data["stress_material"][here]
        return parallel.anywhere(self._comm, is_biaxial_across(strength, stress.T).any())

    def _range(self, values: np.ndarray, places: Places) -> dict[str, Any]:
        """Return the minimum and the maximum, each with its place and any singularity."""
        margin = 0.05 * parallel.largest(self._comm, abs(values[places.counts]))
        found = {}
        for end, sign in ("min", -1), ("max", 1):
            peak, at, cause = places.largest(sign * values)
            found[end] = {"value": sign * peak, "at": at}
            # An end that is near zero, or no different from the rest, is no peak.
            if cause and peak > margin and places.mostly(sign * values < peak - margin):
                found[end]["singular"] = CAUSES[cause]
        return found

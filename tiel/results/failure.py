"""Where each criterion is first met, in the body and in each ply. All of it is collective."""

from collections.abc import Iterator, Mapping
from typing import Any, NamedTuple

from tiel.materials import MODES
from tiel.problem import ply_of
from tiel.results.accuracy import CAUSES
from tiel.results.criteria import OF_SOME_COMPONENTS, criteria_in, criteria_of
from tiel.results.edges import Judged, is_beyond_the_strips, judged_at_edges, singular_beyond
from tiel.results.exposures import NOISE, exposure_to_the_loads
from tiel.results.grid import Piece
from tiel.results.places import Places, at_places, places_of_the_stress
from tiel.results.postprocessor import PostProcessor
from tiel.results.quantities import factor_of, utilisation_in
from tiel.runtime import parallel

import numpy as np

_ROUND_OFF = 1e-9


class _Peak(NamedTuple):
    """The largest exposure or utilisation, and what is known there.

    judged: the rule that has found it, unless it is the stress of a point beyond the strips.
    """

    value: float
    at: list[float]
    cause: int
    section: int
    mode: int
    is_capped: bool
    angle: float
    judged: Judged | None = None


def is_judged_by_itself(piece: Piece, post: PostProcessor) -> np.ndarray:
    """Return whether each place of the stress lies beyond the strips of the edges' rules."""
    at = places_of_the_stress(piece, 3).at
    return is_beyond_the_strips(post, at, at_places(piece, piece.grid.cell_data["region"]) - 1)


def mode_entries(post: PostProcessor, section: int, mode: int, angle: float) -> dict[str, Any]:
    """Return the mode, and the angle of any fracture plane from an axis 2 that is not arbitrary."""
    entries: dict[str, Any] = {"mode": MODES[mode] or None}
    if MODES[mode].startswith("inter-fibre") and not post.axes.is_arbitrary[section]:
        entries["fracture_angle"] = float(angle)
    return entries


class Failures:
    """Finds the summary's `failure` and `plies`."""

    def __init__(self, piece: Piece, post: PostProcessor) -> None:
        grid = piece.grid
        self._post = post
        data = grid.cell_data if "stress" in grid.cell_data else grid.point_data
        self._data = data | {f"{name}_capped": x for name, x in piece.capped.items()}
        self._sections = at_places(piece, grid.cell_data["region"]) - 1
        self._places = places_of_the_stress(piece, post.body.dim)
        self._judged = judged_at_edges(post)
        self._causes_on_paths = []
        if self._judged:
            is_excited = post.causes_of_peaks() > 0
            left, nearby = singular_beyond(post, post.singular.at_corners)
            causes = at_places(piece, (nearby * is_excited)[piece.cells])
            self._places = self._places._replace(causes=causes)
            self._places = self._places.among(is_judged_by_itself(piece, post))
            touching = left.max(axis=1) * is_excited
            self._causes_on_paths = [x.largest_along(touching) for x in self._judged]

    def of_the_body(self) -> dict[str, Any]:
        """Return, by criterion, where it is first met and where its utilisation is greatest."""
        problem = self._post.problem
        found = {name: self._first(name, None) for name in criteria_in(problem)}
        for name, first in found.items():
            if name == "puck" and any(
                x.strength and name not in criteria_of(x, problem.model) for x in problem.sections
            ):
                first["partial"] = True
        return found

    def of_plies(self) -> list[dict[str, Any]]:
        """Return the same for each ply that has strengths."""
        problem = self._post.problem
        rows = []
        for number, section in enumerate(problem.sections):
            ply = ply_of(section)
            if ply is not None and section.strength is not None:
                failure = {x: self._first(x, number) for x in criteria_of(section, problem.model)}
                angle = ply.angle if isinstance(ply.angle, float | str) else None
                row = {"laminate": ply.laminate, "number": ply.number, "angle": angle}
                rows.append(row | {"failure": failure})
        return rows

    def _first(self, name: str, section: int | None) -> dict[str, Any]:
        post = self._post
        first: dict[str, Any] = dict.fromkeys(["factor", "at", "region", "mode"])
        peak = self._largest(name, section, is_present=False)
        if peak and peak.value:
            first["factor"] = factor_of(peak.value)
            first["at"] = peak.at
            first["region"] = post.problem.sections[peak.section].region
            first |= mode_entries(post, peak.section, peak.mode, peak.angle)
            ply = ply_of(post.problem.sections[peak.section])
            if ply is not None:
                first["ply"] = ply.number
            if peak.judged:
                edge = peak.judged.strip.edge
                first["edge"] = {"on": edge.on, "rule": peak.judged.rule, "distance": edge.distance}
                if peak.judged.rule != edge.rule:
                    first["edge"]["ends_the_average"] = True
            if peak.is_capped:
                first["capped"] = True
            if peak.cause and self._stands_out(name, section, peak.value):
                first["singular"] = CAUSES[peak.cause]
        if post.unloaded:
            peak = self._largest(name, section, is_present=True)
        first["utilisation"] = peak.value if peak else 0.0
        first["utilisation_at"] = peak.at if peak and peak.value else None
        if not post.is_proportional:
            first["extrapolated"] = True
        return first

    def _among(self, section: int | None) -> Places:
        return self._places if section is None else self._places.among(self._sections == section)

    def _stands_out(self, name: str, section: int | None, peak: float) -> bool:
        exposures = self._data[name]
        return self._among(section).among(exposures > 0).mostly(1.05 * exposures < peak)

    def _largest(self, name: str, section: int | None, is_present: bool) -> _Peak | None:
        """Return the first of the largest, where a rule comes before the points beyond it."""
        peaks = list(self._on_paths(name, section, is_present))
        places = self._among(section)
        if not places.is_empty:
            values, *more = _columns(self._data, name, is_present)
            peaks.append(_Peak(*places.largest(values, self._sections, *more)))
        greatest = max((x.value for x in peaks), default=0)
        if name in OF_SOME_COMPONENTS and greatest < self._noise(is_present):
            return None
        return next((x for x in peaks if not x.value < (1 - _ROUND_OFF) * greatest), None)

    def _noise(self, is_present: bool) -> float:
        data = self._data
        of_all = utilisation_in(data, "max_stress") if is_present else exposure_to_the_loads(data)
        return NOISE * parallel.largest(self._post.body.comm, of_all)

    def _on_paths(self, name: str, section: int | None, is_present: bool) -> Iterator[_Peak]:
        for judged, causes in zip(self._judged, self._causes_on_paths, strict=True):
            number = judged.strip.section
            if section not in (None, number) or not judged.counts.any():
                continue
            values, *more = _columns(judged.found, name, is_present)
            values = np.where(judged.counts, values, -1)
            path = np.argmax(values >= (1 - _ROUND_OFF) * values.max())
            at = judged.paths.start[path, : self._post.body.dim].tolist()
            mode, is_capped, angle = (x[path].item() for x in more)
            cause = int(causes[path])
            yield _Peak(float(values[path]), at, cause, number, mode, is_capped, angle, judged)


def _columns(found: Mapping[str, np.ndarray], name: str, is_present: bool) -> list[np.ndarray]:
    """Return a criterion's exposure or utilisation, its mode, its cap, and any fracture angle."""
    values = utilisation_in(found, name) if is_present else found[name]
    angles = found.get(f"{name}_angle", values)
    return [values, found[f"{name}_mode"], found[f"{name}_capped"], angles]

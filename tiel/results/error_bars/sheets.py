"""The error bars of the tensions of sheets. All that is here is collective."""

from collections.abc import Iterator
from functools import cached_property

from tiel.mesh import Locations, basis_at, lagrange
from tiel.problem import peak_names
from tiel.results.error_bars.bar import (
    LEAST_SIZE,
    SAFETY_FACTOR,
    Bar,
    Goal,
    half_width,
    unless_faint,
)
from tiel.results.error_bars.comparison import NO_LIMIT, Comparison
from tiel.results.error_bars.sheet_rims import changes_at_free_rims
from tiel.results.tensions import Tensions, points_of, tensions_of
from tiel.runtime import parallel

import numpy as np

_PAST_THE_RIM = 1.1  # so that a known tension lies within the bar, and not at its very end


def bars_of_sheets(comparison: Comparison) -> dict[str, Bar]:
    """Return those of their peaks, by name."""
    return {name: bar for sheet in _sheets(comparison) for name, bar in sheet.peaks().items()}


def bars_on_sheets(comparison: Comparison, where: Locations) -> dict[str, Bar]:
    """Return, by column, those of the sheets on which one point lies."""
    return {name: bar for sheet in _sheets(comparison) for name, bar in sheet.at(where).items()}


def _sheets(comparison: Comparison) -> Iterator["_OfASheet"]:
    for own, cubic in zip(tensions_of(comparison.own), tensions_of(comparison.cubic), strict=True):
        yield _OfASheet(own, cubic, comparison)


class _OfASheet:
    def __init__(self, own: Tensions, cubic: Tensions, comparison: Comparison) -> None:
        self._own = own
        self._cubic = cubic
        self._comparison = comparison
        self._face = own.face
        self._comm = own.face.body.comm

    def peaks(self) -> dict[str, Bar]:
        """The truth may be largest wherever a node's own bar reaches above the peak."""
        own = self._own
        values = own.at_nodes[..., own.pulls]
        changes = self._changes[..., own.pulls]
        size = max(self._largest, self._least_size)
        bars = {}
        for name, end, sign in zip(peak_names(own.sheet), ("max", "min"), (1, -1), strict=True):
            peak = own.peaks[f"{end}_tension"]
            reach = (sign * (values - peak) + SAFETY_FACTOR * changes).max(axis=(1, 2))
            reach = np.maximum(reach, self._reach_of_the_rims(sign, peak))
            error = parallel.largest(self._comm, reach)
            error = float(half_width(peak, error / SAFETY_FACTOR, size))
            facets = np.flatnonzero(reach > 0)
            bar = Bar(peak, error, size, size, self._goal(facets, reach[facets]))
            bars[name] = unless_faint(bar, self._cause_at(sign * values >= sign * peak))
        return bars

    def at(self, where: Locations) -> dict[str, Bar]:
        own = self._own
        on = own.locate(points_of(self._comparison.own, where))
        (values,) = own.at_points(on, 1)
        if np.isnan(values).all():
            return {}
        (of_its_facet,) = own.by_point(self._changes.min(axis=1)[on.facets], on, 1)
        changes = np.maximum(abs(self._cubic.at_points(on, 1)[0] - values), of_its_facet)
        weights = basis_at(lagrange(self._face.facet_type, 2), on.xi)[:, None]
        at_rims = (weights @ (self._with_free_rims - own.at_nodes)[on.facets])[:, 0]
        changes = np.maximum(changes, abs(own.by_point(at_rims, on, 1)[0]) / SAFETY_FACTOR)
        size = max(float(abs(values).max()), LEAST_SIZE * self._largest, self._least_size)
        errors = half_width(values, changes, size)
        rows = zip(own.names, values.tolist(), errors.tolist(), strict=True)
        return {
            name: Bar(x, error, size, self._largest, self._goal(on.facets, 0 * on.facets + error))
            for name, x, error in rows
        }

    def _reach_of_the_rims(self, sign: int, peak: float) -> np.ndarray:
        """How far free rims would move a peak, on the facets that have it before or after."""
        own = self._own
        before, after = (
            (sign * (x[..., own.pulls] - peak)).max(axis=(1, 2))
            for x in (own.at_nodes, self._with_free_rims)
        )
        moved = parallel.largest(self._comm, after, -np.inf)
        return np.asarray(np.where(before > moved, -moved, after))

    @cached_property
    def _with_free_rims(self) -> np.ndarray:
        """The tensions at the nodes, if none were to cross a free rim."""
        own = self._own
        face = self._face
        post = self._comparison.own
        weights = basis_at(lagrange(face.facet_type, 1), own.nodes)
        T = face.sampled(post.fields[own.term.name], own.nodes)
        T = T + _PAST_THE_RIM * weights @ changes_at_free_rims(own.term, post)
        return own.term.law.tensions(T, face.normals(own.nodes))

    @cached_property
    def _changes(self) -> np.ndarray:
        """At each node. An error changes its sign within a facet, so its mean size counts too."""
        changes = abs(self._cubic.at_nodes - self._own.at_nodes)
        return np.asarray(np.maximum(changes, changes.mean(axis=1, keepdims=True)))

    @cached_property
    def _largest(self) -> float:
        return parallel.largest(self._comm, abs(self._own.at_nodes).ravel())

    @cached_property
    def _least_size(self) -> float:
        """A sheet that is idle is judged against what the body under it would carry."""
        typical = self._comparison.typical
        depth = parallel.largest(self._comm, self._face.heights)
        if_it_strained = self._own.term.split.moduli.max() * typical["strain"]
        return float(LEAST_SIZE * min(typical["stress"] * depth, if_it_strained))

    def _cause_at(self, is_a_peak: np.ndarray) -> str:
        """Name any singularity at a peak. In 2D a tension is an integral, and so stays finite."""
        face = self._face
        if face.body.dim == 2:
            return ""
        corners = face.corners
        causes = self._comparison.causes[face.cells[:, None], corners]
        at_peaks = causes[is_a_peak.any(axis=2)[:, : corners.shape[1]]]
        return NO_LIMIT[int(parallel.largest(self._comm, at_peaks))]

    def _goal(self, facets: np.ndarray, errors: np.ndarray) -> Goal:
        """A cell may have several sides on the face, and the worst stands for it."""
        face = self._face
        order = np.argsort(-errors, kind="stable")
        chosen = order[np.unique(face.cells[facets[order]], return_index=True)[1]]
        X = face.in_cells(face.reference_centre)[facets[chosen], 0]
        return Goal("sheet", face.cells[facets[chosen]], X, errors[chosen])

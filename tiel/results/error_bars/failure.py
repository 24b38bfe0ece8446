"""The error bars of the factors at failure, of the body and of each ply. All is collective."""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any

from tiel.problem import ply_of
from tiel.results.criteria import ply_quantity
from tiel.results.edges import Judged, judged_at_edges, singular_beyond
from tiel.results.error_bars.bar import (
    LEAST_SIZE,
    Bar,
    Goal,
    around,
    as_a_factor,
    half_width,
    unless_faint,
)
from tiel.results.error_bars.comparison import NO_LIMIT, Comparison, size_of_exposure
from tiel.results.error_bars.peaks import Search
from tiel.results.error_bars.survey import Survey, column_of

import numpy as np

# A path's bar is at least this part of those at the nodes of its cells. Errors are largest at the
# nodes, and in a mean most of them cancel.
_OF_THE_CELLS = {"point": 1 / 3, "average": 1 / 10}
_OF_THE_UTILISATION = 3


def bars_of_failure(
    comparison: Comparison, survey: Survey, peaks: Mapping[str, Any]
) -> dict[str, Bar]:
    """Return them by name. `peaks` has the summary's `failure`, and any `plies`."""
    if "failure" not in peaks:
        return {}
    bar_of = _Exposures(comparison, survey).bar
    bars = {}
    for name, first in peaks["failure"].items():
        if first["factor"] is not None:
            bars[f"failure_{name}"] = as_a_factor(bar_of(name, first, None))
        peak = first if first["utilisation_at"] == first["at"] else {}
        bars[f"utilisation_{name}"] = bar_of(f"{name}_utilisation", peak, None)
    sections = enumerate(comparison.own.problem.sections)
    numbers = [n for n, section in sections if ply_of(section) and section.strength]
    for section, ply in zip(numbers, peaks.get("plies", ()), strict=True):
        for name, first in ply["failure"].items():
            if first["factor"] is not None:
                quantity = ply_quantity(ply["laminate"], ply["number"], name)
                bars[quantity] = as_a_factor(bar_of(name, first, section))
    return bars


class _Exposures:
    """It finds the largest exposure, among the paths of the rules and the points beyond them."""

    def __init__(self, comparison: Comparison, survey: Survey) -> None:
        post = comparison.own
        self._comparison = comparison
        self._survey = survey
        self._judged = judged_at_edges(post)
        causes, nearby = comparison.causes, comparison.nearby
        if self._judged:
            causes, left = singular_beyond(post, causes)
            nearby = np.minimum(nearby, left)
        self._search = Search(comparison, survey, causes, nearby)
        self._cubic = {x: x.read(comparison.cubic) for x in self._judged}
        self._causes = {x: x.largest_along(causes.max(axis=1)) for x in self._judged}

    def bar(self, column: str, peak: Mapping[str, Any], section: int | None) -> Bar:
        """Return the bar in one section, or in all. `peak` is its entry in the summary."""
        post = self._comparison.own
        bars = [
            self._on_paths(x, column)
            for x in self._judged
            if section in (None, x.strip.section) and x.counts.any()
        ]
        among = True if section is None else post.section_of_cell[post.body.own_cells] == section
        if self._search.reaches_any(column, among):
            bars.append(self._search.bar(column, 1, {} if "edge" in peak else peak, among))
        if not bars:
            return Bar(0.0, 0.0, 1.0)
        bar = _largest_of(bars)
        if "edge" in peak and "singular" in peak:
            return unless_faint(bar, peak["singular"])
        return bar

    def _of_cells(self, judged: Judged, column: str) -> np.ndarray:
        """Return the mean of the bars in the cells along each path.

        A residual stress alone may break a node on the edge, whose exposure then has no bound. Its
        utilisation has one, and limits the relative error.
        """
        columns = column, f"{column.removesuffix('_utilisation')}_utilisation"
        own, of_all = (judged.mean_along(self._survey.reaches[x, 1].errors) for x in columns)
        size, whole = (size_of_exposure(judged.found, x) for x in columns)
        return np.asarray(np.minimum(own, _OF_THE_UTILISATION * size * of_all / (whole + 1e-300)))

    def _on_paths(self, judged: Judged, column: str) -> Bar:
        comparison = self._comparison
        values = column_of(judged.found, column)
        change = abs(column_of(self._cubic[judged], column) - values)
        np.maximum.at(change, judged.of_patches, around(change[judged.of_patches]))
        sizes = size_of_exposure(judged.found, column)
        errors = half_width(values, comparison.cubic.margin * change, sizes)
        # The change may be small by chance at so few points, but not all over their cells.
        errors = np.maximum(errors, _OF_THE_CELLS[judged.rule] * self._of_cells(judged, column))
        path = int(np.argmax(np.where(judged.counts, values, -1)))
        value = float(values[path])
        causes = self._causes[judged]
        is_a_rival = judged.counts & ((causes == 0) | (causes[path] > 0))
        excess = np.where(is_a_rival, values + errors - value, -np.inf)
        paths = judged.paths
        mine = excess[paths.path] > 0
        goal = Goal(
            column, paths.cells[mine], paths.X[mine], excess[paths.path[mine]], paths.weights[mine]
        )
        typical = comparison.typical[column]
        size = max(sizes[judged.counts].max(), LEAST_SIZE * typical)
        at = paths.start[path, : comparison.own.body.dim].tolist()
        bar = Bar(value, float(excess.max()), float(size), typical, goal, at=at)
        return unless_faint(bar, NO_LIMIT[causes[path]])


def _largest_of(bars: list[Bar]) -> Bar:
    """Return the bar of the largest of several numbers, which covers all that have a limit."""
    first = max(bars, key=lambda bar: bar.value)
    if len(bars) == 1:
        return first
    finite = [x for x in (bar.converging if bar.singular else bar for bar in bars) if x]
    if not finite:
        return first
    best = max(finite, key=lambda bar: bar.value)
    error = max(bar.value + (bar.error or 0) for bar in finite) - best.value
    goals = [(bar.goal, bar.value - best.value) for bar in finite if bar.goal]
    goal = Goal(
        goals[0][0].kind,
        np.concatenate([x.cells for x, _ in goals]),
        np.concatenate([x.X for x, _ in goals]),
        np.concatenate([x.errors + shift for x, shift in goals]),
        np.concatenate([np.broadcast_to(x.weights, len(x.cells)) for x, _ in goals]),
    )
    best = replace(best, error=error, size=max(bar.size for bar in finite), goal=goal)
    if not first.singular:
        return best
    return replace(
        first, converging=best, stand_in=best if best.value > _beside(first) else first.stand_in
    )


def _beside(bar: Bar) -> float:
    return bar.converging.value if bar.converging else 0.0

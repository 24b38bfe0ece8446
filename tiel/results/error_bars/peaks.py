"""The error bars of the peaks. All functions are collective.

The truth at each point lies within that point's own bar. So the true peak may be anywhere that a
bar reaches above the computed one, and the peak's bar covers all such places.
"""

from collections.abc import Mapping
from dataclasses import replace
from functools import cached_property
from typing import Any

from tiel.materials import CRITERIA
from tiel.mesh import lagrange, positions, sampled
from tiel.results.accuracy import PIN, POINT_LOAD, in_batches, slenderness_of
from tiel.results.error_bars.bar import (
    LEAST_SIZE,
    Bar,
    Goal,
    around,
    half_width,
    unless_faint,
)
from tiel.results.error_bars.comparison import NO_LIMIT, Comparison, kind_of, norms
from tiel.results.error_bars.names import ENDS_WITHOUT_A_BAR
from tiel.results.error_bars.survey import SIGNS, Reach, Survey
from tiel.runtime import parallel

import numpy as np

# From a singularity, over the body's mean thickness. With just a quarter, round-off would decide
# on which side of it the nodes of a regular mesh lie.
_CLEARANCE = 0.2501
_NEGLIGIBLE = 1e-3  # a peak of a component, over that of its tensor
_FINE_DEGREE = 6  # of the lattice on which the largest displacement is sought


def bars_of_peaks(
    comparison: Comparison, survey: Survey, peaks: Mapping[str, Any]
) -> dict[str, Bar]:
    """Return them by name. `peaks` has the summary's `extremes`."""
    search = Search(comparison, survey, comparison.causes, comparison.nearby)
    bars = {"max_displacement": search.largest_displacement(peaks["extremes"]["displacement"])}
    for column, ends in peaks["extremes"].items():
        for end, peak in ends.items():
            if column != "displacement" and f"{end}_{column}" not in ENDS_WITHOUT_A_BAR:
                bars[f"{end}_{column}"] = search.bar(column, SIGNS[end], peak)
    return bars


class Search:
    """It finds each peak, and the cells that are clear of singularities.

    `causes` and `nearby` are those of the comparison, or the ones that no rule has removed.
    """

    def __init__(
        self, comparison: Comparison, survey: Survey, causes: np.ndarray, nearby: np.ndarray
    ) -> None:
        self._causes = causes
        self._nearby = nearby
        self._comparison = comparison
        self._post = comparison.own
        self._body = comparison.own.body
        self._X = survey.X
        self._reaches = survey.reaches
        self._nodes = comparison.nodes
        self._sizes = comparison.sizes

    def reaches_any(self, column: str, among: Any) -> bool:
        """Tell whether the column is defined in any of these own cells."""
        is_defined = np.isfinite(self._reaches[column, 1].values)
        return parallel.anywhere(self._body.comm, (is_defined & among).any())

    def bar(self, column: str, sign: int, peak: Mapping[str, Any], among: Any = True) -> Bar:
        """Return the bar of one end of a column, among some own cells.

        `peak` is its entry in the summary.
        """
        reach = self._reaches[column, sign]
        comm = self._body.comm
        value = parallel.largest(comm, np.where(among, reach.values, -np.inf), -np.inf)
        is_at_it = among & (reach.values >= value - 1e-9 * abs(value))
        nearby = self._nearby
        is_clear = (self._distances.min(axis=1) > self._clearance) & (nearby == 0)
        at = self._first_place(is_at_it, reach)
        is_among_them = self._distance_to(at) <= self._clearance
        rivals = among & (nearby == 0 if is_among_them else is_clear)
        bar = self._largest(column, sign, is_at_it | rivals)
        cause = NO_LIMIT[int(parallel.largest(comm, nearby[is_at_it]))] if is_among_them else ""
        finite = bar
        bar = unless_faint(
            bar, peak.get("singular", cause), max(abs(value), _NEGLIGIBLE * bar.size)
        )
        if bar.singular and not is_among_them:  # only coarse cells may have brought them together
            bar = replace(bar, stand_in=finite)
        allowed = among & is_clear & np.isfinite(reach.values)
        if not (bar.singular and parallel.anywhere(comm, allowed.any())):
            return bar
        # As the cells shrink, it moves up to the clearance.
        rivals = among & (self._distances.max(axis=1) > self._clearance)
        beside = self._largest(column, sign, allowed, rivals)
        stand_in = bar.stand_in or (beside if self._is_a_peak_of_its_own(beside) else None)
        return replace(bar, converging=beside, stand_in=stand_in)

    def largest_displacement(self, ends: Mapping[str, Any]) -> Bar:
        """A smooth maximum lies between the nodes, so the cubic one is sought more finely."""
        body = self._body
        own = self._post.u
        value = ends["max"]["value"]
        at_nodes = self._sizes["displacement"][self._nodes]
        near = at_nodes.max(axis=1) + np.ptp(at_nodes, axis=1) / 2 >= 0.99 * value
        cells = body.own_cells[near]
        X = lagrange(body.cell_type, _FINE_DEGREE).points
        bounds = np.zeros(len(cells))
        worst = np.zeros(len(cells), dtype=int)
        for batch in in_batches(len(cells)):
            sizes, corrected = (
                norms(sampled(u, cells[batch], X).reshape(-1, len(u))).reshape(-1, len(X))
                for u in (own, self._comparison.cubic.u)
            )
            change = around(corrected - sizes) + self._comparison.slip_of(sizes)
            reach = sizes + half_width(sizes, change, value)
            bounds[batch] = reach.max(axis=1)
            worst[batch] = reach.argmax(axis=1)
        bounds += self._comparison.withheld.get("displacement", 0)
        error = parallel.largest(body.comm, bounds - value)
        typical = self._comparison.typical["displacement"]
        goal = Goal("displacement", cells, X[worst], bounds - value)
        bar = Bar(value, error, max(value, LEAST_SIZE * typical), typical, goal)
        is_largest = self._sizes["displacement"][self._comparison.corners] >= 0.99 * value
        is_loaded = self._comparison.causes == NO_LIMIT.index(POINT_LOAD)
        if parallel.anywhere(body.comm, (is_largest & is_loaded).any()):
            return replace(bar, error=None, singular=POINT_LOAD)
        return unless_faint(bar, PIN) if self._comparison.concentration == PIN else bar

    def _largest(self, column: str, sign: int, allowed: np.ndarray, rivals: Any = False) -> Bar:
        """Return the largest value in the allowed cells. Its bar covers any `rivals` too."""
        body = self._body
        reach = self._reaches[column, sign]
        value = parallel.largest(body.comm, reach.values[allowed], -np.inf)
        errors = np.where(allowed | rivals, reach.bounds - value, -np.inf)
        error = parallel.largest(body.comm, errors)
        kind = kind_of(column)
        typical = self._comparison.typical[kind]
        size = max(self._largest_size(kind, allowed), LEAST_SIZE * typical)
        cells = body.own_cells[errors > 0]
        goal = Goal(kind, cells, self._X[reach.worst[cells]], errors[cells])
        at = self._first_place(allowed & (reach.values >= value - 1e-9 * size), reach)
        return Bar(sign * value + 0, error, size, typical, goal, at=at)

    def _largest_size(self, kind: str, allowed: np.ndarray) -> float:
        nodes = self._nodes[allowed].ravel()
        if kind.removesuffix("_utilisation") in CRITERIA and self._post.problem.edges:
            nodes = nodes[self._comparison.at_points["is_judged_by_itself"][nodes]]
        return parallel.largest(self._body.comm, self._sizes[kind][nodes])

    def _first_place(self, chosen: np.ndarray, reach: Reach) -> list[float]:
        """Return the place of the largest value in the first of these cells, on any ranks."""
        body = self._body
        cells = body.own_cells[chosen]
        cells = cells[np.argsort(body.source_cells[cells])[:1]]
        x = positions(body.domain, cells, self._X[reach.at[cells], None])[:, 0, : body.dim]
        rows = np.column_stack([body.source_cells[cells], x])
        return list(min(parallel.joined(body.comm, rows).tolist())[1:])

    def _is_a_peak_of_its_own(self, bar: Bar) -> bool:
        """Tell whether it lies well beyond the cells that were left out."""
        is_left_out = self._distances.min(axis=1) <= self._clearance
        is_left_out |= self._nearby > 0
        body = self._body
        x = body.domain.geometry.x[body.corner_nodes[body.own_cells[is_left_out]], : body.dim]
        gap = -parallel.largest(body.comm, -np.linalg.norm(x - bar.at, axis=-1).ravel(), -np.inf)
        return gap > 0.501 * self._distance_to(bar.at)

    def _distance_to(self, point: Any) -> float:
        return float(np.linalg.norm(self._singular - point, axis=1).min(initial=np.inf))

    @cached_property
    def _clearance(self) -> float:
        return _CLEARANCE * self._body.diameter / slenderness_of(self._body)

    @cached_property
    def _singular(self) -> np.ndarray:
        """The singular vertices of all ranks."""
        body = self._body
        nodes = np.unique(body.corner_nodes[body.own_cells][self._causes > 0])
        return parallel.joined(body.comm, body.domain.geometry.x[nodes, : body.dim])

    @cached_property
    def _distances(self) -> np.ndarray:
        """From each corner of each own cell to the nearest of those."""
        body = self._body
        corners = body.corner_nodes[body.own_cells]
        if not len(self._singular):
            return np.full(corners.shape, np.inf)
        from scipy.spatial import KDTree  # only now, as it is slow to load

        vertices, number = np.unique(corners, return_inverse=True)
        distances = KDTree(self._singular).query(body.domain.geometry.x[vertices, : body.dim])[0]
        return np.asarray(distances[number])

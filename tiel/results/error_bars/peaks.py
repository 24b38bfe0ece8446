"""The error bars of the peaks and the failure factors. All functions are collective.

The truth at each point lies within that point's own bar. So the true peak may be anywhere that a
bar reaches above the computed one, and the peak's bar covers all such places.
"""

from collections.abc import Iterator, Mapping
from dataclasses import replace
from functools import cached_property
from typing import Any, NamedTuple

from tiel.materials import COMPONENTS, CRITERIA
from tiel.mesh import lagrange, positions, sampled, vtk_nodes
from tiel.results.accuracy import PIN, POINT_LOAD, in_batches, slenderness_of
from tiel.results.error_bars.bar import (
    LEAST_SIZE,
    Bar,
    Goal,
    around,
    as_a_factor,
    half_width,
    in_a_layer,
    unless_faint,
)
from tiel.results.error_bars.comparison import DIRECTIONS, NO_LIMIT, Comparison, kind_of, norms
from tiel.results.error_bars.names import ENDS_WITHOUT_A_BAR
from tiel.results.grid import piece_of
from tiel.results.quantities import quantities, utilisation_in
from tiel.runtime import parallel

import numpy as np

_SIGNS = {"min": -1, "max": 1}
# From a singularity, over the body's mean thickness. With just a quarter, round-off would decide
# on which side of it the nodes of a regular mesh lie.
_CLEARANCE = 0.2501
_NEGLIGIBLE = 1e-3  # a peak of a component, over that of its tensor
_FINE_DEGREE = 6  # of the lattice on which the largest displacement is sought


class _Reach(NamedTuple):
    """By own cell, for one end of one column, with the sign that makes that end a maximum.

    values: the largest value at the cell's nodes. `at` is that node.
    bounds: the largest that the truth may be. `worst` is that node.
    """

    values: np.ndarray
    at: np.ndarray
    bounds: np.ndarray
    worst: np.ndarray


def bars_of_peaks(comparison: Comparison, peaks: Mapping[str, Any]) -> dict[str, Bar]:
    """Return them by name. `peaks` has the summary's `extremes`, and any `failure`."""
    search = _Search(comparison, list(peaks["extremes"]))
    bars = {"max_displacement": search.largest_displacement(peaks["extremes"]["displacement"])}
    for column, ends in peaks["extremes"].items():
        for end, peak in ends.items():
            if column != "displacement" and f"{end}_{column}" not in ENDS_WITHOUT_A_BAR:
                bars[f"{end}_{column}"] = search.bar(column, _SIGNS[end], peak)
    for name, first in peaks.get("failure", {}).items():
        if first["factor"] is not None:
            bars[f"failure_{name}"] = as_a_factor(search.bar(name, 1, first))
        is_there_too = first["utilisation_at"] == first["at"]
        peak = first if is_there_too else {}
        bars[f"utilisation_{name}"] = search.bar(f"{name}_utilisation", 1, peak)
    return bars


class _Search:
    """It compares the two solutions at the nodes of all cells."""

    def __init__(self, comparison: Comparison, columns: list[str]) -> None:
        self._comparison = comparison
        self._post = post = comparison.own
        self._body = post.body
        self._piece = piece_of(post)
        self._X = vtk_nodes(post.body.cell_type, post.grid_degree)
        self._nodes = comparison.nodes
        self._sizes = comparison.sizes
        self._columns = [name for name in columns if name != "displacement"]
        batches = [dict(self._reaches_in(x)) for x in in_batches(len(post.body.own_cells))]
        self._reaches = {
            key: _Reach(*map(np.concatenate, zip(*(x[key] for x in batches), strict=True)))
            for key in batches[0]
        }

    def bar(self, column: str, sign: int, peak: Mapping[str, Any]) -> Bar:
        """Return the bar of one end of a column. `peak` is its entry in the summary."""
        reach = self._reaches[column, sign]
        comm = self._body.comm
        value = parallel.largest(comm, reach.values, -np.inf)
        is_at_it = reach.values >= value - 1e-9 * abs(value)
        nearby = self._comparison.nearby
        is_clear = (self._distances > self._clearance) & (nearby == 0)
        at = self._first_place(is_at_it, reach)
        is_among_them = self._distance_to(at) <= self._clearance
        bar = self._largest(column, sign, is_at_it | (nearby == 0 if is_among_them else is_clear))
        cause = NO_LIMIT[int(parallel.largest(comm, nearby[is_at_it]))] if is_among_them else ""
        finite = bar
        bar = unless_faint(
            bar, peak.get("singular", cause), max(abs(value), _NEGLIGIBLE * bar.size)
        )
        if bar.singular and not is_among_them:  # only coarse cells may have brought them together
            bar = replace(bar, stand_in=finite)
        allowed = is_clear & np.isfinite(reach.values)
        if not (bar.singular and parallel.anywhere(comm, allowed.any())):
            return bar
        beside = self._largest(column, sign, allowed)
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
            change = around(corrected - sizes) + self._comparison.slip * sizes
            reach = sizes + half_width(sizes, change, value)
            bounds[batch] = reach.max(axis=1)
            worst[batch] = reach.argmax(axis=1)
        bounds += self._comparison.withheld.get("displacement", 0)
        error = parallel.largest(body.comm, bounds - value)
        typical = self._comparison.typical["displacement"]
        goal = Goal("displacement", cells, X[worst], bounds - value)
        bar = Bar(value, error, max(value, LEAST_SIZE * typical), typical, goal)
        is_largest = at_nodes[:, : len(body.reference_vertices)] >= (1 - 1e-9) * value
        is_loaded = self._comparison.causes == NO_LIMIT.index(POINT_LOAD)
        if parallel.anywhere(body.comm, (is_largest & is_loaded).any()):
            return replace(bar, error=None, singular=POINT_LOAD)
        return unless_faint(bar, PIN) if self._comparison.concentration == PIN else bar

    def _largest(self, column: str, sign: int, allowed: np.ndarray) -> Bar:
        """Return the bar of the largest value in these cells."""
        body = self._body
        reach = self._reaches[column, sign]
        value = parallel.largest(body.comm, reach.values[allowed], -np.inf)
        errors = np.where(allowed, reach.bounds - value, -np.inf)
        error = parallel.largest(body.comm, errors)
        kind = kind_of(column)
        typical = self._comparison.typical[kind]
        size = max(self._largest_size(kind, allowed), LEAST_SIZE * typical)
        cells = body.own_cells[errors > 0]
        goal = Goal(kind, cells, self._X[reach.worst[cells]], errors[cells])
        at = self._first_place(allowed & (reach.values >= value - 1e-9 * size), reach)
        return Bar(sign * value + 0, error, size, typical, goal, at=at)

    def _largest_size(self, kind: str, allowed: np.ndarray) -> float:
        return parallel.largest(self._body.comm, self._sizes[kind][self._nodes[allowed]].ravel())

    def _first_place(self, chosen: np.ndarray, reach: _Reach) -> list[float]:
        """Return the place of the largest value in the first of these cells, on any ranks."""
        body = self._body
        cells = body.own_cells[chosen]
        cells = cells[np.argsort(body.source_cells[cells])[:1]]
        x = positions(body.domain, cells, self._X[reach.at[cells], None])[:, 0, : body.dim]
        rows = np.column_stack([body.source_cells[cells], x])
        return list(min(parallel.joined(body.comm, rows).tolist())[1:])

    def _is_a_peak_of_its_own(self, bar: Bar) -> bool:
        """Tell whether it lies well beyond the cells that were left out."""
        is_left_out = (self._distances <= self._clearance) | (self._comparison.nearby > 0)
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
        nodes = np.unique(body.corner_nodes[body.own_cells][self._comparison.causes > 0])
        return parallel.joined(body.comm, body.domain.geometry.x[nodes, : body.dim])

    @cached_property
    def _distances(self) -> np.ndarray:
        """From the nearest corner of each own cell to the nearest of those."""
        body = self._body
        corners = body.corner_nodes[body.own_cells]
        if not len(self._singular):
            return np.full(len(corners), np.inf)
        from scipy.spatial import KDTree  # only now, as it is slow to load

        vertices, number = np.unique(corners, return_inverse=True)
        distances = KDTree(self._singular).query(body.domain.geometry.x[vertices, : body.dim])[0]
        return np.asarray(distances[number].min(axis=1))

    def _reaches_in(self, batch: slice) -> Iterator[tuple[tuple[str, int], _Reach]]:
        post = self._post
        cells = post.body.own_cells[batch]
        nodes = self._nodes[batch]
        own = {name: x[nodes] for name, x in self._piece.grid.point_data.items()}
        by_node = [quantities(self._comparison.cubic, cells, X[None]) for X in self._X]
        cubic = {name: np.stack([x[name] for x in by_node], axis=1) for name in by_node[0]}
        criteria = [name for name in CRITERIA if name in own]
        rows = np.arange(len(cells))
        layers = self._comparison.layers(cells, self._X, self._sizes["stress"][nodes], cubic)
        for column in [*self._columns, *criteria, *(f"{x}_utilisation" for x in criteria)]:
            values = _column(own, column)
            kind = kind_of(column)
            size = self._sizes[kind][nodes]
            change = around(_change(column, values, cubic))
            usual = np.maximum(size, self._comparison.typical[kind])
            widened = change if kind == "strain" else in_a_layer(values, change, usual, layers)
            corrected = _column(cubic, column)
            for sign in _SIGNS.values():
                # A layer of tension cannot hide a peak of compression.
                is_its_sign = sign * (corrected.max(axis=1) + corrected.min(axis=1)) > 0
                errors = half_width(values, np.where(is_its_sign[:, None], widened, change), size)
                signed = np.where(_is_defined(own, column), sign * values, -np.inf)
                at = signed.argmax(axis=1)
                worst = (signed + errors).argmax(axis=1)
                bounds = (signed + errors)[rows, worst]
                yield (column, sign), _Reach(signed[rows, at], at, bounds, worst)


def _column(found: Mapping[str, np.ndarray], name: str) -> np.ndarray:
    if name.removeprefix("stress_") in COMPONENTS:
        return found["stress"][..., list(COMPONENTS).index(name.removeprefix("stress_"))]
    if name.endswith("_utilisation"):
        return utilisation_in(found, name.removesuffix("_utilisation"))
    return found[name]


def _change(name: str, values: np.ndarray, cubic: Mapping[str, np.ndarray]) -> np.ndarray:
    """The larger principal stress across a fibre jumps in sign where the two are of one size."""
    corrected = _column(cubic, name)
    is_a_principal_stress = name == "cross_fibre_stress"
    return np.asarray(abs(corrected) - abs(values) if is_a_principal_stress else corrected - values)


def _is_defined(found: Mapping[str, np.ndarray], name: str) -> Any:
    """Mark the points whose material has the fibre or the family that a column is about."""
    if name.endswith("_tension"):
        return found[name.removesuffix("_tension")].any(axis=-1)
    if name == "fibre_stretch":
        directions = [x for key, x in found.items() if key.rstrip("0123456789") in DIRECTIONS]
        return np.any(directions, axis=(0, -1))
    return found["fibre"].any(axis=-1) if "fibre" in name else True

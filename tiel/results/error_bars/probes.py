"""The error bars of the numbers at probes. All functions are collective."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any

from tiel.materials import CRITERIA
from tiel.mesh import Locations, basis_at, lagrange
from tiel.problem import Node, Probe, Reference
from tiel.results.accuracy import PIN, POINT_LOAD
from tiel.results.error_bars.bar import (
    LEAST_SIZE,
    Bar,
    Goal,
    Layers,
    around,
    as_a_factor,
    beside_a_layer,
    half_width,
    in_a_layer,
    unless_faint,
)
from tiel.results.error_bars.comparison import NO_LIMIT, Comparison, kind_of, sizes_in
from tiel.results.error_bars.names import columns_at_a_probe
from tiel.results.error_bars.sheets import bars_on_sheets
from tiel.results.postprocessor import PostProcessor
from tiel.results.probes import columns_of, locate_nodes, locate_probe, read_at, read_reference
from tiel.results.quantities import utilisation_in
from tiel.runtime import parallel

import numpy as np

_PRESCRIBED = 1e-12  # a smaller relative change shows that a support sets the displacement
type _Bars = dict[str, Bar]  # by column


def bars_of_probes(
    comparison: Comparison, doubt: np.ndarray, probes: Mapping[str, Sequence[float]], factor: float
) -> dict[str, _Bars]:
    """Return them by probe and column. A line is read at its start. `doubt` is a `Survey`'s."""
    mesh = comparison.own.problem.mesh
    found: dict[str, _Bars] = {}
    nodes = {name: at for name, at in probes.items() if isinstance(at, Node)}
    if nodes:
        where = locate_nodes(comparison.own, list(nodes.values()))
        found |= dict(zip(nodes, _at_points(comparison, doubt, where, None), strict=True))
    for name, at in probes.items():
        if isinstance(at, Reference):
            found[name] = _at_a_reference(comparison, at, factor)
        elif name not in nodes:
            probe = Probe(at)
            where = locate_probe(mesh, probe, is_quiet=True)
            (found[name],) = _at_points(comparison, doubt, where, probe.axis)
            found[name] |= bars_on_sheets(comparison, where)
    return {name: found[name] for name in probes}


def _at_points(
    comparison: Comparison, doubt: np.ndarray, where: Locations, axis: Mapping[str, Any] | None
) -> list[_Bars]:
    own = comparison.own
    count = len(where.gap)
    samples = _with_their_cells(where, own)

    found, cubic = (read_at(post, samples, axis) for post in (own, comparison.cubic))
    values, corrected = (_columns(x, count) for x in (found, cubic))
    sizes = {kind: x.reshape(count, -1)[:, 0] for kind, x in sizes_in(found).items()}
    causes = _causes_at(comparison, where)
    layers = _layers_at(comparison, where, samples, found, cubic)
    weights = basis_at(lagrange(own.body.cell_type, 1), where.X)
    nearby = _by_point(np.vecdot(weights, doubt[where.cells]), where, own)
    bars: list[_Bars] = [{} for _ in range(count)]
    for column in columns_at_a_probe(own.problem, own.is_large, axis is not None):
        if column not in values:
            continue
        kind = kind_of(column)
        typical = comparison.typical[kind]
        size = np.maximum(sizes[kind], LEAST_SIZE * typical)
        value = values[column][:, 0]
        change = around(corrected[column] - values[column])[:, 0]
        if kind == "displacement":
            is_free = change > _PRESCRIBED * size
            change = change + is_free * comparison.slip_of(value)
        elif kind != "strain":
            change *= comparison.cubic.margin
            change = in_a_layer(value, change, np.maximum(size, typical), layers)
            change = np.maximum(change, beside_a_layer(value, nearby))
        errors = half_width(value, change, size) + (change > 0) * comparison.withheld.get(kind, 0)
        for point in range(count):
            here = where.points == point
            goal = Goal(kind, where.cells[here], where.X[here], np.full(here.sum(), errors[point]))
            bar = Bar(float(value[point]), float(errors[point]), float(size[point]), typical, goal)
            bars[point][column] = bar
    return [_finished(x, cause, comparison) for x, cause in zip(bars, causes, strict=True)]


def _finished(bars: _Bars, cause: str, comparison: Comparison) -> _Bars:
    """Mark the kinds of number that have no limit at one point, and add its failure factors."""
    of_displacement = cause if cause == POINT_LOAD else ""
    if comparison.concentration == PIN and not of_displacement:
        of_displacement = PIN
    causes = {name: of_displacement if kind_of(name) == "displacement" else cause for name in bars}
    unbounded = {
        kind_of(name) for name, x in bars.items() if unless_faint(x, causes[name]).singular
    }
    if cause == POINT_LOAD:  # however slowly it grows there
        unbounded.add("displacement")
    for name, bar in bars.items():
        if kind_of(name) in unbounded and bar.error:
            bars[name] = replace(bar, error=None, singular=causes[name])
    exposures = {name: bars[name] for name in CRITERIA if name in bars and bars[name].value}
    return bars | {f"failure_{name}": as_a_factor(bar) for name, bar in exposures.items()}


def _columns(found: Mapping[str, np.ndarray], count: int) -> dict[str, np.ndarray]:
    """Return each by point and sample. It has the utilisations, even if `found` has not."""
    columns = {f"{x}_utilisation": utilisation_in(found, x) for x in CRITERIA if x in found}
    columns |= dict(found) | columns_of(found)
    return {name: x.reshape(count, -1) for name, x in columns.items()}


def _layers_at(
    comparison: Comparison,
    where: Locations,
    samples: Locations,
    found: Mapping[str, np.ndarray],
    cubic: Mapping[str, np.ndarray],
) -> Layers:
    rows = samples.points.reshape(len(where.points), len(samples.gap) // len(where.gap))
    X = samples.X.reshape(*rows.shape, samples.X.shape[-1])
    stresses = sizes_in(found)["stress"][rows]
    mine = comparison.layers(where.cells, X, stresses, {name: x[rows] for name, x in cubic.items()})
    return Layers(*(_by_point(x[:, 0], where, comparison.own) for x in mine))


def _with_their_cells(where: Locations, post: PostProcessor) -> Locations:
    """Return each point, followed by the nodes of its cell."""
    nodes = lagrange(post.body.cell_type, 2).points
    count = 1 + len(nodes)
    X = np.concatenate([where.X[:, None], np.tile(nodes, (len(where.X), 1, 1))], axis=1)
    points = count * where.points[:, None] + np.arange(count)
    cells = where.cells.repeat(count)
    return Locations(where.gap.repeat(count), points.ravel(), cells, X.reshape(-1, nodes.shape[1]))


def _causes_at(comparison: Comparison, where: Locations) -> list[str]:
    """Name the singularity on which each point lies: a vertex, or in 3D an edge."""
    body = comparison.own.body
    touches = basis_at(lagrange(body.cell_type, 1), where.X) > 1e-6
    mildest = np.where(touches, comparison.causes[where.cells], len(NO_LIMIT)).min(axis=1)
    causes = _by_point(mildest * (touches.sum(axis=1) < body.dim), where, comparison.own)
    return [NO_LIMIT[number] for number in causes]


def _by_point(mine: np.ndarray, where: Locations, post: PostProcessor) -> np.ndarray:
    """Give every rank the values that the ranks have for their own points."""
    comm = post.body.comm
    return parallel.joined(comm, mine)[np.argsort(parallel.joined(comm, where.points))]


def _at_a_reference(comparison: Comparison, probe: Reference, factor: float) -> _Bars:
    """A deck's reference node has only a displacement, or a rotation in its place."""
    u, corrected = (
        np.array(read_reference(post, probe, factor)["displacement"])
        for post in (comparison.own, comparison.cubic)
    )
    typical = comparison.typical["displacement"]
    if probe.weights is None and probe.is_rotation:
        typical /= comparison.own.body.diameter
    size = max(float(np.linalg.norm(u)), LEAST_SIZE * typical)
    errors = half_width(u, corrected - u, size)
    rows = zip("xyz", u.tolist(), errors.tolist(), strict=False)
    return {f"u{axis}": Bar(value, error, size, typical) for axis, value, error in rows}

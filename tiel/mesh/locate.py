"""Find the cell that holds a point."""

from dataclasses import dataclass
from functools import cached_property

from tiel.mesh.body import Body
from tiel.mesh.cells import lagrange
from tiel.runtime import parallel

import basix
import numpy as np

_FEW_POINTS = 16


@dataclass(frozen=True)
class Locations:
    """The cells in which some points lie.

    Each point belongs to one cell of one rank, whatever the number of ranks.
    """

    gap: np.ndarray  # for every point, its distance from the mesh in cell sizes; inf if far
    points: np.ndarray  # those in this rank's cells
    cells: np.ndarray
    X: np.ndarray  # their reference coordinates


class Locator:
    """Searches among some `cells`, or among all.

    If several cells hold a point, it goes to the one of least `order`.
    """

    def __init__(
        self, body: Body, cells: np.ndarray | None = None, order: np.ndarray | None = None
    ) -> None:
        self._body = body
        self._order = body.source_cells if order is None else order
        self._cells = body.own_cells if cells is None else cells[cells < len(body.own_cells)]
        self._last: tuple[np.ndarray, Locations] | None = None

    def forget(self) -> None:
        """Drop what was found before the nodes moved."""
        self._last = None
        vars(self).pop("_boxes", None)

    @cached_property
    def _boxes(self) -> tuple[np.ndarray, np.ndarray]:
        body = self._body
        geometry = self._body.domain.geometry
        x = geometry.x[:, : body.dim][geometry.dofmaps[0][self._cells].T]
        low = x.min(axis=0)
        high = x.max(axis=0)
        margin = 0.25 * (high - low).max(axis=1, keepdims=True)  # a curved cell outgrows its nodes
        return low - margin, high + margin

    def cells_near(self, start: np.ndarray, end: np.ndarray) -> np.ndarray:
        """Return the cells that the segment from `start` to `end` may pass through."""
        step = np.where(end == start, 1e-300, end - start)
        with np.errstate(over="ignore"):
            enters, leaves = np.sort((np.array(self._boxes) - start) / step, axis=0)
        return self._cells[enters.max(axis=1, initial=0) <= leaves.min(axis=1, initial=1)]

    def locate(self, points: np.ndarray) -> Locations:
        """Locate the points. Collective."""
        # The last answer is kept, since probes and sweeps ask again and again.
        if self._last is None or not np.array_equal(self._last[0], points):
            self._last = points.copy(), self._search(points)
        return self._last[1]

    def _search(self, points: np.ndarray) -> Locations:
        body = self._body
        point, near = _in_boxes(points, *self._boxes)
        cells = self._cells[near].astype(np.int32)
        if len(points) > _FEW_POINTS:  # a first look rules out most cells
            gap = nearest_within(body, cells, points[point], iterations=2)[1]
            is_candidate = (gap < 0.05) | ~np.isin(point, point[gap < 1e-3])
            point = point[is_candidate]
            cells = cells[is_candidate]
        X, gap = nearest_within(body, cells, points[point])
        found = self._best_of(Locations(gap, point, cells, X), len(points))
        if not found.gap.any():
            return found
        outside = np.flatnonzero(found.gap[point] > 0)
        on_face, distance = _nearest_on_faces(body, cells[outside], points[point[outside]])
        is_nearer = distance < gap[outside]
        X[outside[is_nearer]] = on_face[is_nearer]
        gap[outside[is_nearer]] = distance[is_nearer]
        return self._best_of(Locations(gap, point, cells, X), len(points))

    def _best_of(self, pairs: Locations, count: int) -> Locations:
        """Keep each point's nearest cell, from pairs that have a gap each. Collective."""
        gap = np.where(pairs.gap < 1e-9, 0, pairs.gap.round(9))
        candidates = np.column_stack([pairs.points, gap, self._order[pairs.cells]])
        all_candidates = np.unique(parallel.joined(self._body.comm, candidates), axis=0)
        best = np.full((count, 3), np.inf)
        found, first = np.unique(all_candidates[:, 0].astype(int), return_index=True)
        best[found] = all_candidates[first]
        mine = candidates[:, 2] == best[pairs.points, 2]
        return Locations(best[:, 1], pairs.points[mine], pairs.cells[mine], pairs.X[mine])


def _in_boxes(points: np.ndarray, low: np.ndarray, high: np.ndarray) -> np.ndarray:
    """Return pairs of a point and a box that holds it, sorted by point.

    A large set of points is bisected recursively, and each half keeps only the boxes near it.
    """

    def pairs(some: np.ndarray, boxes: np.ndarray) -> np.ndarray:
        x = points[some]
        overlaps = (low[boxes] <= x.max(axis=0)) & (x.min(axis=0) <= high[boxes])
        boxes = boxes[overlaps.all(axis=1)]
        if len(some) > _FEW_POINTS:
            halves = np.array_split(some[np.argsort(x[:, np.ptp(x, axis=0).argmax()])], 2)
            return np.hstack([pairs(half, boxes) for half in halves])
        is_within = (low[boxes] <= x[:, None]) & (x[:, None] <= high[boxes])
        point, box = np.nonzero(is_within.all(axis=-1))
        return np.array([some[point], boxes[box]])

    found = pairs(np.arange(len(points)), np.arange(len(low)))
    return found[:, np.argsort(found[0], kind="stable")]


def nearest_within(
    body: Body, cells: np.ndarray, x: np.ndarray, iterations: int = 20
) -> tuple[np.ndarray, np.ndarray]:
    """Invert each cell's map at its point x by Newton's method, staying inside the cell.

    It returns the reference coordinates, and the distance that is left, in cell sizes.
    """
    X = np.repeat(body.reference_centre, len(cells), axis=0)
    return _descend(body, cells, x, X, None, iterations)


def nearest_on_facets(facet_type: str, offsets: np.ndarray, iterations: int) -> np.ndarray:
    """Return where each quadratic facet is nearest to a point, by the Gauss–Newton method.

    offsets: by facet and node, the vector from that point. The result is in reference coordinates.
    """
    element = lagrange(facet_type, 2)
    X = np.tile(element.points.mean(axis=0), (len(offsets), 1))
    for _ in range(iterations if len(offsets) else 0):
        mapped = np.einsum("dcn,cnx->cxd", element.tabulate(1, X)[..., 0], offsets)
        step = np.linalg.pinv(mapped[..., 1:]) @ mapped[..., :1]
        X = np.clip(X - step[..., 0], 0, 1)
        if facet_type == "triangle":
            X /= np.maximum(X.sum(axis=1, keepdims=True), 1)
    return X


def _nearest_on_faces(
    body: Body, cells: np.ndarray, x: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """Return what `nearest_within` does, but by a search along each edge and face of the cell.

    From a point just outside a skewed cell, Newton's steps are cut short and stall at a corner.
    """
    topology = basix.topology(body.domain.basix_cell())
    entities = [body.reference_vertices[e] for dim in range(1, body.dim) for e in topology[dim]]
    centres = np.array([vertices.mean(axis=0) for vertices in entities])
    tangents = np.zeros((len(entities), body.dim, body.dim - 1))
    for own, vertices in zip(tangents, entities, strict=True):
        own[:, : len(vertices[1:3])] = (vertices[1:3] - vertices[0]).T
    cell, entity = np.indices((len(cells), len(entities))).reshape(2, -1)
    X, gap = _descend(body, cells[cell], x[cell], centres[entity], tangents[entity], 10)
    best = np.flatnonzero(entity == 0) + gap.reshape(-1, len(entities)).argmin(axis=1)
    return X[best], gap[best]


def _descend(
    body: Body,
    cells: np.ndarray,
    x: np.ndarray,
    X: np.ndarray,
    tangents: np.ndarray | None,
    iterations: int,
) -> tuple[np.ndarray, np.ndarray]:
    """Move each X toward its x, along the columns of its `tangents` if there are any."""
    geometry = body.domain.geometry
    element = body.domain.ufl_domain().ufl_coordinate_element().basix_element
    if len(cells) == 0:
        return X, np.empty(0)
    nodes = geometry.x[geometry.dofmaps[0][cells], : body.dim] - x[:, None]
    nodes /= np.ptp(nodes, axis=1).max(axis=1)[:, None, None]
    moving = np.arange(len(cells))
    for _ in range(iterations):
        mapped = np.einsum("dcn,cnx->cxd", element.tabulate(1, X[moving])[..., 0], nodes[moving])
        J, miss = mapped[..., 1:], mapped[..., :1]
        if tangents is None:
            change = _newton_step(J, miss)
        else:
            change = tangents[moving] @ _gauss_newton_step(J @ tangents[moving], miss)
        new = np.clip(X[moving] - change[..., 0], 0, 1)
        if body.is_simplex:
            new /= np.maximum(new.sum(axis=1, keepdims=True), 1)
        step = np.abs(new - X[moving]).max(axis=1)
        X[moving] = new
        moving = moving[step >= 1e-13]
        if not len(moving):
            break
    miss = np.einsum("cn,cnx->cx", element.tabulate(0, X)[0, ..., 0], nodes)
    return X, np.linalg.norm(miss, axis=1)


def _gauss_newton_step(J: np.ndarray, b: np.ndarray) -> np.ndarray:
    """Solve J x = b by least squares. A column of J may be zero."""
    return np.linalg.solve(J.mT @ J + 1e-14 * np.eye(J.shape[-1]), J.mT @ b)


def _newton_step(J: np.ndarray, b: np.ndarray) -> np.ndarray:
    """Solve J x = b, by least squares where J is singular, as at a quarter-point cell's tip."""
    is_singular = np.abs(np.linalg.det(J)) <= 1e-10 * np.abs(J).max(axis=(1, 2)) ** J.shape[-1]
    x = np.empty_like(b)
    x[is_singular] = np.linalg.pinv(J[is_singular]) @ b[is_singular]
    x[~is_singular] = np.linalg.solve(J[~is_singular], b[~is_singular])
    return x

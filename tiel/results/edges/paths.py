"""Paths from an edge into the body, which keep to the surface of their ply. All is collective."""

from typing import NamedTuple

from tiel.mesh import Locations, Locator, in_3d, nearest_within, positions, unit_vectors
from tiel.results.edges.patches import ply_normals, within_the_ply
from tiel.results.edges.strips import Strip
from tiel.results.postprocessor import PostProcessor
from tiel.runtime import parallel

import numpy as np

_GAUSS_POINTS = 24
_STEPS_TO_A_POINT = 6
_MOST_DRIFT = 0.02  # of a step, by which it may miss its cell along the ply's normal
_LEAST_PROGRESS = 0.75  # of a step. A path that makes less has met the boundary


class Paths(NamedTuple):
    """Some paths, and the points at which this rank reads their stress.

    start, end: by path, on every rank.
    is_short: likewise, whether it has left its section before the characteristic distance.
    path, cells, X, weights: by point on this rank. The weights of a path add up to 1.
    """

    start: np.ndarray
    end: np.ndarray
    is_short: np.ndarray
    path: np.ndarray
    cells: np.ndarray
    X: np.ndarray
    weights: np.ndarray

    def then(self, more: "Paths") -> "Paths":
        more = more._replace(path=more.path + len(self.start))
        return Paths(*map(np.concatenate, zip(self, more, strict=True)))


class _Found(NamedTuple):
    """Some points, moved to the nearest ones in the section. Those far from it are NaN."""

    where: Locations
    x: np.ndarray
    normals: np.ndarray


class Tracer:
    """It follows the paths of one strip."""

    def __init__(self, post: PostProcessor, strip: Strip) -> None:
        self._post = post
        self._body = body = post.body
        self._distance = strip.edge.distance
        cells = body.own_cells[post.section_of_cell[body.own_cells] == strip.section]
        self._locator = Locator(body, cells)
        normals = ply_normals(post, cells, body.reference_vertices).reshape(-1, 3)
        (first, *_) = parallel.joined(body.comm, normals[:1])
        self._is_curved = parallel.largest(body.comm, abs(np.cross(normals, first))) > 1e-6

    def paths(self, start: np.ndarray, inward: np.ndarray, rule: str, length: float = 0) -> Paths:
        """Return the paths from these points, with the weights of this rule.

        Unless a length is given, they have the characteristic distance.
        """
        stations, weights = _stations(rule)
        lengths = (length or self._distance) * np.diff(stations, prepend=0)
        follow = self._march if self._is_curved else self._shoot
        where, x = follow(start, inward, lengths)
        steps = np.diff(x, axis=1, prepend=start[:, None])
        has_moved = np.linalg.norm(steps, axis=-1) > _LEAST_PROGRESS * lengths
        reached = np.cumprod(has_moved, axis=1).sum(axis=1)
        is_reached = np.arange(len(stations)) < np.maximum(reached, 1)[:, None]
        by_station = weights * is_reached
        # A path that is cut short is read as far as it goes.
        last = np.maximum(reached, 1) - 1
        by_station[np.arange(len(start)), last] += ~by_station.any(axis=1)
        by_station /= by_station.sum(axis=1, keepdims=True)
        mine = by_station.ravel()[where.points]
        is_read = mine > 0
        return Paths(
            start=start,
            end=np.where(reached[:, None] > 0, x[np.arange(len(start)), last], start),
            is_short=reached < len(stations),
            path=where.points[is_read] // len(stations),
            cells=where.cells[is_read],
            X=where.X[is_read],
            weights=mine[is_read],
        )

    def _shoot(
        self, start: np.ndarray, inward: np.ndarray, lengths: np.ndarray
    ) -> tuple[Locations, np.ndarray]:
        """In a flat ply the paths are straight. Return their points, by path and station."""
        targets = start[:, None] + np.cumsum(lengths)[:, None] * inward[:, None]
        found = self._read(self._locator.locate(targets.reshape(-1, 3)[:, : self._body.dim]))
        x = found.x.reshape(targets.shape)
        x[~(np.linalg.norm(x - targets, axis=-1) < np.cumsum(lengths) / 5)] = np.nan
        return found.where, x

    def _march(
        self, start: np.ndarray, inward: np.ndarray, lengths: np.ndarray
    ) -> tuple[Locations, np.ndarray]:
        """In a curved ply they are geodesics, which Heun's method follows."""
        dim = self._body.dim
        x = start
        stations = [self._read(self._locator.locate(start[:, :dim]))]
        goes_on = np.ones(len(x), dtype=bool)
        for length in lengths:
            ahead = self._step(stations[-1], x + length * goes_on[:, None] * inward, length)
            goes_on &= np.linalg.norm(ahead.x - x, axis=1) > _LEAST_PROGRESS * length
            onward = unit_vectors(within_the_ply(inward, ahead.normals, dim))
            step = length * goes_on[:, None] * unit_vectors(inward + onward)
            stations.append(self._step(ahead, x + step, length))
            x = np.where(np.isnan(stations[-1].x), x, stations[-1].x)
            inward = unit_vectors(within_the_ply(onward, stations[-1].normals, dim))
        del stations[0]
        where = Locations(
            np.stack([found.where.gap for found in stations], axis=1).ravel(),
            np.concatenate([len(lengths) * y.where.points + n for n, y in enumerate(stations)]),
            np.concatenate([found.where.cells for found in stations]),
            np.concatenate([found.where.X for found in stations]),
        )
        return where, np.stack([found.x for found in stations], axis=1)

    def _step(self, last: _Found, targets: np.ndarray, length: float) -> _Found:
        """Find points that have moved by this length. Most are still in the cells they were in."""
        body = self._body
        targets = targets[:, : body.dim]
        points, cells = last.where.points, last.where.cells
        X, _ = nearest_within(body, cells, targets[points], iterations=6)
        miss = positions(body.domain, cells, X[:, None])[:, 0] - in_3d(targets[points])
        along = within_the_ply(miss, last.normals[points], body.dim)
        stays = np.linalg.norm(miss, axis=1) < _MOST_DRIFT * length
        stays &= np.linalg.norm(along, axis=1) < _MOST_DRIFT**2 * length
        others = np.setdiff1d(np.arange(len(targets)), parallel.joined(body.comm, points[stays]))
        gap = np.zeros(len(targets))
        if not len(others):
            return self._read(Locations(gap, points, cells, X))
        moved = self._locator.locate(targets[others])
        gap[others] = moved.gap
        points = np.append(points[stays], others[moved.points])
        cells = np.append(cells[stays], moved.cells)
        return self._read(Locations(gap, points, cells, np.vstack([X[stays], moved.X])))

    def _read(self, where: Locations) -> _Found:
        body = self._body
        X = where.X[:, None]
        rows = np.zeros((len(where.gap), 2, 3))
        rows[where.points, 0] = positions(body.domain, where.cells, X)[:, 0]
        if self._is_curved:
            rows[where.points, 1] = ply_normals(self._post, where.cells, X)[:, 0]
        rows = body.comm.allreduce(rows)
        rows[np.isinf(where.gap), 0] = np.nan
        return _Found(where, rows[:, 0], rows[:, 1])


def _stations(rule: str) -> tuple[np.ndarray, np.ndarray]:
    """Return the places along a path of length 1, and the weight of the stress at each.

    The mean is Gauss's in √s, which is exact for the singularity of a crack.
    """
    if rule == "point":
        stations = np.linspace(0, 1, _STEPS_TO_A_POINT + 1)[1:]
        return stations, (stations == 1).astype(float)
    points, weights = np.polynomial.legendre.leggauss(_GAUSS_POINTS)
    root = (1 + points) / 2
    return np.append(root**2, 1), np.append(root * weights, 0)

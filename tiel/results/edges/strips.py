"""The strip of a ply that lies within the characteristic distance of an edge."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any
from weakref import WeakKeyDictionary

from tiel.mesh import Body, basis_at, in_3d, nearest_on_facets
from tiel.problem import Edge
from tiel.results.edges.patches import Patches, patch_element, patches_of
from tiel.results.postprocessor import Model, PostProcessor

import numpy as np

FAR = 2.0  # a depth that stands for any greater one
ON_THE_EDGE = 0.02  # a depth that stands for none
_NEAREST_NODES = 8
# Two edges meet at a corner if the cosine between their inward directions lies between these.
_AT_A_CORNER = (-0.5, 0.9)


@dataclass(frozen=True, eq=False)
class Strip:
    """That of one edge in one section. Every rank has all of its patches."""

    body: Body
    section: int
    edge: Edge
    patches: Patches

    def depths(self, x: np.ndarray, inward: np.ndarray | None = None) -> np.ndarray:
        """Return the distance of each point from the edge, over the characteristic one.

        With the direction in which each point was reached, only the parts of the edge count that
        lie around a corner from its own.
        """
        point, depth, direction, _ = self._to_facets(x)
        if inward is not None:
            cosine = np.vecdot(direction, inward[point])
            depth[(cosine < _AT_A_CORNER[0]) | (cosine > _AT_A_CORNER[1])] = FAR
        found = np.full(len(x), FAR)
        np.minimum.at(found, point, depth)
        return found

    def bars_the_paths(self, x: np.ndarray, inward: np.ndarray) -> np.ndarray:
        """Return whether each point of a boundary is in the strip, and faces its nearest paths."""
        point, depth, direction, offset = self._to_facets(x)
        by_depth = np.argsort(depth, kind="stable")
        nearest = by_depth[np.unique(point[by_depth], return_index=True)[1]]
        is_facing = np.vecdot(direction, inward[point]) < _AT_A_CORNER[0]
        # The other face of a crack or a slit lies behind them.
        is_ahead = np.vecdot(direction, offset) > ON_THE_EDGE * self.edge.distance
        found = np.zeros(len(x), dtype=bool)
        found[point[nearest]] = (is_facing & is_ahead & (depth < 1))[nearest]
        return found

    def _to_facets(self, x: np.ndarray) -> tuple[np.ndarray, ...]:
        """Pair each point with the facets near it.

        Return its number, its depth, the inward direction there, and its offset from there.
        """
        facets = self._facets
        spread = np.linalg.norm(facets.x - facets.x.mean(axis=1, keepdims=True), axis=-1).max()
        reach = FAR * self.edge.distance + spread
        gaps, nodes = self._tree.query(x, _NEAREST_NODES, distance_upper_bound=reach)
        point, _ = np.nonzero(np.isfinite(gaps))
        facet = nodes[np.isfinite(gaps)] // facets.x.shape[1]
        point, facet = np.divmod(np.unique(point * len(facets.x) + facet), len(facets.x))
        X = nearest_on_facets(self.body.facet_type, facets.x[facet] - x[point, None], iterations=4)
        weights = basis_at(patch_element(self.body), X[:, None])
        offset = x[point] - (weights @ facets.x[facet])[:, 0]
        depth = np.linalg.norm(offset, axis=-1) / (facets.sine[facet] * self.edge.distance)
        return point, depth, (weights @ facets.inward[facet])[:, 0], offset

    @cached_property
    def _facets(self) -> Patches:
        return self.patches.among(~self.patches.is_fan)

    @cached_property
    def _tree(self) -> Any:
        from scipy.spatial import KDTree  # only now, as it is slow to load

        return KDTree(self._facets.x.reshape(-1, 3))


_STRIPS: WeakKeyDictionary[Model, list[Strip]] = WeakKeyDictionary()


def strips_of(post: PostProcessor) -> list[Strip]:
    """Return them, in the same order on every rank. Collective."""
    edges = post.problem.edges
    if not (edges and any(post.strengths)):
        return []
    if post.model not in _STRIPS:
        patches = patches_of(post)
        pairs = np.column_stack([patches.section, patches.edge])
        _STRIPS[post.model] = [
            Strip(post.body, section, edges[edge], patches.among((pairs == (section, edge)).all(1)))
            for section, edge in np.unique(pairs, axis=0).tolist()
        ]
    return _STRIPS[post.model]


def is_in_a_strip(post: PostProcessor, point: Sequence[float]) -> bool:
    """Return whether a point lies within the distance of any edge. Collective."""
    return any(strip.depths(in_3d(np.array([point])))[0] < 1 for strip in strips_of(post))

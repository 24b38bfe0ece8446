"""Failure within the strips, by the point-stress and average-stress rules. All is collective."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from functools import cached_property
from weakref import WeakKeyDictionary

from tiel.mesh import basis_at, positions, unit_vectors
from tiel.results.criteria import criteria_of
from tiel.results.edges.patches import patch_element
from tiel.results.edges.paths import Paths, Tracer
from tiel.results.edges.strips import FAR, Strip, strips_of
from tiel.results.exposures import exposures_of, fixed_stress, in_material_axes
from tiel.results.postprocessor import PostProcessor
from tiel.runtime import parallel

import basix
import numpy as np

_CLEAR = 0.98  # the depth from which a path's end counts as beyond another strip
_ON_AN_EDGE = 0.1  # of the least characteristic distance
_LATTICE = 12  # the intervals of a patch, among which its peak is sought
_PEAKS = 3  # of each criterion, which are followed up
_GAIN = 1e-5  # a peak that is any nearer to the nodes' is not worth a path


@dataclass(frozen=True, eq=False)
class Judged:
    """One rule, on the paths of one strip. Every rank has all the numbers.

    of_patches: by patch and node, the number of its path. Later paths lead from between the nodes.
    counts: whether each path is judged. One that runs along another edge is left to that edge.
    is_cut: whether a path that should count has left its section too soon.
    found: the exposures of each path, and their modes.
    """

    strip: Strip
    rule: str
    paths: Paths
    of_patches: np.ndarray
    counts: np.ndarray
    is_cut: np.ndarray
    found: Mapping[str, np.ndarray]

    def read(self, post: PostProcessor) -> dict[str, np.ndarray]:
        """Return the exposures of the same paths in another answer on this mesh."""
        return read_along(post, self.strip, self.paths)

    def largest_along(self, by_own_cell: np.ndarray) -> np.ndarray:
        """Return the largest of these values among the cells in which each path is read."""
        found = np.zeros(len(self.counts), dtype=by_own_cell.dtype)
        np.maximum.at(found, self.paths.path, by_own_cell[self.paths.cells])
        return np.asarray(np.max(self.strip.body.comm.allgather(found), axis=0))

    def mean_along(self, by_own_cell: np.ndarray) -> np.ndarray:
        """Return the rule's mean of these values on each path."""
        paths = self.paths
        mine = np.bincount(paths.path, paths.weights * by_own_cell[paths.cells], len(self.counts))
        return np.asarray(self.strip.body.comm.allreduce(mine))


_JUDGED: WeakKeyDictionary[PostProcessor, list[Judged]] = WeakKeyDictionary()


def judged_at_edges(post: PostProcessor) -> list[Judged]:
    """Return the rules of all strips. The far side of an averaged one is judged as a point too."""
    if post not in _JUDGED:
        strips = strips_of(post)
        _JUDGED[post] = [
            judge.by(rule)
            for judge in (_Judge(post, strip, strips) for strip in strips)
            for rule in dict.fromkeys([judge.strip.edge.rule, "point"])
        ]
    return _JUDGED[post]


def is_beyond_the_strips(post: PostProcessor, x: np.ndarray, sections: np.ndarray) -> np.ndarray:
    """Return whether each point, of the section given, is judged by its own stress."""
    found = np.ones(len(x), dtype=bool)
    for strip in strips_of(post):
        here = found & (sections == strip.section)
        found[here] = strip.depths(x[here]) > 1 - 1e-6
    return found


def singular_beyond(post: PostProcessor, causes: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Drop the singularities within the strips, from their causes by own cell and corner.

    Return those that are left, and the worst of them within two cells of each own cell.
    """
    body = post.body
    cells, corners = np.nonzero(causes)
    x = positions(body.domain, cells, body.reference_vertices[corners, None])[:, 0]
    is_ruled = ~is_beyond_the_strips(post, x, post.section_of_cell[cells])
    vertices = body.cell_vertices()[body.own_cells]
    ruled = parallel.joined(body.comm, vertices[cells[is_ruled], corners[is_ruled]])
    left = np.where(np.isin(vertices, ruled), 0, causes)
    touching = np.column_stack([left.max(axis=1), vertices])[left.any(axis=1)]
    worst, around = np.split(parallel.joined(body.comm, touching), [1], axis=1)
    by_vertex = np.zeros(body.domain.topology.index_map(0).size_global, dtype=np.int8)
    np.maximum.at(by_vertex, around, worst.astype(np.int8))
    return left, by_vertex[vertices].max(axis=1)


class _Judge:
    """It reads a path from each node of a strip's patches, and then from the peaks between them."""

    def __init__(self, post: PostProcessor, strip: Strip, strips: list[Strip]) -> None:
        self.strip = strip
        self._post = post
        self._neighbours = [x for x in strips if x.section == strip.section]
        self._tracer = Tracer(post, strip)

    def by(self, rule: str) -> Judged:
        patches = self.strip.patches
        x = patches.x.reshape(-1, 3)
        inward = patches.inward.reshape(-1, 3)
        is_fan = patches.is_fan.repeat(patches.x.shape[1])
        # Neighbouring patches share their paths. The irrational shift keeps off ties in rounding.
        keys = np.column_stack([1e6 * x / self.strip.edge.distance, 1e3 * inward, is_fan])
        keys = np.floor(keys + 1 / np.pi)
        _, first, number = np.unique(keys, axis=0, return_index=True, return_inverse=True)
        of_patches = number.reshape(patches.x.shape[:2])
        is_fan = is_fan[first]
        paths, depths, found = self._follow(x[first], inward[first], is_fan, rule)
        peaks = list(dict.fromkeys(self._peaks(found, depths, of_patches)))
        if peaks:
            patch, point = np.transpose(peaks)
            weights = self._lattice[point, None]
            x = (weights @ patches.x[patch])[:, 0]
            inward = unit_vectors(weights @ patches.inward[patch])[:, 0]
            more, its_depths, also = self._follow(x, inward, patches.is_fan[patch], rule)
            paths = paths.then(more)
            depths = np.append(depths, its_depths)
            found = {name: np.append(found[name], also[name]) for name in found}
        counts = depths > _CLEAR
        is_cut = paths.is_short | self._is_on_an_edge(paths.end)
        is_cut = is_cut & counts if counts.any() else np.ones_like(counts)
        return Judged(self.strip, rule, paths, of_patches, counts, is_cut, found)

    def _follow(
        self, x: np.ndarray, inward: np.ndarray, is_fan: np.ndarray, rule: str
    ) -> tuple[Paths, np.ndarray, dict[str, np.ndarray]]:
        """Return the paths, the depth of their ends in other strips, and their exposures."""
        paths = self._tracer.paths(x, inward, rule)
        depths = np.full(len(x), FAR)
        for strip in self._neighbours:
            of_facets = strip.depths(paths.end[~is_fan], inward[~is_fan])
            depths[~is_fan] = np.minimum(depths[~is_fan], of_facets)
            depths[is_fan] = np.minimum(depths[is_fan], strip.depths(paths.end[is_fan]))
        depths[is_fan & paths.is_short] = 0
        return paths, depths, read_along(self._post, self.strip, paths)

    def _is_on_an_edge(self, x: np.ndarray) -> np.ndarray:
        """A path may just fit between two edges, and then ends in the singularity of the other."""
        gaps = [strip.edge.distance * strip.depths(x) for strip in self._neighbours]
        least = min(strip.edge.distance for strip in self._neighbours)
        return np.asarray(np.min(gaps, axis=0) < _ON_AN_EDGE * least)

    def _peaks(
        self, found: Mapping[str, np.ndarray], depths: np.ndarray, of_patches: np.ndarray
    ) -> Iterator[tuple[int, int]]:
        """Yield the patch and the lattice's point at which an exposure may pass all the nodes'."""
        post = self._post
        criteria = criteria_of(post.problem.sections[self.strip.section], post.problem.model)
        is_clear = depths[of_patches] @ self._lattice.T > (1 + _CLEAR) / 2
        for name in found:
            if name.removesuffix("_utilisation") not in criteria:
                continue
            between = np.where(is_clear, found[name][of_patches] @ self._lattice.T, 0)
            # Ties are broken in the same way on any number of ranks.
            between = (between / (between.max() or 1)).round(9) * between.max()
            highest = between.max(axis=1)
            at_nodes = found[name][depths > _CLEAR].max(initial=0)
            for patch in np.argsort(-highest, kind="stable")[:_PEAKS]:
                if highest[patch] > (1 + _GAIN) * at_nodes:
                    yield int(patch), int(between[patch].argmax())

    @cached_property
    def _lattice(self) -> np.ndarray:
        """The shape functions of a patch, at many points of it."""
        element = patch_element(self.strip.body)
        points = basix.create_lattice(
            element.cell_type, _LATTICE, basix.LatticeType.equispaced, True
        )
        return basis_at(element, points)


def read_along(post: PostProcessor, strip: Strip, paths: Paths) -> dict[str, np.ndarray]:
    """Average the stress in the ply's axes, and only then apply the criteria."""
    X = paths.X[:, None]
    at_points = [in_material_axes(post, paths.cells, X), fixed_stress(post, paths.cells, X)]
    means = np.zeros((len(paths.start), 2, 6))
    np.add.at(means, paths.path, paths.weights[:, None, None] * np.stack(at_points, axis=1))
    means = post.body.comm.allreduce(means)
    return exposures_of(post, np.full(len(means), strip.section), means[:, 0], means[:, 1])

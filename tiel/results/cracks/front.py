"""Find the tips of a crack in 2D, or its fronts in 3D, and their local axes.

Axis 1 is the way that the crack would grow, axis 2 is normal to it, and axis 3 is along the front.
"""

from collections import defaultdict
from collections.abc import Iterator
from dataclasses import dataclass
from enum import Enum
from functools import cached_property
from typing import NamedTuple

from tiel.mesh import Body, Index, lagrange, row_keys, unit_vectors
from tiel.problem import Crack
from tiel.results.cracks.surfaces import Facets, Hold
from tiel.runtime.errors import InputError, position

import numpy as np

_SHARP = np.cos(np.radians(10))  # faces that meet at a wider angle are a notch


class Ligament(Enum):
    """What lies ahead of a front."""

    MATERIAL = 0
    MIRROR = 1  # a plane of symmetry
    RIGID = 2  # a support, from which the body peels


class Place(NamedTuple):
    """Where points lie beside a front.

    first, share: the node at which the nearest segment starts, and how far along that they are.
    slope: the gradient of that share.
    offset: from the front to the point.
    axes: the local axes there, as rows.
    """

    first: np.ndarray
    share: np.ndarray
    slope: np.ndarray
    offset: np.ndarray
    axes: np.ndarray


@dataclass(frozen=True, eq=False)
class Front:
    """A chain of nodes, which is one node in 2D. The last of a closed chain is its first again."""

    nodes: np.ndarray
    x: np.ndarray
    axes: np.ndarray
    ligament: Ligament
    degree: int  # of its edges

    @property
    def is_closed(self) -> bool:
        return len(self.nodes) > 1 and bool(self.nodes[0] == self.nodes[-1])

    @cached_property
    def distances(self) -> np.ndarray:
        """Along it, to each node."""
        return np.append(0, np.cumsum(np.linalg.norm(np.diff(self.x, axis=0), axis=1)))

    def place_of(self, x: np.ndarray) -> Place:
        """The planes that are normal to the front at its nodes part one segment from the next."""
        if len(self.nodes) == 1:
            first = np.zeros(len(x), dtype=int)
            return Place(first, 0.0 * first, 0 * x, x - self.x, self.axes[first])
        from scipy.spatial import KDTree  # which is slow to load

        tangents = self.axes[:, 2]
        segments = len(self.nodes) - 1
        nearest = KDTree(self.x).query(x)[1]
        first = nearest - (np.vecdot(x - self.x[nearest], tangents[nearest]) < 0)
        first = first % segments if self.is_closed else np.clip(first, 0, segments - 1)
        after, before = (np.vecdot(x - self.x[n], tangents[n]) for n in (first, first + 1))
        gap = np.maximum(after - before, 1e-3 * np.diff(self.distances)[first])
        share = np.clip(after / gap, 0, 1)
        axes = between(self.axes, first, share)
        slope = axes[:, 2] / gap[:, None]
        offset = x - between(self.x, first, share)
        if self.degree == 2:  # each segment is half of a parabola
            bulges = self.x[1::2] - (self.x[:-1:2] + self.x[2::2]) / 2
            offset -= (share * (1 - share))[:, None] * bulges[first // 2]
        return Place(first, share, slope, offset, unit_vectors(axes))

    def reach(self) -> float:
        """Return the distance within which a point has one nearest point on it (Federer, 1959)."""
        least = np.inf
        for x, axes in zip(self.x, self.axes, strict=True):
            squares = np.vecdot(self.x - x, self.x - x)
            aside = np.linalg.norm((self.x - x) @ axes[:2].T, axis=1)
            least = np.min(squares[aside > 0] / (2 * aside[aside > 0]), initial=least)
        return float(least)


def between(by_node: np.ndarray, first: np.ndarray, share: np.ndarray) -> np.ndarray:
    """Interpolate values at the nodes of a front."""
    start = by_node[first]
    end = by_node[np.minimum(first + 1, len(by_node) - 1)]
    return np.asarray(start + share.reshape(-1, *[1] * (by_node.ndim - 1)) * (end - start))


class _Ridges(NamedTuple):
    """A row for each vertex of each outer facet in 2D, or for each of its edges in 3D."""

    facet: np.ndarray
    nodes: np.ndarray  # the ends, and then any node between them
    x: np.ndarray
    normals: np.ndarray
    inward: np.ndarray  # into the facet


def fronts_of(crack: Crack, number: int, facets: Facets, body: Body) -> list[Front]:
    """Return them in the order of their places. A front is where the crack's face folds back."""
    ridges = _ridges(facets, body)
    keys = row_keys(ridges.nodes)
    own = np.flatnonzero(facets.crack[ridges.facet] == number)
    which, other = Index(keys).every(keys[own])
    own, other = np.array([own[which], other])[:, own[which] != other]
    cosine = np.vecdot(ridges.inward[own], ridges.inward[other])
    beyond = ridges.facet[other]
    is_folded = cosine > _SHARP
    is_held = (cosine < -_SHARP) & (facets.hold[beyond] != Hold.FREE) & (facets.crack[beyond] < 0)

    def refuse(wrong: np.ndarray, fault: str) -> None:
        if wrong.any():
            place = position(ridges.x[own[wrong][0], 0, : body.dim], body.diameter)
            raise InputError(f"at {place}, {crack} {fault}")

    refuse(
        facets.hold[ridges.facet[own]] != Hold.FREE,
        "has a support, a constraint, a sheet, a tool or friction on its face, which G cannot "
        "take in. Leave that out, or name only the free part.",
    )
    refuse(
        is_folded & (facets.crack[beyond] != number),
        "has another side that it does not name. List both, as in on = ['upper', 'lower'].",
    )
    refuse(
        is_folded & _is_shared(own),
        "is pinched shut, or it branches. Give it at least two cells across, and one face.",
    )
    if not (is_folded | is_held).any():
        raise InputError(
            f"{crack} has no sharp tip. Give it at least two cells, and an end inside the body. "
            "At a notch, draw a short crack from the corner, since a corner itself has no G."
        )
    ligaments = _ligaments(facets.held[beyond], facets.normal[beyond], body.dim)
    refuse(
        is_held & (ligaments < 0),
        "ends at a face that is neither a plane of symmetry nor clamped. Model both sides.",
    )
    ligaments[is_folded] = Ligament.MATERIAL.value
    fronts = [
        _front(_Ridges(*(x[own[chosen]] for x in ridges)), chain, kind)
        for kind in Ligament
        for chosen in [(is_folded | is_held) & (ligaments == kind.value)]
        for chain in _chains(ridges.nodes[own[chosen]])
    ]
    return sorted(fronts, key=lambda x: np.round(x.x[0] / body.diameter, 9).tolist())


def _is_shared(rows: np.ndarray) -> np.ndarray:
    return np.asarray(np.bincount(rows, minlength=1)[rows] > 1)


def _ridges(facets: Facets, body: Body) -> _Ridges:
    closures = [[0], [1]]
    if body.dim == 3:
        closures = lagrange(body.facet_type, body.degree).entity_closure_dofs[1]
    facet, ridge = np.nonzero(facets.is_outer[:, None].repeat(len(closures), axis=1))
    nodes, x, normals = (
        by_node[facet[:, None], np.array(closures)[ridge]]
        for by_node in (facets.nodes, facets.x, facets.normals)
    )
    along = x[:, 1] - x[:, 0] if body.dim == 3 else np.eye(3)[2]
    inward = unit_vectors(np.cross(along, normals.mean(axis=1)))
    inward *= np.sign(np.vecdot(inward, facets.centre[facet] - x.mean(axis=1)))[:, None]
    return _Ridges(facet, nodes, x, normals, inward)


def _ligaments(held: np.ndarray, normal: np.ndarray, dim: int) -> np.ndarray:
    """Return the value of the `Ligament` that each supported facet would be, or else -1."""
    count = np.trace(held, axis1=1, axis2=2)
    is_mirror = np.isclose(np.vecdot(normal, np.matvec(held, normal)), count) & (count > 0)
    is_rigid = np.linalg.det(held[:, :dim, :dim]) > 1e-6
    return np.select([is_rigid, is_mirror], [Ligament.RIGID.value, Ligament.MIRROR.value], -1)


def _chains(ridges: np.ndarray) -> Iterator[list[int]]:
    """Yield the nodes of each run of edges, or each single node."""
    if ridges.shape[1] == 1:
        yield from ([node] for node in np.unique(ridges).tolist())
        return
    links = defaultdict(set)
    for start, end, *middle in ridges.tolist():
        for a, b in zip([start, *middle], [*middle, end], strict=True):
            links[a].add(b)
            links[b].add(a)
    for start in sorted(links, key=lambda node: (len(links[node]) == 2, node)):
        while links[start]:
            chain = [start]
            while links[chain[-1]]:
                following = min(links[chain[-1]])
                links[chain[-1]].remove(following)
                links[following].remove(chain[-1])
                chain.append(following)
            yield chain


def _front(ridges: _Ridges, chain: list[int], ligament: Ligament) -> Front:
    """Return the front through these nodes. An open one starts at its lower end."""
    nodes = np.array(chain)
    which, slot = Index(ridges.nodes.ravel()).every(nodes)
    x = np.empty((len(nodes), 3))
    x[which] = ridges.x.reshape(-1, 3)[slot]
    span = x[-1] - x[0]
    if span[np.argmax(abs(span) > 1e-6 * np.linalg.norm(span))] < 0:
        return _front(ridges, chain[::-1], ligament)
    tangents = _tangents(x, is_closed=chain[0] == chain[-1])
    ahead = np.cross(ridges.normals.reshape(-1, 3)[slot], tangents[which])
    ahead *= -np.sign(np.vecdot(ahead, ridges.inward[slot // ridges.nodes.shape[1]]))[:, None]
    growth = np.zeros_like(x)
    np.add.at(growth, which, ahead)
    growth = unit_vectors(growth)
    axes = np.stack([growth, np.cross(tangents, growth), tangents], axis=1)
    return Front(nodes, x, axes, ligament, max(ridges.nodes.shape[1] - 1, 1))


def _tangents(x: np.ndarray, is_closed: bool) -> np.ndarray:
    if len(x) == 1:
        return np.eye(3)[2:]
    if is_closed:
        return _tangents(np.concatenate([x[-2:-1], x, x[1:2]]), is_closed=False)[1:-1]
    s = np.append(0, np.cumsum(np.linalg.norm(np.diff(x, axis=0), axis=1)))
    return unit_vectors(np.gradient(x, s, axis=0, edge_order=2 if len(x) > 2 else 1))

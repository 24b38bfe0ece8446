"""How far a crack's faces have parted."""

from collections.abc import Sequence
from typing import NamedTuple

from tiel.mesh import Body, find_ids, lagrange, sampled, unit_vectors
from tiel.results.cracks.front import Front, Ligament
from tiel.results.cracks.surfaces import Facets

import numpy as np
from dolfinx import fem

_OVERLAP = 0.02  # of the largest jump across the faces


class Gaps(NamedTuple):
    """By facet of the crack: its centre, the opening there, and the vector by which it slides."""

    x: np.ndarray
    opening: np.ndarray
    sliding: np.ndarray

    @property
    def jump(self) -> np.ndarray:
        return np.asarray(np.hypot(self.opening, np.linalg.norm(self.sliding, axis=1)))

    @property
    def overlap(self) -> float:
        """How far the faces pass through each other, or 0 if that is too little to count."""
        deepest = -self.opening.min(initial=0)
        return float(deepest if deepest > _OVERLAP * self.jump.max(initial=0) else 0)

    def scaled(self, share: float) -> "Gaps":
        return Gaps(self.x, share * self.opening, share * self.sliding)

    def towards(self, end: "Gaps", factor: float) -> "Gaps":
        """Return them changed `factor` times as much as it takes to reach the end."""
        return Gaps(self.x, *(a + factor * (b - a) for a, b in zip(self[1:], end[1:], strict=True)))

    def nearest(self, place: np.ndarray) -> int:
        return int(np.linalg.norm(self.x - place, axis=1).argmin())

    def closes_at(self, place: np.ndarray) -> bool:
        """Faces that mostly slide overlap by chance, so theirs counts only if it is warned of."""
        if not len(self.x):
            return False
        facet = self.nearest(place)
        least = 0 if self.overlap else np.linalg.norm(self.sliding[facet])
        return bool(-self.opening[facet] > least)


def gaps_of(
    number: int,
    facets: Facets,
    fronts: Sequence[Front],
    body: Body,
    u: fem.Function,
    is_large: bool,
) -> Gaps:
    """A facet faces its twin, or else the support that its crack runs along. Collective."""
    from scipy.spatial import KDTree  # which is slow to load

    own = Facets(*(x[(facets.crack == number) & facets.is_outer] for x in facets))
    cells = find_ids(body.source_cells[body.own_cells], own.source)
    element = lagrange(body.cell_type, body.degree)
    X = element.points[element.entity_closure_dofs[body.dim - 1]][own.side[cells >= 0]]
    moves = np.zeros_like(own.x)
    moves[cells >= 0, :, : len(u)] = sampled(u, cells[cells >= 0], X)
    moves = body.comm.allreduce(moves)
    distances, nearest = KDTree(own.centre).query(own.centre, k=2)
    twin = nearest.sum(axis=1) - np.arange(len(nearest))
    has_twin = distances[:, 1] < 1e-3 * np.linalg.norm(own.x[:, 1] - own.x[:, 0], axis=1)
    if not has_twin.any() and all(x.ligament is not Ligament.MATERIAL for x in fronts):
        return _against_a_support(own, moves, fronts)
    normal = own.normal
    if is_large:
        normal = _turned(own, moves)
        normal = unit_vectors(normal - normal[twin])
    gaps = _resolved(own.centre, (moves[twin] - moves).mean(axis=1), normal)
    return Gaps(*(x[has_twin] for x in gaps))


def _against_a_support(own: Facets, moves: np.ndarray, fronts: Sequence[Front]) -> Gaps:
    """The support has moved as the nearest node of a front has. A mirror image does not slide."""
    from scipy.spatial import KDTree  # which is slow to load

    is_at_a_front = np.isin(own.nodes, np.concatenate([x.nodes for x in fronts]))
    nearest = KDTree(own.x[is_at_a_front]).query(own.centre)[1]
    gaps = _resolved(own.centre, moves[is_at_a_front][nearest] - moves.mean(axis=1), own.normal)
    clamped = [node for x in fronts if x.ligament is Ligament.RIGID for node in x.nodes]
    is_clamped = np.isin(own.nodes[is_at_a_front][nearest], clamped)
    return gaps._replace(sliding=gaps.sliding * is_clamped[:, None])


def _resolved(x: np.ndarray, jump: np.ndarray, normal: np.ndarray) -> Gaps:
    opening = np.vecdot(jump, normal)
    return Gaps(x, opening, jump - opening[:, None] * normal)


def _turned(own: Facets, moves: np.ndarray) -> np.ndarray:
    """Return the normals of the deformed facets, from their first corners."""

    def normal_of(x: np.ndarray) -> np.ndarray:
        is_2d = not own.x[..., 2].any() and not own.normals[..., 2].any()
        second = np.eye(3)[2] if is_2d else x[:, 2] - x[:, 0]
        return unit_vectors(np.cross(x[:, 1] - x[:, 0], second))

    return np.asarray(
        normal_of(own.x + moves) * np.sign(np.vecdot(normal_of(own.x), own.normal))[:, None]
    )

"""How far a crack's faces have parted."""

from typing import NamedTuple

from tiel.mesh import Body, find_ids, lagrange, sampled
from tiel.results.cracks.surfaces import Facets, unit

import numpy as np
from dolfinx import fem


class Gaps(NamedTuple):
    """By facet of the crack: its centre, the opening there, and the size of the whole jump."""

    x: np.ndarray
    opening: np.ndarray
    jump: np.ndarray


def gaps_of(number: int, facets: Facets, body: Body, u: fem.Function, is_large: bool) -> Gaps:
    """A facet on a plane of symmetry faces that plane. Any other needs a twin. Collective."""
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
    if not has_twin.any() and np.linalg.norm(own.normal.mean(axis=0)) > 0.99:
        beside = np.isin(facets.nodes, own.nodes).any(axis=1) & (facets.crack != number)
        is_alone = np.vecdot(facets.held[beside] @ own.normal[0], own.normal[0]) > 0.5
        return _against_a_plane(own, moves, facets.nodes[beside][is_alone])
    jump = (moves[twin] - moves).mean(axis=1)
    normal = own.normal
    if is_large:
        normal = _turned(own, moves)
        normal = unit(normal - normal[twin])
    opening = np.vecdot(jump, normal)
    return Gaps(own.centre[has_twin], opening[has_twin], np.linalg.norm(jump[has_twin], axis=1))


def _against_a_plane(own: Facets, moves: np.ndarray, held: np.ndarray) -> Gaps:
    """The plane has moved as the nodes that it holds have."""
    normal = own.normal[0]
    on_the_plane = moves[np.isin(own.nodes, held)] @ normal
    opening = on_the_plane.sum() / max(len(on_the_plane), 1) - moves.mean(axis=1) @ normal
    return Gaps(own.centre, opening, abs(opening))


def _turned(own: Facets, moves: np.ndarray) -> np.ndarray:
    """Return the normals of the deformed facets, from their first corners."""

    def normal_of(x: np.ndarray) -> np.ndarray:
        is_2d = not own.x[..., 2].any() and not own.normals[..., 2].any()
        second = np.eye(3)[2] if is_2d else x[:, 2] - x[:, 0]
        return unit(np.cross(x[:, 1] - x[:, 0], second))

    return np.asarray(
        normal_of(own.x + moves) * np.sign(np.vecdot(normal_of(own.x), own.normal))[:, None]
    )

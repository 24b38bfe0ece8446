"""Integration over two faces that lie on each other, piece by piece where two facets overlap."""

from dataclasses import dataclass

from tiel.system.constraints.facets import Facets

import basix
import numpy as np
from scipy.spatial import KDTree

_WIDEST_GAP = 0.1  # of the larger facet's size, as between two meshes of one curved face


@dataclass(frozen=True)
class Overlap:
    """Points of a rule: on each side the facet and its (s, t), then the weight and the gap."""

    facets: np.ndarray
    st: np.ndarray
    other_facets: np.ndarray
    other_st: np.ndarray
    weights: np.ndarray
    gaps: np.ndarray


def overlap(face: Facets, other: Facets) -> Overlap:
    """Of the facets that look at each other. The weights are the first face's areas."""
    (corners, normals), (other_corners, other_normals) = (_flattened(f) for f in (face, other))
    mine, theirs = _near_pairs(face, other)
    facing = np.vecdot(normals[mine], other_normals[theirs]) < -0.7
    mine, theirs = mine[facing], theirs[facing]

    # Both facets are drawn in the plane of the first, which there is about a unit square.
    spans = corners[mine][:, [1, 3]] - corners[mine][:, :1]
    to_plane = np.linalg.inv(np.concatenate([spans, normals[mine, None]], axis=1))[..., :2]
    outline, other_outline = (
        (x - corners[mine][:, :1]) @ to_plane for x in (corners[mine], other_corners[theirs])
    )
    pair, triangles, areas = _common_triangles(outline, other_outline)
    is_affine = face.is_triangle and face.geometry.degree == 1
    degree = 2 * face.basis.degree * (1 if is_affine else 2)
    X, weights = basix.make_quadrature(basix.CellType.triangle, degree)
    drawn = triangles[:, :1] + X @ (triangles[:, 1:] - triangles[:, :1])
    pair, weights = pair.repeat(len(weights)), np.outer(2 * areas, weights).ravel()

    st, stretch = _unmapped(drawn.reshape(-1, 2), 0 if face.is_triangle else outline[pair, 2] - 1)
    x, tangents = face.at(mine[pair], st)
    weights *= np.linalg.norm(np.cross(*tangents.swapaxes(0, 1)), axis=1) / stretch * face.ring(x)
    other_st, gaps = _nearest(other, theirs[pair], x)
    near = gaps < _WIDEST_GAP * np.maximum(face.sizes[mine], other.sizes[theirs])[pair]
    return Overlap(*(a[near] for a in (mine[pair], st, theirs[pair], other_st, weights, gaps)))


def _flattened(face: Facets) -> tuple[np.ndarray, np.ndarray]:
    corners, normals = face.on_each(face.outline)
    normals = normals.sum(axis=1)
    return corners, normals / np.linalg.norm(normals, axis=1, keepdims=True)


def _near_pairs(face: Facets, other: Facets) -> tuple[np.ndarray, np.ndarray]:
    """Each facet seeks those that are smaller than itself."""
    centres = [(f.x.min(axis=1) + f.x.max(axis=1)) / 2 for f in (face, other)]
    pairs = []
    for i, seeker in enumerate((face, other)):
        found = KDTree(centres[1 - i]).query_ball_point(centres[i], 1.1 * seeker.sizes)
        seekers = np.arange(len(found)).repeat([len(some) for some in found])
        pairs.append(np.column_stack([seekers, np.concatenate(found).astype(int)])[:, :: 1 - 2 * i])
    mine, theirs = np.unique(np.concatenate(pairs), axis=0).T
    reach = 0.55 * (face.sizes[mine] + other.sizes[theirs])
    near = np.linalg.norm(centres[0][mine] - centres[1][theirs], axis=1) < reach
    return mine[near], theirs[near]


def _cross(a: np.ndarray, b: np.ndarray) -> np.ndarray:
    return np.asarray(a[..., 0] * b[..., 1] - a[..., 1] * b[..., 0])


def _common_triangles(P: np.ndarray, Q: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """What each pair of convex outlines shares, as triangles: their pair, corners and area."""

    def inside(points: np.ndarray, outline: np.ndarray, edges: np.ndarray) -> np.ndarray:
        sides = _cross(edges[:, None], points[:, :, None] - outline[:, None])
        return np.asarray((sides > -1e-12).all(axis=-1) | (sides < 1e-12).all(axis=-1))

    p, q = np.roll(P, -1, axis=1) - P, np.roll(Q, -1, axis=1) - Q
    offsets, skew = Q[:, None] - P[:, :, None], _cross(p[:, :, None], q[:, None])
    crosses = np.abs(skew) > 1e-12
    along_p, along_q = (
        _cross(offsets, e) / np.where(crosses, skew, 1) for e in (q[:, None], p[:, :, None])
    )
    crosses &= np.maximum(abs(along_p - 0.5), abs(along_q - 0.5)) <= 0.5
    crossings = P[:, :, None] + along_p[..., None] * p[:, :, None]
    points = np.concatenate([P, Q, crossings.reshape(-1, 16, 2)], axis=1)
    valid = np.concatenate([inside(P, Q, q), inside(Q, P, p), crosses.reshape(-1, 16)], axis=1)

    centres = (valid[:, None] @ points) / np.maximum(valid.sum(axis=1), 1)[:, None, None]
    angles = np.where(valid, np.arctan2(*np.moveaxis(points - centres, -1, 0)), np.inf)
    points = np.take_along_axis(points, np.argsort(angles)[..., None], axis=1)
    areas = abs(_cross(points[:, 1:-1] - points[:, :1], points[:, 2:] - points[:, :1])) / 2
    pair, k = np.nonzero((areas > 1e-14) & (np.arange(2, 24) < valid.sum(axis=1, keepdims=True)))
    triangles = np.stack([points[pair, 0], points[pair, k + 1], points[pair, k + 2]], axis=1)
    return pair, triangles, areas[pair, k]


def _unmapped(drawn: np.ndarray, bulge: np.ndarray | float) -> tuple[np.ndarray, np.ndarray]:
    """The (s, t) for which (s, t) + s t bulge is the point drawn, and that map's Jacobian."""
    st, bulge = drawn.copy(), np.broadcast_to(bulge, drawn.shape)
    for _ in range(8):
        miss = st + st.prod(axis=1, keepdims=True) * bulge - drawn
        stretch = 1 + np.vecdot(bulge, st[:, ::-1])
        st -= miss - bulge * (np.vecdot(st[:, ::-1], miss) / stretch)[:, None]
    return st, stretch


def _nearest(face: Facets, facets: np.ndarray, x: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """By Gauss and Newton: the (s, t) of each facet that is nearest to its x, and how near."""
    st = np.full((len(x), 2), 0.4)
    for _ in range(10):
        found, tangents = face.at(facets, st)
        step = np.linalg.solve(tangents @ tangents.mT, tangents @ (x - found)[..., None])[..., 0]
        st = np.clip(st + step, -0.5, 1.5)
        if np.abs(step).max(initial=0) < 1e-11:
            break
    return st, np.linalg.norm(x - found, axis=1)

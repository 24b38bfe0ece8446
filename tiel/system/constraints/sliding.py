"""Supports along the normal of a face, which may be sloped or curved."""

from collections.abc import Sequence

from tiel.mesh import leaders
from tiel.system.constraints.equations import Equations, rows_of
from tiel.system.constraints.facets import Facets
from tiel.system.constraints.nodes import unknowns_at

import numpy as np

# Facets that meet at more than this angle make an edge, whose nodes are held along both normals.
_EDGE_COSINE = np.cos(np.radians(35))


def sliding(
    faces: Sequence[tuple[str, str, Facets]], components: int, width: int
) -> list[Equations]:
    """For each face, with its title and its name. Faces that join smoothly share their normals.

    A node's normal is that of ∫ φ n dA, so that a uniform pressure makes nothing slide.
    """
    nodes, at_node, weighted, share, area, middle = (
        np.concatenate(arrays) for arrays in zip(*(_corners(f) for *_, f in faces), strict=True)
    )
    patch = _smooth_patches(nodes, at_node)

    def total(values: np.ndarray) -> np.ndarray:
        sums = np.zeros((len(patch), *values.shape[1:]))
        np.add.at(sums, patch, values)
        return np.asarray(sums[patch])

    # The corner of a quadratic triangle has no share of the area, nor has a node on the axis.
    has_share = total(share) > (0.02 if faces[0][2].is_triangle else 1e-3) * total(area)
    normals = np.where(has_share[:, None], total(weighted), total(at_node * area[:, None]))
    normals /= np.linalg.norm(normals, axis=1, keepdims=True)
    per_facet = faces[0][2].nodes.shape[1]
    bend = np.linalg.norm(normals - middle, axis=1).reshape(-1, per_facet).max(axis=1)
    tilt = np.zeros(len(patch))
    np.maximum.at(tilt, patch, bend.repeat(per_facet))

    result, start = [], 0
    for title, name, facets in faces:
        first = np.sort(np.unique(patch[start : start + facets.nodes.size], return_index=True)[1])
        rows, start = start + first, start + facets.nodes.size
        n = normals[rows, :components]
        unknowns = unknowns_at(nodes[rows], components).reshape(-1, components)
        result.append(
            Equations(
                title,
                {name: rows_of(n, unknowns, width)},
                pivots=components * nodes[rows] + np.abs(n).argmax(axis=1),
                points=facets.points.reshape(-1, 3)[first, : 3 - facets.is_strip],
                values=facets.given.ravel()[first],
                tilt=np.minimum(1.5 * tilt[patch[rows]], 0.5),
            )
        )
    return result


def _corners(facets: Facets) -> tuple[np.ndarray, ...]:
    """For each node of each facet: its number, the normal there, ∫ φ n, ∫ φ, and the facet's own
    area and mean normal.
    """
    phi, count = facets.basis(facets.rule[0]), facets.nodes.shape[1]
    at_node, middle = (
        facets.on_each(facets.basis.nodes)[1],
        facets.on_each(facets.rule[0])[1].sum(1),
    )
    return (
        facets.nodes.ravel(),
        (at_node / np.linalg.norm(at_node, axis=-1, keepdims=True)).reshape(-1, 3),
        (phi.T @ facets.area_vectors).reshape(-1, 3),
        (facets.areas @ phi).ravel(),
        np.maximum(facets.areas.sum(axis=1), 1e-9 * facets.sizes**2).repeat(count),
        (middle / np.linalg.norm(middle, axis=1, keepdims=True)).repeat(count, axis=0),
    )


def _smooth_patches(nodes: np.ndarray, normals: np.ndarray) -> np.ndarray:
    """For each, the first with the same node and a like normal."""
    order = np.argsort(nodes, kind="stable")
    n = normals[order]
    leader = leaders(nodes[order, None], lambda i, j: np.vecdot(n[i], n[j]) > _EDGE_COSINE)
    return np.asarray(order[leader][np.argsort(order)])

"""Error indicators from the roughness of stress and strain, within cells and between them.

The true fields are smooth within a material, so what is not smooth is error. Each indicator is an
energy.
"""

from collections.abc import Iterator
from typing import NamedTuple

from tiel.mesh import Body, lagrange

import basix
import numpy as np
from dolfinx import fem, la

_CELLS_AT_ONCE = 2048


class Fit(NamedTuple):
    """The linear least-squares fit to each cell's values, and the energy of the remainder."""

    corners: np.ndarray  # by cell, corner and quantity
    remainder: np.ndarray


def energy_product(values: np.ndarray) -> np.ndarray:
    """Return stress times strain. The last axis holds the stresses, and then their strains."""
    half = values.shape[-1] // 2
    return np.asarray(np.einsum("...i,...i", values[..., :half], values[..., half:]))


def in_batches(count: int) -> Iterator[slice]:
    """Split a range into slices that fit the processor's cache. There is always at least one."""
    return (slice(i, i + _CELLS_AT_ONCE) for i in range(0, max(count, 1), _CELLS_AT_ONCE))


def linear_fit(body: Body, rule: tuple[np.ndarray, ...], values: np.ndarray, dV: np.ndarray) -> Fit:
    """Fit a linear function to values that are indexed by cell, quadrature point and quantity."""
    points, weights = rule
    basis = lagrange(body.cell_type, 1).tabulate(0, points)[0, :, :, 0]
    root = np.sqrt(weights)
    corners = np.linalg.pinv(basis * root[:, None]) * root @ values
    if basis.shape[0] == basis.shape[1]:  # the fit interpolates
        return Fit(corners, np.zeros(len(values)))
    return Fit(corners, abs(np.vecdot(energy_product(values - basis @ corners), dV)))


def jumps_and_kinks(
    body: Body,
    space: fem.FunctionSpace,
    cells: np.ndarray,
    corners: np.ndarray,
    volumes: np.ndarray,
) -> tuple[np.ndarray, np.ndarray]:
    """Return the energies of the jumps in value and in slope at the corners of these own cells.

    Each is against the mean over the cells that share that node of the space. Slopes are along the
    cell's own edges, so a thin or a curved cell is judged as a cube would be. Collective.
    """
    dim = body.dim
    size = corners.shape[-1]
    nodes = space.dofmap.list[cells]
    ends = _adjacent_corners(body)
    edges = _tangents(body, cells, ends)

    def slopes(batch: slice) -> np.ndarray:
        return np.asarray(corners[batch][:, ends] - corners[batch][:, :, None])

    # At each node, sum the volume, the values, and the normal equations for the gradient.
    sums = la.vector(space.dofmap.index_map, 1 + size + dim * (dim + size))
    width = sums.block_size
    for batch in in_batches(len(cells)):
        moments = edges[batch].mT @ np.concatenate([edges[batch], slopes(batch)], axis=-1)
        flat = moments.reshape(*nodes[batch].shape, dim * (dim + size))
        terms = np.concatenate([np.ones_like(flat[..., :1]), corners[batch], flat], axis=-1)
        places = width * nodes[batch].astype(np.int64)[..., None] + np.arange(width)
        np.add.at(sums.array, places.ravel(), (terms * volumes[batch, None, None]).ravel())
    sums.scatter_reverse(la.InsertMode.add)
    sums.scatter_forward()

    weight, total, moments = np.split(sums.array.reshape(-1, width), [1, 1 + size], axis=1)
    mean = total / np.where(weight == 0, 1, weight)
    normal_matrix, right_side = np.split(moments.reshape(-1, dim, dim + size), [dim], axis=-1)
    # The edges at a quarter-point cell's tip have no length, so the matrix is regularised.
    shift = 1e-14 * np.trace(normal_matrix, axis1=1, axis2=2)[:, None, None]
    shift[shift == 0] = 1
    gradient = np.linalg.inv(normal_matrix + shift * np.eye(dim)) @ right_side

    jumps, kinks = np.empty((2, len(cells)))
    for batch in in_batches(len(cells)):
        jumps[batch] = energy_product(corners[batch] - mean[nodes[batch]]).mean(axis=1)
        slope_jumps = slopes(batch) - edges[batch] @ gradient[nodes[batch]]
        kinks[batch] = energy_product(slope_jumps).mean(axis=(1, 2))
    return abs(jumps) * volumes, abs(kinks) * volumes


def _adjacent_corners(body: Body) -> np.ndarray:
    """Return, for each corner of the reference cell, the corners that an edge joins to it."""
    adjacent: list[list[int]] = [[] for _ in body.reference_vertices]
    for a, b in basix.topology(body.domain.basix_cell())[1]:
        adjacent[a].append(b)
        adjacent[b].append(a)
    return np.array(adjacent)


def _tangents(body: Body, cells: np.ndarray, ends: np.ndarray) -> np.ndarray:
    """Return the tangent of each edge, by cell, corner and edge.

    On a straight edge, it is the edge itself.
    """
    X = body.reference_vertices
    geometry = body.domain.geometry
    gradients = lagrange(body.cell_type, body.degree).tabulate(1, X)[1:, :, :, 0]
    weights = np.einsum("cea,acn->cen", X[ends] - X[:, None], gradients)
    x = geometry.x[geometry.dofmaps[0][cells], : body.dim]
    return (weights.reshape(ends.size, -1) @ x).reshape(len(cells), *ends.shape, body.dim)

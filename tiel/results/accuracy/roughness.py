"""How far stress and strain are from smooth: within each cell, and from one cell to the next.

The true ones are smooth within a material, so whatever is not is error. Each measure is an energy.
"""

from collections.abc import Iterator
from typing import NamedTuple

from tiel.mesh import Body, lagrange

import basix
import numpy as np
from dolfinx import fem, la

_CELLS_AT_ONCE = 2048


class Fit(NamedTuple):
    """The linear function nearest to each cell's values, and what is left over."""

    corners: np.ndarray  # by cell, corner and quantity
    remainder: np.ndarray


def product(values: np.ndarray) -> np.ndarray:
    """Along the last axis are the stresses, and then their strains."""
    half = values.shape[-1] // 2
    return np.asarray(np.einsum("...i,...i", values[..., :half], values[..., half:]))


def in_batches(count: int) -> Iterator[slice]:
    """Small enough for the processor's cache. There is always one."""
    return (slice(i, i + _CELLS_AT_ONCE) for i in range(0, max(count, 1), _CELLS_AT_ONCE))


def linear_fit(body: Body, rule: tuple[np.ndarray, ...], values: np.ndarray, dV: np.ndarray) -> Fit:
    """From the values by cell, point of the rule, and quantity."""
    basis, root = lagrange(body.cell_type, 1).tabulate(0, rule[0])[0, :, :, 0], np.sqrt(rule[1])
    corners = np.linalg.pinv(basis * root[:, None]) * root @ values
    if basis.shape[0] == basis.shape[1]:
        return Fit(corners, np.zeros(len(values)))
    return Fit(corners, abs(np.vecdot(product(values - basis @ corners), dV)))


def jumps_and_kinks(
    body: Body,
    space: fem.FunctionSpace,
    cells: np.ndarray,
    corners: np.ndarray,
    volumes: np.ndarray,
) -> tuple[np.ndarray, np.ndarray]:
    """How the value and the slopes at each corner of these own cells differ from its neighbours'.

    Neighbours are those that share a node of the space. Slopes are along the cell's own edges, so a
    thin or a curved cell is judged as a cube would be. Collective.
    """
    dim, size, nodes = body.dim, corners.shape[-1], space.dofmap.list[cells]
    ends = _far_ends(body)
    edges = _tangents(body, cells, ends)

    def slopes(some: slice) -> np.ndarray:
        return np.asarray(corners[some][:, ends] - corners[some][:, :, None])

    sums = la.vector(space.dofmap.index_map, 1 + size + dim * (dim + size))
    width = sums.block_size
    for some in in_batches(len(cells)):
        moments = edges[some].mT @ np.concatenate([edges[some], slopes(some)], axis=-1)
        flat = moments.reshape(*nodes[some].shape, dim * (dim + size))
        terms = np.concatenate([np.ones_like(flat[..., :1]), corners[some], flat], axis=-1)
        places = width * nodes[some].astype(np.int64)[..., None] + np.arange(width)
        np.add.at(sums.array, places.ravel(), (terms * volumes[some, None, None]).ravel())
    sums.scatter_reverse(la.InsertMode.add)
    sums.scatter_forward()

    weight, total, moments = np.split(sums.array.reshape(-1, width), [1, 1 + size], axis=1)
    mean = total / (weight + (weight == 0))
    spread, drive = np.split(moments.reshape(-1, dim, dim + size), [dim], axis=-1)
    # The edges at a quarter-point cell's tip have no length.
    least = 1e-14 * np.trace(spread, axis1=1, axis2=2)[:, None, None]
    gradient = np.linalg.inv(spread + (least + (least == 0)) * np.eye(dim)) @ drive

    jumps, kinks = np.empty((2, len(cells)))
    for some in in_batches(len(cells)):
        jumps[some] = product(corners[some] - mean[nodes[some]]).mean(axis=1)
        kinks[some] = product(slopes(some) - edges[some] @ gradient[nodes[some]]).mean(axis=(1, 2))
    return abs(jumps) * volumes, abs(kinks) * volumes


def _far_ends(body: Body) -> np.ndarray:
    """Of the edges from each corner."""
    edges, corners = basix.topology(body.domain.basix_cell())[1], len(body.reference_vertices)
    return np.array([[a + b - i for a, b in edges if i in (a, b)] for i in range(corners)])


def _tangents(body: Body, cells: np.ndarray, ends: np.ndarray) -> np.ndarray:
    """By cell, corner and edge. On a straight edge it is the edge itself."""
    X, geometry = body.reference_vertices, body.domain.geometry
    gradients = lagrange(body.cell_type, body.degree).tabulate(1, X)[1:, :, :, 0]
    weights = np.einsum("cea,acn->cen", X[ends] - X[:, None], gradients)
    x = geometry.x[geometry.dofmaps[0][cells], : body.dim]
    return (weights.reshape(ends.size, -1) @ x).reshape(len(cells), *ends.shape, body.dim)

"""The mortar method: weak continuity between two meshes of one face, ∫ ψ (u − u′) dA = 0.

The ψ are dual to the following face's basis functions (Wohlmuth 2000), so each of its nodes follows
only the few nodes opposite. They add up to 1, so a uniform stress passes exactly.
"""

from typing import NamedTuple

from tiel.system.constraints.equations import sparse_rows
from tiel.system.constraints.facets import Facets
from tiel.system.constraints.overlap import Overlap

import numpy as np
from scipy import sparse

_LEAST_COVER = 0.3  # a facet of which less is overlapped is left out


class NodalRows(NamedTuple):
    """An equation `follower` u = `leader` u for each of the nodes, with a column for every node."""

    nodes: np.ndarray
    follower: sparse.csr_array
    leader: sparse.csr_array


class Mortar:
    """The mortar integrals of two faces, kept facet by facet until they are assembled."""

    def __init__(self, follower: Facets, leader: Facets, common: Overlap, node_count: int) -> None:
        areas = follower.areas.sum(axis=1)
        cover = np.bincount(common.facets, common.weights, len(areas)) / areas
        kept = cover > _LEAST_COVER
        self._nodes = follower.nodes[kept]
        self._node_count = node_count
        count = self._nodes.shape[1]
        points = kept[common.facets]
        columns = count * (np.cumsum(kept) - 1)[common.facets[points], None] + np.arange(count)
        follower_basis = sparse_rows(follower.basis(common.st[points]), columns, self._nodes.size)
        leader_nodes = leader.nodes[common.other_facets[points]]
        leader_basis = sparse_rows(leader.basis(common.other_st[points]), leader_nodes, node_count)
        weighted = follower_basis.T * common.weights[points]
        self._mass = sparse.bsr_array(weighted @ follower_basis, blocksize=(count, count)).data
        self._mixed_mass = weighted @ leader_basis

        T = _basis_transformation(follower)
        integrals = self._mass.sum(axis=2) @ T.T
        # Over a part of a facet, a function's integral can vanish. It is then taken from the whole.
        whole = (follower.areas @ follower.basis(follower.quadrature[0]))[kept] @ T.T
        whole *= cover[kept, None]
        is_poor = (integrals < 0.2 * whole - 1e-9 * areas[kept, None]).any(axis=1, keepdims=True)
        integrals = np.where(is_poor, whole, integrals)
        self._dual = integrals[..., None] * np.linalg.inv(self._mass @ T.T)

    def rows(self, excluded: np.ndarray) -> NodalRows:
        """Return the equations of the following nodes, except those that are `excluded`.

        The ψ of an excluded node is shared among the other nodes of each of its facets.
        """
        included = ~np.isin(self._nodes, excluded)
        included |= ~included.any(axis=1, keepdims=True)
        shares = ~included[:, None] / included.sum(axis=1)[:, None, None]
        return self._assemble((np.eye(included.shape[1]) + shares) @ self._dual, included)

    def excluded_rows(self, excluded: np.ndarray) -> NodalRows:
        """Return the equations that the excluded nodes would have had."""
        largest = np.abs(self._dual @ self._mass).max(axis=2)
        has_weight = largest > 1e-9 * self._mass.max(axis=(1, 2))[:, None]
        return self._assemble(self._dual, np.isin(self._nodes, excluded) & has_weight)

    def _assemble(self, dual: np.ndarray, chosen: np.ndarray) -> NodalRows:
        """Sum the chosen rows of the facets by node, and scale each to a largest weight of 1."""

        def block_diagonal(matrices: np.ndarray) -> sparse.bsr_array:
            return sparse.bsr_array((matrices, np.arange(len(dual)), np.arange(len(dual) + 1)))

        to_nodes = sparse_rows(np.ones(1), self._nodes.reshape(-1, 1), self._node_count)
        nodes = np.unique(self._nodes[chosen])
        summing = sparse.csr_array(to_nodes.T * chosen.ravel())[nodes]
        follower = sparse.csr_array(summing @ block_diagonal(dual @ self._mass) @ to_nodes)
        leader = sparse.csr_array(summing @ block_diagonal(dual) @ self._mixed_mass)
        if not len(nodes):
            return NodalRows(nodes, follower, leader)
        scale = sparse.diags_array(1 / abs(follower).max(axis=1).toarray().ravel())
        return NodalRows(nodes, _pruned(scale @ follower), _pruned(scale @ leader))


def _basis_transformation(face: Facets) -> np.ndarray:
    """Return the change of basis that gives every function a positive integral.

    The corner functions of a quadratic triangle integrate to zero, until each takes a fifth of
    those on its two edges (Popp, Wohlmuth, Gee and Wall 2012).
    """
    st = face.basis.nodes
    T = np.eye(len(st))
    if face.is_triangle and face.basis.degree == 2:
        linear = np.column_stack([1 - st.sum(axis=1), st])
        is_corner = linear.max(axis=1) > 0.9
        T[np.ix_(is_corner, ~is_corner)] = 0.4 * linear[is_corner] @ linear[~is_corner].T
        T[~is_corner, ~is_corner] = 0.6
    return T


def _pruned(matrix: sparse.csr_array) -> sparse.csr_array:
    matrix = sparse.csr_array(matrix)
    matrix.data[np.abs(matrix.data) < 1e-12] = 0
    matrix.eliminate_zeros()
    return matrix

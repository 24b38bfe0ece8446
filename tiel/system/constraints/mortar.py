"""Weak continuity between two meshes of one face: ∫ ψ (u − u′) dA = 0.

The ψ are dual to the first face's own functions (Wohlmuth 2000), so each of its nodes follows only
the few nodes opposite. They add up to 1, so a uniform stress passes exactly.
"""

from tiel.system.constraints.equations import rows_of
from tiel.system.constraints.facets import Facets
from tiel.system.constraints.overlap import Overlap

import numpy as np
from scipy import sparse

_LEAST_COVER = 0.3  # a facet that is covered less is left out


class Mortar:
    """Matrices have `width` columns, one for each node."""

    def __init__(self, face: Facets, other: Facets, common: Overlap, width: int) -> None:
        areas = face.areas.sum(axis=1)
        cover = np.bincount(common.facets, common.weights, len(areas)) / areas
        kept = cover > _LEAST_COVER
        self._nodes, self._width = face.nodes[kept], width
        count, points = self._nodes.shape[1], kept[common.facets]
        places = count * (np.cumsum(kept) - 1)[common.facets[points], None] + np.arange(count)
        mine = rows_of(face.basis(common.st[points]), places, self._nodes.size)
        theirs = rows_of(
            other.basis(common.other_st[points]), other.nodes[common.other_facets[points]], width
        )
        weighted = mine.T * common.weights[points]
        self._mass = sparse.bsr_array(weighted @ mine, blocksize=(count, count)).data
        self._mixed = weighted @ theirs

        T = _with_corners_raised(face)
        shares = self._mass.sum(axis=2) @ T.T
        # A part of a facet can leave a function with no share. The whole one's is then taken.
        whole = (face.areas @ face.basis(face.rule[0]))[kept] @ T.T * cover[kept, None]
        is_poor = (shares < 0.2 * whole - 1e-9 * areas[kept, None]).any(axis=1, keepdims=True)
        self._dual = np.where(is_poor, whole, shares)[..., None] * np.linalg.inv(self._mass @ T.T)

    def rows(self, rim: np.ndarray) -> tuple[np.ndarray, sparse.csr_array, sparse.csr_array]:
        """The nodes that get a row, and its weights on this face and on the other.

        Nodes of the `rim` are bound already. Their ψ go to the other nodes of each facet.
        """
        inner = ~np.isin(self._nodes, rim)
        inner |= ~inner.any(axis=1, keepdims=True)
        passing = np.eye(inner.shape[1]) + ~inner[:, None] / inner.sum(axis=1)[:, None, None]
        return self._assembled(passing @ self._dual, inner)

    def rim_rows(self, rim: np.ndarray) -> tuple[np.ndarray, sparse.csr_array, sparse.csr_array]:
        """Those that the rim would have had."""
        has_share = (
            np.abs(self._dual @ self._mass).max(axis=2)
            > 1e-9 * self._mass.max(axis=(1, 2))[:, None]
        )
        return self._assembled(self._dual, np.isin(self._nodes, rim) & has_share)

    def _assembled(
        self, dual: np.ndarray, chosen: np.ndarray
    ) -> tuple[np.ndarray, sparse.csr_array, sparse.csr_array]:
        def blocks(matrices: np.ndarray) -> sparse.bsr_array:
            return sparse.bsr_array((matrices, np.arange(len(dual)), np.arange(len(dual) + 1)))

        to_nodes = rows_of(np.ones(1), self._nodes.reshape(-1, 1), self._width)
        nodes = np.unique(self._nodes[chosen])
        summing = sparse.csr_array(to_nodes.T * chosen.ravel())[nodes]
        mine = sparse.csr_array(summing @ blocks(dual @ self._mass) @ to_nodes)
        theirs = sparse.csr_array(summing @ blocks(dual) @ self._mixed)
        scale = (
            sparse.diags_array(1 / abs(mine).max(axis=1).toarray().ravel())
            if len(nodes)
            else summing[:, :0]
        )
        return nodes, _tidied(scale @ mine), _tidied(scale @ theirs)


def _with_corners_raised(face: Facets) -> np.ndarray:
    """A quadratic triangle's corner functions have no area, until each takes a fifth of those on
    its two edges (Popp, Wohlmuth, Gee and Wall 2012).
    """
    st, T = face.basis.nodes, np.eye(len(face.basis.nodes))
    if face.is_triangle and face.basis.degree == 2:
        linear = np.column_stack([1 - st.sum(axis=1), st])
        is_corner = linear.max(axis=1) > 0.9
        T[np.ix_(is_corner, ~is_corner)] = 0.4 * linear[is_corner] @ linear[~is_corner].T
        T[~is_corner, ~is_corner] = 0.6
    return T


def _tidied(matrix: sparse.csr_array) -> sparse.csr_array:
    matrix = sparse.csr_array(matrix)
    matrix.data[np.abs(matrix.data) < 1e-12] = 0
    matrix.eliminate_zeros()
    return matrix

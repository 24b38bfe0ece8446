"""The directions in which a new node is constrained, when it lies between constrained nodes."""

from typing import Any

import numpy as np


def shared_directions(parents: Any, projectors: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Find the directions in which all the parents of a node are constrained, or nearly so.

    parents: a sparse matrix of ones, with a row for each node and a column for each parent.
    projectors: for each parent, the 3 × 3 projector on its constrained directions.

    Return the row and the unit vector of each direction that is found.
    """
    if not parents.shape[0]:
        return np.empty(0, dtype=int), np.empty((0, 3))
    total = (parents @ projectors.reshape(-1, 9)).reshape(-1, 3, 3)
    directions = np.linalg.eigh(total.round(13)).eigenvectors.mT
    by_parent = directions[np.arange(len(total)).repeat(np.diff(parents.indptr))]
    shares = np.vecdot(by_parent @ projectors[parents.indices], by_parent)
    rows, which = np.nonzero(np.minimum.reduceat(shares, parents.indptr[:-1]) > 0.5)
    found = directions[rows, which]
    largest_components = found[np.arange(len(rows)), np.abs(found).argmax(axis=1)]
    return rows, found * np.sign(largest_components)[:, None]


def along(rows: Any, directions: np.ndarray) -> Any:
    """Turn sparse rows of weights on nodes into weights on their displacements along a direction.

    There is one direction for each row. The result has three columns for each node.
    """
    from scipy import sparse

    rows = rows.tocoo()
    indices = rows.row.repeat(3), (3 * rows.col[:, None] + np.arange(3)).ravel()
    weights = (rows.data[:, None] * directions[rows.row]).ravel()
    found = sparse.csr_array((weights, indices), shape=(rows.shape[0], 3 * rows.shape[1]))
    found.eliminate_zeros()
    return found

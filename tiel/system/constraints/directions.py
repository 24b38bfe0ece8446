"""The directions in which a node between others is bound, as they all are."""

from typing import Any

import numpy as np


def shared_directions(parents: Any, projectors: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Pairs of a row and a direction in which all its parents are bound, or nearly that one.

    parents: a sparse matrix of ones. projectors: on the bound directions of each column.
    """
    if not parents.shape[0]:
        return np.empty(0, dtype=int), np.empty((0, 3))
    total = (parents @ projectors.reshape(-1, 9)).reshape(-1, 3, 3)
    directions = np.linalg.eigh(total.round(13)).eigenvectors.mT
    theirs = directions[np.arange(len(total)).repeat(np.diff(parents.indptr))]
    shares = np.vecdot(theirs @ projectors[parents.indices], theirs)
    rows, which = np.nonzero(np.minimum.reduceat(shares, parents.indptr[:-1]) > 0.5)
    found = directions[rows, which]
    return rows, found * np.sign(found[np.arange(len(rows)), np.abs(found).argmax(axis=1)])[:, None]


def along(rows: Any, directions: np.ndarray) -> Any:
    """Sparse rows with a column for each node, as rows with three, each along its direction."""
    from scipy import sparse

    rows = rows.tocoo()
    at = rows.row.repeat(3), (3 * rows.col[:, None] + np.arange(3)).ravel()
    weights = (rows.data[:, None] * directions[rows.row]).ravel()
    found = sparse.csr_array((weights, at), shape=(rows.shape[0], 3 * rows.shape[1]))
    found.eliminate_zeros()
    return found

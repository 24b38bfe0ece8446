"""The pieces of a mesh, which are the sets of cells that are connected through their facets."""

from weakref import WeakKeyDictionary

from tiel.mesh.body import Body
from tiel.runtime import parallel

import numpy as np

# The pieces depend only on the topology, so they hold even after the nodes have moved.
_PIECES: WeakKeyDictionary[Body, tuple[int, np.ndarray]] = WeakKeyDictionary()


def piece_of_cells(body: Body) -> tuple[int, np.ndarray]:
    """Return the number of pieces, and the piece of each local cell. Collective.

    Pieces are numbered in the order of their first cells in the source.
    """
    if body not in _PIECES:
        count, piece = connected_sets(body, *neighbours(body))
        if count > 1:
            first_cell = np.full(count, body.cell_count)
            np.minimum.at(first_cell, piece, body.source_cells)
            first_cell = np.min(body.comm.allgather(first_cell), axis=0)
            piece = np.argsort(np.argsort(first_cell))[piece]
        piece.flags.writeable = False
        _PIECES[body] = count, piece
    return _PIECES[body]


def neighbours(body: Body) -> tuple[np.ndarray, np.ndarray]:
    """Return the two cells of each interior facet. Collective."""
    cells_of_facet = body.connectivity(body.dim - 1, body.dim)
    starts = cells_of_facet.offsets[:-1][np.diff(cells_of_facet.offsets) == 2]
    return cells_of_facet.array[starts], cells_of_facet.array[starts + 1]


def connected_sets(
    body: Body, first: np.ndarray, second: np.ndarray, per_cell: int = 1
) -> tuple[int, np.ndarray]:
    """Return the count of a graph's connected components, and the one of each node. Collective.

    The graph spans all ranks and has `per_cell` nodes for each cell. Its edges join `first` to
    `second`.
    """
    local = components(per_cell * len(body.cells), first, second)
    counts = body.comm.allgather(int(local.max(initial=-1)) + 1)
    local += sum(counts[: body.comm.rank])

    # A ghost's node is in one set here and in another on its own rank, and so joins the two.
    keys = (per_cell * body.source_cells[:, None] + np.arange(per_cell)).ravel()
    copied = np.isin(keys, parallel.joined(body.comm, keys[per_cell * len(body.own_cells) :]))
    copies = parallel.joined(body.comm, np.column_stack([keys, local])[copied])
    key, found = copies[np.argsort(copies[:, 0])].T
    same = key[1:] == key[:-1]
    merged = components(sum(counts), found[1:][same], found[:-1][same])
    return int(merged.max()) + 1, merged[local]


def components(size: int, first: np.ndarray, second: np.ndarray) -> np.ndarray:
    """Number the connected components of a graph from its edges, by hooking and shortcutting."""
    root = np.arange(size)
    while len(first):
        root[np.maximum(first, second)] = np.minimum(first, second)
        shortcut = root[root]
        while not np.array_equal(root, shortcut):
            root = shortcut
            shortcut = root[root]
        first = root[first]
        second = root[second]
        are_apart = first != second
        first = first[are_apart]
        second = second[are_apart]
    return (np.cumsum(root == np.arange(size)) - 1)[root]

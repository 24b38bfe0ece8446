"""The pieces of a mesh: sets of cells that hang together by their facets."""

from tiel.mesh.body import Body
from tiel.runtime import parallel

import numpy as np


def piece_of_cells(body: Body) -> tuple[int, np.ndarray]:
    """The number of pieces, and each cell's, in the order of the source. Collective."""
    count, piece = connected_sets(body, *neighbours(body))
    if count == 1:
        return count, piece
    first = np.full(count, body.cell_count)
    np.minimum.at(first, piece, body.source_cells)
    return count, np.argsort(np.argsort(np.min(body.comm.allgather(first), axis=0)))[piece]


def neighbours(body: Body) -> tuple[np.ndarray, np.ndarray]:
    """The two cells of each inner facet. Collective."""
    cells_of_facet = body.connectivity(body.dim - 1, body.dim)
    starts = cells_of_facet.offsets[:-1][np.diff(cells_of_facet.offsets) == 2]
    return cells_of_facet.array[starts], cells_of_facet.array[starts + 1]


def connected_sets(
    body: Body, first: np.ndarray, second: np.ndarray, per_cell: int = 1
) -> tuple[int, np.ndarray]:
    """Of a graph with these edges, and so many nodes for each cell. Collective."""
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
        while not np.array_equal(root, shortcut := root[root]):
            root = shortcut
        first, second = root[first], root[second]
        first, second = first[first != second], second[first != second]
    return (np.cumsum(root == np.arange(size)) - 1)[root]

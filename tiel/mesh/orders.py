"""Bring all cells to one order: the first if all are linear, and otherwise the full second."""

from collections import defaultdict

from tiel.mesh.cells import CORNER_COUNT, MIDPOINTS, edges
from tiel.mesh.raw import Block, Index, distinct, row_keys
from tiel.runtime.diagnostics import Diagnostic
from tiel.runtime.errors import InputError

import numpy as np

# A missing node of an edge, a face or a hexahedron is placed by the serendipity element. For each
# count of corners, these are the weights of a corner and of a mid-side node.
SERENDIPITY = {2: (1 / 2, 0), 4: (-1 / 4, 1 / 2), 8: (-1 / 4, 1 / 4)}


def of_one_order(
    points: np.ndarray, blocks: list[Block], notes: list[str]
) -> tuple[np.ndarray, list[Block]]:
    """Return the points, with any that had to be added, and one block for each shape."""
    linear = [block for block in blocks if _is_linear(block)]
    if len(linear) == len(blocks):
        return points, merged([Block(b.shape, corners_of(b), b.ids) for b in blocks])
    if linear:
        count = sum(len(block.ids) for block in linear)
        notes.append(f"{count} first-order cell(s) among second-order ones were given more nodes")
    higher = [b for b in blocks if b.weights is not None and b.nodes.shape[1] > len(b.weights)]
    count = sum(len(block.ids) for block in higher)
    if count:
        notes.append(f"{count} cell(s) of third or higher order were taken as second-order")
    completed = []
    for block in blocks:
        points, nodes = (
            _padded(points, block) if block.weights is None else _resampled(points, block)
        )
        completed.append(Block(block.shape, nodes, block.ids))
    for corner_count in SERENDIPITY:
        points = _fill(points, completed, corner_count)
    return points, merged(completed)


def one_node_each(
    points: np.ndarray, cells: Block, warnings: list[Diagnostic]
) -> tuple[np.ndarray, np.ndarray]:
    """Give each edge and face exactly one node of its own, since DOLFINx crashes otherwise.

    It returns the points, and pairs of a node that was dropped and the one that took its place.
    """
    corners, middles = np.split(cells.nodes, [CORNER_COUNT[cells.shape]], axis=1)
    keys = np.column_stack([row_keys(corners[:, ends]) for ends in MIDPOINTS[cells.shape]])
    key_of_point = np.zeros(len(points), dtype=keys.dtype)
    key_of_point[middles] = keys
    key_of_point[corners] = 0
    in_use = key_of_point[key_of_point > 0]
    if (key_of_point[middles] == keys).all() and len(distinct(in_use)) == len(in_use):
        return points, np.empty((0, 2), dtype=int)
    keys, first, number = np.unique(keys, return_index=True, return_inverse=True)
    chosen = middles.ravel()[first]
    pairs = np.column_stack([middles.ravel(), chosen[number.ravel()]])
    pairs = np.unique(pairs[pairs[:, 0] != pairs[:, 1]], axis=0)
    if len(pairs):
        message = (
            f"{len(pairs)} edge(s) or face(s) have another mid-side node in each of their cells, "
            "and were joined all the same"
        )
        warnings.append(Diagnostic("mid-side-nodes-merged", message))
    shared = key_of_point[chosen] != keys
    copies = points[chosen[shared]]
    chosen[shared] = len(points) + np.arange(len(copies))
    middles[:] = chosen[number].reshape(middles.shape)
    return np.vstack([points, copies]), pairs


def merged(blocks: list[Block]) -> list[Block]:
    """Merge the blocks that have the same shape, number of nodes and weights."""
    alike = defaultdict(list)
    for block in blocks:
        weights = None if block.weights is None else block.weights.tobytes()
        alike[block.shape, block.nodes.shape[1], weights].append(block)
    return [
        Block(
            same[0].shape,
            np.concatenate([block.nodes for block in same]),
            np.concatenate([block.ids for block in same]),
            same[0].weights,
        )
        for same in alike.values()
    ]


def corners_of(block: Block) -> np.ndarray:
    return block.nodes[:, : CORNER_COUNT[block.shape]]


def _is_linear(block: Block) -> bool:
    return bool((block.nodes[:, CORNER_COUNT[block.shape] :] < 0).all())


def _padded(points: np.ndarray, block: Block) -> tuple[np.ndarray, np.ndarray]:
    """Return the nodes of the full second-order cells, with -1 for those that the file lacks."""
    corners = CORNER_COUNT[block.shape]
    given = block.nodes.shape[1]
    on_edges = corners + len(edges(block.shape))
    full = corners + len(MIDPOINTS[block.shape])
    if given != corners and given < on_edges:
        raise InputError(f"its {block.shape} cells have {given} nodes, which no such cell has.")
    nodes = np.full((len(block.ids), full), -1)
    nodes[:, : min(given, on_edges)] = block.nodes[:, :on_edges]
    if given == full > on_edges:  # formats disagree on the order of the rest, so go by their places
        whole = np.flatnonzero((block.nodes >= 0).all(axis=1))
        extra = block.nodes[whole, on_edges:]
        for column in range(on_edges, full):
            expected = _serendipity_position(points, block.shape, nodes[whole], column)
            nearest = np.linalg.norm(points[extra] - expected[:, None], axis=-1).argmin(axis=1)
            nodes[whole, column] = extra[np.arange(len(whole)), nearest]
    return points, nodes


def _resampled(points: np.ndarray, block: Block) -> tuple[np.ndarray, np.ndarray]:
    """Put second-order nodes on each cell's own map. The file's are kept where they coincide."""
    assert block.weights is not None
    nodes = block.nodes[:, block.weights.argmax(axis=1)]
    new = np.flatnonzero(np.abs(block.weights.max(axis=1) - 1) > 1e-9)
    if len(new):
        ends = [MIDPOINTS[block.shape][column - CORNER_COUNT[block.shape]] for column in new]
        keys = np.column_stack([row_keys(block.nodes[:, corners]) for corners in ends])
        _, first, number = np.unique(keys.ravel(), return_index=True, return_inverse=True)
        nodes[:, new] = len(points) + number.reshape(keys.shape)
        places = block.weights[new] @ points[block.nodes]
        points = np.vstack([points, places.reshape(-1, 3)[first]])
    return points, nodes


def _fill(points: np.ndarray, blocks: list[Block], corner_count: int) -> np.ndarray:
    """Give each edge, face or cell that lacks its node a neighbour's, or else a new one."""
    slots = []
    for block in blocks:
        for column, ends in enumerate(MIDPOINTS[block.shape], CORNER_COUNT[block.shape]):
            if len(ends) == corner_count:
                slots.append((block, column, ends))
    if all((block.nodes[:, column] >= 0).all() for block, column, _ in slots):
        return points
    keys = np.concatenate([row_keys(block.nodes[:, ends]) for block, _, ends in slots])
    nodes = np.concatenate([block.nodes[:, column] for block, column, _ in slots])
    nodes = np.where(nodes < 0, Index(keys[nodes >= 0], nodes[nodes >= 0]).last(keys), nodes)
    new = nodes < 0
    number = np.unique(keys[new], return_inverse=True)[1]
    nodes[new] = len(points) + number
    points = np.vstack([points, np.empty((number.max(initial=-1) + 1, 3))])
    cuts = np.cumsum([len(block.ids) for block, _, _ in slots])[:-1]
    for (block, column, _), found, made in zip(
        slots, np.split(nodes, cuts), np.split(new, cuts), strict=True
    ):
        block.nodes[:, column] = found
        points[found[made]] = _serendipity_position(points, block.shape, block.nodes[made], column)
    return points


def _serendipity_position(
    points: np.ndarray, shape: str, nodes: np.ndarray, column: int
) -> np.ndarray:
    corners = MIDPOINTS[shape][column - CORNER_COUNT[shape]]
    of_corner, of_edge = SERENDIPITY[len(corners)]
    between = [
        number
        for number, ends in enumerate(edges(shape), CORNER_COUNT[shape])
        if of_edge and set(ends) <= set(corners)
    ]
    return np.asarray(
        of_corner * points[nodes[:, corners]].sum(axis=1)
        + of_edge * points[nodes[:, between]].sum(axis=1)
    )

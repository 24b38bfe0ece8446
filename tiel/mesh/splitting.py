"""Split cells of mixed shapes, or collapsed ones, into conforming triangles or tetrahedra.

Each quadrilateral face is cut from its lowest-numbered node, so both of its cells cut it alike. A
solid is then the cone from its own lowest node over the faces that do not hold that node.
"""

from dataclasses import dataclass

from tiel.mesh.cells import CORNER_COUNT, DIMENSION, FACES, MIDPOINTS, VTK_CODES, edges
from tiel.mesh.orders import corners_of
from tiel.mesh.raw import Block, Index, distinct, row_keys

import numpy as np

DIAGONALS = {2: [[0, 1]], 4: [[0, 2], [1, 3]], 8: [[0, 6], [1, 7], [2, 4], [3, 5]]}  # by corners
_HALVES = [[0, 1, 2], [0, 2, 3]]
_PLURALS = {shape: f"{shape}(s)" for shape in FACES} | {"hexahedron": "hexahedra"}


@dataclass
class Split:
    """Cells of one shape, each with the id of the element that it is part of."""

    points: np.ndarray
    cells: Block
    centres: dict[int, np.ndarray]  # vertices put inside an element, with its corners


def of_one_shape(points: np.ndarray, blocks: list[Block], notes: list[str]) -> Split:
    """Return the cells as they are if DOLFINx can take them, or else split, with a note."""
    first = blocks[0]
    simplex = "triangle" if DIMENSION[first.shape] == 2 else "tetrahedron"
    why = _reason_to_split(blocks, simplex)
    if why is None:
        return Split(points, first, {})
    counts = (f"{len(b.ids)} {_PLURALS[b.shape]}" for b in blocks if b.shape != simplex)
    how = "each split in two" if simplex == "triangle" else "split into tetrahedra"
    notes.append(f"{', '.join(counts)} were {how}, as {why}")
    return into_simplices(points, blocks)


def into_simplices(points: np.ndarray, blocks: list[Block]) -> Split:
    """Split all cells into triangles or tetrahedra of the same order."""
    first = blocks[0]
    simplex = "triangle" if DIMENSION[first.shape] == 2 else "tetrahedron"
    split = Split(points, first, {})
    native = next((b.nodes for b in blocks if b.shape == "tetrahedron"), np.empty((0, 4), int))
    faces_of_tetrahedra = Index(row_keys(native[:, FACES["tetrahedron"]]).ravel())
    cells = []
    ids = []
    for block in blocks:
        if block.shape == simplex:
            parts = corners_of(block)[:, None]
            sound = np.ones((len(block.ids), 1), dtype=bool)
        else:
            parts = (
                _triangles(points, corners_of(block))
                if simplex == "triangle"
                else _tetrahedra(split, block, faces_of_tetrahedra)
            )
            sound = ~repeats_a_node(parts)
            sound[:, 0] |= ~sound.any(axis=1)  # an element with no volume is refused, not dropped
        cells.append(parts[sound])
        ids.append(block.ids.repeat(sound.sum(axis=1)))
    split.cells = Block(simplex, np.concatenate(cells), np.concatenate(ids))
    if first.nodes.shape[1] > CORNER_COUNT[first.shape]:
        _add_midpoints(split, blocks)
    return split


def repeats_a_node(cells: np.ndarray) -> np.ndarray:
    return np.asarray((np.diff(np.sort(cells, axis=-1), axis=-1) == 0).any(axis=-1))


def _reason_to_split(blocks: list[Block], simplex: str) -> str | None:
    if len(blocks) > 1:
        return "tiel takes one type of cell at a time"
    (block,) = blocks
    if (block.shape, 1) not in VTK_CODES:
        return "tiel has no such cells"
    if block.shape == simplex:
        return None
    collapsed = repeats_a_node(corners_of(block)).sum()
    if collapsed:
        return f"{collapsed} are collapsed"
    # DOLFINx 0.11 writes out of bounds on a pair of cells that share two facets.
    keys = np.column_stack([row_keys(block.nodes[:, face]) for face in FACES[block.shape]])
    order = np.argsort(keys, axis=None)
    shared = np.flatnonzero(np.diff(keys.ravel()[order]) == 0)
    pairs = row_keys(np.column_stack([order[shared], order[shared + 1]]) // keys.shape[1])
    return "some share two sides" if len(distinct(pairs)) < len(pairs) else None


def _triangles(points: np.ndarray, corners: np.ndarray) -> np.ndarray:
    """Cut each quadrilateral from its first corner, unless that diagonal lies outside it."""
    a, b, c, d = points[corners].transpose(1, 0, 2)
    areas = np.cross(b - a, c - a)[:, 2], np.cross(c - a, d - a)[:, 2]
    is_inside = areas[0] * areas[1] > 1e-6 * (areas[0] + areas[1]) ** 2
    is_inside |= repeats_a_node(corners)
    return np.where(is_inside[:, None], corners, np.roll(corners, 1, axis=1))[:, _HALVES]


def _tetrahedra(split: Split, block: Block, faces_of_tetrahedra: Index) -> np.ndarray:
    """Return a tetrahedron for each triangle of each element's surface.

    Those that are not needed repeat a node.
    """
    corners = corners_of(block)
    surface = []
    forced = np.zeros(len(corners), dtype=bool)
    for face in FACES[block.shape]:
        nodes = corners[:, face]
        if len(face) == 3:
            surface.append(nodes[:, None])
            continue
        rotated = (nodes.argmin(axis=1)[:, None] + np.arange(4)) % 4
        nodes = np.take_along_axis(nodes, rotated, axis=1)
        # Tetrahedra that stand on the face without a pyramid have chosen its diagonal already.
        other = faces_of_tetrahedra.last(row_keys(nodes[:, 1:])) >= 0
        other &= ~repeats_a_node(nodes)
        surface.append(np.where(other[:, None], np.roll(nodes, 1, axis=1), nodes)[:, _HALVES])
        forced |= other
    triangles = np.concatenate(surface, axis=1)
    cones = _cones(corners.min(axis=1), triangles)

    volumes = _volumes(split.points, cones)
    total = volumes.sum(axis=1, keepdims=True)
    inverted = (volumes * np.sign(total) <= 1e-4 * np.abs(total)) & ~repeats_a_node(cones)
    redone = np.flatnonzero(forced | (inverted.any(axis=1) & (total[:, 0] != 0)))
    centres = len(split.points) + np.arange(len(redone))
    split.points = np.vstack([split.points, split.points[corners[redone]].mean(axis=1)])
    split.centres |= dict(zip(centres.tolist(), corners[redone], strict=True))
    cones[redone] = _cones(centres, triangles[redone])
    return np.where(total[..., None] < 0, cones[..., [1, 0, 2, 3]], cones)


def _cones(apex: np.ndarray, triangles: np.ndarray) -> np.ndarray:
    apexes = np.broadcast_to(apex[:, None, None], (*triangles.shape[:2], 1))
    return np.concatenate([triangles, apexes], axis=-1)


def _volumes(points: np.ndarray, cones: np.ndarray) -> np.ndarray:
    """Return six times the signed volumes. One column is done at a time, to save memory."""
    columns = []
    for nodes in cones.transpose(1, 2, 0):
        a, b, c = points[nodes[1:]] - points[nodes[0]]
        columns.append((np.cross(a, b) * c).sum(axis=1))
    return np.column_stack(columns)


def _add_midpoints(split: Split, blocks: list[Block]) -> None:
    """Give the simplices their mid-side nodes.

    Every edge, except one to a new centre, is an edge or a diagonal of a full second-order cell,
    and so has its node already.
    """
    keys = []
    nodes = []
    for count in (8, 4, 2):  # in a collapsed cell a diagonal can be an edge, and the last wins
        for block in blocks:
            for column, ends in enumerate(MIDPOINTS[block.shape], CORNER_COUNT[block.shape]):
                if len(ends) != count:
                    continue
                for pair in DIAGONALS[count]:
                    keys.append(row_keys(block.nodes[:, ends][:, pair]))
                    nodes.append(block.nodes[:, column])
    pairs = split.cells.nodes[:, edges(split.cells.shape)]
    middle = Index(np.concatenate(keys), np.concatenate(nodes)).last(row_keys(pairs))
    lacking = pairs[middle < 0]
    _, first, number = np.unique(row_keys(lacking), return_index=True, return_inverse=True)
    middle[middle < 0] = len(split.points) + number
    split.points = np.vstack([split.points, split.points[lacking[first]].mean(axis=1)])
    split.cells.nodes = np.hstack([split.cells.nodes, middle])

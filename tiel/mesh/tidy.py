"""Turn what a file holds into a mesh of one type of cell, without unused or repeated parts."""

from tiel.mesh.cells import CORNER_COUNT, DIMENSION, basix_order
from tiel.mesh.fields import collect_fields, collect_scalars
from tiel.mesh.groups import collect_groups, collect_outline
from tiel.mesh.orders import corners_of, merged, of_one_order, one_node_each
from tiel.mesh.precision import coordinate_noise, has_few_digits
from tiel.mesh.raw import ID_SPAN, Block, Index, Origins, RawMesh, Source, row_keys
from tiel.mesh.splitting import of_one_shape
from tiel.runtime.errors import InputError

import numpy as np

_FARTHEST = 1e60  # volumes and their squares must not overflow


def tidy(source: Source) -> RawMesh:
    return tidy_and_traced(source)[0]


def tidy_and_traced(source: Source, may_be_a_surface: bool = False) -> tuple[RawMesh, Origins]:
    """Return the mesh of a source, and what became of the source's points and elements."""
    blocks = [block for block in source.blocks if len(block.ids)]
    for block in blocks:
        _refuse_unknown(block, len(source.points))
    dim = max((DIMENSION[block.shape] for block in blocks), default=0)
    if dim < 2:
        message = (
            "it has no 2D or 3D cells. In gmsh, add a Physical Surface or Volume, and mesh it."
        )
        if source.remarks.warnings:
            message += f" Note that {source.remarks.warnings[0]}."
        raise InputError(message)
    solids = merged([block for block in blocks if DIMENSION[block.shape] == dim])
    in_a_solid = np.zeros(len(source.points) + 1, dtype=bool)  # the last is for nodes left out
    for block in solids:
        in_a_solid[block.nodes] = True
    if not (np.abs(source.points[in_a_solid[:-1]]) < _FARTHEST).all():
        raise InputError("a node's coordinates are not finite, or are absurdly large.")

    solids, ids, original_ids = _without_copies(solids)
    notes = source.remarks.notes
    points, solids = of_one_order(source.points, solids, notes)
    split = of_one_shape(points, solids, notes)
    shape = split.cells.shape
    degree = 1 if split.cells.nodes.shape[1] == CORNER_COUNT[shape] else 2
    replaced = np.empty((0, 2), dtype=int)
    if degree == 2:
        split.points, replaced = one_node_each(split.points, split.cells, source.remarks.warnings)

    # Number the points that are in use. A dropped mid-side node maps to the one that replaced it.
    nodes = split.cells.nodes[:, basix_order(shape, degree)]
    used = np.zeros(len(split.points), dtype=bool)
    used[nodes] = True
    node_of_point = np.where(used, np.cumsum(used) - 1, -1)
    dropped, kept = replaced[~used[replaced[:, 0]]].T
    node_of_point[dropped] = node_of_point[kept]
    raw = RawMesh(
        shape,
        degree,
        _in_dimension(split.points[used], 3 if may_be_a_surface else dim),
        node_of_point[nodes],
        cell_ids=split.cells.ids % ID_SPAN,
        remarks=source.remarks,
    )
    element, cell = Index(split.cells.ids).every(original_ids)
    cells_of_element = Index(ids[element], cell)
    raw.groups = collect_groups(source, raw, cells_of_element, node_of_point, in_a_solid)
    raw.outline = collect_outline(source, raw, node_of_point)
    raw.fields = collect_fields(source, shape, nodes, cells_of_element, split.centres)
    raw.scalars = collect_scalars(source, shape, nodes, split.centres)
    return raw, Origins(node_of_point[: len(source.points)], cells_of_element)


def _refuse_unknown(block: Block, point_count: int) -> None:
    if block.shape not in DIMENSION:
        raise InputError(
            f"it has {block.shape} cells, which tiel cannot use. Mesh with triangles, "
            "quadrilaterals, tetrahedra, pyramids, wedges or hexahedra."
        )
    too_few = block.nodes.shape[1] < CORNER_COUNT[block.shape]
    if too_few or (corners_of(block) < 0).any() or (block.nodes >= point_count).any():
        raise InputError(f"its {block.shape} cells name nodes that it lacks. Write it again.")


def _without_copies(blocks: list[Block]) -> tuple[list[Block], np.ndarray, np.ndarray]:
    """Drop repeated elements, such as gmsh's format 2.2 writes for each of their groups.

    It returns the blocks that are left, the ids of all elements, and for each id that of the copy
    that was kept.
    """
    ids = np.concatenate([block.ids for block in blocks])
    keys = np.concatenate([row_keys(corners_of(block)) for block in blocks])
    _, first, copy_of = np.unique(keys, return_index=True, return_inverse=True)
    is_first = first[copy_of] == np.arange(len(ids))
    by_block = np.split(is_first, np.cumsum([len(block.ids) for block in blocks])[:-1])
    kept = [
        Block(block.shape, block.nodes[rows], block.ids[rows], block.weights)
        for block, rows in zip(blocks, by_block, strict=True)
        if rows.any()
    ]
    return kept, ids, ids[first[copy_of]]


def _in_dimension(points: np.ndarray, dim: int) -> np.ndarray:
    """Drop the z of a 2D mesh, which must be constant."""
    if dim == 2:
        z = points[:, 2]
        size = np.ptp(points, axis=0).max()
        if np.ptp(z) > min(coordinate_noise(size, abs(z).max(), has_few_digits(z)), 1e-3 * size):
            raise InputError(
                "its 2D cells do not lie in a plane of constant z, and tiel has no shells. "
                "For a solid in gmsh, add a Physical Volume and mesh in 3D. For plies on this "
                "surface, give its material a layup, or read it with --surface or surface=True."
            )
    return np.ascontiguousarray(points[:, :dim], dtype=float)

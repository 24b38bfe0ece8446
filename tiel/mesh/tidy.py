"""From what a file holds to one kind of cell, with no unused or doubled parts."""

from collections import defaultdict

from tiel.errors import InputError
from tiel.mesh.cells import CORNER_COUNT, DIMENSION, basix_order, vtk_nodes
from tiel.mesh.groups import collect_groups
from tiel.mesh.raw import Block, RawMesh, Source, find_ids, row_keys, scrambled

import basix
import numpy as np

_SERENDIPITY = {("quadrilateral", 8), ("hexahedron", 20)}
_HALVES = {4: [[0, 1, 2], [0, 2, 3]], 9: [[0, 1, 2, 4, 5, 8], [0, 2, 3, 8, 6, 7]]}


def tidy(source: Source) -> RawMesh:
    blocks = [block for block in source.blocks if len(block.ids)]
    dim = max((DIMENSION.get(block.shape, 3) for block in blocks), default=0)
    if dim < 2:
        raise InputError(
            "it has no 2D or 3D cells. In gmsh, add a Physical Surface or Volume, and mesh it."
        )
    notes, points = list(source.notes), source.points
    solids = []
    for block in _merged([block for block in blocks if DIMENSION.get(block.shape, 3) == dim]):
        _refuse_unknown(block)
        points, block = _completed(points, block)
        solids.append(block)
    body = _one_type(solids, notes)
    degree = 1 if body.nodes.shape[1] == CORNER_COUNT[body.shape] else 2
    nodes = body.nodes[:, basix_order(body.shape, degree)]
    corners = nodes[:, : CORNER_COUNT[body.shape]]

    # gmsh's format 2.2 repeats a cell for each of its groups.
    _, first, copy_of = np.unique(row_keys(corners), return_index=True, return_inverse=True)
    kept = np.sort(first)
    cell_of_element = np.searchsorted(kept, first[copy_of])

    used = np.zeros(len(points), dtype=bool)
    used[nodes] = True
    node_of_point = np.where(used, np.cumsum(used) - 1, -1)
    raw = RawMesh(
        body.shape,
        degree,
        _in_dimension(points[used], dim),
        node_of_point[nodes[kept]],
        cell_ids=body.ids[kept],
        notes=notes,
    )
    raw.groups = collect_groups(source, raw, body.ids, cell_of_element, node_of_point)
    for name, values in source.point_fields.items():
        raw.fields[name] = values[corners[kept]]
    for name, (ids, values) in source.cell_fields.items():
        rows = np.full(len(kept), -1)
        np.maximum.at(rows, cell_of_element, find_ids(ids, body.ids))
        raw.fields[name] = np.where(rows[:, None] < 0, np.nan, values[rows])[:, None]
    raw.fields = {name: f for name, f in raw.fields.items() if f.shape[2:] in ((2,), (3,))}
    return raw


def _refuse_unknown(block: Block) -> None:
    if block.shape not in DIMENSION:
        raise InputError(
            f"it has {block.shape} cells, which tiel cannot use. Mesh with tetrahedra alone or "
            "hexahedra alone: in gmsh, drop Recombine, or set Mesh.SubdivisionAlgorithm = 2."
        )
    count = block.nodes.shape[1]
    full = {len(vtk_nodes(block.shape, degree)) for degree in (1, 2)}
    if count not in full and (block.shape, count) not in _SERENDIPITY:
        raise InputError(
            f"its {block.shape} cells have {count} nodes, but tiel takes first- and second-order "
            "cells only. In gmsh, set Mesh.ElementOrder = 2."
        )


def _completed(points: np.ndarray, block: Block) -> tuple[np.ndarray, Block]:
    """A second-order quadrilateral or hexahedron, with the nodes in its faces and centre."""
    given = {"quadrilateral": 8, "hexahedron": 20}.get(block.shape, 99)
    if block.nodes.shape[1] < given:
        return points, block
    X = vtk_nodes(block.shape, 2)
    serendipity = basix.create_element(
        basix.ElementFamily.serendipity,
        basix.CellType[block.shape],
        2,
        basix.LagrangeVariant.legendre,
        basix.DPCVariant.legendre,
    ).tabulate(0, X)[0, :, :, 0]
    weights = serendipity[given:] @ np.linalg.inv(serendipity[:given])
    places = weights @ points[block.nodes[:, :given]]
    if block.nodes.shape[1] > given:  # formats disagree on their order, so go by their places
        extra = block.nodes[:, given:]
        distance = np.linalg.norm(places[:, :, None] - points[extra][:, None], axis=-1)
        extra = np.take_along_axis(extra, distance.argmin(axis=2), axis=1)
    else:
        keys = scrambled(block.nodes) @ (np.abs(weights.T) > 1e-9).astype(np.uint64)
        _, first, number = np.unique(keys.ravel(), return_index=True, return_inverse=True)
        extra = len(points) + number.reshape(keys.shape)
        points = np.vstack([points, places.reshape(-1, 3)[first]])
    return points, Block(block.shape, np.hstack([block.nodes[:, :given], extra]), block.ids)


def _one_type(blocks: list[Block], notes: list[str]) -> Block:
    shapes = {block.shape for block in blocks}
    if shapes == {"triangle", "quadrilateral"}:
        count = sum(len(block.ids) for block in blocks if block.shape == "quadrilateral")
        notes.append(f"{count} quadrilaterals among triangles were each split in two")
        blocks = [_halved(block) if block.shape == "quadrilateral" else block for block in blocks]
    elif len(shapes) > 1:
        raise InputError(
            "it mixes tetrahedra and hexahedra. Use one kind: in gmsh, drop Recombine, or set "
            "Mesh.SubdivisionAlgorithm = 2."
        )
    body, *others = _merged(blocks)
    if others:
        raise InputError("it mixes first- and second-order cells. Mesh it all at one order.")
    return body


def _merged(blocks: list[Block]) -> list[Block]:
    """One block for each shape and number of nodes."""
    alike = defaultdict(list)
    for block in blocks:
        alike[block.shape, block.nodes.shape[1]].append(block)
    return [
        Block(shape, np.concatenate([b.nodes for b in same]), np.concatenate([b.ids for b in same]))
        for (shape, _), same in alike.items()
    ]


def _halved(block: Block) -> Block:
    halves = block.nodes[:, _HALVES[block.nodes.shape[1]]]
    return Block("triangle", halves.reshape(-1, halves.shape[-1]), block.ids.repeat(2))


def _in_dimension(points: np.ndarray, dim: int) -> np.ndarray:
    if not np.isfinite(points).all():
        raise InputError("a node's coordinates are not finite.")
    if dim == 2 and np.ptp(points[:, 2]) > 1e-9 * np.ptp(points, axis=0).max():
        raise InputError(
            "its 2D cells do not lie in a plane of constant z, and tiel has no shells. "
            "For a solid in gmsh, add a Physical Volume and mesh in 3D."
        )
    return np.ascontiguousarray(points[:, :dim], dtype=float)

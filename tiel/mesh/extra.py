"""Carry the groups and fields of a further file over to the mesh that it belongs to."""

from dataclasses import replace

from tiel.mesh.cells import DIMENSION
from tiel.mesh.orders import corners_of
from tiel.mesh.raw import Block, Index, Source, row_keys, scrambled
from tiel.runtime.errors import InputError

import numpy as np


def add_extra(source: Source, other: Source) -> None:
    """Add the contents of `other` to `source`.

    Its cells are added as copies of the mesh's own, which `tidy` then merges.
    """
    point = _same_points(source.points, other.points)
    dim = max((DIMENSION.get(block.shape, 3) for block in source.blocks), default=0)
    keys = [row_keys(corners_of(b)) for b in source.blocks if DIMENSION.get(b.shape) == dim]
    cells = Index(np.concatenate([np.empty(0, np.uint64), *keys]))
    shift = max((int(block.ids.max(initial=0)) for block in source.blocks), default=0) + 1
    shift -= min((int(block.ids.min(initial=0)) for block in other.blocks), default=0)
    for block in other.blocks:
        if block.shape not in DIMENSION or block.nodes.max(initial=0) >= len(point):
            raise InputError(f"its {block.shape} cells cannot be used. Write it again.")
        copy = Block(block.shape, point[corners_of(block)], block.ids + shift)
        is_foreign = DIMENSION[block.shape] >= dim and (cells.last(row_keys(copy.nodes)) < 0).any()
        if is_foreign or (copy.nodes < 0).any():
            raise InputError("its cells are not those of the mesh. Write both from one mesh.")
        source.blocks.append(copy)
    source.element_sets += [replace(s, members=s.members + shift) for s in other.element_sets]
    for node_set in other.node_sets:
        members = point[node_set.members]
        source.node_sets.append(replace(node_set, members=members[members >= 0]))
    earlier = {*source.point_fields, *source.cell_fields}
    repeated = earlier & {*other.point_fields, *other.cell_fields}
    if repeated:
        raise InputError(f"an earlier file has a field {min(repeated)!r} too. Rename one.")
    for name, values in other.point_fields.items():
        source.point_fields[name] = np.full((len(source.points), values.shape[1]), np.nan)
        source.point_fields[name][point[point >= 0]] = values[point >= 0]
    for name, values in other.point_scalars.items():  # a later one takes the place of an earlier
        source.point_scalars[name] = np.full(len(source.points), np.nan)
        source.point_scalars[name][point[point >= 0]] = values[point >= 0]
    for name, parts in other.cell_fields.items():
        source.cell_fields[name] = [
            replace(p, ids=p.ids + shift, corners=None if p.corners is None else point[p.corners])
            for p in parts
        ]
    source.remarks.warnings += other.remarks.warnings
    source.remarks.absent |= other.remarks.absent


def _same_points(ours: np.ndarray, theirs: np.ndarray) -> np.ndarray:
    """Return our row for each of their points, or -1. Order and precision may differ."""
    if ours.shape == theirs.shape:
        gap = np.abs(np.nan_to_num(ours - theirs)).max(initial=0)
        if gap <= 1e-6 * np.ptp(np.nan_to_num(ours), axis=0).max():
            return np.arange(len(ours))
    found = np.full(len(theirs), -1)
    for precision in (np.float64, np.float32):
        known, wanted = (_keys(x, precision) for x in (ours, theirs))
        _, first, count = np.unique(known, return_index=True, return_counts=True)
        single = first[count == 1]  # coincident points cannot be told apart
        index = Index(known[single], single)
        found = np.where(found < 0, index.last(wanted), found)
    return found


def _keys(x: np.ndarray, precision: type) -> np.ndarray:
    """Hash each point's coordinates, rounded to this precision."""
    with np.errstate(over="ignore"):
        bits = (x.astype(precision).astype(float) + 0.0).view(np.uint64).T
    return scrambled(bits[0] + scrambled(bits[1] + scrambled(bits[2])))

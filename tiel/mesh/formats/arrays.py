"""Groups and fields for the formats that have no sets, but only arrays on cells and points.

An array of whole numbers holds tags, and each of its values is a group.
"""

from collections.abc import Collection, Mapping

from tiel.mesh.cells import DIMENSION
from tiel.mesh.raw import Block, CellField, NamedSet, Source

import numpy as np

# The first of these that a file has numbers its groups. Otherwise its first such array does.
_USUAL_TAGS = ("gmsh:physical", "medit:ref", "CellEntityIds", "MaterialIDs", "region")
MOST_VALUES = 500

type OnCells = Mapping[str, tuple[np.ndarray, np.ndarray]]


def add_block(source: Source, shape: str, nodes: np.ndarray) -> np.ndarray:
    """Add cells, and return their ids: their places in the file, from 0, as ParaView shows them."""
    start = int(source.blocks[-1].ids[-1]) + 1 if source.blocks else 0
    ids = start + np.arange(len(nodes))
    if len(ids):
        source.blocks.append(Block(shape, nodes.astype(np.int64), ids))
    return ids


def add_arrays(
    source: Source,
    on_cells: OnCells,
    on_points: Mapping[str, np.ndarray],
    names: Mapping[tuple[int, ...], str],
    numbered: Collection[str] = (),
) -> None:
    """Add arrays of vectors as fields, and arrays of tags as groups.

    on_cells: for each array, the ids of its elements and its values.
    names: the names of groups, by number and dimension.
    numbered: the arrays whose tags are the groups' numbers. In a dimension that has none of them,
        the likeliest array gives the numbers.
    """
    _add_cell_arrays(source, on_cells, names, numbered)
    _add_point_arrays(source, on_points)


def _add_cell_arrays(
    source: Source,
    on_cells: OnCells,
    names: Mapping[tuple[int, ...], str],
    numbered: Collection[str],
) -> None:
    all_ids = [ids for ids, _ in on_cells.values()] + [block.ids for block in source.blocks]
    last_id = max((ids.max(initial=0) for ids in all_ids), default=0)
    dim_of_element = np.full(last_id + 1, -1)
    for block in source.blocks:
        dim_of_element[block.ids] = DIMENSION.get(block.shape, 3)
    tags_of_array = {}
    for array, (ids, values) in on_cells.items():
        tags = _as_tags(values)
        if tags is not None:
            tags_of_array[array] = tags
        elif is_vector(values):
            source.cell_fields[array] = [CellField(ids, values.astype(float))]
    for dim in range(4):
        has_dim = {array: dim_of_element[on_cells[array][0]] == dim for array in tags_of_array}
        arrays = [array for array in tags_of_array if has_dim[array].any()]
        likeliest = [array for array in (*_USUAL_TAGS, *arrays) if array in arrays][:1]
        numbering = [array for array in arrays if array in numbered] or likeliest
        for array in arrays:
            is_numbered = array in numbering
            if array.startswith("gmsh:") and not is_numbered:
                continue
            ids = on_cells[array][0]
            tags = tags_of_array[array]
            for value in np.unique(tags[has_dim[array]]).tolist():
                name = (is_numbered and names.get((value, dim))) or _group_name(array, value, tags)
                members = ids[(tags == value) & has_dim[array]]
                source.element_sets.append(NamedSet(name, value if is_numbered else None, members))


def _add_point_arrays(source: Source, on_points: Mapping[str, np.ndarray]) -> None:
    for array, values in on_points.items():
        if values.size == len(values) and not array.startswith("gmsh:"):
            source.point_scalars[array] = values.astype(float).ravel()
        tags = _as_tags(values)
        if tags is not None:
            is_tagged = tags != 0 if tags.min() == 0 else tags >= 0
            for value in np.unique(tags[is_tagged]).tolist():
                members = np.flatnonzero(tags == value)
                source.node_sets.append(NamedSet(_group_name(array, value, tags), None, members))
        elif is_vector(values):
            source.point_fields[array] = values.astype(float)


def is_vector(values: np.ndarray) -> bool:
    return values.shape[1:] in ((2,), (3,))


def _as_tags(values: np.ndarray) -> np.ndarray | None:
    """Return the array as integers, or None unless it has few enough whole values to be tags."""
    numbers = values.astype(float).ravel()
    if not (0 < len(numbers) == len(values) and np.isfinite(numbers).all()):
        return None
    # FEniCS marks what has no tag with the greatest unsigned number.
    whole = np.where(np.abs(numbers) < 2.0**63, numbers, -1).astype(np.int64)
    return whole if (numbers % 1 == 0).all() and len(np.unique(whole)) <= MOST_VALUES else None


def _group_name(array: str, value: int, tags: np.ndarray) -> str:
    sets = array.split("-")  # meshio writes sets as one array, named after them all
    if len(sets) == tags.max() + 1 and value >= 0:
        return sets[value]
    is_mask = value == 1 and (tags.min(), tags.max()) == (0, 1)
    return array if is_mask else f"{array}={value}"

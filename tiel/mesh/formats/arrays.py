"""Formats that have no sets, but arrays on cells and points. Whole numbers stand in for groups."""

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
    """Vectors become fields, and tags become groups. `names` is by number and dimension.

    In each dimension, the tags of the `numbered` arrays, or else of the likeliest array, are their
    groups' numbers.
    """
    every = [*(ids for ids, _ in on_cells.values()), *(block.ids for block in source.blocks)]
    dim_of = np.full(max((ids.max(initial=0) for ids in every), default=0) + 1, -1)
    for block in source.blocks:
        dim_of[block.ids] = DIMENSION.get(block.shape, 3)
    tags = {}
    for array, (ids, values) in on_cells.items():
        if (tag := _tags(values)) is not None:
            tags[array] = tag
        elif is_vector(values):
            source.cell_fields[array] = [CellField(ids, values.astype(float))]
    for dim in range(4):
        here = {array: dim_of[on_cells[array][0]] == dim for array in tags}
        tagging = [array for array in tags if here[array].any()]
        likeliest = [array for array in (*_USUAL_TAGS, *tagging) if array in tagging][:1]
        numbering = [array for array in tagging if array in numbered] or likeliest
        for array in tagging:
            ids, tag, is_numbered = on_cells[array][0], tags[array], array in numbering
            if array.startswith("gmsh:") and not is_numbered:
                continue
            for value in np.unique(tag[here[array]]).tolist():
                name = (is_numbered and names.get((value, dim))) or _name(array, value, tag)
                chosen = ids[(tag == value) & here[array]]
                source.element_sets.append(NamedSet(name, value if is_numbered else None, chosen))
    for array, values in on_points.items():
        if values.size == len(values) and not array.startswith("gmsh:"):
            source.point_scalars[array] = values.astype(float).ravel()
        if (tag := _tags(values)) is not None:
            for value in np.unique(tag[tag != 0] if tag.min() == 0 else tag[tag >= 0]).tolist():
                chosen = np.flatnonzero(tag == value)
                source.node_sets.append(NamedSet(_name(array, value, tag), None, chosen))
        elif is_vector(values):
            source.point_fields[array] = values.astype(float)


def is_vector(values: np.ndarray) -> bool:
    return values.shape[1:] in ((2,), (3,))


def _tags(values: np.ndarray) -> np.ndarray | None:
    """The array as whole numbers, if it has few enough of them to be tags."""
    numbers = values.astype(float).ravel()
    if not (0 < len(numbers) == len(values) and np.isfinite(numbers).all()):
        return None
    # FEniCS marks what has no tag with the greatest unsigned number.
    whole = np.where(np.abs(numbers) < 2.0**63, numbers, -1).astype(np.int64)
    return whole if (numbers % 1 == 0).all() and len(np.unique(whole)) <= MOST_VALUES else None


def _name(array: str, value: int, tags: np.ndarray) -> str:
    sets = array.split("-")  # meshio writes sets as one array, named after them all
    if len(sets) == tags.max() + 1 and value >= 0:
        return sets[value]
    is_mask = value == 1 and (tags.min(), tags.max()) == (0, 1)
    return array if is_mask else f"{array}={value}"

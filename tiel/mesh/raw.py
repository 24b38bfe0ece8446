"""A mesh as plain arrays on one rank.

A reader gives a `Source`, which is what the file holds. `tidy` turns that into a `RawMesh`, which
has one type of cell and is ready for DOLFINx.
"""

from collections.abc import Callable, Collection, Iterator, Mapping
from contextlib import AbstractContextManager
from dataclasses import dataclass, field
from typing import Any

from tiel.runtime.diagnostics import Diagnostic

import numpy as np

KINDS = ("point", "curve", "surface", "volume")
# Where several parts each number their own elements, ids differ by multiples of this.
ID_SPAN = 10**12
MOST_GENERATED = 50_000_000  # nodes or elements that one line of a file may stand for


@dataclass
class Block:
    """Elements of one shape. Their nodes are rows of the points, in VTK's order.

    An omitted mid-side node is -1. If the nodes are in another order, or the elements are of higher
    order, `weights` gives the nodes of the full second-order cell from them. The corners always
    come first.
    """

    shape: str
    nodes: np.ndarray
    ids: np.ndarray  # unique in the file
    weights: np.ndarray | None = None


@dataclass
class NamedSet:
    """A set of element ids, or of rows of the points. Without a name, it goes by its number."""

    name: str
    number: int | None
    members: np.ndarray
    alias: str = ""


@dataclass
class CellField:
    """Values on some elements: a row for each element, or for each of its `corners`."""

    ids: np.ndarray
    values: np.ndarray
    corners: np.ndarray | None = None
    other_axes: tuple[np.ndarray, ...] = ()  # an orientation's axes 2 and 3, laid out as `values`


@dataclass
class Remarks:
    """What a reader has to tell the user.

    notes: what was ignored or changed.
    warnings: the same, where it could change an answer. They end without a full stop.
    absent: names in the file that cannot be used, in lower case, each with the reason.
    """

    notes: list[str] = field(default_factory=list)
    warnings: list[Diagnostic] = field(default_factory=list)
    absent: dict[str, str] = field(default_factory=dict)


def dropped_elements(counts: Mapping[str, int]) -> list[Diagnostic]:
    """Return a warning that these elements were left out, if there are any."""
    listed = ", ".join(f"{count} of {kind}" for kind, count in counts.items() if count)
    if not listed:
        return []
    message = f"tiel has solids only, so these elements add no stiffness: {listed}"
    return [Diagnostic("elements-ignored", message)]


def dropped_joints(keywords: Collection[str]) -> list[Diagnostic]:
    """Return a warning that these constraints of the file are not applied, if there are any."""
    if not keywords:
        return []
    message = (
        f"tiel does not apply {', '.join(keywords)}, "
        "so the body lacks what that joins, holds or changes"
    )
    return [Diagnostic("constraints-ignored", message)]


# Takes the dimension and the tag of a curve or a surface, and projects points onto it.
type Projection = Callable[[int, int, np.ndarray], np.ndarray]


@dataclass
class Outline:
    """The exact geometry of a body's curves and surfaces, which the mesh only approximates.

    entities: for each curved entity, by dimension and tag, the corners of its edges or facets.
    opened: loads the geometry, and gives the projection onto it.
    """

    entities: dict[tuple[int, int], Any]
    opened: Callable[[], AbstractContextManager[Projection]]


@dataclass
class Source:
    """What a file holds."""

    points: np.ndarray
    blocks: list[Block] = field(default_factory=list)
    element_sets: list[NamedSet] = field(default_factory=list)
    node_sets: list[NamedSet] = field(default_factory=list)
    point_fields: dict[str, np.ndarray] = field(default_factory=dict)
    cell_fields: dict[str, list[CellField]] = field(default_factory=dict)  # each in parts
    remarks: Remarks = field(default_factory=Remarks)
    point_scalars: dict[str, np.ndarray] = field(default_factory=dict)
    outline: Outline | None = None  # with a list of tables for each entity, one for each shape


@dataclass(frozen=True)
class Label:
    """What every rank knows of a group. The warning is issued only if the group is used."""

    name: str
    number: int | None
    dim: int
    size: int
    alias: str = ""
    is_node_set: bool = False
    warning: Diagnostic | None = None


@dataclass
class RawGroup:
    """A group's members, by dimension.

    They are cell numbers for regions, rows of vertices for facets and edges, and nodes for points.
    """

    label: Label
    members: dict[int, np.ndarray]


@dataclass
class RawField:
    """A field of directions. Its table has a row for each cell, or for each node of a cell.

    The table is made on demand, since a file may hold thousands of fields that each cover a few
    cells.
    """

    varies_in_a_cell: bool
    table: Callable[[int], np.ndarray]  # takes the axis, which matters only if it `has_axes`
    has_axes: bool = False


@dataclass
class Origins:
    """Maps a `Source` to its `RawMesh`: each point to a node or -1, and each element to cells."""

    node_of_point: np.ndarray
    cells_of_element: "Index"


@dataclass
class RawMesh:
    """Cells of one type, which list their nodes in Basix's order."""

    cell_type: str
    degree: int
    points: np.ndarray
    cells: np.ndarray
    groups: list[RawGroup] = field(default_factory=list)
    fields: dict[str, RawField] = field(default_factory=dict)
    cell_ids: np.ndarray | None = None  # as the file numbers them
    remarks: Remarks = field(default_factory=Remarks)
    scalars: dict[str, Callable[[], np.ndarray]] = field(default_factory=dict)  # by cell and corner
    outline: Outline | None = None
    is_a_slice: bool = False  # each rank has a range of the points, cells and tables

    def numbers(self) -> np.ndarray:
        """Return the number by which a message names each cell."""
        return np.arange(1, len(self.cells) + 1) if self.cell_ids is None else self.cell_ids


class Index:
    """A sorted multimap from keys to values, which are by default the keys' positions.

    A look-up is a binary search, so its cost hardly depends on the size of the index.
    """

    def __init__(self, keys: np.ndarray, values: np.ndarray | None = None) -> None:
        order = np.argsort(keys, kind="stable")
        self._keys = keys[order]
        self._values = order if values is None else values[order]

    def every(self, wanted: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Return, for every match, the position of its key in `wanted`, and its value."""
        first, end = (np.searchsorted(self._keys, wanted, side) for side in ("left", "right"))
        which = np.arange(len(wanted)).repeat(end - first)
        return which, self._values[np.arange(len(which)) + (end - np.cumsum(end - first))[which]]

    def last(self, wanted: np.ndarray) -> np.ndarray:
        """Return the last value that was given for each key, or -1."""
        if len(self._keys) == 0:
            return np.full(np.shape(wanted), -1)
        at = np.searchsorted(self._keys, wanted, side="right") - 1
        return np.where(self._keys[at] == wanted, self._values[at], -1)


def scrambled(numbers: np.ndarray) -> np.ndarray:
    """Hash each number to 64 bits, so that sums over different sets of numbers differ."""
    numbers = numbers.astype(np.uint64) + np.uint64(1)
    for factor in (0x9E3779B97F4A7C15, 0xD6E8FEB86659FD93):
        numbers *= np.uint64(factor)
        numbers ^= numbers >> np.uint64(32)
    return numbers


def row_keys(rows: np.ndarray) -> np.ndarray:
    """Hash each row of nodes to one number, which does not depend on their order."""
    return scrambled(rows).sum(axis=-1)


def find_ids(known: np.ndarray, wanted: np.ndarray) -> np.ndarray:
    """Return the position of each wanted id among the known ones, or -1."""
    return Index(known).last(wanted)


def distinct(numbers: np.ndarray) -> np.ndarray:
    """Return the sorted distinct values. np.unique is many times slower on a large mesh."""
    ordered = np.sort(numbers, axis=None)
    return ordered[np.append(True, ordered[1:] != ordered[:-1])[: len(ordered)]]


def sets_by_number(numbers: np.ndarray) -> Iterator[tuple[int, np.ndarray]]:
    """Yield each distinct number, with the positions at which it occurs."""
    order = np.argsort(numbers, kind="stable")
    values, starts = np.unique(numbers[order], return_index=True)
    return zip(map(int, values), np.split(order, starts[1:]), strict=False)


def in_3d(vectors: np.ndarray) -> np.ndarray:
    """Pad rows of two components with zeros."""
    return np.pad(vectors.astype(float), ((0, 0), (0, 3 - vectors.shape[1])))


def unit_vectors(vectors: np.ndarray) -> np.ndarray:
    """Scale each to a length of 1, along the last axis. One that is zero stays so."""
    return np.asarray(vectors / np.maximum(np.linalg.norm(vectors, axis=-1, keepdims=True), 1e-300))

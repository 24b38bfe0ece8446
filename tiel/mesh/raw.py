"""A mesh as plain arrays on one rank: as a file holds it, and made fit for DOLFINx."""

from collections.abc import Callable, Collection, Iterator, Mapping
from contextlib import AbstractContextManager
from dataclasses import dataclass, field
from typing import Any

import numpy as np

KINDS = ("point", "curve", "surface", "volume")
# Where several parts each number their own elements, ids differ by multiples of this.
ID_SPAN = 10**12
MOST_GENERATED = 50_000_000  # nodes or elements that one line of a file may stand for


@dataclass
class Block:
    """Elements of one shape. Nodes are rows of the points, in VTK's order.

    A mid-side node that is left out is -1. Nodes in any other order, or of a higher one, come with
    `weights`, which give the nodes of the full second-order cell from them. Corners come first.
    """

    shape: str
    nodes: np.ndarray
    ids: np.ndarray  # unique in the file
    weights: np.ndarray | None = None


@dataclass
class NamedSet:
    """The ids of elements, or rows of the points. Without a name, it goes by its number."""

    name: str
    number: int | None
    members: np.ndarray
    alias: str = ""


@dataclass
class CellField:
    """A row for each of some elements, or else one for each of their `corners`."""

    ids: np.ndarray
    values: np.ndarray
    corners: np.ndarray | None = None
    other_axes: tuple[np.ndarray, ...] = ()  # of an orientation: the like of `values` for 2 and 3


@dataclass
class Remarks:
    """What reading has to say.

    notes: what was ignored or changed. warnings: the same, if it could change an answer.
    absent: names in the file that cannot be used, in lower case, each with the reason.
    """

    notes: list[str] = field(default_factory=list)
    warnings: list[str] = field(default_factory=list)
    absent: dict[str, str] = field(default_factory=dict)


def dropped_elements(counts: Mapping[str, int]) -> list[str]:
    """A warning, unless there are none."""
    listed = ", ".join(f"{count} of {kind}" for kind, count in counts.items() if count)
    return [f"tiel has solids only, so these elements add no stiffness: {listed}"] * bool(listed)


def dropped_joints(keywords: Collection[str]) -> list[str]:
    """A warning, unless there are none."""
    lack = "so the body lacks what that joins, holds or changes"
    return [f"tiel does not apply {', '.join(keywords)}, {lack}"] * bool(keywords)


# From the dimension and tag of a curve or a surface, and points, to the nearest points on it.
type Projection = Callable[[int, int, np.ndarray], np.ndarray]


@dataclass
class Outline:
    """The true shape of a body's curves and surfaces, of which the mesh has only some points.

    entities: for each that is not straight, the corners of its edges or facets.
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
    """What every rank knows of a group. The warning is for those who use it."""

    name: str
    number: int | None
    dim: int
    size: int
    alias: str = ""
    is_node_set: bool = False
    warning: str = ""


@dataclass
class RawGroup:
    """Members by dimension: cells, rows of vertices for facets and edges, and nodes for points."""

    label: Label
    members: dict[int, np.ndarray]


@dataclass
class RawField:
    """Directions. The table has a row for each cell, or for each corner or node of each cell.

    It is made on demand, since a file may hold thousands of fields that each cover a few cells.
    """

    varies_in_a_cell: bool
    table: Callable[[int], np.ndarray]  # of axis 0, 1 or 2, which matters only if it `has_axes`
    has_axes: bool = False


@dataclass
class Origins:
    """What became of a source: the node of each point, or -1, and the cells of each element."""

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
    is_a_slice: bool = False  # each rank has a run of the points, of the cells, and of each table

    def numbers(self) -> np.ndarray:
        return np.arange(1, len(self.cells) + 1) if self.cell_ids is None else self.cell_ids


class Index:
    """Values by key, many to many. A search costs what it finds, whatever the size of the index."""

    def __init__(self, keys: np.ndarray, values: np.ndarray | None = None) -> None:
        order = np.argsort(keys, kind="stable")
        self._keys, self._values = keys[order], order if values is None else values[order]

    def every(self, wanted: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """For each match, its place among the wanted keys, and its value."""
        first, end = (np.searchsorted(self._keys, wanted, side) for side in ("left", "right"))
        which = np.arange(len(wanted)).repeat(end - first)
        return which, self._values[np.arange(len(which)) + (end - np.cumsum(end - first))[which]]

    def last(self, wanted: np.ndarray) -> np.ndarray:
        """The last value given for each key, or -1."""
        if len(self._keys) == 0:
            return np.full(np.shape(wanted), -1)
        at = np.searchsorted(self._keys, wanted, side="right") - 1
        return np.where(self._keys[at] == wanted, self._values[at], -1)


def scrambled(numbers: np.ndarray) -> np.ndarray:
    """A 64-bit hash, so that sums over different sets of numbers do not coincide."""
    numbers = numbers.astype(np.uint64) + np.uint64(1)
    for factor in (0x9E3779B97F4A7C15, 0xD6E8FEB86659FD93):
        numbers *= np.uint64(factor)
        numbers ^= numbers >> np.uint64(32)
    return numbers


def row_keys(rows: np.ndarray) -> np.ndarray:
    """One number for each row of nodes, whatever their order."""
    return scrambled(rows).sum(axis=-1)


def find_ids(known: np.ndarray, wanted: np.ndarray) -> np.ndarray:
    """Where each wanted id stands among the known ones, or -1."""
    return Index(known).last(wanted)


def distinct(numbers: np.ndarray) -> np.ndarray:
    """As np.unique, whose hashing is many times slower than this sort on a large mesh."""
    ordered = np.sort(numbers, axis=None)
    return ordered[np.append(True, ordered[1:] != ordered[:-1])[: len(ordered)]]


def sets_by_number(numbers: np.ndarray) -> Iterator[tuple[int, np.ndarray]]:
    """Each number, and the places that have it."""
    order = np.argsort(numbers, kind="stable")
    values, starts = np.unique(numbers[order], return_index=True)
    return zip(map(int, values), np.split(order, starts[1:]), strict=False)


def in_3d(vectors: np.ndarray) -> np.ndarray:
    """Rows of three, with zeros for what they lack."""
    return np.pad(vectors.astype(float), ((0, 0), (0, 3 - vectors.shape[1])))

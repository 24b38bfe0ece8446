"""A mesh as plain arrays on one rank: as a file holds it, and made fit for DOLFINx."""

from dataclasses import dataclass, field

import numpy as np

KINDS = ("point", "curve", "surface", "volume")


@dataclass
class Block:
    """Elements of one shape. Nodes are rows of the points, in VTK's order."""

    shape: str
    nodes: np.ndarray
    ids: np.ndarray  # unique in the file


@dataclass
class ElementSet:
    name: str
    number: int | None
    ids: np.ndarray


@dataclass
class Source:
    """What a file holds. A cell field is the ids of some elements, and a row for each."""

    points: np.ndarray
    blocks: list[Block] = field(default_factory=list)
    element_sets: list[ElementSet] = field(default_factory=list)
    node_sets: dict[str, np.ndarray] = field(default_factory=dict)
    point_fields: dict[str, np.ndarray] = field(default_factory=dict)
    cell_fields: dict[str, tuple[np.ndarray, np.ndarray]] = field(default_factory=dict)
    notes: list[str] = field(default_factory=list)


@dataclass
class RawGroup:
    """Members by dimension: cells, rows of vertices for facets and edges, and nodes for points."""

    name: str
    number: int | None
    members: dict[int, np.ndarray]


@dataclass
class RawMesh:
    """Cells of one type, which list their nodes in Basix's order.

    A field has a vector for each cell, or for each corner of each cell.
    """

    cell_type: str
    degree: int
    points: np.ndarray
    cells: np.ndarray
    groups: list[RawGroup] = field(default_factory=list)
    fields: dict[str, np.ndarray] = field(default_factory=dict)
    cell_ids: np.ndarray | None = None  # as the file numbers them
    notes: list[str] = field(default_factory=list)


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
    if len(known) == 0:
        return np.full(np.shape(wanted), -1)
    order = np.argsort(known, kind="stable")
    at = order[np.searchsorted(known[order], wanted, side="right") - 1]
    return np.where(known[at] == wanted, at, -1)

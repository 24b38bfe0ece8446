"""*ELEMENT: the shape of each type of element, and the connectivity."""

import re
from collections.abc import Callable
from dataclasses import dataclass

from tiel.decks.reader.cards import Card
from tiel.mesh import SHAPES

import numpy as np

# The types of element of each dimension. Each pattern captures the number of nodes.
_FAMILIES = {
    3: re.compile(r"(?:(?:D?C|DCC|AC|EC|EMC|F|Q)3D|SC|CSS)(\d{1,2})(?!\d)"),
    2: re.compile(r"(?:CPS|CPEG?|CG?AX(?!A)|[AD]C2D|[AD]CAX|M3D|R3D|SFM3D|STRI|D?S)(\d)"),
    1: re.compile(r"T[23]D(\d)"),
}


@dataclass
class Elements:
    """A run of elements of one type, with the ids of their nodes.

    If tiel has no `shape` for the type, only the elements' own ids are known.
    """

    card: Card
    shape: str | None
    ids: np.ndarray
    nodes: np.ndarray
    has_surplus_nodes: bool = False
    is_reflected: bool = False

    @property
    def kind(self) -> str:
        """The type, such as "C3D8R"."""
        return self.card.option("TYPE")


def read_elements(card: Card, offset: int, node_id: Callable[[str, int], int]) -> Elements:
    """Read one card. `node_id(entry, line)` resolves a node, which may be another instance's."""
    card.required("TYPE")
    dim, node_count = _dimension_and_node_count(card.option("TYPE"))
    if node_count not in SHAPES[dim]:
        ids = offset + _element_labels(card)
        return Elements(card, None, ids, np.empty((len(ids), 0), dtype=np.int64))
    width = 1 + node_count
    labels = card.labels()
    if labels and len(labels.values) % width == 0 and labels.begins_line[::width].all():
        table = offset + labels.values.reshape(-1, width)
        has_surplus = False
    else:
        rows = _read_line_by_line(card, width, offset, node_id)
        table = np.array([row[:width] for row in rows], dtype=np.int64).reshape(-1, width)
        has_surplus = any(_has_surplus(row, width, offset) for row in rows)
    nodes = table[:, [1, -1]] if dim == 1 else table[:, 1:]
    return Elements(card, SHAPES[dim][node_count], table[:, 0], nodes, has_surplus)


def _dimension_and_node_count(kind: str) -> tuple[int, int]:
    for dim, family in _FAMILIES.items():
        match = family.match(kind)
        if match:
            return dim, int(match[1])
    return 0, 0


def _element_labels(card: Card) -> np.ndarray:
    """Return the first number of each line that does not continue the one before."""
    text = re.sub(r"(?m)[ \t]+$", "", card.text)
    return np.array(re.findall(r"(?<!,)\n *([0-9]{1,11})\b", text), dtype=np.int64)


def _has_surplus(row: list[int], width: int, offset: int) -> bool:
    """Whether the row lists too many nodes. Trailing zeros do not count."""
    return any(node != offset for node in row[width:])


def _read_line_by_line(
    card: Card, width: int, offset: int, node_id: Callable[[str, int], int]
) -> list[list[int]]:
    """Read elements that go on over several lines, or that list too many nodes on one."""
    rows: list[list[int]] = []
    line = card.line
    for line, entries in card.rows():
        is_continued = bool(rows) and len(rows[-1]) < width
        if not is_continued:
            rows.append([offset + card.label(entries.pop(0), line)])
        rows[-1] += [node_id(entry, line) for entry in entries if entry]
        if is_continued and _has_surplus(rows[-1], width, offset):
            label = rows[-1][0] - offset
            raise card.error(f"element {label} does not have {width - 1} nodes.", line)
    if rows and len(rows[-1]) < width:
        label = rows[-1][0] - offset
        raise card.error(f"element {label} lacks nodes. Is the file truncated?", line)
    return rows

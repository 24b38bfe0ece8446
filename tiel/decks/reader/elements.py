"""*ELEMENT: what each type is, and its table of nodes."""

import re
from collections.abc import Callable
from dataclasses import dataclass

from tiel.decks.reader.keywords import Card
from tiel.mesh import SHAPES

import numpy as np

# By dimension. The number is that of the nodes.
_FAMILIES = {
    3: re.compile(r"(?:(?:D?C|DCC|AC|EC|EMC|F|Q)3D|SC|CSS)(\d{1,2})(?!\d)"),
    2: re.compile(r"(?:CPS|CPEG?|CG?AX(?!A)|[AD]C2D|[AD]CAX|M3D|R3D|SFM3D|STRI|D?S)(\d)"),
    1: re.compile(r"T[23]D(\d)"),
}


@dataclass
class Elements:
    """Elements of one type, with their nodes by id. Without a shape, only their ids are known."""

    card: Card
    shape: str | None
    ids: np.ndarray
    nodes: np.ndarray
    has_surplus_nodes: bool = False
    is_reflected: bool = False

    @property
    def kind(self) -> str:
        return self.card.option("TYPE")


def read_elements(card: Card, offset: int, node_id: Callable[[str, int], int]) -> Elements:
    card.required("TYPE")
    matches = ((dim, family.match(card.option("TYPE"))) for dim, family in _FAMILIES.items())
    dim, count = next(((dim, int(found[1])) for dim, found in matches if found), (0, 0))
    if count not in SHAPES[dim]:
        ids = np.array(re.findall(r"(?<!,)\n *([0-9]{1,11})\b", _trimmed(card)), dtype=np.int64)
        return Elements(card, None, offset + ids, np.empty((len(ids), 0), dtype=np.int64))
    labels = card.labels()
    if labels and len(labels[0]) % (1 + count) == 0 and labels[1][:: 1 + count].all():
        table, surplus = offset + labels[0].reshape(-1, 1 + count), False
    else:
        rows = _line_by_line(card, 1 + count, offset, node_id)
        table = np.array([row[: 1 + count] for row in rows], dtype=np.int64).reshape(-1, 1 + count)
        surplus = any(node != offset for row in rows for node in row[1 + count :])  # but for zeros
    nodes = table[:, [1, -1]] if dim == 1 else table[:, 1:]
    return Elements(card, SHAPES[dim][count], table[:, 0], nodes, surplus)


def _trimmed(card: Card) -> str:
    return re.sub(r"(?m)[ \t]+$", "", card.text)


def _line_by_line(
    card: Card, width: int, offset: int, node_id: Callable[[str, int], int]
) -> list[list[int]]:
    """An element goes on over as many lines as its nodes need. One line may list too many."""
    rows: list[list[int]] = []
    line = card.line
    for line, row in card.rows():
        goes_on = bool(rows) and len(rows[-1]) < width
        if not goes_on:
            rows.append([offset + card.whole(row.pop(0), line)])
        rows[-1] += [node_id(entry, line) for entry in row if entry]
        if goes_on and any(node != offset for node in rows[-1][width:]):
            label = rows[-1][0] - offset
            raise card.error(f"element {label} does not have {width - 1} nodes.", line)
    if rows and len(rows[-1]) < width:
        label = rows[-1][0] - offset
        raise card.error(f"element {label} lacks nodes. Is the file truncated?", line)
    return rows

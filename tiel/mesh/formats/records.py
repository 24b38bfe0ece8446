"""The part that is common to the readers of formats with numbered nodes and elements."""

from collections import defaultdict
from collections.abc import Iterable, Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path

from tiel.mesh.cells import CORNER_COUNT
from tiel.mesh.raw import (
    ID_SPAN,
    MOST_GENERATED,
    Block,
    Index,
    NamedSet,
    Source,
    dropped_elements,
    dropped_joints,
)
from tiel.runtime.diagnostics import Diagnostic
from tiel.runtime.errors import InputError

import numpy as np


class Records:
    """Collects nodes, elements and sets by their numbers in the file, in any order."""

    def __init__(self, path: Path) -> None:
        self.path = path
        self.line = 0
        self.nodes: dict[int, Sequence[float]] = {}
        self.element_sets: dict[tuple[str, int | None], list[int]] = defaultdict(list)
        self.node_sets: dict[tuple[str, int | None], list[int]] = defaultdict(list)
        self.dropped: dict[str, int] = defaultdict(int)
        self.joints: dict[str, None] = {}
        self._elements: dict[tuple[str, int], list[list[int]]] = defaultdict(list)

    def add_element(self, shape: str, number: int, nodes: Iterable[int]) -> None:
        """Add an element. Its nodes are in VTK's order, with 0 for an omitted mid-side node."""
        row = [number, *nodes]
        self._elements[shape, len(row)].append(row)

    @contextmanager
    def reading(self, what: str) -> Iterator[None]:
        """Turn a failure to parse into an `InputError` that names the file and `line`."""
        try:
            yield
        except (ValueError, LookupError, OverflowError, StopIteration) as error:
            where = f"{self.path}:{self.line}" if self.line else self.path
            reason = f" ({str(error)[:100]})" if isinstance(error, ValueError) else ""
            raise InputError(
                f"{where}: this is damaged, cut short, or not {what}{reason}."
            ) from None

    def source(self) -> Source:
        """Return what was collected, with the nodes' numbers turned into rows of the points."""
        if not self.nodes:
            raise InputError(f"{self.path} has no nodes. Is it the right file?")
        index = Index(np.array(list(self.nodes), dtype=np.int64))
        points = np.array(list(self.nodes.values()), dtype=float).reshape(len(self.nodes), 3)
        source = Source(points)
        for (shape, _), rows in self._elements.items():
            table = np.array(rows, dtype=np.int64)
            nodes = index.last(table[:, 1:])
            left_out = (table[:, 1:] == 0) & (np.arange(nodes.shape[1]) >= CORNER_COUNT[shape])
            undefined = np.argwhere((nodes < 0) & ~left_out)
            if len(undefined):
                element, column = undefined[0]
                raise InputError(
                    f"{self.path}: element {table[element, 0] % ID_SPAN} has node "
                    f"{table[element, column + 1]}, which is not defined."
                )
            source.blocks.append(Block(shape, nodes, table[:, 0]))
        ids = np.concatenate([np.empty(0, int), *(block.ids for block in source.blocks)])
        if len(np.unique(ids)) < len(ids):
            raise InputError(f"{self.path}: two elements have one number. Renumber them.")
        for (name, number), members in self.element_sets.items():
            source.element_sets.append(NamedSet(name, number, np.array(members, dtype=np.int64)))
        warnings = source.remarks.warnings
        for (name, number), members in self.node_sets.items():
            rows_found = index.last(np.array(members, dtype=np.int64))
            source.node_sets.append(NamedSet(name, number, rows_found[rows_found >= 0]))
            lost = np.count_nonzero(rows_found < 0)
            if lost:
                message = f"the set {name or number!r} lists {lost} node(s) that are not defined"
                warnings.append(Diagnostic("group-incomplete", message))
        warnings += dropped_elements(self.dropped) + dropped_joints(self.joints)
        return source


def fortran_number(text: str) -> float:
    """Parse a coordinate whose exponent may be written with D. A blank is zero."""
    number = float(text.upper().replace("D", "E").strip() or 0)
    if not abs(number) < 1e60:
        raise ValueError(f"{text.strip()} is no coordinate")
    return number


def inclusive_range(first: int, last: int, step: int = 1) -> range:
    if last - first > MOST_GENERATED:
        raise ValueError("a range is too long")
    return range(first, last + 1, step)

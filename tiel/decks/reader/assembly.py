"""The nodes and elements of all scopes, in place, and the names that their sets go by."""

from collections import defaultdict
from collections.abc import Iterator
from functools import cached_property

from tiel.decks.reader.elements import Elements
from tiel.decks.reader.scope import NONE, Scope
from tiel.mesh import CORNER_COUNT, ID_SPAN, Block, Index, Remarks, distinct

import numpy as np


class Assembly:
    """blocks: the elements that have a shape, one block for each type."""

    def __init__(self, top: Scope, remarks: Remarks) -> None:
        self.top, self.remarks = top, remarks
        self.scopes = [top, *top.instances.values()]
        placed = [(ids, s.placement(x)) for s in self.scopes for ids, x in s.nodes]
        self.points = np.concatenate([x for _, x in placed])
        self.node_ids = np.concatenate([ids for ids, _ in placed])
        self._nodes = Index(self.node_ids)  # the last definition wins
        self.runs = [run for scope in self.scopes for run in scope.elements]
        self.element_ids = np.concatenate([NONE, *(run.ids for run in self.runs)])
        self._elements = Index(self.element_ids)
        self._elements_of = {
            scope: np.concatenate([NONE, *(run.ids for run in scope.elements)])
            for scope in top.instances.values()
        } | {top: self.element_ids}

        by_type = defaultdict(list)
        for run in self.runs:
            if run.shape:
                by_type[run.kind].append(run)
        self.blocks = [self._block(runs) for runs in by_type.values()]
        self._drop_redefined()

    def node_rows(self, ids: np.ndarray) -> np.ndarray:
        """-1 for a node that is not defined."""
        return self._nodes.last(self._settled(ids, self._nodes))

    def elements(self, ids: np.ndarray) -> np.ndarray:
        """Those of these elements that are defined."""
        ids = self.settled_elements(ids)
        return ids[self._elements.last(ids) >= 0]

    def settled_elements(self, ids: np.ndarray) -> np.ndarray:
        return self._settled(ids, self._elements)

    def among(self, ids: np.ndarray) -> Iterator[tuple[Block, np.ndarray]]:
        """Each block that has some of these elements, and their rows in it."""
        for block, index in zip(self.blocks, self._indexes, strict=True):
            if len(rows := index.every(ids)[1]):
                yield block, rows

    def elements_of(self, scope: Scope) -> np.ndarray:
        return self._elements_of[scope]

    def full_name(self, scope: Scope, name: str) -> str:
        return name if scope is self.top else f"{scope.name}.{name}"

    @cached_property
    def _indexes(self) -> list[Index]:
        return [Index(block.ids) for block in self.blocks]

    def _settled(self, ids: np.ndarray, known: Index) -> np.ndarray:
        """Outside the parts, a bare number that means nothing there is the only instance's."""
        if len(self.scopes) != 2:
            return ids
        return np.where((ids < ID_SPAN) & (known.last(ids) < 0), ids + self.scopes[1].offset, ids)

    def _block(self, runs: list[Elements]) -> Block:
        shape = runs[0].shape
        assert shape is not None
        ids, nodes = (
            np.concatenate(x) for x in zip(*((r.ids, r.nodes) for r in runs), strict=True)
        )
        rows = self.node_rows(nodes)
        left_out = (nodes % ID_SPAN == 0) & (np.arange(nodes.shape[1]) >= CORNER_COUNT[shape])
        for element, column in np.argwhere((rows < 0) & ~left_out)[:1]:
            card = next(run.card for run in runs if ids[element] in run.ids)
            label, node = ids[element] % ID_SPAN, nodes[element, column] % ID_SPAN
            line = next((line for line, row in card.rows() if row[0] == str(label)), None)
            raise card.error(f"node {node} is not defined, but element {label} has it.", line)
        return Block(shape, rows, ids)

    def _drop_redefined(self) -> None:
        """Of two elements with one number, the later counts."""
        twice = len(self.element_ids) - len(distinct(self.element_ids))
        if not twice:
            return
        run_of_element = np.arange(len(self.runs)).repeat([len(run.ids) for run in self.runs])
        kinds = np.array([run.kind for run in self.runs])
        kinds_of_blocks = dict.fromkeys(run.kind for run in self.runs if run.shape)
        for block, kind in zip(self.blocks, kinds_of_blocks, strict=True):
            last = Index(block.ids).last(block.ids) == np.arange(len(block.ids))
            last &= kinds[run_of_element[self._elements.last(block.ids)]] == kind
            block.nodes, block.ids = block.nodes[last], block.ids[last]
        self.remarks.warnings.append(
            f"{twice} element number(s) are defined twice, and the later definition was taken"
        )

"""The nodes and elements of all of a deck's scopes, moved into place."""

from collections import defaultdict
from collections.abc import Iterator
from functools import cached_property

from tiel.decks.reader.elements import Elements
from tiel.decks.reader.scope import NO_IDS, Scope
from tiel.mesh import CORNER_COUNT, ID_SPAN, Block, Index, Remarks, distinct
from tiel.runtime.diagnostics import Diagnostic

import numpy as np


class Assembly:
    """The whole mesh, still in the deck's own ids.

    top: the scope outside the parts.
    points: the coordinates of each definition of a node, whose id is in `node_ids`.
    runs: the elements, as the deck lists them.
    blocks: the elements whose shape tiel knows, with one block for each type.
    """

    def __init__(self, top: Scope, remarks: Remarks) -> None:
        self.top = top
        self.remarks = remarks
        self.scopes = [top, *top.instances.values()]
        placed = [(ids, scope.placement(x)) for scope in self.scopes for ids, x in scope.nodes]
        self.points = np.concatenate([x for _, x in placed])
        self.node_ids = np.concatenate([ids for ids, _ in placed])
        self._nodes = Index(self.node_ids)  # the last definition wins
        self.runs = [run for scope in self.scopes for run in scope.elements]
        self.element_ids = _ids(self.runs)
        self._elements = Index(self.element_ids)
        self._elements_by_scope = {scope: _ids(scope.elements) for scope in top.instances.values()}
        self._elements_by_scope[top] = self.element_ids

        by_type = defaultdict(list)
        for run in self.runs:
            if run.shape:
                by_type[run.kind].append(run)
        self.blocks = [self._block(runs) for runs in by_type.values()]
        self._drop_redefined_elements()

    def node_rows(self, ids: np.ndarray) -> np.ndarray:
        """Return each node's row in `points`, or -1 if it is not defined."""
        return self._nodes.last(self._resolve(ids, self._nodes))

    def defined_elements(self, ids: np.ndarray) -> np.ndarray:
        """Return the resolved ids of those of the elements that are defined."""
        ids = self.resolve_elements(ids)
        return ids[self._elements.last(ids) >= 0]

    def resolve_elements(self, ids: np.ndarray) -> np.ndarray:
        return self._resolve(ids, self._elements)

    def blocks_among(self, ids: np.ndarray) -> Iterator[tuple[Block, np.ndarray]]:
        """Yield each block that has some of these elements, with their rows in it."""
        for block, index in zip(self.blocks, self._block_indexes, strict=True):
            rows = index.every(ids)[1]
            if len(rows):
                yield block, rows

    def elements_of(self, scope: Scope) -> np.ndarray:
        return self._elements_by_scope[scope]

    def full_name(self, scope: Scope, name: str) -> str:
        return name if scope is self.top else f"{scope.name}.{name}"

    @cached_property
    def _block_indexes(self) -> list[Index]:
        return [Index(block.ids) for block in self.blocks]

    def _resolve(self, ids: np.ndarray, known: Index) -> np.ndarray:
        """If there is only one instance, give it the bare numbers that mean nothing outside it."""
        if len(self.scopes) != 2:
            return ids
        is_unknown = (ids < ID_SPAN) & (known.last(ids) < 0)
        return np.where(is_unknown, ids + self.scopes[1].offset, ids)

    def _block(self, runs: list[Elements]) -> Block:
        shape = runs[0].shape
        assert shape is not None
        ids = _ids(runs)
        nodes = np.concatenate([run.nodes for run in runs])
        rows = self.node_rows(nodes)
        # A mid-side node may be left out, by the label 0.
        is_left_out = (nodes % ID_SPAN == 0) & (np.arange(nodes.shape[1]) >= CORNER_COUNT[shape])
        undefined = np.argwhere((rows < 0) & ~is_left_out)
        if len(undefined):
            element, column = undefined[0]
            card = next(run.card for run in runs if ids[element] in run.ids)
            label = ids[element] % ID_SPAN
            node = nodes[element, column] % ID_SPAN
            line = next((line for line, row in card.rows() if row[0] == str(label)), None)
            raise card.error(f"node {node} is not defined, but element {label} has it.", line)
        return Block(shape, rows, ids)

    def _drop_redefined_elements(self) -> None:
        """Keep only the last of the elements that share a number."""
        count = len(self.element_ids) - len(distinct(self.element_ids))
        if not count:
            return
        run_of_element = np.arange(len(self.runs)).repeat([len(run.ids) for run in self.runs])
        kind_of_run = np.array([run.kind for run in self.runs])
        kinds_of_blocks = dict.fromkeys(run.kind for run in self.runs if run.shape)
        for block, kind in zip(self.blocks, kinds_of_blocks, strict=True):
            is_last = Index(block.ids).last(block.ids) == np.arange(len(block.ids))
            is_last &= kind_of_run[run_of_element[self._elements.last(block.ids)]] == kind
            block.nodes = block.nodes[is_last]
            block.ids = block.ids[is_last]
        message = f"{count} element number(s) are defined twice, and the later definition was taken"
        self.remarks.warnings.append(Diagnostic("elements-redefined", message))


def _ids(runs: list[Elements]) -> np.ndarray:
    return np.concatenate([NO_IDS, *(run.ids for run in runs)])

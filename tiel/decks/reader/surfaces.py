"""*SURFACE. A face is 8 times its element's id plus its number, and 0 is the element itself."""

import re
from collections import defaultdict
from collections.abc import Callable
from functools import cached_property, reduce

from tiel.decks.reader.assembly import Assembly
from tiel.decks.reader.grammar import as_key
from tiel.decks.reader.keywords import Card
from tiel.decks.reader.naming import key_of, keys_for
from tiel.decks.reader.scope import NONE, Scope
from tiel.mesh import DIMENSION, FACES, SHAPES, Block, Index, distinct, row_keys
from tiel.runtime.errors import unknown

import numpy as np

_COMBINATIONS: dict[str, Callable[..., np.ndarray]] = {
    "UNION": np.union1d,
    "INTERSECTION": np.intersect1d,
    "DIFFERENCE": np.setdiff1d,
}
_OF_NODES = "\n"  # which no name holds


class Unusable(Exception):
    """The definition is sound, but tiel cannot use it. The message says why."""


class Surfaces:
    def __init__(self, assembly: Assembly) -> None:
        self._assembly = assembly
        self._dim = max((DIMENSION[b.shape] for b in assembly.blocks), default=0)
        self.cards: dict[tuple[Scope, str], list[Card]] = defaultdict(list)
        for scope in assembly.scopes:
            for card in scope.cards["SURFACE"]:
                # CalculiX lets a surface of nodes and one of faces share a name.
                key = key_of(card.required("NAME"))
                self.cards[scope, key + _OF_NODES * (card.option("TYPE") == "NODE")].append(card)
        self._open: set[tuple[Scope, str]] = set()
        self._count = 0

    def members(self, scope: Scope, key: str) -> tuple[bool, np.ndarray]:
        """Whether it is made of nodes, and those or its faces."""
        if (scope, key) in self._open:
            raise self.cards[scope, key][0].error("this surface is made of itself.")
        self._open.add((scope, key))
        try:
            of_nodes, listed = self._listed(scope, key)
            return of_nodes, distinct(listed)
        finally:
            self._open.remove((scope, key))

    def as_elements(self, faces: np.ndarray) -> tuple[list[Block], np.ndarray]:
        """New elements for the faces, with ids below zero, and the ids of the whole surface."""
        blocks = []
        for side in distinct(faces[faces % 8 > 0] % 8):
            for block, rows in self._assembly.among(faces[faces % 8 == side] // 8):
                nodes = block.nodes[rows][:, FACES[block.shape][side - 1]]
                ids = -1 - self._count - np.arange(len(rows))
                self._count += len(rows)
                blocks.append(Block(SHAPES[self._dim - 1][nodes.shape[1]], nodes, ids))
        return blocks, np.concatenate([faces[faces % 8 == 0] // 8, *(b.ids for b in blocks)])

    def _of_card(self, scope: Scope, card: Card) -> tuple[bool, np.ndarray]:
        kind, rows = card.option("TYPE", "ELEMENT"), list(card.rows())
        if "COMBINE" in card.options:
            if not rows:
                raise card.error("COMBINE needs the names of surfaces.")
            parts = [
                self.named(scope, name, card, line) for line, row in rows for name in row if name
            ]
            return _alike(parts, _COMBINATIONS[card.option("COMBINE")])
        if "CROP" in card.options or kind not in ("NODE", "ELEMENT"):
            raise Unusable(
                f"tiel has no surfaces of the kind {'CROP' * ('CROP' in card.options) or kind}"
            )
        if kind == "NODE":
            return True, np.concatenate(
                [NONE, *(scope.members("NSET", r[0], card, n) for n, r in rows)]
            )
        by_label = defaultdict(list)
        for line, (entry, label, *_) in ((line, [*row, ""]) for line, row in rows):
            ids = (
                scope.members("ELSET", entry, card, line)
                if entry
                else self._assembly.elements_of(scope)
            )
            by_label[as_key(label)].append(ids)
        faces = (
            self.faces(self._assembly.elements(np.concatenate(parts)), label)
            for label, parts in by_label.items()
        )
        return False, np.concatenate([NONE, *faces])

    def named(
        self, scope: Scope, name: str, card: Card, line: int | None
    ) -> tuple[bool, np.ndarray]:
        return self.members(*self.find(scope, name, card, line))

    def repeats(self, scope: Scope, name: str, card: Card) -> bool:
        """Whether it lists a member more than once, or names a set of elements that does."""
        scope, key = self.find(scope, name, card, None)
        listed = self._listed(scope, key)[1]
        sets = (scope.find("ELSET", row[0]) for x in self.cards[scope, key] for _, row in x.rows())
        return len(distinct(listed)) < len(listed) or any(x and x.repeats for x in sets)

    def _listed(self, scope: Scope, key: str) -> tuple[bool, np.ndarray]:
        return _alike([self._of_card(scope, card) for card in self.cards[scope, key]], np.append)

    def find(self, scope: Scope, name: str, card: Card, line: int | None) -> tuple[Scope, str]:
        for other, short in scope.readings(name):
            for key in (x + kind for x in keys_for(short) for kind in ("", _OF_NODES)):
                if (other, key) in self.cards:
                    return other, key
        known = [cards[0].options["NAME"] for (s, _), cards in self.cards.items() if s is scope]
        raise card.error(unknown("*SURFACE", name, known), line)

    def faces(self, ids: np.ndarray, label: str) -> np.ndarray:
        """With no label, the faces that no other element shares."""
        found = [NONE]
        for block, rows in self._assembly.among(ids):
            if DIMENSION[block.shape] < self._dim:  # a shell or a rod, which may lie on a face
                if label in ("", "SPOS", "SNEG", "SP", "SN"):
                    found.append(8 * block.ids[rows])
                continue
            sides, number = FACES.get(block.shape, []), re.fullmatch(r"[SE]([1-6])", label)
            if not label:
                for side, face in enumerate(sides, 1):
                    shared = self._shared.last(row_keys(block.nodes[rows][:, face])) >= 0
                    found.append(8 * block.ids[rows[~shared]] + side)
            elif not number or int(number[1]) > len(sides):
                raise Unusable(f"a {block.shape} has no face {label}")
            elif (self._reflected.last(block.ids[rows]) >= 0).any():
                raise Unusable(
                    "tiel does not number the faces of reflected elements. Use a node set"
                )
            else:
                found.append(8 * block.ids[rows] + int(number[1]))
        return np.concatenate(found)

    @cached_property
    def _shared(self) -> Index:
        solids = [block for block in self._assembly.blocks if DIMENSION[block.shape] == self._dim]
        keys = [row_keys(block.nodes[:, face]) for block in solids for face in FACES[block.shape]]
        ordered = np.sort(np.concatenate(keys))
        return Index(ordered[1:][ordered[1:] == ordered[:-1]])

    @cached_property
    def _reflected(self) -> Index:
        return Index(
            np.concatenate([NONE, *(r.ids for r in self._assembly.runs if r.is_reflected)])
        )


def _alike(
    parts: list[tuple[bool, np.ndarray]], combine: Callable[..., np.ndarray]
) -> tuple[bool, np.ndarray]:
    if len({of_nodes for of_nodes, _ in parts}) > 1:
        raise Unusable("it combines surfaces of nodes with surfaces of faces")
    return parts[0][0], reduce(combine, [members for _, members in parts])

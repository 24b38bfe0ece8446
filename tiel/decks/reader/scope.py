"""A name space of a deck: one instance of a part, or all that lies outside the parts.

A node's or an element's id is its number in the deck, plus its scope's offset.
"""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Callable, Iterator
from dataclasses import dataclass, field
from functools import partial

from tiel.decks.reader.elements import Elements, read_elements
from tiel.decks.reader.frames import Motion, cartesian
from tiel.decks.reader.keywords import MOST_DIGITS, Card, is_label
from tiel.decks.reader.naming import key_of, keys_for, named
from tiel.mesh import MOST_GENERATED, Index, distinct
from tiel.runtime.errors import unknown

import numpy as np

NONE = np.empty(0, dtype=np.int64)


@dataclass
class Set:
    """A part that names sets yet to come is a function, which is called once the deck is read."""

    name: str
    parts: list[np.ndarray | Callable[[], np.ndarray]] = field(default_factory=list)
    is_sorted: bool = True
    has_ranges: bool = False  # whose gaps are no fault
    _repeats: bool = False

    @property
    def ids(self) -> np.ndarray:
        parts, self.parts = self.parts, []  # so that a set which names itself comes to an end
        listed = np.concatenate([NONE, *(part() if callable(part) else part for part in parts)])
        members = distinct(listed)
        self._repeats |= len(members) < len(listed)
        ids = members if self.is_sorted else listed
        self.parts = [ids]
        return ids

    @property
    def repeats(self) -> bool:
        """Whether it lists a member more than once, or takes in a set that does."""
        return bool(len(self.ids)) and self._repeats

    def take_in(self, other: Set) -> np.ndarray:
        """Returns the members that this adds."""
        if other is self:
            return NONE
        self._repeats |= other.repeats
        return other.ids


class Scope:
    def __init__(self, name: str, offset: int, system: Motion) -> None:
        self.name, self.offset, self.system = name, offset, system
        self.placement = Motion()
        self.instances: dict[str, Scope] = {}
        self.nodes: list[tuple[np.ndarray, np.ndarray]] = []
        self.elements: list[Elements] = []
        self.sets: dict[str, dict[str, Set]] = {"NSET": {}, "ELSET": {}}
        self.cards: dict[str, list[Card]] = defaultdict(list)  # kept until the mesh is whole
        self._places: dict[int, np.ndarray] = {}
        self._nodes_indexed = 0
        self._element_indexes: list[Index] = []

    def read_nodes(self, card: Card) -> None:
        table = card.table(float)
        labels = NONE if table is None else table[:, 0]
        is_regular = (labels == labels.round().clip(0, 10**MOST_DIGITS - 1)).all()
        if table is None or not (is_regular and (np.abs(table) < 1e100).all()):
            rows = [
                [card.integer(row[0], line), *card.numbers(row[1:], 3, line)]
                for line, row in card.rows()
            ]
            table = np.array(rows).reshape(-1, 4)
        x = cartesian(np.pad(table, ((0, 0), (0, 3)))[:, 1:4], card.option("SYSTEM", "R"), card)
        self.add_nodes(self.offset + table[:, 0].astype(np.int64), self.system(x))
        self.add("NSET", card.options.get("NSET"), self.nodes[-1][0])

    def read_elements(self, card: Card) -> None:
        def node_id(entry: str, line: int) -> int:
            scope, label = self.scope_of(entry)
            return scope.offset + card.whole(label, line)

        self.elements.append(read_elements(card, self.offset, node_id))
        self.add("ELSET", card.options.get("ELSET"), self.elements[-1].ids)

    def read_set(self, card: Card) -> None:
        kind, scope = card.keyword, self
        if name := card.options.get("INSTANCE"):
            instance = named(self.instances, name)
            if instance is None and key_of(self.name) not in keys_for(name):
                known = [instance.name for instance in self.instances.values()]
                raise card.error(unknown("instance", name, known))
            scope = instance or self
        chosen = self.add(kind, card.required(kind), NONE)
        assert chosen is not None
        chosen.is_sorted &= "UNSORTED" not in card.options
        if kind == "NSET" and "ELSET" in card.options:
            chosen.parts.append(partial(self._nodes_of, scope, card))
        if "GENERATE" in card.options:
            chosen.has_ranges = True
            chosen.parts += [scope.offset + _range(card, *numbered) for numbered in card.rows()]
        elif labels := card.labels():
            chosen.parts.append(scope.offset + labels[0])
        else:
            for line, entry in (
                (line, entry) for line, row in card.rows() for entry in row if entry
            ):
                members = partial(scope.added_to, chosen, entry, card, line)
                other = scope.find(kind, entry)
                chosen.has_ranges |= bool(other and other.has_ranges)
                is_settled = other and not any(map(callable, other.parts))
                chosen.parts.append(members() if is_settled else members)

    def add_nodes(self, ids: np.ndarray, x: np.ndarray) -> None:
        self.nodes.append((ids, x))

    def add(self, kind: str, name: str | None, ids: np.ndarray) -> Set | None:
        if not name:
            return None
        chosen = self.sets[kind].setdefault(key_of(name), Set(str(name)))
        chosen.parts.append(ids)
        return chosen

    def card_named(self, keyword: str, name: str) -> Card | None:
        """Of those that were kept for later. Of two, the later counts."""
        return named({key_of(card.required("NAME")): card for card in self.cards[keyword]}, name)

    def find(self, kind: str, entry: str) -> Set | None:
        found = [named(scope.sets[kind], name) for scope, name in self.readings(entry)]
        return next(filter(None, found), None)

    def members(self, kind: str, entry: str, card: Card, line: int | None = None) -> np.ndarray:
        """A set by name, or one node or element by number."""
        if not is_label(entry) and (chosen := self.find(kind, entry)):
            return chosen.ids
        scope, label = self.scope_of(entry)
        if is_label(label):
            return np.array([scope.offset + int(label)])
        known = (chosen.name for chosen in scope.sets[kind].values())
        raise card.error(unknown(f"*{kind}", entry, known), line)

    def readings(self, entry: str) -> Iterator[tuple[Scope, str]]:
        """Where a name may be defined, and what it is called there."""
        yield self, entry
        yield self.scope_of(entry)
        if len(self.instances) == 1:
            yield next(iter(self.instances.values())), entry

    def scope_of(self, entry: str) -> tuple[Scope, str]:
        """From `name`, `instance.name` or `assembly.instance.name`."""
        words = entry.split(".")
        for i, word in enumerate(words[:-1][:2]):
            instance = named(self.instances, word)
            if instance is not None:
                return instance, ".".join(words[i + 1 :])
        is_flattened = len(words) > 1 and not self.instances and not words[0].isdecimal()
        return self, ".".join(words[1:]) if is_flattened else entry

    def places(self, ids: np.ndarray, card: Card, line: int | None = None) -> np.ndarray:
        """Where nodes of this scope now are."""
        for known, x in self.nodes[self._nodes_indexed :]:
            self._places |= zip(known.tolist(), x, strict=True)
        self._nodes_indexed = len(self.nodes)
        try:
            return np.array([self._places[i] for i in ids.tolist()]).reshape(-1, 3)
        except KeyError as error:
            raise card.error(f"node {error.args[0] - self.offset} is not defined.", line) from None

    def elements_among(self, ids: np.ndarray) -> Iterator[tuple[Elements, np.ndarray]]:
        """Each run of elements that has some of these ids, and their rows in it."""
        indexed = len(self._element_indexes)
        self._element_indexes += [Index(run.ids) for run in self.elements[indexed:]]
        for run, index in zip(list(self.elements), self._element_indexes, strict=False):
            if len(rows := index.every(ids)[1]):
                yield run, rows

    def added_to(self, chosen: Set, entry: str, card: Card, line: int) -> np.ndarray:
        """By one entry of a set's card."""
        other = None if is_label(entry) else self.find(card.keyword, entry)
        return chosen.take_in(other) if other else self.members(card.keyword, entry, card, line)

    def _nodes_of(self, scope: Scope, card: Card) -> np.ndarray:
        ids = scope.members("ELSET", card.options["ELSET"], card)
        scopes = (self, *self.instances.values())
        found = (run.nodes[rows].ravel() for s in scopes for run, rows in s.elements_among(ids))
        return distinct(np.concatenate([NONE, *found]))


def _range(card: Card, line: int, row: list[str]) -> np.ndarray:
    first = card.integer(row[0], line)
    last, step = (
        card.integer(x, line, d) for x, d in zip([*row[1:], "", ""], (first, 1), strict=False)
    )
    if not (step > 0 and first >= 0 and 0 <= last - first < MOST_GENERATED * step):
        raise card.error("GENERATE needs first, last and a positive step.", line)
    return np.arange(first, last + 1, step)

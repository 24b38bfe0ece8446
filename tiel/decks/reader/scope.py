"""A name space of a deck: one instance of a part, or all that lies outside the parts.

The id of a node or an element is its number in the deck, plus its scope's offset.
"""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Callable, Iterator
from dataclasses import dataclass, field
from functools import partial

from tiel.decks.reader.cards import MAX_DIGITS, Card, is_label
from tiel.decks.reader.elements import Elements, read_elements
from tiel.decks.reader.frames import RigidMotion, cartesian
from tiel.decks.reader.naming import look_up, lookup_keys, name_key
from tiel.mesh import MOST_GENERATED, Index, distinct
from tiel.runtime.errors import unknown

import numpy as np

NO_IDS = np.empty(0, dtype=np.int64)


@dataclass
class Set:
    """A node set or an element set.

    parts: arrays of ids. A part that names a set which is defined later is a function, and is
    called once the deck has been read.
    has_ranges: whether it comes from GENERATE, so that members which do not exist are no fault.
    """

    name: str
    parts: list[np.ndarray | Callable[[], np.ndarray]] = field(default_factory=list)
    is_sorted: bool = True
    has_ranges: bool = False
    _has_duplicates: bool = False

    @property
    def ids(self) -> np.ndarray:
        parts = self.parts
        self.parts = []  # so that a set which names itself does not recurse for ever
        listed = np.concatenate([NO_IDS, *(part() if callable(part) else part for part in parts)])
        members = distinct(listed)
        self._has_duplicates |= len(members) < len(listed)
        ids = members if self.is_sorted else listed
        self.parts = [ids]
        return ids

    @property
    def has_duplicates(self) -> bool:
        """Whether it lists a member more than once, or includes a set that does."""
        return bool(len(self.ids)) and self._has_duplicates

    def include(self, other: Set) -> np.ndarray:
        """Return the members that another set adds to this one, and note its duplicates."""
        if other is self:
            return NO_IDS
        self._has_duplicates |= other.has_duplicates
        return other.ids


class Scope:
    """The nodes, elements and sets of one name space.

    system: the present *SYSTEM, in which new nodes are given.
    placement: the motion that takes an instance to its place in the assembly.
    cards: by keyword, the cards that can be read only once the whole mesh is known.
    """

    def __init__(self, name: str, offset: int, system: RigidMotion) -> None:
        self.name = name
        self.offset = offset
        self.system = system
        self.placement = RigidMotion()
        self.instances: dict[str, Scope] = {}
        self.nodes: list[tuple[np.ndarray, np.ndarray]] = []
        self.elements: list[Elements] = []
        self.sets: dict[str, dict[str, Set]] = {"NSET": {}, "ELSET": {}}
        self.cards: dict[str, list[Card]] = defaultdict(list)
        self._coordinates: dict[int, np.ndarray] = {}
        self._indexed_node_runs = 0
        self._element_indexes: list[Index] = []

    def read_nodes(self, card: Card) -> None:
        table = _node_table(card)
        ids = self.offset + table[:, 0].astype(np.int64)
        x = np.pad(table, ((0, 0), (0, 3)))[:, 1:4]
        self.add_nodes(ids, self.system(cartesian(x, card.option("SYSTEM", "R"))))
        self.add_to_set("NSET", card.options.get("NSET"), ids)

    def read_elements(self, card: Card) -> None:
        def node_id(entry: str, line: int) -> int:
            scope, label = self.split_scope(entry)
            return scope.offset + card.label(label, line)

        run = read_elements(card, self.offset, node_id)
        self.elements.append(run)
        self.add_to_set("ELSET", card.options.get("ELSET"), run.ids)

    def read_set(self, card: Card) -> None:
        """Read *NSET or *ELSET."""
        kind = card.keyword
        scope = self._instance_named_by(card)
        target = self.add_to_set(kind, card.required(kind), NO_IDS)
        assert target is not None
        target.is_sorted &= "UNSORTED" not in card.options
        if kind == "NSET" and "ELSET" in card.options:
            target.parts.append(partial(self._nodes_of_element_set, scope, card))
        if "GENERATE" in card.options:
            target.has_ranges = True
            target.parts += [scope.offset + _range(card, line, row) for line, row in card.rows()]
            return
        labels = card.labels()
        if labels:
            target.parts.append(scope.offset + labels.values)
            return
        for line, row in card.rows():
            for entry in filter(None, row):
                members = partial(scope.members_added, target, entry, card, line)
                other = scope.find_set(kind, entry)
                target.has_ranges |= bool(other and other.has_ranges)
                is_complete = other and not any(map(callable, other.parts))
                target.parts.append(members() if is_complete else members)

    def add_nodes(self, ids: np.ndarray, x: np.ndarray) -> None:
        self.nodes.append((ids, x))

    def add_to_set(self, kind: str, name: str | None, ids: np.ndarray) -> Set | None:
        """Add to the "NSET" or "ELSET" of this name, if there is a name, and return the set."""
        if not name:
            return None
        target = self.sets[kind].setdefault(name_key(name), Set(str(name)))
        target.parts.append(ids)
        return target

    def find_card(self, keyword: str, name: str) -> Card | None:
        """Return the last of the kept `cards` that has this keyword and name."""
        by_name = {name_key(card.required("NAME")): card for card in self.cards[keyword]}
        return look_up(by_name, name)

    def find_set(self, kind: str, entry: str) -> Set | None:
        found = [look_up(scope.sets[kind], name) for scope, name in self.candidates(entry)]
        return next(filter(None, found), None)

    def members(self, kind: str, entry: str, card: Card, line: int | None = None) -> np.ndarray:
        """Return the ids that an entry stands for: a set by its name, or one member by number."""
        named_set = None if is_label(entry) else self.find_set(kind, entry)
        if named_set:
            return named_set.ids
        scope, label = self.split_scope(entry)
        if is_label(label):
            return np.array([scope.offset + int(label)])
        known = (other.name for other in scope.sets[kind].values())
        raise card.error(unknown(f"*{kind}", entry, known), line)

    def members_added(self, target: Set, entry: str, card: Card, line: int) -> np.ndarray:
        """Return the ids that one entry of a set's card adds to that set."""
        other = None if is_label(entry) else self.find_set(card.keyword, entry)
        return target.include(other) if other else self.members(card.keyword, entry, card, line)

    def candidates(self, entry: str) -> Iterator[tuple[Scope, str]]:
        """Yield each scope in which a name may be defined, with what it is called there."""
        yield self, entry
        yield self.split_scope(entry)
        if len(self.instances) == 1:
            yield next(iter(self.instances.values())), entry

    def split_scope(self, entry: str) -> tuple[Scope, str]:
        """Split `name`, `instance.name` or `assembly.instance.name` into a scope and a name."""
        words = entry.split(".")
        for i, word in enumerate(words[:-1][:2]):
            instance = look_up(self.instances, word)
            if instance is not None:
                return instance, ".".join(words[i + 1 :])
        is_flattened = len(words) > 1 and not self.instances and not words[0].isdecimal()
        return self, (".".join(words[1:]) if is_flattened else entry)

    def coordinates(self, ids: np.ndarray, card: Card, line: int | None = None) -> np.ndarray:
        """Return the coordinates that nodes of this scope have at this point of the deck."""
        for run_ids, x in self.nodes[self._indexed_node_runs :]:
            self._coordinates |= zip(run_ids.tolist(), x, strict=True)
        self._indexed_node_runs = len(self.nodes)
        try:
            return np.array([self._coordinates[i] for i in ids.tolist()]).reshape(-1, 3)
        except KeyError as error:
            raise card.error(f"node {error.args[0] - self.offset} is not defined.", line) from None

    def elements_among(self, ids: np.ndarray) -> Iterator[tuple[Elements, np.ndarray]]:
        """Yield each run of elements that has some of these ids, with their rows in it."""
        indexed = len(self._element_indexes)
        self._element_indexes += [Index(run.ids) for run in self.elements[indexed:]]
        for run, index in zip(list(self.elements), self._element_indexes, strict=False):
            rows = index.every(ids)[1]
            if len(rows):
                yield run, rows

    def _instance_named_by(self, card: Card) -> Scope:
        """Return the scope of the card's INSTANCE, or else this one."""
        name = card.options.get("INSTANCE")
        if not name:
            return self
        instance = look_up(self.instances, name)
        if instance is None and name_key(self.name) not in lookup_keys(name):
            known = [instance.name for instance in self.instances.values()]
            raise card.error(unknown("instance", name, known))
        return instance or self

    def _nodes_of_element_set(self, scope: Scope, card: Card) -> np.ndarray:
        ids = scope.members("ELSET", card.options["ELSET"], card)
        nodes = [NO_IDS]
        for owner in (self, *self.instances.values()):
            nodes += [run.nodes[rows].ravel() for run, rows in owner.elements_among(ids)]
        return distinct(np.concatenate(nodes))


def _node_table(card: Card) -> np.ndarray:
    """Return a row for each node, with its label and coordinates. A regular table is quicker."""
    table = card.table(float)
    if table is not None:
        labels = table[:, 0]
        has_valid_labels = (labels == labels.round().clip(0, 10**MAX_DIGITS - 1)).all()
        if has_valid_labels and (np.abs(table) < 1e100).all():
            return table
    rows = [
        [card.integer(row[0], line), *card.numbers(row[1:], 3, line)] for line, row in card.rows()
    ]
    return np.array(rows).reshape(-1, 4)


def _range(card: Card, line: int, row: list[str]) -> np.ndarray:
    """Return the labels of one line under GENERATE."""
    row = [*row, "", ""]
    first = card.integer(row[0], line)
    last = card.integer(row[1], line, default=first)
    step = card.integer(row[2], line, default=1)
    if not (step > 0 and first >= 0 and 0 <= last - first < MOST_GENERATED * step):
        raise card.error("GENERATE needs first, last and a positive step.", line)
    return np.arange(first, last + 1, step)

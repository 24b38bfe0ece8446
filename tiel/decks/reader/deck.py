"""From a deck's cards to its mesh. Each instance replays its part's cards in a scope of its own."""

from dataclasses import dataclass, replace
from pathlib import Path

from tiel.decks.reader.assembly import Assembly
from tiel.decks.reader.audit import MOST_SURPLUS, require_followed, surplus_entries
from tiel.decks.reader.dropped import dropped_stiffness
from tiel.decks.reader.frames import Motion, nodal_system, shift_and_rotation
from tiel.decks.reader.generation import GENERATORS
from tiel.decks.reader.keywords import Card, cards_in
from tiel.decks.reader.names import Names
from tiel.decks.reader.naming import key_of, named
from tiel.decks.reader.parameters import Parameters
from tiel.decks.reader.scope import Scope
from tiel.decks.reader.vocabulary import JOINING, OF_THE_MESH
from tiel.mesh import ID_SPAN, Remarks, Source, dropped_joints
from tiel.runtime.errors import InputError, unknown

_READERS = GENERATORS | {
    "NODE": Scope.read_nodes,
    "ELEMENT": Scope.read_elements,
    "NSET": Scope.read_set,
    "ELSET": Scope.read_set,
}
_FOR_LATER = {"SURFACE", "DISTRIBUTION", "ORIENTATION"}


def read_inp(path: Path) -> Source:
    deck = Deck(path, cards_in(path))
    assembly = deck.assembly(deck.ignored())
    assembly.remarks.warnings += dropped_stiffness(assembly)
    return source_of(assembly)


def source_of(assembly: Assembly) -> Source:
    source = Source(assembly.points, list(assembly.blocks), remarks=assembly.remarks)
    Names(assembly, source).add_all()
    return source


@dataclass(kw_only=True)
class Statement(Card):
    """A card, and the scope that its names belong to."""

    scope: Scope


class Deck:
    """cards: all that the files hold. top: the scope outside the parts."""

    def __init__(self, path: Path, deck: list[Card]) -> None:
        self.path, self.top = path, Scope("", 0, Motion())
        self.cards = deck
        self._parameters = Parameters(deck)
        self._parts: dict[str, tuple[Card, Motion, list[Card]]] = {}
        self._unplaced: dict[str, None] = {}
        self._others: list[tuple[Card, Scope]] = []
        self._surplus: list[str] = []
        for card in deck:
            if card.title in OF_THE_MESH:
                self._audit(card)
        part: list[Card] | None = None
        scope = self.top
        for card in deck:
            if card.keyword in ("PART", "INSTANCE", "ASSEMBLY", "ENDPART", "ENDINSTANCE"):
                part, scope = None, self.top
                if card.keyword == "PART":
                    name = key_of(card.options.get("NAME", ""))
                    part = []
                    self._parts[name], self._unplaced[name] = (card, scope.system, part), None
                elif card.keyword == "INSTANCE":
                    scope = self._instance(self._parameters.put_into(card))
            elif part is not None:
                part.append(card)
            else:
                self._take(card, scope)
        if not self.top.instances:  # parts without an assembly stand where they were drawn
            for card, _, _ in list(self._parts.values()):
                name = card.options.get("NAME", "")
                self._instance(Card(card.path, card.line, "INSTANCE", {"NAME": name, "PART": name}))

    def statements(self) -> list[Statement]:
        """The cards that say nothing of the mesh, in order. A part's come with each instance."""
        return [
            Statement(**vars(self._parameters.put_into(card)), scope=scope)
            for card, scope in self._others
        ]

    def ignored(self) -> Remarks:
        """Of those, by one who wants only the mesh."""
        titles = {card.title: f"*{card.title}" for card, _ in self._others}
        joining = [title for keyword, title in titles.items() if keyword in JOINING]
        others = ", ".join(title for title in titles.values() if title not in joining)
        notes = [f"only the mesh and its sets are read. Ignored: {others}"] * bool(others)
        return Remarks(notes, dropped_joints(joining))

    def assembly(self, remarks: Remarks) -> Assembly:
        scopes = self.top, *self.top.instances.values()
        if not any(len(ids) for scope in scopes for ids, _ in scope.nodes):
            raise InputError(f"{self.path} has no *NODE. Is it an Abaqus or CalculiX deck?")
        remarks.warnings[:0] = [*self._parameters.warnings, *self._surplus[:MOST_SURPLUS]]
        if self._unplaced:
            names = ", ".join(self._parts[key][0].options.get("NAME", "") for key in self._unplaced)
            remarks.notes.append(f"parts with no instance are left out: {names}")
        return Assembly(self.top, remarks)

    def _audit(self, card: Card) -> None:
        keyword_line = self._parameters.put_into(replace(card, chunks=[]))
        require_followed(keyword_line)
        self._surplus += surplus_entries(replace(keyword_line, chunks=card.chunks))

    def _instance(self, card: Card) -> Scope:
        name = card.options.get("NAME", "")
        key = named({key: key for key in self._parts}, card.options.get("PART", ""))
        if key is None:
            known = [part.options.get("NAME", "") for part, _, _ in self._parts.values()]
            raise card.error(unknown("part", card.required("PART"), known))
        if key_of(name) in self.top.instances:
            raise card.error(f"there is already an instance named {name!r}. Rename one.")
        _, system, part = self._parts[key]
        self._unplaced.pop(key, None)
        scope = Scope(name, ID_SPAN * (len(self.top.instances) + 1), system)
        scope.placement = Motion.then(*shift_and_rotation(card))
        self.top.instances[key_of(name)] = scope
        for own in part:
            self._take(own, scope)
        return scope

    def _take(self, card: Card, scope: Scope) -> None:
        if card.keyword in _READERS:
            _READERS[card.keyword](scope, self._parameters.put_into(card))
        elif card.keyword == "SYSTEM":
            scope.system = nodal_system(self._parameters.put_into(card))
        elif card.keyword in _FOR_LATER:
            scope.cards[card.keyword].append(self._parameters.put_into(card))
        elif card.title not in OF_THE_MESH:
            self._others.append((card, scope))
            if card.keyword.endswith("SECTION"):
                scope.cards["SECTION"].append(card)

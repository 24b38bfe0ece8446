"""From a deck's cards to its mesh. Each instance replays its part's cards in a scope of its own."""

from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Self

from tiel.decks.reader.assembly import Assembly
from tiel.decks.reader.audit import (
    MAX_SURPLUS_WARNINGS,
    require_supported_options,
    surplus_warnings,
)
from tiel.decks.reader.cards import Card
from tiel.decks.reader.dropped import dropped_stiffness_warnings
from tiel.decks.reader.frames import RigidMotion, nodal_system, translation_and_rotation
from tiel.decks.reader.generation import GENERATORS
from tiel.decks.reader.groups import Groups
from tiel.decks.reader.naming import look_up, name_key
from tiel.decks.reader.parameters import Parameters
from tiel.decks.reader.parsing import read_cards
from tiel.decks.reader.scope import Scope
from tiel.decks.reader.vocabulary import JOINING_KEYWORDS, MESH_KEYWORDS
from tiel.mesh import ID_SPAN, Remarks, Source, dropped_joints
from tiel.runtime.diagnostics import Diagnostic
from tiel.runtime.errors import InputError, unknown

_READERS = GENERATORS | {
    "NODE": Scope.read_nodes,
    "ELEMENT": Scope.read_elements,
    "NSET": Scope.read_set,
    "ELSET": Scope.read_set,
}
_READ_AFTER_THE_MESH = {"SURFACE", "DISTRIBUTION", "ORIENTATION"}


def read_inp(path: Path) -> Source:
    """Read only the mesh of a deck, with its sets, surfaces and orientations."""
    deck = Deck(path, read_cards(path))
    assembly = deck.assembly(deck.remarks_on_ignored_cards())
    assembly.remarks.warnings += dropped_stiffness_warnings(assembly)
    return mesh_source(assembly)


def mesh_source(assembly: Assembly) -> Source:
    """Return the assembly in the form that the reader of any mesh format gives."""
    source = Source(assembly.points, list(assembly.blocks), remarks=assembly.remarks)
    Groups(assembly, source).add_all()
    return source


@dataclass(kw_only=True)
class Statement(Card):
    """A card, with the scope that its names belong to."""

    scope: Scope

    @classmethod
    def from_card(cls, card: Card, scope: Scope) -> Self:
        return cls(**vars(card), scope=scope)


@dataclass
class _Part:
    """A *PART, the *SYSTEM in force where it begins, and the cards within it."""

    card: Card
    system: RigidMotion
    cards: list[Card] = field(default_factory=list)
    has_instance: bool = False

    @property
    def name(self) -> str:
        return self.card.options.get("NAME", "")


class Deck:
    """A deck whose nodes, elements and sets have been read into scopes.

    cards: all that its files hold.
    top: the scope outside the parts.
    """

    def __init__(self, path: Path, cards: list[Card]) -> None:
        self.path = path
        self.cards = cards
        self.top = Scope("", 0, RigidMotion())
        self._parameters = Parameters(cards)
        self._parts: dict[str, _Part] = {}
        self._other_cards: list[tuple[Card, Scope]] = []
        self._surplus_warnings: list[Diagnostic] = []
        for card in cards:
            if card.title in MESH_KEYWORDS:
                self._audit(card)
        self._read_all()

    def statements(self) -> list[Statement]:
        """Return the cards that are not about the mesh, in order. A part's repeat by instance."""
        return [
            Statement.from_card(self._parameters.substitute(card), scope)
            for card, scope in self._other_cards
        ]

    def remarks_on_ignored_cards(self) -> Remarks:
        """Say which cards are ignored if only the mesh is wanted."""
        titles = dict.fromkeys(card.title for card, _ in self._other_cards)
        joining = [f"*{title}" for title in titles if title in JOINING_KEYWORDS]
        others = [f"*{title}" for title in titles if title not in JOINING_KEYWORDS]
        remarks = Remarks(warnings=dropped_joints(joining))
        if others:
            ignored = ", ".join(others)
            remarks.notes.append(f"only the mesh and its sets are read. Ignored: {ignored}")
        return remarks

    def assembly(self, remarks: Remarks) -> Assembly:
        """Move the instances into place, and add what reading has found to the `remarks`."""
        scopes = self.top, *self.top.instances.values()
        if not any(len(ids) for scope in scopes for ids, _ in scope.nodes):
            raise InputError(f"{self.path} has no *NODE. Is it an Abaqus or CalculiX deck?")
        surplus = self._surplus_warnings[:MAX_SURPLUS_WARNINGS]
        remarks.warnings[:0] = [*self._parameters.warnings, *surplus]
        unused = [part.name for part in self._parts.values() if not part.has_instance]
        if unused:
            remarks.notes.append(f"parts with no instance are left out: {', '.join(unused)}")
        return Assembly(self.top, remarks)

    def _audit(self, card: Card) -> None:
        keyword_line = self._parameters.substitute(replace(card, chunks=[]))
        require_supported_options(keyword_line)
        self._surplus_warnings += surplus_warnings(replace(keyword_line, chunks=card.chunks))

    def _read_all(self) -> None:
        open_part = None
        scope = self.top
        for card in self.cards:
            if card.keyword in ("PART", "INSTANCE", "ASSEMBLY", "ENDPART", "ENDINSTANCE"):
                open_part = None
                scope = self.top
                if card.keyword == "PART":
                    open_part = _Part(card, scope.system)
                    self._parts[name_key(open_part.name)] = open_part
                elif card.keyword == "INSTANCE":
                    scope = self._add_instance(self._parameters.substitute(card))
            elif open_part is not None:
                open_part.cards.append(card)
            else:
                self._read(card, scope)
        if not self.top.instances:  # parts without an assembly stand where they were drawn
            for part in self._parts.values():
                options = {"NAME": part.name, "PART": part.name}
                self._add_instance(Card(part.card.path, part.card.line, "INSTANCE", options))

    def _add_instance(self, card: Card) -> Scope:
        name = card.options.get("NAME", "")
        part = look_up(self._parts, card.options.get("PART", ""))
        if part is None:
            known = [other.name for other in self._parts.values()]
            raise card.error(unknown("part", card.required("PART"), known))
        if name_key(name) in self.top.instances:
            raise card.error(f"there is already an instance named {name!r}. Rename one.")
        part.has_instance = True
        scope = Scope(name, ID_SPAN * (len(self.top.instances) + 1), part.system)
        translation, rotation = translation_and_rotation(card)
        scope.placement = translation.then(rotation)
        self.top.instances[name_key(name)] = scope
        for part_card in part.cards:
            self._read(part_card, scope)
        return scope

    def _read(self, card: Card, scope: Scope) -> None:
        if card.keyword in _READERS:
            _READERS[card.keyword](scope, self._parameters.substitute(card))
        elif card.keyword == "SYSTEM":
            scope.system = nodal_system(self._parameters.substitute(card))
        elif card.keyword in _READ_AFTER_THE_MESH:
            scope.cards[card.keyword].append(self._parameters.substitute(card))
        elif card.title not in MESH_KEYWORDS:
            self._other_cards.append((card, scope))
            if card.keyword.endswith("SECTION"):
                scope.cards["SECTION"].append(card)

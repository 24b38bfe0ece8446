"""The boundary conditions and loads as a step leaves them, in the deck's own terms."""

import copy
import re
from collections.abc import Collection, Hashable, Iterable, Iterator
from dataclasses import dataclass, field
from typing import NamedTuple, Self

from tiel.decks.reader import Statement, as_key, vocabulary
from tiel.decks.translation.names import Names
from tiel.decks.translation.refusals import unsupported

import numpy as np

LOADS = ("CLOAD", "DLOAD", "DSLOAD", "TEMPERATURE")
CONDITIONS = ("BOUNDARY", *LOADS)
# The degrees of freedom that each of Abaqus's named boundary conditions fixes.
_NAMED_CONDITIONS = {
    "ENCASTRE": (0, 1, 2, 3, 4, 5),
    "PINNED": (0, 1, 2),
    "XSYMM": (0, 4, 5),
    "YSYMM": (1, 3, 5),
    "ZSYMM": (2, 3, 4),
    "XASYMM": (3, 1, 2),
    "YASYMM": (4, 0, 2),
    "ZASYMM": (5, 0, 1),
}
_FACE_LOAD = re.compile(r"(P|TRVEC)([1-6]?)")
_BODY_LOADS = ("GRAV", "CENTRIF", "BX", "BY", "BZ", "BR")


class NodalLine(NamedTuple):
    """One line of *BOUNDARY or *CLOAD. `entry` names its points, and `label` is their name."""

    card: Statement
    where: str
    entry: str
    label: str
    points: np.ndarray
    dofs: list[int]


@dataclass
class NodalValues:
    """Prescribed displacements or forces, and the lines that gave them.

    values: a row for each point, and a column for each degree of freedom in that point's own axes.
    It is NaN where no line gives a value.
    """

    values: np.ndarray
    lines: list[NodalLine] = field(default_factory=list)

    def copy(self) -> "NodalValues":
        return NodalValues(self.values.copy(), list(self.lines))

    def clear(self) -> None:
        self.values[:] = np.nan
        self.lines = []

    def line(self, point: int, dof: int) -> NodalLine:
        """Return the last line that gives this value."""
        return next(x for x in reversed(self.lines) if dof in x.dofs and point in x.points)

    def where(self, point: int, dof: int) -> str:
        return self.line(point, dof).where


class DistributedLoad(NamedTuple):
    """A load of *DLOAD or *DSLOAD, on one face or in some elements.

    entry_kind: whether the line's first `entry` is an "ELSET" or a "SURFACE".
    kind: the type of load, such as "P" or "GRAV", without the number of a face.
    members: the id of the face, or those of the elements.
    geometry: the numbers after the magnitude, which give a direction or an axis.
    """

    card: Statement
    where: str
    entry: str
    entry_kind: str
    label: str
    kind: str
    members: np.ndarray | int
    magnitude: float
    geometry: tuple[float, ...]


class Conditions:
    """The boundary conditions and loads that are in force.

    distributed: the loads, under keys that tell which of them a later step replaces.
    temperature, initial_temperature: a value for each point.
    stresses: the cards of any initial stresses that still act.
    has_temperatures: whether the deck has given any.
    """

    def __init__(
        self, names: Names, is_abaqus: bool, distributing_references: Collection[int]
    ) -> None:
        self._names = names
        self._is_abaqus = is_abaqus
        self._distributing_references = list(distributing_references)
        count = len(names.x)
        self.prescribed = NodalValues(np.full((count, 6), np.nan))
        self.forces = NodalValues(np.full((count, 6), np.nan))
        self.distributed: dict[tuple[Hashable, ...], list[DistributedLoad]] = {}
        self.temperature = np.zeros(count)
        self.initial_temperature = np.zeros(count)
        self.is_large = False
        self.has_temperatures = False
        self.stresses: list[Statement] = []
        self.begin_step()

    def copy(self) -> Self:
        other = copy.copy(self)
        other.prescribed = self.prescribed.copy()
        other.forces = self.forces.copy()
        other.distributed = dict(self.distributed)
        other.temperature = self.temperature.copy()
        other.stresses = list(self.stresses)
        return other

    def unloaded(self) -> Self:
        """Return a copy without boundary conditions and loads, at the initial temperature."""
        other = self.copy()
        for keyword in CONDITIONS:
            other.clear(keyword)
        return other

    def blank(self) -> Self:
        """Return conditions of the same body in which all is zero, the temperature too."""
        other = self.unloaded()
        other.temperature = np.zeros_like(self.temperature)
        other.initial_temperature = np.zeros_like(self.temperature)
        return other

    @property
    def rise(self) -> np.ndarray:
        return np.asarray(self.temperature - self.initial_temperature)

    @property
    def distributed_loads(self) -> list[DistributedLoad]:
        """Those that are not zero."""
        return [load for loads in self.distributed.values() for load in loads if load.magnitude]

    @property
    def is_loaded(self) -> bool:
        has_nodal = any(np.nan_to_num(x.values).any() for x in (self.prescribed, self.forces))
        is_heated = bool((self.temperature != self.initial_temperature).any())
        return bool(self.distributed_loads) or has_nodal or is_heated

    def begin_step(self) -> None:
        """Start a step. Its loads add up among themselves, and replace those of earlier steps."""
        self._is_forced_in_step = np.zeros(self.forces.values.shape, dtype=bool)
        self._keys_in_step: set[Hashable] = set()

    def in_turn(self, cards: Iterable[Statement]) -> Iterator[Statement]:
        """Start a step, and yield its conditions to be read. OP=NEW acts on the first of a kind."""
        self.begin_step()
        pools_seen = set()
        for card in (card for card in cards if card.keyword in CONDITIONS):
            if card.option("OP") == "NEW" and self.pool(card.keyword) not in pools_seen:
                self.clear(card.keyword)
            pools_seen.add(self.pool(card.keyword))
            yield card

    def read(self, card: Statement, factor: float, present: np.ndarray | None = None) -> None:
        """Read any of the conditions. `present` is as for `read_boundary`."""
        if card.keyword == "BOUNDARY":
            self.read_boundary(card, factor, present)
        elif card.keyword == "CLOAD":
            self.read_cload(card, factor)
        elif card.keyword == "TEMPERATURE":
            self.read_temperature(card, factor)
        else:
            self.read_distributed_load(card, factor)

    def clear(self, keyword: str) -> None:
        """Remove all that this keyword has given, as OP=NEW does."""
        if keyword == "BOUNDARY":
            self.prescribed.clear()
        elif keyword == "CLOAD":
            self.forces.clear()
        elif keyword == "TEMPERATURE":
            self.temperature = self.initial_temperature.copy()
        else:
            pool = self.pool(keyword)
            self.distributed = {key: x for key, x in self.distributed.items() if key[0] != pool}

    def pool(self, keyword: str) -> str:
        """Return the keyword under which a load is kept. CalculiX keeps *DSLOAD with *DLOAD."""
        return "DLOAD" if keyword == "DSLOAD" and not self._is_abaqus else keyword

    def read_boundary(self, card: Statement, factor: float, present: np.ndarray | None) -> None:
        """Read *BOUNDARY. With FIXED, the values are the `present` displacements."""
        if card.option("TYPE", "DISPLACEMENT") != "DISPLACEMENT":
            raise unsupported(card, f"a deck with *BOUNDARY, TYPE={card.option('TYPE')}")
        for line, (entry, first, last, magnitude, *_) in card.padded_rows(4):
            if as_key(first) in _NAMED_CONDITIONS:
                dofs = list(_NAMED_CONDITIONS[as_key(first)])
                magnitude = ""
            else:
                start = _read_dof(card, first, line)
                stop = _read_dof(card, last or first, line, least=start)
                dofs = list(range(start, stop + 1))
            nodal_line = self._nodal_line(card, line, entry, dofs)
            at = np.ix_(nodal_line.points, dofs)
            value = factor * card.number(magnitude, line)
            self.prescribed.values[at] = value if present is None else present[at]
            if np.isnan(self.prescribed.values[at]).any():
                what = "*BOUNDARY, FIXED on a reference node"
                raise unsupported(card, what, line, remedy="Give its value.")
            self.prescribed.lines.append(nodal_line)

    def read_cload(self, card: Statement, factor: float) -> None:
        for line, (entry, dof, magnitude, *_) in card.padded_rows(3):
            nodal_line = self._nodal_line(card, line, entry, [_read_dof(card, dof, line)])
            self._drop_earlier_reference_loads(nodal_line.points)
            at = nodal_line.points, nodal_line.dofs[0]
            so_far = np.where(self._is_forced_in_step[at], self.forces.values[at], 0)
            self.forces.values[at] = so_far + factor * card.number(magnitude, line)
            self._is_forced_in_step[at] = True
            self.forces.lines.append(nodal_line)

    def read_temperature(self, card: Statement, factor: float) -> None:
        self.has_temperatures = True
        for line, (entry, magnitude, *_) in card.padded_rows(2):
            points = self._names.points(card, entry, line)
            self.temperature[points] = factor * card.number(magnitude, line)

    def read_distributed_load(self, card: Statement, factor: float) -> None:
        """Read *DLOAD or *DSLOAD."""
        pool = self.pool(card.keyword)
        for line, (entry, typed_kind, magnitude, *rest) in card.padded_rows(3):
            kind = as_key(typed_kind)
            on_a_face = _FACE_LOAD.fullmatch(kind)
            if not on_a_face and kind not in _BODY_LOADS:
                raise unsupported(card, f"a deck with the load {kind!r} of *{card.title}", line)
            geometry = card.numbers(rest[: vocabulary.numbers_after_magnitude(kind)], 6, line)
            load = DistributedLoad(
                card=card,
                where=card.where(line),
                entry=entry,
                entry_kind="SURFACE" if on_a_face and not on_a_face[2] else "ELSET",
                label=self._names.label(card, entry),
                kind=on_a_face[1] if on_a_face else kind,
                members=0,
                magnitude=factor * card.number(magnitude, line),
                geometry=tuple(geometry.tolist()),
            )
            if on_a_face:
                surface = as_key(entry) if pool == "DSLOAD" else ""
                for face in self._faces(card, entry, on_a_face[2], line).tolist():
                    self._add((pool, load.kind, face, surface), load._replace(members=face))
            else:
                self._add_body_load(load._replace(members=self._names.elements(card, entry, line)))

    def _drop_earlier_reference_loads(self, points: np.ndarray) -> None:
        """In CalculiX, a step's first load on a distributing reference replaces all its others."""
        if self._distributing_references and not self._is_abaqus:
            for point in np.intersect1d(points, self._distributing_references):
                if not self._is_forced_in_step[point].any():
                    self.forces.values[point] = np.nan

    def _faces(self, card: Statement, entry: str, side: str, line: int) -> np.ndarray:
        """Return that side of a set's elements, or the faces of a surface if there is no side."""
        names = self._names
        if side:
            return names.element_faces(card, names.elements(card, entry, line), side, line)
        surface = names.surface(card, entry, line)
        if surface.is_nodal:
            raise card.error(f"{entry!r} is a surface of nodes. Load one of faces.", line)
        return surface.members

    def _add_body_load(self, load: DistributedLoad) -> None:
        """Add a load in elements, in place of those of earlier steps.

        Abaqus replaces them element by element. CalculiX replaces gravity or a centrifugal load
        only if it has the same set's name and the same line of action.
        """
        key: tuple[Hashable, ...] = (self.pool(load.card.keyword), load.kind)
        if not self._is_abaqus and load.kind in ("GRAV", "CENTRIF"):
            self._add((*key, as_key(load.entry), _line_of_action(load)), load)
            return
        for earlier in self.distributed.keys() - self._keys_in_step:
            if earlier[:2] == key:
                self.distributed[earlier] = [
                    old._replace(members=np.setdiff1d(old.members, load.members))
                    for old in self.distributed[earlier]
                ]
        self._add((*key, load.where), load)

    def _add(self, key: tuple[Hashable, ...], load: DistributedLoad) -> None:
        kept = self.distributed[key] if key in self._keys_in_step else []
        self.distributed[key] = [*kept, load]
        self._keys_in_step.add(key)

    def _nodal_line(self, card: Statement, line: int, entry: str, dofs: list[int]) -> NodalLine:
        points = np.unique(self._names.points(card, entry, line))
        label = self._names.label(card, entry)
        return NodalLine(card, card.where(line), entry, label, points, dofs)


def _line_of_action(load: DistributedLoad) -> tuple[float, ...]:
    """Return the unit direction of gravity, or that of a spin's axis with that axis's moment."""
    is_a_spin = load.kind == "CENTRIF"
    direction = np.array(load.geometry[3:] if is_a_spin else load.geometry[:3])
    direction /= np.linalg.norm(direction) or 1
    moment = np.cross(load.geometry[:3], direction) if is_a_spin else np.empty(0)
    return tuple(np.append(direction, moment).round(8).tolist())


def _read_dof(card: Statement, entry: str, line: int, least: int = 0) -> int:
    """Parse a degree of freedom, to a number from 0 to 5. The end of a range may be typed as 0."""
    number = card.integer(entry, line)
    if not 0 <= number <= 6:
        raise unsupported(card, f"*{card.title} on the degree of freedom {number}", line)
    if number - 1 < least and not (least and number == 0):
        raise card.error("degrees of freedom run upward, from 1 to 6.", line)
    return max(number - 1, least)

"""The supports and loads as a step leaves them, in the deck's own terms.

Tables have a row for each point, and a column for each freedom in that point's own axes.
"""

import copy
import re
from collections.abc import Collection, Hashable, Iterator
from dataclasses import dataclass, field
from typing import NamedTuple, Self

from tiel.decks.reader import Statement, as_key, vocabulary
from tiel.decks.translation.names import Names
from tiel.decks.translation.vocabulary import lacks

import numpy as np

_NAMED = {
    "ENCASTRE": range(6),
    "PINNED": range(3),
    **{f"{x}SYMM": [i, *(3 + j for j in range(3) if j != i)] for i, x in enumerate("XYZ")},
    **{f"{x}ASYMM": [3 + i, *(j for j in range(3) if j != i)] for i, x in enumerate("XYZ")},
}
_ON_A_FACE = re.compile(r"(P|TRVEC)([1-6]?)")
_IN_A_BODY = ("GRAV", "CENTRIF", "BX", "BY", "BZ", "BR")


class Listed(NamedTuple):
    """What one line names, by its first entry."""

    card: Statement
    where: str
    entry: str
    label: str
    points: np.ndarray
    freedoms: list[int]


@dataclass
class Nodal:
    """NaN where no line gives a value."""

    values: np.ndarray
    lines: list[Listed] = field(default_factory=list)

    def clear(self) -> None:
        self.values[:], self.lines = np.nan, []

    def line(self, point: int, freedom: int) -> Listed:
        """The last that gives this."""
        return next(x for x in self.lines[::-1] if freedom in x.freedoms and point in x.points)

    def where(self, point: int, freedom: int) -> str:
        return self.line(point, freedom).where


class Spread(NamedTuple):
    """A distributed load on a face, or in elements. `more` is the rest of its line.

    entry_kind: whether its first entry is an ELSET or a SURFACE.
    """

    card: Statement
    where: str
    entry: str
    entry_kind: str
    label: str
    kind: str
    members: np.ndarray | int
    size: float
    more: tuple[float, ...]


class Conditions:
    """spread: by what a later step can replace. temperature: by point.

    stresses: the cards of any initial ones that still act. has_temperatures: the deck gives some.
    """

    def __init__(self, names: Names, is_abaqus: bool, distributing: Collection[int]) -> None:
        """`distributing` has the reference points of such couplings."""
        self._distributing = list(distributing)
        self._names, self._is_abaqus, count = names, is_abaqus, len(names.x)
        self.held, self.forces = (Nodal(np.full((count, 6), np.nan)) for _ in range(2))
        self.spread: dict[tuple[Hashable, ...], list[Spread]] = {}
        self.temperature, self.first_temperature = np.zeros((2, count))
        self.is_large = False
        self.has_temperatures = False
        self.stresses: list[Statement] = []
        self.begin_step()

    def copy(self) -> Self:
        twin = copy.copy(self)
        twin.held = Nodal(self.held.values.copy(), list(self.held.lines))
        twin.forces = Nodal(self.forces.values.copy(), list(self.forces.lines))
        twin.spread = dict(self.spread)
        twin.temperature = self.temperature.copy()
        twin.stresses = list(self.stresses)
        return twin

    @property
    def is_loaded(self) -> bool:
        is_spread = any(x.size for loads in self.spread.values() for x in loads)
        is_nodal = any(np.nan_to_num(x.values).any() for x in (self.held, self.forces))
        return is_spread or is_nodal or bool((self.temperature != self.first_temperature).any())

    def begin_step(self) -> None:
        """Within a step loads add up, and they replace those of earlier ones."""
        self._is_forced = np.zeros(self.forces.values.shape, dtype=bool)
        self._is_spread: set[Hashable] = set()

    def clear(self, keyword: str) -> None:
        """What that keyword has given."""
        if keyword in ("BOUNDARY", "CLOAD"):
            (self.held if keyword == "BOUNDARY" else self.forces).clear()
        elif keyword == "TEMPERATURE":
            self.temperature = self.first_temperature.copy()
        else:
            self.spread = {k: x for k, x in self.spread.items() if k[0] != self.pool(keyword)}

    def pool(self, keyword: str) -> str:
        """CalculiX keeps the loads on surfaces with those on elements."""
        return "DLOAD" if keyword == "DSLOAD" and not self._is_abaqus else keyword

    def hold(self, card: Statement, factor: float, now: np.ndarray | None) -> None:
        """Where the points are `now`, if that is given."""
        if card.option("TYPE", "DISPLACEMENT") != "DISPLACEMENT":
            raise lacks(card, f"a deck with *BOUNDARY, TYPE={card.option('TYPE')}")
        for line, (entry, first, last, size, *_) in _padded(card, 4):
            if as_key(first) in _NAMED:
                freedoms = list(_NAMED[as_key(first)])
                size = ""
            else:
                start = _freedom(card, first, line)
                freedoms = list(range(start, _freedom(card, last or first, line, start) + 1))
            listed = self._listed(card, line, entry, freedoms)
            at, values = np.ix_(listed.points, freedoms), factor * card.number(size, line)
            self.held.values[at] = values if now is None else now[at]
            if np.isnan(self.held.values[at]).any():
                raise lacks(card, "*BOUNDARY, FIXED on a reference node", line, "Give its value.")
            self.held.lines.append(listed)

    def force(self, card: Statement, factor: float) -> None:
        for line, (entry, freedom, size, *_) in _padded(card, 3):
            listed = self._listed(card, line, entry, [_freedom(card, freedom, line)])
            self._forget_what_was_spread(listed.points)
            at = listed.points, listed.freedoms[0]
            so_far = np.where(self._is_forced[at], self.forces.values[at], 0)
            self.forces.values[at] = so_far + factor * card.number(size, line)
            self._is_forced[at] = True
            self.forces.lines.append(listed)

    def _forget_what_was_spread(self, points: np.ndarray) -> None:
        """In CalculiX, a step's first load on a distributing reference replaces all its others."""
        if self._distributing and not self._is_abaqus:
            for point in np.intersect1d(points, self._distributing):
                if not self._is_forced[point].any():
                    self.forces.values[point] = np.nan

    def heat(self, card: Statement, factor: float) -> None:
        self.has_temperatures = True
        for line, (entry, size, *_) in _padded(card, 2):
            points = self._names.points(card, entry, line)
            self.temperature[points] = factor * card.number(size, line)

    def distribute(self, card: Statement, factor: float) -> None:
        names, pool = self._names, self.pool(card.keyword)
        for line, (entry, kind, size, *rest) in _padded(card, 3):
            kind, label = as_key(kind), names.label(card, entry)
            if not (on_a_face := _ON_A_FACE.fullmatch(kind)) and kind not in _IN_A_BODY:
                raise lacks(card, f"a deck with the load {kind!r} of *{card.title}", line)
            count = vocabulary.numbers_after_magnitude(kind)
            more = tuple(card.numbers(rest[:count], 6, line).tolist())
            entry_kind = "SURFACE" if on_a_face and not on_a_face[2] else "ELSET"
            kind = on_a_face[1] if on_a_face else kind
            given = card, card.where(line), entry, entry_kind, label, kind
            size_and_more = factor * card.number(size, line), more
            if not on_a_face:
                self._add_in_a_body(
                    Spread(*given, names.elements(card, entry, line), *size_and_more)
                )
                continue
            surface = as_key(entry) if pool == "DSLOAD" else ""
            for face in self._faces(card, entry, on_a_face[2], line).tolist():
                self._add((pool, on_a_face[1], face, surface), Spread(*given, face, *size_and_more))

    def _faces(self, card: Statement, entry: str, side: str, line: int) -> np.ndarray:
        if side:
            return self._names.sides(card, self._names.elements(card, entry, line), side, line)
        of_nodes, faces = self._names.surface(card, entry, line)
        if of_nodes:
            raise card.error(f"{entry!r} is a surface of nodes. Load one of faces.", line)
        return faces

    def _add_in_a_body(self, load: Spread) -> None:
        """Abaqus replaces it element by element, and CalculiX by its set's name and its line."""
        key: tuple[Hashable, ...] = (self.pool(load.card.keyword), load.kind)
        if not self._is_abaqus and load.kind in ("GRAV", "CENTRIF"):
            self._add((*key, as_key(load.entry), _line_of(load)), load)
            return
        for older in [x for x in self.spread.keys() - self._is_spread if x[:2] == key]:
            self.spread[older] = [
                x._replace(members=np.setdiff1d(x.members, load.members))
                for x in self.spread[older]
            ]
        self._add((*key, load.where), load)

    def _add(self, key: tuple[Hashable, ...], load: Spread) -> None:
        self.spread[key] = [*(self.spread[key] if key in self._is_spread else ()), load]
        self._is_spread.add(key)

    def _listed(self, card: Statement, line: int, entry: str, freedoms: list[int]) -> Listed:
        points = np.unique(self._names.points(card, entry, line))
        label = self._names.label(card, entry)
        return Listed(card, card.where(line), entry, label, points, freedoms)


def _line_of(load: Spread) -> tuple[float, ...]:
    """The unit direction of gravity, or that of a spin's axis with that axis's moment."""
    is_a_spin = load.kind == "CENTRIF"
    direction = np.array(load.more[3:] if is_a_spin else load.more[:3])
    direction /= np.linalg.norm(direction) or 1
    moment = np.cross(load.more[:3], direction) if is_a_spin else np.empty(0)
    return tuple(np.append(direction, moment).round(8).tolist())


def _padded(card: Statement, count: int) -> Iterator[tuple[int, list[str]]]:
    return ((line, row + [""] * (count - len(row))) for line, row in card.rows())


def _freedom(card: Statement, entry: str, line: int, least: int = 0) -> int:
    """From 0 to 5."""
    if (number := card.integer(entry, line)) > 6 or number < 0:
        raise lacks(card, f"*{card.title} on the degree of freedom {number}", line)
    if number - 1 < least and not (least and number == 0):
        raise card.error("degrees of freedom run upward, from 1 to 6.", line)
    return max(number - 1, least)

"""The nodes, elements and faces that a card names, and the axes of each node.

A point is a row of the deck's nodes. An unknown is 3 × a node of the lattice plus an axis, or else
is below zero: a rotation, or a displacement of a point that no element has.
"""

from collections.abc import Iterable
from itertools import count

from tiel.decks.reader import (
    Assembly,
    Card,
    Statement,
    Surfaces,
    Unusable,
    as_key,
    axes,
    is_label,
    key_of,
    unit,
)
from tiel.decks.translation.lattice import Lattice
from tiel.mesh import ID_SPAN
from tiel.runtime.errors import unknown

import numpy as np

type Terms = dict[int, float]

_TYPED_ZERO = 1e-6


class Names:
    """The last points are `spare`, at the origin, for references that the deck does not name."""

    def __init__(self, assembly: Assembly, lattice: Lattice, spare: int) -> None:
        self.assembly, self.lattice, self._surfaces = assembly, lattice, Surfaces(assembly)
        self.x = np.vstack([assembly.points, np.zeros((spare, 3))])
        self.node_of_point = np.append(lattice.node_of_point, np.full(spare, -1))
        self.spare_points = iter(range(len(assembly.points), len(self.x)))
        self._beyond = count(len(self.x))
        self.turning_points: set[int] = set()  # whose displacements stand for rotations
        self._frames = np.eye(3)[None]
        self._frame_of_point = np.zeros(len(self.x), dtype=int)

    def points(self, card: Statement, entry: str, line: int | None = None) -> np.ndarray:
        """Of a node set, or a node's number."""
        if not entry:
            raise card.error(f"*{card.title} needs a node or a node set first.", line)
        rows = self.assembly.node_rows(card.scope.members("NSET", entry, card, line))
        if len(rows) and (rows < 0).all():
            raise card.error(f"no node of {entry!r} is defined.", line)
        return rows[rows >= 0]

    def point(self, card: Statement, option: str) -> int:
        if len(found := self.points(card, card.required(option))) != 1:
            raise card.error(f"{option} needs one node, not {len(found)}.")
        return int(found[0])

    def elements(self, card: Statement, entry: str, line: int | None = None) -> np.ndarray:
        """Of a set or a number. A blank stands for all."""
        ids = card.scope.members("ELSET", entry, card, line) if entry else self.assembly.element_ids
        if len(ids) and not len(ids := self.assembly.elements(ids)):
            raise card.error(f"no element of {entry!r} is defined.", line)
        return ids

    def cells(self, elements: np.ndarray) -> np.ndarray:
        return np.unique(self.lattice.cells_of_element.every(elements)[1])

    def sides(self, card: Statement, elements: np.ndarray, number: str, line: int) -> np.ndarray:
        """That face of each: 8 times its id, plus its number."""
        try:
            return self._surfaces.faces(elements, f"S{number}")
        except Unusable as reason:
            raise card.error(f"{reason}.", line) from None

    def surface(self, card: Statement, name: str, line: int | None) -> tuple[bool, np.ndarray]:
        """Whether it is of nodes, and its points or else its faces."""
        try:
            of_nodes, members = self._surfaces.named(card.scope, name, card, line)
        except Unusable as reason:
            raise card.error(f"the surface {name!r} cannot be used: {reason}.", line) from None
        if of_nodes:
            members = (rows := self.assembly.node_rows(members))[rows >= 0]
        elif not (members % 8).all():
            raise card.error(f"the surface {name!r} must be of the faces of solids.", line)
        if not len(members):
            raise card.error(f"the surface {name!r} is empty.", line)
        return of_nodes, members

    def cards_of_surface(self, card: Statement, name: str) -> list[Statement]:
        scope, key = self._surfaces.find(card.scope, name, card, None)
        return [Statement(**vars(x), scope=scope) for x in self._surfaces.cards[scope, key]]

    def repeats(self, card: Statement, kind: str, entry: str) -> bool:
        """Whether that NSET, ELSET or SURFACE lists a member more than once."""
        if kind == "SURFACE":
            return self._surfaces.repeats(card.scope, entry, card)
        chosen = None if is_label(entry) else card.scope.find(kind, entry)
        return chosen is not None and chosen.repeats

    def orientation(self, card: Statement) -> Statement:
        """The one that the card names."""
        name = card.required("ORIENTATION")
        for scope, short in (*card.scope.readings(name), (self.assembly.top, name)):
            found = scope.card_named("ORIENTATION", short)
            if found is not None:
                _require_one(found, scope.cards["ORIENTATION"])
                return Statement(**vars(found), scope=scope)
        known = [x.required("NAME") for s in self.assembly.scopes for x in s.cards["ORIENTATION"]]
        raise card.error(unknown("*ORIENTATION", name, known))

    def label(self, card: Statement, entry: str) -> str:
        """What to call a set: with the blanks of its definition. A number gives no name."""
        instance, dot, name = entry.rpartition(".")
        if is_label(name):
            return ""
        chosen = card.scope.find("NSET", entry) or card.scope.find("ELSET", entry)
        if chosen and as_key(chosen.name) == as_key(name) and chosen.name.upper() != name.upper():
            name = chosen.name
        return self.assembly.full_name(card.scope, instance + dot + name)

    def number(self, point: int) -> str:
        """With its instance's name, if there are several."""
        scope, number = divmod(int(self.assembly.node_ids[point]), ID_SPAN)
        scopes = self.assembly.scopes
        return f"{scopes[scope].name}.{number}" if scope and len(scopes) > 2 else str(number)

    def take_transforms(self, cards: Iterable[Statement]) -> None:
        for card in cards:
            points, kind = self.points(card, card.required("NSET")), card.option("TYPE", "R")[:1]
            line, row = card.first_row()
            a, b = card.scope.placement(card.numbers(row, 6, line).reshape(2, 3))
            if kind == "R":
                origin = card.scope.placement.shift
                frames = np.tile(axes(a - origin, b - origin, card).T, (len(points), 1, 1))
            else:
                frames = _turning(self.x[points] - a, unit(b - a, card), is_spherical=kind == "S")
            self.turn(points, frames)

    def turn(self, points: np.ndarray, frames: np.ndarray) -> None:
        """Give each of these points its own axes."""
        if self.lattice.dim == 2:  # an axis that is nearly in the plane, or nearly across it
            frames[..., 2] *= np.abs(frames[..., 2]) > _TYPED_ZERO
            frames[..., :2] *= np.linalg.norm(frames[..., :2], axis=-1, keepdims=True) > _TYPED_ZERO
        self._frame_of_point[points] = len(self._frames) + np.arange(len(points))
        self._frames = np.concatenate([self._frames, frames * (np.abs(frames) > 1e-14)])

    def frames(self, points: np.ndarray | int) -> np.ndarray:
        """Each axis is a row."""
        return np.asarray(self._frames[self._frame_of_point[points]])

    def can_move(self, points: np.ndarray) -> np.ndarray:
        """For each of the points and each of its own axes, whether the model moves along that."""
        return np.asarray(self.frames(points)[..., : self.lattice.dim].any(axis=-1))

    def is_turned(self, points: np.ndarray) -> np.ndarray:
        return np.asarray(self._frame_of_point[points] > 0)

    def unknown(self, point: int, freedom: int) -> int:
        """Along or about x, y and z: the freedoms 0 to 5."""
        node = int(self.node_of_point[point])
        freedom = 3 + freedom % 3 if point in self.turning_points else freedom
        return 3 * node + freedom if node >= 0 and freedom < 3 else -1 - 6 * point - freedom

    def new_rotation(self) -> int:
        """An unknown that belongs to no point."""
        return -1 - 6 * next(self._beyond) - 5

    def terms(self, point: int, freedom: int) -> Terms:
        """Likewise, in the point's own axes."""
        first, axis = freedom - freedom % 3, self.frames(point)[freedom % 3].tolist()
        return {self.unknown(point, first + i): x for i, x in enumerate(axis) if x}


def _require_one(card: Card, cards: Iterable[Card]) -> None:
    """Of two with one name, CalculiX would take the first, and Abaqus would stop."""
    for other in cards:
        is_a_namesake = key_of(other.required("NAME")) == key_of(card.required("NAME"))
        if is_a_namesake and not card.says_the_same_as(other):
            raise card.error(f"there is already an *{card.title} of this name. Rename one.")


def _turning(arms: np.ndarray, axis: np.ndarray, is_spherical: bool) -> np.ndarray:
    """Radial, around the axis, and the third. On the axis itself, any radius will do."""
    hoop = np.cross(axis, arms)
    is_on_it = np.linalg.norm(hoop, axis=1) <= 1e-10 * np.abs(arms).max(initial=0)
    hoop[is_on_it] = np.cross(axis, np.eye(3)[np.abs(axis).argmin()])
    radial = np.cross(hoop, axis)
    if is_spherical:
        radial = np.where(arms.any(axis=1, keepdims=True), arms, radial)
    frames = np.stack([radial, hoop, np.cross(radial, hoop)], axis=1)
    return np.asarray(frames / np.linalg.norm(frames, axis=-1, keepdims=True))

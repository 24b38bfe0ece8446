"""Rigid bodies and couplings: nodes that follow a reference node, or that it follows."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from itertools import pairwise

from tiel.decks.reader import Statement, Unusable, axes_at
from tiel.decks.translation.lattice import Entities
from tiel.decks.translation.names import Names
from tiel.decks.translation.plan import Plan
from tiel.decks.translation.vocabulary import lacks
from tiel.mesh import ID_SPAN

import numpy as np

ALL_FREEDOMS = frozenset(range(6))
_KINDS = ("KINEMATIC", "DISTRIBUTING")


@dataclass(frozen=True)
class Coupling:
    """freedoms: the point and the freedom of each displacement and rotation of the reference.

    points: those that follow it in the freedoms `coupled`. Or it follows the mean of some `nodes`
    of the lattice, with these `weights`. pinned: the points that do not follow its rotation.
    orientation: that of the coupled freedoms, if they are not along x, y and z.
    kind: the card that follows a *COUPLING.
    """

    card: Statement
    name: str
    freedoms: Sequence[tuple[int, int]]
    place: np.ndarray | None
    nodes: np.ndarray
    coupled: frozenset[int] = ALL_FREEDOMS
    weights: np.ndarray | None = None
    points: Sequence[int] = ()
    pinned: frozenset[int] = frozenset()
    face: Entities | None = None
    orientation: Statement | None = None
    kind: Statement | None = None

    @property
    def is_distributing(self) -> bool:
        return self.weights is not None

    @property
    def reference(self) -> int:
        return self.freedoms[0][0]

    def axes_at(self, x: np.ndarray, names: Names) -> np.ndarray:
        """Those of the coupled freedoms at each of these places, as rows."""
        if self.orientation is None:
            return np.tile(np.eye(3), (len(x), 1, 1))
        try:
            found = axes_at(names.assembly, self.orientation.scope, self.orientation, x)
        except Unusable as reason:
            raise self.orientation.error(f"this *ORIENTATION cannot be used: {reason}.") from None
        return found * (np.abs(found) > 1e-14)


def couplings_in(cards: Sequence[Statement], names: Names, plan: Plan) -> Iterator[Coupling]:
    for before, card in pairwise([None, *cards, None]):
        is_a_kind = card is not None and card.keyword in _KINDS
        if before is not None and before.keyword == "COUPLING" and not is_a_kind:
            raise before.error("*COUPLING needs *KINEMATIC or *DISTRIBUTING after it.")
        if card is None:
            return
        if is_a_kind:
            if before is None or before.keyword != "COUPLING":
                raise card.error(f"*{card.title} needs a *COUPLING just before it.")
            yield _coupling(before, card, names, plan)
        elif card.keyword == "RIGIDBODY":
            yield _rigid_body(card, names)
        elif card.keyword == "KINEMATICCOUPLING":
            yield from _kinematic_couplings(card, names)
        elif card.keyword == "DISTRIBUTINGCOUPLING":
            yield from _by_weights(card, names, plan)


def distributing_references(cards: Sequence[Statement], names: Names) -> set[int]:
    """The points of those that are given by *COUPLING."""
    return {
        names.point(card, "REF NODE")
        for card, kind in pairwise(cards)
        if (card.keyword, kind.keyword) == ("COUPLING", "DISTRIBUTING")
    }


def _rigid_body(card: Statement, names: Names) -> Coupling:
    sets = {key: card.options[key] for key in card.options if key.endswith("SET")}
    if not sets:
        raise card.error("*RIGID BODY needs NSET= or ELSET=.")
    parts = {key: names.points(card, name) for key, name in sets.items() if key != "ELSET"}
    if "ELSET" in sets:
        nodes = names.lattice.cells[names.cells(names.elements(card, sets["ELSET"]))]
        parts["ELSET"] = np.flatnonzero(np.isin(names.node_of_point, nodes))
    label = names.label(card, next(iter(sets.values()))) or "rigid nodes"
    points = np.concatenate(list(parts.values()))
    pinned = np.setdiff1d(points, parts.get("TIENSET", []))
    body = _following(card, label, points, ALL_FREEDOMS, names)
    return replace(body, pinned=frozenset(pinned.tolist()))


def _kinematic_couplings(card: Statement, names: Names) -> Iterator[Coupling]:
    """One for each choice of freedoms. A node may get its own from several lines."""
    by_point: dict[int, frozenset[int]] = {}
    for line, row in card.rows():
        coupled = _range(card, row[1:], line)
        for point in names.points(card, row[0], line).tolist():
            by_point[point] = by_point.get(point, frozenset()) | coupled
    by_freedoms: dict[frozenset[int], list[int]] = {}
    for point, coupled in by_point.items():
        by_freedoms.setdefault(coupled, []).append(point)
    for coupled, points in by_freedoms.items():
        yield _following(card, "coupled nodes", np.array(points), coupled, names)


def _following(
    card: Statement, name: str, points: np.ndarray, coupled: frozenset[int], names: Names
) -> Coupling:
    freedoms, place = _reference(card, names)
    points = np.setdiff1d(points, [point for point, _ in freedoms])
    nodes = names.node_of_point[np.append(points, freedoms[0][0]).astype(int)]
    if not (nodes >= 0).any():
        raise card.error(f"no node of this *{card.title} belongs to an element.")
    nodes = np.unique(nodes[nodes >= 0])
    coupling = Coupling(card, name, freedoms, place, nodes, coupled, points=points.tolist())
    return replace(coupling, orientation=_orientation(card, names))


def _reference(card: Statement, names: Names) -> tuple[list[tuple[int, int]], np.ndarray]:
    """CalculiX has the rotations as the displacements of a second node, and needs neither."""
    if card.keyword == "RIGIDBODY" and "REFNODE" not in card.options:
        point = next(names.spare_points)
    else:
        point = names.point(card, "REF NODE")
    turns = [(point, 3 + i) for i in range(3)]
    if "ROTNODE" in card.options:
        turning = names.point(card, "ROT NODE")
        if names.node_of_point[turning] >= 0 or turning == point:
            raise card.error("ROT NODE needs a node of its own, which no element has.")
        turns = [(turning, i) for i in range(3)]
        names.turning_points.add(turning)
    return [*((point, i) for i in range(3)), *turns], names.x[point]


def _orientation(card: Statement, names: Names) -> Statement | None:
    return names.orientation(card) if "ORIENTATION" in card.options else None


def _coupling(card: Statement, kind: Statement, names: Names, plan: Plan) -> Coupling:
    lattice = names.lattice
    surface = card.required("SURFACE")
    label = names.label(card, surface)
    listed = frozenset[int]().union(*(_range(kind, row, line) for line, row in kind.rows()))
    coupled = listed or ALL_FREEDOMS
    of_nodes, members = names.surface(card, surface, None)
    face = None if of_nodes else lattice.faces(members // 8, members % 8 - 1)[0]
    if kind.keyword == "KINEMATIC":
        if face is not None:
            members = np.flatnonzero(np.isin(names.node_of_point, face.nodes))
        return replace(_following(card, label, members, coupled, names), kind=kind)
    if kind.option("WEIGHTINGMETHOD", "UNIFORM") != "UNIFORM":
        raise lacks(kind, "a WEIGHTING METHOD other than UNIFORM")
    if face is None:
        weights = _weights(names.cards_of_surface(card, surface), names, default=1)
    else:
        weights = lattice.mass(face, plan.thickness).sum(axis=1)
    nodes = np.flatnonzero(weights) if face is None else np.unique(face.nodes)
    if not weights.sum() > 0:
        raise card.error(f"the surface {surface!r} has no area to spread a load over.")
    freedoms, place = _reference(card, names)
    coupling = Coupling(card, label, freedoms, place, nodes, coupled, weights[nodes], face=face)
    coupling = replace(coupling, orientation=_orientation(card, names), kind=kind)
    if coupling.orientation is not None and not plan.dialect.is_abaqus:
        _load_in_its_axes(coupling, names)
    return coupling


def _load_in_its_axes(coupling: Coupling, names: Names) -> None:
    """CalculiX takes the loads on a distributing reference in the coupling's axes."""
    point = np.array([coupling.reference])
    axes = coupling.axes_at(names.x[point], names)
    is_turned_otherwise = names.is_turned(point)[0] and not np.allclose(names.frames(point), axes)
    if is_turned_otherwise or names.node_of_point[coupling.reference] >= 0:
        raise coupling.card.error(
            "in CalculiX, this ORIENTATION gives the axes of the reference node's loads. So that "
            "node can have no *TRANSFORM, and no element."
        )
    names.turn(point, axes)


def _by_weights(card: Statement, names: Names, plan: Plan) -> Iterator[Coupling]:
    """In CalculiX, the reference node has no place and no rotations."""
    weights = _weights([card], names, default=0)
    if not weights.sum() > 0:
        raise card.error("the weights of the body's nodes add up to nothing.")
    nodes = np.flatnonzero(weights)
    for point in _points_of_coupling_elements(card, names):
        count = 6 if plan.dialect.is_abaqus else 3
        place = names.x[point] if plan.dialect.is_abaqus else None
        freedoms = [(point, i) for i in range(count)]
        yield Coupling(card, "coupled nodes", freedoms, place, nodes, weights=weights[nodes])


def _points_of_coupling_elements(card: Statement, names: Names) -> list[int]:
    ids = names.elements(card, card.required("ELSET"))
    points = []
    for run in (x for x in names.assembly.runs if x.kind in ("DCOUP2D", "DCOUP3D")):
        rows = [row for _, row in run.card.rows()]
        for number in np.flatnonzero(np.isin(run.ids, ids)):
            entry = [*rows[number], ""][1]
            scope = names.assembly.scopes[run.ids[number] // ID_SPAN]
            points.append(int(names.points(Statement(**vars(run.card), scope=scope), entry)[0]))
    if not points or len(points) != len(ids):
        raise card.error("ELSET needs elements of the type DCOUP3D or DCOUP2D.")
    return points


def _weights(cards: Sequence[Statement], names: Names, default: float) -> np.ndarray:
    """By node of the lattice, from lines that each have some nodes and their weight."""
    weights = np.zeros(len(names.lattice.x))
    for card in cards:
        if "COMBINE" in card.options:
            raise lacks(card, "*DISTRIBUTING on a combined surface of nodes")
        for line, row in card.rows():
            nodes = names.node_of_point[names.points(card, row[0], line)]
            weight = card.number(row[1], line) if row[1:] else default
            if weight and (nodes < 0).any():
                what = "a distributing coupling on a node that no element has"
                raise lacks(card, what, line, remedy="Take that node out.")
            weights[nodes[nodes >= 0]] += weight
    return weights


def _range(card: Statement, row: Sequence[str], line: int) -> frozenset[int]:
    if not row:
        return ALL_FREEDOMS
    first = card.integer(row[0], line)
    last = card.integer([*row, ""][1], line, default=first)
    if not 1 <= first <= last <= 6:
        raise card.error("degrees of freedom run upward, from 1 to 6.", line)
    return frozenset(range(first - 1, last))

"""Equations and couplings as constraints, and with them the forces on nodes."""

from collections.abc import Sequence

from tiel.case.deck.couplings import Coupling, couplings_in, followers, means
from tiel.case.deck.equations import Equation, System, equations_in
from tiel.case.deck.forces import add_forces
from tiel.case.deck.history import Request
from tiel.case.deck.linking import Bound
from tiel.case.deck.names import Names
from tiel.case.deck.plan import Later, Plan
from tiel.mesh import Entities, Statement
from tiel.problem import Constraint, Driven, Load
from tiel.runtime.errors import InputError

import numpy as np


class Joints:
    """The supports and forces on reference nodes are taken out of their tables as they are used.

    rigid_nodes: the lattice's, for each reference point of a rigid body.
    """

    def __init__(self, request: Request, names: Names, plan: Plan) -> None:
        self._names, self._plan, self._lattice = names, plan, plan.lattice
        self._held, self._forces = request.conditions.held, request.conditions.forces
        self._is_left = ~np.isnan(self._held.values)
        self._loads = np.nan_to_num(self._forces.values)
        self.rigid_nodes: dict[int, np.ndarray] = {}
        self.system = System(plan, request.turns_matter)

    def add(self, cards: Sequence[Statement], held: Bound) -> None:
        names, equations = self._names, []
        for coupling in list(couplings_in(cards, names, self._plan)):
            equations += self._equations_of(coupling)
        equations += [x for c in cards if c.keyword == "EQUATION" for x in equations_in(c, names)]
        used = {unknown for equation in equations for unknown in equation.terms if unknown < 0}
        for equation in (*self._supports_on(used), *equations):
            self.system.add(equation)
        self.system.finish(held)
        self._add_forces()

    def _equations_of(self, coupling: Coupling) -> list[Equation]:
        names, lattice, group = self._names, self._lattice, ""
        if coupling.weights is None and not self._is_rigid(coupling):
            return list(followers(coupling, coupling.points, names))
        face, points = coupling.face, np.array(coupling.points, dtype=int)
        if coupling.weights is None:
            marked = lattice.within(lattice.marks(coupling.nodes))
            members = lattice.spanned(marked)
            self.rigid_nodes |= {point: coupling.nodes for point, _ in coupling.freedoms}
            self._add_rigid(coupling, group := self._plan.group(coupling.name, members))
            facets = lattice.entities(lattice.dim - 1, marked)
            face = facets if list(members) == [facets.dim] else None
        if face is not None and lattice.is_outer(face).all() and self._plan.thickness is not None:
            self._add_moment(coupling, face, group)
        loose = points[names.node_of_point[points] < 0].tolist()
        is_in_it = coupling.weights is None and names.node_of_point[coupling.freedoms[0][0]] >= 0
        own = list(means(coupling, names))[3 * bool(is_in_it) :]
        return [*own, *(followers(coupling, loose, names) if loose else ())]

    def _is_rigid(self, coupling: Coupling) -> bool:
        """The section of a ring can also grow and tilt, unless its reference node is held."""
        if self._plan.thickness is None:
            return coupling.coupled >= {0, 1} and self._is_held_still(coupling, [0, 5])
        return coupling.coupled >= set(range(self._lattice.dim))

    def _is_held_still(self, coupling: Coupling, freedoms: Sequence[int]) -> bool:
        """Whether supports keep these freedoms of the reference, in x, y and z, at zero."""
        still = [i for i, at in enumerate(coupling.freedoms) if self._held.values[at] == 0]
        rows = np.array([self._direction(coupling, i) for i in still]).reshape(-1, 6)
        return bool(((rows**2).sum(axis=0)[freedoms] > 1 - 1e-9).all())

    def _direction(self, coupling: Coupling, number: int) -> np.ndarray:
        """Of one of the reference's own freedoms, among its six in x, y and z."""
        point, freedom = coupling.freedoms[number]
        axis = self._names.frames(point)[freedom % 3]
        return np.roll(np.append(axis, [0, 0, 0]), number - number % 3)

    def _add_rigid(self, coupling: Coupling, group: str) -> None:
        names = self._names
        rows = []
        values = []
        driver = ""
        is_in_the_model = np.isin(range(6), self._freedoms_of_the_model())
        for i, at in enumerate(coupling.freedoms):
            row = self._direction(coupling, i) * is_in_the_model
            if self._is_left[at] and names.unknown(*at) < 0 and row.any():
                rows.append(row)
                values.append(self._held.values[at])
                self._is_left[at] = False
                driver = driver or self._label(*at)
        arguments = {"reference": coupling.place, "rows": np.array(rows), "driver": driver}
        self._plan.parts.constraints.append(
            Later(
                coupling.card.where(),
                Driven,
                {"rigid": group, "values": np.array(values), **arguments},
            )
            if rows
            else Later(coupling.card.where(), Constraint, {"rigid": group})
        )

    def _add_moment(self, coupling: Coupling, face: Entities, group: str) -> None:
        """As a traction that follows the face."""
        turns = [coupling.freedoms[i] for i in (3, 4, 5)]
        given = np.array([self._loads[x] * coupling.passes(i) for i, x in enumerate(turns, 3)])
        if given[2 * (self._lattice.dim == 2) :].any():
            where = self._forces.where(*turns[np.abs(given).argmax()])
            moment = given @ self._names.frames(turns[0][0])
            arguments = {
                "on": group or self._plan.group(coupling.name, self._lattice.members(face)),
                "moment": tuple(moment) if self._lattice.dim == 3 else float(moment[2]),
            }
            self._plan.parts.loads.append(Later(where, Load, arguments))
            for at, size in zip(turns, given, strict=True):
                self._loads[at] -= size * (self._lattice.dim == 3 or at == turns[2])

    def _supports_on(self, used: set[int]) -> list[Equation]:
        """Those on freedoms that are not the body's. One that nothing uses must be zero."""
        found = []
        names = self._names
        in_the_mesh = names.node_of_point[:, None] >= 0
        points = np.unique([(-1 - unknown) // 6 for unknown in used]).astype(int)
        is_other = self._is_left.copy()
        of_the_body = np.flatnonzero(in_the_mesh[:, 0] & is_other.any(axis=1))
        is_other[of_the_body, :3] &= ~names.can_move(of_the_body)
        for point, freedom in np.argwhere(is_other & np.isin(range(len(names.x)), points)[:, None]):
            terms = names.terms(int(point), int(freedom))
            if terms.keys() & used or (
                not in_the_mesh[point, 0] and self.system.has_room_for(terms)
            ):
                at, is_other[point, freedom] = (point, freedom), False
                where, value = self._held.where(*at), float(self._held.values[at])
                found.append(Equation(where, terms, value, self._label(*at), is_a_mean=True))
        for point, freedom in np.argwhere(is_other & in_the_mesh & (self._held.values != 0))[:1]:
            raise InputError(
                f"{self._held.where(point, freedom)}: node {names.number(point)} has no degree of "
                f"freedom {freedom + 1} to move. Couple it to a reference node."
            )
        return found

    def _add_forces(self) -> None:
        names, lattice, given = self._names, self._lattice, self._forces
        forces, dim = np.full((len(lattice.x), 3), np.nan), lattice.dim
        is_listed = ~np.isnan(given.values[:, :3]) & (names.node_of_point[:, None] >= 0)
        points = np.flatnonzero(is_listed.any(axis=1))
        is_listed = is_listed[points] | names.is_turned(points)[:, None]
        turned = np.vecdot(names.frames(points).mT, self._loads[points, None, :3])
        is_across = np.linalg.norm(turned[:, dim:], axis=1) > 1e-5 * np.linalg.norm(turned, axis=1)
        for point in points[is_across][:1]:
            freedom = np.abs(names.frames(point)[:, 2] * self._loads[point, :3]).argmax()
            raise _out_of_the_plane(given.where(point, int(freedom)))
        forces[names.node_of_point[points], :dim] = np.where(is_listed, turned, np.nan)[:, :dim]
        self._loads[points, :3] = 0
        more = np.zeros(forces.size)
        for point, freedom in np.argwhere(self._loads).tolist():
            terms = names.terms(point, freedom)
            load = Equation(given.where(point, freedom), terms)
            if not self.system.has_room_for(terms):
                raise _out_of_the_plane(load.where)
            for unknown, weight in self.system.forces(load).items():
                more[unknown] += self._loads[point, freedom] * weight
        more = lattice.interpolation.T @ more.reshape(-1, 3)
        is_reached = lattice.parents.T @ (more != 0) > 0
        forces = np.where(is_reached, np.nan_to_num(forces) + more, forces)
        if np.nan_to_num(forces).any():
            labels = {line.label.casefold(): line.label for line in given.lines}
            label = next(iter(labels.values())) if len(labels) == 1 else ""
            add_forces(forces, label or "loaded nodes", given.lines[0].where, self._plan)

    def _freedoms_of_the_model(self) -> Sequence[int]:
        if self._lattice.dim == 3:
            return range(6)
        return (1,) if self._plan.thickness is None else (0, 1, 5)

    def _label(self, point: int, freedom: int) -> str:
        line = self._held.line(point, freedom)
        return line.label or f"node {self._names.number(point)}"


def _out_of_the_plane(where: str) -> InputError:
    return InputError(f"{where}: this load acts out of the plane. Take it out.")

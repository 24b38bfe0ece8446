"""Equations and couplings as constraints, and with them the forces on nodes."""

from collections.abc import Sequence
from dataclasses import replace
from itertools import product

from tiel.decks.reader import Statement
from tiel.decks.translation.couplings import Coupling, couplings_in
from tiel.decks.translation.equations import Equation, System, equations_in
from tiel.decks.translation.forces import add_forces, smeared
from tiel.decks.translation.history import Request
from tiel.decks.translation.kinematics import Fit, followers
from tiel.decks.translation.lattice import Entities
from tiel.decks.translation.linking import Bound
from tiel.decks.translation.names import Names, Terms
from tiel.decks.translation.plan import Later, Plan
from tiel.problem import Constraint, DrivenRigidBody, Load
from tiel.runtime.errors import InputError

import numpy as np


class Joints:
    """The supports and forces on reference nodes are taken out of their tables as they are used.

    rigid_nodes: the lattice's, for each reference point of a rigid body.
    couplings, equations: those that the deck has.
    """

    def __init__(self, request: Request, names: Names, plan: Plan) -> None:
        self._names, self._plan, self._lattice = names, plan, plan.lattice
        self._held, self._forces = request.conditions.held, request.conditions.forces
        self._is_left = ~np.isnan(self._held.values)
        self._loads = np.nan_to_num(self._forces.values)
        self.couplings: list[Coupling] = []
        self.equations: list[Equation] = []
        self._references: set[int] = set()
        self.rigid_nodes: dict[int, np.ndarray] = {}
        self._turns_matter = request.turns_matter
        self.system = System(plan, request.turns_matter)

    def add(self, cards: Sequence[Statement], held: Bound) -> None:
        names = self._names
        self.couplings = list(couplings_in(cards, names, self._plan))
        self._references = {point for x in self.couplings for point, _ in x.freedoms}
        equations = [x for coupling in self.couplings for x in self._equations_of(coupling)]
        self.equations = [
            x for c in cards if c.keyword == "EQUATION" for x in equations_in(c, names)
        ]
        equations += self.equations
        used = {unknown for equation in equations for unknown in equation.terms if unknown < 0}
        for equation in (*self._supports_on(used), *equations):
            self.system.add(equation)
        self.system.finish(held)
        self._add_forces()

    def _equations_of(self, coupling: Coupling) -> list[Equation]:
        names = self._names
        rotations = range(3, 6) if self._lattice.dim == 3 else [5]
        is_exact = not coupling.is_distributing and self._is_held_still(coupling, rotations)
        fit = Fit(coupling, names)
        if not (coupling.is_distributing or self._is_rigid(coupling, fit)):
            return list(followers(coupling, coupling.points, names, is_exact))
        if coupling.place is None and self._loads[coupling.reference].any():
            self._plan.remarks.notes.append(
                f"{coupling.card.where()}: as in CalculiX, the force acts at the centre of these "
                "nodes, wherever its own node lies"
            )
        if coupling.is_distributing:
            self._add_moment(coupling, fit, coupling.face, "")
        else:
            self._add_moment(coupling, fit, *self._add_rigid(coupling, fit))
        equations = list(fit.of_rotations(is_exact))
        if coupling.is_distributing or names.node_of_point[coupling.reference] < 0:
            equations[:0] = fit.of_displacements(is_exact)
        if coupling.is_distributing and coupling.face is None:
            equations = self._smeared(equations, coupling.nodes)
        loose = [point for point in coupling.points if names.node_of_point[point] < 0]
        return [*equations, *(followers(coupling, loose, names, is_exact) if loose else ())]

    def _smeared(self, means: Sequence[Equation], nodes: np.ndarray) -> list[Equation]:
        """So that a support on the reference acts on the body as a force on it does."""
        count = len(self._lattice.x)
        weights = np.zeros((3 * count, len(means)))
        for column, mean in zip(weights.T, means, strict=True):
            of_the_nodes = {i: x for i, x in mean.terms.items() if i >= 0}
            column[list(of_the_nodes)] = list(of_the_nodes.values())
        weights = smeared(weights.reshape(count, -1), nodes, self._plan).reshape(weights.shape)
        found = []
        for column, mean in zip(weights.T, means, strict=True):
            terms = {i: float(column[i]) for i in np.flatnonzero(column).tolist()}
            terms |= {i: x for i, x in mean.terms.items() if i < 0}
            found.append(replace(mean, terms=terms))
        return found

    def _is_rigid(self, coupling: Coupling, fit: Fit) -> bool:
        """The section of a ring can also grow and tilt, unless its reference node is held.

        A straight edge does better with plain equations, unless it may turn far.
        """
        if len(coupling.nodes) == 1 or (len(fit.free_axes) and not self._turns_matter):
            return False
        axes = coupling.axes_at(self._lattice.x[coupling.nodes], self._names)
        released = axes[:, [i for i in range(3) if i not in coupling.coupled]]
        if np.abs(released[..., : self._lattice.dim]).max(initial=0) > 1e-9:
            return False
        return self._plan.thickness is not None or self._is_held_still(coupling, [0, 5])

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

    def _add_rigid(self, coupling: Coupling, fit: Fit) -> tuple[Entities | None, str]:
        """Returns its facets, if it is a face, and the name of its group."""
        lattice = self._lattice
        marked = lattice.within(lattice.marks(coupling.nodes))
        members = lattice.spanned(marked)
        group = self._plan.group(coupling.name, members)
        count = 6
        if len(fit.free_axes):  # a straight edge determines only the displacement of its own line
            count = 0 if fit.is_off else 3
        self.rigid_nodes |= {point: coupling.nodes for point, _ in coupling.freedoms[:count]}
        self._add_drive(coupling, group, count)
        facets = lattice.entities(lattice.dim - 1, marked)
        return facets if list(members) == [facets.dim] else None, group

    def _add_drive(self, coupling: Coupling, group: str, count: int) -> None:
        """With the supports on the reference's first few freedoms, which its nodes determine."""
        names = self._names
        rows = []
        values = []
        driver = ""
        is_in_the_model = np.isin(range(6), self._freedoms_of_the_model())
        for i, at in enumerate(coupling.freedoms[:count]):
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
                DrivenRigidBody,
                {"rigid": group, "values": np.array(values), **arguments},
            )
            if rows
            else Later(coupling.card.where(), Constraint, {"rigid": group})
        )

    def _add_moment(self, coupling: Coupling, fit: Fit, face: Entities | None, group: str) -> None:
        """As a traction that follows the face, if that can take all of it."""
        lattice = self._lattice
        if face is None or self._plan.thickness is None or not lattice.is_outer(face).all():
            return
        turns = coupling.freedoms[3:]
        given = np.array([self._loads[at] for at in turns])
        moment = given @ self._names.frames(turns[0][0])
        if not (moment.any() and fit.passes(moment)):
            return
        arguments = {
            "on": group or self._plan.group(coupling.name, lattice.members(face)),
            "moment": tuple(moment) if lattice.dim == 3 else float(moment[2]),
        }
        where = self._forces.where(*turns[int(np.abs(given).argmax())])
        self._plan.parts.loads.append(Later(where, Load, arguments))
        for at in turns:
            self._loads[at] = 0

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
            is_idle = not self.system.in_the_model(terms).keys() & used
            if not is_idle or (not in_the_mesh[point, 0] and self.system.has_room_for(terms)):
                at = (point, freedom)
                is_other[at] = is_idle
                where, value = self._held.where(*at), float(self._held.values[at])
                found.append(Equation(where, terms, value, self._label(*at), is_a_mean=True))
        for point, freedom in np.argwhere(is_other & in_the_mesh & (self._held.values != 0))[:1]:
            raise InputError(
                f"{self._held.where(point, freedom)}: node {names.number(point)} has no degree of "
                f"freedom {freedom + 1} to move. Couple it to a reference node."
            )
        for point, freedom in np.argwhere(is_other & (self._held.values != 0))[:1]:
            self._plan.remarks.warnings.append(
                f"{self._held.where(point, freedom)}: this moves nothing, as no coupling or "
                f"equation has the degree of freedom {freedom + 1} of node {names.number(point)}"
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
        for points_of_a_load in self._loaded_together():
            for unknown, force in self._on_the_body(points_of_a_load).items():
                more[unknown] += force
        more = lattice.interpolation.T @ more.reshape(-1, 3)
        is_reached = lattice.parents.T @ (more != 0) > 0
        forces = np.where(is_reached, np.nan_to_num(forces) + more, forces)
        if np.nan_to_num(forces).any():
            labels = {line.label.casefold(): line.label for line in given.lines}
            label = next(iter(labels.values())) if len(labels) == 1 else ""
            add_forces(forces, label or "loaded nodes", given.lines[0].where, self._plan)

    def _loaded_together(self) -> list[list[int]]:
        """The points whose loads are left. A ROT NODE goes with its reference node."""
        reference_of = {x.freedoms[-1][0]: x.reference for x in self.couplings}
        groups: dict[int, list[int]] = {}
        for point in np.flatnonzero(self._loads.any(axis=1)).tolist():
            groups.setdefault(reference_of.get(point, point), []).append(point)
        return list(groups.values())

    def _on_the_body(self, points: list[int]) -> Terms:
        """Their forces and moments are taken together, since a coupling may bear only the sum."""
        names = self._names
        terms: Terms = {}
        for point, first in product(points, (0, 3)):
            given = self._loads[point, first : first + 3]
            if not given.any():
                continue
            where = self._forces.where(point, first + int(np.abs(given).argmax()))
            if point in names.turning_points and first:
                raise InputError(f"{where}: a ROT NODE takes its moments as the freedoms 1 to 3.")
            vector = given @ names.frames(point)
            vector *= np.abs(vector) > 1e-13 * np.abs(vector).max()
            own = {names.unknown(point, first + i): x for i, x in enumerate(vector.tolist()) if x}
            if not self.system.has_room_for(own):
                raise _out_of_the_plane(where)
            terms |= own
        found = self.system.forces(Equation(where, terms))
        if found.label and self._references.intersection(points):
            self._plan.remarks.warnings.append(
                f"{where}: some of this load goes straight into the support {found.label!r}, and "
                "counts neither in the total load nor in the reactions"
            )
        return found.terms

    def _freedoms_of_the_model(self) -> Sequence[int]:
        if self._lattice.dim == 3:
            return range(6)
        return (1,) if self._plan.thickness is None else (0, 1, 5)

    def _label(self, point: int, freedom: int) -> str:
        line = self._held.line(point, freedom)
        return line.label or f"node {self._names.number(point)}"


def _out_of_the_plane(where: str) -> InputError:
    return InputError(f"{where}: this load acts out of the plane. Take it out.")

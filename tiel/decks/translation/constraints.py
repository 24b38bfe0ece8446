"""A deck's rigid bodies, couplings and equations, as the constraints of a problem."""

from collections.abc import Sequence
from dataclasses import replace

from tiel.decks.reader import Statement
from tiel.decks.translation.conditions import NodalValues
from tiel.decks.translation.couplings import Coupling, read_couplings
from tiel.decks.translation.equations import Elimination, Equation, read_equations
from tiel.decks.translation.kinematics import RigidFit, follower_equations
from tiel.decks.translation.lattice import Entities
from tiel.decks.translation.mpc import ConstrainedDirections
from tiel.decks.translation.names import Names, point_of
from tiel.decks.translation.nodal_forces import sums_as_integrals
from tiel.decks.translation.plan import Deferred, Plan
from tiel.decks.translation.request import Request
from tiel.decks.translation.steps import with_keyword
from tiel.problem import Amplitude, Constraint, DrivenRigidBody, Load
from tiel.runtime.diagnostics import Diagnostic
from tiel.runtime.errors import InputError

import numpy as np


class Constraints:
    """Adds the constraints to a plan, with the boundary conditions and moments on reference nodes.

    A rigid body becomes one of tiel's own where it can, which is exact at any rotation. All else
    becomes linear equations.

    couplings, equations: those that the deck has.
    rigid_nodes: for each reference point of a rigid body, the nodes that determine its motion.
    amplitude: the argument for that of the equations' values, if they have one.
    """

    def __init__(self, request: Request, names: Names, plan: Plan) -> None:
        self._names = names
        self._plan = plan
        self._lattice = plan.lattice
        self._rotations_matter = request.rotations_matter
        self._prescribed = request.loading.prescribed
        self._motions = request.loading.motions
        self._is_pending = ~np.isnan(self._prescribed.values)  # unless a rigid body has taken it
        self._faces: list[tuple[Coupling, RigidFit, Entities | None, str]] = []
        self.amplitude: dict[str, Amplitude] = {}
        self.couplings: list[Coupling] = []
        self.equations: list[Equation] = []
        self.rigid_nodes: dict[int, np.ndarray] = {}
        self.elimination = Elimination(plan, request.rotations_matter)

    def add(self, cards: Sequence[Statement], supported: ConstrainedDirections) -> None:
        """Add those of the cards. `supported` is what the boundary conditions already hold."""
        self.couplings = list(read_couplings(cards, self._names, self._plan))
        equations = []
        for coupling in self.couplings:
            equations += self._add_coupling(coupling)
        for card in with_keyword(cards, "EQUATION"):
            self.equations += read_equations(card, self._names)
        equations += self.equations
        auxiliary = {unknown for equation in equations for unknown in equation.terms if unknown < 0}
        for equation in (*self._boundary_equations(auxiliary), *equations):
            self.elimination.add(equation)
        self.elimination.add_to_plan(supported, self.amplitude)

    def take_moments(self, forces: NodalValues) -> np.ndarray:
        """Add the moments that faces bear, and return the rest of *CLOAD by point and dof."""
        remaining = np.nan_to_num(forces.values)
        for coupling, fit, face, group in self._faces:
            note = (
                f"{coupling.card.where()}: as in CalculiX, the force acts at the centre of these "
                "nodes, wherever its own node lies"
            )
            is_off_centre = coupling.position is None and remaining[coupling.reference].any()
            if is_off_centre and note not in self._plan.remarks.notes:
                self._plan.remarks.notes.append(note)
            self._add_moment(coupling, fit, face, group, NodalValues(remaining, forces.lines))
        return remaining

    def _add_coupling(self, coupling: Coupling) -> list[Equation]:
        """Add what tiel has its own means for, and return the rest as equations."""
        names = self._names
        rotations = range(3, 6) if self._lattice.dim == 3 else [5]
        cannot_rotate = not coupling.is_distributing and self._is_fixed(coupling, rotations)
        fit = RigidFit(coupling, names)
        if not (coupling.is_distributing or self._is_rigid_body(coupling, fit)):
            return list(follower_equations(coupling, coupling.points, names, cannot_rotate))
        if coupling.is_distributing:
            self._faces.append((coupling, fit, coupling.face, ""))
        else:
            self._faces.append((coupling, fit, *self._add_rigid_body(coupling, fit)))

        equations: list[Equation] = []
        if coupling.is_distributing or names.node_of_point[coupling.reference] < 0:
            equations += fit.displacement_equations(cannot_rotate)
        equations += fit.rotation_equations(cannot_rotate)
        if coupling.is_distributing and coupling.face is None:
            equations = self._as_integrals(equations, coupling.nodes)
        outside_the_body = [point for point in coupling.points if names.node_of_point[point] < 0]
        if outside_the_body:
            equations += follower_equations(coupling, outside_the_body, names, cannot_rotate)
        return equations

    def _as_integrals(self, means: Sequence[Equation], nodes: np.ndarray) -> list[Equation]:
        """Rewrite means over nodes, so that a support on the reference acts as a force on it."""
        node_count = len(self._lattice.x)
        weights = np.zeros((3 * node_count, len(means)))
        for column, mean in zip(weights.T, means, strict=True):
            on_nodes = {unknown: x for unknown, x in mean.terms.items() if unknown >= 0}
            column[list(on_nodes)] = list(on_nodes.values())
        integrals = sums_as_integrals(weights.reshape(node_count, -1), nodes, self._plan)
        equations = []
        for column, mean in zip(integrals.reshape(weights.shape).T, means, strict=True):
            terms = {unknown: float(column[unknown]) for unknown in np.flatnonzero(column).tolist()}
            terms |= {unknown: x for unknown, x in mean.terms.items() if unknown < 0}
            equations.append(replace(mean, terms=terms))
        return equations

    def _is_rigid_body(self, coupling: Coupling, fit: RigidFit) -> bool:
        """Whether a kinematic coupling is best taken as one of tiel's rigid bodies."""
        # A straight edge does better with plain equations, unless it may rotate far.
        if len(coupling.nodes) == 1 or (len(fit.free_axes) and not self._rotations_matter):
            return False
        axes = coupling.axes_at(self._lattice.x[coupling.nodes], self._names)
        released = axes[:, [i for i in range(3) if i not in coupling.coupled_dofs]]
        if np.abs(released[..., : self._lattice.dim]).max(initial=0) > 1e-9:
            return False
        # The section of a ring can also grow and tilt, unless its reference node is fixed.
        is_axisymmetric = self._plan.thickness is None
        return not is_axisymmetric or self._is_fixed(coupling, [0, 5])

    def _is_fixed(self, coupling: Coupling, dofs: Sequence[int]) -> bool:
        """Whether boundary conditions keep these dofs of the reference, in x, y and z, at zero."""
        directions = [
            self._direction(coupling, i)
            for i, at in enumerate(coupling.reference_dofs)
            if self._prescribed.values[at] == 0
        ]
        fixed_share = (np.array(directions).reshape(-1, 6) ** 2).sum(axis=0)
        return bool((fixed_share[dofs] > 1 - 1e-9).all())

    def _direction(self, coupling: Coupling, index: int) -> np.ndarray:
        """Return one of the reference's own dofs, as a combination of its six in x, y and z."""
        point, dof = coupling.reference_dofs[index]
        axis = self._names.frames(point)[dof % 3]
        return np.append(axis, np.zeros(3)) if index < 3 else np.append(np.zeros(3), axis)

    def _add_rigid_body(self, coupling: Coupling, fit: RigidFit) -> tuple[Entities | None, str]:
        """Add a rigid body. Return its facets, if it is a face, and the name of its group."""
        lattice = self._lattice
        is_rigid = lattice.covered_by(lattice.mask(coupling.nodes))
        members = lattice.spanned(is_rigid)
        group = self._plan.add_group(coupling.name, members)
        determined_count = 6
        if len(fit.free_axes):  # a straight edge determines only the displacement of its own line
            determined_count = 0 if fit.has_offset else 3
        for point, _ in coupling.reference_dofs[:determined_count]:
            self.rigid_nodes[point] = coupling.nodes
        constraint = self._rigid_constraint(coupling, group, determined_count)
        self._plan.parts.constraints.append(constraint)
        facets = lattice.entities(lattice.dim - 1, is_rigid)
        is_a_face = list(members) == [facets.dim]
        return (facets if is_a_face else None), group

    def _rigid_constraint(self, coupling: Coupling, group: str, dof_count: int) -> Deferred:
        """Return the constraint, which takes over what is prescribed on the first few dofs."""
        rows = []
        values = []
        motions = []
        driver = ""
        is_in_model = np.isin(range(6), self._rigid_dofs_of_model())
        for i, at in enumerate(coupling.reference_dofs[:dof_count]):
            row = self._direction(coupling, i) * is_in_model
            if self._is_pending[at] and self._names.unknown(*at) < 0 and row.any():
                rows.append(row)
                values.append(self._prescribed.values[at])
                motions.append(self._motions.numbers[at])
                self._is_pending[at] = False
                driver = driver or self._reaction_name(*at)
        if not rows:
            return Deferred(coupling.card.where(), Constraint, {"rigid": group})
        arguments = {
            "rigid": group,
            "values": np.array(values),
            "reference": coupling.position,
            "rows": np.array(rows),
            "driver": driver,
            **self._motions.argument(motions, coupling.card.where()),
        }
        return Deferred(coupling.card.where(), DrivenRigidBody, arguments)

    def _add_moment(
        self,
        coupling: Coupling,
        fit: RigidFit,
        face: Entities | None,
        group: str,
        loads: NodalValues,
    ) -> None:
        """Take the reference's moment from the loads, if a traction on the face can bear it."""
        lattice = self._lattice
        if face is None or self._plan.thickness is None or not lattice.is_on_boundary(face).all():
            return
        rotation_dofs = coupling.reference_dofs[3:]
        given = np.array([loads.values[at] for at in rotation_dofs])
        moment = given @ self._names.frames(coupling.rotation_point)
        if not (moment.any() and fit.transmits(moment)):
            return
        arguments = {
            "on": group or self._plan.add_group(coupling.name, lattice.members(face)),
            "moment": tuple(moment) if lattice.dim == 3 else float(moment[2]),
        }
        where = loads.where(*rotation_dofs[int(np.abs(given).argmax())])
        self._plan.parts.loads.append(Deferred(where, Load, arguments))
        for at in rotation_dofs:
            loads.values[at] = 0

    def _boundary_equations(self, auxiliary: set[int]) -> list[Equation]:
        """Return the boundary conditions on the points that have some of these unknowns."""
        names = self._names
        is_in_body = names.node_of_point >= 0
        # Leave out the body's own displacements, which are supports already.
        is_unused = self._is_pending.copy()
        body_points = np.flatnonzero(is_in_body & is_unused.any(axis=1))
        is_unused[body_points, :3] &= ~names.can_move(body_points)

        is_coupled = np.isin(range(len(names.x)), [point_of(unknown) for unknown in auxiliary])
        equations = []
        motions = set()
        for point, dof in np.argwhere(is_unused & is_coupled[:, None]).tolist():
            terms = names.terms(point, dof)
            is_used = bool(self.elimination.terms_in_model(terms).keys() & auxiliary)
            if is_used or (not is_in_body[point] and self.elimination.is_in_model(terms)):
                is_unused[point, dof] = not is_used
                where = self._prescribed.where(point, dof)
                value = float(self._prescribed.values[point, dof])
                label = self._reaction_name(point, dof)
                motions.add(self._motions.numbers[point, dof])
                self.amplitude = self._motions.argument(list(motions), where)
                equations.append(Equation(where, terms, value, label, is_mean=True))
        self._check_unused_conditions(is_unused & (self._prescribed.values != 0))
        return equations

    def _check_unused_conditions(self, is_nonzero: np.ndarray) -> None:
        """Refuse, or warn of, a nonzero value on a dof that nothing uses."""
        names = self._names
        in_body = np.argwhere(is_nonzero & (names.node_of_point[:, None] >= 0))
        if len(in_body):
            point, dof = in_body[0]
            raise InputError(
                f"{self._prescribed.where(point, dof)}: node {names.node_label(point)} has no "
                f"degree of freedom {dof + 1} to move. Couple it to a reference node."
            )
        if is_nonzero.any():
            point, dof = np.argwhere(is_nonzero)[0]
            message = (
                f"{self._prescribed.where(point, dof)}: this moves nothing, as no coupling or "
                f"equation has the degree of freedom {dof + 1} of node {names.node_label(point)}"
            )
            self._plan.remarks.warnings.append(Diagnostic("boundary-condition-unused", message))

    def _rigid_dofs_of_model(self) -> Sequence[int]:
        if self._lattice.dim == 3:
            return range(6)
        return (1,) if self._plan.thickness is None else (0, 1, 5)

    def _reaction_name(self, point: int, dof: int) -> str:
        return self._prescribed.line(point, dof).label or f"node {self._names.node_label(point)}"

"""The contacts of a system. Their forces are unknowns beside the fields."""

from collections.abc import Mapping
from dataclasses import replace

from tiel.formulations import Solid
from tiel.problem import Problem
from tiel.runtime import parallel
from tiel.runtime.diagnostics import Diagnostic
from tiel.solvers import BlockSystem, Solve
from tiel.system.change import Change
from tiel.system.constraints.boundary_conditions import BoundaryConditions
from tiel.system.constraints.equations import Equations
from tiel.system.constraints.rigid_motions import FreeMotions
from tiel.system.contact.conditions import Kinematics, part_within_the_cone, status_of, violation
from tiel.system.contact.configuration import Configuration
from tiel.system.contact.diagnosis import Record, cannot_give_way, slips_away
from tiel.system.contact.friction import Friction
from tiel.system.contact.holding import Runaway, as_if_closed, held, loose_motions, require_held
from tiel.system.contact.linearised import Linearised, Sides
from tiel.system.contact.pair import Pair
from tiel.system.contact.readings import Touch, touch_of
from tiel.system.contact.statuses import Statuses
from tiel.system.contact.unknowns import Forces, Unknowns

import numpy as np
from petsc4py import PETSc
from scipy import sparse

# Penalties, over the stiffness of a node. Multigrid is quickest with the first, and a factorisation
# with the second, which is raised further if GMRES does not converge.
_PENALTY = 3.0
_DIRECT_PENALTY = 1e4
_MOST_PENALTY = 1e10
_RIGID = 1e6  # in a vibration, which has no iterations
# A length is negligible at these multiples of the displacement that a node's force causes, of the
# largest displacement, and of the gaps' round-off.
_NEGLIGIBLE = (1e-5, 1e-10, 10)
_RIGID_SHARE = 1e-6


class Contacts:
    """The state's `contact` has their `Forces`. Collective.

    free: the rigid motions that only they can stop, if there are any.
    starts_overlapping: whether some interference must be pressed out before any load acts.
    """

    def __init__(self, problem: Problem, solid: Solid, conditions: BoundaryConditions) -> None:
        self._solid = solid
        self._state = state = solid.state
        space = state.u.function_space
        prescribed, rigid = conditions.supports.held.ravel(), conditions.rigid_nodes
        self._pairs = [Pair(x, problem, solid, prescribed, rigid) for x in problem.contacts]
        self._unknowns = unknowns = Unknowns(self._pairs, space)
        state.contact = np.zeros(4 * len(unknowns.friction) + len(unknowns.pressed))
        self.free: FreeMotions | None = None
        self._record = Record(unknowns)
        self._size = solid.composition.body.diameter
        self._penalty = _PENALTY
        self._stiffness = np.ones(len(unknowns.friction))
        self._was_negligible = 0.0
        self._known: Configuration | None = None
        self.begin()
        self._overlaps = np.maximum(-self.configuration.gaps, 0)
        self._was_apart = self.configuration.gaps > 0
        self._has_had_an_impact = False
        self.starts_overlapping = bool(self._overlaps.max() > 1e-9 * self._size)
        self._friction: Friction | None = None
        if unknowns.friction.any():
            self._friction = Friction(unknowns, lambda: (self.configuration, self._forces.N))
            state.memories.append(self._friction)

    @property
    def configuration(self) -> Configuration:
        """That of the present state. It is kept while the nodes stay."""
        displacement = self._displacement()
        if self._known is None or not np.array_equal(self._known.displacement, displacement):
            self._known = Configuration(self._unknowns, displacement, self._start)
        return self._known

    @property
    def patience(self) -> int:
        """How many times the usual iterations a step may take."""
        return 3 if self._statuses.softening.has_begun else 2

    @property
    def is_exact(self) -> bool:
        """Whether the last correction had the penalty of a factorisation, and so left no gap."""
        return self._linearised.penalty >= _DIRECT_PENALTY

    @property
    def pressing_force(self) -> float:
        """The sum of those that press their tools."""
        return float(abs(self._unknowns.presses()).sum())

    def as_if_closed(self) -> list[list[Equations]]:
        """Return two sets of equations. No contact can stop a rigid motion that meets either."""
        space = self._unknowns.space
        rows = list(zip(self._pairs, self.configuration.by_pair, strict=True))
        return [[as_if_closed(*row, space, by_own) for row in rows] for by_own in (False, True)]

    def forces(self) -> np.ndarray:
        """Return those on this rank's own degrees of freedom."""
        return self._unknowns.on_the_body(self._forces.y @ self.configuration.gradient)

    def stiffness(self, imbalance: np.ndarray, diagonal: np.ndarray) -> PETSc.Mat:
        """Choose the active set, and return what it adds to a tangent with this diagonal.

        `imbalance` is minus the residual, with these forces in it.
        """
        unknowns = self._unknowns
        configuration = self.configuration
        kinematics = self._kinematics()
        N = self._forces.N
        on_w = unknowns.gathered(abs(diagonal), np.inf)
        self._stiffness = k = kinematics.stiffness(on_w)
        touching = max(self._negligible() / 100, 5 * configuration.round_off)
        status = self._statuses.next(configuration, kinematics, self._forces, k, touching)
        pins = np.zeros(unknowns.count)
        if self.free or unknowns.pressed:
            loose = loose_motions(
                self.free, unknowns, self._state, imbalance - self.forces(), diagonal
            )
            try:
                status, pinned = held(status, kinematics, N, loose, touching)
            except Runaway as runaway:
                raise slips_away(runaway.combination, self.free, unknowns.pressed) from None
            pins[pinned] = np.minimum(on_w[pinned], k.max())
        self._statuses.taken.append(status)
        others = sparse.csr_array(configuration.turning(N) + sparse.diags_array(pins))
        springs = self._statuses.softening.springs
        self._linearised = Linearised(
            unknowns, kinematics, status, k, self._penalty, others, springs
        )
        return unknowns.matrix(self._linearised.stiffness)

    def linearise_like(self, other: "Contacts") -> None:
        """Take the active set and the penalty of contacts that differ little from these."""
        theirs = other._linearised  # noqa: SLF001, of its own kind
        kinematics = self._kinematics()
        directions = np.vecdot(kinematics.planes, theirs.status.directions[:, None])
        status = replace(theirs.status, directions=directions)
        self._stiffness = theirs.stiffnesses
        self._linearised = replace(
            theirs, unknowns=self._unknowns, kinematics=kinematics, status=status
        )

    def stiffness_as_left(self, diagonal: np.ndarray) -> PETSc.Mat:
        """Return that of a small motion, in which what is closed stays so, and nothing slips."""
        unknowns = self._unknowns
        kinematics = self._kinematics()
        N, T, _ = self._forces
        k = kinematics.stiffness(unknowns.gathered(abs(diagonal), np.inf))
        status = status_of(N > 0, kinematics, N, T, k)
        status = status.with_closed(status.closed, kinematics.friction)
        if self.free:
            loose = loose_motions(self.free, unknowns, self._state, 0 * diagonal, diagonal)
            require_held(status, kinematics, loose, self.free, len(unknowns.pressed))
        turning = self.configuration.turning(N, with_the_stress=True)
        return unknowns.matrix(
            Linearised(unknowns, kinematics, status, k, _RIGID, turning).stiffness
        )

    def correction(self, matrix: BlockSystem, solve: Solve) -> Change:
        """Return Newton's correction, by a matrix that has the last `stiffness`."""
        offset = matrix.constraints.offset
        sides = self._sides(offset)
        if self._linearised.is_blocked(
            self._unknowns.gathered(~matrix.constraints.fixed, 1), sides, self._negligible()
        ):
            raise cannot_give_way([pair.contact for pair in self._pairs])
        change, answer = self._linearised.solved(matrix, matrix.b, solve, sides)
        if not answer.has_converged and self._penalty == _MOST_PENALTY:
            raise cannot_give_way([pair.contact for pair in self._pairs])
        if answer.kind == "direct":
            # Stiff terms may resist far more than the diagonal of the displacement shows.
            raised = self._penalty * (1 if answer.has_converged else 100)
            self._penalty = float(np.clip(raised, _DIRECT_PENALTY, _MOST_PENALTY))
        u, *others = change.fields
        return replace(change, fields=[u + offset, *others])

    def response(self, matrix: BlockSystem, b: np.ndarray, solve: Solve) -> Change:
        """Return what another right-hand side would add to that correction."""
        none = Sides(*(0 * x for x in self._sides(matrix.constraints.offset)))
        return self._linearised.solved(matrix, b, solve, none)[0]

    def useful_part(self, change: Change) -> float:
        """Return how much of a correction to take at most."""
        after = self._unknowns.parted(self._state.contact + change.contact)
        return part_within_the_cone(self._unknowns.friction, self._forces, after)

    def are_settled(self) -> bool:
        """Tell whether the present state meets their conditions."""
        N, T, _ = self._forces
        return bool(
            violation(self._kinematics(), N, T, self._stiffness).max() <= self._negligible()
        )

    def has_had_an_impact(self) -> bool:
        """Tell whether a node has closed across a gap, in this step or in an earlier one."""
        return self._has_had_an_impact or bool(((self._forces.N > 0) & self._was_apart).any())

    def is_passed_through(self) -> bool:
        """Tell whether the body has gone through a tool since the start of the step."""
        ends = map(self._unknowns.by_pair, (self._start, self._displacement()))
        rows = zip(self._pairs, *ends, strict=True)
        return any(pair.tool.is_passed_through(*u) for pair, *u in rows if pair.tool)

    def commit(self) -> None:
        """Take the present state for the start of the next step, without its round-off."""
        N, T, travels = self._forces
        self._was_negligible = self._negligible()
        yielding = self._unknowns.by_face(N / self._stiffness)
        bears = np.concatenate([(x > 0) & (x.max() > self._was_negligible / 100) for x in yielding])
        self._state.contact = Forces(bears * N, bears[:, None] * T, travels).joined()
        self._has_had_an_impact = self.has_had_an_impact()
        self._was_apart = self.configuration.gaps > self._was_negligible
        self.begin()

    def begin(self) -> None:
        """Note that the next step starts from the present state."""
        self._start = self._displacement()
        self._statuses = Statuses(self._unknowns, self._size)
        self._record.note(self.configuration, self._forces.N)

    def warnings(self) -> list[Diagnostic]:
        of_the_body = parallel.largest(self._unknowns.space.mesh.comm, abs(self._state.unknowns[0]))
        return self._record.warnings(self.configuration, of_the_body, 100 * self._negligible())

    def touches(self) -> dict[str, Touch]:
        """Return the present results of each, by name."""
        configuration = self.configuration
        N, T, _ = self._forces
        slips = self._friction.past.arrays["slip"] if self._friction else 0 * T
        motions = self._unknowns.by_pair(configuration.displacement)
        by_node = map(self._unknowns.by_face, (N, T, slips))
        rows = zip(self._pairs, configuration.by_pair, motions, *by_node, strict=True)
        return {row[0].contact.name: touch_of(self._solid, *row) for row in rows}

    def take(self, touches: Mapping[str, Touch]) -> None:
        """Take the pressures and the tools' places from a solution of another degree."""
        tools = self._unknowns.pressed
        moved = [touches[tool.contact.name].totals["u"] for tool in tools]
        travels = [u @ tool.direction[: len(u)] for u, tool in zip(moved, tools, strict=True)]
        self._state.contact = self._forces._replace(travels=np.array(travels)).joined()
        self.begin()
        rows = zip(self._pairs, self.configuration.by_pair, strict=True)
        N = [touches[pair.contact.name].forces_on(pair.face, gaps.points) for pair, gaps in rows]
        self._state.contact = self._forces._replace(N=np.concatenate(N)).joined()

    @property
    def _forces(self) -> Forces:
        return self._unknowns.parted(self._state.contact)

    def _displacement(self) -> np.ndarray:
        return self._unknowns.displacement(self._state.unknowns[0], self._forces.travels)

    def _kinematics(self) -> Kinematics:
        """An interference is pressed out as a load is applied that acts from the start."""
        now = self.configuration
        clock = self._state.clock
        gaps = now.gaps + (1 - clock.schedule.onset_at(clock.factor)) * self._overlaps
        slips = self._friction.slips(now) if self._friction else 0 * now.normals
        return Kinematics(gaps, now.normals, slips, now.gradient, self._unknowns.friction)

    def _sides(self, prescribed: np.ndarray) -> Sides:
        unknowns = self._unknowns
        kinematics = self._kinematics()
        unmet = np.append(np.where(kinematics.is_opposed, kinematics.gaps, 0), kinematics.slips)
        return Sides(self._forces.y, unmet, unknowns.presses(), unknowns.gathered(prescribed))

    def _negligible(self) -> float:
        """A length that is so in this state, or was in an earlier one."""
        now = self.configuration
        motion = abs(now.displacement).max()
        yielding = abs(self._forces.N / self._stiffness).max()
        # Stiff terms let a node yield far less than the diagonal says, and a support not at all.
        yielding = min(yielding, motion + _RIGID_SHARE * min(yielding, self._size))
        sizes = np.array([yielding, motion, now.round_off])
        return max(float(sizes @ _NEGLIGIBLE), self._was_negligible)

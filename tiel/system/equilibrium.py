"""A nonlinear system, as Newton's method and the load stepping move it from state to state."""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import partial

from tiel.formulations import Kappa, Snapshot
from tiel.mechanics import TimeError
from tiel.runtime import parallel
from tiel.runtime.diagnostics import Diagnostic
from tiel.solvers import Assembler, BlockSystem, ConstraintMap, Hints, Solve, Solver, Sum
from tiel.system.change import Change
from tiel.system.constraints import NonlinearBoundaryConditions
from tiel.system.inversion import Inversion
from tiel.system.limits import self_stresses
from tiel.system.system import System
from tiel.system.terms import Spin

import numpy as np
from petsc4py import PETSc

# Minus the first and second terms of a series, from its sums at 3, 2, 1 and 0.
_DIFFERENCES = {1: np.array([-2, 9, -18, 11]) / 6, 2: np.array([1, -4, 5, -2]) / 2}
_DIFFERENCE = 1e-5  # of the load factor
_SOLVED = 1e-10  # a residual, over the forces
_NEGLIGIBLE = 1e-11  # of the largest state of a history


@dataclass(frozen=True)
class Checkpoint:
    """A state, with its active set: the nodes at which fibres are slack."""

    snapshot: Snapshot
    slack: Sequence[np.ndarray]

    @property
    def factor(self) -> float:
        return self.snapshot.load_factor

    @property
    def unknowns(self) -> Sequence[np.ndarray]:
        return self.snapshot.unknowns


class Equilibrium:
    """It starts at rest. Lists are by field, of this rank's own degrees of freedom. Collective.

    The tension of fibres that can go slack is kept at or above zero at each node, by an active set.

    steer: if the load factor is an unknown too, this makes a correction of the one at a fixed load
        factor and of the path's derivative by that.
    was_just_corrected: whether the matrix is that of the last correction, and has its active set.
    """

    def __init__(self, system: System) -> None:
        self.system = system
        self._state = system.state
        assert isinstance(system.boundary_conditions, NonlinearBoundaryConditions)
        self._boundary_conditions = system.boundary_conditions
        if self._boundary_conditions.floating:
            self._tell_free_body_its_loads()
        system.solid.check_coefficients()
        self.matrix = system.matrix
        self.is_affine = system.is_affine and not (system.is_matrix_free or system.schedule.is_held)
        self.matrix.takes_new_sides = self.is_affine or system.schedule.is_held
        self.steer: Callable[[Change, Change], Change] | None = None
        self.typical_factor = 1.0
        self.was_just_corrected = False
        self._change = Change(())
        self._tangent_is_for: tuple[Kappa, list[float]] | None = None
        self._largest = [np.zeros_like(x) for x in self.unknowns]  # so far, along a history
        self.inversion = Inversion(system.solid) if system.is_large else None
        self.self_stresses = self_stresses(system)
        self._may_slacken = system.solid.nonnegative_nodes()
        self._slack = [np.zeros_like(nodes) for nodes in self._may_slacken]
        self.aim_at(0)

    @property
    def factor(self) -> float:
        return self._state.factor

    @property
    def unknowns(self) -> list[np.ndarray]:
        return self._state.unknowns

    @property
    def harmless_modes(self) -> int:
        """The negative eigenvalues of a free body's rigid motions, and those that fluids hold."""
        cavities = self.system.cavities
        return self._boundary_conditions.unstable_rigid_modes + (
            cavities.held_modes if cavities else 0
        )

    @property
    def patience(self) -> int:
        return self.system.contacts.patience if self.system.contacts else 1

    @property
    def hints(self) -> Hints:
        return self.system.hints

    @property
    def resolution(self) -> list[np.ndarray]:
        """A change of the unknowns that is lost beside earlier ones, in I + ∇u, or in a gap."""
        resolution = [_NEGLIGIBLE * x for x in self._largest]
        if self.system.is_large:
            resolution[0] += 1e-15 * self.system.body.diameter
        if self.system.contacts:
            resolution[0] += self.system.contacts.configuration.round_off
        return resolution

    def size_of(self, fields: Sequence[np.ndarray]) -> float:
        """A strain along z counts as the displacement that it would give over the body's size."""
        size = self.matrix.size_of(fields)
        if self._state.first_multiplier == 1:
            return size
        body = self.system.body
        u = np.full_like(fields[0], parallel.largest(body.comm, abs(fields[1])) * body.diameter)
        return size + self.matrix.size_of([u, *(0 * x for x in fields[1:])])

    def reach(self, change: Sequence[np.ndarray]) -> float:
        """Return the largest displacement in a change, over the body's size."""
        body = self.system.body
        return parallel.largest(body.comm, abs(change[0])) / body.diameter

    def save(self) -> Checkpoint:
        return Checkpoint(self.system.solid.save(), self._slack)

    def restore(self, checkpoint: Checkpoint) -> None:
        self.system.solid.restore(checkpoint.snapshot)
        self._slack = list(checkpoint.slack)
        if self.system.contacts:
            self.system.contacts.begin()
        self.aim_at(checkpoint.factor)

    def resume(self, snapshot: Snapshot) -> None:
        """Go to a state whose active set is not known."""
        slack = [
            may & (T <= 0) for may, T in zip(self._may_slacken, snapshot.unknowns, strict=True)
        ]
        self.restore(Checkpoint(snapshot, slack))

    def aim_at(self, factor: float) -> None:
        """Set the load factor, and forget the last correction."""
        self._state.set_factor(factor)
        self._factor_of_the_tangent = factor
        self._measured: list[np.ndarray] = []
        self._step: Sequence[np.ndarray] = ()
        self._evaluate()

    def step_to(self, factor: float) -> None:
        """Aim at this factor from an equilibrium, whose own tangent gives the first correction.

        The stiffness of the new loads, without the stress that they cause, could be indefinite.
        """
        start = self.factor
        self._follow_a_free_bodys_loads()
        self.aim_at(factor)
        self._factor_of_the_tangent = start

    def commit(self) -> None:
        """Take the present state for the start of the next step."""
        if not self.system.is_history:
            return
        time = self._state.clock.time
        for memory in self._state.memories:
            memory.past = memory.advanced(time)
        self._state.set_factor(self.factor)
        if self.system.contacts:
            self.system.contacts.commit()
        self._largest = list(map(np.maximum, self._largest, map(np.abs, self.unknowns)))
        # What is left of an unloaded body's state is round-off, which would be judged as an answer.
        if not self._state.memories and 0 < self.size_of(self.unknowns) < 100 * self.size_of(
            self.resolution
        ):
            self._state.set_unknowns([0 * x for x in self.unknowns])
            self._evaluate()

    def time_errors(self, solver: Solver) -> list[TimeError]:
        """Judge the step that has just converged. The solver holds its tangent."""
        zeros = [np.zeros(size) for size in self.matrix.sizes[1:]]

        def respond(forces: np.ndarray) -> np.ndarray:
            return self.response_to([forces, *zeros], solver)[0]

        time = self._state.clock.time
        errors = [x for memory in self._state.memories for x in memory.errors(time, respond)]
        if self.system.contacts and self.system.contacts.has_had_an_impact():
            return [x._replace(follows_an_impact=x.adds_up) for x in errors]
        return errors

    def forget_rates(self, before: Checkpoint, is_over: bool) -> None:
        """Drop the rates of a jump in the loads, as `Memory.after_a_jump` does."""
        for memory, past in zip(self._state.memories, before.snapshot.pasts, strict=True):
            memory.past = memory.after_a_jump(past, is_over)
        self._state.set_factor(self.factor)

    def useful_part(self) -> float:
        return self.system.contacts.useful_part(self._change) if self.system.contacts else 1.0

    def is_solved(self) -> bool:
        """Linear equations with the right active set leave a residual of round-off."""
        system = self.system
        if not (system.contacts and system.contacts.is_exact and system.has_linear_terms):
            return False
        matrix = self.matrix
        forces = [system.contacts.forces(), *map(np.zeros, matrix.sizes[1:])]
        sizes = [matrix.norm(x) for x in (matrix.b, matrix.scaled(forces))]
        return matrix.norm(matrix.scaled(self._residual) * matrix.is_free) <= _SOLVED * max(sizes)

    def is_settled(self) -> bool:
        return self.system.contacts is None or self.system.contacts.are_settled()

    def linearise(self) -> bool:
        """Assemble the equations for a Newton correction. Return whether the tangent is new."""
        self.was_just_corrected = False
        self._measure_drift()
        self._base = self.save()
        constraints = self._constraints()
        forces = [-r for r in self._residual]
        if self.is_affine and self._has_the_same_tangent():
            self.matrix.set_sides(forces, constraints)
            return False
        is_first = self._factor_of_the_tangent != self._base.factor
        self._state.clock.set(self._factor_of_the_tangent)
        try:
            penalty = (
                partial(self._penalty, forces[0], constraints) if self.system.contacts else None
            )
            self.matrix.assemble(forces, constraints, held=self._held()[1:], penalty=penalty)
        finally:
            self._factor_of_the_tangent = self._base.factor
            self._state.clock.set(self._base.factor)
        if is_first:
            self._follow_a_free_bodys_loads()
        self._tangent_is_for = self.system.solid.kappa, self._step_lengths()
        return True

    def correction(self, solve: Solve) -> list[np.ndarray]:
        """Return the fields of Newton's correction. `move` takes the rest of it along."""
        change = self._solved(solve)
        if self.steer:
            change = self.steer(change, self._rate(change, solve))
        self._change = change
        return list(change.fields)

    def rate(self, solve: Solve) -> Change:
        """Return the derivative of the path by the load factor, where it was last linearised."""
        return self._rate(self._solved(solve), solve)

    def predict(self, change: Change) -> bool:
        """Go from where it was last linearised by this change. Return whether that is allowed."""
        self._change = change
        return self.move(change.fields, 1) < math.inf

    def assemble(self, added: Sum = (), keeps_its_length: bool = True) -> BlockSystem:
        """Assemble the tangent, with any `added` stiffness. A vibrating prism keeps its length."""
        self.aim_at(self.factor)
        self._measure_drift()
        self._tangent_is_for = None
        self.was_just_corrected = False
        held = self._held()
        if self.system.prestate.axial_force is not None and keeps_its_length:
            held[1][:] = True
        penalty = self.system.contacts.stiffness_as_left if self.system.contacts else None
        constraints = self._constraints()
        self.matrix.assemble(self._residual, constraints, (), held[1:], added, penalty)
        return self.matrix

    def move(self, correction: Sequence[np.ndarray], length: float) -> float:
        """Take this part of a correction. Return the residual's norm, or inf if it is barred."""
        self._step = [length * change for change in correction]
        moved = [x + step for x, step in zip(self._base.unknowns, self._step, strict=True)]
        gone_slack = [may & (T < 0) for may, T in zip(self._may_slacken, moved, strict=True)]
        for T, nodes in zip(moved, gone_slack, strict=True):
            T[nodes] = 0
        for stress in self.self_stresses:
            stress.level(moved[stress.field])
        self._state.set_unknowns(moved)
        pressures = np.add(self._base.snapshot.pressures, length * self._change.pressures)
        for constant, pressure in zip(self._state.pressures, pressures, strict=True):
            constant.value = pressure
        self._state.contact = self._base.snapshot.contact + length * self._change.contact
        if self._change.factor:
            self._factor_of_the_tangent = self._base.factor + length * self._change.factor
            self._state.set_factor(self._factor_of_the_tangent)
        is_inverted = self.inversion is not None and self.inversion.inverted()[0].any()
        is_barred = is_inverted or not self.system.solid.is_admissible()
        is_barred |= bool(self.system.contacts and self.system.contacts.is_passed_through())
        if parallel.anywhere(self.matrix.comm, is_barred) or self.has_reversed(self._base):
            return math.inf
        self._slack = list(self._base.slack)
        self._evaluate(gone_slack)
        self.was_just_corrected = all(map(np.array_equal, self._slack, self._base.slack))
        with np.errstate(all="ignore"):
            size = self.matrix.norm(self.matrix.scaled(self._residual))
        return size if math.isfinite(size) else math.inf

    def forces_of_order(
        self, order: int, prediction: Sequence[np.ndarray], low: float, part: float
    ) -> np.ndarray:
        """Return the right-hand side for what a prediction lacks of this term of the path's series.

        The prediction goes from the load factor `low` to the one aimed at. Differences over this
        `part` of it are one-sided, so the kink where fibres go slack adds nothing to them.
        """
        high = self.factor
        start = self._base.unknowns
        forces = [np.zeros_like(x) for x in start]
        for steps, weight in zip((3, 2, 1, 0), _DIFFERENCES[order], strict=True):
            t = steps * part
            self._state.set_factor(low + t * (high - low))
            self._move_along(start, prediction, t)
            for force, residual in zip(forces, self._imbalance(), strict=True):
                force += weight * residual / part**order
        self._state.set_factor(high)
        for force, held in zip(forces, self._held(), strict=True):
            force[held] = 0
        return self.matrix.scaled(forces)

    @np.errstate(all="ignore")
    def assemble_ahead(self, prediction: Sequence[np.ndarray], high: float, moves: bool) -> None:
        """Assemble the tangent under the stress that is predicted for the load factor `high`.

        The shape is the predicted one if it `moves`, and otherwise the present one.
        """
        start = self.save()
        drifts = self.system.solid.drifts
        self.was_just_corrected = False
        self.aim_at(high)
        constraints = self._constraints()
        before = [drift.measure() for drift in drifts]
        part = self._linear_part(prediction)
        self._move_along(start.unknowns, prediction, part)
        predicted = [x + (y.measure() - x) / part for x, y in zip(before, drifts, strict=True)]
        ahead = list(start.unknowns)
        for i in range(0 if moves else self._state.first_multiplier, len(ahead)):
            ahead[i] = ahead[i] + prediction[i]
            ahead[i][self._may_slacken[i] & (ahead[i] < 0)] = 0
        self._state.set_unknowns(ahead)
        if moves:
            constraints = self._constraints()
        for drift, quantities in zip(drifts, predicted, strict=True):
            drift.take(drift.measure() - quantities)
        try:
            self.matrix.assemble(self._residual, constraints, held=self._held()[1:])
        finally:
            self.restore(start)

    def response_to(self, sides: Sequence[np.ndarray], solver: Solver) -> list[np.ndarray]:
        """Return, roughly, the change of each field under these forces and imposed strains."""
        free = [np.where(held, 0, x) for x, held in zip(sides, self._held(), strict=True)]
        for stress in self.self_stresses:  # whose size is set, and not found
            free[stress.field][stress.inside] = 0
        return self.matrix.changes(solver.solve(self.matrix.scaled(free), 1e-2).x)

    def has_reversed(self, since: Checkpoint) -> bool:
        """Return whether a cell has since passed through zero volume, or rotated by 90° or more."""
        if self.inversion is None:
            return False
        return parallel.anywhere(self.matrix.comm, self.inversion.has_reversed(since.unknowns[0]))

    def remove_rigid_motion(self) -> None:
        if self._boundary_conditions.floating:
            self._boundary_conditions.remove_rigid_motion(self._state.u)
            self._evaluate()

    def reactions(self) -> dict[str, np.ndarray]:
        """Return the nodal forces of each support and constraint. Refuse any that contradict."""
        return self.system.reactions(self._constraints(is_strict=True).forces(self._residual[0]))

    def strain_energy(self, reactions: dict[str, np.ndarray]) -> float:
        return self.system.stored_energy()

    def warnings(self) -> list[Diagnostic]:
        """Return those on the present state."""
        body = self.system.body
        found = list(self.system.imbalance_warnings)
        found += self._boundary_conditions.warnings_at(self.unknowns[0])
        cell = self.inversion and body.first_of(body.own_cells[self.inversion.inverted()[1]])
        if cell:
            message = (
                f"{cell} folds over at a corner, where the strain is too great for it. The stress "
                "there means nothing. Round the corner, or spread the load."
            )
            found.append(Diagnostic("cell-folds", message))
        if self._boundary_conditions.floating and self.system.is_large:
            pinned = self._boundary_conditions.pin_force(
                self._constraints().forces(self._residual[0])
            )
            gross = body.comm.allreduce(abs(self.system.external_forces()).sum())
            if gross and pinned > 1e-4 * gross:
                message = (
                    "the loads on the free body go out of balance as it deforms, by "
                    f"{pinned / gross:.1e} of their size. That much acts at single nodes. "
                    "Add a support."
                )
                found.append(Diagnostic("loads-unbalanced", message))
        return found

    def _follow_a_free_bodys_loads(self) -> None:
        """A rotation needs a pin unless the loads of the tangent's own time resist it."""
        if self._boundary_conditions.floating and self.system.is_history and self.system.is_large:
            self._tell_free_body_its_loads()

    def _tell_free_body_its_loads(self) -> None:
        """Loads of fixed direction resist most rotations, and a spin drives it off its axis."""
        system = self.system
        is_timed = system.is_history and not system.schedule.is_held
        forces = system.forces_at_rest([])
        softening = []
        for load in system.loads:
            is_whole = not is_timed and load.amplitude is system.clock.load_factor
            if load.keeps_its_direction:
                forces += load.at_rest * (1 if is_whole else float(load.amplitude.value))
            if isinstance(load, Spin) and system.is_large:
                softening.append(Assembler(load.stiffness_at_rest(is_whole)).assemble())
        self._boundary_conditions.set_free_body_loads(forces, softening)

    def _penalty(
        self, forces: np.ndarray, constraints: ConstraintMap, diagonal: np.ndarray
    ) -> PETSc.Mat:
        """The contacts are at the time that is aimed at, even if the rest of the tangent is not."""
        assert self.system.contacts is not None
        self._state.clock.set(self._base.factor)
        return self.system.contacts.stiffness(
            constraints.restrict(forces) * ~constraints.bound, diagonal
        )

    def _solved(self, solve: Solve) -> Change:
        matrix = self.matrix
        contacts = self.system.contacts
        cavities = self.system.cavities

        def respond(forces: np.ndarray) -> Change:
            b = matrix.scaled([forces, *map(np.zeros, matrix.sizes[1:])])
            if contacts:
                return contacts.response(matrix, b, solve)
            return Change(matrix.changes(solve(b).x))

        if contacts:
            change = contacts.correction(matrix, solve)
        else:
            change = Change(matrix.fields(solve(matrix.b).x))
        return cavities.bordered(change, respond) if cavities else change

    def _rate(self, here: Change, solve: Solve) -> Change:
        """It comes from the correction for a slightly larger load factor, by the same matrix."""
        factor = self.factor
        constraints = self.matrix.constraints
        more = _DIFFERENCE * max(abs(factor), self.typical_factor)
        self._state.set_factor(factor + more)
        try:
            forces = [
                -np.where(x, 0, r) for x, r in zip(self._slack, self._imbalance(), strict=True)
            ]
            self.matrix.set_sides(forces, self._constraints())
            there = self._solved(solve)
        finally:
            self._state.set_factor(factor)
            self.matrix.set_sides([-r for r in self._residual], constraints)
        return replace((there - here) * (1 / more), factor=1.0)

    def _has_the_same_tangent(self) -> bool:
        if self._tangent_is_for is None:
            return False
        kappa, lengths = self._tangent_is_for
        has_its_kappa = all(kappa[name] is x for name, x in self.system.solid.kappa.items())
        return has_its_kappa and np.allclose(lengths, self._step_lengths(), rtol=1e-9, atol=0)

    def _step_lengths(self) -> list[float]:
        """Those of this step and of the last, as far as the tangent depends on them."""
        pasts = [memory.past for memory in self._state.memories]
        return [x for past in pasts for x in (self._state.clock.time - past.time, past.step)]

    def _held(self) -> list[np.ndarray]:
        """The degrees of freedom that a correction leaves alone."""
        held = [slack.copy() for slack in self._slack]
        for stress in self.self_stresses:
            held[stress.field] |= stress.anchor
        return held

    def _constraints(self, is_strict: bool = False) -> ConstraintMap:
        def forces(last: ConstraintMap) -> np.ndarray:
            """As the last step predicted them, and so without its drift."""
            if self._step and not self.system.contacts:  # whose penalty is in the matrix
                return self.matrix.reactions(self._step)
            return last.forces(self._residual[0])

        return self._boundary_conditions.correction_constraints(
            self.unknowns[0], forces, self.system.supports, is_strict
        )

    def _move_along(
        self, start: Sequence[np.ndarray], change: Sequence[np.ndarray], t: float
    ) -> None:
        self._state.set_unknowns([x + t * dx for x, dx in zip(start, change, strict=True)])

    def _linear_part(self, change: Sequence[np.ndarray]) -> float:
        """A part of this change that is so small that all responds to it linearly."""
        return 1 / max(1e7 * self.reach(change), 1)

    @np.errstate(all="ignore")
    def _measure_drift(self) -> None:
        drifts = self.system.solid.drifts
        before = self._measured
        self._measured = [drift.measure() for drift in drifts]
        if not before:
            for drift in drifts:
                drift.take(0)
            return
        now = [x.copy() for x in self.unknowns]
        step = list(map(np.subtract, now, self._base.unknowns))
        part = self._linear_part(step)
        self._move_along(self._base.unknowns, step, part)
        for drift, start, end in zip(drifts, before, self._measured, strict=True):
            drift.take(end - start - (drift.measure() - start) / part)
        self._state.set_unknowns(now)

    @np.errstate(all="ignore")  # Newton's method looks for what is not finite
    def _imbalance(self) -> list[np.ndarray]:
        residual = self.system.residual()
        for stress in self.self_stresses:
            stress.relieve(residual[stress.field])
        return residual

    @np.errstate(all="ignore")
    def _evaluate(self, gone_slack: Sequence[np.ndarray] = ()) -> None:
        """Assemble the residual, and update the active set."""
        self._residual = residual = self._imbalance()
        # A multiplier's residual is the stretch that it does not yet account for.
        self._slack = [nodes & (r <= 0) for nodes, r in zip(self._slack, residual, strict=True)]
        for slack, nodes in zip(self._slack, gone_slack, strict=False):
            slack |= nodes
        for r, slack in zip(residual, self._slack, strict=True):
            r[slack] = 0

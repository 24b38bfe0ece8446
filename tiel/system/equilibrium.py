"""A problem whose equations are not linear, at some state and some part of its load."""

import math
from collections.abc import Sequence
from dataclasses import dataclass

from tiel.formulations import Choice, Setting, Tuning
from tiel.problem import Problem
from tiel.runtime import parallel
from tiel.solvers import BlockSystem, ConstraintMap, Hints, Sum, vector_assembler
from tiel.system.constraints import NonlinearBoundaryConditions
from tiel.system.derivatives import forces_of, tangent_of
from tiel.system.foundation import Foundation
from tiel.system.loading import Loading
from tiel.system.loads import springs
from tiel.system.perturbation import spin_softening
from tiel.system.sealed import Sealed, sealed_parts
from tiel.system.stiffness import require_room
from tiel.system.volumes import Volumes

import numpy as np
import ufl
from dolfinx import fem

# Minus the first and second terms of a series, from its sums at 3, 2, 1 and 0.
_DIFFERENCES = {1: np.array([-2, 9, -18, 11]) / 6, 2: np.array([1, -4, 5, -2]) / 2}


@dataclass(frozen=True)
class Saved:
    factor: float
    unknowns: Sequence[np.ndarray]
    slack: Sequence[np.ndarray]
    tuning: Tuning


class Equilibrium(Foundation):
    """The equations that Newton's method solves. Lists are by field, of this rank's own unknowns.

    The tension of fibres that can go slack is kept at or above zero at each node, by an active set.
    forces: the loads as they now act. Collective.
    """

    boundary_conditions: NonlinearBoundaryConditions

    def __init__(self, problem: Problem, formulation: Choice, is_large: bool, free: bool) -> None:
        super().__init__(problem, formulation, free, is_nonlinear=True)
        m, u, self.is_large = self.m, fem.Function(self.space), is_large
        self._factor = fem.Constant(m.domain, 0.0)
        self.potential = self.scheme.potential(Setting(m, u, self._factor, self.prestate, is_large))
        self.fields = self.potential.fields
        self.boundary_conditions = NonlinearBoundaryConditions(problem, self.space, is_large)
        self._loading = Loading(problem, self.potential)
        self._springs = springs(problem, u, ufl.TestFunction(self.space), m)
        self.sealed: list[Sealed] = []

    def start(self) -> list[str]:
        """Compile, and stand at rest. Returns warnings."""
        self._relief, doubts = self._relief_of(self._loading.at_rest)
        softening = (
            spin_softening(self) if self.is_large and self.boundary_conditions.floating else []
        )
        self.boundary_conditions.set_free_body_loads(self._loading.aligning, softening)
        spaces = list(self.spaces.values())
        require_room(spaces)
        on_u, *others = forces_of(self.potential)
        on_u = sum(self._springs.values(), on_u)
        self._internal = list(map(vector_assembler, [on_u, *others], spaces))
        following = [-form for form in self._loading.following]
        self.system = tangent_of(self.potential, [*self._springs.values(), *following])
        self.volumes = Volumes(self.potential) if self.is_large else None
        self._may_slacken = [
            nodes[:size]
            for nodes, size in zip(self.potential.slackening(), self.system.sizes, strict=True)
        ]
        self._slack = [np.zeros_like(nodes) for nodes in self._may_slacken]
        self.aim_at(0)
        not_multipliers = self._internal[: len(self.fields) - len(self.potential.multipliers)]
        self.sealed = sealed_parts(self.potential, not_multipliers, self._constraints())
        return doubts

    @property
    def spaces(self) -> dict[str, fem.FunctionSpace]:
        return {name: field.function_space for name, field in self.fields.items()}

    @property
    def factor(self) -> float:
        return float(self._factor.value)

    @property
    def unknowns(self) -> list[np.ndarray]:
        """Views."""
        return [x.x.array[:n] for x, n in zip(self.fields.values(), self.system.sizes, strict=True)]

    @property
    def resolution(self) -> list[np.ndarray]:
        u, *others = (np.zeros(size) for size in self.system.sizes)
        return [u + 1e-15 * self.composition.body.diameter * self.is_large, *others]

    @property
    def hints(self) -> Hints:
        return Hints(
            self.boundary_conditions.motions.at,
            self.potential.multiplier_model,
            self.shear,
            self.scheme.suits_multigrid and not self.potential.finds_thickness,
            is_tangent=True,
            displacement=(lambda: self.unknowns[0]) if self.is_large else None,
        )

    def size_of(self, fields: Sequence[np.ndarray]) -> float:
        """A strain along z counts as the displacement that it would give over the body's size."""
        size, body = self.system.size_of(fields), self.composition.body
        if not self.potential.finds_thickness:
            return size
        u = np.full_like(fields[0], parallel.largest(body.comm, abs(fields[1])) * body.diameter)
        return size + self.system.size_of([u, *(0 * x for x in fields[1:])])

    def save(self) -> Saved:
        unknowns = [x.copy() for x in self.unknowns]
        return Saved(self.factor, unknowns, self._slack, self.potential.tuning)

    def restore(self, saved: Saved) -> None:
        self.potential.tune(saved.tuning)
        self._place(saved.unknowns)
        self._slack = list(saved.slack)
        self.aim_at(saved.factor)

    def aim_at(self, factor: float) -> None:
        self._factor.value, self._measured = factor, list[np.ndarray]()
        self._factor_of_the_tangent = factor
        self._step: Sequence[np.ndarray] = ()
        self._evaluate()

    def step_to(self, factor: float) -> None:
        """From an equilibrium, whose own tangent gives the first correction.

        The stiffness of the new loads, without the stress that they cause, could be indefinite.
        """
        start = self.factor
        self.aim_at(factor)
        self._factor_of_the_tangent = start

    def linearise(self) -> None:
        self._measure_drift()
        self._base = self.save()
        constraints = self._constraints()
        self._factor.value = self._factor_of_the_tangent
        try:
            self.system.assemble([-r for r in self._residual], constraints, held=self._held()[1:])
        finally:
            self._factor.value = self._factor_of_the_tangent = self._base.factor

    def assemble(self, added: Sum = (), keeps_its_length: bool = True) -> BlockSystem:
        """The tangent, with any `added` stiffness. A prism keeps its length as it vibrates."""
        self.aim_at(self.factor)
        self._measure_drift()
        held = self._held()
        if self.prestate.axial_force is not None and keeps_its_length:
            held[1][:] = True
        self.system.assemble(self._residual, self._constraints(), held=held[1:], added=added)
        return self.system

    def move(self, correction: Sequence[np.ndarray], length: float) -> float:
        self._step = [length * change for change in correction]
        moved = [x + step for x, step in zip(self._base.unknowns, self._step, strict=True)]
        gone_slack = [may & (T < 0) for may, T in zip(self._may_slacken, moved, strict=True)]
        for T, nodes in zip(moved, gone_slack, strict=True):
            T[nodes] = 0
        for part in self.sealed:
            part.level(moved[part.field])
        self._place(moved)
        is_inverted = self.volumes is not None and self.volumes.inverted()[0].any()
        is_barred = is_inverted or not self.potential.holds()
        if parallel.anywhere(self.system.comm, is_barred) or self.has_reversed(self._base):
            return math.inf
        self._slack = list(self._base.slack)
        self._evaluate(gone_slack)
        with np.errstate(all="ignore"):
            size = self.system.norm(self.system.scaled(self._residual))
        return size if math.isfinite(size) else math.inf

    def forces_of_order(
        self, order: int, prediction: Sequence[np.ndarray], low: float, part: float
    ) -> np.ndarray:
        """The right-hand side for what the `prediction` lacks of this term of the path's series.

        The prediction goes from the part `low` of the load to the one aimed at.
        Differences over this `part` of it are one-sided, so the kink where fibres go slack adds
        nothing to them.
        """
        high, start = self.factor, self._base.unknowns
        forces = [np.zeros_like(x) for x in start]
        for steps, weight in zip((3, 2, 1, 0), _DIFFERENCES[order], strict=True):
            t = steps * part
            self._factor.value = low + t * (high - low)
            self._place([x + t * dx for x, dx in zip(start, prediction, strict=True)])
            for force, residual in zip(forces, self._imbalance(), strict=True):
                force += weight * residual / part**order
        self._factor.value = high
        for force, held in zip(forces, self._held(), strict=True):
            force[held] = 0
        return self.system.scaled(forces)

    @np.errstate(all="ignore")
    def assemble_ahead(self, prediction: Sequence[np.ndarray], high: float, moves: bool) -> None:
        """The tangent under the stress that is predicted for the part `high` of the load.

        The shape is the predicted one if it `moves`, and otherwise the present one.
        """
        start, drifts = self.save(), self.potential.drifts
        self.aim_at(high)
        constraints = self._constraints()
        before = [drift.measure() for drift in drifts]
        part = 1 / max(1e7 * self.reach(prediction), 1)
        self._place([x + part * dx for x, dx in zip(start.unknowns, prediction, strict=True)])
        predicted = [x + (y.measure() - x) / part for x, y in zip(before, drifts, strict=True)]
        ahead = list(start.unknowns)
        first_multiplier = len(self.fields) - len(self.potential.multipliers)
        for i in range(0 if moves else first_multiplier, len(self.fields)):
            ahead[i] = ahead[i] + prediction[i]
            ahead[i][self._may_slacken[i] & (ahead[i] < 0)] = 0
        self._place(ahead)
        if moves:
            constraints = self._constraints()
        for drift, quantities in zip(drifts, predicted, strict=True):
            drift.take(drift.measure() - quantities)
        try:
            self.system.assemble(self._residual, constraints, held=self._held()[1:])
        finally:
            self.restore(start)

    def reach(self, change: Sequence[np.ndarray]) -> float:
        """The largest of its displacements, over the body's size."""
        body = self.composition.body
        return parallel.largest(body.comm, abs(change[0])) / body.diameter

    def has_reversed(self, since: Saved) -> bool:
        """Whether a cell has passed through zero volume since then, or rotated by 90° or more."""
        if self.volumes is None:
            return False
        return parallel.anywhere(self.system.comm, self.volumes.has_reversed(since.unknowns[0]))

    def centre(self) -> None:
        if self.boundary_conditions.floating:
            self.boundary_conditions.remove_rigid_motion(self.fields["displacement"])
            self._evaluate()

    def reactions(self) -> dict[str, np.ndarray]:
        """Of each support and constraint, by name. Those that contradict each other are refused."""
        total = self._constraints(is_strict=True).forces(self._residual[0])
        weak = {n: -vector_assembler(form, self.space)() for n, form in self._springs.items()}
        return self.boundary_conditions.reactions(total, weak)

    def doubts(self) -> list[str]:
        """Of the present state."""
        body, found = self.composition.body, []
        if self.volumes and (cell := body.first_of(body.own_cells[self.volumes.inverted()[1]])):
            found.append(
                f"{cell} folds over at a corner, where the strain is too great for it. The stress "
                "there means nothing. Round the corner, or spread the load."
            )
        if self.boundary_conditions.floating and self.is_large:
            pinned = self.boundary_conditions.pin_force(
                self._constraints().forces(self._residual[0])
            )
            gross = body.comm.allreduce(abs(self.forces).sum())
            if gross and (share := pinned / gross) > 1e-4:
                found.append(
                    f"the loads on the free body go out of balance as it deforms, by {share:.1e} "
                    "of their size. That much acts at single nodes. Add a support."
                )
        return found

    def _held(self) -> list[np.ndarray]:
        held = [slack.copy() for slack in self._slack]
        for part in self.sealed:
            held[part.field] |= part.anchor
        return held

    def _constraints(self, is_strict: bool = False) -> ConstraintMap:
        def forces(last: ConstraintMap) -> np.ndarray:
            """As the last step predicted them, and so without its drift."""
            return (
                self.system.reactions(self._step) if self._step else last.forces(self._residual[0])
            )

        return self.boundary_conditions.correction_constraints(
            self.unknowns[0], self.factor, forces, self._springs, is_strict
        )

    @np.errstate(all="ignore")
    def _measure_drift(self) -> None:
        """The prediction comes from a tiny part of the last step."""
        drifts, before = self.potential.drifts, self._measured
        self._measured = [drift.measure() for drift in drifts]
        if not before:
            for drift in drifts:
                drift.take(0)
            return
        base, now = self._base.unknowns, self.save().unknowns
        part = 1 / max(1e7 * self.reach([now[0] - base[0]]), 1)
        self._place([x + part * (y - x) for x, y in zip(base, now, strict=True)])
        for drift, start, end in zip(drifts, before, self._measured, strict=True):
            drift.take(end - start - (drift.measure() - start) / part)
        self._place(now)

    def _place(self, unknowns: Sequence[np.ndarray]) -> None:
        for field, own in zip(self.fields.values(), unknowns, strict=True):
            field.x.array[: len(own)] = own
            field.x.scatter_forward()

    @np.errstate(all="ignore")  # Newton's method looks for what is not finite
    def _imbalance(self) -> list[np.ndarray]:
        residual = [assemble() for assemble in self._internal]
        self.forces = self._loading.now()
        residual[0] -= self.forces + self.factor * self._relief
        if self.prestate.axial_force is not None:
            residual[1] -= self.factor * self.prestate.axial_force
        for part in self.sealed:
            part.relieve(residual[part.field])
        return residual

    @np.errstate(all="ignore")
    def _evaluate(self, gone_slack: Sequence[np.ndarray] = ()) -> None:
        self._residual = residual = self._imbalance()
        # A multiplier's residual is the stretch that it does not yet account for.
        self._slack = [nodes & (r <= 0) for nodes, r in zip(self._slack, residual, strict=True)]
        for slack, nodes in zip(self._slack, gone_slack, strict=False):
            slack |= nodes
        for r, slack in zip(residual, self._slack, strict=True):
            r[slack] = 0

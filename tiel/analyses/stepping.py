"""Raising the load, in steps as long as Newton's method can take."""

import math
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import dataclass

from tiel.analyses.path import LoadStep
from tiel.analyses.stability import Stability, stability_of
from tiel.formulations import Kappa, above_the_stress, halfway, stress_over_shear
from tiel.runtime.diagnostics import Diagnostic
from tiel.runtime.errors import SolveError
from tiel.runtime.progress import log
from tiel.solvers import Newton, Solver
from tiel.system import Checkpoint, Equilibrium

# The shortest step, over the load so far: before giving up, and to place a loss of stability.
_SHORTEST, _BRACKET = 2e-3, 0.03
_SHORTEST_FROM_REST = 1e-9
# A smaller strain loses more to round-off in I + ∇u than it differs from the linear answer.
_FAINT = 1e-8
_MOST_MAGNIFICATION = 1e100


@dataclass(frozen=True)
class Step:
    """One that was accepted, from the part `low` of the load."""

    low: float
    stability: Stability
    has_jumped: bool
    noise: float = 0


class Stuck(Exception):
    """Newton's method fails on the shortest step. The state is the last that converged."""

    def __init__(self, cause: Diagnostic) -> None:
        super().__init__(cause)
        self.cause = cause


class Stepper:
    """A step that may have left the path, or that lands on an unstable state, is cut.

    It is accepted only once it is short. A faint load is taken `magnification` times. Collective.
    """

    def __init__(self, equilibrium: Equilibrium, newton: Newton, solver: Solver) -> None:
        self._equilibrium, self._newton, self._solver = equilibrium, newton, solver
        self._length = 1.0
        self._stability = Stability(
            equilibrium.system.boundary_conditions.unstable_rigid_modes, is_stable=True
        )
        self.has_cut = False
        self.magnification = 1.0

    def toward(self, goal: float) -> Iterator[Step]:
        equilibrium, unstable_at, was_cut = self._equilibrium, math.inf, False
        beyond: list[Checkpoint] = []  # the stable states that doubtful steps have reached
        while (low := equilibrium.factor) < goal * self.magnification:
            end = goal * self.magnification
            high = end if low + 1.2 * self._length >= end else low + self._length
            if unstable_at < math.inf:
                middle = (low + unstable_at) / (2 if low else 4)
                high = min(high, unstable_at if _is_short(low, unstable_at, _BRACKET) else middle)
            log.info(f"load {percent(high / self.magnification)}")
            modes = self._stability.negative_modes
            step = LoadStep(equilibrium, self._newton, self._solver, high, modes)
            start, failure = step.start, step.attempt.failure
            if not low and self._magnify(step):
                continue
            if not failure:
                stability = self._judge_stability()
                has_lost_it = stability.is_stable is False and self._stability.is_stable
                if has_lost_it and not _is_short(low, high, _BRACKET):
                    self._go_back(start, "the state is unstable")
                    unstable_at = high
                    continue
                if self._may_have_left_the_path(step):
                    failure = Diagnostic("left-the-path", "it may have left the path")
                    if stability.is_stable:
                        beyond.append(equilibrium.save())
            if failure:
                self._go_back(start, failure)
                beyond = [state for state in beyond if state.factor > low]
                if not _is_short(low, high, _SHORTEST):
                    self._length, was_cut = (high - low) / (4 if was_cut else 2), True
                elif low and self._rule_out_false_modes():
                    self._length = _BRACKET * low
                elif beyond:
                    yield self._snap_to(beyond[-1])
                else:
                    raise Stuck(failure)
                continue
            if not was_cut:
                growth = 2 if len(step.attempt.sizes) <= 8 else 1.3
                self._length = max(self._length, growth * (high - low))
            unstable_at = unstable_at if stability.is_stable and high < unstable_at else math.inf
            self._stability, was_cut = stability, False
            has_snapped = _is_short(low, high, _SHORTEST) and step.has_jumped(is_certain=True)
            yield Step(low, stability, has_snapped, step.attempt.noise)

    def solve_with(self, kappa: Kappa, halvings: int = 2) -> None:
        """Find the present equilibrium again with this κ, by way of a lower one if need be."""
        equilibrium = self._equilibrium
        solid = equilibrium.system.solid
        before = equilibrium.save()
        solid.set_kappa(kappa)
        equilibrium.aim_at(equilibrium.factor)
        self._solver.matrix_stiffened()
        failure = self._newton.converge().failure
        if not failure:
            equilibrium.remove_rigid_motion()
            return
        equilibrium.restore(before)
        if not halvings:
            raise SolveError(f"{failure.rstrip('.')}.")
        self.solve_with(halfway(solid, kappa), halvings - 1)
        self.solve_with(kappa, halvings - 1)

    def _rule_out_false_modes(self) -> bool:
        """Raise κ above the stress. Return whether it has changed, with the tangent in the solver.

        A linear multiplier imposes its constraint only on average, and the rest meets only κ. A
        stress far above κ can give the mesh an instability or a limit point that the body lacks.
        """
        solid = self._equilibrium.system.solid
        before = solid.kappa
        kappa = above_the_stress(solid)
        if kappa is None:
            return False
        log.info("solving again, as the stress may have given the mesh a false mode")
        try:
            self.solve_with(kappa)
        except SolveError:
            self._newton.linearise()
        return any(solid.kappa[name] is not before[name] for name in before)

    def _magnify(self, step: LoadStep) -> bool:
        """Go back to rest, if this first step shows the whole load to be faint."""
        equilibrium = self._equilibrium
        if not (equilibrium.system.is_large and step.attempt.prediction) or self.has_cut:
            return False
        to_the_whole = self.magnification / equilibrium.factor
        # A slender body moves far for its strain.
        strain = to_the_whole * equilibrium.reach(equilibrium.unknowns) / 10
        if not 0 < strain < _FAINT / 2 or self.magnification > _MOST_MAGNIFICATION:
            return False
        # Stiff fibres can bear much with no strain.
        strain = max(strain, to_the_whole * stress_over_shear(equilibrium.system.solid))
        if not strain < _FAINT / 2:
            return False
        equilibrium.restore(step.start)
        self.magnification *= _FAINT / strain
        self._length = self.magnification
        return True

    def _judge_stability(self) -> Stability:
        equilibrium, solver = self._equilibrium, self._solver
        with suppress(SolveError):
            count = solver.negative_modes()
            if count <= equilibrium.system.boundary_conditions.unstable_rigid_modes:
                return Stability(count, is_stable=True)
            self._rule_out_false_modes()
        return stability_of(equilibrium, solver)

    def _may_have_left_the_path(self, step: LoadStep) -> bool:
        low, high = step.start.factor, self._equilibrium.factor
        if _is_short(low, high, _SHORTEST):
            return False
        if self._equilibrium.has_reversed(step.start):
            return True
        if self._stability.is_stable and not _is_short(low, high, _BRACKET) and step.overshoots:
            return True
        return step.has_jumped()

    def _snap_to(self, beyond: Checkpoint) -> Step:
        """The path has ended at a limit point, so the jump was a true one."""
        low = self._equilibrium.factor
        self._equilibrium.restore(beyond)
        self._newton.linearise()
        self._length = beyond.factor - low
        self._stability = stability_of(self._equilibrium, self._solver)
        return Step(low, self._stability, has_jumped=True)

    def _go_back(self, start: Checkpoint, why: str) -> None:
        log.info(f"  cutting the step, as {why}")
        self._equilibrium.restore(start)
        self.has_cut = True


def percent(factor: float) -> str:
    return f"{100 * factor:.4g}%"


def _is_short(low: float, high: float, share: float) -> bool:
    return high - low <= max(share * low, _SHORTEST_FROM_REST)

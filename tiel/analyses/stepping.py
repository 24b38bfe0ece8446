"""Raising the load, in steps as long as Newton's method can take."""

import math
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import dataclass

from tiel.analyses.path import LoadStep
from tiel.analyses.retuning import rule_out_false_modes
from tiel.analyses.stability import Stability, stability_of
from tiel.runtime.diagnostics import Diagnostic
from tiel.runtime.errors import SolveError
from tiel.runtime.progress import log
from tiel.solvers import Newton, Solver
from tiel.system import Equilibrium, Saved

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


class Stepper:
    """A step that may have left the path, or that lands on an unstable state, is cut.

    It is accepted only once it is short. A faint load is taken `magnification` times. Collective.
    """

    def __init__(self, equilibrium: Equilibrium, newton: Newton, solver: Solver) -> None:
        self._equilibrium, self._newton, self._solver = equilibrium, newton, solver
        self._length = 1.0
        self._stability = Stability(
            equilibrium.boundary_conditions.unstable_rigid_modes, is_stable=True
        )
        self.has_cut = False
        self.magnification = 1.0

    def toward(self, goal: float) -> Iterator[Step]:
        equilibrium, unstable_at, was_cut = self._equilibrium, math.inf, False
        beyond: list[Saved] = []  # the stable states that doubtful steps have reached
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
                elif low and rule_out_false_modes(equilibrium, self._newton, self._solver):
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

    def _magnify(self, step: LoadStep) -> bool:
        """Go back to rest, if this first step shows the whole load to be faint."""
        equilibrium, potential = self._equilibrium, self._equilibrium.potential
        if not (equilibrium.is_large and step.attempt.prediction) or self.has_cut:
            return False
        to_the_whole = self.magnification / equilibrium.factor
        # A slender body moves far for its strain.
        strain = to_the_whole * equilibrium.reach(equilibrium.unknowns) / 10
        if not 0 < strain < _FAINT / 2 or self.magnification > _MOST_MAGNIFICATION:
            return False
        for part in potential.parts:  # stiff fibres can bear much with no strain
            strain = max(strain, to_the_whole * potential.largest_stress(part) / part.law.softest)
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
            if count <= equilibrium.boundary_conditions.unstable_rigid_modes:
                return Stability(count, is_stable=True)
            rule_out_false_modes(equilibrium, self._newton, solver)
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

    def _snap_to(self, beyond: Saved) -> Step:
        """The path has ended at a limit point, so the jump was a true one."""
        low = self._equilibrium.factor
        self._equilibrium.restore(beyond)
        self._newton.linearise()
        self._length = beyond.factor - low
        self._stability = stability_of(self._equilibrium, self._solver)
        return Step(low, self._stability, has_jumped=True)

    def _go_back(self, start: Saved, why: str) -> None:
        log.info(f"  cutting the step, as {why}")
        self._equilibrium.restore(start)
        self.has_cut = True


def percent(factor: float) -> str:
    return f"{100 * factor:.4g}%"


def _is_short(low: float, high: float, share: float) -> bool:
    return high - low <= max(share * low, _SHORTEST_FROM_REST)

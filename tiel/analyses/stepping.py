"""Raising the load, in steps as long as Newton's method can take."""

import math
from collections.abc import Iterator
from dataclasses import dataclass

from tiel.discrete import Equilibrium, Saved
from tiel.runtime.errors import SolveError
from tiel.runtime.progress import log
from tiel.solvers import Attempt, Newton, Solver

# The shortest step, over the load so far: before giving up, and to place a loss of stability.
_SHORTEST, _BRACKET = 2e-3, 0.03
_SHORTEST_FROM_REST = 1e-6
_JUMP = 2.5  # times what the tangent predicts


@dataclass(frozen=True)
class Step:
    """One that was accepted, from the part `low` of the load. None: stability is unknown."""

    low: float
    is_stable: bool | None
    has_jumped: bool


class Stuck(Exception):
    """Newton's method fails on the shortest step. The state is the last that converged."""


class Stepper:
    """A step that lands on an unstable state, or far beyond its prediction, may have left the path.

    It is cut like one that fails, and accepted only once it is short. Collective.
    """

    def __init__(self, equilibrium: Equilibrium, newton: Newton, solver: Solver) -> None:
        self._equilibrium, self._newton, self._solver = equilibrium, newton, solver
        self._goes_slack = any(term.stiff.tension_only for term in equilibrium.potential.terms)
        self._length, self._was_stable, self.has_cut = 1.0, True, False

    def toward(self, goal: float) -> Iterator[Step]:
        equilibrium, unstable_at, was_cut = self._equilibrium, math.inf, False
        beyond: Saved | None = None  # the last stable state that a jump reached
        while (low := equilibrium.factor) < goal:
            high = goal if low + 1.2 * self._length >= goal else low + self._length
            if unstable_at < math.inf:
                middle = (low + unstable_at) / (2 if low else 4)
                high = min(high, unstable_at if _is_short(low, unstable_at, _BRACKET) else middle)
            start = equilibrium.save()
            log.info(f"load {percent(high)}")
            equilibrium.aim_at(high)
            attempt = self._newton.converge()
            has_jumped = not attempt.failure and self._has_jumped(attempt, start)
            if attempt.failure or (has_jumped and not _is_short(low, high, _SHORTEST)):
                beyond = equilibrium.save() if has_jumped and self._is_stable() else beyond
                self._go_back(start, attempt.failure or "it may have left the path")
                if not _is_short(low, high, _SHORTEST):
                    self._length, was_cut = (high - low) / (4 if was_cut else 2), True
                elif beyond and beyond.factor > low:
                    yield self._snap_to(beyond)
                else:
                    raise Stuck(attempt.failure)
                continue
            is_stable = self._is_stable()
            if is_stable is False and self._was_stable and not _is_short(low, high, _BRACKET):
                self._go_back(start, "the state is unstable")
                unstable_at = high
                continue
            if not was_cut:
                growth = 2 if len(attempt.sizes) <= 8 else 1.3
                self._length = max(self._length, growth * (high - low))
            unstable_at = unstable_at if is_stable and high < unstable_at else math.inf
            self._was_stable, was_cut = bool(is_stable), False
            yield Step(low, is_stable, has_jumped)

    def _snap_to(self, beyond: Saved) -> Step:
        """The path has ended at a limit point, so the jump was a true one."""
        low = self._equilibrium.factor
        self._equilibrium.restore(beyond)
        self._newton.linearise()
        self._length, self._was_stable = beyond.factor - low, True
        return Step(low, is_stable=True, has_jumped=True)

    def _go_back(self, start: Saved, why: str) -> None:
        log.info(f"  cutting the step, as {why}")
        self._equilibrium.restore(start)
        self.has_cut = True

    def _has_jumped(self, attempt: Attempt, start: Saved) -> bool:
        """Fibres that go slack make any prediction too small."""
        equilibrium, system = self._equilibrium, self._equilibrium.system
        if self._goes_slack or len(attempt.sizes) < 4:
            return False
        moved = system.norm(equilibrium.unknowns[0] - start.unknowns[0])
        return moved > _JUMP * system.norm(attempt.prediction[0])

    def _is_stable(self) -> bool | None:
        try:
            return self._solver.negative_modes() <= self._equilibrium.restraints.overturns
        except SolveError:
            return None


def percent(factor: float) -> str:
    return f"{100 * factor:.4g}%"


def _is_short(low: float, high: float, share: float) -> bool:
    return high - low <= max(share * low, _SHORTEST_FROM_REST)

"""Incremental loading, in steps that are as long as Newton's method can take."""

import math
from bisect import bisect_right
from collections.abc import Iterator, Sequence
from contextlib import suppress
from dataclasses import dataclass, field

from tiel.analyses.driving import Driving
from tiel.analyses.following import Followers
from tiel.analyses.path import LoadStep
from tiel.analyses.stability import Stability, stability_of
from tiel.analyses.time_steps import TimeSteps
from tiel.formulations import Kappa, above_the_stress, halfway, stress_over_shear
from tiel.mechanics import TimeError
from tiel.problem import ONSET, SAME_TIME, corners
from tiel.runtime import parallel
from tiel.runtime.diagnostics import Diagnostic
from tiel.runtime.errors import SolveError
from tiel.runtime.progress import log
from tiel.solvers import Newton, Solver
from tiel.system import Checkpoint, Equilibrium

# Step lengths, over the way since the last corner of an amplitude: the shortest that is tried
# before giving up, and the one within which a loss of stability is located.
_SHORTEST = 2e-3
_BRACKET = 0.03
_SHORTEST_FROM_REST = 1e-9
# A smaller strain loses more to round-off in I + ∇u than it differs from the linear answer.
_TINY_STRAIN = 1e-8
_TINY_STRESS = 1e-4  # over the shear modulus. No load is magnified beyond it
_MOST_MAGNIFICATION = 1e100
_FEW_STOPS = 3


@dataclass(frozen=True)
class Step:
    """An accepted step, which began at the load factor `low`."""

    low: float
    stability: Stability
    has_jumped: bool
    noise: float = 0


class Stuck(Exception):
    """Newton's method fails on the shortest step. The state is the last that converged."""

    def __init__(self, cause: Diagnostic) -> None:
        super().__init__(cause)
        self.cause = cause


@dataclass
class _Search:
    """What the trial steps toward one goal have shown so far.

    unstable_at: the lowest load factor ahead at which an unstable state was found.
    was_cut: whether the step has been shortened since one was last accepted.
    beyond: the stable states that were reached by steps that may have left the path.
    """

    unstable_at: float = math.inf
    was_cut: bool = False
    beyond: list[Checkpoint] = field(default_factory=list)


class Stepper:
    """Chooses the load steps, and accepts or cuts each. Collective.

    A step that may have left the equilibrium path, or that lands on an unstable state, is accepted
    only once it is short. A load that causes only a tiny strain is multiplied by `magnification`.
    """

    def __init__(self, equilibrium: Equilibrium, newton: Newton, solver: Solver) -> None:
        self._equilibrium = equilibrium
        self._newton = newton
        self._solver = solver
        self._length = 1.0
        system = equilibrium.system
        of_cavities = system.cavities.corners() if system.cavities else []
        self._corners = [0.0, *corners(system.problem, system.schedule, of_cavities), 1.0]
        self._leg = 0.0, 1.0  # the corners before and after the step
        self._looked_to = 0.0
        self._stability = Stability(equilibrium.harmless_modes, is_stable=True)
        schedule = system.schedule
        self.time_steps = TimeSteps(schedule) if system.state.memories else None
        self._driving = Driving(system.problem, schedule) if system.inertia else None
        self.followers: Followers | None = None
        self.has_cut = False
        self.magnification = 1.0

    def toward(self, goal: float) -> Iterator[Step]:
        """Raise the load factor to `goal`, and yield each step as it is accepted."""
        equilibrium = self._equilibrium
        search = _Search()
        while equilibrium.factor < goal * self.magnification:
            end = self._next_stop(goal)
            longest = math.inf
            if self._driving and self.time_steps and end == goal:
                longest = self._driving.longest_step(equilibrium.factor, self._leg[0], goal)
            step = self._try_step(end * self.magnification, longest, search)
            if step is not None:
                # Without a past, neighbours need to be solved only where results are kept.
                if equilibrium.system.state.memories or equilibrium.system.contacts:
                    self.lead()
                    for follower in self._followers:
                        follower.commit()
                equilibrium.commit()
                yield step

    def jump(self) -> Iterator[Step]:
        """Take up loads that act at once, in a time too short for anything to relax or move."""
        equilibrium = self._equilibrium
        befores = {x: x.save() for x in (equilibrium, *self._followers)}
        time_steps, self.time_steps = self.time_steps, None
        corners = self._corners
        for is_over in (False, True) if time_steps else (False,):
            low = equilibrium.factor
            self._corners = [low, low + ONSET]
            yield from self.toward(low + ONSET)
            for each in (equilibrium, *self._followers):
                each.forget_rates(befores[each], is_over)
        self._corners = corners
        self.time_steps = time_steps

    def lead(self, may_adapt: bool = False) -> None:
        """Let any neighbours follow to the present equilibrium."""
        if not self.followers:
            return
        equilibrium = self._equilibrium
        is_stale = not equilibrium.was_just_corrected or bool(equilibrium.system.contacts)
        if parallel.anywhere(equilibrium.matrix.comm, is_stale):
            equilibrium.aim_at(equilibrium.factor)
            self._newton.linearise()
        self.followers.follow(may_adapt)

    def when(self, low: float, high: float | None = None) -> str:
        """Name a load factor, or the span between two, for a message."""
        system = self._equilibrium.system
        factors = [low] if high is None else [low, high]
        if system.schedule.is_held:
            return f"a load factor of {low:.6g}"
        if system.is_history:
            return " and ".join(f"t = {system.schedule.time_at(x):.6g}" for x in factors)
        return " and ".join(percent(x / self.magnification) for x in factors) + " of the load"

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

    @property
    def _followers(self) -> Sequence[Equilibrium]:
        return self.followers.equilibria if self.followers else []

    def _next_stop(self, goal: float) -> float:
        """Return the goal, or a corner before it. A new leg starts with the last one's share."""
        if not self._equilibrium.system.is_history:
            return goal
        factor = self._equilibrium.factor
        after = bisect_right(self._corners, factor + SAME_TIME, hi=len(self._corners) - 1)
        low, high = self._corners[after - 1 : after + 1]
        if (low, high) != self._leg:
            last_low, last_high = self._leg
            longer = self._length * (high - low) / (last_high - last_low)
            self._length = min(max(self._length, longer), 1)
            self._leg = low, high
        if self.time_steps and self._looked_to != high:
            self._looked_to = high
            if high - factor > _FEW_STOPS * (goal - factor) or (self._driving and high >= goal):
                self._look_ahead(self.time_steps, high, goal)
        return high if high < goal - SAME_TIME else goal

    def _look_ahead(self, time_steps: TimeSteps, end: float, goal: float) -> None:
        """Try one step over all the stops of a leg, to see how large the state will grow."""
        equilibrium = self._equilibrium
        start = equilibrium.save()
        while end >= goal:
            equilibrium.step_to(end)
            has_converged = not self._newton.converge().failure
            if has_converged:
                time_steps.observe(self._time_errors(start.factor, end))
            equilibrium.restore(start)
            if has_converged:
                break
            end = start.factor + (end - start.factor) / 8

    def _time_errors(self, low: float, high: float) -> list[TimeError]:
        of_amplitudes = self._driving.errors(low, high) if self._driving else []
        return self._equilibrium.time_errors(self._solver) + of_amplitudes

    def _is_short(self, low: float, high: float, share: float) -> bool:
        start, end = self._leg
        least = max(_SHORTEST_FROM_REST * (end - start), 100 * math.ulp(low))
        return high - low <= max(share * (low - start), least)

    def _try_step(self, end: float, longest: float, search: _Search) -> Step | None:
        """Take one trial step toward the load factor `end`. Return None if another is needed."""
        equilibrium = self._equilibrium
        low = equilibrium.factor
        high = self._next_factor(low, end, search.unstable_at)
        if self.time_steps:
            high = self.time_steps.toward(low, high, longest)
        is_history = equilibrium.system.is_history
        log.info(self.when(high) if is_history else f"load {percent(high / self.magnification)}")
        negative_modes = self._stability.negative_modes
        trial = LoadStep(equilibrium, self._newton, self._solver, high, negative_modes)
        if not (low or is_history) and self._magnify(trial):
            return None
        if trial.attempt.failure:
            return self._reject(trial, trial.attempt.failure, search)
        time_steps = self.time_steps
        if time_steps and not time_steps.accepts(low, high, self._time_errors(low, high)):
            log.info("  cutting the step, as its error is too large")
            equilibrium.restore(trial.start)
            return None

        stability = self._judge_stability()
        has_lost_stability = stability.is_stable is False and self._stability.is_stable
        if has_lost_stability and not self._is_short(low, high, _BRACKET):
            self._go_back(trial.start, "the state is unstable")
            search.unstable_at = high
            return None
        if self._may_have_left_the_path(trial):
            if stability.is_stable:
                search.beyond.append(equilibrium.save())
            cause = Diagnostic("left-the-path", "it may have left the path")
            return self._reject(trial, cause, search)
        return self._accept(trial, stability, search)

    def _next_factor(self, low: float, end: float, unstable_at: float) -> float:
        """Return the load factor to try next. A loss of stability is located by bisection."""
        high = end if low + 1.2 * self._length >= end else low + self._length
        if unstable_at == math.inf:
            return high
        if self._is_short(low, unstable_at, _BRACKET):
            return min(high, unstable_at)
        return min(high, low + (unstable_at - low) / (2 if low > self._leg[0] else 4))

    def _accept(self, trial: LoadStep, stability: Stability, search: _Search) -> Step:
        """Keep the new state, and lengthen the next step unless this one had to be cut."""
        low = trial.start.factor
        high = trial.high
        if not search.was_cut:
            growth = 2 if len(trial.attempt.sizes) <= 8 else 1.3
            self._length = max(self._length, growth * (high - low))
        if not (stability.is_stable and high < search.unstable_at):
            search.unstable_at = math.inf
        search.was_cut = False
        self._stability = stability
        has_snapped = self._is_short(low, high, _SHORTEST) and trial.has_jumped(is_certain=True)
        return Step(low, stability, has_snapped, trial.attempt.noise)

    def _reject(self, trial: LoadStep, cause: Diagnostic, search: _Search) -> Step | None:
        """Go back to the start of the step, and shorten it.

        If it is already the shortest, try a larger κ. Failing that, the path has ended: return a
        snap to a stable state beyond, if one is known.
        """
        low = trial.start.factor
        high = trial.high
        self._go_back(trial.start, cause)
        search.beyond = [state for state in search.beyond if state.factor > low]
        if not self._is_short(low, high, _SHORTEST):
            self._length = (high - low) / (4 if search.was_cut else 2)
            search.was_cut = True
            return None
        if low and not self._equilibrium.system.inertia and self._rule_out_false_modes():
            self._length = _BRACKET * (low - self._leg[0]) or (high - low)
            return None
        if search.beyond:
            return self._snap_to(search.beyond[-1])
        raise Stuck(cause)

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
        """Magnify the load and go back to rest, if this first step shows a tiny strain."""
        equilibrium = self._equilibrium
        if not (equilibrium.system.is_large and step.attempt.prediction) or self.has_cut:
            return False
        to_whole_load = self.magnification / equilibrium.factor
        # A slender body moves far for its strain.
        strain = to_whole_load * equilibrium.reach(equilibrium.unknowns) / 10
        if not 0 < strain < _TINY_STRAIN / 2 or self.magnification > _MOST_MAGNIFICATION:
            return False
        # Stiff fibres can bear much with little strain. The error of round-off then goes as
        # 1/strain, and that of nonlinearity as the stress, so their geometric mean counts.
        stress = max(strain, to_whole_load * stress_over_shear(equilibrium.system.solid))
        strain = max(math.sqrt(strain * stress), stress * _TINY_STRAIN / _TINY_STRESS)
        if not strain < _TINY_STRAIN / 2:
            return False
        equilibrium.restore(step.start)
        self.magnification *= _TINY_STRAIN / strain
        self._length = self.magnification
        return True

    def _judge_stability(self) -> Stability:
        """Judge the present state. If it seems unstable, first rule out the mesh's false modes."""
        equilibrium = self._equilibrium
        system = equilibrium.system
        solver = self._solver
        if equilibrium.is_affine or system.inertia or (system.contacts and not system.is_large):
            return self._stability
        with suppress(SolveError):
            count = solver.negative_modes()
            if count <= equilibrium.harmless_modes:
                return Stability(count, is_stable=True)
            self._rule_out_false_modes()
        return stability_of(equilibrium, solver)

    def _may_have_left_the_path(self, step: LoadStep) -> bool:
        low = step.start.factor
        high = self._equilibrium.factor
        # In time, the error of a step shows a jump.
        if self._is_short(low, high, _SHORTEST) or self._equilibrium.system.state.memories:
            return False
        if self._equilibrium.has_reversed(step.start):
            return True
        if (
            self._stability.is_stable
            and not self._is_short(low, high, _BRACKET)
            and step.overshoots
        ):
            return True
        return step.has_jumped()

    def _snap_to(self, beyond: Checkpoint) -> Step:
        """Jump to a state beyond. The path has ended at a limit point, so the snap is real."""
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

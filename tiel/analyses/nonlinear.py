"""The analysis that goes step by step: at large strain, with slack fibres, or along a history."""

import math
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import contextmanager, suppress
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Any

from tiel.analyses.checkpoints import Checkpoints
from tiel.analyses.correction import corrected, without_adjoint
from tiel.analyses.diagnosis import kinked_fibres, why_stuck, why_unstable
from tiel.analyses.following import Followers
from tiel.analyses.kappa import FrozenKappa, adapt_kappa, checked_kappa
from tiel.analyses.round_off import false_stress
from tiel.analyses.second_order import may_matter, second_order_change
from tiel.analyses.stability import Stability
from tiel.analyses.stepping import Step, Stepper, Stuck
from tiel.formulations import Choice, Kappa, Snapshot, stress_over_shear
from tiel.problem import ONSET, SAME_TIME, Problem, Schedule, has_an_onset, load_factors
from tiel.results import (
    STATE_FILE,
    Solution,
    SolutionMaker,
    Steps,
    arrays_of,
    in_proportion,
    postprocessor_of,
    read_state,
    snapshot_from,
    with_details,
    with_history,
)
from tiel.runtime import parallel
from tiel.runtime.diagnostics import Diagnostic, warn
from tiel.runtime.errors import InputError, SolveError
from tiel.runtime.progress import stage
from tiel.solvers import Newton, Solver
from tiel.system import Checkpoint, Equilibrium, ExactLimits, System

import numpy as np

_FLUTTER = (
    "A load that follows its face is not conservative here, and with an even density the body "
    "would flutter. If the load keeps its direction, give it as a traction."
)
_UNCHECKED = Diagnostic(
    "stability-unchecked", "its stability could not be checked, as a factorisation failed."
)
_RINGS = (
    "shorter time steps find a fast vibration that these damp out. Without damping, the stress and "
    "the reactions ring about the values that are given."
)
_LEAST_STRAIN = 1e-11  # of a history at large strain, whose loads cannot be magnified
_JUMP = 0.01  # of the displacement
_PEAK = 2  # a step with this many times the last one's energy gets its own advice


class NonlinearStatic:
    """It raises the load from rest, and keeps a solution at each step. Collective."""

    def __init__(
        self,
        problem: Problem,
        formulation: Choice,
        solver: str,
        petsc_options: Mapping[str, Any] | None,
        free: bool,
        kappa: FrozenKappa,
        is_large: bool,
        schedule: Schedule | None = None,
    ) -> None:
        # Multigrid knows nothing of the mass, nor of unstable states.
        is_direct = bool(schedule and (schedule.inertia or schedule.is_held))
        # It needs several times its usual iterations for a contact, and in 2D has little to gain.
        is_direct |= bool(problem.contacts) and problem.mesh.dim == 2
        is_direct &= solver == "auto"
        self.solver = Solver("direct" if is_direct else solver, petsc_options or {})
        self._timings: dict[str, float] = {}
        self._may_float = free
        self._given_kappa = kappa
        with stage("setting up", self._timings):
            system = System(
                problem, formulation, is_linear=False, is_large=is_large, schedule=schedule
            )
        self._frozen = checked_kappa(system.solid, kappa)
        self._issued = warn(system.warnings())
        with stage("assembling", self._timings):
            self._issued += warn(system.stop_free_motion(may_float=free))
            self.equilibrium = Equilibrium(system)
        self._newton = Newton(self.equilibrium, self.solver)
        self._stepper = Stepper(self.equilibrium, self._newton, self.solver)
        self._limits = ExactLimits(system, self.equilibrium.self_stresses)
        self._warnings = self._limits.judge_supports()
        self._maker = SolutionMaker(system)
        self.lead(())
        self._kept: list[Callable[[], Solution]] = []
        # The code, the event and the cause of the first loss of stability.
        self._instability: tuple[str, str, str] | None = None
        self._last_step: Step | None = None
        self._on_contacts: list[Diagnostic] = []
        self._checkpoints: Checkpoints | None = None
        self.most_iterations = math.inf
        self._most_strain = 0.0  # of a history at large strain, until it is no longer tiny
        self._has_a_start = self._is_resumed = False
        self._farthest: tuple[float, Checkpoint] | None = None  # by the spread of the displacement
        self._peak: tuple[float, int, Checkpoint] | None = None  # the kept step of the most energy

    def lead(self, neighbours: Sequence[Problem]) -> None:
        """Let these problems follow the solve from rest."""
        self._stepper.followers = self._followers = Followers(
            neighbours, self.equilibrium, self.solver, self._may_float, self._given_kappa
        )

    def keep_checkpoints_in(self, folder: Path) -> None:
        self._checkpoints = Checkpoints(folder, self.equilibrium.matrix.comm)

    def go_on_from(self, start: Solution | Path) -> None:
        """Take the state of a solution or of a folder. One's own checkpoints bring their steps."""
        equilibrium = self.equilibrium
        system = equilibrium.system
        comm = system.body.comm

        def state_of(stored: Solution | Path) -> Snapshot:
            arrays = read_state(stored, comm) if isinstance(stored, Path) else arrays_of(stored)
            return snapshot_from(arrays, system.problem, system.solid)

        state = state_of(start / STATE_FILE if isinstance(start, Path) else start)
        self._is_resumed = self._checkpoints is not None and self._checkpoints.folder == start
        if state.load_factor > 1 + SAME_TIME - (not self._is_resumed) * 3 * ONSET:
            raise InputError(
                f"start is at t = {system.schedule.time_at(state.load_factor):g}, and time goes on "
                "from there. Give a later duration, and amplitudes that reach to it."
            )
        for file in (
            self._checkpoints.kept_files() if self._checkpoints and self._is_resumed else ()
        ):
            step = state_of(file)
            if step.load_factor < state.load_factor - SAME_TIME:
                equilibrium.resume(step)
                self._keep(self._maker.kept(equilibrium, self._counts()))
        equilibrium.resume(state)
        self._has_a_start = True

    def solve(self, steps: int | Sequence[float], accuracy: float | None = None) -> Solution:
        """With an accuracy for its correction, the last step gets error bars."""
        error = None
        with stage("solving", self._timings):
            try:
                self._follow(steps, accuracy)
            except Stuck as stuck:
                error = self._explained(stuck.cause)
            except InputError as mistake:  # such as a formula that is not finite at some time
                if not (self._kept and self.equilibrium.system.is_history):
                    raise
                error = SolveError(str(mistake), code=mistake.code)
        if error is not None:
            error.partial = self._whole() if self._kept else None
            raise error
        if self._stepper.has_cut and not (self._instability or self.equilibrium.is_affine):
            self._warnings += kinked_fibres(self.equilibrium)
        if self.equilibrium.system.contacts:
            self._on_contacts = self.equilibrium.system.contacts.warnings()
        return self._whole()

    def _follow(self, steps: int | Sequence[float], accuracy: float | None) -> None:
        if self.equilibrium.system.inertia:
            self._move_with_one_kappa(steps)
        else:
            self._go_through(steps, accuracy)
        if accuracy:
            self._correct_the_peak(accuracy)
        if self.equilibrium.system.composition.is_linear:
            self._judge_the_linear_theory()

    def _judge_the_linear_theory(self) -> None:
        """Tell the last solution how much that leaves out in the most loaded step."""
        if self._peak is None:
            return
        _, number, state = self._peak
        post = postprocessor_of(self._kept[number]())
        if not may_matter(post, self.equilibrium.system):
            return
        with self._back_at(state):
            change = second_order_change(post, self.equilibrium.system, self.solver)
        self._kept[-1] = partial(with_details, self._kept[-1](), second_order=change)

    @contextmanager
    def _back_at(self, state: Checkpoint) -> Iterator[None]:
        """Within this, the solver holds the tangent of an earlier state."""
        last = self.equilibrium.save()
        self.equilibrium.restore(state)
        self._newton.linearise()
        yield
        self.equilibrium.restore(last)

    def _go_through(self, steps: int | Sequence[float], accuracy: float | None = None) -> None:
        """Follow the history, and keep a solution at each of its steps."""
        equilibrium = self.equilibrium
        if self._checkpoints:
            self._checkpoints.start_after(len(self._kept))
        self._set_out()
        # A state is written before it is kept.
        reached = equilibrium.factor + (-SAME_TIME if self._is_resumed else SAME_TIME)
        factors = load_factors(steps)
        for factor in (x for x in factors if x > reached):
            for step in self._stepper.toward(factor):
                self._accept(step)
                self._write_checkpoint()
            self._keep_solution(accuracy if factor == factors[-1] else None)

    def _set_out(self) -> None:
        """Take up any loads that act at once, as those may that follow an earlier solve."""
        equilibrium = self.equilibrium
        system = equilibrium.system
        before = equilibrium.unknowns[0].copy()
        acts_at_once = has_an_onset(system.problem) or system.has_an_interference
        if not self._is_resumed and (self._has_a_start or acts_at_once):
            for step in self._stepper.jump():
                self._accept(step)
        if system.inertia or not self._has_a_start:
            return
        moved = equilibrium.reach([equilibrium.unknowns[0] - before])
        if moved > _JUMP * equilibrium.reach([before]):
            message = (
                f"at t = {system.clock.time:.5g} the loads are not those that start ended with, so "
                "the body jumps. A load without an amplitude is t/duration of its value."
            )
            self._warnings.append(Diagnostic("loads-jump", message))
        self._take_the_usual_kappa()

    def _take_the_usual_kappa(self) -> None:
        """A path is followed with that, and its steps are corrected aside from it."""
        solid = self.equilibrium.system.solid
        splits = solid.keepers
        self._newton.linearise()
        if not solid.is_kappa_raised:
            return
        with suppress(SolveError):
            self._stepper.solve_with({name: split.usual for name, split in splits.items()}, 0)

    def _write_checkpoint(self) -> None:
        def latest() -> Solution:
            solution = partial(self._maker.solution, self.equilibrium, self._counts())
            return _without_magnification(solution, self._stepper.magnification)

        if self._checkpoints:
            self._checkpoints.write(self._kept, latest)

    def _move_with_one_kappa(self, steps: int | Sequence[float]) -> None:
        """A change of κ would jolt the body. So the farthest state chooses it for another run."""
        equilibrium = self.equilibrium
        solid = equilibrium.system.solid
        start = equilibrium.save()
        kept = list(self._kept)
        peak = self._peak

        def move_with(kappa: Kappa) -> None:
            if self._farthest or self._frozen:
                self._followers.give_up("the motion has another κ")
            equilibrium.restore(start)
            solid.set_kappa(kappa)
            self._stepper = Stepper(equilibrium, self._newton, self.solver)
            self._stepper.followers = self._followers
            self._kept = list(kept)
            self._peak = peak
            self._farthest = 0.0, equilibrium.save()
            self._go_through(steps)
            equilibrium.restore(self._farthest[1])

        move_with(self._frozen or solid.kappa)
        self._warnings += adapt_kappa(solid, move_with, self._frozen and solid.kappa)

    def _correct_the_peak(self, accuracy: float) -> None:
        """An unloaded last step says nothing of the mesh, so the most loaded gets bars too."""
        if self._peak and self._peak_step() is not None:
            _, number, state = self._peak
            with self._back_at(state):
                with_bars = corrected(self._kept[number](), self.solver, accuracy)
            self._kept[number] = partial(replace, without_adjoint(with_bars))

    def _peak_step(self) -> Solution | None:
        """Return the step of the most energy, if that is far more than the last one's."""
        if self._peak is None or self._peak[0] <= _PEAK * self._kept[-1]().energy:
            return None
        return self._kept[self._peak[1]]()

    def _accept(self, step: Step) -> None:
        equilibrium = self.equilibrium
        if equilibrium.system.inertia:  # whose stress has no bound
            if self._newton.iterations > self.most_iterations:
                raise SolveError(_RINGS)
            u = equilibrium.unknowns[0].reshape(-1, equilibrium.system.m.components)
            comm = equilibrium.matrix.comm
            spread = sum(parallel.largest(comm, x, -np.inf) for x in (*u.T, *-u.T))
            if self._farthest is None or spread > self._farthest[0]:
                self._farthest = spread, equilibrium.save()
        else:
            self._limits.refuse_absurd_stress()
        self._last_step = step
        between = f"between {self._stepper.when(step.low, self.equilibrium.factor)}"
        if step.has_jumped:
            message = f"the body snaps through {between}, past a limit point."
            self._warnings.append(Diagnostic("snap-through", message))
        if step.stability.is_stable is None:
            self._warnings.append(_UNCHECKED)
        elif step.stability.may_flutter and not self._instability:
            self._instability = "flutter", f"may become unstable {between}", _FLUTTER
        elif not (step.stability.is_stable or self._instability):
            self._newton.linearise()
            cause = f"The likely cause is {why_unstable(self.equilibrium, self.solver)}"
            self._instability = "unstable", f"becomes unstable {between}", cause
        self.equilibrium.remove_rigid_motion()

    def _keep_solution(
        self, accuracy: float | None, solve_with: Callable[[Kappa], None] | None = None
    ) -> None:
        """Where the stiff terms carry the load, the answer is corrected aside from the path."""
        solid = self.equilibrium.system.solid
        on_the_path = self.equilibrium.save()
        self._limits.refuse_violated_constraint()
        system = self.equilibrium.system

        def solve_and_lead(kappa: Kappa) -> None:
            (solve_with or self._stepper.solve_with)(kappa)
            self._stepper.lead(may_adapt=True)

        if not (system.state.memories or system.contacts):
            self._stepper.lead()
        with self._followers.aside():
            if not system.inertia:
                self._warnings += adapt_kappa(solid, solve_and_lead, self._frozen)
            self._warnings += self._limits.judge_sheets()
            magnification = self._stepper.magnification
            self._followers.keep(partial(_without_magnification, magnification=magnification))
        self._keep(self._solution(accuracy))
        self._warnings += self.equilibrium.warnings()
        is_magnified = self._stepper.magnification > 1
        self._warnings += false_stress(self.equilibrium, self.solver, is_magnified)
        self._warnings = list(dict.fromkeys(self._warnings))
        if self._frozen is not None or solid.is_kappa_raised:
            self.equilibrium.restore(on_the_path)

    def _keep(self, make: Callable[[], Solution]) -> None:
        self._kept.append(make)
        equilibrium = self.equilibrium
        if not equilibrium.system.is_history:
            return
        energy = make().energy
        if energy > (self._peak[0] if self._peak else 0):
            self._peak = energy, len(self._kept) - 1, equilibrium.save()
        if equilibrium.system.is_large and self._most_strain < _LEAST_STRAIN:
            self._most_strain = max(self._most_strain, equilibrium.reach(equilibrium.unknowns))
            if self._most_strain < _LEAST_STRAIN:  # but stiff fibres bear a stress with none
                stress = stress_over_shear(equilibrium.system.solid)
                is_pressed = equilibrium.system.state.contact.any()  # though all else is round-off
                self._most_strain = max(self._most_strain, stress, 1e-16 * is_pressed)

    def _explained(self, failure: Diagnostic) -> SolveError:
        equilibrium = self.equilibrium
        cause = self._limits.blame()
        reached = self._stepper.when(equilibrium.factor)
        if failure.code in ("slips-away", "contact-blocked"):
            self._keep_the_last()
            return SolveError(
                f"beyond {reached}, {failure}" if equilibrium.factor else failure, code=failure.code
            )
        if equilibrium.factor:
            self._keep_the_last()
            # A step of no length has no mass in its tangent.
            equilibrium.aim_at(equilibrium.factor + (1e-3 if equilibrium.system.inertia else 0))
            self._newton.linearise()
            cause = cause or why_stuck(equilibrium, self.solver, failure)
        elif not cause:
            equilibrium.system.solid.explain_non_finite()
            remedy = "Check that the loads and the constants are in the same units."
            contacts = equilibrium.system.contacts
            if contacts and contacts.free:
                remedy = "A part that only contact holds may slip away, or tip over."
            elif contacts:
                remedy = (
                    "Check that each face in contact can give way, and that no overlap is deep."
                )
            elif failure.code == "newton-stalls" and not equilibrium.system.is_large:
                remedy = "It cannot tell which fibres go slack. Try another mesh, or softer fibres."
            return SolveError(
                f"Newton's method cannot leave the state of rest: {failure.rstrip('.')}. {remedy}"
            )
        return SolveError(f"no equilibrium was found beyond {reached}. The likely cause is {cause}")

    def _keep_the_last(self) -> None:
        factor = self.equilibrium.factor
        if factor and not (self._kept and self._kept[-1]().factor == factor):
            self._kept.append(self._solution())

    def _solution(self, accuracy: float | None = None) -> Callable[[], Solution]:
        """Return the function that gives the present state's solution."""
        make = self._maker.kept(self.equilibrium, self._counts())
        if accuracy:
            make = partial(replace, corrected(make(), self.solver, accuracy))
        return partial(_without_magnification, make, self._stepper.magnification)

    def _counts(self) -> dict[str, Any]:
        newton = self._newton
        kind = newton.last.kind if newton.last else "direct"
        return {"kind": kind, "iterations": newton.linear_iterations, "newton": newton.iterations}

    def _whole(self) -> Solution:
        """The last solution that was kept, with its history and all the warnings."""
        last = self._last_step or Step(0, Stability(0, is_stable=True), has_jumped=False)
        found = []
        if self._instability:
            code, event, cause = self._instability
            is_stable = last.stability.is_stable is not False
            end = ", though it is stable again at the end" if is_stable else ""
            found.append(Diagnostic(code, f"the equilibrium {event}{end}. {cause}"))
        if last.noise > 1e-4:
            message = (
                f"round-off leaves a relative error of about {last.noise:.0e}, as the "
                'body is very slender for so small a strain. Use strain = "small" if that will do.'
            )
            found.append(Diagnostic("round-off", message))
        if 0 < self._most_strain < _LEAST_STRAIN:
            strain = f"{self._most_strain:.0e}"
            message = f'round-off spoils a history whose strain is {strain}. Use strain = "small".'
            found.append(Diagnostic("round-off", message))
        found += self._on_contacts
        if self._stepper.time_steps:
            found += self._stepper.time_steps.warnings()
        found += self._warnings + (self._newton.last.warnings if self._newton.last else [])
        found += self.solver.unused_options()
        warnings = self._issued + warn(dict.fromkeys(found))
        whole = with_history(Steps(self._kept), warnings=warnings, timings=self._timings)
        beside = [with_history(Steps(kept)) for kept in self._followers.kept() if kept]
        return with_details(whole, peak=self._peak_step(), neighbours=beside)


def _without_magnification(make: Callable[[], Solution], magnification: float) -> Solution:
    solution = make()
    if magnification == 1:
        return solution
    factor = round(solution.factor / magnification, 14)  # so that the whole load is 1
    time = postprocessor_of(solution).schedule.time_at(factor)
    return replace(in_proportion(solution, 1 / magnification), factor=factor, time=time)

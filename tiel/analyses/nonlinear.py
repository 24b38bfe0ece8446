"""The analysis that goes step by step: at large strain, with slack fibres, or along a history."""

from collections.abc import Callable, Mapping
from dataclasses import replace
from functools import partial
from typing import Any

from tiel.analyses.correction import corrected
from tiel.analyses.diagnosis import kinked_fibres, why_stuck, why_unstable
from tiel.analyses.kappa import FrozenKappa, adapt_kappa, checked_kappa
from tiel.analyses.round_off import false_stress
from tiel.analyses.stepping import Step, Stepper, Stuck
from tiel.formulations import Choice, Kappa
from tiel.problem import Problem, Schedule, has_an_onset
from tiel.results import (
    Solution,
    SolutionMaker,
    Steps,
    in_proportion,
    postprocessor_of,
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
        # Multigrid knows nothing of the mass, and one factorisation serves many steps.
        is_direct = solver == "auto" and schedule is not None and schedule.inertia
        self._solver = Solver("direct" if is_direct else solver, petsc_options or {})
        self._timings: dict[str, float] = {}
        with stage("setting up", self._timings):
            system = System(
                problem, formulation, is_linear=False, is_large=is_large, schedule=schedule
            )
        self._frozen = checked_kappa(system.solid, kappa)
        self._issued = warn(system.warnings())
        with stage("assembling", self._timings):
            self._issued += warn(system.stop_free_motion(may_float=free))
            self.equilibrium = Equilibrium(system)
        self._newton = Newton(self.equilibrium, self._solver)
        self._stepper = Stepper(self.equilibrium, self._newton, self._solver)
        self._limits = ExactLimits(system, self.equilibrium.self_stresses)
        self._warnings = self._limits.judge_supports()
        self._maker = SolutionMaker(system)
        self._kept: list[Callable[[], Solution]] = []
        # The code, the event and the cause of the first loss of stability.
        self._instability: tuple[str, str, str] | None = None
        self._last_step: Step | None = None
        self._farthest: tuple[float, Checkpoint] | None = None  # by the spread of the displacement
        self._peak: tuple[float, int, Checkpoint] | None = None  # the kept step of the most energy

    def solve(self, steps: int, accuracy: float | None = None) -> Solution:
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
        return self._whole()

    def _follow(self, steps: int, accuracy: float | None) -> None:
        if self.equilibrium.system.inertia:
            self._move_with_one_kappa(steps)
            return
        self._go_through(steps, accuracy)
        if accuracy:
            self._correct_the_peak(accuracy)

    def _go_through(self, steps: int, accuracy: float | None = None) -> None:
        """Follow the history, and keep a solution at each of its equal parts."""
        system = self.equilibrium.system
        if has_an_onset(system.problem):
            for step in self._stepper.jump():
                self._accept(step)
        for n in range(1, steps + 1):
            for step in self._stepper.toward(n / steps):
                self._accept(step)
            self._keep_solution(accuracy if n == steps else None)

    def _move_with_one_kappa(self, steps: int) -> None:
        """A change of κ would jolt the body. So the farthest state chooses it for another run."""
        equilibrium = self.equilibrium
        solid = equilibrium.system.solid
        start = equilibrium.save()

        def move_with(kappa: Kappa) -> None:
            equilibrium.restore(start)
            solid.set_kappa(kappa)
            self._stepper = Stepper(equilibrium, self._newton, self._solver)
            self._kept = []
            self._farthest = self._peak = None
            self._go_through(steps)
            assert self._farthest is not None
            equilibrium.restore(self._farthest[1])

        move_with(self._frozen or solid.kappa)
        self._warnings += adapt_kappa(solid, move_with, self._frozen and solid.kappa)

    def _correct_the_peak(self, accuracy: float) -> None:
        """An unloaded last step says nothing of the mesh, so the most loaded gets bars too."""
        if self._peak and self._peak_step() is not None:
            last = self.equilibrium.save()
            _, number, state = self._peak
            self.equilibrium.restore(state)
            self._newton.linearise()
            self._kept[number] = partial(
                replace, corrected(self._kept[number](), self._solver, accuracy)
            )
            self.equilibrium.restore(last)

    def _peak_step(self) -> Solution | None:
        """Return the step of the most energy, if that is far more than the last one's."""
        if self._peak is None or self._peak[0] <= _PEAK * self._kept[-1]().energy:
            return None
        return self._kept[self._peak[1]]()

    def _accept(self, step: Step) -> None:
        equilibrium = self.equilibrium
        if equilibrium.system.inertia:  # whose stress has no bound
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
            cause = f"The likely cause is {why_unstable(self.equilibrium, self._solver)}"
            self._instability = "unstable", f"becomes unstable {between}", cause
        self.equilibrium.remove_rigid_motion()

    def _keep_solution(self, accuracy: float | None) -> None:
        """Where the stiff terms carry the load, the answer is corrected aside from the path."""
        solid = self.equilibrium.system.solid
        on_the_path = self.equilibrium.save()
        self._limits.refuse_violated_constraint()
        system = self.equilibrium.system
        if not system.inertia:
            self._warnings += adapt_kappa(solid, self._stepper.solve_with, self._frozen)
        self._kept.append(self._solution(accuracy))
        energy = self._kept[-1]().energy if system.is_history else 0
        if energy > (self._peak[0] if self._peak else 0):
            self._peak = energy, len(self._kept) - 1, self.equilibrium.save()
        self._warnings += self.equilibrium.warnings()
        is_magnified = self._stepper.magnification > 1
        self._warnings += false_stress(self.equilibrium, self._solver, is_magnified)
        self._warnings = list(dict.fromkeys(self._warnings))
        if self._frozen is not None or solid.is_kappa_raised:
            self.equilibrium.restore(on_the_path)

    def _explained(self, failure: Diagnostic) -> SolveError:
        equilibrium = self.equilibrium
        cause = self._limits.blame()
        reached = self._stepper.when(equilibrium.factor)
        if equilibrium.factor:
            if not self._kept or self._kept[-1]().factor < equilibrium.factor:
                self._kept.append(self._solution())
            # A step of no length has no mass in its tangent.
            equilibrium.aim_at(equilibrium.factor + (1e-3 if equilibrium.system.inertia else 0))
            self._newton.linearise()
            cause = cause or why_stuck(equilibrium, self._solver, failure)
        elif not cause:
            equilibrium.system.solid.explain_non_finite()
            remedy = "Check that the loads and the constants are in the same units."
            if failure.code == "newton-stalls" and not equilibrium.system.is_large:
                remedy = "It cannot tell which fibres go slack. Try another mesh, or softer fibres."
            return SolveError(
                f"Newton's method cannot leave the state of rest: {failure.rstrip('.')}. {remedy}"
            )
        return SolveError(f"no equilibrium was found beyond {reached}. The likely cause is {cause}")

    def _solution(self, accuracy: float | None = None) -> Callable[[], Solution]:
        """Return the function that gives the present state's solution."""
        newton = self._newton
        assert newton.last is not None
        counts = {"iterations": newton.linear_iterations, "newton": newton.iterations}
        make = self._maker.kept(self.equilibrium, {"kind": newton.last.kind, **counts})
        if accuracy:
            make = partial(replace, corrected(make(), self._solver, accuracy))
        return partial(_without_magnification, make, self._stepper.magnification)

    def _whole(self) -> Solution:
        """The last solution that was kept, with its history and all the warnings."""
        assert self._newton.last is not None and self._last_step is not None
        found = []
        if self._instability:
            code, event, cause = self._instability
            is_stable = self._last_step.stability.is_stable is not False
            end = ", though it is stable again at the end" if is_stable else ""
            found.append(Diagnostic(code, f"the equilibrium {event}{end}. {cause}"))
        if self._last_step.noise > 1e-4:
            message = (
                f"round-off leaves a relative error of about {self._last_step.noise:.0e}, as the "
                'body is very slender for so small a strain. Use strain = "small" if that will do.'
            )
            found.append(Diagnostic("round-off", message))
        if self._stepper.time_steps:
            found += self._stepper.time_steps.warnings()
        found += self._warnings + self._newton.last.warnings + self._solver.unused_options()
        warnings = self._issued + warn(dict.fromkeys(found))
        whole = with_history(Steps(self._kept), warnings=warnings, timings=self._timings)
        return with_details(whole, peak=self._peak_step())


def _without_magnification(make: Callable[[], Solution], magnification: float) -> Solution:
    solution = make()
    if magnification == 1:
        return solution
    factor = round(solution.factor / magnification, 14)  # so that the whole load is 1
    time = postprocessor_of(solution).schedule.time_at(factor)
    return replace(in_proportion(solution, 1 / magnification), factor=factor, time=time)

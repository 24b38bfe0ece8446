"""The static analysis at large strain, or with fibres that go slack."""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any

from tiel.analyses.diagnosis import kinked_fibres, why_stuck, why_unstable
from tiel.analyses.retuning import retune
from tiel.analyses.review import UNFINISHED
from tiel.analyses.stepping import Step, Stepper, Stuck, percent
from tiel.formulations import Choice
from tiel.problem import Problem
from tiel.results import Solution, after, in_proportion, postprocessor_of, snapshot_of
from tiel.runtime.diagnostics import Diagnostic, warn
from tiel.runtime.errors import SolveError
from tiel.runtime.progress import log, stage
from tiel.solvers import Newton, Solver
from tiel.system import Equilibrium, NonlinearLimits

_FLUTTER = (
    "A load that follows its face is not conservative here, and with an even density the body "
    "would flutter. If the load keeps its direction, give it as a traction."
)


class NonlinearStatic:
    """Collective."""

    def __init__(
        self,
        problem: Problem,
        formulation: Choice,
        solver: str,
        petsc_options: Mapping[str, Any] | None,
        free: bool,
        is_large: bool,
    ) -> None:
        self._solver = Solver(solver, petsc_options or {})
        self._timings: dict[str, float] = {}
        with stage("setting up", self._timings):
            self.discrete = equilibrium = Equilibrium(problem, formulation, is_large, free)
        self._reservations = warn(equilibrium.reservations())
        with stage("assembling", self._timings):
            self._reservations += warn(equilibrium.start())
        self._newton, self._limits = Newton(equilibrium, self._solver), NonlinearLimits(equilibrium)
        self._kept: list[Solution] = []
        self._doubts = self._limits.judge_supports()
        self._stepper = Stepper(equilibrium, self._newton, self._solver)
        self._instability, self._is_stable = "", True
        self._noise = 0.0

    def solve(self, steps: int) -> Solution:
        stepper, error = self._stepper, None
        with stage("solving", self._timings):
            try:
                for n in range(1, steps + 1):
                    for step in stepper.toward(n / steps):
                        self._arrive(step)
                    self._kept.append(self._reviewed())
            except Stuck as failure:
                error = self._explained(failure.args[0])
        if error is None:
            if stepper.has_cut and not self._instability:
                self._doubts += kinked_fibres(self.discrete)
            return self._whole()
        error.partial = self._whole() if self._kept else None
        raise error

    def _arrive(self, step: Step) -> None:
        equilibrium = self.discrete
        self._limits.refuse_absurd_stress()
        between = f"between {self._percent(step.low)} and {self._percent(equilibrium.factor)}"
        between += " of the load"
        if step.has_jumped:
            self._doubts.append(f"the body snaps through {between}, past a limit point.")
        self._noise = step.noise
        is_stable = step.stability.is_stable
        if is_stable is None:
            self._doubts.append("its stability could not be checked, as a factorisation failed.")
        elif step.stability.may_flutter and not self._instability:
            self._instability = f"the equilibrium may become unstable {between}{{}}. {_FLUTTER}"
        elif not (is_stable or self._instability):
            self._newton.linearise()
            cause = why_unstable(equilibrium, self._solver)
            self._instability = (
                f"the equilibrium becomes unstable {between}{{}}. The likely cause is {cause}"
            )
        self._is_stable = is_stable is not False
        equilibrium.centre()

    def _reviewed(self) -> Solution:
        """Where the stiff terms carry the load, the answer is corrected aside from the path."""
        equilibrium, potential = self.discrete, self.discrete.potential
        on_the_path = equilibrium.save()
        self._limits.refuse_broken_constraint()
        while (review := potential.review())[0] != potential.tuning:
            log.info("solving again, as the stiff terms carry the load")
            if failure := retune(equilibrium, self._newton, self._solver, review[0]):
                review = potential.tuning, [UNFINISHED.format(f"{failure.rstrip('.')}.")]
                break
        self._doubts += review[1]
        solution = self._snapshot()
        postprocessor_of(solution).is_stiffened = bool(potential.tuning)
        self._doubts += equilibrium.doubts()
        if potential.tuning:
            equilibrium.restore(on_the_path)
        return solution

    def _explained(self, failure: Diagnostic) -> SolveError:
        equilibrium = self.discrete
        cause = self._limits.blame()
        if equilibrium.factor:
            if not self._kept or self._kept[-1].factor < equilibrium.factor:
                self._kept.append(self._snapshot())
            self._newton.linearise()
            cause = cause or why_stuck(equilibrium, self._solver, failure)
        elif not cause:
            return SolveError(
                f"Newton's method cannot leave the state of rest: {failure.rstrip('.')}. "
                "Check that the loads and the constants are in the same units."
            )
        return SolveError(
            f"no equilibrium was found beyond {self._percent(equilibrium.factor)} of the load. "
            f"The likely cause is {cause}"
        )

    def _percent(self, factor: float) -> str:
        return percent(factor / self._stepper.magnification)

    def _snapshot(self) -> Solution:
        newton = self._newton
        assert newton.last is not None
        counts = {"iterations": newton.linear_iterations, "newton": newton.iterations}
        snapshot = snapshot_of(self.discrete, {"kind": newton.last.kind, **counts})
        magnification = self._stepper.magnification
        if magnification == 1:
            return snapshot
        factor = round(snapshot.factor / magnification, 14)  # so that the whole load is 1
        return replace(in_proportion(snapshot, 1 / magnification), factor=factor)

    def _whole(self) -> Solution:
        assert self._newton.last is not None
        end = ", though it is stable again at the end" if self._is_stable else ""
        doubts = [self._instability.format(end)] if self._instability else []
        if self._noise > 1e-4:
            doubts.append(
                f"round-off leaves a relative error of about {self._noise:.0e}, as the body is "
                'very slender for so small a strain. Use strain = "small" if that will do.'
            )
        doubts += self._doubts + self._newton.last.warnings + self._solver.unused_options()
        warnings = self._reservations + warn(list(dict.fromkeys(doubts)))
        *earlier, last = (replace(x, warnings=warnings, timings=self._timings) for x in self._kept)
        return after(earlier, last)

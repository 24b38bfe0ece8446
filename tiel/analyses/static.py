"""The linear static analysis."""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any

from tiel.discrete import Discretisation, ExactLimits
from tiel.formulations import Choice, Tuning
from tiel.problem import Problem
from tiel.results import Solution, solution_of
from tiel.runtime.errors import SolveError, warned
from tiel.runtime.progress import log, stage
from tiel.solvers import Answer, Solver

UNFINISHED = (
    "the stiff terms carry the load, so the stresses are right but the displacement may be far "
    "too large. The solve that corrects it did not succeed: {}"
)


class LinearStatic:
    """A sweep keeps one, and so its forms and its symbolic factorisation.

    The coefficients are kept too, so a solution's stress must be read before the next `update`.
    """

    def __init__(
        self,
        problem: Problem,
        formulation: Choice,
        solver: str = "auto",
        petsc_options: Mapping[str, Any] | None = None,
        free: bool = False,
    ) -> None:
        self._solver = Solver(solver, petsc_options or {})
        self._timings: dict[str, float] = {}
        with stage("setting up", self._timings):
            self.discrete = Discretisation(problem, formulation, free)

    def update(self, problem: Problem) -> None:
        self.discrete.update(problem)

    def solve(self, steps: int = 1) -> Solution:
        discrete, solver = self.discrete, self._solver
        timings, self._timings = self._timings, {}
        reservations = warned(discrete.reservations())  # first, as they may explain a refusal
        with stage("assembling", timings):
            reservations += warned(discrete.stop_free_motion())
            discrete.scheme.tune({})
            solver.take(discrete.assemble(), discrete.hints)
        with stage("solving", timings):
            limits = ExactLimits(discrete, solver)
            notes = limits.judge_supports()
            answer = self._reviewed(limits.solve())
        reservations += warned(notes + answer.reservations + solver.unused_options())
        return solution_of(discrete, answer, reservations, timings, steps)

    def _reviewed(self, answer: Answer) -> Answer:
        """Solve again for as long as the scheme tunes itself to the answer."""
        discrete, scheme = self.discrete, self.discrete.scheme
        in_use: Tuning = {}
        while True:
            tuning, doubts = scheme.review(
                list(discrete.fields(answer.x).values()), discrete.m, discrete.prestate
            )
            if tuning == in_use:
                break
            log.info("solving again, as the stiff terms carry the load")
            scheme.tune(tuning)
            discrete.assemble()
            self._solver.take_stiffened()
            try:
                answer, in_use = ExactLimits(discrete, self._solver).solve(), tuning
            except SolveError as failure:
                scheme.tune(in_use)
                discrete.assemble()
                doubts = [UNFINISHED.format(failure)]
                break
        return replace(answer, reservations=doubts + answer.reservations)

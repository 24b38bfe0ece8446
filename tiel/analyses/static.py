"""The linear static analysis."""

from collections.abc import Mapping
from typing import Any

from tiel.analyses.review import reviewed
from tiel.analyses.second_order import second_order_change
from tiel.formulations import Choice, Fields, Tuning
from tiel.problem import Problem
from tiel.results import Solution, postprocessor_of, solution_of
from tiel.runtime.diagnostics import warn
from tiel.runtime.progress import stage
from tiel.solvers import Answer, Solver
from tiel.system import Discretisation, ExactLimits

import numpy as np

_MOST_DIVISIONS = 3  # the cells that border a loaded part can mislead the first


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
        reservations = warn(discrete.reservations())  # first, as they may explain a refusal
        with stage("assembling", timings):
            reservations += warn(discrete.stop_free_motion())
            discrete.scheme.tune({})
            solver.set_system(discrete.assemble(), discrete.hints)
        with stage("solving", timings):
            limits = ExactLimits(discrete, solver)
            notes = limits.judge_supports()
            answer, tuning = self._reviewed(limits.solve())
        reservations += warn(notes + answer.warnings + solver.unused_options())
        solution = solution_of(discrete, answer, reservations, timings, steps)
        postprocessor_of(solution).is_stiffened = bool(tuning)
        return solution

    def weigh_second_order(self, solution: Solution) -> None:
        """Of the solution that was found last."""
        post = postprocessor_of(solution)
        post.second_order = second_order_change(post, self.discrete, self._solver)

    def _reviewed(self, answer: Answer) -> tuple[Answer, Tuning]:
        discrete = self.discrete

        def fields_of(x: np.ndarray) -> Fields:
            return list(discrete.fields(x).values())

        def solve() -> Answer:
            self._solver.matrix_stiffened()
            return ExactLimits(discrete, self._solver).solve()

        return reviewed(answer, discrete, fields_of, discrete.assemble, solve, _MOST_DIVISIONS)

"""The linear static analysis."""

from collections.abc import Mapping, Sequence
from functools import partial
from typing import Any

from tiel.analyses.correction import corrected
from tiel.analyses.following import Followers
from tiel.analyses.kappa import FrozenKappa, adapt_kappa, checked_kappa, solve_linear_with
from tiel.analyses.second_order import second_order_change
from tiel.formulations import Choice
from tiel.problem import Problem, Schedule, load_factors
from tiel.results import (
    Solution,
    SolutionMaker,
    Steps,
    in_proportion,
    postprocessor_of,
    with_details,
    with_history,
)
from tiel.runtime.diagnostics import Diagnostic, warn
from tiel.runtime.progress import stage
from tiel.solvers import Solver
from tiel.system import ExactLimits, LinearEquations, System


class LinearStatic:
    """A sweep keeps one, and so keeps its forms and its symbolic factorisation. Collective.

    The coefficients are kept too, so a solution's stress must be read before the next `update`.
    """

    def __init__(
        self,
        problem: Problem,
        formulation: Choice,
        solver: str = "auto",
        petsc_options: Mapping[str, Any] | None = None,
        free: bool = False,
        kappa: FrozenKappa = None,
        schedule: Schedule | None = None,
    ) -> None:
        self._schedule = schedule
        self._frozen = kappa
        self._formulation = formulation
        self._new_solver = partial(Solver, solver, petsc_options or {})
        self._may_float = free
        self._timings: dict[str, float] = {}
        self._set_up(problem)

    def update(self, problem: Problem) -> None:
        """Take a problem with the same mesh, regions, supported components and prestate."""
        if not self.system.update(problem):
            self._set_up(problem)

    def solve(
        self, steps: int | Sequence[float] = 1, neighbours: Sequence[Problem] = ()
    ) -> Solution:
        """`steps` is a number of equal ones, or their load factors."""
        system = self.system
        timings = self._timings
        self._timings = {}
        warnings = warn(system.warnings())  # first, as they may explain a refusal
        equations = LinearEquations(system)
        with stage("assembling", timings):
            warnings += warn(system.stop_free_motion(self._may_float))
            system.solid.set_kappa({})
            followers = Followers(neighbours, equations, self.solver, self._may_float, self._frozen)
            self.solver.set_system(equations.assemble(), system.hints)
        with stage("solving", timings):
            limits = ExactLimits(system, equations.self_stresses)
            found = self._judge_supports(equations, limits) + self._solve(equations, followers)
            found += limits.judge_sheets()
        warnings += warn(found + self.solver.unused_options())
        solver = {"kind": self._answer.kind, "iterations": self._answer.iterations}
        whole = SolutionMaker(system).solution(equations, solver)
        solution = with_history(_in_steps(whole, steps), warnings=warnings, timings=timings)
        followers.keep(lambda make: make())
        beside = [with_history(_in_steps(make(), steps)) for (make,) in followers.kept()]
        return with_details(solution, neighbours=beside) if beside else solution

    def with_second_order(self, solution: Solution) -> Solution:
        """Tell the solution that was found last how much the linear theory has left out."""
        change = second_order_change(postprocessor_of(solution), self.system, self.solver)
        return with_details(solution, second_order=change)

    def corrected(self, solution: Solution, accuracy: float) -> Solution:
        """Give the solution that was found last its error bars."""
        return corrected(solution, self.solver, accuracy)

    def _set_up(self, problem: Problem) -> None:
        self.solver = self._new_solver()
        with stage("setting up", self._timings):
            self.system = System(problem, self._formulation, schedule=self._schedule)

    def _judge_supports(self, equations: LinearEquations, limits: ExactLimits) -> list[Diagnostic]:
        if limits.are_reached:
            equations.solve(self.solver, with_loads=False)
        return limits.judge_supports()

    def _solve(self, equations: LinearEquations, followers: Followers) -> list[Diagnostic]:
        def solve() -> None:
            self._answer = equations.solve(self.solver)
            followers.follow(may_adapt=True)

        solid = self.system.solid
        frozen = checked_kappa(solid, self._frozen)
        solve()
        solve_with = partial(solve_linear_with, equations, self.solver, solve)
        warnings = adapt_kappa(solid, solve_with, frozen)
        return warnings + self._answer.warnings


def _in_steps(whole: Solution, steps: int | Sequence[float]) -> Steps[Solution]:
    *factors, last = load_factors(steps)
    copy = in_proportion(whole, 1) if factors else whole  # a user may write to the fields
    earlier = Steps(partial(in_proportion, copy, factor) for factor in factors)
    return earlier + [whole if last == 1 else in_proportion(whole, last)]  # noqa: RUF005

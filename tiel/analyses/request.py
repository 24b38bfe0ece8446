"""How a problem is to be solved, and the static analysis that the others start from."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

from tiel.analyses.nonlinear import NonlinearStatic
from tiel.analyses.static import LinearStatic
from tiel.formulations import Choice
from tiel.problem import Problem, is_linear_at_small_strain
from tiel.results import Solution
from tiel.system import Discretisation, Equilibrium


@dataclass(frozen=True)
class Request:
    formulation: Choice
    solver: str
    petsc_options: Mapping[str, Any]
    free: bool
    is_large: bool
    steps: int
    count: int

    def static(self, problem: Problem) -> Solution:
        return self.state(problem)[0]

    def state(self, problem: Problem) -> tuple[Solution, Discretisation | Equilibrium]:
        """Under the loads, and what it was found on."""
        settings = problem, self.formulation, self.solver, self.petsc_options, self.free
        if self.is_large or not all(map(is_linear_at_small_strain, problem.sections)):
            nonlinear = NonlinearStatic(*settings, self.is_large)
            return nonlinear.solve(self.steps), nonlinear.discrete
        linear = LinearStatic(*settings)
        solution = linear.solve(self.steps)
        linear.weigh_second_order(solution)
        return solution, linear.discrete

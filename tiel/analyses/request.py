"""How a problem is to be solved, and the static analysis that the others start from."""

import math
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import partial
from pathlib import Path
from typing import Any

from tiel.analyses.correction import ROUGH, Correction, cheaper, with_error_bars
from tiel.analyses.kappa import FrozenKappa
from tiel.analyses.kept import KeptModes, KeptState
from tiel.analyses.nonlinear import NonlinearStatic
from tiel.analyses.static import LinearStatic
from tiel.analyses.until import PathUntil, Until, with_critical_errors
from tiel.formulations import CUBIC, Choice
from tiel.problem import (
    Problem,
    Schedule,
    has_memory,
    has_slack_parts,
    is_linear_at_small_strain,
    needs_steps,
    varies_in_time,
    with_held_loads_alone,
)
from tiel.results import Solution, with_details
from tiel.solvers import BlockSystem
from tiel.system import Equilibrium, LinearEquations

_SHORT_PATH = 500_000  # unknowns times Newton iterations. That takes a few seconds
_OF_CONTACT = 5  # times as much in 3D, as a cubic face takes more iterations and a wider matrix
_FINER_IN_TIME = 4  # which halves the time steps
_MOST_REPLAY = 20  # times the iterations of the motion that is followed again
_PATH_TOO_LONG = (
    "they would need the whole path again with cubic elements, which takes several times as long. "
    "Name the numbers that matter in quantities to get them, or set error_bars = false."
)


@dataclass(frozen=True)
class Request:
    """The options of `solve`.

    steps: the number of equal ones at which results are kept, or else their load factors.
    accuracy: that of the correction from which the error bars come, relative to itself.
    start: the answer that a cubic one is to correct, if any.
    insists_on_bars: whether they are worth following a long path again for.
    earlier: the state that the solve goes on from, if any.
    most_iterations: after which a motion that is followed again is given up.
    keeps_its_work: whether the solution's post-processor holds on to the equations.
    has_neighbours: whether other problems will take this one's modes as `nearby` ones.
    waves: the numbers of those around the axis that modes are to have, if any are given.
    nearby: the modes of a problem that differs so little that they serve as this one's too.
    """

    formulation: Choice
    solver: str
    petsc_options: Mapping[str, Any]
    free: bool
    is_large: bool
    steps: int | Sequence[float]
    count: int
    kappa: FrozenKappa
    error_bars: bool = False
    accuracy: float = ROUGH
    start: Solution | None = None
    insists_on_bars: bool = False
    until: Until | None = None
    earlier: Solution | Path | None = None
    checkpoint: Path | None = None
    most_iterations: float = math.inf
    schedule: Schedule = field(default_factory=Schedule)
    keeps_its_work: bool = False
    has_neighbours: bool = False
    waves: tuple[int, ...] = ()
    nearby: KeptModes | None = None

    def is_linear(self, problem: Problem) -> bool:
        has_linear_laws = not self.is_large and all(
            map(is_linear_at_small_strain, problem.sections)
        )
        is_a_path = needs_steps(problem, self.schedule) or self.until or self.earlier
        return has_linear_laws and not (is_a_path or has_slack_parts(problem))

    def static(self, problem: Problem, neighbours: Sequence[Problem] = ()) -> Solution:
        return self.state(problem, neighbours)[0]

    def state(
        self, problem: Problem, neighbours: Sequence[Problem] = ()
    ) -> tuple[Solution, LinearEquations | Equilibrium]:
        """Return the solution under the loads, and the equations that it solves.

        If the `neighbours` can follow the solve, its post-processor has their solutions.
        """
        if any(self.is_linear(x) != self.is_linear(problem) for x in neighbours):
            neighbours = ()
        if self.start is not None:
            correction = Correction(self.start)
            return correction.converge(), correction.equations
        settings = problem, self.formulation, self.solver, self.petsc_options, self.free, self.kappa
        if not self.is_linear(problem):
            nonlinear = self._nonlinear(problem)
            if self.until is None and self.earlier is None:
                nonlinear.lead(neighbours)
            is_replayed = has_memory(problem, self.schedule) or self.until is not None
            accuracy = self.accuracy if self.error_bars and not is_replayed else None
            solution = nonlinear.solve(self.steps, accuracy)
            if self.error_bars and is_replayed:
                solution = self._with_cubic_path(solution)
            return self._with_its_work(solution, KeptState(nonlinear.equilibrium, nonlinear.solver))
        linear = LinearStatic(*settings, self.schedule)
        solution = linear.with_second_order(linear.solve(self.steps, neighbours))
        if self.error_bars:
            solution = linear.corrected(solution, self.accuracy)
        kept = KeptState(LinearEquations(linear.system), linear.solver)
        return self._with_its_work(solution, kept)

    def with_error_bars(
        self,
        solution: Solution,
        analysis: Callable[[Problem, "Request"], Solution],
        quadratic: BlockSystem,
        iterate: Callable[[], Solution] | None,
        solves: float,
    ) -> Solution:
        """Add any that are asked for, by the same analysis with cubic elements or by iterations.

        The last three arguments are those of `cheaper`. Collective.
        """
        if not self.error_bars:
            return solution
        cubic = replace(self, formulation=CUBIC, kappa=None, error_bars=False, start=solution)
        factorise = partial(analysis, solution.problem, cubic)
        correct = partial(cheaper, quadratic, self.accuracy, factorise, iterate, solves)
        return with_error_bars(solution, correct)

    def _with_its_work(
        self, solution: Solution, kept: KeptState
    ) -> tuple[Solution, LinearEquations | Equilibrium]:
        if self.keeps_its_work:
            solution = with_details(solution, kept=kept)
        return solution, kept.equations

    def _nonlinear(self, problem: Problem) -> NonlinearStatic:
        schedule = replace(self.schedule, is_held=self.until is not None)
        settings = problem, self.formulation, self.solver, self.petsc_options, self.free, self.kappa
        if self.until is None:
            nonlinear = NonlinearStatic(*settings, self.is_large, schedule)
            nonlinear.most_iterations = self.most_iterations
            if self.checkpoint:
                nonlinear.keep_checkpoints_in(self.checkpoint)
            if self.earlier:
                nonlinear.go_on_from(self.earlier)
            return nonlinear
        path = PathUntil(*settings, self.is_large, schedule)
        path.until = self.until
        if varies_in_time(problem):
            held = replace(self.aside(), steps=1, kappa=None, error_bars=False)
            path.go_on_from(held.static(with_held_loads_alone(problem)))
        return path

    def aside(self) -> "Request":
        """Return it for another problem's solve from rest."""
        return replace(self, until=None, earlier=None, checkpoint=None, keeps_its_work=False)

    def _with_cubic_path(self, solution: Solution) -> Solution:
        """A state that depends on its path is corrected by following that again. Collective."""
        if self.earlier and self.earlier != self.checkpoint:
            return with_details(solution, why_no_bars="start has no cubic state to go on from.")
        is_costly = solution.contacts and solution.problem.mesh.dim == 3
        cost = solution.dofs * solution.solver["newton"] * (_OF_CONTACT if is_costly else 1)
        if cost > _SHORT_PATH and not self.insists_on_bars:
            return with_details(solution, why_no_bars=_PATH_TOO_LONG)
        cubic = replace(
            self.aside(),
            until=self.until,
            formulation=CUBIC,
            solver="direct",
            steps=1,
            kappa=solution.kappa,
            error_bars=False,
            most_iterations=_MOST_REPLAY * solution.solver["newton"],
            schedule=replace(self.schedule, tolerance=self.schedule.tolerance / _FINER_IN_TIME),
        )
        return with_critical_errors(
            with_error_bars(solution, partial(cubic.static, solution.problem))
        )

"""A solution, with those for slightly other values of its parameters. All is collective."""

import math
import warnings
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager, nullcontext
from dataclasses import replace
from typing import Any

from tiel.analyses.choice import options_from, solved
from tiel.analyses.derivatives.parametrisation import (
    Parametrisation,
    Values,
    all_values,
    options_at,
    problem_at,
)
from tiel.analyses.kept import KeptModes, KeptState
from tiel.analyses.options import Options
from tiel.problem import Parameter, Problem
from tiel.results import Solution, postprocessor_of, with_details
from tiel.runtime.errors import InputError, TielError, TielWarning
from tiel.runtime.progress import log

STEP = 1e-5  # of a parameter. Central differences then have about ten digits
WITHOUT_EXTRAS: dict[str, Any] = {"error_bars": False, "checkpoint": None, "quantities": None}
_NEAR_ZERO = 1e-3  # of its typical size


def step_for(parameter: Parameter, value: float) -> float:
    """Return the step of a difference. Near zero, a value says nothing of the parameter's scale."""
    if parameter.min > 0 or parameter.max < 0:
        return STEP * abs(value)
    span = parameter.max - parameter.min
    typical = abs(parameter.value) or (span / 100 if math.isfinite(span) else 1.0)
    return STEP * (max(abs(value), _NEAR_ZERO * typical) if value else typical)


@contextmanager
def quietly() -> Iterator[None]:
    """Keep back the warnings and the progress of solves that the user does not see."""
    was_disabled = log.disabled
    log.disabled = True
    try:
        with warnings.catch_warnings(action="ignore", category=TielWarning):
            yield
    finally:
        log.disabled = was_disabled


class Neighbourhood:
    """The problems around one set of values. `changes` replace some of their options.

    kept: the work of the last solve.
    """

    kept: KeptState | KeptModes | None = None

    def __init__(
        self, parametric: Parametrisation, values: Values | None, changes: Mapping[str, Any]
    ) -> None:
        self._parametric = parametric
        self.values = all_values(parametric, values)
        self._changes = changes
        self.problem = problem_at(parametric, self.values)
        self.options = self._options_at(self.values)
        self._shifted: dict[tuple[str, float], tuple[Problem, Options] | None] = {}
        self._refined: Solution | None = None

    def step(self, name: str) -> float:
        parameter = self._parametric.parameters[name]
        value = self.values[name]
        return step_for(parameter, value if isinstance(value, float) else 0.0)

    def has(self, name: str, shift: float) -> bool:
        """Tell whether the problem with this added to a parameter is sound, as far as is known."""
        return self._posed(name, shift) is not None

    def with_its_options(self, shifts: Sequence[tuple[str, float]]) -> list[Problem] | None:
        """Return the shifted problems, if they differ from this one in nothing else."""
        posed = [self._posed(*shift) for shift in shifts]
        alike = [
            x[0] for x in posed if x and x[1] == self.options and x[0].mesh is self.problem.mesh
        ]
        return alike if len(alike) == len(shifts) else None

    def solve(
        self, shifts: Sequence[tuple[str, float]], is_shown: bool = False
    ) -> tuple[Solution, Sequence[Solution | None]]:
        """Return the solution, and then its twin and those with each of these shifts.

        The twin is the same solution, found as the shifted ones were. One that fails is None.
        Unless the solution `is_shown`, it has no error bars, and its warnings are not issued.
        """
        if self.options.tolerance is not None and self._refined is None:
            with nullcontext() if is_shown else quietly():
                self._refined = solved(self.problem, self.options)
        self.kept = None
        posed = [(self.problem, self.options), *(self._posed(*shift) for shift in shifts)]
        problems = [self._on_the_last_mesh(*x) for x in posed if x]
        problem, options = problems[0]
        is_shown = is_shown and self._refined is None
        may_follow = len(problems) > 1 and all(x[1] == options for x in problems)
        options = replace(
            options,
            keeps_its_work=True,
            has_neighbours=may_follow,
            **({} if is_shown else WITHOUT_EXTRAS),
        )
        with nullcontext() if is_shown else quietly():
            solution = solved(problem, options, [x[0] for x in problems] if may_follow else ())
        post = postprocessor_of(solution)
        self.kept = post.kept
        solution = with_details(solution, neighbours=(), kept=None)
        beside = post.neighbours
        if isinstance(post.kept, KeptModes) and may_follow and not options.imperfection:
            beside = [_on_its_own(x, replace(y, nearby=post.kept)) for x, y in problems]
        beside = beside or [solution, *(_on_its_own(*x) for x in problems[1:])]
        for shift, its_solution in zip(shifts, beside[1:], strict=True):
            if its_solution is None:
                self._shifted[shift] = None
        return self._refined or solution, beside

    def _posed(self, name: str, shift: float) -> tuple[Problem, Options] | None:
        if (name, shift) not in self._shifted:
            values = self.values | {name: self.values[name] + shift}
            try:
                with quietly():
                    posed = problem_at(self._parametric, values), self._options_at(values)
            except TielError:
                posed = None
            if posed and posed[0].mesh.cell_count != self.problem.mesh.cell_count:
                raise InputError(
                    f"the mesh has other cells for another {name}, so it has no derivative. Move "
                    "the nodes of one mesh instead."
                )
            self._shifted[name, shift] = posed
        return self._shifted[name, shift]

    def _options_at(self, values: Values) -> Options:
        return replace(options_from(options_at(self._parametric, values)), **self._changes)

    def _on_the_last_mesh(self, problem: Problem, options: Options) -> tuple[Problem, Options]:
        """With a tolerance, the derivatives are those on the mesh that has met it."""
        if self._refined is None:
            return problem, options
        post = postprocessor_of(self._refined)
        fixed = replace(
            options, tolerance=None, max_dofs=None, time_tolerance=post.schedule.tolerance
        )
        return (post.pose(problem) if post.pose else problem), fixed


def _on_its_own(problem: Problem, options: Options) -> Solution | None:
    try:
        with quietly():
            return solved(problem, replace(options, **WITHOUT_EXTRAS))
    except TielError:
        return None

"""The stress that stays as the loads grow, which the criteria of failure must not scale."""

import warnings
from collections.abc import Callable
from dataclasses import replace
from functools import partial

from tiel.problem import Problem, is_prestate, needs_steps, without_loads
from tiel.results import (
    Solution,
    cracks_need_the_loads_alone,
    cubic_of,
    postprocessor_of,
    steps_of,
    with_cubic,
    with_details,
    with_history,
)
from tiel.runtime.diagnostics import Diagnostic, warn
from tiel.runtime.errors import TielError, TielWarning
from tiel.runtime.progress import log


def with_unloaded_stress(solution: Solution, analyse: Callable[[Problem], Solution]) -> Solution:
    """Solve without the loads, if that leaves a stress that some criterion needs. Collective."""
    has_strengths = any(postprocessor_of(solution).strengths)
    has_toughness = any(crack.toughness for crack in solution.problem.cracks)
    problem = without_loads(solution.problem) if has_strengths or has_toughness else None
    if problem is None:
        return solution
    log.info("solving without the loads, for the stress that does not grow with them")
    try:
        solution = _with_part(solution, "unloaded", problem, analyse)
        if cracks_need_the_loads_alone(postprocessor_of(solution)):
            log.info("solving with the loads alone, for the factor at which a crack grows")
            loads = [x for x in solution.problem.loads if not is_prestate(x)]
            problem = replace(solution.problem, loads=loads)
            solution = _with_part(solution, "of_loads_alone", problem, analyse)
    except TielError as failure:
        message = f"failure is not judged, as the solve without the loads failed: {failure}"
        issued = warn([Diagnostic("failure-not-judged", message)])
        no_strengths = [None] * len(problem.sections)
        steps = steps_of(solution).mapped(partial(with_details, strengths=no_strengths))
        return replace(with_history(steps), warnings=[*solution.warnings, *issued])
    return solution


def _with_part(
    solution: Solution, name: str, problem: Problem, analyse: Callable[[Problem], Solution]
) -> Solution:
    """Solve a part of the problem, and give each step that of its own time, by this name."""
    with warnings.catch_warnings(action="ignore", category=TielWarning):
        part = analyse(problem)
    if not needs_steps(problem, postprocessor_of(part).schedule):
        return with_history(steps_of(solution).mapped(lambda x: _beside(x, name, part, x.factor)))
    its_steps = steps_of(part)

    def with_that_of_its_time(step: Solution) -> Solution:
        number = round(len(its_steps) * step.time / part.time)
        return _beside(step, name, its_steps[min(max(number, 1), len(its_steps)) - 1], 1.0)

    return with_history(steps_of(solution).mapped(with_that_of_its_time))


def _beside(solution: Solution, name: str, part: Solution, share: float) -> Solution:
    cubic = cubic_of(solution)
    if cubic:
        solution = with_cubic(solution, _beside(cubic, name, cubic_of(part) or part, share))
    return with_details(solution, **{name: (postprocessor_of(part), share)})

"""The stress that stays as the loads grow, which the criteria of failure must not scale."""

import warnings
from collections.abc import Callable
from dataclasses import replace
from functools import partial

from tiel.problem import Problem, needs_steps, without_loads
from tiel.results import (
    Solution,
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
        with warnings.catch_warnings(action="ignore", category=TielWarning):
            unloaded = analyse(problem)
    except TielError as failure:
        message = f"failure is not judged, as the solve without the loads failed: {failure}"
        issued = warn([Diagnostic("failure-not-judged", message)])
        no_strengths = [None] * len(problem.sections)
        steps = steps_of(solution).mapped(partial(with_details, strengths=no_strengths))
        return replace(with_history(steps), warnings=[*solution.warnings, *issued])
    if not needs_steps(problem, postprocessor_of(unloaded).schedule):
        return with_history(
            steps_of(solution).mapped(lambda x: _with_unloaded(x, unloaded, x.factor))
        )
    its_steps = steps_of(unloaded)

    def with_that_of_its_time(step: Solution) -> Solution:
        number = round(len(its_steps) * step.time / unloaded.time)
        return _with_unloaded(step, its_steps[min(max(number, 1), len(its_steps)) - 1], 1.0)

    return with_history(steps_of(solution).mapped(with_that_of_its_time))


def _with_unloaded(solution: Solution, unloaded: Solution, share: float) -> Solution:
    cubic = cubic_of(solution)
    if cubic:
        solution = with_cubic(
            solution, _with_unloaded(cubic, cubic_of(unloaded) or unloaded, share)
        )
    return with_details(solution, unloaded=(postprocessor_of(unloaded), share))

"""The stress that stays as the loads grow, which the criteria of failure must not scale."""

import warnings
from collections.abc import Callable
from dataclasses import replace

from tiel.problem import Problem, without_loads
from tiel.results import (
    Solution,
    cubic_of,
    postprocessor_of,
    with_cubic,
    with_details,
    with_history,
)
from tiel.runtime.diagnostics import Diagnostic, warn
from tiel.runtime.errors import TielError, TielWarning
from tiel.runtime.progress import log


def with_unloaded_stress(solution: Solution, analyse: Callable[[Problem], Solution]) -> Solution:
    """Solve without the loads, if there are strengths and that leaves some stress. Collective."""
    has_strengths = any(postprocessor_of(solution).strengths)
    problem = without_loads(solution.problem) if has_strengths else None
    if problem is None:
        return solution
    log.info("solving without the loads, for the stress that does not grow with them")
    try:
        with warnings.catch_warnings(action="ignore", category=TielWarning):
            unloaded = analyse(problem)
    except TielError as failure:
        message = f"failure is not judged, as the solve without the loads failed: {failure}"
        issued = warn([Diagnostic("failure-not-judged", message)])
        steps = [
            with_details(x, strengths=[None] * len(problem.sections)) for x in solution.history
        ]
        return replace(with_history(steps), warnings=[*solution.warnings, *issued])
    return with_history([_with_unloaded(step, unloaded) for step in solution.history])


def _with_unloaded(solution: Solution, unloaded: Solution) -> Solution:
    cubic = cubic_of(solution)
    if cubic:
        solution = with_cubic(solution, _with_unloaded(cubic, cubic_of(unloaded) or unloaded))
    return with_details(solution, unloaded=(postprocessor_of(unloaded), solution.factor))

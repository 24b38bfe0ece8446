"""The stress that stays as the loads grow, which the criteria of failure must not scale."""

import warnings
from collections.abc import Callable

from tiel.problem import Problem, without_loads
from tiel.results import Solution, postprocessor_of
from tiel.runtime.diagnostics import warn
from tiel.runtime.errors import TielError, TielWarning
from tiel.runtime.progress import log


def set_apart(solution: Solution, analyse: Callable[[Problem], Solution]) -> None:
    """Solve without the loads, if there are strengths and that leaves some stress. Collective."""
    if not (
        any(postprocessor_of(solution).strengths) and (problem := without_loads(solution.problem))
    ):
        return
    log.info("solving without the loads, for the stress that does not grow with them")
    try:
        with warnings.catch_warnings(action="ignore", category=TielWarning):
            unloaded = postprocessor_of(analyse(problem))
    except TielError as failure:
        assert isinstance(solution.warnings, list)
        solution.warnings.extend(
            warn([f"failure is not judged, as the solve without the loads failed: {failure}"])
        )
        for step in solution.history:
            postprocessor_of(step).strengths = [None] * len(problem.sections)
        return
    for step in solution.history:
        postprocessor_of(step).unloaded = unloaded, step.factor

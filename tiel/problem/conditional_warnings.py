"""Warnings about a problem's input that only its solution can show to matter."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any

from tiel.problem.problem import Problem
from tiel.runtime.diagnostics import Diagnostic


@dataclass(frozen=True)
class ConditionalWarning:
    """A warning that is issued if `applies(solution)` is true, or always if `applies` is None.

    The diagnostic has no full stop. `applies` is called on all ranks, so it may be collective.
    """

    diagnostic: Diagnostic
    applies: Callable[[Any], bool] | None = None


@dataclass(frozen=True, kw_only=True)
class ProblemWithWarnings(Problem):
    """A problem whose `warnings` are checked against its solution."""

    warnings: Sequence[ConditionalWarning] = ()


def warnings_that_apply(problem: Problem, solution: Any) -> list[Diagnostic]:
    """Return the problem's conditional warnings that its solution bears out. Collective."""
    if not isinstance(problem, ProblemWithWarnings):
        return []
    return [
        Diagnostic(warning.diagnostic.code, f"{warning.diagnostic}.")
        for warning in problem.warnings
        if warning.applies is None or warning.applies(solution)
    ]

"""From a request to the analysis that answers it."""

from collections.abc import Mapping
from numbers import Integral
from typing import Any

from tiel.analyses.nonlinear import NonlinearStatic
from tiel.analyses.static import LinearStatic
from tiel.formulations import Choice
from tiel.problem import Problem, is_linear_at_small_strain
from tiel.results import Solution
from tiel.runtime.errors import InputError, unknown

_STRAINS = ("small", "large")
MOST_STEPS = 1000


def solve(
    problem: Problem,
    *,
    formulation: Choice = "robust",
    solver: str = "auto",
    petsc_options: Mapping[str, Any] | None = None,
    free: bool = False,
    strain: str = "small",
    steps: int = 1,
) -> Solution:
    """Solve a problem. Collective.

    formulation: a built-in name, "file.py:Name", a `Formulation`, or a function of (u, v, m).
    solver: "direct", "iterative", or "auto", which picks one and falls back on the other.
    petsc_options: these override the solver's own, and are named without a prefix.
    free: lets a body whose loads balance go without supports. Its mean rigid motion is then zero.
    strain: "small" or "large".
    steps: the equal parts of the load at which results are kept, as the solution's `history`.
    """
    if strain not in _STRAINS:
        raise InputError(unknown("strain", str(strain), _STRAINS))
    if isinstance(steps, bool) or not isinstance(steps, Integral) or not 1 <= steps <= MOST_STEPS:
        raise InputError(f"steps needs a whole number from 1 to {MOST_STEPS}, not {steps!r}.")
    settings = problem, formulation, solver, petsc_options, free
    if strain == "small" and all(map(is_linear_at_small_strain, problem.sections)):
        return LinearStatic(*settings).solve(steps)
    return NonlinearStatic(*settings, is_large=strain == "large").solve(steps)

"""From a request to the analysis that answers it."""

import logging
import math
from collections.abc import Mapping
from numbers import Integral, Real
from typing import Any

from tiel.analyses.adaptive import Adaptive
from tiel.analyses.nonlinear import NonlinearStatic
from tiel.analyses.static import LinearStatic
from tiel.analyses.unloaded import set_apart
from tiel.formulations import BUILT_IN, Choice, find_element
from tiel.problem import Problem, is_linear_at_small_strain
from tiel.results import Solution, advice_on
from tiel.runtime import parallel
from tiel.runtime.errors import InputError, SolveError, unknown
from tiel.runtime.progress import advise, log, stage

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
    tolerance: float | None = None,
    max_dofs: int | None = None,
) -> Solution:
    """Solve a problem. Collective.

    formulation: a built-in name, "file.py:Name", a `Formulation`, or a function of (u, v, m).
    solver: "direct", "iterative", or "auto", which picks one and falls back on the other.
    petsc_options: these override the solver's own, and are named without a prefix.
    free: lets a body whose loads balance go without supports. Its mean rigid motion is then zero.
    strain: "small" or "large".
    steps: the equal parts of the load at which results are kept, as the solution's `history`.
    tolerance: refine the mesh until the estimate of the error is below this, or until it would have
        more than `max_dofs` unknowns. The solution's `problem` then has the last mesh.

    Advice on the answer, such as that the mesh is too coarse, goes to the logger "tiel".
    """
    if strain not in _STRAINS:
        raise InputError(unknown("strain", str(strain), _STRAINS))
    if isinstance(steps, bool) or not isinstance(steps, Integral) or not 1 <= steps <= MOST_STEPS:
        raise InputError(f"steps needs a whole number from 1 to {MOST_STEPS}, not {steps!r}.")
    check_refinement(formulation, tolerance, max_dofs)

    def static(problem: Problem) -> Solution:
        settings = problem, formulation, solver, petsc_options, free
        if strain == "small" and all(map(is_linear_at_small_strain, problem.sections)):
            return LinearStatic(*settings).solve(steps)
        return NonlinearStatic(*settings, is_large=strain == "large").solve(steps)

    def analyse(problem: Problem) -> Solution:
        try:
            solution = static(problem)
        except SolveError as failure:
            if failure.partial:
                set_apart(failure.partial, static)
            raise
        set_apart(solution, static)
        return solution

    if tolerance is None:
        solution = analyse(problem)
    else:
        solution = Adaptive(problem, analyse, float(tolerance), max_dofs and int(max_dofs)).solve()
    if parallel.anywhere(problem.mesh.comm, log.isEnabledFor(logging.WARNING)):
        with stage("estimating the error", solution.timings):
            advise(advice_on(solution), problem.mesh.comm)
    return solution


def check_refinement(formulation: Choice, tolerance: Any, max_dofs: Any) -> None:
    if tolerance is not None and not (isinstance(tolerance, Real) and 0 < float(tolerance) < 1):
        raise InputError(
            f"tolerance needs a number between 0 and 1, such as 0.02 for 2%, not {tolerance!r}."
        )
    if max_dofs is not None:
        if isinstance(max_dofs, bool) or not (
            isinstance(max_dofs, Real) and 1 <= float(max_dofs) < math.inf
        ):
            raise InputError(
                f"max_dofs needs a number of unknowns, such as 100000, not {max_dofs!r}."
            )
        if tolerance is None:
            raise InputError("max_dofs limits the refinement that tolerance asks for. Give both.")
    if tolerance is not None and find_element(formulation) is not BUILT_IN["robust"]:
        raise InputError(
            "only robust estimates its error, so no other formulation takes a tolerance. "
            "Use robust, or leave tolerance out."
        )

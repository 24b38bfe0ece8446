"""The function `solve`, which checks its options and runs the analysis that they ask for."""

import math
from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace
from numbers import Integral, Real
from os import PathLike
from pathlib import Path
from typing import Any

from tiel.analyses.adaptive import Adaptive, require_refinable
from tiel.analyses.buckling import buckling
from tiel.analyses.correction import ROUGH, TIGHT, without_adjoint
from tiel.analyses.homogenisation import homogenise
from tiel.analyses.imperfection import checked_imperfection, with_imperfection
from tiel.analyses.kappa import FrozenKappa
from tiel.analyses.modes import modes
from tiel.analyses.options import Options
from tiel.analyses.request import Request
from tiel.analyses.timing import (
    as_analysed,
    check_path,
    checked_schedule,
    checked_start,
    checked_times,
    within,
)
from tiel.analyses.unloaded import with_unloaded_stress
from tiel.analyses.until import checked_until
from tiel.analyses.waves import checked_waves
from tiel.formulations import BUILT_IN, Choice, find_element
from tiel.materials import require_known
from tiel.problem import (
    TIME_TOLERANCE,
    Node,
    Probe,
    Problem,
    Reference,
    follow_its_mesh,
    varies_in_time,
    warnings_that_apply,
    with_held_loads_alone,
)
from tiel.results import (
    USUAL_MODE_COUNT,
    Solution,
    all_advice_on,
    check_cracks,
    check_quantities,
    locate_probe,
    postprocessor_of,
    warnings_on_cracks,
    with_details,
)
from tiel.runtime.diagnostics import warn
from tiel.runtime.errors import InputError, SolveError, unknown
from tiel.runtime.progress import advise, stage

_ANALYSES: dict[str, Callable[[Problem, Request], Solution]] = {
    "static": lambda problem, request: request.static(problem),
    "modes": modes,
    "buckling": buckling,
    "homogenise": homogenise,
}
_STRAINS = ("small", "large")
MOST_STEPS = 100_000
MOST_MODES = 1000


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
    analysis: str = "static",
    count: int | None = None,
    kappa: FrozenKappa = None,
    error_bars: bool = True,
    probes: Mapping[str, Sequence[float]] | None = None,
    quantities: Sequence[str] | None = None,
    duration: float = 1.0,
    inertia: bool = False,
    time_tolerance: float = TIME_TOLERANCE,
    until: Mapping[str, float] | None = None,
    start: Solution | str | PathLike[str] | None = None,
    checkpoint: str | PathLike[str] | None = None,
    imperfection: float | Sequence[float] | None = None,
    waves: Sequence[int] | None = None,
) -> Solution:
    """Solve a problem. Collective.

    formulation: a built-in name, "file.py:Name", a `Formulation`, or a function of (u, v, m).
    solver: "direct", "iterative", or "auto", which picks one and falls back on the other.
    petsc_options: these override the solver's own, and are named without a prefix.
    free: lets a body whose loads balance go without supports. Its mean rigid motion is then zero.
    strain: "small" or "large".
    duration: the time t runs from 0 to this. A load without an amplitude grows in proportion.
    steps: the equal parts of that time at which results are kept, as the solution's `history`.
    inertia: adds the force ρ ü, starting from rest.
    time_tolerance: the error that time steps may leave, relative to the largest value.
    until: follow the equilibrium path by arc length, until this quantity has this value.
    start: a solution or its folder of results, from whose state and time the solve goes on.
    checkpoint: a folder in which a long solve keeps its states. As `start` too, it resumes that.
    imperfection: the largest displacement of the first buckling mode, or of each of the first few,
        that is added to a copy of the mesh. The solution's `problem` has that copy. Sides and
        points still name places of the perfect body.
    tolerance: refine the mesh until the error bars and the error in the energy norm are within this
        part of their numbers, or until it would have more than `max_dofs` unknowns. The solution's
        `problem` then has the last mesh.
    analysis: "static", "modes", "buckling" or "homogenise". Buckling factors multiply the loads
        that have no amplitude, and the others are held at their last values.
    count: the number of modes. It is 6 by default.
    waves: for modes and buckling in axisymmetry, the numbers of waves around the axis to search.
        Without it only axisymmetric modes are, with a warning.
    kappa: that of an earlier solution on this mesh. Robust then keeps it instead of adapting it, so
        that linear answers superpose exactly, and all are smooth in their data.
    error_bars: whether robust gives each of the solution's `quantities` an error bar.
    probes: points by name, whose numbers join those quantities.
    quantities: the names of those that a tolerance holds for. By default it holds for all.

    Advice on the answer, such as that the mesh is too coarse, goes to the logger "tiel".
    """
    options = dict(locals())
    del options["problem"]
    return advised(solved(problem, Options(**options)))


def options_from(given: Mapping[str, Any]) -> Options:
    """Return the keywords of `solve`, with its defaults for those that are not given."""
    defaults = solve.__kwdefaults__ or {}
    require_known("option", given, defaults)
    return Options(**(defaults | dict(given)))


def advised(solution: Solution) -> Solution:
    """Log the advice on a solution, and count the time that it takes. Collective."""
    timings = dict(solution.timings)
    with stage("estimating the error", timings):
        advise(all_advice_on(solution), solution.problem.mesh.comm)
    return replace(solution, timings=timings)


def solved(problem: Problem, options: Options, neighbours: Sequence[Problem] = ()) -> Solution:
    """Solve a problem, without advice. Collective.

    If the `neighbours` can follow the solve, its post-processor has their solutions.
    """
    analysis = options.analysis
    tolerance = options.tolerance
    request, probes = _checked_request(problem, options)
    problem, left_out = as_analysed(problem, analysis)
    mesh_warnings = follow_its_mesh(problem)
    sizes = checked_imperfection(options.imperfection, problem, analysis, tolerance, options.kappa)
    if sizes or tolerance is not None or any(x.mesh is not problem.mesh for x in neighbours):
        neighbours = ()
    timings: dict[str, float] = {}
    if sizes:
        with stage("finding the imperfection", timings):
            problem, doubts = with_imperfection(problem, sizes, request)
        mesh_warnings += doubts

    def unloaded(without_loads: Problem) -> Solution:
        if analysis != "buckling":
            return request.aside().static(without_loads)
        if varies_in_time(problem):  # the state is then that under the held loads
            return request.static(with_held_loads_alone(without_loads))
        return replace(request, is_large=False).static(without_loads)

    def completed(solution: Solution) -> Solution:
        solution = with_unloaded_stress(solution, unloaded)
        return with_details(solution, probes=probes, wanted=tuple(options.quantities or ()))

    def analyse(problem: Problem) -> Solution:
        try:
            if analysis == "static":
                solution = request.static(problem, neighbours)
            else:
                solution = _ANALYSES[analysis](problem, request)
        except SolveError as failure:
            if failure.partial:
                partial = with_details(failure.partial, why_stopped=str(failure), neighbours=())
                failure.partial = with_unloaded_stress(partial, unloaded)
            raise
        beside = list(map(completed, postprocessor_of(solution).neighbours))
        return with_details(completed(solution), neighbours=beside)

    if tolerance is None:
        solution = without_adjoint(analyse(problem))
    else:
        most = options.max_dofs and int(options.max_dofs)
        solution = Adaptive(problem, analyse, float(tolerance), most).solve()
    on_cracks = warnings_on_cracks(postprocessor_of(solution))
    issued = warn(mesh_warnings + left_out + warnings_that_apply(problem, solution) + on_cracks)
    warnings = [*solution.warnings, *issued]
    return replace(solution, warnings=warnings, timings=timings | solution.timings)


def _checked_request(problem: Problem, x: Options) -> tuple[Request, dict[str, Sequence[float]]]:
    """Refuse options that do not suit each other or the problem. Return the probes too."""
    check_analysis(x.analysis, x.count, x.solver, x.strain, x.steps)
    check_refinement(x.formulation, x.tolerance, x.max_dofs)
    schedule = checked_schedule(
        problem, x.analysis, x.strain, x.duration, x.inertia, x.time_tolerance
    )
    if x.tolerance is not None:
        schedule = within(x.tolerance, schedule)
    problem = as_analysed(problem, x.analysis)[0]
    is_robust = find_element(x.formulation) is BUILT_IN["robust"]
    if x.kappa is not None and not is_robust:
        raise InputError("only robust has a kappa. Use robust, or leave kappa out.")
    if x.kappa is not None and x.tolerance is not None:
        raise InputError("kappa belongs to one mesh, and tolerance makes others. Give one of them.")
    follow_its_mesh(problem)
    check_cracks(problem, schedule, is_robust)
    if x.tolerance is not None:
        require_refinable(problem)
    probes = checked_probes(x.probes, problem)
    check_error_bars(x.error_bars, x.quantities, x.tolerance)
    if x.quantities is not None:
        check_quantities(
            x.quantities, problem, probes, x.analysis, x.count, x.strain, x.inertia, x.until
        )
    if x.until is not None:
        check_path(problem, schedule, x.analysis, x.solver)
    request = Request(
        formulation=x.formulation,
        solver=x.solver,
        petsc_options=x.petsc_options or {},
        free=x.free or x.analysis == "modes",  # rigid motions are among the modes
        is_large=x.strain == "large",
        steps=x.steps if x.times is None else checked_times(x.times, schedule, x.analysis, x.until),
        count=x.count or USUAL_MODE_COUNT,
        kappa=x.kappa,
        error_bars=x.error_bars and is_robust,
        accuracy=ROUGH if x.tolerance is None else TIGHT,
        schedule=schedule,
        until=None if x.until is None else checked_until(x.until, problem, probes, x.strain),
        earlier=checked_start(x.start, x.checkpoint, x.analysis, x.until, x.tolerance),
        checkpoint=None if x.checkpoint is None else Path(x.checkpoint),
        insists_on_bars=x.quantities is not None or x.tolerance is not None,
        keeps_its_work=x.keeps_its_work,
        has_neighbours=x.has_neighbours,
        nearby=x.nearby,
        waves=checked_waves(
            x.waves, problem, x.analysis, x.strain, x.formulation, x.imperfection, x.kappa
        ),
    )
    return request, probes


def checked_probes(probes: Any, problem: Problem) -> dict[str, Sequence[float]]:
    """Refuse probes that are not points of the body, by name."""
    probes = {} if probes is None else probes
    if not (isinstance(probes, Mapping) and all(isinstance(name, str) for name in probes)):
        raise InputError(
            f'probes needs points by name, such as {{"tip": (48, 60)}}, not {probes!r}.'
        )
    for at in probes.values():
        if not isinstance(at, Node | Reference):
            locate_probe(problem.mesh, Probe(at), is_quiet=True)
    return dict(probes)


def check_error_bars(error_bars: Any = True, quantities: Any = None, tolerance: Any = None) -> None:
    """Refuse a tolerance on numbers that have no error bars."""
    if not isinstance(error_bars, bool):
        raise InputError(f"error_bars needs true or false, not {error_bars!r}.")
    if quantities is not None and tolerance is not None and not error_bars:
        raise InputError(
            "a tolerance on quantities needs their error bars. Leave out error_bars, or quantities."
        )


def check_analysis(
    analysis: str = "static",
    count: Any = None,
    solver: str = "auto",
    strain: str = "small",
    steps: Any = 1,
) -> None:
    """Refuse options that are unknown, out of range, or at odds with each other."""
    if analysis not in list(_ANALYSES):  # a list, as the value may be unhashable
        raise InputError(unknown("analysis", str(analysis), _ANALYSES))
    if strain not in _STRAINS:
        raise InputError(unknown("strain", str(strain), _STRAINS))
    _check_count("steps", steps, MOST_STEPS)
    if count is not None:
        _check_count("count", count, MOST_MODES)
    if count is not None and analysis not in ("modes", "buckling"):
        raise InputError('count is the number of modes. Set analysis = "modes" or "buckling".')
    if solver == "iterative" and analysis != "static":
        raise InputError(
            f'analysis = "{analysis}" needs a factorisation, so the iterative solver cannot serve. '
            "Leave solver out."
        )
    if analysis == "homogenise" and (strain == "large" or steps > 1):
        raise InputError("a cell's constants are those at rest. Leave strain and steps out.")


def check_refinement(formulation: Choice, tolerance: Any, max_dofs: Any) -> None:
    """Refuse a request for adaptive refinement that cannot be met."""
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


def _check_count(name: str, x: Any, most: int) -> None:
    if isinstance(x, bool) or not isinstance(x, Integral) or not 1 <= int(x) <= most:
        raise InputError(f"{name} needs a whole number from 1 to {most}, not {x!r}.")

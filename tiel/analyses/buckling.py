"""Buckling: (K + λ G) u = 0, where G is the stiffness that the loads add.

Loads that vary in time are held at their last values instead. K is then the tangent under those.
"""

import warnings
from contextlib import suppress
from dataclasses import replace
from functools import partial

from tiel.analyses.cubic_motions import SOLVES_FOR_A_MODE, CubicMotions
from tiel.analyses.motions import Modes, SmallMotions, has_linear_laws, missed_modes
from tiel.analyses.multiplied import (
    Multiplied,
    all_loads,
    at_large_strain,
    at_small_strain,
    with_multiplied_loads_alone,
)
from tiel.analyses.request import Request
from tiel.analyses.waves import as_searched, findings_by_waves, over_waves
from tiel.formulations import BUILT_IN, Kappa, find_element
from tiel.problem import Problem, is_loaded, varies_in_time, with_held_loads_alone
from tiel.results import (
    BucklingSolution,
    Solution,
    WavyBucklingSolution,
    percent,
    postprocessor_of,
    with_bars_by_waves,
)
from tiel.runtime import parallel
from tiel.runtime.diagnostics import Diagnostic
from tiel.runtime.errors import InputError, SolveError, TielError, TielWarning
from tiel.runtime.progress import stage
from tiel.solvers import Pencil, times_rows
from tiel.system import mass_matrix

import numpy as np
from petsc4py import PETSc

_LARGE_STRAIN = 0.1
_CANNOT = Diagnostic(
    "no-buckling", "these loads cannot buckle the body, short of straining it by 100%."
)
_NOT_WITH_THESE_WAVES = Diagnostic(
    "no-buckling",
    "with those waves, these loads cannot buckle the body short of straining it by 100%.",
)
_UNCOUNTED = ("modes-missed", "modes-uncounted")
_ROTATES = Diagnostic(
    "rigid-motion-driven",
    "the loads resist or drive a rotation of the free body. Its mean rotation is held at zero, "
    "which may raise the factors. Add the real supports.",
)


def check_buckling(problem: Problem, is_large: bool) -> None:
    """Refuse loads that have no buckling factors."""
    if not is_loaded(problem):
        raise InputError(
            "buckling factors are multiples of the loads, but there are none. Add one."
        )
    if not varies_in_time(problem):
        return
    if not is_loaded(with_multiplied_loads_alone(problem)):
        raise InputError(
            "every load has an amplitude, or t in its value, so all are held and none is left for "
            "the buckling factors to multiply. Give one without."
        )
    if not (is_large or has_linear_laws(problem)):
        raise InputError(
            f"{'contacts' if problem.contacts else 'these fibres'} are not linear even at small "
            "strain, so their response to held loads and to others cannot be added up. Set "
            'strain = "large".'
        )


def buckling(problem: Problem, request: Request, response: Solution | None = None) -> Solution:
    """Find the least multiples of the loads at which the body buckles. Collective.

    response: the answer to the multiplied loads that a cubic one is to correct, if any.
    """
    check_buckling(problem, request.is_large)
    if not varies_in_time(problem):
        return buckling_under_all_loads(problem, request)
    given = problem
    problem = as_searched(problem, request)
    kappa = _kappa_at_rest(problem, request) if request.is_large else None
    motions = SmallMotions(with_held_loads_alone(problem), request, kappa)
    if request.is_large:
        with stage("solving", motions.timings):
            multiplied = at_large_strain(problem, request, motions)
    else:
        multiplied = at_small_strain(problem, replace(request, start=response), motions)
    solution, found, least = _solve(motions, multiplied, request, holds=True)
    solution = replace(solution, problem=given)
    again = partial(buckling, response=multiplied.response)
    solution = request.with_error_bars(solution, again, found.pencil.system, None, 1)
    return replace(with_bars_by_waves(solution, least), factor=0.0)


def buckling_under_all_loads(problem: Problem, request: Request) -> Solution:
    """Hold no load, even if it has an amplitude. The state to start from is then rest."""
    request = replace(request, is_large=False)
    motions = SmallMotions(as_searched(problem, request), request)
    solution, found, least = _solve(motions, all_loads(motions), request, holds=False)
    solution = replace(solution, problem=problem)
    pencil = found.pencil
    values = found.values

    def correct() -> Solution:
        cubic = CubicMotions(motions, pencil, request.accuracy)
        assert cubic.load_stiffness is not None
        factors, corrected = cubic.corrected(values, found.vectors, None, -cubic.load_stiffness)
        return cubic.solution(BucklingSolution, corrected, buckling_factors=factors)

    iterate = correct if motions.suits_iterations else None
    solves = SOLVES_FOR_A_MODE * (1 + len(values))
    solution = request.with_error_bars(
        solution, buckling_under_all_loads, pencil.system, iterate, solves
    )
    return with_bars_by_waves(solution, least)


def _kappa_at_rest(problem: Problem, request: Request) -> Kappa | None:
    """Return κ where the first linear mode raises it, lest stiff terms slip in the modes.

    A cubic correction has that of its start already.
    """
    is_robust = find_element(request.formulation) is BUILT_IN["robust"]
    if request.start or not (is_robust and has_linear_laws(problem)):
        return None
    linear = replace(request, count=1, steps=1, error_bars=False, nearby=None)
    with suppress(TielError), warnings.catch_warnings(action="ignore", category=TielWarning):
        at_rest = buckling_under_all_loads(with_multiplied_loads_alone(problem), linear)
        post = postprocessor_of(at_rest)
        splits = post.model.solid.keepers
        return {name: np.where(x > splits[name].usual, x, 0) for name, x in post.kappa.items()}
    return None


def _solve(
    motions: SmallMotions, multiplied: Multiplied, request: Request, holds: bool
) -> tuple[Solution, Modes, list[Solution | None]]:
    """Return the solution, its modes, and the least mode with each number of waves."""
    M = mass_matrix(motions.system, [1.0] * len(motions.system.problem.sections))
    search = partial(_search, multiplied=multiplied, count=request.count, inertia=M, holds=holds)
    found, least = over_waves(motions, request, search) if request.waves else (search(motions), [])
    values = found.values
    strain = multiplied.strain
    if not (len(values) or any(x.code in _UNCOUNTED for x in motions.warnings)):
        motions.warnings.append(_NOT_WITH_THESE_WAVES if request.waves else _CANNOT)
    if len(values) and values[0] * strain > _LARGE_STRAIN:
        message = (
            f"at the first factor, strains would be about {percent(values[0] * strain)}, which is "
            'too much for the linear theory. A static solve with strain = "large" will tell more.'
        )
        if request.is_large:
            message = (
                f"the first factor adds strains of about {percent(values[0] * strain)} to the held "
                "state, which is too far to extrapolate. Hold more of the load, or give until."
            )
        motions.warnings.append(Diagnostic("strain-not-small", message))
    kind = WavyBucklingSolution if request.waves else BucklingSolution
    by_waves = findings_by_waves(found, least)
    solution = motions.solution(kind, found.shapes, buckling_factors=values, **by_waves)
    return solution, found, [x.shape for x in least]


def _search(
    motions: SmallMotions, multiplied: Multiplied, count: int, inertia: PETSc.Mat, holds: bool
) -> Modes:
    held = [(1.0, G) for G in motions.load_stiffness if holds]
    pencil = motions.pencil(held, [(-1, G) for G in multiplied.stiffness])
    M = motions.matrix_of(inertia)
    values = np.empty(0)
    vectors = np.empty((0, sum(pencil.system.sizes)))
    with stage("solving", motions.timings):
        _hold_if_free(pencil, M, motions, multiplied, holds)
        if holds and not motions.nearby:
            _require_stability(pencil, motions)
        if multiplied.strain:
            found = motions.lowest(pencil, count, 1 / multiplied.strain, M)
            values = found.values
            vectors = found.vectors
            below = f"a factor of {found.bound:.6g}"
            motions.warnings += missed_modes(found, below + motions.among)
    peaks = np.array([_largest(x, motions) for x in vectors])
    shapes = motions.shapes(vectors / peaks[:, None], list(values / (2 * peaks**2)))
    return Modes(pencil, values, vectors, shapes, np.empty((len(values), 0)))


def _hold_if_free(
    pencil: Pencil, M: PETSc.Mat, motions: SmallMotions, multiplied: Multiplied, holds: bool
) -> None:
    if not len(motions.pins):
        return
    rigid, of_held_loads = pencil.free_motions()
    forces = times_rows(M, rigid)
    pencil.constrain(forces)
    inertia = pencil.products(forces, rigid)

    def exceeds(work: np.ndarray, negligible: float) -> bool:
        stiffnesses = np.linalg.eigvals(np.linalg.solve(inertia, work))
        return bool(abs(stiffnesses).max() * motions.volume > negligible)

    work = pencil.products(pencil.apply_b(rigid), rigid)
    rotates = exceeds(work, motions.negligible_under(multiplied.stress))
    if rotates or (holds and exceeds(of_held_loads, motions.negligible_stiffness)):
        motions.warnings.append(_ROTATES)


def _require_stability(pencil: Pencil, motions: SmallMotions) -> None:
    count = pencil.count_below(0) // pencil.copies
    if count <= 0:
        return
    doubt = "" if pencil.is_symmetric() else ", or may if they are not conservative"
    raise SolveError(
        f"the held loads alone buckle the body in {count} mode(s){motions.among}{doubt}. Lower "
        "them, or leave out their amplitudes to find at what part of them it buckles."
    )


def _largest(vector: np.ndarray, motions: SmallMotions) -> float:
    """Return a mode's largest displacement. Along a wave, each node's traces an ellipse."""
    system = motions.system
    parts = [x.unknowns[0].reshape(-1, system.m.components) for x in motions.meridians(vector)]
    axes = np.linalg.svd(np.stack(parts, axis=1), compute_uv=False)
    return parallel.largest(system.body.comm, axes[:, 0])

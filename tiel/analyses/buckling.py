"""Buckling: (K + λ G) u = 0, where G is the stiffness that the loads add.

Loads that vary in time are held at their last values instead. K is then the tangent under those.
"""

import warnings
from contextlib import suppress
from dataclasses import replace
from functools import partial

from tiel.analyses.cubic_motions import SOLVES_FOR_A_MODE, CubicMotions
from tiel.analyses.motions import SmallMotions, has_linear_laws, missed_modes
from tiel.analyses.multiplied import (
    Multiplied,
    all_loads,
    at_large_strain,
    at_small_strain,
    with_multiplied_loads_alone,
)
from tiel.analyses.request import Request
from tiel.formulations import BUILT_IN, Kappa, find_element
from tiel.problem import Problem, is_loaded, varies_in_time, with_held_loads_alone
from tiel.results import BucklingSolution, Solution, percent, postprocessor_of
from tiel.runtime import parallel
from tiel.runtime.diagnostics import Diagnostic
from tiel.runtime.errors import InputError, SolveError, TielError, TielWarning
from tiel.runtime.progress import stage
from tiel.solvers import Pencil, times_rows
from tiel.system import System, mass_matrix

import numpy as np
from petsc4py import PETSc

_LARGE_STRAIN = 0.1
_CANNOT = Diagnostic(
    "no-buckling", "these loads cannot buckle the body, short of straining it by 100%."
)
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
    kappa = _kappa_at_rest(problem, request) if request.is_large else None
    motions = SmallMotions(with_held_loads_alone(problem), request, kappa)
    if request.is_large:
        with stage("solving", motions.timings):
            multiplied = at_large_strain(problem, request, motions)
    else:
        multiplied = at_small_strain(problem, replace(request, start=response), motions)
    held = [(1.0, G) for G in motions.load_stiffness]
    pencil = motions.pencil(held, [(-1, G) for G in multiplied.stiffness])
    solution = replace(
        _search(pencil, motions, multiplied, request, holds=True)[0], problem=problem
    )
    again = partial(buckling, response=multiplied.response)
    return replace(request.with_error_bars(solution, again, pencil.system, None, 1), factor=0.0)


def buckling_under_all_loads(problem: Problem, request: Request) -> Solution:
    """Hold no load, even if it has an amplitude. The state to start from is then rest."""
    request = replace(request, is_large=False)
    motions = SmallMotions(problem, request)
    pencil = motions.pencil([], [(-1, G) for G in motions.load_stiffness])
    solution, vectors = _search(pencil, motions, all_loads(motions), request, holds=False)
    values = solution.buckling_factors

    def correct() -> Solution:
        cubic = CubicMotions(motions, pencil, request.accuracy)
        assert cubic.load_stiffness is not None
        factors, corrected = cubic.corrected(values, vectors, None, -cubic.load_stiffness)
        return cubic.solution(BucklingSolution, corrected, buckling_factors=factors)

    iterate = correct if motions.suits_iterations else None
    solves = SOLVES_FOR_A_MODE * (1 + len(values))
    return request.with_error_bars(
        solution, buckling_under_all_loads, pencil.system, iterate, solves
    )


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
        splits = post.model.solid.splits
        return {name: np.where(x > splits[name].usual, x, 0) for name, x in post.kappa.items()}
    return None


def _search(
    pencil: Pencil, motions: SmallMotions, multiplied: Multiplied, request: Request, holds: bool
) -> tuple[BucklingSolution, np.ndarray]:
    """Return the solution, and its modes as the pencil scales them."""
    strain = multiplied.strain
    M = mass_matrix(motions.system, [1.0] * len(motions.system.problem.sections))
    values = np.empty(0)
    vectors = np.empty((0, sum(pencil.system.sizes)))
    are_missed = False
    with stage("solving", motions.timings):
        _hold_if_free(pencil, M, motions, multiplied, holds)
        if holds and not motions.nearby:
            _require_stability(pencil)
        if strain:
            found = motions.lowest(pencil, request.count, 1 / strain, M)
            values = found.values
            vectors = found.vectors
            are_missed = bool(found.missed and found.is_symmetric)
            motions.warnings += missed_modes(found, f"a factor of {found.bound:.6g}")
    if not (len(values) or are_missed):
        motions.warnings.append(_CANNOT)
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
    peaks = np.array([_largest(x[: M.local_size[0]], motions.system) for x in vectors])
    energies = list(values / (2 * peaks**2))
    shapes = vectors / peaks[:, None]
    return motions.solution(BucklingSolution, shapes, energies, buckling_factors=values), vectors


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


def _require_stability(pencil: Pencil) -> None:
    count = pencil.count_below(0)
    if count <= 0:
        return
    doubt = "" if pencil.is_symmetric() else ", or may if they are not conservative"
    raise SolveError(
        f"the held loads alone buckle the body in {count} mode(s){doubt}. Lower them, or leave out "
        "their amplitudes to find at what part of them it buckles."
    )


def _largest(u: np.ndarray, system: System) -> float:
    sizes = np.linalg.norm(u.reshape(-1, system.m.components), axis=1)
    return parallel.largest(system.body.comm, sizes)

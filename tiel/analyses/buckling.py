"""Linear buckling: (K + λ G) u = 0, where G is the stiffness that the loads add."""

from tiel import forms
from tiel.analyses.cubic_motions import SOLVES_FOR_A_MODE, CubicMotions
from tiel.analyses.motions import SmallMotions, missed_modes
from tiel.analyses.request import Request
from tiel.problem import Problem, is_loaded
from tiel.results import BucklingSolution, Solution, percent, postprocessor_of
from tiel.runtime import parallel
from tiel.runtime.diagnostics import Diagnostic
from tiel.runtime.errors import InputError
from tiel.runtime.progress import stage
from tiel.solvers import Pencil, times_rows
from tiel.system import System, mass_matrix

import numpy as np
from dolfinx import fem
from petsc4py import PETSc
from ufl import inner

_LARGE_STRAIN = 0.1
_CANNOT = Diagnostic(
    "no-buckling", "these loads cannot buckle the body, short of straining it by 100%."
)
_ROTATES = Diagnostic(
    "rigid-motion-driven",
    "the loads resist or drive a rotation of the free body. Its mean rotation is held at zero, "
    "which may raise the factors. Add the real supports.",
)


def buckling(problem: Problem, request: Request) -> Solution:
    """Find the least multiples of the loads at which the body buckles. Collective."""
    if not is_loaded(problem):
        raise InputError(
            "buckling factors are multiples of the loads, but there are none. Add one."
        )
    motions = SmallMotions(problem, request)
    strain = _typical_strain(motions)
    M = mass_matrix(motions.system, [1.0] * len(problem.sections))
    pencil = motions.pencil([], [(-1, G) for G in motions.load_stiffness])
    values = np.empty(0)
    vectors = np.empty((0, sum(pencil.system.sizes)))
    are_missed = False
    with stage("solving", motions.timings):
        _hold_if_free(pencil, M, motions)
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
        motions.warnings.append(Diagnostic("strain-not-small", message))
    peaks = np.array([_largest(x[: M.local_size[0]], motions.system) for x in vectors])
    energies = list(values / (2 * peaks**2))
    shapes = vectors / peaks[:, None]
    solution = motions.solution(BucklingSolution, shapes, energies, buckling_factors=values)

    def correct() -> Solution:
        cubic = CubicMotions(motions, pencil, request.accuracy)
        assert cubic.load_stiffness is not None
        factors, corrected = cubic.corrected(values, vectors, None, -cubic.load_stiffness)
        return cubic.solution(BucklingSolution, corrected, buckling_factors=factors)

    iterate = correct if motions.suits_iterations else None
    solves = SOLVES_FOR_A_MODE * (1 + len(values))
    return request.with_error_bars(solution, buckling, pencil.system, iterate, solves)


def _hold_if_free(pencil: Pencil, M: PETSc.Mat, motions: SmallMotions) -> None:
    if not len(motions.pins):
        return
    rigid = pencil.free_motions()[0]
    forces = times_rows(M, rigid)
    pencil.constrain(forces)
    work = pencil.products(pencil.apply_b(rigid), rigid)
    stiffnesses = np.linalg.eigvals(np.linalg.solve(pencil.products(forces, rigid), work))
    if abs(stiffnesses).max() * motions.volume > motions.negligible_stiffness:
        motions.warnings.append(_ROTATES)


def _typical_strain(motions: SmallMotions) -> float:
    """The root mean square that goes with the stress, and enough to outweigh its round-off."""
    assert motions.preload is not None
    post = postprocessor_of(motions.preload)
    system = motions.loaded
    prestate = system.prestate
    m = system.m
    diameter = system.body.diameter
    e = forms.strain(post.u, m)
    square = (1e-4 * post.recovery.stress / m.cellwise(lambda law: law.softest)) ** 2
    square += (e if prestate.imposed is None else e - prestate.imposed) ** 2
    square += fem.Constant(m.domain, 1e-14 / diameter**2) * inner(post.u, post.u)
    if prestate.stress is not None:
        compliances = [np.diag(x.material.compliance()).min() for x in system.problem.sections]
        square += (system.composition.per_section(compliances) * prestate.stress) ** 2
    if prestate.imposed is not None:
        square += 1e-12 * prestate.imposed**2
    of_forces = m.domain.comm.allreduce(abs(system.external_forces()).sum()) / motions.spring
    return float(np.sqrt(motions.mean(square)) + 1e-7 * of_forces / diameter)


def _largest(u: np.ndarray, system: System) -> float:
    sizes = np.linalg.norm(u.reshape(-1, system.m.components), axis=1)
    return parallel.largest(system.body.comm, sizes)

"""Linear buckling: (K + λ G) u = 0, where G is the stiffness that the loads add."""

from tiel import forms
from tiel.analyses.motions import SmallMotions, unfound
from tiel.analyses.request import Request
from tiel.mechanics import composition_of
from tiel.problem import Problem, is_loaded
from tiel.results import Solution, percent, postprocessor_of
from tiel.runtime import parallel
from tiel.runtime.errors import InputError
from tiel.runtime.progress import stage
from tiel.solvers import Pencil, times_rows
from tiel.system import mass_matrix

import numpy as np
from dolfinx import fem
from petsc4py import PETSc
from ufl import inner

_LARGE_STRAIN = 0.1
_CANNOT = "these loads cannot buckle the body, short of straining it by 100%."
_TURNS = (
    "the loads resist or drive a turn of the free body. Its mean turn is held at zero, which may "
    "raise the factors. Add the real supports."
)


def buckling(problem: Problem, request: Request) -> Solution:
    """Collective."""
    if not is_loaded(problem):
        raise InputError(
            "buckling factors are multiples of the loads, but there are none. Add one."
        )
    motions = SmallMotions(problem, request)
    strain = _typical_strain(motions)
    M = mass_matrix(motions.body, [1.0] * len(problem.sections))
    pencil = motions.pencil([], [(-1, G) for G in motions.of_the_loads])
    values, vectors = np.empty(0), np.empty((0, sum(pencil.system.sizes)))
    with stage("solving", motions.timings):
        _hold_if_free(pencil, M, motions)
        if strain:
            found = motions.lowest(pencil, request.count, 1 / strain, M)
            values, vectors = found.values, found.vectors
            motions.doubts += unfound(found, f"a factor of {found.bound:.6g}")
    if not len(values):
        motions.doubts += [_CANNOT] * (not (strain and found.missed and found.is_symmetric))
    elif values[0] * strain > _LARGE_STRAIN:
        motions.doubts.append(
            f"at the first factor, strains would be about {percent(values[0] * strain)}, which is "
            'too much for the linear theory. A static solve with strain = "large" will tell more.'
        )
    peaks = np.array([_largest(x[: M.local_size[0]], motions) for x in vectors])
    energies = list(values / (2 * peaks**2))
    return motions.solution("buckling", vectors / peaks[:, None], energies, buckling_factors=values)


def _hold_if_free(pencil: Pencil, M: PETSc.Mat, motions: SmallMotions) -> None:
    if not len(motions.pins):
        return
    rigid = pencil.free_motions()[0]
    pencil.constrain(forces := times_rows(M, rigid))
    work = pencil.products(pencil.apply_b(rigid), rigid)
    stiffnesses = np.linalg.eigvals(np.linalg.solve(pencil.products(forces, rigid), work))
    motions.doubts += [_TURNS] * bool(abs(stiffnesses).max() * motions.volume > motions.slight)


def _typical_strain(motions: SmallMotions) -> float:
    """The root mean square that goes with the stress, and enough to outweigh its round-off."""
    assert motions.state is not None
    post, prestate = postprocessor_of(motions.state), motions.prestate
    m, sections = post.m, post.problem.sections
    composition, e = composition_of(m), forms.strain(post.u, m)
    stiffest = composition.per_section([np.diag(x.material.compliance()).min() for x in sections])
    square = (1e-4 * post.recovery.stress / m.cellwise(lambda law: law.softest)) ** 2
    square += (e if prestate.imposed is None else e - prestate.imposed) ** 2
    square += fem.Constant(m.domain, 1e-14 / post.body.diameter**2) * inner(post.u, post.u)
    if prestate.stress is not None:
        square += (stiffest * prestate.stress) ** 2
    if prestate.imposed is not None:
        square += 1e-12 * prestate.imposed**2
    of_forces = m.domain.comm.allreduce(abs(motions.forces).sum()) / motions.spring
    return float(np.sqrt(motions.mean(square)) + 1e-7 * of_forces / post.body.diameter)


def _largest(u: np.ndarray, motions: SmallMotions) -> float:
    m = motions.body.m
    return parallel.largest(m.domain.comm, np.linalg.norm(u.reshape(-1, m.components), axis=1))

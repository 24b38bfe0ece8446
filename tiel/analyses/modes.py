"""Free vibration: K u = ω² M u, where K holds the stiffness that any loads add."""

from tiel.analyses.alignment import aligned
from tiel.analyses.motions import SmallMotions, unfound
from tiel.analyses.request import Request
from tiel.problem import Problem, densities, is_loaded, may_go_slack
from tiel.results import Solution
from tiel.runtime import parallel
from tiel.runtime.errors import InputError, SolveError
from tiel.runtime.progress import stage
from tiel.solvers import Pencil, indefinite, leftmost, times_rows
from tiel.system import mass_matrix

import numpy as np
from petsc4py import PETSc

_HIGHEST = 1e11  # ω², over that of a shear wave as long as the body. A rigid mode's is beyond
_TAUT = "with no load, fibres that could go slack are taken as taut."
_OVERTURNS = (
    "the loads would drive {} of the free body's rigid motions. Those count as zeros, and the "
    "other modes leave them out. Add the real supports."
)
_FLUTTERS = (
    "under these loads the body is unstable: two modes have merged, and flutter. Lower the load "
    "that follows its face, or give it as a traction if it keeps its direction."
)


def modes(problem: Problem, request: Request) -> Solution:
    """Collective."""
    by_section = densities(problem)
    motions = SmallMotions(problem, request)
    if not is_loaded(problem) and any(map(may_go_slack, problem.sections)):
        motions.doubts.append(_TAUT)
    M = mass_matrix(motions.body, by_section)
    along_axes = _forces_of_translation(M, motions)
    mass = float(problem.mesh.comm.allreduce(along_axes[1].sum()))
    pencil = motions.pencil([(1, K) for K in motions.of_the_loads], [(1, M)])
    with stage("solving", motions.timings):
        vectors = _rigid_motions(pencil, M, mass, motions)
        values = np.zeros(len(vectors))
        _require_stability(pencil, motions, mass)
        if (count := request.count - len(vectors)) > 0:
            found = motions.lowest(
                pencil, count, _HIGHEST * motions.spring / mass, M, _of_a_cell(motions, by_section)
            )
            values, vectors = np.append(values, found.values), np.vstack([vectors, found.vectors])
            motions.doubts += unfound(
                found, f"a frequency of {np.sqrt(found.bound) / (2 * np.pi):.6g}"
            )
    values, vectors = values[: request.count], vectors[: request.count]
    if len(values) < request.count:
        motions.doubts.append(f"only {len(values)} mode(s) were found on this mesh. Refine it.")
    return motions.solution(
        "modes",
        vectors,
        list(values / 2),
        frequencies=np.sqrt(values) / (2 * np.pi),
        mass=mass,
        effective_masses=pencil.products(along_axes, vectors).T ** 2,
    )


def _forces_of_translation(M: PETSc.Mat, motions: SmallMotions) -> np.ndarray:
    """Of a unit acceleration along each axis. A ring moves as a whole only along y."""
    m = motions.body.m
    axes = (
        np.diag([0.0, 1, 0][: m.components]) if m.model == "axisymmetric" else np.eye(m.components)
    )
    return times_rows(M, np.tile(axes, M.local_size[0] // len(axes)))


def _of_a_cell(motions: SmallMotions, by_section: list[float]) -> float:
    """About the least ω² of a shear wave that is as short as a cell."""
    composition = motions.body.composition
    body, density = composition.body, np.array(by_section)[composition.section_of_cell]
    inertia = density * body.domain.h(body.dim, body.cells) ** 2
    return 4 / parallel.largest(body.comm, inertia / composition.by_cell(lambda law: law.softest))


def _rigid_motions(pencil: Pencil, M: PETSc.Mat, mass: float, motions: SmallMotions) -> np.ndarray:
    """Those that no load resists, as it does a pendulum's. The search then leaves them out."""
    from scipy.linalg import eigh

    if not len(motions.pins):
        return np.empty((0, sum(pencil.system.sizes)))
    fields, stiffness = pencil.free_motions()
    inertia = pencil.products(pencil.apply_b(fields), fields)
    if np.linalg.cond(inertia) > 1e14:
        raise InputError("a part that is free to move has no mass. Give it a density, or hold it.")
    squares, mixes = eigh((stiffness + stiffness.T) / 2, inertia)
    slight = motions.slight / mass
    if overturned := np.count_nonzero(squares < -slight):
        motions.doubts.append(_OVERTURNS.format(overturned))
    rigid = mixes.T[squares < slight] @ fields
    pencil.constrain(pencil.apply_b(rigid))
    return aligned(np.zeros(len(rigid)), rigid, M, motions.body)


def _require_stability(pencil: Pencil, motions: SmallMotions, mass: float) -> None:
    count = pencil.count_below(0)
    if count <= 0:
        return
    if motions.state is None:
        raise indefinite(count)
    if not pencil.is_symmetric():  # a motion of negative energy then need not grow
        squares = leftmost(pencil, count + 1, motions.spring / mass)
        count = int(np.count_nonzero(squares.real < 0))
        if not count and squares.imag.any():
            raise SolveError(_FLUTTERS)
    if count:
        raise SolveError(
            f"under these loads the body is unstable in {count} mode(s), which have no "
            'frequency. Lower the loads: analysis = "buckling" tells how far.'
        )

"""Free vibration: K u = ω² M u, where K holds the stiffness that any loads add."""

from tiel.analyses.alignment import aligned
from tiel.analyses.cubic_motions import SOLVES_FOR_A_MODE, CubicMotions, Unassembled
from tiel.analyses.motions import SmallMotions, missed_modes
from tiel.analyses.request import Request
from tiel.analyses.stability import dynamic_stability
from tiel.problem import Problem, densities, is_loaded, may_go_slack
from tiel.results import ModalSolution, Solution
from tiel.runtime import parallel
from tiel.runtime.diagnostics import Diagnostic
from tiel.runtime.errors import InputError, SolveError
from tiel.runtime.progress import stage
from tiel.solvers import Pencil, indefinite, times_rows
from tiel.system import System, mass_form, mass_matrix

import numpy as np
from petsc4py import PETSc

_HIGHEST = 1e11  # ω², over that of a shear wave as long as the body. A rigid mode's is beyond
_TAUT = Diagnostic(
    "fibres-taken-taut", "with no load, fibres that could go slack are taken as taut."
)
_FLUTTERS = (
    "under these loads the body is unstable: two modes have merged, and flutter. Lower the load "
    "that follows its face, or give it as a traction if it keeps its direction."
)


def modes(problem: Problem, request: Request) -> Solution:
    """Find the lowest natural frequencies, rigid-body modes included. Collective."""
    by_section = densities(problem)
    motions = SmallMotions(problem, request)
    if not is_loaded(problem) and any(map(may_go_slack, problem.sections)):
        motions.warnings.append(_TAUT)
    M = mass_matrix(motions.system, by_section)
    along_axes = _inertia_of_translation(M, motions.system)
    mass = float(problem.mesh.comm.allreduce(along_axes[1].sum()))
    pencil = motions.pencil([(1, K) for K in motions.load_stiffness], [(1, M)])
    with stage("solving", motions.timings):
        vectors = _rigid_body_modes(pencil, M, mass, motions)
        values = np.zeros(len(vectors))
        _require_stability(pencil, motions, mass)
        if len(vectors) < request.count:
            highest = _HIGHEST * motions.spring / mass
            of_a_cell = _cell_eigenvalue(motions.system, by_section)
            found = motions.lowest(pencil, request.count - len(vectors), highest, M, of_a_cell)
            values = np.append(values, found.values)
            vectors = np.vstack([vectors, found.vectors])
            bound = np.sqrt(found.bound) / (2 * np.pi)
            motions.warnings += missed_modes(found, f"a frequency of {bound:.6g}")
    values = values[: request.count]
    vectors = vectors[: request.count]
    if len(values) < request.count:
        message = f"only {len(values)} mode(s) were found on this mesh. Refine it."
        motions.warnings.append(Diagnostic("too-few-modes", message))
    solution = motions.solution(
        ModalSolution,
        vectors,
        list(values / 2),
        frequencies=np.sqrt(values) / (2 * np.pi),
        mass=mass,
        effective_masses=pencil.products(along_axes, vectors).T ** 2,
    )

    def correct() -> Solution:
        cubic = CubicMotions(motions, pencil, request.accuracy)
        inertia = Unassembled(mass_form(cubic.system, by_section))
        squares, shapes = cubic.corrected(values, vectors, cubic.load_stiffness, inertia)
        frequencies = np.sqrt(squares) / (2 * np.pi)
        masses = {"mass": mass, "effective_masses": solution.effective_masses}
        return cubic.solution(ModalSolution, shapes, frequencies=frequencies, **masses)

    iterate = correct if motions.suits_iterations else None
    solves = SOLVES_FOR_A_MODE * len(values)
    return request.with_error_bars(solution, modes, pencil.system, iterate, solves)


def _inertia_of_translation(M: PETSc.Mat, system: System) -> np.ndarray:
    """The forces of a unit acceleration along each axis. A ring moves as a whole only along y."""
    m = system.m
    is_ring = m.model == "axisymmetric"
    axes = np.diag([0.0, 1, 0][: m.components]) if is_ring else np.eye(m.components)
    return times_rows(M, np.tile(axes, M.local_size[0] // len(axes)))


def _cell_eigenvalue(system: System, by_section: list[float]) -> float:
    """About the least ω² of a shear wave that is as short as a cell."""
    composition = system.composition
    body = system.body
    density = np.array(by_section)[composition.section_of_cell]
    inertia = density * body.domain.h(body.dim, body.cells) ** 2
    return 4 / parallel.largest(body.comm, inertia / composition.by_cell(lambda law: law.softest))


def _rigid_body_modes(
    pencil: Pencil, M: PETSc.Mat, mass: float, motions: SmallMotions
) -> np.ndarray:
    """Those that no load resists, as it does a pendulum's. The search then leaves them out."""
    from scipy.linalg import eigh

    if not len(motions.pins):
        return np.empty((0, sum(pencil.system.sizes)))
    fields, stiffness = pencil.free_motions()
    inertia = pencil.products(pencil.apply_b(fields), fields)
    if np.linalg.cond(inertia) > 1e14:
        raise InputError("a part that is free to move has no mass. Give it a density, or hold it.")
    squares, combinations = eigh((stiffness + stiffness.T) / 2, inertia)
    negligible = np.full(len(squares), motions.negligible_stiffness / mass)
    if motions.system.contacts:  # a round one cancels the stress's stiffness, but for their errors
        shapes = combinations.T @ fields[:, : M.local_size[0]]
        for G in motions.load_stiffness:
            negligible += 1e-2 * abs(pencil.products(times_rows(G, shapes), shapes).diagonal())
    driven = np.count_nonzero(squares < -negligible)
    if driven:
        message = (
            f"the loads would drive {driven} of the free body's rigid motions. Those count as "
            "zeros, and the other modes leave them out. Add the real supports."
        )
        motions.warnings.append(Diagnostic("rigid-motion-driven", message))
    rigid = combinations.T[squares < negligible] @ fields
    pencil.constrain(pencil.apply_b(rigid))
    return aligned(np.zeros(len(rigid)), rigid, M, motions.system)


def _require_stability(pencil: Pencil, motions: SmallMotions, mass: float) -> None:
    count = 0 if motions.nearby else pencil.count_below(0)
    if count <= 0:
        return
    if motions.preload is None:
        raise indefinite(count)
    if not pencil.is_symmetric():
        count, flutters = dynamic_stability(pencil, count, motions.spring / mass)
        if flutters and not count:
            raise SolveError(_FLUTTERS)
    if count:
        raise SolveError(
            f"under these loads the body is unstable in {count} mode(s), which have no "
            'frequency. Lower the loads: analysis = "buckling" tells how far.'
        )

"""Free vibration: K u = ω² M u, where K holds the stiffness that any loads add."""

from dataclasses import replace
from functools import partial
from typing import Any

from tiel.analyses.cubic_motions import SOLVES_FOR_A_MODE, CubicMotions, Unassembled
from tiel.analyses.motions import Modes, SmallMotions, inertia_of_translation, missed_modes
from tiel.analyses.request import Request
from tiel.analyses.stability import dynamic_stability
from tiel.analyses.waves import as_searched, findings_by_waves, over_waves
from tiel.problem import Problem, densities, has_slack_parts, is_loaded
from tiel.results import ModalSolution, Solution, WavyModalSolution, with_bars_by_waves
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
    motions = SmallMotions(as_searched(problem, request), request)
    if not is_loaded(problem) and has_slack_parts(problem):
        motions.warnings.append(_TAUT)
    M = mass_matrix(motions.system, by_section)
    mass = float(problem.mesh.comm.allreduce(inertia_of_translation(M, motions.system)[1].sum()))
    of_a_cell = _cell_eigenvalue(motions.system, by_section)
    search = partial(_search, request=request, inertia=M, mass=mass, of_a_cell=of_a_cell)
    found, least = over_waves(motions, request, search) if request.waves else (search(motions), [])
    values = found.values
    if len(values) < request.count:
        message = f"only {len(values)} mode(s) were found on this mesh. Refine it."
        motions.warnings.append(Diagnostic("too-few-modes", message))
    masses = {"mass": mass, "effective_masses": found.effective_masses}
    solution: Solution = motions.solution(
        WavyModalSolution if request.waves else ModalSolution,
        found.shapes,
        frequencies=_frequencies(values),
        **masses,
        **findings_by_waves(found, least, _frequencies),
    )

    def correct() -> Solution:
        cubic = CubicMotions(motions, found.pencil, request.accuracy)
        inertia = Unassembled(mass_form(cubic.system, by_section))
        squares, shapes = cubic.corrected(values, found.vectors, cubic.load_stiffness, inertia)
        return cubic.solution(ModalSolution, shapes, frequencies=_frequencies(squares), **masses)

    iterate = correct if motions.suits_iterations else None
    solves = SOLVES_FOR_A_MODE * len(values)
    solution = replace(solution, problem=problem)
    solution = request.with_error_bars(solution, modes, found.pencil.system, iterate, solves)
    return with_bars_by_waves(solution, [x.shape for x in least])


def _search(
    motions: SmallMotions, request: Request, inertia: PETSc.Mat, mass: float, of_a_cell: float
) -> Modes:
    """With waves there is a mode that is not rigid, even if it lies beyond the count."""
    M = motions.matrix_of(inertia)
    pencil = motions.pencil([(1, K) for K in motions.load_stiffness], [(1, inertia)])
    with stage("solving", motions.timings):
        vectors = _rigid_body_modes(pencil, M, mass, motions)
        values = np.zeros(len(vectors))
        _require_stability(pencil, motions, mass)
        count = max(request.count, len(vectors) + 1) if request.waves else request.count
        if len(vectors) < count:
            highest = _HIGHEST * motions.spring / mass
            found = motions.lowest(pencil, count - len(vectors), highest, M, of_a_cell)
            values = np.append(values, found.values)
            vectors = np.vstack([vectors, found.vectors])
            below = f"a frequency of {_frequencies(found.bound):.6g}"
            motions.warnings += missed_modes(found, below + motions.among)
    values = values[:count]
    vectors = vectors[:count]
    shapes = motions.shapes(vectors, list(values / 2))
    return Modes(pencil, values, vectors, shapes, motions.effective_masses(vectors, M))


def _frequencies(squares: Any) -> Any:
    return np.sqrt(squares) / (2 * np.pi)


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
    driven = np.count_nonzero(squares < -negligible) // pencil.copies
    if driven:
        message = (
            f"the loads would drive {driven} of the free body's rigid motions. Those count as "
            "zeros, and the other modes leave them out. Add the real supports."
        )
        motions.warnings.append(Diagnostic("rigid-motion-driven", message))
    rigid = combinations.T[squares < negligible] @ fields
    pencil.constrain(pencil.apply_b(rigid))
    return motions.aligned(np.zeros(len(rigid)), rigid, M, pencil)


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
            f"under these loads the body is unstable in {count // pencil.copies} mode(s)"
            f"{motions.among}, which have no "
            'frequency. Lower the loads: analysis = "buckling" tells how far.'
        )

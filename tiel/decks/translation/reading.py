"""From a deck to a case, on every rank."""

import warnings
from collections.abc import Mapping
from dataclasses import replace
from pathlib import Path
from typing import Any, NamedTuple

from tiel.analyses import carried_onto_plies, solve
from tiel.decks.translation.dialect_choice import translate
from tiel.decks.translation.imperfections import Job, Shapes, scales_modes_by_mass
from tiel.decks.translation.plan import Builder, Deferred
from tiel.decks.translation.translation import Translation
from tiel.mechanics import Composition
from tiel.mesh import (
    body_of,
    contents_of,
    distribute,
    in_3d,
    lagrange,
    overlap_warnings,
    sampled,
    sliced,
)
from tiel.problem import (
    ONSET,
    ConditionalWarning,
    Problem,
    ProblemWithWarnings,
    Support,
    check_fit,
    has_fibre,
)
from tiel.results import Solution
from tiel.runtime import parallel
from tiel.runtime.diagnostics import Diagnostic
from tiel.runtime.errors import InputError, TielWarning
from tiel.runtime.progress import log

import numpy as np


class StepCase(NamedTuple):
    """What one step of a deck asks for. `settings` are the keyword arguments of `solve`."""

    problem: Problem
    probes: dict[str, tuple[float, ...]]
    settings: dict[str, Any]


def read_deck(
    path: Path,
    step: int | None,
    dialect: str | None,
    comm: parallel.Comm,
    choices: Mapping[str, Any],
) -> StepCase:
    """Read one step of a deck, by default the last. Collective.

    What it builds on is solved first, with the settings in `choices`: an earlier step whose
    displacement it keeps or from which it goes on, and any job that gives its imperfection.
    """
    translation = parallel.only_on_root(comm, lambda: translate(path, step, dialect))
    jobs = comm.bcast(translation and translation.jobs)
    if jobs:
        shapes = {job: _shapes_of(job, where, comm, choices) for job, where in jobs.items()}
        translation = parallel.only_on_root(comm, lambda: translate(path, step, dialect, shapes))
    case = _last_case(translation, comm, choices)
    if translation:
        for note in contents_of(case.problem.mesh).notes:
            log.info(f"note on the deck: {note}.")
    return case


def _last_case(
    translation: Translation | None, comm: parallel.Comm, choices: Mapping[str, Any]
) -> StepCase:
    """Solve the earlier steps that the last needs, and return its case. Collective."""
    *earlier, last = comm.bcast(translation and translation.solved_steps)
    start = comm.bcast(translation and translation.trial_plans[-1].parts.start)
    if start and choices.get("tolerance"):
        raise InputError(
            f"*DYNAMIC goes on from step {start}, so a tolerance cannot refine the mesh. Leave the "
            "tolerance out, and refine the deck's own mesh."
        )
    displacements: dict[int, np.ndarray] = {}
    solutions: dict[int, Solution] = {}
    step_of_warning: dict[Diagnostic, int] = {}
    for number in earlier:
        log.info(f"solving step {number}, whose displacement a later one keeps")
        case = _build_case(translation, number, displacements, solutions, comm, [])
        solution = _solved(case, choices)
        solutions[number] = solution
        step_of_warning |= dict.fromkeys(solution.warnings, number)
        displacements[number] = _at_the_lattice(solution, translation)
    deck_warnings = translation.warnings if translation else []
    case = _build_case(translation, last, displacements, solutions, comm, deck_warnings)
    return _with_earlier_warnings(case, step_of_warning)


def _solved(case: StepCase, choices: Mapping[str, Any]) -> Solution:
    with warnings.catch_warnings(action="ignore", category=TielWarning):
        return solve(case.problem, **{**case.settings, **choices})


def _at_the_lattice(solution: Solution, translation: Translation | None) -> np.ndarray:
    """Return the displacement of each node of the lattice, on the first rank. Collective."""
    body = body_of(solution.problem.mesh)
    points = lagrange(body.cell_type, 2).points
    by_cell = body.in_source_order(sampled(solution.displacement, body.own_cells, points))
    if not translation:
        return np.empty((0, 3))
    slices = contents_of(solution.problem.mesh).slices
    hosts = translation.lattice.hosts
    return np.asarray(by_cell[*(slices.nodes_at(hosts) if slices else hosts).T])


def _shapes_of(job: Job, where: str, comm: parallel.Comm, choices: Mapping[str, Any]) -> Shapes:
    """Solve a job. As in Abaqus, the largest component of a mode is 1. Collective."""
    log.info(f"solving step {job.step} of {job.path}, which gives the imperfection")
    translation = parallel.only_on_root(comm, lambda: translate(job.path, job.step, "abaqus"))
    if comm.bcast(translation and translation.jobs):
        raise InputError(f"{where}: that job takes an imperfection from a file too. Take it out.")
    if comm.bcast(translation and scales_modes_by_mass(translation.steps[-1].procedure)):
        raise InputError(
            f"{where}: tiel cannot scale that job's modes by their mass. Give its *FREQUENCY "
            "NORMALIZATION=DISPLACEMENT, and give each mode here its largest displacement."
        )
    own_choices = {key: x for key, x in choices.items() if key != "tolerance"}
    case = _last_case(translation, comm, own_choices)
    solution = _solved(case, own_choices | {"error_bars": False})
    has_modes = "analysis" in case.settings
    found = [
        _at_the_lattice(x, translation) for x in (solution.shapes if has_modes else [solution])
    ]
    if not translation:
        return Shapes(np.empty(0), ())
    nodes = translation.lattice.node_of_point
    vectors = [in_3d(u[nodes[nodes >= 0]]) for u in found]
    if has_modes:
        vectors = [u / u.flat[abs(u).argmax()] for u in vectors]
    return Shapes(translation.assembly.node_ids[nodes >= 0], vectors)


def _with_earlier_warnings(case: StepCase, step_of_warning: Mapping[Diagnostic, int]) -> StepCase:
    """Add those warnings of earlier steps that this one does not repeat."""
    problem = case.problem
    assert isinstance(problem, ProblemWithWarnings)
    inherited = []
    for warning, number in step_of_warning.items():
        text = warning.removesuffix(".")
        if text not in problem.mesh.notes:
            message = f"in step {number}, whose displacement is kept: {text}"
            inherited.append(ConditionalWarning(Diagnostic(warning.code, message)))
    if not inherited:
        return case
    return case._replace(problem=replace(problem, warnings=[*problem.warnings, *inherited]))


def _build_case(
    translation: Translation | None,
    number: int,
    displacements: Mapping[int, np.ndarray],
    solutions: Mapping[int, Solution],
    comm: parallel.Comm,
    deck_warnings: list[ConditionalWarning],
) -> StepCase:
    """Plan a step on the first rank, which has the translation, and build it on all. Collective."""
    plan = parallel.only_on_root(
        comm, lambda: translation.plan(number, displacements) if translation else None
    )
    conditional = []
    if plan:
        all_warnings = [*deck_warnings, *plan.calculix_warnings, *plan.conditional_warnings]
        for warning in dict.fromkeys(all_warnings):
            if warning.applies is None:  # it goes with the mesh, so as to be seen before the solve
                plan.remarks.warnings.append(warning.diagnostic)
            else:
                conditional.append(warning)
    conditional = comm.bcast(conditional)
    parts = comm.bcast(plan and plan.parts)
    mesh = distribute(plan.mesh() if plan else None, comm, overlap_warnings)
    builder = Builder(mesh, plan)
    mesh = sliced(mesh, parts.walls) if parts.walls else mesh
    onto_plies = carried_onto_plies(mesh)

    def build(call: Deferred) -> Any:
        part = onto_plies(builder.build(call))
        try:
            check_fit(part, mesh, parts.model)
        except InputError as error:
            raise InputError(f"{call.where}: {error}") from None
        return part

    problem = ProblemWithWarnings(
        mesh,
        model=parts.model,
        sections=[build(call) for call in parts.sections],
        supports=[build(call) for call in parts.supports],
        constraints=[build(call) for call in parts.constraints],
        loads=[build(call) for call in parts.loads],
        contacts=[build(call) for call in parts.contacts],
        warnings=conditional,
    )
    settings = dict(parts.settings)
    if parts.start:
        # Just after zero, since the loads that are there from the start act only by then.
        settings["start"] = replace(solutions[parts.start], time=ONSET * settings["duration"])
    if settings.get("until", {}).keys() - {"factor"}:
        settings["probes"] = parts.probes
    return StepCase(_without_warping(problem), parts.probes, settings)


def _without_warping(problem: Problem) -> Problem:
    """Hold a 2D body in its plane, since a deck's 2D elements cannot warp with their material."""
    if problem.model not in ("plane_strain", "axisymmetric"):
        return problem
    if not any(map(has_fibre, problem.sections)) or Composition(problem).components == 2:
        return problem
    in_plane = [Support(on=section.region, uz=0) for section in problem.sections]
    return replace(problem, supports=[*problem.supports, *in_plane])

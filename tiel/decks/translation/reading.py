"""From a deck to a case, on every rank."""

import warnings
from collections.abc import Mapping
from dataclasses import replace
from pathlib import Path
from typing import Any, NamedTuple

from tiel.analyses import solve
from tiel.decks.translation.choosing import translation_of
from tiel.decks.translation.plan import Builder, Later
from tiel.decks.translation.translation import Translation
from tiel.mechanics import Composition
from tiel.mesh import body_of, contents_of, distribute, lagrange, overlap_warnings, sampled
from tiel.problem import (
    ConditionalWarning,
    Problem,
    ProblemWithWarnings,
    Support,
    check_fit,
    has_fibre,
)
from tiel.runtime import parallel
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
    """If the step keeps nodes where an earlier one left them, that is solved with the `choices`."""
    deck = parallel.only_on_root(comm, lambda: translation_of(path, step, dialect))
    *earlier, last = comm.bcast(deck and deck.solved_steps)
    moved: dict[int, np.ndarray] = {}
    inherited: dict[str, int] = {}
    for number in earlier:
        log.info(f"solving step {number}, whose displacement a later one keeps")
        case = _case(deck, number, moved, comm, [])
        with warnings.catch_warnings(action="ignore", category=TielWarning):
            solution = solve(case.problem, **case.settings | dict(choices))
        inherited |= dict.fromkeys((text.removesuffix(".") for text in solution.warnings), number)
        body = body_of(case.problem.mesh)
        points = lagrange(body.cell_type, 2).points
        found = body.in_source_order(sampled(solution.displacement, body.own_cells, points))
        if deck:
            moved[number] = found[*deck.lattice.homes.T]
    case = _case(deck, last, moved, comm, deck.caveats if deck else [])
    for note in contents_of(case.problem.mesh).notes if deck else ():
        log.info(f"note on the deck: {note}.")
    return _inheriting(case, inherited)


def _inheriting(case: StepCase, earlier: Mapping[str, int]) -> StepCase:
    """With the warnings of earlier steps, each by its number, that this one does not repeat."""
    assert isinstance(case.problem, ProblemWithWarnings)
    inherited = [
        ConditionalWarning(f"in step {number}, whose displacement is kept: {text}")
        for text, number in earlier.items()
        if text not in case.problem.mesh.notes
    ]
    if not inherited:
        return case
    return case._replace(
        problem=replace(case.problem, warnings=[*case.problem.warnings, *inherited])
    )


def _case(
    deck: Translation | None,
    number: int,
    moved: Mapping[int, np.ndarray],
    comm: parallel.Comm,
    more: list[ConditionalWarning],
) -> StepCase:
    """`more` are further caveats. Those that always apply go with the mesh, to be seen early."""
    plan = parallel.only_on_root(comm, lambda: deck.plan(number, moved) if deck else None)
    caveats = []
    if plan:
        caveats = list(dict.fromkeys([*more, *plan.departures, *plan.caveats]))
        plan.remarks.warnings += [x.text for x in caveats if x.applies is None]
    caveats = comm.bcast([x for x in caveats if x.applies is not None])
    parts = comm.bcast(plan and plan.parts)
    mesh = distribute(plan.mesh() if plan else None, comm, overlap_warnings)
    builder = Builder(mesh, plan)

    def fitted(later: Later) -> Any:
        part = builder.built(later)
        try:
            check_fit(part, mesh, parts.model)
        except InputError as error:
            raise InputError(f"{later.where}: {error}") from None
        return part

    keys = ("sections", "supports", "constraints", "loads")
    lists = {key: list(map(fitted, getattr(parts, key))) for key in keys}
    problem = ProblemWithWarnings(mesh, model=parts.model, warnings=caveats, **lists)
    return StepCase(_in_its_plane(problem), parts.probes, parts.settings)


def _in_its_plane(problem: Problem) -> Problem:
    """A deck's 2D elements cannot warp, whatever their material would do."""
    may_warp = problem.model in ("plane_strain", "axisymmetric") and any(
        map(has_fibre, problem.sections)
    )
    if not may_warp or Composition(problem).components == 2:
        return problem
    flat = [Support(on=section.region, uz=0) for section in problem.sections]
    return replace(problem, supports=[*problem.supports, *flat])

"""`tiel solve`: from a case file or a deck to a folder of results.

A case passes through three calls, and each is the way into one part of tiel:

1. `open_case` (tiel.case) reads the file and its mesh, and gives a `Problem` with its settings.
2. `solve` (tiel.analyses) discretises the problem, solves it, and gives a `Solution`.
3. `write_case` (tiel.output) writes summary.json, results.vtu, the pictures and the report.

Under MPI every rank runs all of this, and only the first prints.
"""

import time
from argparse import Namespace
from collections.abc import Mapping, Sequence
from contextlib import suppress
from dataclasses import replace
from pathlib import Path
from typing import Any

from tiel.analyses import remove_checkpoints, solve
from tiel.case import Case, is_a_deck, open_case
from tiel.cli.arguments import parameter_sweeps
from tiel.cli.progress import printing_the_log
from tiel.cli.sweep import sweep
from tiel.mesh import body_of, contents_of
from tiel.output import MANY_STEPS, PARTIAL, as_text, write_case
from tiel.problem import Schedule, is_linear_at_small_strain, needs_steps
from tiel.results import STATE_FILE, Solution
from tiel.runtime import parallel
from tiel.runtime.command import say
from tiel.runtime.errors import SolveError
from tiel.runtime.files import check_writable
from tiel.runtime.progress import stage

_CHECKPOINT = "checkpoint"  # the subfolder in which a long solve keeps its states
# By dimension. A linear solve on fewer cells ends too soon for its progress to be worth showing.
_FEWEST_CELLS_WORTH_PROGRESS = {2: 20_000, 3: 2_000}


def main(args: Namespace) -> None:
    """Read the case, solve it, write its results and print a summary. Collective."""
    start = time.perf_counter()
    out = args.out or Path("results") / args.case.stem
    timings: dict[str, float] = {}
    sweeps = parameter_sweeps(args.set)

    with stage("reading", timings):
        single = {name: values[0] for name, values in sweeps.items() if len(values) == 1}
        options = _overrides(args)
        case = open_case(args.case, args.step, args.dialect, parallel.WORLD, options, single)
    parallel.only_on_root(parallel.WORLD, lambda: check_writable(out))
    mesh = case.problem.mesh
    notes = contents_of(mesh).notes
    _print_notes(notes, "deck" if is_a_deck(args.case) else "mesh")

    if len(single) < len(sweeps):
        return sweep(case.parametric, sweeps, options, args, out)
    parameters = case.parametric.parameters if case.parametric else {}

    def write(solution: Solution, folder: Path) -> dict[str, Any]:
        # Refinement may have added notes to those that were printed above.
        _print_notes(contents_of(solution.problem.mesh).notes[len(notes) :], "mesh")
        return write_case(
            replace(solution, timings=timings | solution.timings),
            folder,
            case_name=args.case.stem,
            probes=case.probes,
            picture=not args.no_plots,
            pieces=args.pieces,
            until=case.settings.get("until"),
            parameters={name: x.value for name, x in parameters.items()},
        )

    settings: dict[str, Any] = {**case.settings, "probes": case.probes}
    checkpoint = out / _CHECKPOINT
    if _goes_on_from(checkpoint, args.resume):
        settings["start"] = checkpoint
        _note_an_edit(args.case, checkpoint / STATE_FILE)
    if args.resume or _can_resume(settings):
        settings["checkpoint"] = checkpoint
    with printing_the_log(start, with_progress=_may_take_long(case)):
        try:
            if case.parametric:
                extras = {key: settings[key] for key in ("start", "checkpoint") if key in settings}
                solution = case.parametric.solve(**options, **extras)
            else:
                solution = solve(case.problem, **settings)
        except SolveError as error:
            if error.partial is None:
                raise
            write(error.partial, out / PARTIAL)
            _remove(checkpoint)
            message = f"{error} The steps that converged are in {out / PARTIAL}"
            raise SolveError(message, code=error.code) from None
        summary = write(solution, out)
    _remove(checkpoint)

    say(as_text(summary, body_of(mesh).diameter))
    say(f"Results are in {out}")


def _overrides(args: Namespace) -> dict[str, Any]:
    """Return the settings on the command line, which override those in the file."""
    keys = ("tolerance", "formulation", "quantities", "error_bars")
    options = {key: getattr(args, key) for key in keys}
    return {key: value for key, value in options.items() if value is not None}


def _goes_on_from(checkpoint: Path, is_asked: bool) -> bool:
    """A job that a queue restarts can always ask to resume, also in its first run."""
    exists = parallel.from_root(parallel.WORLD, (checkpoint / STATE_FILE).is_file)
    if is_asked and not exists:
        say(f"note: there is no {checkpoint}, so this run starts anew.", progress=True)
    if exists and not is_asked:
        say(
            f"note: an earlier run was cut off, and this one will replace {checkpoint}. To go on "
            "with the earlier one, stop now and add --resume.",
            progress=True,
        )
    return exists and is_asked


def _note_an_edit(case: Path, state: Path) -> None:
    if parallel.from_root(parallel.WORLD, lambda: case.stat().st_mtime > state.stat().st_mtime):
        say(
            f"note: {case} is newer than the checkpoint. The steps so far are those of the case as "
            "it was. If you have changed it, leave out --resume.",
            progress=True,
        )


def _can_resume(settings: Mapping[str, Any]) -> bool:
    is_static = settings.get("analysis", "static") == "static"
    return is_static and all(settings.get(key) is None for key in ("until", "tolerance"))


def _remove(checkpoint: Path) -> None:
    """Any other files in it are the user's, and stay."""

    def remove() -> None:
        with suppress(OSError):
            remove_checkpoints(checkpoint)
            checkpoint.rmdir()

    parallel.only_on_root(parallel.WORLD, remove)


def _print_notes(notes: Sequence[str], subject: str) -> None:
    for note in notes:
        say(f"note on the {subject}: {note}.", progress=True)


def _may_take_long(case: Case) -> bool:
    """Return whether the case is large, nonlinear or adaptive, or is a history."""
    mesh = case.problem.mesh
    return (
        mesh.cell_count >= _FEWEST_CELLS_WORTH_PROGRESS[mesh.dim]
        or case.settings.get("strain") == "large"
        or not all(map(is_linear_at_small_strain, case.problem.sections))
        or bool(case.settings.keys() & {"tolerance", "until"})
        or needs_steps(case.problem, Schedule(inertia=bool(case.settings.get("inertia"))))
        or case.settings.get("steps", 1) > MANY_STEPS
    )

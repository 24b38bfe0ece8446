"""tiel solve"""

import logging
import time
from argparse import Namespace
from dataclasses import replace
from pathlib import Path
from typing import Any

from tiel.analyses import solve
from tiel.case import is_a_deck, opened
from tiel.mesh import body_of, contents_of
from tiel.output import PARTIAL, as_text, write_case
from tiel.problem import is_linear_at_small_strain
from tiel.results import Solution
from tiel.runtime import parallel
from tiel.runtime.command import say
from tiel.runtime.errors import SolveError
from tiel.runtime.files import check_writable
from tiel.runtime.progress import log, stage

_FEWEST_CELLS_WORTH_PROGRESS = {2: 20_000, 3: 2_000}


class _Progress(logging.Handler):
    def __init__(self, start: float) -> None:
        super().__init__()
        self._start = start

    def emit(self, record: logging.LogRecord) -> None:
        if record.levelno >= logging.WARNING:
            say(f"warning: {record.getMessage()}", progress=True)
        else:
            say(
                f"[{time.perf_counter() - self._start:6.1f} s] {record.getMessage()}", progress=True
            )


def main(args: Namespace) -> None:
    progress, timings = _Progress(time.perf_counter()), dict[str, float]()
    out = args.out or Path("results") / args.case.stem
    choices = {key: x for key in ("tolerance", "formulation") if (x := vars(args)[key]) is not None}
    with stage("reading", timings):
        case = opened(args.case, args.step, args.dialect, parallel.WORLD, choices)
    parallel.only_on_root(parallel.WORLD, lambda: check_writable(out))
    mesh = case.problem.mesh
    for note in contents_of(mesh).notes:
        say(f"note on the {'deck' if is_a_deck(args.case) else 'mesh'}: {note}.", progress=True)
    is_linear = case.settings.get("strain") != "large" and all(
        map(is_linear_at_small_strain, case.problem.sections)
    )
    is_long = mesh.cell_count >= _FEWEST_CELLS_WORTH_PROGRESS[mesh.dim] or not is_linear
    level = log.level
    log.addHandler(progress)
    log.setLevel(logging.INFO if is_long or "tolerance" in case.settings else logging.WARNING)

    def write(solution: Solution, folder: Path) -> dict[str, Any]:
        for note in contents_of(solution.problem.mesh).notes[len(contents_of(mesh).notes) :]:
            say(f"note on the mesh: {note}.", progress=True)
        solution = replace(solution, timings=timings | solution.timings)
        picture = not args.no_plots
        return write_case(solution, folder, args.case.stem, case.probes, picture, args.pieces)

    try:
        summary = write(solve(case.problem, **case.settings), out)
    except SolveError as error:
        if error.partial is None:
            raise
        write(error.partial, out / PARTIAL)
        raise SolveError(f"{error} The steps that converged are in {out / PARTIAL}") from None
    finally:
        log.removeHandler(progress)
        log.setLevel(level)
    say(f"{as_text(summary, body_of(mesh).diameter)}\nResults are in {out}")

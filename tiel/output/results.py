"""A solution's result files."""

import json
from collections.abc import Mapping, Sequence
from contextlib import suppress
from os import PathLike
from pathlib import Path
from typing import Any

from tiel.output.drawing import DRAWN, draw_all
from tiel.output.lines import lines_in, write_line
from tiel.output.parts import marks_of
from tiel.output.series import series_in, write_series
from tiel.output.summary import summarise
from tiel.problem import line_names
from tiel.results import Solution, doubts_on, gather_grid, peaks_of, readout_of
from tiel.runtime import parallel
from tiel.runtime.files import staged
from tiel.runtime.progress import advise, stage


def write_results(
    solution: Solution,
    folder: str | PathLike[str],
    *,
    probes: Mapping[str, Sequence[float]] | None = None,
    picture: bool = True,
) -> dict[str, Any]:
    """Write summary.json, results.vtu, pictures and report.html. Returns the summary. Collective.

    A solution that is nonlinear or has steps gets results.pvd and history.csv too, and a `Probe`
    that is a line gets a table. Without `picture` there are no pictures, plots or report.
    """
    readout, out, probes = readout_of(solution), Path(folder), probes or {}
    body, timings, names = readout.body, dict(solution.timings), line_names(probes)
    with stage("recovering the stress", timings):
        summary = summarise(solution, probes)
        lines = {name: solution.line(probes[name]) for name in names}
        *earlier, grid = (gather_grid(readout_of(step)) for step in solution.history)
        errors = body.in_source_order(readout.local_errors())

    def write() -> dict[str, Any]:
        whole = summary | peaks_of(grid, readout) | {"timings": timings}
        advise(advice := doubts_on(whole, grid, errors, body), body.comm)
        whole["warnings"] = summary["warnings"] + advice
        with staged(out) as scratch:
            grid.write(scratch / "results.vtu")
            if "history" in summary:
                write_series(summary["history"], earlier, scratch)
            for name, columns in lines.items():
                write_line(name, columns, scratch)
            text = json.dumps(whole, indent=2, ensure_ascii=False, allow_nan=False)
            (scratch / "summary.json").write_text(text + "\n", encoding="utf-8")
            for file in _extras_in(out):  # of an earlier answer
                file.unlink(missing_ok=True)
        return whole

    whole = parallel.from_root(body.comm, write)
    if picture:
        with stage("drawing", {}):
            marks = marks_of(solution, grid)
            parallel.only_on_root(
                body.comm, lambda: draw_all(out, solution.problem, whole, lines, marks)
            )
    return whole


def remove_results(folder: Path) -> None:
    """Those that were written there, and the folder if it holds nothing else."""
    with suppress(OSError):
        if series_in(folder):
            for file in (*_extras_in(folder), folder / "summary.json", folder / "results.vtu"):
                file.unlink(missing_ok=True)
            folder.rmdir()


def _extras_in(folder: Path) -> list[Path]:
    return [*(folder / name for name in DRAWN), *series_in(folder), *lines_in(folder)]

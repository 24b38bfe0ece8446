"""A solution's result files."""

import json
from collections.abc import Mapping, Sequence
from contextlib import ExitStack, suppress
from os import PathLike
from pathlib import Path
from typing import Any

from tiel.output.drawing import DRAWN, draw_all
from tiel.output.grids import files_of, write_collection, write_grid
from tiel.output.lines import lines_in, write_line
from tiel.output.parts import marks_of
from tiel.output.series import series_in, shape_files, shapes_in, step_files, write_series
from tiel.output.summary import summarise
from tiel.problem import line_names
from tiel.results import Piece, Solution, peaks_of, piece_of, readout_of
from tiel.runtime import parallel
from tiel.runtime.errors import InputError
from tiel.runtime.files import staged
from tiel.runtime.progress import stage


def write_results(
    solution: Solution,
    folder: str | PathLike[str],
    *,
    probes: Mapping[str, Sequence[float]] | None = None,
    picture: bool = True,
    pieces: bool = False,
) -> dict[str, Any]:
    """Write summary.json, results.vtu, pictures and report.html. Returns the summary. Collective.

    A solution that is nonlinear or has steps gets results.pvd and history.csv too, and a `Probe`
    that is a line gets a table. Any shapes get shapes.pvd. Without `picture` there are no pictures,
    plots or report. With `pieces` there are none either, and each rank writes its own results.
    """
    readout, out, probes = readout_of(solution), Path(folder), probes or {}
    comm, timings, names = readout.body.comm, dict(solution.timings), line_names(probes)
    suffix = ".pvtu" if pieces else ".vtu"
    files, shapes = (
        step_files(len(solution.history), suffix),
        shape_files(len(solution.shapes), suffix),
    )
    if shapes and "shapes" in map(str.casefold, names):
        raise InputError("the files of the line 'shapes' would replace others. Rename it.")
    with stage("recovering the stress", timings):
        summary = summarise(solution, probes)
        lines = {name: solution.line(probes[name]) for name in names}
        piece = piece_of(readout)
    for shape, name in zip(summary.get("shapes", ()), shapes, strict=True):
        shape["file"] = name
    whole = summary | peaks_of(piece, readout) | {"timings": timings}

    def finish() -> dict[str, Any]:
        with held.pop_all():
            if "history" in summary:
                write_series(summary["history"], files, scratch)
            if shapes:
                write_collection(scratch / "shapes.pvd", range(1, len(shapes) + 1), shapes)
            for name, columns in lines.items():
                write_line(name, columns, scratch)
            text = json.dumps(whole, indent=2, ensure_ascii=False, allow_nan=False)
            (scratch / "summary.json").write_text(text + "\n", encoding="utf-8")
            for file in _results_in(out):  # of an earlier answer
                if not (scratch / file.name).exists():
                    file.unlink(missing_ok=True)
        return whole

    with ExitStack() as held:
        scratch = parallel.from_root(comm, lambda: held.enter_context(staged(out)))
        others = [*solution.history[:-1], *solution.shapes]
        for step, name in zip(others, files[:-1] + shapes, strict=True):
            write_grid(Piece(readout_of(step)), scratch / name, out)
        grid = write_grid(piece, scratch / files[-1], out)
        whole = parallel.from_root(comm, finish)
    if picture and not pieces:
        with stage("drawing", {}):
            marks = marks_of(solution, grid)
            parallel.only_on_root(
                comm, lambda: draw_all(out, solution.problem, whole, lines, marks)
            )
    return whole


def remove_results(folder: Path) -> None:
    """Those that were written there, and the folder if it holds nothing else."""
    with suppress(OSError):
        if series_in(folder):
            for file in (*_results_in(folder), folder / "summary.json"):
                file.unlink(missing_ok=True)
            folder.rmdir()


def _results_in(folder: Path) -> list[Path]:
    """All but the summary."""
    grids = folder / "results.vtu", *files_of(folder / "results.pvtu")
    return [
        *grids,
        *(folder / name for name in DRAWN),
        *series_in(folder),
        *shapes_in(folder),
        *lines_in(folder),
    ]

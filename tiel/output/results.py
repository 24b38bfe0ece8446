"""Write a solution's result files, which replace any earlier ones all at once."""

import json
from collections.abc import Iterator, Mapping, Sequence
from contextlib import ExitStack, contextmanager
from functools import partial
from os import PathLike
from pathlib import Path
from typing import Any

from tiel.output.contacts import faces_that_touch
from tiel.output.cracks import table_of, write_crack
from tiel.output.drawing import Drawing
from tiel.output.earlier import PARTIAL, partial_results_in, results_in
from tiel.output.grids import write_collection, write_grid
from tiel.output.lines import write_line
from tiel.output.marks import marks_of
from tiel.output.outcome import Outcome
from tiel.output.plies import plies_as_csv
from tiel.output.series import shape_files, step_files, write_series
from tiel.output.sheets import sheet_grids
from tiel.output.steps import write_earlier_steps
from tiel.output.summary import followed_in, in_json, step_entry, summarise, with_earlier_steps
from tiel.pictures import NO_TOOLS, tools_in
from tiel.problem import line_names, ply_of
from tiel.results import (
    STATE_FILE,
    Piece,
    Solution,
    level_set,
    peaks_of,
    piece_of,
    postprocessor_of,
    steps_of,
    tool_entries,
    write_state,
)
from tiel.runtime import parallel
from tiel.runtime.diagnostics import Diagnostic, warn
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
    The files replace those of an earlier solution all at once.
    """
    return write_case(
        solution, Path(folder), case_name=None, probes=probes or {}, picture=picture, pieces=pieces
    )


def write_case(
    solution: Solution,
    out: Path,
    *,
    case_name: str | None,
    probes: Mapping[str, Sequence[float]],
    picture: bool,
    pieces: bool,
    until: Mapping[str, float] | None = None,
    parameters: Mapping[str, Any] | None = None,
    outcome: Outcome | None = None,
) -> dict[str, Any]:
    """Write the results as `write_results` does, with the case's name and goal. Collective."""
    post = postprocessor_of(solution)
    post.require_its_nodes()
    comm = post.body.comm
    timings = dict(solution.timings)
    names_of_lines = line_names(probes)
    suffix = ".pvtu" if pieces else ".vtu"
    steps = step_files(len(steps_of(solution)), suffix)
    shapes = shape_files(len(solution.shapes), suffix)
    has_plies = any(ply_of(x) and x.strength for x in solution.problem.sections)
    taken = {"shapes": shapes, "contacts": solution.contacts, "plies": has_plies}
    for name in solution.cracks:
        taken |= {"cracks": True, table_of(name).casefold(): True}
    sheets = sheet_grids(solution)
    for name, is_taken in (taken | {"sheets": sheets}).items():
        if is_taken and name in map(str.casefold, names_of_lines):
            raise InputError(f"the files of the line {name!r} would replace others. Rename it.")

    followed = followed_in(solution, probes, until or {})
    with stage("recovering the stress", timings):
        summary = summarise(solution, probes, followed)
        lines = {name: solution.line(probes[name]) for name in names_of_lines}
        piece = piece_of(post)
    for shape, name in zip(summary.get("shapes", ()), shapes, strict=True):
        shape["file"] = name
    for sheet in sheets:
        summary["sheets"][sheet.name]["file"] = sheet.file
    summary |= peaks_of(piece, post) | {"timings": timings, "pictures": []}
    if until:
        summary["until"] = dict(until)
    if parameters:
        summary["parameters"] = {name: in_json(x) for name, x in parameters.items()}
    if outcome:
        summary |= outcome.in_the_summary
    failures: list[Diagnostic] = []
    earlier: list[dict[str, Any]] = []

    def finish_on_root() -> dict[str, Any]:
        """Write all but the grids, and return the parts of the summary that only this rank has.

        Leaving the block moves the files from `scratch` into place.
        """
        with staging.pop_all():
            if "history" in summary:
                write_series(summary, steps, scratch)
            if shapes:
                write_collection(scratch / "shapes.pvd", range(1, len(shapes) + 1), shapes)
            for name, columns in lines.items():
                write_line(name, columns, scratch)
            if "plies" in summary:
                (scratch / "plies.csv").write_text(plies_as_csv(summary), encoding="utf-8")
            for name, crack in summary.get("cracks", {}).items():
                write_crack(name, crack, scratch)
            for sheet in sheets:
                sheet.grid.write(scratch / sheet.file)
            if outcome:
                outcome.write_files(scratch)
            if marks is not None:
                problem = solution.problem
                drawing = Drawing(scratch, problem, summary, lines, marks, tools, faces, outcome)
                drawing.sheets = sheets
                with stage("drawing", {}):
                    summary["pictures"] = drawing.draw_all(case_name, out.resolve())
                failures.extend(drawing.failures)
            with (scratch / "summary.json").open("w", encoding="utf-8") as file:
                json.dump(summary, file, indent=2, ensure_ascii=False, allow_nan=False)
                file.write("\n")
        return {key: summary[key] for key in ("pictures", "timings")}

    # The first rank opens a scratch folder, every rank helps to write the grids into it, and the
    # first then writes the rest. A failure at any point leaves the earlier results as they were.
    with ExitStack() as staging:
        replacing = _replacing_results(out, is_partial="stopped" in summary)
        scratch = parallel.from_root(comm, lambda: staging.enter_context(replacing))
        if len(steps) > 1:
            files = [scratch / name for name in steps[:-1]]
            entry_of = partial(step_entry, probes=probes, followed=followed)
            with stage("writing the steps", timings):
                earlier = list(write_earlier_steps(solution, files, out, entry_of))
        summary = with_earlier_steps(summary, earlier)
        if solution.contacts:
            summary["tools"] = tool_entries(solution.problem, summary)
        for shape, name in zip(solution.shapes, shapes, strict=True):
            write_grid(Piece(postprocessor_of(shape)), scratch / name, out)
        if solution.analysis == "static" and not (post.is_linear or pieces):
            write_state(solution, scratch / STATE_FILE)
        grid = write_grid(piece, scratch / steps[-1], out)
        is_drawn = picture and not pieces
        tools = tools_in(summary, level_set) if is_drawn and parallel.is_root(comm) else NO_TOOLS
        marks = marks_of(solution, grid, tools) if is_drawn else None
        faces = faces_that_touch(solution, grid) if is_drawn else []
        summary |= parallel.from_root(comm, finish_on_root)
    # A program may turn warnings into errors, so they wait until the numbers are in place.
    warn(failures)
    return summary


@contextmanager
def _replacing_results(out: Path, is_partial: bool) -> Iterator[Path]:
    """Yield a scratch folder, whose files replace the results in `out` when the block ends.

    Partial results count as part of the folder around them, so that one lock covers both.
    """
    if out.name == PARTIAL and is_partial and not out.is_symlink():
        with staged(out.parent, lambda: results_in(out)) as scratch:
            (scratch / PARTIAL).mkdir()
            yield scratch / PARTIAL
    else:
        with staged(out, lambda: results_in(out) + partial_results_in(out)) as scratch:
            yield scratch

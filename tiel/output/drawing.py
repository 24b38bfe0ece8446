"""The pictures, the plots and the report of results that are already written."""

from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

from tiel.mesh import body_of
from tiel.output.convergence import plot_refinement
from tiel.output.lines import Columns, plot_line
from tiel.output.parts import title_of
from tiel.output.report import Report
from tiel.output.series import plot_history
from tiel.pictures import Job, Mark, View, if_possible, painter, shapes_to_show
from tiel.problem import Problem
from tiel.results import is_at_rest
from tiel.runtime.files import staged

DRAWN = ("results.png", "setup.png", "refinement.png", "refinement.pdf", "report.html")


def draw_all(
    out: Path,
    problem: Problem,
    summary: Mapping[str, Any],
    lines: Mapping[str, Columns],
    marks: Sequence[Mark],
) -> None:
    """On one rank. Whatever cannot be drawn is left out, with a warning."""
    stored, model = out / "results.vtu", None
    materials = [title_of(section, n) for n, section in enumerate(problem.sections, 1)]
    with painter() as artist, staged(out) as scratch:
        pictures: list[Job] = [("setup", (stored, scratch / "setup.png", materials, marks))]
        if not (is_idle := is_at_rest(summary)):
            pictures.append(("picture", ({"": stored}, scratch / "results.png", View())))
        if shapes := shapes_to_show(summary, out):
            pictures.append(("gallery", (shapes, scratch / "shapes.png", View())))
        artist.begin(("model", (stored, shapes, is_idle)), *pictures)  # it needs no graphics
        with if_possible("a plot was not drawn"):
            if "history" in summary:
                plot_history(summary["history"], scratch)
            if "refinement" in summary:
                plot_refinement(summary["refinement"], scratch)
            for name, columns in lines.items():
                plot_line(name, columns, scratch)
        with if_possible("the report has no model"):
            model = artist.outcome()
        for _ in pictures:
            with if_possible("no picture was drawn"):
                artist.outcome()
        with if_possible("no report was written"):
            size = body_of(problem.mesh).diameter
            Report(out.resolve().name, problem, summary, size, scratch, model).write()

"""The pictures, the plots and the report, drawn from the result files before those are in place."""

from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, field
from functools import partial
from pathlib import Path
from typing import Any

from tiel.mesh import body_of
from tiel.output.chart import chart_of
from tiel.output.contacts import Face, plot_along_faces
from tiel.output.convergence import plot_refinement
from tiel.output.cracks import plot_fronts
from tiel.output.curves import curves_of
from tiel.output.history import plot_history
from tiel.output.labels import kinds_of
from tiel.output.lines import Columns, ends_of, plot_line
from tiel.output.markup import at_most
from tiel.output.outcome import Outcome
from tiel.output.report import Report
from tiel.output.series import step_files
from tiel.output.sheets import MOST_SHEETS_DRAWN, SheetGrid, plot_along_sheets
from tiel.output.wave_plot import plot_by_waves
from tiel.pictures import (
    Job,
    Mark,
    Shapes,
    Tools,
    View,
    code_of,
    drawing_failure,
    letters_without_a_font,
    notable_steps,
    painter,
    shapes_to_show,
    step_titles,
    title_of_file,
)
from tiel.problem import Problem
from tiel.results import is_at_rest
from tiel.runtime.diagnostics import Diagnostic
from tiel.runtime.progress import log


@dataclass
class Drawing:
    """The drawing of one solution's results into `folder`, on one rank.

    Whatever cannot be drawn is left out, and is listed among the `failures`.
    """

    folder: Path
    problem: Problem
    summary: Mapping[str, Any]
    lines: Mapping[str, Columns]
    marks: Sequence[Mark]
    tools: Tools
    faces: Sequence[Face]
    outcome: Outcome | None = None
    sheets: Sequence[SheetGrid] = ()
    failures: list[Diagnostic] = field(default_factory=list)
    _drawn: list[str] = field(default_factory=list)

    def draw_all(self, case: str | None, out: Path) -> list[str]:
        """Draw everything, and return the names of the files. `out` is where they will end up."""
        pictures = self._picture_jobs()
        model = None
        outcomes = {}
        with painter() as process:
            # The model goes first: it needs no graphics, so a crash in those cannot cost it.
            process.begin(self._model_job(), *pictures.values())
            for name, plot in self._plots().items():
                with self._attempt("a plot was not drawn", f"{name}.png", f"{name}.pdf"):
                    plot(self.folder)
            with self._attempt("the report has no model"):
                model = process.outcome()
            for name in pictures:
                with self._attempt("no picture was drawn", name):
                    outcomes[name] = process.outcome()
        gallery = outcomes.get("shapes.png")
        chart = None
        if len(self.summary.get("history", ())) > 1:
            with self._attempt("the report has no chart"):
                chart = chart_of(curves_of(self.summary, self.problem))
        with self._attempt("no report was written", "report.html"):
            problems = dict.fromkeys([*self.failures, *self._advise_on_fonts()])
            notes = [text[0].upper() + text[1:] for text in problems]
            shown = model, chart, gallery, notes, self.outcome
            Report(case, out, self.folder, self.problem, self.summary, *shown).write()
        return self._drawn

    def _model_job(self) -> Job:
        """Return the job that makes the data of the report's interactive model."""
        summary = self.summary
        titles = step_titles(summary)
        files = (self.folder / name for name in step_files(len(titles), ".vtu"))
        steps = dict(zip(titles, files, strict=False))
        shapes = shapes_to_show(summary, self.folder)
        stored = self.folder / "results.vtu"
        contents = stored, shapes, is_at_rest(summary), steps, summary["categories"]
        return "model", (*contents, notable_steps(summary), self.tools)

    def _advise_on_fonts(self) -> list[Diagnostic]:
        """Log and return advice, if the names that were drawn have letters that no font has."""
        names = []
        if "setup.png" in self._drawn:
            names += [mark.label for mark in self.marks]
            names += self.summary["categories"]["region"].values()
        if "history.png" in self._drawn or "refinement.png" in self._drawn:
            names += [*self.summary["probes"], *self.summary.get("cavities", ())]
        if "history.png" in self._drawn or "contacts.png" in self._drawn:
            names += self.summary.get("contacts", ())
        names += [name for name in self.lines if f"{name}.png" in self._drawn]
        letters = letters_without_a_font("".join(names))
        if not letters:
            return []
        advice = Diagnostic(
            "missing-font",
            f"no installed font has {', '.join(at_most(letters, 12))}, so the pictures give codes "
            f"such as {code_of(letters[0])}. Install a font that has them, and solve again.",
        )
        log.warning(advice)
        return [advice]

    def _picture_jobs(self) -> dict[str, Job]:
        """Return the jobs for the drawing process, by the names of their files."""
        folder = self.folder
        stored = folder / "results.vtu"
        materials = kinds_of(self.problem.sections)
        jobs: dict[str, Job] = {}
        jobs["setup.png"] = "setup", (stored, folder / "setup.png", materials, self.marks)
        if not is_at_rest(self.summary):
            panels = {title_of_file(self.summary, stored): stored}
            jobs["results.png"] = (
                "picture",
                (panels, folder / "results.png", View(tools=self.tools)),
            )
        if self.faces and self.problem.mesh.dim == 3:
            faces = {face.title: face.on for face in self.faces}
            jobs["contacts.png"] = "pressure", (stored, folder / "contacts.png", faces)
        if self.sheets and self.problem.mesh.dim == 3 and not is_at_rest(self.summary):
            files = {f"sheet {x.name}": folder / x.file for x in self.sheets[:MOST_SHEETS_DRAWN]}
            jobs["sheets.png"] = (
                "gallery",
                (Shapes(files, "tension"), folder / "sheets.png", View(scale=0)),
            )
        shapes = shapes_to_show(self.summary, folder)
        if shapes:
            jobs["shapes.png"] = "gallery", (shapes, folder / "shapes.png", View())
        return jobs

    def _plots(self) -> dict[str, Callable[[Path], None]]:
        """Return the functions that draw each plot into a folder, by the stems of their files."""
        plots: dict[str, Callable[[Path], None]] = dict(self.outcome.draw if self.outcome else {})
        if "history" in self.summary:
            plots["history"] = partial(plot_history, curves_of(self.summary, self.problem))
        if "refinement" in self.summary:
            meshes = self.summary["refinement"]
            wanted = self.summary.get("wanted", ())
            plots["refinement"] = partial(plot_refinement, meshes, wanted=wanted)
        if any(x["value"] for x in self.summary.get("least_by_waves", ())):
            plots["by_waves"] = partial(plot_by_waves, self.summary)
        if self.faces and self.problem.mesh.dim == 2:
            plots["contacts"] = partial(plot_along_faces, self.faces)
        if "cracks" in self.summary and self.problem.mesh.dim == 3:
            size = body_of(self.problem.mesh).diameter
            plots["cracks"] = partial(plot_fronts, self.summary["cracks"], size)
        if self.sheets and self.problem.mesh.dim == 2 and not is_at_rest(self.summary):
            plots["sheets"] = partial(plot_along_sheets, self.sheets)
        for name, columns in self.lines.items():
            plots[name] = partial(plot_line, name, ends_of(self.summary["probes"][name]), columns)
        return plots

    @contextmanager
    def _attempt(self, failure: str, *files: str) -> Iterator[None]:
        """Try to draw these files. A failure must not cost the numbers, nor leave half a file."""
        try:
            yield
        except Exception as error:
            self.failures.append(drawing_failure(failure, error))
            for name in files:
                (self.folder / name).unlink(missing_ok=True)
        else:
            self._drawn.extend(files)

"""The pictures, the plots and the report, drawn from the result files before those are in place."""

from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, field
from functools import partial
from pathlib import Path
from typing import Any

from tiel.mesh import body_of
from tiel.output.convergence import plot_refinement
from tiel.output.history import plot_history
from tiel.output.lines import Columns, ends_of, plot_line
from tiel.output.parts import title_of
from tiel.output.report import Report
from tiel.pictures import Job, Mark, View, painter, shapes_to_show, title_of_file
from tiel.problem import Problem
from tiel.results import is_at_rest


@dataclass
class Drawing:
    """On one rank. Whatever cannot be drawn is left out, and is among the `failures`."""

    folder: Path
    problem: Problem
    summary: Mapping[str, Any]
    lines: Mapping[str, Columns]
    marks: Sequence[Mark]
    failures: list[str] = field(default_factory=list)
    _drawn: list[str] = field(default_factory=list)

    def draw_all(self, case: str | None, out: Path) -> list[str]:
        """Returns the names of the files. `out` is where they will lie."""
        pictures = self._pictures()
        model = None
        with painter() as artist:
            artist.begin(self._model(), *pictures.values())  # The model needs no graphics.
            for name, plot in self._plots().items():
                with self._attempt("a plot was not drawn", f"{name}.png", f"{name}.pdf"):
                    plot(self.folder)
            with self._attempt("the report has no model"):
                model = artist.outcome()
            for name in pictures:
                with self._attempt("no picture was drawn", name):
                    artist.outcome()
        with self._attempt("no report was written", "report.html"):
            size = body_of(self.problem.mesh).diameter
            Report(out.name, self.problem, self.summary, size, self.folder, model).write()
        return self._drawn

    def _model(self) -> Job:
        shapes = shapes_to_show(self.summary, self.folder)
        return "model", (self.folder / "results.vtu", shapes, is_at_rest(self.summary))

    def _pictures(self) -> dict[str, Job]:
        """By the names of their files."""
        folder = self.folder
        stored = folder / "results.vtu"
        materials = [title_of(section, n) for n, section in enumerate(self.problem.sections, 1)]
        jobs: dict[str, Job] = {}
        jobs["setup.png"] = "setup", (stored, folder / "setup.png", materials, self.marks)
        if not is_at_rest(self.summary):
            panels = {title_of_file(self.summary, stored): stored}
            jobs["results.png"] = "picture", (panels, folder / "results.png", View())
        shapes = shapes_to_show(self.summary, folder)
        if shapes:
            jobs["shapes.png"] = "gallery", (shapes, folder / "shapes.png", View())
        return jobs

    def _plots(self) -> dict[str, Callable[[Path], None]]:
        """By the stems of their files."""
        plots: dict[str, Callable[[Path], None]] = {}
        if "history" in self.summary:
            plots["history"] = partial(plot_history, self.summary["history"])
        if "refinement" in self.summary:
            plots["refinement"] = partial(plot_refinement, self.summary["refinement"])
        for name, columns in self.lines.items():
            plots[name] = partial(plot_line, name, ends_of(self.summary["probes"][name]), columns)
        return plots

    @contextmanager
    def _attempt(self, failure: str, *files: str) -> Iterator[None]:
        """A picture that fails must not cost the numbers, nor leave half a file."""
        try:
            yield
        except Exception as error:
            self.failures.append(f"{failure} ({error}). The results stand.")
            for name in files:
                (self.folder / name).unlink(missing_ok=True)
        else:
            self._drawn.extend(files)

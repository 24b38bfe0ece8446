"""report.html: one file that needs no other, and no network."""

import json
from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path
from typing import Any

from tiel.mesh import body_of
from tiel.output import description, details
from tiel.output.earlier import PARTIAL
from tiel.output.findings import findings, heading_of
from tiel.output.markup import (
    Image,
    asset,
    at_most,
    page_head,
    paragraph,
    picture,
    tiles,
    with_unbroken_numbers,
)
from tiel.output.outcome import Outcome
from tiel.output.plies import plies_as_html
from tiel.pictures import Gallery
from tiel.problem import Problem
from tiel.results import (
    Numbers,
    course_rows,
    eigenvalues_of,
    energy_norm_in_words,
    is_at_rest,
    moment_of,
    overview,
    state_rows,
    unit_cell_rows,
    wanted_rows,
)
from tiel.runtime.errors import printable
from tiel.runtime.tables import as_html, html_table

type Part = str | Image

# Plotly builds some of its functions from strings.
_POLICY = (
    "default-src 'none'; script-src 'unsafe-inline' 'unsafe-eval'; style-src 'unsafe-inline'; "
    "img-src data: blob:"
)
_MOST_BYTES = 19_500_000
_MOST_MAIN_CONTACTS = 3
_MEANING_OF_A_BAR = (
    "The number after ± is an error bar: an ever finer mesh should move the value by less than "
    "that. A bar too small to change the sixth digit is left out."
)


@dataclass(frozen=True)
class Report:
    """The report on one solution.

    case: the name of the case, if it has one.
    out: the folder where the results will end up. folder: the one where they are now.
    model, chart: the data of the interactive model and chart. gallery: the layout of shapes.png.
    notes: remarks on the pictures, such as why one is missing.
    """

    case: str | None
    out: Path
    folder: Path
    problem: Problem
    summary: Mapping[str, Any]
    model: Mapping[str, Any] | None
    chart: Mapping[str, Any] | None
    gallery: Gallery | None
    notes: Sequence[str]
    outcome: Outcome | None = None

    def write(self) -> None:
        head = page_head(self._title, _POLICY)
        scripts = "".join(self._scripts())
        room = _MOST_BYTES - len(head.encode()) - len(scripts.encode())
        body = "\n".join(_fit_into(self._body(), room))
        page = f"{head}<body>{body}\n{scripts}</body></html>\n"
        (self.folder / "report.html").write_text(page, encoding="utf-8", errors="replace")

    @cached_property
    def _title(self) -> str:
        is_partial = "stopped" in self.summary
        is_in_subfolder = is_partial and self.out.name == PARTIAL
        name = self.case or (self.out.parent if is_in_subfolder else self.out).name
        if is_partial:
            name += f": stopped at {self._moment}"
        return printable(name)

    @property
    def _moment(self) -> str:
        return moment_of(self.summary, self.summary["loading"])

    @cached_property
    def _size(self) -> float:
        return body_of(self.problem.mesh).diameter

    @cached_property
    def _overview(self) -> dict[str, str]:
        return overview(self.summary, self._size)

    def _body(self) -> Iterator[Part]:
        summary = self.summary
        yield f"<header><h1>{as_html(self._title)}</h1>"
        yield from self._header()
        yield "</header>"
        sections: dict[str, Iterable[Part]] = {}
        if self.outcome:
            sections[self.outcome.heading] = self.outcome.parts(self.folder)
        sections |= {
            "Can it be trusted?": self._trust(),
            "The case": self._case(),
            heading_of(summary): self._findings(),
            "Results": self._results(),
            "Model": [asset("viewer.html")] if self.model else [],
            "Any quantity against another": [asset("chart.html")] if self.chart else [],
        }
        if not is_at_rest(summary):
            sections["Plies"] = plies_as_html(summary, self._size)
            sections["Probes"] = details.probes(summary)
            sections["Forces and moments"] = details.forces(summary, self._size)
            sections["Extremes"] = details.extremes(summary, self._size)
        sections["Plots"] = self._plots()
        for heading, section in sections.items():
            parts = list(section)
            if parts:
                yield from (f"<section><h2>{heading}</h2>", *parts, "</section>")
        versions = ", ".join(f"{name} {x}" for name, x in summary["versions"].items())
        yield f"<footer>Units are those of the case. {as_html(versions)}.</footer>"

    def _header(self) -> Iterator[str]:
        if "stopped" in self.summary:
            yield paragraph(
                f"The solve stopped: {self.summary['stopped']}\n"
                "All that follows is of the last step that converged.",
                "warning stopped",
            )
        yield from description.in_brief(self.problem, self.summary, self._size)
        folder = Path(*self.out.parts[-2:]) if self.out.name == PARTIAL else self.out.name
        yield paragraph(f"The result files were written to the folder {folder}.", "note")

    def _trust(self) -> Iterator[str]:
        estimate = energy_norm_in_words(self.summary)
        wanted = wanted_rows(self.summary, self._size)
        course = course_rows(self.summary)
        if Numbers(self.summary).have_bars:
            yield html_table((course | (wanted or self._main_results())).items())
            yield paragraph(_MEANING_OF_A_BAR)
            if estimate:
                yield paragraph(f"Estimated error of the whole field: {estimate}.")
        else:
            yield f"<p>Estimated error: <b>{estimate or 'only robust has an estimate'}</b>.</p>"
            if course or wanted:
                yield html_table((course | wanted).items())
        has_stopped = "stopped" in self.summary
        # A step of a history may be written too, and has not stopped.
        is_short = has_stopped or (self.summary["loading"] != "path" and self.summary["factor"] < 1)
        if is_short:
            yield paragraph(f"These results are for {self._moment}.", "warning")
        for warning in at_most(self.summary["warnings"]):
            yield paragraph(f"Warning: {warning}", "warning")
        if not (is_short or self.summary["warnings"]):
            yield paragraph("There are no warnings.")

    def _main_results(self) -> dict[str, str]:
        """Return the few rows of the overview that a reader looks for first."""
        summary = self.summary
        if summary["analysis"] == "homogenise":
            labels = list(unit_cell_rows(summary))[:1]
        elif summary["analysis"] == "static":
            labels = ["largest displacement", "largest von Mises stress"]
            if self.problem.edges:  # whose factors converge, where the largest stress may not
                labels += [x for x in self._overview if x.startswith("failure, ")]
            for start in ("contact ", "tension in "):
                labels += [x for x in self._overview if x.startswith(start)][:_MOST_MAIN_CONTACTS]
        else:
            modes = enumerate(eigenvalues_of(summary), 1)
            labels = [f"mode {n}" for n, x in modes if x.value][:1]
        return {label: self._overview[label] for label in labels}

    def _case(self) -> Iterator[Part]:
        yield from picture(self.folder / "setup.png", "The boundary conditions and loads")
        yield from (paragraph(note, "note") for note in self.notes)
        yield description.in_full(self.problem, self._overview, self._size)

    def _findings(self) -> Iterator[Part]:
        yield from findings(self.summary)
        if "waves" in self.summary:
            yield from picture(self.folder / "by_waves.png", "The least value by number of waves")
        if self.gallery:
            yield tiles(self.folder / "shapes.png", self.gallery)
            yield paragraph(f"In these pictures, {'; '.join(self.gallery.notes)}.", "note")

    def _results(self) -> Iterator[Part]:
        if is_at_rest(self.summary):
            return
        if self.summary["loading"] != "ramp":
            yield paragraph(f"The numbers and the picture are of the last step, at {self._moment}.")
        rows = state_rows(self.summary, self._size).items()
        yield html_table(
            [row for row in rows if not row[0].startswith(("total load", "reaction "))]
        )
        yield from picture(self.folder / "results.png", "The deformed body")
        if "cracks" in self.summary:
            yield from picture(
                self.folder / "cracks.png", "The energy release rate along each front"
            )
        if "sheets" in self.summary:
            yield from picture(self.folder / "sheets.png", "The tension of the sheets")
        if "contacts" in self.summary:
            yield from picture(self.folder / "contacts.png", "The contact pressure")

    def _plots(self) -> Iterator[Part]:
        lines = [name for name, probe in self.summary["probes"].items() if "to" in probe]
        for name in ("history", "refinement", *lines):
            yield from picture(self.folder / f"{name}.png", name)

    def _scripts(self) -> Iterator[str]:
        yield f"<script>{asset('page.js')}</script>\n"
        if self.model or self.chart:
            from plotly.offline import get_plotlyjs

            yield f"<script>{get_plotlyjs()}</script>\n<script>{asset('shared.js')}</script>\n"
        if self.model:
            yield _script_with_data("viewer.js", "data", {**self.model, "title": self._title})
        if self.chart:
            yield _script_with_data("chart.js", "chart-data", self.chart)


def _script_with_data(script: str, name: str, data: Mapping[str, Any]) -> str:
    text = json.dumps(data).replace("<", r"\u003c")
    return (
        f'<script type="application/json" id="{name}">{text}</script>\n'
        f"<script>{asset(script)}</script>\n"
    )


def _fit_into(parts: Iterable[Part], room: int) -> Iterator[str]:
    """Yield the parts within `room` bytes. The text always stays, and images while they fit."""
    parts = [with_unbroken_numbers(part) if isinstance(part, str) else part for part in parts]
    room -= sum(len(part.encode(errors="replace")) for part in parts if isinstance(part, str))
    for part in parts:
        if isinstance(part, str):
            yield part
        elif len(part.html) <= room:
            room -= len(part.html)
            yield part.html
        else:
            note = f"{part.file} is left out, to keep this file small. It is in the same folder."
            yield paragraph(note, "note")

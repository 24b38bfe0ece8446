"""The results of an outcome that has no solution, such as a fit to specimens. One rank writes."""

import json
from collections.abc import Sequence
from pathlib import Path
from typing import Any

from tiel.output.earlier import PARTIAL, partial_results_in, results_in
from tiel.output.markup import asset, page_head, paragraph, with_unbroken_numbers
from tiel.output.outcome import Outcome
from tiel.output.summary import FORMAT
from tiel.pictures import drawing_failure
from tiel.runtime.diagnostics import Diagnostic, warn
from tiel.runtime.errors import printable
from tiel.runtime.files import staged
from tiel.runtime.tables import as_html
from tiel.runtime.versions import versions

_POLICY = "default-src 'none'; script-src 'unsafe-inline'; style-src 'unsafe-inline'; img-src data:"


def write_alone(
    outcome: Outcome, out: Path, warnings: Sequence[Diagnostic], title: str | None
) -> None:
    """Replace the results in `out`. Without a `title` there are no plots, and no report."""
    failures: list[Diagnostic] = []
    summary = _summary(outcome, warnings)
    with staged(out, lambda: results_in(out) + partial_results_in(out)) as scratch:
        outcome.write_files(scratch)
        if title is not None:
            summary["pictures"] = _draw(outcome, scratch, failures)
            _write_report(outcome, scratch, title, failures)
        _write_summary(summary, scratch)
    warn(failures)


def write_unfinished(outcome: Outcome, out: Path, warnings: Sequence[Diagnostic], why: str) -> None:
    """Keep its numbers among the partial results, which complete ones later replace."""
    with staged(out, lambda: partial_results_in(out)) as scratch:
        folder = scratch / PARTIAL
        folder.mkdir()
        outcome.write_files(folder)
        _write_summary(_summary(outcome, warnings) | {"stopped": why}, folder)


def _summary(outcome: Outcome, warnings: Sequence[Diagnostic]) -> dict[str, Any]:
    return {
        "format": FORMAT,
        **outcome.in_the_summary,
        "warnings": list(warnings),
        "warning_codes": [warning.code for warning in warnings],
        "versions": versions(),
        "pictures": [],
    }


def _write_summary(summary: dict[str, Any], folder: Path) -> None:
    text = json.dumps(summary, indent=2, ensure_ascii=False, allow_nan=False)
    (folder / "summary.json").write_text(text + "\n", encoding="utf-8", errors="replace")


def _draw(outcome: Outcome, folder: Path, failures: list[Diagnostic]) -> list[str]:
    """Return the names of the files, the report's too. A failure must not cost the numbers."""
    drawn = []
    for stem, plot in outcome.draw.items():
        names = [f"{stem}.png", f"{stem}.pdf"]
        try:
            plot(folder)
            drawn += names
        except Exception as error:
            failures.append(drawing_failure("a plot was not drawn", error))
            for name in names:
                (folder / name).unlink(missing_ok=True)
    return [*drawn, "report.html"]


def _write_report(outcome: Outcome, folder: Path, title: str, notes: Sequence[str]) -> None:
    parts = [*outcome.parts(folder), *(paragraph(note, "note") for note in notes)]
    body = "\n".join(with_unbroken_numbers(x) if isinstance(x, str) else x.html for x in parts)
    made_by = ", ".join(f"{name} {x}" for name, x in versions().items())
    page = (
        f"{page_head(printable(title), _POLICY)}"
        f"<body><header><h1>{as_html(title)}</h1></header>\n"
        f"<section><h2>{outcome.heading}</h2>\n{body}\n</section>\n"
        f"<footer>Units are those of the case. {as_html(made_by)}.</footer>\n"
        f"<script>{asset('page.js')}</script></body></html>\n"
    )
    (folder / "report.html").write_text(page, encoding="utf-8", errors="replace")

"""The summary in a few lines, for the terminal."""

from collections.abc import Mapping
from typing import Any

from tiel.output.findings import axes_of_the_table
from tiel.output.lines import ends_of
from tiel.output.plies import plies_as_text
from tiel.results import MOST_PROBES_IN_BRIEF, describe_probe, is_at_rest, overview, probes_to_show
from tiel.runtime.errors import printable


def as_text(summary: dict[str, Any], size: float) -> str:
    """Return the summary as two aligned columns of text. `size` is the body's diameter."""
    rows = overview(summary, size, {} if is_at_rest(summary) else _probe_rows(summary))
    width = max(map(len, rows))
    continuation = "\n" + " " * (width + 2)
    text = "\n".join(
        f"{label:<{width}}  {words}".replace("\n", continuation) for label, words in rows.items()
    )
    if "plies" in summary and not is_at_rest(summary):
        text += f"\n\n{plies_as_text(summary, size)}\n"
    if "material_table" in summary:
        text += f"\n\n# {axes_of_the_table(summary)}\n{summary['material_table']}\n"
    return text


def _probe_rows(summary: Mapping[str, Any]) -> dict[str, str]:
    probes, note = probes_to_show(summary["probes"], MOST_PROBES_IN_BRIEF)
    rows = {}
    for name, probe in probes.items():
        shown = printable(name)
        if "to" in probe:
            rows[f"line {shown}"] = f"is in {shown}.csv, {ends_of(probe)}"
        else:
            rows[f"probe {shown}"] = describe_probe(name, summary)
    if note:
        rows["probes"] = note
    return rows

"""The results of an optimisation: its part of the summary, of the report, and of the terminal."""

import math
from collections.abc import Callable, Iterator, Mapping, Sequence
from functools import partial
from pathlib import Path
from typing import Any

from tiel.analyses.optimising import Optimum
from tiel.output import fibre_plot
from tiel.output.markup import Image, at_most, paragraph, picture
from tiel.output.outcome import Outcome
from tiel.pictures import figure, plain
from tiel.runtime.errors import printable
from tiel.runtime.tables import as_csv, html_table

import numpy as np

_STEM = "search"


def outcome_of_optimum(
    found: Optimum, goal: Mapping[str, str], cases: Sequence[str], fibres: fibre_plot.Fibres | None
) -> Outcome:
    """`goal` has the key minimise or maximise, and `cases` are the names of the load cases."""
    entry = {
        **goal,
        "parameters": {
            name: float(np.mean(found.fields[name]["values"]) if name in found.fields else x)
            for name, x in found.values.items()
        },
        "value": found.value,
        "start": found.start,
        "solves": found.solves,
        "cases": list(cases),
        "limits": list(found.limits),
        "fields": {name: _entry_of_field(name, x) for name, x in found.fields.items()},
        "history": list(found.history),
        "warnings": list(found.warnings),
    }
    draw: dict[str, Callable[[Path], None]] = {_STEM: partial(_plot_search, entry)}
    if fibres:
        draw[fibre_plot.STEM] = partial(fibre_plot.plot_fibres, fibres)
    files = {_file_of(name): _table_of_field(name, x) for name, x in found.fields.items()}
    return Outcome("optimum", entry, "The best design", draw, partial(_parts, entry), files)


def optimum_as_text(entry: Mapping[str, Any]) -> str:
    rows = _rows(entry)
    width = max(len(label) for label, _ in rows)
    return "\n".join(f"{label:<{width}}  {words}" for label, words in rows)


def _file_of(field: str) -> str:
    return f"field_{field}.csv"


def _entry_of_field(name: str, field: Mapping[str, Any]) -> dict[str, Any]:
    radius = field["tightest_radius"]
    return {
        "min": float(field["values"].min()),
        "max": float(field["values"].max()),
        "tightest_radius": radius if math.isfinite(radius) else None,
        "file": _file_of(name),
    }


def _table_of_field(name: str, field: Mapping[str, Any]) -> str:
    nodes = field["nodes"]
    return as_csv([*"xyz"[: nodes.shape[1]], name], np.c_[nodes, field["values"]].tolist())


def _goal_of(entry: Mapping[str, Any]) -> str:
    return printable(entry.get("minimise") or entry["maximise"])


def _rows(entry: Mapping[str, Any]) -> list[tuple[str, str]]:
    has_cases = len(entry["cases"]) > 1
    reached = f"{entry['value']:.6g}, from {entry['start']:.6g} at the start"
    extreme = "least" if "minimise" in entry else "greatest"
    rows = [(f"{extreme} {_goal_of(entry)}", reached + ", in the worst case" * has_cases)]
    for name, value in entry["parameters"].items():
        field = entry["fields"].get(name)
        rows.append((f"parameter {name}", _field_in_words(field) if field else f"{value:.7g}"))
    for limit in entry["limits"]:
        where = f" in {printable(entry['cases'][limit['case'] - 1])}" * has_cases
        verdict = "met" if limit["is_met"] else "NOT MET"
        sides = f"{limit['left']:.6g} against {limit['right']:.6g}"
        rows.append((f"limit {printable(limit['limit'])}", f"{verdict}{where}: {sides}"))
    return [*rows, ("search", f"{entry['solves']:,} solves")]


def _field_in_words(field: Mapping[str, Any]) -> str:
    words = f"a field from {field['min']:.4g} to {field['max']:.4g}, which is in {field['file']}"
    radius = field["tightest_radius"]
    return words + (f". Its tightest radius is {radius:.4g}" if radius else "")


def _parts(entry: Mapping[str, Any], folder: Path) -> Iterator[str | Image]:
    yield html_table(_rows(entry))
    for warning in at_most(entry["warnings"]):
        yield paragraph(f"Warning: {warning}", "warning")
    yield from picture(folder / f"{_STEM}.png", "The goal at each point that was tried")
    yield from picture(folder / f"{fibre_plot.STEM}.png", "The paths of the fibres")
    yield paragraph(
        "This is the best design that the search has found on this mesh. Another start may find a "
        "better one. All that follows is of this design, solved again.",
        "note",
    )


def _plot_search(entry: Mapping[str, Any], folder: Path) -> None:
    values, excesses = np.array([[x["value"], x["excess"]] for x in entry["history"]], float).T
    points = np.arange(1, len(values) + 1)
    is_within = excesses == 0
    better = np.fmin if "minimise" in entry else np.fmax
    with figure(folder / _STEM) as (_, (ax,)):
        best = better.accumulate(np.where(is_within, values, np.nan))
        ax.step(points, best, where="post", color="#0072B2", label="best so far")
        ax.plot(points[is_within], values[is_within], ".", color="#0072B2", label="tried")
        if (excesses > 0).any():
            beyond = excesses > 0
            ax.plot(points[beyond], values[beyond], "x", color="#D55E00", label="beyond a limit")
        if np.nanmin(values) > 0 and np.nanmax(values) > 30 * np.nanmin(values):
            ax.set_yscale("log")
        ax.set(xlabel="point of the search", ylabel=plain(_goal_of(entry), 40))
        ax.locator_params(axis="x", integer=True)
        ax.legend()

"""The results of a sweep over parameters: one table, and one plot."""

from collections.abc import Iterator, Mapping, Sequence
from functools import partial
from itertools import groupby
from pathlib import Path
from typing import Any

from tiel.output.markup import Image, at_most, paragraph, picture
from tiel.output.outcome import Outcome
from tiel.output.summary import in_json
from tiel.pictures import figure, plain
from tiel.results import Number, Solution, all_advice_on, postprocessor_of, values_by_name
from tiel.runtime.tables import as_csv, html_table, table

import numpy as np

type Row = dict[str, Any]

_STEM = "sweep"
_MOST_PANELS = 12
_MOST_IN_A_LEGEND = 10
_MOST_PROBES = 3
_OF_A_CELL = ("E1", "E2", "E3", "G12", "G13", "G23", "nu12", "nu13", "nu23")


def row_of_sweep(values: Mapping[str, float], solution: Solution | str) -> Row:
    """Return the summary's entry for one solution, or for the failure in its place. Collective."""
    row: Row = {"parameters": {name: in_json(x) for name, x in values.items()}}
    if isinstance(solution, str):
        return row | {"quantities": {}, "failed": solution}
    names = postprocessor_of(solution).wanted or _usual_quantities(solution)
    entries = solution.quantities
    if not entries:
        entries = {name: {"value": x} for name, x in values_by_name(solution, names).items()}
    warnings = [*solution.warnings, *all_advice_on(solution)]
    return row | {
        "quantities": {name: entries[name] for name in names if name in entries},
        "warnings": warnings,
        "warning_codes": [warning.code for warning in warnings],
    }


def outcome_of_sweep(rows: Sequence[Row]) -> Outcome:
    entry = {"parameters": list(rows[0]["parameters"]), "rows": list(rows)}
    draw = {_STEM: partial(_plot, rows)} if _quantities(rows) else {}
    files = {f"{_STEM}.csv": _as_csv(rows)}
    return Outcome("sweep", entry, "The sweep", draw, partial(_parts, rows), files)


def sweep_as_text(rows: Sequence[Row]) -> str:
    return table(*_in_words(rows))


def _usual_quantities(solution: Solution) -> list[str]:
    if solution.analysis == "homogenise":
        return list(_OF_A_CELL)
    if solution.analysis != "static":
        series = "frequency" if solution.analysis == "modes" else "buckling_factor"
        return [f"{series}_{n + 1}" for n in range(len(solution.shapes))]
    probes = list(postprocessor_of(solution).probes)[:_MOST_PROBES]
    axes = "xyz"[: len(solution.displacement)]
    at_probes = [f"{probe}_u{axis}" for probe in probes for axis in axes]
    failures = [f"failure_{name}" for name in solution.failure]
    return ["energy", "max_displacement", "max_von_mises", *failures, *at_probes]


def _quantities(rows: Sequence[Row]) -> list[str]:
    return list(dict.fromkeys(name for row in rows for name in row["quantities"]))


def _as_csv(rows: Sequence[Row]) -> str:
    def columns_of(row: Row) -> dict[str, Any]:
        columns = dict(row["parameters"])
        for name, entry in row["quantities"].items():
            title = f"quantity_{name}" if name in row["parameters"] else name
            columns[title] = entry["value"]
            if "error" in entry:
                columns[f"{title}_error"] = entry["error"]
            columns |= {f"d_{title}_d_{by}": x for by, x in entry.get("derivatives", {}).items()}
        return columns

    found = list(map(columns_of, rows))
    header = list(dict.fromkeys(name for columns in found for name in columns))
    return as_csv(header, [list(map(columns.get, header)) for columns in found])


def _in_words(rows: Sequence[Row]) -> tuple[list[str], list[list[str]]]:
    def cell(row: Row, name: str) -> str:
        entry = row["quantities"].get(name, {})
        if entry.get("value") is None:
            return "failed" if "failed" in row else "none"
        number = Number.from_entry(entry)
        return number.text() + " (no limit)" * bool(number.singular)

    names = _quantities(rows)
    cells = [
        [*(f"{float(x):.6g}" for x in row["parameters"].values()), *(cell(row, x) for x in names)]
        for row in rows
    ]
    return [*rows[0]["parameters"], *names], cells


def _title_of(values: Mapping[str, Any]) -> str:
    return ", ".join(f"{name} = {float(x):.6g}" for name, x in values.items())


def _parts(rows: Sequence[Row], folder: Path) -> Iterator[str | Image]:
    yield from picture(folder / f"{_STEM}.png", "Each quantity against the parameter")
    header, cells = _in_words(rows)
    yield html_table(cells, header)
    notes = [
        f"At {_title_of(row['parameters'])}: {text}"
        for row in rows
        for text in row.get("warnings", [row.get("failed")])
    ]
    yield from (paragraph(note, "warning") for note in at_most(notes))


def _plot(rows: Sequence[Row], folder: Path) -> None:
    """The parameter with the most values runs along the axis, and each set of others is a curve."""
    counts = {name: len({x["parameters"][name] for x in rows}) for name in rows[0]["parameters"]}
    along = max(counts, key=counts.__getitem__)

    def others(row: Row) -> list[tuple[str, float]]:
        return [(name, float(x)) for name, x in row["parameters"].items() if name != along]

    ordered = sorted(rows, key=lambda row: (others(row), float(row["parameters"][along])))
    curves = {_title_of(dict(key)): list(group) for key, group in groupby(ordered, others)}
    names = _quantities(rows)[:_MOST_PANELS]
    with figure(folder / _STEM, len(names), 2 if len(names) == 4 else 3) as (_, axes):
        for ax, name in zip(axes, names, strict=True):
            _draw_panel(ax, curves, along, name)
        if 1 < len(curves) <= _MOST_IN_A_LEGEND:
            axes[0].legend(fontsize=9)


def _draw_panel(ax: Any, curves: Mapping[str, Sequence[Row]], along: str, name: str) -> None:
    """An infinite parameter's value is a dashed line, which the curve tends to."""
    drawn = []
    for label, rows in curves.items():
        entries = [row["quantities"].get(name, {}) for row in rows]
        x = np.array([row["parameters"][along] for row in rows], dtype=float)
        y, errors = np.array([[e.get("value"), e.get("error")] for e in entries], dtype=float).T
        shown = np.isfinite(x)
        bars = np.nan_to_num(errors[shown])
        curve = ax.errorbar(x[shown], y[shown], bars, marker="o", capsize=2, label=plain(label, 40))
        for limit in y[~shown & np.isfinite(y)]:
            ax.axhline(limit, color=curve[0].get_color(), linestyle="--")
        drawn.append([x[shown], y[shown]])
    for values, set_scale in zip(np.hstack(drawn), (ax.set_xscale, ax.set_yscale), strict=True):
        known = values[np.isfinite(values)]
        if len(known) and 0 < 100 * known.min() <= known.max():
            set_scale("log")
    ax.set(xlabel=plain(along, 40), ylabel=plain(name, 40))

"""The results of a fit: its part of the summary, of the report, and of the terminal's text."""

import math
from collections.abc import Iterator, Mapping
from functools import partial
from html import escape
from itertools import combinations
from pathlib import Path
from typing import Any

from tiel.analyses.fitting import Comparison, Fit, kind_of
from tiel.output.fit_plot import STEM, plot_fit
from tiel.output.markup import Image, at_most, paragraph, picture
from tiel.output.outcome import Outcome
from tiel.runtime.errors import printable
from tiel.runtime.tables import as_csv, html_table, table

import numpy as np

_MOST_IN_A_MATRIX = 12
_MEANING = (
    "The true value lies within two standard errors about 19 times in 20, if the model is right "
    "and the scatter is random. They leave out the error of the mesh, and that of the law itself."
)
_MEANING_OF_CORRELATIONS = (
    "A correlation near 1 or −1 means that a change in one parameter can be made up for by the "
    "other."
)


def outcome_of_fit(found: Fit, material_table: str) -> Outcome:
    entry = entry_of_fit(found) | ({"material_table": material_table} if material_table else {})
    return Outcome(
        key="fit",
        entry=entry,
        heading="The fit",
        draw={STEM: partial(plot_fit, found.comparisons)} if found.comparisons else {},
        parts=partial(_parts, entry),
        files={f"{STEM}_{n}.csv": _data_and_model(x) for n, x in enumerate(found.comparisons, 1)},
    )


def entry_of_fit(found: Fit) -> dict[str, Any]:
    names = list(found.values)
    entry: dict[str, Any] = {
        "parameters": {
            name: {"value": x, "standard_error": found.standard_errors.get(name)}
            for name, x in found.values.items()
        },
        "rms": found.rms,
        "solves": found.solves,
    }
    if found.correlations is None:
        return entry
    rows = _with_gaps(found.correlations)
    return entry | {
        "correlations": {
            name: dict(zip(names, row, strict=True)) for name, row in zip(names, rows, strict=True)
        },
        "experiments": list(map(_entry_of_experiment, found.comparisons)),
        "starts": list(found.starts),
        "warnings": list(found.warnings),
        "warning_codes": [warning.code for warning in found.warnings],
    }


def fit_as_text(entry: Mapping[str, Any]) -> str:
    blocks = [table(["parameter", "value", "standard error"], _parameter_rows(entry))]
    blocks.append("\n".join(filter(None, [_in_brief(entry), _strongest_correlation(entry)])))
    return "\n\n".join(filter(None, [*blocks, entry.get("material_table")]))


def _entry_of_experiment(comparison: Comparison) -> dict[str, Any]:
    columns = {
        name: {"points": int(np.isfinite(comparison.model[name]).sum()), "rms": rms}
        for name, rms in comparison.rms.items()
    }
    return {"data": comparison.source, "weight": comparison.weight, "columns": columns}


def _with_gaps(numbers: np.ndarray) -> list[list[float | None]]:
    return [[None if math.isnan(x) else x for x in row] for row in numbers.tolist()]


def _data_and_model(comparison: Comparison) -> str:
    columns = comparison.data | {f"{name}_model": x for name, x in comparison.model.items()}
    numbers = np.column_stack(list(columns.values()))
    return as_csv(list(columns), _with_gaps(numbers))


def _parameter_rows(entry: Mapping[str, Any]) -> list[list[str]]:
    def error(x: float | None) -> str:
        return "unknown" if x is None else f"{float(f'{x:.2g}'):g}"

    found = entry["parameters"].items()
    return [[name, f"{x['value']:.6g}", error(x["standard_error"])] for name, x in found]


def _counted(count: int, thing: str) -> str:
    return f"{count:,} {thing}" + "s" * (count != 1)


def _in_brief(entry: Mapping[str, Any]) -> str:
    columns = [x for experiment in entry["experiments"] for x in experiment["columns"].items()]
    points = sum(column["points"] for _, column in columns)
    is_mixed = len({kind_of(name) for name, _ in columns}) > 1
    return (
        f"The root mean square of {_counted(points, 'residual')} is {entry['rms']:.4g}"
        f"{', in mixed units' * is_mixed}. The search took {_counted(entry['solves'], 'solve')} "
        f"from {_counted(len(entry['starts']), 'start')}."
    )


def _strongest_correlation(entry: Mapping[str, Any]) -> str:
    matrix = entry["correlations"]
    pairs = [(a, b, matrix[a][b]) for a, b in combinations(matrix, 2) if matrix[a][b] is not None]
    if not pairs:
        return ""
    a, b, correlation = max(pairs, key=lambda pair: abs(pair[2]))
    return f"The strongest correlation is {correlation:.3f}, between {a} and {b}."


def _parts(entry: Mapping[str, Any], folder: Path) -> Iterator[str | Image]:
    yield html_table(_parameter_rows(entry), ["parameter", "value", "standard error"])
    yield paragraph(_MEANING, "note")
    for warning in at_most(entry["warnings"]):
        yield paragraph(f"Warning: {warning}", "warning")
    yield from picture(folder / f"{STEM}.png", "The data against the model")
    yield paragraph(_in_brief(entry))
    rows = [
        [
            x["data"],
            name,
            f"{column['points']:,}",
            float(x["weight"]),
            float(f"{column['rms']:.3g}"),
        ]
        for x in entry["experiments"]
        for name, column in x["columns"].items()
    ]
    yield html_table(rows, ["experiment", "column", "points", "weight", "root mean square"])
    yield from _correlations(entry)
    if "material_table" in entry:
        yield "<h3>To paste into a case</h3>"
        lines = map(printable, entry["material_table"].split("\n"))
        yield f"<pre>{escape(chr(10).join(lines))}</pre>"


def _correlations(entry: Mapping[str, Any]) -> Iterator[str]:
    matrix = entry["correlations"]
    if len(matrix) < 2:
        return
    yield "<h3>Correlations</h3>"
    yield paragraph(f"{_MEANING_OF_CORRELATIONS} {_strongest_correlation(entry)}")
    if 2 < len(matrix) <= _MOST_IN_A_MATRIX:
        rows = [
            [name, *("" if x is None else round(x, 3) + 0 for x in row.values())]
            for name, row in matrix.items()
        ]
        yield html_table(rows, ["", *matrix])

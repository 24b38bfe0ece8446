"""The report's section on natural modes, on buckling or on a periodic cell."""

import tomllib
from collections.abc import Iterator, Mapping
from html import escape
from typing import Any

from tiel.materials import COMPONENTS
from tiel.output.markup import table_cell
from tiel.results import (
    Numbers,
    eigenvalues_of,
    least_by_waves,
    percent,
    title_of_the_estimate,
    unit_cell_rows,
)
from tiel.runtime.tables import html_table

import numpy as np

_HEADINGS = {"modes": "Modes", "buckling": "Buckling", "homogenise": "The cell's constants"}


def heading_of(summary: Mapping[str, Any]) -> str:
    return _HEADINGS.get(summary["analysis"], "")


def findings(summary: Mapping[str, Any]) -> Iterator[str]:
    """Yield the tables and notes that belong to the summary's kind of analysis."""
    if summary["analysis"] == "modes":
        yield from _modes(summary)
    elif summary["analysis"] == "buckling":
        rows = _numbered(summary, [[table_cell(x)] for x in eigenvalues_of(summary)])
        header = [*_first_columns(summary), "factor on the loads", title_of_the_estimate(summary)]
        yield html_table(rows, header) if rows else "<p>No factor was found.</p>"
    elif summary["analysis"] == "homogenise":
        yield from _cell(summary)
    if summary["analysis"] in ("modes", "buckling") and summary["shapes"]:
        if Numbers(summary).have_bars:
            yield "<p>The error of a shape is estimated in the energy norm.</p>"
        else:
            yield "<p>Errors are in the energy norm. An eigenvalue's error is about the square.</p>"
    if "waves" in summary:
        yield from _by_waves(summary)


def axes_of_the_table(summary: Mapping[str, Any]) -> str:
    """Return the sentence that introduces a cell's material table.

    That table, which is meant for a case file, numbers the axes from the fibre and not from x.
    """
    (material,) = tomllib.loads(summary["material_table"])["material"]
    first = material["fibre"].index(1)
    axes = [(first + n) % 3 for n in range(3)]
    along = ", ".join("xyz"[axis] for axis in axes)
    if first == 0:
        return f"For a case file, with the same axes 1, 2, 3 along {along}:"
    return (
        f"For a case file, with other axes: here 1, 2, 3 lie along {along}, "
        f"so that this E1 is the E{first + 1} above."
    )


def _modes(summary: Mapping[str, Any]) -> Iterator[str]:
    if not summary["frequencies"]:
        yield "<p>No mode was found.</p>"
        return
    shares = np.array(summary["effective_masses"]) / summary["mass"]
    cells = [
        [table_cell(f), *(f"{x:.1%}" for x in row)]
        for f, row in zip(eigenvalues_of(summary), shares, strict=False)
    ]
    axes = [f"effective mass, {axis}" for axis in "xyz"[: shares.shape[1]]]
    totals = [f"{x:.1%}" for x in shares.sum(axis=0)]
    first = _first_columns(summary)
    rows = [*_numbered(summary, cells), ["all", *("" for _ in first), *totals, ""]]
    yield html_table(rows, [*first, "frequency", *axes, title_of_the_estimate(summary)])
    mass = Numbers(summary).named("mass", summary["mass"])
    yield f"<p>Frequencies are in cycles per unit of time. The mass is {mass.text()}.</p>"


def _by_waves(summary: Mapping[str, Any]) -> Iterator[str]:
    yield (
        "<p>A mode with waves has a twin, a quarter of a wave further round, which is not listed. "
        "The interactive model shows the cross-section at θ = 0.</p>"
    )
    kind = "frequency but zero" if summary["analysis"] == "modes" else "factor"
    rows = [[str(n), table_cell(x) if x else "none"] for n, x in least_by_waves(summary).items()]
    yield html_table(rows, ["waves", f"least {kind}"])


def _first_columns(summary: Mapping[str, Any]) -> list[str]:
    return ["mode", "waves"] if "waves" in summary else ["mode"]


def _cell(summary: Mapping[str, Any]) -> Iterator[str]:
    yield html_table(unit_cell_rows(summary).items())
    yield f"<p>{axes_of_the_table(summary)}</p>"
    yield f"<pre>{escape(summary['material_table'])}</pre>"
    for name in ("stiffness", "compliance"):
        if summary[name] is not None:
            matrix = np.array(summary[name])
            round_off = 1e-9 * np.sqrt(np.outer(np.diag(matrix), np.diag(matrix)))
            matrix[abs(matrix) < round_off] = 0
            rows = ([key, *row] for key, row in zip(COMPONENTS, matrix.tolist(), strict=True))
            yield html_table(rows, [f"{name} in x, y, z", *COMPONENTS])
    yield "<p>Shear strains are the engineering ones.</p>"


def _numbered(summary: Mapping[str, Any], rows: list[list[Any]]) -> list[list[Any]]:
    """Put each mode's number and any waves before its row, and its estimated error after."""
    if "waves" in summary:
        rows = [[str(n), *row] for n, row in zip(summary["waves"], rows, strict=True)]
    errors = (shape["error"]["estimate"] for shape in summary["shapes"])
    return [
        [str(n), *row, "" if error is None else percent(error)]
        for n, (row, error) in enumerate(zip(rows, errors, strict=True), 1)
    ]

"""A sweep's results as tables."""

import csv
import shlex
import sys
from collections.abc import Iterator
from dataclasses import dataclass
from itertools import product
from pathlib import Path

from tiel.runtime.tables import for_a_spreadsheet, table
from tiel.runtime.versions import versions
from tiel.studies.options import Sweep
from tiel.studies.sweep import Case, Results

import numpy as np

_TITLES = {
    "tip": "Tip displacement",
    "h1_error": "Relative H1 error",
    "fibre_stress_error": "Relative error in the fibre stress",
}


@dataclass(frozen=True)
class Panel:
    """One table or one plot: a quantity against p, angle or n, with a curve for each element."""

    quantity: str
    against: str
    fixed: str
    x: np.ndarray
    curves: dict[str, np.ndarray]  # NaN where an element was not run


def panels(sweep: Sweep, results: Results) -> Iterator[Panel]:
    """Yield a panel for each combination of the two parameters that the sweep holds fixed."""
    quantity = sweep.quantity
    others = [key for key in ("p", "angle", "n") if key != sweep.against]
    x = sorted(getattr(sweep, sweep.against))
    for values in product(*(getattr(sweep, key) for key in others)):
        fixed = dict(zip(others, values, strict=True))
        curves = {}
        for element in dict.fromkeys(case.element for case in results):
            cases = [Case(element, **fixed, **{sweep.against: value}) for value in x]
            curves[element] = np.array([results.get(c, {}).get(quantity, np.nan) for c in cases])
        exact = [results[case]["exact"] for case in cases if "exact" in results.get(case, {})]
        if quantity == "tip" and len(exact) == len(x):
            curves["exact"] = np.array(exact)
        title = ", ".join(f"{key} = {value:g}" for key, value in fixed.items())
        yield Panel(quantity, sweep.against, title, np.array(x, dtype=float), curves)


def as_text(panel: Panel) -> str:
    """Return a panel as a Markdown table. Errors against n come with their convergence rates."""

    def entry(curve: np.ndarray, i: int) -> str:
        if np.isnan(curve[i]):
            return ""
        if panel.quantity == "tip":
            return f"{curve[i]:#.5g}"
        if panel.against != "n" or i == 0 or is_round_off(curve):
            return f"{curve[i]:.2e}"
        rate = np.log(curve[i - 1] / curve[i]) / np.log(panel.x[i] / panel.x[i - 1])
        return f"({rate:.2f}) {curve[i]:.2e}"

    def row(i: int) -> list[str]:
        return [f"{panel.x[i]:g}", *(entry(curve, i) for curve in panel.curves.values())]

    rows = [row(i) for i in range(len(panel.x))]
    heading = f"{_TITLES[panel.quantity]} against {panel.against} ({panel.fixed})"
    if panel.quantity != "tip" and panel.against == "n":
        heading += ", with rates in brackets"
    return f"{heading}\n\n{table([panel.against, *panel.curves], rows)}\n"


def is_round_off(errors: np.ndarray) -> bool:
    """Return whether an element is exact: its error on the coarsest mesh is only round-off."""
    return bool(errors[0] < 1e-7)


def provenance() -> str:
    """Return the command and the versions, for the head of a file of tables."""
    program = sys.modules["__main__"].__spec__
    module = program.name.removesuffix(".__main__") if program else "tiel"
    made_by = ", ".join(f"{name} {version}" for name, version in versions().items())
    return f"Made by `{shlex.join(['python', '-m', module, *sys.argv[1:]])}` with {made_by}.\n\n"


def write_csv(results: Results, path: Path) -> None:
    rows = [case._asdict() | row for case, row in results.items()]
    with path.open("w", newline="", encoding="utf-8") as file:
        writer = csv.DictWriter(file, rows[0], lineterminator="\n")
        writer.writeheader()
        for row in rows:
            writer.writerow({key: for_a_spreadsheet(value) for key, value in row.items()})

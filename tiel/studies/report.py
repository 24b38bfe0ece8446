"""A sweep's results as tables."""

import csv
from collections.abc import Iterator
from dataclasses import dataclass
from itertools import product
from pathlib import Path

from tiel.output.tables import table
from tiel.studies.options import Sweep
from tiel.studies.sweep import Case, Results

import numpy as np


@dataclass(frozen=True)
class Panel:
    """One table or one plot: a quantity against p, angle or n, with a curve for each element."""

    quantity: str
    against: str
    fixed: str
    x: np.ndarray
    curves: dict[str, np.ndarray]  # NaN where an element was not run


def panels(sweep: Sweep, results: Results, quantity: str = "tip") -> Iterator[Panel]:
    others = [key for key in ("p", "angle", "n") if key != sweep.against]
    x = sorted(getattr(sweep, sweep.against))
    for values in product(*(getattr(sweep, key) for key in others)):
        fixed = dict(zip(others, values, strict=True))
        curves = {}
        for element in dict.fromkeys(case.element for case in results):
            cases = [Case(element, **fixed, **{sweep.against: value}) for value in x]
            curves[element] = np.array([results.get(c, {}).get(quantity, np.nan) for c in cases])
        title = ", ".join(f"{key} = {value:g}" for key, value in fixed.items())
        yield Panel(quantity, sweep.against, title, np.array(x, dtype=float), curves)


def as_text(panel: Panel) -> str:
    def entry(curve: np.ndarray, i: int) -> str:
        return "" if np.isnan(curve[i]) else f"{curve[i]:#.5g}"

    rows = [
        [f"{x:g}", *(entry(curve, i) for curve in panel.curves.values())]
        for i, x in enumerate(panel.x)
    ]
    heading = f"Tip displacement against {panel.against} ({panel.fixed})"
    return f"{heading}\n\n{table([panel.against, *panel.curves], rows)}\n"


def write_csv(results: Results, path: Path) -> None:
    rows = [case._asdict() | row for case, row in results.items()]
    with path.open("w", newline="", encoding="utf-8") as file:
        writer = csv.DictWriter(file, rows[0], lineterminator="\n")
        writer.writeheader()
        writer.writerows(rows)

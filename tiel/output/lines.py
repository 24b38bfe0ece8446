"""The CSV table and the plot of the results along a line."""

import csv
from collections.abc import Mapping
from pathlib import Path
from typing import Any

from tiel.materials import CRITERIA, named_components
from tiel.pictures import figure, plain
from tiel.runtime.errors import position

import numpy as np

type Columns = Mapping[str, np.ndarray]

_MOST_JUMPS_MARKED = 40
_DASHES = ("-", "--", ":")


def write_line(name: str, columns: Columns, folder: Path) -> None:
    with (folder / f"{name}.csv").open("w", newline="", encoding="utf-8") as file:
        rows = zip(*(column.tolist() for column in columns.values()), strict=True)
        csv.writer(file, lineterminator="\n").writerows([columns, *rows])


def ends_of(line: Mapping[str, Any]) -> str:
    """Describe where a line starts and ends, from its entry among the summary's probes."""
    return f"from {position(line['at'])} to {position(line['to'])}"


def plot_line(name: str, ends: str, columns: Columns, folder: Path) -> None:
    """Plot the results along a line.

    A vertical rule marks each jump, and the curves break where the line leaves the body.
    """
    distance = columns["distance"]
    panels = _panels(columns)
    cuts = np.flatnonzero(np.diff(columns["piece"])) + 1
    gaps = cuts[distance[cuts] > distance[cuts - 1]]
    jumps = {*distance[cuts], *distance[cuts - 1]} if len(cuts) < _MOST_JUMPS_MARKED else set()
    with figure(folder / name, len(panels), xlabel="distance from its start") as (canvas, axes):
        canvas.suptitle(f"{plain(name)}\n{ends}")
        canvas.supxlabel("Components that are zero all along are left out.", size=9)
        for ax, (title, curves) in zip(axes, panels.items(), strict=True):
            for x in jumps:
                ax.axvline(x, color="0.75", linewidth=0.7)
            _draw(ax, np.insert(distance, gaps, np.nan), curves, gaps)
            ax.set(ylabel=title, xlim=(distance[0], distance[-1]))
            ax.grid(False, axis="x")


def _draw(ax: Any, x: np.ndarray, curves: Columns, gaps: np.ndarray) -> None:
    largest = max(abs(y).max() for y in curves.values())
    for n, (label, y) in enumerate(curves.items()):
        if abs(y).max() >= 1e-6 * largest:
            style = {"color": f"C{n}", "linestyle": _DASHES[n % 3], "linewidth": 1.4}
            ax.plot(x, np.insert(y, gaps, np.nan), label=label, **style)
    ax.yaxis.set_major_formatter(lambda y, _: f"{y:g}" if abs(y) > 1e-9 * largest else "0")
    ax.legend(loc="lower right", bbox_to_anchor=(1, 1), ncols=3, columnspacing=1, borderaxespad=0)


def _panels(columns: Columns) -> dict[str, Columns]:
    """Return the curves of each plot, by its title.

    Shear stresses are often far smaller than normal stresses, so they have a plot of their own.
    """

    def curves(letter: str, prefix: str, keys: list[str]) -> Columns:
        return {f"${letter}_{{{key}}}$": columns[prefix + key] for key in keys}

    def stresses(prefix: str, axes: str, where: str = "") -> dict[str, Columns]:
        normal = curves(r"\sigma", prefix, named_components(axes)[:3])
        shear = curves(r"\sigma", prefix, named_components(axes)[3:])
        both = {f"normal stress{where}": normal, f"shear stress{where}": shear}
        sizes = {title: np.abs([*group.values()]).max() for title, group in both.items()}
        noise = 1e-6 * max(sizes.values())
        return {title: group for title, group in both.items() if sizes[title] >= noise}

    if "stress_cylindrical_rr" in columns:
        panels = {"displacement": curves("u", "displacement_cylindrical_", [*"rtz"])}
        panels |= stresses("stress_cylindrical_", "rtz")
    else:
        panels = {"displacement": curves("u", "u", [*"xyz"])} | stresses("stress_", "xyz")
    pairs = [("stress_xx", "stress_material_11"), ("stress_yy", "stress_material_22")]
    if not all(np.array_equal(columns[a], columns[b]) for a, b in pairs):
        panels |= stresses("stress_material_", "123", " in the material's axes")
    for panel, ending in ("load over that at failure", ""), ("utilisation", "_utilisation"):
        titles = {x + ending: title for x, title in CRITERIA.items() if x + ending in columns}
        if titles:
            panels[panel] = {title: columns[x] for x, title in titles.items()}
    # A plot has no room for a sheet that the line only crosses.
    tensions = {x: y for x, y in columns.items() if x.startswith("sheet_") and np.isfinite(y).all()}
    if tensions:
        panels["force per unit width"] = {
            plain(x.removeprefix("sheet_")): y for x, y in tensions.items()
        }
    return panels

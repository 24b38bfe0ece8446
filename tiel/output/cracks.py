"""The CSV table of each crack, and the plot of G along the fronts in 3D."""

from collections.abc import Mapping
from itertools import groupby
from pathlib import Path
from typing import Any

from tiel.pictures import figure, plain
from tiel.runtime.errors import position
from tiel.runtime.tables import as_csv

type Entry = Mapping[str, Any]

_MOST_FRONTS = 8
_CURVES = {
    "G": ("$G$", "-o"),
    "G_I": (r"$G_\mathrm{I}$", "--"),
    "G_II": (r"$G_\mathrm{II}$", "-."),
    "G_III": (r"$G_\mathrm{III}$", ":"),
}


def table_of(name: str) -> str:
    """Return the stem of a crack's CSV file."""
    return f"crack_{name}"


def write_crack(name: str, entry: Entry, folder: Path) -> None:
    rows = []
    for point in entry["points"]:
        place = dict(zip("xyz", point["at"], strict=False))
        rows.append(
            {"front": point["front"]} | place | {k: x for k, x in point.items() if k != "at"}
        )
    text = as_csv(list(rows[0]), [list(row.values()) for row in rows])
    (folder / f"{table_of(name)}.csv").write_text(text, encoding="utf-8")


def plot_fronts(cracks: Mapping[str, Entry], size: float, folder: Path) -> None:
    """Draw cracks.png and .pdf, with a plot for each front. `size` is the body's diameter."""
    fronts = [
        (name, list(points))
        for name, entry in cracks.items()
        for _, points in groupby(entry["points"], lambda point: point["front"])
    ]
    shown = fronts[:_MOST_FRONTS]
    with figure(folder / "cracks", len(shown), xlabel="distance along the front") as (canvas, axes):
        if len(shown) < len(fronts):
            canvas.supxlabel("Only the first fronts are shown. The CSV files have all.", size=9)
        for ax, (name, points) in zip(axes, shown, strict=True):
            distances = [point["distance"] for point in points]
            for key, (label, style) in _CURVES.items():
                if points[0][key] is not None:
                    ax.plot(distances, [x[key] for x in points], style, label=label, markersize=4)
            ax.axhline(0, color="0.75", linewidth=0.7)
            ax.set_title(f"{plain(name)}, from {position(points[0]['at'], size)}", size=10, pad=24)
            ax.set_ylabel("energy release rate")
            ax.legend(loc="lower center", bbox_to_anchor=(0.5, 1), ncols=4, borderaxespad=0)

"""The plot of data against model, with a panel for each experiment and kind of quantity."""

from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import Any, NamedTuple

from tiel.analyses.fitting import Comparison, kind_of
from tiel.pictures import figure, plain

import numpy as np

STEM = "fitted"
_MOST_PANELS = 24
_MOST_IN_A_LEGEND = 10
_MOST_MARKS = 2000  # of one curve
_MARKERS = "os^vD<>"


class _Curve(NamedTuple):
    """`x` is what drove the test. Without it, the model is plotted against the data."""

    name: str
    against: str
    x: np.ndarray | None
    measured: np.ndarray
    model: np.ndarray


def plot_fit(comparisons: Sequence[Comparison], folder: Path) -> None:
    panels = [(x, names) for x in comparisons for names in _by_kind(x)]
    shown = panels[:_MOST_PANELS]
    with figure(folder / STEM, len(shown), 2 if len(shown) == 4 else 3) as (canvas, axes):
        for ax, (comparison, names) in zip(axes, shown, strict=True):
            _draw_panel(ax, comparison, names)
        notes = []
        if any(_is_driven(x) for x, _ in shown):
            notes.append("Marks are measured, and lines are the model.")
        if len(shown) < len(panels):
            notes.append(f"{len(panels) - len(shown)} more panels are left out.")
        canvas.supxlabel(" ".join(notes), size=9)
        # Otherwise it would be laid out anew for each of its files.
        canvas.get_layout_engine().execute(canvas)
        canvas.set_layout_engine("none")


def _by_kind(comparison: Comparison) -> list[list[str]]:
    groups: dict[str, list[str]] = {}
    for name in comparison.model:
        groups.setdefault(kind_of(name), []).append(name)
    return list(groups.values())


def _draw_panel(ax: Any, comparison: Comparison, names: list[str]) -> None:
    curves = [curve for name in names for curve in _curves(comparison, name)]
    drivers = list(dict.fromkeys(curve.against for curve in curves))
    handles = []
    for n, curve in enumerate(curves):
        handles.append(_draw_curve(ax, curve, f"C{n % 10}", _MARKERS[n % len(_MARKERS)]))
    quantity = _with_unit(names[0] if len(names) == 1 else kind_of(names[0]), comparison, names[0])
    ax.set_title(plain(Path(comparison.source).name, 40))
    if curves[0].x is None:
        middle = float(np.median(curves[0].measured))
        ax.axline((middle, middle), slope=1, color="0.4", linewidth=0.8, zorder=1)
        ax.set(xlabel=f"{quantity}, measured", ylabel=f"{quantity}, model")
    else:
        kinds = " or ".join(dict.fromkeys(x.partition("_")[0] for x in drivers))
        driver = _with_unit(drivers[0], comparison, drivers[0]) if len(drivers) == 1 else kinds
        ax.set(xlabel=driver, ylabel=quantity)
    if all(len(curve.measured) == 1 for curve in curves):  # A lone point gives the axis no scale.
        ax.update_datalim([(0, 0)], updatex=curves[0].x is None)
        ax.autoscale_view()
    ax.ticklabel_format(scilimits=(-3, 5), useOffset=False)
    ax.locator_params(axis="x", nbins=5)
    if 1 < len(curves) <= _MOST_IN_A_LEGEND:
        labels = [f"{x.name}, {x.against}" if len(drivers) > 1 else x.name for x in curves]
        ax.legend(handles, [plain(label, 34) for label in labels], fontsize=9)


def _draw_curve(ax: Any, curve: _Curve, colour: str, marker: str) -> Any:
    some = slice(None, None, len(curve.measured) // _MOST_MARKS + 1)
    size = 4.5 if len(curve.measured) < 100 else 2
    style = {"color": colour, "marker": marker, "markersize": size, "fillstyle": "none"}
    if curve.x is None:
        return ax.plot(curve.measured[some], curve.model[some], linestyle="", **style)[0]
    x, y = _as_a_line(curve.x, curve.model, curve.against == "time")
    ax.plot(x, y, color=colour, marker="+" if len(x) == 1 else "", zorder=3)
    return ax.plot(curve.x[some], curve.measured[some], linestyle="", **style)[0]


def _as_a_line(x: np.ndarray, y: np.ndarray, is_time: bool) -> tuple[np.ndarray, np.ndarray]:
    """Break the line where a new test starts, unless the rows are in no order at all."""
    steps = np.diff(x)
    starts = np.flatnonzero(steps * np.sign(np.median(steps) if len(steps) else 0) < 0) + 1
    if is_time or len(starts) > len(x) / 4:
        order = np.argsort(x, kind="stable")
        return x[order], y[order]
    return np.insert(x, starts, np.nan), np.insert(y, starts, np.nan)


def _with_unit(title: str, comparison: Comparison, column: str) -> str:
    unit = comparison.units.get(column, "").strip("-–1")
    return plain(f"{title} ({comparison.units[column]})" if unit else title, 36)


def _drivers(comparison: Comparison) -> list[str]:
    return [name for name in comparison.data if name.startswith(("stretch_", "shear_"))]


def _is_driven(comparison: Comparison) -> bool:
    has_points = "x" in comparison.data
    return not has_points and ("time" in comparison.data or bool(_drivers(comparison)))


def _curves(comparison: Comparison, name: str) -> Iterator[_Curve]:
    data, model = comparison.data, comparison.model[name]
    rows = np.flatnonzero(~np.isnan(model))
    if not _is_driven(comparison):
        yield _Curve(name, "", None, data[name][rows], model[rows])
        return
    against = np.full(len(rows), "time") if "time" in data else _driver_by_row(comparison, rows)
    for driver in dict.fromkeys(against.tolist()):
        its = rows[against == driver]
        yield _Curve(name, driver, data[driver][its], data[name][its], model[its])


def _driver_by_row(comparison: Comparison, rows: np.ndarray) -> np.ndarray:
    """It is the greatest of the stretches and shears that change. A row at rest has the next's."""
    drivers = _drivers(comparison)
    given = np.array([comparison.data[x][rows] - x.startswith("stretch") for x in drivers])
    changes = np.array([len(np.unique(x[~np.isnan(x)])) > 1 for x in given])
    sizes = np.nan_to_num(abs(given) * np.where(changes, 1, 1e-12)[:, None], nan=-1)
    best = sizes.argmax(axis=0)
    for row in np.flatnonzero(sizes.max(axis=0)[:-1] < 1e-12)[::-1]:
        if sizes[best[row + 1], row] >= 0:
            best[row] = best[row + 1]
    return np.asarray(np.array(drivers)[best])

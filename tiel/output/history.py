"""The plot of the load history: displacements and forces at each load step."""

import math
from collections.abc import Mapping
from pathlib import Path
from typing import Any, NamedTuple

from tiel.output.series import History
from tiel.pictures import figure, plain

import numpy as np

_MOST_CURVES = 20  # of the probes, and of the forces
_NEGLIGIBLE = 1e-6  # of the largest component
_MARKERS = "ox+s^vD"
_LARGEST = "largest displacement magnitude"

type Vectors = Mapping[str, np.ndarray]  # by name: a row for the state of rest, and for each step


class _Panel(NamedTuple):
    """One plot. `curves` holds the abscissae and the ordinates of each curve, by its name."""

    xlabel: str
    ylabel: str
    curves: Mapping[str, tuple[np.ndarray, np.ndarray]]


def plot_history(history: History, model: str, folder: Path) -> None:
    """Draw history.png and .pdf, with a plot for each component of displacement and of force."""
    factors = _from_rest([step["factor"] for step in history])
    largest = _from_rest([step["max_displacement"] for step in history])
    probes, probe_notes = _largest_curves(_displacements(history), "probes")
    forces, force_notes = _largest_curves(_forces(history), "forces")
    panels = [_Panel(_LARGEST, "load factor", {"whole body": (largest, factors)})]
    for axis, components in _by_axis(probes, largest.max()).items():
        curves = {name: (u, factors) for name, u in components.items()}
        panels.append(_Panel(f"displacement along ${axis}$", "load factor", curves))
    for axis, components in _by_axis(forces, 0).items():
        curves = {name: (largest, force) for name, force in components.items()}
        is_radial = axis == "x" and model == "axisymmetric"
        label = "sum of the radial forces" if is_radial else f"force on the body along ${axis}$"
        panels.append(_Panel(_LARGEST, label, curves))

    names = list(dict.fromkeys(name for panel in panels for name in panel.curves))
    labels = [plain(name, longest=40) for name in names]
    with figure(folder / "history", len(panels), 2 if len(panels) == 4 else 3) as (canvas, axes):
        handles = {}
        for ax, panel in zip(axes, panels, strict=True):
            for name, (x, y) in panel.curves.items():
                (handles[name],) = ax.plot(x, y, label=plain(name), **_style(names.index(name)))
            ax.set(xlabel=panel.xlabel, ylabel=panel.ylabel)
            ax.ticklabel_format(scilimits=(-3, 4), useOffset=False)
            ax.locator_params(axis="x", nbins=5)
        notes = ["Components that stay zero are left out.", *probe_notes, *force_notes]
        line_length = 12 * canvas.get_figwidth()  # in letters
        entry_length = max(map(len, labels)) + 8
        columns = max(int(line_length // entry_length), 1)
        rows = len(notes) + math.ceil(len(labels) / columns)
        canvas.set_figheight(canvas.get_figheight() + 0.22 * rows)
        legend = canvas.legend(
            list(handles.values()), labels, loc="outside lower center", ncols=columns
        )
        legend.set_title("\n".join(notes), {"size": 9})


def _from_rest(values: list[Any]) -> np.ndarray:
    """Put a row of zeros, for the unloaded state, before the values at the steps."""
    return np.insert(np.array(values, dtype=float), 0, 0, axis=0)


def _displacements(history: History) -> Vectors:
    found = {}
    for name, probe in history[0]["probes"].items():
        label = f"start of line {name}" if "to" in probe else f"probe {name}"
        found[label] = _from_rest([step["probes"][name]["displacement"] for step in history])
    return found


def _forces(history: History) -> Vectors:
    found = {"total load": _from_rest([step["load"] for step in history])}
    for name in history[0]["reactions"]:
        found[f"reaction {name}"] = _from_rest([step["reactions"][name] for step in history])
    return found


def _largest_curves(vectors: Vectors, kind: str) -> tuple[Vectors, list[str]]:
    """Return as many of the vectors as can be told apart, and a note if any are left out."""
    if len(vectors) <= _MOST_CURVES:
        return vectors, []
    chosen = sorted(vectors, key=lambda name: -abs(vectors[name]).max())[:_MOST_CURVES]
    note = f"These are the {_MOST_CURVES} largest of {len(vectors):,} {kind}. history.csv has all."
    return {name: x for name, x in vectors.items() if name in chosen}, [note]


def _by_axis(vectors: Vectors, size: float) -> dict[str, dict[str, np.ndarray]]:
    """Group the components by axis, without those negligible beside the largest or `size`."""
    noise = _NEGLIGIBLE * max([size, *(float(abs(x).max()) for x in vectors.values())])
    found: dict[str, dict[str, np.ndarray]] = {axis: {} for axis in "xyz"}
    for name, vector in vectors.items():
        for axis, component in zip("xyz", vector.T, strict=False):
            if abs(component).max() > noise:
                found[axis][name] = component
    return {axis: components for axis, components in found.items() if components}


def _style(number: int) -> dict[str, Any]:
    """Return the style of a curve. Ten colours and seven markers give seventy different pairs."""
    marker = _MARKERS[number % len(_MARKERS)]
    return {"color": f"C{number}", "marker": marker, "markerfacecolor": "none"}

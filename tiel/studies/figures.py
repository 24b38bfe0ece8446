"""A sweep's results as figures."""

import re
from collections.abc import Sequence
from itertools import cycle
from pathlib import Path
from typing import Any

from tiel.pictures import figure, plain
from tiel.studies.report import Panel, is_round_off

import numpy as np

# The colours are the Okabe–Ito palette. Markers differ too, since curves often coincide.
_STYLES: dict[str, dict[str, Any]] = {
    "Q1_CG": {"label": r"$Q_1$ CG", "color": "#D55E00", "marker": "s", "ms": 7},
    "Q2_CG": {"label": r"$Q_2$ CG", "color": "#CC79A7", "marker": "D", "ms": 4.5},
    "Q1_CG_UI_lambda": {"label": r"$Q_1$ CG UI$_\lambda$", "color": "#E69F00", "marker": "x"},
    "Q1_CG_UI_beta": {"label": r"$Q_1$ CG UI$_\beta$", "color": "#56B4E9", "marker": "^", "ms": 7},
    "Q1_CG_UI_beta_lambda": {
        "label": r"$Q_1$ CG UI$_{\beta\lambda}$",
        "color": "#0072B2",
        "marker": "+",
        "ms": 7,
    },
    "exact": {"label": "exact", "color": "black", "ls": "--", "zorder": 5},
    "robust": {"label": "robust", "color": "#009E73", "marker": "o", "ms": 8, "lw": 1.6},
}
_OTHER_STYLES = [("#555555", "v"), ("#882255", "p"), ("#999933", "<"), ("#332288", ">")]
_AXIS_LABELS = {
    "p": r"$p = E_l / E_t$",
    "angle": "fibre angle (degrees)",
    "n": "cells across, $n$",
    "tip": "vertical tip displacement",
    "h1_error": r"relative $H^1$ error",
    "fibre_stress_error": "relative error in fibre stress",
}


def plot(panels: Sequence[Panel], stem: Path) -> None:
    """Draw the panels in one figure, and save it as PNG and PDF."""
    with figure(stem, len(panels)) as (canvas, axes):
        for panel, ax in zip(panels, axes, strict=True):
            _draw(panel, ax)
        handles, labels = axes[0].get_legend_handles_labels()
        columns = 3 if len(panels) == 1 else 7
        canvas.legend(handles, labels, loc="outside lower center", ncols=columns)


def _draw(panel: Panel, ax: Any) -> None:
    spare = cycle(_OTHER_STYLES)
    x = _finite_axis(panel.x)
    for name, curve in panel.curves.items():
        style = _STYLES.get(name) or _other_style(name, *next(spare))
        if panel.quantity == "h1_error" and panel.against == "n" and is_round_off(curve):
            # An element that is exact appears only in the legend.
            style = style | {"label": f"{style['label']}: exact", "ls": "none", "marker": ""}
            curve = np.full_like(curve, np.nan)
        ax.plot(x, curve, **{"markerfacecolor": "none"} | style)
    ax.set(xlabel=_AXIS_LABELS[panel.against], ylabel=_AXIS_LABELS[panel.quantity])
    title = re.sub(r"angle = ([^,]+)", r"fibre at \1°", panel.fixed)
    ax.set_title(title.replace("p =", "$p$ =").replace("n =", "$n$ ="))
    if panel.quantity != "tip" and any(np.isfinite(line.get_ydata()).any() for line in ax.lines):
        ax.set_yscale("log")
        if panel.against == "n" and len(x) > 2:
            _slope_guides(ax, x)
    if panel.against == "angle":
        if np.ptp(x) >= 90:
            ax.set_xticks(np.arange(45 * np.ceil(x[0] / 45), x[-1] + 1, 45))
    elif panel.against == "n":
        ax.set_xscale("log", base=2)
        ax.set_xticks(x, [f"{n:g}" for n in x])
    elif x[-1] > 10 * x[0]:
        ax.set_xscale("log")
    if np.isinf(panel.x[-1]):
        ax.set_xticks(x, [f"{p:g}" for p in panel.x[:-1]] + [r"$\infty$"])


def _other_style(element: str, colour: str, marker: str) -> dict[str, Any]:
    """Return the style of an element that has none of its own, such as a user's."""
    label = plain(element.rpartition(":")[2])
    if label.startswith("_"):  # Matplotlib would leave it out of the legend.
        label = f" {label}"
    return {"label": label, "color": colour, "marker": marker}


def _slope_guides(ax: Any, n: np.ndarray) -> None:
    """Draw lines that show the convergence rates 1 and 2."""
    corner = 1.5 * ax.get_ylim()[0]
    for rate in (1, 2):
        start = corner * (n[2] / n[0]) ** 2
        end = start * (n[0] / n[2]) ** rate
        ax.plot(n[[0, 2]], [start, end], color="0.4", ls=":", lw=0.9)
        ax.text(1.08 * n[2], end, f"rate {rate}", va="center", fontsize=9, color="0.3")


def _finite_axis(x: np.ndarray) -> np.ndarray:
    """Return the abscissae, with infinity placed two decades beyond the rest."""
    return np.where(np.isinf(x), 100 * x[np.isfinite(x)].max(initial=1), x)

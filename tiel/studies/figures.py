"""A sweep's results as figures."""

import re
from collections.abc import Sequence
from itertools import cycle
from pathlib import Path
from typing import Any

from tiel.output.plotting import figure
from tiel.studies.report import Panel

import numpy as np

# Okabe and Ito's colours. Markers differ in shape and size, since curves often coincide.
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
}
_OTHER_STYLES = [("#555555", "v"), ("#882255", "p"), ("#999933", "<"), ("#332288", ">")]
_AXIS_LABELS = {
    "p": r"$p = E_l / E_t$",
    "angle": "fibre angle (degrees)",
    "n": "cells across, $n$",
    "tip": "vertical tip displacement",
}


def plot(panels: Sequence[Panel], stem: Path) -> None:
    """One figure, as PNG and PDF."""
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
        style = _STYLES.get(name)
        if style is None:
            colour, marker = next(spare)
            style = {"label": name.rpartition(":")[2], "color": colour, "marker": marker}
        ax.plot(x, curve, **{"markerfacecolor": "none"} | style)
    ax.set(xlabel=_AXIS_LABELS[panel.against], ylabel=_AXIS_LABELS[panel.quantity])
    ax.set_title(
        re.sub(r"angle = ([^,]+)", r"fibre at \1°", panel.fixed)
        .replace("p =", "$p$ =")
        .replace("n =", "$n$ =")
    )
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


def _finite_axis(x: np.ndarray) -> np.ndarray:
    """Infinity is drawn two decades beyond the rest."""
    return np.where(np.isinf(x), 100 * x[np.isfinite(x)].max(initial=1), x)

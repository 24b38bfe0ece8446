"""The plot of the least frequency or buckling factor against the number of waves."""

from collections.abc import Mapping
from pathlib import Path
from typing import Any

from tiel.pictures import figure

_WIDE = 10  # values that differ by more times than this get a logarithmic axis


def plot_by_waves(summary: Mapping[str, Any], folder: Path) -> None:
    """Draw by_waves.png and .pdf, with any error bars."""
    from matplotlib.ticker import MaxNLocator

    entries = [x for x in summary["least_by_waves"] if x["value"]]
    waves, values, errors = ([x[key] or 0 for x in entries] for key in ("waves", "value", "error"))
    kind = "frequency" if summary["analysis"] == "modes" else "factor on the loads"
    style: dict[str, Any] = {"xlabel": "waves around the axis", "ylabel": f"least {kind}"}
    with figure(folder / "by_waves", **style) as (_, (ax,)):
        ax.errorbar(waves, values, errors if any(errors) else None, marker="o", capsize=3)
        ax.set_title(f"{min(values):.4g} with {waves[values.index(min(values))]} wave(s)")
        ax.xaxis.set_major_locator(MaxNLocator(integer=True, min_n_ticks=1))
        if max(values) > _WIDE * min(values):
            ax.set_yscale("log")
        else:
            ax.set_ylim(bottom=0)

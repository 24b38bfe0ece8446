"""A plot of how the estimate and the probes settle as the mesh is refined."""

from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

from tiel.pictures import figure, plain

import numpy as np

_MOST_PROBES = 10
_LABELS = {"displacement": "displacement $u_{}$", "stress": r"stress $\sigma_{{{}}}$"}


def plot_refinement(meshes: Sequence[Mapping[str, Any]], folder: Path) -> None:
    """`meshes` are as in the summary. Each probe shows its largest component of each kind."""
    dofs, names = [mesh["dofs"] for mesh in meshes], list(meshes[0]["probes"])[:_MOST_PROBES]
    panels = [(name, kind) for name in names for kind in _LABELS]
    with figure(folder / "refinement", 1 + len(panels), xscale="log", xlabel="unknowns") as (
        canvas,
        axes,
    ):
        if len(meshes[0]["probes"]) > len(names):
            count = len(meshes[0]["probes"])
            note = f"These are the first {len(names)} of {count:,} probes. summary.json has all."
            canvas.supxlabel(note, size=9)
        axes[0].plot(dofs, [max(100 * mesh["estimate"], 1e-12) for mesh in meshes], marker="o")
        axes[0].set(yscale="log", title="estimated error", ylabel="% of the energy norm")
        axes[0].yaxis.set_major_formatter("{x:g}")
        axes[0].yaxis.set_minor_formatter(lambda y, _: f"{y:g}" * (f"{y:e}"[0] in "235"))
        for ax, (name, kind) in zip(axes[1:], panels, strict=True):
            rows = [mesh["probes"][name][kind] for mesh in meshes]
            rows = [x if kind == "stress" else dict(zip("xyz", x, strict=False)) for x in rows]
            key = list(rows[-1])[np.abs(list(rows[-1].values())).argmax()]
            ax.plot(dofs, [row[key] for row in rows], marker="o", color="C1")
            place = "start of line" if "to" in meshes[0]["probes"][name] else "probe"
            ax.set(title=f"{place} {plain(name, longest=36)}", ylabel=_LABELS[kind].format(key))
            ax.ticklabel_format(axis="y", useOffset=False)

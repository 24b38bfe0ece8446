"""The plot of how the error estimate and the probes converge as the mesh is refined."""

from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

from tiel.pictures import figure, plain

_MOST_PROBES = 10
_LABELS = {"displacement": "displacement $u_{}$", "stress": r"stress $\sigma_{{{}}}$"}


def plot_refinement(meshes: Sequence[Mapping[str, Any]], folder: Path) -> None:
    """Draw refinement.png and .pdf, from the summary's entry for each mesh.

    Each probe shows its largest component of the displacement, and of the stress.
    """
    dofs = [mesh["dofs"] for mesh in meshes]
    probes = meshes[0]["probes"]
    names = list(probes)[:_MOST_PROBES]
    panels = [(name, kind) for name in names for kind in _LABELS]
    style: dict[str, Any] = {"xscale": "log", "xlabel": "degrees of freedom"}
    with figure(folder / "refinement", 1 + len(panels), **style) as (canvas, axes):
        if len(probes) > len(names):
            note = (
                f"These are the first {len(names)} of {len(probes):,} probes. summary.json has all."
            )
            canvas.supxlabel(note, size=9)
        axes[0].plot(dofs, [max(100 * mesh["estimate"], 1e-12) for mesh in meshes], marker="o")
        axes[0].set(yscale="log", title="estimated error", ylabel="% of the energy norm")
        axes[0].yaxis.set_major_formatter("{x:g}")
        axes[0].yaxis.set_minor_formatter(_minor_label)
        for ax, (name, kind) in zip(axes[1:], panels, strict=True):
            rows = [mesh["probes"][name][kind] for mesh in meshes]
            if kind == "displacement":
                rows = [dict(zip("xyz", u, strict=False)) for u in rows]
            finest = rows[-1]
            key = max(finest, key=lambda component: abs(finest[component]))
            ax.plot(dofs, [row[key] for row in rows], marker="o", color="C1")
            place = "start of line" if "to" in probes[name] else "probe"
            ax.set(title=f"{place} {plain(name, longest=36)}", ylabel=_LABELS[kind].format(key))
            ax.ticklabel_format(axis="y", useOffset=False)


def _minor_label(value: float, _position: int) -> str:
    """Label only the minor ticks at 2, 3 and 5 times a power of ten."""
    leading_digit = f"{value:e}"[0]
    return f"{value:g}" if leading_digit in "235" else ""

"""The plot of how the reported numbers and their error bars converge as the mesh is refined."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

from tiel.pictures import figure, plain
from tiel.results import Number, Numbers, quantity_in_words

import numpy as np

type Meshes = Sequence[Mapping[str, Any]]  # the summary's entry for each

_MOST_PROBES = 10
_MOST_QUANTITIES = 11
_LABELS = {"displacement": "displacement $u_{}$", "stress": r"stress $\sigma_{{{}}}$"}
_SERIES = {
    "frequencies": ("frequency", "frequency"),
    "buckling_factors": ("buckling_factor", "factor on the loads"),
}


@dataclass(frozen=True)
class _Curve:
    """One quantity on each mesh. It is None on a mesh that does not have it."""

    name: str
    title: str
    label: str
    numbers: Sequence[Number | None]


def plot_refinement(meshes: Meshes, folder: Path, wanted: Sequence[str] = ()) -> None:
    """Draw refinement.png and .pdf, with the `wanted` quantities or else the usual ones.

    Each probe shows its largest component of the displacement, and of the stress.
    """
    dofs = [mesh["dofs"] for mesh in meshes]
    curves, notes = _chosen(meshes, wanted)
    style: dict[str, Any] = {"xscale": "log", "xlabel": "degrees of freedom"}
    columns = 2 if len(curves) == 3 else 3  # so that no panel stands alone in its row
    with figure(folder / "refinement", len(curves) + 1, columns, **style) as (canvas, axes):
        if notes:
            canvas.supxlabel(f"These are {' and '.join(notes)}.", size=9)
        for ax, curve in zip(axes, curves, strict=False):
            _draw(ax, dofs, curve)
        for ax in axes:
            _label_the_dofs(ax, dofs)
        last = axes[-1]
        last.plot(dofs, [max(100 * mesh["estimate"], 1e-12) for mesh in meshes], marker="o")
        last.set(yscale="log", title="estimated error", ylabel="% of the energy norm")
        last.yaxis.set_major_formatter("{x:g}")
        last.yaxis.set_minor_formatter(_minor_label)


def _chosen(meshes: Meshes, wanted: Sequence[str]) -> tuple[list[_Curve], list[str]]:
    """Return the curves, and a note on each kind of which some are left out."""
    finest = meshes[-1]
    if wanted:
        curves = [_named(meshes, name, plain(name, longest=36), "") for name in wanted]
    else:
        curves = list(_of_the_body(meshes))
    notes = []
    if len(curves) > _MOST_QUANTITIES:
        notes.append(f"the first {_MOST_QUANTITIES} of {len(curves):,} quantities")
    is_at_rest = "quantities" in finest and "energy" not in finest["quantities"]
    probes = [] if wanted or is_at_rest else list(finest["probes"])
    if len(probes) > _MOST_PROBES:
        notes.append(f"the first {_MOST_PROBES} of {len(probes):,} probes")
    at_probes = [_at_a_probe(meshes, x, kind) for x in probes[:_MOST_PROBES] for kind in _LABELS]
    return at_probes + [x for curve in curves[:_MOST_QUANTITIES] for x in _panels(curve)], notes


def _panels(curve: _Curve) -> Iterator[_Curve]:
    """A singular peak would dwarf the value that converges beside it, so that gets its own."""
    yield curve
    last = curve.numbers[-1]
    if last and last.converging:
        beside = [x and (x.converging if x.singular else x) for x in curve.numbers]
        yield replace(curve, title=f"{curve.title},\naway from singular places", numbers=beside)


def _of_the_body(meshes: Meshes) -> Iterator[_Curve]:
    """Yield the largest stress, and the findings of the analysis but for rigid-body modes."""
    finest = meshes[-1]
    known = finest.get("quantities", {})
    if "max_von_mises" in known:
        yield _named(meshes, "max_von_mises", "largest stress", "von Mises stress")
    for key, (prefix, label) in _SERIES.items():
        for n, value in enumerate(finest.get(key, ()), 1):
            if value and known:
                yield _named(meshes, f"{prefix}_{n}", f"mode {n}", label)
    for name in finest.get("constants", ()):
        if name in known:
            yield _named(meshes, name, name, "")


def _named(meshes: Meshes, name: str, title: str, label: str) -> _Curve:
    entries = [mesh.get("quantities", {}).get(name, {}) for mesh in meshes]
    numbers = [None if x.get("value") is None else Number.from_entry(x) for x in entries]
    return _Curve(name, title, label, numbers)


def _at_a_probe(meshes: Meshes, probe: str, kind: str) -> _Curve:
    rows = [mesh["probes"][probe][kind] for mesh in meshes]
    if kind == "displacement":
        rows = [dict(zip("xyz", u, strict=False)) for u in rows]
    finest = rows[-1]
    key = max(finest, key=lambda component: abs(finest[component]))
    column = f"u{key}" if kind == "displacement" else f"stress_{key}"
    numbers = [
        Numbers(mesh).at_a_probe(probe, column, row[key])
        for mesh, row in zip(meshes, rows, strict=True)
    ]
    place = "start of line" if "to" in meshes[-1]["probes"][probe] else "probe"
    title = f"{place} {plain(probe, longest=36)}"
    return _Curve(column, title, _LABELS[kind].format(key), numbers)


def _draw(ax: Any, dofs: Sequence[int], curve: _Curve) -> None:
    """Draw the values with their bars. One that has no limit gets a hollow marker."""
    numbers = curve.numbers
    last = numbers[-1]
    title = curve.title
    if last and (last.singular or last.error is not None):
        title += f"\n{quantity_in_words(curve.name, last)}"
    ax.set(title=title, ylabel=curve.label)
    ax.ticklabel_format(axis="y", useOffset=False)
    values = np.array([x.value if x else None for x in numbers], dtype=float)
    errors = np.array([x and x.error for x in numbers], dtype=float)
    color = "C1"
    ax.plot(dofs, values, marker="o", markersize=4, color=color)
    if np.isfinite(errors).any():
        ax.errorbar(dofs, values, errors, fmt="none", ecolor=color, capsize=3, elinewidth=1)
        ax.fill_between(dofs, values - errors, values + errors, color=color, alpha=0.15, lw=0)
    is_singular = np.array([bool(x and x.singular) for x in numbers])
    if is_singular.any():
        ax.plot(np.array(dofs)[is_singular], values[is_singular], "o", color=color, mfc="white")


def _label_the_dofs(ax: Any, dofs: Sequence[int]) -> None:
    """A short range has too few powers of ten, and the labels between those would overlap."""
    ax.tick_params(axis="x", which="minor", labelbottom=False)
    if dofs[-1] < 100 * dofs[0]:
        ends = [dofs[0], dofs[-1]]
        ax.set_xticks(ends, [f"{x:,}" for x in ends])


def _minor_label(value: float, _position: int) -> str:
    """Label only the minor ticks at 2, 3 and 5 times a power of ten."""
    leading_digit = f"{value:e}"[0]
    return f"{value:g}" if leading_digit in "235" else ""

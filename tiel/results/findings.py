"""The results of a modal analysis, a buckling analysis or a homogenisation, as text."""

from collections.abc import Mapping
from typing import Any

from tiel.materials import COMPONENTS, format_constants
from tiel.results.wording import Number, Numbers
from tiel.runtime.errors import place


def shape_titles(totals: Mapping[str, Any]) -> list[str]:
    """Return a title for each mode, or for each of a unit cell's load cases."""
    if totals["analysis"] == "homogenise":
        return [f"unit stress {key}" for key in COMPONENTS]
    kind = _kind_of_eigenvalue(totals)
    return [f"mode {n}: {kind} {x.value:.6g}" for n, x in enumerate(eigenvalues_of(totals), 1)]


def eigenvalues_of(totals: Mapping[str, Any]) -> list[Number]:
    """Return the frequencies or the buckling factors. Another analysis has none."""
    is_vibration = totals["analysis"] == "modes"
    values = totals["frequencies"] if is_vibration else totals.get("buckling_factors", ())
    prefix = "frequency" if is_vibration else "buckling_factor"
    numbers = Numbers(totals)
    return [numbers.named(f"{prefix}_{n}", x) for n, x in enumerate(values, 1)]


def analysis_rows(totals: Mapping[str, Any]) -> dict[str, str]:
    """Return the overview's rows for the results of the analysis. A static one has none."""
    if totals["analysis"] == "homogenise":
        return unit_cell_rows(totals)
    numbers = Numbers(totals)
    kind = _kind_of_eigenvalue(totals)
    rows = {f"mode {n}": f"{kind} {x.text()}" for n, x in enumerate(eigenvalues_of(totals), 1)}
    for label, masses in zip(rows, totals.get("effective_masses", ()), strict=False):
        shares = [
            f"{axis} {x / totals['mass']:.1%}" for axis, x in zip("xyz", masses, strict=False)
        ]
        rows[label] += f"; effective mass {', '.join(shares)}"
    estimate = title_of_the_estimate(totals)
    for label, shape in zip(rows, totals.get("shapes", ()), strict=False):
        error = shape["error"]["estimate"]
        if error is not None:
            rows[label] += f"; {estimate} {error:.1%}"
    if totals["analysis"] == "buckling":
        return rows or {"buckling": "no factor"}
    if not rows:
        return {}
    return {"mass": numbers.named("mass", totals["mass"]).text()} | rows


def unit_cell_rows(totals: Mapping[str, Any]) -> dict[str, str]:
    """Return the overview's rows for the effective material of a unit cell."""
    numbers = Numbers(totals)
    constants = {key: numbers.named(key, float(x)) for key, x in totals["constants"].items()}
    lines = [
        ", ".join(f"{key} = {x.text()}" for key, x in constants.items() if prefix in key)
        for prefix in ("E", "nu", "G")
    ]
    rows = {"axes 1, 2, 3 along x, y, z": "\n".join(lines)}

    expansion = totals["expansion"]
    if expansion is not None:
        noise = 1e-6 * max(map(abs, expansion))
        nonzero = {k: x for k, x in zip(COMPONENTS, expansion, strict=True) if abs(x) > noise}
        rows["expansion"] = format_constants(nonzero) or "0"

    isotropy = totals["transverse_isotropy"]
    distance = (
        f"{100 * isotropy['distance']:.2g}%" if isotropy["distance"] > 1e-5 else "under 0.001%"
    )
    rows["transverse isotropy"] = f"{distance} away, about {place(isotropy['axis'], 1e3)}"
    return rows


def title_of_the_estimate(totals: Mapping[str, Any]) -> str:
    """Name a mode's error in the energy norm, so that it is not taken for its error bar."""
    return "error of the shape" if Numbers(totals).have_bars else "estimated error"


def _kind_of_eigenvalue(totals: Mapping[str, Any]) -> str:
    return "frequency" if totals["analysis"] == "modes" else "factor"

"""What the analyses of modes, of buckling and of a cell have found, in words."""

from collections.abc import Mapping
from typing import Any

from tiel.materials import COMPONENTS, format_constants
from tiel.runtime.errors import place


def shape_titles(totals: Mapping[str, Any]) -> list[str]:
    """Of the shapes."""
    if totals["analysis"] == "homogenise":
        return [f"unit stress {key}" for key in COMPONENTS]
    is_vibration = totals["analysis"] == "modes"
    values = totals["frequencies"] if is_vibration else totals.get("buckling_factors", ())
    kind = "frequency" if is_vibration else "factor"
    return [f"mode {n}: {kind} {x:.6g}" for n, x in enumerate(values, 1)]


def in_words(totals: Mapping[str, Any]) -> dict[str, str]:
    """Rows of an overview."""
    if totals["analysis"] == "homogenise":
        return unit_cell_rows(totals)
    rows = dict(title.split(": ") for title in shape_titles(totals))
    for label, masses in zip(rows, totals.get("effective_masses", ()), strict=False):
        shares = (
            f"{axis} {x / totals['mass']:.1%}" for axis, x in zip("xyz", masses, strict=False)
        )
        rows[label] += f"; effective mass {', '.join(shares)}"
    for label, shape in zip(rows, totals.get("shapes", ()), strict=False):
        if (error := shape["error"]["estimate"]) is not None:
            rows[label] += f"; estimated error {error:.1%}"
    if totals["analysis"] == "buckling":
        return rows or {"buckling": "no factor"}
    return rows and {"mass": f"{totals['mass']:.6g}"} | rows


def unit_cell_rows(totals: Mapping[str, Any]) -> dict[str, str]:
    def some(kind: str) -> str:
        return format_constants(
            {key: float(x) for key, x in totals["constants"].items() if kind in key}
        )

    isotropy, expansion = totals["transverse_isotropy"], totals["expansion"]
    rows = {"axes 1, 2, 3 along x, y, z": "\n".join(map(some, ("E", "nu", "G")))}
    if expansion is not None:
        noise = 1e-6 * max(map(abs, expansion))
        rows["expansion"] = (
            format_constants(
                {k: x for k, x in zip(COMPONENTS, expansion, strict=True) if abs(x) > noise}
            )
            or "0"
        )
    distance = (
        f"{100 * isotropy['distance']:.2g}%" if isotropy["distance"] > 1e-5 else "under 0.001%"
    )
    return rows | {"transverse isotropy": f"{distance} away, about {place(isotropy['axis'], 1e3)}"}

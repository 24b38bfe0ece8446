"""A report's tables of the probes, of the forces and of the extremes."""

from collections.abc import Iterator, Mapping
from typing import Any

from tiel.materials import CRITERIA, named_components
from tiel.output.markup import MOST_ROWS, paragraph, table_cell
from tiel.results import (
    Numbers,
    displacement_of,
    force_size_of,
    moment_in_words,
    probes_to_show,
    reaction_in_words,
    stress_noise,
    stress_of,
)
from tiel.runtime.errors import place, position
from tiel.runtime.tables import html_table

type Summary = Mapping[str, Any]

_STRESSES = {
    "stress": ("Stress", "xyz"),
    "stress_material": ("Stress in the material's axes", "123"),
    "stress_cylindrical": ("Cylindrical stress", "rtz"),
}
_MAGNITUDES = ("displacement", "fibre_shear_stress")
_MOST_PROBES = 100


def probes(summary: Summary) -> Iterator[str]:
    """Yield the tables of the probes at points, and one of the lines."""
    lines = {name: x for name, x in summary["probes"].items() if "to" in x}
    points = {name: x for name, x in summary["probes"].items() if name not in lines}
    shown, rest = probes_to_show(points, _MOST_PROBES)
    if shown:
        yield from _point_tables(shown, summary)
    if rest:
        yield paragraph(f"Of the probes, {rest}.")
    if lines:
        rows = [(name, position(x["at"]), position(x["to"])) for name, x in lines.items()]
        yield html_table(rows, ["line", "from", "to"])


def forces(summary: Summary, size: float) -> Iterator[str]:
    """Yield the table of the loads, reactions and contacts. `size` is the body's diameter."""
    typical = force_size_of(summary)
    reactions = summary["reactions"]
    totals = [("all loads", place(summary["load"], typical), summary["load_moment"])]
    for name in list(reactions)[:MOST_ROWS]:
        force = reaction_in_words(name, summary, typical)
        totals.append((f"reaction {name}", force, summary["reaction_moments"][name]))
    rows = [(x, F, moment_in_words(M, typical * size)) for x, F, M in totals]
    for name, contact in list(summary.get("contacts", {}).items())[:MOST_ROWS]:
        force = Numbers(summary).vector(f"contact_{name}_", contact["force"], 1e-12 * typical)
        rows.append((f"contact {name}", force, ""))
    yield html_table(rows, ["", "force", "moment about the origin"])
    if len(summary.get("contacts", ())) > len(summary.get("tools", ())):
        note = "Where two faces touch, the other bears the opposite force, so the two cancel."
        yield paragraph(note, "note")
    if summary["model"] == "axisymmetric":
        yield paragraph("The x component is the sum of the radial forces around the ring.", "note")
    if len(reactions) > MOST_ROWS:
        count = len(reactions)
        yield paragraph(f"These are {MOST_ROWS} of {count:,} reactions. summary.json has all.")


def extremes(summary: Summary, size: float) -> Iterator[str]:
    """Yield the table of each field's minimum and maximum. `size` is the body's diameter."""
    numbers = Numbers(summary)

    def cells(name: str, end: str) -> tuple[float | str, str]:
        peak = summary["extremes"][name][end]
        noise = stress_noise(summary)
        if name in ("displacement", "fibre_stretch"):
            noise = 1e-8 * summary["extremes"][name]["max"]["value"]
        number = numbers.named(f"{end}_{name}", peak["value"], noise)
        cause = number.singular or peak.get("singular")
        at = position(peak["at"], size) + (f", singular: {cause}" if cause else "")
        has_no_bar = number.error is None and not number.singular  # as it is no peak
        if numbers.have_bars and has_no_bar and number.value:
            return f"about {number.value:.2g}", at
        return table_cell(number), at

    def converging_cells(name: str, end: str) -> tuple[str, str]:
        beside = numbers.named(f"{end}_{name}", summary["extremes"][name][end]["value"]).converging
        return (beside.text(), position(beside.at, size)) if beside else ("", "")

    rows = []
    for name in summary["extremes"]:
        title = f"{name} (magnitude)" if name in _MAGNITUDES else name
        rows.append((title, *cells(name, "min"), *cells(name, "max")))
        converging = (*converging_cells(name, "min"), *converging_cells(name, "max"))
        if any(converging):
            rows.append(("… away from singular places", *converging))
    yield html_table(rows, ["", "minimum", "at", "maximum", "at"])


def _point_tables(shown: Mapping[str, Any], summary: Summary) -> Iterator[str]:
    places = []
    for name, probe in shown.items():
        region = "" if probe["region"] is None else probe["region"]
        places.append((name, position(probe["at"]), region, displacement_of(name, summary)))
    yield html_table(places, ["probe", "at", "region", "displacement"])
    for key, (title, axes) in _STRESSES.items():
        rows = [
            (name, *map(table_cell, stress_of(name, key, summary).values()))
            for name, probe in shown.items()
            if key in probe and (key != "stress_material" or probe["fibre_stress"] is not None)
        ]
        if rows:
            yield html_table(rows, [title, *named_components(axes)])
    criteria = [x for x in CRITERIA if any(x in y.get("failure", ()) for y in shown.values())]
    failures = [
        (name, *(_failure_in_brief(name, criterion, summary) for criterion in criteria))
        for name, probe in shown.items()
        if "failure" in probe
    ]
    if failures:
        yield html_table(failures, ["Factor at failure", *(CRITERIA[x] for x in criteria)])


def _failure_in_brief(probe: str, criterion: str, summary: Summary) -> str:
    first = summary["probes"][probe]["failure"].get(criterion)
    if first is None:
        return ""
    numbers = Numbers(summary)
    text = "none"
    if first["factor"] is not None:
        factor = numbers.at_a_probe(probe, f"failure_{criterion}", first["factor"])
        text = f"{factor.as_a_factor()}, {first['mode']}{factor.mark}"
    if "capped" in first:
        text += " (capped by maximum stress)"
    column = f"{criterion}_utilisation"
    if f"{probe}_{column}" not in summary.get("quantities", ()):
        column = criterion  # which equals it, if all stress grows with the loads
    utilisation = numbers.at_a_probe(probe, column, first["utilisation"])
    return f"{text}\nutilisation {utilisation.as_a_percentage()}"

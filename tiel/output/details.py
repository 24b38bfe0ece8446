"""A report's tables of the probes, of the forces and of the extremes."""

from collections.abc import Iterator, Mapping
from typing import Any

from tiel.materials import CRITERIA, named_components
from tiel.output.markup import MOST_ROWS, paragraph
from tiel.output.terminal import probes_to_show, stress_noise
from tiel.results import force_size_of, moment_in_words, percent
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
    """Yield the table of the loads and the reactions. `size` is the body's diameter."""
    typical = force_size_of(summary)
    reactions = summary["reactions"]
    totals = [("all loads", summary["load"], summary["load_moment"])]
    for name in list(reactions)[:MOST_ROWS]:
        totals.append((f"reaction {name}", reactions[name], summary["reaction_moments"][name]))
    rows = [(x, place(F, typical), moment_in_words(M, typical * size)) for x, F, M in totals]
    yield html_table(rows, ["", "force", "moment about the origin"])
    if summary["model"] == "axisymmetric":
        yield paragraph("The x component is the sum of the radial forces around the ring.", "note")
    if len(reactions) > MOST_ROWS:
        count = len(reactions)
        yield paragraph(f"These are {MOST_ROWS} of {count:,} reactions. summary.json has all.")


def extremes(summary: Summary, size: float) -> Iterator[str]:
    """Yield the table of each field's minimum and maximum. `size` is the body's diameter."""

    def cells(name: str, end: Mapping[str, Any]) -> tuple[float, str]:
        noise = stress_noise(summary)
        if name in ("displacement", "fibre_stretch"):
            noise = 1e-8 * summary["extremes"][name]["max"]["value"]
        mark = f", singular: {end['singular']}" if "singular" in end else ""
        return _without_noise(end["value"], noise), position(end["at"], size) + mark

    rows = []
    for name, ends in summary["extremes"].items():
        title = f"{name} (magnitude)" if name in _MAGNITUDES else name
        rows.append((title, *cells(name, ends["min"]), *cells(name, ends["max"])))
    yield html_table(rows, ["", "minimum", "at", "maximum", "at"])


def _point_tables(shown: Mapping[str, Any], summary: Summary) -> Iterator[str]:
    # With this size, `place` hides what is below 1e-8 of the largest displacement.
    size = 1e4 * summary["extremes"]["displacement"]["max"]["value"]
    places = []
    for name, probe in shown.items():
        region = "" if probe["region"] is None else probe["region"]
        places.append((name, position(probe["at"]), region, place(probe["displacement"], size)))
    yield html_table(places, ["probe", "at", "region", "displacement"])
    noise = stress_noise(summary)
    for key, (title, axes) in _STRESSES.items():
        rows = [
            (name, *(_without_noise(x, noise) for x in probe[key].values()))
            for name, probe in shown.items()
            if key in probe and (key != "stress_material" or probe["fibre_stress"] is not None)
        ]
        if rows:
            yield html_table(rows, [title, *named_components(axes)])
    failures = [
        (name, *map(_failure_in_brief, probe["failure"].values()))
        for name, probe in shown.items()
        if "failure" in probe
    ]
    if failures:
        yield html_table(failures, ["Factor at failure", *CRITERIA.values()])


def _failure_in_brief(first: Mapping[str, Any]) -> str:
    factor = "none" if first["factor"] is None else f"{first['factor']:.4g}, {first['mode']}"
    if "capped" in first:
        factor += " (capped by maximum stress)"
    return f"{factor}\nutilisation {percent(first['utilisation'])}"


def _without_noise(value: float, noise: float) -> float:
    return float(value) if abs(value) > noise else 0.0

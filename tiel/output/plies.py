"""The table of failure ply by ply, for the terminal, the report and plies.csv."""

from collections.abc import Iterator, Mapping, Sequence
from typing import Any

from tiel.materials import CRITERIA
from tiel.output.markup import paragraph
from tiel.results import Number, Numbers, mode_in_words, ply_quantity, rule_in_words
from tiel.runtime.errors import position
from tiel.runtime.tables import as_csv, for_a_spreadsheet, html_table, table

type Summary = Mapping[str, Any]
type Ply = Mapping[str, Any]

_MOST_PLIES_IN_BRIEF = 8
_SINGULAR = "* singular: it falls with refinement."
_COLUMNS = ("laminate", "ply", "angle", "criterion", "factor", "error", "mode", "fracture_angle")
_REMARKS = ("utilisation", "edge", "rule", "singular", "capped")


def plies_as_text(summary: Summary, size: float) -> str:
    """Return each ply's first failure, by one criterion, and the factors that come after it.

    Of many plies it shows only the weakest at each angle. `size` is the body's diameter.
    """
    plies = summary["plies"]
    leading = "puck" if all("puck" in ply["failure"] for ply in plies) else "max_stress"
    criteria = [leading, "fibre_fracture", "delamination"]
    shown = plies if len(plies) <= _MOST_PLIES_IN_BRIEF else _weakest(plies, criteria)
    rows = []
    for ply in shown:
        how = _how(ply, leading, size)[:2]
        factor, *later = (_factor_in_words(ply, name, summary) for name in criteria)
        rows.append([_title(ply), _angle(ply), factor, *how, *later])
    header = ["ply", "angle", CRITERIA[leading], "mode", "at", *map(CRITERIA.get, criteria[1:])]
    notes = ["Each number is the factor on the loads. plies.csv has every criterion."]
    if len(shown) < len(plies):
        notes.insert(0, f"These are the weakest of {len(plies)} plies.")
    if _any_is_singular(rows):
        notes.append(_SINGULAR)
    return f"{table(list(map(str, header)), rows)}\n{' '.join(notes)}"


def plies_as_html(summary: Summary, size: float) -> Iterator[str]:
    """Yield the report's table of all factors, and then each criterion's modes and places."""
    plies = summary.get("plies")
    if not plies:
        return
    criteria = [name for name in CRITERIA if any(name in ply["failure"] for ply in plies)]
    factors = [[_factor_in_words(ply, name, summary) for name in criteria] for ply in plies]
    rows = [[_title(ply), _angle(ply), *row] for ply, row in zip(plies, factors, strict=True)]
    yield html_table(rows, ["ply", "angle", *(CRITERIA[name] for name in criteria)])
    note = "Each number is the factor on the loads at which that ply fails."
    yield paragraph(f"{note} {_SINGULAR}" if _any_is_singular(rows) else note, "note")
    for name in criteria:
        rows = [
            [_title(ply), _angle(ply), _factor_in_words(ply, name, summary), *_how(ply, name, size)]
            for ply in plies
            if name in ply["failure"]
        ]
        details = html_table(rows, ["ply", "angle", "factor", "mode", "at", "stress"])
        yield f"<details><summary>Modes and places: {CRITERIA[name]}</summary>{details}</details>"


def plies_as_csv(summary: Summary) -> str:
    """Return a row for each ply and criterion."""
    rows = []
    for ply in summary["plies"]:
        for name, first in ply["failure"].items():
            factor = _factor(ply, name, summary)
            edge = first.get("edge", {})
            row = [*(for_a_spreadsheet(ply[key]) for key in ("laminate", "number", "angle")), name]
            row += [first["factor"], factor.error, first["mode"], first.get("fracture_angle")]
            row += [*first["at"], 0.0][:3] if first["at"] else [None] * 3
            row += [first["utilisation"], for_a_spreadsheet(edge.get("on")), edge.get("rule")]
            rows.append([*row, factor.singular or first.get("singular"), first.get("capped")])
    return as_csv([*_COLUMNS, *"xyz", *_REMARKS], rows)


def _weakest(plies: Sequence[Ply], criteria: Sequence[str]) -> list[Ply]:
    """Return the weakest by each criterion, and then the first to fail at each angle."""

    def by(name: str) -> list[int]:
        factors = [ply["failure"][name]["factor"] for ply in plies]
        rounded = [float("inf" if x is None else f"{x:.6g}") for x in factors]
        return sorted(range(len(plies)), key=rounded.__getitem__)

    at_angles: dict[tuple[Any, Any], int] = {}
    for n in by(criteria[0]):
        at_angles.setdefault((plies[n]["laminate"], plies[n]["angle"]), n)
    chosen = list(dict.fromkeys([*(by(name)[0] for name in criteria), *at_angles.values()]))
    return [plies[n] for n in sorted(chosen[:_MOST_PLIES_IN_BRIEF])]


def _how(ply: Ply, name: str, size: float) -> list[str]:
    """Return the mode, the place, and any edge's rule."""
    first = ply["failure"][name]
    if not first["at"]:
        return ["", "", ""]
    mode = mode_in_words(first) + (" (capped)" if "capped" in first else "")
    rule = rule_in_words(first["edge"]) if "edge" in first else "read there"
    return [mode, position(first["at"], size), rule]


def _any_is_singular(rows: Sequence[Sequence[str]]) -> bool:
    return any(cell.endswith("*") for row in rows for cell in row[2:])


def _title(ply: Ply) -> str:
    return str(ply["number"]) if ply["laminate"] is None else f"{ply['laminate']} {ply['number']}"


def _angle(ply: Ply) -> str:
    return f"{ply['angle']:g}°" if isinstance(ply["angle"], float) else "varies"


def _factor(ply: Ply, name: str, summary: Summary) -> Number:
    quantity = ply_quantity(ply["laminate"], ply["number"], name)
    return Numbers(summary).named(quantity, ply["failure"][name]["factor"] or 0)


def _factor_in_words(ply: Ply, name: str, summary: Summary) -> str:
    first = ply["failure"].get(name)
    if first is None:
        return ""
    if first["factor"] is None:
        return "none"
    factor = _factor(ply, name, summary)
    return factor.as_a_factor() + ("*" if factor.singular or "singular" in first else "")

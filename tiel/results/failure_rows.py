"""The first failures as text, for the terminal, a notebook and the report."""

from collections.abc import Mapping
from typing import Any

from tiel.materials import CRITERIA
from tiel.results.wording import AWAY, Numbers, singular_mark
from tiel.runtime.errors import position, printable

_UNSTRESSED = {"fibre_fracture": "no fibre", "delamination": "nothing between the plies"}


def failure_rows(totals: Mapping[str, Any], size: float) -> dict[str, str]:
    """Return a row for each criterion. `size` is the body's diameter."""
    numbers = Numbers(totals)
    return {
        f"failure, {CRITERIA[name]}": _in_words(name, first, numbers, size)
        for name, first in totals.get("failure", {}).items()
    }


def mode_in_words(first: Mapping[str, Any]) -> str:
    """Name the mode of a first failure, with the angle of a fracture plane that is inclined."""
    angle = round(first.get("fracture_angle", 0))
    return f"{first['mode']} ({angle}°)" if angle else str(first["mode"])


def rule_in_words(edge: Mapping[str, Any]) -> str:
    """Say how an edge was judged, from the entry `edge` of a first failure."""
    how = "averaged over" if edge["rule"] == "average" else "read at"
    of = "a free edge" if edge["on"] is None else printable(str(edge["on"]))
    why = ", where its average ends" if "ends_the_average" in edge else ""
    return f"{how} {edge['distance']:g} from {of}{why}"


def _in_words(name: str, first: Mapping[str, Any], numbers: Numbers, size: float) -> str:
    if not first["utilisation"] and first["factor"] is None:
        return f"none, as {_UNSTRESSED.get(name, 'nothing with a strength')} is stressed"
    utilisation = numbers.named(f"utilisation_{name}", first["utilisation"])
    now = f"utilisation {utilisation.as_a_percentage()}{utilisation.mark}"
    if first["utilisation_at"] not in (None, first["at"]):
        now += f" at {position(first['utilisation_at'], size)}"
    if "partial" in first:
        now += "; of the unidirectional plies only"
    if first["factor"] is None:
        return f"{now}, from temperature or prestress alone, which no load adds to"
    factor = numbers.named(f"failure_{name}", first["factor"])
    region = "" if first["region"] is None else f" in {printable(str(first['region']))}"
    mark = singular_mark(factor, first, "falls")
    if "capped" in first:
        mark += " (capped by maximum stress)"
    about = "about " if "extrapolated" in first else ""
    when = f"at {about}{factor.as_a_factor()} times the loads" if factor.value else "with no load"
    text = f"{when}, by {mode_in_words(first)}{region} at {position(first['at'], size)}{mark}"
    beside = factor.converging
    if beside:
        there = position(beside.at, size)
        text += f"\n{AWAY} at {about}{beside.as_a_factor()} times the loads, at {there}"
    if "edge" in first:
        return f"{text}\n{rule_in_words(first['edge'])}; {now}"
    separator = "\n" if factor.singular else "; "
    return f"{text}{separator}{now}"

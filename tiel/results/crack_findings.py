"""What a solution reports of its cracks: their entries, their warnings and their overview."""

from collections.abc import Mapping
from typing import Any

from tiel.problem import is_prestate
from tiel.results.cracks import MODES, CrackReading, Loading, doubts_on, entry_of, on_the_split
from tiel.results.postprocessor import PostProcessor
from tiel.results.wording import Numbers
from tiel.runtime import parallel
from tiel.runtime.diagnostics import Diagnostic
from tiel.runtime.errors import position, printable

_ROUND_OFF = 1e-7  # of the largest displacement
_NEAR_ONE = 0.05  # a factor this near it needs no further solve
_MOST_TIPS = 8


def cracks_of(post: PostProcessor) -> dict[str, dict[str, Any]]:
    """Return each crack's entry, by its name. A mode shape has none. Collective."""
    problem = post.problem
    if not problem.cracks:
        return {}
    post.require_its_nodes()
    noise = _noise(post)
    entries = {}
    for loading in _loadings(post):
        jump = loading.whole.gaps.jump
        is_at_rest = len(jump) > 0 and jump.max() <= noise
        # Without a solve for the temperatures alone, nothing tells which part of G grows.
        may_scale = bool(post.unloaded) or not (is_at_rest or any(map(is_prestate, problem.loads)))
        entries[loading.crack.name] = entry_of(loading, may_scale, post.body.dim)
    return entries


def cracks_need_the_loads_alone(post: PostProcessor) -> bool:
    """Tell whether a solve without the prestates would give some crack its factor. Collective."""
    return post.is_proportional and any(x.lacks_the_loads_alone for x in _loadings(post))


def _loadings(post: PostProcessor) -> list[Loading]:
    def of_a_part(part: tuple[PostProcessor, float] | None, number: int) -> CrackReading | None:
        return part[0].read_cracks()[number].scaled(part[1]) if part else None

    return [
        Loading(crack, reading, of_a_part(post.unloaded, n), of_a_part(post.of_loads_alone, n))
        for n, (crack, reading) in enumerate(
            zip(post.problem.cracks, post.read_cracks(), strict=False)
        )
    ]


def _noise(post: PostProcessor) -> float:
    """Return the jump across a crack that is only round-off. Collective."""
    return _ROUND_OFF * parallel.largest(post.body.comm, abs(post.u.x.array))


def warnings_on_cracks(post: PostProcessor) -> list[Diagnostic]:
    """Collective."""
    body = post.body
    readings = post.read_cracks()
    if not readings:
        return []
    noise = _noise(post)
    return [
        doubt
        for crack, reading in zip(post.problem.cracks, readings, strict=True)
        for doubt in doubts_on(crack, reading, body, noise)
    ]


def advice_on_cracks(post: PostProcessor, entries: Mapping[str, Any]) -> list[Diagnostic]:
    """Return the advice on what their numbers leave out. Collective."""
    advice = [x for loading in _loadings(post) for x in on_the_split(loading)]
    factors = (entry.get("factor") or 1 for entry in entries.values())
    if post.is_proportional or all(abs(x - 1) <= _NEAR_ONE for x in factors):
        return advice
    message = (
        "the factor at which a crack grows takes G to grow as the square of the loads, but this "
        "problem is not linear. Scale the loads by the factor and solve again, until it is 1."
    )
    return [*advice, Diagnostic("crack-factor-extrapolated", message)]


def crack_rows(totals: Mapping[str, Any], size: float) -> dict[str, str]:
    """Return the overview's row for each crack. `size` is the body's diameter."""
    numbers = Numbers(totals)
    rows = {}
    for name, entry in totals.get("cracks", {}).items():

        def text(key: str, name: str = name, entry: Mapping[str, Any] = entry) -> str:
            return f"{key} = {numbers.named(f'crack_{name}_{key}', entry[key]).text()}"

        points = entry["points"]
        is_a_front = "distance" in points[0]
        largest = "largest " * (len(points) > 1)
        lines = [f"{largest}{text('G')} at {position(entry['at'], size)}"]
        if is_a_front:
            lines[0] += f"; {text('G_mean')}"
        if entry["G_I"] is not None:
            lines.append(largest + ", ".join(map(text, MODES)))
        if not is_a_front and 1 < len(points) <= _MOST_TIPS:
            lines += [f"tip at {position(x['at'], size)}: G = {x['G']:.3g}" for x in points]
        if entry.get("factor") is not None:
            factor = numbers.named(f"crack_{name}_factor", entry["factor"])
            when = f"at {factor.as_a_factor()} times the loads" if factor.value else "with no load"
            lines.append(f"it grows {when}")
        elif "factor" in entry:
            lines.append("no factor on the loads is known to make it grow")
        rows[f"crack {printable(name)}"] = "\n".join(lines)
    return rows

"""Solutions whose modes have waves around the axis, and what is said of those."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cache
from typing import Any

from tiel.results.accuracy import Estimate
from tiel.results.error_bars.bar import half_width
from tiel.results.solution import (
    BucklingSolution,
    ModalSolution,
    Solution,
    cubic_of,
    postprocessor_of,
    with_details,
)
from tiel.runtime.diagnostics import Diagnostic

import numpy as np

type ByWaves = Sequence[Mapping[str, Any]]


@dataclass(frozen=True, eq=False, kw_only=True)
class WavyModalSolution(ModalSolution):
    """The number of `waves` of each mode.

    least_by_waves: for each number of `waves` that was searched, the `value` of the least
        frequency but zero, or None, and the half-width of its `error` bar, or None.
    """

    waves: np.ndarray
    least_by_waves: ByWaves


@dataclass(frozen=True, eq=False, kw_only=True)
class WavyBucklingSolution(BucklingSolution):
    """The number of `waves` of each mode, and the `least_by_waves` of the factors likewise."""

    waves: np.ndarray
    least_by_waves: ByWaves


def with_its_waves(meridians: Sequence[Solution], waves: int) -> Solution:
    """Return a mode at θ = 0, with the errors of the whole ring.

    Unless it has no waves, the second of its `meridians` lies a quarter of a wave further round.
    """
    if not waves:
        return with_details(meridians[0], waves=0)
    posts = list(map(postprocessor_of, meridians))

    def estimate() -> Estimate | None:
        first, second = (post.estimate_error() for post in posts)
        return first and second and first.together_with(second)

    def slip() -> float:
        first, second = (post.estimate_error() for post in posts)
        weights = [first.whole, second.whole] if first and second else None
        return float(np.average([post.measure_slip() for post in posts], weights=weights))

    errors = {"estimate_error": cache(estimate), "measure_slip": cache(slip)}
    return with_details(meridians[0], waves=waves, quarter=posts[1], **errors)


def with_bars_by_waves[S: Solution](solution: S, shapes: Sequence[Solution | None]) -> S:
    """Give each least value its error bar, as a mode has it. `shapes` are theirs. Collective."""
    cubic = cubic_of(solution)
    if cubic is None or not shapes:
        return solution
    power = 0.5 if solution.analysis == "modes" else 1
    entries = []
    for own, other, shape in zip(
        solution.least_by_waves, cubic.least_by_waves, shapes, strict=True
    ):
        value = own["value"]
        error = None
        if shape and other["value"]:
            slip = power * postprocessor_of(shape).measure_slip() * value
            error = float(half_width(value, abs(other["value"] - value) + slip, value))
        entries.append(own | {"error": error})
    changes: dict[str, Any] = {"least_by_waves": entries}
    return replace(solution, **changes)


def advice_on_waves(solution: Solution) -> list[Diagnostic]:
    """Warn if the values fall toward a number of waves that was not searched."""
    least = {x["waves"]: x["value"] or np.inf for x in solution.least_by_waves}
    kind = "frequency" if solution.analysis == "modes" else "factor"
    lowest = min(least, key=least.__getitem__)
    most = max(least)
    beside = [n for n in (lowest - 1, lowest + 1) if n >= 0 and n not in least]
    if least[lowest] == np.inf:
        finding = f"there is no {kind} with the numbers of waves that were searched"
        beside = [most + 1] if most < 2 else []
    elif beside:
        finding = f"the least {kind} has {lowest} wave(s), at an end of the searched range"
    else:
        finding = f"the {kind} still falls at {most} waves, the end of the searched range"
        beside = [most + 1] if least[most] < least[sorted(least)[-2]] else []
    if not beside:
        return []
    missing = " and ".join(map(str, beside))
    message = f"{finding}, so a lower one may lie beyond. Add {missing} to waves, and more."
    return [Diagnostic("too-few-waves", message)]

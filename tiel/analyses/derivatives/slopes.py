"""The derivatives of named quantities by parameters that are numbers, with any kinks.

Each is a central difference between neighbours. The second difference judges its step: as that
shrinks, it falls as the square where the quantity is smooth, in proportion at a kink, and not at
all if it is noise. All is collective.
"""

import math
from collections.abc import Mapping
from dataclasses import replace
from typing import Any, NamedTuple

from tiel.analyses.derivatives.differences import (
    Difference,
    Differences,
    differences,
    with_suitable_steps,
)
from tiel.analyses.derivatives.neighbourhood import Neighbourhood
from tiel.results import Solution, reported_by, with_details
from tiel.runtime.diagnostics import Diagnostic, warn
from tiel.runtime.errors import printable
from tiel.runtime.progress import stage

import numpy as np

_SHRINKING = 30
_MOST_ROUNDS = 5
# A second difference is negligible at these parts of the first, and of the quantity's size.
_SMOOTH = (1e-3, 1e-9)
_DOUBTFUL = (2e-2, 1e-7)


class Slope(NamedTuple):
    """A derivative. At a kink it is the one toward larger values, and `from_below` is the other."""

    value: float
    from_below: float | None = None
    is_doubtful: bool = False


def with_derivatives(around: Neighbourhood) -> Solution:
    """Solve, and give each quantity that is asked for its derivative by every parameter."""
    quantities = around.options.quantities or ()
    finite = [name for name, x in around.values.items() if np.isfinite(x).all()]
    steps = {name: around.step(name) for name in finite if quantities}
    found = differences(around, steps, quantities, is_shown=True)
    solution = found.solution
    if not (quantities and around.values):
        return solution
    timings = dict(solution.timings)
    with stage("finding the derivatives", timings):
        bars = reported_by(solution).bars
        sizes = {name: bars[name].size if name in bars else 0.0 for name in quantities}
        slopes = _settled(around, with_suitable_steps(around, found, quantities).differences, sizes)
    # A quantity has a limit as a parameter grows without bound, and so no slope there.
    by_quantity = {
        x: {p: slopes.get((x, p), Slope(0.0)) for p in around.values} for x in quantities
    }
    issued = warn(x for item in by_quantity.items() for x in _warnings(*item))
    entries = {name: _entry(x) for name, x in by_quantity.items()}
    solution = replace(solution, warnings=[*solution.warnings, *issued], timings=timings)
    return with_details(solution, derivatives=entries)


def _settled(
    around: Neighbourhood, last: Differences, sizes: Mapping[str, float]
) -> dict[tuple[str, str], Slope]:
    """Shrink the steps until each difference is smooth, a kink, or noise."""
    slopes = {key: Slope(x.slope) for key, x in last.items() if x.is_within(_SMOOTH, sizes[key[0]])}
    for _ in range(_MOST_ROUNDS):
        last = {key: x for key, x in last.items() if key not in slopes}
        if not last:
            return slopes
        steps = {name: x.step / _SHRINKING for (_, name), x in last.items()}
        finer = differences(around, steps, list(sizes))[1]
        for key, coarse in last.items():
            slope = _verdict(coarse, finer[key], sizes[key[0]])
            if slope:
                slopes[key] = slope
        # One that keeps falling as the square is smooth, even if all of it is round-off.
        doubts = {key: finer[key].second > x.second / 100 for key, x in last.items()}
        last = {key: finer[key] for key in last}
    return {key: Slope(x.slope, is_doubtful=doubts[key]) for key, x in last.items()} | slopes


def _verdict(coarse: Difference, fine: Difference, size: float) -> Slope | None:
    """Return None if only a yet finer step can tell."""
    jump = abs(fine.upper - fine.lower)
    changes = abs(fine.upper - coarse.upper), abs(fine.lower - coarse.lower)
    if max(changes) < jump / 10 and not fine.side:
        upper = fine.upper + (fine.upper - coarse.upper) / (_SHRINKING - 1)
        lower = fine.lower + (fine.lower - coarse.lower) / (_SHRINKING - 1)
        return Slope(upper, lower)
    if not fine.second < coarse.second / 5:
        is_jump = coarse.second > 1e-3 * size  # or else the step is still far too long
        if not (is_jump and fine.second < coarse.second * 0.999):
            return Slope(coarse.slope, is_doubtful=not coarse.is_within(_DOUBTFUL, size))
    # At the bottom of a parabola there is no first difference to measure the second by.
    is_a_parabola = abs(fine.second * _SHRINKING**2 - coarse.second) < 1e-3 * coarse.second
    return Slope(fine.slope) if is_a_parabola or fine.is_within(_SMOOTH, size) else None


def _entry(slopes: Mapping[str, Slope]) -> dict[str, Any]:
    known = {name: x.value + 0 if math.isfinite(x.value) else None for name, x in slopes.items()}
    below = {name: x.from_below for name, x in slopes.items() if x.from_below is not None}
    return {"derivatives": known} | ({"derivatives_from_below": below} if below else {})


def _warnings(quantity: str, slopes: Mapping[str, Slope]) -> list[Diagnostic]:
    quantity = printable(quantity)
    found = []
    for name, slope in slopes.items():
        if slope.from_below is not None:
            message = (
                f"{quantity} has a kink at this {name}, as where two modes or two peaks are equal. "
                f"Its derivative is one-sided: {slope.value:.6g} as {name} rises, and "
                f"{slope.from_below:.6g} as it falls."
            )
            found.append(Diagnostic("derivative-one-sided", message))
        elif slope.is_doubtful:
            message = (
                f"the derivative of {quantity} by {name} cannot be trusted, as the quantity jumps "
                f"here, or round-off swamps its change. Try a slightly different {name}."
            )
            found.append(Diagnostic("derivative-doubtful", message))
    return found

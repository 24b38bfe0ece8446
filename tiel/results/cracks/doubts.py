"""Warnings on the energy release rates of a crack."""

from collections.abc import Iterator

from tiel.mesh import Body
from tiel.problem import Crack
from tiel.results.cracks.faces import Gaps
from tiel.results.cracks.loading import Loading
from tiel.results.cracks.reading import OSCILLATES, CrackReading, FrontReading
from tiel.runtime.diagnostics import Diagnostic
from tiel.runtime.errors import position

import numpy as np

_DISAGREE = 0.05  # of the largest G


def doubts_on(crack: Crack, reading: CrackReading, body: Body, noise: float) -> list[Diagnostic]:
    """Return the first of each kind. Up to `noise`, a jump of the displacement is round-off."""
    gaps = reading.gaps
    largest = max(float(abs(front.total).max()) for front in reading.fronts)
    if not largest or (len(gaps.jump) and gaps.jump.max() <= noise):
        return []
    found: dict[str, Diagnostic] = {}
    for front in reading.fronts:
        for doubt in _on_the_mesh(crack, front, largest, body.dim, body.diameter):
            found.setdefault(doubt.code, doubt)
    return [*found.values(), *_on_the_faces(crack, gaps, body)]


def _on_the_faces(crack: Crack, gaps: Gaps, body: Body) -> Iterator[Diagnostic]:
    if overlap := gaps.overlap:
        deepest = gaps.x[np.argmax(-gaps.opening >= (1 - 1e-6) * overlap), : body.dim]
        message = (
            f"the faces of {crack} pass through each other, by {overlap:.2g} at "
            f"{position(deepest, body.diameter)}. Real faces would touch, and G would differ. "
            "Check the sign of the loads, or add a contact of that face against itself."
        )
        yield Diagnostic("crack-faces-overlap", message)


def on_the_split(loading: Loading) -> list[Diagnostic]:
    """Say why G has no modes, if it has none, and what that does to its factor."""
    crack = loading.crack
    reading = loading.whole
    front = next((x for x in reading.fronts if x.why_no_modes and x.total.any()), None)
    if front is None:
        return []
    message = f"the G of {crack} is not split into modes, as {front.why_no_modes}. Its total holds."
    if front.why_no_modes == OSCILLATES:
        message += " Give it a length, such as a ply's thickness, at which to split it."
    places = (place for x in reading.fronts if x.why_no_modes for place in x.domain.places)
    if loading.lacks_modes:
        message += " Without the modes, a table of toughnesses gives no factor of growth."
    elif loading.lacks_the_loads_alone:
        message += (
            " It has no factor of growth, as a temperature or a prestress stays in a problem that "
            "is not linear. Scale the loads and solve again, until G is the toughness."
        )
    elif crack.toughness is not None and any(map(reading.gaps.closes_at, places)):
        message += " Where its faces close, its factor of growth leaves out any sliding."
    return [Diagnostic("crack-not-split", message)]


def _on_the_mesh(
    crack: Crack, front: FrontReading, largest: float, dim: int, size: float
) -> Iterator[Diagnostic]:
    domain = front.domain
    if domain.obstacle is not None:
        message = (
            f"{crack} has only one cell between its front and a corner, a load or a support, at "
            f"{position(domain.obstacle[:dim], size)}, so its G may be far off. Put at least four "
            "cells there."
        )
        yield Diagnostic("crack-not-resolved", message)

    def worst(gaps: np.ndarray) -> str:
        station = np.argmax(gaps >= (1 - 1e-6) * gaps.max())
        place = position(domain.places[station, :dim], size)
        return f"by {gaps.max() / largest:.0%} at {place}"

    gaps = abs(front.total[0] - front.total[1])
    if gaps.max() > _DISAGREE * largest:
        message = (
            f"the G of {crack} from two domains of different size differs {worst(gaps)}. "
            "Refine the mesh around the front, or set a tolerance."
        )
        yield Diagnostic("crack-domains-disagree", message)
    if front.why_no_modes:
        return
    gaps = front.doubt_of_the_modes
    if gaps.max() > _DISAGREE * largest:
        message = (
            f"the modes of {crack} are uncertain {worst(gaps)}, as two domains or their sum show. "
            "Refine the mesh around the front, and along any stiff fibre that passes through it."
        )
        yield Diagnostic("crack-modes-uncertain", message)

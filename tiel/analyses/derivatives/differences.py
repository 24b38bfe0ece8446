"""Differences of quantities between neighbours, with steps that suit the answer.

A parameter's value says little of its scale if it is near zero, or beside a far larger one in a
sum. So a step is judged by how much it changes the whole state. All is collective.
"""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import NamedTuple

from tiel.analyses.derivatives.neighbourhood import Neighbourhood, quietly
from tiel.results import Solution, values_by_name
from tiel.runtime import parallel

import numpy as np

_RESPONSES = (1e-9, 1e-6, 1e-3)  # the least that is clear of round-off, the aim, and the most
_ROUND_OFF = 1e-13
_MOST_GROWTH = 1e6
_MOST_ROUNDS = 6
_NEARLY_LINEAR = 1e-3  # a second difference, over the first
_PAST_A_BLUR = 30  # times the step
_SHORTEST = 1e-10  # of the value


@dataclass(frozen=True)
class Difference:
    """The slopes of a quantity over two successive steps. Without a value, they are NaN.

    side: 0 if the steps lie on either side of the value, and otherwise their direction from it.
    """

    step: float
    lower: float
    upper: float
    side: int

    @property
    def slope(self) -> float:
        """That of the parabola, at the value."""
        return (self.lower + self.upper) / 2 - self.side * (self.upper - self.lower)

    @property
    def second(self) -> float:
        return abs(self.upper - self.lower) * self.step

    def is_within(self, shares: tuple[float, float], size: float) -> bool:
        return not self.second > shares[0] * abs(self.slope) * self.step + shares[1] * size


type Differences = dict[tuple[str, str], Difference]  # by quantity and parameter


class Response(NamedTuple):
    """The first and the second difference of an answer over a step, relative to the answer.

    They are NaN if the answer is zero, or if a neighbour has none.

    blur: the eigenvalues' second difference over their first. It shows their round-off, which in a
        slender body can exceed what a usual step changes.
    """

    step: float
    first: float
    second: float
    was_adapted: bool = False
    blur: float = 0.0
    was_blurred: bool = False

    def step_in_place_of(self, usual: float, value: float) -> float:
        """Return the step for another value of the parameter, whose `usual` one is given."""
        return max(self.step, _SHORTEST * abs(value)) if self.was_adapted else usual

    @property
    def is_linear(self) -> bool:
        return self.second <= _NEARLY_LINEAR * self.first


class Found(NamedTuple):
    solution: Solution
    differences: Differences
    responses: dict[str, Response]


def differences(
    around: Neighbourhood,
    steps: Mapping[str, float],
    quantities: Sequence[str],
    is_shown: bool = False,
) -> Found:
    """Solve, with two neighbours for each parameter that has a step."""
    sides, shifts = shifts_for(around, steps)
    solution, (twin, *others) = around.solve(shifts, is_shown)
    if shifts_for(around, steps)[0] != sides:  # one that failed leaves the other side
        return differences(around, steps, quantities)._replace(solution=solution)
    beside = dict(zip(shifts, others, strict=True))
    with quietly():
        here = values_of(twin, quantities)
        read = {shift: values_of(x, quantities) for shift, x in beside.items()}
    responses = {}
    for name, step in steps.items():
        places = _places(sides[name] or 0)
        solutions = [beside.get((name, n * step)) if n else twin for n in places]
        rows = [read.get((name, n * step), here * np.nan) if n else here for n in places]
        responses[name] = _response(step, solutions, np.array(rows))
    return Found(solution, tabulated(steps, sides, here, read, quantities), responses)


def with_suitable_steps(around: Neighbourhood, found: Found, quantities: Sequence[str]) -> Found:
    """Take other steps where these change the answer too little or too much."""
    table = dict(found.differences)
    responses = dict(found.responses)
    pending = dict(responses)
    for _ in range(_MOST_ROUNDS):
        wanted = {name: _next_step(x, around.values[name]) for name, x in pending.items()}
        steps = {name: step for name, step in wanted.items() if step}
        if not steps:
            break
        other = differences(around, steps, quantities)
        pending = {
            x: new._replace(was_blurred=pending[x].blur > _NEARLY_LINEAR)
            for x, new in other.responses.items()
            if _is_better(new, pending[x])
        }
        felt = {name: x for name, x in pending.items() if x.first >= _ROUND_OFF}
        responses |= {name: x._replace(was_adapted=True) for name, x in felt.items()}
        table |= {key: x for key, x in other.differences.items() if key[1] in felt}
    return Found(found.solution, table, responses)


def shifts_for(
    around: Neighbourhood, steps: Mapping[str, float]
) -> tuple[dict[str, int | None], list[tuple[str, float]]]:
    """Return the side of each parameter's difference, and what its neighbours add to it."""
    sides = {name: _side_of(around, name, step) for name, step in steps.items()}
    known = ((name, side) for name, side in sides.items() if side is not None)
    return sides, [(name, n * steps[name]) for name, side in known for n in _places(side) if n]


def tabulated(
    steps: Mapping[str, float],
    sides: Mapping[str, int | None],
    here: np.ndarray,
    shifted: Mapping[tuple[str, float], np.ndarray],
    quantities: Sequence[str],
) -> Differences:
    """Return the differences of the quantities' values."""
    found = {}
    for name, step in steps.items():
        side = sides[name] or 0
        rows = [shifted.get((name, n * step), here * np.nan) if n else here for n in _places(side)]
        for quantity, slopes in zip(quantities, np.diff(rows, axis=0).T / step, strict=True):
            found[quantity, name] = Difference(step, float(slopes[0]), float(slopes[1]), side)
    return found


def values_of(solution: Solution | None, quantities: Sequence[str]) -> np.ndarray:
    """Return NaN for those that it lacks."""
    if solution is None:
        return np.full(len(quantities), np.nan)
    found = values_by_name(solution, quantities)
    return np.array([found[name] for name in quantities], dtype=float)


def _places(side: int) -> tuple[int, int, int]:
    return side - 1, side, side + 1


def _side_of(around: Neighbourhood, name: str, step: float) -> int | None:
    """A parameter may be at the end of its range, as a compliance of zero is."""
    for side in (0, 1, -1):
        if all(around.has(name, n * step) for n in _places(side) if n):
            return side
    return None


def _response(step: float, solutions: Sequence[Solution | None], rows: np.ndarray) -> Response:
    """It is that of the state. Prescribed displacements may fix that, and then quantities tell."""
    known = [x for x in solutions if x is not None]
    states = list(map(_parts_of_the_state, known))
    if len(known) < 3 or len({tuple(map(len, x)) for x in states}) > 1:
        return Response(step, math.nan, math.nan)
    comm = known[0].problem.mesh.comm

    def of(parts: np.ndarray) -> Response:
        size = parallel.largest(comm, abs(parts[1]))
        first, second = (parallel.largest(comm, abs(np.diff(parts, n, 0)).ravel()) for n in (1, 2))
        if not size:
            return Response(step, math.nan, math.nan) if first else Response(step, 0.0, 0.0)
        return Response(step, first / size, second / size)

    found = [of(np.array(parts)) for parts in zip(*states, strict=True)]
    least, aim, _ = _RESPONSES
    read = [of(column[:, None]) for column in rows.T if np.isfinite(column).all()]
    if not any(x.first for x in found):
        found += read
    elif all(x.first < least for x in found):
        # A quantity can show that the step is long enough. Near its own zero, it shows no more.
        found += [Response(step, min(x.first, aim), 0.0) for x in read if x.is_linear]
    largest = max(found, key=lambda x: math.inf if math.isnan(x.first) else x.first)
    if known[0].analysis not in ("modes", "buckling") or not found[1].first > _ROUND_OFF:
        return largest
    return largest._replace(blur=found[1].second / found[1].first)


def _parts_of_the_state(solution: Solution) -> list[np.ndarray]:
    """The displacement, with three components on any mesh, and what else the analysis has found."""
    u = solution.displacement.x.array.reshape(-1, len(solution.displacement))
    series = (solution.frequencies, solution.buckling_factors, solution.compliance)
    state = np.pad(u, ((0, 0), (0, 3 - u.shape[1]))).ravel()
    return [state, *(np.ravel(x) for x in series if x is not None)]


def _next_step(response: Response, value: float | np.ndarray) -> float | None:
    least, aim, most = _RESPONSES
    if response.first < least:
        return response.step * min(aim / (response.first or 1e-300), _MOST_GROWTH)
    if response.blur > _NEARLY_LINEAR:
        return _PAST_A_BLUR * response.step
    if response.was_blurred:
        return None
    shorter = max(response.step * aim / response.first, _SHORTEST * float(np.abs(value).max()))
    return shorter if response.first > most and shorter < response.step / 10 else None


def _is_better(new: Response, old: Response) -> bool:
    """A longer step must stay linear, or still be too short. A shorter one must respond less."""
    if new.step < old.step:
        return 0 < new.first < old.first / 10
    if old.first >= _RESPONSES[0]:  # so it was blurred. A kink or a curve would not fade
        return new.blur < old.blur / 3
    return new.is_linear or new.first < _ROUND_OFF

"""The derivatives of anything that is read from a solution, by parameters that are numbers."""

from collections.abc import Callable, Sequence
from typing import NamedTuple

from tiel.analyses.derivatives.neighbourhood import Neighbourhood, quietly
from tiel.analyses.derivatives.parametrisation import Parametrisation, Values
from tiel.results import Solution
from tiel.runtime.errors import SolveError

import numpy as np

type Read = Callable[[Solution], np.ndarray]

_ONE_SIDED = 0.1  # of the usual step


class Linearised(NamedTuple):
    """A solution, what is read from it, and the derivative of each of those by each parameter."""

    solution: Solution
    values: np.ndarray
    jacobian: np.ndarray


def linearised(
    parametric: Parametrisation,
    values: Values,
    vary: Sequence[str],
    read: Read,
    times: Sequence[float] | None = None,
) -> Linearised:
    """Solve quietly, with a Jacobian of about five digits. Collective.

    With `times`, the solution's history has a step at each of those.
    """
    with quietly():
        around = Neighbourhood(
            parametric, values, {"times": None if times is None else list(times)}
        )
        steps = [_ONE_SIDED * around.step(name) for name in vary]
        shifts = _shifts(around, vary, steps)
        solution, beside = around.solve(shifts)
        if any(x is None for x in beside):  # the other side may still serve
            shifts = _shifts(around, vary, steps)
            solution, beside = around.solve(shifts)
        here, *there = (_read_from(x, read) for x in beside)
        columns = [(x - here) / h for x, (_, h) in zip(there, shifts, strict=True)]
        return Linearised(solution, here, np.reshape(columns, (len(vary), len(here))).T)


def _shifts(
    around: Neighbourhood, vary: Sequence[str], steps: Sequence[float]
) -> list[tuple[str, float]]:
    shifts = [(x, h if around.has(x, h) else -h) for x, h in zip(vary, steps, strict=True)]
    for name, shift in shifts:
        if not around.has(name, shift):
            raise SolveError(f"the problem cannot be solved for any other {name} nearby.")
    return shifts


def _read_from(solution: Solution | None, read: Read) -> np.ndarray:
    if solution is None:
        raise SolveError("the problem cannot be solved for slightly other parameters.")
    return np.asarray(read(solution), dtype=float)

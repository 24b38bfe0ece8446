"""A search on several ranks. Only the first decides, so round-off cannot make them part ways."""

from collections.abc import Callable

from tiel.analyses.fitting.descent import Misfit, Objective
from tiel.runtime import parallel
from tiel.runtime.errors import TielError

import numpy as np


def led_by_the_root[T](
    comm: parallel.Comm, objective: Objective, search: Callable[[Objective], T]
) -> T:
    """Return what the search finds, on every rank. The others only help with the objective.

    The objective is collective, but its Jacobian must not be.
    """

    def with_the_others(x: np.ndarray) -> Misfit:
        return objective(comm.bcast(x))

    found = None
    failure = None
    if parallel.is_root(comm):
        try:
            found = search(with_the_others)
        except TielError as error:
            failure = error
        comm.bcast(None)
    else:
        _help(comm, objective)
    with parallel.together(comm):
        if failure:
            raise failure
    result: T = comm.bcast(found)
    return result


def _help(comm: parallel.Comm, objective: Objective) -> None:
    while (x := comm.bcast(None)) is not None:
        try:
            objective(x)
        except TielError:
            continue  # The first rank has met it too, and steps back.

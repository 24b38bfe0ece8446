"""Finding the size of a parameter that started far too small to matter, as 0 does in pascals."""

import math

from tiel.analyses.fitting.coordinates import Coordinates
from tiel.analyses.fitting.descent import Minimum, Objective, evaluated
from tiel.runtime.errors import TielError

import numpy as np

# These are changes in the residuals, beside the data.
_FAINT = 1e-6
_GENTLE = 2e-3  # a larger change after a faint one is a jump, as when fibres become taut
_NOTICEABLE = 1e-2
_GROWTH = math.log(1e3)
_MOST_GROWTHS = 4


def sizes_that_matter(
    objective: Objective, coordinates: Coordinates, minimum: Minimum
) -> dict[str, float]:
    """Return a value that would be noticed, for each parameter that is faint only by its size."""
    faint = np.flatnonzero(np.linalg.norm(minimum.jacobian, axis=0) < _FAINT).tolist()
    sizes = {n: _size_of(objective, coordinates, minimum, n) for n in faint}
    return {coordinates.names[n]: size for n, size in sizes.items() if size}


def _size_of(objective: Objective, coordinates: Coordinates, at: Minimum, n: int) -> float | None:
    at = at.solved or at
    x = at.x.copy()
    has_room_above = coordinates.high[n] - x[n] >= x[n] - coordinates.low[n]
    for _ in range(_MOST_GROWTHS):
        x[n] += _GROWTH if has_room_above else -_GROWTH
        if not coordinates.low[n] < x[n] < coordinates.high[n]:
            return None
        try:
            change = float(np.linalg.norm(evaluated(objective, x).residuals - at.residuals))
        except TielError:
            return None
        if change > _FAINT:
            value = coordinates.values(x)[coordinates.names[n]]
            return value * _NOTICEABLE / change if change < _GENTLE else None
    return None

"""How much of a result fits into the interactive model of a report."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

# These sizes are for each point of the surface, which has about two triangles to a point.
_GEOMETRY_BYTES = 36
_DISPLACEMENT_BYTES = 6
POINT_FIELD_BYTES = 2
CELL_FIELD_BYTES = 4
# A view is one field at one step, or one shape. This is the size of its colours and its words.
_VIEW_BYTES = 700
_FEWEST_FIELDS = 3  # An earlier step keeps at least these.
_FEWEST_POINTS = 25_000  # The surface is not thinned further to make room for steps or shapes.


@dataclass(frozen=True)
class Allowance:
    """How many points, fields at each earlier step, earlier steps and shapes there is room for."""

    points: int
    fields: int
    steps: int
    shapes: int


def allowance(room: int, points: int, fields: Sequence[int], steps: int, shapes: int) -> Allowance:
    """Share out `room` bytes. `fields` gives each field's size for one point.

    The last step keeps all its fields. To fit, the earlier `steps` first lose their last fields.
    Then the surface is thinned out, and only then are steps and shapes left out.
    """
    room -= _VIEW_BYTES * len(fields)
    # There are two displacements: the last step's, and the preload of the shapes at large strain.
    last_step_bytes = _GEOMETRY_BYTES + 2 * _DISPLACEMENT_BYTES + sum(fields)
    shape_bytes = _DISPLACEMENT_BYTES + CELL_FIELD_BYTES

    def step_bytes(count: int) -> int:
        return _DISPLACEMENT_BYTES + sum(fields[:count])

    def most_points(count: int) -> int:
        words = _VIEW_BYTES * (steps * count + shapes)
        return (room - words) // (
            last_step_bytes + steps * step_bytes(count) + shapes * shape_bytes
        )

    count = len(fields)
    while count > _FEWEST_FIELDS and most_points(count) < points:
        count -= 1
    fewest = min(_FEWEST_POINTS, room // (2 * last_step_bytes))
    points = min(points, max(most_points(count), fewest))
    left = room - points * last_step_bytes
    shape_size = points * shape_bytes + _VIEW_BYTES
    step_size = points * step_bytes(count) + _VIEW_BYTES * count
    shapes = min(shapes, max(left // shape_size, 1))
    steps = min(steps, max(left - shapes * shape_size, 0) // step_size)
    return Allowance(points, count, steps, shapes)


def evenly(count: int, chosen: int, notable: Sequence[int] = ()) -> list[int]:
    """Return the indices of `chosen` of the earlier steps, evenly spread up to the last step.

    Each `notable` one takes the place of the nearest.

    >>> evenly(9, 4), evenly(3, 3), evenly(9, 4, [4, 2, 9])
    ([1, 3, 5, 7], [0, 1, 2], [2, 4, 5, 7])
    """
    spread = set((np.arange(1, chosen + 1) * (count + 1) // (chosen + 1) - 1).tolist())
    kept = [index for index in dict.fromkeys(notable) if index < count][:chosen]
    for index in sorted(kept, key=lambda index: index not in spread):
        spread.remove(min((abs(other - index), other) for other in spread)[1])
    return sorted([*spread, *kept])

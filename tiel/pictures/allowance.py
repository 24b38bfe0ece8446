"""How much of a result fits in the model of a report."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

# In bytes for each point, which has two triangles. A view is one field at one step, or a shape.
_OF_GEOMETRY = 36
_OF_A_DISPLACEMENT = 6
BY_POINT = 2
BY_CELL = 4
_OF_A_VIEW = 700  # in all, for its colours and its words
_FEWEST_FIELDS = 3  # at an earlier step
_FEWEST_POINTS = 25_000  # that steps and shapes may thin a surface out to


@dataclass(frozen=True)
class Allowance:
    """The most points, the fields of each earlier step, and the numbers of steps and of shapes."""

    points: int
    fields: int
    steps: int
    shapes: int


def allowance(room: int, points: int, fields: Sequence[int], steps: int, shapes: int) -> Allowance:
    """The last step keeps all its `fields`, which are given by their bytes for each point.

    To fit in the room, first the earlier `steps` lose their last fields. Then the surface is
    thinned out, and only then are steps and shapes left out.
    """
    room -= _OF_A_VIEW * len(fields)
    # The displacements are the last step's, and that on which the shapes ride at large strain.
    of_the_last = _OF_GEOMETRY + 2 * _OF_A_DISPLACEMENT + sum(fields)
    of_a_shape = _OF_A_DISPLACEMENT + BY_CELL

    def of_a_step(count: int) -> int:
        return _OF_A_DISPLACEMENT + sum(fields[:count])

    def most_points(count: int) -> int:
        words = _OF_A_VIEW * (steps * count + shapes)
        return (room - words) // (of_the_last + steps * of_a_step(count) + shapes * of_a_shape)

    count = len(fields)
    while count > _FEWEST_FIELDS and most_points(count) < points:
        count -= 1
    fewest = min(_FEWEST_POINTS, room // (2 * of_the_last))
    points = min(points, max(most_points(count), fewest))
    left = room - points * of_the_last
    shape_size = points * of_a_shape + _OF_A_VIEW
    step_size = points * of_a_step(count) + _OF_A_VIEW * count
    shapes = min(shapes, max(left // shape_size, 1))
    steps = min(steps, max(left - shapes * shape_size, 0) // step_size)
    return Allowance(points, count, steps, shapes)


def evenly(count: int, chosen: int) -> list[int]:
    """The indices of some earlier steps, spread between the state of rest and the last step.

    >>> evenly(9, 4), evenly(3, 3)
    ([1, 3, 5, 7], [0, 1, 2])
    """
    return (np.arange(1, chosen + 1) * (count + 1) // (chosen + 1) - 1).tolist()

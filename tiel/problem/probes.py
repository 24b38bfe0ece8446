"""Probes: the points and lines at which a solution is read."""

from collections.abc import Mapping, Sequence
from numbers import Integral
from typing import Any, Self

from tiel.problem import values
from tiel.problem.lines import checked_axis
from tiel.runtime.errors import InputError
from tiel.runtime.files import is_file_name

_MOST_POINTS = 10_000
# The stems of other result files, which the files of a line must not replace.
_TAKEN = ("results", "history", "refinement", "setup")


class Probe(tuple[float, ...]):
    """A point, with options for reading a solution there. It serves wherever a point does.

    region: the side from which to read, if the point lies on an interface.
    axis: the axis of cylindrical components, with the keys along and through.
    to: the other end of a line, which is read at so many evenly spaced `points`.
    """

    region: str | int | None
    axis: Mapping[str, tuple[float, ...]] | None
    to: tuple[float, ...] | None
    points: int | None

    def __new__(
        cls,
        at: Sequence[float],
        *,
        region: str | int | None = None,
        axis: Mapping[str, Sequence[float]] | None = None,
        to: Sequence[float] | None = None,
        points: int | None = None,
    ) -> Self:
        probe = super().__new__(cls, values.point("at", at))
        given: dict[str, Any] = {"region": region, "axis": axis, "to": to, "points": points}
        for key, value in given.items():
            setattr(probe, key, getattr(at, key, None) if value is None else value)
        if probe.axis is not None:
            probe.axis = checked_axis("axis", probe.axis)
        if probe.to is not None:
            probe.to = values.point("to", probe.to)
            probe.points = _checked_count(50 if probe.points is None else probe.points)
            if probe.to == probe:
                raise InputError("to is the same as at. Give the other end of the line.")
        elif probe.points is not None:
            raise InputError("points are spread along a line. Give its other end as to.")
        return probe


class Node(Probe):
    """A probe at a node. Another node may lie at the same place, as across a crack.

    inside: a point close by, in a cell that has this node.
    """

    inside: Sequence[float]


class Reference(Probe):
    """A probe at a deck's reference node, which belongs to no cell.

    Its displacement is a weighted sum of those of some `nodes`, plus what is `prescribed`. The
    `weights` are indexed by its own component, by node, and by that node's component.

    Without weights it moves with the nodes as a rigid body, or gives their rotation if
    `is_rotation`.
    """

    nodes: Sequence[Node]
    weights: Any = None
    prescribed: Sequence[float]
    is_rotation: bool


def line_names(probes: Mapping[str, Sequence[float]]) -> list[str]:
    """Return the names of the probes that are lines, and refuse any that cannot name a file."""
    names = [name for name, x in probes.items() if isinstance(x, Probe) and x.to is not None]
    taken = {*_TAKEN}
    for name in names:
        if not is_file_name(name):
            raise InputError(
                f"the line {name!r} gives its name to a file. Use at most 100 bytes, with no "
                'space or dot at either end, and none of / \\ : * ? " < > |'
            )
        if name.casefold() in taken:
            raise InputError(f"the files of the line {name!r} would replace others. Rename it.")
        taken.add(name.casefold())
    return names


def _checked_count(points: Any) -> int:
    if not (isinstance(points, Integral) and 2 <= int(points) <= _MOST_POINTS):
        raise InputError(f"points needs a whole number from 2 to {_MOST_POINTS:,}, not {points!r}.")
    return int(points)

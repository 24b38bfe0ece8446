"""An axisymmetric problem whose modes may have waves around the axis."""

from dataclasses import dataclass, fields

from tiel.problem.problem import Problem


@dataclass(frozen=True, kw_only=True)
class WavyProblem(Problem):
    """Its displacement has three components, and its forms know the derivative around the axis.

    twists: whether its loads can move it in the hoop direction. If not, that needs no support.
    """

    twists: bool


def as_wavy(problem: Problem, twists: bool) -> WavyProblem:
    members = {x.name: getattr(problem, x.name) for x in fields(Problem) if x.init}
    return WavyProblem(**members, twists=twists)

"""The contents of a case file or a deck."""

from dataclasses import dataclass
from typing import Any

from tiel.analyses.derivatives import ParametricProblem
from tiel.problem import Problem


@dataclass(frozen=True)
class Case:
    """A problem, its probes by name, and the `settings` that `solve` takes as keywords.

    parametric: the same for any values of its parameters, if it has some.
    """

    problem: Problem
    probes: dict[str, tuple[float, ...]]
    settings: dict[str, Any]
    parametric: ParametricProblem | None = None

"""The contents of a case file or a deck."""

from dataclasses import dataclass
from typing import Any

from tiel.problem import Problem


@dataclass(frozen=True)
class Case:
    """A problem, its probes by name, and the `settings` that `solve` takes as keywords."""

    problem: Problem
    probes: dict[str, tuple[float, ...]]
    settings: dict[str, Any]

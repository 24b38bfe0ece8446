"""Warnings about a deck that only its answer can show to matter."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any

from tiel.problem.problem import Problem


@dataclass(frozen=True)
class Caveat:
    """`applies` takes the solution, and is collective. Without it, the caveat always holds."""

    text: str
    applies: Callable[[Any], bool] | None = None


@dataclass(frozen=True, kw_only=True)
class DeckProblem(Problem):
    caveats: Sequence[Caveat] = ()


def caveats_on(problem: Problem, solution: Any) -> list[str]:
    """Those that apply to its solution. Collective."""
    caveats = problem.caveats if isinstance(problem, DeckProblem) else ()
    return [f"{x.text}." for x in caveats if x.applies is None or x.applies(solution)]

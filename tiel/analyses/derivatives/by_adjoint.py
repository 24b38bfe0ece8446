"""Derivatives by many numbers, from one adjoint for each quantity. All is collective.

A neighbour then needs no solve. It is read in its leader's state, and the adjoint's product with
its right-hand side adds what the change of that state would.
"""

from collections.abc import Mapping, Sequence

from tiel.analyses.derivatives.adjoint import require_an_adjoint
from tiel.analyses.derivatives.differences import Differences, shifts_for, tabulated, values_of
from tiel.analyses.derivatives.goal import Goal
from tiel.analyses.derivatives.neighbourhood import Neighbourhood
from tiel.analyses.following import SOLVED, neighbour_of
from tiel.analyses.kept import KeptState
from tiel.problem import Problem
from tiel.results import Solution, SolutionMaker, postprocessor_of, with_details
from tiel.runtime.errors import TielError
from tiel.solvers import Answer, Border
from tiel.system import LinearEquations

import numpy as np


def differences_by_adjoint(
    around: Neighbourhood, steps: Mapping[str, float], quantities: Sequence[str]
) -> tuple[Solution, Differences] | None:
    """Return None if the problem or a quantity has no adjoint, or if that would not be exact."""
    sides, shifts = shifts_for(around, steps)
    problems = around.with_its_options(shifts)
    if problems is None or around.options.analysis != "static" or around.problem.contacts:
        return None
    try:
        require_an_adjoint(around.problem, around.options)
    except TielError:
        return None
    solution = around.solve(())[0]
    post = postprocessor_of(solution)
    if post.is_stiffened or post.unloaded or not isinstance(around.kept, KeptState):
        return None
    # The adjoint knows nothing of how a free body's motion, or a sealed one's pressure, is set.
    equations = around.kept.equations
    if equations.self_stresses or equations.system.boundary_conditions.floating:
        return None
    try:
        reader = _Reader(solution, around.kept, quantities, around.options.free)
        here, *others = map(reader.read, [around.problem, *problems])
    except TielError:
        return None
    return solution, tabulated(
        steps, sides, here, dict(zip(shifts, others, strict=True)), quantities
    )


class _Reader:
    def __init__(
        self, solution: Solution, kept: KeptState, quantities: Sequence[str], may_float: bool
    ) -> None:
        self._probes = postprocessor_of(solution).probes
        self._leader = kept.equations
        self._quantities = quantities
        self._may_float = may_float
        self._matrix = kept.equations.system.matrix
        self._matrix.takes_new_sides = True
        if isinstance(kept.equations, LinearEquations):
            kept.equations.assemble()
        self._adjoints = []
        for name in quantities:
            goal = Goal(solution, kept)
            goal.add(name, 1.0)
            self._adjoints.append(goal.scaled_adjoint())

    def read(self, problem: Problem) -> np.ndarray:
        """Return the quantities of a neighbouring problem, to the first order."""
        changes = np.zeros(len(self._quantities))

        def weigh(b: np.ndarray, border: Border | None = None) -> Answer:
            changes[:] = [self._matrix.dot(adjoint, b) for adjoint in self._adjoints]
            return Answer(0 * b, "", 0, [])

        neighbour = neighbour_of(self._leader, problem, self._may_float)
        with self._matrix.lent():
            neighbour.catch_up()
            neighbour.correct_by(weigh)
        solution = SolutionMaker(neighbour.system).solution(neighbour, SOLVED)
        return values_of(with_details(solution, probes=self._probes), self._quantities) + changes

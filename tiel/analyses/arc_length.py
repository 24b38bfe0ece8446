"""Steps along an equilibrium path, with the load factor as one more unknown (Riks, 1979).

A length counts the displacement and the load factor each as a part of its largest size so far. So
it has no units, no stiffness enters it, and there is nothing to tune.
"""

import math
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass, replace

from tiel.analyses.stability import stability_of
from tiel.runtime.diagnostics import Diagnostic
from tiel.runtime.errors import SolveError
from tiel.solvers import Newton, Solver
from tiel.system import Change, Checkpoint, Equilibrium

import numpy as np

_LEAST_DISPLACEMENT = 1e-3  # of the body's size. A smaller one hardly changes its shape
_INVERSE_ITERATIONS = 6


@dataclass(frozen=True)
class Point:
    """An equilibrium.

    tangent: it points onward, and has any length.
    unstable_modes: the number of motions that would release energy.
    """

    state: Checkpoint
    tangent: Change
    unstable_modes: int

    @property
    def rises(self) -> bool:
        return self.tangent.factor > 0


class ArcLength:
    """Collective.

    failure: why the last step failed, if it did. iterations: how many it took.
    """

    def __init__(self, equilibrium: Equilibrium, newton: Newton, solver: Solver) -> None:
        self._equilibrium = equilibrium
        self._newton = newton
        self._solver = solver
        system = equilibrium.system
        self.body_size = system.body.diameter * math.sqrt(system.space.dofmap.index_map.size_global)
        self.displacement = _LEAST_DISPLACEMENT * self.body_size
        self.failure = Diagnostic("left-the-path", "the path turns too sharply")
        self.iterations = 0

    def start(self) -> Point:
        """Return the present equilibrium, from which the load factor rises."""
        self._newton.linearise()
        return self._point(self._equilibrium.rate(self._newton.solve))

    def widen_to(self, point: Point) -> None:
        """Let lengths be parts of this state, if it is the largest so far."""
        equilibrium = self._equilibrium
        self.displacement = max(self.displacement, equilibrium.matrix.norm(point.state.unknowns[0]))
        equilibrium.typical_factor = max(equilibrium.typical_factor, abs(point.state.factor))

    def dot(self, a: Change, b: Change) -> float:
        equilibrium = self._equilibrium
        of_displacement = equilibrium.matrix.dot(a.fields[0], b.fields[0]) / self.displacement**2
        return of_displacement + a.factor * b.factor / equilibrium.typical_factor**2

    def norm(self, change: Change) -> float:
        return math.sqrt(self.dot(change, change))

    def angle(self, a: Change, b: Change) -> float:
        return math.acos(np.clip(self.dot(a, b) / (self.norm(a) * self.norm(b)), -1, 1))

    def step(self, start: Point, length: float, direction: Change | None = None) -> Point | None:
        """Go along the tangent or this direction, and find the path in the plane normal to it."""
        equilibrium = self._equilibrium
        onward = direction or start.tangent
        equilibrium.restore(start.state)
        equilibrium.linearise()
        if not equilibrium.predict(onward * (length / self.norm(onward))):
            self.failure = Diagnostic("cell-inverts", "its steps would invert a cell")
            return None
        with self.normal_to(onward) as rates:
            attempt = self._newton.converge()
        self.iterations = len(attempt.sizes)
        if attempt.failure:
            self.failure = attempt.failure
            return None
        point = self._point(rates[-1])
        along = chord(start, point) if direction else onward
        return replace(point, tangent=rates[-1] * math.copysign(1, self.dot(rates[-1], along)))

    @contextmanager
    def normal_to(self, direction: Change) -> Iterator[list[Change]]:
        """Within this, corrections are normal to the direction. It lists the path's derivatives."""
        rates: list[Change] = []

        def steer(correction: Change, rate: Change) -> Change:
            rates[:] = [rate]
            slope = self.dot(direction, rate)
            if not slope:
                raise SolveError("the path has no direction.")
            return correction - rate * (self.dot(direction, correction) / slope)

        self._equilibrium.steer = steer
        try:
            yield rates
        finally:
            self._equilibrium.steer = None

    def other_branch(self, point: Point, is_buckled: bool) -> Change:
        """Return the direction of the path that crosses this one, at a bifurcation.

        Both lie in the plane of the buckling mode and of the path's derivative without that mode.
        """
        equilibrium = self._equilibrium
        equilibrium.restore(point.state)
        self._newton.linearise()
        mode = self._softest_mode()
        rate = equilibrium.rate(self._newton.solve)
        if is_buckled:
            return rate - mode * (self.dot(mode, rate) / self.dot(mode, mode))
        return mode

    def _softest_mode(self) -> Change:
        """Find it by inverse iteration, from noise."""
        equilibrium = self._equilibrium
        matrix = equilibrium.matrix
        fields = [equilibrium.system.noise(), *(np.zeros(size) for size in matrix.sizes[1:])]
        for _ in range(_INVERSE_ITERATIONS):
            forces = [fields[0] / matrix.norm(fields[0]), *(0 * x for x in fields[1:])]
            fields = equilibrium.response_to(forces, self._solver)
        return Change(fields)

    def _point(self, tangent: Change) -> Point:
        """Where a load is not conservative, only a motion that diverges counts as unstable."""
        equilibrium = self._equilibrium
        state = equilibrium.save()
        count = max(self._solver.negative_modes() - equilibrium.harmless_modes, 0)
        if count and not equilibrium.matrix.is_symmetric():
            stability = stability_of(equilibrium, self._solver)
            count = int(stability.is_stable is False and not stability.may_flutter)
        return Point(state, tangent, count)


def chord(start: Point, end: Point) -> Change:
    """Return the change of the displacement and the load factor between two points."""
    moved = end.state.unknowns[0] - start.state.unknowns[0]
    return Change([moved], factor=end.state.factor - start.state.factor)

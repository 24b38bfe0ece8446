"""A load step, and whether it has stayed on the equilibrium path. Collective.

Newton's method finds some equilibrium, and both ends of a step across a snap are stable. So the
step itself is examined.
"""

from collections.abc import Sequence
from functools import cached_property

from tiel.runtime.errors import SolveError
from tiel.solvers import Newton, Solver
from tiel.system import Equilibrium

import numpy as np

_NEARLY_LINEAR = 3  # iterations, in which only a good prediction converges
# The second term of the path's series, over the first. It is 1/4 for a step to a limit point.
_MOST_SOFTENING = 0.5
_PROBE = 1e-5  # a displacement over the body's size, whose square stands clear of round-off
_MOST_HALVINGS = 4
_LONG = 0.4  # a part of the load
_CLOSELY = 1e-7  # iterations find a soft motion last, so a rough answer would be too short
# Times what a tangent predicts. A step that ends at a limit point goes twice as far.
_BEYOND, _FAR_BEYOND = 1.5, 2.5


class LoadStep:
    """From the present equilibrium to the part `high` of the load.

    attempt: Newton's. negative_modes: of the tangent at the start.
    Each method returns to the state that the attempt has reached.
    """

    def __init__(
        self,
        equilibrium: Equilibrium,
        newton: Newton,
        solver: Solver,
        high: float,
        negative_modes: int,
    ) -> None:
        self._equilibrium = equilibrium
        self._newton = newton
        self._solver = solver
        self._high = high
        self._negative_modes = negative_modes
        self._softening = 0.0
        self.start = equilibrium.save()
        equilibrium.step_to(high)
        self.attempt = newton.converge(
            self._measure_softening if equilibrium.system.is_large else None
        )
        self._prediction = self.attempt.prediction
        # At small strain the energy is convex, so there is only one equilibrium.
        self._is_safe = len(self.attempt.sizes) <= _NEARLY_LINEAR or not equilibrium.system.is_large

    def has_jumped(self, is_certain: bool = False) -> bool:
        """Whether it went further than the tangents at its ends can explain.

        A path that only softens or only stiffens lies between their two predictions. One that
        overshoots says nothing, as it can have any size. Unless the verdict must be certain, a
        step is suspect too if it goes far beyond its own prediction, and ends on a soft state.
        """
        if self._is_safe:
            return False
        equilibrium = self._equilibrium
        moved = equilibrium.matrix.norm(equilibrium.unknowns[0] - self.start.unknowns[0])
        predicted = equilibrium.matrix.norm(self._prediction[0])
        ratio = _FAR_BEYOND if is_certain else _BEYOND
        if moved > _FAR_BEYOND * predicted and not is_certain:
            parts = equilibrium.system.solid.parts
            if not any(term.tension_only for part in parts for term in part.energy.stiff):
                return True
            # Fibres that go slack make any prediction from the start too small.
            if self._predicted_from_the_end > _BEYOND * moved:
                return True
        is_unexplained = moved > ratio * predicted or self.overshoots
        return is_unexplained and moved > ratio * self._predicted_from_the_end

    @cached_property
    def overshoots(self) -> bool:
        """Whether the prediction passes a critical point, anywhere in the body."""
        equilibrium = self._equilibrium
        if self._is_safe:
            return False
        if self._softening > _MOST_SOFTENING:
            return True
        end = equilibrium.save()
        equilibrium.restore(self.start)
        try:
            return self._buckles()
        except SolveError:  # as where no factorisation fits, to count the modes
            return False
        finally:
            equilibrium.restore(end)

    @cached_property
    def _predicted_from_the_end(self) -> float:
        equilibrium = self._equilibrium
        equilibrium.step_to(self.start.factor)
        try:
            return equilibrium.matrix.norm(self._newton.correction(_CLOSELY)[0])
        except SolveError:
            return 0
        finally:
            equilibrium.aim_at(self._high)

    def _measure_softening(self, prediction: Sequence[np.ndarray]) -> None:
        """It shows a limit point that comes from the law, or from a pressure on a growing area."""
        matrix = self._equilibrium.matrix
        reach = self._equilibrium.reach(prediction)
        if reach < _PROBE:
            return
        part = min(_PROBE / reach, 0.1)

        def term(order: int, first: Sequence[np.ndarray], accuracy: float) -> list[np.ndarray]:
            forces = self._equilibrium.forces_of_order(order, first, self.start.factor, part)
            return matrix.changes(self._solver.solve(forces, accuracy).x)

        if self._equilibrium.system.prestate.thermal is not None:
            # Heat does not act in proportion. The excess is a stress that a thin shell feels.
            prediction = list(map(np.add, prediction, term(1, prediction, _CLOSELY)))
        first, second = prediction[0], term(2, prediction, 1e-2)[0]
        self._softening = matrix.dot(second, first) / (matrix.dot(first, first) or 1)

    def _buckles(self) -> bool:
        """Linear buckling under the predicted stress shows how soon a mode can turn negative.

        The tangent along the prediction then tells whether one does.
        """
        for halvings in range(_MOST_HALVINGS):
            part = 0.5**halvings
            if not self._gains_a_negative_mode(part, moves=False):
                return False
            if self._gains_a_negative_mode(part, moves=True):
                return True
        return True

    def _gains_a_negative_mode(self, part: float, moves: bool) -> bool:
        """After this part of the step, as predicted."""
        factor = self.start.factor + part * (self._high - self.start.factor)
        try:
            self._equilibrium.assemble_ahead([part * x for x in self._prediction], factor, moves)
        except SolveError:  # the prediction inverts a cell
            return True
        self._solver.matrix_changed()
        # A false alarm costs less than a factorisation, while it can only halve a long step.
        is_long = factor - self.start.factor > _LONG * self._high
        roughly = is_long and not self._negative_modes
        return self._solver.negative_modes(roughly) > self._negative_modes

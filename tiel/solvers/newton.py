"""Newton's method.

PETSc's SNES does not serve here. The unknowns change as fibres go slack and rigid faces turn, and
its line searches ask the residual to fall, which it must not do in the first steps of a bending.
"""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from typing import Protocol

from tiel.runtime.diagnostics import Diagnostic
from tiel.runtime.errors import SolveError
from tiel.runtime.progress import log
from tiel.solvers.block_system import Answer, BlockSystem
from tiel.solvers.choice import Solver
from tiel.solvers.hints import Hints

import numpy as np

_TOLERANCE = 1e-8  # on the estimated error, over the answer
_ROUND_OFF = 1e-6  # a smaller correction that no longer shrinks is noise
_MOST_NOISE = 1e-2  # of the answer, in the corrections of a residual that is only round-off
_MOST_ITERATIONS = 30
_LINEAR_ACCURACY = 1e-3
_SHORTEST = 1 / 64
# A residual that falls more than this when the step is halved grew faster than a polynomial.
_STEEP = 16


class Nonlinear(Protocol):
    """Equations that hold their own unknowns. Arrays are by field, for this rank's own."""

    system: BlockSystem

    @property
    def hints(self) -> Hints: ...
    @property
    def unknowns(self) -> Sequence[np.ndarray]: ...
    @property
    def resolution(self) -> Sequence[np.ndarray]:
        """A change of the unknowns that round-off hides."""

    def size_of(self, fields: Sequence[np.ndarray]) -> float:
        """A norm that weighs every field."""

    def linearise(self) -> None:
        """Assemble the system for a correction."""

    def move(self, correction: Sequence[np.ndarray], length: float) -> float:
        """From where it was linearised. Returns the residual's norm, or inf if it may not."""


@dataclass
class Attempt:
    """sizes: of each correction. failure: why it stopped, if it did not converge."""

    sizes: list[float] = field(default_factory=list)
    failure: Diagnostic | None = None
    prediction: Sequence[np.ndarray] = ()  # the first correction
    noise: float = 0  # the relative error that round-off leaves, if it ended the iterations


class Newton:
    """It counts all iterations, its own and the linear solver's. Collective."""

    def __init__(self, equations: Nonlinear, solver: Solver) -> None:
        self._equations, self._solver = equations, solver
        self.iterations = self.linear_iterations = 0
        self.last: Answer | None = None

    def converge(self, examine: Callable[[Sequence[np.ndarray]], None] | None = None) -> Attempt:
        """`examine` is given the first correction, while the solver still holds its matrix."""
        equations, attempt = self._equations, Attempt()
        sizes, lengths = attempt.sizes, list[float]()
        while not attempt.failure:
            try:
                correction = self.correction()
                if examine and not sizes:
                    examine(correction)
            except SolveError as failure:
                attempt.failure = Diagnostic(failure.code or "linear-solve-failed", str(failure))
                break
            attempt.prediction = attempt.prediction or correction
            sizes.append(equations.size_of(correction))
            length, reduction = self._search(correction)
            lengths.append(length)
            size = equations.size_of(equations.unknowns)
            log.info(
                f"  iteration {len(sizes)}: correction {sizes[-1] / (size or 1):.1e}"
                + f", cut to {length:g} of it" * (length < 1)
            )
            if length == 1 and self._has_converged(sizes, reduction, size):
                break
            if length == 1 and self._is_round_off(sizes):
                attempt.noise = max(sizes[-2:]) / size
                if attempt.noise > _MOST_NOISE:
                    attempt.failure = Diagnostic(
                        "round-off", "round-off swamps its corrections, as in a very slender body"
                    )
                break
            attempt.failure = _why_hopeless(sizes, lengths)
        return attempt

    def linearise(self) -> None:
        self._equations.linearise()
        if self.last is None:
            self._solver.set_system(self._equations.system, self._equations.hints)
        self._solver.matrix_changed()

    def correction(self, accuracy: float = _LINEAR_ACCURACY) -> list[np.ndarray]:
        """From the present state, which stays as it is. It counts as an iteration."""
        system = self._equations.system
        self.iterations += 1
        self.linearise()
        self.last = self._solver.solve(system.b, accuracy)
        self.linear_iterations += self.last.iterations
        return system.fields(self.last.x)

    def _search(self, correction: Sequence[np.ndarray]) -> tuple[float, float]:
        """Take the longest part that inverts no cell and runs up no exponential.

        Returns that part, and the ratio of the residuals after and before.
        """
        move, system = self._equations.move, self._equations.system
        before, length = system.norm(system.b), 1.0
        after = move(correction, length)
        while after > 3 * before and length > _SHORTEST:
            shorter = move(correction, length / 2)
            if after < math.inf and after < _STEEP * shorter:
                move(correction, length)
                break
            length, after = length / 2, shorter
        return length if after < math.inf else 0, after / before if before else 0

    def _has_converged(self, sizes: Sequence[float], reduction: float, size: float) -> bool:
        if sizes[-1] <= self._equations.size_of(self._equations.resolution):
            return True
        rate = sizes[-1] / sizes[-2] if len(sizes) > 1 else 1
        if rate > 0.8 and len(sizes) > 2 and max(sizes[-2:]) < _ROUND_OFF * size:
            return True
        return min(max(rate, reduction), 1) * sizes[-1] < _TOLERANCE * size

    def _is_round_off(self, sizes: Sequence[float]) -> bool:
        """Whether corrections no longer shrink, and a change that round-off hides explains them."""
        if len(sizes) < 4 or sizes[-1] < 0.8 * sizes[-2]:
            return False
        equations = self._equations
        residual = equations.system.norm(equations.system.b)
        return residual <= equations.size_of(equations.resolution)


def _why_hopeless(sizes: Sequence[float], lengths: Sequence[float]) -> Diagnostic | None:
    if lengths[-1] == 0 or (len(lengths) > 2 and max(lengths[-3:]) < 0.3):
        return Diagnostic("cell-inverts", "its steps would invert a cell")
    stalls = len(sizes) >= 8 and min(sizes[-5:]) > 0.7 * max(sizes[-8:-5])
    if stalls or len(sizes) == _MOST_ITERATIONS:
        return Diagnostic("newton-stalls", "its iterations do not settle")
    return None

"""The solver of a matrix-free system, whose coarse level is the same problem at a lower degree.

A cycle first moves the multipliers, then smooths the displacement, and then solves the coarse level
for what is left. So the residual does next to no work on any coarse field, and the smoother's norm
of it measures the error.
"""

import math
from collections.abc import Sequence

from tiel.runtime import parallel
from tiel.runtime.progress import log
from tiel.solvers.block_system import Answer, BlockSystem
from tiel.solvers.choice import Solver
from tiel.solvers.coarsening import interpolation
from tiel.solvers.failure import SolverFailure
from tiel.solvers.hints import Hints
from tiel.solvers.krylov import conjugate_gradients, conjugate_residuals
from tiel.solvers.line_jacobi import LineJacobi
from tiel.solvers.lines import find_lines
from tiel.solvers.local_schur import LocalSchur
from tiel.solvers.matrices import times_nodes
from tiel.solvers.matrix_free import MatrixFreeSystem

import numpy as np

_SMOOTHING_STEPS = 4
_COARSE_ACCURACY = 0.2
_KEPT_DIRECTIONS = 6
_MOST_CYCLES_FOR_A_DIGIT = 60


class TwoLevelSolver:
    """It solves until the error is about this part of the answer, or else fails. Collective."""

    def __init__(self, coarse: Solver, accuracy: float) -> None:
        self._coarse = coarse
        self._accuracy = accuracy

    def set_system(self, system: BlockSystem, hints: Hints) -> None:
        """Set up for a system that has just been assembled."""
        assert isinstance(system, MatrixFreeSystem)
        self._system = system
        self._transfers = list(map(interpolation, self._coarse.system.spaces, system.spaces))
        V = system.spaces[0]
        is_free = system.scales[0].reshape(-1, V.dofmap.bs)
        lines = find_lines(V, hints.shear())
        self._smoother = LineJacobi(system.operators, V, lines, is_free, system.further_diagonal)
        self._displacement = slice(system.sizes[0])
        self._multipliers = slice(sum(system.sizes[: system.first_multiplier]), None)
        model = hints.multiplier_model()
        self._schur = model and LocalSchur(system, model)

    def interpolated(self, fields: Sequence[np.ndarray]) -> np.ndarray:
        """Return the free unknowns that stand for these coarse fields."""
        return np.asarray(self._system.is_free * np.concatenate(self._transferred(fields)))

    def solve(self, b: np.ndarray) -> Answer:
        """Solve A x = b."""
        system = self._system
        x = np.zeros_like(b)
        if not system.norm(b):
            return Answer(x, "iterative", 0, [])
        most = _MOST_CYCLES_FOR_A_DIGIT * math.ceil(-math.log10(self._accuracy))
        residual = b.copy()
        steps = conjugate_residuals(
            system.apply, self._cycle, self._weighed, residual, system.comm, _KEPT_DIRECTIONS
        )
        norms = []
        for step, norm in steps:
            x += step
            norms.append(norm)
            error = self._error(b, x, step, norms)
            log.debug(f"  cycle {len(norms)}: residual {norm:.1e}, error {error:.1e}")
            if error < self._accuracy:
                break
            if len(norms) == most or not math.isfinite(norm):
                cause = f"the correction did not converge in {len(norms)} cycles"
                raise SolverFailure(cause, code="not-converged")
        steps.close()
        # A total is wrong by the residual's work on a smooth field, and its true change is tiny.
        x += self._coarse_correction(residual, _COARSE_ACCURACY**2)
        return Answer(x, "iterative", len(norms), [])

    def forces_on_supports(self, residual: np.ndarray) -> np.ndarray:
        """Return what a residual that `solve` has left adds to the constraints' nodal forces.

        On the coarse nodes it balances, except at the constraints. So with it the reactions are as
        accurate as an energy is, and not merely as the displacement.
        """
        system = self._system
        V = system.spaces[0]
        coarse = times_nodes(
            self._transfers[0], residual[: system.sizes[0]], V.dofmap.bs, transposed=True
        )
        injection = interpolation(V, self._coarse.system.spaces[0])
        return system.constraints.forces(
            -times_nodes(injection, coarse, V.dofmap.bs, transposed=True)
        )

    def _error(
        self, b: np.ndarray, x: np.ndarray, step: np.ndarray, norms: Sequence[float]
    ) -> float:
        """Estimate the relative error, as the sum of all later steps at the present rate.

        That is done for the residual, the largest displacement, the largest multiplier and the
        work. The slower the rate, the more error a residual hides, and the estimate grows to match.
        """
        if norms[-1] < 1e-12:
            return 0.0
        if len(norms) < 3:  # the first cycle's fall says little of the slowest errors
            return math.inf
        rate = max(norms[-1] / norms[-2], norms[-2] / norms[-3])
        comm = self._system.comm
        changes = [
            parallel.largest(comm, abs(step[part])) / (parallel.largest(comm, abs(x[part])) or 1)
            for part in (self._displacement, self._multipliers)
        ]
        changes.append(abs(self._system.dot(step, b) / (self._system.dot(x, b) or 1)))
        return max(norms[-1], rate * max(changes)) / (1 - rate) if rate < 1 else math.inf

    def _cycle(self, residual: np.ndarray) -> np.ndarray:
        system = self._system
        x = np.zeros_like(residual)
        forces = residual[self._displacement]
        if self._schur:
            x[self._multipliers] = -self._schur.solve(residual[self._multipliers])
            forces = forces - system.apply(x)[self._displacement]
        x[self._displacement] = conjugate_gradients(
            system.apply_to_displacement, self._smoother, forces, system.comm, _SMOOTHING_STEPS
        )
        x += self._coarse_correction(residual - system.apply(x), _COARSE_ACCURACY)
        return x

    def _coarse_correction(self, residual: np.ndarray, accuracy: float) -> np.ndarray:
        coarse = self._coarse.system
        b = coarse.scaled(self._transferred(self._system.split(residual), transposed=True))
        b[np.concatenate([coarse.constraints.bound, *coarse.held])] = 0
        return self.interpolated(coarse.changes(self._coarse.approximate(b, accuracy)))

    def _weighed(self, residual: np.ndarray) -> np.ndarray:
        """A constant field has no weight, since the coarse level solves for all of it."""
        weighed = np.zeros_like(residual)
        weighed[self._displacement] = self._smoother(residual[self._displacement])
        if self._schur:
            weighed[self._multipliers] = self._schur.diagonal * residual[self._multipliers]
        return weighed

    def _transferred(
        self, fields: Sequence[np.ndarray], transposed: bool = False
    ) -> list[np.ndarray]:
        """Interpolate coarse fields, or else restrict fine forces."""
        rows = zip(self._transfers, fields, self._system.spaces, strict=True)
        return [times_nodes(matrix, x, V.dofmap.bs, transposed) for matrix, x, V in rows]

"""The iterative solver: a Krylov method on a block-triangular split of the fields."""

from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass
from typing import Any

from tiel.runtime.errors import SolveError
from tiel.runtime.progress import log
from tiel.solvers.matrices import times
from tiel.solvers.multigrid import Multigrid
from tiel.solvers.options import PREFIX, Options
from tiel.solvers.schur import MultiplierModel, SchurInverse
from tiel.solvers.system import Answer, System

import numpy as np
from petsc4py import PETSc

# The preconditioner is on the left, so the stopping test sees an estimate of the error, not of the
# residual, in unknowns that are scaled free of units and of the fibre's stiffness.
DEFAULTS: dict[str, Any] = {
    "ksp_rtol": 1e-9,
    "ksp_atol": 0,
    "ksp_max_it": 500,
    "ksp_gmres_restart": 100,
    "u_mg_levels_ksp_type": "chebyshev",
    "u_mg_levels_ksp_max_it": 2,
    "u_mg_levels_pc_type": "pbjacobi",
    "u_mg_coarse_ksp_type": "preonly",
    "u_mg_coarse_pc_type": "gamg",
    "u_mg_coarse_pc_gamg_coarse_eq_limit": 1000,
    "u_mg_coarse_mg_levels_ksp_max_it": 3,
    "u_mg_coarse_mg_levels_pc_type": "jacobi",
    "mass_ksp_type": "preonly",
    "mass_pc_type": "sor",
    "mass_pc_sor_lits": 2,
}
_WORST_RESIDUAL = 1e-3
# A displacement that is a smaller part of the unknowns is not yet right to its own size.
_LEAST_SHARE = 1e-4
_REASONS = {
    value: name for name, value in vars(PETSc.KSP.ConvergedReason).items() if name.isupper()
}


class IterativeSolver:
    def __init__(
        self,
        system: System,
        options: Options,
        motions: Callable[[np.ndarray], np.ndarray],
        model: MultiplierModel | None,
        displacement: Callable[[], np.ndarray] | None,
    ) -> None:
        self._system, self._options, self._displacement = system, options, displacement
        self._multigrid = Multigrid(system, motions)
        self._schur = model and SchurInverse(system, model, PREFIX)
        self._contrast = model.contrast if model else lambda: 0.0

    def prepare(self) -> None:
        with self._options.applied(DEFAULTS):
            self._cycle = self._multigrid.build(
                f"{PREFIX}u_", self._displacement() if self._displacement else None
            )
            if self._schur:
                self._schur.prepare()

    def solve(self, b: np.ndarray, accuracy: float | None = None) -> Answer:
        """Whoever asks for a rough answer, by an `accuracy`, must judge it."""
        system, rough = self._system, accuracy is not None
        # A large kept modulus hides that many times the estimated error in the soft motions.
        needed = 1e-3 / max(self._contrast(), 1)
        tolerance = float(np.clip(needed, 1e-12, accuracy or DEFAULTS["ksp_rtol"]))
        x, iterations = self._iterate(b, tolerance, rough)
        if rough:
            return Answer(x, "iterative", iterations, [])
        if system.norm(system.split(x)[0]) < _LEAST_SHARE * system.norm(x):
            with suppress(SolveError):  # a residual of mere round-off need not converge
                correction, more = self._iterate(b - system.apply(x), _LEAST_SHARE / 10)
                x, iterations = x + correction, iterations + more
        if iterations:
            x += self._balancing(b - system.apply(x))
        return Answer(x, "iterative", iterations, [])

    def is_definite(self) -> bool:
        """Whether the displacement's own block is, which the multipliers can only stiffen.

        Conjugate gradients cannot reduce a random residual past a motion of negative energy
        without meeting it.
        """
        system, matrix = self._system, self._system.blocks[0, 0]
        if not system.is_symmetric():
            matrix = matrix.copy()
            matrix.axpy(1, system.blocks[0, 0].transpose(PETSc.Mat()))
        krylov = PETSc.KSP().create(system.comm)
        krylov.setOperators(matrix)
        krylov.setType("cg")
        krylov.getPC().setType("python")
        krylov.getPC().setPythonContext(_Cycle(self._cycle))
        krylov.setTolerances(rtol=1e-6, atol=0, max_it=DEFAULTS["ksp_max_it"])
        b = np.random.default_rng(system.comm.rank).standard_normal(system.sizes[0])
        krylov.solve(system.vector(b), system.vector(0 * b))
        reason = krylov.getConvergedReason()
        krylov.destroy()
        return bool(reason > 0)

    def _iterate(
        self, b: np.ndarray, tolerance: float, rough: bool = False
    ) -> tuple[np.ndarray, int]:
        system, x = self._system, np.zeros_like(b)
        size = system.norm(b)
        if size == 0:
            return x, 0
        matrix = PETSc.Mat().createPython([(len(b), None)] * 2, self, system.comm)
        krylov = PETSc.KSP().create(system.comm)
        krylov.setOptionsPrefix(PREFIX)
        krylov.setOperators(matrix)
        is_definite = not (rough or self._schur) and system.is_symmetric()
        krylov.setType("cg" if is_definite else "gmres")
        krylov.getPC().setType("python")
        krylov.getPC().setPythonContext(self)
        if not rough:
            krylov.setMonitor(_report)
        with self._options.applied(DEFAULTS | {"ksp_rtol": tolerance}):
            krylov.setFromOptions()
            krylov.solve(system.vector(b / size), system.vector(x))
        reason, iterations = krylov.getConvergedReason(), krylov.getIterationNumber()
        krylov.destroy(), matrix.destroy()
        x *= size
        if reason < 0 or not (rough or system.norm(b - system.apply(x)) < _WORST_RESIDUAL * size):
            why = _REASONS[reason] if reason < 0 else "its residual is large"
            raise SolveError(
                f"the iterative solver did not converge in {iterations} iterations ({why}). "
                'Use solver = "direct", or cells that are less stretched.'
            )
        return x, iterations

    def mult(self, _: PETSc.Mat, x: PETSc.Vec, y: PETSc.Vec) -> None:
        """PETSc's hook for the matrix."""
        y.array_w[:] = self._system.apply(x.array_r.copy())

    def apply(self, _: PETSc.PC, x: PETSc.Vec, y: PETSc.Vec) -> None:
        """PETSc's hook for the preconditioner: the multipliers first, then the displacement."""
        system = self._system
        (forces, *residuals), (u, *multipliers) = (
            system.split(x.array_r.copy()),
            system.split(y.array_w),
        )
        if self._schur:
            for i, correction in enumerate(self._schur.apply(residuals), 1):
                multipliers[i - 1][:] = -correction
                forces += times(system.blocks[0, i], correction)
        self._cycle.apply(system.vector(forces), system.vector(u))

    def _balancing(self, residual: np.ndarray) -> np.ndarray:
        """A slight shift of the free nodes, after which the reactions balance the loads exactly."""
        system = self._system
        dim, scale = system.spaces[0].dofmap.bs, system.scales[0]
        shifts = np.zeros((dim, len(residual)))
        for i, shift in enumerate(shifts):
            np.divide(1, scale[i::dim], out=shift[i : len(scale) : dim], where=scale[i::dim] > 0)
        stiffness = system.comm.allreduce(shifts @ np.transpose([system.apply(s) for s in shifts]))
        imbalance = system.comm.allreduce(shifts @ residual)
        return np.asarray(np.linalg.lstsq(stiffness, imbalance)[0] @ shifts)


@dataclass(frozen=True)
class _Cycle:
    """A preconditioner that keeps its own operator."""

    cycle: PETSc.PC

    def apply(self, _: PETSc.PC, x: PETSc.Vec, y: PETSc.Vec) -> None:
        self.cycle.apply(x, y)


def _report(_: PETSc.KSP, iteration: int, estimate: float) -> None:
    if iteration and iteration % 10 == 0:
        log.info(f"iteration {iteration}, error estimate {estimate:.1e}")

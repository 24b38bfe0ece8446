"""The iterative solver: a Krylov method, with the cheapest preconditioner that converges."""

from contextlib import suppress
from typing import Any

from tiel.runtime.errors import InputError, SolveError
from tiel.runtime.progress import log
from tiel.solvers.block_system import Answer, BlockSystem
from tiel.solvers.cost import Costs, Plan, Schur, Shape
from tiel.solvers.cycles import AsPreconditioner
from tiel.solvers.failure import SolverFailure
from tiel.solvers.hints import Hints
from tiel.solvers.options import PREFIX, Options
from tiel.solvers.preconditioner import Preconditioner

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
    "u_mg_levels_ksp_chebyshev_esteig": "0,0.1,0,1.1",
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
# The relative error in energy is at most about the residual. Beyond a safe one, it is estimated.
_SAFE_RESIDUAL, _WORST_RESIDUAL = 1e-5, 1e-3
_SAFE_ERROR, _WORST_ERROR = 3e-7, 1e-5
_STIFFENED = 300  # a kept modulus of this many shear moduli is beyond multigrid
# A displacement that is a smaller part of the unknowns is not yet right to its own size.
_LEAST_SHARE = 1e-4
_REASONS = {
    value: name for name, value in vars(PETSc.KSP.ConvergedReason).items() if name.isupper()
}


class IterativeSolver:
    """It can say what it would cost before it has done any real work. Collective."""

    def __init__(self, system: BlockSystem, options: Options, hints: Hints) -> None:
        self._system, self._options, self._is_rough = system, options, hints.is_tangent
        model = hints.multiplier_model()
        if model is None and len(system.spaces) > 1:
            raise InputError("the iterative solver takes robust, or displacements alone.")
        self._preconditioner = Preconditioner(system, hints, model)
        self._plans: list[Plan] = []
        self._iterations = 0

    def plan(self, costs: Costs, rival: float) -> float:
        """The seconds that it should take. It gives up once it has taken a `rival`'s."""
        self._shape, self._rival = self._preconditioner.shape(), rival
        plans = costs.iterative(self._shape, self._is_rough)
        if self._options.mention("multiplier_"):
            plans = plans[-1:]
        elif self._options.mention("mass_"):
            plans = [plan for plan in plans if plan.schur != Schur.TWO_LEVEL]
        if self._shape.contrast and self._plans:  # a later pass is never the easier
            plans = [plan for plan in plans if plan.is_as_sturdy_as(self._plans[0])]
        first, *others = sorted(plans, key=lambda plan: plan.seconds)
        self._plans = [first, *(plan for plan in others if plan.seconds < rival)]
        return first.seconds

    def prepare(self) -> None:
        with self._options.applied(DEFAULTS):
            self._preconditioner.prepare(self._plans[0], self._options)

    def solve(self, b: np.ndarray, accuracy: float | None = None) -> Answer:
        """Whoever asks for a rough answer, by an `accuracy`, must judge it."""
        self._iterations = 0
        while True:
            try:
                return Answer(self._solved(b, accuracy), "iterative", self._iterations, [])
            except SolveError:
                if not (sturdier := self._sturdier()):
                    raise
            log.info("that converges too slowly, so more of the preconditioner is factorised")
            self._plans = sturdier
            self.prepare()

    def is_definite(self) -> bool:
        """Whether the displacement's own block is, which the multipliers can only stiffen.

        Conjugate gradients cannot reduce a random residual past a motion of negative energy
        without meeting it.
        """
        system, matrix = self._system, self._system.blocks[0, 0]
        if (multigrid := self._preconditioner.multigrid).has_negative_pivots():
            return False
        if not system.is_symmetric():
            matrix = matrix.copy()
            matrix.axpy(1, system.blocks[0, 0].transpose(PETSc.Mat()))
        krylov = PETSc.KSP().create(system.comm)
        krylov.setOperators(matrix)
        krylov.setType("cg")
        krylov.getPC().setType("python")
        krylov.getPC().setPythonContext(AsPreconditioner(multigrid.apply))
        krylov.setTolerances(rtol=1e-6, atol=0, max_it=DEFAULTS["ksp_max_it"])
        b = np.random.default_rng(system.comm.rank).standard_normal(system.sizes[0])
        krylov.solve(system.vector(b), system.vector(0 * b))
        reason = krylov.getConvergedReason()
        krylov.destroy()
        return bool(reason > 0)

    def mult(self, _: PETSc.Mat, x: PETSc.Vec, y: PETSc.Vec) -> None:
        """PETSc's hook for the matrix."""
        y.array_w[:] = self._system.apply(x.array_r.copy())

    def _sturdier(self) -> list[Plan]:
        """Those who set the Krylov method's options get what they asked for."""
        first, *others = self._plans
        return (
            [] if self._options.mention("ksp_") else [x for x in others if x.is_as_sturdy_as(first)]
        )

    def _solved(self, b: np.ndarray, accuracy: float | None) -> np.ndarray:
        system = self._system
        # A large kept modulus hides that many times the estimated error in the soft motions.
        needed = 1e-3 / max(self._shape.contrast, 1)
        tolerance = float(np.clip(needed, 1e-12, accuracy or DEFAULTS["ksp_rtol"]))
        if accuracy is not None:
            return self._iterate(b, tolerance, is_rough=True)
        x = self._refined(b, self._iterate(b, tolerance))
        if system.norm(system.split(x)[0]) < _LEAST_SHARE * system.norm(x):
            with suppress(SolveError):  # a residual of mere round-off need not converge
                x += self._iterate(b - system.apply(x), _LEAST_SHARE / 10)
        return x + self._balancing(b - system.apply(x)) if self._iterations else x

    def _refined(self, b: np.ndarray, x: np.ndarray) -> np.ndarray:
        """A slender body moves far for its strain, so a small error in u can be large in that."""
        system, energy_norm = self._system, self._preconditioner.energy_norm
        whole = 0.0
        for rounds_left in range(0 if self._options.mention("ksp_rtol") else 3, -1, -1):
            residual = b - system.apply(x)
            if system.norm(residual) <= _SAFE_RESIDUAL * system.norm(b):
                return x
            whole = whole or energy_norm(b)
            error = energy_norm(residual) / whole
            if error <= _SAFE_ERROR or not rounds_left:
                break
            x = x + self._iterate(residual, 0.1 * _SAFE_ERROR / error, by_residual=True)
        if not (error < _WORST_ERROR or system.norm(residual) < _WORST_RESIDUAL * system.norm(b)):
            raise self._failure("its residual is large")
        return x

    def _iterate(
        self, b: np.ndarray, tolerance: float, is_rough: bool = False, by_residual: bool = False
    ) -> np.ndarray:
        system, x = self._system, np.zeros_like(b)
        size = system.norm(b)
        if size == 0:
            return x
        matrix = PETSc.Mat().createPython([(len(b), None)] * 2, self, system.comm)
        krylov = PETSc.KSP().create(system.comm)
        krylov.setOptionsPrefix(PREFIX)
        krylov.setOperators(matrix)
        is_definite = not is_rough and len(system.spaces) == 1 and system.is_symmetric()
        krylov.setType("cg" if is_definite else "gmres")
        krylov.getPC().setType("python")
        krylov.getPC().setPythonContext(self._preconditioner)
        if by_residual:
            krylov.setNormType(PETSc.KSP.NormType.UNPRECONDITIONED)
        if not is_rough:
            krylov.setMonitor(_report)
        limits = {"ksp_rtol": tolerance, "ksp_max_it": self._patience()}
        with self._options.applied(DEFAULTS | limits):
            krylov.setFromOptions()
            krylov.solve(system.vector(b / size), system.vector(x))
        reason = krylov.getConvergedReason()
        self._iterations += krylov.getIterationNumber()
        krylov.destroy(), matrix.destroy()
        if reason < 0:
            raise self._failure(_REASONS[reason])
        return x * size

    def _patience(self) -> int:
        """As many iterations as cost what the next best way would, and twice those foreseen."""
        plan, instead = self._plans[0], min([self._rival, *(x.seconds for x in self._sturdier())])
        return int(
            np.clip(
                max(instead / plan.each_iteration, 2 * plan.iterations), 60, DEFAULTS["ksp_max_it"]
            )
        )

    def _failure(self, why: str) -> SolveError:
        cause, remedy = _likely_cause(self._plans[0], self._shape, self._options, why)
        return SolverFailure(
            f"the iterative solver did not converge in {self._iterations} iterations ({why}), "
            f"{cause}",
            remedy,
            code="not-converged",
        )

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


def _likely_cause(plan: Plan, shape: Shape, options: Options, why: str) -> tuple[str, str]:
    """In words, and its remedy."""
    direct = 'Use solver = "direct"'
    if options.mention(""):
        return "under the PETSc options that it was given", "Leave those out."
    if "INDEFINITE" in why:
        return "as some motion has no stiffness, or less", f"{direct}, which counts them."
    if shape.contrast > _STIFFENED:
        return (
            "as the stiff terms carry the whole load, which multigrid cannot follow",
            f"{direct}.",
        )
    if not plan.factorises and (shape.has_walls or len(shape.spreads) > 2):
        need = "thin cells" if shape.has_walls else "three stiff terms or more"
        return f"as {need} need a factorised coarse level, which is too large", "Use more machines."
    if not shape.spreads:
        return (
            "as may happen if the form locks, or the cells are badly shaped",
            f"{direct}, or robust.",
        )
    return "for no cause that tiel can see", f"{direct}."


def _report(_: PETSc.KSP, iteration: int, estimate: float) -> None:
    if iteration and iteration % 10 == 0:
        log.info(f"iteration {iteration}, error estimate {estimate:.1e}")

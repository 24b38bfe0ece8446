"""A block-triangular preconditioner: the multipliers' Schur complement, then multigrid."""

from functools import cached_property

from tiel.solvers.block_system import BlockSystem
from tiel.solvers.coarsening import coarse_nodes
from tiel.solvers.cost import Plan, Schur, Traits
from tiel.solvers.hints import Hints, MultiplierModel
from tiel.solvers.lines import find_thin_walls
from tiel.solvers.matrices import times
from tiel.solvers.multigrid import Multigrid
from tiel.solvers.options import Options
from tiel.solvers.schur import CommutedSchur, MassSchur
from tiel.solvers.two_level_schur import TwoLevelSchur

import numpy as np
from petsc4py import PETSc


class Preconditioner:
    """An approximate inverse of the whole system. It costs little until `prepare`. Collective."""

    def __init__(self, system: BlockSystem, hints: Hints, model: MultiplierModel | None) -> None:
        self._system = system
        self._hints = hints
        self._model = model
        self._walls = find_thin_walls(system.spaces[0], hints.shear())
        self._schur: MassSchur | TwoLevelSchur | None = None

    @cached_property
    def multigrid(self) -> Multigrid:
        return Multigrid(self._system, self._walls, self._hints.rigid_motions)

    def traits(self) -> Traits:
        space = self._system.spaces[0]
        model = self._model
        thin_nodes = self._system.comm.allreduce(self._walls.is_thin.sum())
        return Traits(
            coarse=coarse_nodes(space, self._walls),
            thin_fraction=thin_nodes / space.dofmap.index_map.size_global,
            spreads=model.spreads() if model else [],
            is_directed=model is not None and model.laplacian is not None,
            contrast=model.contrast() if model else 0,
        )

    def prepare(self, plan: Plan, options: Options) -> None:
        displacement = self._hints.displacement
        self.multigrid.prepare(plan.factorises, options, displacement() if displacement else None)
        if self._model is None:
            return
        kind = CommutedSchur if plan.schur == Schur.COMMUTED else MassSchur
        if plan.schur == Schur.TWO_LEVEL:
            self._schur = TwoLevelSchur(self._system, self.multigrid)
        elif type(self._schur) is not kind:  # these keep their assembled matrices
            self._schur = kind(self._system, self._model)
        self._schur.prepare()

    def apply(self, _: PETSc.PC, b: PETSc.Vec, x: PETSc.Vec) -> None:
        """Set x ≈ A⁻¹ b. PETSc calls this for the shell preconditioner."""
        self._solve(b.array_r.copy(), x.array_w)

    def energy_norm(self, residual: np.ndarray) -> float:
        """Estimate the energy norm of the error that leaves this residual."""
        system = self._system
        size = system.sizes[0]
        residual = residual.copy()
        error = np.zeros_like(residual)
        self._solve(residual, error)
        of_displacement = system.dot(residual[:size], error[:size])
        of_multipliers = system.dot(residual[size:], error[size:])
        return float(np.sqrt(abs(of_displacement) + abs(of_multipliers)))

    def _solve(self, b: np.ndarray, x: np.ndarray) -> None:
        """Set x ≈ A⁻¹ b. This subtracts the multipliers' nodal forces from b, in place."""
        system = self._system
        forces, *residuals = system.split(b)
        u, *multipliers = system.split(x)
        if self._schur is not None:
            for i, correction in enumerate(self._schur.apply(residuals), 1):
                multipliers[i - 1][:] = -correction
                forces += times(system.blocks[0, i], correction)
        self.multigrid.apply(system.vector(forces), system.vector(u))

"""An approximate inverse of the whole system: the multipliers first, then the displacement."""

from functools import cached_property

from tiel.solvers.block_system import BlockSystem
from tiel.solvers.coarsening import coarse_nodes
from tiel.solvers.columns import walls_of
from tiel.solvers.cost import Plan, Schur, Shape
from tiel.solvers.hints import Hints, MultiplierModel
from tiel.solvers.matrices import times
from tiel.solvers.multigrid import Multigrid
from tiel.solvers.options import Options
from tiel.solvers.schur import CommutedSchur, MassSchur
from tiel.solvers.two_level_schur import TwoLevelSchur

import numpy as np
from petsc4py import PETSc


class Preconditioner:
    """It does no real work until it is prepared. Collective."""

    def __init__(self, system: BlockSystem, hints: Hints, model: MultiplierModel | None) -> None:
        self._system, self._hints, self._model = system, hints, model
        self._walls = walls_of(system.spaces[0], hints.shear())
        self._schur: MassSchur | TwoLevelSchur | None = None

    @cached_property
    def multigrid(self) -> Multigrid:
        return Multigrid(self._system, self._walls, self._hints.rigid_motions)

    def shape(self) -> Shape:
        space, model = self._system.spaces[0], self._model
        in_walls = self._system.comm.allreduce(self._walls.holds.sum())
        return Shape(
            coarse=coarse_nodes(space, self._walls),
            in_walls=in_walls / space.dofmap.index_map.size_global,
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
        """PETSc's hook."""
        self._solve(b.array_r.copy(), x.array_w)

    def energy_norm(self, residual: np.ndarray) -> float:
        """Of the error that leaves this residual, as near as it can be told."""
        residual, error, size = residual.copy(), np.zeros_like(residual), self._system.sizes[0]
        self._solve(residual, error)
        parts = (self._system.dot(residual[x], error[x]) for x in (slice(size), slice(size, None)))
        return float(np.sqrt(sum(map(abs, parts))))

    def _solve(self, b: np.ndarray, x: np.ndarray) -> None:
        """It leaves in b the forces that the displacement bears."""
        system = self._system
        (forces, *residuals), (u, *multipliers) = system.split(b), system.split(x)
        for i, correction in enumerate(self._schur.apply(residuals) if self._schur else (), 1):
            multipliers[i - 1][:] = -correction
            forces += times(system.blocks[0, i], correction)
        self.multigrid.apply(system.vector(forces), system.vector(u))

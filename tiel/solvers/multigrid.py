"""Multigrid for the displacement: a smoother, and a coarse level that is factorised or has GAMG."""

from collections.abc import Callable

from tiel.runtime import parallel
from tiel.solvers.block_system import BlockSystem
from tiel.solvers.coarsening import Coarsening
from tiel.solvers.columns import Walls
from tiel.solvers.cycles import Inverse, KrylovSweeps, cycle, from_options, over_aggregates
from tiel.solvers.matrices import by_blocks, times
from tiel.solvers.mumps import Factorisation
from tiel.solvers.options import PREFIX, Options
from tiel.solvers.smoother import Smoother

import numpy as np
from petsc4py import PETSc

_SHIFT = 1e-12  # since linked coarse unknowns can repeat each other
SMOOTHER, COARSE = "u_mg_levels_", "u_mg_coarse_"


class Multigrid:
    """`motions` gives the rigid motions at points, by point, component and motion. Collective."""

    def __init__(
        self, system: BlockSystem, walls: Walls, motions: Callable[[np.ndarray], np.ndarray]
    ) -> None:
        self._system, self._columns, self._motions = system, walls.columns, motions
        self._coarsening = Coarsening(system.spaces[0], walls)
        self._factor: Factorisation | None = None

    def prepare(self, factorises: bool, options: Options, displacement: np.ndarray | None) -> None:
        """For the system as it now stands. Rigid motions are about the displaced points."""
        system, matrix = self._system, by_blocks(self._system.blocks[0, 0])
        self.smoother = Smoother(matrix, self._columns)
        self.prolongation, self.coarse = self._coarse_level(matrix)
        self._factor = None
        if factorises and not options.mention(COARSE):
            self._factor = Factorisation(PREFIX + COARSE, system.comm)
            self._factor.factorise(self.coarse, symmetric=True)
            below: Inverse = self._factor.apply
        else:
            self.coarse.setNearNullSpace(self._rigid_modes(displacement))
            self._gamg = gamg = from_options(self.coarse, PREFIX + COARSE)
            below = gamg.solve if options.mention(COARSE) else over_aggregates(gamg.getPC())
        if options.mention(SMOOTHER):
            self.apply = cycle(
                KrylovSweeps(system.blocks[0, 0], PREFIX + SMOOTHER), self.prolongation, below
            )
        else:
            self.apply = cycle(self.smoother, self.prolongation, below)

    def has_negative_pivots(self) -> bool:
        return self._factor is not None and self._factor.negative_pivots() > 0

    def _coarse_level(self, matrix: PETSc.Mat) -> tuple[PETSc.Mat, PETSc.Mat]:
        """Its unknowns are plain displacements, but for one factor that takes out the units."""
        system, scale = self._system, self._system.scales[0]
        unscale = np.divide(1, scale, out=np.zeros_like(scale), where=scale > 0)
        unscale /= parallel.largest(system.comm, unscale) or 1
        coarse = self._coarsening.galerkin(matrix, unscale)
        # A coarse unknown is dropped where the fine one on the same node is fixed. One that is
        # linked stays, or the free nodes beside it could not move smoothly.
        diagonal = coarse.getDiagonal()
        bound = (self._at_coarse_nodes(system.constraints.fixed).ravel() > 0) | (
            diagonal.array == 0
        )
        if system.constraints.links is not None:
            diagonal.scale(_SHIFT)
            coarse.setDiagonal(diagonal, PETSc.InsertMode.ADD_VALUES)
        rows = coarse.owner_range[0] + np.flatnonzero(bound).astype(PETSc.IntType)
        coarse.zeroRowsColumns(rows, diag=1.0)
        prolongation = self._coarsening.prolongation()
        prolongation.diagonalScale(system.vector(unscale), system.vector(1.0 * ~bound))
        return prolongation, coarse

    def _at_coarse_nodes(self, values: np.ndarray) -> np.ndarray:
        parts = values.reshape(-1, self._system.spaces[0].dofmap.bs).T.astype(float, order="C")
        return np.column_stack([times(self._coarsening.twins, x, transposed=True) for x in parts])

    def _rigid_modes(self, displacement: np.ndarray | None) -> PETSc.NullSpace:
        points = self._coarsening.points.copy()
        if displacement is not None:
            points[:, : self._system.spaces[0].dofmap.bs] += self._at_coarse_nodes(displacement)
        motions = self._motions(points)
        modes = motions.reshape(-1, motions.shape[-1])
        factor = np.linalg.cholesky(self._system.comm.allreduce(modes.T @ modes))
        vectors = []
        for mode in np.linalg.solve(factor, modes.T):
            vectors.append(self.coarse.createVecRight())
            vectors[-1].array[:] = mode
        return PETSc.NullSpace().create(vectors=vectors, comm=self._system.comm)

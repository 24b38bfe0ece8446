"""Multigrid for the displacement: a smoother, and a coarse level that is factorised or has GAMG."""

from collections.abc import Callable

from tiel.runtime import parallel
from tiel.solvers.block_system import BlockSystem
from tiel.solvers.coarsening import Coarsening
from tiel.solvers.cycles import (
    Inverse,
    PetscSmoother,
    Smoother,
    gamg_cycle,
    ksp_from_options,
    v_cycle,
)
from tiel.solvers.lines import ThinWalls
from tiel.solvers.matrices import as_baij, times
from tiel.solvers.mumps import Factorisation
from tiel.solvers.options import PREFIX, Options
from tiel.solvers.smoother import GaussSeidel

import numpy as np
from petsc4py import PETSc

_DIAGONAL_SHIFT = 1e-12  # since multi-point constraints can make the coarse basis dependent
_SMOOTHER_PREFIX = "u_mg_levels_"
_COARSE_PREFIX = "u_mg_coarse_"


class Multigrid:
    """An approximate inverse of the displacement block, which `prepare` sets as `apply`.

    `rigid_body_modes` gives them at points, by point, component and mode. Collective.
    """

    def __init__(
        self,
        system: BlockSystem,
        walls: ThinWalls,
        rigid_body_modes: Callable[[np.ndarray], np.ndarray],
    ) -> None:
        self._system = system
        self._lines = walls.lines
        self._rigid_body_modes = rigid_body_modes
        self._coarsening = Coarsening(system.spaces[0], walls)
        self._factor: Factorisation | None = None

    def prepare(self, factorises: bool, options: Options, displacement: np.ndarray | None) -> None:
        """Set up for the present matrix, with rigid-body modes about the displaced nodes."""
        system = self._system
        matrix = as_baij(system.blocks[0, 0])
        self.smoother = GaussSeidel(matrix, self._lines)
        self.prolongation, self.coarse = self._coarse_level(matrix)
        self._factor = None
        has_coarse_options = options.has_prefix(_COARSE_PREFIX)
        if factorises and not has_coarse_options:
            self._factor = Factorisation(PREFIX + _COARSE_PREFIX, system.comm)
            self._factor.factorise(self.coarse, symmetric=True)
            coarse_inverse: Inverse = self._factor.apply
        else:
            self.coarse.setNearNullSpace(self._near_null_space(displacement))
            gamg = self._gamg = ksp_from_options(self.coarse, PREFIX + _COARSE_PREFIX)
            coarse_inverse = gamg.solve if has_coarse_options else gamg_cycle(gamg.getPC())
        smoother: Smoother = self.smoother
        if options.has_prefix(_SMOOTHER_PREFIX):
            smoother = PetscSmoother(system.blocks[0, 0], PREFIX + _SMOOTHER_PREFIX)
        self.apply = v_cycle(smoother, self.prolongation, coarse_inverse)

    def has_negative_pivots(self) -> bool:
        return self._factor is not None and self._factor.negative_pivots() > 0

    def _coarse_level(self, matrix: PETSc.Mat) -> tuple[PETSc.Mat, PETSc.Mat]:
        """Return the prolongation and the coarse matrix.

        The coarse unknowns are unscaled displacements, but for one factor that removes the units.
        """
        system = self._system
        scale = system.scales[0]
        unscale = np.divide(1, scale, out=np.zeros_like(scale), where=scale > 0)
        unscale /= parallel.largest(system.comm, unscale) or 1
        coarse = self._coarsening.galerkin(matrix, unscale)
        # A coarse unknown is dropped where the fine one on the same node has a Dirichlet condition.
        # One in a multi-point constraint stays, or the free nodes near it could not move smoothly.
        diagonal = coarse.getDiagonal()
        is_fixed = self._at_coarse_nodes(system.constraints.fixed).ravel() > 0
        is_dropped = is_fixed | (diagonal.array == 0)
        if system.constraints.links is not None:
            diagonal.scale(_DIAGONAL_SHIFT)
            coarse.setDiagonal(diagonal, PETSc.InsertMode.ADD_VALUES)
        rows = coarse.owner_range[0] + np.flatnonzero(is_dropped).astype(PETSc.IntType)
        coarse.zeroRowsColumns(rows, diag=1.0)
        prolongation = self._coarsening.prolongation()
        prolongation.diagonalScale(system.vector(unscale), system.vector(1.0 * ~is_dropped))
        return prolongation, coarse

    def _at_coarse_nodes(self, values: np.ndarray) -> np.ndarray:
        components = values.reshape(-1, self._system.spaces[0].dofmap.bs).T.astype(float, order="C")
        injection = self._coarsening.injection
        return np.column_stack([times(injection, x, transposed=True) for x in components])

    def _near_null_space(self, displacement: np.ndarray | None) -> PETSc.NullSpace:
        """Return the rigid-body modes at the coarse nodes, made orthonormal by Cholesky QR."""
        points = self._coarsening.points.copy()
        if displacement is not None:
            points[:, : self._system.spaces[0].dofmap.bs] += self._at_coarse_nodes(displacement)
        modes = self._rigid_body_modes(points)
        modes = modes.reshape(-1, modes.shape[-1])
        factor = np.linalg.cholesky(self._system.comm.allreduce(modes.T @ modes))
        vectors = []
        for mode in np.linalg.solve(factor, modes.T):
            vector = self.coarse.createVecRight()
            vector.array[:] = mode
            vectors.append(vector)
        return PETSc.NullSpace().create(vectors=vectors, comm=self._system.comm)

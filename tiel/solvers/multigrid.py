"""Multigrid for the displacement: linear elements below quadratic ones, and GAMG below those."""

from collections.abc import Callable

from tiel.solvers.assembly import Assembler
from tiel.solvers.matrices import sandwiched, times
from tiel.solvers.system import System

import basix.ufl
import numpy as np
import ufl
from dolfinx import fem
from petsc4py import PETSc

_SHIFT = 1e-12  # since linked coarse unknowns can repeat each other


class Multigrid:
    """One V-cycle. `motions` gives the rigid motions at points, by point, component and motion."""

    def __init__(self, system: System, motions: Callable[[np.ndarray], np.ndarray]) -> None:
        self._system = system
        fine = system.spaces[0]
        cell, shape = fine.mesh.topology.cell_name(), fine.value_shape
        self._space = fem.functionspace(fine.mesh, basix.ufl.element("P", cell, 1, shape=shape))
        # The spaces are nested, so the same form gives the Galerkin operator, at far less cost.
        form = system.forms[0, 0]
        linear = {w: ufl.Argument(self._space, w.number()) for w in form.arguments()}
        self._assembler = Assembler(ufl.replace(form, linear))
        self._prolongation = _prolongation(self._space, fine)
        own = self._space.dofmap.index_map.size_local
        self._motions, self._points = motions, self._space.tabulate_dof_coordinates()[:own]

    def build(self, prefix: str, displacement: np.ndarray | None) -> PETSc.PC:
        """For the system as it now stands. Rigid motions are about the displaced points."""
        system, P = self._system, self._prolongation.copy()
        # A coarse unknown is dropped where the fine one on the same vertex is fixed. One that is
        # linked stays, or the free nodes beside it could not move smoothly.
        on_vertex = P.copy()
        starts, columns, weights = P.getValuesCSR()
        on_vertex.setValuesCSR(starts, columns, np.floor(weights + 1e-9))
        on_vertex.assemble()
        bound = times(on_vertex, system.constraints.fixed.astype(float), transposed=True) > 0
        scale = system.scales[0]
        unscale = np.divide(1, scale, out=np.zeros_like(scale), where=scale > 0)
        P.diagonalScale(system.vector(unscale), system.vector(1.0 * ~bound))
        if system.constraints.links is None:
            coarse = self._assembler.assemble().convert("aij", PETSc.Mat())
        else:  # which the form knows nothing of
            coarse = sandwiched(system.blocks[0, 0], P)
            diagonal = coarse.getDiagonal()
            bound |= diagonal.array == 0
            diagonal.scale(_SHIFT)
            coarse.setDiagonal(diagonal, PETSc.InsertMode.ADD_VALUES)
        rows = coarse.owner_range[0] + np.flatnonzero(bound).astype(PETSc.IntType)
        coarse.zeroRowsColumns(rows, diag=coarse.getDiagonal().max()[1])
        points = self._points.copy()
        if displacement is not None:
            size = self._space.dofmap.bs
            points[:, :size] += times(on_vertex, displacement, transposed=True).reshape(-1, size)
        coarse.setNearNullSpace(self._rigid_modes(coarse, points))

        cycle = PETSc.PC().create(system.comm)
        cycle.setOptionsPrefix(prefix)
        cycle.setOperators(system.blocks[0, 0])
        cycle.setType("mg")
        cycle.setMGLevels(2)
        cycle.setMGInterpolation(1, P)
        cycle.getMGCoarseSolve().setOperators(coarse)
        cycle.setFromOptions()
        cycle.setUp()
        return cycle

    def _rigid_modes(self, matrix: PETSc.Mat, points: np.ndarray) -> PETSc.NullSpace:
        motions = self._motions(points)
        modes = motions.reshape(-1, motions.shape[-1])
        factor = np.linalg.cholesky(self._system.comm.allreduce(modes.T @ modes))
        vectors = []
        for mode in np.linalg.solve(factor, modes.T):
            vectors.append(matrix.createVecRight())
            vectors[-1].array[:] = mode
        return PETSc.NullSpace().create(vectors=vectors, comm=self._system.comm)


def _prolongation(coarse: fem.FunctionSpace, fine: fem.FunctionSpace) -> PETSc.Mat:
    """The coarse basis at the fine nodes, component by component."""
    own, size = fine.dofmap.index_map.size_local, fine.dofmap.bs
    nodes = fine.dofmap.list.ravel()
    appearance = np.empty(own, dtype=np.int64)
    appearance[nodes[nodes < own]] = np.flatnonzero(nodes < own)
    cell, point = np.divmod(appearance, fine.dofmap.list.shape[1])
    basis = coarse.element.basix_element.tabulate(0, fine.element.interpolation_points)[0, :, :, 0]
    vertices = coarse.dofmap.list[cell]
    vertices = coarse.dofmap.index_map.local_to_global(vertices.ravel()).reshape(vertices.shape)
    weights = basis[point].repeat(size, axis=0)
    columns = size * vertices.repeat(size, axis=0) + np.tile(np.arange(size), own)[:, None]
    kept = np.abs(weights) > 1e-12
    starts = np.append(0, np.cumsum(kept.sum(axis=1)))
    return PETSc.Mat().createAIJ(
        [(own * size, None), (coarse.dofmap.index_map.size_local * size, None)],
        bsize=size,
        csr=(starts.astype(PETSc.IntType), columns[kept].astype(PETSc.IntType), weights[kept]),
        comm=fine.mesh.comm,
    )

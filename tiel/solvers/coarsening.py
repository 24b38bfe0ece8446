"""The coarse level: linear elements, but shells where cells are thin.

Linear elements lock in bending if they are thin. There the coarse level stays quadratic along the
wall, and is instead linear over many cells through it.
"""

from tiel.runtime import parallel
from tiel.solvers import kernels
from tiel.solvers.columns import Walls
from tiel.solvers.entries import entries_in, entries_of, from_entries, rows_at

import numpy as np
from dolfinx import fem, la
from petsc4py import PETSc


class Coarsening:
    """Collective.

    weights: of the coarse nodes at the fine ones. twins: the same, where the two nodes coincide.
    points: of this rank's coarse nodes.
    """

    def __init__(self, space: fem.FunctionSpace, walls: Walls) -> None:
        self._space, self._comm = space, space.mesh.comm
        linear = fem.functionspace(space.mesh, ("Lagrange", 1))
        self.weights = _linear_basis(linear, space)
        self.points = _own_points(linear)
        if parallel.anywhere(self._comm, walls.holds.any()):
            self.weights, kept = self._with_shells(walls)
            self.points = _own_points(space)[kept]
        self.twins = _whole_part(self.weights)

    def prolongation(self) -> PETSc.Mat:
        """The weights, for unknowns instead of nodes."""
        size, (starts, nodes, weights) = self._space.dofmap.bs, self.weights.getValuesCSR()
        entry, lengths = entries_in(starts, np.arange(len(starts) - 1).repeat(size))
        columns = size * nodes[entry] + (np.arange(len(lengths)) % size).repeat(lengths)
        csr = (
            np.append(0, np.cumsum(lengths)).astype(PETSc.IntType),
            columns.astype(PETSc.IntType),
            weights[entry],
        )
        sizes = [(size * n, None) for n in self.weights.local_size]
        return PETSc.Mat().createAIJ(sizes, size, csr=csr, comm=self._comm)

    def galerkin(self, matrix: PETSc.Mat, scale: np.ndarray) -> PETSc.Mat:
        """Pᵀ S A S P, for a BAIJ matrix A and the diagonal S."""
        size, node_map = self._space.dofmap.bs, self._space.dofmap.index_map
        R, row_ids = rows_at(self.weights, np.arange(*node_map.local_range))
        R, entries = R.transposed(len(row_ids)), []
        for piece in kernels.rows_of(matrix):
            P, ids = rows_at(self.weights, piece.node_ids)
            right = parallel.fetched(self._comm, scale.reshape(-1, size), piece.node_ids)
            shape, block = (len(row_ids), len(ids)), (size, size)
            i, j, blocks = kernels.product(
                "sandwich", size, shape, block, R, scale, piece, right, P
            )
            entries.append((row_ids[i], ids[j], blocks))
        rows, columns, blocks = map(np.concatenate, zip(*entries, strict=True))
        return from_entries(rows, columns, blocks, [len(self.points)] * 2, self._comm)

    def _with_shells(self, walls: Walls) -> tuple[PETSc.Mat, np.ndarray]:
        """The weights, and which of this rank's own nodes are coarse ones."""
        comm, linear, own = self._comm, self.weights, np.arange(*self.weights.owner_range)
        sizes, vertices = [len(own)] * 2, _whole_part(linear)
        dropped, before, after, part = walls.between
        along = from_entries(
            np.tile(dropped, 2), np.append(before, after), np.append(1 - part, part), sizes, comm
        )
        kept = coarse_nodes(self._space, walls)

        def diagonal(mask: np.ndarray) -> PETSc.Mat:
            return from_entries(own[mask], own[mask], np.ones(mask.sum()), sizes, comm)

        from_vertices = diagonal(~walls.holds) @ linear @ vertices.transpose(PETSc.Mat())
        weights = (from_vertices + diagonal(walls.holds)) @ (along + diagonal(kept))
        rows, coarse = (
            PETSc.IS().createGeneral(x.astype(PETSc.IntType), comm) for x in (own, own[kept])
        )
        return weights.createSubMatrix(rows, coarse), kept


def coarse_nodes(space: fem.FunctionSpace, walls: Walls) -> np.ndarray:
    """Which of this rank's own nodes the coarse level keeps. Collective."""
    is_vertex = la.vector(space.dofmap.index_map)
    is_vertex.array[space.dofmap.list[:, : len(space.element.basix_element.entity_dofs[0])]] = 1
    is_vertex.scatter_reverse(la.InsertMode.add)
    return np.asarray(((is_vertex.array[: len(walls.holds)] > 0) | walls.holds) & ~walls.drops)


def _own_points(space: fem.FunctionSpace) -> np.ndarray:
    return np.asarray(space.tabulate_dof_coordinates()[: space.dofmap.index_map.size_local])


def _whole_part(matrix: PETSc.Mat) -> PETSc.Mat:
    rows, columns, values = entries_of(matrix)
    is_one = values > 1 - 1e-9
    comm = matrix.comm.tompi4py()
    return from_entries(
        rows[is_one], columns[is_one], np.ones(is_one.sum()), matrix.local_size, comm
    )


def _linear_basis(linear: fem.FunctionSpace, fine: fem.FunctionSpace) -> PETSc.Mat:
    """At the fine nodes."""
    own, nodes = fine.dofmap.index_map.size_local, fine.dofmap.list.ravel()
    appearance = np.empty(own, dtype=np.int64)
    appearance[nodes[nodes < own]] = np.flatnonzero(nodes < own)
    cell, point = np.divmod(appearance, fine.dofmap.list.shape[1])
    basis = linear.element.basix_element.tabulate(0, fine.element.interpolation_points)[0, :, :, 0]
    node, corner = np.nonzero(abs(basis[point]) > 1e-12)
    return from_entries(
        fine.dofmap.index_map.local_range[0] + node,
        linear.dofmap.index_map.local_to_global(linear.dofmap.list[cell[node], corner]),
        basis[point[node], corner],
        [own, linear.dofmap.index_map.size_local],
        fine.mesh.comm,
    )

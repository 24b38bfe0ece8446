"""Multigrid's coarse level: linear elements, but solid shells where cells are thin.

Thin linear elements lock in bending. So in a thin wall the coarse level stays quadratic along the
wall, and is instead linear over many cells through its thickness.
"""

from tiel.mesh import lagrange
from tiel.runtime import parallel
from tiel.solvers import kernels
from tiel.solvers.csr import entry_indices, fetch_rows, from_entries, owned_entries
from tiel.solvers.lines import ThinWalls
from tiel.solvers.matrices import times_nodes

import basix
import numpy as np
from dolfinx import fem, la
from petsc4py import PETSc


class Coarsening:
    """The transfer between the coarse nodes and the fine ones. Collective.

    weights: the interpolation matrix, with a row for each fine node.
    injection: its entries that are 1, where a fine node coincides with a coarse one.
    points: the coordinates of the owned coarse nodes.
    """

    def __init__(self, space: fem.FunctionSpace, walls: ThinWalls) -> None:
        self._space = space
        self._comm = space.mesh.comm
        linear = fem.functionspace(space.mesh, ("Lagrange", 1))
        self.weights = interpolation(linear, space)
        self.points = _owned_points(linear)
        if parallel.anywhere(self._comm, walls.is_thin.any()):
            kept = coarse_nodes(space, walls)
            self.weights = self._with_shells(self.weights, walls, kept)
            self.points = _owned_points(space)[kept]
        self.injection = _unit_entries(self.weights)

    def prolongation(self) -> PETSc.Mat:
        """Return P, which applies the weights to each component of the displacement."""
        size = self._space.dofmap.bs
        starts, nodes, weights = self.weights.getValuesCSR()
        entries, lengths = entry_indices(starts, np.arange(len(starts) - 1).repeat(size))
        columns = size * nodes[entries] + (np.arange(len(lengths)) % size).repeat(lengths)
        csr = (
            np.append(0, np.cumsum(lengths)).astype(PETSc.IntType),
            columns.astype(PETSc.IntType),
            weights[entries],
        )
        sizes = [(size * n, None) for n in self.weights.local_size]
        return PETSc.Mat().createAIJ(sizes, size, csr=csr, comm=self._comm)

    def galerkin(self, matrix: PETSc.Mat, scale: np.ndarray) -> PETSc.Mat:
        """Return the Galerkin product Pᵀ S A S P, for a BAIJ matrix A and the diagonal S."""
        size = self._space.dofmap.bs
        owned = np.arange(*self._space.dofmap.index_map.local_range)
        owned_weights, row_ids = fetch_rows(self.weights, owned)
        R = owned_weights.transposed(len(row_ids))
        entries = []
        for piece in kernels.block_rows(matrix):
            P, column_ids = fetch_rows(self.weights, piece.node_ids)
            right = parallel.fetched(self._comm, scale.reshape(-1, size), piece.node_ids)
            shape = len(row_ids), len(column_ids)
            i, j, blocks = kernels.product(
                "galerkin_product", size, shape, (size, size), R, scale, piece, right, P
            )
            entries.append((row_ids[i], column_ids[j], blocks))
        rows, columns, blocks = map(np.concatenate, zip(*entries, strict=True))
        return from_entries(rows, columns, blocks, [len(self.points)] * 2, self._comm)

    def _with_shells(self, linear: PETSc.Mat, walls: ThinWalls, kept: np.ndarray) -> PETSc.Mat:
        """Return weights that interpolate along the lines in thin walls, and linearly elsewhere."""
        comm = self._comm
        owned = np.arange(*linear.owner_range)
        sizes = [len(owned)] * 2

        def diagonal(mask: np.ndarray) -> PETSc.Mat:
            return from_entries(owned[mask], owned[mask], np.ones(mask.sum()), sizes, comm)

        dropped, before, after, fraction = walls.interpolation
        along_lines = from_entries(
            np.tile(dropped, 2),
            np.append(before, after),
            np.append(1 - fraction, fraction),
            sizes,
            comm,
        )
        vertices = _unit_entries(linear).transpose(PETSc.Mat())
        from_vertices = diagonal(~walls.is_thin) @ linear @ vertices
        weights = (from_vertices + diagonal(walls.is_thin)) @ (along_lines + diagonal(kept))
        rows = PETSc.IS().createGeneral(owned.astype(PETSc.IntType), comm)
        columns = PETSc.IS().createGeneral(owned[kept].astype(PETSc.IntType), comm)
        return weights.createSubMatrix(rows, columns)


def coarse_nodes(space: fem.FunctionSpace, walls: ThinWalls) -> np.ndarray:
    """Mark the owned nodes that the coarse level keeps. Collective."""
    marks = la.vector(space.dofmap.index_map)
    marks.array[space.dofmap.list[:, : len(space.element.basix_element.entity_dofs[0])]] = 1
    marks.scatter_reverse(la.InsertMode.add)
    is_vertex = marks.array[: len(walls.is_thin)] > 0
    return np.asarray((is_vertex | walls.is_thin) & ~walls.is_dropped)


def _owned_points(space: fem.FunctionSpace) -> np.ndarray:
    return np.asarray(space.tabulate_dof_coordinates()[: space.dofmap.index_map.size_local])


def _unit_entries(matrix: PETSc.Mat) -> PETSc.Mat:
    rows, columns, values = owned_entries(matrix)
    is_one = values > 1 - 1e-9
    comm = matrix.comm.tompi4py()
    return from_entries(
        rows[is_one], columns[is_one], np.ones(is_one.sum()), matrix.local_size, comm
    )


def interpolation(coarse: fem.FunctionSpace, fine: fem.FunctionSpace) -> PETSc.Mat:
    """Return the values of the coarse basis functions at the fine nodes, on one mesh. Collective.

    Where a space is cut, a node's owner may have none of its cells. So all who have one share it.
    """
    fine_map = fine.dofmap.index_map
    coarse_map = coarse.dofmap.index_map
    appearance = np.full(fine_map.size_local + fine_map.num_ghosts, -1)  # a place in the dofmap
    appearance[fine.dofmap.list.ravel()] = np.arange(fine.dofmap.list.size)
    nodes = np.flatnonzero(appearance >= 0).astype(np.int32)
    sharers = la.vector(fine_map)
    sharers.array[nodes] = 1
    sharers.scatter_reverse(la.InsertMode.add)
    sharers.scatter_forward()
    cell, point = np.divmod(appearance[nodes], fine.dofmap.list.shape[1])
    basis = coarse.element.basix_element.tabulate(0, _nodes_of(fine))[0, :, :, 0]
    row, function = np.nonzero((abs(basis) > 1e-12)[point])
    return from_entries(
        fine_map.local_to_global(nodes)[row],
        coarse_map.local_to_global(coarse.dofmap.list[cell[row], function]),
        basis[point[row], function] / sharers.array[nodes][row],
        [fine_map.size_local, coarse_map.size_local],
        fine.mesh.comm,
    )


def _nodes_of(space: fem.FunctionSpace) -> np.ndarray:
    """A linear field's coefficients in Bernstein's basis are its values at Lagrange's nodes."""
    element = space.element.basix_element
    if element.lagrange_variant != basix.LagrangeVariant.bernstein:
        return np.asarray(space.element.interpolation_points)
    return np.asarray(lagrange(element.cell_type.name, element.degree).points)


def interpolated(field: fem.Function, space: fem.FunctionSpace) -> np.ndarray:
    """Return its values at the nodes that this rank owns of another space. Collective."""
    matrix = interpolation(field.function_space, space)
    size = space.dofmap.bs
    return times_nodes(matrix, field.x.array[: size * matrix.local_size[1]], size)

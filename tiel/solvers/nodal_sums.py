"""Sums over the cells around each node of a scalar space, with no forms and no matrices."""

from tiel.solvers.cell_operator import CellOperator

import basix
import numpy as np
from dolfinx import fem, la


class NodalSums:
    """Its arrays have `count` values at each owned node. Cells count as affine. Collective.

    volumes: those of this rank's own cells.
    mass: the diagonal of the mass matrix.
    """

    def __init__(self, space: fem.FunctionSpace, count: int) -> None:
        domain = space.mesh
        dim = domain.topology.dim
        self._element = element = space.element.basix_element
        self._space = space
        self._count = count
        self._size = count * space.dofmap.index_map.size_local
        self._nodes = space.dofmap.list[: domain.topology.index_map(dim).size_local]
        self._given = la.vector(space.dofmap.index_map, count)
        self._found = la.vector(space.dofmap.index_map, count)
        X, weights = basix.make_quadrature(element.cell_type, 2 * element.degree)
        basis = element.tabulate(0, X)[0, :, :, 0]
        self._unit_mass = basis.T * weights @ basis / weights.sum()
        geometry = domain.ufl_domain().ufl_coordinate_element().basix_element
        slopes = geometry.tabulate(1, X.mean(axis=0, keepdims=True))[1:, 0, :, 0]
        x = domain.geometry.x[domain.geometry.dofmaps[0][: len(self._nodes)], :dim]
        self.volumes = weights.sum() * abs(np.linalg.det(slopes @ x))
        self.mass = self._summed([np.diag(self._unit_mass)] * count)

    def product(self, operator: CellOperator, x: np.ndarray) -> np.ndarray:
        """Return the product with an operator on this space."""
        return self._product(operator, self._with_ghosts(x))

    def areas(self, laplacian: CellOperator) -> np.ndarray:
        """Return ∫ q n ds over the surface and the space's cuts, as the Laplacian of x, y and z."""
        coordinates = self._space.tabulate_dof_coordinates().T[: self._space.mesh.topology.dim]
        return np.column_stack(
            [self._product(laplacian, x.repeat(self._count)) for x in coordinates]
        )

    def mass_times(self, x: np.ndarray) -> np.ndarray:
        """Return the product with the mass matrix."""
        return self._through_cells(x, self._unit_mass)

    def mean(self, by_cell: np.ndarray) -> np.ndarray:
        """Return the mean around each node of values that are given by cell."""
        shares = np.diag(self._unit_mass)
        return np.asarray(self._summed([np.outer(x, shares) for x in by_cell.T]) / self.mass)

    def at_vertices(self, x: np.ndarray) -> np.ndarray:
        """Return the mean of the nodes beside each vertex, and zero at the other nodes."""
        element = self._element
        linear = basix.create_element(element.family, element.cell_type, 1)
        hats = np.zeros_like(self._unit_mass)
        hats[:, : linear.dim] = linear.tabulate(0, element.points)[0, :, :, 0]
        means = hats / hats[:, 0].sum() * np.diag(self._unit_mass)
        return np.asarray(self._through_cells(x, means) / self.mass)

    def _product(self, operator: CellOperator, with_ghosts: np.ndarray) -> np.ndarray:
        self._found.array[:] = 0
        operator.multiply(with_ghosts, self._found.array)
        return self._at_owners()

    def _through_cells(self, x: np.ndarray, matrix: np.ndarray) -> np.ndarray:
        columns = self._with_ghosts(x).reshape(-1, self._count).T
        return self._summed([column.take(self._nodes) @ matrix for column in columns])

    def _summed(self, parts: list[np.ndarray]) -> np.ndarray:
        """Add up values for a unit of volume, which are by column, cell and node."""
        for column, part in zip(self._found.array.reshape(-1, self._count).T, parts, strict=True):
            values = self.volumes[:, None] * part
            column[:] = np.bincount(self._nodes.ravel(), values.ravel(), len(column))
        return self._at_owners()

    def _with_ghosts(self, x: np.ndarray) -> np.ndarray:
        self._given.array[: self._size] = x
        self._given.scatter_forward()
        return self._given.array

    def _at_owners(self) -> np.ndarray:
        self._found.scatter_reverse(la.InsertMode.add)
        return self._found.array[: self._size].copy()

"""Supports and forces at the mid-side nodes of a mesh, which a cubic displacement lacks."""

from collections.abc import Mapping

from tiel.mesh import Body, Group, basis_at, global_nodes, lagrange, positions
from tiel.problem import Value, values
from tiel.runtime import parallel
from tiel.system.constraints.equations import Equations, sparse_rows
from tiel.system.constraints.nodes import dofs_at, midside_nodes

import numpy as np
from dolfinx import fem
from scipy import sparse

_NEARLY_REPEATED = 0.05  # within this, a row repeats what the supports of its edge demand


class MidsideNodes:
    """Those of a group. Every rank has them all, in the same order. Collective.

    weights: the sparse rows that give the displacement at each, from the degrees of freedom.
    """

    def __init__(self, group: Group, body: Body, space: fem.FunctionSpace) -> None:
        self._body = body
        self._space = space
        own = body.domain.geometry.dofmaps[0][body.own_cells]
        self._cells, self._places = np.nonzero(np.isin(own, midside_nodes(group, body)))
        self._cells = self._cells.astype(np.int32)
        self._X = lagrange(body.cell_type, body.degree).points
        nodes = body.source_nodes[own[self._cells, self._places]]
        self._first = np.unique(parallel.joined(body.comm, nodes), return_index=True)[1]
        numbers = global_nodes(space, self._cells)
        weights = basis_at(space.element.basix_element, self._X).round(13)[self._places]
        numbers = self._shared(numbers)
        weights = self._shared(weights)
        self._nearest = numbers[np.arange(len(numbers)), weights.argmax(axis=1)]
        by_node = sparse_rows(weights, numbers, space.dofmap.index_map.size_global)
        by_node.eliminate_zeros()
        self.weights = sparse.csr_array(sparse.kron(by_node, np.eye(space.dofmap.bs), "csr"))

    def __len__(self) -> int:
        return len(self._first)

    def values(self, components: Mapping[int, Value]) -> np.ndarray:
        """Evaluate the components at each node, and leave NaN for the others."""
        body = self._body
        found = np.full((len(self._cells), self._space.dofmap.bs), np.nan)
        for i, value in components.items():
            in_cells = values.at_points(value, body.domain, self._cells, self._X, body.round_off)
            found[:, i] = in_cells[np.arange(len(found)), self._places]
        return self._shared(found).ravel()

    def equations(self, title: str, name: str, components: Mapping[int, Value]) -> Equations:
        """Return those of a support. `name` is that of its reaction."""
        size = self._space.dofmap.bs
        given = self.values(components)
        rows = np.flatnonzero(~np.isnan(given))
        x = positions(self._body.domain, self._cells, self._X[self._places, None])[:, 0]
        return Equations(
            title,
            {name: self.weights[rows]},
            pivots=dofs_at(self._nearest, size)[rows],
            points=self._shared(x)[rows // size, : self._body.dim],
            values=given[rows],
            tilt=_NEARLY_REPEATED,
        )

    def forces(self, components: Mapping[int, Value]) -> np.ndarray:
        """Return this rank's own nodal forces, for this force at each node."""
        dofmap = self._space.dofmap
        start, stop = dofmap.bs * np.array(dofmap.index_map.local_range)
        return np.asarray((np.nan_to_num(self.values(components)) @ self.weights)[start:stop])

    def _shared(self, rows: np.ndarray) -> np.ndarray:
        return parallel.joined(self._body.comm, rows)[self._first]

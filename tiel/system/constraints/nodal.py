"""A deck's equations among mesh nodes, as equations among a space's degrees of freedom."""

from tiel.mesh import Body, basis_at, find_ids, global_nodes, lagrange, positions
from tiel.problem import MultiPointConstraint
from tiel.runtime import parallel
from tiel.runtime.errors import InputError
from tiel.system.constraints.directions import along, shared_directions
from tiel.system.constraints.equations import Equations, sparse_rows
from tiel.system.constraints.nodes import gather_dofs, is_cubic

import numpy as np
from dolfinx import fem
from scipy import sparse
from scipy.sparse.linalg import splu

_REPEATED = 1e-6  # the two cubic nodes of an edge deviate alike, to within this


class HangingNodes:
    """Nodes that are interpolated from others, and pass their forces on to those. Collective."""

    def __init__(self, mpc: MultiPointConstraint, body: Body, space: fem.FunctionSpace) -> None:
        self._space = space
        self._first = space.dofmap.bs * space.dofmap.index_map.local_range[0]
        if is_cubic(space):
            self._sets = [_hanging_cubic_nodes(mpc, _Nodes(mpc, body, space))]
        else:
            self._sets = nodal_equations(mpc, body, space)

    def pass_on(self, forces: np.ndarray) -> np.ndarray:
        """Return nodal forces with the same resultant and moment, and none on a hanging node."""
        for equations in self._sets:
            C = equations.matrix
            factors = splu(sparse.csc_array(C[:, equations.pivots].T))
            multipliers = factors.solve(gather_dofs(self._space, forces, equations.pivots))
            forces = forces - (multipliers @ C)[self._first : self._first + len(forces)]
        return forces


def takes_nodal_equations(space: fem.FunctionSpace) -> bool:
    """Tell whether equations among a deck's nodes can be written in this space."""
    element = space.element.basix_element
    return not element.discontinuous and element.degree <= 3


def nodal_equations(
    mpc: MultiPointConstraint, body: Body, space: fem.FunctionSpace
) -> list[Equations]:
    """Return the sets of equations, or none if the space meets them all by itself. Collective."""
    if not takes_nodal_equations(space):
        raise InputError(
            f"{mpc} need a continuous displacement of degree 1 to 3. Use another formulation."
        )
    nodes = _Nodes(mpc, body, space)
    node, axis = np.divmod(mpc.pivots, 3)
    rows = np.flatnonzero(~mpc.is_added | nodes.are_in_the_space[node])
    if not len(rows):
        return []
    equations = Equations(
        str(mpc),
        {name: nodes.on_dofs(C[rows]) for name, C in mpc.parts.items()},
        pivots=(space.dofmap.bs * nodes.nearest[node] + axis)[rows],
        points=nodes.points[node[rows]],
        values=mpc.values[rows],
        source=mpc,
    )
    return [equations, _staying_quadratic(mpc, nodes)] if is_cubic(space) else [equations]


class _Nodes:
    """The nodes of a multi-point constraint, in a space. Every rank has them all. Collective.

    at_nodes: the sparse rows that give a function's value at each, from those at the space's nodes.
    nearest: the space's node of the greatest weight in each.
    """

    def __init__(self, mpc: MultiPointConstraint, body: Body, space: fem.FunctionSpace) -> None:
        self.space = space
        self._mpc = mpc
        self._body = body
        source_cell, point_in_cell = mpc.nodes.T
        X = lagrange(body.cell_type, 2).points

        # Each rank looks up the nodes in its own cells, and then all ranks share what they found.
        sources = body.source_cells[body.own_cells]
        mine = np.flatnonzero(np.isin(source_cell, sources))
        by_source = np.argsort(sources)
        cells = by_source[np.searchsorted(sources, source_cell[mine], sorter=by_source)]
        points = positions(body.domain, cells, X[point_in_cell[mine], None])[:, 0, : body.dim]
        order = np.argsort(parallel.joined(body.comm, mine))
        numbers = parallel.joined(body.comm, global_nodes(space, cells))[order]
        self.points = parallel.joined(body.comm, points)[order]

        weights = basis_at(space.element.basix_element, X).round(13)[point_in_cell]
        self.at_nodes = sparse_rows(weights, numbers, space.dofmap.index_map.size_global)
        self.at_nodes.eliminate_zeros()
        self.nearest = numbers[np.arange(len(numbers)), weights.argmax(axis=1)]
        self.are_in_the_space = (np.count_nonzero(weights, axis=1) == 1) | is_cubic(space)

    def on_dofs(self, rows: sparse.csr_array) -> sparse.csr_array:
        """Turn rows with three columns for each of these nodes into rows on the space."""
        to_dofs = sparse.kron(self.at_nodes, np.eye(3, self.space.dofmap.bs), "csr")
        return sparse.csr_array(rows @ to_dofs)

    def between(self) -> tuple[np.ndarray, sparse.csr_array]:
        """Return the space's nodes that lie between these, and their quadratic interpolation."""
        body = self._body
        quadratic = fem.functionspace(body.domain, ("Lagrange", 2))
        known = _Nodes(self._mpc, body, quadratic).nearest
        parents = find_ids(known, global_nodes(quadratic, body.own_cells))
        cells = np.flatnonzero((parents >= 0).any(axis=1))
        weights = basis_at(quadratic.element.basix_element, self.space.element.interpolation_points)
        has_weight = abs(weights) > 1e-12
        lacks_a_parent = (parents[cells] < 0) @ has_weight.T
        row, place = np.nonzero(~lacks_a_parent & (has_weight.sum(axis=1) > 1))
        numbers = parallel.joined(body.comm, global_nodes(self.space, cells)[row, place])
        numbers, first = np.unique(numbers, return_index=True)
        parents = parallel.joined(body.comm, parents[cells[row]])[first]
        weights = parallel.joined(body.comm, (weights * has_weight)[place])[first]
        interpolation = sparse_rows(weights, np.maximum(parents, 0), len(known))
        interpolation.eliminate_zeros()
        return numbers, interpolation

    def deviations(
        self, numbers: np.ndarray, interpolation: sparse.csr_array, directions: np.ndarray
    ) -> sparse.csr_array:
        """Return how far each of these nodes is from its interpolation, along its direction."""
        size = self.space.dofmap.bs
        own = sparse_rows(np.ones(1), numbers[:, None], self.at_nodes.shape[1])
        rows = along(own - interpolation @ self.at_nodes, directions)
        return sparse.csr_array(rows @ sparse.kron(sparse.eye_array(own.shape[1]), np.eye(3, size)))


def _staying_quadratic(mpc: MultiPointConstraint, nodes: _Nodes) -> Equations:
    """A cubic displacement would bulge between the constrained nodes, as under point forces."""
    numbers, interpolation = nodes.between()
    rows, directions = shared_directions(1.0 * (interpolation != 0), mpc.bound)
    return Equations(
        str(mpc),
        {next(iter(mpc.parts)): nodes.deviations(numbers[rows], interpolation[rows], directions)},
        pivots=nodes.space.dofmap.bs * numbers[rows] + abs(directions).argmax(axis=1),
        points=interpolation[rows] @ nodes.points,
        tilt=_REPEATED,
    )


def _hanging_cubic_nodes(mpc: MultiPointConstraint, nodes: _Nodes) -> Equations:
    """Interpolate the cubic nodes around the hanging ones from the nodes that those hang on."""
    numbers, interpolation = nodes.between()
    (C,) = mpc.parts.values()
    node, axis = np.divmod(mpc.pivots, 3)
    by_equation = sparse.coo_array(interpolation[:, node])
    pairs, row = np.unique(3 * by_equation.row + axis[by_equation.col], return_inverse=True)
    cubic, axes = np.divmod(pairs, 3)
    shape = len(pairs), len(node)
    of_parents = sparse.csr_array((by_equation.data, (row, by_equation.col)), shape=shape) @ C
    deviations = nodes.deviations(numbers[cubic], interpolation[cubic], np.eye(3)[axes])
    return Equations(
        str(mpc),
        {"": deviations + nodes.on_dofs(of_parents)},
        pivots=nodes.space.dofmap.bs * numbers[cubic] + axes,
        points=interpolation[cubic] @ nodes.points,
    )

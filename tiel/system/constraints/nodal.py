"""A deck's equations among mesh nodes, as equations among a space's degrees of freedom."""

from tiel.mesh import Body, lagrange, positions
from tiel.problem import MultiPointConstraint
from tiel.runtime import parallel
from tiel.runtime.errors import InputError
from tiel.system.constraints.equations import Equations, sparse_rows
from tiel.system.constraints.nodes import gather_dofs

import numpy as np
from dolfinx import fem
from scipy import sparse
from scipy.sparse.linalg import splu


class HangingNodes:
    """Nodes that are interpolated from others, and pass their forces on to those. Collective."""

    def __init__(self, mpc: MultiPointConstraint, body: Body, space: fem.FunctionSpace) -> None:
        self._space = space
        self._first = space.dofmap.bs * space.dofmap.index_map.local_range[0]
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
    return not element.discontinuous and element.degree <= 2


def nodal_equations(
    mpc: MultiPointConstraint, body: Body, space: fem.FunctionSpace
) -> list[Equations]:
    """Return one set of equations, or none if the space meets them all by itself. Collective."""
    if not takes_nodal_equations(space):
        raise InputError(
            f"{mpc} need a continuous displacement of degree 1 or 2. Use another formulation."
        )
    components = space.dofmap.bs
    source_cell, point_in_cell = mpc.nodes.T
    X = lagrange(body.cell_type, 2).points

    # Each rank looks up the nodes in its own cells, and then all ranks share what they found.
    sources = body.source_cells[body.own_cells]
    mine = np.flatnonzero(np.isin(source_cell, sources))
    by_source = np.argsort(sources)
    cells = by_source[np.searchsorted(sources, source_cell[mine], sorter=by_source)]
    local = space.dofmap.list[cells]
    numbers = space.dofmap.index_map.local_to_global(local.ravel()).reshape(local.shape)
    points = positions(body.domain, cells, X[point_in_cell[mine], None])[:, 0, : body.dim]
    order = np.argsort(parallel.joined(body.comm, mine))
    numbers = parallel.joined(body.comm, numbers)[order]
    points = parallel.joined(body.comm, points)[order]

    weights = space.element.basix_element.tabulate(0, X)[0, :, :, 0].round(13)[point_in_cell]
    at_nodes = sparse_rows(weights, numbers, space.dofmap.index_map.size_global)
    at_nodes.eliminate_zeros()
    to_dofs = sparse.kron(at_nodes, np.eye(3, components), "csr")
    node, axis = np.divmod(mpc.pivots, 3)
    is_in_space = np.count_nonzero(weights, axis=1) == 1
    rows = np.flatnonzero(~mpc.is_added | is_in_space[node])
    if not len(rows):
        return []
    nearest = numbers[np.arange(len(numbers)), weights.argmax(axis=1)]
    equations = Equations(
        str(mpc),
        {name: sparse.csr_array(C[rows] @ to_dofs) for name, C in mpc.parts.items()},
        pivots=(components * nearest[node] + axis)[rows],
        points=points[node[rows]],
        values=mpc.values[rows],
    )
    return [equations]

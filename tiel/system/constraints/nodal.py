"""Equations among a mesh's nodes, as equations among a space's unknowns."""

from tiel.mesh import Body, lagrange, positions
from tiel.problem import MultiPointConstraint
from tiel.runtime import parallel
from tiel.runtime.errors import InputError
from tiel.system.constraints.equations import Equations, rows_of

import numpy as np
from dolfinx import fem
from scipy import sparse
from scipy.sparse.linalg import splu


class Hanging:
    """Nodes that hang on others, and pass their forces on to those. Collective."""

    def __init__(self, linked: MultiPointConstraint, body: Body, space: fem.FunctionSpace) -> None:
        self._comm = body.comm
        self._first = space.dofmap.bs * space.dofmap.index_map.local_range[0]
        self._sets = nodal_equations(linked, body, space)

    def passed_on(self, forces: np.ndarray) -> np.ndarray:
        """Both are on this rank's own unknowns, and have the same sum and moment."""
        for equations in self._sets:
            local = equations.pivots - self._first
            is_own = (local >= 0) & (local < len(forces))
            at_pivots = np.zeros(len(local))
            at_pivots[is_own] = forces[local[is_own]]
            C = equations.matrix
            among_pivots = sparse.csc_array(C[:, equations.pivots].T)
            multipliers = splu(among_pivots).solve(self._comm.allreduce(at_pivots))
            forces = forces - (multipliers @ C)[self._first : self._first + len(forces)]
        return forces


def has_their_nodes(space: fem.FunctionSpace) -> bool:
    """Whether equations among a deck's nodes can be written in this space."""
    element = space.element.basix_element
    return not element.discontinuous and element.degree <= 2


def nodal_equations(
    linked: MultiPointConstraint, body: Body, space: fem.FunctionSpace
) -> list[Equations]:
    """One set, or none if the space meets them all by itself. Collective."""
    element, count = space.element.basix_element, space.dofmap.bs
    if not has_their_nodes(space):
        raise InputError(
            f"{linked} need a continuous displacement of degree 1 or 2. Use another formulation."
        )
    sources = body.source_cells[body.own_cells]
    mine = np.flatnonzero(np.isin(linked.nodes[:, 0], sources))
    by_source = np.argsort(sources)
    cells = by_source[np.searchsorted(sources, linked.nodes[mine, 0], sorter=by_source)]
    X, order = lagrange(body.cell_type, 2).points, np.argsort(parallel.joined(body.comm, mine))
    local = space.dofmap.list[cells]
    numbers = space.dofmap.index_map.local_to_global(local.ravel()).reshape(local.shape)
    points = positions(body.domain, cells, X[linked.nodes[mine, 1], None])[:, 0, : body.dim]
    numbers, points = (parallel.joined(body.comm, x)[order] for x in (numbers, points))

    weights = element.tabulate(0, X)[0, :, :, 0].round(13)[linked.nodes[:, 1]]
    at_nodes = rows_of(weights, numbers, space.dofmap.index_map.size_global)
    at_nodes.eliminate_zeros()
    to_unknowns = sparse.kron(at_nodes, np.eye(3, count), "csr")
    node, axis = np.divmod(linked.pivots, 3)
    rows = np.flatnonzero(~linked.is_added | (np.count_nonzero(weights, axis=1) == 1)[node])
    nearest = numbers[np.arange(len(numbers)), weights.argmax(axis=1)]
    equations = Equations(
        str(linked),
        {name: sparse.csr_array(C[rows] @ to_unknowns) for name, C in linked.parts.items()},
        pivots=(count * nearest[node] + axis)[rows],
        points=points[node[rows]],
        values=linked.values[rows],
    )
    return [equations] * bool(len(rows))

"""Carrying a multi-point constraint (MPC) from the first mesh over to a refined one.

In the constrained directions, the new nodes follow the first mesh's quadratic interpolation.
"""

from dataclasses import replace

from tiel.mesh import Simplices, Slices, lagrange, nodes_of, scrambled, weights_at
from tiel.problem import MultiPointConstraint
from tiel.system.constraints import along, shared_directions

import numpy as np
from scipy import sparse


def relinked(
    mpc: MultiPointConstraint, first_type: str, parts: Simplices | Slices
) -> MultiPointConstraint:
    """Return the constraint on the refined cells `parts`. It runs on the first rank.

    first_type: the cell type of the first mesh.
    """
    # Find each quadratic node of the refined cells once, by a hash of the vertices it lies between.
    cells = np.flatnonzero(np.isin(parts.origin, mpc.cells[:, 0]))
    X = lagrange(parts.cell_type, 2).points
    keys = scrambled(parts.vertices[cells])[:, None] * (weights_at(parts.cell_type, 1, X) > 0)
    row, place = np.divmod(np.unique(keys.sum(axis=-1), return_index=True)[1], len(X))
    cells = cells[row]
    fine_nodes = np.column_stack([cells, place])

    # Its parents are the nodes of the first mesh that interpolate it.
    X_in_first = nodes_of(parts.cell_type, 2, parts.X[cells])[np.arange(len(cells)), place]
    weights = weights_at(first_type, 2, X_in_first)
    parents = mpc.cells[np.searchsorted(mpc.cells[:, 0], parts.origin[cells]), 1:]
    has_weight = np.abs(weights) > 1e-12
    is_constrained = (~has_weight | (parents >= 0)).all(axis=1)
    is_on_a_parent = has_weight.sum(axis=1) == 1

    # The old nodes keep their equations, under their new cells.
    is_old = is_constrained & is_on_a_parent
    old_nodes = mpc.nodes.copy()
    old_nodes[parents[is_old][has_weight[is_old]]] = fine_nodes[is_old]
    count = len(old_nodes)

    # Each new node gets an equation for each direction in which all its parents are constrained.
    is_new = is_constrained & ~is_on_a_parent
    new_nodes = fine_nodes[is_new]
    has_weight = has_weight[is_new]
    entries = weights[is_new][has_weight]
    indices = np.nonzero(has_weight)[0], parents[is_new][has_weight]
    interpolation = sparse.csr_array((entries, indices), shape=(len(new_nodes), count))
    new, directions = shared_directions(1.0 * (interpolation != 0), mpc.bound)
    deviations = sparse.hstack([-interpolation, sparse.eye_array(len(new_nodes))], format="csr")
    added = along(deviations[new], directions)

    def extended(C: sparse.csr_array, rows: sparse.csr_array) -> sparse.csr_array:
        wide = sparse.hstack([C, sparse.csr_array((C.shape[0], 3 * len(new_nodes)))])
        return sparse.csr_array(sparse.vstack([wide, rows]))

    # The parts are summed, so the first takes the new equations and the others take zeros.
    matrices = {
        name: extended(C, added * (1 if n == 0 else 0))
        for n, (name, C) in enumerate(mpc.parts.items())
    }
    bound = np.zeros((len(new_nodes), 3, 3))
    np.add.at(bound, new, directions[:, :, None] * directions[:, None])
    return replace(
        mpc,
        bound=np.concatenate([mpc.bound, bound]),
        nodes=np.vstack([old_nodes, new_nodes]),
        parts=matrices,
        pivots=np.append(mpc.pivots, 3 * (count + new) + np.abs(directions).argmax(axis=1)),
        values=np.append(mpc.values, np.zeros(len(new))),
        is_added=np.append(mpc.is_added, np.ones(len(new), dtype=bool)),
    )

"""Equations among the nodes of a first mesh, on a finer one.

In the directions that they bind, the new nodes follow the first mesh's quadratic interpolation.
"""

from dataclasses import replace

from tiel.mesh import Simplices, lagrange, nodes_of, scrambled, weights_at
from tiel.problem import MultiPointConstraint
from tiel.system.constraints import along, shared_directions

import numpy as np
from scipy import sparse


def relinked(
    linked: MultiPointConstraint, first_type: str, parts: Simplices
) -> MultiPointConstraint:
    """On the first rank."""
    cells, count = np.flatnonzero(np.isin(parts.origin, linked.cells[:, 0])), len(linked.nodes)
    X = lagrange(parts.cell_type, 2).points
    keys = scrambled(parts.vertices[cells])[:, None] * (weights_at(parts.cell_type, 1, X) > 0)
    row, place = np.divmod(np.unique(keys.sum(axis=-1), return_index=True)[1], len(X))
    cells = cells[row]
    in_the_first = nodes_of(parts.cell_type, 2, parts.X[cells])[np.arange(len(cells)), place]
    weights, homes = weights_at(first_type, 2, in_the_first), np.column_stack([cells, place])
    parents = linked.cells[np.searchsorted(linked.cells[:, 0], parts.origin[cells]), 1:]
    counts = np.abs(weights) > 1e-12
    is_between, is_old = (~counts | (parents >= 0)).all(axis=1), counts.sum(axis=1) == 1

    nodes, old = linked.nodes.copy(), is_between & is_old
    nodes[parents[old][counts[old]]] = homes[old]
    homes, counts, weights, parents = (
        x[is_between & ~is_old] for x in (homes, counts, weights, parents)
    )
    at = np.nonzero(counts)[0], parents[counts]
    interpolation = sparse.csr_array((weights[counts], at), shape=(len(homes), count))
    new, directions = shared_directions(1.0 * (interpolation != 0), linked.bound)
    bulges = sparse.hstack([-interpolation, sparse.eye_array(len(homes))], format="csr")
    added = along(bulges[new], directions)

    def longer(C: sparse.csr_array, more: sparse.csr_array) -> sparse.csr_array:
        wide = sparse.hstack([C, sparse.csr_array((C.shape[0], 3 * len(homes)))])
        return sparse.csr_array(sparse.vstack([wide, more]))

    return replace(
        linked,
        nodes=np.vstack([nodes, homes]),
        parts={
            name: longer(C, added * (n == 0)) for n, (name, C) in enumerate(linked.parts.items())
        },
        pivots=np.append(linked.pivots, 3 * (count + new) + np.abs(directions).argmax(axis=1)),
        values=np.append(linked.values, np.zeros(len(new))),
        is_added=np.append(linked.is_added, np.ones(len(new), dtype=bool)),
    )

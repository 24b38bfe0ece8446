"""Making a direction continuous, where its sign flips from cell to cell."""

from tiel.mechanics.spaces import INTERFACE_COSINE
from tiel.mesh import Body, connected_sets, neighbours, sampled
from tiel.runtime import parallel

import numpy as np
from dolfinx import fem


def align_signs(direction: fem.Function, body: Body, zones: np.ndarray) -> None:
    """Flip the direction in some cells, so that neighbours agree in sign. Collective.

    zones: a number for each cell. Only cells of one zone are matched, and zone 0 is left alone.
    The first cell of each connected patch keeps its sign.
    """
    # Compare each pair of neighbours at a vertex that they share.
    first, second = neighbours(body)
    at_vertices = sampled(direction, body.cells, body.reference_vertices)
    vertices = body.cell_entities(0)
    shared = vertices[first, :, None] == vertices[second, None]
    here, there = np.divmod(shared.reshape(-1, vertices.shape[1] ** 2).argmax(1), vertices.shape[1])
    cosine = np.vecdot(at_vertices[first, here], at_vertices[second, there])
    alike = (zones[first] == zones[second]) & (zones[first] > 0) & (abs(cosine) > INTERFACE_COSINE)
    flips = cosine[alike] < 0
    if not parallel.anywhere(body.comm, flips.any()):
        return

    # Each cell counts twice, once for either sign. A patch then falls into two opposite sets.
    first = 2 * first[alike]
    second = 2 * second[alike] + flips
    count, sets = connected_sets(
        body, np.append(first, first ^ 1), np.append(second, second ^ 1), 2
    )
    leader = np.full(count, np.iinfo(int).max)
    np.minimum.at(leader, sets, (2 * body.source_cells[:, None] + [0, 1]).ravel())
    flipped = np.min(body.comm.allgather(leader), axis=0)[sets[::2]] % 2 == 1
    direction.x.array.reshape(-1, 3)[direction.function_space.dofmap.list[flipped]] *= -1

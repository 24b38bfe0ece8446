"""Columns: the lines of nodes that run through a stack of thin cells.

Their nodes are bound far more tightly to each other than to any beside them. So the smoother solves
for a column at once, and the coarse level keeps only a few of its nodes.
"""

from dataclasses import dataclass

from tiel.mesh import components
from tiel.runtime import parallel
from tiel.solvers.thinness import links_across

import numpy as np
from dolfinx import common, fem, la

_UNLIKE = 4  # layers whose shear moduli differ by more than this factor can slide on each other
_KINK = 0.05  # radians. A line that is not straight could not follow a rigid turn
_LONGEST_PART = 2  # of a column, between the nodes that the coarse level keeps, in cell widths


@dataclass(frozen=True)
class Columns:
    """Those that this rank sweeps, whole. A node that is in no line is a column by itself.

    nodes: numbered across all ranks. Column c has those from tops[c] to tops[c + 1], in order.
    sweeper: the rank, for each of this rank's own nodes.
    """

    nodes: np.ndarray
    tops: np.ndarray
    sweeper: np.ndarray


@dataclass(frozen=True)
class Walls:
    """Where cells are thin. The masks cover this rank's own nodes.

    holds: the nodes of such cells. drops: those of them that the coarse level does without.
    between: for those that this rank sweeps, the node, the two that it lies between, and how far.
    """

    columns: Columns
    holds: np.ndarray
    drops: np.ndarray
    between: tuple[np.ndarray, np.ndarray, np.ndarray, np.ndarray]


def single_nodes(first: int, count: int, rank: int) -> Columns:
    return Columns(first + np.arange(count), np.arange(count + 1), np.full(count, rank))


def walls_of(space: fem.FunctionSpace, shear: np.ndarray) -> Walls:
    """`shear` is the modulus of each cell. Collective."""
    comm, node_map = space.mesh.comm, space.dofmap.index_map
    own, first = np.arange(*node_map.local_range), node_map.local_range[0]
    ids = np.concatenate([own, node_map.ghosts])

    def by_owner(nodes: np.ndarray, values: np.ndarray | int) -> np.ndarray:
        """The values at this rank's own nodes, and -1 where no rank gave one."""
        to, found = parallel.owners(comm, len(own), nodes), np.full(len(own), -1)
        nodes, values = parallel.sent(comm, to, nodes, np.broadcast_to(values, nodes.shape))
        found[nodes - first] = values
        return found

    ends, measures, flat_cells = links_across(space, shear)
    to = parallel.owners(comm, len(own), _least_connected(node_map, ends)[ends[:, 0]])
    ends, measures = _unbranched(*parallel.sent(comm, to, ids[ends], measures))
    nodes, link = _in_line(ends)
    sweeper = by_owner(nodes, comm.rank)
    # No column runs across a sliver, so the coarse level must keep all its nodes.
    is_flat = by_owner(ids[space.dofmap.list[flat_cells].ravel()], 1) > 0
    points = space.tabulate_dof_coordinates()[: len(own)]
    points, is_needed = (parallel.fetched(comm, x, nodes) for x in (points, is_flat))
    between = _between(nodes, link < 0, points, is_needed, measures[link])

    # DOLFINx numbers neighbours closely, and the sweep keeps to that order.
    heads = np.concatenate([nodes[link < 0][np.cumsum(link < 0) - 1], own[sweeper < 0]])
    order = np.argsort(heads, kind="stable")
    columns = Columns(
        np.concatenate([nodes, own[sweeper < 0]])[order],
        np.append(np.flatnonzero(np.diff(heads[order], prepend=-1)), len(order)),
        np.where(sweeper < 0, comm.rank, sweeper),
    )
    holds, drops = is_flat | (sweeper >= 0), by_owner(between[0], 1) > 0
    return Walls(columns, holds, drops, between)


def _least_connected(node_map: common.IndexMap, ends: np.ndarray) -> np.ndarray:
    """For each node, the least number of any that links join it to, through all ranks."""
    size = node_map.size_local + node_map.num_ghosts
    component = components(size, *ends.T)
    least = np.concatenate([np.arange(*node_map.local_range), node_map.ghosts])
    shared = la.vector(node_map, dtype=np.int64)
    while True:
        of_component = np.full(size, node_map.size_global)
        np.minimum.at(of_component, component, least)
        shared.array[:] = of_component[component]
        ghosts, theirs = parallel.sent(
            node_map.comm, node_map.owners, node_map.ghosts, shared.array[node_map.size_local :]
        )
        np.minimum.at(shared.array, ghosts - node_map.local_range[0], theirs)
        shared.scatter_forward()
        if not parallel.anywhere(node_map.comm, (shared.array != least).any()):
            return least
        least = shared.array.copy()


def _unbranched(ends: np.ndarray, measures: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Each link once, with the mean of its measures, and only the two shortest of any node."""
    ends = np.sort(ends, axis=1).astype(np.int64)
    _, first, copy_of = np.unique(ends @ [1 << 31, 1], return_index=True, return_inverse=True)
    sums = np.column_stack([np.bincount(copy_of, x) for x in measures.T])
    ends, measures = ends[first], sums / np.bincount(copy_of)[:, None]
    order = np.lexsort([measures[:, 0].repeat(2), ends.ravel()])
    nodes = ends.ravel()[order]
    surplus = order[2:][nodes[2:] == nodes[:-2]] // 2
    return np.delete(ends, surplus, axis=0), np.delete(measures, surplus, axis=0)


def _in_line(ends: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The nodes by line, and the link to each from the one before, or -1. Rings are opened."""
    ids, local = np.unique(ends, return_inverse=True)
    local, size = local.reshape(-1, 2), len(ids)
    line = components(size, *local.T)
    by_degree = np.lexsort([np.bincount(local.ravel()), line])
    heads = by_degree[np.flatnonzero(np.diff(line[by_degree], prepend=-1))]
    links = np.arange(len(local)).repeat(2)[np.argsort(local.ravel(), kind="stable")]
    degree = np.bincount(local.ravel())
    first, last = links[np.cumsum(degree) - degree], links[np.cumsum(degree) - 1]
    depth, link = np.full(size, -1), np.full(size, -1)
    here, step = heads, 0
    while len(here):
        depth[here], step = step, step + 1
        onward = np.where(first[here] == link[here], last[here], first[here])
        there = local[onward].sum(axis=1) - here
        here = there[is_new := depth[there] < 0]
        link[here] = onward[is_new]
    order = np.lexsort([depth, line])
    return ids[order], link[order]


def _between(
    nodes: np.ndarray,
    is_top: np.ndarray,
    points: np.ndarray,
    is_needed: np.ndarray,
    measures: np.ndarray,
) -> tuple[np.ndarray, np.ndarray, np.ndarray, np.ndarray]:
    """Keep the ends of each straight layer, and halve it until its parts are short.

    The measures are those of the link to each node from the one before.
    """
    (length, width, shear), place = measures.T, np.arange(len(nodes))
    s, widths = (np.cumsum(np.where(is_top, 0, x)) for x in (length, length / width))
    way = (points - np.roll(points, 1, axis=0)) / length[:, None]
    is_kinked = np.linalg.norm(np.roll(way, -1, axis=0) - way, axis=1) > _KINK
    is_unlike = abs(np.log(shear / np.roll(shear, -1))) > np.log(_UNLIKE)
    kept = is_top | np.roll(is_top, -1) | is_kinked | is_unlike | is_needed
    while True:
        before = np.maximum.accumulate(np.where(kept, place, 0))
        after = np.minimum.accumulate(np.where(kept, place, len(nodes))[::-1])[::-1]
        is_long = (widths[after] - widths[before] > _LONGEST_PART) & (after - before > 2)
        # Every other node is on a vertex, where the stiffness can change.
        middle = is_long & (place == before + 2 * ((after - before + 2) // 4))
        if not middle.any():
            break
        kept |= middle
    place, before, after = place[~kept], before[~kept], after[~kept]
    part = (s[place] - s[before]) / (s[after] - s[before])
    return nodes[place], nodes[before], nodes[after], part

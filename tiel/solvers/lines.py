"""The lines of nodes that run through a stack of thin cells, for line relaxation.

The nodes of a line are coupled far more strongly to each other than to any beside them. So the
smoother solves for a whole line at once, and the coarse level keeps only a few of its nodes.
"""

from dataclasses import dataclass
from typing import NamedTuple

from tiel.mesh import components
from tiel.runtime import parallel
from tiel.solvers.thin_cells import thickness_links

import numpy as np
from dolfinx import common, fem, la

_SHEAR_JUMP = 4  # layers whose shear moduli differ by more than this factor can slide on each other
_KINK = 0.05  # radians. Interpolation along a kinked line could not follow a rigid rotation
_LONGEST_SEGMENT = 2  # between the nodes of a line that the coarse level keeps, in cell widths


@dataclass(frozen=True)
class Lines:
    """The whole lines that this rank sweeps. A node outside thin cells is a line by itself.

    nodes: global numbers. Line c has those from offsets[c] to offsets[c + 1], in order.
    sweeper: for each owned node, the rank that sweeps it.
    """

    nodes: np.ndarray
    offsets: np.ndarray
    sweeper: np.ndarray


class Interpolation(NamedTuple):
    """Nodes whose values are (1 − fraction) of those `before`, plus fraction of those `after`."""

    nodes: np.ndarray
    before: np.ndarray
    after: np.ndarray
    fraction: np.ndarray


@dataclass(frozen=True)
class ThinWalls:
    """The parts of a mesh whose cells are thin.

    is_thin: marks the owned nodes of thin cells and of slivers.
    is_dropped: marks those among them that the coarse level does without.
    interpolation: gives the dropped nodes of the lines that this rank sweeps.
    """

    lines: Lines
    is_thin: np.ndarray
    is_dropped: np.ndarray
    interpolation: Interpolation


def single_nodes(first: int, count: int, rank: int) -> Lines:
    """Make each node a line by itself, for a point smoother."""
    return Lines(first + np.arange(count), np.arange(count + 1), np.full(count, rank))


def find_lines(space: fem.FunctionSpace, shear: np.ndarray) -> Lines:
    """Find the lines alone. `shear` is the modulus of each cell. Collective."""
    ends, measures, _ = thickness_links(space, shear)
    nodes, is_start, _ = _joined_links(space.dofmap.index_map, ends, measures)
    return _with_single_nodes(space.dofmap.index_map, nodes, is_start)


def find_thin_walls(space: fem.FunctionSpace, shear: np.ndarray) -> ThinWalls:
    """Find the lines, and how to coarsen them. `shear` is the modulus of each cell. Collective."""
    comm = space.mesh.comm
    node_map = space.dofmap.index_map
    ends, measures, slivers = thickness_links(space, shear)
    nodes, is_start, measures = _joined_links(node_map, ends, measures)

    # No line runs across a sliver, so the coarse level must keep all its nodes.
    of_slivers = node_map.local_to_global(space.dofmap.list[slivers].ravel())
    in_sliver = _at_owners(node_map, of_slivers, 1) > 0
    points = parallel.fetched(comm, space.tabulate_dof_coordinates()[: node_map.size_local], nodes)
    is_needed = parallel.fetched(comm, in_sliver, nodes)
    interpolation = _coarsen_lines(nodes, is_start, points, is_needed, measures)
    is_thin = in_sliver | (_at_owners(node_map, nodes, 1) > 0)
    is_dropped = _at_owners(node_map, interpolation.nodes, 1) > 0
    lines = _with_single_nodes(node_map, nodes, is_start)
    return ThinWalls(lines, is_thin, is_dropped, interpolation)


def _joined_links(
    node_map: common.IndexMap, ends: np.ndarray, measures: np.ndarray
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Return the nodes of this rank's lines, which of them start one, and the links to them.

    All the links of a line go to the rank that owns its lowest-numbered node.
    """
    comm = node_map.comm
    to_global = np.concatenate([np.arange(*node_map.local_range), node_map.ghosts])
    lowest = _lowest_connected(node_map, ends)[ends[:, 0]]
    ranks = parallel.owners(comm, node_map.size_local, lowest)
    ends, measures = _without_branches(*parallel.sent(comm, ranks, to_global[ends], measures))
    nodes, link = _ordered_along_lines(ends)
    return nodes, link < 0, measures[link]


def _with_single_nodes(node_map: common.IndexMap, nodes: np.ndarray, is_start: np.ndarray) -> Lines:
    """DOLFINx numbers neighbours closely, and the sweep keeps to that order."""
    rank = node_map.comm.rank
    sweeper = _at_owners(node_map, nodes, rank)
    singles = np.arange(*node_map.local_range)[sweeper < 0]
    heads = np.concatenate([nodes[is_start][np.cumsum(is_start) - 1], singles])
    order = np.argsort(heads, kind="stable")
    return Lines(
        nodes=np.concatenate([nodes, singles])[order],
        offsets=np.append(np.flatnonzero(np.diff(heads[order], prepend=-1)), len(order)),
        sweeper=np.where(sweeper < 0, rank, sweeper),
    )


def _at_owners(node_map: common.IndexMap, nodes: np.ndarray, value: int) -> np.ndarray:
    """Return, at each owned node, the value of a rank that names it, or else -1."""
    owners = parallel.owners(node_map.comm, node_map.size_local, nodes)
    nodes, values = parallel.sent(node_map.comm, owners, nodes, np.full(len(nodes), value))
    found = np.full(node_map.size_local, -1)
    found[nodes - node_map.local_range[0]] = values
    return found


def _lowest_connected(node_map: common.IndexMap, ends: np.ndarray) -> np.ndarray:
    """Return, for each local node, the lowest global number that links join it to on any rank."""
    size = node_map.size_local + node_map.num_ghosts
    component = components(size, *ends.T)
    lowest = np.concatenate([np.arange(*node_map.local_range), node_map.ghosts])
    shared = la.vector(node_map, dtype=np.int64)
    while True:
        of_component = np.full(size, node_map.size_global)
        np.minimum.at(of_component, component, lowest)
        shared.array[:] = of_component[component]
        ghosts, theirs = parallel.sent(
            node_map.comm, node_map.owners, node_map.ghosts, shared.array[node_map.size_local :]
        )
        np.minimum.at(shared.array, ghosts - node_map.local_range[0], theirs)
        shared.scatter_forward()
        if not parallel.anywhere(node_map.comm, (shared.array != lowest).any()):
            return lowest
        lowest = shared.array.copy()


def _without_branches(ends: np.ndarray, measures: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Merge repeated links, with the mean of their measures. Keep each node's two shortest."""
    ends = np.sort(ends, axis=1).astype(np.int64)
    _, first, copy_of = np.unique(ends @ [1 << 31, 1], return_index=True, return_inverse=True)
    sums = np.column_stack([np.bincount(copy_of, x) for x in measures.T])
    ends = ends[first]
    measures = sums / np.bincount(copy_of)[:, None]
    order = np.lexsort([measures[:, 0].repeat(2), ends.ravel()])
    nodes = ends.ravel()[order]
    surplus = order[2:][nodes[2:] == nodes[:-2]] // 2
    return np.delete(ends, surplus, axis=0), np.delete(measures, surplus, axis=0)


def _ordered_along_lines(ends: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Return the nodes, line after line, and the link to each from the one before it.

    That link is -1 at the start of a line. A closed loop is cut open.
    """
    ids, local = np.unique(ends, return_inverse=True)
    local = local.reshape(-1, 2)
    line = components(len(ids), *local.T)
    degree = np.bincount(local.ravel())
    by_degree = np.lexsort([degree, line])
    links_by_node = np.arange(len(local)).repeat(2)[np.argsort(local.ravel(), kind="stable")]
    first_link = links_by_node[np.cumsum(degree) - degree]
    last_link = links_by_node[np.cumsum(degree) - 1]

    # Walk along all the lines at once, each from one of its ends.
    here = by_degree[np.flatnonzero(np.diff(line[by_degree], prepend=-1))]
    depth = np.full(len(ids), -1)
    link = np.full(len(ids), -1)
    step = 0
    while len(here):
        depth[here] = step
        step += 1
        onward = np.where(first_link[here] == link[here], last_link[here], first_link[here])
        there = local[onward].sum(axis=1) - here
        is_new = depth[there] < 0
        here = there[is_new]
        link[here] = onward[is_new]
    order = np.lexsort([depth, line])
    return ids[order], link[order]


def _coarsen_lines(
    nodes: np.ndarray,
    is_start: np.ndarray,
    points: np.ndarray,
    is_needed: np.ndarray,
    measures: np.ndarray,
) -> Interpolation:
    """Keep the ends of each straight, uniform segment, and halve it until its parts are short.

    The measures are those of the link to each node from the one before it.
    """
    length, width, shear = measures.T
    index = np.arange(len(nodes))
    arc = np.cumsum(np.where(is_start, 0, length))
    arc_in_widths = np.cumsum(np.where(is_start, 0, length / width))
    direction = (points - np.roll(points, 1, axis=0)) / length[:, None]
    is_kinked = np.linalg.norm(np.roll(direction, -1, axis=0) - direction, axis=1) > _KINK
    is_interface = abs(np.log(shear / np.roll(shear, -1))) > np.log(_SHEAR_JUMP)
    kept = is_start | np.roll(is_start, -1) | is_kinked | is_interface | is_needed
    while True:
        before = np.maximum.accumulate(np.where(kept, index, 0))
        after = np.minimum.accumulate(np.where(kept, index, len(nodes))[::-1])[::-1]
        is_long = arc_in_widths[after] - arc_in_widths[before] > _LONGEST_SEGMENT
        # Every other node is on a vertex, where the stiffness can change.
        is_middle = index == before + 2 * ((after - before + 2) // 4)
        added = is_long & (after - before > 2) & is_middle
        if not added.any():
            break
        kept |= added
    before = before[~kept]
    after = after[~kept]
    fraction = (arc[~kept] - arc[before]) / (arc[after] - arc[before])
    return Interpolation(nodes[~kept], nodes[before], nodes[after], fraction)

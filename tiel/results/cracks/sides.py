"""Which side of a crack each cell lies on, and the material on each side of its front."""

from typing import NamedTuple

from tiel.mesh import Body, Index, components, find_ids, lagrange, positions
from tiel.results.cracks.compliances import Compliances
from tiel.results.cracks.domain import Domain, cells_at
from tiel.results.cracks.front import Front, between
from tiel.results.cracks.surfaces import Facets
from tiel.runtime import parallel

import numpy as np

_ALIKE = 0.05  # compliances that differ by less are one material


class Sides(NamedTuple):
    """Side 0 is the one that axis 2 points to.

    of_cells: the side of each local cell.
    is_ahead: whether each of the `Facets` is the interface that the crack runs into.
    """

    of_cells: np.ndarray
    is_ahead: np.ndarray


def sides_of(domain: Domain, number: int, facets: Facets, body: Body) -> Sides:
    """A cell is on the side of the nearest facet of the crack, or of the interface ahead of it."""
    from scipy.spatial import KDTree  # which is slow to load

    front = domain.front
    upward = np.vecdot(facets.normal, front.place_of(facets.centre).axes[:, 1])
    is_level = abs(upward) > 0.5
    inner = np.flatnonzero(~facets.is_outer & is_level)
    nodes, links = np.unique(facets.nodes[inner], return_inverse=True)
    sheet = components(len(nodes), links[:, :-1].ravel(), links[:, 1:].ravel())
    is_ahead = np.zeros(len(upward), dtype=bool)
    is_ahead[inner] = np.isin(sheet[links[:, 0]], sheet[np.isin(nodes, front.nodes)])
    parting = np.flatnonzero(is_ahead | (is_level & (facets.crack == number)))
    centres = positions(body.domain, body.cells, body.reference_centre)[:, 0]
    nearest = parting[KDTree(facets.centre[parting]).query(centres)[1]]
    height = np.vecdot(centres - facets.centre[nearest], facets.normal[nearest]) * upward[nearest]
    of_cells = (height < 0).astype(int)
    # A cell that is long and curved may have its centre beyond the plane of its own facet.
    own = find_ids(body.source_cells, facets.source[parting])
    of_cells[own[own >= 0]] = upward[parting][own >= 0] > 0
    return Sides(of_cells, is_ahead)


def cells_by_node(front: Front, body: Body) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Return, for each own cell at each node of the front: that node, the cell, and the point X."""
    cells = cells_at(front, body)
    nodes = body.source_nodes[body.domain.geometry.dofmaps[0][cells]]
    node, slot = Index(nodes.ravel()).every(front.nodes)
    cell, local = np.divmod(slot, nodes.shape[1])
    return node, cells[cell], lagrange(body.cell_type, body.degree).points[local, None]


def means_at_the_front(front: Front, body: Body, sides: Sides, values: np.ndarray) -> np.ndarray:
    """Average values that follow `cells_by_node`, by side and node. Collective."""
    node, cells, _ = cells_by_node(front, body)
    sums = np.zeros((2, len(front.nodes), *values.shape[1:]))
    counts = np.zeros((*sums.shape[:2], *[1] * (values.ndim - 1)))
    np.add.at(sums, (sides.of_cells[cells], node), values)
    np.add.at(counts, (sides.of_cells[cells], node), 1)
    return np.asarray(body.comm.allreduce(sums) / np.maximum(body.comm.allreduce(counts), 1))


def compliances_at_the_front(
    front: Front, body: Body, sides: Sides, compliances: Compliances
) -> np.ndarray | None:
    """Return them by side and node, or None if either side has more than one. Collective."""
    node, cells, X = cells_by_node(front, body)
    S = compliances.at(cells, X)[:, 0]
    means = means_at_the_front(front, body, sides, S)
    spread = abs(S - means[sides.of_cells[cells], node]).max(axis=(1, 2), initial=0)
    is_mixed = (spread > _ALIKE * abs(S).max(axis=(1, 2), initial=0)).any()
    if parallel.anywhere(body.comm, is_mixed):
        return None
    # Axes that are given by cell differ a little across the crack, but make no interface.
    is_one = not sides.is_ahead.any() and abs(means[0] - means[1]).max() < _ALIKE * abs(means).max()
    return np.array([means.mean(axis=0)] * 2) if is_one else means


def beside(
    by_side: np.ndarray, side: np.ndarray, first: np.ndarray, share: np.ndarray
) -> np.ndarray:
    """Interpolate values by side and node of a front, at points that each have a side."""
    upper, lower = (between(x, first, share) for x in by_side)
    return np.where(side.reshape(-1, *[1] * (upper.ndim - 1)) == 0, upper, lower)

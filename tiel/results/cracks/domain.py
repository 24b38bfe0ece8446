"""The virtual extension θ of a crack: how far each node moves as its front grows by one unit.

It is tangent to every surface, so that only the crack changes. It therefore reaches across the arms
of a beam and the plies of a laminate, and fades out short of the first place that cannot slide.
"""

from dataclasses import dataclass
from typing import NamedTuple

from tiel.mesh import Body, find_ids, lagrange, unit_vectors
from tiel.problem import Crack
from tiel.results.cracks.front import Front, Ligament, between
from tiel.results.cracks.surfaces import Facets, Hold
from tiel.runtime import parallel
from tiel.runtime.errors import InputError, position

import basix
import numpy as np

_SMOOTH = np.radians(20)  # facets whose normals differ by less stand for one smooth surface
_MOST_DEFLECTION = 0.5  # a surface that takes more than this off θ is in its way
_STEEP = 0.3  # the least sine of the angle at which a front runs into a surface
_CLEARANCE = (0.7, 0.35)  # the radii of the two domains, over the distance to the first obstacle
# The stretches of a front, over the root of its number of edges. Tetrahedra scatter the most.
_STRETCHES = {"tetrahedron": 1.5, "hexahedron": 2.5}
_PLATEAU = 0.4  # of the radius


@dataclass(frozen=True, eq=False)
class Domain:
    """The extensions of one front. The first is used, and the second, half as wide, checks it.

    cells: this rank's own cells in which anything moves.
    theta: by domain and local node.
    first, share: where each local node lies along the front, as in `Place`.
    hats: by station and node of the front, the weight with which the station's G is a mean.
    stations: how far along the front the centroid of each hat lies.
    areas: by station, the area that the crack gains, for a unit depth in 2D.
    obstacle: a place within a cell of the front that cannot move with it, if there is one.
    """

    front: Front
    cells: np.ndarray
    theta: np.ndarray
    first: np.ndarray
    share: np.ndarray
    hats: np.ndarray
    stations: np.ndarray
    areas: np.ndarray
    obstacle: np.ndarray | None

    @property
    def places(self) -> np.ndarray:
        """Those of the stations."""
        front = self.front
        period = front.distances[-1] if front.is_closed else None
        ends = slice(-1 if front.is_closed else None)
        along = [
            np.interp(self.stations, front.distances[ends], x, period=period)
            for x in front.x[ends].T
        ]
        return np.column_stack(along)

    def rates(self, forces: np.ndarray, comm: parallel.Comm) -> np.ndarray:
        """Return the work of forces on the local nodes, per area gained, by domain and station.

        The forces may have further axes in front. Collective.
        """
        work = np.vecdot(forces[..., None, :, :], self.theta)
        by_node = np.zeros((len(self.front.nodes) + 1, *work.shape[:-1]))
        np.add.at(by_node, self.first, np.moveaxis((1 - self.share) * work, -1, 0))
        np.add.at(by_node, self.first + 1, np.moveaxis(self.share * work, -1, 0))
        by_node = np.moveaxis(comm.allreduce(by_node[:-1]), 0, -1)
        return np.asarray(by_node @ self.hats.T / self.areas)


class Walls(NamedTuple):
    """The nodes of all surfaces.

    across: the projection onto the directions in which a node cannot move.
    is_on_an_edge: whether a support, a load or a crack ends there within a smooth surface, or a
        sliding face is curved.
    """

    nodes: np.ndarray
    x: np.ndarray
    across: np.ndarray
    is_on_an_edge: np.ndarray


def walls_of(facets: Facets) -> Walls:
    nodes, first, node = np.unique(facets.nodes.ravel(), return_index=True, return_inverse=True)
    normals = facets.normals.reshape(-1, 3)
    spread = np.zeros((len(nodes), 3, 3))
    np.add.at(spread, node, normals[:, :, None] * normals[:, None])
    sizes, directions = np.linalg.eigh(spread)
    is_a_normal = sizes > np.tan(_SMOOTH / 2) ** 2 * sizes[:, -1:]
    across = directions * is_a_normal[:, None] @ directions.mT

    labels = facets.label.repeat(facets.nodes.shape[1])
    held = facets.held.repeat(facets.nodes.shape[1], axis=0)
    order = np.argsort(node, kind="stable")
    is_on_an_edge = np.zeros(len(nodes), dtype=bool)
    for gap in range(1, np.bincount(node).max()):
        a = order[gap:]
        b = order[:-gap]
        differ = (labels[a] != labels[b]) | (abs(held[a] - held[b]).max(axis=(1, 2)) > 1e-6)
        differ &= node[a] == node[b]
        is_flat = abs(np.vecdot(normals[a[differ]], normals[b[differ]])) > np.cos(_SMOOTH)
        is_on_an_edge[node[a[differ][is_flat]]] = True
    return Walls(nodes, facets.x.reshape(-1, 3)[first], across, is_on_an_edge)


def domain_of(
    crack: Crack, front: Front, facets: Facets, walls: Walls, fixed: np.ndarray, body: Body
) -> Domain:
    """`fixed` are places that cannot move, such as other fronts and point loads. Collective."""
    sliding, is_deflected = _along(walls.across, front.place_of(walls.x).axes)
    is_in_the_front = np.isin(walls.nodes, front.nodes)
    is_blocked = is_deflected | (walls.is_on_an_edge & ~is_in_the_front)
    is_blocked |= np.isin(walls.nodes, _held_nodes(crack, front, facets, body))
    if (is_deflected & is_in_the_front).any():
        where = position(walls.x[is_deflected & is_in_the_front][0, : body.dim], body.diameter)
        raise InputError(
            f"at {where}, a face or an interface lies across the path of {crack}, so it has no G. "
            "End it a few cells short of that, or beyond it."
        )
    obstacles = np.concatenate([walls.x[is_blocked], fixed])
    clearances = np.linalg.norm(front.place_of(obstacles).offset, axis=1)
    clearance = min(clearances.min(initial=body.diameter), front.reach())

    geometry = body.domain.geometry
    place = front.place_of(geometry.x)
    radii = np.linalg.norm(place.offset, axis=1) / (clearance * np.array(_CLEARANCE)[:, None])
    weights = np.clip((1 - radii) / (1 - _PLATEAU), 0, 1)
    # The cells at the front move as they are, so that their large errors release no energy.
    touching = geometry.dofmaps[0][cells_at(front, body)]
    is_at_the_front = np.isin(
        body.source_nodes, parallel.joined(body.comm, body.source_nodes[touching])
    )
    weights[:, is_at_the_front] = 1
    wall = find_ids(walls.nodes, body.source_nodes)
    directions = np.where(wall[:, None] < 0, place.axes[:, 0], sliding[wall])
    is_stuck = ((wall >= 0) & is_blocked[wall]) | _is_among(geometry.x, fixed)
    weights[:, is_stuck & ~np.isin(body.source_nodes, front.nodes)] = 0
    stuck = np.unique(parallel.joined(body.comm, geometry.x[is_stuck & is_at_the_front]), axis=0)

    peaks = _peaks(front, _STRETCHES.get(body.cell_type, 0))
    hats = _hats(front, peaks)
    return Domain(
        front,
        body.own_cells[(weights[0] > 0)[geometry.dofmaps[0][body.own_cells]].any(axis=1)],
        weights[..., None] * directions,
        place.first,
        place.share,
        hats,
        _centroids(front, peaks)[: len(hats)],
        _areas(front, sliding[find_ids(walls.nodes, front.nodes)], hats),
        stuck[0] if len(stuck) else None,
    )


def cells_at(front: Front, body: Body) -> np.ndarray:
    """Return this rank's own cells that touch the front."""
    nodes = body.source_nodes[body.corner_nodes[body.own_cells]]
    return body.own_cells[np.isin(nodes, front.nodes).any(axis=1)]


def _along(across: np.ndarray, axes: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Return the direction of growth made tangent to the surfaces, and whether that spoils it.

    Where the front runs into a surface, it slides along itself to stay there.
    """
    ahead = axes[:, 0]
    tangent = np.matvec(across, axes[:, 2])
    squares = np.vecdot(tangent, tangent)
    slide = np.vecdot(tangent, ahead) / np.where(squares > _STEEP**2, squares, np.inf)
    slid = ahead - slide[:, None] * axes[:, 2]
    lost = np.matvec(across, slid)
    return slid - lost, np.linalg.norm(lost, axis=1) > _MOST_DEFLECTION


def _held_nodes(crack: Crack, front: Front, facets: Facets, body: Body) -> np.ndarray:
    """Return the nodes of the facets whose forces would do unknown work if they slid."""
    touches = np.isin(facets.nodes, front.nodes)
    is_wrong = touches & (facets.hold == Hold.OTHERWISE)[:, None]
    if is_wrong.any():
        place = position(facets.x[is_wrong][0, : body.dim], body.diameter)
        raise InputError(
            f"at {place}, the front of {crack} touches a spring, a constraint, a contact, a "
            "sheet or a support with a formula, which G cannot take in. End that short of it."
        )
    is_loaded_inside = ~facets.is_outer & (facets.label != 0) & (facets.crack < 0)
    return np.asarray(facets.nodes[(facets.hold == Hold.OTHERWISE) | is_loaded_inside])


def _is_among(x: np.ndarray, places: np.ndarray) -> np.ndarray:
    rows = np.unique(np.concatenate([x, places]), axis=0, return_inverse=True)[1]
    return np.isin(rows[: len(x)], rows[len(x) :])


def _peaks(front: Front, stretches: float) -> np.ndarray:
    """Return the vertices at which the hats have their peaks.

    The G of a single vertex scatters with the shapes of its cells, however small they are. So the
    stretches between them grow shorter with refinement, but gain more edges too.
    """
    edges = (len(front.nodes) - 1) // front.degree
    # They lie alike from both ends, so that it does not matter which is the first.
    count = edges % 2 + 2 * round((stretches * np.sqrt(edges) - edges % 2) / 2)
    lower = np.linspace(0, edges, count + 1)[: count // 2 + 1].round().astype(int)
    return front.degree * np.union1d(lower, edges - lower)


def _hats(front: Front, peaks: np.ndarray) -> np.ndarray:
    s = front.distances
    hats = np.array([np.interp(s, s[peaks], row) for row in np.eye(len(peaks))])
    if not front.is_closed:
        return hats
    hats[0] += hats[-1]
    return hats[:-1]


def _centroids(front: Front, peaks: np.ndarray) -> np.ndarray:
    s = front.distances[peaks]
    before = s[-2] - s[-1] if front.is_closed else s[0]
    corners = np.concatenate([[before], s, s[-1:]])
    return np.asarray((corners[:-2] + s + corners[2:]) / 3)


def _areas(front: Front, theta: np.ndarray, hats: np.ndarray) -> np.ndarray:
    """Integrate each hat's θ along the front. Beside a mirror, the mesh has half of the crack."""
    share = 0.5 if front.ligament is Ligament.MIRROR else 1.0
    if len(front.nodes) == 1:
        return np.asarray(share * np.vecdot(theta, front.axes[:, 0]))
    degree = front.degree
    starts = np.arange(0, len(front.nodes) - 1, degree)
    edges = starts[:, None] + [0, degree, 1][: degree + 1]
    X, weights = basix.make_quadrature(basix.CellType.interval, 4 * degree)
    values, slopes = lagrange("interval", degree).tabulate(1, X)[..., 0]
    normals = unit_vectors(between(front.axes[:, 1], starts, np.full(len(starts), degree / 2)))
    ahead = np.cross(normals[:, None], slopes @ front.x[edges])
    by_node = np.einsum("p,pn,eni,epi->en", weights, values, theta[edges], ahead)
    return np.asarray(share * (hats[:, edges] * by_node).sum(axis=(1, 2)))

"""The surfaces that must keep their shape as a crack grows: the boundary, and the interfaces."""

from enum import IntEnum
from typing import NamedTuple

from tiel.mesh import Body, Group, body_of, lagrange, names_of, scrambled, slopes_at, unit_vectors
from tiel.problem import (
    Contact,
    Crack,
    Problem,
    Support,
    components,
    faces_in,
    faces_of,
    faces_of_crack,
    foundation_of,
    group_of,
    is_prestate,
    loads_of,
    prescribed_by,
    section_of_cells,
)
from tiel.runtime import parallel

import basix
import numpy as np


class Hold(IntEnum):
    """How a facet is held. Of two, the greater counts."""

    FREE = 0
    SUPPORTED = 1  # by a uniform displacement, whose reaction does no work as a crack grows
    OTHERWISE = 2  # by a formula, a spring, a constraint, a contact or a sheet


class Facets(NamedTuple):
    """The facets of the boundary and of the interfaces, which every rank has in the same order.

    An interface has a row for each of its two sides.
    """

    source: np.ndarray  # the cell's number in the source
    side: np.ndarray  # which of the cell's facets it is
    nodes: np.ndarray  # their numbers in the source, corners first
    x: np.ndarray  # by node
    normals: np.ndarray  # by node, out of the cell
    is_outer: np.ndarray
    crack: np.ndarray  # the number of the crack whose face it is, or -1
    label: np.ndarray  # a hash of the supports, loads and cracks that it belongs to
    hold: np.ndarray
    held: np.ndarray  # the projection onto the directions in which it is supported

    @property
    def centre(self) -> np.ndarray:
        return np.asarray(self.x.mean(axis=1))

    @property
    def normal(self) -> np.ndarray:
        return unit_vectors(self.normals.mean(axis=1))


def facets_of_surfaces(problem: Problem) -> Facets:
    """Collective."""
    body = body_of(problem.mesh)
    of_cells = body.cell_entities(body.dim - 1)
    is_outer = np.bincount(of_cells.ravel()) == 1
    crack, label, hold, held, slides = _conditions(problem, len(is_outer))
    zone = _zone_of_cells(problem)[:, None]
    zones = np.bincount(of_cells.ravel(), np.broadcast_to(zone, of_cells.shape).ravel())
    is_a_surface = (is_outer | (label != 0))[of_cells] | (zones[of_cells] != 2 * zone)
    cells, sides = np.nonzero(is_a_surface[body.own_cells])
    facets = of_cells[cells, sides]
    element = lagrange(body.cell_type, body.degree)
    closures = np.array(element.entity_closure_dofs[body.dim - 1])[sides]
    nodes = np.take_along_axis(body.domain.geometry.dofmaps[0][cells], closures, axis=1)
    normals = unit_vectors(area_vectors(body, cells, sides, element.points[closures]))
    n = unit_vectors(normals.mean(axis=1))
    projection = held[facets, None] * np.eye(3)
    projection += slides[facets, None, None] * n[:, :, None] * n[:, None]
    own = Facets(
        body.source_cells[cells],
        sides,
        body.source_nodes[nodes],
        body.domain.geometry.x[nodes],
        normals,
        is_outer[facets],
        crack[facets],
        label[facets],
        hold[facets],
        projection,
    )
    every = Facets(*(parallel.joined(body.comm, x) for x in own))
    order = np.lexsort([every.side, every.source])
    return Facets(*(x[order] for x in every))


def closes(contact: Contact, crack: Crack) -> bool:
    """Tell whether it keeps the crack's own faces apart, with no friction.

    Its pressure acts only where the gap is zero all along, and so does no work as the crack grows.
    """
    is_its_own = set(map(str, faces_in(contact))) <= set(map(str, faces_of_crack(crack)))
    return is_its_own and contact.against is not None and not contact.friction


def concentrated_forces(problem: Problem) -> np.ndarray:
    """Return the places of the nodes that bear a support or a load on no face. Collective."""
    body = body_of(problem.mesh)
    geometry = body.domain.geometry
    closures = lagrange(body.cell_type, body.degree).entity_closure_dofs
    groups = [group_of(x, problem.mesh) for x in problem.supports]
    groups += [group_of(x, problem.mesh) for x in problem.loads if x.on is not None or x.at]
    found = [np.empty(0, dtype=int)]
    for dim, entities in (item for group in groups for item in group.entities.items()):
        if dim == 0:
            found.append(entities)
        elif dim != body.dim - 1:
            chosen = np.isin(body.cell_entities(dim), entities)
            found.append(geometry.dofmaps[0][:, closures[dim]][chosen].ravel())
    return parallel.joined(body.comm, geometry.x[np.unique(np.concatenate(found))])


def jacobians_at(body: Body, cells: np.ndarray, X: np.ndarray) -> np.ndarray:
    """Return ∂x/∂X at the reference points X, which may differ by cell. In 2D, z maps to itself."""
    x = body.domain.geometry.x[body.domain.geometry.dofmaps[0][cells]]
    J = x.mT[:, None] @ slopes_at(lagrange(body.cell_type, body.degree), X)
    J[..., 2, 2] += body.dim == 2
    return np.asarray(J)


def area_vectors(body: Body, cells: np.ndarray, sides: np.ndarray, X: np.ndarray) -> np.ndarray:
    """Return n dA on one side of each cell, for a unit area of the reference facet (Nanson)."""
    cell = body.domain.basix_cell()
    N = np.pad(basix.cell.facet_outward_normals(cell), ((0, 0), (0, 3 - body.dim)))
    edges = np.asarray(basix.cell.facet_jacobians(cell))
    N *= np.sqrt(np.linalg.det(edges.mT @ edges))[:, None]
    J = jacobians_at(body, cells, X)
    return np.asarray(
        abs(np.linalg.det(J))[..., None] * np.matvec(np.linalg.inv(J).mT, N[sides, None])
    )


def _zone_of_cells(problem: Problem) -> np.ndarray:
    """Return a number that differs wherever the section or a prestate does. Collective."""
    zone = section_of_cells(problem.mesh, problem.sections)
    for load in filter(is_prestate, problem.loads):
        if load.region is not None:
            zone *= 2
            zone[names_of(problem.mesh).region(load.region)] += 1
            zone = np.searchsorted(np.unique(parallel.joined(problem.mesh.comm, zone)), zone)
    return zone


def _conditions(problem: Problem, count: int) -> tuple[np.ndarray, ...]:
    """Return, by local facet: its crack, label and hold, its held axes, and whether it slides."""
    mesh = problem.mesh
    place = names_of(mesh).place
    crack = np.full(count, -1)
    label = np.zeros(count, dtype=np.uint64)
    hold = np.full(count, Hold.FREE.value)
    held = np.zeros((count, 3), dtype=bool)
    slides = np.zeros(count, dtype=bool)
    hashes = (scrambled(np.array([n])) for n in range(2**62))

    def mark(groups: list[Group], how: Hold) -> np.ndarray:
        facets = [group.entities.get(mesh.dim - 1, np.empty(0, dtype=int)) for group in groups]
        here = np.concatenate(facets)
        label[here] += next(hashes)
        hold[here] = np.maximum(hold[here], how)
        return here

    for number, given in enumerate(problem.cracks):
        crack[mark(list(map(place, faces_of_crack(given))), Hold.FREE)] = number
    for load in loads_of(problem):
        if load.on is not None:
            mark([place(load.on)], Hold.FREE)
    for support in problem.supports:
        here = mark([group_of(support, mesh)], _hold_of(support))
        held[np.ix_(here, np.array(list(components(support, 3)), dtype=int))] = True
        slides[here] |= support.normal is not None
    contacts = [x for x in problem.contacts if not any(closes(x, c) for c in problem.cracks)]
    for faces in [*map(faces_of, problem.constraints), *map(faces_in, contacts)]:
        mark(list(map(place, faces)), Hold.OTHERWISE)
    for sheet in problem.sheets:
        mark([place(sheet.on)], Hold.OTHERWISE)
    return crack, label, hold, held, slides


def _hold_of(support: Support) -> Hold:
    is_uniform = all(isinstance(x, float) for x in prescribed_by(support))
    return Hold.SUPPORTED if is_uniform and not foundation_of(support) else Hold.OTHERWISE

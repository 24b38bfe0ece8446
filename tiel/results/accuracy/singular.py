"""The places where the theory of elasticity lets the stress grow without bound.

Most are ridges, where two facets meet: points in 2D, and edges in 3D. Whether a ridge is singular
depends on its angle and on how its faces are held (Williams, 1952).
"""

from enum import IntEnum
from typing import NamedTuple

from tiel.mechanics import Medium, composition_of
from tiel.mesh import Body, contents_of, lagrange, names_of, row_keys
from tiel.problem import Load, Problem, Support, SupportWithinFace, components, faces_of, group_of
from tiel.results.accuracy.pith import corners_at_a_pith
from tiel.results.accuracy.sides import ends_of_materials, facets_of, is_on_the_axis
from tiel.runtime import parallel

import basix
import numpy as np

# From the mildest to the worst. A place that is several is named by the last.
CAUSES = (
    "",
    "a point where the material's axes rotate",
    "a corner of a region with its own temperature or initial stress",
    "a corner between materials",
    "a free edge between materials",
    "the edge of a support",
    "a re-entrant corner",
    "a support on a point or a line",
    "a load on a point or a line",
)
CONCENTRATED = CAUSES[-2:]  # even the energy is infinite
_AXES, _ZONE, _JUNCTION, _FREE_EDGE, _SUPPORT, _CORNER, _PIN, _POINT_LOAD = range(1, len(CAUSES))
# Facets that turn by fewer degrees stand for a smooth face. Flat ones need more leeway.
_SMOOTH = {True: 35, False: 12}
_LEAST_CLAMPED_ANGLE = 30  # an isotropic wedge needs 45 degrees or more, but a stiff fibre less


class _Hold(IntEnum):
    FREE = 0
    MIRROR = 1  # along its normal, or across it, as on a plane of symmetry
    CLAMP = 2
    JOINED = 3  # to another face
    INTERFACE = 4


class _Wings(NamedTuple):
    """A row for each ridge of each facet, at the ridge's middle."""

    vertices: np.ndarray
    hold: np.ndarray
    normal: np.ndarray  # out of the cell
    inward: np.ndarray  # from the ridge into the facet
    section: np.ndarray  # of the cell
    zone: np.ndarray  # of the cell: a part of a section, with one temperature and initial stress


class SingularPlaces(NamedTuple):
    """Places among the CAUSES, by own cell. A peak of the smoothed stress can be two cells away.

    is_faceted: the cell touches a corner between flat facets that was taken for a smooth face.
    """

    at_corners: np.ndarray
    nearby: np.ndarray
    is_faceted: np.ndarray


def remedy_at(cause: str) -> str:
    """What would take the singularity out of the model."""
    return {
        CAUSES[_AXES]: "give a small core around it an isotropic material, or a hole",
        CAUSES[_ZONE]: "let the temperature or the stress fade over a distance",
    }.get(cause, "model the real fillet or contact")


def singular_places(problem: Problem, m: Medium) -> SingularPlaces:
    """Collective."""
    body = composition_of(m).body
    wings = _Wings(*(parallel.gathered(body.comm, x) for x in _wings(problem, m)))
    is_faceted = body.degree == 1 and not contents_of(problem.mesh).is_adapted
    found = [body.comm.bcast(_singular_ridges(wings, _SMOOTH[is_faceted]))]
    if composition_of(m).axes.vary:
        # A pith on a plane of symmetry need not lie on any interface.
        nodes = _numbers(body)[body.own_cells][corners_at_a_pith(problem)]
        nodes = parallel.joined(body.comm, nodes)
        found.append(np.column_stack([nodes, np.full(len(nodes), _AXES)]))
    supports = (x for x in problem.supports if not isinstance(x, SupportWithinFace))
    parts: list[Support | Load] = [*supports, *problem.loads]
    for part in (x for x in parts if x.on is not None or x.at is not None):
        cause = _PIN if isinstance(part, Support) else _POINT_LOAD
        for dim, entities in group_of(part, problem.mesh).entities.items():
            if dim < body.dim - 1:
                nodes = parallel.joined(body.comm, _vertices_of(body, dim, entities))
                found.append(np.column_stack([nodes, np.full(len(nodes), cause)]))
    nodes, causes = np.concatenate(found).T
    by_node = np.zeros(body.domain.geometry.index_map().size_global, dtype=np.int8)
    np.maximum.at(by_node, nodes, causes.astype(np.int8))
    corners = _numbers(body)[body.own_cells]
    at_corners = by_node[corners]
    touching = np.column_stack([at_corners.max(axis=1), corners])[at_corners.any(axis=1)]
    causes, nodes = np.split(parallel.joined(body.comm, touching), [1], axis=1)
    np.maximum.at(by_node, nodes, causes.astype(np.int8))
    kinks = body.comm.bcast(_singular_ridges(wings, _SMOOTH[False])[:, 0]) if is_faceted else []
    return SingularPlaces(
        at_corners, by_node[corners].max(axis=1), np.isin(corners, kinks).any(axis=1)
    )


def _singular_ridges(wings: _Wings, smooth: float) -> np.ndarray:
    """Rows of a vertex and a cause."""
    _, first, ridge = np.unique(row_keys(wings.vertices), return_index=True, return_inverse=True)
    causes = np.zeros(len(first), dtype=int)

    def count(chosen: np.ndarray) -> np.ndarray:
        return np.bincount(ridge[chosen], minlength=len(first))

    def differs(by_wing: np.ndarray) -> np.ndarray:
        return np.asarray(count(by_wing != by_wing[first][ridge]) > 0)

    is_inner = wings.hold == _Hold.INTERFACE
    # Each interface is there twice, and the wings of a smooth one point opposite ways.
    leaning = np.zeros((len(first), 3))
    np.add.at(leaning, ridge[is_inner], wings.inward[is_inner])
    is_kinked = np.linalg.norm(leaning, axis=1) > 4 * np.sin(np.radians(smooth) / 2)
    causes[(count(~is_inner) == 0) & (is_kinked | (count(is_inner) > 4))] = _JUNCTION
    causes[(count(is_inner) > 0) & (count(wings.hold == _Hold.FREE) > 0)] = _FREE_EDGE
    # The stress may jump within one material too.
    is_in_one = (causes > 0) & ~differs(wings.section)
    causes[is_in_one] = np.where(differs(wings.zone), _ZONE, _AXES)[is_in_one]

    outer = np.flatnonzero(~is_inner & (count(~is_inner) == 2)[ridge])
    a, b = outer[np.argsort(ridge[outer], kind="stable")].reshape(-1, 2).T
    turn = np.arctan2(*(np.vecdot(x[a], wings.inward[b]) for x in (-wings.normal, wings.inward)))
    angle = (np.degrees(turn) - 1e-3) % 360  # through the body, so a crack's is 360
    looser, firmer = np.sort([wings.hold[a], wings.hold[b]], axis=0)
    is_clamped = (looser == _Hold.FREE) & (firmer == _Hold.CLAMP) & (angle > _LEAST_CLAMPED_ANGLE)
    is_mirrored = (looser != firmer) & (angle > 90 + smooth / 2)
    is_apart = firmer != _Hold.JOINED
    causes[ridge[a[is_apart & (is_clamped | is_mirrored)]]] = _SUPPORT
    is_notch = is_mirrored & (firmer == _Hold.MIRROR) & (angle < 180 - smooth)
    causes[ridge[a[is_apart & (is_notch | (angle > 180 + smooth))]]] = _CORNER
    vertices = wings.vertices[first[causes > 0]]
    return np.column_stack([vertices.ravel(), causes[causes > 0].repeat(vertices.shape[1])])


def _wings(problem: Problem, m: Medium) -> _Wings:
    composition = composition_of(m)
    body = composition.body
    topology, X = basix.topology(body.domain.basix_cell()), body.reference_vertices
    element, geometry = lagrange(body.cell_type, body.degree), body.domain.geometry
    is_exposed, holds = ends_of_materials(m)[body.own_cells], _holds(problem, m)
    numbers, found = _numbers(body), []
    for side, corners in enumerate(topology[body.dim - 1]):
        cells = np.flatnonzero(is_exposed[:, side])
        x = geometry.x[geometry.dofmaps[0][cells]]
        kinds = composition.section_of_cell[cells], composition.zone_of_cell[cells]
        for ridge in (ends for ends in topology[body.dim - 2] if set(ends) <= set(corners)):
            middle = X[ridge].mean(axis=0)
            J = x.mT @ element.tabulate(1, middle[None])[1:, 0, :, 0].T
            along = J @ (X[ridge[-1]] - X[ridge[0]]) if body.dim == 3 else np.eye(3)[2]
            inward = _unit(np.cross(np.cross(along, J @ (X[corners].mean(axis=0) - middle)), along))
            normal = _unit(np.cross(along, inward))
            normal *= -np.sign(np.vecdot(normal, J @ (X.mean(axis=0) - middle)))[:, None]
            hold = _hold(holds, body, cells, side, normal)
            found.append((numbers[cells][:, ridge], hold, normal, inward, *kinds))
    return _Wings(*map(np.concatenate, zip(*found, strict=True)))


def _holds(problem: Problem, m: Medium) -> tuple[np.ndarray, np.ndarray]:
    """By facet: its hold unless by components, and the components that are held."""
    body = composition_of(m).body
    hold = np.where(
        np.bincount(body.cell_entities(body.dim - 1).ravel()) > 1, _Hold.INTERFACE, _Hold.FREE
    )
    held = np.zeros((len(hold), 3), dtype=bool)
    hold[is_on_the_axis(m)] = _Hold.MIRROR
    for support in (x for x in problem.supports if x.on is not None):
        here = facets_of(group_of(support, problem.mesh), body)
        held[np.ix_(here, np.array(list(components(support)), dtype=int))] = True
        if support.normal is not None:
            hold[here] = np.maximum(hold[here], _Hold.MIRROR)
    for constraint in problem.constraints:
        for name in faces_of(constraint):
            here = facets_of(names_of(problem.mesh).place(name), body)
            hold[here] = _Hold.JOINED if constraint.rigid is None else _Hold.CLAMP
    return hold, held[:, : body.dim]


def _hold(
    holds: tuple[np.ndarray, np.ndarray], body: Body, cells: np.ndarray, side: int, n: np.ndarray
) -> np.ndarray:
    hold, held = (x[body.cell_entities(body.dim - 1)[cells, side]] for x in holds)
    has_normal = np.vecdot(n[:, : body.dim] ** 2, held) > 0.5
    is_clamp = held.all(axis=1) | (held.any(axis=1) & ~has_normal & (hold == _Hold.MIRROR))
    return np.maximum(hold, np.where(is_clamp, _Hold.CLAMP, _Hold.MIRROR * held.any(axis=1)))


def _vertices_of(body: Body, dim: int, entities: np.ndarray) -> np.ndarray:
    """Of edges. For a node between vertices, those of its cells."""
    if dim == 0:
        is_one = np.isin(body.domain.geometry.dofmaps[0], entities)
        at_corners = is_one[:, : len(body.reference_vertices)]
        between = is_one[:, at_corners.shape[1] :].any(axis=1, keepdims=True)
        return np.asarray(_numbers(body)[at_corners | between])
    ends = np.array(basix.topology(body.domain.basix_cell())[dim])
    return np.ravel(_numbers(body)[:, ends][np.isin(body.cell_entities(dim), entities)])


def _numbers(body: Body) -> np.ndarray:
    """Of each cell's corners, across all ranks."""
    local = body.corner_nodes
    return np.reshape(body.domain.geometry.index_map().local_to_global(local.ravel()), local.shape)


def _unit(vectors: np.ndarray) -> np.ndarray:
    return np.asarray(vectors / np.maximum(np.linalg.norm(vectors, axis=-1, keepdims=True), 1e-300))

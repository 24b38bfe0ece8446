"""Find the singularities: the places where elasticity lets the stress grow without bound.

Most are ridges, where two facets meet: points in 2D, and edges in 3D. Whether a ridge is singular
depends on its angle and on the boundary conditions of its faces (Williams, 1952).
"""

from collections.abc import Collection
from enum import IntEnum
from typing import NamedTuple

from tiel.mechanics import Medium, composition_of
from tiel.mesh import Body, contents_of, lagrange, names_of, row_keys, unit_vectors
from tiel.problem import (
    Load,
    Problem,
    Support,
    SupportWithinFace,
    components,
    faces_of,
    faces_of_crack,
    group_of,
    is_prestate,
    ply_of,
)
from tiel.results.accuracy.applied import AppliedTractions
from tiel.results.accuracy.pith import corners_at_a_pith
from tiel.results.accuracy.sides import (
    ends_of_materials,
    facets_of,
    facets_of_sheets,
    is_on_the_axis,
)
from tiel.runtime import parallel

import basix
import numpy as np

# The causes of a singularity, from the mildest to the worst. A place with several gets the worst.
CAUSES = (
    "",
    "a point where the material's axes rotate",
    "a corner of a region with its own temperature or initial stress",
    "a corner between materials",
    "a free edge between materials",
    "the edge of a support",
    "a re-entrant corner",
    "the tip of a crack",
    "a support on a point or a line",
    "a load on a point or a line",
)
LOAD_EDGE = "the edge of a load"  # the stress there has no one value, but need not grow
PIN, POINT_LOAD = CONCENTRATED = CAUSES[-2:]  # even the energy is infinite
_OF_THE_STRESS = ("material", "families", "expansion", "relaxation")
_AXES, _ZONE, _JUNCTION, _FREE_EDGE, _SUPPORT, _CORNER, _TIP, _PIN, _POINT_LOAD = range(
    1, len(CAUSES)
)
CRACK_TIP = CAUSES[_TIP]
# Facets whose normals differ by fewer degrees stand for a smooth face. The flat facets of a
# first-order mesh need more leeway.
_SMOOTH_ANGLE = 12
_SMOOTH_ANGLE_IF_FACETED = 35
# An isotropic wedge with one face clamped is singular from 45 degrees, but one with stiff fibres
# from less.
_LEAST_CLAMPED_ANGLE = 30
_BESIDE = 1e-3  # a load is read this far from a ridge, in facets, so that it may jump there
_LEAST_JUMP = 0.02  # of the largest traction


class _Condition(IntEnum):
    """The kind of boundary condition on a facet. Of two, the greater one holds."""

    FREE = 0
    SYMMETRY = 1  # only the normal displacement is prescribed, or only the tangential one
    CLAMPED = 2
    JOINED = 3  # to another face
    INTERFACE = 4


class _RidgeSides(NamedTuple):
    """The facets that meet at ridges. There is a row for each ridge of each facet.

    The vectors are taken at the ridge's middle.
    """

    vertices: np.ndarray
    condition: np.ndarray
    is_normal_held: np.ndarray
    normal: np.ndarray  # out of the cell
    inward: np.ndarray  # from the ridge into the facet
    traction: np.ndarray  # of the loads
    has_sheet: np.ndarray
    section: np.ndarray  # of the cell
    kind: np.ndarray  # of the cell: the first section that is the same, as plies can be
    zone: np.ndarray  # of the cell: a part of a section, with one temperature and initial stress
    is_cracked: np.ndarray  # whether the facet is the face of a declared crack


class SingularPlaces(NamedTuple):
    """The singularities at each own cell, as indices into CAUSES.

    at_corners: the cause at each corner of the cell.
    nearby: the worst cause within two cells, which is how far a peak of the smoothed stress can
        lie.
    is_faceted: whether the cell touches a corner between flat facets that was taken for smooth.
    at_load_edges, near_load_edges: likewise, whether no one stress could bear the loads there.
    """

    at_corners: np.ndarray
    nearby: np.ndarray
    is_faceted: np.ndarray
    at_load_edges: np.ndarray
    near_load_edges: np.ndarray


def remedy_at(cause: str) -> str:
    """Say what would take a singularity with this cause out of the model."""
    return {
        CAUSES[_AXES]: "give a small core around it an isotropic material, or a hole",
        CAUSES[_ZONE]: "let the temperature or the stress fade over a distance",
    }.get(cause, "model the real fillet or contact")


def singular_places(problem: Problem, m: Medium, idle_supports: Collection[int]) -> SingularPlaces:
    """Find the cells at and near each singularity. Collective."""
    body = composition_of(m).body
    corners = _global_corners(body)[body.own_cells]
    sides = _RidgeSides(*(parallel.gathered(body.comm, x) for x in _ridge_sides(problem, m)))
    is_faceted = body.degree == 1 and not contents_of(problem.mesh).is_adapted
    smooth = _SMOOTH_ANGLE_IF_FACETED if is_faceted else _SMOOTH_ANGLE
    found = [body.comm.bcast(_singular_ridges(sides, smooth))]
    if composition_of(m).axes.vary:
        # A pith on a plane of symmetry need not lie on any interface.
        found.append(_with_cause(body, corners[corners_at_a_pith(problem)], _AXES))
    found += _concentrated_forces(problem, body, idle_supports)

    at_corners, nearby = _in_cells(np.concatenate(found), corners, body)
    kinks = body.comm.bcast(_singular_ridges(sides, _SMOOTH_ANGLE)[:, 0]) if is_faceted else []
    kinks = np.setdiff1d(kinks, found[0][:, 0])
    load_edges = _in_cells(body.comm.bcast(_load_edges(sides, smooth)), corners, body)
    is_at_a_kink = np.isin(corners, kinks).any(axis=1)
    return SingularPlaces(at_corners, nearby, is_at_a_kink, *(x > 0 for x in load_edges))


def _in_cells(rows: np.ndarray, corners: np.ndarray, body: Body) -> tuple[np.ndarray, np.ndarray]:
    """From rows of a vertex and a cause, find the worst at each corner, and near each cell."""
    nodes, causes = rows.T
    by_node = np.zeros(body.domain.geometry.index_map().size_global, dtype=np.int8)
    np.maximum.at(by_node, nodes, causes.astype(np.int8))
    at_corners = by_node[corners]

    # Spread each cause to all corners of the cells that touch it.
    touching = np.column_stack([at_corners.max(axis=1), corners])[at_corners.any(axis=1)]
    causes, nodes = np.split(parallel.joined(body.comm, touching), [1], axis=1)
    np.maximum.at(by_node, nodes, causes.astype(np.int8))
    return at_corners, by_node[corners].max(axis=1)


def _concentrated_forces(
    problem: Problem, body: Body, idle_supports: Collection[int]
) -> list[np.ndarray]:
    """Return rows of a vertex and a cause, for the supports and loads on points and lines."""
    parts: list[Support | Load] = [
        x
        for n, x in enumerate(problem.supports)
        if not (n in idle_supports or isinstance(x, SupportWithinFace))
    ]
    parts += problem.loads
    found = []
    for part in parts:
        if part.on is None and part.at is None:
            continue
        cause = _PIN if isinstance(part, Support) else _POINT_LOAD
        for dim, entities in group_of(part, problem.mesh).entities.items():
            if dim < body.dim - 1:
                found.append(_with_cause(body, _vertices_of(body, dim, entities), cause))
    return found


def _with_cause(body: Body, vertices: np.ndarray, cause: int) -> np.ndarray:
    """Return rows of a vertex and this cause, for the vertices of all ranks."""
    vertices = parallel.joined(body.comm, vertices)
    return np.column_stack([vertices, np.full(len(vertices), cause)])


def _singular_ridges(sides: _RidgeSides, smooth: float) -> np.ndarray:
    """Return rows of a vertex and a cause. A kink of under `smooth` degrees is ignored."""
    _, first, ridge = np.unique(row_keys(sides.vertices), return_index=True, return_inverse=True)
    causes = np.zeros(len(first), dtype=int)

    def count(chosen: np.ndarray) -> np.ndarray:
        return np.bincount(ridge[chosen], minlength=len(first))

    def differs(by_side: np.ndarray) -> np.ndarray:
        return np.asarray(count(by_side != by_side[first][ridge]) > 0)

    # First the ridges on interfaces.
    is_inner = sides.condition == _Condition.INTERFACE
    # Each interface is there twice, and the facets of a smooth one point opposite ways.
    leaning = np.zeros((len(first), 3))
    np.add.at(leaning, ridge[is_inner], sides.inward[is_inner])
    is_kinked = np.linalg.norm(leaning, axis=1) > 4 * np.sin(np.radians(smooth) / 2)
    causes[(count(~is_inner) == 0) & (is_kinked | (count(is_inner) > 4))] = _JUNCTION
    causes[(count(is_inner) > 0) & (count(sides.condition == _Condition.FREE) > 0)] = _FREE_EDGE
    causes[differs(sides.section) & ~differs(sides.kind) & (count(sides.has_sheet) == 0)] = 0
    # The stress may jump within one material too.
    is_in_one = (causes > 0) & ~differs(sides.section) & (count(sides.has_sheet) == 0)
    causes[is_in_one] = np.where(differs(sides.zone), _ZONE, _AXES)[is_in_one]

    # Then the wedges between two boundary facets, a and b.
    a, b, angle = _wedges(sides)
    weaker, stronger = np.sort([sides.condition[a], sides.condition[b]], axis=0)
    is_clamped = (
        (weaker == _Condition.FREE)
        & (stronger == _Condition.CLAMPED)
        & (angle > _LEAST_CLAMPED_ANGLE)
    )
    is_mixed = (weaker != stronger) & (angle > 90 + smooth / 2)
    is_unjoined = stronger != _Condition.JOINED
    # A sheet puts a force on the line where it ends within a face, or where it folds.
    ends = (sides.has_sheet[a] != sides.has_sheet[b]) & (angle > 90 + smooth)
    folds = sides.has_sheet[a] & sides.has_sheet[b] & (abs(angle - 180) > smooth)
    causes[ridge[a[(ends | folds) & (stronger == _Condition.FREE)]]] = _JUNCTION
    causes[ridge[a[is_unjoined & (is_clamped | is_mixed)]]] = _SUPPORT
    is_notch = is_mixed & (stronger == _Condition.SYMMETRY) & (angle < 180 - smooth)
    causes[ridge[a[is_unjoined & (is_notch | (angle > 180 + smooth))]]] = _CORNER
    is_a_tip = (angle > 360 - smooth) | (is_mixed & (angle > 180 - smooth))
    causes[ridge[a[is_a_tip & (sides.is_cracked[a] | sides.is_cracked[b])]]] = _TIP
    vertices = sides.vertices[first[causes > 0]]
    return np.column_stack([vertices.ravel(), causes[causes > 0].repeat(vertices.shape[1])])


def _wedges(sides: _RidgeSides) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Return the two boundary facets at each ridge that has two, and the angle between them."""
    ridge = np.unique(row_keys(sides.vertices), return_inverse=True)[1]
    outer = np.flatnonzero(sides.condition != _Condition.INTERFACE)
    outer = outer[np.bincount(ridge[outer])[ridge[outer]] == 2]
    a, b = outer[np.argsort(ridge[outer], kind="stable")].reshape(-1, 2).T
    sine = np.vecdot(-sides.normal[a], sides.inward[b])
    cosine = np.vecdot(sides.inward[a], sides.inward[b])
    # The angle is measured through the body, so that a crack has 360 degrees.
    return a, b, (np.degrees(np.arctan2(sine, cosine)) - 1e-3) % 360


def _load_edges(sides: _RidgeSides, smooth: float) -> np.ndarray:
    """Return rows of a vertex and a one, where a traction jumps, or a shear has no complement."""
    a, b, angle = _wedges(sides)
    t = sides.traction
    n = sides.normal
    weaker, stronger = np.sort([sides.condition[a], sides.condition[b]], axis=0)
    # On a smooth face, a pressure turns with the normal and a traction does not.
    jump = np.linalg.norm(t[a] - t[b], axis=1)
    jump -= np.linalg.norm(t[a], axis=1) * np.linalg.norm(n[a] - n[b], axis=1)
    unbalanced_shear = abs(np.vecdot(n[a], t[b]) - np.vecdot(n[b], t[a]))
    is_flat = abs(angle - 180) < smooth
    is_sliding = (stronger == _Condition.SYMMETRY) & (
        sides.is_normal_held[a] | sides.is_normal_held[b]
    )
    is_known = (stronger == _Condition.FREE) | (
        is_sliding & (weaker == _Condition.FREE) & (abs(angle - 90) < 1)
    )
    largest = np.nanmax(np.linalg.norm(t, axis=1), initial=0)
    is_edge = is_known & (np.where(is_flat, jump, unbalanced_shear) > _LEAST_JUMP * largest)
    vertices = sides.vertices[a[is_edge]].ravel()
    return np.column_stack([vertices, np.ones_like(vertices)])


def _first_alike(problem: Problem) -> np.ndarray:
    """Return, by section, the first that differs from it only in being another ply."""
    has_zones = any(x.region is not None and is_prestate(x) for x in problem.loads)
    keys = []
    for number, section in enumerate(problem.sections):
        ply = ply_of(section)
        if ply is None or has_zones:
            keys.append(repr(number))
        else:
            angle = ply.angle % 180 if isinstance(ply.angle, float) else ply.angle
            keys.append(repr([ply.laminate, angle, *(getattr(section, x) for x in _OF_THE_STRESS)]))
    return np.array([keys.index(key) for key in keys])


def _ridge_sides(problem: Problem, m: Medium) -> _RidgeSides:
    """Describe the ridges of this rank's boundary and interface facets."""
    composition = composition_of(m)
    body = composition.body
    topology = basix.topology(body.domain.basix_cell())
    X = body.reference_vertices
    element = lagrange(body.cell_type, body.degree)
    geometry = body.domain.geometry
    is_exposed = ends_of_materials(m)[body.own_cells]
    conditions = _facet_conditions(problem, m)
    applied = AppliedTractions(problem, m)
    numbers = _global_corners(body)
    of_sheets = facets_of_sheets(problem)
    alike = _first_alike(problem)
    is_cracked = np.zeros_like(is_exposed)
    for name in (name for crack in problem.cracks for name in faces_of_crack(crack)):
        facets = facets_of(names_of(problem.mesh).place(name), body)
        is_cracked |= np.isin(body.cell_entities(body.dim - 1)[body.own_cells], facets)
    found = []
    for side, corners in enumerate(topology[body.dim - 1]):
        cells = np.flatnonzero(is_exposed[:, side])
        x = geometry.x[geometry.dofmaps[0][cells]]
        kinds = (
            np.isin(body.cell_entities(body.dim - 1)[cells, side], of_sheets),
            composition.section_of_cell[cells],
            alike[composition.section_of_cell[cells]],
            composition.zone_of_cell[cells],
            is_cracked[cells, side],
        )
        ridges = [ends for ends in topology[body.dim - 2] if set(ends) <= set(corners)]
        for ridge in ridges:
            middle = X[ridge].mean(axis=0)
            J = x.mT @ element.tabulate(1, middle[None])[1:, 0, :, 0].T
            along = J @ (X[ridge[-1]] - X[ridge[0]]) if body.dim == 3 else np.eye(3)[2]
            to_facet_centre = J @ (X[corners].mean(axis=0) - middle)
            to_cell_centre = J @ (X.mean(axis=0) - middle)
            inward = unit_vectors(np.cross(np.cross(along, to_facet_centre), along))
            normal = unit_vectors(np.cross(along, inward))
            normal *= -np.sign(np.vecdot(normal, to_cell_centre))[:, None]
            holds = _side_conditions(conditions, body, cells, side, normal)
            beside = middle + _BESIDE * (X[corners].mean(axis=0) - middle)
            traction = applied.at(cells, side, beside[None], normal)
            found.append((numbers[cells][:, ridge], *holds, normal, inward, traction, *kinds))
    return _RidgeSides(*map(np.concatenate, zip(*found, strict=True)))


def _facet_conditions(problem: Problem, m: Medium) -> tuple[np.ndarray, np.ndarray]:
    """Return each facet's condition apart from prescribed components, and those components."""
    body = composition_of(m).body
    is_inner = np.bincount(body.cell_entities(body.dim - 1).ravel()) > 1
    condition = np.where(is_inner, _Condition.INTERFACE, _Condition.FREE)
    held = np.zeros((len(condition), 3), dtype=bool)
    condition[is_on_the_axis(m)] = _Condition.SYMMETRY
    for support in problem.supports:
        if support.on is None:
            continue
        here = facets_of(group_of(support, problem.mesh), body)
        held[np.ix_(here, np.array(list(components(support)), dtype=int))] = True
        if support.normal is not None:
            condition[here] = np.maximum(condition[here], _Condition.SYMMETRY)
    for constraint in problem.constraints:
        for name in faces_of(constraint):
            here = facets_of(names_of(problem.mesh).place(name), body)
            condition[here] = _Condition.JOINED if constraint.rigid is None else _Condition.CLAMPED
    return condition, held[:, : body.dim]


def _side_conditions(
    conditions: tuple[np.ndarray, np.ndarray],
    body: Body,
    cells: np.ndarray,
    side: int,
    n: np.ndarray,
) -> tuple[np.ndarray, np.ndarray]:
    """Return the whole condition on this side of each cell, and whether it holds the normal n."""
    condition, held = (x[body.cell_entities(body.dim - 1)[cells, side]] for x in conditions)
    has_normal = np.vecdot(n[:, : body.dim] ** 2, held) > 0.5
    is_partly_held = held.any(axis=1)
    # A prescribed normal displacement and a prescribed tangential one together clamp the facet.
    has_both = is_partly_held & ~has_normal & (condition == _Condition.SYMMETRY)
    by_components = np.where(is_partly_held, _Condition.SYMMETRY, _Condition.FREE)
    by_components[held.all(axis=1) | has_both] = _Condition.CLAMPED
    return np.maximum(condition, by_components), has_normal | (condition == _Condition.SYMMETRY)


def _vertices_of(body: Body, dim: int, entities: np.ndarray) -> np.ndarray:
    """Return the global vertices of edges or nodes. A midside node has all its cells' vertices."""
    if dim == 0:
        is_one = np.isin(body.domain.geometry.dofmaps[0], entities)
        at_corners = is_one[:, : len(body.reference_vertices)]
        between = is_one[:, at_corners.shape[1] :].any(axis=1, keepdims=True)
        return np.asarray(_global_corners(body)[at_corners | between])
    ends = np.array(basix.topology(body.domain.basix_cell())[dim])
    return np.ravel(_global_corners(body)[:, ends][np.isin(body.cell_entities(dim), entities)])


def _global_corners(body: Body) -> np.ndarray:
    """Return the numbers of each cell's corner nodes, across all ranks."""
    local = body.corner_nodes
    return np.reshape(body.domain.geometry.index_map().local_to_global(local.ravel()), local.shape)

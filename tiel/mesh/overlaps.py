"""Slips that no picture shows: parts of a mesh that touch without being joined, or overlap."""

from collections.abc import Sequence

from tiel.mesh.body import Body
from tiel.mesh.locate import nearest_within
from tiel.mesh.names import Group
from tiel.mesh.pieces import piece_of_cells
from tiel.mesh.sampling import positions
from tiel.runtime import parallel
from tiel.runtime.errors import position

import basix
import numpy as np
from dolfinx import geometry

# How far beyond an outer facet another cell is sought, in cell thicknesses.
_REACH = 1e-3
_POINTS_AT_ONCE = 20_000
_NOT_JOINED = "but are not joined"


def warnings_with_ties(warnings: list[str], body: Body, tied: Sequence[Group]) -> list[str]:
    """The mesh's warnings, now that these faces are joined. Collective."""
    facets = np.concatenate([group.entities.get(body.dim - 1, np.empty(0)) for group in tied])
    others = [warning for warning in warnings if _NOT_JOINED not in warning]
    return others + (overlap_warnings(body, facets) if others != warnings else [])


def overlap_warnings(body: Body, tied: Sequence[int] | np.ndarray = ()) -> list[str]:
    """Warnings. Collective."""
    count, piece = piece_of_cells(body)
    cells, on_facets, beyond = _beyond(body, np.setdiff1d(body.outer_facets, tied))
    rim = np.unique(cells)
    # Only another piece can lie deep inside this one.
    others = body.own_cells if count > 1 else np.intersect1d(rim, body.own_cells)
    tree = geometry.bb_tree(body.domain, body.dim, entities=others.astype(np.int32))

    def first_meeting(
        cells: np.ndarray, x: np.ndarray, shown: np.ndarray
    ) -> tuple[str, bool] | None:
        """Where a point of one cell first lies in another, and if that is of another piece."""
        probes = np.column_stack([body.source_cells[cells], piece[cells], x, shown])
        probes = parallel.joined(body.comm, probes)
        probe, host = _hosts(body, tree, probes[:, 2:5], probes[:, 0])
        found = np.column_stack([probes[probe, 1] == piece[host], probes[probe]])
        found = parallel.joined(body.comm, found[np.lexsort(found.T[::-1])[:1]])
        if len(found) == 0:
            return None
        same_piece, *rest = min(found.tolist())
        return position(rest[-3:][: body.dim], body.diameter), not same_piece

    centres = positions(body.domain, rim, body.reference_centre)[:, 0]
    if meeting := first_meeting(rim, centres, centres):
        who = f"the mesh is in {count} pieces that overlap" if meeting[1] else "cells overlap"
        return [
            f"{who}, as at {meeting[0]}, so the material there counts twice. "
            "Cut one from the other: in gmsh, with BooleanFragments"
        ]
    if meeting := first_meeting(cells, beyond, on_facets):
        who = (
            f"the mesh is in {count} pieces that touch, or overlap slightly, {_NOT_JOINED}"
            if meeting[1]
            else f"faces of the mesh touch {_NOT_JOINED}, like a crack"
        )
        return [
            f"{who}, as at {meeting[0]}. No force passes there. Unless that is meant, tie the "
            "two sides, or give them the same nodes: in gmsh, with Coherence or BooleanFragments"
        ]
    return []


def _beyond(body: Body, outer: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """For each of these outer facets: its cell, its centre, and a point just outside."""
    cells, sides = np.nonzero(np.isin(body.cell_entities(body.dim - 1), outer))
    facets = basix.topology(body.domain.basix_cell())[body.dim - 1]
    X = np.array([body.reference_vertices[facet].mean(axis=0) for facet in facets])
    centres, beyond = (
        positions(body.domain, cells, points)[np.arange(len(cells)), sides]
        for points in (X, X + 2 * _REACH * (X - body.reference_centre))
    )
    return cells, centres, beyond


def _hosts(
    body: Body, tree: geometry.BoundingBoxTree, x: np.ndarray, origins: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """Pairs of a point and a cell that holds it, other than the point's cell of origin."""
    element = body.domain.ufl_domain().ufl_coordinate_element().basix_element
    at_centre = element.tabulate(1, body.reference_centre)[:, 0, :, 0]
    points, hosts = [np.empty(0, dtype=int)], [np.empty(0, dtype=int)]
    for start in range(0, len(x) * (tree.num_bboxes > 0), _POINTS_AT_ONCE):
        boxes = geometry.compute_collisions_points(tree, x[start : start + _POINTS_AT_ONCE])
        point = start + np.arange(boxes.num_nodes).repeat(np.diff(boxes.offsets))
        foreign = body.source_cells[boxes.array] != origins[point]
        point, cell = point[foreign], boxes.array[foreign]

        # One step of Newton's method rules out most of them.
        nodes = body.domain.geometry.x[body.domain.geometry.dofmaps[0][cell]] - x[point, None]
        mapped = (at_centre @ nodes[..., : body.dim]).mT
        X = body.reference_centre - np.linalg.solve(mapped[..., 1:], mapped[..., :1])[..., 0]
        outside = np.maximum(
            -X.min(axis=1), (X.sum(axis=1) if body.is_simplex else X.max(axis=1)) - 1
        )
        near = outside < (1e-6 if body.is_simplex and body.degree == 1 else 0.3)
        point, cell = point[near], cell[near]
        inside = nearest_within(body, cell, x[point, : body.dim])[1] < 1e-8
        points.append(point[inside])
        hosts.append(cell[inside])
    return np.concatenate(points), np.concatenate(hosts)

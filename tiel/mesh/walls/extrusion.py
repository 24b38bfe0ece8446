"""Extrude the mesh of a surface along its normals, into a wall that is one cell thick."""

from collections.abc import Iterator
from dataclasses import replace

from tiel.mesh.cells import lagrange
from tiel.mesh.inheritance import nodes_of, weights_at
from tiel.mesh.pieces import components
from tiel.mesh.quality import least_jacobians
from tiel.mesh.raw import Label, RawGroup, RawMesh, in_3d, row_keys
from tiel.mesh.walls.assembly import Assembly
from tiel.mesh.walls.cuts import whole_prisms
from tiel.mesh.walls.prisms import Lattice, Prisms, corners_of, second_order_nodes
from tiel.mesh.walls.wall import refuse_cells
from tiel.runtime.errors import place, position

import numpy as np

BOTTOM = "bottom"
TOP = "top"
_PRISMS = {"triangle": "prism", "quadrilateral": "hexahedron"}
# The sides of each cell, anticlockwise, in Basix's numbering.
_SIDES = {"triangle": [[0, 1], [1, 2], [2, 0]], "quadrilateral": [[0, 1], [1, 3], [3, 2], [2, 0]]}
# Normals within some 20° of each other stand for one smooth surface, and not for a fold.
_LEAST_FOLD = 0.03


def extruded(surface: RawMesh, thickness: np.ndarray, toward: np.ndarray) -> RawMesh:
    """Return the wall on a surface.

    thickness: that of the wall, at each vertex of each cell.
    toward: at the centre of each cell, a vector toward the side to build on, or else zero.
    """
    shape = _PRISMS[surface.cell_type]
    count = len(surface.points)
    points = in_3d(surface.points)
    corners = corners_of(surface)
    at_vertices = np.zeros(count)
    np.maximum.at(at_vertices, corners, thickness)
    at_nodes = np.empty(count)
    by_cell = nodes_of(surface.cell_type, surface.degree, at_vertices[corners, None])
    at_nodes[surface.cells] = by_cell[..., 0]
    offsets = at_nodes[:, None] * _within_flat_sides(
        _directors(surface, points, toward), surface, points
    )

    X = lagrange(shape, 2).points
    weights = weights_at(surface.cell_type, surface.degree, X[:, :2])
    x = weights @ points[surface.cells] + X[:, 2:] * (weights @ offsets[surface.cells])
    _refuse_folded_cells(surface, shape, x)
    cells = np.arange(len(corners))
    prisms = Prisms(shape, np.hstack([corners, corners + count]), cells[:, None])
    beneath = weights_at(surface.cell_type, 2, X[:, :2]).argmax(axis=1)
    sources = cells[:, None] * lagrange(surface.cell_type, 2).dim + beneath
    nodes = second_order_nodes(surface)[:, beneath]
    nodes = np.where((nodes < 0) | (X[:, 2] == 0.5), -1, nodes + count * (X[:, 2] == 1))
    first = replace(surface, points=np.vstack([points, points + offsets]), groups=_groups(surface))
    pieces = whole_prisms(cells, prisms.corners.shape[1])
    return Assembly(
        first, prisms, Lattice(sources, nodes, x), replace(pieces, ply=0 * cells)
    ).mesh()


def _directors(surface: RawMesh, points: np.ndarray, toward: np.ndarray) -> np.ndarray:
    """Return the offset of each node that gives a unit thickness. At a fold it makes a mitre."""
    element = lagrange(surface.cell_type, surface.degree)
    gradients = element.tabulate(1, element.points)[1:, :, :, 0]
    areas = np.cross(*(by_node @ points[surface.cells] for by_node in gradients))
    sizes = np.linalg.norm(areas, axis=-1, keepdims=True)
    refuse_cells(
        surface,
        np.flatnonzero((sizes <= 1e-12 * sizes.max(axis=1, keepdims=True)).any(axis=(1, 2))),
        "{cell} of the surface has no normal at a corner. Mesh that place again.",
    )
    normals = areas / sizes * _sides(surface, areas.mean(axis=1), toward)[:, None, None]
    # The least squares solution of n · d = 1, over the cells around the node.
    moments = np.zeros((len(points), 3, 3))
    sums = np.zeros((len(points), 3))
    np.add.at(moments, surface.cells, normals[..., None] * normals[..., None, :])
    np.add.at(sums, surface.cells, normals)
    return np.asarray(np.matvec(np.linalg.pinv(moments, _LEAST_FOLD, hermitian=True), sums))


def _within_flat_sides(directors: np.ndarray, surface: RawMesh, points: np.ndarray) -> np.ndarray:
    """Keep the wall's edge in a side of the bounding box, if the surface meets that squarely.

    Such a side is often a plane of symmetry. A cell's normal is off by less than the angle through
    which the surface bends there, to the power of the cell's order.
    """
    lengths = np.linalg.norm(directors, axis=1, keepdims=True)
    normals = directors / lengths
    bends = np.linalg.norm(np.ptp(normals[surface.cells], axis=1), axis=1)
    errors = np.zeros(len(points))
    np.maximum.at(errors, surface.cells, 1.1 * np.minimum(bends, 0.3)[:, None] ** surface.degree)
    gaps = np.minimum(points - points.min(axis=0), points.max(axis=0) - points)
    is_on_a_side = gaps <= 1e-6 * np.ptp(points, axis=0).max()
    kept = np.where(is_on_a_side & (np.abs(normals) <= errors[:, None]), 0, normals)
    return np.asarray(lengths * kept / np.linalg.norm(kept, axis=1, keepdims=True))


def _sides(surface: RawMesh, areas: np.ndarray, toward: np.ndarray) -> np.ndarray:
    """Return the sign that turns each cell's own normal to the side on which the plies lie."""
    ends = corners_of(surface)[:, _SIDES[surface.cell_type]]
    keys = row_keys(ends).ravel()
    order = np.argsort(keys, kind="stable")
    keys = keys[order]
    cell = order // ends.shape[1]
    refuse_cells(
        surface,
        cell[2:][keys[2:] == keys[:-2]],
        "the surface branches at {cell}, so plies cannot be laid on it. Mesh it as a solid.",
    )
    pairs = np.flatnonzero(keys[1:] == keys[:-1])
    starts = ends[..., 0].ravel()[order]
    disagree = starts[pairs] == starts[pairs + 1]
    # Each cell counts twice, once for either side. A patch then falls into two opposite sets.
    first = 2 * cell[pairs]
    second = 2 * cell[pairs + 1] + disagree
    sets = components(2 * len(ends), np.append(first, first ^ 1), np.append(second, second ^ 1))
    own, other = sets[::2], sets[1::2]
    refuse_cells(
        surface,
        np.flatnonzero(own == other),
        "the surface through {cell} has only one side, as a Möbius strip has. Cut it.",
    )
    patch = np.minimum(own, other)
    signs = np.where(own < other, 1, -1)
    lengths = np.linalg.norm(toward, axis=1)
    votes = np.bincount(patch, signs * np.vecdot(areas, toward))[patch]
    most = np.bincount(patch, np.linalg.norm(areas, axis=1) * lengths)[patch]
    refuse_cells(
        surface,
        np.flatnonzero((most > 0) & (np.abs(votes) < 0.05 * most)),
        "normal points to neither side of the surface through {cell}. Give one that does, such "
        'as ["x", "y", 0] for the outside of a tube about z.',
    )
    for leader in np.unique(patch, return_index=True)[1]:
        if most[leader] == 0:
            centre = position(in_3d(surface.points[surface.cells[leader]]).mean(axis=0))
            normal = place((areas[leader] / np.linalg.norm(areas[leader])).round(3) + 0)
            surface.remarks.notes.append(
                f"the plies lie on the side of the surface that faces {normal} at {centre}. "
                "For the other side, give normal"
            )
    return np.where(votes < 0, -signs, signs)


def _refuse_folded_cells(surface: RawMesh, shape: str, x: np.ndarray) -> None:
    least = least_jacobians(shape, 2, x)[0]
    refuse_cells(
        surface,
        np.flatnonzero(least <= 0),
        "the laminate folds over on {cell}, where it is thicker than the surface's radius, or "
        "than a cell beside a fold is long. Round the surface more, or build on its other side.",
    )


def _groups(surface: RawMesh) -> list[RawGroup]:
    count = len(surface.points)
    corners = corners_of(surface)
    groups = [lifted for group in surface.groups for lifted in _lifted(group, corners, count)]
    taken = {group.label.name.casefold() for group in surface.groups}
    for name, facets in ((BOTTOM, corners), (TOP, corners + count)):
        if name not in taken:
            groups.append(RawGroup(Label(name, None, 2, len(facets)), {2: facets}))
    return groups


def _lifted(group: RawGroup, corners: np.ndarray, count: int) -> Iterator[RawGroup]:
    """Yield the group through the whole wall, and its copies on the bottom and on the top."""
    label = group.label
    through = {}
    bottom = {}
    for dim, members in group.members.items():
        rows = members.reshape(len(members), -1)
        through[dim + 1] = members if dim == 2 else np.hstack([rows, rows + count])
        bottom[dim] = corners[members] if dim == 2 else members
    yield RawGroup(replace(label, dim=label.dim + 1), through)
    if label.dim == 2:  # so that a load on it acts on a face, and not on the region
        yield RawGroup(label, bottom)
    for side, shift in ((BOTTOM, 0), (TOP, count)):
        named = replace(label, name=f"{label.name} {side}", alias="", number=None)
        yield RawGroup(named, {dim: members + shift for dim, members in bottom.items()})

"""Extrude the mesh of a surface along its normals, into a wall that can be sliced."""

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
_SHARPEST_FOLD = 1e-3  # likewise for normals that are nearly opposite, within 4°
_LEAST_VOTE = 0.05  # the mean cosine between a surface's normal and a vector that gives its side
_LEAST_STEP = 1e-3  # of the thickness


def extruded(
    surface: RawMesh, thickness: np.ndarray, zones: np.ndarray, toward: np.ndarray
) -> RawMesh:
    """Return the wall on a surface.

    thickness: that of the wall, at each vertex of each cell.
    zones: the laminate that each cell belongs to.
    toward: at the centre of each cell, a vector toward the side to build on, or else zero.
    """
    shape = _PRISMS[surface.cell_type]
    count = len(surface.points)
    points = in_3d(surface.points)
    corners = corners_of(surface)
    heights, layer_counts = _levels(surface, thickness)
    directors = _within_flat_sides(_directors(surface, points, zones, toward), surface, points)
    at_levels = points + heights[..., None] * directors
    cells, level = np.nonzero(np.arange(len(heights) - 1) < layer_counts[:, None])
    level = level[:, None]

    X = lagrange(shape, 2).points
    weights = weights_at(surface.cell_type, surface.degree, X[:, :2])
    low, high = (weights @ at_levels[n, surface.cells[cells]] for n in (level, level + 1))
    x = low + X[:, 2:] * (high - low)
    _refuse_folded_cells(surface, cells, shape, x)
    bottoms = corners[cells] + count * level
    prisms = Prisms(shape, np.hstack([bottoms, bottoms + count]), cells[:, None])
    beneath = weights_at(surface.cell_type, 2, X[:, :2]).argmax(axis=1)
    sources = cells[:, None] * lagrange(surface.cell_type, 2).dim + beneath
    nodes = second_order_nodes(surface).ravel()[sources]
    nodes = np.where((nodes < 0) | (X[:, 2] == 0.5), -1, nodes + count * (level + (X[:, 2] == 1)))
    first = replace(surface, points=at_levels.reshape(-1, 3), groups=_groups(surface, layer_counts))
    pieces = whole_prisms(np.arange(len(cells)), prisms.corners.shape[1])
    return Assembly(
        first, prisms, Lattice(sources, nodes, x), replace(pieces, ply=0 * cells)
    ).mesh()


def _levels(surface: RawMesh, thickness: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Return the height of each level at each node, and the number of layers on each cell.

    Laminates of unlike thickness meet in a step, so each thickness is a level. Where plies are
    dropped there is only one layer, which tapers.
    """
    if np.ptp(thickness, axis=1).max() == 0:
        found = np.unique(thickness)
        tops = found[np.append(np.diff(found) > _LEAST_STEP * found[1:], True)]
        heights = np.append(0, tops)[:, None] * np.ones(len(surface.points))
        return heights, np.searchsorted(tops, thickness[:, 0]) + 1
    corners = corners_of(surface)
    heights = np.zeros((2, len(surface.points)))
    np.maximum.at(heights[1], corners, thickness)
    refuse_cells(
        surface,
        np.flatnonzero((thickness < (1 - _LEAST_STEP) * heights[1, corners]).any(axis=1)),
        "{cell} meets a thicker laminate in a step, which a surface with dropped plies cannot "
        "have. Give both one layup, and give each ply its region.",
    )
    by_cell = nodes_of(surface.cell_type, surface.degree, heights[1, corners, None])
    heights[1, surface.cells] = by_cell[..., 0]
    return heights, np.ones(len(corners), dtype=int)


def _directors(
    surface: RawMesh, points: np.ndarray, zones: np.ndarray, toward: np.ndarray
) -> np.ndarray:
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
    normals = areas / sizes * _sides(surface, areas.mean(axis=1), zones, toward)[:, None, None]
    # The least squares solution of n · d = 1, over the cells around the node.
    moments = np.zeros((len(points), 3, 3))
    sums = np.zeros((len(points), 3))
    np.add.at(moments, surface.cells, normals[..., None] * normals[..., None, :])
    np.add.at(sums, surface.cells, normals)
    cutoffs = np.full(len(points), _LEAST_FOLD)
    agreement = (
        np.vecdot(normals, sums[surface.cells]) / np.bincount(surface.cells.ravel())[surface.cells]
    )
    cutoffs[surface.cells[agreement < 0.25]] = _SHARPEST_FOLD
    return np.asarray(np.matvec(np.linalg.pinv(moments, cutoffs, hermitian=True), sums))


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


def _sides(
    surface: RawMesh, areas: np.ndarray, zones: np.ndarray, toward: np.ndarray
) -> np.ndarray:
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
    by_cell = signs * np.vecdot(areas, toward)
    weights = np.linalg.norm(areas, axis=1) * np.linalg.norm(toward, axis=1)
    votes, most = (np.bincount(patch, x)[patch] for x in (by_cell, weights))
    part = np.unique(patch * (zones.max() + 1) + zones, return_inverse=True)[1]
    own_votes, own_most = (np.bincount(part, x)[part] for x in (by_cell, weights))
    refuse_cells(
        surface,
        np.flatnonzero(own_votes * np.where(votes < 0, -1, 1) < -_LEAST_VOTE * own_most),
        "the normal of the laminate in {cell} points to the other side of the surface than its "
        "neighbours' do. Laminates that meet must lie on one side.",
    )
    refuse_cells(
        surface,
        np.flatnonzero((most > 0) & (np.abs(votes) < _LEAST_VOTE * most)),
        "normal points to neither side of the surface through {cell}. Give one that does, such "
        'as ["x", "y", 0] for the outside of a tube about z.',
    )
    for leader in np.unique(patch, return_index=True)[1]:
        if most[leader] == 0:
            centre = position(
                in_3d(surface.points[surface.cells[leader]]).mean(axis=0),
                np.ptp(surface.points, axis=0).max(),
            )
            normal = place((areas[leader] / np.linalg.norm(areas[leader])).round(3) + 0)
            surface.remarks.notes.append(
                f"the plies lie on the side of the surface that faces {normal} at {centre}. "
                "For the other side, give normal"
            )
    return np.where(votes < 0, -signs, signs)


def _refuse_folded_cells(surface: RawMesh, cells: np.ndarray, shape: str, x: np.ndarray) -> None:
    least = least_jacobians(shape, 2, x)[0]
    refuse_cells(
        surface,
        cells[least <= 0],
        "the laminate folds over on {cell}, where it is thicker than the surface's radius, or "
        "where a fold is too sharp for the cells beside it. Round the surface more, or "
        "build on its other side.",
    )


def _groups(surface: RawMesh, layer_counts: np.ndarray) -> list[RawGroup]:
    corners = corners_of(surface)
    groups = [
        lifted for group in surface.groups for lifted in _lifted(group, surface, layer_counts)
    ]
    taken = {group.label.name.casefold() for group in surface.groups}
    tops = corners + len(surface.points) * layer_counts[:, None]
    for name, facets in ((BOTTOM, corners), (TOP, tops)):
        if name not in taken:
            groups.append(RawGroup(Label(name, None, 2, len(facets)), {2: facets}))
    return groups


def _lifted(group: RawGroup, surface: RawMesh, layer_counts: np.ndarray) -> Iterator[RawGroup]:
    """Yield the group through the whole wall, and its copies on the bottom and on the top."""
    label = group.label
    count = len(surface.points)
    at_nodes = np.zeros(count, dtype=int)
    np.maximum.at(at_nodes, surface.cells, layer_counts[:, None])
    through = {}
    bottom = {}
    top = {}
    for dim, members in group.members.items():
        rows = corners_of(surface)[members] if dim == 2 else members.reshape(len(members), -1)
        layers = layer_counts[members] if dim == 2 else at_nodes[rows].min(axis=1)
        which, level = np.nonzero(np.arange(layers.max(initial=0)) < layers[:, None])
        lower = rows[which] + count * level[:, None]
        through[dim + 1] = members if dim == 2 else np.hstack([lower, lower + count])
        bottom[dim] = rows
        top[dim] = rows + count * layers[:, None]
    yield RawGroup(replace(label, dim=label.dim + 1), through)
    if label.dim == 2:  # so that a load on it acts on a face, and not on the region
        yield RawGroup(label, bottom)
    for side, members_there in ((BOTTOM, bottom), (TOP, top)):
        yield RawGroup(
            replace(label, name=f"{label.name} {side}", alias="", number=None), members_there
        )

"""Which cells are thin, and which of their nodes face each other across them."""

import basix
import numpy as np
from dolfinx import fem

# A cell is thin if its longest edge is this many times its shortest. A simplex has diagonals.
_THIN_BOX, _THIN_SIMPLEX = 3, 4
# A cell's Jacobian, over that of a box with its edges. A regular tetrahedron has 0.71.
_FLAT, _FLAT_IN_A_WALL = 0.06, 0.15
_STRETCH = (1.02, 1.01, 1)  # so that all cells take the same way, where two are equally short


def links_across(
    space: fem.FunctionSpace, shear: np.ndarray
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Of this rank's own cells.

    Returns pairs of nodes; for each its length, its cell's width and its cell's `shear`; and the
    cells that are flatter than their edges can account for.
    """
    element, domain, dim = space.element.basix_element, space.mesh, space.mesh.topology.dim
    corners = basix.geometry(element.cell_type)
    edges = np.array(basix.topology(element.cell_type)[1])
    is_lagrange = element.family == basix.ElementFamily.P and not element.discontinuous
    count = domain.topology.index_map(dim).size_local if is_lagrange and element.degree <= 2 else 0
    x = (domain.geometry.x * _STRETCH)[domain.geometry.dofmaps[0][:count, : len(corners)], :dim]
    points = space.tabulate_dof_coordinates()
    spans = x[:, edges[:, 1]] - x[:, edges[:, 0]]
    ways, way = np.unique(corners[edges[:, 1]] - corners[edges[:, 0]], axis=0, return_inverse=True)
    lengths = np.sqrt(np.vecdot(spans, spans)) @ (np.eye(len(ways))[way] / np.bincount(way))
    shortest, width, longest = np.sort(lengths, axis=1).T[[0, 1, -1]]
    is_thin = longest > shortest * (_THIN_SIMPLEX if len(corners) == dim + 1 else _THIN_BOX)
    box = np.where(is_thin, shortest * width ** (dim - 2) * longest, longest**dim)
    nodes, in_a_wall = space.dofmap.list[:count], np.zeros(len(points), dtype=bool)
    in_a_wall[nodes[is_thin]] = True
    least = np.where(in_a_wall[nodes].any(axis=1), _FLAT_IN_A_WALL, _FLAT)
    is_flat = abs(np.linalg.det(spans[:, edges[:, 0] == 0])) < least * box

    X, ends, cells = element.points, [], []
    for number, step in enumerate(ways / max(element.degree, 1)):
        pairs = np.argwhere(np.isclose(X[:, None] + step, X).all(axis=-1))
        some = np.flatnonzero(is_thin & (lengths[:, number] == shortest))
        ends.append(nodes[some][:, pairs].reshape(-1, 2))
        cells.append(some.repeat(len(pairs)))
    pairs, of_pair = np.concatenate(ends), np.concatenate(cells)
    length = np.linalg.norm(points[pairs[:, 1]] - points[pairs[:, 0]], axis=1)
    measures = np.column_stack([length, width[of_pair], shear[of_pair]])
    return pairs, measures, np.flatnonzero(is_flat)

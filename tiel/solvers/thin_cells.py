"""Detection of thin cells, and of the nodes that are neighbours through their thickness."""

import basix
import numpy as np
from dolfinx import fem

# A cell is thin if its longest edge is this many times its shortest. A simplex has diagonals.
_THIN_BOX = 3
_THIN_SIMPLEX = 4
# A cell is a sliver if its Jacobian is less than this part of that of a box with its edges.
# A regular tetrahedron has 0.71.
_SLIVER = 0.06
_SLIVER_IN_A_WALL = 0.15
_TIE_BREAK = (1.02, 1.01, 1)  # so that all cells choose alike between two equally short directions


def thickness_links(
    space: fem.FunctionSpace, shear: np.ndarray
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Find the pairs of neighbouring nodes along the short direction of each thin, owned cell.

    Return the pairs; for each its length, its cell's width and its cell's `shear` modulus; and the
    slivers, which are flatter than their edges can account for.
    """
    element = space.element.basix_element
    domain = space.mesh
    dim = domain.topology.dim
    corners = basix.geometry(element.cell_type)
    edges = np.array(basix.topology(element.cell_type)[1])
    is_lagrange = element.family == basix.ElementFamily.P and not element.discontinuous
    count = domain.topology.index_map(dim).size_local if is_lagrange and element.degree <= 3 else 0
    nodes = space.dofmap.list[:count]
    points = space.tabulate_dof_coordinates()

    # Edges that are parallel in the reference cell count as one direction, with their mean length.
    x = (domain.geometry.x * _TIE_BREAK)[domain.geometry.dofmaps[0][:count, : len(corners)], :dim]
    edge_vectors = x[:, edges[:, 1]] - x[:, edges[:, 0]]
    reference_vectors = corners[edges[:, 1]] - corners[edges[:, 0]]
    directions, of_edge = np.unique(reference_vectors, axis=0, return_inverse=True)
    averaging = np.eye(len(directions))[of_edge] / np.bincount(of_edge)
    lengths = np.sqrt(np.vecdot(edge_vectors, edge_vectors)) @ averaging
    shortest, width, longest = np.sort(lengths, axis=1).T[[0, 1, -1]]
    is_thin = longest > shortest * (_THIN_SIMPLEX if len(corners) == dim + 1 else _THIN_BOX)

    box_volume = np.where(is_thin, shortest * width ** (dim - 2) * longest, longest**dim)
    in_a_wall = np.zeros(len(points), dtype=bool)
    in_a_wall[nodes[is_thin]] = True
    least = np.where(in_a_wall[nodes].any(axis=1), _SLIVER_IN_A_WALL, _SLIVER)
    is_sliver = abs(np.linalg.det(edge_vectors[:, edges[:, 0] == 0])) < least * box_volume

    degree = max(element.degree, 1)
    X = np.round(element.points * degree) / degree  # as if the nodes were evenly spaced
    ends = []
    cells = []
    for number, step in enumerate(directions / degree):
        neighbours = np.argwhere(np.isclose(X[:, None] + step, X).all(axis=-1))
        thin_this_way = np.flatnonzero(is_thin & (lengths[:, number] == shortest))
        ends.append(nodes[thin_this_way][:, neighbours].reshape(-1, 2))
        cells.append(thin_this_way.repeat(len(neighbours)))
    pairs = np.concatenate(ends)
    cell_of_pair = np.concatenate(cells)
    length = np.linalg.norm(points[pairs[:, 1]] - points[pairs[:, 0]], axis=1)
    measures = np.column_stack([length, width[cell_of_pair], shear[cell_of_pair]])
    return pairs, measures, np.flatnonzero(is_sliver)

"""The facets of an edge, and the directions in which its stress is read. All is collective."""

from collections.abc import Iterator
from itertools import pairwise
from typing import NamedTuple

from tiel.mesh import Body, basis_at, lagrange, names_of, positions, slopes_at, unit_vectors
from tiel.problem import faces_in, faces_of
from tiel.results.accuracy import CAUSES, CRACK_TIP, ends_of_materials, facets_of, is_on_the_axis
from tiel.results.postprocessor import PostProcessor
from tiel.runtime import parallel

import basix
import numpy as np

# A face is an edge of a ply if its normal has less than this along axis 3. A chamfer still counts.
_MOST_ALONG_THE_NORMAL = 0.75
_NOTCHES = [CAUSES.index(x) for x in ("a re-entrant corner", "the edge of a support", CRACK_TIP)]
_FAN = np.radians([0, 30, 60, 90])  # the bounds of the patches that turn around a notch


class Patches(NamedTuple):
    """Quadratic patches, from whose points paths lead into the body. Every rank has them all.

    x, inward: by patch and node, the point and the unit direction of its path.
    sine: that of the angle between the face and that direction. It is 1 at a square edge.
    is_fan: whether the patch is no facet, but turns around the tip of a notch.
    section, edge: the numbers of those that it belongs to. With no rule, the edge is −1.
    order: a key that sorts them in the same way on any number of ranks.
    """

    x: np.ndarray
    inward: np.ndarray
    sine: np.ndarray
    is_fan: np.ndarray
    section: np.ndarray
    edge: np.ndarray
    order: np.ndarray

    def among(self, chosen: np.ndarray) -> "Patches":
        return Patches(*(column[chosen] for column in self))


def patch_element(body: Body) -> basix.finite_element.FiniteElement:
    return lagrange(body.facet_type, 2)


def ply_normals(post: PostProcessor, cells: np.ndarray, X: np.ndarray) -> np.ndarray:
    """Return axis 3 at the reference points X of each cell, or zero where it is arbitrary."""
    is_given = ~np.array(post.axes.is_arbitrary)[post.section_of_cell[cells]]
    return np.asarray(post.axes.at(cells, X)[..., 2, :] * is_given[:, None, None])


def within_the_ply(vectors: np.ndarray, normals: np.ndarray, dim: int) -> np.ndarray:
    """Remove the part along the ply's normal. In 2D, that is the normal of its trace."""
    is_in_the_model = np.linalg.norm(normals[..., :dim], axis=-1, keepdims=True) > 1e-6
    normals = unit_vectors(normals * (np.arange(3) < dim)) * is_in_the_model
    return np.asarray(vectors - np.vecdot(vectors, normals)[..., None] * normals)


def patches_of(post: PostProcessor) -> Patches:
    """Return those of all the problem's edges, in the sections that have strengths."""
    edges = _edge_of_facets(post)[post.body.cell_entities(post.body.dim - 1)]
    return _patches(post, edges >= 0, edges)


def boundaries_of(post: PostProcessor) -> Patches:
    """Return the facets across the plies at which those sections end, with a rule or without."""
    edges = _edge_of_facets(post)[post.body.cell_entities(post.body.dim - 1)]
    patches = _patches(post, ends_of_materials(post.m), edges)
    return patches.among(~patches.is_fan)


def _patches(post: PostProcessor, chosen: np.ndarray, edges: np.ndarray) -> Patches:
    """Return those of the chosen facets. Both arrays are by cell and side."""
    body = post.body
    has_strength = np.array([x.strength is not None for x in post.problem.sections])
    own = body.own_cells[has_strength[post.section_of_cell[body.own_cells]]]
    found: list[Patches] = []
    for side in range(edges.shape[1]):
        cells = own[chosen[own, side]]
        found += _on_a_side(post, side, cells, edges[cells, side])
    columns = zip(*found, strict=True)
    patches = Patches(*(parallel.joined(body.comm, np.concatenate(x)) for x in columns))
    return patches.among(np.argsort(patches.order, kind="stable"))


def _edge_of_facets(post: PostProcessor) -> np.ndarray:
    """Return the number of the rule on each outer facet, or −1. A named face has precedence."""
    body = post.body
    names = names_of(post.problem.mesh)
    is_free = _is_free(post)
    found = np.full(len(is_free), -1)
    for number, edge in sorted(enumerate(post.problem.edges), key=lambda x: x[1].on is not None):
        found[is_free if edge.on is None else names.entities(edge.on, body.dim - 1)] = number
    return np.where(np.isin(np.arange(len(found)), body.outer_facets), found, -1)


def _is_free(post: PostProcessor) -> np.ndarray:
    """Return whether each facet is clear of supports, loads, constraints, cavities and contacts."""
    problem = post.problem
    body = post.body
    places = [x.on for x in problem.supports] + [x.on for x in problem.loads]
    places += [x.on for x in problem.cavities]
    places += [name for x in problem.constraints for name in faces_of(x)]
    places += [name for x in problem.contacts for name in faces_in(x)]
    is_free = ~is_on_the_axis(post.m)
    for name in places:
        if name is not None:
            is_free[facets_of(names_of(problem.mesh).place(name), body)] = False
    return is_free


def _on_a_side(
    post: PostProcessor, side: int, cells: np.ndarray, edges: np.ndarray
) -> Iterator[Patches]:
    """Yield the patches on this side of these cells, where it cuts across their plies."""
    body = post.body
    corners = basix.topology(body.domain.basix_cell())[body.dim - 1][side]
    vertices = body.reference_vertices[corners]
    spans = vertices[1 : body.dim] - vertices[0]
    X = vertices[0] + patch_element(body).points @ spans
    normals = ply_normals(post, cells, X)
    inward = _inward_normals(body, cells, X, spans)
    direction = within_the_ply(inward, normals, body.dim)
    sine = np.linalg.norm(direction, axis=-1).mean(axis=1)
    # Without plies, nothing tells an edge from any other face, so only a name can.
    is_named = np.array([x.on is not None for x in post.problem.edges])[edges] | (edges < 0)
    is_an_edge = (1 - sine**2 < _MOST_ALONG_THE_NORMAL**2) & (is_named | normals.any(axis=(1, 2)))
    facets = Patches(
        x=positions(body.domain, cells, X),
        inward=unit_vectors(direction),
        sine=sine,
        is_fan=np.zeros(len(cells), dtype=bool),
        section=post.section_of_cell[cells],
        edge=edges,
        order=8 * body.source_cells[cells].astype(np.int64) + side,
    )
    yield facets.among(is_an_edge)
    is_at_a_notch = np.isin(post.singular.at_corners[cells][:, corners], _NOTCHES)
    for ridge in basix.topology(patch_element(body).cell_type)[body.dim - 2]:
        chosen = is_an_edge & is_at_a_notch[:, ridge].all(axis=1)
        yield from _fans(body, facets.among(chosen), normals[chosen, ridge[0]], ridge)


def _inward_normals(body: Body, cells: np.ndarray, X: np.ndarray, spans: np.ndarray) -> np.ndarray:
    """Return them at the points X of one side, which has these reference tangents."""
    geometry = body.domain.geometry
    centre = X.mean(axis=0)
    X = X + 1e-9 * (centre - X)  # a quarter-point cell has no tangent at its tip
    slopes = slopes_at(lagrange(body.cell_type, body.degree), X)[..., : body.dim]
    nodes = geometry.x[geometry.dofmaps[0][cells]]
    J = np.einsum("pnd,cnx->cpdx", slopes, nodes - nodes[:, :1])
    tangents = spans @ J
    normals = unit_vectors(
        np.cross(tangents[:, :, 0], tangents[:, :, 1] if body.dim == 3 else [0, 0, 1])
    )
    into_the_cell = np.vecdot(normals, (body.reference_centre[0] - centre) @ J)
    return np.asarray(normals * np.sign(into_the_cell.sum(axis=1))[:, None, None])


def _fans(body: Body, facets: Patches, normals: np.ndarray, ridge: list[int]) -> Iterator[Patches]:
    """Yield patches whose paths start on a ridge of each facet, and turn away from that facet.

    No normal of a face points into the wedge ahead of a notch.
    """
    element = patch_element(body)
    start, end = element.points[[ridge[0], ridge[-1]]]
    along = unit_vectors(facets.x[:, ridge[-1]] - facets.x[:, ridge[0]])
    if body.dim == 2:
        along[:, 2] = 1
    crosses_the_ply = np.linalg.norm(within_the_ply(along, normals, 3), axis=-1) < 0.5
    chosen = crosses_the_ply | ~normals.any(axis=1)
    facets = facets.among(chosen)
    axis = np.where(crosses_the_ply[:, None] & (body.dim == 3), normals, along)[chosen, None]
    is_half = element.cell_type == basix.CellType.triangle
    for points in [element.points, 1 - element.points] if is_half else [element.points]:
        weights = basis_at(element, start + points[:, -1:] * (end - start))
        x = weights @ facets.x
        inward = unit_vectors(weights @ facets.inward)
        onward = unit_vectors(np.cross(axis, inward))
        onward *= np.sign(np.vecdot(onward, x - facets.x.mean(axis=1, keepdims=True)))[..., None]
        for low, high in pairwise(_FAN):
            angle = low + (high - low) * points[:, :1]
            turned = np.cos(angle) * inward + np.sin(angle) * onward
            yield facets._replace(x=x, inward=turned, is_fan=~facets.is_fan)

"""The tension that equilibrium demands at the free rim of a sheet. All that is here is collective.

A solid cannot bear a force on a line, so no tension crosses a rim that nothing holds or pulls.
The tension falls to that within k/μ, which may be far less than a cell, and then no degree sees it.
"""

from collections.abc import Iterator, Sequence

from tiel.formulations import SheetTerm
from tiel.mechanics import numbered, ridges_of
from tiel.mesh import Body, Group, names_of
from tiel.problem import Problem, components, faces_in, faces_of, group_of
from tiel.results.postprocessor import PostProcessor
from tiel.runtime import parallel

import basix
import numpy as np

_ACROSS = 0.25  # the sine of the least angle to the rim. Less may be only the turn of a curved cord
_NORMAL = 0.99  # the cosine between the face's normal and an axis that does not hold the rim


def changes_at_free_rims(term: SheetTerm, post: PostProcessor) -> np.ndarray:
    """Return the change of its multipliers that frees its rims, by own facet and corner."""
    face = term.face
    ridges = ridges_of(face.vertices)
    terms = [term, *(x for x in post.model.solid.sheets if x is not term)]
    keys = [np.sort(x.face.vertices[:, ridges]).reshape(-1, ridges.shape[1]) for x in terms]
    ridge = numbered(np.vstack(keys))
    facet = numbered(np.sort(np.vstack([x.face.vertices for x in terms])))
    # At a rim, every sheet that reaches the ridge does so by the same facet.
    pairs = np.unique(np.column_stack([ridge, facet.repeat(len(ridges))]), axis=0)
    is_a_rim = np.bincount(pairs[:, 0]) == 1
    rows, sides = np.nonzero(is_a_rim[ridge[: len(keys[0])]].reshape(-1, len(ridges)))
    corners = ridges[sides]

    x = face.of_all_ranks(face.positions(face.reference_vertices))
    n = face.of_all_ranks(face.normals(face.reference_centre))[rows, 0]
    ends = x[rows[:, None], corners]
    across = np.cross(n, ends[:, -1] - ends[:, 0] if face.body.dim == 3 else [0, 0, 1])
    across /= np.linalg.norm(across, axis=-1, keepdims=True)

    # Sheets that share the facet share its strain too, and only the sum of their forces vanishes.
    by_sheet = np.split(facet, np.cumsum([len(x.face.vertices) for x in terms])[:-1])
    parts = [
        _on_ridges(other, post, theirs, facet[rows], face.vertices[rows[:, None], corners], across)
        for other, theirs in zip(terms, by_sheet, strict=True)
    ]
    forces, T = (np.concatenate(x, axis=-1) for x in zip(*parts, strict=True))
    roots = np.sqrt(np.concatenate([x.split.moduli for x in terms]))
    # The strain across the rim changes, and that is the change of the least energy.
    changes = -roots * (T @ forces.mT @ np.linalg.pinv(forces * roots, rtol=1e-10).mT)
    changes = changes[..., : len(term.k)]
    is_held = _held_axes(post.problem, face.body, face.vertices[rows[:, None], corners])
    if post.problem.model == "axisymmetric":
        is_held[ends[..., 0] < face.body.round_off[0]] = True
    changes[(is_held & (abs(n[:, None]) < _NORMAL)).any(axis=-1)] = 0

    # Of the ridges at a node, the one that asks for the most decides.
    labels = term.lay.labels
    changes = changes.reshape(-1, len(term.k))
    order = np.argsort(-np.linalg.norm(changes, axis=1), kind="stable")
    nodes, first = np.unique(labels[rows[:, None], corners].ravel()[order], return_index=True)
    by_node = np.zeros((labels.max() + 1, len(term.k)))
    by_node[nodes] = changes[order[first]]
    return np.asarray(by_node[labels[face.rows]])


def _on_ridges(
    term: SheetTerm,
    post: PostProcessor,
    own_facets: np.ndarray,
    facets: np.ndarray,
    vertices: np.ndarray,
    across: np.ndarray,
) -> tuple[np.ndarray, np.ndarray]:
    """The force of each unit multiplier on some ridges, and the multipliers at their vertices.

    The force is zero at a facet that is not one of this sheet's own.
    """
    face = term.face
    order = np.argsort(own_facets)
    rows = order[np.searchsorted(own_facets[order], facets) % len(order)]
    M = face.of_all_ranks(term.law.tensors_at_centres())[rows]
    forces = np.vecdot(M, across[:, None, None])
    forces[own_facets[rows] != facets] = 0
    if term.lay.kind == "cords":
        forces[np.linalg.norm(forces, axis=-1) < _ACROSS] = 0
    T = face.of_all_ranks(face.sampled(post.fields[term.name], face.reference_vertices))
    corners = (face.vertices[rows][:, None] == vertices[..., None]).argmax(axis=-1)
    return forces.mT, T[rows[:, None], corners]


def _held_axes(problem: Problem, body: Body, vertices: np.ndarray) -> np.ndarray:
    """Whether a concentrated force may act at each of these vertices, along each axis."""
    is_held = np.zeros((*vertices.shape, 3), dtype=bool)
    for group, axes in _holds(problem):
        is_held[..., axes] |= np.isin(vertices, _vertices_of(group, body))[..., None]
    return is_held


def _holds(problem: Problem) -> Iterator[tuple[Group, Sequence[int]]]:
    mesh = problem.mesh
    every = [0, 1, 2]
    for support in problem.supports:
        group = group_of(support, mesh)
        axes = list(components(support, 3))
        if axes or support.normal is not None or group.dim < mesh.dim - 1:
            yield group, axes or every
    for load in problem.loads:
        group = group_of(load, mesh)
        if group.dim < mesh.dim - 1:
            yield group, every
    names = [name for x in problem.constraints for name in faces_of(x)]
    for name in names + [name for x in problem.contacts for name in faces_in(x)]:
        yield names_of(mesh).place(name), every


def _vertices_of(group: Group, body: Body) -> np.ndarray:
    """On all ranks."""
    vertices = body.cell_vertices()
    found = []
    for dim, entities in group.entities.items():
        if dim == 0:
            found.append(vertices[np.isin(body.corner_nodes, entities)])
        elif dim == body.dim:
            found.append(vertices[entities].ravel())
        else:
            corners = np.array(basix.topology(body.domain.basix_cell())[dim])
            found.append(vertices[:, corners][np.isin(body.cell_entities(dim), entities)].ravel())
    return np.asarray(parallel.joined(body.comm, np.unique(np.concatenate(found))))

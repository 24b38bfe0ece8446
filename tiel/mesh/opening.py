"""Open inner faces of a mesh into cracks, by doubling their nodes."""

from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple

from tiel.mesh.cells import CORNER_COUNT, DIMENSION, lagrange
from tiel.mesh.inheritance import node_keys
from tiel.mesh.mesh import Mesh, body_of, contents_of, distribute, gather_mesh, names_of
from tiel.mesh.pieces import components
from tiel.mesh.raw import Index, Label, RawGroup, RawMesh, distinct, row_keys, scrambled
from tiel.runtime import parallel

import numpy as np


class Interface(NamedTuple):
    """The face between two sets of regions, as far as it lies `within` some others.

    Opening it makes a group of this `name`.
    """

    name: str
    below: tuple[str | int | None, ...]
    above: tuple[str | int | None, ...]
    within: tuple[str | int, ...]


type Faces = tuple[str | int | Interface, ...]


def opened_along(mesh: Mesh, faces: Sequence[str | int | Interface]) -> Mesh:
    """Return the mesh in which these faces have two free sides. Collective.

    A mesh that is already open there is returned itself, and any other always gives the same one.
    Cells keep their numbers, and each group has both sides of whatever was doubled.
    """
    made = contents_of(mesh).slicings
    key = tuple(faces)
    opened = made.get(key) or _opened(mesh, key)
    if opened is not None:
        made[key] = opened
    return opened or mesh


def _opened(mesh: Mesh, faces: Faces) -> Mesh | None:
    body = body_of(mesh)
    by_face = [_inner_sides(mesh, face)[body.own_cells] for face in faces]
    if not parallel.anywhere(body.comm, np.any(by_face)):
        return None
    by_face = list(map(body.in_source_order, by_face))
    raw = gather_mesh(mesh)
    if raw is not None:
        sides = _entities(raw, raw.cells, body.dim - 1)
        raw.groups = raw.groups + [
            RawGroup(Label(face.name, None, body.dim - 1, 0), {body.dim - 1: sides[is_cut]})
            for face, is_cut in zip(faces, by_face, strict=True)
            if isinstance(face, Interface)
        ]
        raw = _cut(raw, np.any(by_face, axis=0))
    if body.comm.bcast(raw is None):
        return None
    contents = contents_of(mesh)
    opened = contents_of(distribute(raw, body.comm, refined_from=contents.refined_from))
    return Mesh(opened._replace(unsliced=contents.unsliced))


def _inner_sides(mesh: Mesh, face: str | int | Interface) -> np.ndarray:
    """Return, by cell and side, whether it is part of the face and has a cell behind it."""
    body = body_of(mesh)
    names = names_of(mesh)
    facets = body.cell_entities(body.dim - 1)
    if not isinstance(face, Interface):
        is_inner = np.bincount(facets.ravel())[facets] == 2
        return np.asarray(is_inner & np.isin(facets, names.entities(face, body.dim - 1)))
    below, above, within = (np.concatenate(list(map(names.region, x))) for x in face[1:])
    shared = np.intersect1d(*(facets[np.intersect1d(x, within)] for x in (below, above)))
    return np.isin(facets, shared)


def _cut(raw: RawMesh, is_cut: np.ndarray) -> RawMesh | None:
    """Return the mesh cut at the sides that are marked, by cell. None means that nothing opens."""
    sides = _entities(raw, raw.cells, DIMENSION[raw.cell_type] - 1)
    on_the_cut = distinct(sides[is_cut])
    near = np.flatnonzero(np.isin(raw.cells, on_the_cut).any(axis=1))
    old = raw.cells[near]
    corners = _corners_apart(raw, near, is_cut[near], on_the_cut)

    # Two cells go on sharing a node if they still share all the corners of its edge or facet.
    keys = node_keys(raw.cell_type, raw.degree, corners)
    _, first, copy = np.unique(keys, return_index=True, return_inverse=True)
    originals = old.ravel()[first]
    is_new = np.ones(len(first), dtype=bool)
    is_new[np.unique(originals, return_index=True)[1]] = False
    if not is_new.any():
        return None
    numbers = np.where(is_new, len(raw.points) + np.cumsum(is_new) - 1, originals)
    cells = raw.cells.copy()
    cells[near] = numbers[copy.reshape(old.shape)]

    def members(dim: int, given: np.ndarray) -> np.ndarray:
        return _on_both_sides(raw, old, cells[near], dim, given)

    groups = []
    for group in raw.groups:
        found = {dim: members(dim, some) for dim, some in group.members.items()}
        groups.append(RawGroup(replace(group.label, size=len(found[group.label.dim])), found))
    outline = raw.outline
    if outline is not None:
        entities = {key: members(key[0], rows) for key, rows in outline.entities.items()}
        outline = replace(outline, entities=entities)
    points = np.concatenate([raw.points, raw.points[originals[is_new]]])
    return replace(raw, points=points, cells=cells, groups=groups, outline=outline)


def _corners_apart(
    raw: RawMesh, near: np.ndarray, is_cut: np.ndarray, on_the_cut: np.ndarray
) -> np.ndarray:
    """Number the corners of these cells anew.

    The cells around a vertex share it only as far as uncut facets join them. Those around a
    crack's front are still joined ahead of it, so the front needs no search.
    """
    vertices = raw.cells[near, : CORNER_COUNT[raw.cell_type]]
    dim = DIMENSION[raw.cell_type] - 1
    slots = _entities(raw, np.arange(vertices.size).reshape(vertices.shape), dim)[~is_cut]
    at_slots = vertices.ravel()[slots]
    keys = (scrambled(row_keys(at_slots))[:, None] + scrambled(at_slots)).ravel()
    order = np.argsort(keys)
    is_joined = keys[order][1:] == keys[order][:-1]
    ordered = slots.ravel()[order]
    fans = components(vertices.size, ordered[1:][is_joined], ordered[:-1][is_joined])
    fans = len(raw.points) + fans.reshape(vertices.shape)
    return np.where(np.isin(vertices, on_the_cut), fans, vertices)


def _on_both_sides(
    raw: RawMesh, old: np.ndarray, new: np.ndarray, dim: int, members: np.ndarray
) -> np.ndarray:
    """Return a group's members, from the nodes of the cells at the cut before and after it."""
    if dim == DIMENSION[raw.cell_type]:
        return members
    if dim == 0:
        return distinct(np.append(members, new[np.isin(old, members)]))
    before, after = (_entities(raw, x, dim).reshape(-1, members.shape[1]) for x in (old, new))
    which, found = Index(row_keys(before)).every(row_keys(members))
    rows = np.concatenate([np.delete(members, which, axis=0), after[found]])
    return np.asarray(rows[np.unique(row_keys(rows), return_index=True)[1]])


def _entities(raw: RawMesh, by_node: np.ndarray, dim: int) -> np.ndarray:
    """Rearrange values by cell and node into values by cell, edge or facet, and its corner."""
    return by_node[:, lagrange(raw.cell_type, 1).entity_closure_dofs[dim]]

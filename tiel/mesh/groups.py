"""A file's element sets and node sets, as cells, facets, edges and nodes of the mesh."""

from collections import defaultdict
from functools import cache

from tiel.mesh.cells import CORNER_COUNT, DIMENSION, lagrange
from tiel.mesh.raw import KINDS, RawGroup, RawMesh, Source, row_keys

import numpy as np


def collect_groups(
    source: Source,
    raw: RawMesh,
    element_ids: np.ndarray,
    cell_of_element: np.ndarray,
    node_of_point: np.ndarray,
) -> list[RawGroup]:
    dim = DIMENSION[raw.cell_type]
    groups = []
    for chosen in source.element_sets:
        parts = defaultdict(list)
        if (inside := np.isin(element_ids, chosen.ids)).any():
            parts[dim].append(np.unique(cell_of_element[inside]))
        for block in source.blocks:
            if (
                DIMENSION.get(block.shape, 3) < dim
                and (inside := np.isin(block.ids, chosen.ids)).any()
            ):
                corners = block.nodes[inside, : CORNER_COUNT[block.shape]]
                parts[DIMENSION[block.shape]].append(node_of_point[corners])
        for d, found in parts.items():
            name = chosen.name or f"{KINDS[d]} {chosen.number}"
            members = found[0] if d == dim else _of_the_mesh(found, d, raw, name)
            if len(members):
                groups.append(RawGroup(name, chosen.number, {d: members}))

    # gmsh and Abaqus write a face's nodes under its name too, and the face says more.
    faces = {group.name.casefold() for group in groups if dim not in group.members}
    added = np.zeros(len(raw.points), dtype=bool)
    added[node_of_point[len(source.points) :]] = True
    entities = cache(lambda d: _entities(raw, d))
    for name, points in source.node_sets.items():
        nodes = node_of_point[points]
        if name.casefold() not in faces and (nodes >= 0).any():
            covered = _covered(
                nodes[nodes >= 0], added, [entities(d) for d in range(dim - 1, 0, -1)]
            )
            groups.append(RawGroup(name, None, covered))
    return groups


def _of_the_mesh(found: list[np.ndarray], dim: int, raw: RawMesh, name: str) -> np.ndarray:
    """Those of these lower-dimensional elements that are facets, edges or nodes of the cells."""
    if dim == 0:
        nodes = np.concatenate(found).ravel()
        kept = [nodes[nodes >= 0]]
    else:
        vertices = lagrange(raw.cell_type, 1).entity_closure_dofs[dim]
        touched = np.zeros(len(raw.points), dtype=bool)
        touched[np.concatenate([rows.ravel() for rows in found])] = True
        near = raw.cells[touched[raw.cells].any(axis=1)]
        known = row_keys(near[:, vertices])
        kept = [rows[np.isin(row_keys(rows), known)] for rows in found]
    if lost := sum(map(len, found)) - sum(map(len, kept)):
        raw.notes.append(f"{lost} element(s) of {name!r} are no part of any cell, and were ignored")
    return np.concatenate([rows for rows in kept if len(rows)] or kept[:1])


def _entities(raw: RawMesh, dim: int) -> tuple[int, int, np.ndarray, np.ndarray]:
    """The dimension, the vertices of one, the nodes of each, and which are in one cell only."""
    closures = lagrange(raw.cell_type, raw.degree).entity_closure_dofs[dim]
    rows = raw.cells[:, closures].reshape(-1, len(closures[0]))
    _, first, count = np.unique(row_keys(rows), return_index=True, return_counts=True)
    corners = len(lagrange(raw.cell_type, 1).entity_closure_dofs[dim][0])
    return dim, corners, rows[first], count == 1


def _covered(
    nodes: np.ndarray, added: np.ndarray, entities: list[tuple[int, int, np.ndarray, np.ndarray]]
) -> dict[int, np.ndarray]:
    """The facets that a node set covers, outer ones first; then edges and nodes for the rest."""
    left = np.zeros(len(added), dtype=bool)
    left[nodes] = True
    chosen = left | added
    members = {}
    for dim, corners, rows, outer in entities:
        whole, taken = chosen[rows].all(axis=1), np.zeros(len(rows), dtype=bool)
        for candidates in (whole & outer, whole) if dim == entities[0][0] else (whole,):
            taken |= candidates & left[rows].any(axis=1)
            left[rows[taken]] = False
        if taken.any():
            members[dim] = rows[taken, :corners]
    return members | ({0: np.flatnonzero(left)} if left.any() else {})

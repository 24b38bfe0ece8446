"""Turn a file's element sets and node sets into cells, facets, edges and nodes of the mesh.

The work for a set grows with its own size and not with the mesh's, since a file may have one set
for each cell.
"""

from collections import defaultdict
from collections.abc import Iterator
from dataclasses import replace
from functools import cached_property

from tiel.mesh.cells import CORNER_COUNT, DIMENSION, lagrange
from tiel.mesh.orders import corners_of, merged
from tiel.mesh.raw import (
    KINDS,
    Block,
    Index,
    Label,
    NamedSet,
    Outline,
    RawGroup,
    RawMesh,
    Source,
    distinct,
    row_keys,
)
from tiel.runtime.diagnostics import Diagnostic

import numpy as np

_TRIANGLES_OF_A_QUADRILATERAL = [[0, 1, 2], [0, 2, 3], [0, 1, 3], [1, 2, 3]]


def collect_groups(
    source: Source,
    raw: RawMesh,
    cells_of_element: Index,
    node_of_point: np.ndarray,
    in_a_solid: np.ndarray,
) -> list[RawGroup]:
    """Return the groups for all sets. `in_a_solid` marks the points that some cell uses."""
    finder = _Finder(source, raw, node_of_point)
    groups: list[RawGroup] = []
    for element_set in source.element_sets:
        cells = distinct(cells_of_element.every(element_set.members)[1])
        groups += finder.groups_of(element_set, cells)
    faces = defaultdict(list)
    for group in groups:
        if group.label.dim < finder.dim:
            faces[group.label.name.casefold()].append(group)
    for node_set in source.node_sets:
        name = node_set.name or f"node set {node_set.number}"
        alias = node_set.alias
        points = distinct(node_set.members)
        nodes = node_of_point[points][node_of_point[points] >= 0]
        if len(nodes) == 0:
            raw.remarks.absent.setdefault(name.casefold(), "none of its nodes belongs to a cell")
            continue
        # gmsh and Abaqus write a face's nodes under its name too, and the face says more.
        namesakes = faces.get(name.casefold())
        if namesakes:
            if finder.are_vertices_of(nodes, namesakes):
                continue
            message = f"{name!r} is taken to mean the face. The node set is {name + ' nodes'!r}"
            for face in namesakes:
                face.label = replace(face.label, warning=Diagnostic("name-ambiguous", message))
            name = f"{name} nodes"
            alias = ""
        members = finder.covered_by(nodes)
        lost = np.count_nonzero(~in_a_solid[points])
        warning = None
        if lost:
            message = f"{lost} node(s) of {name!r} belong to no cell, and were ignored"
            warning = Diagnostic("group-incomplete", message)
        dim = max(members)
        size = len(members[dim])
        label = Label(name, node_set.number, dim, size, alias, is_node_set=True, warning=warning)
        groups.append(RawGroup(label, members))
    return groups


def collect_outline(source: Source, raw: RawMesh, node_of_point: np.ndarray) -> Outline | None:
    """Return the source's outline in the mesh's own edges and facets, or None if none is curved."""
    if source.outline is None:
        return None
    finder = _Finder(source, raw, node_of_point)
    entities = {}
    for (dim, tag), tables in source.outline.entities.items():
        if dim < finder.dim:
            rows = np.concatenate([finder.in_the_mesh(node_of_point[x], dim)[0] for x in tables])
            if len(rows):
                entities[dim, tag] = rows
    return replace(source.outline, entities=entities) if entities else None


class _Finder:
    """Finds the entities of the mesh that a file's elements or nodes stand for."""

    def __init__(self, source: Source, raw: RawMesh, node_of_point: np.ndarray) -> None:
        self._raw = raw
        self._node_of_point = node_of_point
        self.dim = DIMENSION[raw.cell_type]
        self._corner_count = CORNER_COUNT[raw.cell_type]
        lower = [
            Block(block.shape, corners_of(block), block.ids)
            for block in source.blocks
            if len(block.ids) and DIMENSION[block.shape] < self.dim
        ]
        self._lower = [(block, Index(block.ids)) for block in merged(lower)]
        self._is_from_file = np.zeros(len(raw.points) + 1, dtype=bool)
        self._is_from_file[node_of_point[: len(source.points)]] = True
        self._marks = np.zeros((2, len(raw.points)), dtype=bool)  # scratch, left clear

    def groups_of(self, element_set: NamedSet, cells: np.ndarray) -> Iterator[RawGroup]:
        """Yield a group for each dimension that the set has. `cells` are those of its solids."""
        remarks = self._raw.remarks
        found = defaultdict(list)
        lost: dict[int, int] = defaultdict(int)
        if len(cells):
            found[self.dim].append(cells)
        for block, index in self._lower:
            rows = distinct(index.every(element_set.members)[1])
            if len(rows):
                dim = DIMENSION[block.shape]
                members, missed = self.in_the_mesh(self._node_of_point[block.nodes[rows]], dim)
                found[dim].append(members)
                lost[dim] += missed
        if not found and element_set.name:
            remarks.absent.setdefault(element_set.name.casefold(), "it has no cells")
        for dim, parts in found.items():
            name = element_set.name or f"{KINDS[dim]} {element_set.number}"
            members = np.concatenate(parts)
            warning = None
            if lost[dim]:
                reason = f"{lost[dim]} element(s) of {name!r} are no part of any cell"
                remarks.absent.setdefault(name.casefold(), reason)
                warning = Diagnostic("group-incomplete", f"{reason}, and were ignored")
                remarks.notes.append(warning)
            if len(members):
                label = Label(
                    name, element_set.number, dim, len(members), element_set.alias, warning=warning
                )
                yield RawGroup(label, {dim: members})

    def are_vertices_of(self, nodes: np.ndarray, groups: list[RawGroup]) -> bool:
        """Tell whether the nodes, with or without their mid-side ones, are the groups' vertices."""
        theirs = distinct(np.concatenate([g.members[g.label.dim].ravel() for g in groups]))
        ours = nodes[
            np.isin(nodes, self._raw.cells[self._cells_touching(nodes), : self._corner_count])
        ]
        return np.array_equal(ours, theirs) or np.array_equal(nodes, theirs)

    def covered_by(self, nodes: np.ndarray) -> dict[int, np.ndarray]:
        """Return the entities that a node set stands for, by dimension.

        These are the boundary facets whose nodes are all in the set. Interior facets, then edges,
        then single nodes are added for the nodes that are still left.
        """
        raw = self._raw
        is_in_set, is_left = self._marks
        cells = raw.cells[self._cells_touching(nodes)]
        is_in_set[nodes] = is_left[nodes] = True
        members = {}
        for dim in range(self.dim - 1, 0, -1):
            corners = len(lagrange(raw.cell_type, 1).entity_closure_dofs[dim][0])
            closures = lagrange(raw.cell_type, raw.degree).entity_closure_dofs[dim]
            cells = cells[is_left[cells].any(axis=1)]
            covers = is_in_set[cells]
            # A mid-side node that tiel added cannot be in the file's set.
            covers[:, self._corner_count :] |= ~self._is_from_file[cells[:, self._corner_count :]]
            rows = np.concatenate(
                [cells[covers[:, closure].all(axis=1)][:, closure] for closure in closures]
            )
            _, first, count = np.unique(row_keys(rows), return_index=True, return_counts=True)
            rows = rows[first]
            taken = np.zeros(len(first), dtype=bool)
            by_priority = (count == 1, count > 1) if dim == self.dim - 1 else (count > 0,)
            for candidates in by_priority:
                taken |= candidates & is_left[rows].any(axis=1)
                is_left[rows[taken]] = False
            if taken.any():
                members[dim] = rows[taken, :corners]
        rest = nodes[is_left[nodes]]
        is_in_set[nodes] = is_left[nodes] = False
        if len(rest):
            members[0] = rest
        return members

    def in_the_mesh(self, rows: np.ndarray, dim: int) -> tuple[np.ndarray, int]:
        """Match elements to the mesh's facets, edges or nodes, and count those with no match."""
        if dim == 0:
            return rows[rows >= 0], int((rows < 0).sum())
        vertices = lagrange(self._raw.cell_type, 1).entity_closure_dofs[dim]
        if rows.shape[1] < len(vertices[0]):
            return np.empty((0, len(vertices[0])), dtype=rows.dtype), len(rows)
        is_split = rows.shape[1] > len(vertices[0])
        parts = rows[:, _TRIANGLES_OF_A_QUADRILATERAL] if is_split else rows[:, None]
        known = row_keys(self._raw.cells[self._cells_touching(distinct(rows))][:, vertices])
        exists = Index(known.ravel()).last(row_keys(parts)) >= 0
        return parts[exists], int((~exists.any(axis=1)).sum())

    def _cells_touching(self, nodes: np.ndarray) -> np.ndarray:
        return distinct(self._cells_of_node.every(nodes)[1])

    @cached_property
    def _cells_of_node(self) -> Index:
        cells = self._raw.cells
        return Index(cells.ravel(), np.arange(len(cells), dtype=np.int32).repeat(cells.shape[1]))

"""A file's element sets and node sets, as cells, facets, edges and nodes of the mesh.

The work on each set grows with its own size, not the mesh's: a file may have one for each cell.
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

import numpy as np

_TRIANGLES_OF_A_QUADRILATERAL = [[0, 1, 2], [0, 2, 3], [0, 1, 3], [1, 2, 3]]


def collect_groups(
    source: Source,
    raw: RawMesh,
    cells_of_element: Index,
    node_of_point: np.ndarray,
    in_a_solid: np.ndarray,
) -> list[RawGroup]:
    finder = _Finder(source, raw, node_of_point)
    groups = [
        group
        for chosen in source.element_sets
        for group in finder.of_elements(chosen, distinct(cells_of_element.every(chosen.members)[1]))
    ]
    faces = defaultdict(list)
    for group in groups:
        if group.label.dim < finder.dim:
            faces[group.label.name.casefold()].append(group)
    for chosen in source.node_sets:
        name, points = chosen.name or f"node set {chosen.number}", distinct(chosen.members)
        nodes = node_of_point[points][node_of_point[points] >= 0]
        if len(nodes) == 0:
            raw.remarks.absent.setdefault(name.casefold(), "none of its nodes belongs to a cell")
            continue
        # gmsh and Abaqus write a face's nodes under its name too, and the face says more.
        if namesakes := faces.get(name.casefold()):
            if finder.are_vertices_of(nodes, namesakes):
                continue
            warning = f"{name!r} is taken to mean the face. The node set is {name + ' nodes'!r}"
            for face in namesakes:
                face.label = replace(face.label, warning=warning)
            name, chosen = f"{name} nodes", replace(chosen, alias="")
        members = finder.covered_by(nodes)
        lost = np.count_nonzero(~in_a_solid[points])
        warning = f"{lost} node(s) of {name!r} belong to no cell, and were ignored" * bool(lost)
        dim = max(members)
        label = Label(name, chosen.number, dim, len(members[dim]), chosen.alias, True, warning)
        groups.append(RawGroup(label, members))
    return groups


def collect_outline(source: Source, raw: RawMesh, node_of_point: np.ndarray) -> Outline | None:
    if source.outline is None:
        return None
    finder, entities = _Finder(source, raw, node_of_point), dict[tuple[int, int], np.ndarray]()
    for (dim, tag), tables in source.outline.entities.items():
        if dim < finder.dim:
            rows = np.concatenate([finder.in_the_mesh(node_of_point[x], dim)[0] for x in tables])
            entities |= {(dim, tag): rows} if len(rows) else {}
    return replace(source.outline, entities=entities) if entities else None


class _Finder:
    def __init__(self, source: Source, raw: RawMesh, node_of_point: np.ndarray) -> None:
        self._raw, self._node_of_point = raw, node_of_point
        self.dim = DIMENSION[raw.cell_type]
        self._corner_count = CORNER_COUNT[raw.cell_type]
        lower = [
            Block(block.shape, corners_of(block), block.ids)
            for block in source.blocks
            if len(block.ids) and DIMENSION[block.shape] < self.dim
        ]
        self._lower = [(block, Index(block.ids)) for block in merged(lower)]
        self._is_the_files = np.zeros(len(raw.points) + 1, dtype=bool)
        self._is_the_files[node_of_point[: len(source.points)]] = True
        self._marks = np.zeros((2, len(raw.points)), dtype=bool)  # scratch, left clear

    def of_elements(self, chosen: NamedSet, cells: np.ndarray) -> Iterator[RawGroup]:
        """A group for each dimension that the set has."""
        found, lost = defaultdict(list), defaultdict[int, int](int)
        if len(cells):
            found[self.dim].append(cells)
        for block, index in self._lower:
            if len(rows := distinct(index.every(chosen.members)[1])):
                dim = DIMENSION[block.shape]
                members, missed = self.in_the_mesh(self._node_of_point[block.nodes[rows]], dim)
                found[dim].append(members)
                lost[dim] += missed
        if not found and chosen.name:
            self._raw.remarks.absent.setdefault(chosen.name.casefold(), "it has no cells")
        for dim, parts in found.items():
            name, members = chosen.name or f"{KINDS[dim]} {chosen.number}", np.concatenate(parts)
            warning = ""
            if lost[dim]:
                warning = f"{lost[dim]} element(s) of {name!r} are no part of any cell"
                self._raw.remarks.absent.setdefault(name.casefold(), warning)
                self._raw.remarks.notes.append(warning := f"{warning}, and were ignored")
            if len(members):
                label = Label(name, chosen.number, dim, len(members), chosen.alias, False, warning)
                yield RawGroup(label, {dim: members})

    def are_vertices_of(self, nodes: np.ndarray, groups: list[RawGroup]) -> bool:
        theirs = distinct(np.concatenate([g.members[g.label.dim].ravel() for g in groups]))
        ours = nodes[np.isin(nodes, self._raw.cells[self._near(nodes), : self._corner_count])]
        return np.array_equal(ours, theirs) or np.array_equal(nodes, theirs)

    def covered_by(self, nodes: np.ndarray) -> dict[int, np.ndarray]:
        """The facets that the nodes cover, outer ones first; then edges and nodes for the rest."""
        raw, (chosen, left) = self._raw, self._marks
        cells = raw.cells[self._near(nodes)]
        chosen[nodes] = left[nodes] = True
        members = {}
        for dim in range(self.dim - 1, 0, -1):
            corners = len(lagrange(raw.cell_type, 1).entity_closure_dofs[dim][0])
            cells = cells[left[cells].any(axis=1)]
            covers = chosen[cells]
            covers[:, self._corner_count :] |= ~self._is_the_files[cells[:, self._corner_count :]]
            rows = np.concatenate(
                [
                    cells[covers[:, closure].all(axis=1)][:, closure]
                    for closure in lagrange(raw.cell_type, raw.degree).entity_closure_dofs[dim]
                ]
            )
            _, first, count = np.unique(row_keys(rows), return_index=True, return_counts=True)
            rows, taken = rows[first], np.zeros(len(first), dtype=bool)
            for candidates in (count == 1, count > 1) if dim == self.dim - 1 else (count > 0,):
                taken |= candidates & left[rows].any(axis=1)
                left[rows[taken]] = False
            if taken.any():
                members[dim] = rows[taken, :corners]
        rest = nodes[left[nodes]]
        chosen[nodes] = left[nodes] = False
        return members | ({0: rest} if len(rest) else {})

    def in_the_mesh(self, rows: np.ndarray, dim: int) -> tuple[np.ndarray, int]:
        """The facets, edges or nodes of cells that these elements are, and how many are none."""
        if dim == 0:
            return rows[rows >= 0], int((rows < 0).sum())
        vertices = lagrange(self._raw.cell_type, 1).entity_closure_dofs[dim]
        if rows.shape[1] < len(vertices[0]):
            return np.empty((0, len(vertices[0])), dtype=rows.dtype), len(rows)
        is_split = rows.shape[1] > len(vertices[0])
        parts = rows[:, _TRIANGLES_OF_A_QUADRILATERAL] if is_split else rows[:, None]
        known = row_keys(self._raw.cells[self._near(distinct(rows))][:, vertices])
        exists = Index(known.ravel()).last(row_keys(parts)) >= 0
        return parts[exists], int((~exists.any(axis=1)).sum())

    def _near(self, nodes: np.ndarray) -> np.ndarray:
        return distinct(self._cells_of_node.every(nodes)[1])

    @cached_property
    def _cells_of_node(self) -> Index:
        cells = self._raw.cells
        return Index(cells.ravel(), np.arange(len(cells), dtype=np.int32).repeat(cells.shape[1]))

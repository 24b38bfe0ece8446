"""Multi-point constraints (MPCs) among a deck's nodes, extended to the nodes that the deck lacks.

The bulge of such a node is its displacement, less what the deck's elements would interpolate
there. Where equations constrain all of the node's parents, its bulge must be zero. The exception is
a node with a twin, as on periodic faces: the two then bulge alike.
"""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any, NamedTuple, Self

from tiel.decks.translation.lattice import Lattice
from tiel.decks.translation.plan import Deferred, Plan
from tiel.mesh import scrambled
from tiel.problem import Amplitude, MultiPointConstraint
from tiel.system.constraints import along, shared_directions

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import connected_components


class ConstrainedDirections(NamedTuple):
    """Some nodes, each with the projector onto the directions in which it is constrained."""

    nodes: np.ndarray
    projectors: np.ndarray

    def with_unknowns(self, unknowns: np.ndarray) -> "ConstrainedDirections":
        """Return the directions when these unknowns are constrained too."""
        nodes, rows = np.unique(np.append(self.nodes, unknowns // 3), return_inverse=True)
        old_rows, new_rows = np.split(rows, [len(self.nodes)])
        total = np.zeros((len(nodes), 3, 3))
        total[new_rows, unknowns % 3, unknowns % 3] = 1
        total[old_rows] += self.projectors
        eigenvalues, directions = np.linalg.eigh(total)
        is_in_range = eigenvalues > 1e-6
        return ConstrainedDirections(nodes, directions * is_in_range[:, None] @ directions.mT)


class Pairs(NamedTuple):
    """The body's unknowns that are in equations.

    twins: rows of two unknowns that are equal, apart from terms that their neighbours share.
    others: the rest.
    """

    twins: np.ndarray
    others: np.ndarray

    @property
    def unknowns(self) -> np.ndarray:
        return np.union1d(self.twins, self.others)


@dataclass(frozen=True)
class Rows:
    """The equations of a `MultiPointConstraint`, with three columns for each lattice node."""

    parts: Mapping[str, Any]
    pivots: np.ndarray
    values: np.ndarray
    is_added: np.ndarray

    @property
    def nodes(self) -> np.ndarray:
        columns = np.concatenate([self.pivots, *(C.indices for C in self.parts.values())])
        return np.unique(columns // 3)

    def __add__(self, other: Self) -> Self:
        def part_or_zero(rows: Self, name: str) -> Any:
            return rows.parts.get(name, 0 * next(iter(rows.parts.values())))

        parts = {
            name: sparse.vstack([part_or_zero(self, name), part_or_zero(other, name)], format="csr")
            for name in {**self.parts, **other.parts}
        }
        return type(self)(
            parts,
            np.append(self.pivots, other.pivots),
            np.append(self.values, other.values),
            np.append(self.is_added, other.is_added),
        )


def find_pairs(equations: Sequence[Mapping[int, float]]) -> Pairs:
    """Take an equation's first two terms as twins, if they are along one axis and opposite."""
    twins = []
    others = []
    for terms in equations:
        unknowns = [unknown for unknown in terms if unknown >= 0]
        if len(unknowns) >= 2:
            a, b = unknowns[:2]
            if a % 3 == b % 3 and terms[a] == -terms[b]:
                twins.append((a, b))
                unknowns = unknowns[2:]
        others += unknowns
    return Pairs(np.array(twins, dtype=int).reshape(-1, 2), np.array(others, dtype=int))


def add_mpc(
    title: str,
    name: str,
    rows: Rows,
    constrained: ConstrainedDirections,
    plan: Plan,
    amplitude: Mapping[str, Amplitude],
    pairs: Pairs | None = None,
) -> None:
    """Add the equations to the plan, with further ones for the nodes between theirs.

    `amplitude` has that argument if their values need it. With `pairs`, only
    nodes on the boundary get further equations.
    """
    lattice = plan.lattice
    cells = lattice.cells_with(rows.nodes)
    is_between = lattice.covered_by(lattice.mask(constrained.nodes)) & ~lattice.is_in_deck
    is_between &= lattice.mask(lattice.cells[cells])
    if pairs is not None:
        is_between &= lattice.mask(lattice.boundary.nodes)
    between = np.flatnonzero(is_between)

    # Such a node is constrained in each direction in which all of its parents are.
    parents = lattice.parents[between][:, constrained.nodes]
    which, directions = shared_directions(parents, constrained.projectors)
    between = between[which]
    projectors = np.zeros((len(lattice.x), 3, 3))
    projectors[constrained.nodes] = constrained.projectors
    np.add.at(projectors, between, directions[:, :, None] * directions[:, None])

    in_equations = rows.nodes if pairs is None else pairs.unknowns // 3
    has_parent_in_them = (lattice.parents @ lattice.mask(in_equations) > 0)[between]
    rows += _bulge_rows(
        between[has_parent_in_them], directions[has_parent_in_them], name, lattice, pairs
    )

    is_parent = lattice.parents.T @ lattice.mask(rows.nodes) > 0
    group = plan.add_group(name, lattice.spanned(lattice.covered_by(is_parent), with_cells=False))
    _constrain_integrated_faces(projectors, rows, lattice)
    mpc = _deferred_mpc(title, group, rows, projectors, cells, lattice)
    plan.parts.constraints.append(replace(mpc, arguments={**mpc.arguments, **amplitude}))


def _constrain_integrated_faces(projectors: np.ndarray, rows: Rows, lattice: Lattice) -> None:
    """Keep a face quadratic if an equation integrates over it, by weights on its nodes.

    On a finer mesh or in a cubic space, those weights would act as point forces.
    """
    unknowns = np.concatenate([C.indices for C in rows.parts.values()])
    for axis in range(3):
        is_loose = projectors[:, axis, axis] < 1e-9
        nodes = unknowns[unknowns % 3 == axis] // 3
        # The corners of a quadratic triangle have no share of a uniform traction.
        projectors[lattice.with_corners_around(nodes) & is_loose, axis, axis] = 1


def interpolation_mpc(
    group: str, nodes: np.ndarray, is_held: np.ndarray, axes: Sequence[int], lattice: Lattice
) -> Deferred:
    """Return the equations that interpolate these nodes from their parents, along some axes.

    `is_held` marks all the nodes that are held along those axes.
    """
    directions = np.tile(np.eye(3)[axes], (len(nodes), 1))
    rows = _bulge_rows(nodes.repeat(len(axes)), directions, group, lattice, None)
    projectors = is_held[:, None, None] * np.diag(np.isin(range(3), axes)).astype(float)
    return _deferred_mpc(group, group, rows, projectors, lattice.cells_with(nodes), lattice)


def _deferred_mpc(
    title: str, group: str, rows: Rows, projectors: np.ndarray, cells: np.ndarray, lattice: Lattice
) -> Deferred:
    """Renumber the rows by the nodes near them. `projectors` is by node of the lattice."""
    near = np.flatnonzero(lattice.mask(lattice.cells[cells]) & projectors.any(axis=(1, 2)))
    nodes = np.union1d(rows.nodes, near)
    index_of_node = np.full(len(lattice.x), -1)
    index_of_node[nodes] = np.arange(len(nodes))
    cells = np.union1d(cells, lattice.hosts[nodes, 0])
    columns = (3 * nodes[:, None] + np.arange(3)).ravel()
    arguments = {
        "title": title,
        "on": group,
        "nodes": lattice.hosts[nodes],
        "parts": {name: C[:, columns] for name, C in rows.parts.items()},
        "pivots": np.searchsorted(columns, rows.pivots),
        "values": rows.values,
        "is_added": rows.is_added,
        "bound": projectors[nodes],
        "cells": np.column_stack([cells, index_of_node[lattice.cells[cells]]]),
    }
    return Deferred(title, MultiPointConstraint, arguments)


def _bulge_rows(
    nodes: np.ndarray, directions: np.ndarray, name: str, lattice: Lattice, pairs: Pairs | None
) -> Rows:
    """Equate each node's bulge along its direction to zero, or to that of its twin."""
    bulges = sparse.eye_array(len(lattice.x), format="csr") - lattice.interpolation
    C = along(bulges[nodes], directions)
    pivots = 3 * nodes + np.abs(directions).argmax(axis=1)
    kept = np.arange(len(nodes))
    if pairs is not None and len(nodes):
        is_along_an_axis = np.abs(directions).max(axis=1) > 1 - 1e-12
        twin = _first_twins(pivots, is_along_an_axis, pairs, lattice)
        C = C - sparse.diags_array(1.0 * (twin >= 0)) @ C[twin]
        kept = kept[twin != kept]  # the first of some twins is free
    return Rows({name: C[kept]}, pivots[kept], np.zeros(len(kept)), np.ones(len(kept), dtype=bool))


def _first_twins(
    unknowns: np.ndarray, is_along_an_axis: np.ndarray, pairs: Pairs, lattice: Lattice
) -> np.ndarray:
    """For each unknown, find the first of those whose parents are twins of its own, or else -1."""
    size = 3 * len(lattice.x)
    graph = sparse.coo_array((np.ones(len(pairs.twins)), tuple(pairs.twins.T)), shape=(size, size))
    family = connected_components(graph, directed=False)[1]
    parents = lattice.parents[unknowns // 3]
    child = np.arange(len(unknowns)).repeat(np.diff(parents.indptr))
    parent_unknowns = 3 * parents.indices + unknowns[child] % 3

    # An unknown has no twin if a parent is in another kind of equation, or two parents are twins.
    is_single = ~is_along_an_axis
    is_single[child[np.isin(parent_unknowns, pairs.others)]] = True
    child_and_family, count = np.unique(child * size + family[parent_unknowns], return_counts=True)
    is_single[child_and_family[count > 1] // size] = True

    # Twins have parents in the same families, and so the same sum of those families' hashes.
    keys = np.add.reduceat(scrambled(family[parent_unknowns]), parents.indptr[:-1])
    _, first, group, count = np.unique(
        keys, return_index=True, return_inverse=True, return_counts=True
    )
    has_twin = (count > 1) & (np.bincount(group, is_single) == 0)
    return np.where(has_twin[group], first[group], -1)

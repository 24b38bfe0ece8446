"""Equations among a deck's nodes, carried over to the nodes that its elements lack.

Such a node's bulge is its displacement less what those elements would give it. Where equations bind
all of its parents, it may not bulge, unless they join it to a twin that bulges alike.
"""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple, Self

from tiel.decks.translation.lattice import Lattice
from tiel.decks.translation.plan import Later, Plan
from tiel.mesh import scrambled
from tiel.problem import MultiPointConstraint
from tiel.system.constraints import along, shared_directions

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import connected_components


class Bound(NamedTuple):
    """Some nodes, each with the projector on the directions in which it is bound."""

    nodes: np.ndarray
    projectors: np.ndarray


class Pairs(NamedTuple):
    """Unknowns that are equal but for what their neighbours share, and others in equations."""

    twins: np.ndarray
    others: np.ndarray

    @property
    def unknowns(self) -> np.ndarray:
        return np.union1d(self.twins, self.others)


@dataclass(frozen=True)
class Rows:
    """As `MultiPointConstraint` has them, but with three columns for each node of the lattice."""

    parts: Mapping[str, Any]
    pivots: np.ndarray
    values: np.ndarray
    is_added: np.ndarray

    @property
    def nodes(self) -> np.ndarray:
        return np.unique(
            np.concatenate([self.pivots, *(C.indices for C in self.parts.values())]) // 3
        )

    def __add__(self, other: Self) -> Self:
        def part(rows: Self, name: str) -> Any:
            return rows.parts.get(name, 0 * next(iter(rows.parts.values())))

        parts = {
            name: sparse.vstack([part(self, name), part(other, name)], format="csr")
            for name in {**self.parts, **other.parts}
        }
        return type(self)(
            parts,
            np.append(self.pivots, other.pivots),
            np.append(self.values, other.values),
            np.append(self.is_added, other.is_added),
        )


def add_linked(
    title: str, name: str, rows: Rows, bound: Bound, plan: Plan, pairs: Pairs | None = None
) -> None:
    """With rows for the nodes between theirs. With `pairs`, only for those on the outside."""
    lattice, touched = plan.lattice, rows.nodes if pairs is None else pairs.unknowns // 3
    cells = np.flatnonzero(lattice.marks(rows.nodes)[lattice.cells].any(axis=1))
    is_open = lattice.within(lattice.marks(bound.nodes)) & ~lattice.is_given
    is_open &= lattice.marks(lattice.cells[cells])
    if pairs is not None:
        is_open &= lattice.marks(lattice.outer.nodes)
    between = np.flatnonzero(is_open)
    which, directions = shared_directions(
        lattice.parents[between][:, bound.nodes], bound.projectors
    )
    between, projectors = between[which], np.zeros((len(lattice.x), 3, 3))
    projectors[bound.nodes] = bound.projectors
    np.add.at(projectors, between, directions[:, :, None] * directions[:, None])
    is_near = (lattice.parents @ lattice.marks(touched) > 0)[between]
    rows += _bulges(between[is_near], directions[is_near], name, lattice, pairs)

    spanned = lattice.within(lattice.parents.T @ lattice.marks(rows.nodes) > 0)
    group = plan.group(name, lattice.spanned(spanned, with_cells=False))
    plan.parts.constraints.append(_linked(title, group, rows, projectors, cells, lattice))


def hanging(
    group: str, nodes: np.ndarray, held: np.ndarray, axes: Sequence[int], lattice: Lattice
) -> Later:
    """How these nodes hang on their parents, along some axes. `held` marks all that are held so."""
    directions = np.tile(np.eye(3)[axes], (len(nodes), 1))
    rows = _bulges(nodes.repeat(len(axes)), directions, group, lattice, None)
    projectors = held[:, None, None] * np.diag(np.isin(range(3), axes)).astype(float)
    cells = np.flatnonzero(lattice.marks(nodes)[lattice.cells].any(axis=1))
    return _linked(group, group, rows, projectors, cells, lattice)


def _linked(
    title: str, group: str, rows: Rows, projectors: np.ndarray, cells: np.ndarray, lattice: Lattice
) -> Later:
    """`projectors` has the bound directions of each node of the lattice."""
    near = np.flatnonzero(lattice.marks(lattice.cells[cells]) & projectors.any(axis=(1, 2)))
    nodes, number = np.union1d(rows.nodes, near), np.full(len(lattice.x), -1)
    cells = np.union1d(cells, lattice.homes[nodes, 0])
    columns, number[nodes] = (3 * nodes[:, None] + np.arange(3)).ravel(), np.arange(len(nodes))
    arguments = {
        "title": title,
        "on": group,
        "nodes": lattice.homes[nodes],
        "parts": {key: C[:, columns] for key, C in rows.parts.items()},
        "pivots": np.searchsorted(columns, rows.pivots),
        "values": rows.values,
        "is_added": rows.is_added,
        "bound": projectors[nodes],
        "cells": np.column_stack([cells, number[lattice.cells[cells]]]),
    }
    return Later(title, MultiPointConstraint, arguments)


def together(held: Bound, unknowns: np.ndarray) -> Bound:
    """With those unknowns bound too."""
    nodes, row = np.unique(np.append(held.nodes, unknowns // 3), return_inverse=True)
    total = np.zeros((len(nodes), 3, 3))
    total[row[len(held.nodes) :], unknowns % 3, unknowns % 3] = 1
    total[row[: len(held.nodes)]] += held.projectors
    sizes, directions = np.linalg.eigh(total)
    return Bound(nodes, directions * (sizes > 1e-6)[:, None] @ directions.mT)


def _bulges(
    nodes: np.ndarray, directions: np.ndarray, name: str, lattice: Lattice, pairs: Pairs | None
) -> Rows:
    bulges = sparse.eye_array(len(lattice.x), format="csr") - lattice.interpolation
    C, rows = along(bulges[nodes], directions), np.arange(len(nodes))
    pivots = 3 * nodes + np.abs(directions).argmax(axis=1)
    if pairs is not None and len(nodes):
        twin = _twins(pivots, np.abs(directions).max(axis=1) > 1 - 1e-12, pairs, lattice)
        C, rows = C - sparse.diags_array(1.0 * (twin >= 0)) @ C[twin], rows[twin != rows]
    return Rows({name: C[rows]}, pivots[rows], np.zeros(len(rows)), np.ones(len(rows), dtype=bool))


def _twins(
    unknowns: np.ndarray, is_axial: np.ndarray, pairs: Pairs, lattice: Lattice
) -> np.ndarray:
    """For each, the first of those whose parents are the twins of its own, or else -1."""
    size = 3 * len(lattice.x)
    graph = sparse.coo_array((np.ones(len(pairs.twins)), tuple(pairs.twins.T)), shape=(size, size))
    family = connected_components(graph, directed=False)[1]
    parents = lattice.parents[unknowns // 3]
    row = np.arange(len(unknowns)).repeat(np.diff(parents.indptr))
    theirs = 3 * parents.indices + unknowns[row] % 3
    is_alone = ~is_axial
    is_alone[row[np.isin(theirs, pairs.others)]] = True
    both, count = np.unique(row * size + family[theirs], return_counts=True)
    is_alone[both[count > 1] // size] = True
    keys = np.add.reduceat(scrambled(family[theirs]), parents.indptr[:-1])
    _, first, kind, count = np.unique(keys, True, True, True)
    has_twin = (count > 1) & (np.bincount(kind, is_alone) == 0)
    return np.where(has_twin[kind], first[kind], -1)


def pairs_in(equations: Sequence[Mapping[int, float]]) -> Pairs:
    """The first two terms are twins if they are along one axis, and opposite."""
    twins, others = [], list[int]()
    for terms in equations:
        (a, p), (b, q), *_ = [*((i, x) for i, x in terms.items() if i >= 0), (-1, 0), (-1, 0)]
        is_pair = b >= 0 and a % 3 == b % 3 and p == -q
        twins += [(a, b)] * is_pair
        others += [i for i in terms if i >= 0 and not (is_pair and i in (a, b))]
    return Pairs(np.array(twins, dtype=int).reshape(-1, 2), np.array(others, dtype=int))

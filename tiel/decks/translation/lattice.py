"""The nodes of a quadratic displacement on a mesh, and how they hang on the nodes of its file.

A file's elements may lack the nodes of edges, faces and cells. Each such node has parents: the
file's nodes from which those elements would interpolate it. All is on one rank.
"""

from collections.abc import Iterator, Sequence
from functools import cached_property
from typing import Any, NamedTuple

from tiel.mesh import (
    CORNER_COUNT,
    DIAGONALS,
    DIMENSION,
    FACES,
    MIDPOINTS,
    SERENDIPITY,
    Block,
    Index,
    Origins,
    RawMesh,
    basis_at,
    distinct,
    edges,
    in_3d,
    lagrange,
    repeats_a_node,
    row_keys,
)

import basix
import numpy as np

type _Weights = tuple[np.ndarray, np.ndarray, np.ndarray]  # nodes, and rows of others and weights


class Entities(NamedTuple):
    """Edges, facets or cells: each by a cell, its place in that, and its nodes, corners first."""

    dim: int
    cells: np.ndarray
    places: np.ndarray
    nodes: np.ndarray

    def among(self, chosen: np.ndarray) -> "Entities":
        return Entities(self.dim, self.cells[chosen], self.places[chosen], self.nodes[chosen])


class Lattice:
    """The mesh's own nodes keep their numbers. `blocks` are the elements as the file had them.

    is_given: by node, whether the file has it. x: its place.
    """

    def __init__(self, raw: RawMesh, origins: Origins, blocks: Sequence[Block]) -> None:
        self.raw, self.dim = raw, DIMENSION[raw.cell_type]
        self.node_of_point, self.cells_of_element = origins.node_of_point, origins.cells_of_element
        self._blocks = [block for block in blocks if DIMENSION[block.shape] == self.dim]
        self._element, self._corner_count = lagrange(raw.cell_type, 2), CORNER_COUNT[raw.cell_type]
        self.cells, self.x = raw.cells, in_3d(raw.points)
        if raw.degree == 1:
            self._add_nodes()
        self.is_given = self.marks(self.node_of_point[self.node_of_point >= 0])

    def marks(self, nodes: np.ndarray) -> np.ndarray:
        found = np.zeros(len(self.x), dtype=bool)
        found[nodes] = True
        return found

    @cached_property
    def interpolation(self) -> Any:
        """A sparse matrix, from values at the given nodes to those at all."""
        from scipy import sparse

        size, is_done = len(self.x), self.is_given.copy()
        steps = sparse.diags_array(1.0 * is_done, format="csr")
        for nodes, others, weights in self._weights():
            new = np.unique(nodes, return_index=True)[1]
            new = new[~is_done[nodes[new]]]
            is_done[nodes], weights = True, np.broadcast_to(weights, others.shape)
            at = nodes[new].repeat(others.shape[1]), others[new].ravel()
            steps += sparse.csr_array((weights[new].ravel(), at), shape=(size, size))
        found = steps @ steps @ steps  # a face hangs on edges, and an edge may hang on a centre
        found.data[np.abs(found.data) < 1e-13] = 0
        found.eliminate_zeros()
        return found

    @cached_property
    def parents(self) -> Any:
        """Likewise, with ones."""
        return 1.0 * (self.interpolation != 0)

    def within(self, marked: np.ndarray) -> np.ndarray:
        """Marks the nodes whose parents are all marked."""
        return np.asarray(self.parents @ ~marked == 0)

    @cached_property
    def homes(self) -> np.ndarray:
        """For each node, a cell and its place in that."""
        last = np.empty(len(self.x), dtype=np.int64)
        last[self.cells.ravel()] = np.arange(self.cells.size)
        return np.column_stack(np.divmod(last, self.cells.shape[1]))

    @cached_property
    def outer(self) -> Entities:
        facets = self._of(np.arange(len(self.cells)), self.dim - 1)
        _, first, count = np.unique(row_keys(facets.nodes), return_index=True, return_counts=True)
        return facets.among(np.sort(first[count == 1]))

    def is_outer(self, facets: Entities) -> np.ndarray:
        return np.isin(row_keys(facets.nodes), row_keys(self.outer.nodes))

    def entities(self, dim: int, marked: np.ndarray) -> Entities:
        """Those whose nodes are all marked, once each."""
        found = self._of(np.flatnonzero(marked[self.cells].any(axis=1)), dim)
        found = found.among(marked[found.nodes].all(axis=1))
        return found.among(np.sort(np.unique(row_keys(found.nodes), return_index=True)[1]))

    def faces(self, elements: np.ndarray, sides: np.ndarray) -> tuple[Entities, np.ndarray]:
        """The facets of those faces of the elements, counted from 0, and the face of each."""
        corners = np.full((len(elements), 4), -1)
        for block, index in zip(self._blocks, self._indexes, strict=True):
            rows = index.last(elements)
            for side, face in enumerate(FACES[block.shape]):
                here = (rows >= 0) & (sides == side)
                corners[here, : len(face)] = self.node_of_point[block.nodes[rows[here]][:, face]]
        which, cells = self.cells_of_element.every(elements)
        facets = self._of(cells, self.dim - 1)
        which = which.repeat(len(self._element.entity_dofs[self.dim - 1]))
        on_it = (self.corners(facets)[..., None] == corners[which, None]).any(axis=2).all(axis=1)
        return facets.among(on_it), which[on_it]

    def corners(self, entities: Entities) -> np.ndarray:
        topology = basix.topology(self._element.cell_type)
        return entities.nodes[:, : len(topology[entities.dim][0])]

    def members(self, entities: Entities) -> dict[int, np.ndarray]:
        """As a group has them."""
        return {
            entities.dim: entities.cells if entities.dim == self.dim else self.corners(entities)
        }

    def spanned(
        self, marked: np.ndarray, needed: np.ndarray | None = None, with_cells: bool = True
    ) -> dict[int, np.ndarray]:
        """The members of a group with the marked nodes, or at least with those that are needed."""
        members, left = dict[int, np.ndarray](), (marked if needed is None else needed).copy()
        for dim in range(self.dim - (not with_cells), 0, -1):
            found = self.entities(dim, marked)
            found = found.among(left[found.nodes].any(axis=1))
            left[found.nodes] = False
            members |= self.members(found) if len(found.cells) else {}
        return members | ({0: np.flatnonzero(left)} if left.any() else {})

    def mass(self, entities: Entities, thickness: np.ndarray | None) -> Any:
        """∫ φ φ over them, times the thickness of each cell, or else the length of a ring."""
        from scipy import sparse

        cell, dim, nodes = self._element.cell_type, entities.dim, entities.nodes
        st, weights = basix.make_quadrature(basix.cell.subentity_types(cell)[dim][0], 8)
        blocks = np.empty((*nodes.shape, nodes.shape[1]))
        for place, corners in enumerate(basix.topology(cell)[dim]):
            here, (origin, *ends) = entities.places == place, basix.geometry(cell)[corners]
            spans = np.array(ends[:dim]) - origin
            table = self._element.tabulate(1, origin + st @ spans)[..., 0]
            table, x = (
                table[..., self._element.entity_closure_dofs[dim][place]],
                self.x[nodes[here]],
            )
            J = np.einsum("sd,dpn,enx->epsx", spans, table[1:], x, optimize=True)
            dA = weights * np.sqrt(np.abs(np.linalg.det(J @ J.mT)))
            if thickness is None:
                dA *= 2 * np.pi * x[..., 0] @ table[0].T
            else:
                dA *= thickness[entities.cells[here], None]
            blocks[here] = table[0].T * dA[:, None] @ table[0]
        at = tuple(x.ravel() for x in np.broadcast_arrays(nodes[:, :, None], nodes[:, None]))
        return sparse.csr_array((blocks.ravel(), at), shape=(len(self.x),) * 2)

    def _of(self, cells: np.ndarray, dim: int) -> Entities:
        closures = np.array(self._element.entity_closure_dofs[dim])
        nodes = self.cells[cells][:, closures].reshape(-1, closures.shape[1])
        places = np.tile(np.arange(len(closures)), len(cells))
        return Entities(dim, cells.repeat(len(closures)), places, nodes)

    @cached_property
    def _indexes(self) -> list[Index]:
        return [Index(block.ids) for block in self._blocks]

    @cached_property
    def _ends(self) -> list[np.ndarray]:
        """For each further node of a cell, the corners that it lies between."""
        weights = basis_at(lagrange(self.raw.cell_type, 1), self._element.points)
        return [np.flatnonzero(row > 1e-9) for row in weights[self._corner_count :]]

    def _keys(self) -> np.ndarray:
        return np.column_stack([row_keys(self.raw.cells[:, ends]) for ends in self._ends])

    def _add_nodes(self) -> None:
        corners, count = self.raw.cells, len(self.x)
        numbers = count + np.unique(self._keys(), return_inverse=True)[1].reshape(len(corners), -1)
        self.cells = np.hstack([corners, numbers])
        self.x = np.vstack([self.x, np.empty((numbers.max() + 1 - count, 3))])
        for nodes, ends in zip(numbers.T, self._ends, strict=True):
            self.x[nodes] = self.x[corners[:, ends]].mean(axis=1)

    def _weights(self) -> Iterator[_Weights]:
        """Of two for one node, the first counts."""
        corners, further = np.split(self.cells, [self._corner_count], axis=1)
        between = Index(self._keys().ravel(), further.ravel())
        for block in self._blocks:
            yield from self._in_elements(block, between)
        on_edges = [i for i, ends in enumerate(self._ends) if len(ends) == 2]
        ends = corners[:, [self._ends[i] for i in on_edges]].reshape(-1, 2)
        yield further[:, on_edges].ravel(), ends, np.full(2, 0.5)
        for centre in distinct(corners[~self.is_given[corners]]):  # of a cell that was split
            around = np.setdiff1d(corners[(corners == centre).any(axis=1)], centre)
            yield np.array([centre]), around[None], np.full(1, 1 / len(around))

    def _in_elements(self, block: Block, between: Index) -> Iterator[_Weights]:
        """The middles of faces and cells, which are those of diagonals where cells were split."""
        corners = self.node_of_point[block.nodes[:, : CORNER_COUNT[block.shape]]]
        for ends in (ends for ends in MIDPOINTS[block.shape] if len(ends) > 2):
            around = corners[:, ends]
            nodes = between.last(row_keys(around))
            for diagonal in DIAGONALS[len(ends)]:
                nodes = np.maximum(nodes, between.last(row_keys(around[:, diagonal])))
            here = (nodes >= 0) & ~repeats_a_node(around)
            nodes, around = nodes[here], around[here]
            if self.raw.degree == 1:
                yield nodes, around, _evenly(self.x[around] - self.x[nodes, None])
                continue
            sides = [edge for edge in edges(block.shape) if set(edge) <= set(ends)]
            middles = between.last(row_keys(corners[here][:, sides]))
            weights = np.repeat(SERENDIPITY[len(ends)], [len(ends), len(sides)])
            yield nodes, np.hstack([around, middles]), weights


def _evenly(offsets: np.ndarray) -> np.ndarray:
    """The most even weights of some points, that put their mean at the origin."""
    mean = offsets.mean(axis=1, keepdims=True)
    weights = np.full(offsets.shape[:2], 1 / offsets.shape[1])
    is_off = np.abs(mean).max(axis=(1, 2)) > 1e-12 * np.abs(offsets).max(axis=(1, 2))
    weights[is_off] -= (mean[is_off] @ np.linalg.pinv((offsets - mean)[is_off], 1e-9))[:, 0]
    return weights

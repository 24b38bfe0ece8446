"""A face of the mesh, outer or inner, seen from one side. All that is here is collective.

A face has few facets beside the body's cells, so every rank keeps a table of all of them.
"""

from functools import cached_property
from typing import Any, NamedTuple

from tiel.mechanics.directions import unit_directions
from tiel.mechanics.spaces import cut_as_labelled
from tiel.mesh import (
    Body,
    Mesh,
    basis_at,
    body_of,
    components,
    lagrange,
    names_of,
    positions,
    slopes_at,
)
from tiel.problem import Direction
from tiel.runtime import parallel
from tiel.runtime.jit import SidesOfASubmesh

import basix
import numpy as np
import ufl
from dolfinx import fem, mesh

# A direction that no face of a plain shape lies along. Its leading terms prefer z to y to x.
_GENERIC = np.array([1e-4, 1e-2, 1])


class _Sides(NamedTuple):
    """Sides of cells on all ranks, in the order of the mesh's source."""

    rank: np.ndarray
    cell: np.ndarray  # as its own rank numbers it
    side: np.ndarray
    vertices: np.ndarray  # as all ranks number them
    corners: np.ndarray  # where those lie
    normal: np.ndarray  # out of the cell
    preference: np.ndarray  # how well that agrees with a normal that was given

    def taken(self, rows: np.ndarray) -> "_Sides":
        return _Sides(*(column[rows] for column in self))


class Face:
    """Each facet belongs to the cell that the face's normal points out of, and to that one's rank.

    Points on it are given by reference coordinates ξ of a facet.

    cells, sides, corners: those of this rank's own facets, as their cells number them.
    disagrees: whether the normal of each points against the one that was given.
    rows: their places among the facets of all ranks, which are in the order of the mesh's source.
    vertices: those of the facets of all ranks.
    inner_vertices: likewise, for the facets within the body.
    """

    def __init__(self, source: Mesh, name: str | int, normal: Direction | None = None) -> None:
        self.body = body = body_of(source)
        self._facets = np.sort(names_of(source).place(name).entities[body.dim - 1])
        both = _sides_on(source, self._facets, normal)
        facet = numbered(np.sort(both.vertices))
        chosen = _one_side(both, facet, body)
        table = both.taken(chosen)
        self.vertices = table.vertices
        self.inner_vertices = table.vertices[np.bincount(facet)[facet[chosen]] > 1]
        self.rows = np.flatnonzero(table.rank == body.comm.rank)
        self.cells = table.cell[self.rows]
        self.sides = table.side[self.rows]
        self.corners = _corners_of_sides(body)[self.sides]
        self.disagrees = table.preference[self.rows] < 0
        self.facet_type = body.facet_type
        self.reference_vertices = basix.geometry(basix.CellType[self.facet_type])
        self.reference_centre = self.reference_vertices.mean(axis=0, keepdims=True)

    def measure(self, degree: int) -> ufl.Measure:
        """Return the measure of the face, on which its `space` can be integrated too."""
        return ufl.ds(1, domain=self.body.domain, subdomain_data=self._domain, degree=degree)

    def in_cells(self, xi: np.ndarray) -> np.ndarray:
        """Return the reference coordinates of these points in each facet's cell."""
        corners = self.body.reference_vertices[self.corners]
        return np.asarray(basis_at(lagrange(self.facet_type, 1), xi) @ corners)

    def positions(self, xi: np.ndarray) -> np.ndarray:
        return positions(self.body.domain, self.cells, self.in_cells(xi))

    def normals(self, xi: np.ndarray, u: fem.Function | None = None) -> np.ndarray:
        """Return the unit normal by facet and point, after any displacement."""
        return _normals(self.body, self.cells, self.sides, self.in_cells(xi), u)

    @cached_property
    def heights(self) -> np.ndarray:
        """That of each facet's cell."""
        body = self.body
        X = self.in_cells(self.reference_centre)
        inward = _jacobians(body, self.cells, X)[:, 0] @ (body.reference_centre - X).mT
        to_centre = abs(np.vecdot(inward[..., 0], self.normals(self.reference_centre)[:, 0]))
        return np.asarray((body.dim + 1 if body.is_simplex else 2) * to_centre)

    @cached_property
    def widths(self) -> np.ndarray:
        """The diameter of each facet."""
        x = self.positions(self.reference_vertices)
        return np.asarray(np.linalg.norm(x[:, None] - x[:, :, None], axis=-1).max(axis=(1, 2)))

    def of_all_ranks(self, by_facet: np.ndarray) -> np.ndarray:
        """Return a row for each facet of the whole face."""
        comm = self.body.comm
        return parallel.joined(comm, by_facet)[np.argsort(parallel.joined(comm, self.rows))]

    def space(self, labels: np.ndarray, element: Any) -> fem.FunctionSpace:
        """Return a Lagrange space on the face. Corners share a node if they have one label.

        labels: a number for each of the `vertices`.
        """
        own = self._vertices_of_the_submesh
        numbers = numbered(np.sort(np.vstack([self.vertices, own])))
        rows = np.argsort(numbers[: len(self.vertices)])[numbers[len(self.vertices) :]]
        corners = _places_in(self.vertices[rows], own)
        return cut_as_labelled(self._submesh[0], labels[rows[:, None], corners], element)

    def nodes(self, space: fem.FunctionSpace) -> np.ndarray:
        """Return the nodes of such a space at the corners of each own facet."""
        return np.take_along_axis(space.dofmap.list[self._cells_of_the_submesh], self._order, 1)

    def sampled(self, function: fem.Function, xi: np.ndarray) -> np.ndarray:
        """Return a function of such a space by facet, point and component."""
        space = function.function_space
        theirs = basis_at(lagrange(self.facet_type, 1), xi) @ self.reference_vertices[self._order]
        nodal = function.x.array.reshape(-1, space.dofmap.bs)
        nodes = space.dofmap.list[self._cells_of_the_submesh]
        return np.asarray(basis_at(space.element.basix_element, theirs) @ nodal[nodes])

    @cached_property
    def _submesh(self) -> tuple[mesh.Mesh, mesh.EntityMap, mesh.EntityMap]:
        body = self.body
        body.connectivity(body.dim - 1, body.dim)
        submesh, facets, vertices, _ = mesh.create_submesh(body.domain, body.dim - 1, self._facets)
        parallel.outlive_exceptions(submesh._cpp_object)
        return submesh, facets, vertices

    @cached_property
    def _domain(self) -> SidesOfASubmesh:
        pairs = np.column_stack([self.cells, self.sides]).astype(np.int32)
        return SidesOfASubmesh(pairs, self._submesh[1])

    @cached_property
    def _vertices_of_the_submesh(self) -> np.ndarray:
        """Those of each of its cells, as all ranks number the body's."""
        submesh, _, vertices = self._submesh
        own = submesh.topology.connectivity(submesh.topology.dim, 0).array
        local = vertices.sub_topology_to_topology(own, inverse=False)
        numbers = self.body.domain.topology.index_map(0).local_to_global(local)
        return np.reshape(numbers, (-1, len(self.reference_vertices)))

    @cached_property
    def _cells_of_the_submesh(self) -> np.ndarray:
        facets = self.body.cell_entities(self.body.dim - 1)[self.cells, self.sides]
        return np.asarray(self._submesh[1].sub_topology_to_topology(facets, inverse=True))

    @cached_property
    def _order(self) -> np.ndarray:
        """The number that the submesh gives each corner of each own facet."""
        theirs = self._vertices_of_the_submesh[self._cells_of_the_submesh]
        return _places_in(theirs, self.vertices[self.rows])


def numbered(rows: np.ndarray) -> np.ndarray:
    """Give equal rows one number."""
    return np.unique(rows, axis=0, return_inverse=True)[1].ravel()


def ridges_of(vertices: np.ndarray) -> np.ndarray:
    """Return the corners of the ridges of facets that have such rows of vertices."""
    kinds = {2: basix.CellType.interval, 3: basix.CellType.triangle}
    kind = kinds.get(vertices.shape[1], basix.CellType.quadrilateral)
    return np.array(basix.topology(kind)[-2])


def sides_of_corners(body: Body, facets: np.ndarray) -> np.ndarray:
    """Number the corners of each cell, so that those at one vertex differ across these facets.

    facets: the vertices of each, on all ranks. A corner that is on none of them has 0.
    """
    vertices = body.cell_vertices()
    touches = np.isin(vertices, facets).any(axis=1)
    mine = np.column_stack([body.source_cells, vertices])[body.own_cells]
    table = parallel.joined(body.comm, mine[touches[body.own_cells]])
    table = table[np.argsort(table[:, 0])]
    around = table[:, 1:]
    corners = _corners_of_sides(body)
    at_sides = around[:, corners].reshape(-1, corners.shape[1])
    numbers = numbered(np.sort(np.vstack([at_sides, facets])))
    is_open = ~np.isin(numbers[: len(at_sides)], numbers[len(at_sides) :])
    # Two corners are joined if they are at one vertex of a facet that is not on the face.
    places = np.arange(around.size).reshape(around.shape)[:, corners].reshape(at_sides.shape)
    keys = np.column_stack([numbers[: len(at_sides)].repeat(corners.shape[1]), at_sides.ravel()])
    first, second = _pairs(numbered(keys), is_open.repeat(corners.shape[1]))
    pieces = components(around.size, places.ravel()[first], places.ravel()[second])
    labels = np.zeros(vertices.shape, dtype=np.int64)
    rows = np.searchsorted(table[:, 0], body.source_cells[touches])
    labels[touches] = 1 + pieces.reshape(around.shape)[rows]
    return np.asarray(labels * np.isin(vertices, facets))


def _sides_on(source: Mesh, facets: np.ndarray, normal: Direction | None) -> _Sides:
    body = body_of(source)
    cells, sides = np.nonzero(np.isin(body.cell_entities(body.dim - 1)[body.own_cells], facets))
    cells = cells.astype(np.int32)
    corners = _corners_of_sides(body)[sides]
    X = body.reference_vertices[corners]
    n = _normals(body, cells, sides, X.mean(axis=1, keepdims=True))[:, 0]
    preference = np.zeros(len(cells))
    if normal is not None:
        given = unit_directions(normal, body, names_of(source), cells, body.reference_centre)
        preference = np.vecdot(n, given[:, 0])
    ranks = np.full(len(cells), body.comm.rank)
    vertices = body.cell_vertices()[cells[:, None], corners]
    mine = ranks, cells, sides, vertices, positions(body.domain, cells, X), n, preference
    table = _Sides(*(parallel.joined(body.comm, column) for column in mine))
    order = np.lexsort([table.side, parallel.joined(body.comm, body.source_cells[cells])])
    return table.taken(order)


def _one_side(sides: _Sides, facet: np.ndarray, body: Body) -> np.ndarray:
    """Choose a row for each facet, so that the normal does not flip from one to the next."""
    if len(facet) == facet.max() + 1:
        return np.arange(len(facet))
    ridges = ridges_of(sides.vertices)
    centres = sides.corners.mean(axis=1)
    inward = centres[:, None] - sides.corners[:, ridges].mean(axis=2)
    # Two facets with like normals run along their common ridge in opposite senses.
    along = np.cross(sides.normal[:, None], inward).reshape(-1, 3)
    ridge = numbered(np.sort(sides.vertices[:, ridges].reshape(-1, ridges.shape[1])))
    first, second = _pairs(ridge, np.bincount(ridge)[ridge] <= 4)
    are_alike = np.vecdot(along[first], along[second]) < 0
    first, second = (x // len(ridges) for x in (first, second))
    are_alike &= facet[first] != facet[second]
    piece = components(len(facet), first[are_alike], second[are_alike])

    def mean(by_side: np.ndarray) -> np.ndarray:
        return np.asarray((np.bincount(piece, by_side) / np.bincount(piece))[piece])

    middle = np.column_stack(list(map(mean, centres.T)))
    bulge = np.round(mean(np.vecdot(sides.normal, centres - middle)) / body.diameter, 3)
    # The last key leads. The side that has the most facets is the one with any outer ones.
    keys = [mean(sides.normal @ _GENERIC), bulge, np.bincount(piece)[piece], sides.preference]
    order = np.lexsort(-np.array(keys))
    return np.sort(order[np.unique(facet[order], return_index=True)[1]])


def _pairs(numbers: np.ndarray, counts: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Return all pairs of the places that count and have one number, of which there are few."""
    places = np.flatnonzero(counts)
    places = places[np.argsort(numbers[places], kind="stable")]
    first = np.concatenate([places[:-apart] for apart in (1, 2, 3)])
    second = np.concatenate([places[apart:] for apart in (1, 2, 3)])
    is_a_pair = numbers[first] == numbers[second]
    return first[is_a_pair], second[is_a_pair]


def _places_in(rows: np.ndarray, entries: np.ndarray) -> np.ndarray:
    """Return where each of the entries stands in its row."""
    return np.asarray((entries[:, :, None] == rows[:, None]).argmax(axis=2))


def _corners_of_sides(body: Body) -> np.ndarray:
    return np.array(basix.topology(body.domain.basix_cell())[body.dim - 1])


def _jacobians(
    body: Body, cells: np.ndarray, X: np.ndarray, u: fem.Function | None = None
) -> np.ndarray:
    """Return ∂x/∂X by cell and point, with three rows. A 2D body is seen in its own plane."""

    def slopes(element: basix.finite_element.FiniteElement, nodal: np.ndarray) -> np.ndarray:
        return nodal.mT[:, None] @ slopes_at(element, X)[..., : body.dim]

    geometry = body.domain.geometry
    element = body.domain.ufl_domain().ufl_coordinate_element().basix_element
    J = slopes(element, geometry.x[geometry.dofmaps[0][cells]])
    if u is not None:
        space = u.function_space
        nodal = u.x.array.reshape(-1, len(u))[space.dofmap.list[cells], : body.dim]
        J[:, :, : body.dim] += slopes(space.element.basix_element, nodal)
    return np.asarray(J)


def _normals(
    body: Body, cells: np.ndarray, sides: np.ndarray, X: np.ndarray, u: fem.Function | None = None
) -> np.ndarray:
    outward = basix.cell.facet_outward_normals(body.domain.basix_cell())[sides]
    n = (np.linalg.pinv(_jacobians(body, cells, X, u)).mT @ outward[:, None, :, None])[..., 0]
    return np.asarray(n / np.linalg.norm(n, axis=-1, keepdims=True))

"""Lagrange spaces that are continuous only where the stress is."""

from collections.abc import Callable, Sequence
from typing import Any

from tiel.mesh import Body, global_nodes, leaders, sampled, scrambled
from tiel.runtime import parallel

import basix.ufl
import numpy as np
from dolfinx import common, cpp, fem, graph, mesh

# Fibres that meet at more than this angle make an interface.
INTERFACE_COSINE = np.cos(np.radians(20))

type _Nodes = tuple[common.IndexMap, np.ndarray]  # their index map, and those of each cell


class StressSpaces:
    """Lagrange spaces of degree 1 or 2, made discontinuous where the section or a direction jumps.

    A flip of sign counts as a jump in the directions that are `signed`, but not in the `lines`.
    They are cut too between corners of cells that have other `sides`, as across a sheet.
    Collective.
    """

    def __init__(
        self,
        body: Body,
        section_of_cell: np.ndarray,
        signed: Sequence[fem.Function],
        lines: Sequence[fem.Function],
        sides: np.ndarray | None = None,
    ) -> None:
        self._body = body
        self._scalars: dict[int, fem.FunctionSpace] = {}
        self._nodes: dict[int, _Nodes] = {}
        directions = [*signed, *lines]
        may_vary = bool(signed) or any(f.ufl_element().degree for f in lines)
        varies = may_vary and not all(map(_is_uniform, directions))
        zones = section_of_cell[:, None].repeat(len(body.reference_vertices), axis=1)
        if sides is not None:
            zones = zones + sides * (1 + int(parallel.largest(body.comm, section_of_cell)))
        if varies or parallel.anywhere(body.comm, zones.any()):
            self._nodes[1] = _cut_vertices(body, zones, directions, len(signed))

    def scalars(self, degree: int = 1) -> fem.FunctionSpace:
        if degree not in self._scalars:
            self._scalars[degree] = self.space((), degree)
        return self._scalars[degree]

    def tensions(self, degree: int) -> fem.FunctionSpace:
        """Return the scalars in a basis whose functions all have a positive mean.

        Only then can a node's residual tell whether its fibres are taut. The quadratic Lagrange
        function of a simplex's corner has none, so Bernstein's basis takes its place.
        """
        scalars = self.scalars(degree)
        if degree == 1 or not self._body.is_simplex:
            return scalars
        variant = basix.LagrangeVariant.bernstein
        element = basix.ufl.element("Lagrange", self._body.cell_type, degree, variant)
        return _on_nodes(
            self._body.domain, element, (scalars.dofmap.index_map, scalars.dofmap.list)
        )

    def space(self, shape: tuple[int, ...], degree: int = 1) -> fem.FunctionSpace:
        """Return the space of scalars or of vectors. All shapes number their nodes alike."""
        domain = self._body.domain
        element = basix.ufl.element("Lagrange", self._body.cell_type, degree, shape=shape or None)
        if not self._nodes:
            return fem.functionspace(domain, element)
        if degree not in self._nodes:
            self._nodes[degree] = _cut_like(fem.functionspace(domain, element), self.scalars(1))
        return _on_nodes(domain, element, self._nodes[degree])


def cut_as_labelled(domain: mesh.Mesh, labels: np.ndarray, element: Any) -> fem.FunctionSpace:
    """Return a Lagrange space in which the corners of cells share a node if they have one label.

    The element is of degree 1 or 2. Collective.
    """
    plain = fem.functionspace(domain, ("Lagrange", 1))
    owner = _owners(plain.dofmap.index_map)[plain.dofmap.list]
    nodes = _numbered(domain.comm, owner, labels.ravel(), _number_as_they_come)
    if element.degree > 1:
        linear = _on_nodes(domain, plain.ufl_element(), nodes)
        nodes = _cut_like(fem.functionspace(domain, ("Lagrange", element.degree)), linear)
    return _on_nodes(domain, element, nodes)


def _on_nodes(domain: mesh.Mesh, element: Any, nodes: _Nodes) -> fem.FunctionSpace:
    plain = fem.functionspace(domain, element)
    node_map, cell_nodes = nodes
    size = plain.dofmap.bs
    dofmap = cpp.fem.DofMap(
        plain.dofmap.dof_layout,
        node_map,
        size,
        graph.adjacencylist(np.array(cell_nodes))._cpp_object,
        size,
    )
    cut = cpp.fem.FunctionSpace_float64(domain._cpp_object, plain.element._cpp_object, dofmap)
    return fem.FunctionSpace(domain, element, cut)


def _is_uniform(direction: fem.Function) -> bool:
    """Return whether the direction is the same all over the body. Collective."""
    a = direction.x.array.reshape(-1, 3)
    comm = direction.function_space.mesh.comm
    return not parallel.anywhere(comm, (a != parallel.joined(comm, a[:1])[0]).any())


def _cut_vertices(
    body: Body, zones: np.ndarray, directions: Sequence[fem.Function], signed: int
) -> _Nodes:
    """Give each vertex one node for each set of like cells around it."""
    vertices = body.cell_vertices()
    at_vertices = [
        sampled(f, body.cells, body.reference_vertices).reshape(-1, 3) for f in directions
    ]
    corners = np.column_stack(
        [
            vertices.ravel(),
            zones.ravel(),
            body.source_cells.repeat(vertices.shape[1]),
            *(a / np.linalg.norm(a, axis=1, keepdims=True) for a in at_vertices),
        ]
    )
    owner = _owners(body.domain.topology.index_map(0))[body.cell_entities(0)]
    return _numbered(body.comm, owner, corners, lambda rows: _number_like_corners(rows, signed))


def _cut_like(plain: fem.FunctionSpace, linear: fem.FunctionSpace) -> _Nodes:
    """Cells share a node of a quadratic space if they share all the linear nodes around it."""
    corners = global_nodes(linear, slice(None))
    weights = linear.element.basix_element.tabulate(0, plain.element.interpolation_points)
    keys = scrambled(corners) @ (weights[0, :, :, 0] > 1e-9).T.astype(np.uint64)
    owner = _owners(plain.dofmap.index_map)[plain.dofmap.list]
    return _numbered(plain.mesh.comm, owner, keys.ravel(), _number_as_they_come)


def _owners(index_map: common.IndexMap) -> np.ndarray:
    return np.append(np.full(index_map.size_local, index_map.comm.rank), index_map.owners)


def _numbered(
    comm: parallel.Comm,
    owners: np.ndarray,
    rows: np.ndarray,
    number: Callable[[np.ndarray], np.ndarray],
) -> _Nodes:
    """Send a row for each node of each cell to its owner, which numbers the rows that it gets."""
    owner = owners.ravel()
    received, senders = parallel.sent(comm, owner, rows, np.full(len(owner), comm.rank))
    numbers = number(received)
    own_count = int(numbers.max(initial=-1)) + 1
    start = parallel.first_of(comm, own_count)
    nodes = parallel.as_asked(comm, owner, senders, (numbers + start).astype(np.int64))

    remote = owner != comm.rank
    ghosts, first, ghost_of = np.unique(nodes[remote], return_index=True, return_inverse=True)
    nodes -= start
    nodes[remote] = own_count + ghost_of
    node_map = common.IndexMap(comm, own_count, ghosts, owner[remote][first].astype(np.int32), 1)
    return node_map, nodes.astype(np.int32).reshape(owners.shape)


def _number_as_they_come(keys: np.ndarray) -> np.ndarray:
    """Give equal keys one number. Their order keeps the nodes of a cell near each other."""
    _, first, number = np.unique(keys, return_index=True, return_inverse=True)
    return np.asarray(np.argsort(np.argsort(first))[number])


def _number_like_corners(corners: np.ndarray, signed: int) -> np.ndarray:
    """Give one number to the corners at a vertex that share a section and have like directions.

    Each row holds a vertex, a section, a cell and the directions. The first cell that is left
    leads all those that are like it.
    """
    order = np.lexsort(corners[:, 2::-1].T)
    corners = corners[order]

    def are_alike(i: np.ndarray, j: np.ndarray) -> np.ndarray:
        cosines = (corners[i, 3:] * corners[j, 3:]).reshape(len(i), -1, 3).sum(axis=-1)
        cosines[:, signed:] = np.abs(cosines[:, signed:])
        return np.asarray((cosines > INTERFACE_COSINE).all(axis=1))

    leader = leaders(corners[:, :2], are_alike)[np.argsort(order)]
    return np.unique(leader, return_inverse=True)[1]

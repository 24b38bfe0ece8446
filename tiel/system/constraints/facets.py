"""An outer face as a small mesh of its own, whole on every rank.

A facet has the reference coordinates (s, t). An edge of a 2D mesh is a strip, with z = t.
"""

from dataclasses import dataclass, replace
from functools import cached_property
from itertools import product

from tiel.mesh import Body, Group, lagrange, positions
from tiel.runtime import parallel
from tiel.runtime.errors import InputError
from tiel.system.constraints.nodes import nodes_of_entities, require_outer_face

import basix
import numpy as np
from dolfinx import fem


class Shape:
    """The Lagrange functions of these nodes on the reference facet."""

    def __init__(self, nodes: np.ndarray, is_triangle: bool) -> None:
        self.nodes = nodes
        tops = [len(np.unique(column.round(9))) for column in nodes.T]
        if is_triangle:
            tops = [round(np.sqrt(2 * len(nodes) + 0.25) - 0.5)] * 2
        powers = product(range(tops[0]), range(tops[1]))
        self._powers = np.array([ij for ij in powers if not is_triangle or sum(ij) < tops[0]])
        self.degree = tops[0] - 1
        self._coefficients = np.linalg.inv(self._monomials(nodes, self._powers))

    def __call__(self, st: np.ndarray) -> np.ndarray:
        return np.asarray(self._monomials(st, self._powers) @ self._coefficients)

    def slope(self, st: np.ndarray, axis: int) -> np.ndarray:
        lowered = np.maximum(self._powers - np.eye(2, dtype=int)[axis], 0)
        return np.asarray(self._monomials(st, lowered) * self._powers[:, axis] @ self._coefficients)

    @staticmethod
    def _monomials(st: np.ndarray, powers: np.ndarray) -> np.ndarray:
        s, t = (np.vander(x, powers.max() + 1, increasing=True) for x in st.T)
        return np.asarray(s[:, powers[:, 0]] * t[:, powers[:, 1]])


@dataclass(frozen=True)
class Facets:
    """x: the geometry's nodes of each facet. nodes: the displacement's, numbered across all ranks.

    sides: 1 where s, t and the outward normal are right-handed, and −1 elsewhere.
    given: some value at each node. kinds: some number for each facet, that of its cell.
    """

    x: np.ndarray
    nodes: np.ndarray
    sides: np.ndarray
    given: np.ndarray
    kinds: np.ndarray
    geometry: Shape
    basis: Shape
    cell_type: str
    is_ring: bool

    @property
    def is_triangle(self) -> bool:
        return self.cell_type == "tetrahedron"

    @property
    def is_strip(self) -> bool:
        return self.cell_type in ("triangle", "quadrilateral")

    @property
    def outline(self) -> np.ndarray:
        """Four corners in turn, of which a triangle repeats one."""
        return np.array([(0, 0), (1, 0), (1 - self.is_triangle, 1), (0, 1)], dtype=float)

    def at(self, facets: np.ndarray, st: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """For each pair of a facet and a point, the position and the two tangents."""
        shapes = np.stack([self.geometry(st), *(self.geometry.slope(st, i) for i in (0, 1))], 1)
        mapped = shapes @ self.x[facets]
        if self.is_strip:
            mapped[:, 0, 2], mapped[:, 2, 2] = st[:, 1], 1
        return mapped[:, 0], mapped[:, 1:]

    def on_each(self, st: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """By facet and point: the position, and the outward normal as long as the area's scale."""
        facets = np.arange(len(self.x)).repeat(len(st))
        x, tangents = self.at(facets, np.tile(st, (len(self.x), 1)))
        normals = np.cross(tangents[:, 0], tangents[:, 1]) * self.sides[facets, None]
        return x.reshape(-1, len(st), 3), normals.reshape(-1, len(st), 3)

    @cached_property
    def points(self) -> np.ndarray:
        """Of the nodes."""
        return np.asarray(self.geometry(self.basis.nodes) @ self.x)

    @cached_property
    def rule(self) -> tuple[np.ndarray, np.ndarray]:
        cell = basix.CellType.triangle if self.is_triangle else basix.CellType.quadrilateral
        st, weights = basix.make_quadrature(cell, 2 * (self.basis.degree + self.geometry.degree))
        return np.asarray(st), np.asarray(weights)

    @cached_property
    def area_vectors(self) -> np.ndarray:
        """n dA at the rule's points of each facet."""
        st, weights = self.rule
        x, normals = self.on_each(st)
        return np.asarray(normals * (weights * self.ring(x))[..., None])

    @cached_property
    def areas(self) -> np.ndarray:
        return np.asarray(np.linalg.norm(self.area_vectors, axis=-1))

    @cached_property
    def sizes(self) -> np.ndarray:
        return np.asarray(np.linalg.norm(np.ptp(self.x, axis=1), axis=1))

    def of_kind(self, kind: int) -> "Facets":
        arrays = ("x", "nodes", "sides", "given", "kinds")
        return replace(self, **{name: getattr(self, name)[self.kinds == kind] for name in arrays})

    def ring(self, x: np.ndarray) -> np.ndarray:
        return x[..., 0] if self.is_ring else np.ones(x.shape[:-1])


def facets_of(
    group: Group,
    what: str,
    body: Body,
    space: fem.FunctionSpace,
    is_ring: bool,
    given: np.ndarray | None,
    kinds: np.ndarray,
) -> Facets:
    """In an order that does not depend on the ranks. Collective.

    `given` is by local node, and `kinds` by local cell.
    """
    require_outer_face(group, body, what)
    own = np.intersect1d(group.entities[body.dim - 1], body.outer_facets)
    cells, side = np.nonzero(np.isin(body.cell_entities(body.dim - 1), own))
    geometry, of_geometry = _on_facets(body, lagrange(body.cell_type, body.degree).points)
    basis, of_space = _on_facets(body, space.element.interpolation_points)
    if basis is None or geometry is None:
        raise InputError(
            f"{what} needs Lagrange nodes on each facet, which this formulation lacks."
        )
    mesh = body.domain.geometry
    local = space.dofmap.list[cells[:, None], of_space[side]]
    arrays = [
        mesh.x[mesh.dofmaps[0][cells[:, None], of_geometry[side]]],
        space.dofmap.index_map.local_to_global(local.ravel()).reshape(local.shape),
        positions(body.domain, cells, body.reference_centre)[:, 0],
        np.zeros(local.shape) if given is None else given[local],
        kinds[cells],
    ]
    order = np.argsort(parallel.joined(body.comm, 8 * body.source_cells[cells] + side))
    x, nodes, inside, found, kinds = (parallel.joined(body.comm, array)[order] for array in arrays)
    facets = Facets(
        x, nodes, np.ones(len(x)), found, kinds, geometry, basis, body.cell_type, is_ring
    )
    middles, normals = facets.on_each(np.full((1, 2), 1 / 3 if facets.is_triangle else 1 / 2))
    facets.sides[:] = np.sign(np.vecdot(normals[:, 0], middles[:, 0] - inside))
    return facets


def _on_facets(body: Body, X: np.ndarray) -> tuple[Shape | None, np.ndarray]:
    """Those of a cell's nodes that lie on each of its facets, all in one order, and their shape."""
    rows = []
    topology = basix.topology(body.domain.basix_cell())[body.dim - 1]
    for vertices, on_it in zip(topology, nodes_of_entities(body, body.dim - 1, X), strict=True):
        origin, *ends = body.reference_vertices[vertices[: body.dim]]
        st = (X[on_it] - origin) @ np.linalg.pinv(np.array(ends) - origin)
        st = np.pad(st, ((0, 0), (0, 3 - body.dim)))
        order = np.lexsort(st.round(9).T)
        rows.append(np.flatnonzero(on_it)[order])
    try:
        return Shape(st[order], body.cell_type == "tetrahedron"), np.array(rows)
    except ValueError:  # too few nodes, or too many
        return None, np.empty(0)

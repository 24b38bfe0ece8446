"""This rank's part of the meshed body, and the geometric facts that the rest of tiel needs."""

from functools import cached_property

from tiel.mesh.precision import coordinate_noise, has_few_digits
from tiel.mesh.raw import distinct
from tiel.mesh.sampling import positions
from tiel.runtime import parallel
from tiel.runtime.errors import InputError, position

import basix
import numpy as np
from dolfinx import graph
from dolfinx import mesh as dolfinx_mesh


class Body:
    """A DOLFINx mesh with its sizes, and a numbering that is the same on any number of ranks.

    The source is the `RawMesh` that the body was made from. Making a body is collective.

    cells: the local indices of this rank's own cells, and then of its ghosts.
    own_cells: those that this rank owns.
    source_cells, source_nodes: the position of each local cell and node in the source.
    cell_ids: the number of each cell in the file.
    is_a_surface: its 2D cells lie in space, so it serves only to extrude plies from.
    bounds: the least and the greatest x, y and z.
    measured_nodes: where the nodes lay when the sizes were taken. A user may move them.
    was_moved: whether a user has done so since the mesh was made.
    perfect: the body in which sides and points are looked up. It is this one, unless this is its
        copy with an imperfection. Both then number all things alike.
    """

    def __init__(
        self,
        domain: dolfinx_mesh.Mesh,
        cell_ids: np.ndarray,
        source_cells: np.ndarray,
        source_nodes: np.ndarray,
        perfect: "Body | None" = None,
    ) -> None:
        parallel.outlive_exceptions(domain._cpp_object)
        topology = domain.topology
        self.domain = domain
        self.cell_ids = cell_ids
        self.comm: parallel.Comm = domain.comm
        self.dim: int = topology.dim
        self.is_a_surface: bool = domain.geometry.dim > self.dim
        self.cell_type: str = topology.cell_name()
        self.facet_type: str = basix.cell.subentity_types(domain.basix_cell())[-2][0].name
        self.is_simplex = self.cell_type in ("triangle", "tetrahedron")
        self.degree: int = domain.geometry.cmaps[0].degree
        self.cell_count: int = topology.index_map(self.dim).size_global
        self.source_cells = source_cells
        self.source_nodes = source_nodes
        self.cells = np.arange(len(cell_ids), dtype=np.int32)
        self.own_cells = self.cells[: topology.index_map(self.dim).size_local]
        self.reference_vertices: np.ndarray = basix.geometry(domain.basix_cell())
        self.reference_centre = self.reference_vertices.mean(axis=0, keepdims=True)
        self.was_moved = False
        self._perfect = perfect
        self.measure()

    @property
    def perfect(self) -> "Body":
        return self._perfect or self

    def measure(self) -> None:
        """Take the sizes from the nodes as they lie now. Collective."""
        self.measured_nodes = x = self.domain.geometry.x.copy()
        boxes = np.array(self.comm.allgather([x.min(0, initial=np.inf), x.max(0, initial=-np.inf)]))
        self.bounds = np.array([boxes[:, 0].min(axis=0), boxes[:, 1].max(axis=0)])
        self.diameter = float(np.linalg.norm(self.bounds[1] - self.bounds[0]))
        for cached in ("least_extent", "round_off"):
            vars(self).pop(cached, None)

    def has_moved_from(self, nodes: np.ndarray) -> bool:
        """Tell whether a node has moved by more than round-off. Collective."""
        x = self.domain.geometry.x
        is_there = np.array_equal(x, nodes) or np.abs(x - nodes).max() <= 1e-14 * abs(nodes).max()
        return parallel.anywhere(self.comm, not is_there)

    @cached_property
    def least_extent(self) -> np.ndarray:
        """The least extent of any cell, along each of x, y and z. Collective."""
        x = self.domain.geometry.x
        corners = self.corner_nodes.T
        least = [np.ptp(x[corners, axis], axis=0).min(initial=np.inf) for axis in range(3)]
        return np.asarray(np.min(self.comm.allgather(least), axis=0))

    @cached_property
    def round_off(self) -> np.ndarray:
        """The tolerance within which coordinates are equal, along x, y and z. Collective."""
        x = self.domain.geometry.x[distinct(self.corner_nodes)]
        short = np.all(self.comm.allgather([has_few_digits(column) for column in x.T]), axis=0)
        noise = coordinate_noise(self.diameter, np.abs(self.bounds).max(axis=0), short)
        return np.asarray(np.minimum(noise, 0.01 * self.least_extent))

    @property
    def corner_nodes(self) -> np.ndarray:
        return self.domain.geometry.dofmaps[0][:, : len(self.reference_vertices)]

    @cached_property
    def outer_facets(self) -> np.ndarray:
        """This rank's own facets on the boundary. Collective."""
        self.connectivity(self.dim - 1, self.dim)
        return dolfinx_mesh.exterior_facet_indices(self.domain.topology)

    def connectivity(self, source: int, target: int) -> graph.AdjacencyList:
        self.domain.topology.create_connectivity(source, target)
        return self.domain.topology.connectivity(source, target)

    def cell_entities(self, dim: int) -> np.ndarray:
        """Return a row for each cell, with its entities of this dimension."""
        per_cell = len(basix.topology(self.domain.basix_cell())[dim])
        return self.connectivity(self.dim, dim).array.reshape(-1, per_cell)

    def cell_vertices(self) -> np.ndarray:
        """Return a row for each cell, with the global indices of its vertices."""
        local = self.cell_entities(0)
        return self.domain.topology.index_map(0).local_to_global(local.ravel()).reshape(local.shape)

    def in_source_order(self, by_own_cell: np.ndarray) -> np.ndarray:
        """Gather a row for each cell on the first rank, in the source's order. Collective."""
        order = np.argsort(parallel.gathered(self.comm, self.source_cells[self.own_cells]))
        return parallel.gathered(self.comm, by_own_cell)[order]

    def refuse_cells(self, cells: np.ndarray, message: str) -> None:
        """Raise an `InputError` if any rank lists a cell. Collective.

        `{cell}` in the message is replaced by the number and the position of the first.
        """
        where = self.first_of(cells)
        if where:
            raise InputError(message.replace("{cell}", where))

    def first_of(self, cells: np.ndarray) -> str:
        """Describe the first of the cells that any rank lists, or return "". Collective."""
        cells = cells[np.lexsort([self.source_cells[cells], self.cell_ids[cells]])[:1]]
        centres = positions(self.domain, cells, self.reference_centre)[
            :, 0, : self.domain.geometry.dim
        ]
        rows = np.column_stack([self.cell_ids[cells], self.source_cells[cells], centres])
        firsts = parallel.joined(self.comm, rows).tolist()
        if not firsts:
            return ""
        number, _, *centre = min(firsts)
        return f"cell {number:.0f} at {position(centre, self.diameter)}"

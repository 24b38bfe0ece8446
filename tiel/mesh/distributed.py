"""A mesh shared out among ranks."""

from dataclasses import dataclass
from functools import cached_property
from typing import Self

from tiel import parallel
from tiel.errors import InputError, place, unknown
from tiel.mesh.locate import Locator
from tiel.mesh.raw import RawMesh
from tiel.values import positions

import basix.ufl
import numpy as np
from dolfinx import graph, io
from dolfinx import mesh as dolfinx_mesh


@dataclass(frozen=True)
class Group:
    """Mesh entities by dimension: this rank's own and its ghosts. All ranks have the same keys."""

    entities: dict[int, np.ndarray]

    @property
    def dim(self) -> int:
        return max(self.entities)


class Mesh:
    """A DOLFINx mesh, `domain`, with names for its regions, faces, edges and points."""

    def __init__(self, domain: dolfinx_mesh.Mesh, groups: dict[str, Group]) -> None:
        self.domain = domain
        self.groups = groups

    @classmethod
    def distribute(cls, raw: RawMesh | None, comm: parallel.Comm) -> Self:
        """Share out a mesh that the first rank holds. Collective."""
        cell_type, degree, nodes_per_cell, dim, outline = comm.bcast(
            raw
            and (
                raw.cell_type,
                raw.degree,
                raw.cells.shape[1],
                raw.points.shape[1],
                {name: list(members) for name, members in raw.groups.items()},
            )
        )
        element = basix.ufl.element(
            "Lagrange", cell_type, degree, basix.LagrangeVariant.equispaced, shape=(dim,)
        )
        # Ghost cells let any formulation integrate over interior facets.
        partitioner = dolfinx_mesh.create_cell_partitioner(dolfinx_mesh.GhostMode.shared_facet, 2)
        domain = dolfinx_mesh.create_mesh(
            comm,
            raw.cells if raw else np.empty((0, nodes_per_cell), dtype=np.int64),
            element,
            raw.points if raw else np.empty((0, dim)),
            partitioner if comm.size > 1 else None,
        )
        mesh = cls(domain, {})
        for name, dims in outline.items():
            mesh.groups[name] = Group(
                {d: mesh._local_entities(d, raw.groups[name][d] if raw else None) for d in dims}
            )
        return mesh

    @property
    def comm(self) -> parallel.Comm:
        return self.domain.comm

    @property
    def dim(self) -> int:
        return self.domain.topology.dim

    @property
    def cell_type(self) -> str:
        return self.domain.topology.cell_name()

    @property
    def degree(self) -> int:
        return self.domain.geometry.cmaps[0].degree

    @property
    def is_simplex(self) -> bool:
        return self.cell_type in ("triangle", "tetrahedron")

    @property
    def cell_count(self) -> int:
        return self.domain.topology.index_map(self.dim).size_global

    @cached_property
    def cells(self) -> np.ndarray:
        """This rank's cells: its own first, then its ghosts."""
        cell_map = self.domain.topology.index_map(self.dim)
        return np.arange(cell_map.size_local + cell_map.num_ghosts, dtype=np.int32)

    @property
    def own_cells(self) -> np.ndarray:
        return self.cells[: self.domain.topology.index_map(self.dim).size_local]

    @property
    def source_cells(self) -> np.ndarray:
        """Where each cell stood in the source, which does not depend on the ranks."""
        return self.domain.topology.original_cell_index

    @cached_property
    def reference_vertices(self) -> np.ndarray:
        return basix.geometry(self.domain.basix_cell())

    @property
    def reference_centre(self) -> np.ndarray:
        return self.reference_vertices.mean(axis=0, keepdims=True)

    @cached_property
    def bounds(self) -> np.ndarray:
        """The least and the greatest x, y and z."""
        x = self.domain.geometry.x
        boxes = np.array(self.comm.allgather([x.min(0, initial=np.inf), x.max(0, initial=-np.inf)]))
        return np.array([boxes[:, 0].min(axis=0), boxes[:, 1].max(axis=0)])

    @property
    def diameter(self) -> float:
        return float(np.linalg.norm(self.bounds[1] - self.bounds[0]))

    @cached_property
    def outer_facets(self) -> np.ndarray:
        """This rank's own facets on the boundary. Collective."""
        self.connectivity(self.dim - 1, self.dim)
        return dolfinx_mesh.exterior_facet_indices(self.domain.topology)

    @cached_property
    def locator(self) -> Locator:
        return Locator(self)

    def cell_vertices(self) -> np.ndarray:
        """A row of vertices for each cell, numbered across all ranks."""
        local = self.cell_entities(0)
        return self.domain.topology.index_map(0).local_to_global(local.ravel()).reshape(local.shape)

    def connectivity(self, source: int, target: int) -> graph.AdjacencyList:
        self.domain.topology.create_connectivity(source, target)
        return self.domain.topology.connectivity(source, target)

    def cell_entities(self, dim: int) -> np.ndarray:
        """A row of entities for each cell."""
        per_cell = len(basix.topology(self.domain.basix_cell())[dim])
        return self.connectivity(self.dim, dim).array.reshape(-1, per_cell)

    def group(self, name: str) -> Group:
        if name not in self.groups:
            raise InputError(unknown("mesh group", name, self.groups))
        return self.groups[name]

    def region(self, name: str | None) -> np.ndarray:
        """The cells of a named region, or of the whole body."""
        if name is None:
            return self.cells
        if self.group(name).dim != self.dim:
            regions = [key for key, group in self.groups.items() if group.dim == self.dim]
            raise InputError(
                f"{name!r} is a face, edge or point, not a region. "
                f"Regions: {', '.join(regions) or 'none'}."
            )
        return self.groups[name].entities[self.dim]

    def vertex_at(self, point: tuple[float, ...]) -> Group:
        """The corner of a cell that lies at a point. Collective."""
        corners = positions(self.domain, self.cells, self.reference_vertices)[..., : self.dim]
        distance = np.linalg.norm(corners - point, axis=-1)
        least = -parallel.largest(self.comm, -distance, initial=-np.inf)
        if least > 1e-6 * self.diameter:
            nearest = parallel.joined(self.comm, corners[distance == least])[0]
            raise InputError(
                f"no cell has a corner at {place(point)}. The nearest is at {place(nearest)}."
            )
        return Group({0: np.unique(self.cell_entities(0)[distance == least])})

    def refuse_cells(self, cells: np.ndarray, complaint: str) -> None:
        """If any rank lists a cell, refuse, naming the first at `{cell}`. Collective."""
        size = self.diameter
        cells = cells[np.argsort(self.source_cells[cells])[:1]]
        centres = positions(self.domain, cells, self.reference_centre)[:, 0, : self.dim]
        firsts = parallel.joined(self.comm, np.column_stack([self.source_cells[cells], centres]))
        if len(firsts):
            number, *centre = firsts[firsts[:, 0].argmin()]
            raise InputError(
                complaint.replace("{cell}", f"cell {number + 1:.0f} at {place(centre, size)}")
            )

    def _local_entities(self, dim: int, members: np.ndarray | None) -> np.ndarray:
        if dim == self.dim:
            chosen = None if members is None else np.isin(np.arange(self.cell_count), members)
            return self.cells[parallel.pulled(self.comm, chosen, self.source_cells)]
        if members is None:
            members = np.empty((0, len(basix.topology(self.domain.basix_cell())[dim][0])))
        self.connectivity(dim, self.dim)
        vertices, marks = io.distribute_entity_data(
            self.domain, dim, members.astype(np.int64), np.ones(len(members), dtype=np.int32)
        )
        tags = dolfinx_mesh.meshtags_from_entities(
            self.domain, dim, graph.adjacencylist(vertices), marks
        )
        return tags.indices.copy()

"""A mesh shared out among ranks."""

from dataclasses import dataclass
from functools import cached_property
from typing import Self

from tiel import parallel
from tiel.errors import InputError, place, unknown
from tiel.mesh.cells import lagrange
from tiel.mesh.locate import Locator
from tiel.mesh.raw import RawMesh, row_keys
from tiel.values import positions

import basix.ufl
import numpy as np
from dolfinx import graph
from dolfinx import mesh as dolfinx_mesh

SIDES = ("xmin", "xmax", "ymin", "ymax", "zmin", "zmax")


@dataclass(frozen=True)
class Group:
    """This rank's part, ghosts included, by dimension. All ranks have the same dimensions.

    Dimension 0 holds nodes of the geometry, which need not be vertices.
    """

    entities: dict[int, np.ndarray]
    name: str = ""
    number: int | None = None
    size: int = 0

    @property
    def dim(self) -> int:
        return max(self.entities)


class Mesh:
    """A mesh with names for its regions, faces, edges and points. `read_mesh` makes one.

    domain: the DOLFINx mesh. names: what sections, supports and loads can refer to.
    notes: what was ignored or changed in reading it.
    """

    def __init__(self, domain: dolfinx_mesh.Mesh) -> None:
        self.domain = domain
        self.notes: list[str] = []
        self._groups: list[Group] = []
        self._fields: dict[str, np.ndarray] = {}
        self._cell_ids = self._source_cells + 1

    @property
    def names(self) -> list[str]:
        return list(dict.fromkeys(group.name for group in self._groups))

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
    def cell_count(self) -> int:
        return self.domain.topology.index_map(self.dim).size_global

    @cached_property
    def bounds(self) -> np.ndarray:
        """The least and the greatest x, y and z."""
        x = self.domain.geometry.x
        boxes = np.array(self.comm.allgather([x.min(0, initial=np.inf), x.max(0, initial=-np.inf)]))
        return np.array([boxes[:, 0].min(axis=0), boxes[:, 1].max(axis=0)])

    @classmethod
    def _distribute(cls, raw: RawMesh | None, comm: parallel.Comm) -> Self:
        """Share out a mesh that the first rank holds. Collective."""
        cell_type, degree, dim = comm.bcast(
            raw and (raw.cell_type, raw.degree, raw.points.shape[1])
        )
        element = basix.ufl.element(
            "Lagrange", cell_type, degree, basix.LagrangeVariant.equispaced, shape=(dim,)
        )
        # Ghost cells let any formulation integrate over interior facets.
        partitioner = dolfinx_mesh.create_cell_partitioner(dolfinx_mesh.GhostMode.shared_facet, 2)
        domain = dolfinx_mesh.create_mesh(
            comm,
            raw.cells if raw else np.empty((0, element.dim // dim), dtype=np.int64),
            element,
            raw.points if raw else np.empty((0, dim)),
            partitioner if comm.size > 1 else None,
        )
        mesh = cls(domain)
        mesh._take_data(raw)
        return mesh

    def _take_data(self, raw: RawMesh | None) -> None:
        comm, cells = self.comm, self._source_cells
        self.notes, field_names, numbered = comm.bcast(
            raw and (raw.notes, list(raw.fields), raw.cell_ids is not None)
        )
        if numbered:
            self._cell_ids = parallel.pulled(comm, raw.cell_ids if raw else None, cells)
        for name in field_names:
            self._fields[name] = parallel.pulled(comm, raw.fields[name] if raw else None, cells)
        outline = raw and [
            (g.name, g.number, list(g.members), len(g.members[max(g.members)])) for g in raw.groups
        ]
        for i, (name, number, dims, size) in enumerate(comm.bcast(outline)):
            entities = {d: self._local(d, raw.groups[i].members[d] if raw else None) for d in dims}
            self._groups.append(Group(entities, name, number, size))
        _ = self.bounds  # collective, so not left to whichever rank asks first

    def _local(self, dim: int, members: np.ndarray | None) -> np.ndarray:
        if dim in (0, self.dim):
            geometry = self.domain.geometry
            sources = self._source_cells if dim else geometry.input_global_indices
            count = self.cell_count if dim else geometry.index_map().size_global
            chosen = None if members is None else np.bincount(members, minlength=count) > 0
            return np.flatnonzero(parallel.pulled(self.comm, chosen, sources)).astype(np.int32)
        # DOLFINx's own distribute_entity_data works through the whole mesh for every group.
        members = np.asarray(self.comm.bcast(members))
        geometry, linear = self.domain.geometry, lagrange(self.cell_type, 1)
        touched = np.isin(geometry.input_global_indices, members)
        corners = geometry.dofmaps[0][:, : linear.dim]
        near = np.flatnonzero(touched[corners].any(axis=1))
        keys = row_keys(
            geometry.input_global_indices[corners[near]][:, linear.entity_closure_dofs[dim]]
        )
        return np.unique(self._cell_entities(dim)[near][np.isin(keys, row_keys(members))])

    @property
    def _is_simplex(self) -> bool:
        return self.cell_type in ("triangle", "tetrahedron")

    @cached_property
    def _cells(self) -> np.ndarray:
        """This rank's cells: its own first, then its ghosts."""
        return np.arange(len(self._source_cells), dtype=np.int32)

    @property
    def _own_cells(self) -> np.ndarray:
        return self._cells[: self.domain.topology.index_map(self.dim).size_local]

    @property
    def _source_cells(self) -> np.ndarray:
        """Where each cell stood in the source, which does not depend on the ranks."""
        return self.domain.topology.original_cell_index

    @cached_property
    def _reference_vertices(self) -> np.ndarray:
        return basix.geometry(self.domain.basix_cell())

    @property
    def _reference_centre(self) -> np.ndarray:
        return self._reference_vertices.mean(axis=0, keepdims=True)

    @property
    def _diameter(self) -> float:
        return float(np.linalg.norm(self.bounds[1] - self.bounds[0]))

    @cached_property
    def _outer_facets(self) -> np.ndarray:
        """This rank's own facets on the boundary. Collective."""
        self._connectivity(self.dim - 1, self.dim)
        return dolfinx_mesh.exterior_facet_indices(self.domain.topology)

    @cached_property
    def _locator(self) -> Locator:
        return Locator(self)

    def _connectivity(self, source: int, target: int) -> graph.AdjacencyList:
        self.domain.topology.create_connectivity(source, target)
        return self.domain.topology.connectivity(source, target)

    def _cell_entities(self, dim: int) -> np.ndarray:
        """A row of entities for each cell."""
        per_cell = len(basix.topology(self.domain.basix_cell())[dim])
        return self._connectivity(self.dim, dim).array.reshape(-1, per_cell)

    def _cell_vertices(self) -> np.ndarray:
        """A row of vertices for each cell, numbered across all ranks."""
        local = self._cell_entities(0)
        return self.domain.topology.index_map(0).local_to_global(local.ravel()).reshape(local.shape)

    def _named(self, name: str | int) -> list[Group]:
        """By exact name, or else by name in any letter case, or else by number."""
        for matches in (
            lambda group: group.name == name,
            lambda group: group.name.casefold() == str(name).casefold(),
            lambda group: str(group.number) == str(name),
        ):
            if found := list(filter(matches, self._groups)):
                return found
        return []

    def _region(self, name: str | int | None) -> np.ndarray:
        """The cells of a named region, or of the whole body."""
        if name is None:
            return self._cells
        if found := [group for group in self._named(name) if group.dim == self.dim]:
            return _union(found).entities[self.dim]
        regions = [group.name for group in self._groups if group.dim == self.dim]
        aside = " That is a face, an edge or a point." if self._named(name) else ""
        raise InputError(unknown("region", str(name), regions) + aside)

    def _place(self, name: str | int) -> Group:
        """Where a support or a load acts. A face comes before a region of its name. Collective."""
        found = self._named(name)
        found = [group for group in found if group.dim < self.dim] or found
        if len({group.name.casefold() for group in found}) > 1:
            raise InputError(
                f"{name} is ambiguous. Say {' or '.join(repr(g.name) for g in found)}."
            )
        if found:
            return _union(found)
        if name in SIDES[: 2 * self.dim]:
            return self._side(str(name))
        raise InputError(unknown("group", str(name), [*self.names, *SIDES[: 2 * self.dim]]))

    def _side(self, name: str) -> Group:
        axis, end = divmod(SIDES.index(name), 2)
        level, tolerance = self.bounds[end, axis], 1e-7 * self._diameter
        facets = dolfinx_mesh.locate_entities(
            self.domain, self.dim - 1, lambda x: np.abs(x[axis] - level) <= tolerance
        )
        if not parallel.anywhere(self.comm, len(facets)):
            raise InputError(f"the body has no flat side at {name}. Name a group of the mesh.")
        return Group({self.dim - 1: facets}, name)

    def _node_at(self, point: tuple[float, ...]) -> Group:
        """Collective."""
        x = self.domain.geometry.x[:, : self.dim]
        distance = np.linalg.norm(x - point, axis=-1)
        least = -parallel.largest(self.comm, -distance, initial=-np.inf)
        if least > 1e-6 * self._diameter:
            nearest = place(parallel.joined(self.comm, x[distance == least])[0], self._diameter)
            raise InputError(f"there is no node at {place(point)}. The nearest is at {nearest}.")
        return Group({0: np.flatnonzero(distance == least)})

    def _refuse_cells(self, cells: np.ndarray, complaint: str) -> None:
        """If any rank lists a cell, refuse, naming the first at `{cell}`. Collective."""
        cells = cells[np.argsort(self._cell_ids[cells])[:1]]
        centres = positions(self.domain, cells, self._reference_centre)[:, 0, : self.dim]
        firsts = parallel.joined(self.comm, np.column_stack([self._cell_ids[cells], centres]))
        if len(firsts):
            number, *centre = firsts[firsts[:, 0].argmin()]
            where = f"cell {number:.0f} at {place(centre, self._diameter)}"
            raise InputError(complaint.replace("{cell}", where))


def _union(groups: list[Group]) -> Group:
    dims = sorted({dim for group in groups for dim in group.entities})
    parts = {dim: [g.entities[dim] for g in groups if dim in g.entities] for dim in dims}
    return Group({dim: np.unique(np.concatenate(found)) for dim, found in parts.items()})

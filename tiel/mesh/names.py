"""Find a mesh's groups and fields by name, and this rank's part of them."""

from copy import copy
from dataclasses import dataclass

from tiel.mesh.body import Body
from tiel.mesh.cells import lagrange
from tiel.mesh.raw import Label, RawMesh, row_keys
from tiel.runtime import parallel
from tiel.runtime.diagnostics import Diagnostic
from tiel.runtime.errors import InputError, position, unknown

import numpy as np
from dolfinx import mesh as dolfinx_mesh

SIDES = ("xmin", "xmax", "ymin", "ymax", "zmin", "zmax")
_MOST_REGIONS_TRIED = 200


@dataclass(frozen=True)
class Group:
    """This rank's entities of a group, ghosts included, by dimension.

    All ranks have the same dimensions. Dimension 0 holds nodes of the geometry, which need not be
    vertices.
    """

    entities: dict[int, np.ndarray]
    is_node_set: bool = False
    warnings: tuple[Diagnostic, ...] = ()  # for a solution that uses it

    @property
    def dim(self) -> int:
        return max(self.entities)


class Names:
    """The groups and fields of a mesh.

    Each stays on the rank that read it until it is first used, so all look-ups are collective.
    """

    def __init__(self, body: Body, raw: RawMesh | None) -> None:
        self._body = body
        self._is_sliced = raw is not None and raw.is_a_slice
        self._groups, self._fields = (raw.groups, raw.fields) if raw else ([], {})
        self._shared: dict[int, Group] = {}
        self.labels: list[Label] = body.comm.bcast(raw and [group.label for group in raw.groups])
        self._absent: dict[str, str] = body.comm.bcast(raw and raw.remarks.absent)
        self._varies: dict[str, bool] = body.comm.bcast(
            raw and {name: field.varies_in_a_cell for name, field in raw.fields.items()}
        )
        self._scalars = raw.scalars if raw else {}
        self.of_scalars: list[str] = body.comm.bcast(list(self._scalars))
        self._with_axes: list[str] = body.comm.bcast(
            raw and [name for name, field in raw.fields.items() if field.has_axes]
        )

    def on(self, body: Body) -> "Names":
        """Return the same names for a copy of the body."""
        other = copy(self)
        other._body = body  # noqa: SLF001, of its own kind
        return other

    def of_groups(self) -> list[str]:
        both = (name for label in self.labels for name in (label.alias, label.name))
        return list(dict.fromkeys(filter(None, both)))

    def of_fields(self) -> list[str]:
        return list(self._varies)

    def region(self, name: str | int | None) -> np.ndarray:
        """Return the cells of a region, or of the whole body for None."""
        if name is None:
            return self._body.cells
        found = self._matching(name)
        dim = self._body.dim
        regions = [i for i in found if self.labels[i].dim == dim]
        if regions:
            return self._union(name, regions).entities[dim]
        known = [label.alias or label.name for label in self.labels if label.dim == dim]
        aside = " That is a face, an edge or a point." if found else ""
        raise self._missing("region", name, known, aside)

    def regions_with(self, cells: np.ndarray) -> list[str]:
        """Return the names of the regions that have any of these cells."""
        body = self._body
        found = []
        for number, label in enumerate(self.labels[:_MOST_REGIONS_TRIED]):
            if label.dim == body.dim:
                members = self._group(number).entities[body.dim]
                if parallel.anywhere(body.comm, np.isin(members, cells).any()):
                    found.append(label.name)
        return found

    def place(self, name: str | int) -> Group:
        """Return the group on which a support or a load acts.

        A face takes precedence over a region of the same name.
        """
        found = self._matching(name)
        if found:
            faces = [i for i in found if self.labels[i].dim < self._body.dim]
            return self._union(name, faces or found)
        sides = SIDES[: 2 * self._body.dim]
        folded = str(name).casefold()
        if folded in sides and folded not in self._absent:
            return _side(self._body.perfect, folded)
        raise self._missing("group", name, [*self.of_groups(), *sides])

    def entities(self, name: str | int, dim: int) -> np.ndarray:
        """Return a group's local entities of one dimension."""
        found = [i for i in self._matching(name) if self.labels[i].dim == dim]
        group = self._union(name, found) if found else self.place(name)
        if dim not in group.entities:
            raise InputError(f"{name!r} has dimension {group.dim}, not {dim}. Ask for that.")
        return group.entities[dim]

    def field(self, name: str, axis: int = 0) -> np.ndarray:
        """Return a field's directions by cell, or by cell and node. An orientation has 3 axes."""
        spelt = self._spelling(name)
        table = self._fields[spelt].table(axis) if self._fields else None
        return self._of_cells(table)

    def scalar(self, name: str) -> np.ndarray:
        """Return one of the fields `of_scalars` at the nodes of each cell."""
        table = self._scalars[name]() if self._scalars else None
        return self._of_cells(table)

    def varies_in_a_cell(self, field: str) -> bool:
        return self._varies[self._spelling(field)]

    def has_axes(self, field: str) -> bool:
        return self._spelling(field) in self._with_axes

    def _of_cells(self, table: np.ndarray | None) -> np.ndarray:
        comm = self._body.comm
        cells = self._body.source_cells
        if table is not None and self._is_sliced:
            return parallel.fetched(comm, table, cells)
        return parallel.pulled(comm, table, cells)

    def _spelling(self, field: str) -> str:
        """Return a field's name as the file spells it. Letter case matters only if it must."""
        alike = [known for known in self._varies if known.casefold() == field.casefold()]
        if field not in alike and len(alike) != 1:
            raise self._missing("field of the mesh file", field, self.of_fields())
        return field if field in alike else alike[0]

    def _group(self, number: int) -> Group:
        if number not in self._shared:
            members = self._groups[number].members if self._groups else {}
            comm = self._body.comm
            if self._is_sliced:
                members = {dim: parallel.joined(comm, some) for dim, some in members.items()}
            else:
                members = comm.bcast(members)
            self._shared[number] = Group(
                {d: _local_entities(self._body, d, x) for d, x in members.items()}
            )
        return self._shared[number]

    def _matching(self, name: str | int) -> list[int]:
        """Find groups by exact name, or else by name in any letter case, or else by number."""
        folded = str(name).casefold()
        for matches in (
            lambda label: name in (label.name, label.alias or None),
            lambda label: folded in (label.name.casefold(), label.alias.casefold() or None),
            lambda label: label.number is not None and str(label.number) == folded,
        ):
            found = [i for i, label in enumerate(self.labels) if matches(label)]
            if found:
                return found
        return []

    def _union(self, name: str | int, found: list[int]) -> Group:
        labels = [self.labels[i] for i in found]
        if len({label.name.casefold() for label in labels}) > 1:
            choices = " or ".join(repr(label.name) for label in labels)
            raise InputError(f"{name} is ambiguous. Say {choices}.")
        groups = [self._group(i) for i in found]
        entities = {}
        for dim in range(self._body.dim + 1):
            parts = [group.entities[dim] for group in groups if dim in group.entities]
            if parts:
                entities[dim] = np.unique(np.concatenate(parts))
        warnings = tuple(label.warning for label in labels if label.warning)
        return Group(entities, all(label.is_node_set for label in labels), warnings)

    def _missing(self, kind: str, name: str | int, known: list[str], aside: str = "") -> InputError:
        """Make the error for a name that is unknown, or that the file has but tiel cannot use."""
        reason = self._absent.get(str(name).casefold())
        if reason:
            return InputError(f"{name!r} cannot be used: {reason}.")
        return InputError(unknown(kind, str(name), known) + aside)


def node_at(body: Body, point: tuple[float, ...]) -> Group:
    """Return the node at a point, or raise an `InputError` that names the nearest. Collective."""
    x = body.domain.geometry.x[:, : body.dim]
    distance = np.linalg.norm(x - point, axis=-1)
    least = -parallel.largest(body.comm, -distance, initial=-np.inf)
    if least > max(1e-6 * body.diameter, np.linalg.norm(body.round_off)):
        nearest = parallel.joined(body.comm, x[distance == least])[0]
        raise InputError(
            f"there is no node at {position(point)}. "
            f"The nearest is at {position(nearest, body.diameter)}."
        )
    return Group({0: np.flatnonzero(distance == least)})


def _side(body: Body, name: str) -> Group:
    """Return the facets on a side of the bounding box, such as "xmin"."""
    axis, end = divmod(SIDES.index(name), 2)

    def within(gap: float) -> np.ndarray:
        return dolfinx_mesh.locate_entities(
            body.domain, body.dim - 1, lambda x: np.abs(x[axis] - body.bounds[end, axis]) <= gap
        )

    flat = max(body.round_off[axis], min(1e-7 * body.diameter, 0.1 * body.least_extent[axis]))
    facets = within(flat)
    if not parallel.anywhere(body.comm, len(facets)):
        raise InputError(f"the body has no flat side at {name}. Name a group of the mesh.")
    nearly = max(flat, min(1e-4 * body.diameter, 1e-3 * body.least_extent[axis]))
    if not parallel.anywhere(body.comm, len(within(nearly)) > len(facets)):
        return Group({body.dim - 1: facets})
    message = (
        f"{name} leaves out faces that lie within {nearly:.1g} of it. "
        "If they belong to it, name a group of the mesh instead"
    )
    return Group({body.dim - 1: facets}, warnings=(Diagnostic("side-not-flat", message),))


def _local_entities(body: Body, dim: int, members: np.ndarray) -> np.ndarray:
    """Return the local indices of those members of a `RawGroup` that this rank has."""
    if dim in (0, body.dim):
        sources = body.source_cells if dim else body.source_nodes
        return np.flatnonzero(np.isin(sources, members)).astype(np.int32)
    # DOLFINx's own distribute_entity_data takes far longer.
    linear = lagrange(body.cell_type, 1)
    touched = np.isin(body.source_nodes, members)
    corners = body.corner_nodes
    near = np.flatnonzero(touched[corners].any(axis=1))
    vertices = body.source_nodes[corners[near]]
    keys = row_keys(vertices[:, linear.entity_closure_dofs[dim]])
    return np.unique(body.cell_entities(dim)[near][np.isin(keys, row_keys(members))])

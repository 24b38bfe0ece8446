"""A problem as the first rank works it out, in a form from which every rank can then build it."""

from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any

from tiel.decks.translation.dialect import Dialect
from tiel.decks.translation.lattice import Lattice
from tiel.mesh import Label, Mesh, RawField, RawGroup, RawMesh, Remarks, Wall, body_of
from tiel.problem import Amplitude, ConditionalWarning
from tiel.runtime import parallel
from tiel.runtime.errors import InputError

import basix.ufl
import numpy as np
from dolfinx import fem


@dataclass(frozen=True)
class Deferred:
    """The call `make(**arguments)`, which each rank makes later. Its errors name `where`."""

    where: str
    make: Callable[..., Any]
    arguments: Mapping[str, Any]


@dataclass(frozen=True)
class TableRef:
    """Stands for one of a plan's tables, with a value for each lattice node or for each cell."""

    number: int
    is_by_cell: bool


@dataclass
class Parts:
    """The parts of a case.

    settings: the keyword arguments of `solve`.
    walls: the regions that are sliced into plies, before any section refers to those.
    start: the earlier step that the solve goes on from, if any.
    """

    model: str
    sections: list[Deferred] = field(default_factory=list)
    supports: list[Deferred] = field(default_factory=list)
    constraints: list[Deferred] = field(default_factory=list)
    loads: list[Deferred] = field(default_factory=list)
    contacts: list[Deferred] = field(default_factory=list)
    walls: list[Wall] = field(default_factory=list)
    probes: dict[str, Any] = field(default_factory=dict)
    settings: dict[str, Any] = field(default_factory=dict)
    start: int | None = None


class Plan:
    """The translation of one step.

    The `parts` go to every rank, the groups and `remarks` go with the mesh, and the `tables` stay.

    thickness: that of each cell, or None for an axisymmetric model.
    conditional_warnings: warnings that may depend on the solution.
    calculix_warnings: more of those, where tiel knowingly does not do what CalculiX does.
    watched: the point at whose displacement a path ends, and where the deck names it.
    """

    def __init__(self, lattice: Lattice, model: str, dialect: Dialect) -> None:
        self.lattice = lattice
        self.dialect = dialect
        self.parts = Parts(model)
        self.remarks = Remarks()
        self.conditional_warnings: list[ConditionalWarning] = []
        self.calculix_warnings: list[ConditionalWarning] = []
        self.needs_density = False
        self.watched: tuple[int, str] | None = None
        self.thickness = None if model == "axisymmetric" else np.ones(len(lattice.cells))
        self.tables: list[np.ndarray] = []
        self.fields: dict[str, RawField] = {}
        self._groups: dict[str, RawGroup] = {}

    def members_of(self, group: str) -> dict[int, np.ndarray]:
        return self._groups[group.casefold()].members

    def add_group(self, wanted_name: str, members: dict[int, np.ndarray]) -> str:
        """Add a group, and return its unique name. It replaces any set of the deck of that name."""
        name = wanted_name
        count = 1
        while self._is_taken(name):
            count += 1
            name = f"{wanted_name} ({count})"
        dim = max(members)
        self._groups[name.casefold()] = RawGroup(Label(name, None, dim, len(members[dim])), members)
        return name

    @contextmanager
    def following(self, amplitude: Amplitude | None) -> Iterator[None]:
        """Give this amplitude to the loads that are added meanwhile."""
        loads = self.parts.loads
        count = len(loads)
        yield
        if amplitude is not None:
            timed = {"amplitude": amplitude}
            loads[count:] = [replace(x, arguments={**x.arguments, **timed}) for x in loads[count:]]

    def value(
        self, table: np.ndarray, used_rows: np.ndarray, is_by_cell: bool = False
    ) -> float | TableRef:
        """Return one number if the rows that are used agree, and otherwise keep the table."""
        used = table[used_rows]
        if np.ptp(used) <= 1e-12 * np.abs(used).max():
            return float(np.median(used))
        self.tables.append(table)
        return TableRef(len(self.tables) - 1, is_by_cell)

    def mesh(self) -> RawMesh:
        """Return the deck's mesh, with the plan's groups, fields and remarks added."""
        raw = self.lattice.raw
        groups = list(self._groups.values())
        for group in raw.groups:
            if self._is_taken(group.label.name):
                continue
            if self._is_taken(group.label.alias):
                group = replace(group, label=replace(group.label, alias=""))
            groups.append(group)
        remarks = Remarks(
            self.remarks.notes + raw.remarks.notes,
            raw.remarks.warnings + self.remarks.warnings,
            raw.remarks.absent,
        )
        return replace(raw, groups=groups, fields=raw.fields | self.fields, remarks=remarks)

    def _is_taken(self, name: str) -> bool:
        return name.casefold() in self._groups


class Builder:
    """Builds the parts of a plan on the distributed mesh. Only the first rank has the `plan`."""

    def __init__(self, mesh: Mesh, plan: Plan | None) -> None:
        self._body = body_of(mesh)
        self._plan = plan

    def build(self, value: Any) -> Any:
        """Make the deferred calls within a value, and make its tables functions. Collective."""
        if isinstance(value, TableRef):
            return self._function(value)
        if isinstance(value, list):
            return list(map(self.build, value))
        if not isinstance(value, Deferred):
            return value
        arguments = {key: self.build(x) for key, x in value.arguments.items()}
        try:
            return value.make(**arguments)
        except InputError as error:
            raise InputError(f"{value.where}: {error}") from None

    @cached_property
    def _lattice_nodes(self) -> np.ndarray:
        """The lattice's nodes for each cell of this rank."""
        cells = self._plan.lattice.cells if self._plan else None
        return parallel.pulled(self._body.comm, cells, self._body.source_cells)

    def _function(self, reference: TableRef) -> fem.Function:
        body = self._body
        table = self._plan.tables[reference.number] if self._plan else None
        kind, degree = ("DG", 0) if reference.is_by_cell else ("Lagrange", 2)
        element = basix.ufl.element(kind, body.cell_type, degree, basix.LagrangeVariant.equispaced)
        space = fem.functionspace(body.domain, element)
        function = fem.Function(space)
        rows = body.source_cells[:, None] if reference.is_by_cell else self._lattice_nodes
        function.x.array[space.dofmap.list] = parallel.pulled(body.comm, table, rows)
        return function

"""A problem as the first rank works it out, in a form that every rank can then build."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any

from tiel.decks.translation.dialect import Dialect
from tiel.decks.translation.lattice import Lattice
from tiel.mesh import Label, Mesh, RawGroup, RawMesh, Remarks, body_of
from tiel.problem import ConditionalWarning
from tiel.runtime import parallel
from tiel.runtime.errors import InputError

import basix.ufl
import numpy as np
from dolfinx import fem


@dataclass(frozen=True)
class Later:
    """A call that each rank makes. Its errors name the place in the deck."""

    where: str
    make: Callable[..., Any]
    arguments: Mapping[str, Any]


@dataclass(frozen=True)
class Field:
    """One of a plan's tables, with a number for each node of the lattice, or for each cell."""

    number: int
    is_by_cell: bool


@dataclass
class Parts:
    model: str
    sections: list[Later] = field(default_factory=list)
    supports: list[Later] = field(default_factory=list)
    constraints: list[Later] = field(default_factory=list)
    loads: list[Later] = field(default_factory=list)
    probes: dict[str, Any] = field(default_factory=dict)
    settings: dict[str, Any] = field(default_factory=dict)


class Plan:
    """The parts go to every rank. The groups go with the mesh, and the tables stay here.

    thickness: by cell, or None for a ring. caveats: warnings, beside those of the `remarks`.
    departures: likewise, where tiel knowingly does not do what CalculiX does.
    """

    def __init__(self, lattice: Lattice, model: str, dialect: Dialect) -> None:
        self.dialect = dialect
        self.needs_density = False
        self.caveats: list[ConditionalWarning] = []
        self.departures: list[ConditionalWarning] = []
        self.lattice, self.parts, self.remarks = lattice, Parts(model), Remarks()
        self.thickness = None if model == "axisymmetric" else np.ones(len(lattice.cells))
        self.tables: list[np.ndarray] = []
        self._groups: dict[str, RawGroup] = {}

    def members_of(self, group: str) -> dict[int, np.ndarray]:
        return self._groups[group.casefold()].members

    def group(self, wanted: str, members: dict[int, np.ndarray]) -> str:
        """Returns its name. It takes the place of any set of the deck that has that name."""
        name, count, dim = wanted, 1, max(members)
        while name.casefold() in self._groups:
            name = f"{wanted} ({(count := count + 1)})"
        self._groups[name.casefold()] = RawGroup(Label(name, None, dim, len(members[dim])), members)
        return name

    def value(self, table: np.ndarray, used: np.ndarray, is_by_cell: bool = False) -> float | Field:
        """One number, if the rows that are used agree."""
        if np.ptp(some := table[used]) <= 1e-12 * np.abs(some).max():
            return float(np.median(some))
        self.tables.append(table)
        return Field(len(self.tables) - 1, is_by_cell)

    def mesh(self) -> RawMesh:
        raw = self.lattice.raw
        kept = [
            replace(x, label=replace(x.label, alias="")) if self._is_taken(x.label.alias) else x
            for x in raw.groups
            if not self._is_taken(x.label.name)
        ]
        remarks = Remarks(
            self.remarks.notes + raw.remarks.notes,
            raw.remarks.warnings + self.remarks.warnings,
            raw.remarks.absent,
        )
        return replace(raw, groups=[*self._groups.values(), *kept], remarks=remarks)

    def _is_taken(self, name: str) -> bool:
        return name.casefold() in self._groups


class Builder:
    """`plan` is on the first rank. Collective."""

    def __init__(self, mesh: Mesh, plan: Plan | None) -> None:
        self._body, self._plan = body_of(mesh), plan

    def built(self, thing: Any) -> Any:
        if isinstance(thing, Field):
            return self._function(thing)
        if isinstance(thing, list):
            return list(map(self.built, thing))
        if not isinstance(thing, Later):
            return thing
        arguments = {key: self.built(x) for key, x in thing.arguments.items()}
        try:
            return thing.make(**arguments)
        except InputError as error:
            raise InputError(f"{thing.where}: {error}") from None

    @cached_property
    def _nodes(self) -> np.ndarray:
        """The lattice's, for each cell of this rank."""
        cells = self._plan.lattice.cells if self._plan else None
        return parallel.pulled(self._body.comm, cells, self._body.source_cells)

    def _function(self, given: Field) -> fem.Function:
        body, table = self._body, self._plan.tables[given.number] if self._plan else None
        kind, degree = ("DG", 0) if given.is_by_cell else ("Lagrange", 2)
        element = basix.ufl.element(kind, body.cell_type, degree, basix.LagrangeVariant.equispaced)
        function = fem.Function(fem.functionspace(body.domain, element))
        rows = body.source_cells[:, None] if given.is_by_cell else self._nodes
        function.x.array[function.function_space.dofmap.list] = parallel.pulled(
            body.comm, table, rows
        )
        return function

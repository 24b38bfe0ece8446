"""*SOLID SECTION: each cell's material, axes and thickness, and the heat that it has."""

from collections.abc import Mapping, Sequence
from typing import Any

from tiel.decks.reader import Statement, named
from tiel.decks.translation import materials
from tiel.decks.translation.history import Request
from tiel.decks.translation.materials import Definition
from tiel.decks.translation.names import Names
from tiel.decks.translation.plan import Later, Plan
from tiel.decks.translation.relevance import is_strained
from tiel.decks.translation.vocabulary import lacks
from tiel.mesh import ID_SPAN
from tiel.problem import ConditionalWarning, Load, Section
from tiel.runtime.errors import unknown

import numpy as np

_LOGARITHMIC = ConditionalWarning(
    "at this strain, tiel's logarithmic law for *ELASTIC may differ from Abaqus's by 1% or more. "
    "A hyperelastic law is the same in both",
    is_strained,
)


def definition_of(section: Statement, known: Mapping[str, Definition]) -> Definition:
    name = section.required("MATERIAL")
    definition = named(known, name)
    if definition is None:
        names = [x.card.options["NAME"] for x in known.values()]
        raise section.error(unknown("*MATERIAL", name, names))
    return definition


class Sections:
    """oriented: by cell, whether its section has axes of its own."""

    def __init__(self, names: Names, plan: Plan, request: Request) -> None:
        self._names, self._plan, self._request = names, plan, request
        self._dialect = plan.dialect
        self._lattice, now = plan.lattice, request.conditions
        self._T, self._T0 = map(self._at_nodes, (now.temperature, now.first_temperature))
        self._takes_first_rows = not (now.has_temperatures or plan.dialect.is_abaqus)
        self.oriented = np.zeros(len(self._lattice.cells), dtype=bool)

    @property
    def is_heated_unevenly(self) -> bool:
        rise = self._T - self._T0
        return bool(np.ptp(rise) > 1e-9 * np.abs(rise).max())

    def add(self, cards: Sequence[Statement], known: Mapping[str, Definition]) -> None:
        """Of two for one element, the last counts."""
        owner, lattice = np.full(len(self._lattice.cells), -1), self._lattice
        for number, card in enumerate(cards):
            owner[self._names.cells(self._names.elements(card, card.required("ELSET")))] = number
        for run in self._names.assembly.runs if (owner < 0).any() else ():
            which, cells = lattice.cells_of_element.every(run.ids)
            for bare in run.ids[which[owner[cells] < 0]][:1]:
                raise run.card.error(
                    f"element {bare % ID_SPAN} has no *SOLID SECTION. Give it one."
                )
        heated = []
        for number in np.unique(owner):
            card, cells = cards[number], np.flatnonzero(owner == number)
            label = self._names.label(card, card.required("ELSET")) or "elements"
            region = self._plan.group(label, {lattice.dim: cells})
            heated.append(self._add(card, definition_of(card, known), region, cells))
        self._heat(heated)

    def _add(
        self, card: Statement, material: Definition, region: str, cells: np.ndarray
    ) -> tuple[Later, np.ndarray, np.ndarray | None]:
        """Returns it, its nodes, and the rise that gives its expansion, if not the true one."""
        nodes = np.unique(self._lattice.cells[cells])
        given = nodes[self._lattice.is_given[nodes]]
        T, T0, law, plan = self._T[given], self._T0[given], material.law, self._plan
        if self._takes_first_rows:
            T = T0 = np.array([-np.inf])
        orientation = self._orientation(card)
        self.oriented[cells] = orientation is not None
        arguments: dict[str, Any] = {"region": region}
        if law.keyword == "ELASTIC":
            model = plan.parts.model
            is_large = self._request.is_large
            arguments["material"] = materials.elastic(law, T, model, self._dialect, is_large)
            if is_large and self._dialect.is_abaqus:
                plan.caveats.append(_LOGARITHMIC)
        elif law.keyword == "HYPERELASTIC":
            arguments["material"] = materials.polynomial(law, T, self._dialect)
        else:
            arguments["material"] = materials.anisotropic(law, T, orientation and orientation[1])
        if density := material.find("DENSITY"):
            arguments |= self._density(density, T0 if self._dialect.is_abaqus else T)
        elif self._request.settings.get("analysis") == "modes":
            raise material.card.error("*FREQUENCY needs this material's *DENSITY. Give it.")
        rise = None
        if (T != T0).any():
            arguments["expansion"], rise = self._expansion(material.find("EXPANSION"), given)
        if not materials.is_isotropic(law) or len(set(arguments.get("expansion", ()))) > 1:
            arguments |= self._axes(orientation and orientation[0], cells)
        line, row = card.first_row()
        thickness = card.numbers(row, 1, line)[0] if "plane" in plan.parts.model else 0
        if plan.thickness is not None and thickness not in (0, 1):
            plan.thickness[cells] = arguments["thickness"] = float(thickness)
        plan.parts.sections.append(section := Later(card.where(), Section, arguments))
        return section, nodes, rise

    def _density(self, card: Statement, temperatures: np.ndarray) -> dict[str, float]:
        """One that varies across its section is refused only if something has need of it."""
        is_even = np.ptp(materials.at(materials.table(card, 1), temperatures)) == 0
        if not (is_even or self._request.needs_density):
            return {}
        return {"density": materials.constants(card, 1, temperatures)[0]}

    def _orientation(self, card: Statement) -> tuple[str, Statement] | None:
        """Its field in the mesh, and its card."""
        if "ORIENTATION" not in card.options:
            return None
        found = self._names.orientation(card)
        field = self._names.assembly.full_name(found.scope, found.options["NAME"])
        if field not in self._lattice.raw.fields:
            reason = self._lattice.raw.remarks.absent[field.casefold()]
            raise found.error(f"this *ORIENTATION cannot be used: {reason}.")
        return field, found

    def _axes(self, field: str | None, cells: np.ndarray) -> dict[str, Any]:
        if field is None:
            return {"fibre": (1, 0, 0), "across": (0, 1, 0)}
        a, b = (self._lattice.raw.fields[field].table(axis)[cells, 0] for axis in (0, 1))
        if a.shape[1] == 3 and (a == a[0]).all() and (b == b[0]).all():
            return {"fibre": tuple(a[0].round(14) + 0), "across": tuple(b[0].round(14) + 0)}
        return {"fibre": field}

    def _expansion(
        self, card: Statement | None, nodes: np.ndarray
    ) -> tuple[tuple[float, ...], np.ndarray | None]:
        """A coefficient is the mean from the temperature ZERO, and so may vary."""
        if card is None:
            return (0.0,) * 3, None
        if not (kind := card.option("TYPE", "ISO")).startswith(("ISO", "ORTHO")):
            raise lacks(
                card, f"*EXPANSION, TYPE={kind}", remedy="Give it along the axes, as ORTHO."
            )
        rows, T, T0 = materials.table(card, 3 if "ORTHO" in kind else 1), self._T, self._T0
        now, first = (np.ones(3) * materials.at(rows, x[nodes]) for x in (T, T0))
        if (now == now[0]).all() and (first == now[0]).all():
            return tuple(now[0].tolist()), None
        zero = card.number(card.options.get("ZERO", ""))
        strains = now * (T[nodes, None] - zero) - first * (T0[nodes, None] - zero)
        most = np.abs(T - T0)[nodes].argmax()
        alpha, rise = strains[most] / (T - T0)[nodes[most]], np.zeros(len(T))
        rise[nodes] = strains @ np.linalg.pinv(alpha[None])[:, 0]
        if np.abs(strains - np.outer(rise[nodes], alpha)).max() > 1e-9 * np.abs(strains).max():
            raise lacks(card, "an *EXPANSION whose axes vary unalike with an uneven temperature")
        return tuple(alpha.tolist()), self._lattice.interpolation @ rise

    def _heat(self, heated: Sequence[tuple[Later, np.ndarray, np.ndarray | None]]) -> None:
        plan, rise = self._plan, self._T - self._T0
        if not any(any(section.arguments.get("expansion", ())) for section, _, _ in heated):
            return
        if all("expansion" in x.arguments and own is None for x, _, own in heated):
            everywhere = {"temperature": plan.value(rise, np.arange(len(rise)))}
            plan.parts.loads.append(Later(heated[0][0].where, Load, everywhere))
            return
        for section, nodes, own in heated:
            if any(section.arguments.get("expansion", ())):
                value = plan.value(rise if own is None else own, nodes)
                here = {"temperature": value, "region": section.arguments["region"]}
                plan.parts.loads.append(Later(section.where, Load, here))

    def _at_nodes(self, by_point: np.ndarray) -> np.ndarray:
        lattice, nodes = self._lattice, self._names.node_of_point
        given = np.zeros(len(lattice.x))
        given[nodes[nodes >= 0]] = by_point[nodes >= 0]
        return np.where(lattice.is_given, given, lattice.interpolation @ given)

"""*SOLID SECTION: each cell's material, axes and thickness, and its thermal load."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace
from typing import Any, NamedTuple

from tiel.decks.reader import Statement, look_up
from tiel.decks.translation import materials
from tiel.decks.translation.composites import (
    DeckPly,
    add_walls,
    axis_of_rotation,
    is_composite,
    plies_of,
    rotated,
)
from tiel.decks.translation.materials import MaterialDefinition
from tiel.decks.translation.names import Names
from tiel.decks.translation.plan import Deferred, Plan
from tiel.decks.translation.refusals import CannotFollow, unsupported
from tiel.decks.translation.relevance import has_noticeable_strain
from tiel.decks.translation.request import Request
from tiel.decks.translation.steps import with_keyword
from tiel.decks.translation.viscosity import read_damping, read_series, with_moduli
from tiel.mesh import ID_SPAN, RawField
from tiel.problem import ConditionalWarning, Load, Section
from tiel.runtime.diagnostics import Diagnostic
from tiel.runtime.errors import InputError, unknown

import numpy as np

# The name of an orientation's field in the mesh, and its card, if there are any.
type _Orientation = tuple[str | None, Statement | None]

_LOGARITHMIC_LAW = Diagnostic(
    "abaqus-differs",
    "at this strain, tiel's logarithmic law for *ELASTIC may differ from Abaqus's by 1% or more. "
    "A hyperelastic law is the same in both",
)
_FINITE_RELAXATION = Diagnostic(
    "abaqus-differs",
    "tiel relaxes the second Piola–Kirchhoff stress, and Abaqus the deviator of Kirchhoff's. They "
    "agree while a strain is held, but may differ by 1% or more while a strain this large changes",
)


def materials_of(
    section: Statement, known: Mapping[str, MaterialDefinition]
) -> list[MaterialDefinition]:
    """Return its one material, or that of each ply."""
    if is_composite(section):
        return [_material_named(ply.material, section, known) for ply in plies_of(section)]
    return [_material_named(section.required("MATERIAL"), section, known)]


def _material_named(
    name: str, section: Statement, known: Mapping[str, MaterialDefinition]
) -> MaterialDefinition:
    definition = look_up(known, name)
    if definition is None:
        names = [other.card.options["NAME"] for other in known.values()]
        raise section.error(unknown("*MATERIAL", name, names))
    return definition


class _AddedSection(NamedTuple):
    """A section of the plan, with its nodes.

    effective_rise: if the coefficient of expansion varies, the rise of temperature at each node
    that gives the right thermal strain with the section's constant coefficient.
    """

    call: Deferred
    nodes: np.ndarray
    effective_rise: np.ndarray | None

    @property
    def expands(self) -> bool:
        return any(self.call.arguments.get("expansion", ()))


class Sections:
    """Adds the sections to a plan. `is_oriented` marks the cells that have axes of their own."""

    def __init__(self, names: Names, plan: Plan, request: Request) -> None:
        self._names = names
        self._plan = plan
        self._request = request
        self._dialect = plan.dialect
        self._lattice = plan.lattice
        conditions = request.conditions
        self._T = self._at_nodes(conditions.temperature)
        self._T0 = self._at_nodes(conditions.initial_temperature)
        self._rises = (
            [(self._at_nodes(x), y) for x, y in request.path.rises] if request.path else []
        )
        # In a deck without temperatures, CalculiX takes the first row of each table.
        self._takes_first_rows = not (conditions.has_temperatures or plan.dialect.is_abaqus)
        self.is_oriented = np.zeros(len(self._lattice.cells), dtype=bool)
        self._all_damping: list[Statement] = []

    @property
    def is_heated_unevenly(self) -> bool:
        rise = self._T - self._T0
        return bool(np.ptp(rise) > 1e-9 * np.abs(rise).max())

    def add(self, cards: Sequence[Statement], known: Mapping[str, MaterialDefinition]) -> None:
        """Add the sections of these cards. If an element has two, the last counts."""
        names = self._names
        section_of_cell = np.full(len(self._lattice.cells), -1)
        for number, card in enumerate(cards):
            section_of_cell[names.cells(names.elements(card, card.required("ELSET")))] = number
        if (section_of_cell < 0).any():
            self._refuse_elements_without_section(section_of_cell < 0)
        # CalculiX has one damping for the whole body, whichever material gives it.
        self._all_damping = [
            x for own in known.values() for x in with_keyword(own.cards, "DAMPING")
        ]
        added: list[_AddedSection] = []
        for number in np.unique(section_of_cell):
            card = cards[number]
            cells = np.flatnonzero(section_of_cell == number)
            label = names.label(card, card.required("ELSET")) or "elements"
            region = self._plan.add_group(label, {self._lattice.dim: cells})
            found = materials_of(card, known)
            if is_composite(card):
                added += self._add_plies(card, found, region, cells)
            else:
                added.append(
                    self._add_section(card, found[0], region, cells, self._orientation(card))
                )
        if not self._request.path:
            self._add_thermal_loads(added, self._T - self._T0)
        for rise, amplitude in self._rises:
            with self._plan.following(amplitude):
                self._add_thermal_loads(added, rise)

    def _refuse_elements_without_section(self, lacks_section: np.ndarray) -> None:
        for run in self._names.assembly.runs:
            rows, cells = self._lattice.cells_of_element.every(run.ids)
            elements = run.ids[rows[lacks_section[cells]]]
            if len(elements):
                label = elements[0] % ID_SPAN
                raise run.card.error(f"element {label} has no *SOLID SECTION. Give it one.")

    def _add_plies(
        self, card: Statement, found: Sequence[MaterialDefinition], region: str, cells: np.ndarray
    ) -> Iterator[_AddedSection]:
        for wall in add_walls(card, region, cells, self._plan):
            own = self._plan.members_of(str(wall.region))[3]
            for ply, material, layer in zip(plies_of(card), found, wall.layers, strict=True):
                yield self._add_section(
                    card, material, layer.name, own, self._axes_of_ply(card, ply)
                )

    def _axes_of_ply(self, section: Statement, ply: DeckPly) -> _Orientation:
        if ply.orientation:
            named = replace(section, options=section.options | {"ORIENTATION": ply.orientation})
            return self._orientation(named)
        name, card = self._orientation(section)
        if not ply.angle:
            return name, card
        about = axis_of_rotation(card)
        note = (
            f"{section.where()}: no *ORIENTATION says which axis the plies rotate about, so it is 3"
        )
        if about is None and note not in self._plan.remarks.notes:
            self._plan.remarks.notes.append(note)
        count = len(self._lattice.cells)
        global_axes = RawField(False, lambda axis: np.tile(np.eye(3)[axis], (count, 1, 1)), True)
        field = global_axes if name is None else self._lattice.raw.fields[name]
        name = f"{name or 'x'} at {ply.angle!r}°"
        self._plan.fields[name] = rotated(field, 2 if about is None else about, ply.angle)
        return name, card

    def _add_section(
        self,
        card: Statement,
        material: MaterialDefinition,
        region: str,
        cells: np.ndarray,
        axes: _Orientation,
    ) -> _AddedSection:
        plan = self._plan
        law = material.law
        nodes = np.unique(self._lattice.cells[cells])
        deck_nodes = nodes[self._lattice.is_in_deck[nodes]]
        T = self._T[deck_nodes]
        T0 = self._T0[deck_nodes]
        if self._takes_first_rows:
            T = T0 = np.array([-np.inf])
        field, orientation = axes
        self.is_oriented[cells] |= field is not None

        elastic = with_moduli(self._law(law, T, orientation), material, self._request.is_long_term)
        arguments: dict[str, Any] = {"region": region, "material": elastic}
        arguments |= self._viscosity(material)
        density = material.find("DENSITY")
        if density:
            arguments |= self._density(density, T0 if self._dialect.is_abaqus else T)
        elif self._request.settings.get("analysis") == "modes":
            raise material.card.error("*FREQUENCY needs this material's *DENSITY. Give it.")
        elif self._request.has_inertia:
            raise material.card.error("*DYNAMIC needs this material's *DENSITY. Give it.")
        effective_rise = None
        is_heated_on_the_way = any(rise[deck_nodes].any() for rise, _ in self._rises)
        if is_heated_on_the_way:
            self._require_constants(material, np.concatenate([T, T0]), orientation)
        if is_heated_on_the_way or (T != T0).any():
            expansion, effective_rise = self._expansion(material.find("EXPANSION"), deck_nodes)
            arguments["expansion"] = expansion
        if not materials.is_isotropic(law) or len(set(arguments.get("expansion", ()))) > 1:
            arguments |= self._axes(field, cells)
        line, row = card.first_row()
        thickness = card.numbers(row, 1, line)[0] if "plane" in plan.parts.model else 0
        if plan.thickness is not None and thickness not in (0, 1):
            arguments["thickness"] = float(thickness)
            plan.thickness[cells] = thickness

        call = Deferred(card.where(), Section, arguments)
        plan.parts.sections.append(call)
        return _AddedSection(call, nodes, effective_rise)

    def _law(self, card: Statement, T: np.ndarray, orientation: Statement | None) -> Deferred:
        if card.keyword == "HYPERELASTIC":
            return materials.read_hyperelastic(card, T, self._dialect)
        if card.keyword == "ANISOTROPICHYPERELASTIC":
            return materials.read_anisotropic_hyperelastic(card, T, orientation)
        is_large = self._request.is_large
        if is_large and self._dialect.is_abaqus:
            warning = ConditionalWarning(_LOGARITHMIC_LAW, has_noticeable_strain)
            self._plan.conditional_warnings.append(warning)
        return materials.read_elastic(card, T, self._plan.parts.model, self._dialect, is_large)

    def _viscosity(self, material: MaterialDefinition) -> dict[str, Any]:
        """Return the arguments for the relaxation and the damping, where those act."""
        request = self._request
        arguments: dict[str, Any] = {}
        if request.relaxes:
            arguments["relaxation"] = read_series(material)
        if request.relaxes and request.is_large and not request.loading.holds_a_strain:
            warning = ConditionalWarning(_FINITE_RELAXATION, has_noticeable_strain)
            self._plan.conditional_warnings.append(warning)
        if request.has_inertia:
            own = with_keyword(material.cards, "DAMPING")
            damping = read_damping(own if self._dialect.is_abaqus else self._all_damping)
            arguments["damping"] = damping or None
        return arguments

    def _require_constants(
        self, material: MaterialDefinition, T: np.ndarray, orientation: Statement | None
    ) -> None:
        """A material has one set of constants for a whole history, whatever its temperature."""
        T = np.append(T, [-np.inf, np.inf])
        expansion = material.find("EXPANSION")
        density = material.find("DENSITY")
        try:
            self._law(material.law, T, orientation)
            if expansion:
                materials.read_constants(
                    expansion, 3 if "ORTHO" in expansion.option("TYPE") else 1, T
                )
            if density and not self._dialect.is_abaqus:
                self._density(density, T)
        except InputError:
            what = "constants that depend on a temperature which changes on the way"
            raise CannotFollow(material.card.where(), what, "Give each table one row.") from None

    def _density(self, card: Statement, T: np.ndarray) -> dict[str, float]:
        """Return the argument for the density. One that varies is refused only if it is needed."""
        is_uniform = np.ptp(materials.interpolate(materials.read_table(card, 1), T)) == 0
        if not (is_uniform or self._request.needs_density):
            return {}
        return {"density": materials.read_constants(card, 1, T)[0]}

    def _orientation(self, section: Statement) -> _Orientation:
        if "ORIENTATION" not in section.options:
            return None, None
        card = self._names.orientation(section)
        field = self._names.assembly.full_name(card.scope, card.options["NAME"])
        if field not in self._lattice.raw.fields:
            reason = self._lattice.raw.remarks.absent[field.casefold()]
            raise card.error(f"this *ORIENTATION cannot be used: {reason}.")
        return field, card

    def _axes(self, field: str | None, cells: np.ndarray) -> dict[str, Any]:
        """Return the arguments for the material's axes: two vectors if they are constant."""
        if field is None:
            return {"fibre": (1, 0, 0), "across": (0, 1, 0)}
        axes = self._plan.fields.get(field) or self._lattice.raw.fields[field]
        a = axes.table(0)[cells, 0]
        b = axes.table(1)[cells, 0]
        if a.shape[1] == 3 and (a == a[0]).all() and (b == b[0]).all():
            return {"fibre": tuple(a[0].round(14) + 0), "across": tuple(b[0].round(14) + 0)}
        return {"fibre": field}

    def _expansion(
        self, card: Statement | None, nodes: np.ndarray
    ) -> tuple[tuple[float, ...], np.ndarray | None]:
        """Return three constant coefficients of expansion, and the effective rise if one is needed.

        A deck's coefficient α(T) is the mean from the temperature ZERO, so the thermal strain is
        α(T) (T − ZERO) − α(T0) (T0 − ZERO).
        """
        if card is None:
            return (0.0, 0.0, 0.0), None
        kind = card.option("TYPE", "ISO")
        if not kind.startswith(("ISO", "ORTHO")):
            remedy = "Give it along the axes, as ORTHO."
            raise unsupported(card, f"*EXPANSION, TYPE={kind}", remedy=remedy)
        table = materials.read_table(card, 3 if "ORTHO" in kind else 1)
        T = self._T[nodes]
        T0 = self._T0[nodes]
        alpha = np.ones(3) * materials.interpolate(table, T)
        alpha0 = np.ones(3) * materials.interpolate(table, T0)
        if (alpha == alpha[0]).all() and (alpha0 == alpha[0]).all():
            return tuple(alpha[0].tolist()), None

        zero = card.number(card.options.get("ZERO", ""))
        strains = alpha * (T[:, None] - zero) - alpha0 * (T0[:, None] - zero)
        most_heated = np.abs(T - T0).argmax()
        secant = strains[most_heated] / (T - T0)[most_heated]
        rise = np.zeros(len(self._T))
        rise[nodes] = strains @ np.linalg.pinv(secant[None])[:, 0]
        if np.abs(strains - np.outer(rise[nodes], secant)).max() > 1e-9 * np.abs(strains).max():
            what = "an *EXPANSION whose axes vary unalike with an uneven temperature"
            raise unsupported(card, what)
        return tuple(secant.tolist()), self._lattice.interpolation @ rise

    def _add_thermal_loads(self, sections: Sequence[_AddedSection], rise: np.ndarray) -> None:
        """Add one load for the whole body if that serves, and otherwise one for each section."""
        plan = self._plan
        expanding = [section for section in sections if section.expands]
        if not expanding:
            return
        if all("expansion" in x.call.arguments and x.effective_rise is None for x in sections):
            everywhere = {"temperature": plan.value(rise, np.arange(len(rise)))}
            plan.parts.loads.append(Deferred(sections[0].call.where, Load, everywhere))
            return
        for call, nodes, effective_rise in expanding:
            value = plan.value(rise if effective_rise is None else effective_rise, nodes)
            arguments = {"temperature": value, "region": call.arguments["region"]}
            plan.parts.loads.append(Deferred(call.where, Load, arguments))

    def _at_nodes(self, by_point: np.ndarray) -> np.ndarray:
        """Interpolate values at the deck's points to all the nodes of the lattice."""
        lattice = self._lattice
        nodes = self._names.node_of_point
        given = np.zeros(len(lattice.x))
        given[nodes[nodes >= 0]] = by_point[nodes >= 0]
        return np.where(lattice.is_in_deck, given, lattice.interpolation @ given)

"""A formulation that is one energy functional, at small strain or at large."""

from collections.abc import Callable, Iterator, Mapping
from functools import cached_property
from typing import Any

from tiel.formulations.base import lagrange_displacement
from tiel.formulations.drift import Drift
from tiel.formulations.relaxing import Piece, ViscousStresses
from tiel.formulations.solid import NO_LIMITS, TINY_STRAIN, Solid
from tiel.formulations.split import RIGID, Split, SplitTerm
from tiel.formulations.viscous import Viscosity, ViscousStress
from tiel.materials import TENSOR, VOIGT
from tiel.materials.laws import StiffTerm, five_constants
from tiel.mechanics import (
    Part,
    Setting,
    State,
    Tangent,
    first_variation,
    linearisation,
    over_the_body,
    parts_of,
)
from tiel.problem import is_viscous
from tiel.runtime import parallel
from tiel.runtime.errors import InputError
from tiel.runtime.jit import integrator

import numpy as np
import ufl
from dolfinx import fem
from ufl.algorithms.analysis import extract_type
from ufl.core.expr import Expr

type _Drifts = Mapping[SplitTerm | Part, Expr]


class Potential(Solid):
    """The materials' energy in the displacement alone, unless a subclass splits some stiff terms.

    terms: each stiff term of each part.
    """

    five_constants = staticmethod(five_constants)

    def __init__(self, setting: Setting, degree: int) -> None:
        super().__init__(setting, State(setting, lagrange_displacement(setting.m, degree)))
        self.degree = degree
        self.deformation = self.state.deformation
        self.parts = parts_of(self.composition, self.deformation, self.five_constants)
        self.terms = [self._term(x, part) for part in self.parts for x in part.energy.stiff]
        self._measure_splits()
        self._drift_of: dict[SplitTerm | Part, Expr] = {}
        if setting.is_large:
            for part in self.parts:
                self._watch_drift(part)
        self._viscous: dict[SplitTerm, ViscousStress] = {}
        self._pieces: dict[Part, list[Piece]] = {}  # of the soft energies that are viscous
        if self.can_be_viscous and not setting.is_linear:
            self._add_viscosity()

    def usual_kappa(self, stiff: StiffTerm) -> np.ndarray:
        """Return κ₀ in every cell, as if the term were in all of them."""
        return self.composition.by_cell(stiff.modulus)

    def multiplier_of(self, stiff: StiffTerm, part: Part) -> tuple[str, Any] | None:
        """Return the name and the space of the term's multiplier, if it has one in this part."""
        return None

    def rule_of(self, stiff: StiffTerm) -> ufl.Measure:
        return self.m.dx

    def energy(self) -> ufl.Form:
        return self._functional({})

    def tangent(self) -> Tangent:
        residual = first_variation(self._functional(self._drift_of), self.state)
        return linearisation(residual, self.state)

    def stress(self, part: Part) -> Expr:
        return self.deformation.stress(sum(x for x, _ in self._densities(part, {})))

    def tension(self, part: Part, family: str, a: Expr) -> Expr:
        (term,) = (x for x in self.terms_in(part) if x.stiff.name == family)
        return self.deformation.part_along(
            a, self.deformation.growth * sum(self._energies(term, 0))
        )

    def strain_energy(self) -> ufl.Form:
        integrals = [self.soft_energy(part) * part.on(self.m.dx) for part in self.parts]
        integrals += [self.energy_of(x) * x.part.on(self.rule_of(x.stiff)) for x in self.terms]
        return over_the_body(sum(integrals), self.m)

    def stored_energy(self) -> float:
        return self._integrate_the_energy()

    def work_on(self, strain: Expr) -> ufl.Form:
        H = self.deformation.H
        integrals = [
            ufl.inner(ufl.diff(density, H), strain) * part.on(dx)
            for part in self.parts
            for density, dx in self._densities(part, {})
        ]
        return over_the_body(sum(integrals), self.m)

    def update(self) -> bool:
        for term in self.terms:
            if (self.multiplier_of(term.stiff, term.part) is None) != (term.split is None):
                return False
        self._measure_splits()
        return True

    def is_admissible(self, margin: float = 0.05) -> bool:
        return all(term.is_admissible(margin) for term in self.terms)

    def nonnegative_nodes(self) -> list[np.ndarray]:
        marks = super().nonnegative_nodes()
        for term in self.terms:
            if term.stiff.tension_only and term.split:
                own = marks[self.state.index_of(term.multiplier)]
                own[term.nodes[term.nodes < len(own)]] = True
        for sheet in self.sheets:
            marks[self.state.index_of(sheet.T)][:] = sheet.sheet.tension_only
        return marks

    def pressures(self) -> list[fem.Function]:
        splits = (term.split for term in self.terms if term.stiff.is_volume and term.split)
        return [split.multiplier for split in dict.fromkeys(splits)]

    def check_coefficients(self) -> None:
        whole = [x for x in self.terms if not (x.split or self.finds_thickness(x.stiff))]
        values = [self.composition.by_cell(x.stiff.modulus)[x.part.cells] for x in whole]
        for part in self.parts:
            values += [x.value for x in extract_type(part.energy.soft, ufl.Constant)]
        if parallel.anywhere(self.m.domain.comm, any(np.isinf(x).any() for x in values)):
            raise InputError(NO_LIMITS)

    def terms_in(self, part: Part) -> list[SplitTerm]:
        return [term for term in self.terms if term.part is part]

    def energy_of(self, term: SplitTerm) -> Expr:
        """Return its energy per unit of reference volume."""
        return self.deformation.growth * sum(term.energy())

    def direction_of(self, term: SplitTerm) -> Expr:
        """Return N, the derivative of the term's strain by the displacement gradient."""
        if term.stiff.direction is not None:
            return term.stiff.direction
        return ufl.diff(term.stiff.strain, self.deformation.H)

    def soft_energy(self, part: Part) -> Expr:
        """At large strain it is a difference of numbers near one, so a tiny one is ½ S:E."""
        d = self.deformation
        soft = d.growth * part.energy.soft
        if not d.is_large:
            return soft
        is_tiny = ufl.lt(ufl.inner(d.elastic_strain, d.elastic_strain), TINY_STRAIN**2)
        tiny = ufl.inner(ufl.diff(soft, d.H), d.F * d.elastic_strain) / 2
        return ufl.conditional(is_tiny, tiny, soft)

    def soft_stress(self, part: Part) -> Expr:
        """Return the second Piola–Kirchhoff stress of the soft energy."""
        d = self.deformation
        P = ufl.diff(d.growth * part.energy.soft, d.H)
        return ufl.inv(d.F) * P if d.is_large else P

    @cached_property
    def _integrate_the_energy(self) -> Callable[[], float]:
        """Writing its form takes longer than integrating it, and a history does so at each step."""
        return integrator(self.strain_energy())

    def _term(self, stiff: StiffTerm, part: Part) -> SplitTerm:
        composition = self.composition
        modulus = composition.cellwise(stiff.modulus)
        if self.finds_thickness(stiff):
            rigid = composition.cellwise(lambda law: RIGID * law.shear)
            return SplitTerm(stiff, part, ufl.min_value(modulus, rigid), None)
        multiplier = self.multiplier_of(stiff, part)
        if multiplier is None:
            return SplitTerm(stiff, part, modulus, None)
        name, space = multiplier
        if name not in self.splits:
            self.splits[name] = Split(name, self.state.add_field(name, space), composition)
        return SplitTerm(stiff, part, modulus, self.splits[name])

    def _measure_splits(self) -> None:
        for split in self.splits.values():
            terms = [term for term in self.terms if term.split is split]
            split.measure(terms, [self.usual_kappa(term.stiff) for term in terms])

    def _functional(self, drifts: _Drifts) -> ufl.Form:
        integrals = []
        for part in self.parts:
            dx = part.on(self.m.dx)
            integrals += [x * part.on(rule) for x, rule in self._densities(part, drifts)]
            if part in drifts:
                viscous = self._pieces[part][0].viscous if part in self._pieces else None
                share = viscous.share if viscous else 1
                integrals.append(-share * ufl.inner(drifts[part], self.deformation.strain) * dx)
            # A multiplier that a part lacks is held at zero there.
            own = [term.split for term in self.terms_in(part)]
            integrals += [-(x.multiplier**2) * dx for x in self.splits.values() if x not in own]
        return over_the_body(sum(integrals), self.m)

    def _densities(self, part: Part, drifts: _Drifts) -> Iterator[tuple[Expr, ufl.Measure]]:
        """Each summand of the energy per unit of reference volume, with its quadrature."""
        growth = self.deformation.growth
        if part in self._pieces:
            for energy, viscous in self._pieces[part]:
                strain = self.deformation.strain
                yield viscous.energy(energy, strain) if viscous else energy, self.m.dx
        elif part.energy.soft != 0:
            yield growth * part.energy.soft, self.m.dx
        for term in self.terms_in(part):
            for energy in self._energies(term, drifts.get(term, 0)):
                yield growth * energy, self.rule_of(term.stiff)

    def _energies(self, term: SplitTerm, drift: Expr | float) -> list[Expr]:
        energies = term.energy(drift)
        if term not in self._viscous:
            return energies
        strain = self.deformation.strain if self.setting.is_large else term.stiff.strain
        return [self._viscous[term].energy(sum(energies), strain)]

    def _elastic_stress(self, term: SplitTerm) -> Expr:
        """At large strain it is the second Piola–Kirchhoff stress that relaxes."""
        d = self.deformation
        return ufl.inv(d.F) * ufl.diff(sum(term.energy()), d.H) if d.is_large else term.stress()

    def _add_viscosity(self) -> None:
        """Give each stress that relaxes or is damped its past."""
        sections = self.composition.sections
        if not any(is_viscous(section, self.state.clock.schedule) for section in sections):
            return
        stresses = []
        for number, part in enumerate(self.parts):
            finder = ViscousStresses(self.setting, part, number)
            pieces = finder.of_the_soft_energy(part.energy.soft, self.deformation)
            stresses += [piece.viscous for piece in pieces if piece.viscous]
            if pieces:
                self._pieces[part] = pieces
            for term in self.terms_in(part):
                viscous = finder.of_a_stiff_term(term, self._elastic_stress(term))
                if viscous:
                    self._viscous[term] = viscous
                    stresses.append(viscous)
        if stresses:
            self.state.memories.append(Viscosity(stresses, self.state, self.m))

    def _watch_drift(self, part: Part) -> None:
        """Watch the strain of each quadratic term, and the stress of the soft energy."""
        quadratic = [x for x in self.terms_in(part) if not x.stiff.stiffening]
        for dx in (self.m.dx, self.m.dx_centre):
            terms = [x for x in quadratic if self.rule_of(x.stiff) is dx]
            stresses = []
            if dx is self.m.dx and part.energy.soft != 0:
                S = self.soft_stress(part)
                stresses = [S[ij] for ij in VOIGT]
            if not (stresses or terms):
                continue
            drift = Drift(stresses + [x.stiff.strain for x in terms], dx, part.cells, self.m.domain)
            self.drifts.append(drift)
            values = list(drift.function)
            self._drift_of |= dict(zip(terms, values[len(stresses) :], strict=True))
            if stresses:
                self._drift_of[part] = ufl.as_matrix([[values[k] for k in row] for row in TENSOR])

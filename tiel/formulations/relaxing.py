"""Which stresses of a material relax or are damped. Lists are by law."""

import math
from collections.abc import Sequence
from itertools import compress
from typing import Any, NamedTuple

from tiel.formulations.split import SplitTerm
from tiel.formulations.viscous import ViscousStress
from tiel.materials import AnyLaw, PronySeries, long_term_share
from tiel.materials.laws import StiffTerm
from tiel.mechanics import (
    Composition,
    Deformation,
    Part,
    Setting,
    composition_of,
    lent_to_the_bulk,
    prony_series_of,
)
from tiel.problem import Section, damping_of

import numpy as np
import ufl
from ufl.core.expr import Expr


class Piece(NamedTuple):
    """An elastic energy per unit of reference volume, and its viscous stress, if it has one."""

    energy: Expr
    viscous: ViscousStress | None


class ViscousStresses:
    """Those of the part of this number. Each is None where it is only elastic. Collective."""

    def __init__(self, setting: Setting, part: Part, number: int) -> None:
        self._setting = setting
        self._part = part
        self._composition = composition = composition_of(setting.m)
        self._sections = composition.section_of_law
        self._is_in_it = [composition.is_linear or n == number for n in range(len(self._sections))]
        self._twice_mu = [2 * law.softest for law in composition.laws]

    def of_the_soft_energy(self, soft: Expr, d: Deformation) -> list[Piece]:
        """Split it into what relaxes and what does not, and add the energy of any viscosity."""
        series: list[PronySeries] = [section.relaxation for section in self._sections]
        no_series: list[PronySeries] = [()] * len(series)
        pieces = []
        if soft != 0:
            bulk = self._bulk_in_the_shear_energy(d)
            for energy, own in [(soft - bulk, series), (bulk, no_series)][: 1 + (bulk != 0)]:
                P = ufl.diff(d.growth * energy, d.H)
                stress = ufl.inv(d.F) * P if d.is_large else P
                viscous = self._if_viscous(stress, own, self._damping("stiffness"), self._twice_mu)
                pieces.append(Piece(d.growth * energy, viscous))
        compliances = [1 / k for k in self._twice_mu]
        rate = self._if_viscous(d.strain, no_series, self._damping("viscosity"), compliances, False)
        return [*pieces, Piece(ufl.inner(d.strain, d.strain) / 2, rate)] if rate else pieces

    def of_a_stiff_term(self, term: SplitTerm, stress: Expr) -> ViscousStress | None:
        composition = self._composition
        series = series_of(term.stiff, composition, self._setting.is_large)
        moduli = [_of_law(term.stiff.modulus, law) for law in composition.laws]
        lags = zip(self._damping("stiffness"), moduli, strict=True)
        where_finite = [lag * (0 < k < math.inf) for lag, k in lags]
        return self._if_viscous(stress, series, where_finite, [k or 1 for k in moduli])

    def _bulk_in_the_shear_energy(self, d: Deformation) -> Expr:
        if not any(map(lent_to_the_bulk, compress(self._sections, self._is_in_it))):
            return ufl.zero()
        composition = self._composition
        lent = composition.per_section(list(map(lent_to_the_bulk, composition.sections)))
        volume = ufl.ln(ufl.det(d.elastic)) if d.is_large else ufl.tr(d.elastic_strain)
        return -lent / 2 * volume**2

    def _damping(self, key: str) -> list[float]:
        acts = self._setting.prestate.clock.schedule.inertia
        return [acts * damping_of(section, key) for section in self._sections]

    def _if_viscous(
        self,
        stress: Expr,
        series: Sequence[PronySeries],
        lags: Sequence[float],
        moduli: Sequence[float],
        is_elastic: bool = True,
    ) -> ViscousStress | None:
        rows = zip(self._is_in_it, series, lags, strict=True)
        if not any(is_in_it and (own or lag) for is_in_it, own, lag in rows):
            return None
        cells = self._part.cells
        return ViscousStress(stress, cells, self._setting.m, series, lags, moduli, is_elastic)


def series_of(stiff: StiffTerm, composition: Composition, is_large: bool) -> list[PronySeries]:
    """A family has a series of its own. Neither a bulk modulus nor an infinite one relaxes."""

    def series(section: Section, law: AnyLaw) -> PronySeries:
        if not 0 < _of_law(stiff.modulus, law) < math.inf:
            return ()
        is_in_modes = composition.is_modal and not is_large
        return prony_series_of(section, stiff.name, _of_law(stiff.bulk_weight, law), is_in_modes)

    return list(map(series, composition.section_of_law, composition.laws))


def softening_beside(stiff: StiffTerm, composition: Composition, is_large: bool) -> np.ndarray:
    """Return, by cell, how far the matrix relaxes beyond this term. κ must not come to lock it."""
    pairs = zip(composition.section_of_law, series_of(stiff, composition, is_large), strict=True)
    shares = [min(long_term_share(x.relaxation) / long_term_share(own), 1) for x, own in pairs]
    return np.array(shares, dtype=float)[composition.law_of_cell]


def beyond_the_bulk_modulus(stiff: StiffTerm, composition: Composition) -> np.ndarray:
    """Return, by cell, what κ must keep at least. The relaxed energy would else be indefinite."""
    lent = np.array(list(map(lent_to_the_bulk, composition.section_of_law)))
    return np.asarray((stiff.name == "P") * lent[composition.law_of_cell])


def _of_law(constant: Any, law: AnyLaw) -> float:
    return float(constant(law) if callable(constant) else constant)

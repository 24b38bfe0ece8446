"""How much of a stiff modulus the displacement must keep, judged from an answer.

A linear multiplier cannot balance a load exactly. What is left over falls on the modulus κ that the
displacement keeps, and gives it a stray strain of order h² σ/κ. That is lost in the matrix's own
strain, unless the stiff terms carry the load alone. The best κ is then near ‖σ‖/‖ε‖, the modulus
that the answer engages. See docs/robust.md.
"""

from collections.abc import Mapping
from dataclasses import dataclass, replace

from tiel.formulations.potential import Potential
from tiel.mechanics import Part, gradient, over_the_body, padded
from tiel.runtime.jit import compile_form

import numpy as np
import ufl
from dolfinx import fem
from ufl import inner
from ufl.core.expr import Expr

_FULLY_ENGAGED = 300  # times the softest modulus
_FAR_LESS = 1 / 30
_A_PART = 0.05  # of a material's volume
_PER_TERM = 9  # integrals


@dataclass(frozen=True)
class Engagement:
    """One stiff term in one material. Norms are in L²."""

    strain: float  # the material's, as a root mean square
    modulus: float  # ‖σ‖/‖ε‖
    pull: float  # the mean of σ, over its root mean square
    gradient: float  # ‖Nᵀ∇u‖/‖ε‖: how much of the motion is along the stiff direction
    energy: float  # the term's share of the material's
    stray_energy: float  # likewise
    stray_strain: float  # over ‖ε‖
    stray_displacement: float  # h times the stray strain, over the displacement about its mean
    stray_along: float  # the same, over the displacement along the stiff direction
    is_noise: bool  # the strays are lost in the round-off of the stress, or of a rigid motion

    def carries_the_load(self, mu: float, usual: float) -> bool:
        """`usual` is the most, over μ, that the term engages while the matrix leads."""
        if self.is_noise:
            return False
        if self.modulus > _FULLY_ENGAGED * mu:
            return self.stray_strain > 1e-4
        if self.modulus > usual * mu:
            return self.stray_energy > 0.02 or (
                self.energy > 0.5 and self.stray_displacement > 2e-3
            )
        return self.stray_energy > 0.25  # under a rough load, the strays hide what is engaged

    def is_pulled_beside_a_shear(self, mu: float, usual: float) -> bool:
        """The body shears across the stiff direction, which hides the little that a pull moves it.

        There is little motion along that direction to lock, and the strays are a real part of it.
        """
        is_pulled = self.modulus > usual * mu and self.pull > 0.1
        return is_pulled and self.gradient < 0.5 and self.stray_along > 0.05 and not self.is_noise

    @property
    def stress(self) -> float:
        """As a root mean square."""
        return self.modulus * self.strain

    def is_lost_in_a_large_strain(self) -> bool:
        """As where fibres take the load only once the body has deformed far."""
        return self.strain > 0.02 and self.stray_displacement < 0.01

    def is_unresolved(self, mu: float) -> bool:
        matrix_is_idle = self.modulus > _FULLY_ENGAGED * mu
        return matrix_is_idle and not self.is_noise and self.stray_energy > 0.1


def pooled[T](found: Mapping[T, Engagement]) -> dict[T, Engagement]:
    """Each term, with the energies of all of them together."""
    energy, stray = (
        sum(e.energy for e in found.values()),
        sum(e.stray_energy for e in found.values()),
    )
    return {term: replace(e, energy=energy, stray_energy=stray) for term, e in found.items()}


class Gauge:
    """It integrates the present state of a potential over each cell. Collective."""

    def __init__(self, potential: Potential) -> None:
        self._composition = composition = potential.composition
        m = potential.m
        self._h = composition.function(m.domain.h(m.dim, composition.body.cells))
        integrands = [self._integrands(potential, part) for part in potential.parts]
        self._space = fem.functionspace(m.domain, ("DG", 0, (len(integrands[0]),)))
        w = ufl.TestFunction(self._space)
        integrals = [
            inner(ufl.as_vector(x), w) * part.on(m.dx)
            for x, part in zip(integrands, potential.parts, strict=True)
            if any(term.split for term in potential.terms_in(part))
        ]
        self._forms = compile_form(over_the_body(sum(integrals), m))

    def by_cell(self) -> np.ndarray:
        """Return the integrals, which are zero in a ghost."""
        dofmap = self._space.dofmap
        integrals = sum(fem.assemble_vector(form).array for form in self._forms)
        return np.asarray(integrals).reshape(-1, dofmap.bs)[dofmap.list[:, 0]]

    def read(self, zone_of_cell: np.ndarray, count: int) -> list[list[Engagement]]:
        """For each zone, and each split term."""
        totals = [np.bincount(zone_of_cell, x, count) for x in self.by_cell().T]
        rows = self._composition.body.comm.allreduce(np.transpose(totals))
        return [_of_one_law(row, self._composition.components) for row in rows]

    def where_the_matrix_leads(
        self, zone_of_cell: np.ndarray, raised: np.ndarray, mu: np.ndarray
    ) -> np.ndarray:
        """The cells that engage far less of each `raised` term than those that carry its stress.

        raised: by zone and term. mu: by zone.
        """
        composition, by_cell = self._composition, self.by_cell()
        comm = composition.body.comm

        def total(values: np.ndarray) -> np.ndarray:
            return np.asarray(comm.allreduce(np.bincount(zone_of_cell, values, len(mu))))

        volume, strain = by_cell[:, 0], np.sqrt(by_cell[:, 1])
        stresses = np.sqrt(by_cell[:, 5 + composition.components :: _PER_TERM])
        leads, is_engaged = volume > 0, np.zeros(len(mu), dtype=bool)
        for stress, is_raised in zip(stresses.T, raised.T, strict=True):
            modulus = total(stress**2) / np.maximum(total(stress * strain), np.finfo(float).tiny)
            counts = is_raised & (modulus > _FULLY_ENGAGED * mu)
            leads &= ~counts[zone_of_cell] | (stress < _FAR_LESS * modulus[zone_of_cell] * strain)
            is_engaged |= counts
        is_divided = is_engaged & (total(volume * leads) > _A_PART * total(volume))
        found = composition.function(1.0 * (leads & is_divided[zone_of_cell]))
        found.x.scatter_forward()
        return np.asarray(found.x.array[composition.cell_space.dofmap.list[:, 0]] > 0)

    def _integrands(self, potential: Potential, part: Part) -> list[Expr]:
        d = potential.deformation
        u, e = d.u, d.elastic_strain
        terms = potential.terms_in(part)
        work = 2 * sum(map(potential.energy_of, terms), potential.soft_energy(part))
        stress = potential.setting.prestate.stress
        initial = 0 if stress is None else inner(stress, stress)
        squares = [1, inner(e, e), work, initial, inner(u, u), *u]
        distortion = e + ufl.skew(gradient(u, potential.m))  # ∇u, less any free expansion
        by_split = {term.split: term for term in terms}
        for split in potential.splits.values():
            if split not in by_split:
                squares += [0] * _PER_TERM
                continue
            term = by_split[split]
            strain = term.stiff.strain
            stray = strain - term.carried_strain()
            if term.stiff.tension_only:  # slack fibres may shorten as they please
                is_slack = ufl.And(ufl.le(term.multiplier, 0), ufl.le(strain, 0))
                strain, stray = (ufl.conditional(is_slack, 0, x) for x in (strain, stray))
            stress = term.share * term.multiplier + term.kept * term.kept_strain()
            N = potential.direction_of(term)
            squares += [stress**2, stress * strain, stray**2, (self._h * stray) ** 2]
            squares += [term.kept * stray**2, (term.kept * stray) ** 2]
            squares += [stress, (N.T * distortion) ** 2, (N.T * padded(u)) ** 2]
        return squares


def _of_one_law(integrals: np.ndarray, dim: int) -> list[Engagement]:
    (volume, ee, energy, initial, uu), u_total, of_terms = np.split(integrals, [5, 5 + dim])
    with np.errstate(all="ignore"):  # a body at rest gives NaN, which asks for nothing
        spread = max(uu - u_total @ u_total / volume, 0)
        found = []
        for ss, work, *strays, s_total, gg, along_uu in of_terms.reshape(-1, _PER_TERM):
            stray_ee, stray_uu, stray_work, stray_ss = strays
            found.append(
                Engagement(
                    strain=np.sqrt(ee / volume),
                    modulus=np.sqrt(ss / ee),
                    pull=abs(s_total) / np.sqrt(volume * ss),
                    gradient=np.sqrt(gg / ee),
                    energy=work / energy,
                    stray_energy=stray_work / energy,
                    stray_strain=np.sqrt(stray_ee / ee),
                    stray_displacement=np.sqrt(stray_uu / spread),
                    stray_along=np.sqrt(stray_uu / along_uu),
                    is_noise=not (stray_ss > 1e-20 * (ss + initial) and stray_uu > 1e-16 * uu),
                )
            )
        return found

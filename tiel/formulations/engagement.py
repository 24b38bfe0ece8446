"""How much of a stiff modulus the displacement must keep, judged from an answer.

A linear multiplier cannot balance a load exactly. What is left over falls on the modulus κ that the
displacement keeps, and gives it a stray strain of order h² σ/κ. That is lost in the matrix's own
strain, unless the stiff terms carry the load alone. The best κ is then near ‖σ‖/‖ε‖, the modulus
that the answer engages. See docs/robust.md.
"""

from collections.abc import Mapping
from dataclasses import dataclass, replace

from tiel.mechanics import Medium, composition_of, gradient, over_the_body, padded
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
class Carried:
    """One stiff term in an answer."""

    stress: Expr
    strain: Expr
    direction: Expr  # N, the derivative of its strain by ∇u
    stray_strain: Expr  # the part of its strain that the multiplier does not account for
    kept: Expr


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
    """Measures the answer that u and the terms hold. e is its strain, and `work` is σ:e."""

    def __init__(
        self,
        u: fem.Function,
        e: Expr,
        work: Expr,
        terms: list[Carried],
        m: Medium,
        initial_stress: Expr | None,
        dx: ufl.Measure,
    ) -> None:
        self._composition = composition_of(m)
        cell_space = self._composition.cell_space
        h = fem.Function(cell_space)
        h.x.array[cell_space.dofmap.list[:, 0]] = m.domain.h(m.dim, self._composition.body.cells)
        initial = 0 if initial_stress is None else inner(initial_stress, initial_stress)
        squares = [1, inner(e, e), work, initial, inner(u, u), *u]
        distortion = e + ufl.skew(gradient(u, m))  # ∇u, less any free expansion
        for term in terms:
            stray = term.stray_strain
            squares += [term.stress**2, term.stress * term.strain, stray**2, (h * stray) ** 2]
            squares += [term.kept * stray**2, (term.kept * stray) ** 2]
            squares += [term.stress, (term.direction.T * distortion) ** 2]
            squares += [(term.direction.T * padded(u)) ** 2]
        self._space = fem.functionspace(m.domain, ("DG", 0, (len(squares),)))
        form = inner(ufl.as_vector(squares), ufl.TestFunction(self._space)) * dx
        (self._form,) = compile_form(over_the_body(form, m))

    def read(self) -> list[list[Engagement]]:
        """For each law of the medium, and each term. Collective."""
        composition, by_cell = self._composition, self._by_cell()
        totals = [np.bincount(composition.law_of_cell, x, len(composition.laws)) for x in by_cell.T]
        rows = composition.body.comm.allreduce(np.transpose(totals))
        return [_of_one_law(row, composition.components) for row in rows]

    def where_the_matrix_leads(self, raised: np.ndarray, mu: np.ndarray) -> np.ndarray:
        """The cells that engage far less of each `raised` term than those that carry its stress.

        raised: by law and term. mu: by law. Collective.
        """
        composition, by_cell = self._composition, self._by_cell()
        law_of_cell, comm = composition.law_of_cell, composition.body.comm

        def total(values: np.ndarray) -> np.ndarray:
            return np.asarray(comm.allreduce(np.bincount(law_of_cell, values, len(mu))))

        volume, strain = by_cell[:, 0], np.sqrt(by_cell[:, 1])
        stresses = np.sqrt(by_cell[:, 5 + composition.components :: _PER_TERM])
        leads, is_engaged = volume > 0, np.zeros(len(mu), dtype=bool)
        for stress, is_raised in zip(stresses.T, raised.T, strict=True):
            modulus = total(stress**2) / np.maximum(total(stress * strain), np.finfo(float).tiny)
            counts = is_raised & (modulus > _FULLY_ENGAGED * mu)
            leads &= ~counts[law_of_cell] | (stress < _FAR_LESS * modulus[law_of_cell] * strain)
            is_engaged |= counts
        is_divided = is_engaged & (total(volume * leads) > _A_PART * total(volume))
        found = fem.Function(composition.cell_space)
        places = composition.cell_space.dofmap.list[:, 0]
        found.x.array[places] = leads & is_divided[law_of_cell]
        found.x.scatter_forward()
        return np.asarray(found.x.array[places] > 0)

    def _by_cell(self) -> np.ndarray:
        """The integrals, which are zero in a ghost."""
        dofmap = self._space.dofmap
        integrals = fem.assemble_vector(self._form).array.reshape(-1, dofmap.bs)
        return np.asarray(integrals[dofmap.list[:, 0]])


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

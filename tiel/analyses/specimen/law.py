"""A section's law at a material point: a soft energy, and stiff terms as arrays."""

from dataclasses import replace

from tiel.analyses.specimen.axes import axes_of, unit_vector
from tiel.materials import PronySeries
from tiel.materials.laws import (
    Derivatives,
    Frame,
    MaterialPoint,
    NonlinearMaterial,
    StiffTerm,
    StrainEnergy,
    material_point_of,
)
from tiel.mechanics import family_name, lent_to_the_bulk, prony_series_of, section_energy
from tiel.problem import Section, family_directions

import numpy as np
from ufl.core.expr import Expr

# The strain of a rigid term may be this far from zero, so that a rounded F is still taken.
ALLOWANCE = 1e-8


class PointLaw:
    """Each stiff term has a strain e, and the stress T = k e exp(b e²) that works on it.

    Arrays of strains and stresses are by row and by term.

    rigid: whether k is infinite. The stress of such a term is a reaction, which e does not give.
    least: the least finite modulus of a term, or zero.
    series: the Prony series of the soft energy, and then that of each term.
    """

    def __init__(self, section: Section) -> None:
        self._section = section
        self._point = self._material_point().turned(axes_of(section))
        self._terms = terms = self._point.energy.stiff
        moduli = np.array([x.modulus for x in terms], dtype=float)
        self.rigid = np.isinf(moduli)
        self.finite = ~self.rigid & (moduli != 0)
        self.tension_only = np.array([x.tension_only for x in terms], dtype=bool)
        self.least = min(moduli[self.finite], default=0.0)
        self.series = [section.relaxation, *map(self._series_of, terms)]
        self._k = np.where(self.finite, moduli, 1)
        self._b = np.array([x.stiffening for x in terms], dtype=float) * self.finite

    def derivatives(self, F: np.ndarray, rate: np.ndarray | None = None) -> Derivatives:
        """Differentiate the soft energy, and then each term's strain."""
        return self._point.derivatives(F, np.zeros_like(F) if rate is None else rate)

    def energies(self, e: np.ndarray) -> np.ndarray:
        squares = self._felt(e) ** 2
        exponential = np.expm1(self._b * squares) / np.where(self._b, self._b, 1)
        return np.asarray(self._k / 2 * np.where(self._b, exponential, squares))

    def stresses(self, e: np.ndarray) -> np.ndarray:
        """Return T, which is zero for a rigid term."""
        e = self._felt(e)
        return np.asarray(self._k * e * np.exp(self._b * e**2))

    def moduli(self, e: np.ndarray) -> np.ndarray:
        """Return dT/de, which is zero for a rigid term, and for fibres that are not stretched."""
        x = self._b * self._felt(e) ** 2
        return np.asarray(self._acts(e) * self._k * (1 + 2 * x) * np.exp(x))

    def strains(self, T: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Return the strains at which the terms have these stresses, and de/dT."""
        compliance = self.finite / self._k
        if not self._b.any():
            return compliance * T, np.broadcast_to(compliance, T.shape)
        from scipy.special import wrightomega  # which would slow every start

        # This is 2 b e², which is Lambert's function of 2 b (T/k)². That square could overflow.
        w = wrightomega(np.log(2 * self._b) + 2 * np.log(np.abs(compliance * T)))
        secant = compliance * np.exp(-w / 2)
        return secant * T, secant / (1 + w)

    def violations(self, e: np.ndarray) -> np.ndarray:
        """Return whether each term is rigid, and yet strained."""
        return np.asarray(self.rigid & (np.where(self.tension_only, e, np.abs(e)) > ALLOWANCE))

    def complaint(self, e: np.ndarray) -> str:
        """Say which constraint the strains of one row violate, after "it would"."""
        number = int(np.argmax(self.violations(e)))
        term = self._terms[number]
        families = {family_name(n): n + 1 for n in range(len(self._section.families))}
        if term.name in families:
            return f"strain family {families[term.name]}, whose E is inf, by {e[number]:.3g}"
        if term.is_volume:
            return f"change the volume of an incompressible material by {np.expm1(e[number]):.3g}"
        return f"give a strain of {e[number]:.3g} to a term whose modulus is infinite"

    def _acts(self, e: np.ndarray) -> np.ndarray:
        return np.asarray(self.finite & ~(self.tension_only & (e <= 0)))

    def _felt(self, e: np.ndarray) -> np.ndarray:
        return np.where(self._acts(e), e, 0)

    def _material_point(self) -> MaterialPoint:
        material = self._section.material
        if isinstance(material, NonlinearMaterial) and not self._section.families:
            return material_point_of(material)  # which has been written already
        return MaterialPoint(self._energy)

    def _energy(self, F: Expr, m: Frame) -> StrainEnergy:
        section = self._section
        directions = [m.constant(unit_vector(x)) for x in family_directions(section)]
        energy = section_energy(section, F, m, directions)
        lent = lent_to_the_bulk(section)
        if not lent:
            return energy
        # What the volumetric term has beyond the bulk modulus relaxes with the shear modulus.
        volume, *families = energy.stiff
        bulk = replace(volume, modulus=volume.modulus - lent)
        shear = replace(volume, name="lent", modulus=lent)
        return StrainEnergy(energy.soft, [bulk, shear, *families])

    def _series_of(self, term: StiffTerm) -> PronySeries:
        is_finite = 0 < term.modulus < np.inf
        return prony_series_of(self._section, term.name, term.bulk_weight) if is_finite else ()


def weighted(T: np.ndarray, tensors: np.ndarray) -> np.ndarray:
    """Add the soft energy's tensor and each term's, times its stress. They are by row and term."""
    return np.asarray(tensors[:, 0] + np.einsum("nt,ntij->nij", T, tensors[:, 1:]))

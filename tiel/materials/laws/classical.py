"""The polynomial, Holzapfel–Gasser–Ogden (HGO), Fung and St Venant–Kirchhoff laws.

Each has the volumetric term that Abaqus and CalculiX give it.
"""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any

from tiel.materials import KELVIN, TENSOR, AnyMaterial, Material, bulk_weight, mode_name, modes_of
from tiel.materials.laws.base import NonlinearMaterial
from tiel.materials.laws.energy import Frame, StiffTerm, StrainEnergy
from tiel.materials.laws.fibres import exponential_fibres, mean_strain
from tiel.materials.laws.invariants import green_strain, isochoric_I1, isochoric_I2, ln_J

import numpy as np
import ufl
from ufl import det, dev, inner, sqrt, tr
from ufl.core.expr import Expr


@dataclass(frozen=True, kw_only=True)
class _ClassicalLaw(NonlinearMaterial):
    """A law whose volumetric energy is ½ K e², with the bulk modulus at rest K."""

    _axis_signs_matter = True

    def __post_init__(self) -> None:
        super().__post_init__()
        self.compliance()  # which refuses one that is unstable

    def _volume(self, F: Expr, m: Frame) -> list[StiffTerm]:
        if math.isinf(self.K):
            return super()._volume(F, m)
        return [_bulk(self._volumetric_strain(F, m), self.K)]

    def _volumetric_strain(self, F: Expr, m: Frame) -> Expr:
        """Return e, where e² = (J² − 1)/2 − ln J. As a series in ln J, it is smooth at rest."""
        x = ln_J(F)
        series = ufl.zero()
        for n in reversed(range(18)):
            series = 2 * x * series + 2 / math.factorial(n + 2)
        return x * sqrt(series)


@dataclass(frozen=True, kw_only=True)
class Polynomial(_ClassicalLaw):
    """The polynomial law, of which the neo-Hookean, Mooney–Rivlin and Yeoh laws are cases.

    W = Σ Cij (Ī1 − 3)^i (Ī2 − 3)^j + ½ K (J − 1)² (1 + r1 (J − 1)² + r2 (J − 1)⁴ + …)

    C: the coefficients, by names such as "C10".
    higher: the coefficients r1, r2, ….
    """

    C: Mapping[str, float] = field(hash=False)
    higher: Sequence[float] = ()

    def _energy(self, F: Expr, m: Frame) -> StrainEnergy:
        x = isochoric_I1(F) - 3
        y = isochoric_I2(F) - 3
        terms = (
            math.prod([x] * int(name[1]) + [y] * int(name[2]), start=m.constant(C))
            for name, C in self.C.items()
        )
        return StrainEnergy(sum(terms))

    def _volumetric_strain(self, F: Expr, m: Frame) -> Expr:
        e = det(F) - 1
        return e * sqrt(1 + sum(m.constant(r) * e ** (2 * n) for n, r in enumerate(self.higher, 1)))


@dataclass(frozen=True, kw_only=True)
class HolzapfelGasserOgden(_ClassicalLaw):
    """The Holzapfel–Gasser–Ogden (HGO) law: a neo-Hookean matrix with exponential fibres.

    The matrix has the energy C10 (Ī1 − 3). There is a family of fibres along each of the
    `directions`, which are given in the material's axes. The fibres feel only the isochoric strain.
    """

    C10: float
    k1: float
    k2: float
    dispersion: float
    directions: Sequence[Sequence[float]]

    def _energy(self, F: Expr, m: Frame) -> StrainEnergy:
        matrix = m.constant(self.C10) * (isochoric_I1(F) - 3)
        E = _in_axes(_isochoric_strain(F), m)
        d = m.constant(self.dispersion)
        fibres = [
            exponential_fibres(f"fibres_{n}", mean_strain(E, m.constant(a), d), self.k1, self.k2)
            for n, a in enumerate(self.directions, 1)
        ]
        return StrainEnergy(matrix, fibres if self.k1 else [])


@dataclass(frozen=True, kw_only=True)
class Fung(_ClassicalLaw):
    """Fung's law, W = ½ c (exp(Ē : b : Ē) − 1), where Ē is the isochoric Green strain.

    b is a 6 × 6 matrix, in the Voigt order of a stiffness.
    """

    c: float
    b: Sequence[Sequence[float]]

    def _energy(self, F: Expr, m: Frame) -> StrainEnergy:
        E = _in_axes(_isochoric_strain(F), m)
        e = ufl.as_vector([E[0, 0], E[1, 1], E[2, 2], 2 * E[0, 1], 2 * E[1, 2], 2 * E[0, 2]])
        return StrainEnergy(
            m.constant(self.c / 2) * (ufl.exp(inner(e, m.constant(self.b) * e)) - 1)
        )


@dataclass(frozen=True, kw_only=True)
class StVenantKirchhoff(_ClassicalLaw):
    """The St Venant–Kirchhoff law, W = ½ E : C : E, with the Green strain E.

    C is the stiffness of the `linear` material.
    """

    linear: AnyMaterial
    K: Any = None

    def __post_init__(self) -> None:
        """Skip the checks, which the linear material has passed."""

    def _energy(self, F: Expr, m: Frame) -> StrainEnergy:
        E = green_strain(F)
        S = self.linear.compliance()
        if isinstance(self.linear, Material) and self.linear.is_isotropic:
            K = math.inf if self.linear.is_incompressible else 1 / S[:3, :3].sum()
            return StrainEnergy(m.constant(self.linear.G_l) * dev(E) ** 2, [_bulk(tr(E), K)])
        moduli, vectors = modes_of(S)
        e = _in_axes(E, m)
        terms = []
        for j, mode in enumerate(np.argsort(-moduli, kind="stable")):
            N = (vectors[mode] / KELVIN)[TENSOR]
            weight = bulk_weight(np.trace(N))
            terms.append(
                StiffTerm(mode_name(j), inner(m.constant(N), e), moduli[mode], bulk_weight=weight)
            )
        return StrainEnergy(ufl.zero(), terms)

    def _volume(self, F: Expr, m: Frame) -> list[StiffTerm]:
        return []


def _bulk(strain: Expr, K: float) -> StiffTerm:
    return StiffTerm("P", strain, K, norm=3, bulk_weight=1)


def _isochoric_strain(F: Expr) -> Expr:
    return green_strain(F * det(F) ** (-1 / 3))


def _in_axes(tensor: Expr, m: Frame) -> Expr:
    R = ufl.as_tensor([m.a, m.across, m.normal])
    return R * tensor * R.T

"""The polynomial, Holzapfel–Gasser–Ogden (HGO), Fung and St Venant–Kirchhoff laws.

Each has the volumetric term that Abaqus and CalculiX give it.
"""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any

from tiel.materials import BULK_TRACE, KELVIN, TENSOR, AnyMaterial, Material, mode_name, modes_of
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
    """K is the bulk modulus at rest."""

    _axis_signs_matter = True

    def __post_init__(self) -> None:
        super().__post_init__()
        self.compliance()  # which refuses one that is unstable

    def _volume(self, F: Expr, m: Frame) -> list[StiffTerm]:
        if math.isinf(self.K):
            return super()._volume(F, m)
        return [_bulk(self._change_of_volume(F, m), self.K)]

    def _change_of_volume(self, F: Expr, m: Frame) -> Expr:
        """The e of which ½ K e² is ½ K ((J² − 1)/2 − ln J). As a series, it is smooth at rest."""
        x, series = ln_J(F), ufl.zero()
        for n in reversed(range(18)):
            series = 2 * x * series + 2 / math.factorial(n + 2)
        return x * sqrt(series)


@dataclass(frozen=True, kw_only=True)
class Polynomial(_ClassicalLaw):
    """Σ Cij (Ī1 − 3)^i (Ī2 − 3)^j + ½ K (J − 1)² (1 + r1 (J − 1)² + r2 (J − 1)⁴ + …).

    C: by the name "Cij". higher: the r.
    """

    C: Mapping[str, float] = field(hash=False)
    higher: Sequence[float] = ()

    def _energy(self, F: Expr, m: Frame) -> StrainEnergy:
        x, y = isochoric_I1(F) - 3, isochoric_I2(F) - 3
        terms = (
            math.prod([x] * int(name[1]) + [y] * int(name[2]), start=m.constant(C))
            for name, C in self.C.items()
        )
        return StrainEnergy(sum(terms))

    def _change_of_volume(self, F: Expr, m: Frame) -> Expr:
        e = det(F) - 1
        return e * sqrt(1 + sum(m.constant(r) * e ** (2 * n) for n, r in enumerate(self.higher, 1)))


@dataclass(frozen=True, kw_only=True)
class HolzapfelGasserOgden(_ClassicalLaw):
    """C10 (Ī1 − 3), and exponential fibres along `directions` in the axes, strained without J."""

    C10: float
    k1: float
    k2: float
    dispersion: float
    directions: Sequence[Sequence[float]]

    def _energy(self, F: Expr, m: Frame) -> StrainEnergy:
        E, d = _in_axes(_isochoric_strain(F), m), m.constant(self.dispersion)
        fibres = [
            exponential_fibres(f"fibres_{n}", mean_strain(E, m.constant(a), d), self.k1, self.k2)
            for n, a in enumerate(self.directions, 1)
        ]
        return StrainEnergy(m.constant(self.C10) * (isochoric_I1(F) - 3), fibres * bool(self.k1))


@dataclass(frozen=True, kw_only=True)
class Fung(_ClassicalLaw):
    """½ c (exp(Ē : b : Ē) − 1), with Green's strain without J. b has six rows, as a stiffness."""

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
    """The `linear` law in Green's strain, which is what CalculiX makes of it at large strain."""

    linear: AnyMaterial
    K: Any = None

    def __post_init__(self) -> None:
        """The linear law has been checked."""

    def _energy(self, F: Expr, m: Frame) -> StrainEnergy:
        E, S = green_strain(F), self.linear.compliance()
        if isinstance(self.linear, Material) and self.linear.is_isotropic:
            K = math.inf if self.linear.is_incompressible else 1 / S[:3, :3].sum()
            return StrainEnergy(m.constant(self.linear.G_l) * dev(E) ** 2, [_bulk(tr(E), K)])
        (moduli, vectors), e, terms = modes_of(S), _in_axes(E, m), []
        for j, mode in enumerate(np.argsort(-moduli, kind="stable")):
            N = (vectors[mode] / KELVIN)[TENSOR]
            is_bulk = bool(abs(np.trace(N)) > BULK_TRACE)
            terms.append(
                StiffTerm(mode_name(j), inner(m.constant(N), e), moduli[mode], is_bulk=is_bulk)
            )
        return StrainEnergy(ufl.zero(), terms)

    def _volume(self, F: Expr, m: Frame) -> list[StiffTerm]:
        return []


def _bulk(strain: Expr, K: float) -> StiffTerm:
    return StiffTerm("P", strain, K, norm=3, is_bulk=True)


def _isochoric_strain(F: Expr) -> Expr:
    return green_strain(F * det(F) ** (-1 / 3))


def _in_axes(tensor: Expr, m: Frame) -> Expr:
    R = ufl.as_tensor([m.a, m.across, m.normal])
    return R * tensor * R.T

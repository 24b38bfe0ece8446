"""The laws that have names. Ī1 and Ī2 are the invariants of the deformation less its volume's."""

from collections.abc import Iterator
from dataclasses import dataclass, fields

from tiel.materials import checked_number, require_above, require_modulus, require_not_negative
from tiel.materials.laws.base import NonlinearMaterial
from tiel.materials.laws.energy import Frame, StrainEnergy
from tiel.materials.laws.fibres import exponential_fibres, mean_strain
from tiel.materials.laws.invariants import expm1, green_strain, isochoric_I1, isochoric_I2

import ufl
from ufl import dot, inner
from ufl.core.expr import Expr


@dataclass(frozen=True, kw_only=True)
class NamedLaw(NonlinearMaterial):
    def __post_init__(self) -> None:
        super().__post_init__()
        for field in fields(self)[1:]:
            object.__setattr__(
                self, field.name, checked_number(field.name, getattr(self, field.name))
            )


@dataclass(frozen=True, kw_only=True)
class MooneyRivlin(NamedLaw):
    """C10 (Ī1 − 3) + C01 (Ī2 − 3) + ½ K (ln J)²."""

    C10: float
    C01: float = 0.0

    def __post_init__(self) -> None:
        super().__post_init__()
        require_modulus("C10 + C01", self.C10 + self.C01)

    def _energy(self, F: Expr, m: Frame) -> StrainEnergy:
        C10, C01 = m.constant([self.C10, self.C01])
        return StrainEnergy(C10 * (isochoric_I1(F) - 3) + C01 * (isochoric_I2(F) - 3))


@dataclass(frozen=True, kw_only=True)
class Yeoh(NamedLaw):
    """C10 (Ī1 − 3) + C20 (Ī1 − 3)² + C30 (Ī1 − 3)³ + ½ K (ln J)²."""

    C10: float
    C20: float = 0.0
    C30: float = 0.0

    def __post_init__(self) -> None:
        super().__post_init__()
        require_modulus("C10", self.C10)

    def _energy(self, F: Expr, m: Frame) -> StrainEnergy:
        C10, C20, C30 = m.constant([self.C10, self.C20, self.C30])
        x = isochoric_I1(F) - 3
        return StrainEnergy(C10 * x + C20 * x**2 + C30 * x**3)


@dataclass(frozen=True, kw_only=True)
class Guccione(NamedLaw):
    """½ C (exp Q − 1) + ½ K (ln J)². Q sums the squares of Green's strain, with the weights b_f
    along the fibre, b_t across it, and b_fs in shear between the two.
    """

    C: float
    b_f: float
    b_t: float
    b_fs: float

    def __post_init__(self) -> None:
        super().__post_init__()
        for name in ("C", "b_f", "b_t", "b_fs"):
            require_modulus(name, getattr(self, name))

    def _energy(self, F: Expr, m: Frame) -> StrainEnergy:
        C, b_f, b_t, b_fs = m.constant([self.C, self.b_f, self.b_t, self.b_fs])
        E = green_strain(F)
        along = dot(m.a, E * m.a) ** 2
        shear = 2 * (dot(E * m.a, E * m.a) - along)
        Q = b_t * inner(E, E)
        if not self.b_f == self.b_t == self.b_fs:  # or it has no fibre
            Q += (b_f - b_t) * along + (b_fs - b_t) * shear
        return StrainEnergy(C / 2 * (ufl.exp(Q) - 1))


@dataclass(frozen=True, kw_only=True)
class HolzapfelOgden(NamedLaw):
    """Holzapfel and Ogden's (2009) myocardium, with Ī1, plus ½ K (ln J)². Axis 2 is the sheet.

    Each a is a stress. A term whose a is left out is absent.
    """

    a: float
    b: float
    a_f: float = 0.0
    b_f: float = 0.0
    a_s: float = 0.0
    b_s: float = 0.0
    a_fs: float = 0.0
    b_fs: float = 0.0

    def __post_init__(self) -> None:
        super().__post_init__()
        require_above("a", self.a, 0)
        for field in fields(self)[2:]:
            require_not_negative(field.name, getattr(self, field.name))

    def _energy(self, F: Expr, m: Frame) -> StrainEnergy:
        def exponential(a: float, b: float, x: Expr) -> Expr:
            return m.constant(a / 2) * (expm1(m.constant(b) * x) / m.constant(b) if b else x)

        soft = exponential(self.a, self.b, isochoric_I1(F) - 3)
        if self.a_fs:
            soft += exponential(self.a_fs, self.b_fs, dot(F * m.a, F * m.across) ** 2)
        fibres = [
            exponential_fibres(name, mean_strain(green_strain(F), axis), a, b)
            for name, axis, a, b in self._families(m)
            if a
        ]
        return StrainEnergy(soft, fibres)

    def _families(self, m: Frame) -> Iterator[tuple[str, Expr, float, float]]:
        yield "fibre_tension", m.a, self.a_f, self.b_f
        yield "sheet_tension", m.across, self.a_s, self.b_s

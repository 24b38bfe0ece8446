"""The hyperelastic laws that a case file can name. Ī1 and Ī2 are the isochoric invariants."""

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
    """A law whose fields are all numbers."""

    def __post_init__(self) -> None:
        super().__post_init__()
        for field in fields(self)[1:]:
            object.__setattr__(
                self, field.name, checked_number(field.name, getattr(self, field.name))
            )


@dataclass(frozen=True, kw_only=True)
class MooneyRivlin(NamedLaw):
    """The Mooney–Rivlin law for rubber (Mooney, 1940; Rivlin, 1948).

    W = C10 (Ī1 − 3) + C01 (Ī2 − 3) + ½ K (ln J)². With C01 = 0 it is neo-Hookean.
    """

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
    """The Yeoh law for filled rubber, a reduced cubic polynomial (Yeoh, 1993).

    W = C10 (Ī1 − 3) + C20 (Ī1 − 3)² + C30 (Ī1 − 3)³ + ½ K (ln J)².
    """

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
    """The Guccione law for myocardium (Guccione, McCulloch and Waldman, 1991).

    W = ½ C (exp Q − 1) + ½ K (ln J)². In the Green strain E, with axis 1 along the fibre,
    Q = b_f E11² + b_t (E22² + E33² + 2 E23²) + 2 b_fs (E12² + E13²).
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
        if not self.b_f == self.b_t == self.b_fs:  # an isotropic law must not ask for a fibre
            Q += (b_f - b_t) * along + (b_fs - b_t) * shear
        return StrainEnergy(C / 2 * (ufl.exp(Q) - 1))


@dataclass(frozen=True, kw_only=True)
class HolzapfelOgden(NamedLaw):
    """The Holzapfel–Ogden law for myocardium (Holzapfel and Ogden, 2009).

    With ψ(a, b, x) = a (exp(b x) − 1) / (2b), the fibre f along axis 1 and the sheet s along 2,

    W = ψ(a, b, Ī1 − 3) + ψ(a_f, b_f, (I4f − 1)²) + ψ(a_s, b_s, (I4s − 1)²)
        + ψ(a_fs, b_fs, (f·Cs)²) + ½ K (ln J)².

    The two terms in I4 act only in tension. Each a is a stress, and a term without one is absent.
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
            """Return a (exp(b x) − 1) / (2b), or its limit at b = 0."""
            return m.constant(a / 2) * (expm1(m.constant(b) * x) / m.constant(b) if b else x)

        soft = exponential(self.a, self.b, isochoric_I1(F) - 3)
        if self.a_fs:
            soft += exponential(self.a_fs, self.b_fs, dot(F * m.a, F * m.across) ** 2)
        families = [
            ("fibre_tension", m.a, self.a_f, self.b_f),
            ("sheet_tension", m.across, self.a_s, self.b_s),
        ]
        fibres = [
            exponential_fibres(name, mean_strain(green_strain(F), axis), a, b)
            for name, axis, a, b in families
            if a
        ]
        return StrainEnergy(soft, fibres)

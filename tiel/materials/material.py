"""The transversely isotropic material: its constants, stability, stiffness and compliance.

Matrices are in the Voigt order xx, yy, zz, xy, yz, xz (xx, yy, xy in a plane), with engineering
shear strain.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass, fields, replace
from fractions import Fraction
from typing import Self

from tiel.materials.checks import no_finite_stiffness, number, require_above
from tiel.materials.description import describe_transversely_isotropic
from tiel.materials.law import Law
from tiel.materials.voigt import frame, strain_rotation
from tiel.runtime.errors import InputError
from tiel.runtime.tables import html_table

import numpy as np

_IN_PLANE = np.ix_([0, 1, 3], [0, 1, 3])


@dataclass(frozen=True, kw_only=True)
class Material:
    """A stable transversely isotropic material.

    E_l, E_t: Young's moduli along and across the fibre. E_l is inf for inextensible fibres.
    nu_l: Poisson's ratio −ε_t/ε_l under stress along the fibre (ν12).
    nu_t: Poisson's ratio in the plane of isotropy (ν23).
    G_l: the shear modulus along the fibre (G12).

    >>> Material(E_l=126, E_t=11, nu_l=0.28, nu_t=0.4, G_l=6.6).p
    11.454545454545455
    """

    E_l: float
    E_t: float
    nu_l: float
    nu_t: float
    G_l: float

    def __post_init__(self) -> None:
        for field in fields(self):
            value = number(field.name, getattr(self, field.name), may_be_inf=field.name == "E_l")
            object.__setattr__(self, field.name, value)
        require_above("E_t", self.E_t, 0)
        require_above("E_l", self.E_l, 0)
        require_above("nu_t", self.nu_t, -1)
        require_above("G_l", self.G_l, 0)
        if stability_margin(self) <= 0 and not self.is_incompressible:
            raise InputError(self._why_unstable())

    @classmethod
    def from_ratios(cls, *, E_t: float, p: float, q: float, nu_l: float, nu_t: float) -> Self:
        """Make a material from the ratios p = E_l/E_t and q = μ_l/μ_t, as the paper does."""
        require_above("p", number("p", p, may_be_inf=True), 0)
        require_above("q", number("q", q), 0)
        require_above("nu_t", number("nu_t", nu_t), -1)
        require_above("E_t", number("E_t", E_t), 0)
        return cls(E_l=p * E_t, E_t=E_t, nu_l=nu_l, nu_t=nu_t, G_l=q * (E_t / (2 * (1 + nu_t))))

    @classmethod
    def isotropic(cls, *, E: float, nu: float) -> Self:
        """Make an isotropic material from Young's modulus and Poisson's ratio."""
        require_above("E", number("E", E), 0)
        if not -1 < number("nu", nu) <= 0.5:
            raise InputError(f"unstable material: it needs -1 < nu <= 0.5, but nu = {nu:.10g}.")
        return cls.from_ratios(E_t=E, p=1, q=1, nu_l=nu, nu_t=nu)

    @classmethod
    def from_stiffnesses(
        cls, *, C11: float, C12: float, C13: float, C33: float, C44: float
    ) -> Self:
        """Make a material from the entries of its stiffness matrix, with axis 3 along the fibre.

        The shear strain is the engineering one, so C44 is G_l.
        """
        for name, value in {"C11": C11, "C12": C12, "C13": C13, "C33": C33, "C44": C44}.items():
            number(name, value)
        require_above("C44", C44, 0)
        require_above("C11 - |C12|", C11 - abs(C12), 0)
        require_above("(C11 + C12) C33 - 2 C13^2", (C11 + C12) * C33 - 2 * C13 * C13, 0)
        mu_t = (C11 - C12) / 2
        K = (C11 + C12) / 2
        nu_l = C13 / (C11 + C12)
        E_l = C33 - 2 * nu_l * C13
        E_t = 4 / (1 / mu_t + 1 / K + 4 * nu_l**2 / E_l)
        return cls(E_l=E_l, E_t=E_t, nu_l=nu_l, nu_t=E_t / (2 * mu_t) - 1, G_l=C44)

    @classmethod
    def from_thomsen(
        cls, *, Vp: float, Vs: float, epsilon: float, delta: float, gamma: float, density: float
    ) -> Self:
        """Make a material from Thomsen's (1986) parameters, without his weak approximation.

        Vp and Vs are the wave speeds along the axis of symmetry.
        """
        require_above("density", number("density", density), 0)
        require_above("Vs", number("Vs", Vs), 0)
        require_above("Vp - Vs", number("Vp", Vp) - Vs, 0)
        C33 = density * Vp * Vp
        C44 = density * Vs * Vs
        require_above("1 + 2 delta - (Vs/Vp)^2", 1 + 2 * number("delta", delta) - C44 / C33, 0)
        C11 = C33 * (1 + 2 * number("epsilon", epsilon))
        C12 = C11 - 2 * C44 * (1 + 2 * number("gamma", gamma))
        C13 = math.sqrt((C33 - C44) * (C33 - C44 + 2 * delta * C33)) - C44
        return cls.from_stiffnesses(C11=C11, C12=C12, C13=C13, C33=C33, C44=C44)

    @property
    def p(self) -> float:
        return self.E_l / self.E_t

    @property
    def q(self) -> float:
        return self.G_l / self.mu_t

    @property
    def mu_t(self) -> float:
        return self.E_t / (2 * (1 + self.nu_t))

    @property
    def lam(self) -> float:
        return law_of(self).lam

    @property
    def alpha(self) -> float:
        return law_of(self).alpha

    @property
    def beta(self) -> float:
        return law_of(self).beta

    @property
    def gamma(self) -> float:
        return law_of(self).gamma

    @property
    def is_isotropic(self) -> bool:
        return self.E_l == self.E_t and self.nu_l == self.nu_t and abs(self.q - 1) < 1e-14

    @property
    def is_incompressible(self) -> bool:
        """Whether nu_l = 1/2 and nu_t = 1 − 1/(2p), to round-off. At p = inf, any nu_l will do."""
        return abs(stability_margin(self)) < 1e-15 and (self.nu_l == 0.5 or math.isinf(self.E_l))

    @property
    def meets_paper_conditions(self) -> bool:
        """Whether the conditions of Rasolofoson et al. hold.

        They are sufficient for stability, but many stable materials fail them.
        """
        return (
            self.q >= 1
            and stability_margin(self) > 0
            and 2 * self.nu_t + 1 > (2 * self.nu_l + 1) / self.p
        )

    def stiffness(self, fibre: Sequence[float] = (1, 0, 0)) -> np.ndarray:
        """Return the 6 × 6 stiffness, or the 3 × 3 one of plane strain for a 2D fibre."""
        law = law_of(self)
        if law.has_a_rigid_mode:
            raise no_finite_stiffness()
        K = law.K
        n = law.n
        mu = law.mu_t
        own = np.diag([0, 0, 0, self.G_l, mu, self.G_l])
        own[:3, :3] = [
            [law.E_l + n * n * K, n * K, n * K],
            [n * K, K + mu, K - mu],
            [n * K, K - mu, K + mu],
        ]
        to_fibre = strain_rotation(frame(fibre))
        rotated = to_fibre.T @ own @ to_fibre
        return rotated[_IN_PLANE] if len(fibre) == 2 else rotated

    def compliance(self, fibre: Sequence[float] = (1, 0, 0)) -> np.ndarray:
        """Return the 6 × 6 compliance, or the 3 × 3 one of plane strain for a 2D fibre.

        It is rotated from the fibre's frame: inverting the stiffness loses all digits at large p.
        """
        along = 1 / self.E_l
        across = 1 / self.E_t
        mixed = -self.nu_l / self.E_l
        own = np.diag([0, 0, 0, 1 / self.G_l, 1 / self.mu_t, 1 / self.G_l])
        own[:3, :3] = [
            [along, mixed, mixed],
            [mixed, across, -self.nu_t * across],
            [mixed, -self.nu_t * across, across],
        ]
        if len(fibre) == 2:
            own -= np.outer(own[2], own[2]) / across  # σ_zz is whatever keeps ε_zz at zero
        from_fibre = strain_rotation(frame(fibre).T)
        rotated = from_fibre @ own @ from_fibre.T
        return rotated[_IN_PLANE] if len(fibre) == 2 else rotated

    def _repr_html_(self) -> str:
        return html_table(describe_transversely_isotropic(self, stability_margin(self)).items())

    def _why_unstable(self) -> str:
        if self.nu_t >= 1:
            return f"unstable material: it needs nu_t < 1, but nu_t = {self.nu_t:.10g}."
        left = (1 - self.nu_t) * self.p
        right = 2 * self.nu_l * self.nu_l
        message = (
            "unstable material: it needs (1 - nu_t) p > 2 nu_l^2 with p = E_l/E_t, but "
            f"(1 - {self.nu_t:.10g}) * {self.p:.10g} = {left:.10g} is not above {right:.10g}. "
            f"Raise p above {right / (1 - self.nu_t):.6g}, or lower nu_l or nu_t."
        )
        shrink = min(self.p, 1 / self.p)
        if left > right * shrink**2:
            message += (
                " If nu12 and nu21 were mixed up, swap them: nu_l is nu12, and would then be "
                f"{self.nu_l * shrink:.6g}."
            )
        return message


def stability_margin(m: Material) -> float:
    """Return 1 − ν_t − 2ν_l²/p, which is positive for a stable material.

    The arithmetic is exact, since the terms cancel near incompressibility.
    """
    inverse_p = 0 if math.isinf(m.E_l) else Fraction(m.E_t) / Fraction(m.E_l)
    margin = 1 - Fraction(m.nu_t) - 2 * Fraction(m.nu_l) ** 2 * inverse_p
    return float(max(margin, Fraction(-1)))


def law_of(material: Material) -> Law:
    """Return the law for 3D, plane strain and axisymmetry."""
    K = math.inf if material.is_incompressible else material.E_t / (2 * stability_margin(material))
    return Law(
        E_l=material.E_l,
        K=K,
        n=2 * material.nu_l,
        mu_t=material.mu_t,
        mu_l=material.G_l,
        isotropic=material.is_isotropic,
    )


def plane_stress_law(material: Material, fibre_is_normal: bool) -> Law:
    """Return the law that gives the in-plane stress from the in-plane strain, with σ_zz = 0."""
    m = material
    law = law_of(material)
    if fibre_is_normal:  # the plane is one of isotropy
        K = m.E_t / (2 * (1 - m.nu_t)) if m.nu_t < 1 - 1e-15 else math.inf
        thinning = 0.0, m.nu_l / m.E_l
        return replace(law, E_l=m.E_t, K=K, mu_l=m.mu_t, isotropic=True, thinning=thinning)
    K = m.E_t / (1 - m.nu_l**2 / m.p)
    thinning = m.nu_l / m.E_l, m.nu_t / m.E_t
    return replace(law, K=K, n=m.nu_l, plane_stress=True, thinning=thinning)

"""The moduli of a transversely isotropic material in one model."""

import math
from dataclasses import dataclass

from tiel.materials.modes import smooth_step

# Up to this ratio between the two shear moduli, the greater cannot lock quadratic elements.
_MOST_SHEAR_RATIO = 25


@dataclass(frozen=True, kw_only=True, eq=False)
class Law:
    """A transversely isotropic linear law, in the moduli that the forms use.

    With ε_l the strain along the fibre and ε_t = tr ε − ε_l, twice the energy is two shear terms
    plus E_l ε_l² + K (ε_t + n ε_l)². Only E_l and K can be infinite, and no term is negative.

    The paper writes the same law with `lam`, `alpha`, `beta` and `gamma`. With M = a ⊗ a,
    σ = λ (tr ε) I + 2μ_t ε + α ((M:ε) I + (tr ε) M) + β (M:ε) M + γ (εM + Mε).

    Laws compare by identity: each section has its own, even if their numbers agree.
    """

    E_l: float
    K: float
    n: float
    mu_t: float
    mu_l: float
    plane_stress: bool = False
    isotropic: bool = False
    thinning: tuple[float, float] = (0, 0)  # in plane stress, −ε_zz per unit σ_l and σ_t
    families: tuple[()] = ()

    @property
    def softest(self) -> float:
        return min(self.mu_t, self.mu_l)

    @property
    def stiffest(self) -> float:
        return max(self.E_l, self.K)

    @property
    def excess_shear(self) -> float:
        """The difference of the shear moduli, if the greater could lock. Otherwise it is zero."""
        is_stiff = max(self.mu_l, self.mu_t) > _MOST_SHEAR_RATIO * self.softest
        # In plane stress, K is the whole stiffness across the fibre.
        is_strained = self.mu_l > self.mu_t or not self.plane_stress
        return abs(self.mu_l - self.mu_t) if is_stiff and is_strained else 0.0

    @property
    def bulk_weight(self) -> float:
        """How far K acts as a pressure. Beside a stiff μ_t it is one stiff direction of several."""
        ratio = math.log(self.mu_t / self.softest)
        return 1 - float(smooth_step(ratio, math.log(5), math.log(_MOST_SHEAR_RATIO)))

    @property
    def stiffest_direction(self) -> float:
        """The largest modulus that is not a bulk modulus."""
        return self.E_l

    @property
    def shear(self) -> float:
        """The size of the stress in the matrix under a unit strain."""
        return min(self.mu_t, _MOST_SHEAR_RATIO * self.softest)

    @property
    def typical_shear(self) -> float:
        return math.sqrt(self.shear * min(self.mu_l, _MOST_SHEAR_RATIO * self.softest))

    @property
    def inextensible_axes(self) -> tuple[bool, bool, bool]:
        return math.isinf(self.E_l), False, False

    @property
    def is_incompressible(self) -> bool:
        return math.isinf(self.K)

    @property
    def has_a_rigid_mode(self) -> bool:
        return math.isinf(self.E_l + self.K)

    @property
    def _shear_in_lambda(self) -> float:
        # In plane stress K is the whole stiffness across the fibre, and so includes the μ_t term.
        return self.mu_t * (2 if self.plane_stress else 1)

    @property
    def lam(self) -> float:
        return self.K - self._shear_in_lambda

    @property
    def alpha(self) -> float:
        if self.isotropic:
            return 0.0
        return (0.0 if self.n == 1 else (self.n - 1) * self.K) + self._shear_in_lambda

    @property
    def beta(self) -> float:
        if self.isotropic:
            return 0.0
        coupled = 0.0 if self.n == 1 else (self.n - 1) ** 2 * self.K
        return self.E_l + coupled - self._shear_in_lambda - 2 * self.mu_t - 2 * self.gamma

    @property
    def gamma(self) -> float:
        return 0.0 if self.isotropic else 2 * (self.mu_l - self.mu_t)

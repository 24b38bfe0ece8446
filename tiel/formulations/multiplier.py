"""A stiff term of the energy, carried by a multiplier instead."""

from tiel.materials import AnyLaw
from tiel.mechanics import Constant, Medium

import ufl
from ufl.core.expr import Expr

# An infinite modulus counts as this many times the shear modulus. That changes no digit that
# matters, and keeps the matrix regular where the supports leave a multiplier undetermined.
RIGID = 1e13
NO_LIMITS = (
    "this formulation cannot take an exactly inextensible or incompressible material. "
    "Use robust, or a finite p."
)


class Multiplier:
    """For the modulus k. If one far above the shear stands `beside` it, RIGID counts that one."""

    def __init__(self, k: Constant, m: Medium, beside: Constant = lambda law: 0) -> None:
        def acts(law: AnyLaw) -> bool:
            return abs(k(law)) > law.shear / RIGID

        def compliance(law: AnyLaw) -> float:
            rigid = RIGID * max(law.shear, beside(law))
            return 1 / min(k(law), rigid) if acts(law) else 1 / law.shear

        self._acts, self.compliance, self._dx = m.cellwise(acts), m.cellwise(compliance), m.dx
        self.share: Expr = 1

    def give_up(self, modulus: Expr) -> Expr:
        """Leave this much of k to the displacement, where the multiplier acts. Returns that."""
        self.share = 1 - self._acts * modulus * self.compliance
        return self._acts * modulus

    def perturbed_lagrangian(self, T: Expr, theta: Expr, e_u: Expr, e_v: Expr) -> ufl.Form:
        """T e(v) + ϑ e(u) − Tϑ/k, which stands for k e(u) e(v). Where k is zero, so is T."""
        whole = self._acts * (T * e_v + theta * e_u) - self.compliance * T * theta
        return self.share * whole * self._dx

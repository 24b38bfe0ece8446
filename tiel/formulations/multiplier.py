"""A stiff term of the energy, carried by a multiplier instead."""

from collections.abc import Callable

from tiel.material import Law
from tiel.medium import Medium

import ufl
from ufl.core.expr import Expr

# An infinite modulus counts as this many times the shear modulus. That changes no digit that
# matters, and keeps the matrix regular where the supports leave a multiplier undetermined.
RIGID = 1e13


def perturbed_lagrangian(
    T: Expr, theta: Expr, e_u: Expr, e_v: Expr, modulus: Callable[[Law], float], m: Medium
) -> ufl.Form:
    """T e(v) + ϑ e(u) − Tϑ/k, which stands for k e(u) e(v). Where k is zero, so is T."""

    def acts(law: Law) -> bool:
        return abs(modulus(law)) > law.mu_t / RIGID

    def compliance(law: Law) -> float:
        return 1 / min(modulus(law), RIGID * law.mu_t) if acts(law) else 1 / law.mu_t

    return (m.cellwise(acts) * (T * e_v + theta * e_u) - m.cellwise(compliance) * T * theta) * m.dx

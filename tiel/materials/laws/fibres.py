"""Families of fibres. E is Green's strain, a the mean direction, and d the dispersion about it."""

from dataclasses import replace

from tiel.materials.laws.energy import Stiff

from ufl import dot, sqrt, tr
from ufl.core.expr import Expr


def mean_strain(E: Expr, a: Expr, d: Expr | float = 0) -> Expr:
    """Over the directions of the fibres. Their mean square stretch is one more than twice this."""
    return d * tr(E) + (1 - 3 * d) * dot(a, E * a)


def linear_fibres(name: str, strain: Expr, modulus: float, tension_only: bool) -> Stiff:
    """½ modulus (s − 1)², from the mean strain."""
    return Stiff(name, 2 * strain / (1 + sqrt(1 + 2 * strain)), modulus, tension_only=tension_only)


def exponential_fibres(name: str, strain: Expr, k1: float, k2: float) -> Stiff:
    """k1 (exp(k2 e²) − 1) / (2 k2) where e = s² − 1 is positive, from the mean strain."""
    return Stiff(name, 2 * strain, k1, tension_only=True, stiffening=k2, norm=4)


def at_small_strain(term: Stiff, strain: Expr) -> Stiff:
    """The term's tangent at rest, given the small strain that its own starts as."""
    return replace(term, strain=strain, stiffening=0.0, log_rate=0.0)

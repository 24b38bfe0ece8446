"""The energies of families of fibres. Each is one stiff term in the mean fibre strain."""

from dataclasses import replace

from tiel.materials.laws.energy import StiffTerm

from ufl import dot, sqrt, tr
from ufl.core.expr import Expr


def mean_strain(E: Expr, a: Expr, d: Expr | float = 0) -> Expr:
    """Return the Green strain E along the fibres, averaged over their directions.

    For the mean direction a and the dispersion d it is d tr E + (1 − 3d) a·Ea, by the structure
    tensor of Gasser, Ogden and Holzapfel (2006). The mean square stretch is s² = 1 + 2 × this.
    """
    return d * tr(E) + (1 - 3 * d) * dot(a, E * a)


def linear_fibres(name: str, strain: Expr, modulus: float, tension_only: bool) -> StiffTerm:
    """Return the term ½ modulus (s − 1)² of linear fibres, from their mean strain."""
    extension = 2 * strain / (1 + sqrt(1 + 2 * strain))  # s − 1, without cancellation
    return StiffTerm(name, extension, modulus, tension_only=tension_only)


def exponential_fibres(name: str, strain: Expr, k1: float, k2: float) -> StiffTerm:
    """Return the term of the Holzapfel–Gasser–Ogden (HGO) model, from the mean strain.

    Its energy is k1 (exp(k2 e²) − 1) / (2 k2) where e = s² − 1 is positive, and zero elsewhere.
    """
    return StiffTerm(name, 2 * strain, k1, tension_only=True, stiffening=k2, norm=4)


def at_small_strain(term: StiffTerm, strain: Expr) -> StiffTerm:
    """Linearise a term about rest. `strain` is the linearisation of the term's own strain."""
    return replace(term, strain=strain, stiffening=0.0, log_rate=0.0)

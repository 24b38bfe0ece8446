"""Strains and invariants of a 3 × 3 deformation gradient F, with C = FᵀF and J = det F."""

import ufl
from ufl import det, dot, inner, ln, tr
from ufl.core.expr import Expr


def green_strain(F: Expr) -> Expr:
    """Return the Green strain (C − I)/2."""
    return (F.T * F - ufl.Identity(3)) / 2


def ln_J(F: Expr) -> Expr:
    return ln(det(F))


def I1(F: Expr) -> Expr:
    """Return tr C."""
    return inner(F, F)


def I4(F: Expr, a: Expr) -> Expr:
    """Return a·Ca, the square of the stretch along a."""
    return dot(F * a, F * a)


def I5(F: Expr, a: Expr) -> Expr:
    """Return a·C²a."""
    return I4(F.T, F * a)


def isochoric_I1(F: Expr) -> Expr:
    """Return Ī1 = J^(−2/3) I1."""
    return I1(F) * det(F) ** (-2 / 3)


def isochoric_I2(F: Expr) -> Expr:
    """Return Ī2 = J^(−4/3) I2, where I2 = ((tr C)² − C:C)/2."""
    C = F.T * F
    return (tr(C) ** 2 - inner(C, C)) / 2 * det(F) ** (-4 / 3)


def expm1(x: Expr) -> Expr:
    """Return exp(x) − 1, without cancellation near zero."""
    return 2 * ufl.sinh(x / 2) * ufl.exp(x / 2)

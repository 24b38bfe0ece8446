"""Measures of a deformation gradient F, which is 3 × 3."""

import ufl
from ufl import det, dot, inner, ln, tr
from ufl.core.expr import Expr


def green_strain(F: Expr) -> Expr:
    return (F.T * F - ufl.Identity(3)) / 2


def ln_J(F: Expr) -> Expr:
    return ln(det(F))


def I1(F: Expr) -> Expr:
    return inner(F, F)


def I4(F: Expr, a: Expr) -> Expr:
    """The square of the stretch along a."""
    return dot(F * a, F * a)


def I5(F: Expr, a: Expr) -> Expr:
    return I4(F.T, F * a)


def isochoric_I1(F: Expr) -> Expr:
    return I1(F) * det(F) ** (-2 / 3)


def isochoric_I2(F: Expr) -> Expr:
    C = F.T * F
    return (tr(C) ** 2 - inner(C, C)) / 2 * det(F) ** (-4 / 3)


def expm1(x: Expr) -> Expr:
    """exp(x) − 1, right to its own size near zero."""
    return 2 * ufl.sinh(x / 2) * ufl.exp(x / 2)

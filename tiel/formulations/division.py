"""Detect a form that divides by a modulus that is zero, as a textbook's mixed method may."""

from collections.abc import Iterator

from tiel.mechanics import MODULI, Medium
from tiel.runtime import parallel
from tiel.runtime.errors import SolveError

import ufl
from ufl.algorithms.analysis import extract_coefficients, extract_type
from ufl.classes import Division, Expr, Power, RealValue


def refuse_division_by_zero(form: ufl.Form, m: Medium) -> None:
    """Raise an error that names the modulus, if the form divides by one that is zero. Collective.

    Call it only if the matrix is not finite, since a form may guard a division.
    """
    divisors = {f for divisor in _divisors(form) for f in extract_coefficients(divisor)}
    # They are absent if a material has more than five constants.
    moduli = {name: vars(m)[name] for name in MODULI if name in vars(m)}
    for name, modulus in moduli.items():
        if modulus in divisors and parallel.anywhere(m.domain.comm, not modulus.x.array.all()):
            raise SolveError(
                f"the formulation divides by {name}, which is 0 in this material. Divide by a "
                f"small modulus there: m.cellwise(lambda law: law.{name} or 1e-9 * law.mu_t)."
            ) from None


def _divisors(form: ufl.Form) -> Iterator[Expr]:
    for division in extract_type(form, Division):
        yield division.ufl_operands[1]
    for power in extract_type(form, Power):
        base, exponent = power.ufl_operands
        if isinstance(exponent, RealValue) and float(exponent) < 0:
            yield base

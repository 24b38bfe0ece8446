"""Find the squares in a user's energy, so that they can be treated as stiff terms."""

from collections.abc import Iterator

from tiel.materials.laws.energy import Frame, StiffTerm, StrainEnergy
from tiel.materials.laws.literals import Lifting

import ufl
from ufl.classes import Division, Ln, MaxValue, Power, Product, ScalarValue, Sum, Zero
from ufl.core.expr import Expr


def extract_stiff_terms(energy: Expr, F: Expr, m: Frame) -> StrainEnergy:
    """Make a stiff term of each summand that is a positive number times e² or max(e, 0)².

    The numbers that remain become coefficients.
    """
    lifting = Lifting(m, [x for x in (F, m.a, m.across, m.normal) if x is not None])
    soft = ufl.zero()
    stiff: list[StiffTerm] = []
    for factor, term in _summands(energy, 1.0):
        base = _base_of_square(term) if factor > 0 else None
        if isinstance(term, ScalarValue):
            soft += m.constant(factor * float(term))
            continue
        if base is None:
            soft += m.constant(factor) * lifting.lifted(term)
            continue
        rectified = _argument_of_ramp(base)
        strain = base if rectified is None else rectified
        stiff.append(
            StiffTerm(
                f"square_{len(stiff) + 1}",
                lifting.lifted(strain),
                2 * factor,
                tension_only=rectified is not None,
                log_rate=1.0 if isinstance(strain, Ln) else 0.0,
            )
        )
    return StrainEnergy(soft, stiff)


def _summands(x: Expr, factor: float) -> Iterator[tuple[float, Expr]]:
    """Yield each summand of factor × x, as a number and an expression."""
    if isinstance(x, Sum):
        for operand in x.ufl_operands:
            yield from _summands(operand, factor)
    elif isinstance(x, Product) and isinstance(x.ufl_operands[0], ScalarValue):
        yield from _summands(x.ufl_operands[1], factor * float(x.ufl_operands[0]))
    elif isinstance(x, Division) and isinstance(x.ufl_operands[1], ScalarValue):
        yield from _summands(x.ufl_operands[0], factor / float(x.ufl_operands[1]))
    else:
        yield factor, x


def _base_of_square(x: Expr) -> Expr | None:
    """Return e if x is e**2 or e * e, and otherwise None."""
    if isinstance(x, Power):
        base, exponent = x.ufl_operands
        if isinstance(exponent, ScalarValue) and float(exponent) == 2:
            return base
    elif isinstance(x, Product):
        first, second = x.ufl_operands
        if first == second:
            return first
    return None


def _argument_of_ramp(x: Expr) -> Expr | None:
    """Return e if x is max(e, 0), and otherwise None."""
    others = [e for e in x.ufl_operands if not isinstance(e, Zero)]
    return others[0] if isinstance(x, MaxValue) and len(others) == 1 else None

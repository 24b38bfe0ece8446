"""The squares in an energy that is written as one expression."""

from collections.abc import Iterator

from tiel.materials.laws.energy import Stiff, StrainEnergy

import ufl
from ufl.classes import Division, Ln, MaxValue, Power, Product, ScalarValue, Sum, Zero
from ufl.core.expr import Expr


def with_squares_apart(energy: Expr) -> StrainEnergy:
    """Each term that is a positive number times e**2, or max_value(e, 0)**2, becomes stiff."""
    soft, stiff = ufl.zero(), list[Stiff]()
    for factor, term in _summands(energy, 1.0):
        if factor > 0 and (e := _root(term)) is not None:
            inside = _rectified(e)
            e = e if inside is None else inside
            name, rate = f"square_{len(stiff) + 1}", float(isinstance(e, Ln))
            stiff.append(Stiff(name, e, 2 * factor, tension_only=inside is not None, log_rate=rate))
        else:
            soft += factor * term
    return StrainEnergy(soft, stiff)


def _summands(x: Expr, factor: float) -> Iterator[tuple[float, Expr]]:
    if isinstance(x, Sum):
        for operand in x.ufl_operands:
            yield from _summands(operand, factor)
    elif isinstance(x, Product) and isinstance(x.ufl_operands[0], ScalarValue):
        yield from _summands(x.ufl_operands[1], factor * float(x.ufl_operands[0]))
    elif isinstance(x, Division) and isinstance(x.ufl_operands[1], ScalarValue):
        yield from _summands(x.ufl_operands[0], factor / float(x.ufl_operands[1]))
    else:
        yield factor, x


def _root(x: Expr) -> Expr | None:
    if isinstance(x, Power | Product):
        first, second = x.ufl_operands
        is_two = isinstance(second, ScalarValue) and float(second) == 2
        if is_two if isinstance(x, Power) else first == second:
            return first
    return None


def _rectified(x: Expr) -> Expr | None:
    """e, if x is the greater of e and zero."""
    others = [e for e in x.ufl_operands if not isinstance(e, Zero)]
    return others[0] if isinstance(x, MaxValue) and len(others) == 1 else None

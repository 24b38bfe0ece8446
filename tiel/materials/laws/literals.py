"""Make coefficients of the numbers in a user's energy, so that other values compile nothing new."""

from collections.abc import Iterable

from tiel.materials.laws.energy import Frame

from ufl.classes import BesselFunction, FloatValue, Power
from ufl.core.expr import Expr
from ufl.corealg.traversal import unique_pre_traversal


class Lifting:
    """Gives each literal float a coefficient of its own, even where two are equal by chance.

    Whole numbers that were written as such stay, since a law's constants are floats. The `given`
    expressions, which the law did not write, stay too.
    """

    def __init__(self, m: Frame, given: Iterable[Expr]) -> None:
        self._m = m
        self._done = {node: node for x in given for node in unique_pre_traversal(x)}

    def lifted(self, x: Expr) -> Expr:
        if not x.ufl_operands:
            return x
        if x not in self._done:
            operands = [self._operand(x, n) for n in range(len(x.ufl_operands))]
            is_same = all(a is b for a, b in zip(operands, x.ufl_operands, strict=True))
            self._done[x] = x if is_same else x._ufl_expr_reconstruct_(*operands)
        return self._done[x]

    def _operand(self, x: Expr, n: int) -> Expr:
        operand = x.ufl_operands[n]
        if not isinstance(operand, FloatValue):
            return self.lifted(operand)
        # The derivatives of a whole power must end, or they would divide by a base of zero.
        is_whole_exponent = isinstance(x, Power) and n == 1 and float(operand).is_integer()
        is_order = isinstance(x, BesselFunction) and n == 0
        return operand if is_whole_exponent or is_order else self._m.constant(float(operand))

"""Formulas in x, y, z and t. They are parsed into a tree of known operations, never run as code."""

import ast
import math
import operator
import re
import unicodedata
import warnings
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from functools import lru_cache
from typing import Any

from tiel.runtime.errors import InputError, unknown

import numpy as np

MAX_LENGTH = 10_000
MAX_DEPTH = 100

WORD = re.compile(r"(?<![\w.])[^\W\d]\w*")
COORDINATES = ("x", "y", "z")
_VARIABLES = (*COORDINATES, "t", "stretch")
_OPERATORS: dict[type, str] = {
    ast.Add: "+",
    ast.Sub: "-",
    ast.Mult: "*",
    ast.Div: "/",
    ast.Pow: "^",
    ast.USub: "negative",
    ast.UAdd: "positive",
}
ARITHMETIC: dict[str, Callable[..., Any]] = {
    "+": operator.add,
    "-": operator.sub,
    "*": operator.mul,
    "/": operator.truediv,
    "^": operator.pow,
    "negative": operator.neg,
    "positive": lambda value: value,
}
FUNCTIONS: dict[str, np.ufunc] = {
    name: getattr(np, name)
    for name in (
        *("sin", "cos", "tan", "asin", "acos", "atan", "atan2", "sinh", "cosh", "tanh"),
        *("exp", "log", "log10", "sqrt", "hypot", "abs", "sign"),
    )
} | {"min": np.minimum, "max": np.maximum}
RESERVED_NAMES = (*_VARIABLES, "pi", *FUNCTIONS)
# These have a pole, a jump or an end of their domain, so round-off in an operand matters.
_SENSITIVE = {"^", "sqrt", "log", "log10", "sign", "atan2", "asin", "acos", "tan"}
# These can give a result that is zero but for round-off.
_CAN_CANCEL = {"+", "-", "sin", "cos", "log", "log10"}
# These can turn a NaN into a number, in NumPy or in C.
_CAN_HIDE_NAN = {"^", "min", "max", "sign", "hypot"}


@dataclass(frozen=True)
class Operation:
    name: str
    operands: tuple["Tree", ...]


type Tree = float | str | Operation


@lru_cache(maxsize=4096)  # a history makes a formula for each time
def parse(text: str, names: tuple[str, ...] = ()) -> Tree:
    """Parse a formula into a tree, and evaluate its constant parts. It may have these `names` too.

    >>> parse("2^3 * cos(0)")
    8.0
    """
    if len(text) > MAX_LENGTH:
        raise InputError(f"an expression may have {MAX_LENGTH} characters at most.")
    source = " ".join(text.replace("^", "**").replace("−", "-").split())
    try:
        if "#" in source:
            raise SyntaxError
        with warnings.catch_warnings(action="ignore"):
            syntax = ast.parse(source, mode="eval").body
        return _convert(syntax, names, depth=0)
    except (SyntaxError, ValueError, OverflowError):
        reason = "write it with numbers, x, y, z, pi, + - * / ^, brackets and functions, as in 2*x."
    except (RecursionError, MemoryError):
        reason = f"it is nested more than {MAX_DEPTH} deep. Simplify it."
    except InputError as error:
        reason = str(error)
    shown = text if len(text) <= 60 else text[:57] + "..."
    raise InputError(f"cannot read the expression {shown!r}: {reason}")


def words_in(text: str) -> list[str]:
    """Return the names in a formula. Two forms of one letter, as of μ, are the same."""
    return WORD.findall(unicodedata.normalize("NFKC", text))


def variables_in(tree: Tree) -> set[str]:
    if isinstance(tree, Operation):
        return set().union(*map(variables_in, tree.operands))
    return {tree} if isinstance(tree, str) else set()


def switches_of(tree: Tree) -> Iterator[Tree]:
    """Yield the formulas at whose zeros this one may have a kink or a jump."""
    if not isinstance(tree, Operation):
        return
    if tree.name in ("abs", "sign"):
        yield tree.operands[0]
    elif tree.name in ("min", "max"):
        yield Operation("-", tree.operands)
    for operand in tree.operands:
        yield from switches_of(operand)


@dataclass(frozen=True)
class Algebra:
    """The operations that evaluate a formula: those of NumPy, or those of UFL.

    `if_at_most(a, b, then, otherwise)` gives `then` where a ≤ b, which is false for NaN.
    """

    functions: Mapping[str, Callable[..., Any]]
    number: Callable[[float], Any]
    if_at_most: Callable[[Any, Any, Any, Any], Any]


NUMPY = Algebra(FUNCTIONS, np.float64, lambda a, b, then, other: np.where(a <= b, then, other))


def evaluate(
    tree: Tree,
    x: Sequence[Any] | np.ndarray,
    round_off: Sequence[Any] = (),
    algebra: Algebra = NUMPY,
    others: Mapping[str, Any] | None = None,
) -> Any:
    """Evaluate a formula at the coordinates x, each of which may be off by its `round_off`.

    `others` has the values of any other variables.

    Where it matters whether a value is zero, as in a divisor or under a root, it is taken as zero
    if round-off could account for it.

    >>> float(evaluate(parse("sqrt(4 - x)"), [4 + 1e-15], [1e-12]))
    0.0
    """
    with np.errstate(all="ignore"):
        evaluation = _Evaluation(list(x), round_off, algebra, others or {})
        return evaluation.values(tree, perturbed=False)[0]


@dataclass(frozen=True)
class _Evaluation:
    """Evaluates a tree, and finds the effect of round-off by perturbing each coordinate."""

    x: Sequence[Any]
    round_off: Sequence[Any]
    algebra: Algebra
    others: Mapping[str, Any]

    def values(self, tree: Tree, perturbed: bool) -> list[Any]:
        """Return the value and, if `perturbed`, the value with each coordinate moved in turn."""
        count = 1 + len(self.round_off) if perturbed else 1
        if isinstance(tree, float):
            return [self.algebra.number(tree)] * count
        if isinstance(tree, str):
            if tree not in COORDINATES:
                return [self.others[tree]] * count
            axis = COORDINATES.index(tree)
            found = [self.x[axis]] * count
            if 1 + axis < count:
                found[1 + axis] = found[0] + self.round_off[axis]
                return self._snap_to_zero(found, self.round_off[axis])
            return found
        name = tree.name
        power = tree.operands[-1]
        if name == "^" and isinstance(power, float) and power != 0:
            bases = self.values(tree.operands[0], perturbed or power < 0 or power % 1 != 0)
            return [base**power for base in bases[:count]]
        operands = [
            self.values(operand, perturbed or name in _SENSITIVE or (name == "/" and i == 1))
            for i, operand in enumerate(tree.operands)
        ]
        if name == "tan":  # so that its poles are divisions by zero
            cos = [self.algebra.functions["cos"](angle) for angle in operands[0]]
            cos = self._snap_to_zero(cos, self._uncertainty(cos, self._abs(operands[0][0])))
            sin = self.algebra.functions["sin"]
            return [sin(operands[0][k]) / cos[k] for k in range(count)]
        if name in ("asin", "acos"):
            operands = [self._snap_to_one(operands[0])]
        found = [self._apply(name, [values[k] for values in operands]) for k in range(count)]
        if perturbed and name in _CAN_CANCEL:
            return self._snap_to_zero(
                found, self._uncertainty(found, sum(self._abs(v[0]) for v in operands))
            )
        return found

    def _apply(self, name: str, operands: list[Any]) -> Any:
        result = (ARITHMETIC.get(name) or self.algebra.functions[name])(*operands)
        if name in _CAN_HIDE_NAN:
            for operand in operands:  # only NaN is not at most itself
                result = self.algebra.if_at_most(operand, operand, result, operand)
        return result

    def _uncertainty(self, values: list[Any], scale: Any) -> Any:
        """Return how far round-off can move a result whose operands have the size `scale`.

        It is at most 0.1% of the scale, so a result that has lost no digits is never taken as zero.
        """
        moved = sum(self._abs(value - values[0]) for value in values[1:]) + 1e-15 * scale
        return self.algebra.if_at_most(1e-3 * scale, moved, 1e-3 * scale, moved)

    def _snap_to_zero(self, values: list[Any], uncertainty: Any) -> list[Any]:
        """Make all the values zero where the first is within the uncertainty of zero."""
        zero = self.algebra.number(0.0)
        uncertainty = self.algebra.if_at_most(uncertainty, 1e300, uncertainty, zero)  # if finite
        return [
            self.algebra.if_at_most(self._abs(values[0]), uncertainty, zero, value)
            for value in values
        ]

    def _snap_to_one(self, values: list[Any]) -> list[Any]:
        """Make all the values ±1 where the first is within round-off of that."""
        beyond_one = [self._abs(value) - 1 for value in values]
        excess = self._snap_to_zero(beyond_one, self._uncertainty(values, 1.0))[0]
        bound = self.algebra.functions["sign"](values[0])
        return [self.algebra.if_at_most(self._abs(excess), 0.0, bound, value) for value in values]

    def _abs(self, value: Any) -> Any:
        return self.algebra.functions["abs"](value)


def _convert(node: ast.expr, names: tuple[str, ...], depth: int) -> Tree:
    """Convert Python's syntax tree, and refuse any node that is not a known operation."""
    if depth > MAX_DEPTH:
        raise RecursionError
    match node:
        case ast.Constant(value=int() | float() as number) if not isinstance(number, bool):
            return _finite(float(number))
        case ast.Name(id="pi"):
            return math.pi
        case ast.Name(id=name):
            if name not in _VARIABLES and name not in names:
                raise InputError(unknown("name", name, [*names, *COORDINATES, "pi", "t"]))
            return name
        case ast.BinOp(left, op, right) if type(op) in _OPERATORS:
            name = _OPERATORS[type(op)]
            operands = [left, right]
        case ast.UnaryOp(sign, operand) if type(sign) in _OPERATORS:
            name = _OPERATORS[type(sign)]
            operands = [operand]
        case ast.Call(ast.Name(id=name), operands, []):
            if name not in FUNCTIONS:
                raise InputError(unknown("function", name, FUNCTIONS))
            if len(operands) != FUNCTIONS[name].nin:
                raise InputError(f"{name} takes {FUNCTIONS[name].nin} argument(s).")
        case _:
            raise SyntaxError
    tree = Operation(name, tuple(_convert(operand, names, depth + 1) for operand in operands))
    if all(isinstance(operand, float) for operand in tree.operands):
        return _finite(float(evaluate(tree, ())))
    return tree


def _finite(number: float) -> float:
    if not math.isfinite(number):
        raise InputError("it is not finite.")
    return number

"""Formulas in x, y and z. They are parsed into a tree of known operations, never run as Python."""

import ast
import math
import operator
import warnings
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from functools import cache
from typing import Any

from tiel.errors import InputError, unknown

import numpy as np

MAX_LENGTH = 10_000
MAX_DEPTH = 100

_COORDINATES = ("x", "y", "z")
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


@dataclass(frozen=True)
class Operation:
    name: str
    operands: tuple["Tree", ...]


type Tree = float | str | Operation


@cache
def parse(text: str) -> Tree:
    """The formula's tree, with its constant parts worked out.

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
        return _convert(syntax, depth=0)
    except (SyntaxError, ValueError, OverflowError):
        reason = "write it with numbers, x, y, z, pi, + - * / ^, brackets and functions, as in 2*x."
    except (RecursionError, MemoryError):
        reason = f"it is nested more than {MAX_DEPTH} deep. Simplify it."
    except InputError as error:
        reason = str(error)
    shown = text if len(text) <= 60 else text[:57] + "..."
    raise InputError(f"cannot read the expression {shown!r}: {reason}")


def evaluate(tree: Tree, x: Sequence[Any], functions: Mapping[str, Any] = FUNCTIONS) -> Any:
    """The value at the coordinates x, which are of whatever kind the functions take."""
    if isinstance(tree, Operation):
        apply = ARITHMETIC.get(tree.name) or functions[tree.name]
        with np.errstate(all="ignore"):
            return apply(*(evaluate(operand, x, functions) for operand in tree.operands))
    return x[_COORDINATES.index(tree)] if isinstance(tree, str) else np.float64(tree)


def _convert(node: ast.expr, depth: int) -> Tree:
    if depth > MAX_DEPTH:
        raise RecursionError
    match node:
        case ast.Constant(value=int() | float() as number) if not isinstance(number, bool):
            return _finite(float(number))
        case ast.Name(id="pi"):
            return math.pi
        case ast.Name(id=name):
            if name not in _COORDINATES:
                raise InputError(unknown("name", name, [*_COORDINATES, "pi"]))
            return name
        case ast.BinOp(left, op, right) if type(op) in _OPERATORS:
            name, operands = _OPERATORS[type(op)], [left, right]
        case ast.UnaryOp(sign, operand) if type(sign) in _OPERATORS:
            name, operands = _OPERATORS[type(sign)], [operand]
        case ast.Call(ast.Name(id=name), operands, []):
            if name not in FUNCTIONS:
                raise InputError(unknown("function", name, FUNCTIONS))
            if len(operands) != FUNCTIONS[name].nin:
                raise InputError(f"{name} takes {FUNCTIONS[name].nin} argument(s).")
        case _:
            raise SyntaxError
    tree = Operation(name, tuple(_convert(operand, depth + 1) for operand in operands))
    if all(isinstance(operand, float) for operand in tree.operands):
        return _finite(float(evaluate(tree, ())))
    return tree


def _finite(number: float) -> float:
    if not math.isfinite(number):
        raise InputError("it is not finite.")
    return number

"""*PARAMETER. Its lines look like Python, but only arithmetic is understood, and nothing is run."""

import ast
import math
import operator
import re
import warnings
from collections.abc import Callable
from dataclasses import replace
from typing import Any

from tiel.decks.reader.cards import Card
from tiel.runtime.diagnostics import Diagnostic

type Value = int | float | str

_USE = re.compile(r"<(\w+)>")
_MATH_FUNCTIONS = ("sin", "cos", "tan", "asin", "acos", "atan", "atan2", "log", "log10", "exp")
_FUNCTIONS: dict[str, Callable[..., Any]] = {
    **{name: getattr(math, name) for name in (*_MATH_FUNCTIONS, "sqrt", "pow")},
    **{function.__name__: function for function in (abs, int, float, str, min, max)},
}
_OPERATORS: dict[type, Callable[..., Any]] = {
    ast.Add: operator.add,
    ast.Sub: operator.sub,
    ast.Mult: operator.mul,
    ast.Div: operator.truediv,
    ast.FloorDiv: operator.floordiv,
    ast.Mod: operator.mod,
    ast.Pow: math.pow,
    ast.USub: operator.neg,
    ast.UAdd: operator.pos,
}


class Parameters:
    """A deck's parameters. Abaqus evaluates all of them first, so each use sees the last value."""

    def __init__(self, cards: list[Card]) -> None:
        self._values: dict[str, Value] = {"pi": math.pi}
        self._rounded: set[str] = set()  # those that depend on a rounded quotient
        self._is_rounded = False  # likewise, for the formula being evaluated
        self.warnings: dict[Diagnostic, None] = {}
        for card in cards:
            if card.keyword == "PARAMETER":
                for statement in re.split(r"[\n;]", card.text.replace("\\\n", " ")):
                    name, _, formula = statement.partition("=")
                    self._define(name.strip(), formula.strip())

    def substitute(self, card: Card) -> Card:
        """Return the card with each <name> replaced by its value."""

        def value(use: re.Match[str]) -> str:
            if use[1] not in self._values:
                raise card.error(
                    f"{use[0]} has no value. Define it under *PARAMETER, with plain arithmetic."
                )
            if use[1] in self._rounded:
                message = (
                    f"{use[0]} divides whole numbers, and is rounded down as in Abaqus before "
                    "2024. Write a decimal point if that is not meant"
                )
                self.warnings[Diagnostic("integer-division", message)] = None
            return str(self._values[use[1]])

        if len(self._values) == 1:  # only π
            return card
        return replace(
            card,
            options={key: type(x)(_USE.sub(value, x)) for key, x in card.options.items()},
            chunks=[(path, line, _USE.sub(value, text)) for path, line, text in card.chunks],
        )

    def _define(self, name: str, formula: str) -> None:
        """Evaluate a parameter. A formula that fails is an error only where the value is used."""
        self._is_rounded = False
        try:
            with warnings.catch_warnings(action="ignore"):
                self._values[name] = self._evaluate(ast.parse(formula[:2000], mode="eval").body)
        except (SyntaxError, ValueError, TypeError, LookupError, ArithmeticError, RecursionError):
            self._values.pop(name, None)
        self._rounded.discard(name)
        if self._is_rounded:
            self._rounded.add(name)

    def _evaluate(self, node: ast.expr) -> Value:
        match node:
            case ast.Constant(value=int() | float() | str() as value):
                pass
            case ast.Name(id=name):
                value = self._values[name]
                self._is_rounded |= name in self._rounded
            case ast.UnaryOp(sign, operand):
                value = _OPERATORS[type(sign)](self._evaluate(operand))
            case ast.BinOp(left, op, right):
                value = self._apply(self._evaluate(left), op, self._evaluate(right))
            case ast.Call(ast.Name(id=name), operands, []):
                value = _FUNCTIONS[name](*map(self._evaluate, operands))
            case _:
                raise SyntaxError
        if len(str(value)) > 200:
            raise OverflowError
        return value

    def _apply(self, left: Any, op: ast.operator, right: Any) -> Any:
        if str in (type(left), type(right)) and not isinstance(op, ast.Add):
            raise TypeError
        result = _OPERATORS[type(op)](left, right)
        if type(left) is type(right) is int and isinstance(op, ast.Div | ast.Pow):
            self._is_rounded |= result % 1 != 0 and isinstance(op, ast.Div)
            return math.floor(result) if isinstance(op, ast.Div) or right >= 0 else result
        return result

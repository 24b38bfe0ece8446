"""A goal or a limit, as a formula in quantities and parameters."""

import math
import re
from collections.abc import Collection, Mapping
from dataclasses import dataclass, replace
from itertools import pairwise
from typing import Any

from tiel.problem import expressions
from tiel.runtime.errors import InputError

import numpy as np

_COMPARISON = re.compile(r"(<=|>=|==|[<>≤≥=])")
_SIGNS = {"<": 1, "<=": 1, "≤": 1, ">": -1, ">=": -1, "≥": -1, "=": 0, "==": 0}
_PLAIN_NAME = re.compile(r"[^()*/^+,]+_[a-z0-9]+")  # a probe's name may have spaces and dashes
_STEP = 1e-6


@dataclass(frozen=True)
class Formula:
    """An expression, and the quantity or the parameter that each of its variables stands for."""

    tree: expressions.Tree
    names: Mapping[str, str]

    def value(self, found: Mapping[str, float]) -> float:
        others = {variable: np.float64(found[name]) for variable, name in self.names.items()}
        return float(expressions.evaluate(self.tree, (), others=others))

    def slopes(self, found: Mapping[str, float]) -> dict[str, float]:
        """Return its derivative by each name."""
        values = {variable: np.float64(found[name]) for variable, name in self.names.items()}
        slopes = dict.fromkeys(self.names.values(), 0.0)
        for variable, name in self.names.items():
            slopes[name] += _slope(self.tree, variable, values)
        return slopes

    def with_name(self, old: str, new: str) -> "Formula":
        return replace(self, names={k: new if x == old else x for k, x in self.names.items()})


@dataclass(frozen=True)
class Limit:
    """sign × (left − right) ≤ 0, or left = right if the sign is 0."""

    text: str
    left: Formula
    right: Formula
    sign: int

    @property
    def names(self) -> set[str]:
        return {*self.left.names.values(), *self.right.names.values()}


def formula_of(key: str, text: Any, probes: Collection[str]) -> Formula:
    if not (isinstance(text, str) and text.strip()):
        raise InputError(f'{key} needs a quantity, such as "energy", or a formula: {text!r}.')
    text = text.strip()
    is_of_a_probe = any(text.startswith(f"{x}_") for x in probes if not x.isidentifier())
    if (is_of_a_probe or text.startswith("reaction_at ")) and _PLAIN_NAME.fullmatch(text):
        return Formula("name", {"name": text})
    words = [x for x in expressions.words_in(text) if x not in ("pi", *expressions.FUNCTIONS)]
    return Formula(expressions.parse(text, tuple(words)), {word: word for word in words})


def limits_of(subject_to: Any, probes: Collection[str]) -> list[Limit]:
    """A chain, as in "1 < t < 2", is a limit for each comparison."""
    if not (isinstance(subject_to, list | tuple) and all(isinstance(x, str) for x in subject_to)):
        raise InputError(f'subject_to needs a list, such as ["tip_uy > -2"], not {subject_to!r}.')
    limits = []
    for text in subject_to:
        parts = [part.strip() for part in _COMPARISON.split(text)]
        if len(parts) < 3 or not all(parts):
            raise InputError(f'a limit needs a comparison, as in "tip_uy > -2", not {text!r}.')
        for (left, right), sign in zip(pairwise(parts[::2]), parts[1::2], strict=True):
            sides = (formula_of("a limit", x, probes) for x in (left, right))
            limit = Limit(f"{left} {sign} {right}", next(sides), next(sides), _SIGNS[sign])
            if not limit.names:
                raise InputError(f"the limit {limit.text!r} names no quantity and no parameter.")
            limits.append(limit)
    return limits


def size_of(limit: Limit, found: Mapping[str, float]) -> float:
    """Return what its excess is measured by: the number that it names, or else its sides."""
    sides = [(bool(x.names), abs(x.value(found))) for x in (limit.left, limit.right)]
    sizes = [size for _, size in sorted(sides, key=lambda x: (x[0], -x[1]))]
    return next((size for size in sizes if 0 < size < math.inf), 1.0)


def _slope(tree: expressions.Tree, variable: str, values: Mapping[str, Any]) -> float:
    """Apply the chain rule, so that a small term keeps its slope beside a large one."""
    if not isinstance(tree, expressions.Operation):
        return float(tree == variable)
    operands = [float(expressions.evaluate(x, (), others=values)) for x in tree.operands]
    inner = [_slope(x, variable, values) for x in tree.operands]
    return sum(x * _partial(tree.name, operands, i) for i, x in enumerate(inner) if x)


def _partial(operation: str, operands: list[float], i: int) -> float:
    if operation in ("+", "-"):
        return -1.0 if operation == "-" and i else 1.0
    function: Any = expressions.ARITHMETIC.get(operation) or expressions.FUNCTIONS[operation]
    shift = np.eye(len(operands))[i] * _STEP * (abs(operands[i]) or 1)
    with np.errstate(all="ignore"):
        return float(
            (function(*(operands + shift)) - function(*(operands - shift))) / (2 * shift[i])
        )

"""What is asked, as a nonlinear programme: the least worst goal, with no limit in excess.

A goal is a term for each load case. Where a frequency or a buckling factor should be high, the next
few are terms too, so that the search goes on where they cross. All is collective.
"""

import math
import re
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any

from tiel.analyses.derivatives import (
    Evaluation,
    Layout,
    ParametricProblem,
    Response,
    check_names,
    field_of,
    options_at,
)
from tiel.analyses.optimising.formulas import Formula, Limit, size_of
from tiel.problem import expressions
from tiel.runtime.diagnostics import Diagnostic
from tiel.runtime.errors import InputError, SolveError, printable

import numpy as np

_MODE = re.compile(r"(frequency|buckling_factor)_(\d+)")
_RIVALS = 3  # the modes above one, which may come to cross it


@dataclass(frozen=True)
class Term:
    """A formula in one load case, which times its `factor` should be low, or at most zero.

    limit: the one that it belongs to, or None for the goal.
    is_a_rival: whether it has a higher mode in the place of the one that was named.
    """

    formula: Formula
    case: int
    factor: float
    limit: Limit | None = None
    is_a_rival: bool = False


class Point:
    """The solves of all load cases at the flat array x.

    goals, limits: the value of each term. A limit's is relative to its size.
    """

    def __init__(self, programme: "Programme", x: np.ndarray, has_slopes: bool = True) -> None:
        self._programme = programme
        self.x = x
        self.values = programme.layout.parted(x)
        self.evaluations = [
            programme.evaluation(case, self.values, has_slopes) for case in range(programme.count)
        ]
        self.found = [
            programme.numbers_in(n, self.values) | x.found for n, x in enumerate(self.evaluations)
        ]
        self.goals = np.array(list(map(self._value_of, programme.goals)))
        self.limits = np.array(list(map(self._value_of, programme.limits)))

    def gradient(self, of_goals: np.ndarray, of_limits: np.ndarray) -> np.ndarray:
        """Return that of the sum of the terms times these weights. A case takes one adjoint."""
        layout = self._programme.layout
        gradient = np.zeros_like(self.x)
        for evaluation, weights in zip(
            self.evaluations, self._weights(of_goals, of_limits), strict=True
        ):
            gradient += layout.joined(weights)
            of_quantities = {name: w for name, w in weights.items() if name in evaluation.found}
            if of_quantities:
                gradient += layout.joined(evaluation.gradient(of_quantities))
        return gradient

    def doubts(self) -> list[Diagnostic]:
        """Hold the gradients by any fields against differences."""
        terms = self._programme.goals, self._programme.limits
        of_goals, of_limits = (np.array([not x.is_a_rival for x in some], float) for some in terms)
        by_case = self._weights(of_goals / (abs(self.goals.max()) or 1), of_limits)
        found = []
        for evaluation, weights in zip(self.evaluations, by_case, strict=True):
            found += evaluation.doubts({x: w for x, w in weights.items() if x in evaluation.found})
        return found

    def _weights(self, of_goals: np.ndarray, of_limits: np.ndarray) -> list[dict[str, float]]:
        """Return, by case, the derivative of that sum by each name."""
        programme = self._programme
        by_case: list[dict[str, float]] = [{} for _ in self.found]
        terms = [*programme.goals, *programme.limits]
        for term, weight in zip(terms, [*of_goals, *of_limits], strict=True):
            found = self.found[term.case]
            if weight and math.isfinite(term.formula.value(found)):
                weights = by_case[term.case]
                for name, slope in term.formula.slopes(found).items():
                    weights[name] = weights.get(name, 0) + weight * term.factor * slope
        return by_case

    def _value_of(self, term: Term) -> float:
        value = term.factor * term.formula.value(self.found[term.case])
        if math.isfinite(value):
            return value
        if term.is_a_rival:  # a mode that does not exist is no danger
            return -math.inf
        lacking = [x for x in term.formula.names.values() if np.isnan(self.found[term.case][x])]
        if lacking:
            raise SolveError(f"the solution has no {printable(lacking[0])}.")
        raise SolveError(f"{term.limit.text if term.limit else 'the goal'} is not finite.")


class Programme:
    """`sign` is 1 to minimise the goal, and −1 to maximise it.

    changes: by case, the options that replace its own during the search.
    responses: by case, how its answer responded to each number at the start.
    """

    def __init__(
        self,
        cases: Sequence[ParametricProblem],
        vary: Sequence[str],
        goal: Formula,
        sign: int,
        limits: Sequence[Limit],
    ) -> None:
        self.cases = cases
        self.count = len(cases)
        self.sign = sign
        self.layout = Layout(cases[0], vary)
        self.fixed = {name: x.value for name, x in cases[0].parameters.items() if not x.radius}
        self.changes: list[dict[str, Any]] = [{} for _ in cases]
        self.responses: list[dict[str, Response]] = [{} for _ in cases]
        self.solves = 0
        self._require_one_mesh()
        self.goals = list(self._terms(goal, sign, None))
        self.limits = [x for limit in limits for x in self._terms(_excess(limit), 1, limit)]

    def evaluation(self, case: int, values: Mapping[str, Any], has_slopes: bool) -> Evaluation:
        own = self.values_in(case, values)
        vary = [name for name in self.layout.vary if name in own and has_slopes]
        self.solves += 1
        settings = self.changes[case], self.responses[case]
        return Evaluation(self.cases[case], own, vary, self.quantities(case), *settings)

    def values_in(self, case: int, values: Mapping[str, Any]) -> dict[str, Any]:
        return {name: x for name, x in values.items() if name in self.cases[case].parameters}

    def numbers_in(self, case: int, values: Mapping[str, Any]) -> dict[str, float]:
        """Return the parameters that a formula may name. Only those that vary are shared."""
        own = {name: x.value for name, x in self.cases[case].parameters.items()}
        numbers = {name: x for name, x in values.items() if isinstance(x, float)}
        return self.fixed | {name: x for name, x in own.items() if name in self.fixed} | numbers

    def quantities(self, case: int, with_rivals: bool = True) -> list[str]:
        terms = (x for x in (*self.goals, *self.limits) if with_rivals or not x.is_a_rival)
        names = (name for x in terms if x.case == case for name in x.formula.names.values())
        return [name for name in dict.fromkeys(names) if name not in self.fixed]

    def calibrate(self, start: Point) -> None:
        """Give each limit its size at the start, and add the rivals of modes."""
        self.limits = [
            replace(x, factor=(x.limit.sign or 1) / size_of(x.limit, start.found[x.case]))
            for x in self.limits
            if x.limit
        ]
        for terms in (self.goals, self.limits):
            terms += [rival for term in terms for rival in _rivals(term, start.found[term.case])]
        for case, changes in enumerate(self.changes):
            modes = filter(None, map(_MODE.fullmatch, self.quantities(case)))
            count = max((int(mode[2]) for mode in modes), default=0)
            if count:
                changes["count"] = count

    def _terms(self, formula: Formula, factor: float, limit: Limit | None) -> Iterator[Term]:
        """It holds in each case that has its quantities."""
        names = list(formula.names.values())
        for name in names:
            self._require_one_meaning(name)
        quantities = [name for name in names if name not in self.fixed]
        mistakes = [_mistake_in(case, quantities) for case in self.cases]
        if all(mistakes):
            raise InputError(mistakes[0])
        for case, mistake in enumerate(mistakes):
            if not mistake and (quantities or not case):
                yield Term(formula, case, factor, limit)

    def _require_one_meaning(self, name: str) -> None:
        if name not in self.cases[0].parameters:
            return
        if name not in self.fixed:
            raise InputError(f"{name} is a field, and a goal or a limit needs one number.")
        if not all(_mistake_in(case, [name]) for case in self.cases):
            raise InputError(f"{name} is both a parameter and a quantity. Rename the parameter.")

    def _require_one_mesh(self) -> None:
        for name, field in self.layout.fields.items():
            for case in (x for x in self.cases[1:] if name in x.parameters):
                other = field_of(case, name)
                if not (np.array_equal(other.nodes, field.nodes) and other.radius == field.radius):
                    raise InputError(f"the cases that share the field {name} need the same mesh.")


def probes_of(cases: Sequence[ParametricProblem]) -> set[str]:
    return {name for case in cases for name in options_at(case, None).get("probes") or ()}


def _excess(limit: Limit) -> Formula:
    """Return its left side less its right one, whose variables are kept apart."""
    right = _renamed(limit.right.tree)
    names = {**limit.left.names, **{f"{key}'": x for key, x in limit.right.names.items()}}
    return Formula(expressions.Operation("-", (limit.left.tree, right)), names)


def _renamed(tree: expressions.Tree) -> expressions.Tree:
    if isinstance(tree, expressions.Operation):
        return replace(tree, operands=tuple(map(_renamed, tree.operands)))
    return f"{tree}'" if isinstance(tree, str) else tree


def _mistake_in(case: ParametricProblem, quantities: Sequence[str]) -> str:
    try:
        if quantities:
            check_names(case, quantities)
    except InputError as error:
        return str(error)
    return ""


def _rivals(term: Term, found: Mapping[str, float]) -> Iterator[Term]:
    if term.limit and not term.limit.sign:
        return
    for name, slope in term.formula.slopes(found).items():
        mode = _MODE.fullmatch(name)
        if mode and term.factor * slope < 0:
            for number in int(mode[2]) + np.arange(1, _RIVALS + 1):
                formula = term.formula.with_name(name, f"{mode[1]}_{number}")
                yield replace(term, formula=formula, is_a_rival=True)

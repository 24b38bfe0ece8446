"""The function `optimise`, which checks what it is given, searches, and solves the best again."""

import math
from collections.abc import Callable, Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass, field, replace
from numbers import Integral
from typing import Any

from tiel.analyses.derivatives import (
    ParametricProblem,
    checked_vary,
    options_at,
    values_of,
    without_derivatives,
)
from tiel.analyses.optimising.formulas import formula_of, limits_of
from tiel.analyses.optimising.numbers import search_numbers
from tiel.analyses.optimising.programme import Point, Programme, probes_of
from tiel.analyses.optimising.scaling import Scaling
from tiel.analyses.optimising.steering import Steering
from tiel.analyses.optimising.trials import EQUAL_WITHIN, Exhausted, Trial, Trials
from tiel.results import Solution
from tiel.runtime.diagnostics import Diagnostic, warn
from tiel.runtime.errors import InputError, printable

import numpy as np

USUAL_SOLVES = 500  # for each load case


@dataclass(frozen=True, kw_only=True)
class Optimum:
    """The best design that was found.

    values: by parameter, as `ParametricProblem.solve` takes them.
    value: the goal there, in the worst load case. It was `start` at first.
    solves: how many the search took, in all load cases together.
    history: the `value` at each point that was tried, and its relative `excess` over any limit.
    limits: for each limit in each case, its `left` and `right` sides, and whether it `is_met`.
    fields: by name, the `nodes` and the smoothed `values` of each, and its `tightest_radius`.
    solutions: that of each load case, with error bars. There are none until the search has ended.
    """

    values: dict[str, Any]
    value: float
    start: float
    solves: int
    history: Sequence[Mapping[str, float | None]]
    limits: Sequence[Mapping[str, Any]] = ()
    fields: Mapping[str, Mapping[str, Any]] = field(default_factory=dict, repr=False)
    solutions: Sequence[Solution] = field(default=(), repr=False)
    warnings: Sequence[Diagnostic] = ()


def optimise(
    parametric: ParametricProblem,
    *,
    vary: Sequence[str],
    minimise: str | None = None,
    maximise: str | None = None,
    subject_to: Sequence[str] = (),
    cases: Sequence[ParametricProblem] = (),
    max_solves: int | None = None,
    progress: Callable[[Optimum], None] | None = None,
) -> Optimum:
    """Find the values of the parameters in `vary` that make a goal least, or greatest. Collective.

    minimise, maximise: a quantity, or a formula in quantities and parameters.
    subject_to: limits on such formulas, as in "tip_uy > -2".
    cases: other load cases, which share the parameters. The goal is the worst over all that have
        its quantities, and a limit holds in each that has its own.
    max_solves: after which the search ends. By default it is 500 for each case.
    progress: is called with each best design so far, on every rank.

    After Ctrl-C, the `KeyboardInterrupt` has the best design so far as its `partial`.
    """
    is_a_list = isinstance(cases, list | tuple)
    if not (is_a_list and all(isinstance(x, ParametricProblem) for x in (parametric, *cases))):
        raise InputError("optimise needs a tiel.ParametricProblem, and a list of such as cases.")
    every_case = [parametric, *cases]
    if (minimise is None) == (maximise is None):
        raise InputError('give one goal, as either minimise = "energy" or maximise.')
    if max_solves is not None and not (isinstance(max_solves, Integral) and max_solves > 1):
        raise InputError(f"max_solves needs a whole number above 1, not {max_solves!r}.")
    probes = probes_of(every_case)
    key, text, sign = ("minimise", minimise, 1) if maximise is None else ("maximise", maximise, -1)
    goal = formula_of(key, text, probes)
    if not goal.names:
        raise InputError(f"the goal {text!r} names no quantity and no parameter.")
    varied = checked_vary(parametric, vary)
    programme = Programme(every_case, varied, goal, sign, limits_of(subject_to, probes))
    search = _Search(programme, int(max_solves or USUAL_SOLVES * len(every_case)), progress)
    try:
        return search.run()
    except KeyboardInterrupt as interruption:
        vars(interruption)["partial"] = search.so_far
        raise


class _Search:
    def __init__(
        self, programme: Programme, most: int, progress: Callable[[Optimum], None] | None
    ) -> None:
        self._programme = programme
        self._most = most
        self._progress = progress
        self._steering: Steering | None = None
        self.so_far: Optimum | None = None

    def run(self) -> Optimum:
        programme = self._programme
        x = programme.layout.of("value")
        programme.calibrate(Point(programme, x, has_slopes=False))
        start = Point(programme, x)
        self._start = programme.sign * float(start.goals.max())
        rates = {name: self._rate_of(name, start) for name in programme.layout.vary}
        scaling = Scaling(programme.layout, rates, _natural_sizes(programme, start))
        self._trials = trials = Trials(programme, scaling, self._most, self._report)
        if programme.layout.fields:
            self._steering = Steering(trials, scaling, rates)
        trials.note(start)
        del start
        doubts: list[Diagnostic] = []
        try:
            if self._steering:
                self._steering.search(x, doubts.extend)
            else:
                search_numbers(trials, scaling, x)
        except Exhausted as why:
            message = f"the search stopped before it had converged, as {why}."
            doubts.append(Diagnostic("optimum-not-converged", message))
        trials.forget()
        assert trials.best is not None
        self._report(trials.best)
        return self._solved_again(doubts + self._on_the_way_there(trials.best))

    def _rate_of(self, name: str, start: Point) -> float:
        cases = zip(self._programme.cases, start.evaluations, strict=True)
        rate = 0.0
        with suppress(InputError):  # a number at the end of its range is no angle
            rate = max(x.rotation_rate(name) for case, x in cases if name in case.parameters)
        if name in self._programme.layout.fields and not rate:
            raise InputError(
                f"the field {name} rotates no fibre at its start. Write it in an angle, as in "
                f'angle = "{name}".'
            )
        return rate

    def _report(self, best: Trial) -> None:
        programme = self._programme
        values = programme.layout.parted(best.x)
        radii = self._steering.tightest_radii(values) if self._steering else {}
        history = [
            {"value": _known(programme.sign * goal), "excess": _known(excess)}
            for goal, excess in self._trials.history
        ]
        self.so_far = Optimum(
            values=values,
            value=programme.sign * best.goal,
            start=self._start,
            solves=programme.solves,
            history=history,
            fields={
                name: {
                    "nodes": x.nodes,
                    "values": x.at_nodes(values[name]),
                    "tightest_radius": radii[name],
                }
                for name, x in programme.layout.fields.items()
            },
        )
        if self._progress:
            self._progress(self.so_far)

    def _on_the_way_there(self, best: Trial) -> list[Diagnostic]:
        """Warn of a search that unsolvable points have hemmed in, or that nothing has steered."""
        trials = self._trials
        goals, excesses = np.transpose(trials.history)
        found = []
        if trials.is_hemmed_in:
            message = (
                "the best design lies beside others that cannot be solved, so a better one may lie "
                f"beyond. There, {trials.failure.rstrip('.')}. Give the parameters bounds."
            )
            found.append(Diagnostic("optimum-beside-failures", message))
        is_flat = np.nanmax(goals) - np.nanmin(goals) <= 1e-9 * abs(best.goal)
        if is_flat and len(goals) > 1 and not np.nanmax(excesses):
            message = "the goal does not change with the parameters that are varied."
            found.append(Diagnostic("goal-constant", message))
        return found

    def _solved_again(self, doubts: list[Diagnostic]) -> Optimum:
        """The numbers that are reported are those of solves with the cases' own options."""
        programme = self._programme
        best = self.so_far
        assert best is not None
        solutions = []
        found = []
        for number, case in enumerate(programme.cases):
            names = programme.quantities(number, with_rivals=False)
            wanted = [*dict.fromkeys([*(options_at(case, None).get("quantities") or ()), *names])]
            values = programme.values_in(number, best.values)
            solution = without_derivatives(case, values, quantities=wanted or None)
            read = dict(zip(names, values_of(solution, names).tolist(), strict=True))
            solutions.append(solution)
            found.append(programme.numbers_in(number, best.values) | read)
        named = (x for x in programme.goals if not x.is_a_rival)
        worst = max(x.factor * x.formula.value(found[x.case]) for x in named)
        limits = []
        for term in programme.limits:
            if term.limit and not term.is_a_rival:
                own = found[term.case]
                excess = term.factor * term.formula.value(own)
                limits.append(
                    {
                        "limit": term.limit.text,
                        "case": term.case + 1,
                        "left": term.limit.left.value(own),
                        "right": term.limit.right.value(own),
                        "is_met": (excess if term.limit.sign else abs(excess)) <= EQUAL_WITHIN,
                    }
                )
        warnings = warn([*doubts, *map(_not_met, (x for x in limits if not x["is_met"]))])
        return replace(
            best,
            value=programme.sign * worst,
            limits=limits,
            solutions=solutions,
            warnings=warnings,
        )


def _natural_sizes(programme: Programme, start: Point) -> dict[str, float]:
    """Return the change of each number that would alter an answer, or else the goal, by a tenth."""
    worst = np.arange(len(start.goals)) == start.goals.argmax()
    goal = abs(start.goals.max())
    slopes = {}
    if not programme.layout.fields:
        slopes = programme.layout.parted(start.gradient(worst, np.zeros(len(start.limits))))
    sizes = {}
    for name in programme.layout.vary:
        known = [x[name] for x in programme.responses if name in x and x[name].first > 0]
        size = min((x.step / x.first / 10 for x in known), default=0.0)
        # An answer that is next to nothing is no measure of a goal that is far from that.
        slope = abs(slopes.get(name, 0))
        sizes[name] = goal / slope / 10 if 0 < slope * size < 1e-7 * goal else size
    return sizes


def _not_met(limit: Mapping[str, Any]) -> Diagnostic:
    message = (
        f"no design was found that meets the limit {printable(limit['limit'])}. Its sides are "
        f"{limit['left']:.6g} and {limit['right']:.6g} at the nearest. Ease it, widen the bounds, "
        "or start elsewhere."
    )
    return Diagnostic("limit-not-met", message)


def _known(x: float) -> float | None:
    return None if math.isnan(x) else x

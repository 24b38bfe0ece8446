"""The analysis that follows an equilibrium path by arc length, until a quantity has some value."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from functools import partial
from typing import Any, NamedTuple

from tiel.analyses.arc_length import ArcLength
from tiel.analyses.continuation import PRECISION, Continuation, NeverReached
from tiel.analyses.nonlinear import NonlinearStatic
from tiel.analyses.stepping import Stuck
from tiel.materials import checked_number
from tiel.problem import Problem
from tiel.results import (
    SAFETY_FACTOR,
    Solution,
    check_quantities,
    cubic_of,
    postprocessor_of,
    read_probes,
    value_of,
)
from tiel.runtime.diagnostics import Diagnostic
from tiel.runtime.errors import InputError, SolveError, printable

_FEWEST_STEPS = 10
_FAINT_FACTOR = 1e-6
_ENDS_UNSTABLE = Diagnostic(
    "ends-unstable",
    "the last state is not stable under a fixed load, so a real body would snap through it.",
)


class Until(NamedTuple):
    """The name of a quantity, the value at which the path ends, and the probes that it may name."""

    name: str
    value: float
    probes: Mapping[str, Sequence[float]]


def checked_until(
    until: Any, problem: Problem, probes: Mapping[str, Sequence[float]], strain: str = "small"
) -> Until:
    pairs = list(until.items()) if isinstance(until, Mapping) else []
    name, value = pairs[0] if len(pairs) == 1 else (None, None)
    if not isinstance(name, str):
        raise InputError(
            f"until needs one quantity and its value, such as {{ tip_uy = -30 }}: {until!r}."
        )
    if name != "factor":
        check_quantities([name], problem, probes, strain=strain)
    if "failure_" in name:
        raise InputError("a failure factor has no value at rest. Give until a utilisation instead.")
    return Until(name, checked_number(f"until.{name}", value), probes)


def with_critical_errors(solution: Solution) -> Solution:
    """Give each critical point's factor an `error`, if the cubic path has met the same one."""
    cubic = cubic_of(solution)
    points = list(solution.critical_points)
    for n, (own, other) in enumerate(
        zip(points, cubic.critical_points if cubic else (), strict=False)
    ):
        if own["kind"] != other["kind"]:
            break
        change = abs(other["factor"] - own["factor"])
        unlocated = PRECISION * abs(own["factor"]) * (own["kind"] == "bifurcation")
        points[n] = own | {"error": SAFETY_FACTOR * change + unlocated}
    return replace(solution, critical_points=points)


class PathUntil(NonlinearStatic):
    """It keeps a solution at each step that it takes, and at each critical point. Collective."""

    until: Until

    def _follow(self, steps: Any, accuracy: float | None) -> None:
        equilibrium = self.equilibrium
        self._critical_points: list[dict[str, Any]] = []
        if self._has_a_start:
            self._take_the_usual_kappa()
        if equilibrium.system.contacts:
            self._close_the_gaps()
        name, goal, _ = self.until
        arc = ArcLength(equilibrium, self._newton, self.solver)
        path = Continuation(equilibrium, arc, self._measure, goal, max(steps, _FEWEST_STEPS))
        try:
            for point, kind, is_last in path.follow():
                self._limits.refuse_absurd_stress()
                if kind:
                    self._keep_critical_point(kind)
                    continue
                self._keep_solution(None, partial(path.solve_with, lands=is_last))
                if is_last and point.unstable_modes:
                    self._warnings.append(_ENDS_UNSTABLE)
        except (NeverReached, Stuck) as end:
            shortfall = f"{printable(name)} never reaches {goal:g}. It was last {path.value:.6g}"
            if isinstance(end, Stuck):
                failure = SolveError(f"{shortfall}, and {self._explained(end.cause)}")
            else:
                failure = SolveError(
                    f"{shortfall}, and {end}. Check the sign and the size of until."
                )
            failure.partial = self._whole()
            raise failure from None

    def _close_the_gaps(self) -> None:
        """Go just beyond where the body first feels a load, and the path has a direction."""
        equilibrium = self.equilibrium
        low = 0.0
        high = _FAINT_FACTOR
        self._converge_at(high)
        if equilibrium.size_of(equilibrium.unknowns):
            return

        def touches(factor: float) -> bool:
            equilibrium.aim_at(factor)
            return not equilibrium.is_settled()

        while not touches(high):
            low, high = high, 1.2 * high
            if high > 1 / _FAINT_FACTOR:
                raise InputError("until needs a load on the body, but no tool ever reaches it.")
        for _ in range(20):
            middle = (low + high) / 2
            low, high = (low, middle) if touches(middle) else (middle, high)
        self._converge_at(high * (1 + 1e-4))

    def _converge_at(self, factor: float) -> None:
        self.equilibrium.aim_at(factor)
        failure = self._newton.converge().failure
        if failure:
            self.equilibrium.aim_at(0)
            raise Stuck(failure)

    def _measure(self) -> float:
        solution = self._maker.solution(self.equilibrium, self._counts())
        return value_of(solution, self.until.name, self.until.probes) or 0.0

    def _keep_critical_point(self, kind: str) -> None:
        self._keep(self._solution())
        solution = self._kept[-1]()
        readings = read_probes(postprocessor_of(solution), self.until.probes, solution.factor)
        point = {"factor": solution.factor, "kind": kind, "step": len(self._kept) - 1}
        self._critical_points.append(point | {"probes": readings})

    def _whole(self) -> Solution:
        return replace(super()._whole(), critical_points=self._critical_points)

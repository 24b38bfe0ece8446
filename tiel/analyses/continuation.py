"""Following an equilibrium path through its critical points, until a quantity has some value."""

import math
from collections.abc import Callable, Generator, Iterator
from dataclasses import dataclass, replace
from typing import NamedTuple

from tiel.analyses.arc_length import ArcLength, Point, chord
from tiel.analyses.stepping import Stuck
from tiel.formulations import Kappa, above_the_stress
from tiel.runtime.errors import InputError, SolveError
from tiel.runtime.progress import log
from tiel.system import Equilibrium

# Lengths along the path.
_LONGEST = 0.5
_KINK = 1e-3  # a sharp turn within this is a kink, as where fibres go slack
PRECISION = 5e-4  # to which a critical point is located
_SHORTEST = 1e-6
_IMPERFECT = 0.02  # a bifurcation that is rounded off within this is one of the perfect body
# Angles by which the path may turn in a step: that which is aimed at, and the most.
_TURN = 0.2
_MOST_TURN = 0.5
# Displacements over the body's size: the most of a first step, that of the first on a new branch,
# and that at which a path has run away.
_FIRST_MOVE = 0.02
_BRANCHING = 0.005
_RUNAWAY = 20
_FAR = 30  # times the way to the goal, in the wrong direction
_MOST_STEPS = 400  # besides those that are asked for
_LANDED = 1e-7  # of the way to the goal


class Found(NamedTuple):
    """A state to keep. It is the present one. `kind` is that of a critical point, if it is one."""

    point: Point
    kind: str = ""
    is_last: bool = False


class NeverReached(Exception):
    """The path goes on, but not toward its goal."""


@dataclass
class _Bracket:
    """A critical point lies within `length` ahead. It was last seen within `seen`."""

    length: float
    seen: float
    first: float


class Continuation:
    """`measure` gives the present quantity. The goal is `steps` away at least. Collective."""

    def __init__(
        self,
        equilibrium: Equilibrium,
        arc: ArcLength,
        measure: Callable[[], float],
        goal: float,
        steps: int,
    ) -> None:
        self._equilibrium = equilibrium
        self._arc = arc
        self._measure = measure
        self._goal = goal
        self._steps = steps
        self._here = arc.start()
        self._first_value = self.value = measure()
        self._way = goal - self.value
        self._slope = 0.0  # of the quantity, along the path
        self._bracket: _Bracket | None = None

    def follow(self) -> Iterator[Found]:
        """Yield the end of each step, and each critical point."""
        length = self._first_step()
        for _ in range(_MOST_STEPS + 2 * self._steps):
            if (self.value - self._goal) * self._way >= -_LANDED * self._way**2:
                self.land()
                yield Found(self._here, is_last=True)
                return
            yield Found(self._here)
            self._require_progress()
            length = yield from self._advance(length)
        raise NeverReached(f"{_MOST_STEPS + 2 * self._steps} steps did not come to it")

    def land(self) -> None:
        """Go to where the quantity has its goal, by the secant method."""
        for _ in range(12):
            if abs(self.value - self._goal) <= _LANDED * abs(self._way) or not self._slope:
                break
            length = (self._goal - self.value) / self._slope
            point = self._arc.step(self._here, length)
            while point is None and abs(length) > _SHORTEST:
                length /= 2
                point = self._arc.step(self._here, length)
            if point is None:
                break
            self._move_to(point, length)
        self._equilibrium.restore(self._here.state)

    def solve_with(self, kappa: Kappa, lands: bool = False) -> None:
        """Find the present equilibrium with this κ. If it `lands`, the path ends there."""
        equilibrium = self._equilibrium
        before = equilibrium.save()
        point = self._arc.step(_with_kappa(replace(self._here, state=before), kappa), 0)
        if point is None:
            equilibrium.restore(before)
            raise SolveError(f"{self._arc.failure.rstrip('.')}.")
        if lands:
            self._move_to(point, 0)
            self.land()

    def _first_step(self) -> float:
        """Take it, and return the next one's length. Its load factor gives lengths their scale."""
        equilibrium = self._equilibrium
        arc = self._arc
        start = self._here
        reach = equilibrium.reach(start.tangent.fields)
        if not (self._way and equilibrium.size_of(start.tangent.fields)):
            cause = "is met at the start" if not self._way else "needs a load without an amplitude"
            raise InputError(f"until {cause}. The load factor multiplies those.")
        factor = _FIRST_MOVE / max(reach, 1e-12)
        equilibrium.predict(start.tangent * (1e-4 * factor))
        change = 1e4 * abs(self._measure() - self.value)
        factor *= min(abs(self._way) / (self._steps * change), 1) if change else 1
        for _ in range(20):
            equilibrium.typical_factor = factor
            length = factor * arc.norm(start.tangent)
            point = arc.step(start, length)
            is_alike = point and point.unstable_modes == start.unstable_modes
            if point and is_alike and self._turn_to(point) < _MOST_TURN:
                return self._accept(point, length)
            factor /= 4
        equilibrium.restore(start.state)
        raise Stuck(arc.failure)

    def _advance(self, length: float) -> Generator[Found, None, float]:
        """Take one step, and yield any critical points on its way. Return the next one's length."""
        while True:
            bracket = self._bracket
            if bracket:
                length = min(length, max(bracket.length / 2, PRECISION))
            point = self._arc.step(self._here, length)
            is_smooth = point is not None and self._turn_to(point) < _MOST_TURN
            is_critical = point is not None and _differ(self._here, point)
            if point and is_critical and self._rules_out_false_modes(point):
                continue
            if (is_critical or (bracket and not is_smooth)) and length <= PRECISION:
                self._bracket = None
                return (yield from self._pass(point, bracket.first if bracket else length))
            if is_critical and is_smooth:
                self._bracket = _Bracket(length, length, bracket.first if bracket else length)
            elif point is None or (length > _KINK and not is_smooth) or is_critical:
                length /= 2
                if length < _SHORTEST:
                    self._equilibrium.restore(self._here.state)
                    raise Stuck(self._arc.failure)
            elif bracket is None:
                return self._accept(point, length)
            else:
                self._move_to(point, length)
                bracket.length -= length
                has_arrived = (self.value - self._goal) * self._way >= 0
                if has_arrived or bracket.length < -PRECISION:
                    self._bracket = None
                    if bracket.seen < _IMPERFECT and not has_arrived:
                        yield Found(self._here, "bifurcation")
                    return bracket.seen

    def _pass(self, beyond: Point | None, length: float) -> Generator[Found, None, float]:
        """Yield a critical point that has been located, and take the first step beyond it."""
        here = self._here
        turns_back = beyond is not None and beyond.rises != here.rises
        is_odd = beyond is not None and (beyond.unstable_modes - here.unstable_modes) % 2
        is_a_limit = turns_back and (is_odd or not self._equilibrium.matrix.is_symmetric())
        self._equilibrium.restore(here.state)
        yield Found(here, "limit" if is_a_limit else "bifurcation")
        # A buckled branch turns back where it meets the other, and would only repeat its mirror.
        if not is_a_limit and (turns_back or not here.unstable_modes):
            branched = self._branch(is_buckled=turns_back)
            if branched:
                return branched
        onward = self._arc.step(here, length / 4)
        if (
            onward
            and self._turn_to(onward) < _MOST_TURN
            and not (beyond and _differ(beyond, onward))
        ):
            return 2 * self._accept(onward, length / 4)
        if beyond is None:
            self._equilibrium.restore(here.state)
            raise Stuck(self._arc.failure)
        self._equilibrium.restore(beyond.state)
        self._move_to(beyond, PRECISION)
        return length / 8

    def _branch(self, is_buckled: bool) -> float:
        """Step onto the other branch, toward the goal. Return the next length, or 0 on failure."""
        arc = self._arc
        here = self._here
        direction = arc.other_branch(here, is_buckled)
        length = max(_TURN / 2, _BRANCHING * arc.body_size / arc.displacement * (not is_buckled))
        for _ in range(4):
            found: list[tuple[float, int, Point]] = []
            for way in (direction, direction * -1):
                point = arc.step(here, length, way)
                if point and arc.norm(chord(here, point)) < 3 * length:
                    gain = (self._measure() - self.value) / self._way
                    found.append((float(f"{gain:.1e}"), -len(found), point))
            if found:
                point = max(found, key=lambda x: x[:2])[2]
                self._equilibrium.restore(point.state)
                self._move_to(point, length)
                self._slope *= length / arc.norm(chord(here, point))
                return self._widened(here, 1)
            length /= 4
        return 0.0

    def _accept(self, point: Point, length: float) -> float:
        growth = min(_TURN / max(self._turn_to(point), 1e-9), 2 if self._arc.iterations < 8 else 1)
        start = self._here
        self._move_to(point, length)
        return self._widened(start, max(growth, 0.5))

    def _widened(self, start: Point, growth: float) -> float:
        """Measure lengths by the new state, and return that of the next step."""
        arc = self._arc
        step = chord(start, self._here)
        before = arc.norm(step)
        arc.widen_to(self._here)
        after = arc.norm(step)
        self._slope *= before / after
        by_the_goal = abs(self._way / self._slope) / self._steps if self._slope else math.inf
        return min(growth * after, _LONGEST, max(by_the_goal, after / 2))

    def _move_to(self, point: Point, length: float) -> None:
        """It must be the present state."""
        self._equilibrium.remove_rigid_motion()
        self._here = replace(point, state=self._equilibrium.save())
        value = self._measure()
        self._slope = (value - self.value) / length if length else self._slope
        self.value = value
        log.info(f"load factor {point.state.factor:.6g}, at {value:.6g}")

    def _turn_to(self, point: Point) -> float:
        """The chord shows a snap that lies wholly within the step."""
        onward = self._here.tangent
        angles = (
            self._arc.angle(onward, point.tangent),
            self._arc.angle(onward, chord(self._here, point)),
        )
        return max(angles[0], 2 * angles[1])

    def _rules_out_false_modes(self, point: Point) -> bool:
        """Raise κ above the stress, as `Stepper` does. Return whether it has changed."""
        if point.unstable_modes <= self._here.unstable_modes:
            return False
        kappa = above_the_stress(self._equilibrium.system.solid)
        again = kappa and self._arc.step(_with_kappa(self._here, kappa), 0)
        if again:
            self._move_to(again, 0)
            self._bracket = None
        return bool(again)

    def _require_progress(self) -> None:
        if (self.value - self._first_value) / self._way < -_FAR:
            raise NeverReached("the path leads away from it")
        equilibrium = self._equilibrium
        is_far = equilibrium.reach(self._here.state.unknowns) > _RUNAWAY
        if is_far and (equilibrium.system.is_large or not self._slope * self._way > 0):
            raise NeverReached(f"the body has moved by {_RUNAWAY} times its size")


def _differ(a: Point, b: Point) -> bool:
    """Return whether a critical point lies between the two."""
    return a.rises != b.rises or a.unstable_modes != b.unstable_modes


def _with_kappa(point: Point, kappa: Kappa) -> Point:
    return replace(
        point, state=replace(point.state, snapshot=replace(point.state.snapshot, kappa=kappa))
    )

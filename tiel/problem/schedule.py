"""How the loads of a problem vary in time."""

from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass, replace
from typing import Any

from tiel.mesh import body_of
from tiel.problem import values
from tiel.problem.amplitudes import Amplitude, corners_at, corners_of, in_time
from tiel.problem.cavities import Cavity, given_of, has_unknown_pressure, is_coupled
from tiel.problem.contacts import Contact, drive_of
from tiel.problem.loads import Load, kind_of, values_of
from tiel.problem.problem import Problem, loads_of
from tiel.problem.sections import Section, damping_of, relaxes
from tiel.problem.special import InhomogeneousConstraint
from tiel.problem.supports import Support, prescribed_by

import numpy as np

type Varying = Load | Support | Cavity | Contact | InhomogeneousConstraint

# A load that is there from the start is applied over this part of the duration.
ONSET = 1e-7
TIME_TOLERANCE = 1e-3
SAME_TIME = 1e-11  # of the duration


@dataclass(frozen=True)
class Schedule:
    """The time t, which is the load factor times the `duration`.

    is_held: the time stays at its end instead. So loads that vary in time are held fixed, while
        the load factor multiplies the others.
    tolerance: on the error in time, relative to the largest value.
    """

    duration: float = 1.0
    inertia: bool = False
    is_held: bool = False
    tolerance: float = TIME_TOLERANCE

    def time_at(self, factor: float) -> float:
        return self.duration * (1 if self.is_held else factor)

    def onset_at(self, factor: float) -> float:
        """Return how much has been applied of a load that is there from the start."""
        return 1.0 if self.is_held else min(factor / ONSET, 1.0)


def load_factors(steps: int | Sequence[float]) -> list[float]:
    """Return those at which results are kept. They are given, or are so many equal steps."""
    if isinstance(steps, Sequence):
        return list(steps)
    return [n / steps for n in range(1, steps + 1)]


def formulas_in_time(part: Varying) -> list[str]:
    """Return those of its values that have the time in them."""
    given: list[Any] = []
    if isinstance(part, Load):
        given = values_of(part)
    elif isinstance(part, Support):
        given = prescribed_by(part)
    elif isinstance(part, Cavity):
        given = [given_of(part)]
    elif isinstance(part, Contact):
        given = list(drive_of(part))
    return [x for x in given if "t" in values.variables_of(x)]


def at_time[Part: (Load, Support, Contact)](part: Part, time: float) -> Part:
    """Return it with this time in the place of t in its values."""
    if not formulas_in_time(part):
        return part
    keys = [kind_of(part)] if isinstance(part, Load) else ["u", "ux", "uy", "uz", "normal"]
    if isinstance(part, Contact):
        keys = ["u", "force"]
    changes: dict[str, Any] = {key: values.at_time(getattr(part, key), time) for key in keys}
    return replace(part, amplitude=amplitude_of(part), **changes)


def with_loads_at(problem: Problem, time: float) -> Problem:
    """Return it with this time in its loads' values, and with loads in the place of cavities."""
    if not (problem.cavities or any(map(formulas_in_time, problem.loads))):
        return problem
    return replace(problem, loads=[at_time(x, time) for x in loads_of(problem)], cavities=())


def amplitude_of(part: Varying) -> Amplitude | None:
    """Return what multiplies it, or None if that is the load factor."""
    if part.amplitude is None and formulas_in_time(part):
        return 1.0
    amplitude: Amplitude | None = part.amplitude
    return amplitude


def starts_at_once(part: Varying) -> bool:
    """Return whether it may act already at t = 0."""
    amplitude = amplitude_of(part)
    return amplitude is not None and bool(in_time(amplitude)(0.0))


def has_an_onset(problem: Problem) -> bool:
    """Return whether some load may act already at t = 0."""
    return any(map(starts_at_once, _parts(problem))) or any(map(is_coupled, problem.cavities))


def varies_in_time(problem: Problem) -> bool:
    """Return whether any load does other than grow with the load factor."""
    has_amplitudes = any(amplitude_of(part) is not None for part in _parts(problem))
    return has_amplitudes or any(map(is_coupled, problem.cavities))


def is_viscous(section: Section, schedule: Schedule) -> bool:
    """Return whether its stress depends on how fast it is strained."""
    is_damped = any(damping_of(section, key) for key in ("stiffness", "viscosity"))
    return relaxes(section) or (schedule.inertia and is_damped)


def has_memory(problem: Problem, schedule: Schedule) -> bool:
    """Return whether a state depends on how it was reached."""
    flows = any(cavity.flow for cavity in problem.cavities)
    rubs = any(contact.friction for contact in problem.contacts)
    return schedule.inertia or flows or rubs or any(map(relaxes, problem.sections))


def needs_steps(problem: Problem, schedule: Schedule) -> bool:
    """Return whether one solve cannot give all the steps, even of linear materials."""
    has_unknowns = bool(problem.contacts) or any(map(has_unknown_pressure, problem.cavities))
    return has_unknowns or varies_in_time(problem) or has_memory(problem, schedule)


def corners(problem: Problem, schedule: Schedule, others: Iterable[float] = ()) -> list[float]:
    """Return the load factors, between 0 and 1, that no step may pass over. `others` are times."""
    duration = schedule.duration
    points = _sample_points(problem)
    times = list(others)
    for part in _parts(problem):
        amplitude = amplitude_of(part)
        if amplitude is not None:
            times += corners_of(amplitude, duration, str(part))
        for formula in formulas_in_time(part):
            times += [t for point in points for t in corners_at(formula, point, duration)]
    factors = np.sort(times) / duration
    factors = factors[(factors > SAME_TIME) & (factors < 1 - SAME_TIME)]
    return list(factors[np.diff(factors, prepend=0) > SAME_TIME].tolist())


def functions_of_time(problem: Problem) -> list[Callable[[Any], Any]]:
    """Return the expressions in t that the supports, the tools and cavities' volumes follow."""
    found = []
    for part in filter(_prescribes_a_motion, _parts(problem)):
        if isinstance(part.amplitude, str):
            found.append(in_time(part.amplitude))
        for formula in formulas_in_time(part):
            found += [in_time(formula, point) for point in _sample_points(problem)]
    return found


def prescribes_a_motion(problem: Problem) -> bool:
    """Return whether a support, a constraint, a tool or a cavity's volume moves the body."""
    return any(map(_prescribes_a_motion, _parts(problem)))


def with_held_loads_alone(problem: Problem) -> Problem:
    """Return the problem without the loads that the load factor multiplies."""

    def held(part: Any) -> Any:
        can_vary = isinstance(part, Load | InhomogeneousConstraint)
        can_vary |= isinstance(part, Support) and bool(prescribed_by(part))
        can_vary |= isinstance(part, Cavity) and given_of(part) is not None
        can_vary |= isinstance(part, Contact) and bool(drive_of(part))
        return replace(part, amplitude=0) if can_vary and amplitude_of(part) is None else part

    keys = ("loads", "supports", "cavities", "constraints", "contacts")
    changes: dict[str, Any] = {key: list(map(held, getattr(problem, key))) for key in keys}
    return replace(problem, **changes)


def _parts(problem: Problem) -> Iterator[Varying]:
    yield from problem.loads
    yield from problem.supports
    yield from problem.cavities
    yield from problem.contacts
    yield from (x for x in problem.constraints if isinstance(x, InhomogeneousConstraint))


def _prescribes_a_motion(part: Varying) -> bool:
    if isinstance(part, Support):
        return not all(isinstance(x, float | int) and x == 0 for x in prescribed_by(part))
    if isinstance(part, Contact):
        return any(x != 0 for x in part.u or ())
    if isinstance(part, Cavity):
        return part.volume_change is not None
    return isinstance(part, InhomogeneousConstraint) and bool(np.any(part.values))


def _sample_points(problem: Problem) -> np.ndarray:
    low, high = body_of(problem.mesh).bounds
    return np.asarray(low + np.outer([0, 0.382, 1], high - low))

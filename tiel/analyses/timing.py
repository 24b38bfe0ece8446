"""The checks of the options that say how a solve goes through time."""

from typing import Any

from tiel.materials import checked_number
from tiel.problem import Problem, Schedule, depends_on_the_stretch
from tiel.runtime.errors import InputError


def checked_schedule(problem: Problem, strain: str = "small", duration: Any = 1.0) -> Schedule:
    """Refuse what cannot be followed in time."""
    duration = checked_number("duration", duration)
    if not duration > 0:
        raise InputError(f"duration is a time, and must be positive, but it is {duration:g}.")
    if strain != "large" and any(map(depends_on_the_stretch, problem.loads)):
        raise InputError('an active stress that follows the stretch needs strain = "large".')
    return Schedule(duration)

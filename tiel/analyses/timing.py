"""The checks of the options that say how a solve goes through time."""

from collections.abc import Sequence
from dataclasses import replace
from os import PathLike
from pathlib import Path
from typing import Any

from tiel.materials import checked_number
from tiel.problem import (
    SAME_TIME,
    TIME_TOLERANCE,
    Problem,
    Schedule,
    densities,
    depends_on_the_stretch,
    foundation_of,
    has_memory,
    has_unknown_pressure,
    relaxes,
)
from tiel.results import Solution
from tiel.runtime.diagnostics import Diagnostic
from tiel.runtime.errors import InputError

_TOLERANCES = (1e-6, 0.1)
_SHARE_OF_TIME = 0.1
_ELASTIC = Diagnostic(
    "viscosity-left-out",
    "this analysis leaves out relaxation and damping, and takes the instantaneous constants.",
)


def checked_schedule(
    problem: Problem,
    analysis: str = "static",
    strain: str = "small",
    duration: Any = 1.0,
    inertia: Any = False,
    time_tolerance: Any = TIME_TOLERANCE,
) -> Schedule:
    """Refuse what cannot be followed in time."""
    duration = checked_number("duration", duration)
    if not duration > 0:
        raise InputError(f"duration is a time, and must be positive, but it is {duration:g}.")
    tolerance = checked_number("time_tolerance", time_tolerance)
    least, most = _TOLERANCES
    if not least <= tolerance <= most:
        raise InputError(f"time_tolerance must lie between {least:g} and {most:g}.")
    if not isinstance(inertia, bool):
        raise InputError(f"inertia needs true or false, not {inertia!r}.")
    if inertia and analysis != "static":
        raise InputError(f'analysis = "{analysis}" does not go through time. Leave out inertia.')
    unknown = next(filter(has_unknown_pressure, problem.cavities), None)
    if unknown and analysis != "static":
        raise InputError(f'analysis = "{analysis}" needs the pressure of {unknown} as a number.')
    if inertia:
        densities(problem, "inertia needs")
    elif analysis == "static" and _is_damped(problem):
        raise InputError("damping and dampers need inertia. Set inertia = true, or leave them out.")
    if strain != "large" and any(map(depends_on_the_stretch, problem.loads)):
        raise InputError('an active stress that follows the stretch needs strain = "large".')
    return Schedule(duration, inertia, tolerance=tolerance)


def within(tolerance: float, schedule: Schedule) -> Schedule:
    """Leave most of a tolerance to the mesh, as refining cannot lessen the error in time."""
    share = max(_SHARE_OF_TIME * tolerance, _TOLERANCES[0])
    return replace(schedule, tolerance=min(schedule.tolerance, share))


def check_path(problem: Problem, schedule: Schedule, analysis: str, solver: str) -> None:
    """Refuse what cannot go with `until`."""
    if analysis != "static":
        raise InputError(f'until follows a static path. Leave it out, or analysis = "{analysis}".')
    if solver == "iterative":
        raise InputError("until passes unstable states, which need the direct solver. Use that.")
    if has_memory(problem, schedule):
        raise InputError(
            "along the path of until no time passes, so it cannot have inertia, relaxation, "
            "friction or a flow. Leave those out, or give the loads amplitudes in its place."
        )


def checked_times(
    times: Sequence[float], schedule: Schedule, analysis: str, until: Any
) -> list[float]:
    """Return the load factors of rising times, and refuse those that the solve does not reach."""
    if analysis != "static" or until is not None:
        what = "until" if analysis == "static" else f'analysis = "{analysis}"'
        raise InputError(f"a solve with {what} does not go through time. Leave out the times.")
    if times[-1] > schedule.duration * (1 + SAME_TIME):
        raise InputError(
            f"the time {times[-1]:g} is beyond the duration, {schedule.duration:g}. Lengthen that."
        )
    return [min(float(time) / schedule.duration, 1.0) for time in times]


def checked_start(
    start: Any, checkpoint: Any, analysis: str, until: Any, tolerance: Any
) -> Solution | Path | None:
    """Refuse a start or a checkpoint that cannot serve."""
    if not isinstance(start, Solution | str | PathLike | None):
        raise InputError(f"start needs a solution, or its folder of results, not {start!r}.")
    if not isinstance(checkpoint, str | PathLike | None):
        raise InputError(f"checkpoint needs a folder, not {checkpoint!r}.")
    others = {
        "until": until,
        "tolerance": tolerance,
        "another analysis": analysis != "static" or None,
    }
    for name, given in others.items():
        if given is not None and (start is not None or checkpoint is not None):
            raise InputError(f"a solve with {name} cannot go on from a start or a checkpoint.")
    return Path(start) if isinstance(start, str | PathLike) else start


def as_analysed(problem: Problem, analysis: str) -> tuple[Problem, list[Diagnostic]]:
    """Return the problem without what this analysis cannot take account of, and any warning."""
    if analysis == "static" or not (_is_damped(problem) or any(map(relaxes, problem.sections))):
        return problem, []
    sections = [
        replace(x, relaxation=(), families=[replace(y, relaxation=()) for y in x.families])
        for x in problem.sections
    ]
    return replace(problem, sections=sections), [_ELASTIC]


def _is_damped(problem: Problem) -> bool:
    has_dampers = any("damper" in key for x in problem.supports for key in foundation_of(x))
    return has_dampers or any(any((x.damping or {}).values()) for x in problem.sections)

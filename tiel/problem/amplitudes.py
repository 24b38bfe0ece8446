"""Amplitudes: the factor on a load or a support at the time t."""

from collections.abc import Callable, Sequence
from functools import partial
from itertools import pairwise
from os import PathLike
from pathlib import Path
from typing import Any

from tiel.materials import checked_number
from tiel.problem import expressions, values
from tiel.problem.spreadsheets import read_pairs
from tiel.runtime.errors import InputError

import numpy as np

# A constant, an expression in t, or pairs of a time and a factor.
type Amplitude = float | str | tuple[tuple[float, float], ...]

_SUFFIXES = (".csv", ".tsv", ".txt")
_SAMPLES = 20_001  # a pulse must be wider than the duration over this
_HALVINGS = 40
_FLAT = 1e-9  # of the largest value. A smaller change is no rise or fall


def names_a_file(given: Any) -> bool:
    return isinstance(given, PathLike) or (
        isinstance(given, str) and given.lower().endswith(_SUFFIXES)
    )


def checked_amplitude(given: Any) -> Amplitude:
    """Return it as plain data. A file is read."""
    if names_a_file(given):
        return read_pairs(Path(given))
    if isinstance(given, str) or not np.iterable(given):
        amplitude = values.scalar("amplitude", given)
        if not isinstance(amplitude, float | str):
            raise InputError("an amplitude cannot be UFL. Write it as an expression in t.")
        values.require_variables("amplitude", [amplitude], ("t",))
        return amplitude
    rows: list[Any] = list(given)
    if not (rows and all(np.iterable(row) and len(list(row)) == 2 for row in rows)):
        raise InputError(
            "amplitude needs pairs of a time and a factor, such as [[0, 0], [1, 1]], or a CSV file "
            "of them, or an expression in t."
        )
    pairs = tuple((checked_number("a time", t), checked_number("a factor", a)) for t, a in rows)
    for (before, _), (after, _) in pairwise(pairs):
        if after <= before:
            raise InputError(
                f"the times of an amplitude must rise, but {after:g} follows {before:g}. "
                "Give a jump a short time of its own."
            )
    return pairs


def in_time(amplitude: Amplitude, point: np.ndarray | None = None) -> Callable[[Any], Any]:
    """Return the function of time, or of an array of times. A formula may need a point."""
    if isinstance(amplitude, tuple):
        times, factors = np.transpose(amplitude)
        return partial(np.interp, xp=times, fp=factors)
    tree = amplitude if isinstance(amplitude, float) else expressions.parse(amplitude)
    return partial(_sampled, tree, np.zeros(3) if point is None else point)


def corners_of(amplitude: Amplitude, duration: float, what: str) -> list[float]:
    """Return the times that no step may pass over. `what` names its owner in messages."""
    if isinstance(amplitude, tuple):
        slopes = [(b - a) / (end - start) for (start, a), (end, b) in pairwise(amplitude)]
        bends = zip(amplitude, pairwise([0, *slopes, 0]), strict=True)
        return [t for (t, _), (before, after) in bends if before != after]
    if isinstance(amplitude, float):
        return []
    times = np.linspace(0, duration, _SAMPLES)
    is_finite = np.isfinite(in_time(amplitude)(times))
    if not is_finite.all():
        raise InputError(
            f"the amplitude of {what} is not finite at t = {times[~is_finite][0]:g}. "
            "Correct its expression."
        )
    return corners_at(amplitude, np.zeros(3), duration)


def corners_at(formula: str, point: np.ndarray, duration: float) -> list[float]:
    """Return the times of a formula's kinks, jumps, peaks and troughs, at one point."""
    tree = expressions.parse(formula)
    times = np.linspace(0, duration, _SAMPLES)
    kinks = []
    for switch in expressions.switches_of(tree):
        kinks += _zeros(partial(_sampled, switch, point), times)
    found = np.nan_to_num(_sampled(tree, point, times), posinf=0, neginf=0)
    changes = np.diff(found)
    moving = np.flatnonzero(abs(changes) > _FLAT * abs(found).max())
    turns = times[moving[1:][np.diff(np.sign(changes[moving])) != 0]]
    return kinks + [t for t in turns.tolist() if not _is_among(t, kinks, 2 * times[1])]


def corners_of_function(function: Callable[[float], Any], duration: float) -> list[float]:
    """Return the times at which any of a function's numbers starts or stops to rise or to fall."""
    times = np.linspace(0, duration, _SAMPLES)
    found = np.array(list(map(function, times.tolist())), dtype=float).reshape(len(times), -1)
    found = np.nan_to_num(found, posinf=0, neginf=0)
    changes = np.diff(found, axis=0)
    trends = np.sign(changes) * (abs(changes) > _FLAT * abs(found).max(axis=0))
    return list(times[1:-1][np.diff(trends, axis=0).any(axis=1)].tolist())


def _sampled(tree: expressions.Tree, point: np.ndarray, t: Any) -> Any:
    return expressions.evaluate(tree, point, others={"t": t, "stretch": 1.0}) + 0 * t


def _zeros(function: Callable[[Any], Any], times: np.ndarray) -> list[float]:
    """Return the last time before each change of sign, by bisection."""
    signs = np.sign(function(times))
    known = np.flatnonzero(abs(signs) == 1)
    changes = np.diff(signs[known]) != 0
    low = times[known[:-1][changes]]
    high = times[known[1:][changes]]
    before = np.sign(function(low))
    for _ in range(_HALVINGS):
        middle = (low + high) / 2
        is_before = np.sign(function(middle)) == before
        low = np.where(is_before, middle, low)
        high = np.where(is_before, high, middle)
    return list(low.tolist())


def _is_among(time: float, times: Sequence[float], tolerance: float) -> bool:
    return any(abs(time - other) <= tolerance for other in times)

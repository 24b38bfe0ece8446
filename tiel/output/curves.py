"""A summary's history as curves, which start from the state of rest where the body did."""

import math
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

from tiel.materials import CRITERIA
from tiel.output.series import row_of
from tiel.problem import Problem, has_an_onset, varies_in_time
from tiel.results import CRITICAL_KINDS

import numpy as np

_FAILURE_FACTORS = tuple(f"failure_{name}" for name in CRITERIA)


@dataclass(frozen=True)
class Curves:
    """A curve has a value for each step, after one for the state of rest if `starts_at_rest`."""

    summary: Mapping[str, Any]
    starts_at_rest: bool

    @property
    def history(self) -> Sequence[Mapping[str, Any]]:
        steps: Sequence[Mapping[str, Any]] = self.summary["history"]
        return steps

    @property
    def is_in_time(self) -> bool:
        return self.summary["loading"] in ("history", "dynamic")

    @property
    def followed(self) -> list[str]:
        """The names of the quantities that the solve was given. That of `until` is the first."""
        return [name for name in self.history[-1].get("quantities", ()) if name != "factor"]

    def of(self, values: Iterable[Any], at_rest: float = 0) -> np.ndarray:
        """Return the curve of these values at the steps. None becomes NaN."""
        curve = np.array(list(values), dtype=float)
        return np.insert(curve, 0, at_rest, axis=0) if self.starts_at_rest else curve

    def columns(self, probes: Sequence[str] = ()) -> dict[str, np.ndarray]:
        """Return the curves of the body and of these probes, by their names in history.csv."""
        last = row_of(self.history[-1], probes, probes)
        table = np.empty((len(self.history), len(last)))
        for row, step in zip(table, self.history, strict=True):
            row[:] = np.array(list(map(row_of(step, probes, probes).get, last)), dtype=float)
        pairs = zip(last, table.T, strict=True)
        return {name: self.of(values, _at_rest(name, last)) for name, values in pairs}

    def critical_points(self) -> dict[str, list[int]]:
        """Return their places along the curves, by the title of their kind."""
        found: dict[str, list[int]] = {}
        for point in self.summary.get("critical_points", ()):
            places = found.setdefault(CRITICAL_KINDS[point["kind"]], [])
            places.append(point["step"] + self.starts_at_rest)
        return found


def curves_of(summary: Mapping[str, Any], problem: Problem) -> Curves:
    return Curves(summary, _starts_at_rest(summary, problem))


def _starts_at_rest(summary: Mapping[str, Any], problem: Problem) -> bool:
    """Return whether the first step follows the state of rest, as each other follows a step."""
    if summary["loading"] == "path":
        return not varies_in_time(problem)  # whose loads are held from the start
    if has_an_onset(problem):
        return False
    times = [step["time"] for step in summary["history"]]
    if len(times) - ("stopped" in summary) < 2:  # The step at which a solve stops is cut short.
        return bool(summary["loading"] == "ramp")
    # A solve that goes on from another leaves out the steps before its start.
    return math.isclose(2 * times[0], times[1], rel_tol=1e-6)


def _at_rest(name: str, row: Mapping[str, Any]) -> float:
    if name.endswith(_FAILURE_FACTORS):
        return math.nan
    if name.endswith("_volume") and f"{name}_change" in row:
        return float(row[name] - row[f"{name}_change"])
    return float(name.endswith("_stretch"))

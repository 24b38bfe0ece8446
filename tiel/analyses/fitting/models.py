"""Experiments on a whole model: quantities along a history, or displacements at many points."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import partial
from typing import Any

from tiel.analyses.derivatives import ParametricProblem, linearised, quietly
from tiel.analyses.fitting.columns import COORDINATES, DISPLACEMENTS, ColumnNames
from tiel.analyses.fitting.experiments import (
    Experiment,
    Prediction,
    Series,
    series_in,
    table_of,
)
from tiel.analyses.fitting.points import MeasuredPoints
from tiel.analyses.fitting.stability import instability_in_model
from tiel.analyses.fitting.units import refuse_unlike_units
from tiel.problem import Measurements, Problem
from tiel.results import Solution, postprocessor_of, steps_of, value_of
from tiel.runtime.diagnostics import Diagnostic
from tiel.runtime.errors import InputError, SolveError, TielError
from tiel.runtime.progress import log

import numpy as np

_SAME_TIME = 1e-6  # of the duration, since files round their times


@dataclass(frozen=True)
class _Reading:
    """Numbers of one step, and where they go among those of all series."""

    name: str
    places: np.ndarray
    points: np.ndarray | None = None


class ModelTests:
    """One solve serves them all, with a step at each time that any of them has. Collective."""

    def __init__(
        self,
        case: ParametricProblem,
        problem: Problem,
        options: Mapping[str, Any],
        experiments: Mapping[int, Experiment],
    ) -> None:
        self._case = case
        self._options = options
        self._duration = float(options.get("duration", 1))
        self.solves = 0
        naming = ColumnNames(problem, options).name_of
        tables = {n: table_of(x, n, naming, problem.mesh.comm) for n, x in experiments.items()}
        refuse_unlike_units(list(tables.values()))
        self.series = [x for n, table in tables.items() for x in self._series_in(table, n)]
        for series in self.series:
            if series.name == "uz" and problem.model == "plane_stress":
                raise InputError(
                    f"{series.table.source} has uz, which plane stress does not give. Remove it."
                )
        self._points = MeasuredPoints(problem.mesh, [x for x in self.series if _is_at_points(x)])
        self.doubts: list[Diagnostic] = []
        self._times = self._times_of_the_steps()
        self._readings = self._readings_by_step()

    def predict(self, values: Mapping[str, float], vary: list[str]) -> Prediction:
        self.solves += 1
        own = self._own(values)
        varied = [name for name in vary if name in own]
        try:
            found = linearised(self._case, own, varied, self._read, self._times)
        except TielError as error:
            log.info(f"solve {self.solves} fails: {str(error).partition('. ')[0]}")
            raise

        def jacobian(steps: Mapping[str, float]) -> np.ndarray:
            columns = dict(zip(varied, found.jacobian.T, strict=True))
            return np.column_stack([columns.get(x, np.zeros_like(found.values)) for x in steps])

        return Prediction(found.values, jacobian, partial(_warnings_on, found.solution))

    def can_be_built(self, values: Mapping[str, float]) -> bool:
        try:
            with quietly():
                self._case.at(self._own(values))
        except TielError:
            return False
        return True

    def _own(self, values: Mapping[str, float]) -> dict[str, float]:
        return {name: x for name, x in values.items() if name in self._case.parameters}

    def _series_in(self, table: Measurements, number: int) -> list[Series]:
        columns = table.columns
        quantities = [name for name in columns if name not in (*COORDINATES, "time")]
        has_points = bool(columns.keys() & {*COORDINATES, *DISPLACEMENTS})
        others = [name for name in quantities if name not in DISPLACEMENTS]
        if has_points and others:
            raise InputError(
                f"{table.source} has points, whose measurements are ux, uy and uz. Move "
                f"{others[0]} to an experiment of its own."
            )
        has_any = ~np.isnan([columns[name] for name in quantities]).all(axis=0)
        is_static = self._options.get("analysis", "static") == "static"
        if "time" in columns:
            self._check_times(table, has_any, is_static)
        elif is_static and not has_points:
            self._require_one_state(table, quantities)
        # At time 0 the body is at rest, whatever its constants.
        counts = columns.get("time", np.ones(len(table))) > _SAME_TIME * self._duration
        return series_in(table, number, dict.fromkeys(quantities, counts), "tip_ux, after time 0")

    def _check_times(self, table: Measurements, has_any: np.ndarray, is_static: bool) -> None:
        if not is_static or self._options.get("until") is not None:
            key = "until" if is_static else "analysis"
            raise InputError(
                f"{table.source} has a column time, but this case's {key} gives no history in "
                "time. Leave one of them out."
            )
        times = table.columns["time"]
        table.refuse(has_any & np.isnan(times), "this row has no time. Give it one, or remove it.")
        table.refuse(has_any & (times < 0), "this time is negative, but a history starts at 0.")
        table.refuse(
            has_any & (times > (1 + _SAME_TIME) * self._duration),
            f"this time is after the case's end, at {self._duration:g}. Set [solve] duration to "
            "the length of the test.",
        )

    def _require_one_state(self, table: Measurements, quantities: list[str]) -> None:
        for name in quantities:
            is_repeated = np.cumsum(~np.isnan(table.columns[name])) > 1
            why = f"this is a second {name}, but no column says when. Add a column time."
            table.refuse(is_repeated, why)

    def _times_in(self, series: Series) -> np.ndarray:
        times = series.table.columns.get("time", np.full(len(series.table), self._duration))
        return np.asarray(np.minimum(times[series.rows], self._duration))

    def _times_of_the_steps(self) -> list[float] | None:
        if not any("time" in series.table.columns for series in self.series):
            return None
        times = np.unique(np.concatenate(list(map(self._times_in, self.series))))
        is_apart = np.diff(times, append=np.inf) > _SAME_TIME * self._duration
        return list(map(float, times[is_apart]))

    def _readings_by_step(self) -> dict[int, list[_Reading]]:
        readings: dict[int, list[_Reading]] = {}
        first = 0
        for series in self.series:
            steps = np.full(len(series.rows), -1)
            if self._times is not None:
                steps = np.searchsorted(self._times, self._times_in(series))
            for step in np.unique(steps).tolist():
                rows = np.flatnonzero(steps == step)
                points = self._points.numbers[series][rows] if _is_at_points(series) else None
                readings.setdefault(step, []).append(_Reading(series.name, first + rows, points))
            first += len(series.rows)
        return readings

    def _read(self, solution: Solution) -> np.ndarray:
        numbers = np.empty(sum(len(series.rows) for series in self.series))
        steps = steps_of(solution)
        probes = postprocessor_of(solution).probes or self._options.get("probes") or {}
        for number, readings in self._readings.items():
            step = steps[number]
            u = None
            for reading in readings:
                if reading.points is None:
                    numbers[reading.places] = _quantity(step, reading.name, probes)
                    continue
                u = self._points.displacements(step) if u is None else u
                numbers[reading.places] = u[reading.points, DISPLACEMENTS.index(reading.name)]
        return numbers


def _warnings_on(solution: Solution) -> list[Diagnostic]:
    post = postprocessor_of(solution)
    if post.is_large:
        return instability_in_model(solution)
    if solution.analysis != "static" or post.has_small_strains:
        return []
    message = (
        "the fitted model strains or turns too far for the linear theory, and the constants absorb "
        'that error. Fit it with strain = "large".'
    )
    return [Diagnostic("fit-not-small", message)]


def _quantity(step: Solution, name: str, probes: Mapping[str, Sequence[float]]) -> float:
    value = value_of(step, name, probes)
    if value is None:
        raise SolveError(f"the model has no {name} at the time {step.time:g}.")
    return value


def _is_at_points(series: Series) -> bool:
    return series.name in DISPLACEMENTS

"""The function `fit`, which checks what it is given, searches, and judges what it found."""

import math
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import replace
from functools import partial
from numbers import Integral
from typing import Any

from tiel.analyses.derivatives import ParametricProblem, checked_vary, options_at
from tiel.analyses.fitting.coordinates import Coordinates
from tiel.analyses.fitting.descent import Effort, Minimum
from tiel.analyses.fitting.experiments import Experiment, Tests
from tiel.analyses.fitting.judging import Verdict
from tiel.analyses.fitting.leading import led_by_the_root
from tiel.analyses.fitting.misfit import Residuals, Weights
from tiel.analyses.fitting.models import ModelTests
from tiel.analyses.fitting.result import Comparison, Fit
from tiel.analyses.fitting.sizing import sizes_that_matter
from tiel.analyses.fitting.starts import FOR_MODELS, FOR_SPECIMENS, Search
from tiel.analyses.fitting.uncertainty import uncertainty_at
from tiel.analyses.fitting.uniform import UniformTests
from tiel.problem import Parameter, Problem
from tiel.runtime import parallel
from tiel.runtime.diagnostics import warn
from tiel.runtime.errors import InputError
from tiel.runtime.progress import log

import numpy as np

_MOST_STARTS = 1000
_NOTICED = 1e-2  # A start above this share of its size was heeded, and has fallen since.


def fit(
    parametric: ParametricProblem,
    *,
    vary: Sequence[str],
    experiments: Sequence[Experiment],
    starts: int | None = None,
    progress: Callable[[Fit], None] | None = None,
) -> Fit:
    """Find the values of the parameters in `vary` that fit the experiments best. Collective.

    It minimises the weighted squares of the residuals, within each parameter's bounds.

    starts: how many searches to make. By default there are more while the fit is poor.
    progress: is called after each trial with the best fit so far, on every rank.

    After Ctrl-C, the `KeyboardInterrupt` has the best fit so far as its `partial`.
    """
    if not isinstance(parametric, ParametricProblem):
        raise InputError(f"fit needs a tiel.ParametricProblem, not {parametric!r}.")
    varied = varied_parameters(parametric, vary)
    check_starts(starts)
    is_a_list = isinstance(experiments, list | tuple) and experiments
    if not (is_a_list and all(isinstance(x, Experiment) for x in experiments)):
        raise InputError(f"experiments needs a list of tiel.Experiment, not {experiments!r}.")
    return _Fitting(parametric, varied, experiments, progress).run(starts)


def varied_parameters(parametric: ParametricProblem, vary: Any) -> dict[str, Parameter]:
    varied = {name: parametric.parameters[name] for name in checked_vary(parametric, vary)}
    for name, parameter in varied.items():
        if parameter.radius is not None:
            raise InputError(
                f"{name} has a radius, so it is a field, which a fit cannot vary. Leave out its "
                "radius, or take it out of vary."
            )
    return varied


def check_starts(starts: Any) -> None:
    is_whole = isinstance(starts, Integral) and not isinstance(starts, bool)
    if starts is not None and not (is_whole and 1 <= starts <= _MOST_STARTS):
        raise InputError(f"starts needs a whole number from 1 to {_MOST_STARTS}, not {starts!r}.")


class _Fitting:
    def __init__(
        self,
        parametric: ParametricProblem,
        varied: Mapping[str, Parameter],
        experiments: Sequence[Experiment],
        progress: Callable[[Fit], None] | None,
    ) -> None:
        self._experiments = experiments
        self._progress = progress
        self._best: Fit | None = None
        self._varied = varied
        shared = {name: x.value for name, x in varied.items()}
        self._shared = shared
        self._comm, self._tests = _tests_by_case(parametric, shared, experiments)
        self._models = [x for x in self._tests if isinstance(x, ModelTests)]
        self._series = [series for tests in self._tests for series in tests.series]
        self._weights = Weights.of(self._series, [x.weight for x in experiments])
        self._start_from(varied)

    def _start_from(self, parameters: Mapping[str, Parameter]) -> None:
        self._coordinates = Coordinates(parameters)
        self._residuals = Residuals(
            self._tests, self._weights, self._coordinates, self._shared, self._note
        )

    def run(self, starts: int | None) -> Fit:
        effort = FOR_MODELS if self._models else FOR_SPECIMENS
        if starts is not None:
            effort = effort._replace(fewest=starts, most=starts)
        with self._keeping_the_best():
            minimum, minima = self._search(effort)
            if resized := self._resized(minimum):
                self._start_from({**self._varied, **resized})
                minimum, minima = self._search(effort)
            values = self._shared | self._coordinates.values(minimum.x)
            if minimum.solved and not all(x.can_be_built(values) for x in self._models):
                minimum = minimum.solved
            return self._judged(minimum, minima)

    def _search(self, effort: Effort) -> tuple[Minimum, list[Minimum]]:
        is_poor = self._weights.may_be_bettered
        return led_by_the_root(
            self._comm,
            self._residuals.at,
            lambda objective: Search(objective, self._coordinates, effort, is_poor).run(),
        )

    def _resized(self, minimum: Minimum) -> dict[str, Parameter]:
        """Return other starts for the parameters that began too small to matter."""
        find = partial(sizes_that_matter, coordinates=self._coordinates, minimum=minimum)
        resized = {}
        for name, size in led_by_the_root(self._comm, self._residuals.at, find).items():
            old = self._varied[name]
            if abs(size) > abs(old.value) / _NOTICED and old.min < size < old.max:
                resized[name] = replace(old, value=size)
        return resized

    @property
    def _solves(self) -> int:
        return sum(tests.solves for tests in self._models or self._tests)

    @contextmanager
    def _keeping_the_best(self) -> Iterator[None]:
        try:
            yield
        except KeyboardInterrupt as interruption:
            vars(interruption)["partial"] = self._best
            raise

    def _note(self, x: np.ndarray, residuals: np.ndarray, is_best: bool) -> None:
        values = self._coordinates.values(x)
        with np.errstate(all="ignore"):
            rms = self._weights.rms(residuals)
        if is_best:
            self._best = Fit(values=values, rms=rms, solves=self._solves)
        if self._models:
            shown = ", ".join(f"{name} = {value:.6g}" for name, value in values.items())
            log.info(f"solve {self._solves}: rms {rms:.4g} at {shown}")
        if self._progress and self._best:
            self._progress(replace(self._best, solves=self._solves))

    def _judged(self, minimum: Minimum, minima: Sequence[Minimum]) -> Fit:
        coordinates = self._coordinates
        uncertainty = uncertainty_at(minimum, self._weights.kinds, self._weights.measured)
        warnings = Verdict(minimum, uncertainty, coordinates, self._weights).warnings()
        warnings += [doubt for tests in self._tests for doubt in tests.doubts]
        for prediction in self._residuals.predictions_at(minimum.x):
            warnings += prediction.warnings()
        errors = (uncertainty.errors * coordinates.slopes(minimum.x)).tolist()
        return Fit(
            values=coordinates.values(minimum.x),
            standard_errors={
                name: x if math.isfinite(x) else None
                for name, x in zip(coordinates.names, errors, strict=True)
            },
            correlations=uncertainty.correlations,
            rms=self._weights.rms(minimum.residuals),
            solves=self._solves,
            comparisons=self._comparisons(minimum.residuals),
            starts=[
                {"values": coordinates.values(x.x), "rms": self._weights.rms(x.residuals)}
                for x in minima
            ],
            warnings=warn(dict.fromkeys(warnings)),
        )

    def _comparisons(self, residuals: np.ndarray) -> list[Comparison]:
        weights = self._weights
        predicted = weights.measured + residuals / weights.factors
        found: dict[int, Comparison] = {}
        for number, series in enumerate(self._series):
            table = series.table
            weight = self._experiments[series.experiment].weight
            empty = Comparison(table.source, weight, table.columns, {}, table.units)
            column = np.full(len(table), np.nan)
            column[series.rows] = predicted[weights.columns == number]
            found.setdefault(series.experiment, empty).model[series.name] = column
        return [found[number] for number in sorted(found)]


def _tests_by_case(
    main: ParametricProblem, shared: Mapping[str, float], experiments: Sequence[Experiment]
) -> tuple[parallel.Comm, list[Tests]]:
    """Return the communicator of the models too. Specimens alone need none."""
    by_case: dict[int, tuple[ParametricProblem, dict[int, Experiment]]] = {}
    for number, experiment in enumerate(experiments):
        case = experiment.case or main
        by_case.setdefault(id(case), (case, {}))[1][number] = experiment
    comm: parallel.Comm = parallel.SELF
    tests: list[Tests] = []
    for case, its_own in by_case.values():
        values = {name: x for name, x in shared.items() if name in case.parameters}
        built = case.at(values)
        if isinstance(built, Problem):
            comm = built.mesh.comm if built.mesh.comm.size > comm.size else comm
            tests.append(ModelTests(case, built, options_at(case, values), its_own))
        else:
            tests.append(UniformTests(case, its_own))
    return comm, tests

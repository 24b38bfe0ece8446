"""Experiments on a specimen in a uniform state."""

from collections.abc import Iterator, Mapping, Sequence
from functools import partial
from itertools import product

from tiel.analyses.derivatives import ParametricProblem
from tiel.analyses.fitting.experiments import (
    Experiment,
    Prediction,
    Series,
    series_in,
    table_of,
)
from tiel.analyses.fitting.stability import instability_in_tests
from tiel.analyses.fitting.units import refuse_unlike_units
from tiel.analyses.specimen import SHEARS, STRETCHES, Specimen
from tiel.problem import Measurements, Section
from tiel.runtime import parallel
from tiel.runtime.diagnostics import Diagnostic
from tiel.runtime.errors import InputError, TielError, unknown

import numpy as np

type Columns = dict[str, np.ndarray]

_PRESCRIBED = (*STRETCHES, *SHEARS)
_FITTED = tuple(f"{x}_{i}{j}" for x in ("stress", "nominal") for i, j in product("xyz", repeat=2))
_SMALL_SHEAR = 0.05  # below which the normal stresses hardly change the shear stress
_NAMES = (*_PRESCRIBED, *_FITTED, "time")


class UniformTests:
    """Tests without a time go through the law in one call. Each with a time is a history."""

    def __init__(self, case: ParametricProblem, experiments: Mapping[int, Experiment]) -> None:
        self._case = case
        self.solves = 0
        tables = {n: table_of(x, n, _name_of, parallel.SELF) for n, x in experiments.items()}
        self._tables = list(tables.values())
        refuse_unlike_units(self._tables)
        self.series = [x for n, table in tables.items() for x in _series_in(table, n)]
        self.doubts = [doubt for table in self._tables for doubt in _doubts_on(table)]
        timeless = {n: table for n, table in tables.items() if "time" not in table.columns}
        batches = [{n: table} for n, table in tables.items() if n not in timeless]
        batches += [timeless] if timeless else []
        self._batches = [_joined(list(batch.values())) for batch in batches]
        self._places: dict[int, tuple[int, int]] = {}
        for number, batch in enumerate(batches):
            firsts = np.cumsum([0, *map(len, batch.values())]).tolist()
            self._places |= {n: (number, first) for n, first in zip(batch, firsts, strict=False)}

    def predict(self, values: Mapping[str, float], vary: list[str]) -> Prediction:
        stresses = self._stresses(values)
        return Prediction(
            stresses,
            partial(self._jacobian, values, stresses),
            lambda: instability_in_tests(self._section(values), self._batches),
        )

    def _section(self, values: Mapping[str, float]) -> Section:
        section = self._case.at({x: values[x] for x in values if x in self._case.parameters})
        assert isinstance(section, Section)
        return section

    def _stresses(self, values: Mapping[str, float]) -> np.ndarray:
        self.solves += 1
        specimen = Specimen(self._section(values))
        try:
            answers = [specimen.test(**batch) for batch in self._batches]
        except InputError:
            self._name_the_file(specimen)
            raise
        return np.concatenate([self._read(series, answers) for series in self.series])

    def _name_the_file(self, specimen: Specimen) -> None:
        """An error names a row of a batch, which the user has never seen."""
        for table in self._tables:
            try:
                specimen.test(**_joined([table]))
            except InputError as error:
                raise InputError(f"{table.source}: {error}") from None

    def _read(self, series: Series, answers: Sequence[Columns]) -> np.ndarray:
        batch, first = self._places[series.experiment]
        stress = answers[batch][series.name][first : first + len(series.table)]
        series.refuse(
            np.isnan(stress[series.rows]),
            f"this test leaves {series.name} open, since the material is incompressible or "
            "inextensible. Leave out the stretch of a side that is free of stress.",
        )
        return np.asarray(stress[series.rows])

    def _jacobian(
        self, values: Mapping[str, float], here: np.ndarray, steps: Mapping[str, float]
    ) -> np.ndarray:
        columns = [self._slope(values, here, name, step) for name, step in steps.items()]
        return np.column_stack(columns)

    def _slope(
        self, values: Mapping[str, float], here: np.ndarray, name: str, step: float
    ) -> np.ndarray:
        """The difference goes the other way where a bound or the law forbids the first."""
        if name not in self._case.parameters:
            return np.zeros_like(here)
        try:
            there = self._stresses({**values, name: values[name] + step})
        except TielError:
            step = -step
            there = self._stresses({**values, name: values[name] + step})
        return np.asarray((there - here) / step)


def _name_of(title: str) -> str:
    name = title.lower().replace(" ", "_").replace("-", "_")
    if name not in _NAMES:
        raise InputError(unknown("column of a specimen", title, _NAMES))
    return name


def _series_in(table: Measurements, number: int) -> list[Series]:
    columns = table.columns
    if not columns.keys() & _PRESCRIBED:
        raise InputError(
            f"{table.source} does not say how the specimen is deformed. It needs a column such as "
            "stretch_x or shear_xy."
        )
    for name in columns.keys() & STRETCHES:
        why = f"{name} is a ratio of lengths, so it is 1 at rest, and always positive."
        table.refuse(columns[name] <= 0, why)
    if "time" in columns:
        table.refuse(np.isnan(columns["time"]), "this row has no time. Give it one, or remove it.")
        goes_back = np.diff(columns["time"], prepend=0) < 0
        table.refuse(goes_back, "the times must rise from 0. Give each test a file of its own.")
    fitted = {name: _rows_to_fit(table, name) for name in columns if name in _FITTED}
    return series_in(table, number, fitted, "stress_xx or nominal_xx")


def _doubts_on(table: Measurements) -> Iterator[Diagnostic]:
    """A direction with no stretch is free of stress, which may not have been meant."""
    given = {x: ~np.isnan(table.columns[x]) for x in STRETCHES if x in table.columns}
    shears = [table.columns[x] for x in SHEARS if x in table.columns]
    if not given and (np.abs(shears) > _SMALL_SHEAR).any():
        yield Diagnostic(
            "fit-free-direction",
            f"{table.source} has a shear but no stretch, so the specimen is taken to swell or "
            "shrink freely. For simple shear, add stretch_x, stretch_y and stretch_z, each 1.",
        )
    is_used = np.any([~np.isnan(x) for name, x in table.columns.items() if name in _FITTED], axis=0)
    for name, is_given in given.items():
        is_alone = is_given[:-2] & is_given[2:] & ~is_given[1:-1] & is_used[1:-1]
        if is_alone.sum() == 1:
            yield Diagnostic(
                "fit-free-direction",
                f"{table.place_of(int(is_alone.argmax()) + 1)}: this row alone has no {name}, so "
                "that direction is taken as free of stress. If the value is lost, remove the row.",
            )


def _rows_to_fit(table: Measurements, name: str) -> np.ndarray:
    """A stress that the test itself holds at zero is no measurement."""
    i, j = name[-2], name[-1]
    is_given = {x: ~np.isnan(table.columns[x]) for x in table.columns.keys() & _PRESCRIBED}
    is_free = ~np.any(list(is_given.values()), axis=0)
    why = f"this row has {name}, but no stretch and no shear. Give one, or remove the row."
    table.refuse(is_free & (abs(table.columns[name]) > 0), why)
    if i == j:
        is_free |= ~is_given.get(f"stretch_{i}", np.zeros_like(is_free))
        why = (
            f"this row has {name}, but no stretch_{i}, which leaves that direction free of stress. "
            "Give the stretch, or leave the stress out."
        )
        table.refuse(is_free & (abs(table.columns[name]) > 0), why)
    return np.asarray(~is_free)


def _joined(tables: Sequence[Measurements]) -> Columns:
    names = [x for x in (*_PRESCRIBED, "time") if any(x in table.columns for table in tables)]
    return {
        name: np.concatenate([x.columns.get(name, np.full(len(x), np.nan)) for x in tables])
        for name in names
    }

"""An experiment as it is given, and the columns of it that are fitted."""

import re
from collections.abc import Callable, Mapping
from dataclasses import KW_ONLY, dataclass
from os import PathLike
from pathlib import Path
from typing import Any, NamedTuple, Protocol

from tiel.analyses.derivatives import ParametricProblem
from tiel.materials import checked_number
from tiel.problem import Measurements, Naming, measurements_from, read_measurements
from tiel.runtime import parallel
from tiel.runtime.diagnostics import Diagnostic
from tiel.runtime.errors import InputError

import numpy as np

# Quantities of one kind share a unit. The first pattern that fits a name gives its kind.
_KINDS = {
    "displacement": r"(.*_)?(u[xyz]|max_displacement|max_penetration|displacement_cylindrical_.)",
    "strain": r".*_strain(_..)?",
    "stress": r"(.*_)?(stress|nominal)(_material|_cylindrical)?(_..)?"
    r"|.*_(pressure|von_mises|tension)|[EG]\d+",
    "force": r"(reaction|contact)_.*_[xyz]|axial_force",
    "volume": r"cavity_.*_volume(_change)?",
    "stretch": r".*_stretch|stretch_.",
    "energy": r"(kinetic_)?energy",
    "frequency": r"frequency_\d+",
    "buckling factor": r"buckling_factor_\d+",
    "Poisson's ratio": r"nu\d+",
}


@dataclass(frozen=True, eq=False)
class Experiment:
    """Measurements to fit: a CSV file, or a dictionary of columns with NaN for what is missing.

    case: another `ParametricProblem` that shares the parameters, if this was another test.
    weight: multiplies its squared residuals.
    """

    data: str | PathLike[str] | Mapping[str, Any]
    _: KW_ONLY
    case: ParametricProblem | None = None
    weight: float = 1.0

    def __post_init__(self) -> None:
        if not (isinstance(self.data, str | PathLike) or hasattr(self.data, "items")):
            raise InputError(f"data needs a file's name, or columns by name, not {self.data!r}.")
        if not isinstance(self.case, ParametricProblem | None):
            raise InputError(f"case needs a tiel.ParametricProblem, not {self.case!r}.")
        object.__setattr__(self, "weight", checked_number("weight", self.weight))
        if not self.weight > 0:
            raise InputError(f"weight must be positive, not {self.weight:g}.")


@dataclass(frozen=True, eq=False)
class Series:
    """The measured numbers of one column. `rows` says where they are, in the experiment's table."""

    experiment: int
    table: Measurements
    name: str
    rows: np.ndarray

    @property
    def measured(self) -> np.ndarray:
        return np.asarray(self.table.columns[self.name][self.rows])

    @property
    def kind(self) -> str:
        return kind_of(self.name)

    def refuse(self, is_wrong: np.ndarray, why: str) -> None:
        """Raise an error at the line of the first of its numbers that is wrong, if any is."""
        if is_wrong.any():
            self.table.refuse(np.arange(len(self.table)) == self.rows[is_wrong.argmax()], why)


class Prediction(NamedTuple):
    """A model's numbers for all its series, and the function that gives their derivatives.

    That takes a difference step for each parameter, which it may ignore.
    """

    values: np.ndarray
    jacobian: Callable[[Mapping[str, float]], np.ndarray]
    warnings: Callable[[], list[Diagnostic]]


class Tests(Protocol):
    """All the experiments on one case, which share its solves."""

    series: list[Series]
    doubts: list[Diagnostic]  # about the data
    solves: int

    def predict(self, values: Mapping[str, float], vary: list[str]) -> Prediction: ...


def kind_of(name: str) -> str:
    return next((kind for kind, pattern in _KINDS.items() if re.fullmatch(pattern, name)), name)


def table_of(
    experiment: Experiment, number: int, naming: Naming, comm: parallel.Comm
) -> Measurements:
    """Collective."""
    data = experiment.data
    if isinstance(data, str | PathLike):
        return parallel.from_root(comm, lambda: read_measurements(Path(data), naming))
    return measurements_from(data, f"experiment {number + 1}", naming)


def series_in(
    table: Measurements, number: int, fitted: Mapping[str, np.ndarray], example: str
) -> list[Series]:
    """`fitted` marks, in each column that may be fitted, the rows that count."""
    counted = {name: rows & ~np.isnan(table.columns[name]) for name, rows in fitted.items()}
    found = [
        Series(number, table, name, np.flatnonzero(x)) for name, x in counted.items() if x.any()
    ]
    if not found:
        raise InputError(
            f"{table.source} has no measurement to fit. It needs a column such as {example}."
        )
    return found

"""The answer of a fit."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Any

from tiel.runtime.diagnostics import Diagnostic
from tiel.runtime.tables import html_table

import numpy as np


@dataclass(frozen=True, eq=False)
class Comparison:
    """One experiment's columns: those that were given, and the model's for those that were fitted.

    The model has NaN in a row that was not fitted.
    """

    source: str
    weight: float
    data: dict[str, np.ndarray]
    model: dict[str, np.ndarray]
    units: dict[str, str]

    @property
    def rms(self) -> dict[str, float]:
        """The root mean square of each column's residuals."""
        squares = {name: (x - self.data[name]) ** 2 for name, x in self.model.items()}
        return {name: math.sqrt(np.nanmean(x)) for name, x in squares.items()}


@dataclass(frozen=True, eq=False, kw_only=True)
class Fit:
    """The parameters that fit the data best.

    values, standard_errors: by name. An error is None where the data do not give one.
    correlations: a matrix, in the order of those names.
    rms: the root mean square of all residuals, in the data's units and with no weights.
    solves: how often a model was solved, or with only specimens, how often a law was evaluated.
    comparisons: for each experiment, its `data`, the `model` and the `rms` of each column.
    starts: for each start, the `values` and the `rms` at which it ended.
    warnings: the messages that were issued as `TielWarning`. Each has a `code`.

    A fit that is not finished has only its values, rms and solves.
    """

    values: dict[str, float]
    rms: float
    solves: int
    standard_errors: dict[str, float | None] = field(default_factory=dict)
    correlations: np.ndarray | None = None
    comparisons: Sequence[Comparison] = field(default=(), repr=False)
    starts: Sequence[dict[str, Any]] = field(default=(), repr=False)
    warnings: Sequence[Diagnostic] = ()

    def _repr_html_(self) -> str:
        rows = [[name, x, self.standard_errors.get(name) or ""] for name, x in self.values.items()]
        table = html_table(rows, ["parameter", "value", "standard error"])
        return table + html_table([["rms", self.rms], *(["warning", x] for x in self.warnings)])

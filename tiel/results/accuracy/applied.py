"""The traction that the loads apply to each facet, as far as it is known without a solve."""

from tiel.mechanics import Medium, composition_of, over_the_body
from tiel.problem import Load, Problem, group_of, kind_of, values, values_of
from tiel.results.accuracy.sides import facets_of, facets_of_sheets
from tiel.runtime.jit import integrate
from tiel.system import measure_on

import numpy as np
from ufl.core.expr import Expr


class AppliedTractions:
    """Making it is collective."""

    def __init__(self, problem: Problem, m: Medium) -> None:
        self._body = body = composition_of(m).body
        self._of_sheets = facets_of_sheets(problem)
        self._loads: list[tuple[Load, np.ndarray, float]] = []
        for load in problem.loads:
            group = group_of(load, problem.mesh) if load.on is not None else None
            if group is None or group.dim != body.dim - 1:
                continue
            area = 1.0
            if kind_of(load) == "force":
                area = integrate(over_the_body(1 * measure_on(group, body, 2), m)) or np.nan
            self._loads.append((load, facets_of(group, body), area))

    def at(self, cells: np.ndarray, side: int, X: np.ndarray, normal: np.ndarray) -> np.ndarray:
        """Return it at the reference point X on this side of each cell, or NaN if unknown."""
        body = self._body
        facets = body.cell_entities(body.dim - 1)[cells, side]
        total = np.zeros((len(cells), 3))
        for load, loaded, area in self._loads:
            here = np.isin(facets, loaded)
            given = values_of(load)
            if kind_of(load) == "moment" or any(isinstance(x, Expr) for x in given):
                total[here] = np.nan
                continue
            found = [
                values.at_points(x, body.domain, cells[here], X, body.round_off) for x in given
            ]
            if kind_of(load) == "pressure":
                total[here] -= found[0] * normal[here]
            else:
                total[here, : len(found)] += np.hstack(found) / area
        total[np.isin(facets, self._of_sheets)] = np.nan
        return total

"""The points at which displacements were measured, as by digital image correlation."""

from collections.abc import Sequence

from tiel.analyses.fitting.columns import COORDINATES
from tiel.analyses.fitting.experiments import Series
from tiel.mesh import Locations, Mesh, body_of, contents_of, in_3d, sampled
from tiel.results import Solution
from tiel.runtime import parallel
from tiel.runtime.errors import InputError, position

import numpy as np

_MOST_OUTSIDE = 0.1  # in cell sizes, as for a probe


class MeasuredPoints:
    """Each point is located once, however many times and columns it has. Collective.

    numbers: for each series, the point of each of its rows.
    """

    def __init__(self, mesh: Mesh, series: Sequence[Series]) -> None:
        places = [_places_of(x, mesh.dim) for x in series]
        everything = np.concatenate([np.empty((0, mesh.dim)), *places])
        self._x, numbers = np.unique(everything, axis=0, return_inverse=True)
        parts = np.split(numbers.ravel(), np.cumsum([len(x) for x in places]))
        self.numbers = dict(zip(series, parts, strict=False))
        self._found: tuple[Mesh, Locations, np.ndarray] | None = None
        if series:
            self._locate(mesh)

    def displacements(self, solution: Solution) -> np.ndarray:
        """Return a row of three components for each point, on every rank."""
        mesh = solution.problem.mesh
        where, order = self._locate(mesh)
        own = sampled(solution.displacement, where.cells, where.X[:, None])[:, 0]
        return np.asarray(in_3d(parallel.joined(mesh.comm, own)[order]))

    def _locate(self, mesh: Mesh) -> tuple[Locations, np.ndarray]:
        """A solution is on another mesh than the case after refining, or with an imperfection."""
        if self._found is None or self._found[0].domain is not mesh.domain:
            where = contents_of(mesh).locator.locate(self._x)
            # Finer cells leave a point as far from the face as it was, but more cells away.
            is_first = self._found is None
            self._refuse(mesh, ~(where.gap <= _MOST_OUTSIDE) if is_first else np.isinf(where.gap))
            self._found = mesh, where, np.argsort(parallel.joined(mesh.comm, where.points))
        return self._found[1:]

    def _refuse(self, mesh: Mesh, is_outside: np.ndarray) -> None:
        if not is_outside.any():
            return
        body = body_of(mesh)
        low, high = (position(x[: body.dim], body.diameter) for x in body.bounds)
        for series, numbers in self.numbers.items():
            series.refuse(
                is_outside[numbers],
                f"this point is outside the body, which lies within {low} and {high}. That holds "
                f"for {is_outside.sum():,} of the {len(is_outside):,} points. Give their places at "
                "rest, in the axes and units of the mesh.",
            )


def _places_of(series: Series, dim: int) -> np.ndarray:
    table = series.table
    axes = COORDINATES[:dim]
    if not table.columns.keys() >= set(axes):
        raise InputError(
            f"{table.source} has {series.name}, so it needs the columns {', '.join(axes)} for the "
            "places of its points. For a probe, name the column as in tip_ux."
        )
    places = np.column_stack([table.columns[axis] for axis in axes])[series.rows]
    series.refuse(np.isnan(places).any(axis=1), f"this {series.name} lacks a coordinate. Give it.")
    return places

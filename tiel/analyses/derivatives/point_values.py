"""The quantities that are read at one point, and how they change with the fields there."""

from collections.abc import Iterator, Mapping, Sequence
from typing import Any

from tiel.materials import CRITERIA
from tiel.mesh import Locations, at_nodes_of, basis_at, sampled, vtk_nodes
from tiel.problem import Probe
from tiel.results import (
    PostProcessor,
    columns_of,
    locate_probe,
    peaks_of,
    piece_of,
    ply_quantity,
    read_at,
    utilisation_in,
)
from tiel.runtime import parallel

import numpy as np
from dolfinx import fem

_STEP = 1e-6  # of the largest value of its kind in the cell
_DISPLACEMENTS = ("ux", "uy", "uz", "displacement")


class PointValue:
    """One column of a probe, at one point. Collective."""

    def __init__(
        self, post: PostProcessor, where: Locations, column: str, axis: Any = None
    ) -> None:
        self._post = post
        self._where = where
        self._column = column
        self._axis = axis
        self.is_a_displacement = column in _DISPLACEMENTS

    def read(self) -> float:
        column = self._column
        if self.is_a_displacement:
            where = self._where
            mine = sampled(self._post.u, where.cells, where.X[:, None])[:, 0]
            u = np.append(parallel.joined(self._post.body.comm, mine)[0], 0)
            return float(np.linalg.norm(u) if len(column) > 2 else u["xyz".index(column[1])])
        found = read_at(self._post, self._where, self._axis)
        for name in CRITERIA:
            if column == f"failure_{name}":
                return float(1 / found[name][0])
            if column == f"{name}_utilisation":
                return float(utilisation_in(found, name)[0])
        return float((found | columns_of(found))[column][0])

    def sizes_of(self, function: fem.Function, kinds: Sequence[slice]) -> np.ndarray:
        """Return, for each component, the largest value in the cell of any of its kind."""
        nodal = abs(at_nodes_of(function, self._where.cells))
        sizes = np.zeros(function.function_space.dofmap.bs)
        for kind in kinds:
            sizes[kind] = parallel.largest(self._post.body.comm, nodal[..., kind].ravel())
        return sizes

    def derivative(self, function: fem.Function, sizes: np.ndarray | None = None) -> np.ndarray:
        """Return that by each degree of freedom of a function, ghosts included."""
        space = function.function_space
        by_node = function.x.array.reshape(-1, space.dofmap.bs)
        nodes = space.dofmap.list[self._where.cells]
        if sizes is None:
            sizes = self.sizes_of(function, [slice(None)])
        steps = _STEP * np.where(sizes > 0, sizes, 1)
        slopes = [self._slope(by_node[:, i], nodes, step) for i, step in enumerate(steps)]
        derivative = np.zeros_like(by_node)
        if len(nodes):
            derivative[nodes[0]] = np.outer(
                basis_at(space.element.basix_element, self._where.X)[0], slopes
            )
        return derivative.ravel()

    def _slope(self, values: np.ndarray, nodes: np.ndarray, step: float) -> float:
        """A change of all the cell's nodes alike is that change of the value at the point."""
        before = values[nodes]
        ends = []
        for shift in (-step, step):
            values[nodes] = before + shift
            ends.append(self.read())
        values[nodes] = before
        return (ends[1] - ends[0]) / (2 * step)


def point_value(post: PostProcessor, name: str, value: float) -> PointValue | None:
    """Return where and what a quantity reads, if it is a peak or belongs to a probe."""
    if name.startswith(("min_", "max_", "utilisation_")) or "failure_" in name:
        peaks = dict(_peaks(post))
        if name in peaks:
            column, place = peaks[name]
            return None if place is None else _at_the_peak(post, column, place, value)
    for probe in sorted(post.probes, key=len, reverse=True):
        if name.startswith(f"{probe}_"):
            at = Probe(post.probes[probe])
            where = locate_probe(post.problem.mesh, at, is_quiet=True)
            return PointValue(post, where, name.removeprefix(f"{probe}_"), at.axis)
    return None


def _peaks(post: PostProcessor) -> Iterator[tuple[str, tuple[str, Any]]]:
    """Yield the name of each, with its column and its place.

    The rule of an edge reads a whole path, so its factors have no one place.
    """
    found = peaks_of(piece_of(post), post)
    for column, ends in found["extremes"].items():
        yield from ((f"{end}_{column}", (column, peak["at"])) for end, peak in ends.items())
    for name, first in found.get("failure", {}).items():
        yield f"failure_{name}", (f"failure_{name}", _place(first))
        is_there_too = first["utilisation_at"] == first["at"]
        may_be_ruled = "edge" in first if is_there_too else post.problem.edges
        at = None if may_be_ruled else first["utilisation_at"]
        yield f"utilisation_{name}", (f"{name}_utilisation", at)
    for ply in found.get("plies", ()):
        for name, first in ply["failure"].items():
            quantity = ply_quantity(ply["laminate"], ply["number"], name)
            yield quantity, (f"failure_{name}", _place(first))


def _place(first: Mapping[str, Any]) -> Any:
    return None if "edge" in first else first["at"]


def _at_the_peak(post: PostProcessor, column: str, at: list[float], value: float) -> PointValue:
    """Of the cells that meet at its place, take the one that has its value."""
    body = post.body
    piece = piece_of(post)
    points = piece.grid.points[piece.grid.cells][..., : body.dim]
    X = vtk_nodes(body.cell_type, post.grid_degree)
    if post.degree == 1 and column != "displacement":
        points = points.mean(axis=1, keepdims=True)
        X = body.reference_centre
    mine = np.argwhere(np.linalg.norm(points - at, axis=-1) < 1e-9 * body.diameter)
    candidates = []
    for rank, rows in enumerate(body.comm.allgather(mine)):
        for row in rows[:, None]:
            own = row[: rank == body.comm.rank]
            cells = piece.cells[own[:, 0]]
            where = Locations(np.zeros(1), np.zeros(len(own), dtype=int), cells, X[own[:, 1]])
            candidates.append(PointValue(post, where, column))
    with np.errstate(all="ignore"):
        return min(candidates, key=lambda x: abs(x.read() - value))

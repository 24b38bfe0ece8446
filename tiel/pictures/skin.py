"""What can be seen of a result file: its surface in triangles, and the lines on it."""

from collections.abc import Sequence
from functools import cached_property
from pathlib import Path
from typing import Any

from tiel.materials import CRITERIA
from tiel.pictures.fields import Field
from tiel.runtime.errors import InputError
from tiel.runtime.vtu import Grid

import numpy as np
import pyvista

_MOST_CELLS_DRAWN_ROUND = 20_000
NO_MOVE_ALONG_Z = "the move along z is not drawn"
_ROUND_OFF = 1e-15  # a displacement, over the body's size
_SHARP = np.cos(np.radians(35))
# An exaggerated displacement, over the body's size, and how far it may stretch or turn an edge.
_MOVE, _STRETCH, _TURN = 0.07, 0.12, 0.3


def read_results(file: Path) -> Any:
    grid = pyvista.read(file)
    if not (grid.n_cells and {"displacement", "fibre"} <= set(grid.array_names)):
        raise InputError(f"{file} is damaged, or is no result of tiel's. Solve the case again.")
    if "point" in grid.point_data:
        grid = _joined(grid)
    # Modes cannot be blended, so each cell takes that of its most exposed node.
    for name in filter(grid.point_data.__contains__, CRITERIA):
        nodes = grid.cell_connectivity.reshape(grid.n_cells, -1)
        worst = nodes[np.arange(len(nodes)), grid[name][nodes].argmax(axis=1)]
        grid.cell_data[f"{name}_mode"] = grid.point_data.pop(f"{name}_mode")[worst]
    return grid


def _joined(pieces: Any) -> Any:
    """Or their borders would be drawn as edges of the body."""
    numbers = pieces.point_data.pop("point")
    _, first, number = np.unique(numbers, return_index=True, return_inverse=True)
    cells = number[pieces.cell_connectivity].reshape(pieces.n_cells, -1)
    at_points = {name: values[first] for name, values in pieces.point_data.items()}
    points, at_cells = pieces.points[first], dict(pieces.cell_data)
    return Grid(pieces.celltypes[0], points, cells, at_points, at_cells).in_pyvista()


def is_flat(grid: Any) -> bool:
    return not np.ptp(grid.points[:, 2])


def cut(grid: Any, planes: Sequence[tuple[int, float]], toward: np.ndarray) -> tuple[Any, Any]:
    """The part behind each plane, or else the larger part. Also a view that faces the cuts."""
    toward, grid = toward.copy(), grid.copy(deep=False)
    grid.cell_data["cell"] = np.arange(grid.n_cells)
    for axis, place in planes:
        low, high = grid.bounds[2 * axis : 2 * axis + 2]
        name, slack = "xyz"[axis], 1e-6 * (high - low)
        if not low - slack <= place <= high + slack:
            low, high = (x * (abs(x) > slack) + 0 for x in (low, high))
            raise InputError(
                f"the cut {name}={place:g} misses the body, which lies between "
                f"{name} = {low:.6g} and {high:.6g}."
            )
        side = 1 if toward[axis] >= 0 else -1
        if side * (place - (low + high) / 2) < -0.3 * (high - low):
            side, toward[axis] = -side, -toward[axis]
        if low + slack < place < high - slack:
            # Just beside the place, where no node lies.
            normal, origin = side * np.eye(3)[axis], np.eye(3)[axis] * (place - side * slack)
            grid = grid.clip(normal=normal, origin=origin)
    return grid, toward


class Skin:
    """points: at rest. Triangles know their `cells`. In 2D the move along z is left out."""

    def __init__(self, grid: Any, detail: int | None = None) -> None:
        """Each level of `detail` above 0 halves the edges of quadratic cells."""
        if detail is None:
            detail = 2 if grid.n_cells < _MOST_CELLS_DRAWN_ROUND else 1
        data = grid.extract_surface(
            pass_pointid=False, nonlinear_subdivision=detail, algorithm="dataset_surface"
        )
        self.data = data = _without_interfaces(data, grid.length).triangulate()
        self.is_flat, self.size = is_flat(grid), grid.length
        self.points, self.triangles = np.array(data.points, dtype=float), data.regular_faces
        self.cells = np.asarray(data["cell" if "cell" in data.cell_data else "vtkOriginalCellIds"])
        self.moves = self.as_drawn(data["displacement"])
        x = self.points[self.triangles]
        doubled = np.cross(x[:, 1] - x[:, 0], x[:, 2] - x[:, 0]) / self.size**2
        self.areas = np.linalg.norm(doubled, axis=1) / 2 + 1e-300  # over the size squared
        self.normals = doubled / (2 * self.areas[:, None])

    def as_drawn(self, displacement: np.ndarray) -> np.ndarray:
        return np.asarray(np.asarray(displacement) * [1, 1, not self.is_flat])

    def hides_a_move(self, displacement: np.ndarray) -> bool:
        """Whether it is flat, and yet moves along z."""
        sizes = abs(np.asarray(displacement)).max(axis=0)
        return bool(self.is_flat and sizes[2] > 1e-6 * sizes.max())

    def at_corners(self, field: Field) -> np.ndarray:
        """Of each triangle."""
        values = field.of(self.data)
        if field.array in self.data.cell_data:
            return values[:, None].repeat(3, axis=1)
        return values[self.triangles]

    @property
    def is_singular(self) -> np.ndarray:
        """By triangle. An older file does not say, so any peak may be."""
        known = "singular" in self.data.cell_data
        return np.asarray(self.data["singular"] > 0) if known else np.ones(len(self.cells), bool)

    @cached_property
    def _edges(self) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """Their ends, and a triangle on either side. At a border both are the same."""
        ends = np.sort(self.triangles[:, [[0, 1], [1, 2], [2, 0]]].reshape(-1, 2), axis=1)
        order = np.argsort(keys := ends[:, 0] * len(self.points) + ends[:, 1])
        starts = np.flatnonzero(np.diff(keys[order], prepend=-1))
        first, last = order[starts], order[np.append(starts[1:], len(order)) - 1]
        return ends[first], first // 3, last // 3

    @property
    def edges(self) -> np.ndarray:
        return self._edges[0]

    @cached_property
    def outline(self) -> tuple[np.ndarray, np.ndarray]:
        """The ends of borders and sharp edges, and a triangle at each."""
        ends, a, b = self._edges
        is_sharp = abs(np.vecdot(self.normals[a], self.normals[b])) < _SHARP
        is_sharp &= np.minimum(self.areas[a], self.areas[b]) > 1e-4 * np.median(self.areas)
        return ends[(a == b) | is_sharp], a[(a == b) | is_sharp]

    def mesh_lines(self) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """The ends of the edges between cells, a triangle at each, and the cells' width there."""
        ends, a, b = self._edges
        is_rim = (self.cells[a] != self.cells[b]) | (a == b)
        ends, a, b = ends[is_rim], a[is_rim], b[is_rim]
        lengths = np.linalg.norm(np.diff(self.points[ends], axis=1)[:, 0], axis=1)
        areas = np.bincount(self.cells, self.areas) * self.size**2
        rims = sum(np.bincount(self.cells[x], lengths, len(areas)) for x in (a, b))
        widths = 4 * areas / np.maximum(rims, 1e-300)
        return ends, a, np.minimum(widths[self.cells[a]], widths[self.cells[b]])

    def exaggeration(self, moves: np.ndarray | None = None) -> float:
        """A round factor that shows the displacement, and leaves holes and corners their shape.

        moves: those of its points, in place of its own.
        """
        if moves is None:
            if "fibre_stretch" in self.data.array_names:  # large strain
                return 1.0
            moves = self.moves
        largest = np.linalg.norm(moves, axis=1).max()
        if largest <= _ROUND_OFF * self.size:
            return 1.0
        ends = self.outline[0] if len(self.outline[0]) else self.edges
        edges, changes = (np.diff(x[ends], axis=1)[:, 0] for x in (self.points, moves))
        squares = np.maximum(np.vecdot(edges, edges), 1e-300)
        stretch, turn = np.vecdot(edges, changes), np.linalg.norm(np.cross(edges, changes), axis=1)
        distortion = np.quantile(np.maximum(abs(stretch) / _STRETCH, turn / _TURN) / squares, 0.9)
        wanted = 1 / max(largest / (_MOVE * self.size), distortion)
        power = 10.0 ** np.floor(np.log10(wanted))
        return float(power * max(x for x in (1, 2, 3, 5) if x * power <= 1.001 * wanted))


def _without_interfaces(surface: Any, size: float) -> Any:
    """Points are doubled between materials, so VTK finds both sides of each inner face."""
    centres = np.rint(surface.cell_centers().points / (1e-9 * size) + 0.31).astype(np.int64)
    keys = centres @ np.array([1, 2_654_435_761, 7_046_029_254_386_353_131])
    _, face, counts = np.unique(keys, return_inverse=True, return_counts=True)
    return surface if counts.max() == 1 else surface.remove_cells(counts[face] > 1)

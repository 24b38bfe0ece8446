"""The skin of a result file: its outer surface in triangles, and the lines on it."""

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

Z_NOT_DRAWN = "the displacement along z is not drawn"
_MOST_CELLS_DRAWN_ROUND = 20_000
_ROUND_OFF = 1e-15  # A smaller displacement, relative to the body's size, is not magnified.
_SHARP = np.cos(np.radians(35))  # An edge is drawn where the surface bends by more than this.
# A magnified displacement keeps within these. The first is relative to the body's size.
_MOST_DISPLACEMENT = 0.07
_MOST_EDGE_STRAIN = 0.12
_MOST_EDGE_ROTATION = 0.3


def read_results(file: Path) -> Any:
    """Read a .vtu or a .pvtu file as one PyVista grid."""
    grid = pyvista.read(file)
    if not (grid.n_cells and {"displacement", "fibre"} <= set(grid.array_names)):
        raise InputError(f"{file} is damaged, or is no result of tiel's. Solve the case again.")
    if "point" in grid.point_data:
        grid = _joined(grid)
    # Failure modes cannot be interpolated, so each cell takes that of its node nearest to failure.
    for name in filter(grid.point_data.__contains__, CRITERIA):
        nodes = grid.cell_connectivity.reshape(grid.n_cells, -1)
        worst = nodes[np.arange(len(nodes)), grid[name][nodes].argmax(axis=1)]
        grid.cell_data[f"{name}_mode"] = grid.point_data.pop(f"{name}_mode")[worst]
    return grid


def _joined(pieces: Any) -> Any:
    """Merge the points that pieces share, or their borders would be drawn as edges of the body."""
    numbers = pieces.point_data.pop("point")
    _, first, number = np.unique(numbers, return_index=True, return_inverse=True)
    cells = number[pieces.cell_connectivity].reshape(pieces.n_cells, -1)
    at_points = {name: values[first] for name, values in pieces.point_data.items()}
    grid = Grid(pieces.celltypes[0], pieces.points[first], cells, at_points, dict(pieces.cell_data))
    return grid.in_pyvista()


def is_flat(grid: Any) -> bool:
    return not np.ptp(grid.points[:, 2])


def cut(grid: Any, planes: Sequence[tuple[int, float]], toward: np.ndarray) -> tuple[Any, Any]:
    """Cut the grid by each plane. Return what is left, and a direction of view that faces the cuts.

    The part behind a plane is kept. If that is a sliver, the other is kept and the view flips.
    """
    toward = toward.copy()
    grid = grid.copy(deep=False)
    grid.cell_data["cell"] = np.arange(grid.n_cells)
    for axis, place in planes:
        low, high = grid.bounds[2 * axis : 2 * axis + 2]
        name = "xyz"[axis]
        slack = 1e-6 * (high - low)
        if not low - slack <= place <= high + slack:
            low, high = (x if abs(x) > slack else 0 for x in (low, high))
            raise InputError(
                f"the cut {name}={place:g} misses the body, which lies between "
                f"{name} = {low:.6g} and {high:.6g}."
            )
        side = 1 if toward[axis] >= 0 else -1
        if side * (place - (low + high) / 2) < -0.3 * (high - low):
            side = -side
            toward[axis] = -toward[axis]
        if low + slack < place < high - slack:
            # The plane is moved a little, so that no node lies on it.
            unit = np.eye(3)[axis]
            grid = grid.clip(normal=side * unit, origin=unit * (place - side * slack))
    return grid, toward


class Skin:
    """The outer surface of a grid, in triangles.

    points: their undeformed positions. cells: the grid's cell under each triangle.
    moves: the displacement as it is drawn, which in 2D is without its z component.
    areas: those of the triangles, divided by the square of the body's `size`.
    """

    def __init__(self, grid: Any, detail: int | None = None) -> None:
        """Each level of `detail` above 0 halves the edges of quadratic cells."""
        if detail is None:
            detail = 2 if grid.n_cells < _MOST_CELLS_DRAWN_ROUND else 1
        data = grid.extract_surface(
            pass_pointid=False, nonlinear_subdivision=detail, algorithm="dataset_surface"
        )
        data = _without_interfaces(data, grid.length).triangulate()
        self.data = data
        self.is_flat = is_flat(grid)
        self.size = grid.length
        self.points = np.array(data.points, dtype=float)
        self.triangles = data.regular_faces
        self.cells = np.asarray(data["cell" if "cell" in data.cell_data else "vtkOriginalCellIds"])
        self.moves = self.as_drawn(data["displacement"])
        x = self.points[self.triangles]
        doubled = np.cross(x[:, 1] - x[:, 0], x[:, 2] - x[:, 0]) / self.size**2
        self.areas = np.linalg.norm(doubled, axis=1) / 2 + 1e-300
        self.normals = doubled / (2 * self.areas[:, None])

    def as_drawn(self, displacement: np.ndarray) -> np.ndarray:
        drawn_axes = [1, 1, 0] if self.is_flat else [1, 1, 1]
        return np.asarray(np.asarray(displacement) * drawn_axes)

    def hides_z_displacement(self, displacement: np.ndarray) -> bool:
        """Return whether the body is flat and yet has a displacement along z."""
        sizes = abs(np.asarray(displacement)).max(axis=0)
        return bool(self.is_flat and sizes[2] > 1e-6 * sizes.max())

    def at_corners(self, field: Field) -> np.ndarray:
        """Return a field's values by triangle and corner."""
        values = field.of(self.data)
        if field.array in self.data.cell_data:
            return values[:, None].repeat(3, axis=1)
        return values[self.triangles]

    @property
    def is_singular(self) -> np.ndarray:
        """Whether each triangle is at a singular place. An older file does not say, so any may."""
        known = "singular" in self.data.cell_data
        return np.asarray(self.data["singular"] > 0) if known else np.ones(len(self.cells), bool)

    @cached_property
    def _edges(self) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """The ends of each edge, and the triangle on either side. At a border both are the same."""
        ends = np.sort(self.triangles[:, [[0, 1], [1, 2], [2, 0]]].reshape(-1, 2), axis=1)
        keys = ends[:, 0] * len(self.points) + ends[:, 1]
        order = np.argsort(keys)
        starts = np.flatnonzero(np.diff(keys[order], prepend=-1))
        first = order[starts]
        last = order[np.append(starts[1:], len(order)) - 1]
        return ends[first], first // 3, last // 3

    @property
    def edges(self) -> np.ndarray:
        return self._edges[0]

    @cached_property
    def outline(self) -> tuple[np.ndarray, np.ndarray]:
        """The ends of the borders and the sharp edges, and a triangle at each."""
        ends, a, b = self._edges
        is_sharp = abs(np.vecdot(self.normals[a], self.normals[b])) < _SHARP
        is_sharp &= np.minimum(self.areas[a], self.areas[b]) > 1e-4 * np.median(self.areas)
        is_drawn = (a == b) | is_sharp
        return ends[is_drawn], a[is_drawn]

    def mesh_lines(self) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """Return the ends of the edges between cells, a triangle at each, and the cells' width."""
        ends, a, b = self._edges
        is_rim = (self.cells[a] != self.cells[b]) | (a == b)
        ends, a, b = (x[is_rim] for x in (ends, a, b))
        lengths = np.linalg.norm(np.diff(self.points[ends], axis=1)[:, 0], axis=1)
        areas = np.bincount(self.cells, self.areas) * self.size**2
        perimeters = sum(np.bincount(self.cells[x], lengths, len(areas)) for x in (a, b))
        widths = 4 * areas / np.maximum(perimeters, 1e-300)
        return ends, a, np.minimum(widths[self.cells[a]], widths[self.cells[b]])

    def exaggeration(self, moves: np.ndarray | None = None) -> float:
        """Return a round factor that shows the displacement, yet keeps holes and corners in shape.

        moves: a displacement of the skin's points, to use in place of its own.
        """
        if moves is None:
            if "fibre_stretch" in self.data.array_names:  # Large strain is drawn to scale.
                return 1.0
            moves = self.moves
        largest = np.linalg.norm(moves, axis=1).max()
        if largest <= _ROUND_OFF * self.size:
            return 1.0
        ends = self.outline[0] if len(self.outline[0]) else self.edges
        edges, changes = (np.diff(x[ends], axis=1)[:, 0] for x in (self.points, moves))
        squares = np.maximum(np.vecdot(edges, edges), 1e-300)
        # Both of these are multiplied by the edge's squared length.
        strain = abs(np.vecdot(edges, changes))
        rotation = np.linalg.norm(np.cross(edges, changes), axis=1)
        by_edge = np.maximum(strain / _MOST_EDGE_STRAIN, rotation / _MOST_EDGE_ROTATION) / squares
        distortion = np.quantile(by_edge, 0.9)
        return round_below(1 / max(largest / (_MOST_DISPLACEMENT * self.size), distortion))


def round_below(wanted: float) -> float:
    """Return the largest power of ten, times 1, 2, 3 or 5, that is no more than this."""
    power = 10.0 ** np.floor(np.log10(wanted))
    return float(power * max(x for x in (1, 2, 3, 5) if x * power <= 1.001 * wanted))


def _without_interfaces(surface: Any, size: float) -> Any:
    """Remove the faces between materials, which VTK takes for outer ones as points are doubled.

    Such a face appears twice, so it is found by a hash of its centre. Faces in contact stay.
    """
    centres = np.asarray(surface.cell_centers().points)
    keys = np.rint(centres / (1e-9 * size) + 0.31).astype(np.int64) @ np.array(
        [1, 2_654_435_761, 7_046_029_254_386_353_131]
    )
    _, face, counts = np.unique(keys, return_inverse=True, return_counts=True)
    is_inner = counts[face] > 1
    if is_inner.any():  # VTK divides a curved face in single precision, and not alike on both sides
        from scipy.spatial import KDTree  # only now, as it is slow to load

        left = np.flatnonzero(~is_inner)
        is_inner[left[KDTree(centres[left]).query_pairs(2e-7 * size, output_type="ndarray")]] = True
    if is_inner.any() and "contact_gap" in surface.point_data:
        is_inner &= np.isnan(surface.point_data_to_cell_data()["contact_gap"])
    return surface.remove_cells(is_inner) if is_inner.any() else surface

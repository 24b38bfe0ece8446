"""The surface of a body of revolution, from a mode's amplitudes on its cross-section."""

from typing import Any

from tiel.materials import COLUMNS, ROWS, TENSOR
from tiel.pictures.fields import is_direction
from tiel.runtime.vtu import Grid

import numpy as np

_QUADRILATERAL = 9  # VTK's code
_LEAST_SECTORS = 72
_SECTORS_IN_A_WAVE = 12
_MOST_SECTORS = 1200


def revolved(grid: Any) -> Any:
    """Return the whole body's surface if the grid is of a mode with waves, or else the grid.

    Its vectors and tensors have components along x, y and z.
    """
    if "waves" not in grid.cell_data:
        return grid
    waves = int(grid["waves"][0])
    count = min(max(_LEAST_SECTORS, _SECTORS_IN_A_WAVE * waves), _MOST_SECTORS)
    theta = np.linspace(0, 2 * np.pi, count, endpoint=False)[:, None]
    ends, cells = _outline(grid)
    nodes, ends = np.unique(ends, return_inverse=True)
    here = len(nodes) * np.arange(count)[:, None, None] + ends
    quadrilaterals = np.concatenate([here, np.roll(here, -1, axis=0)[..., ::-1]], axis=-1)

    x = np.asarray(grid.points)[nodes]
    turn = _rotations(theta + 0 * x[:, 0])
    # A stress or a fibre has the components of the place to which any twist has taken its point.
    twisted = _rotations(theta + np.arctan2(x[:, 2], abs(x[:, 0])))
    found = {}
    for name, values in grid.point_data.items():
        if is_direction(name):
            found[name] = np.vecdot(twisted, values[nodes][..., None, :])
        elif f"{name}_sine" in grid.point_data:
            found[name] = np.multiply.outer(np.cos(waves * theta[:, 0]), values[nodes])
            found[name] += np.multiply.outer(
                np.sin(waves * theta[:, 0]), grid[f"{name}_sine"][nodes]
            )
    found["displacement"] = np.vecdot(turn, found["displacement"][..., None, :])
    for name, R in {"strain": turn, "stress": twisted}.items():
        found[name] = (R @ found[name][..., TENSOR] @ R.mT)[..., ROWS, COLUMNS]
    deviator = found["stress"][..., TENSOR] + found["pressure"][..., None, None] * np.eye(3)
    found["von_mises"] = np.sqrt(1.5 * np.sum(deviator**2, axis=(-2, -1)))
    return Grid(
        _QUADRILATERAL,
        np.vecdot(turn, x[..., None, :]).reshape(-1, 3),
        quadrilaterals.reshape(-1, 4),
        {name: np.concatenate(values) for name, values in found.items()},
        {name: np.tile(values[cells], count) for name, values in grid.cell_data.items()},
    ).in_pyvista()


def _outline(grid: Any) -> tuple[np.ndarray, np.ndarray]:
    """Return both halves of each outer edge off the axis, anticlockwise, and the cell of each."""
    x = np.asarray(grid.points)
    nodes = grid.cell_connectivity.reshape(grid.n_cells, -1)
    corners, middles = np.split(nodes[:, : nodes.shape[1] // 2 * 2], 2, axis=1)
    edges = np.stack([corners, middles, np.roll(corners, -1, axis=1)], axis=-1)
    is_clockwise = np.cross(x[edges[..., 0]], x[edges[..., 2]])[..., 2].sum(axis=1) < 0
    edges[is_clockwise] = edges[is_clockwise, :, ::-1]
    # Points are doubled between materials, so an inner edge is known by its place.
    places = np.rint(x[middles.ravel()] / (1e-9 * grid.length) + 0.31)
    _, edge, counts = np.unique(places, axis=0, return_inverse=True, return_counts=True)
    outer = np.flatnonzero((counts[edge] == 1) & places[:, ::2].any(axis=1))
    halves = edges.reshape(-1, 3)[outer][:, [[0, 1], [1, 2]]]
    return halves.reshape(-1, 2), (outer // corners.shape[1]).repeat(2)


def _rotations(theta: np.ndarray) -> np.ndarray:
    """Their columns are the radial, axial and hoop directions at these angles."""
    R = np.zeros((*theta.shape, 3, 3))
    R[..., 0, 0] = R[..., 2, 2] = np.cos(theta)
    R[..., 2, 0] = np.sin(theta)
    R[..., 0, 2] = -np.sin(theta)
    R[..., 1, 1] = 1
    return R

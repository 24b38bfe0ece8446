"""A file's fields, cell by cell. The signs of its vectors may flip from point to point."""

from collections.abc import Callable
from functools import partial

from tiel.mesh.raw import CellField, Index, RawField, Source

import numpy as np

# A direction that turns about an axis is a row of ten numbers: the origin, the unit axis, the
# radial, hoop and third components, and the system. In a Cartesian one, those are x, y and z.
CARTESIAN, CYLINDRICAL, SPHERICAL = range(3)
TURNING_WIDTH = 10


def collect_fields(
    source: Source, corners: np.ndarray, cells_of_element: Index, centres: dict[int, np.ndarray]
) -> dict[str, RawField]:
    """`corners` has the points of each cell."""
    fields = {
        name: RawField(True, partial(_at_corners, values, corners, centres))
        for name, values in source.point_fields.items()
    }
    for name, parts in source.cell_fields.items():
        varies = any(p.corners is not None or p.values.shape[-1] == TURNING_WIDTH for p in parts)
        table = partial(_by_cell, parts, corners, cells_of_element)
        fields[name] = RawField(varies, table, all(part.other_axes for part in parts))
    return fields


def collect_scalars(
    source: Source, corners: np.ndarray, centres: dict[int, np.ndarray]
) -> dict[str, Callable[[], np.ndarray]]:
    def table(values: np.ndarray) -> np.ndarray:
        at_points = np.append(values, np.full(max(corners.max() + 1 - len(values), 0), np.nan))
        for centre, around in centres.items():
            at_points[centre] = at_points[around].mean()
        return np.asarray(at_points[corners])

    return {name: partial(table, values) for name, values in source.point_scalars.items()}


def turning_directions(rows: np.ndarray, x: np.ndarray) -> np.ndarray:
    """The directions at the points x of each cell, from its row. NaN on the axis."""
    origin, axis, parts, system = np.split(rows, [3, 6, 9], axis=-1)
    radial = x - origin
    radial -= (system == CYLINDRICAL) * (radial * axis).sum(axis=-1, keepdims=True) * axis
    with np.errstate(invalid="ignore"):
        radial, hoop = (
            v / np.linalg.norm(v, axis=-1, keepdims=True) for v in (radial, np.cross(axis, radial))
        )
    frame = np.stack([radial, hoop, np.cross(radial, hoop)], axis=-1)
    return np.where(system == CARTESIAN, parts, (frame @ parts[..., None])[..., 0])


def between_corners(corners: np.ndarray, weights: np.ndarray) -> np.ndarray:
    """The main axis of the interpolated a ⊗ a, or NaN in a cell with a corner that has no fibre.

    The weights are by cell, point and corner. Those of one cell serve for all.
    """
    with np.errstate(invalid="ignore"):
        a = corners / np.linalg.norm(corners, axis=-1, keepdims=True)
    defined = np.isfinite(a).all(axis=(1, 2))[:, None, None]
    a = np.where(defined, a, 1)
    M = (weights[..., None] * a[:, None]).mT @ a[:, None]
    axis = np.linalg.eigh(M).eigenvectors[..., -1]
    axis[np.vecdot(axis, weights @ a) < 0] *= -1
    return np.where(defined, axis, np.nan)


def _at_corners(
    values: np.ndarray, corners: np.ndarray, centres: dict[int, np.ndarray], _: int
) -> np.ndarray:
    table = np.full((max(corners.max() + 1, len(values)), values.shape[1]), np.nan)
    table[: len(values)] = values
    for centre, around in centres.items():
        table[centre] = np.sign(values[around] @ values[around[0]]) @ values[around]
    return table[corners]


def _by_cell(
    parts: list[CellField], corners: np.ndarray, cells_of_element: Index, axis: int
) -> np.ndarray:
    """NaN where the field has no value. Of two rows for one element, the last counts."""
    width = max(part.values.shape[-1] for part in parts)
    places = 1 if parts[0].corners is None else corners.shape[1]
    table = np.full((len(corners), places, width), np.nan)
    for part in parts:
        row, cell = cells_of_element.every(part.ids)
        values = (part.other_axes[axis - 1] if axis and part.other_axes else part.values)[row]
        if part.corners is None:
            values = values[:, None]
        else:
            place = (corners[cell, :, None] == part.corners[row, None]).argmax(axis=-1)
            values = np.take_along_axis(values, place[..., None], axis=1)
        start = 6 if values.shape[-1] < width == TURNING_WIDTH else 0  # a Cartesian part
        table[cell] = 0
        table[cell, :, start : start + values.shape[-1]] = values
    return table

"""A file's fields, as tables by cell. The sign of a direction may flip from point to point."""

from collections.abc import Callable
from functools import partial
from itertools import chain

from tiel.mesh.cells import CORNER_COUNT, lagrange
from tiel.mesh.orders import SERENDIPITY
from tiel.mesh.raw import CellField, Index, RawField, Source

import numpy as np

# A direction in curvilinear coordinates is a row of ten numbers: the origin, the unit axis, the
# radial, hoop and third components, and the system. Cartesian components are x, y and z.
CARTESIAN, CYLINDRICAL, SPHERICAL = range(3)
CURVILINEAR_WIDTH = 10


def collect_fields(
    source: Source,
    cell_type: str,
    nodes: np.ndarray,
    cells_of_element: Index,
    centres: dict[int, np.ndarray],
) -> dict[str, RawField]:
    """Return the source's fields of directions.

    nodes: the source's points in each cell.
    centres: for each vertex that splitting put inside an element, the element's corners.
    """
    fields = {
        name: RawField(True, partial(_at_nodes, values, cell_type, nodes, centres))
        for name, values in source.point_fields.items()
    }
    for name, parts in source.cell_fields.items():
        varies = any(
            p.corners is not None or p.values.shape[-1] == CURVILINEAR_WIDTH for p in parts
        )
        table = partial(_by_cell, parts, nodes[:, : CORNER_COUNT[cell_type]], cells_of_element)
        fields[name] = RawField(varies, table, all(part.other_axes for part in parts))
    return fields


def collect_scalars(
    source: Source, cell_type: str, nodes: np.ndarray, centres: dict[int, np.ndarray]
) -> dict[str, Callable[[], np.ndarray]]:
    """Return, for each scalar field, a function that makes its table by cell and node."""

    def table(values: np.ndarray) -> np.ndarray:
        at_points = np.append(values, np.full(max(nodes.max() + 1 - len(values), 0), np.nan))
        for centre, around in centres.items():
            at_points[centre] = at_points[around].mean()
        return at_every_node(cell_type, at_points[nodes])

    return {name: partial(table, values) for name, values in source.point_scalars.items()}


def degree_of_table(cell_type: str, table: np.ndarray) -> int:
    """Return the polynomial degree of a table of values by cell and node."""
    return 1 if table.shape[1] == CORNER_COUNT[cell_type] else 2


def at_every_node(cell_type: str, table: np.ndarray) -> np.ndarray:
    """Fill in each missing number or direction of a table by serendipity interpolation."""
    if degree_of_table(cell_type, table) == 1:
        return table
    element = lagrange(cell_type, 2)
    edge_nodes = np.ravel(element.entity_dofs[1])
    # Edges come first, since the nodes of faces and cells are interpolated from theirs.
    own_nodes = chain.from_iterable(element.entity_dofs[1:])
    closures = chain.from_iterable(element.entity_closure_dofs[1:])
    for nodes, closure in zip(own_nodes, closures, strict=True):
        for node in nodes:
            corners = [i for i in closure if i < CORNER_COUNT[cell_type]]
            between = [i for i in closure if i in edge_nodes and i != node]
            weights = np.repeat(SERENDIPITY[len(corners)], [len(corners), len(between)])
            if table.ndim == 2:
                is_missing = np.isnan(table[:, node])
                table[is_missing, node] = table[is_missing][:, corners + between] @ weights
            else:
                is_missing = ~(np.abs(table[:, node]).sum(axis=-1) > 0)
                around = table[is_missing][:, corners + between]
                table[is_missing, node] = interpolate_directions(around, weights[None])[:, 0]
    return table


def curvilinear_directions(rows: np.ndarray, x: np.ndarray) -> np.ndarray:
    """Evaluate each cell's row at its points x. The direction is NaN on the axis."""
    origin, axis, parts, system = np.split(rows, [3, 6, 9], axis=-1)
    radial = x - origin
    radial -= (system == CYLINDRICAL) * (radial * axis).sum(axis=-1, keepdims=True) * axis
    with np.errstate(invalid="ignore"):
        hoop = np.cross(axis, radial)
        hoop /= np.linalg.norm(hoop, axis=-1, keepdims=True)
        radial /= np.linalg.norm(radial, axis=-1, keepdims=True)
    frame = np.stack([radial, hoop, np.cross(radial, hoop)], axis=-1)
    return np.where(system == CARTESIAN, parts, (frame @ parts[..., None])[..., 0])


def interpolate_directions(at_nodes: np.ndarray, weights: np.ndarray) -> np.ndarray:
    """Interpolate directions a as the principal axis of a ⊗ a, which ignores their signs.

    The weights are by cell, point and node, and those of one cell may serve for all. The result is
    NaN in a cell with a node that has no direction.
    """
    with np.errstate(invalid="ignore"):
        a = at_nodes / np.linalg.norm(at_nodes, axis=-1, keepdims=True)
    defined = np.isfinite(a).all(axis=(1, 2))[:, None, None]
    a = np.where(defined, a, 1)
    M = (weights[..., None] * a[:, None]).mT @ a[:, None]
    axis = np.linalg.eigh(M).eigenvectors[..., -1]
    axis[np.vecdot(axis, weights @ a) < 0] *= -1
    return np.where(defined, axis, np.nan)


def _at_nodes(
    values: np.ndarray, cell_type: str, nodes: np.ndarray, centres: dict[int, np.ndarray], _: int
) -> np.ndarray:
    table = np.full((max(nodes.max() + 1, len(values)), values.shape[1]), np.nan)
    table[: len(values)] = values
    for centre, around in centres.items():
        table[centre] = np.sign(values[around] @ values[around[0]]) @ values[around]
    return at_every_node(cell_type, table[nodes])


def _by_cell(
    parts: list[CellField], corners: np.ndarray, cells_of_element: Index, axis: int
) -> np.ndarray:
    """Return a field's table, with NaN where it has no value. An element's last row counts."""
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
        start = 6 if values.shape[-1] < width == CURVILINEAR_WIDTH else 0  # a Cartesian part
        table[cell] = 0
        table[cell, :, start : start + values.shape[-1]] = values
    return table

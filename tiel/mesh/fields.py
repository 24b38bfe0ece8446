"""A file's fields, cell by cell. The signs of its vectors may flip from point to point."""

from collections.abc import Callable
from functools import partial

from tiel.mesh.cells import CORNER_COUNT, lagrange
from tiel.mesh.orders import SERENDIPITY
from tiel.mesh.raw import CellField, Index, RawField, Source

import numpy as np

# A direction that turns about an axis is a row of ten numbers: the origin, the unit axis, the
# radial, hoop and third components, and the system. In a Cartesian one, those are x, y and z.
CARTESIAN, CYLINDRICAL, SPHERICAL = range(3)
CURVILINEAR_WIDTH = 10


def collect_fields(
    source: Source,
    cell_type: str,
    nodes: np.ndarray,
    cells_of_element: Index,
    centres: dict[int, np.ndarray],
) -> dict[str, RawField]:
    """`nodes` has the points of each cell."""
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
    def table(values: np.ndarray) -> np.ndarray:
        at_points = np.append(values, np.full(max(nodes.max() + 1 - len(values), 0), np.nan))
        for centre, around in centres.items():
            at_points[centre] = at_points[around].mean()
        return at_every_node(cell_type, at_points[nodes])

    return {name: partial(table, values) for name, values in source.point_scalars.items()}


def degree_of_table(cell_type: str, table: np.ndarray) -> int:
    """Of numbers or directions, by cell and node."""
    return 1 if table.shape[1] == CORNER_COUNT[cell_type] else 2


def at_every_node(cell_type: str, table: np.ndarray) -> np.ndarray:
    """Give each node without a number, or without a direction, the serendipity element's."""
    if degree_of_table(cell_type, table) == 1:
        return table
    element, is_scalar = lagrange(cell_type, 2), table.ndim == 2
    edge_nodes = np.ravel(element.entity_dofs[1])
    for own, closures in zip(element.entity_dofs[1:], element.entity_closure_dofs[1:], strict=True):
        for nodes, closure in zip(own, closures, strict=True):
            for node in nodes:
                corners = [i for i in closure if i < CORNER_COUNT[cell_type]]
                between = [i for i in closure if i in edge_nodes and i != node]
                weights = np.repeat(SERENDIPITY[len(corners)], [len(corners), len(between)])
                given = table[:, node]
                lacks = np.isnan(given) if is_scalar else ~(np.abs(given).sum(axis=-1) > 0)
                around = table[lacks][:, corners + between]
                table[lacks, node] = (
                    around @ weights
                    if is_scalar
                    else interpolate_directions(around, weights[None])[:, 0]
                )
    return table


def curvilinear_directions(rows: np.ndarray, x: np.ndarray) -> np.ndarray:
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


def interpolate_directions(at_nodes: np.ndarray, weights: np.ndarray) -> np.ndarray:
    """The main axis of the interpolated a ⊗ a, or NaN in a cell with a node that has no fibre.

    The weights are by cell, point and node. Those of one cell serve for all.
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
        start = 6 if values.shape[-1] < width == CURVILINEAR_WIDTH else 0  # a Cartesian part
        table[cell] = 0
        table[cell, :, start : start + values.shape[-1]] = values
    return table

"""The refusal of cells that are flat, tangled or on top of each other."""

from tiel.mesh.cells import CORNER_COUNT, lagrange
from tiel.mesh.raw import RawMesh, row_keys
from tiel.runtime.errors import InputError, position

import basix
import numpy as np

_CELLS_AT_ONCE = 5_000


def refuse_bad_cells(raw: RawMesh) -> None:
    """A cell may run clockwise, as long as it does so throughout and overlaps no neighbour.

    One that is inverted only away from its integration points gets a warning.
    """
    element = lagrange(raw.cell_type, raw.degree)
    # A quarter-point cell has a zero Jacobian at a node, and is sound.
    inside = 0.8 * element.points + 0.2 * element.points.mean(axis=0)
    probes, gauss = np.vstack([element.points, inside]), basix.make_quadrature(element.cell_type, 4)
    orientation, strained = [], []
    for start in range(0, len(raw.cells), _CELLS_AT_ONCE):
        x = raw.points[raw.cells[start : start + _CELLS_AT_ONCE]]
        size = np.ptp(x, axis=1).max(axis=1) ** x.shape[-1]
        volume = _jacobians(element, probes, x)
        orientation.append(np.sign(volume.sum(axis=1)))
        volume *= orientation[-1][:, None]
        inverted = volume.min(axis=1) < -1e-6 * np.abs(volume).max(axis=1)
        inverted = np.flatnonzero(inverted | (volume[:, len(inside) :] <= 0).any(axis=1))
        where_it_counts = (
            _jacobians(element, gauss[0], x[inverted]) * orientation[-1][inverted, None]
        )
        flat = np.abs(volume).max(axis=1) <= 1e-12 * size
        _refuse(raw, start + np.flatnonzero(flat), "is flat")
        _refuse(raw, start + inverted[(where_it_counts <= 0).any(axis=1)], "is tangled")
        strained += list(start + inverted)
    if strained:
        raw.remarks.warnings.append(
            f"{len(strained)} cell(s) are inverted near an edge or a corner, though sound at their "
            f"integration points, such as {_cell(raw, int(strained[0]))}. Distrust the stress "
            "there, or mesh that place again"
        )

    corners = np.sort(raw.cells[:, : CORNER_COUNT[raw.cell_type]], axis=1)
    _refuse(raw, np.flatnonzero((np.diff(corners, axis=1) == 0).any(axis=1)), "repeats a node")
    _refuse_overlaps(raw, np.concatenate(orientation))


def least_jacobians(cell_type: str, degree: int, x: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Of cells with these nodes, over their largest. Also the way round that each runs."""
    volume = _jacobians(lagrange(cell_type, degree), lagrange(cell_type, 3).points, x)
    sign = np.sign(volume.sum(axis=1))
    return (volume * sign[:, None]).min(axis=1) / abs(volume).max(axis=1), sign


def _jacobians(
    element: basix.finite_element.FiniteElement, X: np.ndarray, x: np.ndarray
) -> np.ndarray:
    """The determinants, by cell and point."""
    gradients = element.tabulate(1, X)[1:, :, :, 0]
    J = np.einsum("dpn,cnx->xdcp", gradients, x - x[:, :1], optimize=True)
    if len(J) == 2:  # several times faster than np.linalg.det
        return np.asarray(J[0, 0] * J[1, 1] - J[0, 1] * J[1, 0])
    return np.asarray((J[0] * np.cross(J[1], J[2], axis=0)).sum(axis=0))


def _refuse_overlaps(raw: RawMesh, orientation: np.ndarray) -> None:
    """Cells that share a facet must lie on either side of it."""
    dim = raw.points.shape[1]
    facets = raw.cells[:, lagrange(raw.cell_type, 1).entity_closure_dofs[dim - 1]]
    keys = row_keys(facets).ravel()
    order = np.argsort(keys)
    keys, cell = keys[order], order // facets.shape[1]
    _refuse(raw, cell[2:][keys[2:] == keys[:-2]], "shares a facet with two others")
    if np.ptp(orientation) == 0:
        return
    pairs = np.flatnonzero(keys[1:] == keys[:-1])
    x = raw.points[facets.reshape(len(keys), -1)[order[pairs]]]
    spans = x[:, 1:dim] - x[:, :1] if x.shape[1] < 4 else x[:, [3, 2]] - x[:, [0, 1]]
    centres = raw.points[raw.cells].mean(axis=1)
    sides = [
        np.linalg.det(np.hstack([spans, (centres[cell[pairs + i]] - x.mean(axis=1))[:, None]]))
        for i in (0, 1)
    ]
    folded = np.concatenate(
        [cell[pairs + i][np.sign(sides[0]) == np.sign(sides[1])] for i in (0, 1)]
    )
    usual = np.sign(orientation.sum()) or 1
    _refuse(raw, folded[orientation[folded] != usual], "is tangled: it is folded over a neighbour")


def _refuse(raw: RawMesh, cells: np.ndarray, fault: str) -> None:
    if len(cells):
        raise InputError(f"{_cell(raw, cells.min())} {fault}. Mesh that place again.")


def _cell(raw: RawMesh, cell: int) -> str:
    size = np.ptp(raw.points, axis=0).max()
    return (
        f"cell {raw.numbers()[cell]} at {position(raw.points[raw.cells[cell]].mean(axis=0), size)}"
    )

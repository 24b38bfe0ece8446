"""The refusal of cells that are flat, tangled or on top of each other."""

from tiel.errors import InputError, place
from tiel.mesh.cells import CORNER_COUNT, lagrange
from tiel.mesh.raw import RawMesh, row_keys

import numpy as np

_CELLS_AT_ONCE = 20_000


def refuse_bad_cells(raw: RawMesh) -> None:
    """A cell may run clockwise, as long as it does so throughout and overlaps no neighbour."""
    element = lagrange(raw.cell_type, raw.degree)
    # A quarter-point cell has a zero Jacobian at a node, and is sound.
    inside = 0.8 * element.points + 0.2 * element.points.mean(axis=0)
    gradients = element.tabulate(1, np.vstack([element.points, inside]))[1:, :, :, 0]
    orientation = []
    for start in range(0, len(raw.cells), _CELLS_AT_ONCE):
        x = raw.points[raw.cells[start : start + _CELLS_AT_ONCE]]
        jacobians = np.einsum("dpn,cnx->cpxd", gradients, x - x[:, :1], optimize=True)
        size = np.ptp(x, axis=1).max(axis=1) ** x.shape[-1]
        volume = np.linalg.det(jacobians)
        orientation.append(np.sign(volume.sum(axis=1)))
        volume *= orientation[-1][:, None]
        tangled = volume.min(axis=1) < -1e-6 * np.abs(volume).max(axis=1)
        tangled |= (volume[:, len(inside) :] <= 0).any(axis=1)
        flat = np.abs(volume).max(axis=1) <= 1e-12 * size
        _refuse(raw, start + np.flatnonzero(flat), "is flat")
        _refuse(raw, start + np.flatnonzero(tangled), "is tangled")

    corners = np.sort(raw.cells[:, : CORNER_COUNT[raw.cell_type]], axis=1)
    _refuse(raw, np.flatnonzero((np.diff(corners, axis=1) == 0).any(axis=1)), "repeats a node")
    _refuse_overlaps(raw, np.concatenate(orientation))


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
        first = cells.min()
        number = first + 1 if raw.cell_ids is None else raw.cell_ids[first]
        centre = place(raw.points[raw.cells[first]].mean(axis=0), np.ptp(raw.points))
        raise InputError(f"cell {number} at {centre} {fault}. Mesh that place again.")

"""Refuse cells that are flat, tangled or folded over each other."""

from tiel.mesh.cells import CORNER_COUNT, lagrange
from tiel.mesh.raw import RawMesh, row_keys
from tiel.runtime.diagnostics import Diagnostic
from tiel.runtime.errors import InputError, position

import basix
import numpy as np

_CELLS_AT_ONCE = 5_000
PARTLY_INVERTED = "cells-partly-inverted"


def refuse_bad_cells(raw: RawMesh) -> None:
    """Raise an `InputError` for a cell whose Jacobian determinant vanishes or changes its sign.

    A cell may be numbered clockwise, as long as it overlaps no neighbour. One that is inverted
    only away from its integration points adds a warning to the mesh's remarks.
    """
    element = lagrange(raw.cell_type, raw.degree)
    # A quarter-point cell has a zero Jacobian at a node, and is sound.
    inside = 0.8 * element.points + 0.2 * element.points.mean(axis=0)
    samples = np.vstack([element.points, inside])
    gauss_points, _ = basix.make_quadrature(element.cell_type, 4)
    orientations = []
    partly_inverted = []
    for start in range(0, len(raw.cells), _CELLS_AT_ONCE):
        x = raw.points[raw.cells[start : start + _CELLS_AT_ONCE]]
        size = np.ptp(x, axis=1).max(axis=1) ** x.shape[-1]
        det_J = _jacobians(element, samples, x)
        orientation = np.sign(det_J.sum(axis=1))
        orientations.append(orientation)
        det_J *= orientation[:, None]
        largest = np.abs(det_J).max(axis=1)
        is_negative = det_J.min(axis=1) < -1e-6 * largest
        inverted = np.flatnonzero(is_negative | (det_J[:, len(inside) :] <= 0).any(axis=1))
        at_gauss_points = _jacobians(element, gauss_points, x[inverted])
        is_tangled = (at_gauss_points * orientation[inverted, None] <= 0).any(axis=1)
        _refuse(raw, start + np.flatnonzero(largest <= 1e-12 * size), "is flat")
        _refuse(raw, start + inverted[is_tangled], "is tangled")
        partly_inverted += list(start + inverted)
    if partly_inverted:
        example = _describe(raw, int(partly_inverted[0]))
        message = (
            f"{len(partly_inverted)} cell(s) are inverted near an edge or a corner, though sound "
            f"at their integration points, such as {example}. Distrust the stress there, or mesh "
            "that place again"
        )
        raw.remarks.warnings.append(Diagnostic(PARTLY_INVERTED, message))

    corners = np.sort(raw.cells[:, : CORNER_COUNT[raw.cell_type]], axis=1)
    _refuse(raw, np.flatnonzero((np.diff(corners, axis=1) == 0).any(axis=1)), "repeats a node")
    _refuse_overlaps(raw, np.concatenate(orientations))


def least_jacobians(cell_type: str, degree: int, x: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Return each cell's least Jacobian determinant over its largest, and its orientation."""
    det_J = _jacobians(lagrange(cell_type, degree), lagrange(cell_type, 3).points, x)
    sign = np.sign(det_J.sum(axis=1))
    return (det_J * sign[:, None]).min(axis=1) / abs(det_J).max(axis=1), sign


def _jacobians(
    element: basix.finite_element.FiniteElement, X: np.ndarray, x: np.ndarray
) -> np.ndarray:
    """Return the Jacobian determinants of cells with the nodes x, at the reference points X."""
    gradients = element.tabulate(1, X)[1:, :, :, 0]
    J = np.einsum("dpn,cnx->xdcp", gradients, x - x[:, :1], optimize=True)
    if len(J) == 2:  # several times faster than np.linalg.det
        return np.asarray(J[0, 0] * J[1, 1] - J[0, 1] * J[1, 0])
    return np.asarray((J[0] * np.cross(J[1], J[2], axis=0)).sum(axis=0))


def _refuse_overlaps(raw: RawMesh, orientation: np.ndarray) -> None:
    """Check that cells which share a facet lie on either side of it."""
    dim = raw.points.shape[1]
    facets = raw.cells[:, lagrange(raw.cell_type, 1).entity_closure_dofs[dim - 1]]
    keys = row_keys(facets).ravel()
    order = np.argsort(keys)
    keys = keys[order]
    cell = order // facets.shape[1]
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
    on_one_side = pairs[np.sign(sides[0]) == np.sign(sides[1])]
    folded = np.concatenate([cell[on_one_side], cell[on_one_side + 1]])
    usual = np.sign(orientation.sum()) or 1
    _refuse(raw, folded[orientation[folded] != usual], "is tangled: it is folded over a neighbour")


def _refuse(raw: RawMesh, cells: np.ndarray, fault: str) -> None:
    if len(cells):
        raise InputError(f"{_describe(raw, cells.min())} {fault}. Mesh that place again.")


def _describe(raw: RawMesh, cell: int) -> str:
    size = np.ptp(raw.points, axis=0).max()
    centre = raw.points[raw.cells[cell]].mean(axis=0)
    return f"cell {raw.numbers()[cell]} at {position(centre, size)}"

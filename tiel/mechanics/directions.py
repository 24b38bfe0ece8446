"""Evaluating a given direction cell by cell. Its sign may flip from one point to the next."""

from collections.abc import Iterable, Sequence
from dataclasses import replace
from typing import Any

from tiel.mesh import (
    CURVILINEAR_WIDTH,
    Body,
    Mesh,
    Names,
    body_of,
    curvilinear_directions,
    degree_of_table,
    interpolate_directions,
    lagrange,
    names_of,
    positions,
)
from tiel.problem import Direction, Value, values

import basix.ufl
import numpy as np
from dolfinx import fem
from ufl.algorithms.analysis import extract_coefficients, extract_type
from ufl.classes import Derivative, Expr

# A direction within half a degree of a surface's normal has no clear projection onto it.
_LEAST_PROJECTION = 0.01


def direction_space(mesh: Mesh, directions: Iterable[Direction]) -> fem.FunctionSpace:
    """Return a DG space for the directions: of degree 0 where that is exact, and otherwise 2."""
    body = body_of(mesh)
    names = names_of(mesh)
    degree = 2 if any(_varies(direction, names) for direction in directions) else 0
    # Nodes inside the cell keep clear of an axis where a fibre is undefined, and of a jump.
    variant = "gl_centroid" if body.is_simplex else "gl_warped"
    element = basix.ufl.element(
        "DG", body.cell_type, degree, basix.LagrangeVariant[variant], shape=(3,)
    )
    return fem.functionspace(body.domain, element)


def unit_directions(
    direction: Direction, body: Body, names: Names, cells: np.ndarray, X: np.ndarray
) -> np.ndarray:
    """Return unit vectors at reference points X of each cell, of one sign in it. Collective."""
    with values.blaming(direction.title, direction.given):
        a = _evaluate(direction, body, names, cells, X)
    size = np.abs(a).max(axis=-1, keepdims=True)
    body.refuse_cells(
        cells[~(np.isfinite(size) & (size > 0)).all(axis=(1, 2))],
        f"{direction.title} is zero or not finite in {{cell}}. Give it a direction there.",
    )
    a /= size  # first, so that squares cannot overflow
    return _aligned(a / np.linalg.norm(a, axis=-1, keepdims=True))


def _varies(direction: Direction, names: Names) -> bool:
    fields = [x for x in (direction.vector, direction.surface) if isinstance(x, str)]
    is_constant = all(isinstance(value, float) for value in direction.given)
    return any(map(names.varies_in_a_cell, fields)) or not is_constant


def _evaluate(
    direction: Direction, body: Body, names: Names, cells: np.ndarray, X: np.ndarray
) -> np.ndarray:
    if direction.surface is not None:
        return _in_a_surface(direction, body, names, cells, X)
    a = np.zeros((len(cells), len(X), 3))
    if isinstance(direction.vector, str):
        field = names.field(direction.vector, direction.axis)[cells]
        if field.shape[-1] == CURVILINEAR_WIDTH:
            return curvilinear_directions(field, positions(body.domain, cells, X))
        if field.shape[1] > 1:
            element = lagrange(body.cell_type, degree_of_table(body.cell_type, field))
            field = interpolate_directions(field, element.tabulate(0, X)[..., 0])
        a[..., : field.shape[-1]] = field
    elif direction.vector is not None:
        a = _vectors(direction.given, body, cells, X)
        _undo_flips(a, direction.given, body, cells, X)
    else:
        degrees = values.at_points(direction.given[0], body.domain, cells, X, body.round_off)
        with np.errstate(invalid="ignore"):
            a[..., 0] = np.cos(np.radians(degrees))
            a[..., 1] = np.sin(np.radians(degrees))
    return a


def _in_a_surface(
    direction: Direction, body: Body, names: Names, cells: np.ndarray, X: np.ndarray
) -> np.ndarray:
    """Project a direction onto a surface, and rotate it anticlockwise about the normal."""
    given = unit_directions(replace(direction, surface=None, rotations=()), body, names, cells, X)
    n = _evaluate(Direction("", direction.surface), body, names, cells, X)
    n /= np.linalg.norm(n, axis=-1, keepdims=True)
    a = given - np.vecdot(given, n)[..., None] * n
    body.refuse_cells(
        cells[np.linalg.norm(a, axis=-1).max(axis=1) < _LEAST_PROJECTION],
        f"{direction.title} is normal to the ply in {{cell}}, and so gives it no direction. Give "
        "one that lies more nearly in the wall, or give the direction of 90° as across.",
    )
    degrees = sum(
        values.at_points(x, body.domain, cells, X, body.round_off) for x in direction.rotations
    )
    with np.errstate(invalid="ignore"):
        radians = np.radians(degrees)[..., None]
        return np.asarray(np.cos(radians) * a + np.sin(radians) * np.cross(n, a))


def _vectors(vector: Sequence[Value], body: Body, cells: np.ndarray, X: np.ndarray) -> np.ndarray:
    parts = [values.at_points(part, body.domain, cells, X, body.round_off) for part in vector]
    return np.stack([*parts, np.zeros_like(parts[0])][:3], axis=-1)


def _undo_flips(
    a: np.ndarray, vector: Sequence[Value], body: Body, cells: np.ndarray, X: np.ndarray
) -> None:
    """Where a nodal function's sign flips within a cell, interpolate it anew without the flips."""
    parts = [part for part in vector if isinstance(part, Expr)]
    elements = [f.ufl_element() for part in parts for f in extract_coefficients(part)]
    degree = max((e.embedded_superdegree for e in elements if _is_nodal(e)), default=0)
    if degree == 0 or any(extract_type(part, Derivative) for part in parts):
        return
    element = basix.create_element(
        basix.ElementFamily.P, body.domain.basix_cell(), degree, basix.LagrangeVariant.gll_warped
    )
    nodal = _vectors(vector, body, cells, element.points)
    nodal[~np.isfinite(nodal).all(axis=(1, 2))] = 0
    aligned = _aligned(nodal)
    flips = (aligned != nodal).any(axis=(1, 2)) & (aligned != -nodal).any(axis=(1, 2))
    a[flips] = element.tabulate(0, X)[0, :, :, 0] @ aligned[flips]


def _aligned(a: np.ndarray) -> np.ndarray:
    """Flip each cell's vectors to the side of their principal axis that most of them are on."""
    if a.shape[1] == 1:
        return a
    side = a @ np.linalg.eigh(a.mT @ a).eigenvectors[..., -1:]
    return np.where((side < 0) == (side.sum(axis=1, keepdims=True) < 0), a, -a)


def _is_nodal(element: Any) -> bool:
    return any(map(_is_nodal, element.sub_elements)) or element.family_name in ("P", "serendipity")

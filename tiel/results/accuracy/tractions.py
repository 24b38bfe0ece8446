"""Error indicators from traction residuals: on free faces, and as jumps across interfaces.

They show the error of a layer that is one cell thick, which has no neighbours to differ from.
"""

from collections.abc import Sequence
from typing import NamedTuple

from tiel.formulations import Work
from tiel.mechanics import Medium, composition_of, padded
from tiel.mesh import names_of
from tiel.problem import (
    LOAD_KINDS,
    Load,
    Problem,
    Support,
    components,
    faces_in,
    faces_of,
    group_of,
    kind_of,
    loads_of,
    values,
    values_of,
)
from tiel.results.accuracy.sides import (
    ends_of_materials,
    facets_of,
    facets_of_sheets,
    is_on_the_axis,
)
from tiel.runtime.jit import compile_expression

import basix
import numpy as np
import ufl


class UnknownTractions(NamedTuple):
    """The directions, by facet, in which a support, a load or a sheet applies a traction."""

    along_axes: np.ndarray
    along_normal: np.ndarray


def traction_indicators(
    problem: Problem, m: Medium, works: Sequence[Work], volumes: np.ndarray
) -> np.ndarray:
    """Return each cell's volume times j·A⁻¹j, for the traction residual j and the stiffness A.

    The two cells at an interface resist the residual together, and share its energy. Collective.
    """
    body = composition_of(m).body
    size = m.components
    facets = body.cell_entities(body.dim - 1)
    unknown = _unknown_tractions(problem, m)
    is_exposed = ends_of_materials(m) & ~unknown.along_axes.all(axis=1)[facets]
    sides = []
    tractions = []
    stiffnesses = []
    for work in works:
        cell, side = np.nonzero(is_exposed[work.cells])
        sides.append(np.column_stack([work.cells[cell], side]).astype(np.int32))
        here = facets[*sides[-1].T]
        t, A = _on_sides(work, m, sides[-1], UnknownTractions(*(x[here] for x in unknown)))
        tractions.append(t)
        stiffnesses.append(A)
    cell, side = np.concatenate(sides).T
    distinct, facet = np.unique(facets[cell, side], return_inverse=True)
    j = np.zeros((len(distinct), size))
    A = np.zeros((len(distinct), size, size))
    own = np.concatenate(stiffnesses) / volumes[cell, None, None]
    np.add.at(j, facet, np.concatenate(tractions))
    np.add.at(A, facet, own)
    displacement = np.linalg.solve(A, j[..., None])[facet]
    return np.bincount(cell, (displacement.mT @ own @ displacement).ravel(), len(body.cells))


def _on_sides(
    work: Work, m: Medium, sides: np.ndarray, unknown: UnknownTractions
) -> tuple[np.ndarray, np.ndarray]:
    """Return each side's mean traction, without its unknown parts, and its mean stiffness."""
    N = padded(m.n)
    size = m.components
    normal = N if work.F is None else ufl.cofac(work.F) * N
    t = work.stress * N
    A = work.resistance(N)
    thickness = composition_of(m).thickness
    if thickness is not None:  # where the thickness steps, forces balance and tractions do not
        t = thickness * t
        A = thickness**2 * A
    rows = [t, normal, *(A[i, :] for i in range(size))]
    X, weights = basix.make_quadrature(basix.CellType[composition_of(m).body.facet_type], 2)
    table = ufl.as_matrix([[row[i] for i in range(size)] for row in rows])
    found = compile_expression(m.domain.comm, table, X).eval(m.domain, sides)
    found = found.reshape(len(sides), len(X), len(rows), size)

    # Remove the unknown components along the axes, and then along what is left of the normal.
    known = ~unknown.along_axes[:, None]
    normals = found[:, :, 1]
    t = found[:, :, 0] * known
    n = normals * known * unknown.along_normal[:, None, None]
    squares = np.vecdot(n, n)
    is_left = squares > 1e-12 * np.vecdot(normals, normals)
    along_n = np.divide(np.vecdot(t, n), squares, out=np.zeros_like(squares), where=is_left)
    t -= n * along_n[..., None]
    weights = weights / weights.sum()
    return weights @ t, np.einsum("p,fpij->fij", weights, found[:, :, 2:])


def _unknown_tractions(problem: Problem, m: Medium) -> UnknownTractions:
    body = composition_of(m).body
    along_axes = np.repeat(is_on_the_axis(m)[:, None], m.components, axis=1)
    along_normal = np.zeros(len(along_axes), dtype=bool)
    parts: list[Support | Load] = [*problem.supports, *loads_of(problem)]
    for part in parts:
        if part.on is None:
            continue
        group = group_of(part, problem.mesh)
        if isinstance(part, Load) and group.dim == body.dim:
            continue
        axes = _axes_of(part, m.components)
        if axes is None:
            along_normal[facets_of(group, body)] = True
        else:
            along_axes[np.ix_(facets_of(group, body), np.array(axes, dtype=int))] = True
    for constraint in problem.constraints:
        for name in faces_of(constraint):
            along_axes[facets_of(names_of(problem.mesh).place(name), body)] = True
    along_axes[facets_of_sheets(problem)] = True
    for contact in problem.contacts:
        for name in faces_in(contact):
            facets = facets_of(names_of(problem.mesh).place(name), body)
            along_normal[facets] = True
            along_axes[facets] |= bool(contact.friction)
    return UnknownTractions(along_axes, along_normal)


def _axes_of(part: Support | Load, count: int) -> list[int] | None:
    """Return the axes along which a support or a load acts, or None for the normal."""
    if isinstance(part, Support):
        return None if part.normal is not None else list(components(part, count) or range(count))
    if part.pressure is not None:
        return None
    if LOAD_KINDS[kind_of(part)].check is not values.vector:  # such as a moment
        return list(range(count))
    return [
        i for i, x in enumerate(values_of(part)[:count]) if not (isinstance(x, float) and x == 0)
    ]

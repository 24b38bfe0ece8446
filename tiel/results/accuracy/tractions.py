"""Tractions that should vanish and do not: on free faces, and between the sides of an interface.

They show the error of a layer that is one cell thick, which has no neighbours to differ from.
"""

from collections.abc import Sequence
from typing import NamedTuple

from tiel.formulations import Work
from tiel.mechanics import Medium, composition_of, padded
from tiel.mesh import names_of
from tiel.problem import Load, Problem, Support, components, faces_of, group_of, values_of
from tiel.results.accuracy.sides import ends_of_materials, facets_of, is_on_the_axis
from tiel.runtime.jit import compile_expression

import basix
import numpy as np
import ufl


class Unknown(NamedTuple):
    """By facet: where a support, a load or a constraint gives a traction of some size."""

    along_axes: np.ndarray
    along_normal: np.ndarray


def mismatches(
    problem: Problem, m: Medium, works: Sequence[Work], volumes: np.ndarray
) -> np.ndarray:
    """For each cell, its volume times j·A⁻¹j, for the stray traction j and the stiffness A.

    The two cells at an interface resist it together, and share its energy. Collective.
    """
    body, size = composition_of(m).body, m.components
    facets, unknown = body.cell_entities(body.dim - 1), _unknown_tractions(problem, m)
    is_exposed = ends_of_materials(m) & ~unknown.along_axes.all(axis=1)[facets]
    sides, tractions, stiffnesses = [], [], []
    for work in works:
        cell, side = np.nonzero(is_exposed[work.cells])
        sides.append(np.column_stack([work.cells[cell], side]).astype(np.int32))
        here = facets[*sides[-1].T]
        t, A = _on_sides(work, m, sides[-1], Unknown(*(x[here] for x in unknown)))
        tractions.append(t)
        stiffnesses.append(A)
    cell, side = np.concatenate(sides).T
    distinct, facet = np.unique(facets[cell, side], return_inverse=True)
    j, A = np.zeros((len(distinct), size)), np.zeros((len(distinct), size, size))
    own = np.concatenate(stiffnesses) / volumes[cell, None, None]
    np.add.at(j, facet, np.concatenate(tractions))
    np.add.at(A, facet, own)
    slip = np.linalg.solve(A, j[..., None])[facet]
    return np.bincount(cell, (slip.mT @ own @ slip).ravel(), len(body.cells))


def _on_sides(
    work: Work, m: Medium, sides: np.ndarray, unknown: Unknown
) -> tuple[np.ndarray, np.ndarray]:
    """The means of the traction, without its unknown parts, and of the stiffness."""
    N, size = padded(m.n), m.components
    normal = N if work.F is None else ufl.cofac(work.F) * N
    t, A = work.stress * N, work.resistance(N)
    if (thickness := composition_of(m).thickness) is not None:  # at a step, forces balance
        t, A = thickness * t, thickness**2 * A
    rows = [t, normal, *(A[i, :] for i in range(size))]
    X, weights = basix.make_quadrature(basix.cell.subentity_types(m.domain.basix_cell())[-2][0], 2)
    table = ufl.as_matrix([[row[i] for i in range(size)] for row in rows])
    found = compile_expression(m.domain.comm, table, X).eval(m.domain, sides)
    found = found.reshape(len(sides), len(X), len(rows), size)
    known = ~unknown.along_axes[:, None]
    t, n = found[:, :, 0] * known, found[:, :, 1] * known * unknown.along_normal[:, None, None]
    lengths = np.vecdot(n, n)
    is_left = lengths > 1e-12 * np.vecdot(found[:, :, 1], found[:, :, 1])
    t -= n * (is_left * np.vecdot(t, n) / (lengths + ~is_left))[..., None]
    weights = weights / weights.sum()
    return weights @ t, np.einsum("p,fpij->fij", weights, found[:, :, 2:])


def _unknown_tractions(problem: Problem, m: Medium) -> Unknown:
    body = composition_of(m).body
    along_axes = np.repeat(is_on_the_axis(m)[:, None], m.components, axis=1)
    along_normal = np.zeros(len(along_axes), dtype=bool)
    parts: list[Support | Load] = [*problem.supports, *problem.loads]
    for part in (part for part in parts if part.on is not None):
        group = group_of(part, problem.mesh)
        if isinstance(part, Load) and group.dim == body.dim:
            continue
        if (axes := _axes_of(part, m.components)) is None:
            along_normal[facets_of(group, body)] = True
        else:
            along_axes[np.ix_(facets_of(group, body), np.array(axes, dtype=int))] = True
    for name in (name for constraint in problem.constraints for name in faces_of(constraint)):
        along_axes[facets_of(names_of(problem.mesh).place(name), body)] = True
    return Unknown(along_axes, along_normal)


def _axes_of(part: Support | Load, count: int) -> list[int] | None:
    """Those along which it acts, or None if it acts along the normal."""
    if isinstance(part, Support):
        return None if part.normal is not None else list(components(part, count) or range(count))
    if part.pressure is not None:
        return None
    if part.moment is not None:
        return list(range(count))
    return [
        i for i, x in enumerate(values_of(part)[:count]) if not (isinstance(x, float) and x == 0)
    ]

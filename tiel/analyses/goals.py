"""Where the errors of the unsettled quantities come from, by dual weighted residuals.

A quantity's error is a sum over the cells of the answer's local error times that of an adjoint
(Becker and Rannacher, 2001). Each local error is the part of the cubic field that a quadratic one
cannot hold. One adjoint serves all the quantities that are read at points, since each is given the
sign of its own error (Hartmann and Houston, 2003). All functions are collective.
"""

from collections.abc import Sequence

from tiel.mechanics import padded
from tiel.mesh import at_nodes_of, basis_at, lagrange, sampled
from tiel.results import (
    Bar,
    Comparison,
    PostProcessor,
    Solution,
    cubic_of,
    postprocessor_of,
    reported_by,
)
from tiel.results.accuracy import cell_volumes, in_batches, jacobians

import basix
import numpy as np
import ufl
from dolfinx import fem

_PARTS = {"displacement": slice(3), "strain": slice(3, 12), "stress": slice(12, 21)}
_AS_BAD = 0.9  # as the worst point of a peak


def goal_indicators(solution: Solution, bars: Sequence[Bar], tolerance: float) -> np.ndarray:
    """Return, by own cell, its share of each kind of error, over what the tolerance allows."""
    cubic = cubic_of(solution)
    assert cubic is not None
    post = postprocessor_of(cubic)
    comparison = reported_by(solution).comparison
    comm = post.body.comm
    indicators = np.zeros(len(post.body.own_cells))

    def add(shares: np.ndarray, among: Sequence[Bar]) -> None:
        # A bar that is wider than its number tells no more than one that is as wide.
        excess = min(max(bar.relative for bar in among), 1) / tolerance
        indicators[:] += excess * shares / (comm.allreduce(shares.sum()) or 1)

    primal = _surplus(post, list(post.fields.values()))
    if comparison.locking:
        add(comparison.locking.work[: len(primal)], bars)
    for number in sorted({bar.shape for bar in bars if bar.shape is not None}):
        # An eigenvalue or a compliance is its own adjoint.
        shape = postprocessor_of(cubic.shapes[number] if number < len(cubic.shapes) else cubic)
        meridians = filter(None, (shape, shape.quarter))
        surplus = np.sum([_surplus(x, list(x.fields.values())) for x in meridians], axis=0)
        add(surplus, [x for x in bars if x.shape == number])
    of_the_state = [x for x in bars if x.shape is None or solution.analysis == "buckling"]
    totals = [bar for bar in of_the_state if bar.goal is None]
    at_points = [bar for bar in of_the_state if bar.goal is not None]
    if totals:
        add(primal, totals)
    if at_points and post.adjoint is not None:
        adjoint = post.adjoint(_functional(post, _weights(comparison, at_points, tolerance)))
        add(np.sqrt(primal * _surplus(post, adjoint)), at_points)
    elif at_points:  # the state that modes start from keeps no solver
        add(primal, at_points)
        add(np.sum([_shares(bar, tolerance, post) for bar in at_points], axis=0), at_points)
    # A contact that the mesh does not yet feel has no error in any field.
    for bar in at_points:
        if bar.goal and bar.goal.kind == "contact":
            add(_shares(bar, tolerance, post), [bar])
    return indicators


def corners_at_goals(post: PostProcessor, bars: Sequence[Bar]) -> np.ndarray:
    """Mark, by own cell and corner, the vertex that is nearest to each stress's worst point.

    A point's error falls more slowly than a cell's, so the cells there are bisected more often.
    """
    body = post.body
    marks = np.zeros((len(body.own_cells), len(body.reference_vertices)), dtype=bool)
    for bar in bars:
        goal = bar.goal
        if goal is not None and goal.kind not in ("displacement", "contact") and bar.error:
            is_worst = goal.weights * goal.errors > _AS_BAD * bar.error
            weights = basis_at(lagrange(body.cell_type, 1), goal.X[is_worst])
            marks[goal.cells[is_worst]] |= weights > 0.99 * weights.max(axis=1, keepdims=True)
    return marks


def _shares(bar: Bar, tolerance: float, post: PostProcessor) -> np.ndarray:
    """Share a quantity's relative error among the cells in which it passes the tolerance."""
    assert bar.goal is not None
    relative = bar.goal.errors / bar.size
    shares = np.zeros(len(post.body.own_cells))
    np.maximum.at(
        shares, bar.goal.cells, bar.goal.weights * np.maximum(relative - tolerance / 2, 0)
    )
    return np.asarray(shares * bar.relative / (post.body.comm.allreduce(shares.sum()) or 1))


def _weights(comparison: Comparison, bars: Sequence[Bar], tolerance: float) -> np.ndarray:
    """Return, by own cell, the weights of the displacement, the strain and the stress.

    Each points along its own change, so that no two errors cancel in their sum.
    """
    post = comparison.own
    weights = np.zeros((len(post.body.own_cells), 3 + 9 + 9))
    for bar in bars:
        goal = bar.goal
        assert goal is not None
        shares = _shares(bar, tolerance, post)[goal.cells]
        X = goal.X[:, None]
        own, cubic = (_fields_at(x, goal.cells, X) for x in (post, comparison.cubic))
        kind = goal.kind if goal.kind in _PARTS else "stress"
        change = (cubic - own)[:, _PARTS[kind]]
        size = np.maximum(np.linalg.norm(own[:, _PARTS[kind]], axis=1), comparison.typical[kind])
        length = np.linalg.norm(change, axis=1) * size
        weights[goal.cells, _PARTS[kind]] += (
            change * (shares / np.where(length, length, 1))[:, None]
        )
    return weights / cell_volumes(post.body, post.problem.model == "axisymmetric")[:, None]


def _fields_at(post: PostProcessor, cells: np.ndarray, X: np.ndarray) -> np.ndarray:
    state = post.recovery.at(cells, X)
    u = np.pad(sampled(post.u, cells, X)[:, 0], ((0, 0), (0, 3 - len(post.u))))
    return np.hstack([u, state.strain.reshape(-1, 9), state.stress.reshape(-1, 9)])


def _functional(post: PostProcessor, weights: np.ndarray) -> ufl.Form:
    """Return the weighted means of the displacement, the strain and the stress over the cells."""
    solid = post.model.solid
    w = solid.composition.function(
        np.pad(weights, ((0, len(post.body.cells) - len(weights)), (0, 0)))
    )
    fields = [padded(solid.state.u), solid.state.deformation.strain]
    integrals = []
    for part in solid.parts:
        entries = [x[i] for x in (*fields, solid.stress(part)) for i in np.ndindex(x.ufl_shape)]
        integrals.append(ufl.inner(w, ufl.as_vector(entries)) * part.on(solid.m.dx))
    return sum(integrals)


def _surplus(post: PostProcessor, fields: Sequence[fem.Function]) -> np.ndarray:
    """Return the energy of the part of the cubic fields that the quadratic ones cannot hold."""
    body = post.body
    solid = post.model.solid
    by_name = dict(zip(post.fields, fields, strict=True))
    shear = solid.composition.by_cell(lambda law: law.typical_shear)[body.own_cells]
    X, weights = basix.make_quadrature(body.domain.basix_cell(), 4)
    inverses = np.linalg.inv(jacobians(body))
    slopes = _highest_part(fields[0], X)[1:]
    energies = np.zeros(len(shear))
    for batch in in_batches(len(shear)):
        nodal = at_nodes_of(fields[0], body.own_cells[batch])
        gradients = np.einsum("dpn,cni,cdx->cpix", slopes, nodal, inverses[batch], optimize=True)
        energies[batch] = shear[batch] * (np.square(gradients).sum(axis=(2, 3)) @ weights)
    for name, split in solid.splits.items():
        T = by_name[name]
        stress = at_nodes_of(T, body.own_cells)[..., 0] @ _highest_part(T, X)[0].T
        energies += stress**2 @ weights / (split.kept[body.own_cells] + shear)
    return np.asarray(energies * cell_volumes(body, post.problem.model == "axisymmetric"))


def _highest_part(field: fem.Function, X: np.ndarray) -> np.ndarray:
    """Tabulate the basis less its interpolant of one degree lower, and then its derivatives."""
    element = field.function_space.element.basix_element
    lower = lagrange(element.cell_type.name, element.degree - 1)
    interpolant = lower.tabulate(1, X)[..., 0] @ basis_at(element, lower.points)
    return np.asarray(element.tabulate(1, X)[..., 0] - interpolant)

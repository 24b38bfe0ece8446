"""The stress that a projection misses where stiff fibres run along a face or an interface.

Such fibres carry their stress in a layer that may be thinner than a cell, and a projection spreads
it over the cell. The displacement of the face itself is far more accurate. So the residual r, which
is the strain along the fibre a less its projection, tells what is missing there: the stress
δ = k r, for the fibre's modulus k.

That would be too much where k is large, because the face would yield to δ, and so undo r. With the
matrix's shear modulus μ, its Young's modulus E and the height h of the cell, δ minimises

    ∫ ½ δ²/k − r δ + ½ β (a·n)² δ²/μ + ½ (h²/α) ((∂ₐδ)²/μ + |δ ∂ₐa|²/E)  ds.

The last terms are the complementary energy of the matrix, which has to balance δ: its traction on
the face, its change along the fibre, and its pull on a curved fibre. They leave δ only where the
fibre lies in the face and r is smooth along it, which the noise of a stiff term is not. This is one
Schur-complement step towards a richer multiplier, taken on the faces alone.

A mild fibre's face hardly yields, but its r ripples within each facet, as a quadratic cannot follow
a curved motion. So one more term, in (∂ₐ²δ)²/k, keeps that ripple out. See docs/results.md.
"""

from collections.abc import Callable
from functools import partial

from tiel.formulations import Solid, stiffness_weight
from tiel.mechanics import Composition, gradient, padded
from tiel.mesh import Body, basis_at
from tiel.problem import Problem
from tiel.results.stiff_lines import StiffLine, exposed_sides, greatest_compliance
from tiel.runtime import parallel
from tiel.solvers import assembled, solved_on

import numpy as np
import ufl
from dolfinx import fem, la
from ufl import dot
from ufl.core.expr import Expr
from ufl.geometry import FacetJacobianDeterminant

# α, by the degree of the projection. The first Legendre polynomial that it misses in a cell has 60
# or 168 as h² times its Rayleigh quotient. Two thirds of that keep triangles from overshooting.
_ALPHA = {1: 40, 2: 112}
_ON_TETRAHEDRA = 0.6  # of α, since those at a face are flat beside their neighbours
_RIPPLE = 0.05  # it divides a parabola within one facet by 37
_BETA = 10  # with less, a fibre that meets the face at a few degrees would bring its noise along


class SurfaceStress:
    """The equations of δ along one line. `degree` is that of the projection. Collective."""

    def __init__(self, line: StiffLine, solid: Solid, problem: Problem, degree: int) -> None:
        m = solid.m
        self._composition = solid.composition
        self._strain = _extension(line.direction, solid)
        alpha = _ALPHA[degree] * (_ON_TETRAHEDRA if m.cell == "tetrahedron" else 1)
        sides = exposed_sides(line, problem, m)
        self._ds = ufl.ds(1, domain=m.domain, subdomain_data=[(1, sides.ravel())], degree=4)
        # Where two faces meet, the layer under one shows in the other, as a parabola.
        self._space = solid.composition.stress_spaces.scalars(2)
        self._compliance = partial(_compliance, line=line, solid=solid, alpha=alpha)
        self._is_on_a_face = _is_on(sides, self._space)

    def solved(self, project: Callable[[Expr], fem.Function]) -> fem.Function:
        """Return δ as a quadratic field, which is zero beyond the cells at the faces."""
        q = ufl.TestFunction(self._space)
        residual = assembled((self._strain - project(self._strain)) * q * self._ds, self._space)
        delta = self._on_the_faces(residual)
        _continue_inwards(delta, self._is_on_a_face, self._composition)
        return delta

    def pulled_back(
        self,
        delta: fem.Function,
        weights: np.ndarray,
        transposed: Callable[[Expr, ufl.Measure], Expr],
        dx: ufl.Measure,
    ) -> ufl.Form:
        """Return a functional that changes with the state and the axes as weights · δ does.

        transposed: it gives the field whose product with any other, over dx, is the integral of
            that one's projection times an expression.
        """
        on_the_faces = _gathered_outwards(weights, self._is_on_a_face, self._composition)
        y = self._on_the_faces(on_the_faces)
        of_the_faces = (self._strain * y - self._compliance(delta, y)) * self._ds
        return of_the_faces - self._strain * transposed(y, self._ds) * dx

    def _on_the_faces(self, side: np.ndarray) -> fem.Function:
        space = self._space
        compliance = self._compliance(ufl.TrialFunction(space), ufl.TestFunction(space))
        own = slice(len(side))
        field = fem.Function(space)
        field.x.array[own] = solved_on(self._is_on_a_face[own], compliance * self._ds, side)
        field.x.scatter_forward()
        return field


def _extension(a: Expr, solid: Solid) -> Expr:
    """Return the elastic stretch along a less one, in a form that keeps its digits when small."""
    d = solid.state.deformation
    if solid.m.model == "plane_stress":  # a fibre along z carries nothing
        a = ufl.as_vector([a[0], a[1], 0])
    e = dot(a, d.elastic_strain * a)
    return 2 * e / (1 + ufl.sqrt(1 + 2 * e)) if d.is_large else e


def _compliance(p: Expr, q: Expr, line: StiffLine, solid: Solid, alpha: float) -> Expr:
    """Return the bilinear form of δ, per unit of area."""
    m = solid.m
    composition = solid.composition
    k = line.excess[composition.section_of_cell]
    mu = composition.by_cell(lambda law: law.softest)
    across = np.array(list(map(greatest_compliance, composition.sections)))
    # Quadratic elements resolve the strain of a mild fibre, which therefore needs no smoothing.
    yielding = stiffness_weight(k / mu) / alpha
    columns = [
        np.divide(1, k, out=np.zeros_like(k), where=k > 0),
        _BETA / mu,
        yielding / mu,
        yielding * across[composition.section_of_cell],
    ]
    of_fibre, to_traction, to_shear, to_pull = composition.function(np.column_stack(columns))

    a = line.direction
    n = padded(m.n)
    h = abs(ufl.JacobianDeterminant(m.domain) / FacetJacobianDeterminant(m.domain))
    width = abs(FacetJacobianDeterminant(m.domain)) ** (1 / (m.dim - 1))
    in_face = a - dot(a, n) * n
    curvature = gradient(a, m) * a
    # No layer is longer than the body. That keeps δ finite on a rigid fibre with both ends held.
    length = fem.Constant(m.domain, _span(composition.body))

    def slope(f: Expr) -> Expr:
        return dot(in_face, padded(ufl.grad(f)))

    def bend(f: Expr) -> Expr:
        along = ufl.as_vector([in_face[i] for i in range(m.dim)])
        return dot(along, ufl.grad(ufl.grad(f)) * along)

    return (
        (of_fibre + to_traction * dot(a, n) ** 2) * p * q
        + to_shear * h**2 * (slope(p) * slope(q) + p * q / length**2)
        + _RIPPLE * of_fibre * width**4 * bend(p) * bend(q)
        + to_pull * h**2 * dot(curvature, curvature) * p * q
    )


def _span(body: Body) -> float:
    """Return a diameter that a rotation does not change, as it does that of the bounding box."""
    corners = body.domain.geometry.x[body.corner_nodes[body.own_cells]]
    centre = body.comm.allreduce(corners.sum(axis=0).mean(axis=0)) / body.cell_count
    return 2 * parallel.largest(body.comm, np.linalg.norm(corners - centre, axis=-1).ravel())


def _continue_inwards(
    delta: fem.Function, is_on_a_face: np.ndarray, composition: Composition
) -> None:
    """Make δ a parabola of zero mean along each edge that leaves a face, so it adds no force."""
    space = delta.function_space
    linear = composition.stress_spaces.scalars().element.basix_element
    at_vertices = delta.x.array[space.dofmap.list[:, : linear.dim]]
    touches = at_vertices.any(axis=1)
    nodes = space.dofmap.list[touches]
    interpolant = at_vertices[touches] @ basis_at(linear, space.element.interpolation_points).T
    is_inside = ~is_on_a_face[nodes]
    # Each rank sets its ghosts too, since the owner of a cut node may have none of its cells.
    delta.x.array[nodes[is_inside]] = -interpolant[is_inside] / 2


def _gathered_outwards(
    weights: np.ndarray, is_on_a_face: np.ndarray, composition: Composition
) -> np.ndarray:
    """Apply the transpose of `_continue_inwards` to the weights of this rank's own nodes."""
    space = composition.stress_spaces.scalars(2)
    linear = composition.stress_spaces.scalars().element.basix_element
    nodes = space.dofmap.list[composition.body.own_cells]
    own = slice(len(weights))
    shares, gathered = (la.vector(space.dofmap.index_map) for _ in range(2))
    np.add.at(shares.array, nodes, 1)
    shares.scatter_reverse(la.InsertMode.add)
    shares.array[own] = weights / np.maximum(shares.array[own], 1)
    shares.scatter_forward()
    inside = (shares.array * ~is_on_a_face)[nodes]
    at_vertices = -inside @ basis_at(linear, space.element.interpolation_points) / 2
    np.add.at(gathered.array, nodes[:, : linear.dim], at_vertices)
    gathered.scatter_reverse(la.InsertMode.add)
    return np.asarray(weights + gathered.array[own])


def _is_on(sides: np.ndarray, space: fem.FunctionSpace) -> np.ndarray:
    """Return whether each node of the space lies on a side that some rank lists. Collective."""
    of_side = np.array(space.element.basix_element.entity_closure_dofs[-2])
    marks = la.vector(space.dofmap.index_map)
    marks.array[space.dofmap.list[sides[:, :1], of_side[sides[:, 1]]]] = 1
    marks.scatter_reverse(la.InsertMode.add)
    marks.scatter_forward()
    return np.asarray(marks.array > 0)

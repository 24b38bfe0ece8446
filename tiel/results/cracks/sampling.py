"""A solution at the quadrature points of cells and of facets, for the interaction integral."""

from collections.abc import Sequence
from typing import NamedTuple

from tiel.formulations import Solid
from tiel.mechanics import padded
from tiel.mesh import at_nodes_of, basis_at, lagrange, positions, sampled, slopes_at
from tiel.problem import Problem
from tiel.results.cracks.compliances import Compliances, as_vectors
from tiel.results.cracks.surfaces import area_vectors, jacobians_at
from tiel.results.element_stress import ElementStress
from tiel.runtime.jit import compile_expression
from tiel.system import LoadTerm

import basix
import numpy as np
import ufl
from dolfinx import fem
from ufl.core.expr import Expr

# How the radial and hoop directions of a ring turn into each other, per unit of angle.
TURN = np.array([[0.0, 0, -1], [0, 0, 0], [1, 0, 0]])
_POINTS_ON_AN_EDGE = {2: 12, 3: 8}


class Sample(NamedTuple):
    """Arrays by cell and point. Tensors are 3 × 3 in every model.

    weights: those of the quadrature, with the depth of a 2D body.
    shapes, slopes: the geometry's shape functions, and their gradients.
    normals: on facets, out of the cell.
    """

    x: np.ndarray
    weights: np.ndarray
    shapes: np.ndarray
    slopes: np.ndarray
    gradient: np.ndarray
    stress: np.ndarray
    normals: np.ndarray | None = None


class Sampler:
    """It reads the solid's present state, at small strain. Making it is collective."""

    def __init__(
        self, problem: Problem, solid: Solid, loads: Sequence[LoadTerm], compliances: Compliances
    ) -> None:
        self.body = body = solid.composition.body
        self.model = problem.model
        self.compliances = compliances
        self._solid = solid
        self._stress = ElementStress(solid, problem)
        prestate = solid.setting.prestate
        self._thermal = self._by_cell(prestate.thermal)
        self._initial = self._by_cell(prestate.stress)
        self._facet_points, self._facet_weights = _rule_for_roots(body.cell_type, body.dim)
        self._body_forces = []
        self._tractions = []
        for load in loads:
            density = load.amplitude * padded(load.density(None))
            entities = load.group.entities[load.group.dim]
            if load.group.dim == body.dim:
                self._body_forces.append((entities, self._by_cell(density)))
            else:
                # The normal makes it an expression on facets, which a uniform traction is not.
                with_normal = ufl.as_vector([*density, solid.m.n[0]])
                table = compile_expression(body.comm, with_normal, self._facet_points)
                self._tractions.append((entities, table))

    def in_cells(self, cells: np.ndarray, X: np.ndarray, weights: np.ndarray) -> Sample:
        J = jacobians_at(self.body, cells, X)
        return self._at(cells, X, weights * abs(np.linalg.det(J)))

    def on_facets(self, cells: np.ndarray, side: int) -> Sample:
        cell = self.body.domain.basix_cell()
        origin = self.body.reference_vertices[basix.topology(cell)[self.body.dim - 1][side][0]]
        X = origin + self._facet_points @ basix.cell.facet_jacobians(cell)[side].T
        areas = area_vectors(self.body, cells, np.full(len(cells), side), X)
        sizes = np.linalg.norm(areas, axis=-1)
        sample = self._at(cells, X, self._facet_weights * sizes)
        return sample._replace(normals=areas / sizes[..., None])

    def body_force(self, cells: np.ndarray, X: np.ndarray) -> np.ndarray:
        total = np.zeros((len(cells), len(X), 3))
        for loaded, density in self._body_forces:
            total += np.isin(cells, loaded)[:, None, None] * sampled(density, cells, X)
        return total

    def traction(self, cells: np.ndarray, side: int) -> np.ndarray:
        """Return that of the loads, at the points of `on_facets`."""
        body = self.body
        facets = body.cell_entities(body.dim - 1)[cells, side]
        total = np.zeros((len(cells), len(self._facet_weights), 3))
        for loaded, table in self._tractions:
            here = np.isin(facets, loaded)
            if here.any():
                pairs = np.column_stack([cells[here], np.full(here.sum(), side)]).astype(np.int32)
                total[here] += table.eval(body.domain, pairs).reshape(len(pairs), -1, 4)[..., :3]
        return total

    def stress_free_strain(self, cells: np.ndarray, X: np.ndarray, S: np.ndarray) -> np.ndarray:
        """Return ε₀ − Sσ₀ in Kelvin's notation, where the compliance is S."""
        strain = np.zeros(S.shape[:-1])
        shape = (*S.shape[:-2], 3, 3)
        if self._thermal is not None:
            strain += as_vectors(sampled(self._thermal, cells, X).reshape(shape))
        if self._initial is not None:
            strain -= np.matvec(S, as_vectors(sampled(self._initial, cells, X).reshape(shape)))
        return strain

    def _at(self, cells: np.ndarray, X: np.ndarray, weights: np.ndarray) -> Sample:
        body = self.body
        solid = self._solid
        u = solid.state.u
        x = positions(body.domain, cells, X)
        inverses = np.linalg.inv(jacobians_at(body, cells, X))
        nodal = np.pad(at_nodes_of(u, cells), ((0, 0), (0, 0), (0, 3 - len(u))))
        element = u.function_space.element.basix_element
        gradient = nodal.mT[:, None] @ slopes_at(element, X) @ inverses
        state = self._stress.at(cells, X)
        if self.model == "axisymmetric":
            radii = np.maximum(x[..., :1], 1e-300)
            gradient[..., 2] = basis_at(element, X) @ nodal @ TURN.T / radii
            weights = weights * 2 * np.pi * radii[..., 0]
        elif body.dim == 2:
            gradient[..., 2, 2] = state.strain[..., 2, 2]
            thickness = solid.composition.thickness
            weights = weights * (1 if thickness is None else sampled(thickness, cells, X)[..., 0])
        geometry = lagrange(body.cell_type, body.degree)
        slopes = slopes_at(geometry, X) @ inverses
        return Sample(x, weights, basis_at(geometry, X), slopes, gradient, state.stress)

    def _by_cell(self, expression: Expr | None) -> fem.Function | None:
        """Interpolate it in each cell, as a vector, at nodes that keep clear of its sides."""
        if expression is None:
            return None
        body = self.body
        parts = ufl.as_vector([expression[i] for i in np.ndindex(expression.ufl_shape)])
        variant = basix.LagrangeVariant["gl_centroid" if body.is_simplex else "gl_warped"]
        element = basix.ufl.element("DG", body.cell_type, 2, variant, shape=parts.ufl_shape)
        function = fem.Function(fem.functionspace(body.domain, element))
        space = function.function_space
        parts = self._solid.state.with_its_stretch(parts)
        table = compile_expression(body.comm, parts, space.element.interpolation_points)
        nodes = space.dofmap.list[body.own_cells]
        found = np.reshape(table.eval(body.domain, body.own_cells), (*nodes.shape, len(parts)))
        function.x.array.reshape(-1, len(parts))[nodes] = found
        return function


def _rule_for_roots(cell_type: str, dim: int) -> tuple[np.ndarray, np.ndarray]:
    """Return a quadrature on facets that takes in 1/√r at any edge, by crowding points there."""
    points, weights = np.polynomial.legendre.leggauss(_POINTS_ON_AN_EDGE[dim])
    s = (1 + np.sin(np.pi * points / 2)) / 2
    weights = weights * np.pi / 4 * np.cos(np.pi * points / 2)
    if dim == 2:
        return s[:, None], weights
    a, b = (x.ravel() for x in np.meshgrid(s, s))
    weights = np.outer(weights, weights).ravel()
    if cell_type == "hexahedron":
        return np.column_stack([a, b]), weights
    return np.column_stack([a, b * (1 - a)]), weights * (1 - a)

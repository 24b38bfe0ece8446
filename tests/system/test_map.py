"""The map u = P û + g, with multi-point constraints."""

from unittest.mock import patch

from tiel import Load, Support
from tiel.runtime.parallel import WORLD, joined
from tiel.solvers import ConstraintMap, Solver
from tiel.system import LinearEquations, System
from tiel.system.constraints.supports import Supports

import numpy as np
import pytest
from helpers import CARBON, box, ratios, tension
from petsc4py import PETSc


def solved(problem, solver, rows_of):
    """The displacement, the points, and the constraints' forces, all on this rank's own nodes.

    rows_of(x, unknown) gives further constraints: local rows, global columns, weights and offsets.
    """
    discrete = System(problem, "robust")
    plain = Supports.constraints
    space = LinearEquations(discrete).assemble().spaces[0]
    own = space.dofmap.index_map.size_local
    dim = space.dofmap.bs
    x = space.tabulate_dof_coordinates()[:own, :dim]
    first = dim * space.dofmap.index_map.local_range[0]
    rows, columns, weight, offsets = rows_of(x, first + np.arange(own * dim).reshape(own, dim))

    def with_links(self, weak):
        given = plain(self, weak)
        links = PETSc.Mat().createAIJ([(own * dim, None)] * 2, nnz=(1, 1), bsize=dim, comm=WORLD)
        for row, column in zip(rows, np.broadcast_to(columns, rows.shape), strict=True):
            links[row, column] = weight
        links.assemble()
        given.bound[rows - first] = True
        given.offset[rows - first] = offsets
        return ConstraintMap(given.bound, given.offset, links)

    chosen = Solver(solver, {})
    with patch.object(Supports, "constraints", with_links):
        for _ in range(2):  # as in a sweep
            system = LinearEquations(discrete).assemble()
            chosen.set_system(system, discrete.hints)
            answer = chosen.solve(system.b)
    assert answer.iterations < 150
    fields = system.fields(answer.x)
    return fields[0].reshape(own, dim), x, system.reactions(fields).reshape(own, dim)


def rigid_face(cell, material, solver):
    """A face that stays flat turns an uneven traction into a uniform stress."""
    mesh = box(cell, 0.2)
    uneven = Load(on="x1", traction=["2*y", 0, 0][: mesh.dim])
    problem = tension(mesh, material, (0, 1, 0), loads=[uneven])

    def one_ux(x, unknown):
        on_face = unknown[x[:, 0] > 1 - 1e-9, 0]
        leader = joined(WORLD, on_face).max()
        return on_face[on_face != leader], leader, 1, 0

    u, x, forces = solved(problem, solver, one_ux)
    strain = (material.compliance((0, 1, 0)) @ [1, 0, 0, 0, 0, 0])[: mesh.dim]
    np.testing.assert_allclose(u, x * strain, atol=1e-6 * strain[0])
    on_face = joined(WORLD, np.column_stack([forces[:, 0], x[:, 1]])[x[:, 0] > 1 - 1e-9])
    assert on_face[:, 0].sum() == pytest.approx(0, abs=1e-6)
    assert on_face[:, 0] @ on_face[:, 1] == pytest.approx(1 / 2 - 2 / 3, abs=1e-6)


@pytest.mark.parametrize("solver", ["direct", "iterative"])
@pytest.mark.parametrize("material", [CARBON, ratios(1e6, 0.99, 0.5)], ids=["mild", "stiff"])
@pytest.mark.parametrize("cell", ["quadrilateral", "tetrahedron"])
def test_a_rigid_face(cell, material, solver):
    rigid_face(cell, material, solver)


@pytest.mark.parametrize("solver", ["direct", "iterative"])
def test_an_oblique_roller_that_is_moved(solver):
    """The roller sets ux + 2 uy at x = 1, and so stands in for a traction along (1, 2)."""
    mesh = box("triangle", 0.2)
    material = ratios(1e4)
    xx, yy, xy = material.compliance((3, 1)) @ [1, 0, 2]
    exact = [f"{xx} * x + {xy} * y", f"{yy} * y"]
    parts = {"model": "plane_strain", "supports": [Support(on="x0", u=exact)]}
    sides = [Load(on="y0", traction=[-2, 0]), Load(on="y1", traction=[2, 0])]

    def roller(x, unknown):
        end = x[:, 0] > 1 - 1e-9
        return *unknown[end].T, -2, xx + (xy + 2 * yy) * x[end, 1]

    u, x, forces = solved(tension(mesh, material, (3, 1), loads=sides, **parts), solver, roller)
    np.testing.assert_allclose(u, x @ [[xx, 0], [xy, yy]], atol=1e-6)
    np.testing.assert_allclose(forces[x[:, 0] > 1 - 1e-9].sum(axis=0), [1, 2], atol=1e-6)

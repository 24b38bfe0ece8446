"""The gradient by a field of angles in dolfinx-adjoint, with a multiplier for the fibre too.

It prints the CPU seconds of the solve and of the gradient. The argument is the cells along a side.
"""

import sys
import time

from mpi4py import MPI

import basix.ufl
import dolfinx_adjoint as adjoint
import numpy as np
import pyadjoint
import ufl
from dolfinx import fem, mesh

MU, LAM, KEPT, FIBRE = 1 / 2.6, 0.4, 12.0, 1e4
MUMPS = {"ksp_type": "preonly", "pc_type": "cholesky", "pc_factor_mat_solver_type": "mumps"}


def seconds(side):
    pyadjoint.get_working_tape().clear_tape()
    domain = mesh.create_unit_square(MPI.COMM_WORLD, side, side)
    start = time.process_time()
    theta = adjoint.Function(fem.functionspace(domain, ("Lagrange", 1)))
    theta.interpolate(lambda x: np.radians(30 + 15 * np.sin(2 * x[0] + 3 * x[1])))
    elements = [basix.ufl.element("P", "triangle", n, shape=s) for n, s in ((2, (2,)), (1, ()))]
    space = fem.functionspace(domain, basix.ufl.mixed_element(elements))
    (u, T), (v, S) = ufl.TrialFunctions(space), ufl.TestFunctions(space)
    a = ufl.as_vector([ufl.cos(theta), ufl.sin(theta)])
    e, f = ufl.sym(ufl.grad(u)), ufl.sym(ufl.grad(v))
    along, its_test = ufl.dot(a, e * a), ufl.dot(a, f * a)
    density = 2 * MU * ufl.inner(e, f) + LAM * ufl.tr(e) * ufl.tr(f) + KEPT * along * its_test
    density += T * its_test + S * along - T * S / FIBRE
    left, right = (
        mesh.locate_entities_boundary(domain, 1, lambda x, at=at: np.isclose(x[0], at))
        for at in (0, 1)
    )
    ds = ufl.ds(1, domain=domain, subdomain_data=mesh.meshtags(domain, 1, right, 1))
    displacements = space.sub(0).collapse()[0]
    held = fem.locate_dofs_topological((space.sub(0), displacements), 1, left)
    state = adjoint.Function(space)
    problem = adjoint.LinearProblem(
        density * ufl.dx(degree=4),
        0.02 * v[1] * ds,
        u=state,
        bcs=[fem.dirichletbc(fem.Function(displacements), held, space.sub(0))],
        petsc_options=MUMPS,
        adjoint_petsc_options=MUMPS,
    )
    problem.solve()
    goal = adjoint.assemble_scalar(state[1] * ds)
    solved = time.process_time()
    gradient = pyadjoint.ReducedFunctional(goal, pyadjoint.Control(theta)).derivative()
    assert np.isfinite(gradient.x.array).all() and gradient.x.array.any()
    return solved - start, time.process_time() - solved


seconds(4)  # which compiles the forms
print(*seconds(int(sys.argv[1])))

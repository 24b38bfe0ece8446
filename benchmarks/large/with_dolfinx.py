"""DOLFINx as its tutorials would write it: Taylor and Hood's simplices, SNES and MUMPS.

An option names SNES's line search.
"""

from mpi4py import MPI

import basix.ufl
import numpy as np
import ufl
from dolfinx import fem, mesh
from dolfinx.fem.petsc import NonlinearProblem
from problem import K, in_steps, job

JOB, COMM = job(), MPI.COMM_WORLD
dim = 2 if JOB.is_plane else 3
domain = (mesh.create_unit_square if dim == 2 else mesh.create_unit_cube)(COMM, *JOB.counts[:dim])
domain.geometry.x[:] = JOB.placed(domain.geometry.x)
cell = domain.basix_cell()
elements = [basix.ufl.element("P", cell, 2, shape=(dim,)), basix.ufl.element("P", cell, 1)]
W = fem.functionspace(domain, basix.ufl.mixed_element(elements))
w, load = fem.Function(W), fem.Constant(domain, 0.0)
u, pressure = ufl.split(w)

F = ufl.Identity(dim) + ufl.grad(u)
J, b = ufl.det(F), F * ufl.as_vector(JOB.fibre[:dim])
e = J ** (-2 / 3) * ufl.dot(b, b) - 1
e = ufl.conditional(e >= 0, e, 0) if JOB.goes_slack else e
energy = J ** (-2 / 3) * (ufl.inner(F, F) + 3 - dim) / 2 + fem.Constant(domain, JOB.k) / 2 * e**2
energy += pressure * (J - 1) - pressure**2 / (2 * K)

left, right = (
    mesh.locate_entities_boundary(domain, dim - 1, lambda x, at=at: np.isclose(x[0], at))
    for at in (0, JOB.length)
)
ds = ufl.Measure("ds", domain, subdomain_data=mesh.meshtags(domain, dim - 1, right, 1))
work = load * ufl.dot(ufl.as_vector(JOB.traction[:dim]), u) * ds(1)
V = W.sub(0).collapse()[0]
clamped = fem.locate_dofs_topological((W.sub(0), V), dim - 1, left)
problem = NonlinearProblem(
    ufl.derivative(energy * ufl.dx(degree=2) - work, w),
    w,
    bcs=[fem.dirichletbc(fem.Function(V), clamped, W.sub(0))],
    petsc_options_prefix="plain_",
    petsc_options={
        "snes_linesearch_type": (JOB.options or ["bisection"])[0],
        "snes_rtol": 1e-6,
        "snes_stol": 1e-7,
        "snes_max_it": 100,
        "snes_divergence_tolerance": 1e30,
        "ksp_type": "preonly",
        "pc_type": "cholesky",
        "pc_factor_mat_solver_type": "mumps",
        "mat_mumps_icntl_14": 200,
    },
)
iterations = []


def attempt(factor):
    before, load.value = w.x.array.copy(), factor
    problem.solve()
    iterations.append(problem.solver.getIterationNumber())
    if not problem.solver.is_converged:
        w.x.array[:] = before
    return problem.solver.is_converged


has_finished = in_steps(attempt, iterations)
moved = w.sub(0).collapse()
nodes = moved.function_space.tabulate_dof_coordinates(), moved.x.array.reshape(-1, dim)
points, values = (np.concatenate(COMM.allgather(x)) for x in nodes)
if COMM.rank == 0:
    unknowns = W.dofmap.index_map.size_global
    JOB.report(points, values if has_finished else None, sum(iterations), unknowns)

"""DOLFINx as its tutorials would write it.

plain_dolfinx.py cook N | study CASES.json | isotropic|block|plate MESH.msh cholesky|gamg
"""

import json
import sys
from pathlib import Path

from mpi4py import MPI

import gmsh
import numpy as np
import ufl
from dolfinx import fem, la, mesh
from dolfinx.fem.petsc import LinearProblem
from dolfinx.io.gmsh import model_to_mesh
from petsc4py import PETSc
from problems import COOK_CORNERS, PAIRS, moduli, stiffnesses

COMM = MPI.COMM_WORLD
LU = {"ksp_type": "preonly", "pc_type": "lu", "pc_factor_mat_solver_type": "mumps"}
GAMG = {"ksp_type": "cg", "pc_type": "gamg", "ksp_rtol": 1e-8, "ksp_max_it": 20_000}


def papers_form(domain, degree, constants, fibre, reduced):
    dim = domain.geometry.dim
    V = fem.functionspace(domain, ("Lagrange", degree, (dim,)))
    u, v = ufl.TrialFunction(V), ufl.TestFunction(V)
    lam, mu, alpha, beta = (fem.Constant(domain, float(c)) for c in constants)
    a = fem.Constant(domain, np.array(fibre))
    # The one-point rule has a subdomain of its own, or FFCx would miscompile the sum.
    cells = np.arange(domain.topology.index_map(dim).size_local, dtype=np.int32)
    dx = ufl.Measure("dx", domain, subdomain_data=mesh.meshtags(domain, dim, cells, 1))
    full, centre = dx(degree=2 * degree), dx(1, degree=0)
    e_u, e_v = ufl.sym(ufl.grad(u)), ufl.sym(ufl.grad(v))
    along_u, along_v = ufl.dot(a, e_u * a), ufl.dot(a, e_v * a)
    form = 2 * mu * ufl.inner(e_u, e_v) * full
    form += alpha * (along_u * ufl.div(v) + ufl.div(u) * along_v) * full
    form += lam * ufl.div(u) * ufl.div(v) * (centre if "lambda" in reduced else full)
    form += beta * along_u * along_v * (centre if "beta" in reduced else full)
    return form


def solve(form, traction, length, options):
    """Clamped at x = 0 and loaded at x = length. Returns u and the work of the load."""
    v = form.arguments()[0]
    V = v.ufl_function_space()
    domain, dim = V.mesh, len(traction)
    left, right = (
        mesh.locate_entities_boundary(domain, dim - 1, lambda x, at=at: np.isclose(x[0], at))
        for at in (0, length)
    )
    ds = ufl.Measure("ds", domain, subdomain_data=mesh.meshtags(domain, dim - 1, right, 1))
    load = ufl.dot(fem.Constant(domain, np.array(traction)), v) * ds(1)
    clamp = fem.dirichletbc(np.zeros(dim), fem.locate_dofs_topological(V, dim - 1, left), V)
    problem = LinearProblem(
        form,
        load,
        bcs=[clamp],
        petsc_options_prefix="plain_",
        petsc_options=options | {"ksp_error_if_not_converged": True},
    )
    if options is GAMG:
        problem.A.setNearNullSpace(rigid_modes(V))
    solution = problem.solve()
    return solution, problem.b.dot(solution.x.petsc_vec)


def rigid_modes(V):
    x = V.tabulate_dof_coordinates()
    basis = [la.vector(V.dofmap.index_map, 3) for _ in range(6)]
    for i, axis in enumerate(np.eye(3)):
        basis[i].array[i::3] = 1
        basis[3 + i].array[:] = np.cross(axis, x).ravel()
    la.orthonormalize(basis)
    return PETSc.NullSpace().create(vectors=[vector.petsc_vec.copy() for vector in basis])


def cook(element, p, angle, n):
    domain = mesh.create_unit_square(COMM, n, n, mesh.CellType.quadrilateral)
    s, t = domain.geometry.x[:, :2].T.copy()
    domain.geometry.x[:, :2] = (
        np.column_stack([(1 - s) * (1 - t), s * (1 - t), s * t, (1 - s) * t]) @ COOK_CORNERS
    )
    fibre = np.cos(np.radians(angle)), np.sin(np.radians(angle))
    form = papers_form(domain, int(element[1]), moduli(250, p, 0.49995), fibre, element)
    u, _ = solve(form, [0, 6.25], 48, LU)
    at_tip = np.isclose(u.function_space.tabulate_dof_coordinates()[:, 1], 60)
    return COMM.allreduce(u.x.array[1::2][at_tip].max(initial=-np.inf), op=MPI.MAX)


def solid(name, path, solver):
    gmsh.initialize()
    gmsh.option.setNumber("General.Terminal", 0)
    if COMM.rank == 0:
        gmsh.merge(path)
    domain, regions, *_ = model_to_mesh(gmsh.model, COMM, 0)
    V = fem.functionspace(domain, ("Lagrange", 2, (3,)))
    e_u, e_v = (ufl.sym(ufl.grad(w)) for w in (ufl.TrialFunction(V), ufl.TestFunction(V)))
    if name == "isotropic":
        lam, mu, *_ = moduli(1, 1, 0.3)
        density = 2 * mu * ufl.inner(e_u, e_v) + lam * ufl.tr(e_u) * ufl.tr(e_v)
    else:
        C = fem.Function(fem.functionspace(domain, ("DG", 0, (6, 6))))
        C.x.array.reshape(-1, 6, 6)[regions.indices] = stiffnesses(name)[regions.values - 1]
        e_u, e_v = (ufl.as_vector([e[i, j] * (1 + (i != j)) for i, j in PAIRS]) for e in (e_u, e_v))
        density = ufl.dot(C * e_u, e_v)
    dx = ufl.dx(degree=2 if domain.ufl_cell().is_simplex else 4)
    length = COMM.allreduce(domain.geometry.x[:, 0].max(), op=MPI.MAX)
    options = GAMG if solver == "gamg" else LU | {"pc_type": solver}
    return solve(density * dx, [0, 0, 1.0], length, options)[1] / 2


work, *arguments = sys.argv[1:]
if work == "cook":
    answer = cook("Q1_CG_UI_beta_lambda", 1e4, 60, int(arguments[0]))
elif work == "study":
    answer = sum(cook(*case) for case in json.loads(Path(arguments[0]).read_text()))
else:
    answer = solid(work, *arguments)
if COMM.rank == 0:
    print("answer", answer)

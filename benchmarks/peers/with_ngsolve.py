"""NGSolve on two threads, in an environment of its own.

with_ngsolve.py cook N | block|plate MESH.npz
"""

import sys

import ngsolve as ng
import numpy as np
from netgen import meshing
from problems import COOK_CORNERS, PAIRS, moduli, stiffnesses


def netgen_mesh(points, cells, held, loaded, regions):
    dim = points.shape[1]
    mesh = meshing.Mesh(dim=dim)
    mesh.AddPoints(np.pad(points, ((0, 0), (0, 3 - dim))))
    parts = [(f"region{n}", dim, cells[regions == n]) for n in range(regions.max() + 1)]
    parts += [("held", dim - 1, held), ("loaded", dim - 1, loaded)]
    for name, of_dim, rows in parts:
        rows = np.ascontiguousarray(rows, dtype=np.int32)
        mesh.AddElements(dim=of_dim, index=mesh.AddRegion(name, dim=of_dim), data=rows, base=0)
    return ng.Mesh(mesh)


def papers_form(mesh, constants, fibre):
    lam, mu, alpha, beta = constants
    space = ng.H1(mesh, order=1, dim=2, dirichlet="held")
    u, v = space.TnT()
    a = ng.CF(tuple(fibre))
    e_u, e_v = ng.Sym(ng.Grad(u)), ng.Sym(ng.Grad(v))
    along_u, along_v, div_u, div_v = e_u * a * a, e_v * a * a, ng.Trace(e_u), ng.Trace(e_v)
    soft = 2 * mu * ng.InnerProduct(e_u, e_v) + alpha * (along_u * div_v + div_u * along_v)
    stiff = lam * div_u * div_v + beta * along_u * along_v
    form = ng.BilinearForm(space, symmetric=True)
    form += soft.Compile() * ng.dx(intrules={ng.QUAD: ng.IntegrationRule(ng.QUAD, 2)})
    form += stiff.Compile() * ng.dx(intrules={ng.QUAD: ng.IntegrationRule(ng.QUAD, 0)})
    return form


def solve(form, traction):
    space, v = form.space, form.space.TestFunction()
    form.Assemble()
    load = ng.LinearForm(ng.CF(traction) * v * ng.ds("loaded")).Assemble()
    inverse = form.mat.Inverse(space.FreeDofs(), inverse="sparsecholesky")
    solution = ng.GridFunction(space)
    solution.vec.data = inverse * load.vec
    return solution, ng.InnerProduct(load.vec, solution.vec)


def cook(n):
    s, t = (grid.ravel() for grid in np.meshgrid(*[np.linspace(0, 1, n + 1)] * 2))
    points = np.column_stack([(1 - s) * (1 - t), s * (1 - t), s * t, (1 - s) * t]) @ COOK_CORNERS
    i = np.arange(len(points)).reshape(n + 1, n + 1)
    cells = np.stack([i[:-1, :-1], i[:-1, 1:], i[1:, 1:], i[1:, :-1]], axis=-1).reshape(-1, 4)
    held, loaded = (np.column_stack([i[:-1, end], i[1:, end]]) for end in (0, -1))
    mesh = netgen_mesh(points, cells, held, loaded, np.zeros(len(cells), dtype=int))
    u, _ = solve(papers_form(mesh, moduli(250, 1e4, 0.49995), (0.5, 0.75**0.5)), (0, 6.25))
    return u.vec.FV().NumPy()[-1]


def solid(name, path):
    space = ng.H1(netgen_mesh(**np.load(path)), order=2, dim=3, dirichlet="held")
    strains = (ng.Sym(ng.Grad(w)) for w in space.TnT())
    e_u, e_v = (ng.CF(tuple(e[i, j] * (1 + (i != j)) for i, j in PAIRS)) for e in strains)
    form = ng.BilinearForm(space, symmetric=True)
    for n, C in enumerate(stiffnesses(name)):
        form += (ng.CF(tuple(C.ravel()), dims=(6, 6)) * e_u * e_v).Compile() * ng.dx(f"region{n}")
    return solve(form, (0, 0, 1))[1] / 2


ng.SetNumThreads(2)
with ng.TaskManager():
    print("answer", cook(int(sys.argv[2])) if sys.argv[1] == "cook" else solid(*sys.argv[1:]))

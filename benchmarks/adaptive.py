"""What `tolerance` reaches in the energy norm alone, and what the estimate of the error costs.

    ./run python benchmarks/adaptive.py [cook] [hole] [corner] [cost]

All four take about a quarter of an hour. Each problem is solved once before it is timed, so that
its forms are compiled.
"""

import logging
import math
import sys
import tempfile
import time
from functools import partial
from itertools import product
from pathlib import Path

import tiel
from tiel import Load, Material, Problem, Section, Support, read_mesh
from tiel.analyses.static import LinearStatic
from tiel.mesh.shapes import panel
from tiel.runtime import parallel
from tiel.runtime.tables import table
from tiel.studies.benchmarks import Cook
from tiel.studies.options import ANGLES

import numpy as np
from cook_reference import TIP, converged_tips, pose

solve = partial(tiel.solve, error_bars=False)
SCRATCH = tempfile.TemporaryDirectory()
FIBRES = Material.from_ratios(E_t=1, p=1e4, q=1, nu_l=0.3, nu_t=0.3)
# Stiff fibres carry the hole's disturbance 160 times further along them than across.
PLATE = """SetFactory("OpenCASCADE"); Rectangle(1) = {0, 0, 0, 3000, 40}; Disk(2) = {0, 0, 0, 1};
BooleanDifference(3) = { Surface{1}; Delete; }{ Surface{2}; Delete; };
Mesh.MeshSizeMin = 20; Mesh.MeshSizeMax = 20;
"""
BLOCK = """SetFactory("OpenCASCADE"); Box(1) = {0, 0, 0, 2, 2, 1};
"""
NOTCH = """Box(2) = {1, 1, 0, 1, 1, 1};
BooleanDifference(3) = { Volume{1}; Delete; }{ Volume{2}; Delete; };
"""


def meshed(script, size=None):
    """Refining reads the geometry again, so its file must stay."""
    sizes = f"Mesh.MeshSizeMin = {size}; Mesh.MeshSizeMax = {size};\n" if size else ""
    (path := Path(tempfile.mkdtemp(dir=SCRATCH.name), "body.geo")).write_text(script + sizes)
    return read_mesh(path)


def refined(problem, most):
    """The solution, and the whole run's time over that of its last solve alone."""
    solve(problem, tolerance=1e-6, max_dofs=2 * solve(problem).dofs)
    start = time.perf_counter()
    solution = solve(problem, tolerance=1e-6, max_dofs=most)
    middle = time.perf_counter()
    assert solve(solution.problem).error["estimate"]
    return solution, (middle - start) / (time.perf_counter() - middle)


def cook():
    stiffnesses, angles = (1.0001, 10, 1e2, 1e3, 1e4, 1e5), ANGLES[:-1]
    converged = converged_tips(list(product(stiffnesses, angles)))
    for angle in angles:  # the layers' share of the tip falls as 1/√p
        lower, upper = converged[1e4, angle], converged[1e5, angle]
        converged[1e7, angle] = upper + (upper - lower) * 0.9 / (math.sqrt(10) - 1)
    mesh, rows = panel(Cook.corners, 9.0, "triangle", parallel.SELF), []
    for p, most in product((*stiffnesses, 1e7), (10_000, 40_000)):
        runs = {angle: refined(pose(mesh, p, angle), most) for angle in angles}
        errors = {a: x.displacement_at(TIP)[1] / converged[p, a] - 1 for a, (x, _) in runs.items()}
        worst = max(angles, key=lambda angle: abs(errors[angle]))
        cost = np.median([ratio for _, ratio in runs.values()])
        rows.append([f"{p:g}", f"{most:,}", f"{errors[worst]:+.2%}", f"{worst}", f"{cost:.1f}"])
    print(f"Cook's membrane, from {mesh.cell_count} triangles")
    print(table(["p", "max_dofs", "worst tip", "at degrees", "run over last solve"], rows))


def hole():
    problem = Problem(
        meshed(PLATE),
        model="plane_stress",
        sections=[Section(FIBRES, angle=0)],
        supports=[Support(on="xmin", ux=0), Support(on="ymin", uy=0)],
        loads=[Load(on="xmax", traction=[1, 0])],
    )
    exact = 1 + math.sqrt(2 * (math.sqrt(FIBRES.p) - FIBRES.nu_l) + FIBRES.E_l / FIBRES.G_l)
    solution, cost = refined(problem, 100_000)
    rows = [
        [f"{x.dofs:,}", f"{x.error['estimate']:.4%}", f"{x.fibre_stress_at((0, 1)) / exact:.4f}"]
        for x in solution.refinement
    ]
    print(f"A hole, whose stress concentrates by {exact:.1f}. Run over last solve: {cost:.1f}")
    print(table(["unknowns", "estimate", "over Lekhnitskii's"], rows))


def clamped(mesh, material=FIBRES):
    return Problem(
        mesh,
        sections=[Section(material, fibre=(3, 2, 1))],
        supports=[Support(on="ymax", u=[0, 0, 0])],
        loads=[Load(on="xmax", traction=[0, 1, 0.3])],
    )


def corner():
    """The finest adapted mesh stands for the converged energy."""
    finest = solve(clamped(meshed(BLOCK + NOTCH, 0.5)), tolerance=1e-6, max_dofs=300_000)

    def row(kind, x, cost=None):
        missing = x.energy / finest.energy - 1
        ratio = f"{cost:.1f}" if cost else ""
        return [kind, f"{x.dofs:,}", f"{x.error['estimate']:.1%}", f"{missing:+.2%}", ratio]

    rows = [row("even", solve(clamped(meshed(BLOCK + NOTCH, h)))) for h in (0.15, 0.08, 0.052)]
    first = finest.refinement[0].problem
    rows += [row("adapted", *refined(first, most)) for most in (20_000, 40_000, 80_000)]
    rows.append(row("adapted", finest))
    print("An L-shaped block")
    print(table(["mesh", "unknowns", "estimate", "energy", "run over last solve"], rows))


def cost():
    mild = Material.from_ratios(E_t=1, p=10, q=1, nu_l=0.3, nu_t=0.3)
    problems = [
        (f"{cell}s, p = {p:g}", pose(panel(Cook.corners, size, cell, parallel.SELF), p, 60))
        for size, cell, p in product((4.0, 0.4), ("triangle", "quadrilateral"), (10, 1e4))
    ]
    for size, (name, material) in product((0.4, 0.1), {"10": mild, "10000": FIBRES}.items()):
        problems.append((f"tetrahedra, p = {name}", clamped(meshed(BLOCK, size), material)))
    rows = []
    for name, problem in problems:
        for _ in range(2):
            start = time.perf_counter()
            solution = LinearStatic(problem, "robust").solve()
            middle = time.perf_counter()
            assert solution.error["estimate"]
            seconds = time.perf_counter() - middle
        rows.append(
            [name, f"{solution.dofs:,}", f"{seconds:.3f}", f"{seconds / (middle - start):.2f}"]
        )
    print(table(["the estimate on", "unknowns", "seconds", "over the solve"], rows))


logging.getLogger("tiel").addHandler(logging.NullHandler())
for part in (cook, hole, corner, cost):
    if part.__name__ in sys.argv or len(sys.argv) == 1:
        part()
        print(flush=True)

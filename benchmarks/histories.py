"""The cost and the error of paths and histories, against the stiffness of the fibres.

    ./run python benchmarks/histories.py [arch] [relaxing] [vibrating]

All three take a few minutes. Every solve has the default settings, without error bars.
"""

import logging
import math
import sys
import tempfile
from functools import cache, partial
from pathlib import Path

import tiel
from tiel import Family, Load, Material, Problem, Section, Support
from tiel.runtime.tables import table

import numpy as np

solve = partial(tiel.solve, error_bars=False)
SCRATCH = tempfile.TemporaryDirectory()
STIFFNESSES = [10, 1e2, 1e4, 1e6, 1e8, math.inf]
TIP = (2, 1)
# A circular arch of span 2, rise 0.1 and thickness 0.05.
ARCH = """Point(1) = {0, -4.95, 0};
Point(2) = {-0.995, -0.0245, 0}; Point(3) = {0.995, -0.0245, 0};
Point(4) = {1.005, 0.0245, 0}; Point(5) = {-1.005, 0.0245, 0};
Circle(1) = {2, 1, 3}; Line(2) = {3, 4}; Circle(3) = {4, 1, 5}; Line(4) = {5, 2};
Curve Loop(1) = {1:4}; Plane Surface(1) = {1};
Physical Surface("arch") = {1}; Physical Curve("ends") = {2, 4}; Physical Curve("top") = {3};
Mesh.MeshSizeMax = 0.025; Mesh.ElementOrder = 2;
"""
BLOCK = """SetFactory("OpenCASCADE"); Rectangle(1) = {0, 0, 0, 2, 1}; Mesh.MeshSizeMax = 0.15;
"""


@cache
def mesh_of(text):
    path = Path(SCRATCH.name) / "body.geo"
    path.write_text(text)
    return tiel.read_mesh(path)


def arch():
    """It snaps until its crown has dropped by twice its rise, and the load has risen again."""
    rows = []
    for p in STIFFNESSES:
        material = Material.from_ratios(E_t=1, p=p, q=1, nu_l=0.3, nu_t=0.3)
        problem = Problem(
            mesh_of(ARCH),
            model="plane_strain",
            sections=[Section(material, angle=30)],
            supports=[Support(on="ends", u=[0, 0])],
            loads=[Load(on="top", pressure=1)],
        )
        crown = {"crown": (0, 0.1)}
        path = solve(problem, strain="large", until={"crown_uy": -0.2}, probes=crown)
        points = ", ".join(f"{x['kind']} {x['factor']:.4e}" for x in path.critical_points)
        rows.append([f"{p:g}", len(path.history), path.solver["newton"], points])
    return ["p", "steps", "Newton iterations", "critical points"], rows


def block(p, series=(), **constants):
    """Rubber with oblique cords, clamped at one end and sheared at the other."""
    cords = Family(E=3 * p, angle=30, relaxation=series[:1])
    rubber = Material.isotropic(E=3, nu=0.5)
    return partial(
        Problem,
        mesh_of(BLOCK),
        model="plane_strain",
        sections=[Section(rubber, families=[cords], relaxation=series, **constants)],
    )


def against_shorter_steps(problem_of, read, **options):
    """The error is that of what is read, against a thirtieth of the tolerance."""
    rows = []
    for p in STIFFNESSES:
        problem = problem_of(p)
        found = solve(problem, steps=5, **options)
        finer = solve(problem, steps=5, time_tolerance=1e-3 / 30, **options)
        values, exact = (np.array(list(map(read, x.history))) for x in (found, finer))
        error = abs(values - exact).max() / abs(exact).max()
        rows.append([f"{p:g}", found.solver["newton"], f"{error:.4%}"])
    return ["p", "Newton iterations", "error in time"], rows


def relaxing():
    """Its end is moved by a tenth of its length and held there, and the reaction is read."""
    series = [{"g": 0.4, "tau": 0.3}, {"g": 0.3, "tau": 3}]
    moved = Support(on="xmax", uy=0.2, amplitude=[[0, 0], [1, 1]])
    return against_shorter_steps(
        lambda p: block(p, series)(supports=[Support(on="xmin", u=[0, 0]), moved]),
        lambda step: step.reactions["xmax"][1],
        strain="large",
        duration=5,
    )


def vibrating():
    """A pulse sets it swinging for about two periods, and the tip's displacement is read."""
    pulse = Load(on="xmax", traction=[0, 0.01], amplitude="sin(pi * min(t / 6, 1))^2")
    return against_shorter_steps(
        lambda p: block(p, density=1)(supports=[Support(on="xmin", u=[0, 0])], loads=[pulse]),
        lambda step: step.displacement_at(TIP)[1],
        inertia=True,
        duration=24,
    )


if __name__ == "__main__":
    logging.getLogger("tiel").setLevel(logging.ERROR)
    for name in sys.argv[1:] or ["arch", "relaxing", "vibrating"]:
        titles, rows = globals()[name]()
        print(f"{name}\n{table(titles, [list(map(str, row)) for row in rows])}\n", flush=True)

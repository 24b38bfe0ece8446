"""Laminates of 32 plies and half a million unknowns: the iterations, and the time to make plies.

./run python benchmarks/layups.py
"""

import sys
from functools import partial

from jobs import do_as_asked, show, solved
from parts import CANTILEVER, CARBON, Part, layered
from timing import measure

LAYUP = f'{CARBON}, layup = "[0/±45/90]4s"'
BENT = """
    Point(1) = {50, 0, 0}; a[] = Extrude {0, 0, 100} { Point{1}; };
    Extrude {{0, 0, 1}, {0, 0, 0}, Pi / 2} { Curve{a[1]}; }
    MeshSize{:} = 100 / n; Recombine Surface{:}; Mesh.RecombinationAlgorithm = 2;
    Mesh.ElementOrder = 2;
"""
HOLED = """
    SetFactory("OpenCASCADE"); Rectangle(1) = {0, 0, 0, 100, 40}; Disk(2) = {50, 20, 0, 4};
    BooleanDifference{ Surface{1}; Delete; }{ Surface{2}; Delete; }
    Mesh.MeshSizeMax = 100 / n; Mesh.MeshSizeFromCurvature = 32; Mesh.ElementOrder = 2;
    Recombine Surface{:}; Mesh.RecombinationAlgorithm = 2;
"""
SLICED = [f'{LAYUP}, stack_from = "zmin"']
EXTRUDED = [f"{LAYUP}, ply_thickness = 0.125"]
PARTS = {
    "a plate, sliced": Part(layered([(4, 1)]) + "Mesh.RecombinationAlgorithm = 2;", 21, SLICED),
    "the same in tetrahedra": Part(layered([(4, 1)], hexahedra=False), 22, SLICED),
    "a curved panel, extruded": Part(
        BENT, 25, [f"{EXTRUDED[0]}, fibre = [0, 0, 1]"], CANTILEVER.replace("xmax", "ymin")
    ),
    "an open hole, extruded": Part(HOLED, 24, EXTRUDED),
}
# Reading a case, less reading its mesh, is the making of its plies.
MAKING = """if True:
    import pathlib, sys, time, tiel, tiel.case
    case = pathlib.Path(sys.argv[1])
    seconds = []
    for read in 2 * [lambda: tiel.read_mesh(case.with_suffix(".msh"), surface=True)]:
        start = time.perf_counter(); read(); seconds.append(time.perf_counter() - start)
    start = time.perf_counter(); tiel.read_case(case)
    print("seconds", time.perf_counter() - start - seconds[-1])
"""


def laminates(parts, folder):
    rows = []
    for name, part in parts.items():
        solved(folder, part.at(6), solve='solver = "iterative"')  # to compile
        job = solved(folder, part, ranks=2)
        making = measure([sys.executable, "-c", MAKING, part.write(folder)], folder).output
        seconds = float(making.partition("seconds")[2].split()[0])
        figures = f"{job.run.seconds:.1f}", f"{seconds:.2f}", f"{seconds / job.run.seconds:.1%}"
        rows.append([name, f"{job.summary['dofs']:,}", job.solver, *figures])
    show("32 plies", ["part", "unknowns", "solver", "run, s", "plies, s", "their share"], rows)


do_as_asked({"laminates": partial(laminates, PARTS)}, __doc__)

"""What the pictures and the report add to the time of le10, and how large a report grows.

    ./run python benchmarks/report.py [time] [size]

The sizes take about twenty minutes, and 10 GB of disk.
"""

import statistics
import sys
import tempfile
from pathlib import Path

from tiel.runtime.tables import table

from timing import measure

TIEL = [sys.executable, "-m", "tiel"]
PLY = "E1 = 25, E2 = 1, nu12 = 0.25, nu23 = 0.25, G12 = 0.5, G23 = 0.2"
STRENGTH = "strength = {Xt = 60, Xc = 50, Yt = 2, Yc = 9, S = 3}"
# Each has about a million unknowns. Those of the last two nearly all lie on the surface.
BODIES = {
    "cube": ("Box(1) = {0, 0, 0, 1, 1, 1}; Mesh.MeshSizeMax = 0.0262;", "3d"),
    "thin plate": ("Box(1) = {0, 0, 0, 1, 1, 0.01}; Mesh.MeshSizeMax = 0.0068;", "3d"),
    "square": ("Rectangle(1) = {0, 0, 0, 1, 1}; Mesh.MeshSizeMax = 0.00304;", "plane_stress"),
}
SOLVES = [
    ("cube", ""),
    ("thin plate", ""),
    ("square", ""),
    ("square", "steps = 20"),
    ("square", 'analysis = "modes", count = 30'),
]


def time(folder):
    measure([*TIEL, "example", "le10"], folder)
    solve = [*TIEL, "solve", "le10.toml", "--no-error-bars"]
    commands = [solve, [*solve, "--no-plots"]]
    runs = [[measure(x, folder, threads=2).seconds for x in commands] for _ in range(10)][1:]
    drawn, bare = map(statistics.median, zip(*runs, strict=True))
    print(f"le10: {drawn:.2f} s, against {bare:.2f} s with --no-plots: {drawn / bare:.2f} times")


def size(folder):
    rows = []
    for name, settings in SOLVES:
        shape, model = BODIES[name]
        (folder / "body.geo").write_text(f'SetFactory("OpenCASCADE"); {shape}\n')
        (folder / "body.toml").write_text(f"""
            mesh = {{file = "body.geo", model = "{model}"}}
            material = [{{{PLY}, angle = 30, density = 1, {STRENGTH}}}]
            support = [{{on = "xmin", u = {[0] * (3 if model == "3d" else 2)}}}]
            load = [{{on = "xmax", pressure = "-0.01 * y"}}]
            solve = {{{settings}}}
        """)
        output = measure([*TIEL, "solve", "body.toml"], folder, threads=2).output
        unknowns = output.partition(" unknowns")[0].split()[-1]
        megabytes = (folder / "results/body/report.html").stat().st_size / 1e6
        rows.append([name, settings, unknowns, f"{megabytes:.1f}"])
    print(table(["body", "solve", "unknowns", "report, MB"], rows))


with tempfile.TemporaryDirectory() as scratch:
    for part in (time, size):
        if part.__name__ in sys.argv or len(sys.argv) == 1:
            part(Path(scratch))

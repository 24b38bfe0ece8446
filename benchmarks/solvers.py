"""tiel's solvers on unlike parts, sizes and numbers of ranks, as whole processes. Linux only.

./run python benchmarks/solvers.py [thin] [materials] [auto] [ranks] [sizes] [memory] [first]
"""

import os
import re
import sys
from unittest.mock import patch

import meshio
import parts
from jobs import TIEL, do_as_asked, on, show, solved
from parts import CARBON, PAGANO, SPRUCE, cube, fibre
from timing import measure

ITERATIVE = 'solver = "iterative"'
THIN = {
    "plate, carbon": parts.plate(CARBON, 31),
    "plate, carbon, tetrahedra": parts.plate(CARBON, 31, hexahedra=False),
    "plate, E1 = 125 G23": parts.plate(PAGANO, 31),
    "pipe bend": parts.pipe(32),
    "sandwich": parts.sandwich(24),
    "cord rubber": parts.belt(24),
}
MATERIALS = {f"G_l/G_t = {q:g}": cube(fibre(10, q), 16.5) for q in (1e-4, 1e-2, 1, 1e2, 1e4)} | {
    "G_l/G_t = 1e4, p = 1e4": cube(fibre(1e4, 1e4), 16.5),
    "spruce": cube(SPRUCE, 16.5),
    "two stiff families": cube(parts.FAMILIES, 16.5),
}
UNLIKE = {
    "laminate": parts.plate(CARBON, 8),
    "laminate with multipliers": parts.plate(PAGANO, 8, hexahedra=False),
    "free edge": parts.free_edge(16),
    "plate, one layer of tetrahedra": parts.box((100, 100, 0.3), f"{CARBON}, angle = 30", 50),
    "cord rubber": parts.belt(10),
    "rubber bearing": parts.bearing(8),
    "borehole": parts.borehole(10),
    "small cube": cube(fibre(), 7),
    "cube, soft shear": cube(fibre(10, 1e-4), 10),
    "beam": parts.box((20, 1, 1), fibre(), 80),
    "2D, p = 1e4": parts.panel(fibre(), 200),
    "2D, p = 10": parts.panel(fibre(10), 300),
}
PEAKS = """if True:
    import resource, sys, tiel.cli
    status = tiel.cli.main(sys.argv[1:])
    from tiel.runtime.parallel import WORLD
    if peaks := WORLD.gather(resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 2**20):
        print("peaks", *peaks)
    sys.exit(status)
"""


def iterations(title, folder, jobs):
    rows = []
    for name, part in jobs.items():
        solved(folder, part.at(part.n / 2), solve=ITERATIVE)  # to compile
        job = solved(folder, part, 2, ITERATIVE)
        figures = f"{job.summary['dofs']:,}", job.solver, f"{job.run.seconds:.1f}"
        rows.append([name, *figures, f"{job.run.gibibytes:.1f}"])
    show(title, ["part", "unknowns", "iterations", "seconds, 2 ranks", "GiB"], rows)


def auto(folder):
    rows = []
    for name, part in UNLIKE.items():
        solved(folder, part, solve=ITERATIVE)  # to compile
        # In turns, so that a slow spell of the machine falls on all alike.
        kinds = ("auto", "direct", "iterative")
        turns = [[solved(folder, part, solve=f'solver = "{x}"') for x in kinds] for _ in range(2)]
        chosen, *others = (
            min(job.run.seconds for job in jobs) for jobs in zip(*turns, strict=True)
        )
        summary, seconds = turns[0][0].summary, (f"{x:.1f}" for x in (chosen, *others))
        ratio = f"{chosen / min(others):.2f}"
        rows.append([name, f"{summary['dofs']:,}", summary["solver"]["kind"], *seconds, ratio])
    show("auto, on one rank", ["part", "unknowns", "takes", *kinds, "auto / better"], rows)


def ranks(folder):
    counts, rows = (1, 2, 4, 8), []
    jobs = {"cube": cube(fibre()), "plate": parts.plate(CARBON, 16), "cord rubber": parts.belt(12)}
    for name, part in jobs.items():
        found = [solved(folder, part, count, ITERATIVE).summary for count in counts]
        spread = max(abs(x["energy"] / found[0]["energy"] - 1) for x in found)
        rows.append([name, *(x["solver"]["iterations"] for x in found), f"{spread:.0e}"])
    show("Iterations, by ranks", ["part", *map(str, counts), "spread of the energy"], rows)


def sizes(folder):
    solved(folder, cube(fibre(), 12))
    rows = []
    for n, counts in (16.5, (2, 1)), (24, (2, 1)), (37.5, (2, 1)), (53, (2,)):
        two, *one = (
            solved(folder, cube(fibre(), n), count, repeats=2 if n < 30 else 1) for count in counts
        )
        figures = f"{two.summary['dofs']:,}", two.solver, f"{two.run.seconds:.1f}"
        gain = f"{one[0].run.seconds / two.run.seconds:.2f}" if one else ""
        rows.append([*figures, f"{two.run.gibibytes:.1f}", gain])
    show(
        "The cube at p = 1e4",
        ["unknowns", "iterations", "seconds, 2 ranks", "GiB", "1 rank / 2"],
        rows,
    )


def memory(folder):
    case, rows = cube(fibre(), 37.5).write(folder), []
    whole = meshio.read(case.with_suffix(".msh"))
    meshio.write_points_cells(case.with_suffix(".xdmf"), whole.points, whole.cells)
    (sliced := folder / "sliced.toml").write_text(case.read_text().replace(".msh", ".xdmf"))
    for name, given in {
        ".msh, --no-plots": [case, "--no-plots"],
        ".xdmf, --pieces": [sliced, "--pieces"],
    }.items():
        run = measure(
            on(4, [sys.executable, "-c", PEAKS, "solve", "--no-error-bars", *given]), folder
        )
        first, *others = map(float, re.search("peaks (.*)", run.output)[1].split())
        mean = sum(others) / len(others)
        rows.append([name, f"{first:.2f}", f"{mean:.2f}", f"{first / mean:.2f}"])
    show("Peak GiB, 1M unknowns on 4 ranks", ["files", "first", "others", "ratio"], rows)


def first(folder):
    rows = []
    for name in ("le10", "hole", "cook", "pagano"):
        measure([*TIEL, "example", name], folder)
        pairs = []
        for turn in range(3):
            with patch.dict(os.environ, XDG_CACHE_HOME=str(folder / f"cache-{name}-{turn}")):
                command = [*TIEL, "solve", f"{name}.toml", "--no-error-bars"]
                pairs.append([measure(command, folder).seconds for _ in "12"])
        cold, warm = map(min, zip(*pairs, strict=True))
        rows.append([name, f"{cold:.1f}", f"{warm:.1f}", f"{cold - warm:.1f}"])
    show(
        "An example with its pictures, from an empty cache",
        ["example", "first", "second", "more"],
        rows,
    )


WORK = {
    "thin": lambda folder: iterations("Thin parts", folder, THIN),
    "materials": lambda folder: iterations("A cube, by its material", folder, MATERIALS),
} | {work.__name__: work for work in (auto, ranks, sizes, memory, first)}
do_as_asked(WORK, __doc__)

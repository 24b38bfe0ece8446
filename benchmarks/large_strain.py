"""tiel beside its peers at large strain, on the problems of large/problem.py. Linux only.

    ./run python benchmarks/large_strain.py [cook] [block] [first]

FElupe is installed from PyPI into an environment of its own. CalculiX must be on the PATH as ccx.
"""

import json
import shutil
import sys
import tempfile
from pathlib import Path

from tiel.runtime.tables import table

import numpy as np
from peers.installing import python_with
from timing import measure

HERE = Path(__file__).resolve().parent / "large"
# A peer that takes this many times as long as tiel is stopped.
PATIENCE = 5


def tiel():
    return [sys.executable, HERE / "with_tiel.py"]


def peers(kind):
    """Each one's command, and the settings of which it may take the best."""
    if not shutil.which("ccx"):
        raise SystemExit("CalculiX is missing: apt-get install calculix-ccx")
    felupe = python_with("felupe==12.3.0", "pypardiso", "einsumt")
    found = {
        "DOLFINx": ([sys.executable, HERE / "with_dolfinx.py"], ["bisection", "none"]),
        "FElupe": ([felupe, HERE / "with_felupe.py"], [""]),
        "CalculiX": ([sys.executable, HERE / "with_calculix.py"], ["", "patient"]),
    }
    return {name: x for name, x in found.items() if kind == "slack" or name != "CalculiX"}


def solved(command, folder, limit=None, threads=1):
    """Its seconds and what it reports. There is no u if it gave up, or was stopped."""
    run = measure(command, folder, limit, threads)
    lines = [line for line in run.output.splitlines() if line.startswith('{"u"')]
    return {"seconds": run.seconds, "u": None} | (json.loads(lines[-1]) if run.finished else {})


def best(runs, by):
    return min(runs, key=lambda run: (run["u"] is None, run.get(by, np.inf)))


def cook(folder):
    def entry(run):
        if run["u"] is None:
            return "gives up" if "iterations" in run else "stopped"
        return f"{run['iterations']} ({np.linalg.norm(run['u'][-1]):.2f})"

    stiffnesses = "1e2", "1e4", "1e8", "inf"
    for kind in ("stiff", "slack"):
        jobs, rows = [["cook", 16, p, kind] for p in stiffnesses], []
        for name, options in (("tiel, a family", ["family"]), ("tiel", [])):
            rows.append([name, *(entry(solved([*tiel(), *x, *options], folder)) for x in jobs)])
        for name, (command, settings) in peers(kind).items():
            runs = [[solved([*command, *x, y], folder, 120) for y in settings] for x in jobs[:-1]]
            rows.append([name, *(entry(best(x, "iterations")) for x in runs), ""])
        heads = ["program", *(f"p = {p}" for p in stiffnesses)]
        print(f"\nCook, {kind} fibres: iterations (the tip)\n\n{table(heads, rows)}", flush=True)


def block(folder):
    on_two = ["mpirun", "-n", 2]
    for kind in ("stiff", "slack"):
        solved([*tiel(), "block", 8, 1e4, kind], folder)  # compiles the forms of both solvers
        runs = [
            ("tiel", solved([*on_two, *tiel(), "block", n, 1e4, kind], folder))
            for n in (15, 24, 8, 4)
        ]
        unit, finest = runs[0][1]["seconds"], np.array(runs[1][1]["u"])
        for name, (command, settings) in peers(kind).items():
            launcher, threads = (on_two, 1) if name == "DOLFINx" else ([], 2)
            solved([*command, "block", 4, 1, kind], folder)
            for n in (4, 8, 12):
                job = [*launcher, *command, "block", n, 1e4, kind]
                tries = [solved([*job, x], folder, PATIENCE * unit, threads) for x in settings]
                runs.append((name, {"unknowns": f"{n}³ cells"} | best(tries, "seconds")))
                if all("iterations" not in run for run in tries):
                    break
        rows = []
        for name, run in runs:
            error = "gives up" if "iterations" in run else "stopped"
            if run["u"] is not None:
                error = f"{np.linalg.norm(run['u'] - finest) / np.linalg.norm(finest):.2%}"
            times = f"{run['seconds']:.1f}", f"{run['seconds'] / unit:.2f}"
            rows.append([name, str(run["unknowns"]), str(run.get("iterations", "")), *times, error])
        heads = ["program", "unknowns", "iterations", "seconds", "time / tiel", "from the finest"]
        print(f"\nThe block, {kind} fibres, p = 1e4\n\n{table(heads, rows)}", flush=True)


def first(folder):
    rows = []
    for law in ("own", "five", "nine", "holzapfel_ogden"):
        for cell in ("tetrahedron", "hexahedron"):
            with tempfile.TemporaryDirectory() as cache:
                command = ["env", f"XDG_CACHE_HOME={cache}", sys.executable, HERE / "first_run.py"]
                cold, warm = (measure([*command, law, cell], folder).seconds for _ in range(2))
            rows.append([law, cell, *(f"{x:.1f}" for x in (cold, warm, cold - warm))])
    heads = ["law", "cells", "first", "second", "more"]
    print(f"\nA law's first run, with no form in the cache: seconds\n\n{table(heads, rows)}")


WORK = {"cook": cook, "block": block, "first": first}
if not set(sys.argv[1:]) <= set(WORK):
    raise SystemExit(__doc__)
with tempfile.TemporaryDirectory() as scratch:
    for name in sys.argv[1:] or WORK:
        WORK[name](Path(scratch))

"""The speed of fits, and how often their standard errors hold the truth. On one rank.

./run python benchmarks/fitting.py [inflation] [coverage] [--dokos FILE]

FILE is dokos_shear_experiment.csv, with the columns x, y and mode, from the repository
GabrielBalabanResearch/CHESRA_public. It holds the shear tests of Dokos and others (2002).
"""

import argparse
import csv
import json
import logging
import sys
import tempfile
import time
import warnings
from pathlib import Path

import tiel
from tiel import Experiment, fit
from tiel.results import value_of
from tiel.runtime.tables import table

import numpy as np
from scipy import stats
from scipy.optimize import least_squares
from timing import measure

MYOCARDIUM = ("a", "b", "a_f", "b_f", "a_s", "b_s", "a_fs", "b_fs")
TRUTH = {"mu": 15, "k1": 25, "k2": 6, "theta": 35}
START = {
    "mu": {"value": 30, "min": 0.1, "max": 1e3},
    "k1": {"value": 10, "min": 0.1, "max": 1e3},
    "k2": {"value": 2, "min": 0.1, "max": 100},
    "theta": {"value": 45, "min": 0, "max": 90},
}
# A quarter of half a segment of artery, in curved hexahedra. Its axis is z, and n refines it.
TUBE = """
Point(1) = {2, 0, 0};
edge[] = Extrude {0.4, 0, 0} { Point{1}; Layers{2}; };
face[] = Extrude {{0, 0, 1}, {0, 0, 0}, Pi / 2} { Curve{edge[1]}; Layers{4 * n}; Recombine; };
body[] = Extrude {0, 0, 8} { Surface{face[1]}; Layers{{3 * n, 3 * n}, {0.75, 1}}; Recombine; };
Physical Volume("wall") = {body[1]};
Physical Surface("lumen") = Surface In BoundingBox{-0.1, -0.1, -1, 2.1, 2.1, 9};
Mesh.ElementOrder = 2;
"""


def dokos(file, folder):
    """Time the whole command, report and all, from starts that know nothing of the answer."""
    axes = {"f": "x", "s": "y", "n": "z"}
    rows = list(csv.DictReader(file.read_text().splitlines()))
    experiments = ""
    for mode in sorted({row["mode"] for row in rows}):
        face, along = (axes[letter] for letter in mode)
        lines = [f"stretch_x,stretch_y,stretch_z,shear_{along}{face},stress_{along}{face}"]
        lines += [f"1,1,1,{row['x']},{row['y']}" for row in rows if row["mode"] == mode]
        (folder / f"{mode}.csv").write_text("\n".join(lines))
        experiments += f'[[fit.experiment]]\ndata = "{mode}.csv"\n'
    material = '[[material]]\nlaw = "holzapfel_ogden"\nfibre = [1, 0, 0]\nacross = [0, 1, 0]\n'
    material += "".join(f'{name} = "{name}"\n' for name in MYOCARDIUM)
    results = []
    bounded = ", min = 1e-3, max = 1e3"
    for start, bounds in (1, bounded), (1, bounded), (0.1, bounded), (10, bounded), (1, ""):
        parameters = "".join(f"{name} = {{ value = {start}{bounds} }}\n" for name in MYOCARDIUM)
        case = f"[parameters]\n{parameters}{material}[fit]\nvary = {list(MYOCARDIUM)}\n"
        (folder / "dokos.toml").write_text(case + experiments)
        command = [sys.executable, "-m", "tiel", "fit", "dokos.toml"]
        runs = [measure([*command, *flags], folder) for flags in (["--no-plots"], [])]
        found = json.loads((folder / "results/dokos/summary.json").read_text())["fit"]
        figures = [f"{found['rms']:.4f}", f"{found['solves']}", f"{len(found['starts'])}"]
        seconds = [f"{run.cpu_seconds:.1f}" for run in runs]
        results.append([f"{start}", "0.001 to 1000" if bounds else "none", *figures, *seconds])
    header = ["start", "bounds", "rms, kPa", "evaluations", "starts", "CPU s", "with the report"]
    print(f"Dokos, {len(rows)} points\n{table(header, results[1:])}\n")  # The first compiles.


def wall(mu, k1, k2, fibres):
    families = [tiel.Family(k1=k1, k2=k2, **fibre) for fibre in fibres]
    return tiel.Section(tiel.Material.isotropic(E=3 * mu, nu=0.5), families=families)


def artery(folder, fineness):
    (folder / "tube.geo").write_text(f"n = {fineness};{TUBE}")
    mesh = tiel.read_mesh(folder / "tube.geo")

    def build(mu, k1, k2, theta):
        c, s = np.cos(np.radians(theta)), np.sin(np.radians(theta))
        hoop = [f"{-c} * y / sqrt(x^2 + y^2)", f"{c} * x / sqrt(x^2 + y^2)"]
        supports = [
            tiel.Support(on="xmin", ux=0),
            tiel.Support(on="ymin", uy=0),
            tiel.Support(on="zmin", uz=0),
            tiel.Support(on="zmax", u=[0, 0, 1.6]),
        ]
        return tiel.Problem(
            mesh,
            sections=[wall(mu, k1, k2, [{"fibre": [*hoop, s]}, {"fibre": [*hoop, -s]}])],
            supports=supports,
            loads=[tiel.Load(on="lumen", pressure=16)],
        )

    return build


def inflation(folder):
    for fineness in (1, 2):
        inflation_of(artery(folder, fineness))


def inflation_of(build):
    """SciPy is timed to its own end, and to the point where someone who knew would stop it."""
    probes = {"outside": (2.4, 0, 0)}
    options = {"strain": "large", "steps": 8, "probes": probes}
    names = {"outside_ux": 0.004, "reaction_zmax_z": 0.25}  # with their noise

    def columns(values):
        solution = tiel.solve(build(**values), **options, error_bars=False)
        columns.dofs = solution.dofs
        return np.array([[value_of(step, x, probes) for step in solution.history] for x in names])

    noise = np.array([*names.values()])[:, None] * np.random.default_rng(0).normal(size=(2, 8))
    measured = columns(TRUTH) + noise
    data = {"time": np.arange(1, 9) / 8, **dict(zip(names, measured, strict=True))}
    start = time.process_time()
    parametric = tiel.ParametricProblem(build, START, **options)
    found = fit(parametric, vary=list(START), experiments=[Experiment(data)])
    ours = time.process_time() - start
    results = [["tiel", f"{found.solves}", f"{ours:.1f}", "1"]]

    best = np.array([*found.values.values()])
    errors = np.array([*found.standard_errors.values()])
    sizes = np.sqrt(np.mean(measured**2, axis=1, keepdims=True))
    x0, low, high = (np.array([x[key] for x in START.values()]) for key in ("value", "min", "max"))
    calls = []

    def residuals(x):
        misses = ((columns(dict(zip(START, x, strict=True))) - measured) / sizes).ravel()
        calls.append((time.process_time() - start, abs((x - best) / errors).max()))
        return misses

    start = time.process_time()
    x = least_squares(residuals, x0, bounds=(low, high), x_scale=x0, diff_step=1e-5).x
    print(f"SciPy ends {abs((x - best) / errors).max():.1g} standard errors from tiel.")
    arrival = next((n for n, (_, gap) in enumerate(calls, 1) if gap < 0.01), len(calls))
    for title, count in ("SciPy", len(calls)), ("SciPy, to within 0.01 errors", arrival):
        seconds = calls[count - 1][0]
        results.append([title, f"{count}", f"{seconds:.1f}", f"{ours / seconds:.2f}"])
    header = ["", "solves", "CPU s", "tiel's share"]
    print(f"Inflation, {columns.dofs:,} unknowns: {found.values}\n{table(header, results)}\n")


def coverage(_, repeats=500):
    """Count the fits to noisy data whose errors hold the truth, against Student's distribution."""

    def build(mu, k1, k2, theta):
        return wall(mu, k1, k2, [{"angle": theta}, {"angle": -theta}])

    strain = np.linspace(0.025, 0.25, 10)
    stretches = {
        "stretch_x": 1 + np.outer([0.8, 1, 0.4], strain).ravel(),
        "stretch_y": 1 + np.outer([0.8, 0.4, 1], strain).ravel(),
    }
    exact = tiel.Specimen(build(**TRUTH)).test(**stretches)
    random = np.random.default_rng(0)
    parametric = tiel.ParametricProblem(build, START)
    scores = []
    warned = 0
    for _ in range(repeats):
        noisy = {x: exact[x] + random.normal(0, 1.5, 30) for x in ("nominal_xx", "nominal_yy")}
        experiments = [Experiment(stretches | noisy)]
        found = fit(parametric, vary=list(START), experiments=experiments, starts=1)
        scores.append([(found.values[x] - TRUTH[x]) / found.standard_errors[x] for x in START])
        warned += bool(found.warnings)
    results = []
    for width in (1, 2):
        due = 1 - 2 * stats.t.sf(width, 60 - len(START))
        chance = np.sqrt(due * (1 - due) / repeats)
        shares = (np.abs(scores) < width).mean(axis=0)
        results.append([f"{width}", f"{due:.1%} ± {chance:.1%}", *(f"{x:.1%}" for x in shares)])
    print(f"The truth within so many standard errors, in {repeats} fits, of which {warned} warned")
    print(table(["errors", "due", *START], results) + "\n")


if __name__ == "__main__":
    jobs = {"inflation": inflation, "coverage": coverage}
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("jobs", nargs="*", choices=list(jobs))
    parser.add_argument("--dokos", type=Path, metavar="FILE")
    args = parser.parse_args()
    logging.getLogger("tiel").setLevel(logging.ERROR)
    warnings.simplefilter("ignore", tiel.TielWarning)
    with tempfile.TemporaryDirectory() as scratch:
        if args.dokos:
            dokos(args.dokos, Path(scratch))
        for name in args.jobs or ([] if args.dokos else jobs):
            jobs[name](Path(scratch))

"""tiel beside its peers, as whole processes on the same cores. Linux only.

    ./run python benchmarks/run.py [cook] [study] [block] [scale] [start]

NGSolve is installed from PyPI into an environment of its own. CalculiX must be on the PATH as ccx
(Debian's calculix-ccx). Every form is compiled before anything is timed.
"""

import csv
import json
import re
import shutil
import sys
import tempfile
from functools import cache
from pathlib import Path

from tiel.runtime.tables import table

import block
from peers.installing import python_with
from timing import best_of, measure

HERE = Path(__file__).resolve().parent
PYTHON = sys.executable
PLAIN = [PYTHON, HERE / "peers/plain_dolfinx.py"]
PAPER_ELEMENTS = ["Q1_CG", "Q2_CG", "Q1_CG_UI_lambda", "Q1_CG_UI_beta", "Q1_CG_UI_beta_lambda"]
NGSOLVE = "ngsolve==6.2.2608"
# Cell sizes of the block, by the unknowns that they give.
SIZES = {"small": 1 / 7, "100k": 1 / 16.5, "300k": 1 / 24, "1M": 1 / 37.5}
# A peer that takes this many times as long as tiel is stopped.
PATIENCE = 5


def on(ranks, command):
    return ["mpirun", "-n", ranks, *command] if ranks > 1 else command


def ngsolve():
    return [python_with(NGSOLVE, "numpy"), HERE / "peers/with_ngsolve.py"]


def answer_of(run):
    return float(re.search(r"answer (\S+)", run.output)[1]) if run.finished else None


def report(title, entries):
    """Entries are a name, a run and its answer. tiel's best time is the unit."""
    unit = min(run.seconds for name, run, _ in entries if name.startswith("tiel"))
    rows = []
    for name, run, answer in entries:
        over = "" if run.finished else "> "
        figures = f"{run.seconds:.2f}", f"{run.gibibytes:.2f}", f"{run.seconds / unit:.2f}"
        rows.append([name, *(over + x for x in figures), "" if answer is None else f"{answer:.7g}"])
    print(
        f"\n{title}\n\n{table(['program', 'seconds', 'GiB', 'time / tiel', 'answer'], rows)}",
        flush=True,
    )


def require_agreement(entries, tolerance):
    expected = entries[0][2]
    for name, _, answer in entries:
        if answer is not None and not abs(answer / expected - 1) <= tolerance:
            raise SystemExit(f"{name} gives {answer}, but tiel {expected}")


def study_rows(folder):
    with (folder / "out/results.csv").open() as file:
        return list(csv.DictReader(file))


def cook(folder):
    tiel = [PYTHON, "-m", "tiel.studies.cook", "--element", "Q1_CG_UI_beta_lambda", "--p", "1e4"]
    tiel += ["--no-plots", "--out", "out", "--n"]
    measure([*tiel, 2], folder), measure([*PLAIN, "cook", 2], folder)
    entries = []
    for ranks in (1, 2):
        run = best_of(2, on(ranks, [*tiel, 512]), folder)
        entries.append((f"tiel, {ranks} rank(s)", run, float(study_rows(folder)[0]["tip"])))
    for ranks in (1, 2):
        run = best_of(2, on(ranks, [*PLAIN, "cook", 512]), folder)
        entries.append((f"DOLFINx, LU, {ranks} rank(s)", run, answer_of(run)))
    run = best_of(2, [*ngsolve(), "cook", 512], folder)
    entries.append(("NGSolve, 2 threads", run, answer_of(run)))
    require_agreement(entries, 1e-5)
    report("Cook 512 x 512, Q1_CG_UI_beta_lambda, p = 1e4: the tip", entries)


def study(folder):
    tiel = [
        PYTHON,
        "-m",
        "tiel.studies.cook",
        "--no-plots",
        "--out",
        "out",
        "--element",
        *PAPER_ELEMENTS,
    ]
    entries = []
    for ranks in (1, 2):
        run, rows = best_of(3, on(ranks, tiel), folder), study_rows(folder)
        entries.append((f"tiel, {ranks} rank(s)", run, sum(float(row["tip"]) for row in rows)))
    cases = [[row["element"], float(row["p"]), float(row["angle"]), int(row["n"])] for row in rows]
    (folder / "cases.json").write_text(json.dumps(cases))
    for ranks in (1, 2):
        run = best_of(2, on(ranks, [*PLAIN, "study", "cases.json"]), folder)
        entries.append((f"DOLFINx, {ranks} rank(s)", run, answer_of(run)))
    require_agreement(entries, 1e-7)
    report(
        f"The Cook study, {len(cases)} solves of the paper's elements: the sum of the tips", entries
    )


@cache
def meshed(folder, name):
    block.write_meshes(folder, name, SIZES[name])
    return name


def tiel_block(folder, name, p, ranks, formulation="robust", repeats=1):
    case = block.write_case(folder, meshed(folder, name), p, formulation)
    run = best_of(
        repeats,
        on(ranks, [PYTHON, "-m", "tiel", "solve", case, "--out", "out", "--no-plots"]),
        folder,
    )
    summary = json.loads((folder / "out/summary.json").read_text())
    solver = f"{summary['solver']['iterations']} {summary['solver']['kind']} iteration(s)"
    label = (
        f"tiel {formulation}, p = {p:g}, {summary['dofs']:,} unknowns, {solver}, {ranks} rank(s)"
    )
    return label, run, summary["energy"]


def peers_on_block(folder, name, limit):
    if not shutil.which("ccx"):
        raise SystemExit("CalculiX is missing: apt-get install calculix-ccx")
    for solver in ("lu", "gamg"):
        run = measure(on(2, [*PLAIN, "block", f"{name}.msh", 1e4, solver]), folder, limit)
        yield f"DOLFINx, {solver.upper()}, 2 ranks", run, answer_of(run)
    run = measure([*ngsolve(), "block", f"{name}-1.npz", 1e4], folder, limit)
    yield "NGSolve, sparsecholesky, 2 threads", run, answer_of(run)
    deck = block.write_deck(folder, name, 1e4)
    run = measure(["ccx", deck.stem], folder, limit, threads=2)
    energy = float(deck.with_suffix(".dat").read_text().split()[-1]) if run.finished else None
    yield "CalculiX, SPOOLES, 2 threads", run, energy


def the_block(folder):
    same_element = [
        tiel_block(folder, "small", 1e4, 1, "Q2_CG", 2),
        *peers_on_block(folder, "small", None),
    ]
    require_agreement(same_element, 1e-5)
    report("A small block, with one element for all: the energy", same_element)
    for p in (10, 1e4):
        tiel_block(folder, "100k", p, 2)
    sweep = [tiel_block(folder, "300k", p, 2) for p in (10, 100, 1e4, 1e6, 1e8)]
    report("The block against p: the energy", sweep)
    entries = [sweep[2], tiel_block(folder, "300k", 1e4, 1)]
    entries += peers_on_block(folder, "300k", PATIENCE * sweep[2][1].seconds)
    report("The block at p = 1e4, beside quadratic displacement elements: the energy", entries)


def scale(folder):
    tiel_block(folder, "100k", 1e4, 1)
    entries = [tiel_block(folder, name, 1e4, ranks) for name in ("100k", "1M") for ranks in (2, 1)]
    report("The block from 100k to 1M unknowns: the energy", entries)


def start(folder):
    case = [PYTHON, "-m", "tiel", "solve", HERE.parent / "studies/cross_ply.toml", "--no-plots"]
    commands = {
        "import DOLFINx with PETSc": [
            PYTHON,
            "-c",
            "from mpi4py import MPI; import dolfinx.fem.petsc",
        ],
        "tiel --help": [PYTHON, "-m", "tiel", "--help"],
        "tiel solve cross_ply.toml --no-plots": case,
    }
    # In turns, so that a slow spell of the machine falls on all alike.
    turns = [[measure(command, folder).seconds for command in commands.values()] for _ in range(12)]
    seconds = dict(zip(commands, map(min, zip(*turns, strict=True)), strict=True))
    unit = next(iter(seconds.values()))
    rows = [[name, f"{time:.3f}", f"{time / unit:.2f}"] for name, time in seconds.items()]
    print(f"\nStarting up\n\n{table(['command', 'seconds', 'time / import'], rows)}")


WORK = {"cook": cook, "study": study, "block": the_block, "scale": scale, "start": start}
if not set(sys.argv[1:]) <= set(WORK):
    raise SystemExit(__doc__)
with tempfile.TemporaryDirectory() as scratch:
    for name in sys.argv[1:] or WORK:
        WORK[name](Path(scratch))

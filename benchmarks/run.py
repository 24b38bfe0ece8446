"""tiel beside its peers, as whole processes on the same cores. Linux only.

    ./run python benchmarks/run.py [cook] [study] [block] [isotropic] [plate] [modes] [start]

NGSolve is installed from PyPI into an environment of its own. CalculiX must be on the PATH as ccx
(Debian's calculix-ccx). Every form is compiled before anything is timed.
"""

import csv
import json
import re
import shutil
import sys
from dataclasses import replace
from pathlib import Path

import parts
import peer_inputs
from jobs import do_as_asked, on, show, solved
from peers import problems
from peers.installing import python_with
from timing import best_of, measure

HERE = Path(__file__).resolve().parent
PYTHON = sys.executable
PLAIN = [PYTHON, HERE / "peers/plain_dolfinx.py"]
PAPER_ELEMENTS = ["Q1_CG", "Q2_CG", "Q1_CG_UI_lambda", "Q1_CG_UI_beta", "Q1_CG_UI_beta_lambda"]
NGSOLVE = "ngsolve==6.2.2608"
# A peer that takes this many times as long as tiel is stopped.
PATIENCE = 5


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
    show(title, ["program", "seconds", "GiB", "time / tiel", "answer"], rows)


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


def with_tiel(folder, part, label="", formulation="robust", repeats=1):
    job = solved(folder, part, 2, f'formulation = "{formulation}"', repeats)
    name = f"tiel {formulation}, {label}{job.summary['dofs']:,} unknowns, {job.solver}, 2 ranks"
    return name, job.run, job.summary["energy"]


def with_peers(folder, part, name, limit=None):
    """`name` is that of its materials, among the peers' problems."""
    if not shutil.which("ccx"):
        raise SystemExit("CalculiX is missing: apt-get install calculix-ccx")
    mesh = part.write(folder).with_suffix(".msh")
    for solver in ("cholesky", "gamg"):
        run = measure(on(2, [*PLAIN, name, mesh, solver]), folder, limit)
        yield f"DOLFINx, {solver}, 2 ranks", run, answer_of(run)
    run = measure([*ngsolve(), name, peer_inputs.write_arrays(mesh)], folder, limit)
    yield "NGSolve, sparsecholesky, 2 threads", run, answer_of(run)
    deck = peer_inputs.write_deck(mesh, *problems.MATERIALS[name])
    run = measure(["ccx", deck.stem], folder, limit, threads=2)
    energy = float(deck.with_suffix(".dat").read_text().split()[-1]) if run.finished else None
    yield "CalculiX, SPOOLES, 2 threads", run, energy


def against_peers(folder, name, part, small, tolerance):
    same_element = [with_tiel(folder, small, "", "Q2_CG", 2), *with_peers(folder, small, name)]
    require_agreement(same_element[:-1], 1e-5)
    require_agreement(same_element, tolerance)
    report(f"A small {name}, with quadratic displacements for all: the energy", same_element)
    ours = with_tiel(folder, part, repeats=2)
    peers = with_peers(folder, part, name, PATIENCE * ours[1].seconds)
    report(f"The {name}: the energy", [ours, *peers])


def block(folder):
    against_peers(folder, "block", parts.cube(parts.fibre()), parts.cube(parts.fibre(), 7), 1e-5)
    cubes = {p: parts.cube(parts.fibre(p)) for p in (10, 100, 1e4, 1e8)}
    report("The block against p", [with_tiel(folder, x, f"p = {p:g}, ") for p, x in cubes.items()])


def plate(folder):
    """CalculiX's hexahedron has fewer nodes than the others', so it agrees less well."""
    large, small = parts.plate(parts.CARBON, 31), parts.plate(parts.CARBON, 6, cells_per_ply=1)
    against_peers(folder, "plate", large, small, 0.01)


def isotropic(folder):
    part = parts.cube(parts.fibre())
    plain = on(2, [*PLAIN, "isotropic", part.write(folder).with_suffix(".msh"), "gamg"])
    turns = [(with_tiel(folder, part, "p = 1e4, "), measure(plain, folder)) for _ in range(5)]
    ours, theirs = (
        min((x for x, _ in turns), key=lambda x: x[1].seconds),
        min((x for _, x in turns), key=lambda x: x.seconds),
    )
    report(
        "The block, beside an isotropic one",
        [ours, ("DOLFINx, gamg, 2 ranks", theirs, answer_of(theirs))],
    )


def modes(folder):
    """Both write the ten shapes. CalculiX's hexahedron has half the unknowns of tiel's."""
    for title, part, material, tolerance in (
        ("block", parts.cube(parts.fibre(), 17), "block", 1e-4),
        ("bracket", parts.bracket(parts.fibre(), 44), "block", 1e-3),
        ("plate", parts.plate(parts.CARBON, 19, cells_per_ply=1), "plate", 0.01),
    ):
        materials = [f"{x}, density = 1e-9" for x in part.materials]
        part = replace(part, materials=materials, rest=part.rest.partition("\n")[0])
        ten, entries = 'analysis = "modes", count = 10', []
        solved(folder, part.at(6), solve=ten)
        for name, formulation in ("tiel", "robust"), ("the same element", "Q2_CG"):
            job = solved(folder, part, 2, f'{ten}, formulation = "{formulation}"', 2 - len(entries))
            name = f"{name}, {formulation}, {job.summary['dofs']:,} unknowns, 2 ranks"
            entries.append((name, job.run, job.summary["frequencies"][-1]))
        mesh = part.write(folder).with_suffix(".msh")
        deck = peer_inputs.write_deck(mesh, *problems.MATERIALS[material], modes=10)
        run = best_of(2, ["ccx", deck.stem], folder, threads=2)
        row = re.search(r"^ +10 .*", deck.with_suffix(".dat").read_text(), re.MULTILINE)[0]
        entries.append(("CalculiX, ARPACK and SPOOLES, 2 threads", run, float(row.split()[3])))
        require_agreement(entries[1:], tolerance)
        report(f"Ten modes of the {title}: the last frequency", entries)


def start(folder):
    file = HERE.parent / "studies/cross_ply.toml"
    case = [PYTHON, "-m", "tiel", "solve", file, "--no-plots", "--no-error-bars"]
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
    show("Starting up", ["command", "seconds", "time / import"], rows)


do_as_asked(
    {work.__name__: work for work in (cook, study, block, isotropic, plate, modes, start)}, __doc__
)

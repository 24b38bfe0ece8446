"""The command as a process: signals, pipes, limits, caches, leftovers, and names on the way out."""

import os
import resource
import signal
import subprocess
import sys
import time
from pathlib import Path

from tiel import cli
from tiel.runtime import memory
from tiel.runtime.scratch import scratch_folder
from tiel.studies import cook

import pytest
import samples
from helpers import assert_only_advice, assert_refused, python, written
from matplotlib.axes import Axes

TIEL = [sys.executable, "-m", "tiel"]
SQUARE = 'SetFactory("OpenCASCADE"); Rectangle(1) = {0, 0, 0, 1, 1};\n'


@pytest.fixture
def case(tmp_path):
    written(tmp_path / "bar.inp", samples.DECK)
    return [
        "solve",
        str(written(tmp_path / "a.toml", samples.CASE)),
        "--no-plots",
        "--out",
        str(tmp_path / "out"),
    ]


def test_a_typo_in_a_script_is_a_type_error(tmp_path):
    written(tmp_path / "bar.inp", samples.DECK)
    script = """
import tiel
try:
    tiel.Problem(tiel.read_mesh("bar.inp"), sektions=[])
except TypeError as error:
    assert "sektions" in str(error)
try:
    tiel.write_results(tiel.solve(tiel.read_case("a.toml").problem), foldr="out")
except TypeError as error:
    assert "foldr" in str(error)
"""
    written(tmp_path / "a.toml", samples.CASE)
    for ranks in (1, 2):
        assert_only_advice(python("-c", script, ranks=ranks, cwd=tmp_path))


def test_meshes_that_are_no_longer_used_are_freed(tmp_path):
    written(tmp_path / "bar.inp", samples.DECK)
    script = """
import gc, tiel, tiel.runtime.parallel
for _ in range(10):
    tiel.read_mesh("bar.inp")
    gc.collect()
assert len(tiel.runtime.parallel._OWNERS) == 1
"""
    python("-c", script, cwd=tmp_path, check=True)


def test_ranks_are_kept_to_one_thread_before_numpy_loads():
    script = """
import os, sys, tiel
assert "numpy" not in sys.modules and os.environ["OMP_NUM_THREADS"] == "1"
"""
    env = {name: value for name, value in os.environ.items() if name != "OMP_NUM_THREADS"}
    python("-c", script, ranks=2, env=env, check=True)


def test_a_closed_pipe_is_quiet_and_loses_nothing(case, tmp_path):
    for arguments in (case, ["--help"]):
        reader, writer = os.pipe()
        os.close(reader)
        done = subprocess.run([*TIEL, *arguments], stdout=writer, stderr=subprocess.PIPE, text=True)
        os.close(writer)
        assert_only_advice(done)
    assert (tmp_path / "out/summary.json").exists()


def interrupted(*command, **options):
    """Press Ctrl-C once the command says that it is ready."""
    # A shell's background jobs ignore the signal, and so would their children.
    options["preexec_fn"] = lambda: signal.signal(signal.SIGINT, signal.SIG_DFL)
    with subprocess.Popen(command, stderr=subprocess.PIPE, text=True, **options) as run:
        try:
            run.stderr.readline()
            time.sleep(1)
            run.send_signal(signal.SIGINT)
            return run.wait(timeout=30), run.stderr.read()
        finally:
            run.kill()


@pytest.mark.parametrize(
    ("work", "status"),
    [
        ("time.sleep(999)", 130),
        ("import stubborn", 130),
        ("tiel.read_mesh('endless.geo')", 130),
        ("sum(range(10**15))", -signal.SIGINT),  # compiled code, which Python cannot interrupt
    ],
)
def test_ctrl_c_at_any_stage(tmp_path, work, status):
    written(tmp_path / "stubborn.py", "import os, time\ntry: time.sleep(999)\nfinally: os.abort()")
    written(tmp_path / "endless.geo", "For i In {1:1e9}\nFor j In {1:1e9}\nEndFor\nEndFor\n")
    script = f"""
import sys, time, tiel.runtime.command
def work(_):
    import tiel.analyses.static
    print("ready", file=sys.stderr)
    {work}
sys.exit(tiel.runtime.command.run(tiel.runtime.command.Parser(), work, None))
"""
    assert interrupted(sys.executable, "-c", script, cwd=tmp_path) == (status, "interrupted\n")


@pytest.mark.parametrize(
    "script",
    [
        SQUARE + "Mesh.MeshSizeMax = 1e-7;",
        SQUARE + "Extrude {0, 0, 1} {Surface{1};} Mesh.MeshSizeMax = 2e-4; Mesh 3;",
        SQUARE + "Transfinite Curve{:} = 1e6; Transfinite Surface{1};",
    ],
)
def test_a_mesh_that_would_not_fit_is_stopped_early(tmp_path, script):
    def limit():
        resource.setrlimit(resource.RLIMIT_AS, (6 * 10**9, 6 * 10**9))

    done = python("-m", "tiel", "mesh", written(tmp_path / "fine.geo", script), preexec_fn=limit)
    assert_refused(done, "mesh size", "fine.geo", status=1)


def test_memory_checks_honour_ulimit():
    script = """
import resource, tiel.runtime.memory, tiel.runtime.parallel
for kind, limit in [(resource.RLIMIT_AS, 3 * 10**9), (resource.RLIMIT_DATA, 10**9)]:
    resource.setrlimit(kind, (limit, limit))
    assert 0 < tiel.runtime.memory.available(tiel.runtime.parallel.WORLD) < limit
"""
    python("-c", script, check=True)


@pytest.mark.parametrize(
    ("membership", "folder", "limit", "used"),
    [
        ("0::/job/step", "", "memory.max", "anon"),
        ("5:cpu:/\n4:blkio,memory:/job/step\n0::/", "memory", "memory.limit_in_bytes", "total_rss"),
    ],
)
def test_memory_checks_honour_cgroups(tmp_path, membership, folder, limit, used):
    job = tmp_path / "sys/fs/cgroup" / folder / "job"
    for made in (job / "step", tmp_path / "proc/self"):
        made.mkdir(parents=True)
    written(tmp_path / "proc/self/cgroup", membership)
    written(job / "step" / limit, "max\n")
    written(job / limit, "1000\n")
    written(job / "memory.stat", f"file 500\n{used} 300\n")
    assert list(memory.left_by_cgroups(tmp_path)) == [700]


def test_a_damaged_or_unusable_cache_is_worked_round(tmp_path):
    script = """
import tiel.runtime.parallel, ufl, dolfinx
from tiel.runtime.jit import integrate
square = dolfinx.mesh.create_unit_square(tiel.runtime.parallel.WORLD, 2, 2)
assert abs(integrate(3 * ufl.dx(square)) - 3) < 1e-12
"""

    def works(cache=tmp_path, ranks=1, **more):
        env = os.environ | {"XDG_CACHE_HOME": str(cache)} | more
        done = python("-c", script, env=env, ranks=ranks)
        assert (done.returncode, done.stderr) == (0, "")

    works()
    (module,) = tmp_path.glob("tiel/*/*.so")
    works(CC="false")
    module.write_bytes(module.read_bytes()[:5000])
    works(ranks=2)
    module.unlink()
    works()
    (module.parent / "lock").unlink()
    (module.parent / "lock").mkdir()  # no user can open that for writing, not even root
    works(CC="false")
    works(cache=written(tmp_path / "file", ""))


def test_the_leftovers_of_a_killed_run_are_cleared_but_not_a_live_ones(case, tmp_path):
    (tmp_path / "out/.tiel-dead").mkdir(parents=True)
    written(tmp_path / "out/.tiel-dead/results.vtu", "<VTK")
    with scratch_folder(tmp_path / "out") as live:
        (tmp_path / "out/.tiel-also-dead").mkdir()
        assert cli.main(case) == 0
        assert list((tmp_path / "out").glob(".*")) == [live]


def test_names_cannot_command_a_terminal(case, tmp_path, capsys):
    written(
        tmp_path / "bar.inp", samples.DECK.replace("Spare", "a\x1b[2J").replace("First", "b\x9bc")
    )
    written(Path(case[1]), samples.CASE.replace('"end"', r'"e\u001b]0;x\u0007\nprobe forged"'))
    assert cli.main(case) == cli.main(["mesh", str(tmp_path / "bar.inp")]) == 0
    written(Path(case[1]), samples.CASE.replace('"root"', r'"r\rt"'))
    assert cli.main(case) == 2
    shown = "".join(capsys.readouterr())
    assert all(line.isprintable() for line in shown.split("\n"))
    assert "\nprobe forged" not in shown
    assert r"b\x9bc" in shown


def test_names_are_not_mathematics_in_a_plot(tmp_path, monkeypatch):
    titles = []
    set_title = Axes.set_title
    monkeypatch.setattr(Axes, "set_title", lambda ax, text: titles.append(set_title(ax, text)))
    case = written(tmp_path / "a.toml", samples.CASE.replace('"soft"', "'ply_$1_$2 \\'"))
    assert cli.main(["material", str(case), "--out", str(tmp_path)]) == 0
    drawn, is_mathematics = titles[0]._preprocess_math(titles[0].get_text())
    assert ("ply_$1_$2 \\" in drawn, is_mathematics) == (True, False)


def test_names_are_not_formulas_in_a_spreadsheet(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    form = "from tiel.forms import *\ndef _plain(u, v, m): return a_iso(u, v, m) + a_ti(u, v, m)"
    written(tmp_path / "=1+1.py", form)
    assert cook.main(["--element", "=1+1.py:_plain", "--p", "2", "--n", "1", "--out", "out"]) == 0
    assert (tmp_path / "out/results.csv").read_text().splitlines()[1].startswith("'=1+1.py")

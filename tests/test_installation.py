"""tiel doctor, tiel example, and a launcher from another MPI."""

import os
import re
import sys
import tomllib
from pathlib import Path

import tiel
from tiel import cli

import pytest
from helpers import assert_refused, python

EXAMPLES = sorted(case.stem for case in (Path(__file__).parents[1] / "studies").glob("*.toml"))


def test_pip_and_conda_have_the_same_lower_bounds_and_rule_out_a_numpy_that_fails():
    """NumPy 2.0.0 gives the inverse of `unique` another shape."""
    root = Path(__file__).parents[1]
    needs = tomllib.loads((root / "pyproject.toml").read_text())["project"]["dependencies"]
    of_pip = dict(need.split(">=") for need in needs if not need.startswith("dolfinx"))
    environment = (root / "environment.yml").read_text()
    of_conda = dict(re.findall(r"- (?:python-)?(\w+)(?:-base)?>=(\S+)", environment))
    assert of_pip | {"python": "3.12"} == of_conda
    assert tuple(map(int, of_pip["numpy"].split("."))) >= (2, 0, 2)


@pytest.mark.parametrize("name", EXAMPLES)
def test_an_example_stands_alone(tmp_path, name):
    assert cli.main(["example", name, "--out", str(tmp_path)]) == 0
    case = tiel.read_case(tmp_path / f"{name}.toml")
    findings = case.probes or case.problem.cracks or case.problem.edges
    assert findings or "analysis" in case.settings or case.parametric


def test_an_example_overwrites_nothing(tmp_path, capsys):
    (tmp_path / "hole.geo").write_text("mine")
    assert cli.main(["example", "hole", "--out", str(tmp_path)]) == 2
    assert "in the way" in capsys.readouterr().err
    assert [file.read_text() for file in tmp_path.iterdir()] == ["mine"]


@pytest.mark.parametrize("variable", ["OMPI_COMM_WORLD_SIZE", "SLURM_STEP_NUM_TASKS"])
def test_separate_copies_stop(tmp_path, variable):
    foreign = os.environ | {variable: "4"}
    flags = ("--p", 2, "--n", 1, "--no-plots", "--out", tmp_path / "out")
    assert_refused(python("-m", "tiel.studies.cook", *flags, env=foreign), "4 separate copies")
    assert not (tmp_path / "out").exists()
    meant = foreign | {"TIEL_SEPARATE_RUNS": "1"}
    assert python("-m", "tiel.studies.cook", *flags, env=meant).returncode == 0


def test_the_doctor_names_the_cure_for_each_fault_and_passes_the_rest(tmp_path):
    impostor = tmp_path / "mpirun"
    impostor.write_text('#!/bin/sh\nshift 2\n"$@"\n')
    impostor.chmod(0o755)
    path = f"{tmp_path}{os.pathsep}{os.environ['PATH']}"
    done = python("-m", "tiel", "doctor", env=os.environ | {"PATH": path})
    assert done.returncode == 1
    assert done.stdout.count("FAIL") == 1
    assert done.stdout.count("ok    ") == 8
    assert "belongs to another MPI" in done.stdout
    assert f"cure: use {Path(sys.executable).parent / 'mpirun'}" in done.stdout


@pytest.mark.parametrize("module", ["tiel", "tiel.studies.cook", "tiel.studies.beam"])
def test_help_loads_nothing_heavy(module):
    done = python("-X", "importtime", "-m", module, "--help")
    assert "usage" in done.stdout
    assert not any(heavy in done.stderr for heavy in ("numpy", "mpi4py", "dolfinx"))


EARLY_MESSAGE = """if True:
    import time
    from tiel.runtime.parallel import MPI, WORLD
    if WORLD.rank == 1:
        WORLD.Send(b"7", 0)
    else:
        WORLD.Probe(1)
        request, deadline = WORLD.Irecv(bytearray(1), MPI.ANY_SOURCE), time.monotonic() + 5
        while not request.Test():
            if time.monotonic() > deadline:
                WORLD.Abort(3)
"""


def test_a_message_that_comes_early_from_another_host_is_received():
    """MPICH is told to treat the two ranks as if they were apart. They talk over the loopback."""
    apart = "import os; os.environ.update(MPI_LOCALNRANKS='1', MPIR_CVAR_NOLOCAL='1'); "
    environment = os.environ | {"FI_TCP_IFACE": "lo", "FI_SOCKETS_IFACE": "lo"}
    done = python("-c", f"{apart}\n{EARLY_MESSAGE}", ranks=2, env=environment)
    assert (done.returncode, done.stderr) == (0, "")
    late = f"{apart}from mpi4py import MPI; import tiel.runtime.parallel"
    assert python("-c", late, ranks=2, env=environment).stderr.count("NETMOD=ofi") == 1

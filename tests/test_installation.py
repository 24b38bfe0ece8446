"""tiel doctor, tiel example, and a launcher from another MPI."""

import os
import sys
from pathlib import Path

import tiel
from tiel import cli

import pytest
from helpers import assert_refused, python

EXAMPLES = sorted(case.stem for case in (Path(__file__).parents[1] / "studies").glob("*.toml"))


@pytest.mark.parametrize("name", EXAMPLES)
def test_an_example_stands_alone(tmp_path, name):
    assert cli.main(["example", name, "--out", str(tmp_path)]) == 0
    assert tiel.read_case(tmp_path / f"{name}.toml").probes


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
    assert done.stdout.count("ok    ") == 7
    assert "belongs to another MPI" in done.stdout
    assert f"cure: use {Path(sys.executable).parent / 'mpirun'}" in done.stdout


@pytest.mark.parametrize("module", ["tiel", "tiel.studies.cook", "tiel.studies.beam"])
def test_help_loads_nothing_heavy(module):
    done = python("-X", "importtime", "-m", module, "--help")
    assert "usage" in done.stdout
    assert not any(heavy in done.stderr for heavy in ("numpy", "mpi4py", "dolfinx"))

"""tiel fit: its case files, its results, and its worked examples."""

import json
import signal
import subprocess
import sys
import time
import tomllib

from tiel import cli

import numpy as np
import pytest
from helpers import python, written

TRUTH = {"mu": 15, "k1": 25, "k2": 6, "theta": 35}  # of both examples
STRIP = """
Point(1) = {0, 0, 0};
edge[] = Extrude {0, 1, 0} { Point{1}; Layers{2}; };
Extrude {3, 0, 0} { Curve{edge[1]}; Layers{6}; }
Physical Surface("strip") = Surface{:};
"""
MODEL = """
mesh = { file = "strip.geo", model = "plane_stress" }
material = [{ E = "E", nu = "nu" }]
support = [{ on = "xmin", ux = 0 }, { on = "ymin", uy = 0 }]
load = [{ on = "xmax", traction = [0.1, 0] }]
probe = [{ name = "tip", at = [3, 1] }]

[parameters]
E = 500
nu = { value = 0.1, min = 0, max = 0.5 }

[fit]
vary = ["E", "nu"]

[[fit.experiment]]
data = "pull.csv"

[[fit.experiment]]
data = "points.csv"

[[fit.experiment]]
data = "shear.csv"
case = "specimen.toml"
weight = 2
"""


def summary_in(folder):
    return json.loads((folder / "summary.json").read_text())


def values_in(summary):
    return {name: x["value"] for name, x in summary["fit"]["parameters"].items()}


def example(folder, name):
    assert cli.main(["example", name, "--out", str(folder)]) == 0
    return folder / f"{name}.toml"


def run(case, *options):
    return cli.main(["fit", str(case), "--out", str(case.parent / "out"), *options])


@pytest.fixture
def model(tmp_path):
    """Its data are those of E = 100 and ν = 0.25."""
    written(tmp_path / "strip.geo", STRIP)
    written(tmp_path / "pull.csv", "Zugversuch\nTime;TIP_UX\ns;mm\n0,5;0,0015\n1;0,003\n")
    points = "x,y,ux,uy\n0.2,0.8,0.0002,-0.0002\n1.4,0.4,0.0014,-0.0001\n2.9,1,0.0029,\n"
    written(tmp_path / "points.csv", points)
    written(tmp_path / "specimen.toml", 'material = [{ E = "E", nu = "nu" }]')
    written(tmp_path / "shear.csv", "shear_xy,stress_xy\n1e-5,4e-4\n2e-5,8e-4\n")
    return written(tmp_path / "model.toml", MODEL)


@pytest.mark.parametrize("name", ["biaxial", "inflation"])
def test_an_example_finds_the_constants_of_its_data(tmp_path, name):
    assert run(example(tmp_path, name), "--no-plots") == 0
    summary = summary_in(tmp_path / "out")
    for key, found in summary["fit"]["parameters"].items():
        assert abs(found["value"] - TRUTH[key]) < 2 * found["standard_error"] < 0.15 * TRUTH[key]
    assert not summary["fit"]["warnings"]


def test_a_specimen_has_a_report_and_a_table_to_paste(tmp_path, capsys):
    assert run(example(tmp_path, "biaxial"), "--set", "k1=20") == 0
    out = tmp_path / "out"
    found = summary_in(out)["fit"]
    assert found["material_table"] in capsys.readouterr().out
    (material,) = tomllib.loads(found["material_table"])["material"]
    theta = found["parameters"]["theta"]["value"]
    assert [x["angle"] for x in material["family"]] == pytest.approx([theta, -theta])
    tables = [np.genfromtxt(out / name, delimiter=",", names=True) for name in found["files"]]
    misses = [x[f"{key}_model"] - x[key] for x in tables for key in ("nominal_xx", "nominal_yy")]
    assert found["rms"] == pytest.approx(np.sqrt(np.mean(np.square(misses))))
    report = (out / "report.html").read_text()
    assert "data:image/png" in report and "[[material.family]]" in report
    assert run(tmp_path / "biaxial.toml", "--no-plots") == 0
    assert {x.name for x in out.iterdir()} == {"summary.json", *found["files"]}


def test_a_model_is_solved_with_its_fitted_constants(model):
    assert run(model, "--no-plots") == 0
    summary = summary_in(model.parent / "out")
    assert values_in(summary) == pytest.approx({"E": 100, "nu": 0.25}, rel=1e-6)
    assert summary["probes"]["tip"]["displacement"] == pytest.approx([3e-3, -0.25e-3], rel=1e-6)
    assert summary["parameters"] == values_in(summary)
    assert not summary["warnings"]
    assert not (model.parent / "out/partial/summary.json").exists()


def test_three_ranks_find_the_same(model):
    done = python("-m", "tiel", "fit", model, "--no-plots", ranks=3, cwd=model.parent)
    assert done.returncode == 0, done.stderr
    assert done.stdout.count("standard error") == 1
    found = values_in(summary_in(model.parent / "results/model"))
    assert found == pytest.approx({"E": 100, "nu": 0.25}, rel=1e-6)


@pytest.mark.parametrize("ending", [signal.SIGINT, signal.SIGKILL])
def test_a_run_that_is_cut_off_keeps_its_best_point(tmp_path, ending):
    case = example(tmp_path, "biaxial")
    written(case, case.read_text().replace("[fit]", "[fit]\nstarts = 1000"))
    kept = tmp_path / "results/biaxial/partial"
    with subprocess.Popen(
        [sys.executable, "-m", "tiel", "fit", case],
        cwd=tmp_path,
        stderr=subprocess.PIPE,
        text=True,
        preexec_fn=lambda: signal.signal(signal.SIGINT, signal.SIG_DFL),
    ) as process:
        while process.poll() is None and not kept.exists():
            time.sleep(0.05)
        time.sleep(4)
        process.send_signal(ending)
        said = process.communicate(timeout=60)[1]
    summary = summary_in(kept)
    assert "cut off" in summary["stopped"]
    assert values_in(summary) == pytest.approx(TRUTH, rel=0.05)
    assert ending == signal.SIGKILL or (process.returncode == 130 and "--set mu=15." in said)


@pytest.mark.parametrize(
    ("old", "new", "words"),
    [
        ('vary = ["E", "nu"]', "", "fit.vary: this is required"),
        ('vary = ["E", "nu"]', 'vary = ["E", "mu"]', "unknown parameter 'mu'"),
        ('vary = ["E", "nu"]', 'vary = ["E"]\nstarts = 0', "starts needs a whole number"),
        ('[fit]\nvary = ["E", "nu"]', 'k = 1\n[fit]\nvary = ["k"]', "no experiment's case uses"),
        ("weight = 2", "wieght = 2", "experiment[3].wieght: unknown key"),
        ("weight = 2", "weight = -2", "weight must be positive"),
        ("pull.csv", "push.csv", "cannot read"),
        ("specimen.toml", "other.toml", "fit.experiment[3]: cannot read"),
        ('"points.csv"', '"shear.csv"', "shear.csv:1: column 1: unknown quantity 'shear_xy'"),
        (MODEL[MODEL.index("[fit]") :], "", "does not say what to fit"),
    ],
    ids=range(10),
)
def test_a_mistake_is_refused(model, capsys, old, new, words):
    assert run(written(model, MODEL.replace(old, new))) == 2
    assert words in capsys.readouterr().err


@pytest.mark.parametrize(
    ("units", "words"),
    [
        ("-,MPa,MPa", "converts no units. Give both"),
        ("-,kPa,N/mm²", "converts no units. Give both"),
        ("-,psi,kPa", "converts no units. Give both"),
        ("%,kPa,kPa", "ratio"),
        ("mm,kPa,kPa", "ratio"),
        ("-,kPa,N", "Divide it by the area"),
    ],
)
def test_units_that_differ_are_refused(tmp_path, capsys, units, words):
    case = example(tmp_path, "biaxial")
    written(tmp_path / "biaxial_hoop.csv", f"stretch_x,stress_xx,nominal_xx\n{units}\n1.1,1,1")
    assert run(case) == 2
    assert words in capsys.readouterr().err

"""Parameters in case files, and the commands that set, sweep and optimise them."""

import csv
import json
import math

from tiel import InputError, cli, read_case
from tiel.runtime import jit

import pytest
from helpers import written

GEO = """SetFactory("OpenCASCADE");
Rectangle(1) = {0, 0, 0, 2, 1};
Mesh.MeshSizeMax = 1;
Physical Surface("k") = {1};
"""
BAR = """
[parameters]
k = { value = 10, min = 1 }
theta = 0
F = 3

[mesh]
file = "bar.geo"
model = "plane_stress"

[[material]]
region = "k"
E_l = "2 * k"
E_t = 4
nu_l = 0.3
nu_t = 0.3
G_l = 2
angle = "theta"

[[support]]
on = "xmin"
ux = 0

[[support]]
at = [0, 0]
uy = 0

[[load]]
on = "xmax"
force = ["F", 0]

[[probe]]
name = "end"
at = [2, 0]
"""
WANTED = '\n[solve]\nquantities = ["end_ux"]\n'


def case_in(folder, text=BAR):
    written(folder / "bar.geo", GEO)
    return written(folder / "bar.toml", text)


def run(command, path, *flags, status=0):
    out = path.parent / "out"
    assert cli.main([command, str(path), "--out", str(out), *flags]) == status
    return json.loads((out / "summary.json").read_text()) if (out / "summary.json").exists() else {}


def test_a_value_is_set_and_each_quantity_gains_its_derivatives(tmp_path, capsys):
    summary = run("solve", case_in(tmp_path, BAR + WANTED), "--no-plots", "--set", "k=15")
    assert summary["parameters"] == {"k": 15, "theta": 0, "F": 3}
    entry = summary["quantities"]["end_ux"]
    assert entry["value"] == pytest.approx(3 / 15)
    expected = {"k": -3 / 15**2, "theta": 0, "F": 1 / 15}
    assert entry["derivatives"] == pytest.approx(expected, abs=1e-7)
    assert "by F: 0.0666667" in capsys.readouterr().out


def test_a_probe_and_a_setting_may_have_parameters(tmp_path):
    text = BAR.replace("at = [2, 0]", 'at = ["F / 2", 0]') + WANTED + 'steps = "k / 5"\n'
    solution = read_case(case_in(tmp_path, text)).parametric.solve()
    assert len(solution.history) == 2
    assert solution.quantities["end_ux"]["derivatives"]["F"] == pytest.approx(3 / 20)


def test_a_sweep_is_one_table_and_compiles_nothing(tmp_path, monkeypatch):
    path = case_in(tmp_path, BAR + WANTED)
    run("solve", path, "--no-plots")
    sources = set()
    build = jit._build_if_missing
    monkeypatch.setattr(jit, "_build_if_missing", lambda *x: (sources.add(x[0]), build(*x)))
    run("solve", path, "--no-plots")
    known = set(sources)
    summary = run("solve", path, "--set", "k=5,20", "F=1,2,4")
    assert sources == known
    rows = list(csv.DictReader((tmp_path / "out/sweep.csv").read_text().splitlines()))
    assert len(rows) == len(summary["sweep"]["rows"]) == 6
    for row in rows:
        assert float(row["end_ux"]) == pytest.approx(float(row["F"]) / float(row["k"]))
        assert float(row["d_end_ux_d_F"]) == pytest.approx(1 / float(row["k"]))
    names = {file.name for file in (tmp_path / "out").iterdir()}
    assert names == {"summary.json", "report.html", "sweep.csv", "sweep.png", "sweep.pdf"}
    run("solve", path, "--no-plots")
    assert not (tmp_path / "out/sweep.csv").exists()


def test_a_sweep_reaches_the_exact_limit_and_goes_on_past_a_failure(tmp_path, capsys):
    path = case_in(tmp_path, BAR.replace(", min = 1", ""))
    rows = run("solve", path, "--no-plots", "--set", "k=5,-1,inf", status=1)["sweep"]["rows"]
    assert "unstable material" in rows[1]["failed"]
    assert rows[2]["parameters"] == {"k": "inf"}
    assert rows[2]["quantities"]["end_ux"]["value"] == pytest.approx(0, abs=1e-9)
    assert "1 of 3 points" in capsys.readouterr().err


@pytest.mark.parametrize(
    ("old", "new", "words"),
    [
        ('"2 * k"', '"2 * kk"', "material[1].E_l: unknown parameter 'kk'. Did you mean 'k'?"),
        ('"2 * k"', '"k * x"', "E_l needs a number"),
        ('"2 * k"', '"sqrt(-k)"', "is not a number"),
        ('"2 * k"', '"k.real"', "cannot read"),
        ("F = 3", "F = 3\nx = 1", "x has a meaning of its own"),
        ("F = 3", "F = 3\nlambda = 1", "lambda has a meaning of its own"),
        ("F = 3", 'F = "3"', "the parameter F"),
        ("F = 3", "F = { value = 3, radius = 1 }", "only an angle or an axis"),
        ("min = 1", "min = 11", "outside its bounds"),
        ("min = 1", "mini = 1", "Did you mean 'min'?"),
    ],
)
def test_mistakes_are_refused(tmp_path, old, new, words):
    with pytest.raises(InputError) as caught:
        read_case(case_in(tmp_path, BAR.replace(old, new)))
    assert words in str(caught.value)


@pytest.mark.parametrize(
    ("setting", "words"),
    [("f=1", "Did you mean 'F'"), ("k", "NAME=NUMBER"), ("k=2,0.5", "bounds"), ("k=nan", "finite")],
)
def test_a_mistake_in_set_is_refused(tmp_path, capsys, setting, words):
    run("solve", case_in(tmp_path), "--no-plots", "--set", setting, status=2)
    assert words in capsys.readouterr().err


def test_optimise_with_either_spelling_and_another_load_case(tmp_path):
    table = '\n[optimize]\nminimize = "k"\nvary = ["k"]\nsubject_to = ["end_ux < 0.1"]\n'
    path = case_in(tmp_path, BAR + table + 'cases = ["double.toml"]\n')
    written(tmp_path / "double.toml", BAR.replace('["F", 0]', '["2 * F", 0]'))
    optimum = run("optimize", path, "--no-plots")["optimum"]
    assert optimum["parameters"] == {"k": pytest.approx(60, rel=1e-5)}
    assert optimum["value"] == optimum["parameters"]["k"]
    other = json.loads((tmp_path / "out/case_2/summary.json").read_text())
    assert other["quantities"]["end_ux"]["value"] == pytest.approx(0.1, rel=1e-5)


def test_a_field_is_optimised_and_its_fibres_are_drawn(tmp_path, error_bars):
    text = BAR.replace("theta = 0", "theta = { value = 20, radius = 0.5 }")
    path = case_in(tmp_path, text + '\n[optimise]\nminimise = "energy"\nvary = ["theta"]\n')
    summary = run("optimise", path)
    assert summary["optimum"]["value"] == pytest.approx(9 / 20, rel=2e-3)
    assert math.isfinite(summary["quantities"]["energy"]["error"])
    rows = csv.DictReader((tmp_path / "out/field_theta.csv").read_text().splitlines())
    assert max(abs(float(row["theta"])) for row in rows) < 1
    assert {"fibres.png", "search.png", "report.html"} <= set(summary["pictures"])


def test_another_case_keeps_its_own_value_of_what_is_not_varied(tmp_path):
    written(tmp_path / "gust.toml", BAR.replace("F = 3", "F = 6"))
    table = '[optimise]\nminimise = "k"\nvary = ["k"]\nsubject_to = ["end_ux < 0.01"]\n'
    case = case_in(tmp_path, f'{BAR}\n{table}cases = ["gust.toml"]')
    found = run("optimise", case, "--no-plots")["optimum"]
    assert found["parameters"]["k"] == pytest.approx(600, rel=1e-3)


def test_a_sweep_goes_on_past_a_first_point_that_is_not_valid(tmp_path):
    case = case_in(tmp_path, BAR.replace(", min = 1", "") + WANTED)
    run("solve", case, "--no-plots", "--set", "k=-1,10,20", status=1)
    with (tmp_path / "out" / "sweep.csv").open() as file:
        assert [x["end_ux"] != "" for x in csv.DictReader(file)] == [False, True, True]


def test_a_plain_formulation_gives_its_quantities(tmp_path):
    case = case_in(tmp_path, BAR + WANTED + 'formulation = "Q1_CG"')
    written(tmp_path / "bar.geo", GEO + "Recombine Surface{1};\n")
    entry = run("solve", case, "--no-plots")["quantities"]["end_ux"]
    assert entry["derivatives"]["F"] == pytest.approx(0.1)

"""Laws and steps in case files, and the files that they leave."""

import csv
import json

from tiel import cli

import numpy as np
import pytest
import pyvista
from helpers import assert_refused, python, written

LAWS = """\
import ufl
from ufl import det, dot, inner, ln


def yeoh(F, m, c, d=0.0):
    x = inner(F, F) * det(F) ** (-2 / 3) - 3
    return c * x + d * x**2


def cords(F, m, mu, k):
    slack = ufl.max_value(dot(F * m.a, F * m.a) - 1, 0)
    return mu / 2 * (inner(F, F) - 3) - mu * ln(det(F)) + k / 2 * slack**2


def pressed(F, m):
    return inner(F, F)


def linear(F, m):
    return inner(ufl.sym(F) - ufl.Identity(3), ufl.sym(F) - ufl.Identity(3))


def negative(F, m):
    return ln(det(F)) - inner(F, F) / 2


def locks(F, m):
    return cords(F, m, 1, 1) + 1e5 * ufl.cosh(dot(F * m.a, F * m.a) - 1)


def typo(F, m):
    return inner(F, G)
"""
YEOH = 'law = "yeoh"\nC10 = 0.5\nC20 = -0.2'
CASE = f"""\
[mesh]
file = "square.geo"
model = "plane_strain"

[[material]]
{YEOH}

[[support]]
on = "xmin"
ux = 0

[[support]]
at = [0, 0]
uy = 0

[[load]]
on = "xmax"
traction = [0.6, 0]

[solve]
strain = "large"
steps = 3

[[probe]]
name = "tip"
at = [1, 1]
"""


def case(folder, *changes):
    text = CASE
    for old, new in changes:
        assert old in text
        text = text.replace(old, new)
    written(folder / "square.geo", 'SetFactory("OpenCASCADE"); Rectangle(1) = {0, 0, 0, 1, 1};')
    written(folder / "laws.py", LAWS)
    return ["solve", str(written(folder / "case.toml", text)), "--out", str(folder / "out")]


def force_at(s):
    return 2 * (s - s**-3) * (0.5 - 0.4 * (s**2 + s**-2 - 2))


def files(folder):
    return {file.name for file in folder.iterdir()}


OWN = 'law = "laws.py:yeoh"\nconstants = { c = 0.5, d = -0.2 }'


@pytest.mark.parametrize("law", [YEOH, OWN], ids=["named", "own"])
def test_each_step_is_in_the_summary_the_table_and_the_series(tmp_path, capsys, law):
    assert cli.main([*case(tmp_path, (YEOH, law)), "--no-plots"]) == 0
    assert "iteration 1" in capsys.readouterr().err
    out = tmp_path / "out"
    history = json.loads((out / "summary.json").read_text())["history"]
    rows = list(csv.DictReader((out / "history.csv").read_text().splitlines()))
    series = pyvista.get_reader(out / "results.pvd")
    assert series.time_values == [step["factor"] for step in history] == [1 / 3, 2 / 3, 1]
    for step, row in zip(history, rows, strict=True):
        force = 0.6 * step["factor"]
        s = 1 + step["probes"]["tip"]["displacement"][0]
        assert force_at(s) == pytest.approx(force)
        assert (float(row["tip_ux"]), -float(row["reaction_xmin_x"])) == pytest.approx(
            (s - 1, force)
        )
        series.set_active_time_value(step["factor"])
        np.testing.assert_allclose(series.read()[0]["stress"][:, 0], force * s, rtol=1e-6)


def test_a_later_answer_leaves_nothing_of_the_series(tmp_path):
    assert cli.main(case(tmp_path)) == 0
    assert {"history.png", "results.png", "step_2.vtu"} < files(tmp_path / "out")
    written(tmp_path / "out" / "step_7.vtu", "the user's own")
    linear = case(tmp_path, ('strain = "large"\nsteps = 3', ""))
    assert cli.main([*linear, "--no-plots"]) == 0
    assert files(tmp_path / "out") == {"summary.json", "results.vtu", "step_7.vtu"}
    summary = json.loads((tmp_path / "out" / "summary.json").read_text())
    assert summary["probes"]["tip"]["displacement"][0] == pytest.approx(0.6 / 4)


def test_a_solve_that_stops_keeps_its_steps_beside_the_earlier_results(tmp_path):
    out = tmp_path / "out"
    sound = [*case(tmp_path), "--no-plots"]
    assert cli.main(sound) == 0
    earlier = (out / "summary.json").read_text()
    done = python("-m", "tiel", *case(tmp_path, ("0.6", "1.2")), "--no-plots", ranks=2)
    assert_refused(done, "beyond 55.", "a limit point", str(out / "partial"), status=1)
    assert (out / "summary.json").read_text() == earlier
    history = json.loads((out / "partial" / "summary.json").read_text())["history"]
    peak = force_at(np.linspace(1, 2, 1000)).max()
    assert [step["factor"] for step in history] == pytest.approx([1 / 3, peak / 1.2], rel=3e-3)
    assert cli.main([*case(tmp_path), "--no-plots"]) == 0
    assert "partial" not in files(out)


FAMILY = "E = 3\nnu = 0.5\n[[material.family]]\nangle = 0\n"


@pytest.mark.parametrize(
    ("old", "new", "words"),
    [
        ('"yeoh"', '"yeho"', "Did you mean 'yeoh'"),
        ('"yeoh"', '"neo_hooke"', "For neo-Hooke, leave law out"),
        ('law = "yeoh"', "", "belongs to a law"),
        ("C10 = 0.5", "", "the law yeoh lacks C10"),
        ("C10 = 0.5", "C10 = -1", "C10"),
        ("C10 = 0.5", "C10 = 0.5\nnu = 0.3", "unknown constant of yeoh 'nu'"),
        ("C10 = 0.5", "C10 = 0.5\nK = 0", "K"),
        (YEOH, 'law = "guccione"\nC = 1\nb_f = 8\nb_t = 2\nb_fs = 4', "fibre"),
        (YEOH, 'law = "laws.py:yeoh"\nC10 = 1', "constants = { C10"),
        (YEOH, 'law = "laws.py:yeoh"', "needs the constants c"),
        (YEOH, 'law = "lost.py:yeoh"', "there is no file"),
        (YEOH, 'law = "laws.py:typo"', "laws.py:32: NameError"),
        (YEOH, 'law = "laws.py:linear"', "is not objective"),
        (YEOH, 'law = "laws.py:negative"', "unstable material"),
        (YEOH, 'law = "laws.py:pressed"\nK = 10', "mean stress of 2 at rest"),
        (YEOH, 'law = "laws.py:cords"\nconstants = { mu = 1, k = 1 }', "fibre"),
        (YEOH, FAMILY + "k1 = 1", "both k1 and k2"),
        (YEOH, FAMILY + "E = 1\ndispersion = 0.5", "dispersion runs from 0"),
        (YEOH, FAMILY + "k1 = 1\nk2 = 1\ntension_only = false", "only tension"),
        ('"large"', '"Large"', "'small' or 'large'"),
        ("steps = 3", "steps = 0", "solve.steps"),
        ("steps = 3", "steps = 1000000", "solve.steps"),
        ("steps = 3", 'formulation = "Q1_P0"', "five"),
        ("traction = [0.6, 0]", "active_stress = 1", "active_stress"),
    ],
)
def test_bad_input_is_named(tmp_path, capsys, old, new, words):
    assert cli.main(case(tmp_path, (old, new))) == 2
    assert words in capsys.readouterr().err


@pytest.mark.parametrize(
    ("law", "verdict"),
    [
        ("cords k=1e6", "passes"),
        ("pressed", "fails: rest"),
        ("linear", "fails: rotation"),
        ("negative", "fails: tangent"),
        ("locks", "fails: locking"),
    ],
)
def test_tiel_check_tries_a_law(tmp_path, capsys, law, verdict):
    name, *constants = law.split()
    status = cli.main(["check", f"{written(tmp_path / 'laws.py', LAWS)}:{name}", *constants])
    assert capsys.readouterr().out.endswith(f"{verdict}.\n")
    assert status == (verdict != "passes")


def test_tiel_material_shows_a_laws_tangent_at_rest(capsys):
    assert cli.main(["material", "law=mooney_rivlin", "C10=0.4", "C01=0.1", "--no-plots"]) == 0
    assert "E1 = 3, E2 = 3, E3 = 3, G12 = 1" in capsys.readouterr().out

import logging
import re
from pathlib import Path

from tiel import cli, solve
from tiel.studies import beam, cook

import numpy as np
import pytest
from helpers import assert_refused, box, cantilever, python, read_results

EXAMPLES = Path(__file__).parents[2] / "studies" / "formulations"
REDUCED_ALPHA = f"{EXAMPLES}/reduced_alpha.py:ReducedAlpha"
MEAN_STRAINS = f"{EXAMPLES}/mean_strains.py:MeanStrains"
INTERIOR_PENALTY = f"{EXAMPLES}/interior_penalty.py:InteriorPenalty"
HEAD = """\
import ufl
from tiel import Formulation
from tiel.forms import *

def idea(u, v, m):
    stiff = volumetric(u, v, m) + extensional(u, v, m)
    rest = shear(u, v, m) + coupling(u, v, m) + fibre_shear(u, v, m)
"""
SOUND = "    return stiff * ufl.dx(degree=0) + rest * ufl.dx(degree=2)\n"
CLASS = SOUND + (
    "class Idea(Formulation):\n    def stiffness(self, trial, test, m):\n"
    "        return idea(trial[0], test[0], m)\n"
)


def idea(folder, ending):
    (folder / "mine.py").write_text(HEAD + ending)
    return f"{folder}/mine.py:{'Idea' if 'class' in ending else 'idea'}"


def study(module, folder, element, flags):
    assert module.main(["--element", element, "--out", str(folder), *flags.split()]) == 0
    return list(read_results(folder).values())


def test_a_one_point_and_a_full_measure_in_one_sum(tmp_path):
    (row,) = study(cook, tmp_path, idea(tmp_path, SOUND), "--p 1e4")
    assert row["tip"] == pytest.approx(3.463595, abs=1e-6)


@pytest.mark.parametrize("element", [REDUCED_ALPHA, INTERIOR_PENALTY])
def test_the_examples_converge_on_the_beam_whatever_p(tmp_path, element):
    rows = study(beam, tmp_path, element, "--no-plots --p 1.0001 1e6 --n 4 8")
    coarse, fine = np.reshape([row["h1_error"] for row in rows], (2, 2)).T
    assert (np.log2(coarse / fine) > 0.9).all()
    assert fine.max() < 2 * fine.min() < 0.1


def test_interior_penalty_on_any_number_of_ranks(tmp_path):
    tips = []
    for ranks in (1, 3):
        flags = ("--element", INTERIOR_PENALTY, "--p", 1e4, "--n", 16, 64, "--out", tmp_path)
        done = python("-m", "tiel.studies.cook", *flags, "--no-plots", ranks=ranks)
        assert done.returncode == 0, done.stderr
        tips.append([row["tip"] for row in read_results(tmp_path).values()])
    assert tips[0] == pytest.approx(tips[1], rel=1e-7)
    # It comes down to 3.477 from above, where Q1_CG gives 0.73 and 1.84 on these meshes.
    assert 3.477 < tips[0][1] < tips[0][0] < 1.05 * 3.477


def test_a_mixed_formulation_of_ones_own(tmp_path):
    mixed = """\
    return rest * m.dx + volumetric(u, v, m) * m.dx
class Idea(Formulation):
    def spaces(self, m):
        return super().spaces(m) | {"T": ("DG", 0)}
    def stiffness(self, trial, test, m):
        (u, T), (v, theta) = trial, test
        return idea(u, v, m) + (T * fibre_strain(v, m) + theta * fibre_strain(u, m)) * m.dx
"""
    (own,) = study(cook, tmp_path, idea(tmp_path, mixed), "--no-plots --p inf")
    (built_in,) = study(cook, tmp_path, "Q1_P0", "--no-plots --p inf")
    assert own["tip"] == pytest.approx(built_in["tip"], rel=1e-8)


def test_weak_supports_have_reactions():
    solution = solve(cantilever(box("triangle", 0.1)), formulation=INTERIOR_PENALTY)
    np.testing.assert_allclose(solution.reactions["x0"], [-0.3, -1], rtol=1e-9)
    conforming = solve(solution.problem, formulation="Q2_CG")
    assert solution.energy == pytest.approx(conforming.energy, rel=0.05)


@pytest.mark.parametrize(
    ("ending", "line", "words"),
    [
        ("    return stif * m.dx\n", 8, "NameError"),
        ("    return (stiff * m.dx\n", 8, "SyntaxError"),
        ("    return stiff * m.dy\n", 8, "AttributeError"),
        ("    return (stiff + u) * m.dx\n", 8, "shapes"),
        ("    return stiff\n", 5, "multiply each term by a measure"),
        ("    return stiff * m.dx + v[0] * m.dx\n", 5, "linear in a trial"),
        ("    return stiff * m.dx + rest * m.dS\n", 5, "restricted"),
        (SOUND + "import nowhere\n", 9, "nowhere"),
        (CLASS + "    def spaces(self, m):\n        return {'u': ('Q', 1)}\n", 12, "nodal element"),
        (CLASS + "    def stress(self, fields, m):\n        return fields[0]\n", 12, "3 × 3"),
    ],
)
def test_a_mistake_is_reported_at_the_users_line(tmp_path, capsys, ending, line, words):
    flags = ["--element", idea(tmp_path, ending), "--p", "2", "--n", "1", "--out", str(tmp_path)]
    assert cook.main(flags) == 2
    message = capsys.readouterr().err
    assert f"mine.py:{line}: " in message
    assert words in message
    assert "Traceback" not in message


def test_a_mistake_that_the_compiler_finds_ends_every_rank(tmp_path):
    element = idea(tmp_path, "    return stiff * m.dx + v[0] * m.dx\n")
    flags = ("--element", element, "--p", 2, "--out", tmp_path)
    assert_refused(python("-m", "tiel.studies.cook", *flags, ranks=2), "mine.py:5")


def test_a_missing_name_lists_the_files_own(tmp_path, capsys):
    assert cli.main(["check", idea(tmp_path, SOUND) + "s"]) == 2
    assert "Did you mean 'idea'" in capsys.readouterr().err


@pytest.mark.parametrize(
    "element", ["Q1_CG_UI_beta_lambda", "Q1_P0_P0", REDUCED_ALPHA, INTERIOR_PENALTY, MEAN_STRAINS]
)
def test_check_passes_a_sound_element(element, capsys, caplog):
    with caplog.at_level(logging.WARNING, "tiel"):
        assert cli.main(["check", element]) == 0
    assert "strains reach" not in caplog.text + capsys.readouterr().err


@pytest.mark.parametrize("element", ["Q1_CG", "Q2_CG", "Q1_CG_UI_lambda", "Q1_CG_UI_beta"])
def test_check_finds_locking(capsys, element):
    assert cli.main(["check", element]) == 1
    assert capsys.readouterr().out.endswith("fails: locking.\n")


@pytest.mark.parametrize(
    ("form", "finding"),
    [
        ("(stiff + rest) * m.dx_centre", "hourglass"),
        ("stiff * m.dx_centre + 1.01 * rest * m.dx", "FAIL  patch test"),
        (
            "stiff * m.dx_centre + (rest + m.mu_t * u[0].dx(0) * v[1].dx(1)) * m.dx",
            "FAIL  symmetry",
        ),
        ("(stiff + 2 * rest) * m.dx_centre - rest * m.dx", "FAIL  negative modes"),
    ],
)
def test_check_finds_other_faults(tmp_path, capsys, form, finding):
    assert cli.main(["check", idea(tmp_path, f"    return {form}\n")]) == 1
    assert finding in capsys.readouterr().out


PERTURBED_LAGRANGIAN = """\
    return rest * m.dx + volumetric(u, v, m) * m.dx_centre
class Idea(Formulation):
    def spaces(self, m):
        return super().spaces(m) | {"T": ("DG", 0)}
    def stiffness(self, trial, test, m):
        (u, T), (v, S) = trial, test
        constraint = T * fibre_strain(v, m) + S * fibre_strain(u, m)
        return idea(u, v, m) + (constraint - T * S COMPLIANCE) * m.dx
"""


@pytest.mark.parametrize("compliance", ["/ m.beta", "* m.beta**-1"])
def test_check_names_a_division_by_zero_and_its_remedy_works(tmp_path, capsys, compliance):
    textbook = idea(tmp_path, PERTURBED_LAGRANGIAN.replace("COMPLIANCE", compliance))
    assert cli.main(["check", textbook]) == 1
    said = capsys.readouterr().out
    assert "for an isotropic material, the formulation divides by beta, which is 0" in said
    remedy = re.search(r"m\.cellwise\(.*\)", said)[0]
    (tmp_path / "mended").mkdir()
    mended = idea(tmp_path / "mended", PERTURBED_LAGRANGIAN.replace("COMPLIANCE", f"/ {remedy}"))
    assert cli.main(["check", mended]) == 0

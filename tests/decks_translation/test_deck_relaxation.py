"""*VISCOELASTIC and *VISCO against closed forms, by the rules of Abaqus's manual."""

from tiel import InputError, TielWarning

import numpy as np
import pytest
from decks import SECTION, Box, case_of, solved, step

BLOCK = Box("CPE8", sizes=(1, 1), counts=(1, 1))
# The shear modulus falls from 400 to 100 with the time 2, and the bulk modulus stays at 2000/3.
SERIES = "*VISCOELASTIC, TIME=PRONY\n0.75, 0, 2\n"
AT_FIRST = "*ELASTIC, MODULI=INSTANTANEOUS\n1000, 0.25\n"
AT_LAST = f"*ELASTIC\n{2000 / 7:.12g}, {3 / 7:.12g}\n"
RUBBER = "*HYPERELASTIC, NEO HOOKE\n50, 0.003\n"
LAWS = {"instantaneous": AT_FIRST, "long term": AT_LAST, "rubber": RUBBER}
LARGE = ", NLGEOM"
SHEARED = "*BOUNDARY\nX0, 1, 2\nALL, 1\n"
SHEAR = "*BOUNDARY\nX1, 2, 2, 0.001\n"
DRAG = f"*CLOAD\n{BLOCK.forces('X1', [0, 1])}"


def deck(steps, law=AT_FIRST, series=SERIES, supports=SHEARED):
    return f"{BLOCK.text()}{SECTION}{supports}*MATERIAL, NAME=M\n{law}{series}{steps}"


def visco(body="", period=4, options=""):
    return step(body, f"*VISCO, CETOL=1e-4\n0.1, {period}", options)


def modulus(t):
    return 100 + 300 * np.exp(-t / 2)


def compliance(t):
    return 1 / 100 - (1 / 100 - 1 / 400) * np.exp(-t / 8)


def times_and_forces(solution):
    return np.transpose([(x.time, x.reactions["X1"][1]) for x in solution.history])


def times_and_shears(solution):
    return np.transpose([(x.time, x.displacement_at([1, 1])[1]) for x in solution.history])


@pytest.mark.parametrize("law", LAWS.values(), ids=LAWS)
def test_a_shear_that_is_held_relaxes(tmp_path, law):
    t, force = times_and_forces(solved(tmp_path, deck(step(SHEAR) + visco(), law)))
    assert t[-1] == 4
    assert force == pytest.approx(0.001 * modulus(t), rel=1e-3)


def test_a_large_shear_relaxes_as_in_abaqus_only_while_it_is_held(tmp_path):
    far = "*BOUNDARY\n" + BLOCK.prescribed(["X1", "Y0", "Y1"], lambda x: [0, x[0] / 2])
    solution = solved(tmp_path, deck(step(far, options=LARGE) + visco(), RUBBER))
    t, stress = np.transpose([(x.time, x.stress_at([0.5, 0.5])[0, 1]) for x in solution.history])
    assert stress == pytest.approx(modulus(t) / 2, rel=1e-3)
    with pytest.warns(TielWarning, match="agree while a strain is held"):
        solved(tmp_path, deck(visco(far, options=LARGE), RUBBER))


def test_a_displacement_is_ramped(tmp_path):
    t, force = times_and_forces(solved(tmp_path, deck(visco(SHEAR))))
    assert force == pytest.approx(0.001 / 4 * (100 * t + 600 * (1 - np.exp(-t / 2))), rel=1e-3)


def test_a_sudden_force_creeps_and_recovers(tmp_path):
    steps = visco(DRAG) + visco("*CLOAD, OP=NEW", 6)
    t, shear = times_and_shears(solved(tmp_path, deck(steps)))
    assert shear == pytest.approx(compliance(t) - (t > 4.1) * compliance(t - 4), rel=2e-3)


def test_a_last_static_step_is_instantaneous(tmp_path):
    solution = solved(tmp_path, deck(visco(DRAG) + step("*CLOAD, OP=NEW")))
    assert solution.displacement_at([1, 1])[1] == pytest.approx(compliance(4) - 1 / 400, rel=2e-3)


@pytest.mark.parametrize("law", LAWS.values(), ids=LAWS)
@pytest.mark.parametrize(("procedure", "shear"), [("*STATIC", 400), ("*STATIC, LONG TERM", 100)])
def test_a_static_step_relaxes_wholly_or_not_at_all(tmp_path, law, procedure, shear):
    squeezed = step("*BOUNDARY\nX1, 1, 1, 0.001", procedure)
    solution = solved(tmp_path, deck(squeezed, law, supports="*BOUNDARY\nX0, 1\nALL, 2\n"))
    assert solution.reactions["X1"][0] == pytest.approx(0.001 * (2000 + 4 * shear) / 3)


@pytest.mark.parametrize(
    ("text", "words"),
    [
        (deck(visco(), series="*VISCOELASTIC, TIME=PRONY\n0.5, 0.1, 2\n"), "bulk.*set k to 0"),
        (deck(visco(), series=SERIES + "0.25, 0, 9\n"), "less than 1"),
        (deck(visco(), series="*VISCOELASTIC, TIME=PRONY\n0.5\n"), "positive time"),
        (deck(visco(), series="*VISCOELASTIC, TIME=CREEP TEST DATA\n"), "TIME=CREEP"),
        (deck(visco(), series=SERIES + "*TRS\n20, 17, 50\n"), "TRS"),
        (deck(visco(), "*ELASTIC, TYPE=ORTHO\n50, 1, 40, 2, 3, 30, 4, 5\n6\n"), "anisotropic"),
        (deck(step("", "*STATIC, LONG TERM") + visco()), "LONG TERM.*Use a long"),
        (deck(visco() + step("", "*BUCKLE\n1")), "perturbation of a viscoelastic"),
        (deck(visco(DRAG) + visco(SHEAR)), "added on the way"),
    ],
    ids=lambda x: "" if "\n" in x else x,
)
def test_a_relaxation_that_tiel_lacks_is_refused(tmp_path, text, words):
    with pytest.raises(InputError, match=rf"model\.inp:\d+: .*{words}"):
        case_of(tmp_path, text)

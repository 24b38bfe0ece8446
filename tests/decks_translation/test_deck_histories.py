"""Steps in order, with amplitudes and inertia.

The figures of CalculiX are from ccx 2.20 on these very decks. Abaqus's rules are from its manual.
"""

from tiel import InputError, TielWarning, cli, solve
from tiel.mesh import contents_of
from tiel.problem import in_time

import numpy as np
import pytest
from decks import SECTION, Box, case_of, solved, step

BAR = Box("CPE8", sizes=(1, 1), counts=(1, 1))
# Waves run along it at a speed of one, and a force of one stretches it by a thousandth.
MATERIAL = "*MATERIAL, NAME=M\n*ELASTIC\n1000, 0\n*DENSITY\n1000\n*EXPANSION\n0.001\n"
SUPPORTS = "*BOUNDARY\nX0, 1\nALL, 2\n"
TABLES = """*INITIAL CONDITIONS, TYPE=TEMPERATURE
ALL, 0
*AMPLITUDE, NAME=OWN
0, 0.2, 0.5, 1, 1, -0.5, 3, 2
*AMPLITUDE, NAME=WHOLE, TIME=TOTAL TIME
0, 0, 0.6, 1, 1.5, -1, 4, 2
"""
MODEL = BAR.text() + SECTION + SUPPORTS + TABLES + MATERIAL
OWN = ", AMPLITUDE=OWN"
WHOLE = ", AMPLITUDE=WHOLE"
RAMP = ", AMPLITUDE=RAMP"
LARGE = ", NLGEOM"


def pull(force, options=""):
    return f"*CLOAD{options}\n{BAR.forces('X1', [force, 0])}"


def move(distance, options=""):
    return f"*BOUNDARY{options}\nX1, 1, 1, {distance / 1000}\n"


def dynamic(body="", options=""):
    return step(body, "*DYNAMIC, DIRECT, ALPHA=0\n0.002, 1", f", INC=999{options}")


def static(body="", options=""):
    return step(body, options=options)


def at_the_end(solution, times):
    """The displacement in thousandths, at some of the times that are kept."""
    found = {round(x.time, 9): 1000 * x.displacement_at([1, 1])[0] for x in solution.history}
    return [found[time] for time in times]


def force_in_time(case, times):
    return sum(load.force[0] * in_time(load.amplitude)(times) for load in case.problem.loads)


MOTIONS = {
    "sudden": dynamic(pull(1)) + dynamic(pull(-2)),
    "ramped": dynamic(pull(1), RAMP) + dynamic(pull(-1), RAMP),
    "step time": dynamic(pull(1, OWN + ", TIME DELAY=0.3")) + dynamic(),
    "total time": dynamic("*DLOAD, AMPLITUDE=WHOLE\n1, P2, -1") + dynamic(),
    "gravity ends": dynamic("*DLOAD\nALL, GRAV, 0.001, 1, 0, 0") + dynamic("*DLOAD, OP=NEW"),
    "heated": dynamic("*TEMPERATURE, AMPLITUDE=WHOLE\nALL, 1") + dynamic(),
    "damped": "*DAMPING, ALPHA=0.5, BETA=0.1\n" + dynamic(pull(1)) + dynamic(),
}
# At the times 1.2, 1.5 and 2.
IN_CALCULIX = {
    "sudden": [0.6542, -0.115, -0.8073],
    "ramped": [0.6631, 0.7404, 0.5299],
    "step time": [0.5976, 0.6104, 1.0302],
    "total time": [0.4187, 0.2213, 0.1162],
    "gravity ends": [0.6664, 0.7434, 0.5071],
    "heated": [0.4187, 0.2213, 0.1162],
    "damped": [0.994, 1.2222, 1.3797],
}


@pytest.mark.parametrize("name", MOTIONS)
def test_a_bar_moves_as_in_calculix(tmp_path, name):
    solution = solved(tmp_path, MODEL + MOTIONS[name], dialect="calculix")
    assert at_the_end(solution, [1.2, 1.5, 2]) == pytest.approx(IN_CALCULIX[name], abs=3e-3)


@pytest.mark.parametrize(
    ("held", "let_go"),
    [(pull(1), "*CLOAD, OP=NEW"), (move(1), "*BOUNDARY, OP=NEW\nX0, 1\nALL, 2")],
    ids=["force", "support"],
)
def test_a_bar_is_let_go_after_a_far_longer_static_step(tmp_path, held, let_go):
    steps = step(held + "*EL FILE\nENER", "*STATIC\n1e6, 1e6") + dynamic(let_go)
    solution = solved(tmp_path, MODEL + steps, dialect="calculix")
    in_calculix = [0.8526, 0.397, 0.1474]
    assert at_the_end(solution, [0.2, 0.5, 1]) == pytest.approx(in_calculix, abs=1e-3)


@pytest.mark.parametrize("options", ["", LARGE])
def test_a_bar_that_stays_stretched_stays_at_rest(tmp_path, options):
    solution = solved(tmp_path, MODEL + static(move(50), options) + dynamic(), dialect="calculix")
    assert solution.displacement_at([0.5, 1])[0] == pytest.approx(0.025)
    assert solution.kinetic_energy < 1e-12 * solution.energy


def test_a_motion_that_goes_on_from_a_static_step_takes_no_tolerance(tmp_path, capsys):
    (tmp_path / "m.inp").write_text(MODEL + static(pull(1)) + dynamic())
    assert cli.main(["solve", str(tmp_path / "m.inp"), "--tolerance", "0.05"]) == 2
    assert "goes on from step 1" in capsys.readouterr().err


def test_a_free_body_falls(tmp_path):
    falling = dynamic("*DLOAD\nALL, GRAV, 0.002, 1, 0, 0")
    solution = solved(tmp_path, BAR.text() + SECTION + MATERIAL + falling, dialect="calculix")
    assert at_the_end(solution, [0.5, 1]) == pytest.approx([0.25, 1], rel=1e-3)


def test_a_wave_runs_along_a_bar_and_back(tmp_path):
    bar = Box("CPE8", sizes=(1, 1), counts=(16, 1))
    struck = step(f"*CLOAD\n{bar.forces('X1', [1, 0])}", "*DYNAMIC\n0.1, 3")
    case = case_of(tmp_path, bar.text() + SECTION + SUPPORTS + MATERIAL + struck)
    solution = solve(case.problem, **case.settings, time_tolerance=0.01)
    assert at_the_end(solution, [0.6, 1.5, 3]) == pytest.approx([0.6, 1.5, 1], abs=0.01)


@pytest.mark.parametrize("dialect", ["abaqus", "calculix"])
@pytest.mark.parametrize(
    ("steps", "forces"),
    [
        (static(pull(2), LARGE) + static(pull(-2)), [1, 2, 0, -2]),
        (static(pull(2), LARGE) + static(), [1, 2, 2, 2]),
        (static(pull(2), LARGE) + static("*CLOAD, OP=NEW"), [1, 2, 1, 0]),
        (static(pull(2), LARGE) + static(pull(4), ", AMPLITUDE=STEP"), [1, 2, 4, 4]),
        (static(pull(2, OWN), LARGE) + static(pull(3)), [2, -1, 1, 3]),
        (static(pull(2), LARGE) + static(pull(4, OWN)), [1, 2, 4, -2]),
        (static(pull(9, WHOLE), LARGE) + static(), [7.5, 1, -9, -3.6]),
        (static(pull(9, WHOLE), LARGE) + static(pull(3)), [7.5, 1, 2, 3]),
        (dynamic(pull(2)) + dynamic("*CLOAD, OP=NEW"), [2, 2, 0, 0]),
    ],
)
def test_a_force_from_step_to_step(tmp_path, steps, forces, dialect):
    case = case_of(tmp_path, MODEL + steps, dialect=dialect)
    assert force_in_time(case, np.array([0.5, 1, 1.5, 2])) == pytest.approx(forces, abs=1e-6)


@pytest.mark.parametrize(
    ("definition", "factor"),
    [
        (
            "SMOOTH STEP\n0, 0, 2, 4",
            lambda t: 4 * (10 - 15 * t / 2 + 6 * t**2 / 4) * (t / 2) ** 3,
        ),
        (
            "EQUALLY SPACED, FIXED INTERVAL=0.25, BEGIN=0.25\n1, 3, 2",
            lambda t: np.interp(t, [0.25, 0.5, 0.75], [1, 3, 2]),
        ),
        (
            "PERIODIC\n2, 5, 0.3, 1\n2, 3, 0, 4",
            lambda t: (
                1
                + (t > 0.3)
                * (2 * np.cos(5 * t - 1.5) + 3 * np.sin(5 * t - 1.5) + 4 * np.sin(10 * t - 3))
            ),
        ),
        (
            "MODULATED\n1, 2, 0.3, 4, 9",
            lambda t: 1 + 2 * (t > 0.3) * np.sin(4 * t - 1.2) * np.sin(9 * t - 2.7),
        ),
        ("DECAY\n1, 2, 0.3, 0.5", lambda t: 1 + 2 * (t > 0.3) * np.exp(0.6 - 2 * t)),
    ],
)
def test_each_kind_of_amplitude_runs_in_its_step_and_then_stays(tmp_path, definition, factor):
    amplitude = f"*AMPLITUDE, NAME=A, DEFINITION={definition}\n"
    steps = dynamic(pull(7)) + dynamic(pull(2, ", AMPLITUDE=A")) + dynamic()
    case = case_of(tmp_path, MODEL + amplitude + steps, dialect="abaqus")
    times = np.array([0.1, 0.4, 0.65, 0.9, 1])
    expected = [7, *(2 * factor(times)), 2 * factor(1.0)]
    assert force_in_time(case, np.array([0.5, *(1 + times), 2.5])) == pytest.approx(expected)


def test_abaqus_ramps_a_displacement_even_with_inertia(tmp_path):
    case = case_of(tmp_path, MODEL + dynamic(move(4)), dialect="abaqus")
    (moved,) = (support for support in case.problem.supports if support.amplitude)
    assert moved.ux * in_time(moved.amplitude)(0.25) == pytest.approx(0.001)


def test_each_step_at_large_strain_is_kept(tmp_path):
    """A stretch λ of the St Venant–Kirchhoff law takes the force E λ (λ² − 1) / 2."""
    steps = static(pull(264), LARGE) + static(pull(-85.5)) + static("*CLOAD, OP=NEW")
    solution = solved(tmp_path, MODEL + steps, dialect="calculix")
    assert at_the_end(solution, [1, 2, 3]) == pytest.approx([200, -100, 0], abs=1e-4)


def test_a_support_that_is_added_leaves_only_the_last_state(tmp_path):
    steps = static(pull(264), LARGE) + static(move(100))
    with pytest.warns(TielWarning, match="added on the way"):
        solution = solved(tmp_path, MODEL + steps, dialect="calculix")
    assert solution.reactions["X0"][0] == pytest.approx(-115.5)


def test_an_earlier_load_that_tiel_lacks_leaves_only_the_last_state(tmp_path):
    steps = static("*DSLOAD\nSX1, TRVEC, 1, 0, 1", LARGE) + static("*DSLOAD, OP=NEW\n" + pull(1))
    (warning,) = contents_of(case_of(tmp_path, MODEL + steps).problem.mesh).warnings
    assert warning.code == "load-path-ignored"
    with pytest.raises(InputError, match="FOLLOWER=NO"):
        case_of(tmp_path, MODEL + steps.replace("*STATIC", "*DYNAMIC"))


GRAVITY = "*DLOAD{}\nALL, GRAV, 1, 1, 0, 0\n"


@pytest.mark.parametrize(
    ("steps", "words"),
    [
        (static(GRAVITY.format(OWN) + GRAVITY.format(WHOLE)), "gives the sum one AMPLITUDE"),
        (
            dynamic(f"*TEMPERATURE{OWN}\nALL, 1") + dynamic() + dynamic("*TEMPERATURE\nALL, 1"),
            "applies this AMPLITUDE anew",
        ),
    ],
    ids=["gravity", "temperature"],
)
def test_an_amplitude_that_calculix_takes_otherwise_gets_a_warning(tmp_path, steps, words):
    case = case_of(tmp_path, MODEL + steps, dialect="calculix")
    (warning,) = contents_of(case.problem.mesh).warnings
    assert words in warning


@pytest.mark.parametrize(
    ("steps", "words"),
    [
        (dynamic(move(1)), "jumps in .DYNAMIC.*Give it an amplitude"),
        (dynamic(pull(1)) + dynamic(move(0)), "added on the way"),
        (dynamic(pull(1)) + dynamic(options=LARGE), "NLGEOM in only some steps"),
        ("*INITIAL CONDITIONS, TYPE=VELOCITY\nX1, 1, 2\n" + dynamic(), "initial velocity"),
        (dynamic(pull(1), ", PERTURBATION"), "no perturbation"),
        (dynamic(pull(1)) + step("", "*FREQUENCY\n1", ", PERTURBATION"), "state that .DYNAMIC"),
        (dynamic(pull(1)) + dynamic("*CLOAD, OP=NEW", RAMP), "OP=NEW under the AMPLITUDE"),
    ],
)
def test_a_motion_that_tiel_cannot_follow_is_refused(tmp_path, steps, words):
    with pytest.raises(InputError, match=rf"model\.inp:\d+: .*{words}"):
        case_of(tmp_path, MODEL + steps, dialect="calculix")

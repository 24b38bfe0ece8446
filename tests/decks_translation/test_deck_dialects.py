"""Which program a deck is taken to be for, and the warning where a guess changes the answer."""

import warnings

from tiel import InputError, TielWarning, solve
from tiel.mesh import contents_of

import pytest
from decks import SECTION, STEEL, Box, case_of, step

BOX = Box("CPE3")
ROLLERS = "*BOUNDARY\nX0, 1\nY0, 2\n"
MODEL = BOX.text() + STEEL + SECTION + ROLLERS
PULL = "*DSLOAD\nSX1, P, -1\n"
GRAVITY = "*DLOAD\nALL, GRAV, {}, 0\n"
VIBRATE = "*FREQUENCY\n2"
LARGE = ", NLGEOM"
PLY = (
    "*MATERIAL, NAME=P\n*ELASTIC, TYPE=ORTHO\n50, 1, 40, 2, 3, 30, 4, 5\n6\n"
    "*SOLID SECTION, ELSET=ALL, MATERIAL=P, ORIENTATION=O\n*ORIENTATION, NAME=O\n"
)
SMOOTH = "*AMPLITUDE, NAME=A, DEFINITION=SMOOTH STEP\n0, 0, {}, 1\n"
SLOW_PULL = step(PULL.replace("D\n", "D, AMPLITUDE=A\n"))
OF_CALCULIX = "*STATIC, SOLVER=SPOOLES"


def reading(folder, more, **options):
    """The program's name, and the warnings."""
    contents = contents_of(case_of(folder, MODEL + more, **options).problem.mesh)
    return contents.notes[0].split()[7], contents.warnings


@pytest.mark.parametrize(
    ("more", "guess", "words"),
    [
        (step(PULL) + step("*DLOAD, OP=NEW"), "CalculiX", "other loads"),
        (step(GRAVITY.format("1, 1")) + step(GRAVITY.format("1, 0, 1")), "CalculiX", "other loads"),
        (step(PULL, options=LARGE) + step("*NODE FILE\nU", VIBRATE), "CalculiX", "large strain"),
        (step(PULL) + step("", VIBRATE, ", NAME=B, PERTURBATION"), "Abaqus", "other loads"),
        (step(PULL) + step("*CLOAD\n9, 1, -1", "*BUCKLE\n1"), "CalculiX", "another analysis"),
        (
            step(PULL, options=LARGE) + step("*BOUNDARY\nX1, 2", VIBRATE),
            "CalculiX",
            "something that tiel cannot solve",
        ),
        (PLY + "2, 1, 0, 0, 3, 0, 0, 1, 0\n" + step(PULL), "Abaqus", "other axes"),
        (SMOOTH.format(4) + SLOW_PULL, "Abaqus", "other loads"),
    ],
)
def test_a_guess_that_changes_the_answer_gets_a_warning(tmp_path, more, guess, words):
    program, (warning,) = reading(tmp_path, more)
    assert program == guess
    assert words in warning and "--dialect abaqus" in warning and "--dialect calculix" in warning
    assert not reading(tmp_path, more, dialect=guess.lower())[1]


@pytest.mark.parametrize(
    "more",
    [
        step(PULL),
        step(PULL, options=", NAME=A, AMP=RAMP") + step("*DLOAD, OP=NEW\n" + PULL),
        step(GRAVITY.format("1, 1")) + step(GRAVITY.format("2, 1")),
        step(PULL) + step("", VIBRATE),
        step("", VIBRATE) + step(PULL),
        PLY + "2, 1, 0, 0, 3, 0, 0, 0, 0\n" + step(PULL),
        "*ORIENTATION, NAME=UNUSED\n2, 1, 0, 0, 3, 0, 0, 1, 0\n" + step(PULL),
        SMOOTH.format(1) + SLOW_PULL,
    ],
)
def test_a_guess_that_changes_nothing_gets_none(tmp_path, more):
    assert not reading(tmp_path, more)[1]


@pytest.mark.parametrize(
    ("sign", "program"),
    [
        ("*BOUNDARY\nX0, XSYMM\n", "Abaqus"),
        ("*NODE, SYSTEM=C\n99, 1, 30\n", "Abaqus"),
        ("*EQUATION\n2\nY1, 2, 1, X0, 1, -1\n", "Abaqus"),
        (step("*TEMPERATURE\nALL, 0"), "Abaqus"),
        (step("", OF_CALCULIX, ", NAME=First"), "CalculiX"),
        (step("*NODE FILE, OUTPUT=2D\nU"), "CalculiX"),
        ("*BOUNDARY\nX0, 1, 1, 1e-3\n", "CalculiX"),
    ],
)
def test_what_the_other_program_could_not_run_settles_it(tmp_path, sign, program):
    assert reading(tmp_path, sign + step(PULL) + step("*DLOAD, OP=NEW")) == (program, [])


def test_a_deck_that_neither_program_could_run_is_a_guess(tmp_path):
    more = "*BOUNDARY\nX0, XSYMM\n" + step(PULL, OF_CALCULIX)
    assert not reading(tmp_path, more)[1]
    assert "--dialect" in reading(tmp_path, more + step("*DLOAD, OP=NEW"))[1][0]


@pytest.mark.parametrize(("pressure", "count"), [(-0.1, 0), (-20, 1)])
def test_the_measure_of_strain_matters_only_if_the_strain_is_large(tmp_path, pressure, count):
    case = case_of(tmp_path, MODEL + step(f"*DSLOAD\nSX1, P, {pressure}", options=LARGE))
    with warnings.catch_warnings(record=True, action="always", category=TielWarning) as issued:
        solution = solve(case.problem, **case.settings)
    assert [str(x.message) for x in issued] == list(solution.warnings)
    assert ["--dialect abaqus" in text for text in solution.warnings] == [True] * count


@pytest.mark.parametrize(
    ("more", "words"),
    [
        ("*NSET, NSET=A, GEN\n1, 3\n*BOUNDARY\nA, 1, 2\n", "form of *NSET, GENERATE"),
        ("*BOUND\nY1, 1\n", "the short form of *BOUNDARY"),
        (PLY + "2, 1, 0, 0, 3, 0, 0, 1, 0\n", "all but 6 numbers"),
        ("*BOUNDARY\nY1, 2, 2, 1.234567890123456e-10\n", "the exponent of a number"),
        (SMOOTH.format(4) + SLOW_PULL.replace("SX1", "SY1"), "DEFINITION=SMOOTH STEP"),
    ],
)
def test_what_calculix_would_pass_over_in_a_deck_of_its_own(tmp_path, more, words):
    program, (warning,) = reading(tmp_path, more + step(PULL, OF_CALCULIX))
    assert program == "CalculiX" and words in warning


ROUND = PLY.replace("NAME=O\n", "NAME=O, {}\n") + "0, -9, 0, 0, -9, 1\n"


@pytest.mark.parametrize(
    ("more", "words"),
    [
        (step(PULL) + step("*DSLOAD, OP=N"), "*DSLOAD, OP=N"),
        (step(PULL) + step("*DSLOAD, OP=NE", options=", NAME=B"), "*DSLOAD, OP=NE"),
        (step(PULL, options=", NLGEOM=N"), "*STEP, NLGEOM=N"),
        (step(PULL, options=", NLG"), "*STEP, NLGEOM"),
        (step(PULL.replace("*DSLOAD", "*DSL")), "form of *DSLOAD"),
        (step("*INCL, INPUT=pull.inp"), "form of *INCLUDE"),
        (ROUND.format("SYS=CYLINDRICAL") + step(PULL), "*ORIENTATION, SYSTEM"),
        ("*NSET, NSET=A, GEN\n1, 3\n*BOUNDARY\nA, 1, 2\n" + step(PULL), "*NSET, GENERATE"),
        ("*BOUNDARY\nY1, 2, 2, 0.000000000000000000e+00\n" + step(PULL), None),
        (step(PULL.replace("D\n", "D, OP=N\n")), None),
        (step(PULL) + step("*DSLOAD, OP=M"), None),
        (step(PULL, options=", NLGEOM=Y"), None),
        (step(PULL, options=", NLG=NO"), None),
        (ROUND.format("SYSTEM=CYL") + step(PULL), None),
        ("*MATERIAL, NAME=SPARE\n*DENS\n1\n" + step(PULL), None),
    ],
)
def test_a_short_word_that_calculix_misreads_gets_a_warning(tmp_path, more, words):
    """ccx 2.20 was run on such words, both shortened and in full."""
    (tmp_path / "pull.inp").write_text(PULL)
    for dialect in None, "calculix":
        found = reading(tmp_path, more, dialect=dialect)[1]
        assert [words in text for text in found] == ([True] if words else [])
    assert not reading(tmp_path, "*BOUNDARY\nX0, XSYMM\n" + more)[1]


def test_a_refusal_that_rests_on_a_guess_says_so(tmp_path):
    stress = "*INITIAL CONDITIONS, TYPE=STRESS\n1, 1, 2\n1, 2, 2, 0, 1\n"
    with pytest.raises(InputError, match="if it is Abaqus's, say --dialect abaqus"):
        reading(tmp_path, stress + step())


def test_the_warnings_of_a_step_whose_displacement_is_kept(tmp_path):
    steps = step(PULL, "*STATIC, STABILIZE") + step("*BOUNDARY, FIXED\nX1, 1")
    case = case_of(tmp_path, MODEL + steps)
    with pytest.warns(TielWarning, match="in step 1, whose displacement is kept: .* STABILIZE"):
        assert len(solve(case.problem, **case.settings).warnings) == 1

"""RIKS, imperfections, buckling under held loads, and load cases."""

from tiel import InputError, TielWarning

import numpy as np
import pytest
from decks import SECTION, Box, case_of, solved, step

MATERIAL = "*MATERIAL, NAME=M\n*HYPERELASTIC, NEO HOOKE\n250, 0.006\n"  # E = 1000, and ν = 0
LARGE = ", NLGEOM"
MARKED = ", PERTURBATION"
BAR = Box("CPE8", sizes=(1, 1), counts=(1, 1))
BAR_MODEL = BAR.text() + SECTION + MATERIAL + "*BOUNDARY\nX0, 1\nY0, 2\n"
END = BAR.node(-1, -1)
COLUMN = Box("CPE8", sizes=(40, 1), counts=(10, 1))
COLUMN_MODEL = COLUMN.text() + SECTION + MATERIAL + "*BOUNDARY\nX0, 1, 2\n"
ARCH = Box("CPE8", (40, 1), (16, 1), moved=lambda x: x + [0, 3] * (1 - (x[:, :1] / 40) ** 2))
ARCH_MODEL = ARCH.text() + SECTION + MATERIAL + "*BOUNDARY\nX0, 1\nX1, 1, 2\n"
EULER = np.pi**2 * 1000 / 12 / 80**2


def force(box, size, options=""):
    return f"*CLOAD{options}\n{box.forces('X1', [size, 0, 0][: box.dim])}"


def riks(body, end):
    return step(body, f"*STATIC, RIKS\n0.1, 1, , , {end}", LARGE)


def test_riks_passes_a_limit_point(tmp_path):
    """The forces are from ccx 2.20, which moved the crown of this half arch in 100 increments."""
    pushed = riks("*CLOAD\n1, 2, -1", ", 1, 2, -6")
    solution = solved(tmp_path, ARCH_MODEL + pushed)
    limits = [x["factor"] for x in solution.critical_points]
    assert [*limits, solution.factor] == pytest.approx([0.04788, 0.02846, 0.2185], rel=0.005)
    assert solution.displacement_at([0, 3])[1] == pytest.approx(-6)


def test_riks_multiplies_the_change_from_the_earlier_loads(tmp_path):
    steps = step(force(BAR, 0.2), options=LARGE) + riks(force(BAR, 0.5), 2)
    solution = solved(tmp_path, BAR_MODEL + steps)
    assert solution.factor == pytest.approx(2)
    assert solution.reactions["X0"][0] == pytest.approx(-0.8)


def test_riks_says_if_it_passes_its_greatest_factor(tmp_path):
    with pytest.warns(TielWarning, match="passes the load factor 0.5"):
        solved(tmp_path, BAR_MODEL + riks(force(BAR, 1), f"0.5, {END}, 1, 0.001"))


@pytest.mark.parametrize(("dialect", "options"), [("abaqus", ""), ("calculix", MARKED)])
def test_buckling_stands_on_the_earlier_loads(tmp_path, dialect, options):
    model = COLUMN_MODEL.replace(MATERIAL, "*MATERIAL, NAME=M\n*ELASTIC\n1000, 0\n")
    steps = step(force(COLUMN, -EULER / 4)) + step(force(COLUMN, -EULER), "*BUCKLE\n1", options)
    solution = solved(tmp_path, model + steps, dialect=dialect)
    assert solution.buckling_factors == pytest.approx([0.75], rel=0.005)


def test_a_buckling_mode_of_another_job_is_the_imperfection(tmp_path):
    """A load P adds P / (P_cr − P) times the mode to it."""
    (tmp_path / "modes.inp").write_text(COLUMN_MODEL + step(force(COLUMN, -1), "*BUCKLE\n1"))
    imperfection = "*IMPERFECTION, FILE=modes, STEP=1\n1, 0.1\n"
    pushed = step(force(COLUMN, -EULER * 2 / 3) + "*NODE PRINT, NSET=X1\nU", options=LARGE)
    case = case_of(tmp_path, COLUMN_MODEL + imperfection + pushed)
    tip = case.probes[str(COLUMN.node(-1, 1))]
    assert tip == pytest.approx((40, 0.6), abs=1e-4)
    solution = solved(tmp_path, COLUMN_MODEL + imperfection + pushed)
    assert solution.displacement_at(tip)[1] == pytest.approx(0.2, rel=0.005)


def test_modes_that_are_scaled_by_mass_make_no_imperfection(tmp_path):
    vibration = "*DENSITY\n1\n" + step("", "*FREQUENCY, NORMALIZATION=MASS\n1")
    (tmp_path / "modes.inp").write_text(BAR_MODEL + vibration)
    with pytest.raises(InputError, match="NORMALIZATION=DISPLACEMENT"):
        case_of(tmp_path, BAR_MODEL + "*IMPERFECTION, FILE=modes, STEP=1\n1, 0.1\n" + step())


def test_each_load_case_is_a_step_of_the_results(tmp_path):
    cases = {"Pull": force(BAR, 2), "Press": "*DSLOAD\nSY1, P, 3\n", "Push": force(BAR, -4)}
    body = "".join(f"*LOAD CASE, NAME={name}\n{x}*END LOAD CASE\n" for name, x in cases.items())
    solution = solved(tmp_path, BAR_MODEL + step(force(BAR, 1) + body, options=MARKED))
    found = [1000 * x.displacement_at([1, 1]) for x in solution.history]
    assert np.array(found) == pytest.approx(np.array([[3, 0], [1, -3], [-3, 0]]), abs=1e-8)
    assert any("'Press' at t = 2" in note for note in solution.problem.mesh.notes)


CASE = "*LOAD CASE, NAME={}\n{}*END LOAD CASE\n"


@pytest.mark.parametrize(
    ("more", "words"),
    [
        (riks(force(BAR, 1), 1) + step(), "after .STATIC, RIKS.*--step 1"),
        (riks(force(BAR, 1), f", {END}, 6, 1"), "ends at a rotation"),
        (riks(force(BAR, 1), ", X1, 1, 1"), "needs one node"),
        ("*IMPERFECTION, FILE=lost, STEP=1\n1, 0.1\n" + step(), "Put it at .*lost.inp"),
        (step(CASE.format("A", force(BAR, 1))), "with PERTURBATION"),
        (step("*LOAD CASE, NAME=A", options=MARKED), "needs one .END LOAD CASE"),
        (
            step(CASE.format("A", "") + CASE.format("B", "*BOUNDARY\nX1, 1\n"), options=MARKED),
            "'B', that holds other.*step of its own",
        ),
    ],
    ids=lambda x: "" if "\n" in x else x,
)
def test_a_path_that_tiel_cannot_follow_is_refused(tmp_path, more, words):
    with pytest.raises(InputError, match=rf"model\.inp:\d+: .*{words}"):
        case_of(tmp_path, BAR_MODEL + more)

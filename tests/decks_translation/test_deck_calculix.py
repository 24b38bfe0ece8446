"""What CalculiX does in its own way. tiel does the same, or else the run names the difference.

Each outcome was taken from a run of ccx 2.20 on a like deck.
"""

import warnings

from tiel import InputError, TielWarning, solve
from tiel.mesh import contents_of

import numpy as np
import pytest
from decks import SECTION, STEEL, Box, case_of, solved, step

BOX = Box("CPE3")
ROLLERS = "*BOUNDARY\nX0, 1\nY0, 2\n"
MODEL = BOX.text() + STEEL + SECTION + ROLLERS
PULL = "*DSLOAD\nSX1, P, -1\n"
FORCE = f"*CLOAD\n{BOX.node(-1, -1)}, 1, 1\n"
VIBRATE = "*FREQUENCY\n2"
BUCKLE = "*BUCKLE\n1"
LARGE = ", NLGEOM"
MARKED = ", PERTURBATION"
SPARE_RUBBER = "*MATERIAL, NAME=SPARE\n*HYPERELASTIC, NEO HOOKE\n1, 0.1\n"
RAMP = "*AMPLITUDE, NAME=A{}\n0, 0, 4, 2\n"
RAMPED = PULL.replace("D\n", "D, AMPLITUDE=A\n")
SPIN = "*DLOAD\nALL, CENTRIF, 1, {}, 0, 0, 0, 0, 1\n"
COLD = "*INITIAL CONDITIONS, TYPE=TEMPERATURE\nALL, 0\n"


def case(folder, more, model=MODEL, dialect="calculix"):
    return case_of(folder, model + more, dialect=dialect)


def warnings_on(folder, more, **options):
    return contents_of(case(folder, more, **options).problem.mesh).warnings


@pytest.mark.parametrize(
    ("more", "in_calculix", "in_abaqus"),
    [
        (SPARE_RUBBER + step(), True, False),
        (SPARE_RUBBER + step(options=LARGE + "=NO"), False, False),
        (SPARE_RUBBER + step("", VIBRATE) + step(), False, False),
        (step(options=LARGE) + step(), True, True),
        (step(options=LARGE) + step(options=LARGE + "=NO"), False, True),
        (step(options=LARGE) + step("", VIBRATE, MARKED) + step(), False, True),
        (step(options=LARGE) + step(PULL, BUCKLE) + step(), False, True),
        (step(options=LARGE) + step("", VIBRATE) + step(options=LARGE), True, True),
    ],
)
def test_what_turns_large_strain_on_and_off(tmp_path, more, in_calculix, in_abaqus):
    assert ("strain" in case(tmp_path, more).settings) == in_calculix
    assert ("strain" in case(tmp_path, more, dialect="abaqus").settings) == in_abaqus


def test_a_second_search_for_modes_has_the_same_preload(tmp_path):
    found = case(tmp_path, step(FORCE, options=LARGE) + 2 * step("", VIBRATE, MARKED))
    assert len(found.problem.loads) == 1 and found.settings["strain"] == "large"


@pytest.mark.parametrize(
    ("more", "force"),
    [
        (RAMP.format("") + step(RAMPED, "*STATIC\n1, 3", MARKED), 1.5),
        (RAMP.format(", TIME=TOTAL TIME") + step(options=MARKED) + step(RAMPED), 1),
        (RAMP.format("") + step(FORCE.replace("D\n", "D, AMPLITUDE=A\n"), BUCKLE), 1),
    ],
)
def test_amplitudes_in_perturbations(tmp_path, more, force):
    assert solve(case(tmp_path, more).problem).load == pytest.approx([force, 0])


@pytest.mark.parametrize(("gravity", "is_felt"), [(1e-5, False), (4e-4, True)])
def test_modes_after_a_linear_preload_say_if_they_lack_its_deformation(tmp_path, gravity, is_felt):
    """A clamped beam sags by q L⁴ / (384 E I): here by 1.2% and by 48% of its depth."""
    box = Box("CPS8", sizes=(40, 1), counts=(10, 1))
    steps = step(f"*DLOAD\nALL, GRAV, {gravity}, 0, 1") + step("", VIBRATE, MARKED)
    deck = box.text() + STEEL + SECTION + "*BOUNDARY\nX0, 1, 2\nX1, 1, 2\n" + steps
    if is_felt:
        with pytest.warns(TielWarning, match="not its deformation, which CalculiX adds"):
            solved(tmp_path, deck, dialect="calculix")
    else:
        assert not solved(tmp_path, deck, dialect="calculix").warnings


@pytest.mark.parametrize(
    ("more", "words"),
    [
        (step(options=LARGE) + step(options=MARKED) + step(), "one Newton iteration"),
        (step(FORCE) + step(PULL, VIBRATE, MARKED), "mixes this step's loads into the preload"),
        (step(SPIN.format(0)) + step(SPIN.format(1)), "of two CENTRIF on one element"),
        (f"*STEP\n{PULL}{BUCKLE}\n{FORCE}*END STEP\n", "drops a load that comes before *BUCKLE"),
        (
            COLD + RAMP.format("") + step("*TEMPERATURE, AMPLITUDE=A\nALL, 5") + step(),
            "applies this AMPLITUDE anew",
        ),
    ],
)
def test_where_tiel_does_otherwise_it_says_so(tmp_path, more, words):
    assert sum(words in text for text in warnings_on(tmp_path, more)) == 1
    assert not any("CalculiX" in text for text in warnings_on(tmp_path, more, dialect="abaqus"))


def test_rubber_without_large_strain(tmp_path):
    deck = BOX.text() + SPARE_RUBBER.replace("SPARE", "M") + SECTION + ROLLERS
    with pytest.warns(TielWarning, match="small strain into this nonlinear law"):
        solved(tmp_path, deck + step(PULL, options=LARGE + "=NO"), dialect="calculix")


def test_of_two_procedures_in_a_step_the_last_is_done(tmp_path):
    both = step("", f"*STATIC\n1, 1\n{VIBRATE}")
    found = case(tmp_path, both, dialect=None)
    assert found.settings["analysis"] == "modes"
    assert "*FREQUENCY takes the place of this *STATIC" in found.problem.mesh.notes[1]
    (warning,) = warnings_on(tmp_path, step(PULL, f"{VIBRATE}\n*STATIC"))
    assert "*FREQUENCY is not the last procedure" in warning
    with pytest.raises(InputError, match="Abaqus takes one procedure"):
        case(tmp_path, both, dialect="abaqus")


@pytest.mark.parametrize(
    ("later", "factor"),
    [("SAME, GRAV, 2, 3, 4", 3), ("all, GRAV, 2, 6, 8", 2), ("ALL, GRAV, 2, -3, -4", -1)],
)
def test_gravity_is_replaced_by_the_name_of_its_set_and_its_direction(tmp_path, later, factor):
    steps = step("*DLOAD\nALL, GRAV, 1, 3, 4") + step(f"*DLOAD\n{later}")
    found = case(tmp_path, "*ELSET, ELSET=SAME\nALL\n" + steps)
    assert solve(found.problem).load == pytest.approx(6 * factor * np.array([0.6, 0.8]))


@pytest.mark.parametrize(
    ("definition", "load"),
    [
        ("*NSET, NSET=L\nX1, X1", "*CLOAD\nL, 1, 1"),
        ("*NSET, NSET=L\nX1\n*NSET, NSET=L, GENERATE\n8, 9", "*CLOAD\nL, 1, 1"),
        ("*NSET, NSET=L\nK\n*NSET, NSET=K\nX1, 9", "*CLOAD\nL, 1, 1"),
        ("*ELSET, ELSET=L\n3, 4, 3", "*DLOAD\nL, P2, -3"),
        ("*SURFACE, NAME=L\n3, S2\n4, S2\n3, S2", "*DSLOAD\nL, P, -3"),
        ("*ELSET, ELSET=K\n3, 4, 3\n*SURFACE, NAME=L\nK, S2", "*DSLOAD\nL, P, -3"),
    ],
)
def test_a_member_that_is_listed_twice_is_loaded_once(tmp_path, definition, load):
    deck = f"{MODEL}{definition}\n{step(load)}"
    with pytest.warns(TielWarning, match="'L' lists some members more than once"):
        assert solved(tmp_path, deck).load == pytest.approx([3, 0])
    assert not warnings_on(tmp_path, f"{definition}\n{step(load)}", dialect="abaqus")


def test_repeats_that_change_nothing_get_no_warning(tmp_path):
    sets = "*NSET, NSET=H\nX0, X0\n*ELSET, ELSET=E\nALL, ALL\n*NSET, NSET=L\nX1\nL\n"
    loads = "*BOUNDARY\nH, 2\n*DLOAD\nE, GRAV, 1, 1, 0\n*CLOAD\nL, 1, 1"
    assert not warnings_on(tmp_path, sets + step(loads))


TABLES = "*MATERIAL, NAME=M\n*ELASTIC\n300, 0, -50\n100, 0, 50\n*DENSITY\n4, -50\n2, 50\n"


@pytest.mark.parametrize(
    ("dialect", "heat", "modulus", "density"),
    [
        ("calculix", "", 300, 4),
        ("abaqus", "", 200, 3),
        ("calculix", "*TEMPERATURE\nALL, 25", 150, 2.5),
        ("abaqus", "*TEMPERATURE\nALL, 25", 150, 3),
    ],
)
def test_the_row_of_a_table_that_counts(tmp_path, dialect, heat, modulus, density):
    model = BOX.text() + TABLES + SECTION + ROLLERS + (COLD if heat else "")
    solution = solved(
        tmp_path, model + step(f"*DLOAD\nALL, GRAV, 1, 1, 0\n{heat}"), dialect=dialect
    )
    assert solution.displacement_at([2, 1])[0] == pytest.approx(density * 2**2 / (2 * modulus))


def test_a_density_that_varies_is_refused_only_if_it_is_needed(tmp_path):
    model = BOX.text() + STEEL.replace("\n3\n", "\n4, 0\n2, 50\n") + SECTION + ROLLERS + COLD
    case(tmp_path, step("*TEMPERATURE\nX1, 25"), model)
    with pytest.raises(InputError, match="DENSITY that varies"):
        case(tmp_path, step("*TEMPERATURE\nX1, 25\n*DLOAD\nALL, GRAV, 1, 1, 0"), model)


def test_engineering_constants_are_interpolated_as_their_stiffness(tmp_path):
    def stiffness(temperature, dialect="calculix"):
        rows = "90, 8, 7, .1, .2, .3, 4, 5\n6, 0\n30, 20, 9, .4, .1, .2, 2, 3\n4, 100\n"
        law = f"*MATERIAL, NAME=M\n*ELASTIC, TYPE=ENGINEERING CONSTANTS\n{rows}"
        heat = step(f"*TEMPERATURE\nALL, {temperature}")
        found = case(tmp_path, heat, BOX.text() + law + SECTION + COLD, dialect)
        return found.problem.sections[0].material.stiffness()

    assert stiffness(25) == pytest.approx(0.75 * stiffness(0) + 0.25 * stiffness(100))
    assert 1 / np.linalg.inv(stiffness(25, "abaqus"))[0, 0] == pytest.approx(75)


def stressed(points):
    rows = "".join(f"3, {point}, 5, 0, 0, 0, 0, 0\n" for point in points)
    return f"*INITIAL CONDITIONS, TYPE=STRESS\n{rows}"


@pytest.mark.parametrize(("kind", "count"), [("CPE3", 2), ("C3D8R", 1), ("C3D10", 4), ("CPS8", 27)])
def test_an_initial_stress_needs_every_integration_point(tmp_path, kind, count):
    model = Box(kind).text() + STEEL + SECTION
    assert case(tmp_path, stressed(range(1, count + 1)) + step(), model).problem.loads
    with pytest.raises(InputError, match=f"integration points 1 to {count}"):
        case(tmp_path, stressed([count + 1]) + step(), model)
    if count > 1:
        with pytest.raises(InputError, match=f"each of its {count} integration points"):
            case(tmp_path, stressed(range(2, count + 1)) + step(), model)


@pytest.mark.parametrize(("options", "count"), [("", 1), (MARKED, 0)])
def test_a_perturbation_ends_an_initial_stress(tmp_path, options, count):
    steps = step("", VIBRATE, options) + step()
    assert len(case(tmp_path, stressed([1, 2]) + steps).problem.loads) == count


def test_a_pressure_that_buckles_a_column_is_dead(tmp_path):
    box = Box("CPS8", sizes=(40, 1), counts=(10, 1))
    deck = (
        box.text() + STEEL + SECTION + "*BOUNDARY\nX0, 1, 2\n" + step("*DSLOAD\nSX1, P, 1", BUCKLE)
    )
    with pytest.warns(TielWarning, match="takes this pressure as dead"):
        solution = solved(tmp_path, deck, dialect="calculix")
    assert solution.buckling_factors == pytest.approx([np.pi**2 * 200 / 12 / 80**2], rel=0.005)
    assert len(solution.warnings) == 1


SOLID = Box("C3D4").text() + STEEL + SECTION + "*BOUNDARY\nX0, 1, 3\n"
SOLID += "*NODE, NSET=R\n901, 2, 0.5, 0.5\n*NODE\n902, 3, 0.5, 0.5\n"
COUPLING = "*COUPLING, CONSTRAINT NAME=C, REF NODE=901, SURFACE=SX1\n"
DISTRIBUTING = COUPLING + "*DISTRIBUTING\n1, 6\n"
KINEMATIC = COUPLING + "*KINEMATIC\n1, 3\n"
TURNED = "*TRANSFORM, NSET=R\n0, 1, 0, 0, 0, 1\n"
RIGID = "*RIGID BODY, NSET=X1, REF NODE={}\n"


@pytest.mark.parametrize(
    ("more", "words"),
    [
        (DISTRIBUTING + step("*BOUNDARY\n901, 2"), "only spreads its loads"),
        (DISTRIBUTING + DISTRIBUTING.replace("SX1", "SY1") + step(), "only spreads its loads"),
        (DISTRIBUTING + "*EQUATION\n2\n14, 1, 1, 901, 6, 1\n" + step(), "only spreads its loads"),
        (DISTRIBUTING + step("*CLOAD\nR, 2, 1"), "names this reference node by a set"),
        (COUPLING + "*DISTRIBUTING\n" + step("*CLOAD\n901, 4, 1"), "moments that are listed"),
        (COUPLING + "*KINEMATIC\n" + step(), "degrees of freedom that are listed"),
        (TURNED + KINEMATIC + step("*CLOAD\n901, 4, 1"), "takes x, y and z for its rotations"),
        (RIGID.format(901) + step("*BOUNDARY\n901, 4, 6"), "has a ROT NODE for that"),
        (RIGID.format(902) + step("*BOUNDARY\n902, 1, 1, -1", BUCKLE), "leaves out of its modes"),
        (DISTRIBUTING + step("*CLOAD\n901, 2, 1\n901, 4, 1"), None),
        (TURNED + KINEMATIC + step("*CLOAD\n901, 1, 1\n*BOUNDARY\n901, 4, 6"), None),
        (RIGID.format(901) + step("*BOUNDARY\n901, 1, 1, -1", BUCKLE), None),
    ],
)
def test_couplings_that_calculix_takes_otherwise(tmp_path, more, words):
    found = warnings_on(tmp_path, more, model=SOLID)
    assert {words in text for text in found} == ({True} if words else set())
    assert not warnings_on(tmp_path, more, model=SOLID, dialect="abaqus")


@pytest.mark.parametrize(
    ("joint", "moment", "more", "count"),
    [
        (RIGID.format("901, ROT NODE=902"), "902, 1, 4", "", 0),
        (RIGID.format("901, ROT NODE=902"), "902, 1, 4", "901, 2, 1", 1),
        (KINEMATIC, "901, 4, 4", "901, 2, 1", 1),
        (KINEMATIC, "901, 4, 4", "901, 2, 0.01", 0),
    ],
)
def test_a_moment_on_a_body_that_rotates_about_another_axis(tmp_path, joint, moment, more, count):
    """The bar twists about x, and a side force bends it about z."""
    model = SOLID.replace(Box("C3D4").text(), Box("C3D8", counts=(2, 1, 1)).text())
    deck = model + joint + step(f"*CLOAD\n{moment}\n{more}", options=LARGE)
    with warnings.catch_warnings(action="ignore", category=TielWarning):
        solution = solved(tmp_path, deck, "Q2_CG", dialect="calculix")
    assert ["works on the rotation vector" in text for text in solution.warnings] == [True] * count


def test_a_difference_from_calculix_is_named_though_the_deck_hints_at_abaqus(tmp_path):
    more = DISTRIBUTING + step("*BOUNDARY\n901, 2", options=", NAME=Hold")
    (warning,) = warnings_on(tmp_path, more, model=SOLID, dialect=None)
    assert "only spreads its loads" in warning and "--dialect abaqus" in warning


@pytest.mark.parametrize(("dialect", "kept"), [("calculix", 0), ("abaqus", 1)])
def test_a_new_load_on_a_distributing_reference_replaces_its_others(tmp_path, dialect, kept):
    steps = step("*CLOAD\n901, 1, 1") + step("*CLOAD\n901, 2, 2\n901, 3, 3")
    solution = solved(tmp_path, SOLID + DISTRIBUTING + steps, dialect=dialect)
    assert solution.load == pytest.approx([kept, 2, 3], abs=1e-9)


@pytest.mark.parametrize(
    ("kind", "more", "causes"),
    [
        ("C3D20", "", []),
        ("C3D8R", "", ["reduced integration"]),
        ("C3D8", "*TEMPERATURE\nALL, 5", ["too stiff in bending"]),
        ("C3D8I", "*TEMPERATURE\nX0, 5", ["evens out the temperature"]),
        ("CPS8", "", ["slab"]),
    ],
)
def test_notes_say_how_the_programs_own_elements_differ(tmp_path, kind, more, causes):
    notes = case(tmp_path, step(more), Box(kind).text() + STEEL + SECTION + COLD).problem.mesh.notes
    assert len(notes) == 1 + len(causes)
    assert all(cause in note for cause, note in zip(causes, notes[1:], strict=True))


@pytest.mark.parametrize(("option", "count"), [("", 1), (", GLOBAL=YES", 0)])
def test_a_note_says_that_probes_are_not_in_their_nodes_axes(tmp_path, option, count):
    more = "*TRANSFORM, NSET=X1\n1, 1, 0, -1, 1, 0\n" + step(f"*NODE PRINT, NSET=X1{option}\nU")
    assert sum("are in x, y and z" in x for x in case(tmp_path, more).problem.mesh.notes) == count


@pytest.mark.parametrize(
    ("more", "code"),
    [
        (step(PULL, "*STATIC, STABILIZE"), "stabilize-ignored"),
        (step(PULL, BUCKLE), "dead-load-in-buckling"),
        (step(SPIN.format(0) + SPIN.format(1)), "calculix-differs"),
    ],
)
def test_a_warning_reaches_the_mesh_with_its_code(tmp_path, more, code):
    mesh = case(tmp_path, more).problem.mesh
    assert code in [warning.code for warning in contents_of(mesh).warnings]

"""Equations, ties, rigid bodies and couplings in decks."""

import json
import warnings
from dataclasses import replace

from tiel import Constraint, Load, Support, TielWarning, solve, write_results

import numpy as np
import pytest
from decks import SECTION, STEEL, Box, case_of, solved, step
from helpers import python
from scipy.spatial.transform import Rotation

CLAMPED = STEEL + SECTION + "*BOUNDARY\nX0, 1, 3\n"
REFERENCE = np.array([3, 1.5, -0.5])
NODES = "*NODE\n901, 3, 1.5, -0.5\n902, 0, 0, 0\n"
RIGID = "*RIGID BODY, NSET=X1, REF NODE=901, ROT NODE=902\n"
COUPLING = "*COUPLING, CONSTRAINT NAME=C, REF NODE=901, SURFACE=SX1\n"


def periodic(box):
    """Along x. The node 901 has the difference across the cell."""
    lines = (f"3\nX1, {i}, 1, X0, {i}, -1, 901, {i}, -1\n" for i in range(1, box.dim + 1))
    return "*NODE\n901, 0, 0\n*EQUATION\n" + "".join(lines)


def two_layers(box):
    """Soft below, so that a pull bends and shears the faces."""
    soft = np.flatnonzero(box.keys[box.cells, 1].max(axis=1) <= 2) + 1
    return (
        f"{STEEL}{SECTION}*MATERIAL, NAME=SOFT\n*ELASTIC\n"
        "20, 0.4\n*DENSITY\n1\n*ELSET, ELSET=SOFT\n"
        + "".join(f"{n}\n" for n in soft)
        + "*SOLID SECTION, ELSET=SOFT, MATERIAL=SOFT\n"
    )


@pytest.mark.parametrize("kind", ["CPE3", "CPE4", "C3D8", "C3D20"])
def test_periodic_equations_join_the_faces_between_their_nodes_too(tmp_path, kind):
    box = Box(kind)
    held = "*BOUNDARY\n901, 1, 3\nY0, 1, 3\n"
    deck = (
        box.text() + periodic(box) + two_layers(box) + held + step("*DLOAD\nALL, GRAV, 1, 3, 4, 0")
    )
    case = case_of(tmp_path, deck)
    by_faces = replace(case.problem, constraints=[Constraint(periodic=["xmin", "xmax"])])
    assert solve(case.problem).displacement.x.array == pytest.approx(
        solve(by_faces).displacement.x.array, abs=1e-10
    )


@pytest.mark.parametrize(
    ("drive", "tolerance"), [("*CLOAD\n901, 1, 4", None), ("*BOUNDARY\n901, 1, 1, 0.04", 1e-9)]
)
def test_a_node_in_no_element_drives_the_equations(tmp_path, drive, tolerance):
    box = Box("CPS3")
    case = case_of(
        tmp_path, box.text() + periodic(box) + STEEL + SECTION + "*BOUNDARY\n901, 2\n" + step(drive)
    )
    solution = solve(case.problem, **case.settings)
    assert solution.stress_at([0.1, 0.3])[:2, :2] == pytest.approx(np.diag([4, 0]), abs=1e-9)
    if tolerance:
        assert solution.reactions["node 901"] == pytest.approx([4, 0], abs=tolerance)


def test_refining_says_that_it_leaves_the_faces_of_equations_alone(tmp_path):
    box = Box("CPE3")
    loads = step("*DLOAD\nALL, GRAV, 1, 3, 4, 0")
    deck = box.text() + periodic(box) + two_layers(box) + "*BOUNDARY\n901, 1, 3\nY0, 1, 3\n" + loads
    case = case_of(tmp_path, deck.replace("*EQUATION", "*EQUATION\n2\n6, 2, 1, 3, 2, -1"))
    with pytest.warns(TielWarning, match="keep the interpolation of its own mesh"):
        solve(case.problem, tolerance=1e-4, max_dofs=300)


def test_hanging_nodes_pass_an_even_stress(tmp_path):
    coarse = Box("CPE4", counts=(1, 1))
    fine = Box("CPE4", counts=(2, 2), first=101, moved=lambda x: np.add(x, [2, 0]))
    low, high = coarse.node(2, 0), coarse.node(2, 2)
    equations = "".join(
        "3\n"
        f"{fine.first + n}, {i}, 1, {low}, {i}, {fine.x[n, 1] - 1}, {high}, {i}, {-fine.x[n, 1]}\n"
        for n in fine.sets["X0"]
        for i in (1, 2)
    )
    model = f"{coarse.text()}{fine.text('B')}*ELSET, ELSET=ALL\nALLB\n*EQUATION\n{equations}"
    solution = solved(
        tmp_path,
        model + STEEL + SECTION + "*BOUNDARY\nX0, 1\n1, 2\n" + step("*DSLOAD\nSX1B, P, -3"),
    )
    for point in ([1.9, 0.2], [2.1, 0.7]):
        assert solution.stress_at(point)[:2, :2] == pytest.approx(np.diag([3, 0]), abs=1e-9)
    assert not solution.warnings


@pytest.mark.parametrize("first", ["SX0B", "NODES"])
def test_a_tie_and_the_probes_on_its_two_sides(tmp_path, first):
    fine = Box("C3D8", counts=(1, 3, 3), first=101, moved=lambda x: np.add(x, [2, 0, 0]))
    model = Box("C3D8").text() + fine.text("B") + "*SURFACE, NAME=NODES, TYPE=NODE\nX0B\n"
    model += "*MATERIAL, NAME=B\n*ELASTIC\n100, 0.125\n*SOLID SECTION, ELSET=ALLB, MATERIAL=B\n"
    model += f"*TIE, NAME=T\n{first}, SX1\n{STEEL}{SECTION}*BOUNDARY\nX0, 1\n"
    loads = "*DSLOAD\nSX1B, P, -3\n*NODE PRINT, NSET=X1\nU\n*NODE PRINT, NSET=X0B\nU"
    case = case_of(tmp_path, model + step(loads))
    summary = write_results(
        solve(case.problem, **case.settings), tmp_path, probes=case.probes, picture=False
    )
    assert len(summary["probes"]) == 9 + 16
    for name, probe in summary["probes"].items():
        assert probe["strain"]["xx"] == pytest.approx(0.03 if int(name) > 100 else 0.015)
        assert probe["displacement"][0] == pytest.approx(0.03)


def two_blocks(gap):
    second = Box("CPE3", counts=(1, 3), first=101, moved=lambda x: np.add(x, [2 + gap, 0]))
    return f"{Box('CPE3').text()}{second.text('B')}*ELSET, ELSET=ALL\nALLB\n{CLAMPED}"


@pytest.mark.parametrize(("tolerance", "count"), [(1e-3, 0), (1e-5, 1)])
def test_a_tie_says_if_it_joins_what_its_tolerance_leaves_out(tmp_path, tolerance, count):
    tie = f"*TIE, NAME=T, POSITION TOLERANCE={tolerance}\nSX0B, SX1\n"
    with warnings.catch_warnings(action="ignore", category=TielWarning):
        solution = solved(tmp_path, two_blocks(1e-4) + tie + step("*DSLOAD\nSX1B, P, -3"))
    assert ["up to 0.0001 apart" in text for text in solution.warnings] == [True] * count


def test_a_tie_says_if_it_leaves_out_a_node(tmp_path):
    tie = "*SURFACE, NAME=N, TYPE=NODE\nX0B\n106\n*TIE, NAME=T\nN, SX1\n"
    with pytest.warns(TielWarning, match=r"1 node\(s\) of 'N' are not tied"):
        solved(tmp_path, two_blocks(0) + tie + step("*DSLOAD\nSX1B, P, -3"))


@pytest.mark.parametrize(
    ("joint", "moment"),
    [
        (RIGID, "902, 3"),
        (COUPLING + "*KINEMATIC\n1, 3\n", "901, 6"),
        ("*KINEMATIC COUPLING, REF NODE=901\nX1\n", "901, 6"),
        (COUPLING + "*DISTRIBUTING\n", "901, 6"),
    ],
)
def test_loads_on_a_reference_node_reach_its_face(tmp_path, joint, moment):
    loads = f"*CLOAD\n901, 1, 2\n901, 2, -1\n{moment}, 0.7"
    found = solved(tmp_path, Box("C3D8").text() + NODES + joint + CLAMPED + step(loads))
    moment = np.cross(REFERENCE - [2, 0.5, 0.5], [2, -1, 0]) + np.array([0, 0, 0.7])
    by_hand = replace(
        found.problem,
        loads=[Load(on="xmax", force=[2, -1, 0]), Load(on="xmax", moment=moment)],
        constraints=[Constraint(rigid="xmax")] * ("DISTRIBUTING" not in joint),
    )
    assert found.displacement.x.array == pytest.approx(
        solve(by_hand).displacement.x.array, abs=1e-9
    )


@pytest.mark.parametrize("joint", ["*KINEMATIC\n1, 1\n", "*DISTRIBUTING\n"])
def test_a_coupling_that_lets_its_face_shrink(tmp_path, joint):
    model = Box("C3D8").text() + "*NODE\n901, 2, 0.5, 0.5\n" + COUPLING + joint + STEEL + SECTION
    solution = solved(
        tmp_path, model + "*BOUNDARY\nX0, 1\nY0, 2\nZ0, 3\n" + step("*BOUNDARY\n901, 1, 1, 0.02")
    )
    assert solution.stress_at([2, 0.9, 0.2]) == pytest.approx(np.diag([2, 0, 0]), abs=1e-9)
    assert solution.reactions["X0"] == pytest.approx([-2, 0, 0])
    assert solution.reactions["node 901"] == pytest.approx([2, 0, 0])


@pytest.mark.parametrize("joint", ["*KINEMATIC\n1, 2\n", "*KINEMATIC\n", "*DISTRIBUTING\n"])
@pytest.mark.parametrize("held", ["", "901, 6\n", "901, 1\n"])
def test_a_reference_nodes_reaction_is_the_force_that_moves_it_so(tmp_path, joint, held):
    model = Box("C3D10").text() + NODES + COUPLING + joint + CLAMPED + held
    pushed = solved(tmp_path, model + step("*CLOAD\n901, 2, 0.01"))
    moved = solved(tmp_path, model + step("*BOUNDARY\n901, 2, 2, 0.02"))
    scale = moved.displacement_at([1, 0, 0])[1] / pushed.displacement_at([1, 0, 0])[1]
    assert moved.reactions["node 901"][1] == pytest.approx(0.01 * scale)
    assert moved.reactions["node 901"] == pytest.approx(-moved.reactions["X0"], abs=1e-10)
    assert moved.reaction_moments["node 901"] == pytest.approx(
        -moved.reaction_moments["X0"], abs=1e-10
    )


@pytest.mark.parametrize("load", ["*BOUNDARY\n901, 2, 2, 0.01", "*CLOAD\n902, 3, 0.1"])
def test_rigid_bodies_with_one_reference_node_are_one(tmp_path, load):
    box = Box("CPE3", counts=(4, 2))
    sets = f"*NSET, NSET=A\n{box.node(2, -1)}, {box.node(4, -1)}\n*NSET, NSET=BOTH\nA, X1\n"
    model = box.text() + sets + "*NODE\n901, 3, 0.6\n902, 0, 0\n"
    one, two = (
        solved(tmp_path, model + joint + CLAMPED + step(load)).displacement_at([1.3, 0.2])
        for joint in (RIGID.replace("X1", "BOTH"), RIGID.replace("X1", "A") + RIGID)
    )
    assert two == pytest.approx(one)


def test_calculixs_weights(tmp_path):
    box = Box("C3D8")
    weights = box.forces("X1", [7, 0, 0]).replace(", 1, ", ", ")
    joint = f"*ELEMENT, TYPE=DCOUP3D, ELSET=D\n900, 901\n*DISTRIBUTING COUPLING, ELSET=D\n{weights}"
    deck = (
        box.text()
        + NODES
        + joint
        + STEEL
        + SECTION
        + "*BOUNDARY\nX0, 1\n"
        + step("*CLOAD\n901, 1, 2")
    )
    assert solved(tmp_path, deck, dialect="calculix").stress_at([2, 0.9, 0.2]) == pytest.approx(
        np.diag([2, 0, 0]), abs=1e-9
    )


def test_a_reference_node_carries_a_body_round(tmp_path):
    """By more than half a turn, which the displacements alone would not show."""
    rotation = np.array([1.2, -2.4, 2.4])
    drive = "".join(f"902, {i}, {i}, {x}\n" for i, x in enumerate(rotation, 1)) + "901, 1, 3, 0.5"
    deck = Box("C3D4", counts=(1, 1, 1)).text() + NODES + RIGID + STEEL + SECTION
    solution = solved(tmp_path, deck + step(f"*BOUNDARY\n{drive}", options=", NLGEOM"))
    point = np.array([0, 1, 0.3])
    moved = REFERENCE + 0.5 + Rotation.from_rotvec(rotation).apply(point - REFERENCE)
    assert solution.displacement_at(point) == pytest.approx(moved - point, abs=1e-7)


def test_a_reference_node_is_pushed_aside_and_rotates_freely(tmp_path):
    model = Box("CPE3", sizes=(2, 0.3)).text() + "*NODE\n901, 3, 0.6\n902, 0, 0\n" + RIGID + CLAMPED
    solution = solved(tmp_path, model + step("*BOUNDARY\n901, 2, 2, 1.2", options=", NLGEOM"))
    low, high = (np.array([2, y]) + solution.displacement_at([2, y]) for y in (0, 0.3))
    up = (high - low) / 0.3
    reference = low + 0.6 * up + [up[1], -up[0]]
    force = solution.reactions["node 901"]
    assert reference[1] == pytest.approx(1.8) and force[0] == pytest.approx(0, abs=1e-7 * force[1])
    assert solution.reaction_moments["X0"] == pytest.approx(-reference[0] * force[1], rel=1e-6)
    assert solution.solver["newton"] < 12


@pytest.mark.parametrize("options", ["", ", NLGEOM"])
def test_reference_nodes_are_probes(tmp_path, options):
    nodes = "*NODE, NSET=R\n901, 3, 0.6\n902, 0, 0\n903, 0, 0\n904, 0, 0\n905, 0, 0\n"
    box = Box("CPE3")
    tip = box.node(-1, -1)
    equations = f"*EQUATION\n3\n903, 1, 1, {tip}, 1, -2, 904, 1, -1\n*BOUNDARY\n903, 2\n904, 2\n"
    moved = "*BOUNDARY\n901, 1, 2, 0.1\n902, 3, 3, 0.2\n904, 1, 1, 7\n*NODE PRINT, NSET=R\nU"
    case = case_of(
        tmp_path, box.text() + nodes + RIGID + equations + CLAMPED + step(moved, options=options)
    )
    solution = solve(case.problem, **case.settings)
    probes = write_results(solution, tmp_path, probes=case.probes, picture=False)["probes"]
    assert {name: probe["displacement"] for name, probe in probes.items()} == {
        "901": pytest.approx([0.1, 0.1]),
        "902": pytest.approx([0, 0, 0.2]),
        "903": pytest.approx([7 + 2 * solution.displacement_at([2, 1])[0], 0]),
        "904": pytest.approx([7, 0]),
    }
    assert "1 node(s) of *NODE PRINT are no probes" in case.problem.mesh.notes[1]


def test_modes_take_the_supports_of_a_reference_node_as_zero(tmp_path):
    model, vibrate = (
        Box("CPE3").text() + "*NODE\n901, 3, 0.6\n902, 0, 0\n" + RIGID + CLAMPED,
        "*FREQUENCY\n2",
    )
    found = solved(tmp_path, model + step("*BOUNDARY\n901, 1, 2, 0.3\n902, 3, 3, 0.1", vibrate))
    clamped = replace(
        found.problem, constraints=[], supports=[Support(on=x, u=[0, 0]) for x in ("xmin", "xmax")]
    )
    assert found.frequencies == pytest.approx(solve(clamped, analysis="modes", count=2).frequencies)


def test_two_ranks_give_the_same_answer(tmp_path):
    box = Box("C3D8", counts=(3, 2, 2))
    model = box.text() + NODES + RIGID + STEEL + SECTION + "*TRANSFORM, NSET=X0\n3, 1, 0, 0, 0, 1\n"
    model += "*EQUATION\n2\nZ1, 2, 1, Z0, 2, -1\n*BOUNDARY\nX0, 1, 2\n901, 2, 3\n902, 1\n"
    first = step("*CLOAD\nY1, 1, 0.1\n*TEMPERATURE\nY0, 3\n*NODE PRINT, NSET=ALL\nU")
    (tmp_path / "a.inp").write_text(
        model + first + step("*BOUNDARY, FIXED\nY1, 2\n*CLOAD\n901, 1, 2")
    )
    found = []
    for ranks in (1, 2):
        done = python("-m", "tiel", "solve", "a.inp", "--no-plots", ranks=ranks, cwd=tmp_path)
        assert done.returncode == 0, done.stderr
        assert "summary.json has all 36" in done.stdout
        probes = json.loads((tmp_path / "results/a/summary.json").read_text())["probes"]
        found.append(np.array([probe["displacement"] for probe in probes.values()]))
    assert found[1] == pytest.approx(found[0], abs=1e-10)

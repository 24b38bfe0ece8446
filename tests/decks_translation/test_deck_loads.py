"""A deck's supports and loads, against closed forms on uneven meshes."""

from tiel import Load, Material, Problem, Section, Support, solve

import numpy as np
import pytest
from decks import SECTION, STEEL, Box, case_of, solved, step

KINDS = ["C3D4", "C3D10", "C3D8", "C3D20R", "C3D6", "CPS3", "CPE6", "CPE4", "CPS8"]
ROLLERS = "*BOUNDARY\nX0, 1\nY0, 2\n"
ROTATION = np.linalg.qr([[2, 1, 1], [-1, 3, 1], [1, 0, 2]]).Q
ROTATION *= np.linalg.det(ROTATION)


def rollers(box):
    return ROLLERS + "Z0, 3\n" * (box.dim == 3)


def assert_even(solution, stress, points=((0.1, 0.2, 0.9), (2, 1, 1), (1.9, 0.45, 0.3))):
    dim = solution.problem.mesh.dim
    for point in points:
        assert solution.stress_at(point[:dim])[:dim, :dim] == pytest.approx(
            stress[:dim, :dim], abs=1e-7
        )


@pytest.mark.parametrize("kind", KINDS)
def test_nodal_forces_act_as_the_tractions_that_they_stand_for(tmp_path, kind):
    box = Box(kind)
    forces = box.forces("X1", [3, 0, 0]) + box.forces("Y1", [0, -2, 0])
    solution = solved(
        tmp_path, box.text() + STEEL + SECTION + rollers(box) + step(f"*CLOAD\n{forces}")
    )
    assert_even(solution, np.diag([3, -2, 0]))
    assert solution.reactions["X0"][0] == pytest.approx(-3)
    assert solution.error["estimate"] < 1e-6


def test_zeros_may_be_listed(tmp_path):
    """Those of another face, or on the neutral line of one that bends."""
    box = Box("CPS4", counts=(2, 2))
    zeros = "X1, 2, 0\nY1, 1, 0\n"
    forces = zeros + box.forces("X1", [3, 0]) + box.forces("Y1", [0, -2])
    model = box.text() + STEEL + SECTION
    assert_even(solved(tmp_path, model + ROLLERS + step(f"*CLOAD\n{forces}")), np.diag([3, -2, 0]))
    box = Box("CPS4", moved=lambda x: np.where(x == 0.55, 0.5, x))
    bending = f"{box.node(-1, 0)}, 1, -1\n{box.node(-1, 2)}, 1, 0\n{box.node(-1, -1)}, 1, 1"
    deck = box.text() + STEEL + SECTION + "*BOUNDARY\nX0, 1\n" + step(f"*CLOAD\n{bending}")
    assert solved(tmp_path, deck).stress_at([2, 0.9])[0, 0] == pytest.approx(12 * 0.4, rel=1e-3)


@pytest.mark.parametrize("kind", ["C3D4", "C3D20", "C3D6", "CPE4"])
def test_any_nodal_forces_keep_their_sum_and_their_moment(tmp_path, kind):
    """On a face, along an edge, inside, and at a point."""
    box, random = Box(kind, counts=(4, 2, 2)), np.random.default_rng(1)
    inside = np.flatnonzero(box.keys[:, 0] == 4)
    edge = np.flatnonzero((box.keys[:, 1:] == 4).all(axis=1) & (box.keys[:, 0] < 4))
    nodes = np.unique([*box.sets["X1"], *inside, *edge, box.node(*[2, 0, 0][: box.dim]) - 1])
    forces = random.uniform(-1, 1, (len(nodes), box.dim))
    lines = "".join(f"{nodes[n] + 1}, {i + 1}, {x:.17g}\n" for (n, i), x in np.ndenumerate(forces))
    deck = box.text() + STEEL + SECTION + f"*BOUNDARY\nX0, 1, 3\n{step(f'*CLOAD\n{lines}')}"
    solution = solved(tmp_path, deck)
    x, F = (np.pad(y, ((0, 0), (0, 3 - box.dim))) for y in (box.x[nodes], forces))
    assert solution.load == pytest.approx(forces.sum(axis=0), abs=1e-6)
    assert np.ravel(solution.load_moment) == pytest.approx(
        np.cross(x, F).sum(0)[2 * (3 - box.dim) :], abs=1e-6
    )


def test_forces_on_a_ring_are_for_all_of_it(tmp_path):
    box = Box("CAX4")
    r = np.sort(box.x[box.sets["Y1"], 0])
    shares = np.append(np.diff(r) * (2 * r[:-1] + r[1:]), 0) + np.append(
        0, np.diff(r) * (r[:-1] + 2 * r[1:])
    )
    lines = "".join(
        f"{n + 1}, 2, {5 * np.pi / 3 * x:.15g}\n"
        for n, x in zip(box.sets["Y1"], shares, strict=True)
    )
    solution = solved(
        tmp_path, box.text() + STEEL + SECTION + "7\n" + ROLLERS + step(f"*CLOAD\n{lines}")
    )
    assert_even(solution, np.diag([0, 5, 0]))
    assert solution.load[1] == pytest.approx(5 * np.pi * 4)


def test_a_thickness(tmp_path):
    box = Box("CPS3")
    loads = f"*CLOAD\n{box.forces('X1', [3, 0])}*DSLOAD\nSY1, P, 2"
    solution = solved(tmp_path, box.text() + STEEL + SECTION + "0.1\n" + ROLLERS + step(loads))
    assert_even(solution, np.diag([30, -2, 0]))
    assert solution.reactions["Y0"] == pytest.approx([0, 0.4])


@pytest.mark.parametrize("kind", ["C3D8", "C3D20", "C3D6", "C3D15", "CPE4"])
def test_displacements_node_by_node_hold_what_lies_between(tmp_path, kind):
    box = Box(kind, moved=lambda x: x + 0.1 * (x[:, [1]] * x[:, [0]]) * np.eye(x.shape[1])[0])
    G = np.array([[1, 2, 0.5], [-1, 0.3, 1], [0.2, 0.4, -0.6]])[: box.dim, : box.dim] / 100
    held = box.prescribed(box.sets, lambda x: G @ x)
    solution = solved(tmp_path, box.text() + STEEL + SECTION + step(f"*BOUNDARY\n{held}"))
    strain = np.pad(G + G.T, (0, 3 - box.dim)) / 2
    assert_even(solution, 160 * strain + 80 * np.trace(strain) * np.eye(3))


def test_a_set_of_all_nodes_holds_the_cells_too(tmp_path):
    """Only shear is left, and under gravity its deflection is a parabola."""
    box = Box("C3D8")
    held = "*BOUNDARY\nALL, 1\nALL, 3\nX0, 2\n"
    solution = solved(
        tmp_path, box.text() + STEEL + SECTION + held + step("*DLOAD\nALL, GRAV, 4, 0, -2, 0")
    )
    assert solution.displacement_at([2, 0.3, 0.6]) == pytest.approx([0, -12 * 2**2 / 160, 0])


@pytest.mark.parametrize("kind", ["C3D8", "C3D10", "C3D20"])
def test_rollers_and_forces_in_rotated_axes(tmp_path, kind):
    box, flat = Box(kind, moved=lambda x: x @ ROTATION.T), Box(kind)
    transform = f"*TRANSFORM, NSET=ALL\n{', '.join(map(str, ROTATION.T[:2].ravel()))}\n"
    loads = f"*CLOAD\n{flat.forces('X1', [3, 0, 0])}*BOUNDARY\nY1, 2, 2, 0.01"
    case = case_of(tmp_path, box.text() + STEEL + SECTION + transform + rollers(box) + step(loads))
    solution, stress = solve(case.problem), ROTATION @ np.diag([3, 2.75, 0]) @ ROTATION.T
    assert_even(solution, stress, flat.x[::7] @ ROTATION.T)
    assert solution.reactions["Y1"] == pytest.approx(2 * 2.75 * ROTATION[:, 1])


def test_a_cylindrical_transform_on_a_refined_mesh(tmp_path):
    """A sector of Lamé's tube, which slides on its radial faces."""

    def bent(x):
        return (1 + x[:, :1]) * np.column_stack([np.cos(x[:, 1]), np.sin(x[:, 1])])

    box = Box("CPE8", sizes=(1, 0.7), moved=bent)
    held = "*TRANSFORM, NSET=ALL, TYPE=C\n0, 0, 0, 0, 0, 1\n*BOUNDARY\nY0, 2\nY1, 2\n"
    case = case_of(tmp_path, box.text() + STEEL + SECTION + held + step("*DSLOAD\nSX0, P, 3"))
    solution = solve(case.problem, tolerance=0.004)
    assert len(solution.refinement) > 2 and solution.error["estimate"] < 0.004
    for angle in (0, 0.33, 0.7):
        radial = np.array([np.cos(angle), np.sin(angle)])
        exact = 1.25 / 200 * (0.5 * 1.5 + 4 / 1.5) * radial
        assert solution.displacement_at(1.5 * radial) == pytest.approx(exact, rel=1e-3, abs=1e-9)


def test_a_pressure_of_its_own_on_each_face(tmp_path):
    box, total, lines = Box("C3D8", counts=(3, 3, 3)), np.zeros(3), ""
    for name, inward in (("X1", [-1, 0, 0]), ("Y1", [0, -1, 0]), ("Y0", [0, 1, 0])):
        for element, side, nodes, _ in box.faces(name):
            lines += f"{element}, P{side}, {element + side}\n"
            area = np.prod(np.sort(np.ptp(box.x[nodes], axis=0))[1:])
            total += (element + side) * area * np.array(inward)
    deck = box.text() + STEEL + SECTION + "*BOUNDARY\nX0, 1, 3\n" + step(f"*DLOAD\n{lines}")
    assert len(case_of(tmp_path, deck).problem.loads) <= 6
    assert solved(tmp_path, deck).load == pytest.approx(total)


def test_the_same_answer_as_the_problem_in_python(tmp_path):
    loads = "*DLOAD\nALL, CENTRIF, 4, 0, -1, 0, 0, 0, 5\n, BZ, 0.7\n*DSLOAD\nSZ1, TRVEC, 2, 3, 4, 0"
    deck = Box("C3D8").text() + STEEL + SECTION + "*BOUNDARY\nX0, ENCASTRE\n"
    found = solved(tmp_path, deck + step(f"{loads}\n*TEMPERATURE\nALL, 6"))
    problem = Problem(
        found.problem.mesh,
        sections=[Section(Material.isotropic(E=200, nu=0.25), density=3, expansion=0.001)],
        supports=[Support(on="xmin", u=[0, 0, 0])],
        loads=[
            Load(spin={"rate": 2, "through": [0, -1, 0]}),
            Load(body_force=[0, 0, 0.7]),
            Load(on="zmax", traction=[1.2, 1.6, 0]),
            Load(temperature=6),
        ],
    )
    assert found.displacement.x.array == pytest.approx(solve(problem).displacement.x.array)


def test_a_temperature_by_node_bends_a_free_body_without_stress(tmp_path):
    box = Box("C3D20")
    lines = "".join(f"{n}, {20 + 5 * y:.15g}\n" for n, y in enumerate(box.x[:, 1], 1))
    first = "*INITIAL CONDITIONS, TYPE=TEMPERATURE\nALL, 20\n"
    solution = solved(
        tmp_path, box.text() + STEEL + SECTION + first + step(f"*TEMPERATURE\n{lines}")
    )
    assert solution.strain_at([1, 0.8, 0.5]) == pytest.approx(0.004 * np.eye(3), abs=2e-6)


def test_an_expansion_that_varies_is_a_mean_from_its_zero(tmp_path):
    material = (
        "*MATERIAL, NAME=M\n*ELASTIC\n200, 0.25, 0\n"
        "100, 0.25, 100\n*EXPANSION, ZERO=10\n1e-3, 0\n3e-3, 100\n"
    )
    first = "*INITIAL CONDITIONS, TYPE=TEMPERATURE\nALL, 20\n*BOUNDARY\nX0, 1\nX1, 1\n"
    solution = solved(
        tmp_path, Box("CPS3").text() + material + SECTION + first + step("*TEMPERATURE\nALL, 50")
    )
    assert_even(solution, np.diag([-150 * (2e-3 * 40 - 1.4e-3 * 10), 0, 0]))


@pytest.mark.parametrize(
    ("dialect", "points"), [("abaqus", [""]), ("calculix", [f"{n}, " for n in range(1, 9)])]
)
def test_an_initial_stress(tmp_path, dialect, points):
    rows = "".join(f"ALL, {point}1, 2, 3, 4, 5, 6\n" for point in points)
    first = f"*INITIAL CONDITIONS, TYPE=STRESS\n{rows}*BOUNDARY\nALL, 1, 3\n"
    solution = solved(
        tmp_path, Box("C3D8").text() + STEEL + SECTION + first + step(), dialect=dialect
    )
    assert_even(solution, np.array([[1, 4, 5], [4, 2, 6], [5, 6, 3]]))


def test_at_large_strain_a_traction_is_per_present_area(tmp_path):
    rubber = "*MATERIAL, NAME=M\n*HYPERELASTIC, NEO HOOKE\n0.5, 0\n"
    deck, pull = Box("CPE3").text() + rubber + SECTION + ROLLERS, "SX1, TRVEC, 1.5, 1, 0, 0"
    for option, stress in (("", lambda s: 1.5), (", CONSTANT RESULTANT=YES", lambda s: 1.5 * s)):
        loaded = step(f"*DSLOAD, FOLLOWER=NO{option}\n{pull}", options=", NLGEOM")
        s = 1 + solved(tmp_path, deck + loaded, dialect="abaqus").displacement_at([2, 1])[0] / 2
        assert s**2 - s**-2 == pytest.approx(stress(s))


def test_at_large_strain_a_spin_acts_on_the_present_place(tmp_path):
    """A stiff arm is thrown out by F = m ω² (r + u), which the reaction shows."""
    box = Box("CPE3", moved=lambda x: np.add(x, [1, 0]))
    spin = step(
        "*DLOAD\nALL, CENTRIF, 2, 0, 0, 0, 0, 0, 1\n*BOUNDARY\nALL, 1, 1, 0.5\nALL, 2",
        options=", NLGEOM",
    )
    solution = solved(tmp_path, box.text() + STEEL + SECTION + spin)
    assert solution.load == pytest.approx([3 * 2 * 2 * 2.5, 3 * 2 * 2 * 0.5])


def test_blanks_in_names_are_dropped(tmp_path):
    model = Box("CPS3").text() + STEEL.replace("=M", "=Mild steel")
    model += "*ORIENTATION, NAME=MyAxes\n1, 1, 0, -1, 1, 0\n*AMPLITUDE, NAME=Half way\n0, 0, 2, 1\n"
    model += "*SOLID SECTION, ELSET=A LL, MATERIAL=Mildsteel, ORIENTATION=My axes\n"
    pull = step("*DSLOAD, AMPLITUDE=Halfway\nS X1, P, -6")
    solution = solved(tmp_path, model + "*BOUNDARY\nX 0, 1\nY0, 2\n" + pull)
    assert solution.reactions["X0"] == pytest.approx([-3, 0])


@pytest.mark.parametrize("kind", ["C3D8", "C3D20", "C3D4", "C3D6", "CPS4", "CPS8", "CPS3"])
def test_the_reactions_of_a_body_that_is_one_cell_thick(tmp_path, kind):
    box = Box(kind, counts=(1, 1, 1))
    deck = box.text() + STEEL + SECTION + rollers(box) + step("*BOUNDARY\nX1, 1, 1, 0.01")
    reactions = solved(tmp_path, deck).reactions
    assert reactions.keys() == {"X0", "X1", "Y0", "Z0"} & box.sets.keys()
    assert [reactions["X0"][0], reactions["X1"][0]] == pytest.approx([-1, 1])


@pytest.mark.parametrize("tolerance", [None, 1e-3])
def test_each_node_has_the_reaction_that_the_decks_element_gives_it(tmp_path, tolerance):
    """A face that is held node by node, under an even stress. Its shares are the same refined."""
    box = Box("CPS4")
    nodes = box.sets["X0"] + 1
    held = "*BOUNDARY\nY0, 2\n" + "".join(f"{node}, 1\n" for node in nodes)
    loads = "*DSLOAD\nSX1, P, -4\n"
    rough = Box("CPS4", first=101, moved=lambda x: np.add(x, [5, 0]))  # so that it is refined
    model = f"{box.text()}{rough.text('B')}*ELSET, ELSET=ALL\nALLB\n{STEEL}{SECTION}"
    case = case_of(tmp_path, f"{model}{held}X0B, 1, 2\n{step(loads + 'SY1B, P, 1')}")
    solution = solve(case.problem, tolerance=tolerance, max_dofs=tolerance and 1500)
    assert len(solution.refinement) > 1 or not tolerance
    y = box.x[nodes - 1, 1]
    shares = (np.append(np.diff(y), 0) + np.append(0, np.diff(y))) / 2
    for node, share, height in zip(nodes, shares, y, strict=True):
        assert solution.reactions[f"node {node}"] == pytest.approx([-4 * share, 0], abs=1e-8)
        assert solution.reaction_moments[f"node {node}"] == pytest.approx(4 * share * height)


@pytest.mark.parametrize(("stride", "are_pins"), [(1, False), (2, True)])
def test_single_nodes_are_no_pins_if_they_hold_a_face_together(tmp_path, caplog, stride, are_pins):
    box = Box("CPS4")
    held = "".join(f"{node}, 1, 2\n" for node in box.sets["X0"][::stride] + 1)
    loads = step(f"*BOUNDARY\n{held}*DSLOAD\nSY1, P, 0.01")
    with caplog.at_level("WARNING", logger="tiel"):
        solved(tmp_path, box.text() + STEEL + SECTION + loads)
    assert ("a support on a point or a line" in caplog.text) == are_pins
    assert ("the edge of a support" in caplog.text) != are_pins


def test_a_named_node_keeps_its_reaction_among_many_that_go_by_number(tmp_path):
    box = Box("C3D8", counts=(1, 3, 3))
    pin, *others = box.sets["X0"] + 1
    held = f"*NSET, NSET=PIN\n{pin}\n*BOUNDARY\nY0, 2\nZ0, 3\nPIN, 1\n"
    held += "".join(f"{node}, 1\n" for node in others)
    deck = box.text() + STEEL + SECTION + held + step("*DSLOAD\nSX1, P, -4")
    reactions = solved(tmp_path, deck).reactions
    area = np.prod(box.x[box.node(0, 2, 2) - 1, 1:]) / 4
    assert reactions["PIN"][0] == pytest.approx(-4 * area)
    assert reactions["nodes along x"][0] == pytest.approx(-4 * (1 - area))


@pytest.mark.parametrize(
    ("axes", "normal", "pull"),
    [
        ("{t}, 0, 0, 0, 1", "3", "3"),
        ("0, 0, 1, {n}, 0", "2", "2"),
        ("0, 0, -1, {t}, 0", "3", "3"),
        ("{t}, 0, {n}, 0.75", "2, 3", None),
    ],
)
def test_a_transform_in_2d_may_have_z_as_any_axis_or_as_none(tmp_path, axes, normal, pull):
    """A strip along (0.8, 0.6), on a roller."""
    rotation = np.array([[0.8, -0.6], [0.6, 0.8]])
    box = Box("CPS4", moved=lambda x: x @ rotation.T)
    axes = axes.format(n="0.8, 0.6", t="-0.6, 0.8")
    model = (
        f"{box.text()}{STEEL}{SECTION}*TRANSFORM, NSET=X0\n{axes}\n*TRANSFORM, NSET=X1\n{axes}\n"
    )
    loads = "*DSLOAD\nSX1, P, -3"
    if pull:
        forces = Box("CPS4").forces("X1", [3, 0])
        loads = "*CLOAD\n" + forces.replace(", 1, ", f", {pull}, ")
    solution = solved(tmp_path, f"{model}*BOUNDARY\nX0, {normal}\n{step(loads)}")
    stress = rotation @ np.diag([3, 0]) @ rotation.T
    assert solution.stress_at(rotation @ [1.7, 0.2])[:2, :2] == pytest.approx(stress, abs=1e-8)
    assert solution.reactions["X0"] == pytest.approx([-2.4, -1.8])


def test_a_ring_in_cylindrical_axes_about_its_own(tmp_path):
    box = Box("CAX4", moved=lambda x: np.add(x, [1, 0]))
    axes = "*TRANSFORM, NSET=ALL, TYPE=C\n0, 0, 0, 0, 1, 0\n*BOUNDARY\nALL, 2\nY0, 3\n"
    deck = box.text() + STEEL + SECTION + axes + step("*BOUNDARY\nY1, 3, 3, 0.01")
    assert solved(tmp_path, deck).stress_at([2, 0.4]) == pytest.approx(np.diag([0, 2, 0]), abs=1e-8)

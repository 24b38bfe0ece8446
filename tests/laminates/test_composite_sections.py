"""*SOLID SECTION, COMPOSITE."""

from tiel import InputError, solve

import numpy as np
import pytest
from decks import Box, case_of, solved, step
from walls import abd, size

MATERIALS = """*MATERIAL, NAME=CARBON
*ELASTIC, TYPE=ENGINEERING CONSTANTS
126, 11, 11, 0.28, 0.28, 0.4, 6.6, 6.6,
3.9
*EXPANSION, TYPE=ORTHO
0, 3e-5, 3e-5
*MATERIAL, NAME=FOAM
*ELASTIC
2.6, 0.3
*EXPANSION
1e-4
"""
CARBON = {"E1": 126, "E2": 11, "nu12": 0.28, "G12": 6.6}
FOAM = {"E1": 2.6, "E2": 2.6, "nu12": 0.3, "G12": 1, "angle": 0}
LINES = "1, 3, CARBON, 30, P1\n3, 3, FOAM, , P2\n1.5, 1, CARBON, ASKEW, P3\n"


def deck(box, rest, lines=LINES, options="", axes=((1.0, 0.0, 0.0), (0.0, 1.0, 0.0))):
    a, b = axes[:2]
    plain = ", ".join(map(str, [*a, *b]))
    return (
        f"{box.text()}*ORIENTATION, NAME=O\n{plain}\n3, 10\n"
        f"*ORIENTATION, NAME=ASKEW\n{plain}\n3, -65\n"
        f"*SOLID SECTION, ELSET=ALL, COMPOSITE, ORIENTATION=O, LAYUP=L{options}\n{lines}"
        f"{MATERIALS}{rest}"
    )


@pytest.mark.parametrize(
    ("kind", "direction", "is_symmetric"),
    [("C3D20R", 3, False), ("C3D8", 1, True), ("C3D20", 2, False)],
)
def test_against_laminate_theory(tmp_path, kind, direction, is_symmetric):
    order = np.roll([0, 1, 2], -direction)  # the laminate's x, y and z among the deck's
    box = Box(kind, np.roll([2, 1, 0.4], direction), np.roll([2, 2, 1], direction))
    strains = 1e-3 * np.array([1, -2, 3, 4, 2, -3])
    sides = np.unique(
        np.concatenate([box.sets[f"{'XYZ'[i]}{end}"] for i in order[:2] for end in (0, 1)])
    )
    lines = []
    for node in sides:
        x, y, z = box.x[node, order]
        xx, yy, xy = strains[:3] + (z - 0.2) * strains[3:]
        for dof, u in zip(order + 1, [xx * x + xy * y / 2, yy * y + xy * x / 2], strict=False):
            lines.append(f"{node + 1}, {dof}, {dof}, {u:.12g}\n")
    options = f", STACK DIRECTION={direction}" + ", SYMMETRIC" * is_symmetric
    text = deck(box, step("*BOUNDARY\n" + "".join(lines)), LINES, options, np.eye(3)[order])
    plies = [CARBON | {"angle": 40}, FOAM, CARBON | {"angle": -65}]
    plies = [
        x | {"thickness": t * 0.4 / 5.5 / (1 + is_symmetric)}
        for x, t in zip(plies, [1, 3, 1.5], strict=True)
    ]
    plies += plies[::-1] * is_symmetric
    assert solved(tmp_path, text).energy == pytest.approx(strains @ abd(plies) @ strains, rel=1e-6)


def test_each_of_two_stacked_elements_holds_all_plies(tmp_path):
    text = deck(Box("C3D8", counts=(1, 1, 2)), step("*BOUNDARY\nX0, 1, 3"))
    problem = case_of(tmp_path, text).problem
    volumes = sorted(size(problem.mesh, section.region, 3) for section in problem.sections)
    np.testing.assert_allclose(volumes, np.sort(np.outer([1.1, 0.9], [1, 3, 1.5]) / 5.5, axis=None))


def test_neighbours_that_are_stacked_against_each_other_are_refused(tmp_path):
    box = Box("C3D8", counts=(2, 1, 1))
    box.cells[1] = box.cells[1, [4, 7, 6, 5, 0, 3, 2, 1]]
    with pytest.raises(InputError, match=r"element 1 and its neighbour .* opposite"):
        case_of(tmp_path, deck(box, step("*BOUNDARY\nX0, 1, 3")))


def test_plies_rotate_in_a_cylindrical_orientation(tmp_path):
    def bent(x):
        r = 5 + x[:, 2]
        return np.column_stack([r * np.cos(x[:, 0]), r * np.sin(x[:, 0]), x[:, 1]])

    text = deck(
        Box("C3D20", (1, 1, 0.2), (3, 1, 1), moved=bent),
        step("*BOUNDARY\nX0, 1, 3"),
        "1, , CARBON, 30\n",
    )
    text = text.replace(
        "NAME=O\n1.0, 0.0, 0.0, 0.0, 1.0, 0.0\n3, 10", "NAME=O, SYSTEM=C\n0, 0, 0, 0, 0, 1\n1, 0"
    )
    text = text.replace("126, 11, 11", "11, 126, 11").replace("0.28, 0.28, 0.4", "0.02, 0.4, 0.28")
    solution = solved(tmp_path, text.replace("*END STEP", "*DLOAD\nALL, P2, 1e-5\n*END STEP"))
    radial, hoop = np.array([[np.cos(0.5), np.sin(0.5), 0], [-np.sin(0.5), np.cos(0.5), 0]])
    at = 5.1 * radial + [0, 0, 0.5]
    fibre = np.sqrt(0.75) * hoop + [0, 0, 0.5]
    along = solution.probe(at)["stress_material"]["22"]
    assert along == pytest.approx(fibre @ solution.stress_at(at) @ fibre, rel=1e-3)


def test_equal_plies_take_every_kind_of_load_as_one_material_does(tmp_path):
    box = Box("C3D20", (4, 1, 0.5), (4, 1, 1))
    tip, other = box.node(-1, 0, 1), box.node(-1, -1, 1)
    hot = "".join(f"{n}, {10 * x[0] * x[2]:.10g}\n" for n, x in enumerate(box.x, 1))
    first = f"*BOUNDARY\nX0, 1, 3\n*DSLOAD\nSZ1, P, 1e-4\n*TEMPERATURE\n{hot}"
    first += "*CLOAD\n" + box.forces("X1", [1e-3, 0, 1e-4])
    second = "*BOUNDARY, FIXED\nX1, 3, 3\n*DSLOAD\nSZ1, P, 3e-4\n*NODE PRINT, NSET=X1\nU"
    rest = f"*EQUATION\n2\n{tip}, 1, 1, {other}, 1, -1\n" + step(first) + step(second)
    layered = deck(box, rest, "1, 1, FOAM\n2.3, 1, FOAM\n")
    plain = layered.replace("COMPOSITE, ", "MATERIAL=FOAM, ").replace(
        "1, 1, FOAM\n2.3, 1, FOAM\n", ""
    )
    found = []
    for text in (layered, plain):
        case = case_of(tmp_path, text)
        solution = solve(case.problem, **case.settings)
        found.append(
            [solution.displacement_at(at) for at in [*case.probes.values(), (2, 0.5, 0.2)]]
        )
    np.testing.assert_allclose(found[0], found[1], atol=0.01 * np.abs(found[1]).max())


@pytest.mark.parametrize(
    ("kind", "lines", "options", "words"),
    [
        ("C3D10", LINES, "", "not all bricks"),
        ("C3D8", "", "", "a line for each ply"),
        ("C3D8", "0, 1, FOAM\n", "", "thickness above 0"),
        ("C3D8", "1, 1, CORK\n", "", "unknown .MATERIAL 'CORK'"),
        ("C3D8", "1, 1, FOAM, OTHER\n", "", "unknown .ORIENTATION 'OTHER'"),
        ("C3D8", LINES, ", STACK DIRECTION=4", "STACK DIRECTION=4"),
        ("C3D8", LINES, ", MATERIAL=FOAM", "one of them"),
    ],
)
def test_refusals(tmp_path, kind, lines, options, words):
    with pytest.raises(InputError, match=rf"model.inp:\d+.*{words}"):
        case_of(tmp_path, deck(Box(kind), step("*BOUNDARY\nX0, 1, 3"), lines, options))

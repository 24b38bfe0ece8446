"""The order of a deck's constants, and its own laws, against their formulas in the manuals."""

import math
from dataclasses import replace

from tiel import Family, Guccione, MooneyRivlin, Orthotropic, Section, TielWarning, solve
from tiel.materials.laws import material_point_of

import numpy as np
import pytest
from decks import SECTION, Box, case_of, solved, step
from helpers import voigt

BOX = Box("C3D8", counts=(1, 1, 1))
F = np.array([[1.3, 0.2, -0.1], [0.1, 0.9, 0.15], [0.05, -0.1, 1.1]])
J = np.linalg.det(F)
C = F.T @ F / J ** (2 / 3)
X, Y = np.trace(C) - 3, (np.trace(C) ** 2 - np.sum(C**2)) / 2 - 3
ORIENTED = "*SOLID SECTION, ELSET=ALL, MATERIAL=M, ORIENTATION=O\n"


def material(folder, law, section=SECTION, options="", dialect="abaqus", box=BOX):
    deck = f"{box.text()}*MATERIAL, NAME=M\n{law}\n{section}{step(options=options)}"
    return case_of(folder, deck, dialect=dialect).problem.sections[0].material


def energy(law):
    point = material_point_of(law)
    response, total = point.at(F), 0
    for term, e in zip(point.energy.stiff, response.strains, strict=True):
        square = max(e, 0) ** 2 if term.tension_only else e**2
        total += (
            term.modulus
            / 2
            * (
                math.expm1(term.stiffening * square) / term.stiffening
                if term.stiffening
                else square
            )
        )
    return response.energy + total


def test_the_order_of_21_constants(tmp_path):
    names = "1111 1122 2222 1133 2233 3333 1112 2212 3312 1212 1113 2213 3313 1213 1313"
    names += " 1123 2223 3323 1223 1323 2323"
    D = {name: 100 * (name[:2] == name[2:]) + n for n, name in enumerate(names.split())}
    lines = "\n".join(", ".join(map(str, list(D.values())[n : n + 8])) for n in (0, 8, 16))
    order = ["11", "22", "33", "12", "23", "13"]
    expected = [[D.get(a + b, D.get(b + a)) for b in order] for a in order]
    assert material(tmp_path, f"*ELASTIC, TYPE=ANISOTROPIC\n{lines}").stiffness() == pytest.approx(
        np.array(expected)
    )


def test_the_order_of_nine(tmp_path):
    C = material(tmp_path, "*ELASTIC, TYPE=ORTHO\n50, 1, 40, 2, 3, 30, 4, 5\n6, 294").stiffness()
    assert C[:3, :3] == pytest.approx(np.array([[50, 1, 2], [1, 40, 3], [2, 3, 30]]))
    assert np.diag(C)[3:] == pytest.approx([4, 6, 5])
    found = material(
        tmp_path, "*ELASTIC, TYPE=ENGINEERING CONSTANTS\n9, 8, 7, .1, .2, .3, 4, 5,\n6"
    )
    assert found == Orthotropic(E1=9, E2=8, E3=7, nu12=0.1, nu13=0.2, nu23=0.3, G12=4, G13=5, G23=6)


def test_a_lamina_at_an_angle(tmp_path):
    ply = (
        "*MATERIAL, NAME=M\n*ELASTIC, TYPE=LAMINA\n130, 9, 0.3, 5\n"
        "*ORIENTATION, NAME=O\n1, 0, 0, 0, 1, 0\n3, 30\n"
    )
    solution = solved(
        tmp_path, Box("CPS3").text() + ply + ORIENTED + step("*DSLOAD\nSX0, P, -1\nSX1, P, -1")
    )
    c, s = math.cos(math.pi / 6), 0.5
    expected = c**4 / 130 + (1 / 5 - 0.6 / 130) * c**2 * s**2 + s**4 / 9
    assert solution.strain_at([1, 0.5])[0, 0] == pytest.approx(expected)


def test_a_plane_element_does_not_warp(tmp_path):
    law = (
        "*MATERIAL, NAME=M\n*ELASTIC, TYPE=ANISO\n"
        "30, 11, 32, 13, 14, 35, 1, 2\n3, 9, 1, 2, 3, 1, 10, 2\n1, 3, 1, 2, 11\n"
    )
    box = Box("CPE3")
    held = box.prescribed(box.sets, lambda x: [x[0] / 100, 0])
    solution = solved(tmp_path, box.text() + law + SECTION + step(f"*BOUNDARY\n{held}"))
    assert voigt(solution.stress_at([1, 0.5])) == pytest.approx([0.3, 0.11, 0.13, 0.01, 0.02, 0.01])


@pytest.mark.parametrize(
    ("law", "expected"),
    [
        ("NEO HOOKE\n2, 0.1", 2 * X + (J - 1) ** 2 / 0.1),
        ("MOONEY-RIVLIN\n2, 0.5, 0.1", 2 * X + 0.5 * Y + (J - 1) ** 2 / 0.1),
        (
            "YEOH\n2, -0.3, 0.2, 0.1, 0, 0.01",
            2 * X - 0.3 * X**2 + 0.2 * X**3 + (J - 1) ** 2 / 0.1 + (J - 1) ** 6 / 0.01,
        ),
        (
            "N=2\n2, 1, 3, 4, 5, 0.1, 0.2",
            2 * X + Y + 3 * X**2 + 4 * X * Y + 5 * Y**2 + (J - 1) ** 2 / 0.1 + (J - 1) ** 4 / 0.2,
        ),
        ("REDUCED POLYNOMIAL, N=2\n2, 3, 0.1", 2 * X + 3 * X**2 + (J - 1) ** 2 / 0.1),
    ],
)
def test_a_hyperelastic_law_has_the_decks_own_volume_term(tmp_path, law, expected):
    assert energy(material(tmp_path, f"*HYPERELASTIC, {law}")) == pytest.approx(expected)


def test_the_two_programs_read_a_d_of_zero_differently(tmp_path):
    law = "*HYPERELASTIC, NEO HOOKE\n2, 0"
    assert math.isinf(material(tmp_path, law).K)
    S = material(tmp_path, law, dialect="calculix").compliance()
    assert -S[0, 1] / S[0, 0] == pytest.approx(0.475, abs=1e-3)
    case = case_of(tmp_path, f"{BOX.text()}*MATERIAL, NAME=M\n{law}\n{SECTION}{step()}")
    assert sum("--dialect abaqus" in note for note in case.problem.mesh.notes) == 1
    assert case.settings["strain"] == "large"
    hybrid = case_of(tmp_path, (tmp_path / "model.inp").read_text().replace("C3D8", "C3D8H"))
    assert math.isinf(hybrid.problem.sections[0].material.K) and "strain" not in hybrid.settings


def test_holzapfels_fibres(tmp_path):
    law = "*ANISOTROPIC HYPERELASTIC, HOLZAPFEL, LOCAL DIRECTIONS=2\n2, 0.1, 3, 4, 0.1"
    axes = "*ORIENTATION, NAME=O, LOCAL DIRECTIONS=2\n1, 0, 0, 0, 1, 0\n3, 0\n4, 3, 0\n0, -1, 0\n"
    strains = [0.1 * X + 0.7 * (a @ C @ a - 1) for a in np.array([[0.8, 0.6, 0], [0, 1, 0]])]
    assert strains[0] > 0 > strains[1]
    expected = (
        2 * X + ((J**2 - 1) / 2 - math.log(J)) / 0.1 + 3 / 8 * math.expm1(4 * strains[0] ** 2)
    )
    assert energy(material(tmp_path, law, axes + ORIENTED)) == pytest.approx(expected)


def test_holzapfels_fibres_in_an_incompressible_matrix_are_tiels_families(tmp_path):
    law = "*MATERIAL, NAME=M\n*ANISOTROPIC HYPERELASTIC, HOLZAPFEL\n0.5, 0, 3, 4, 0.1\n"
    axes = "*ORIENTATION, NAME=O, LOCAL DIRECTIONS=1\n0, 1, 0, -1, 0, 0\n3, 0\n3, -4, 0\n"
    pulled = step("*BOUNDARY\nX0, 1, 2\nX1, 1, 1, 0.8", options=", NLGEOM")
    found = solved(tmp_path, Box("CPE3").text() + law + axes + ORIENTED + pulled)
    family = Family(k1=3, k2=4, dispersion=0.1, fibre=[4, 3])
    own = replace(found.problem, sections=[Section(MooneyRivlin(C10=0.5), families=[family])])
    expected = solve(own, strain="large").displacement_at([2, 1])
    assert found.displacement_at([2, 1]) == pytest.approx(expected, rel=0.01)


def test_fungs_law_is_gucciones_where_both_keep_their_volume(tmp_path):
    fung = material(
        tmp_path, "*ANISOTROPIC HYPERELASTIC, FUNG-ORTHOTROPIC\n8, 0, 2, 0, 0, 2, 2, 2\n1, 3, 0"
    )
    found, expected = (
        material_point_of(x).at(F / J ** (1 / 3))
        for x in (fung, Guccione(C=3, b_f=8, b_t=2, b_fs=4))
    )
    assert found.energy == pytest.approx(expected.energy)


@pytest.mark.parametrize("law", ["\n9, 0.3", ", TYPE=ORTHO\n50, 1, 40, 2, 3, 30, 4, 5\n6"])
def test_at_large_strain_calculix_takes_linear_constants_in_greens_strain(tmp_path, law):
    found = material(tmp_path, f"*ELASTIC{law}", options=", NLGEOM", dialect="calculix")
    linear, E = (
        material(tmp_path, f"*ELASTIC{law}", options=", NLGEOM"),
        voigt(F.T @ F - np.eye(3), 2) / 2,
    )
    assert energy(found) == pytest.approx(E @ linear.stiffness((1, 0, 0)) @ E / 2)


def test_rubber_that_hardly_gives_in_volume_does_not_lock(tmp_path):
    def tip(D, dialect):
        rubber = (
            f"*MATERIAL, NAME=M\n*HYPERELASTIC, NEO HOOKE\n1, {D}\n{SECTION}*BOUNDARY\nX0, 1, 2\n"
        )
        loaded = step("*DSLOAD\nSY1, P, 0.2", options=", NLGEOM")
        return solved(
            tmp_path, Box("CPE3").text() + rubber + loaded, dialect=dialect
        ).displacement_at([2, 1])

    assert tip(1e-7, "calculix") == pytest.approx(tip(0, "abaqus"), rel=0.01)


def test_at_large_strain_linear_constants_are_said_to_differ_from_abaquss(tmp_path):
    model = (
        f"{Box('CPE3').text()}*MATERIAL, NAME=M\n*ELASTIC\n200, 0.25\n{SECTION}*BOUNDARY\nX0, 1\n"
    )

    def pulled(stress):
        loaded = step(f"*DSLOAD\nSX1, P, {-stress}", options=", NLGEOM")
        return solved(tmp_path, model + loaded, dialect="abaqus")

    assert not pulled(0.1).warnings
    with pytest.warns(TielWarning, match="logarithmic law"):
        pulled(10)

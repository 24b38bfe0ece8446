"""Layups against laminate theory, Pagano's plates and Lekhnitskii's curved beam."""

import csv

import tiel
from tiel import Family, InputError, Load, Material, Problem, Section, Support, cli, solve

import numpy as np
import pytest
from helpers import CARBON, KAW, from_geo, lattice, written
from walls import (
    abd,
    lekhnitskii,
    plate,
    random_plies,
    rotated_stiffness,
    sheet,
    stiffnesses_and_levels,
)

SIDES = ("xmin", "xmax", "ymin", "ymax")


def bent_plate(mesh, section, strains, middle):
    """Its edges move as laminate theory says, which then solves the 3D problem exactly."""
    xx, yy, xy = (f"({strains[i]} + {strains[i + 3]} * (z - {middle}))" for i in range(3))
    ux = f"{xx} * x + {xy} * y / 2"
    uy = f"{yy} * y + {xy} * x / 2"
    supports = [Support(on=side, ux=ux, uy=uy) for side in SIDES]
    return solve(Problem(mesh, sections=[section], supports=supports), free=True)


@pytest.mark.parametrize(
    ("seed", "cell"), list(enumerate(["hexahedron", "wedge", "quadrilateral", "triangle"]))
)
def test_random_layups_against_laminate_theory(tmp_path, seed, cell):
    random = np.random.default_rng(seed)
    plies = random_plies(random, total=0.5)
    strains = 1e-3 * random.normal(size=6)
    mesh = plate(tmp_path, cell) if seed < 2 else sheet(tmp_path, cell)
    section = Section(CARBON, layup=plies, stack_from="tool" if seed < 2 else None, cells_per_ply=1)
    solution = bent_plate(mesh, section, strains, middle=0.25)
    assert solution.energy == pytest.approx(12 * strains @ abd(plies) @ strains / 2, rel=1e-7)
    Q, z = stiffnesses_and_levels(plies)
    for stiffness, height in zip(Q, 0.7 * z[:-1] + 0.3 * z[1:], strict=True):
        expected = stiffness @ (strains[:3] + height * strains[3:])
        found = solution.stress_at([1.3, 1.1, 0.25 + height])[[0, 1, 0], [0, 1, 1]]
        np.testing.assert_allclose(found, expected, atol=1e-6 * abs(expected).max())


def test_the_abd_matrix_of_random_layups():
    random = np.random.default_rng(0)
    for _ in range(30):
        plies = random_plies(random, total=10 ** random.uniform(-4, 2))
        expected = abd(plies)
        scale = np.sqrt(np.outer(np.diag(expected), np.diag(expected)))
        np.testing.assert_allclose(
            (Section(CARBON, layup=plies).abd() - expected) / scale, 0, atol=1e-11
        )


def test_families_rotate_with_their_ply(tmp_path):
    cords = [Family(E=500, angle=10)]
    rubber = Material.isotropic(E=3, nu=0.45)
    section = Section(rubber, families=cords, layup="[20/-50]", thickness=0.5, cells_per_ply=1)
    A = rotated_stiffness(3, 3, 0.45, 3 / 2.9, 0) / 2
    A += sum(rotated_stiffness(500, 0, 0, 0, angle) for angle in (30, -40)) / 4
    np.testing.assert_allclose(section.abd()[:3, :3], A)
    strains = 1e-3 * np.array([1, -2, 0.5, 3, 1, -2])
    solution = bent_plate(sheet(tmp_path), section, strains, middle=0.25)
    assert solution.energy == pytest.approx(6 * strains @ section.abd() @ strains, rel=1e-6)


# 100 E2 h³ w / (q a⁴), σxx on top, σxx at the bottom, τxz and τyz. Pagano 1970, and Pagano and
# Hatfield 1972, computed again to four digits.
@pytest.mark.parametrize(
    ("layup", "slenderness", "exact"),
    [
        ("[0/90/0]", 4, [2.0059, 0.8008, -0.7548, 0.2559, 0.2172]),
        ("[0/90]s", 10, [0.7370, 0.5586, -0.5591, 0.3014, 0.1960]),
        ("[0/90/0]", 100, [0.4347, 0.5393, -0.5393, 0.3947, 0.0828]),
    ],
)
def test_paganos_plates_from_one_cell_of_thickness(layup, slenderness, exact):
    h = 1 / slenderness
    ply = tiel.Orthotropic(E1=25, E2=1, nu12=0.25, nu23=0.25, G12=0.5, G23=0.2)
    problem = Problem(
        lattice("hexahedron", (0.5, 0.5, h), (12, 12, 1) if slenderness > 10 else (7, 7, 1)),
        sections=[Section(ply, layup=layup, stack_from="zmin")],
        supports=[
            Support(on="xmin", uy=0, uz=0),
            Support(on="ymin", ux=0, uz=0),
            Support(on="xmax", ux=0),
            Support(on="ymax", uy=0),
        ],
        loads=[Load(on="zmax", pressure="-sin(pi * x) * sin(pi * y)")],
    )
    solution = solve(problem)
    w = 100 * h**3 * solution.displacement_at([0.5, 0.5, h / 2])[2]
    assert w == pytest.approx(exact[0], rel=1e-3)
    bending = [solution.stress_at([0.5, 0.5, z])[0, 0] * h**2 for z in (h, 0)]
    np.testing.assert_allclose(bending, exact[1:3], rtol=0.01)
    shears = [solution.stress_at([0, 0.5, h / 2])[0, 2], solution.stress_at([0.5, 0, h / 2])[1, 2]]
    np.testing.assert_allclose(h * np.array(shears), exact[3:], rtol=0.03)


ARC = """Point(1) = {4, 0, 0};
a[] = Extrude {2, 0, 0} { Point{1}; Layers{1}; };
b[] = Extrude {{0, 0, 1}, {0, 0, 0}, Pi / 2} { Curve{a[1]}; Layers{24}; RECOMBINE };
Physical Surface("beam") = {b[1]}; Physical Curve("tool") = {Abs(b[3])};
Mesh.ElementOrder = 2;"""


@pytest.mark.parametrize("recombine", ["Recombine;", ""])
def test_lekhnitskiis_curved_beam(tmp_path, recombine):
    mesh = from_geo(tmp_path, ARC.replace("RECOMBINE", recombine))
    problem = Problem(
        mesh,
        model="plane_stress",
        sections=[Section(CARBON, layup="[0]16", stack_from="tool", across=[0, 0, 1])],
        supports=[Support(on="xmin", ux=0), Support(on="ymin", uy="1e-3 * (x - 5)")],
    )
    solution = solve(problem)
    moment = solution.reaction_moments["ymin"]
    r = np.array([4.3, 4.9, 5.6])
    found = [solution.stress_at(x * np.array([0.6, 0.8]))[:2, :2] for x in r]
    radial, hoop = (
        np.array([e @ x @ e for x in found]) for e in np.array([[0.6, 0.8], [-0.8, 0.6]])
    )
    exact = lekhnitskii(r, 4, 6, np.sqrt(126 / 11), abs(moment))
    np.testing.assert_allclose(radial, exact[0], atol=0.01 * abs(exact[0]).max())
    np.testing.assert_allclose(hoop, exact[1], atol=0.003 * abs(exact[1]).max())


CASE = """mesh = { file = "sheet.geo" }
parameters = { theta = 30, core = 0.2 }
support = [{ on = "end", u = [0, 0, 0] }]
load = [{ on = "xmax", force = [1, 0, 0.01] }]
probe = [{ name = "tip", at = [4, 3, 0], region = "ply 1" }]
solve = { quantities = ["tip_uz"], error_bars = false }

[[material]]
E1 = 126e3
E2 = 11e3
nu12 = 0.28
nu23 = 0.4
G12 = 6.6e3
cells_per_ply = 1
ply_thickness = 0.1
layup = ["[±theta]", { angle = "theta / 2", thickness = "core", E = 500, nu = 0.3 }]
"""


def test_angles_and_thicknesses_are_parameters(tmp_path):
    sheet(tmp_path)
    parametric = tiel.read_case(written(tmp_path / "case.toml", CASE)).parametric

    def tip(**values):
        return solve(parametric.at(values)).displacement_at([4, 3, 0])[2]

    found = parametric.solve().quantities["tip_uz"]["derivatives"]
    assert found["theta"] == pytest.approx((tip(theta=30.1) - tip(theta=29.9)) / 0.2, rel=1e-3)
    assert found["core"] == pytest.approx((tip(core=0.201) - tip(core=0.199)) / 0.002, rel=1e-3)


def test_tiel_material_gives_the_constants_of_a_layup(tmp_path, capsys):
    """A quasi-isotropic laminate of T300/5208 has E = (U1² − U4²) / U1 = 69.68 GPa."""
    ply = ["E1=181", "E2=10.3", "nu12=0.28", "nu23=0.4", "G12=7.17"]
    layup = ["layup=[0/±45/90]s", "ply_thickness=0.125"]
    assert cli.main(["material", *ply, *layup, "--out", str(tmp_path)]) == 0
    assert "in plane     Ex = 69.6757, Ey = 69.6757, Gxy = 26.8804" in capsys.readouterr().out
    with (tmp_path / "abd.csv").open() as file:
        found = np.array([row[2:] for row in list(csv.reader(file))[1:]], dtype=float)
    constants = {"E1": 181, "E2": 10.3, "nu12": 0.28, "G12": 7.17, "thickness": 0.125}
    plies = [constants | {"angle": x} for x in (0, 45, -45, 90, 90, -45, 45, 0)]
    np.testing.assert_allclose(found, abd(plies), atol=1e-9)


def test_tiel_material_measures_the_wall_and_gives_the_thermal_curvature(tmp_path, capsys):
    plate(tmp_path)
    text = """mesh = { file = "plate.geo" }
    [[material]]
    stack_from = "tool"
    layup = [{ E = 1, nu = 0.3, expansion = 0 }, { E = 1, nu = 0.3, expansion = 1e-3 }]"""
    assert cli.main(["material", str(written(tmp_path / "a.toml", text)), "--no-plots"]) == 0
    printed = capsys.readouterr().out
    assert "thickness    0.5, as in the mesh" in printed
    assert "per degree: xx = 0.003, yy = 0.003, xy = 0" in printed  # Timoshenko's 3 Δα / (2 h)


@pytest.mark.parametrize(
    ("old", "new", "words"),
    [
        ("±theta", "±theta/", r"material\[1\].layup\[1\]: .*cannot be read at '\]'"),
        ("E = 500", "E = 500, G = 1", r"layup\[2\].G: unknown key"),
        (", nu = 0.3", "", r"layup\[2\]: .*lack"),
        ("ply_thickness = 0.1", "", "ply 1 has no thickness"),
        ("ply 1", "ply 4", "unknown region 'ply 4'"),
    ],
)
def test_one_mistake_in_a_layup_gives_one_message(tmp_path, old, new, words):
    sheet(tmp_path)
    with pytest.raises(InputError, match=words) as caught:
        tiel.read_case(written(tmp_path / "case.toml", CASE.replace(old, new)))
    assert "mistakes" not in str(caught.value)


def test_a_layup_is_no_specimen():
    with pytest.raises(InputError, match="no uniform state"):
        tiel.Specimen(Section(CARBON, layup="[0/90]", strength=KAW))

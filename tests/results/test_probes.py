"""Stress in the material's axes and in cylindrical ones, along lines, and the moments of forces."""

import pickle

import tiel
from tiel import Constraint, Load, Material, Probe, Problem, Section, Support, solve

import numpy as np
import pytest
from helpers import (
    CARBON,
    CELLS,
    RUBBER,
    box,
    cantilever,
    from_geo,
    large,
    lattice,
    orthotropic,
    tension,
    tensor,
    tractions,
)

STEEL = Material.isotropic(E=200, nu=0.3)
STRESS = np.array([[1, 0.4, 0.2], [0.4, -0.3, 0.7], [0.2, 0.7, 0.5]])


def components(stress):
    return tensor(list(stress.values()))


@pytest.mark.parametrize(
    "section",
    [
        Section(CARBON, fibre=(3, 2, 1), across=(0, 1, 1)),
        Section(orthotropic(), fibre=(3, 2, 1), normal=np.cross((3, 2, 1), (0, 1, 1))),
    ],
    ids=["five", "nine"],
)
def test_a_uniform_stress_in_other_axes(section):
    mesh = box("tetrahedron", 0.7)
    problem = cantilever(mesh, sections=[section], supports=[], loads=tractions(mesh, STRESS))
    axis = {"along": (1, 1, 0), "through": (0.5, 0.5, 2)}
    found = solve(problem, free=True).probe((0.5, 0.5, 0.5), axis=axis)
    a = np.array([3, 2, 1]) / np.sqrt(14)
    c = np.array([1, -3, 3]) / np.sqrt(19)
    R = np.array([a, np.cross(c, a), c])
    np.testing.assert_allclose(components(found["stress_material"]), R @ STRESS @ R.T, atol=1e-8)
    Q = np.array([[0, 0, -np.sqrt(2)], [-1, 1, 0], [1, 1, 0]]) / np.sqrt(2)
    assert list(found["stress_cylindrical"]) == ["rr", "tt", "zz", "rt", "tz", "rz"]
    np.testing.assert_allclose(components(found["stress_cylindrical"]), Q @ STRESS @ Q.T, atol=1e-8)
    np.testing.assert_allclose(found["displacement_cylindrical"], Q @ found["displacement"])


def test_axes_that_tiel_picks_are_listed():
    found = solve(cantilever(box("tetrahedron", 0.7))).probe((0.5, 0.5, 0.5))
    R = np.array(list(found["material_axes"].values()))
    np.testing.assert_allclose(R[0], np.array([3, 2, 1]) / np.sqrt(14))
    expected = R @ components(found["stress"]) @ R.T
    np.testing.assert_allclose(components(found["stress_material"]), expected)


def test_a_ply_at_an_angle():
    supports = [Support(on="x0", ux=0), Support(at=(0, 0), uy=0)]
    solution = solve(
        tension(box("quadrilateral"), sections=[Section(CARBON, angle=30)], supports=supports)
    )
    expected = {"11": 0.75, "22": 0.25, "33": 0, "12": -np.sqrt(3) / 4, "23": 0, "13": 0}
    assert solution.probe((0.3, 0.6))["stress_material"] == pytest.approx(expected, abs=1e-9)
    assert solution.probe((0, 0), axis={})["stress_cylindrical"]["rr"] == pytest.approx(1)


@pytest.mark.parametrize("model", ["plane_stress", "axisymmetric"])
def test_lames_tube_along_a_radius(tmp_path, model):
    if model == "axisymmetric":
        mesh = lattice("quadrilateral", (2, 1), (30, 2), corner=(1, 0))
        ends = [(1, 0.3), (3, 0.3)]
        supports = [Support(on="ymin", uy=0)]
        bore = "xmin"
    else:
        mesh = from_geo(
            tmp_path,
            """SetFactory("OpenCASCADE"); Disk(1) = {0, 0, 0, 3}; Disk(2) = {0, 0, 0, 1};
            BooleanDifference(3) = { Surface{1}; Delete; }{ Surface{2}; Delete; };
            Physical Surface(1) = {3};
            Physical Curve("bore") = Curve In BoundingBox{-2, -2, -1, 2, 2, 1};
            Mesh.MeshSizeMax = 0.25; Mesh.MeshSizeFromCurvature = 80; Mesh.ElementOrder = 2;""",
        )
        ends = [(-1.8, -2.4), (1.8, 2.4)]
        supports = []
        bore = "bore"
    parts = {"sections": [Section(STEEL)], "loads": [Load(on=bore, pressure=1)]}
    solution = solve(Problem(mesh, model=model, supports=supports, **parts), free=not supports)
    line = solution.line(*ends, axis={})
    r = line["x"] if supports else np.hypot(line["x"], line["y"])
    np.testing.assert_allclose(line["stress_cylindrical_rr"], (1 - 9 / r**2) / 8, atol=0.01)
    np.testing.assert_allclose(line["stress_cylindrical_tt"], (1 + 9 / r**2) / 8, atol=0.01)
    expected = (0.7 * r + 1.3 * 9 / r) / 8 / 200
    np.testing.assert_allclose(line["displacement_cylindrical_r"], expected, rtol=1e-3)
    if supports:
        np.testing.assert_allclose(line["distance"], np.linspace(0, 2, 50))
    else:  # it breaks off at the bore
        np.testing.assert_allclose(line["distance"][line["piece"] == 1][-1], 2, atol=1e-4)
        np.testing.assert_allclose(line["distance"][line["piece"] == 2][0], 4, atol=1e-4)


def pulled_layers(cell, count=8, **options):
    """Their moduli are 1, 2, …, and they have one strain along x."""
    dim = 2 if cell in CELLS[:2] else 3
    mesh = lattice(cell, [*[1] * (dim - 1), 0.01], [*[2] * (dim - 1), count], count)
    sections = [Section(Material.isotropic(E=n + 1, nu=0), region=str(n)) for n in range(count)]
    supports = [Support(on="xmin", u=[0] * dim), Support(on="xmax", ux=1)]
    return solve(tension(mesh, sections=sections, supports=supports, loads=[]), **options)


@pytest.mark.parametrize("points", [2, 9, 50])
@pytest.mark.parametrize("cell", CELLS)
def test_a_line_finds_both_sides_of_every_interface(cell, points):
    solution = pulled_layers(cell)
    dim = solution.problem.mesh.dim
    start = [*[0.1] * (dim - 1), 0]
    end = [*[0.8] * (dim - 1), 0.01]
    line = solution.line(start, end, points=points)
    t = line["distance"] / np.linalg.norm(np.subtract(end, start))
    jumps = np.flatnonzero(np.diff(t) == 0)
    np.testing.assert_allclose(t[jumps], np.arange(1, 8) / 8, atol=1e-7)
    np.testing.assert_allclose(line["stress_xx"], line["region"], atol=1e-6)
    assert (
        line["region"][jumps].tolist() == [*range(1, 8)] and (line["piece"] == line["region"]).all()
    )
    assert len(t) == points + (7 if points == 9 else 14)
    np.testing.assert_allclose(line["ux"], line["x"], atol=1e-6)


def test_the_side_of_an_interface():
    solution = pulled_layers("triangle", 2)
    point = (0.3, 0.005)
    for n in (0, 1):
        assert solution.probe(point, region=n)["stress"]["xx"] == pytest.approx(n + 1)
        assert solution.stress_at(Probe(point, region=str(n)))[0, 0] == pytest.approx(n + 1)
        along = solution.line(point, (1, 0.005), region=n)
        np.testing.assert_allclose(along["stress_xx"], n + 1)
    read = solution.probe(point)
    assert read["stress"]["xx"] == pytest.approx(int(read["region"]) + 1)
    assert set(solution.line(point, (1, 0.005))["piece"]) == {1}
    assert set(solution.line(point, (0.3, 0.01))["region"]) == {2}


@pytest.mark.parametrize("cell", ["triangle", "quadrilateral"])
def test_a_point_in_another_region(cell):
    solution = solve(tension(lattice(cell, (1, 1), (2, 2), layers=2)))
    with pytest.warns(tiel.TielWarning, match="outside region '0' by 2.0% of a cell"):
        solution.probe((0.3, 0.51), region="0")
    with pytest.raises(tiel.InputError, match="not in region '0'"):
        solution.probe((0.3, 0.6), region="0")


def test_a_linear_elements_stress_is_a_staircase():
    problem = tension(
        lattice("quadrilateral", (1, 1), (4, 1)),
        Material.isotropic(E=1, nu=0),
        loads=[Load(body_force=[1, 0])],
    )
    line = solve(problem, formulation="Q1_CG").line((0, 0.3), (1, 0.6), points=2)
    np.testing.assert_allclose(line["stress_xx"], np.repeat([7, 5, 3, 1], 2) / 8)


@pytest.mark.parametrize(
    ("keys", "words"),
    [
        ({"to": (0, 0)}, "same as at"),
        ({"to": (2, 0)}, "outside the body"),
        ({"to": (1, 0, 0)}, "has 2 coordinates"),
        ({"to": (1, 0), "points": 1}, "from 2 to"),
        ({"to": (1, 0), "points": 2.5}, "whole number"),
        ({"points": 5}, "Give its other end"),
        ({}, "needs its other end"),
        ({"to": (1, 0), "axis": "z"}, "needs a table"),
        ({"to": (1, 0), "axis": {"along": (0, 0, 0)}}, "is zero"),
        ({"to": (1, 0), "axis": {"alng": (0, 0, 1)}}, "Did you mean 'along'"),
        ({"to": (1, 0), "region": "nowhere"}, "unknown region"),
    ],
)
def test_refusals(keys, words):
    with pytest.raises(tiel.InputError, match=words):
        solve(cantilever(box("triangle"))).line((0, 0), **keys)


def test_a_probe_is_its_point():
    probe = pickle.loads(pickle.dumps(Probe([1, 2], region="ply", to=[3, 4])))
    assert (probe, probe.region, probe.to, probe.points) == ((1, 2), "ply", (3, 4), 50)


@pytest.mark.parametrize("cell", ["quadrilateral", "tetrahedron"])
def test_the_moment_at_a_clamp(cell):
    mesh = box(cell)
    half, whole = solve(cantilever(mesh), steps=2).history
    moment = np.cross([1, 0.5, 0.5], [0.3, 1, -0.2])
    expected = moment if mesh.dim == 3 else moment[2]
    assert np.shape(whole.reaction_moments["x0"]) == np.shape(expected)
    np.testing.assert_allclose(whole.load_moment, expected, atol=1e-10)
    np.testing.assert_allclose(half.reaction_moments["x0"], -expected / 2, atol=1e-8)


def test_the_torque_on_a_shaft():
    mesh = lattice("triangle", (1, 2), (3, 3))
    parts = {"supports": [Support(on="ymin", u=[0, 0])], "loads": [Load(on="ymax", moment=5)]}
    solution = solve(Problem(mesh, model="axisymmetric", sections=[Section(STEEL)], **parts))
    assert solution.load_moment == pytest.approx(5)
    assert solution.reaction_moments["ymin"] == pytest.approx(-5)


def test_at_large_strain_the_lever_is_as_it_now_lies():
    parts = {"constraints": [Constraint(rigid="x1")], "loads": [Load(on="x1", force=[0, 0.3])]}
    solution = large(cantilever(box("triangle"), RUBBER, **parts))
    lever = 1 + solution.displacement_at((1, 0.5))[0]
    assert lever < 0.97
    assert solution.reaction_moments["x0"] == pytest.approx(-0.3 * lever, rel=1e-6)

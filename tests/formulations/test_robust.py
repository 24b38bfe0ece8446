"""`robust` against manufactured solutions, closed forms and converged values."""

import math
from dataclasses import replace

from tiel import Load, Material, Problem, Section, Support, cli, solve
from tiel.analyses.static import LinearStatic
from tiel.mesh.mesh import distribute
from tiel.mesh.raw import RawMesh
from tiel.mesh.shapes import panel
from tiel.runtime.parallel import SELF
from tiel.studies.benchmarks import Beam, Cook
from tiel.studies.options import ANGLES
from tiel.studies.verification.manufactured import Manufactured
from tiel.system import LinearEquations, System

import basix
import numpy as np
import pytest
from helpers import (
    CARBON,
    CELLS,
    box,
    cantilever,
    faces,
    linear_field,
    model_of,
    random_material,
    ratios,
    tensor,
    voigt,
)

STIFF = [ratios(1e4), ratios(1e8), ratios(math.inf)]
INCOMPRESSIBLE = [ratios(10, 0.95 - 1e-4, 0.5), ratios(10, 0.95, 0.5), ratios(math.inf, 1, 0.5)]
OTHERS = [ratios(1), ratios(1, 0.5, 0.5), ratios(0.1, 0.2, 0.1, q=3)]
SIZES = {"triangle": 0.1, "quadrilateral": 0.1, "tetrahedron": 0.3, "hexahedron": 1}


def manufactured_errors(mesh, model, curved, materials):
    exact = Manufactured(mesh, "x0", faces(mesh)[1:], model, curved)
    analysis, errors = LinearStatic(exact.pose(CARBON, 37), "robust"), []
    for material in materials:
        analysis.update(exact.pose(material, 37))
        errors.append(list(exact.measure(analysis.solve()).values()))
    return np.array(errors)


@pytest.mark.parametrize("curved", [False, True], ids=["oblique", "curved"])
@pytest.mark.parametrize(
    ("cell", "model"), [(cell, None) for cell in CELLS] + [("triangle", "plane_stress")]
)
def test_optimal_rates_whatever_the_material(cell, model, curved):
    meshes = [box(cell, SIZES[cell], degree=1 + curved, refinements=i) for i in (0, 1)]
    if cell == "tetrahedron":  # gmsh's refinement spoils their shape, so mesh anew
        meshes[1] = box(cell, 0.11, degree=1 + curved)
    materials = [ratios(10), *STIFF, *INCOMPRESSIBLE, *OTHERS]
    if meshes[0].dim == 3:
        materials = [ratios(10), STIFF[0], STIFF[2], *INCOMPRESSIBLE[1:]]
    coarse, fine = (manufactured_errors(m, model or model_of(m), curved, materials) for m in meshes)
    refinement = (meshes[1].cell_count / meshes[0].cell_count) ** (1 / meshes[0].dim)
    rates = np.log(coarse / fine) / np.log(refinement)
    print(
        f"rates {rates.min(axis=0).round(2)}, over p = 10 {(fine / fine[0]).max(axis=0).round(2)}"
    )
    assert (rates > 1.7).all()
    assert (fine < 5 * fine[0]).all()
    np.testing.assert_allclose(fine[1], fine[2], rtol=0.05)


@pytest.mark.parametrize("degree", [1, 2])
@pytest.mark.parametrize("cell", CELLS)
def test_patch_for_every_material(cell, degree):
    mesh = box(cell, 0.5 if cell != "hexahedron" else 1, degree)
    dim, fibre = mesh.dim, (3, 2, 1)[: mesh.dim]
    for material in [CARBON, *STIFF, *INCOMPRESSIBLE, *OTHERS]:
        if dim == 3:
            stress = tensor([3, -1, 2, 1, 0.5, -2])
            strain = tensor(material.compliance(fibre) @ voigt(stress), shear_factor=0.5)
        else:
            stress = tensor([3, -1, 0, 1, 0, 0])
            xx, yy, xy = material.compliance(fibre) @ [3, -1, 1]
            strain = tensor([xx, yy, 0, xy, 0, 0], shear_factor=0.5)
        stress, strain = stress[:dim, :dim], strain[:dim, :dim]
        loads = [
            Load(on=f, traction=(2 * int(f[1]) - 1) * stress["xyz".index(f[0])])
            for f in faces(mesh)[1:]
        ]
        supports = [Support(on="x0", u=linear_field(strain))]
        solution = solve(cantilever(mesh, material, supports=supports, loads=loads))
        point = np.array([0.9, 0.6, 0.3][:dim])
        np.testing.assert_allclose(solution.displacement_at(point), strain @ point, atol=1e-9)
        np.testing.assert_allclose(solution.stress_at(point)[:dim, :dim], stress, atol=1e-8)


@pytest.mark.parametrize("p", [3, 1e4, 1e8, math.inf])
@pytest.mark.parametrize("by", ["sections", "fibres"])
@pytest.mark.parametrize("cell", CELLS)
def test_patch_across_an_interface(cell, by, p):
    """Each half has its own uniform stress. Traction and displacement agree at x = 1/2."""
    mesh = box(cell, 0.5 if cell != "hexahedron" else 1, halves=True)
    dim = mesh.dim
    west = ratios(p), (2, 1, 0.5)[:dim]
    east = ratios(p) if by == "fibres" else ratios(p, 0.4, 0.2, q=2, E_t=3), (2, -3, 0.5)[:dim]
    sections = [
        Section(m, region=r, fibre=a)
        for (m, a), r in zip([west, east], ["west", "east"], strict=True)
    ]
    if by == "fibres":
        sections = [Section(west[0], fibre=[2, "-1 - 2*sign(x - 0.5)", 0.5][:dim])]

    tangential = [1] if dim == 2 else [1, 2, 4]
    stress_west = np.array([3, -1, 1.0] if dim == 2 else [3, -1, 2, 1, 0.5, -2])
    S_west, S_east = (material.compliance(a) for material, a in (west, east))
    stress_east = stress_west.copy()
    mismatch = ((S_west - S_east) @ stress_west)[tangential]
    stress_east[tangential] += np.linalg.solve(S_east[np.ix_(tangential, tangential)], mismatch)

    def full(components, shear_factor=1):
        six = components if dim == 3 else [*components[:2], 0, components[2], 0, 0]
        return tensor(six, shear_factor)[:dim, :dim]

    def traction(face):
        sign, row = 2 * int(face[1]) - 1, "xyz".index(face[0])
        pairs = zip(full(stress_west)[row].tolist(), full(stress_east)[row].tolist(), strict=True)
        return [f"{sign} * ({(w + e) / 2} + {(e - w) / 2} * sign(x - 0.5))" for w, e in pairs]

    problem = cantilever(
        mesh,
        sections=sections,
        supports=[Support(on="x0", u=linear_field(full(S_west @ stress_west, 0.5)))],
        loads=[Load(on=face, traction=traction(face)) for face in faces(mesh)[1:]],
    )
    solution = solve(problem)
    for x, expected in [(0.499, stress_west), (0.501, stress_east)]:
        found = solution.stress_at([x, 0.4, 0.7][:dim])[:dim, :dim]
        np.testing.assert_allclose(found, full(expected), atol=1e-8)


@pytest.mark.parametrize("fibre", [(3, 2, 0), (0, 0, 1)])
@pytest.mark.parametrize(
    "material", [CARBON, ratios(1e6), ratios(2, 0.75, 0.5), ratios(3, -0.7, 0.2)]
)
@pytest.mark.parametrize("element", ["robust", "Q1_CG_UI_beta"])
def test_plane_stress_is_the_3d_compliance(element, material, fibre):
    stress = tensor([3, -1, 0, 1, 0, 0])
    strain = tensor(material.compliance(fibre) @ voigt(stress), shear_factor=0.5)
    problem = Problem(
        box("triangle"),
        model="plane_stress",
        sections=[Section(material, fibre=fibre)],
        supports=[Support(on="x0", u=linear_field(strain[:2, :2]))],
        loads=[
            Load(on=f, traction=t) for f, t in {"x1": [3, 1], "y0": [-1, 1], "y1": [1, -1]}.items()
        ],
    )
    solution = solve(problem, formulation=element)
    np.testing.assert_allclose(solution.strain_at((0.7, 0.2)), strain, atol=1e-7)
    np.testing.assert_allclose(solution.stress_at((0.7, 0.2)), stress, atol=1e-7)


@pytest.mark.parametrize("element", ["robust", "Q1_CG", "Q1_CG_UI_beta_lambda"])
def test_a_solid_cylinder_squeezed_in_axisymmetry(element):
    problem = Problem(
        box("quadrilateral"),
        model="axisymmetric",
        sections=[Section(CARBON, angle=90)],
        supports=[Support(on="y0", uy=0)],
        loads=[Load(on="x1", pressure=2), Load(on="y1", force=[0, 3 * np.pi])],
    )
    solution = solve(problem, formulation=element)
    strain = CARBON.compliance((0, 1, 0)) @ [-2, 3, -2, 0, 0, 0]
    np.testing.assert_allclose(solution.displacement_at((1, 1)), strain[:2], rtol=1e-9)
    np.testing.assert_allclose(solution.stress_at((0, 0.5)), np.diag([-2, 3, -2]), atol=1e-9)
    np.testing.assert_allclose(solution.reactions["y0"], [0, -3 * np.pi], atol=1e-9)
    assert solution.energy == pytest.approx(np.pi / 2 * strain[:3] @ [-2, 3, -2])


@pytest.mark.parametrize(
    ("cell", "divisions"),
    [("triangle", 0.98), ("quadrilateral", 0.98), ("quadrilateral", (46, 46))],
)
def test_cooks_corner_within_two_percent(cell, divisions):
    """The converged values at p = 1e4 are from other elements on far finer meshes."""
    cook = Cook(panel(Cook.corners, divisions, cell, SELF))
    material = ratios(1e4, 0.49995, 0.49995, E_t=250)
    for angle, converged in {0: 4.776, 22.5: 2.480, 60: 3.477, 90: 8.576, 135: 8.061}.items():
        solution = solve(cook.pose(material, angle))
        assert solution.dofs <= 20_000
        assert cook.measure(solution)["tip"] == pytest.approx(converged, rel=0.02)


def test_cooks_classical_isotropic_values():
    cook = Cook(Cook.mapped_mesh(32, "quadrilateral", SELF))
    rubber = solve(cook.pose(Material.isotropic(E=250, nu=0.4999), 0))
    assert rubber.displacement_at((48, 60))[1] == pytest.approx(7.77, rel=0.005)
    sheet = replace(cook.pose(Material.isotropic(E=100, nu=1 / 3), 0), model="plane_stress")
    assert solve(sheet).displacement_at((48, 52))[1] == pytest.approx(23.97, rel=0.002)


@pytest.mark.parametrize("cell", CELLS[:2])
def test_the_beam_at_every_angle(cell):
    beam = Beam(panel(Beam.corners, 0.3, cell, SELF))
    analysis = LinearStatic(beam.pose(CARBON, 0), "robust")
    for p in (1.0001, 3, 1e2, 1e4, 1e7):
        for angle in ANGLES:
            analysis.update(beam.pose(ratios(p, 0.49995, 0.49995, E_t=1500), angle))
            solution = analysis.solve()
            found = beam.measure(solution)
            assert solution.dofs <= 5000
            assert found["tip"] == pytest.approx(found["exact"], rel=0.005)


@pytest.mark.parametrize("cell", CELLS)
def test_never_indefinite_and_never_a_spurious_mode(cell):
    """One free cell of random shape: the multipliers' own modes, the rigid ones, and no other."""
    random = np.random.default_rng(CELLS.index(cell))
    corners = basix.geometry(basix.CellType[cell])
    dim = corners.shape[1]
    for _ in range(40):
        stretch = np.linalg.qr(random.normal(size=(dim, dim))).Q * 10 ** random.uniform(0, 1, dim)
        points = (corners + random.uniform(-0.15, 0.15, corners.shape)) @ stretch.T
        points *= 10 ** random.uniform(-4, 3)
        mesh = distribute(RawMesh(cell, 1, points, np.arange(len(points))[None]), SELF)
        material = random_material(random, decades=(-1, 9))
        if random.random() < 0.4:
            p = random.choice([max(material.p, 0.3), math.inf])
            material = replace(material, E_l=p * material.E_t, nu_l=0.5, nu_t=1 - 0.5 / p)
        model = "3d" if dim == 3 else random.choice(["plane_strain", "plane_stress"])
        problem = Problem(
            mesh, model=model, sections=[Section(material, fibre=random.normal(size=dim))]
        )
        system = LinearEquations(System(problem, "robust")).assemble()
        spectrum = np.linalg.eigvalsh([system.apply(column) for column in np.eye(system.dofs)])
        assert (spectrum < -1e-10).sum() == system.dofs - system.sizes[0], material
        assert (np.abs(spectrum) <= 1e-10).sum() == 3 * (dim - 1), material


def test_a_multiplier_is_there_only_where_it_is_needed():
    expected = {
        CARBON: [],
        ratios(1): [],
        ratios(1e3): ["T"],
        ratios(1, 0.499, 0.499): ["P"],
        INCOMPRESSIBLE[2]: ["T", "P"],
    }
    for material, multipliers in expected.items():
        assert list(solve(cantilever(box("triangle"), material)).fields)[1:] == multipliers


def test_rubber_does_not_see_the_fibre():
    tips = [
        solve(cantilever(box("triangle"), ratios(1, 0.49, 0.49), fibre)).displacement_at((1, 1))
        for fibre in [(1, 0), (1, 2)]
    ]
    np.testing.assert_allclose(*tips, rtol=1e-12)


def test_it_passes_the_element_checks():
    assert cli.main(["check", "robust"]) == 0

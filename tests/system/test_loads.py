"""Temperature, initial stress, gravity, spin and moments, against closed forms."""

import math
from dataclasses import replace

from tiel import Family, InputError, Load, Material, Section, Support, forms, read_mesh, solve

import meshio
import numpy as np
import pytest
import ufl
from helpers import (
    CARBON,
    box,
    cantilever,
    faces,
    from_geo,
    linear_field,
    orthotropic,
    ratios,
    tension,
    tensor,
    tractions,
    triclinic,
    voigt,
    whole_stiffness,
)

RIGID = ratios(math.inf, nu_t=1, nu_l=0.5)
ALPHAS = np.array([-1e-3, 3e-3, 2e-3])
TURNED = np.array([[2, 2, 1], [-2, 1, 2], [1, -2, 2]]) / 3
FLAT = np.array([[0.8, 0.6, 0], [-0.6, 0.8, 0], [0, 0, 1]])
RING = """SetFactory("OpenCASCADE"); Rectangle(1) = {0, 0, 0, 2, 0.05};
Mesh.MeshSizeMax = 0.05;"""


def heated(material, R, **more):
    return Section(material, fibre=R[0], across=R[1], expansion=ALPHAS, **more)


@pytest.mark.parametrize("solver", ["direct", "iterative"])
@pytest.mark.parametrize(
    ("cell", "model", "R"), [("tetrahedron", "3d", TURNED), ("quadrilateral", "plane_stress", FLAT)]
)
def test_free_expansion_gives_no_stress_at_any_stiffness(cell, model, R, solver):
    mesh, strain = box(cell, 0.3), 20 * R.T @ np.diag(ALPHAS) @ R
    dim, point = mesh.dim, [0.7, 0.2, 0.4][: mesh.dim]
    supports = [Support(on="x0", u=linear_field(strain[:dim, :dim]))]
    cord = Family(E=math.inf, fibre=R[0] + 0.1 * R[1])
    for section in (
        heated(ratios(1e8), R),
        heated(RIGID, R),
        heated(orthotropic(), R, families=[cord]),
    ):
        problem = cantilever(
            mesh, sections=[section], supports=supports, loads=[Load(temperature=20)], model=model
        )
        found = solve(problem, solver=solver)
        np.testing.assert_allclose(found.strain_at(point), strain, atol=1e-7)
        np.testing.assert_allclose(found.stress_at(point), 0, atol=1e-6)
        assert abs(found.energy) < 1e-12


@pytest.mark.parametrize("formulation", ["robust", "Q2_CG", "Q1_CG_UI_beta_lambda", "Q1_P0"])
def test_a_held_block_has_the_stress_that_undoes_its_expansion(formulation):
    mesh, section = box("hexahedron"), heated(ratios(300), TURNED)
    supports = [Support(on=face, u=[0, 0, 0]) for face in faces(mesh)]
    problem = cantilever(mesh, sections=[section], supports=supports, loads=[Load(temperature=2)])
    found = solve(problem, formulation=formulation)
    strain = voigt(2 * TURNED.T @ np.diag(ALPHAS) @ TURNED, 2)
    stress = -whole_stiffness(section) @ strain
    np.testing.assert_allclose(found.stress_at((0.3, 0.4, 0.6)), tensor(stress), atol=1e-9)
    assert found.energy == pytest.approx(-stress @ strain / 2)


@pytest.mark.parametrize(
    ("material", "fibre", "held"),
    [
        (ratios(math.inf), (1, 0.2), ["x0", "x1"]),
        (ratios(math.inf), (0, 0, 1), ["x0"]),
        (Material.isotropic(E=1, nu=0.5), (1, 0), ["x0", "x1", "y0", "y1"]),
    ],
)
def test_heat_that_an_exact_limit_cannot_give_way_to_is_refused(material, fibre, held):
    section = Section(material, fibre=fibre, expansion=1e-3)
    supports = [Support(on=face, u=[0, 0]) for face in held]
    problem = cantilever(
        box("triangle", 0.2), sections=[section], supports=supports, loads=[Load(temperature=1)]
    )
    with pytest.raises(InputError, match="with the temperature"):
        solve(problem)


def test_a_temperature_in_a_region_leaves_a_sharp_jump():
    mesh, section = (
        box("triangle", 0.2, halves=True),
        Section(Material.isotropic(E=2, nu=0), expansion=0.1),
    )
    supports = [Support(on="x0", ux=0), Support(on="y0", uy=0), Support(on="y1", uy=0)]
    loads = [Load(temperature="3 + 0*sqrt(x - 0.5)", region="east")]
    found = solve(tension(mesh, sections=[section], supports=supports, loads=loads))
    np.testing.assert_allclose(
        [found.stress_at((x, 0.3))[1, 1] for x in (0.49, 0.51)], [0, -0.6], atol=1e-9
    )
    assert found.reactions["y1"][1] == pytest.approx(-0.3)


@pytest.mark.parametrize("suffix", ["vtu", "msh", "xdmf"])
def test_a_temperature_from_the_mesh_file(tmp_path, suffix):
    points = np.array([[0, 0, 0], [2, 0, 0], [2, 1, 0], [0, 1, 0], [0.7, 0.4, 0]], dtype=float)
    cells = [("triangle", np.array([[0, 1, 4], [1, 2, 4], [2, 3, 4], [3, 0, 4]]))]
    file, options = (
        tmp_path / f"a.{suffix}",
        {"file_format": "gmsh22", "binary": False} if suffix == "msh" else {},
    )
    meshio.write_points_cells(
        file,
        points,
        cells,
        point_data={"Nodal T": 10 * points[:, 0]},
        **({} if suffix != "msh" else options | {"binary": True}),
    )
    section = Section(Material.isotropic(E=1, nu=0.3), expansion=0.01)
    problem = tension(read_mesh(file), sections=[section])
    by_field, by_formula = (
        solve(replace(problem, loads=[Load(temperature=T)])) for T in ("Nodal T", "10*x")
    )
    np.testing.assert_allclose(
        by_field.displacement.x.array, by_formula.displacement.x.array, atol=1e-12
    )
    with pytest.raises(InputError, match="fields of one number are: Nodal T"):
        replace(problem, loads=[Load(temperature="Nodal t")])


@pytest.mark.parametrize("material", [triclinic(), RIGID])
def test_an_initial_stress_that_the_loads_balance_moves_nothing(material):
    mesh, stress = box("tetrahedron", 0.3), tensor([3, -1, 2, 1, 0.5, -2])
    initial = Load(
        initial_stress=dict(zip(["xx", "yy", "zz", "xy", "yz", "xz"], voigt(stress), strict=True))
    )
    loads = [initial, *tractions(mesh, stress, but=["x0"])]
    found = solve(cantilever(mesh, sections=[heated(material, TURNED)], loads=loads))
    np.testing.assert_allclose(found.displacement.x.array, 0, atol=1e-12)
    np.testing.assert_allclose(found.stress_at((0.3, 0.4, 0.6)), stress, atol=1e-10)
    np.testing.assert_allclose(found.reactions["x0"], -stress[0])


def test_gravity_weighs_each_material():
    mesh = box("hexahedron", 0.3, halves=True)
    sections = [
        Section(CARBON, angle=30, region=name, density=rho)
        for name, rho in (("west", 2), ("east", 5))
    ]
    found = solve(cantilever(mesh, sections=sections, loads=[Load(gravity=[1, 0, -10])]))
    np.testing.assert_allclose(found.reactions["x0"], [-3.5, 0, 35], atol=1e-8)


def test_a_spinning_disc(tmp_path):
    """At its centre σ = (3 + ν) ρ ω² R² / 8, as Timoshenko and Goodier have it."""
    section, expected = Section(Material.isotropic(E=100, nu=0.3), density=3), 3.3 * 3 * 25 * 4 / 8
    quarter = """SetFactory("OpenCASCADE"); Disk(1) = {1, 2, 0, 2}; Rectangle(2) = {1, 2, 0, 3, 3};
        BooleanIntersection{Surface{1}; Delete;}{Surface{2}; Delete;}
        Mesh.MeshSizeMax = 0.1; Mesh.ElementOrder = 2;"""
    loads = [Load(spin={"rate": 5, "through": [1, 2]})]
    flat = solve(tension(from_geo(tmp_path, quarter), sections=[section], loads=loads))
    assert flat.stress_at((1, 2))[0, 0] == pytest.approx(expected, rel=2e-3)
    ring = tension(
        from_geo(tmp_path, RING),
        sections=[section],
        loads=[Load(spin={"rate": 5})],
        supports=[Support(on="ymin", uy=0)],
        model="axisymmetric",
    )
    assert solve(ring).stress_at((0, 0.025))[0, 0] == pytest.approx(expected, rel=2e-3)


@pytest.mark.parametrize(("cell", "moment"), [("triangle", 2.0), ("hexahedron", [0, -1, 2])])
def test_a_moment_bends_a_beam_as_euler_says(cell, moment):
    mesh = box(cell)
    found = solve(
        cantilever(mesh, Material.isotropic(E=12, nu=0), loads=[Load(on="x1", moment=moment)])
    )
    np.testing.assert_allclose(found.load, 0, atol=1e-12)
    tip = found.displacement_at([1, 0.5, 0.5][: mesh.dim])
    np.testing.assert_allclose(tip, [0, 1, 0.5][: mesh.dim], atol=1e-8)


@pytest.mark.parametrize(
    ("model", "load", "words"),
    [
        ("plane_strain", {"gravity": [0, 1]}, "needs the density of the material"),
        ("plane_strain", {"temperature": 1}, "needs the expansion"),
        ("plane_strain", {"temperature": 1, "on": "x0"}, "placed by region"),
        ("plane_strain", {"initial_stress": {"yx": 1}}, "unknown key of initial_stress 'yx'"),
        ("plane_strain", {"initial_stress": {"xx": "sqrt(-x)"}}, "not finite in cell"),
        ("plane_strain", {"spin": 3}, "needs a table"),
        ("plane_strain", {"spin": {"rate": 1, "along": [0, 1, 1]}}, "lie in the plane"),
        ("plane_strain", {"axial_force": 1}, "generalised_plane_strain"),
        ("plane_stress", {"initial_stress": {"zz": 1}}, "zero in plane stress"),
        ("plane_stress", {"on": "x1", "moment": [1, 0, 0]}, "only in its plane"),
        ("axisymmetric", {"gravity": [1, 0]}, "along the axis"),
        ("axisymmetric", {"spin": {"rate": 1, "along": [0, 0, 1]}}, "about the axis"),
    ],
)
def test_bad_loads_are_named(model, load, words):
    with pytest.raises(InputError, match=words):
        solve(cantilever(box("triangle"), loads=[Load(**load)], model=model))


def test_a_users_form_takes_initial_stress_and_heat():
    def own(u, v, m):
        return ufl.inner(forms.stress(u, m), forms.strain(v, m)) * m.dx

    problem = cantilever(
        box("quadrilateral"),
        sections=[heated(CARBON, FLAT)],
        loads=[Load(initial_stress={"xx": "y"})],
    )
    assert solve(problem, formulation=own).energy == pytest.approx(
        solve(problem, formulation="Q1_CG").energy
    )
    hot = replace(problem, loads=[Load(temperature="1 + y")])
    found, expected = (solve(hot, formulation=x) for x in (own, "Q1_CG"))
    assert found.energy == pytest.approx(expected.energy)
    np.testing.assert_allclose(found.stress_at((0.3, 0.4)), expected.stress_at((0.3, 0.4)))

    def with_its_own_gradient(u, v, m):
        return own(u, v, m) + m.mu_t * ufl.div(u) * ufl.div(v) * m.dx

    with pytest.raises(InputError, match="stiffness differentiates the displacement by itself"):
        solve(hot, formulation=with_its_own_gradient)


def stepped(cell, thicknesses=(0.5, 2), model="plane_stress", material=None):
    material = material or Material.isotropic(E=10, nu=0)
    sections = [
        Section(material, region=name, thickness=h, density=3, angle=30)
        for name, h in zip(("west", "east"), thicknesses, strict=True)
    ]
    return cantilever(box(cell, halves=True), sections=sections, model=model)


@pytest.mark.parametrize("cell", ["triangle", "quadrilateral"])
def test_a_plate_with_a_step_in_its_thickness(cell):
    problem = replace(stepped(cell), loads=[Load(on="x1", traction=[3, 0])])
    solution = solve(problem)
    assert solution.reactions["x0"] == pytest.approx([-6, 0], abs=1e-10)
    assert solution.stress_at([0.2, 0.3])[0, 0] == pytest.approx(12)
    assert solution.displacement_at([1, 0.3])[0] == pytest.approx(0.5 * 1.2 + 0.5 * 0.3)
    assert solution.energy == pytest.approx(6 * 0.75 / 2)
    assert solution.error["estimate"] < 1e-6


@pytest.mark.parametrize("settings", [{}, {"strain": "large"}, {"analysis": "modes", "count": 2}])
def test_an_even_thickness_scales_only_forces(settings):
    loads = [Load(on="x1", pressure=0.01), Load(gravity=[0, -0.01])] * ("count" not in settings)
    thin, unit = (
        solve(
            replace(stepped("triangle", [h] * 2, "plane_strain", CARBON), loads=loads), **settings
        )
        for h in (1e-3, None)
    )
    assert thin.displacement_at([1, 1]) == pytest.approx(unit.displacement_at([1, 1]), rel=1e-7)
    assert thin.error == pytest.approx(unit.error, rel=1e-5)
    if "count" in settings:
        assert thin.frequencies == pytest.approx(unit.frequencies)
        assert thin.mass == pytest.approx(3e-3)
    else:
        assert thin.reactions["x0"] == pytest.approx(1e-3 * unit.reactions["x0"], rel=1e-7)


def test_only_plane_models_have_a_thickness():
    with pytest.raises(InputError, match="only plane stress and plane strain have a thickness"):
        stepped("triangle", model="axisymmetric")
    with pytest.raises(InputError, match="thickness"):
        stepped("triangle", (1, 0))

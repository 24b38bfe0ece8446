"""A tolerance holds for the numbers that are read, and refinement goes where those need it."""

import math
from functools import partial

import tiel
from tiel import Constraint, Family, Load, Material, Problem, Section, Support
from tiel.results import advice_on

import numpy as np
import pytest
from helpers import (
    CARBON,
    KAW,
    RUBBER,
    box,
    cantilever,
    from_geo,
    lattice,
    ratios,
    tension,
    written,
)

solve = partial(tiel.solve, error_bars=True)
STEEL = Material.isotropic(E=200, nu=0.3)
PLATE = """SetFactory("OpenCASCADE"); Rectangle(1) = {-100, -100, 0, 200, 200};
Disk(2) = {0, 0, 0, 1}; BooleanDifference{ Surface{1}; Delete; }{ Surface{2}; Delete; }
Mesh.MeshSizeMax = 50; Mesh.MeshSizeFromCurvature = 8; Mesh.ElementOrder = 2;
"""
LEKHNITSKIIS = 1 + math.sqrt(2 * (math.sqrt(126 / 11) - 0.28) + 126 / 6.6)


def plate(folder):
    return Problem(
        from_geo(folder, PLATE),
        model="plane_stress",
        sections=[Section(CARBON, angle=0, strength=KAW)],
        supports=[Support(on="xmin", ux=0), Support(at=(-100, -100), uy=0)],
        loads=[Load(on="xmax", traction=[1, 0])],
    )


def codes(solution):
    return [line.code for line in advice_on(solution) if line.code != "only-2d-modes"]


def test_both_sides_of_a_hole_get_their_peak(tmp_path):
    solution = solve(plate(tmp_path), tolerance=0.02)
    assert codes(solution) == []
    for side in (1, -1):
        assert solution.fibre_stress_at((0, side)) == pytest.approx(LEKHNITSKIIS, rel=0.02)
    failure = solution.quantities["failure_max_stress"]
    assert failure["error"] <= 0.02 * failure["value"]


def test_quantities_spare_the_rest_of_the_body(tmp_path):
    problem = plate(tmp_path)
    probes = {"top": (0, 1), "end": (100, 0)}
    one = solve(problem, tolerance=0.01, probes=probes, quantities=["top_stress_xx"])
    assert one.fibre_stress_at((0, 1)) == pytest.approx(LEKHNITSKIIS, rel=0.01)
    other_side = one.quantities_at((0, -1))["stress_xx"]
    assert other_side["error"] > 0.1 * other_side["value"]
    assert len(solve(problem, tolerance=0.01, probes=probes, quantities=["end_ux"]).refinement) == 1


def test_a_far_corner_is_refined_for_the_displacement_that_it_spoils():
    problem = cantilever(box("triangle", 0.3), RUBBER)
    solution = solve(problem, tolerance=0.002, probes={"p": (1, 0.5)}, quantities=["p_uy"])
    fine = tiel.solve(problem, tolerance=0.01, error_bars=False).displacement_at((1, 0.5))
    assert solution.displacement_at((1, 0.5))[1] == pytest.approx(fine[1], rel=0.002)
    domain = solution.problem.mesh.domain
    sizes = domain.h(2, np.arange(solution.problem.mesh.cell_count, dtype=np.int32))
    assert domain.geometry.x[domain.geometry.dofmaps[0][sizes.argmin()], 0].min() == 0


PAIRS = {
    "large": ({}, {"strain": "large"}),
    "rigid": ({"constraints": [Constraint(rigid="x1")]}, {}),
    "generalised": ({"model": "generalised_plane_strain"}, {}),
    "axisymmetry": ({"model": "axisymmetric", "supports": [Support(on="y0", u=[0, 0])]}, {}),
    "slack": (
        {"sections": [Section(STEEL, families=[Family(E=2e4, angle=30, tension_only=True)])]},
        {},
    ),
}


@pytest.mark.parametrize(("changes", "options"), PAIRS.values(), ids=PAIRS)
def test_other_features_meet_a_tolerance_on_a_probe(changes, options):
    coarse, fine = (
        cantilever(box("triangle", h), **{"loads": [Load(body_force=[0.5, 0.3])], **changes})
        for h in (0.5, 0.025)
    )
    at = (0.4, 0.55)
    solution = solve(
        coarse, tolerance=0.01, probes={"p": at}, quantities=["p_von_mises"], **options
    )
    assert len(solution.refinement) > 1
    assert "tolerance-not-met" not in codes(solution)
    truth = tiel.solve(fine, error_bars=False, **options).stress_at(at)
    assert np.linalg.norm(solution.stress_at(at) - truth) < 0.01 * np.linalg.norm(truth)


def test_a_probe_in_3d():
    """With no contraction, E u'' = −sin 3x along x."""
    material = Material.isotropic(E=1e3, nu=0)
    problem = cantilever(
        box("tetrahedron", 0.7), material, loads=[Load(body_force=["sin(3*x)", 0, 0])]
    )
    solution = solve(
        problem, tolerance=0.03, probes={"p": (0.6, 0.4, 0.3)}, quantities=["p_stress_xx"]
    )
    assert len(solution.refinement) > 1
    exact = (math.cos(1.8) - math.cos(3)) / 3
    assert solution.quantities["p_stress_xx"]["value"] == pytest.approx(exact, rel=0.03)


def free_strip(**changes):
    section = Section(Material(E_l=15, E_t=1, nu_l=0.3, nu_t=0.3, G_l=1 / 2.6), angle=30, density=1)
    mesh = lattice("triangle", (20, 1), (5, 1))
    return Problem(mesh, model="plane_strain", sections=[section], **changes)


@pytest.mark.parametrize("strain", ["small", "large"])
def test_frequencies_meet_a_tolerance_about_any_state(strain):
    pulled = free_strip(loads=[Load(on=end, pressure=-1e-9) for end in ("xmin", "xmax")])
    solution = solve(pulled, analysis="modes", count=5, tolerance=0.02, strain=strain)
    fine = tiel.solve(free_strip(), analysis="modes", count=5, tolerance=0.01, error_bars=False)
    assert solution.refinement[0].frequencies[4] > 1.1 * fine.frequencies[4]
    np.testing.assert_allclose(solution.frequencies, fine.frequencies, rtol=0.02)


@pytest.mark.filterwarnings("ignore:at the first factor")
def test_a_buckling_factor_meets_a_tolerance():
    problem = tension(
        lattice("triangle", (10, 1), (4, 1)),
        Material.isotropic(E=1, nu=0),
        supports=[Support(on="xmin", u=[0, 0])],
        loads=[Load(on="xmax", traction=[-1e-3, 0])],
    )
    solution = solve(
        problem, analysis="buckling", count=1, tolerance=0.003, quantities=["buckling_factor_1"]
    )
    eulers = np.pi**2 / (12 * 400)
    engessers = 1 / (1 / eulers + 1.2 / 0.5)
    assert len(solution.refinement) > 1
    assert solution.buckling_factors[0] == pytest.approx(engessers / 1e-3, rel=0.003)


def test_a_cells_constant_meets_a_tolerance(tmp_path):
    """Rayleigh's series gives the shear along a square array of holes."""
    mesh = from_geo(
        tmp_path,
        """SetFactory("OpenCASCADE"); Rectangle(1) = {0, 0, 0, 1, 1}; Disk(2) = {0.5, 0.5, 0, 0.3};
        BooleanDifference{ Surface{1}; Delete; }{ Surface{2}; Delete; }
        Mesh.MeshSizeMin = 0.5; Mesh.MeshSizeMax = 0.5;""",
    )
    problem = Problem(mesh, model="plane_strain", sections=[Section(Material.isotropic(E=2, nu=0))])
    solution = solve(problem, analysis="homogenise", tolerance=0.003, quantities=["G13"])
    f = np.pi * 0.3**2
    assert solution.constants["G13"] == pytest.approx(
        1 - 2 * f / (1 + f - 0.3058 * f**4), rel=0.003
    )


def test_a_polygon_is_not_accepted_for_the_circle_that_it_stands_for(tmp_path):
    disc = from_geo(
        tmp_path, 'SetFactory("OpenCASCADE"); Disk(1) = {0, 0, 0, 1}; Mesh.MeshSizeMin = 1;'
    )
    problem = tension(
        disc,
        supports=[],
        loads=[Load(temperature=1)],
        sections=[Section(STEEL, expansion=1e-3)],
        model="plane_strain",
    )
    solution = solve(problem, free=True, tolerance=0.01, quantities=["energy"])
    assert solution.energy == pytest.approx(np.pi * 200e-6 / 2, rel=0.01)


def test_a_number_with_no_limit_cannot_meet_a_tolerance():
    solution = solve(
        cantilever(box("triangle", 0.2), STEEL), tolerance=0.01, quantities=["max_von_mises"]
    )
    assert "cannot hold for max_von_mises, which has no limit" in advice_on(solution)[0]
    assert solution.dofs < 20_000


def test_the_shortfall_names_its_number():
    problem = cantilever(box("triangle"), ratios(1e4))
    solution = solve(
        problem, tolerance=1e-5, max_dofs=600, probes={"p": (1, 0.5)}, quantities=["p_uy"]
    )
    (advice, *_) = advice_on(solution)
    assert advice.startswith("the error bar of p_uy is") and "max_dofs is 600" in advice


def test_a_case_files_settings_carry_its_probes(tmp_path):
    written(tmp_path / "plate.geo", PLATE)
    text = """mesh = { file = "plate.geo", model = "plane_stress" }
    material = [{ E = 1, nu = 0.3 }]
    support = [{ on = "xmin", ux = 0 }, { at = [-100, -100], uy = 0 }]
    load = [{ on = "xmax", traction = [1e-3, 0] }]
    probe = [{ name = "side", at = [1, 0] }]
    solve = { tolerance = 0.01, quantities = ["side_stress_yy"] }"""
    case = tiel.read_case(written(tmp_path / "case.toml", text))
    found = solve(case.problem, **case.settings).quantities["side_stress_yy"]
    assert found["value"] == pytest.approx(-1e-3, rel=0.01)  # Kirsch's


def meshes_and_bars():
    """Several ranks must give the same."""
    problem = cantilever(
        box("triangle", halves=True),
        sections=[
            Section(ratios(1e3), region="west", angle=20),
            Section(RUBBER, region="east"),
        ],
        loads=[Load(on="y1", pressure="1e-3*(1 + sign(x - 0.5))")],
    )
    solution = solve(problem, tolerance=0.1, max_dofs=4000, probes={"p": (0.7, 0.3)})
    entries = solution.quantities.values()
    beside = [x["converging"]["error"] for x in entries if "converging" in x]
    return [x.dofs for x in solution.refinement], [x["error"] or 0 for x in entries] + beside


def bars_of_modes_and_cells():
    """Likewise."""
    strip = solve(free_strip(), analysis="modes", count=5).quantities
    sections = [Section(STEEL, region="west"), Section(CARBON, region="east", angle="90*y")]
    mesh = box("triangle", halves=True)
    cell = solve(Problem(mesh, model="plane_strain", sections=sections), analysis="homogenise")
    return [strip["frequency_5"]["error"], *(cell.quantities[x]["error"] for x in ("E1", "nu12"))]


def test_a_probe_beside_a_flat_facet_stays_on_it_as_the_cells_shrink():
    mesh = lattice("triangle", (4, 1), (4, 1))
    problem = tension(mesh, supports=[Support(on="xmin", u=[0, 0])])
    probes = {"beside": (0.3, 1.05), "on": (0.3, 1)}
    options = {"tolerance": 1e-4, "max_dofs": 2000, "quantities": ["beside_stress_xx"]}
    solution = solve(problem, probes=probes, **options)
    assert solution.dofs > 1000
    found = solution.quantities
    assert found["beside_stress_xx"]["value"] == pytest.approx(found["on_stress_xx"]["value"])
    with pytest.warns(tiel.TielWarning, match="outside the mesh by 5.0%"):
        solution.displacement_at(probes["beside"])
    with pytest.raises(tiel.InputError, match="outside the body"):
        solution.displacement_at((0.3, 1.2))

"""`tolerance` refines until the estimate meets it, and everything else comes along."""

import json
import math
from dataclasses import replace

import tiel
from tiel import Constraint, Family, Load, Material, Problem, Section, Support, solve
from tiel.analyses import adaptive
from tiel.mesh import panel
from tiel.results import advice_on
from tiel.runtime.parallel import WORLD
from tiel.studies.benchmarks import Cook
from tiel.studies.verification.manufactured import Manufactured

import basix.ufl
import numpy as np
import pytest
import pyvista
import ufl
from dolfinx import fem
from helpers import (
    CARBON,
    CELLS,
    RUBBER,
    assert_refused,
    box,
    cantilever,
    faces,
    from_geo,
    large,
    model_of,
    python,
    ratios,
    tractions,
    written,
)

STEEL = Material.isotropic(E=200, nu=0.3)
RING = """SetFactory("OpenCASCADE"); Disk(1) = {0, 0, 0, 3}; Disk(2) = {0, 0, 0, 1};
Rectangle(3) = {0, 0, 0, 4, 4};
BooleanDifference(4) = { Surface{1}; Delete; }{ Surface{2}; Delete; };
BooleanIntersection(5) = { Surface{4}; Delete; }{ Surface{3}; Delete; };
Physical Surface("wall") = {5};
Physical Curve("bore") = Curve In BoundingBox{-1, -1, -1, 1.1, 1.1, 1};
Mesh.MeshSizeMin = 1;
"""
CASE = """
[mesh]
file = "body.geo"
model = "plane_strain"
[[material]]
E_t = 200
p = 1e4
q = 1
nu_l = 0.3
nu_t = 0.3
fibre = ["-y", "x"]
[[support]]
on = "xmin"
u = [0, 0]
[[load]]
on = "bore"
pressure = 1
[[probe]]
name = "bore $1"
at = [1, 0]
[solve]
"""


def cook(p=1e4, angle=60):
    mesh = panel(Cook.corners, 9.0, "triangle", WORLD)
    return Cook(mesh).pose(ratios(p, 0.49995, 0.49995, E_t=250), angle)


def met(problem, tolerance, **options):
    solution = solve(problem, tolerance=tolerance, **options)
    estimates = [x.error["estimate"] for x in solution.refinement]
    assert estimates[-1] <= tolerance < min(estimates[:-1])
    return solution


@pytest.mark.parametrize(
    ("p", "angle", "tip"),
    [(1.0001, 0, 7.771), (1e4, 0, 4.7758), (1e5, 60, 3.4576), (1e5, 135, 8.0544)],
)
def test_cooks_tip_with_ten_thousand_unknowns(p, angle, tip):
    """The tips are from degree 4 on fitted meshes, as in benchmarks/cook_reference.py."""
    solution = solve(cook(p, angle), tolerance=1e-4, max_dofs=10_000)
    assert solution.refinement[0].problem.mesh.cell_count < 60
    assert 8000 < solution.dofs <= 10_000
    assert solution.displacement_at((48, 60))[1] == pytest.approx(tip, rel=0.005)
    assert "max_dofs is 10,000" in advice_on(solution)[0]


@pytest.mark.parametrize("cell", CELLS)
def test_the_true_error_falls_to_the_tolerance(cell):
    """The loads, the supports and the curved fibres are UFL on the first mesh."""
    first = box(cell, 0.7)
    posed = Manufactured(first, "x0", faces(first)[1:], model_of(first), True).pose(ratios(1e6), 35)
    tolerance = solve(posed).error["estimate"] / (6 if first.dim == 2 else 1.7)
    solution = met(posed, tolerance)
    errors = []
    for x in (solution.refinement[0], solution):
        mesh = x.problem.mesh
        (exact := Manufactured(mesh, "x0", [], model_of(mesh), True)).pose(ratios(1e6), 35)
        errors.append(x.h1_error(exact.displacement))
    assert errors[1] < errors[0] / (4 if first.dim == 2 else 1.4)
    assert any("split into" in note for note in mesh.notes) == (cell in CELLS[1::2])
    assert not first.notes
    with pytest.raises(tiel.InputError, match="on another mesh"):
        solution.h1_error(ufl.SpatialCoordinate(first.domain))


@pytest.mark.parametrize("material", [ratios(1e4), ratios(math.inf), RUBBER])
def test_an_adapted_mesh_passes_the_patch_test(material):
    """Its cells keep unequal parts of the stiff moduli."""
    mesh = met(cantilever(box("triangle"), ratios(1e4)), 0.05).problem.mesh
    stress = np.array([[1, 0.4, 0], [0.4, -0.3, 0], [0, 0, 0]])
    problem = cantilever(mesh, material, supports=[], loads=tractions(mesh, stress))
    solution = solve(problem, free=True)
    for point in ((0, 0), (0.01, 1), (0.6, 0.3)):
        np.testing.assert_allclose(solution.stress_at(point)[:2, :2], stress[:2, :2], atol=1e-6)


def test_a_mesh_that_is_good_enough_stays():
    problem = cantilever(box("quadrilateral", 0.2))
    solution = solve(problem, tolerance=0.5)
    assert solution.refinement == [solution] and solution.problem.mesh is problem.mesh
    assert solution.energy == solve(problem).energy
    assert solve(problem).refinement == []


def lames_tube(mesh):
    supports = [Support(on="xmin", ux=0), Support(on="ymin", uy=0)]
    parts = {"sections": [Section(STEEL)], "loads": [Load(on="bore", pressure=1)]}
    return Problem(mesh, model="plane_stress", supports=supports, **parts)


def test_straight_cells_from_a_geometry_find_the_stress_at_its_round_bore(tmp_path):
    solution = met(lames_tube(from_geo(tmp_path, RING)), 0.002)
    assert solution.refinement[0].stress_at((1, 0))[1, 1] != pytest.approx(10 / 8, rel=0.05)
    assert solution.stress_at((0.6, 0.8))[:2, :2].trace() == pytest.approx(2 / 8, abs=0.004)
    assert solution.stress_at((1, 0))[1, 1] == pytest.approx(10 / 8, rel=0.003)


def test_a_bare_mesh_keeps_its_curved_cells(tmp_path):
    curved = from_geo(
        tmp_path,
        RING + "Mesh.ElementOrder = 2; Mesh.MeshSizeFromCurvature = 20; Mesh.MeshSizeMin = 0;"
        'Mesh 2; Save "bare.msh";\n',
    )
    solution = met(lames_tube(tiel.read_mesh(tmp_path / "bare.msh")), 0.002)
    assert solution.problem.mesh.cell_count > 2 * curved.cell_count
    assert solution.stress_at((1, 0))[1, 1] == pytest.approx(10 / 8, rel=0.01)


def test_a_fibre_field_and_a_temperature_field_come_along(tmp_path):
    grid = pyvista.ImageData(
        dimensions=(4, 4, 1), spacing=(1 / 3, 1 / 3, 1)
    ).cast_to_unstructured_grid()
    x, y, _ = grid.points.T
    signs = np.random.default_rng(0).choice([-1, 1], (len(x), 1))
    grid.point_data["grain"], grid.point_data["heat"] = signs * [3.0, 2, 0], 1.5 + x + 2 * y
    grid.save(tmp_path / "square.vtu")
    mesh = tiel.read_mesh(tmp_path / "square.vtu")

    def heated(fibre, temperature):
        section = Section(CARBON, fibre=fibre, expansion=(1e-4, 1e-3, 1e-3))
        supports, loads = [Support(on="xmin", u=[0, 0])], [Load(temperature=temperature)]
        return met(cantilever(mesh, sections=[section], supports=supports, loads=loads), 0.05)

    by_fields, by_formulas = heated("grain", "heat"), heated((3, 2), "1.5 + x + 2*y")
    assert by_fields.dofs == by_formulas.dofs
    assert by_fields.energy == pytest.approx(by_formulas.energy, rel=1e-8)


@pytest.mark.parametrize("cell", CELLS[:2])
def test_functions_and_constants_come_along(cell):
    mesh = box(cell)
    f, a = (fem.Function(fem.functionspace(mesh.domain, ("P", 2, shape))) for shape in ((), (2,)))
    f.interpolate(lambda x: x[0] + x[1])
    a.interpolate(lambda x: np.outer([3, 2], np.where(x[0] > 0.4, 1, -1)))

    def loaded(fibre, size, factor):
        loads = [Load(on="x1", traction=[0, size]), Load(body_force=[factor * size, 0])]
        return met(cantilever(mesh, sections=[Section(CARBON, fibre=fibre)], loads=loads), 0.02)

    solution = loaded(a, f, fem.Constant(mesh.domain, 2.0))
    assert solution.energy == pytest.approx(
        loaded((3, 2), sum(ufl.SpatialCoordinate(mesh.domain)), 2).energy, rel=2e-4
    )
    np.testing.assert_allclose(solution.load, [2, 1.5], rtol=1e-3)


def test_a_quadrature_function_is_refused():
    mesh = box("triangle")
    space = fem.functionspace(mesh.domain, basix.ufl.quadrature_element("triangle", degree=4))
    (f := fem.Function(space)).x.array[:] = 1
    with pytest.raises(tiel.InputError, match="quadrature space has no values on a finer mesh"):
        solve(cantilever(mesh, loads=[Load(body_force=[0, f])]), tolerance=0.01)


PAIRS = {
    "regions": {
        "sections": [Section(CARBON, region="west", angle=30), Section(RUBBER, region="east")]
    },
    "rigid": {"constraints": [Constraint(rigid="x1")]},
    "periodic": {
        "constraints": [Constraint(periodic=("y0", "y1"))],
        "loads": [Load(body_force=["sin(6*y)", "x"])],
    },
    "springs": {"supports": [Support(on="x0", spring=50), Support(on="y0", normal=0)]},
    "nodes": {
        "supports": [Support(at=(0, 0), u=[0, 0]), Support(at=(1, 0), uy=0)],
        "loads": [Load(on=face, pressure="sin(5*x)") for face in ("y0", "y1")],
    },
    "axisymmetry": {"model": "axisymmetric", "supports": [Support(on="y0", u=[0, 0])]},
    "generalised": {
        "model": "generalised_plane_strain",
        "sections": [Section(CARBON, fibre=(3, 2, 1))],
    },
    "slack": {"sections": [Section(STEEL, families=[Family(E=2e4, angle=30, tension_only=True)])]},
}


@pytest.mark.parametrize("changes", PAIRS.values(), ids=PAIRS)
def test_other_features_refine_toward_a_fine_meshs_answer(changes):
    coarse, fine = (cantilever(box("triangle", h, halves=True), **changes) for h in (0.5, 0.025))
    solution, energy = met(coarse, 0.03), solve(fine).energy
    assert solution.energy == pytest.approx(energy, rel=0.01)
    assert abs(solution.energy - energy) < abs(solution.refinement[0].energy - energy)


def test_a_rubber_tube_that_swells_to_twice_its_bore(tmp_path):
    inner, outer = 2, np.sqrt(1 + 3 / 9)  # stretches, with no change of volume
    pressure = np.log(inner / outer) + (outer**-2 - inner**-2) / 2
    problem = replace(
        lames_tube(from_geo(tmp_path, RING)),
        model="plane_strain",
        sections=[Section(RUBBER)],
        loads=[Load(on="bore", pressure=pressure)],
    )
    solution = met(problem, 0.005, strain="large", steps=2)
    assert solution.displacement_at((1, 0))[0] == pytest.approx(1, rel=1e-4)
    assert [step.problem.mesh for step in solution.history] == [solution.problem.mesh] * 2


def test_stiff_cords_at_large_strain():
    """Even meshes err on the soft side, and Q2_CG on the stiff one. On this mesh the two meet."""
    cords = Family(E=1e4, angle=20, tension_only=True)
    section = Section(Material.isotropic(E=3, nu=0.45), families=[cords])
    problem = cantilever(box("triangle"), sections=[section], loads=[Load(body_force=[2, 1])])
    *coarser, solution = met(problem, 0.08, strain="large").refinement
    expected = large(solution.problem, formulation="Q2_CG").displacement_at((1, 0.5))
    assert np.linalg.norm(expected) > 0.05
    np.testing.assert_allclose(solution.displacement_at((1, 0.5)), expected, rtol=0.005)
    assert solution.solver["newton"] < 3 * coarser[0].solver["newton"]


def test_a_load_that_the_fibres_carry_alone():
    """They hang, and stretch by ρ g L² / 2 E_l."""
    problem = cantilever(
        box("triangle"), ratios(1e6, 0, 0), (1, 0), loads=[Load(body_force=["sin(pi*x)", 0])]
    )
    assert met(problem, 1e-3).displacement_at((1, 0.3))[0] == pytest.approx(1e-6 / np.pi, rel=0.005)


@pytest.mark.parametrize("most", [10, 700, 3000])
def test_max_dofs_is_never_passed(most):
    problem = cantilever(box("quadrilateral", halves=True), ratios(1e4, 0.4999, 0.4999))
    solution = solve(problem, tolerance=1e-3, max_dofs=most)
    assert solution.dofs <= max(most, solution.refinement[0].dofs)
    assert solution.dofs > 0.7 * most
    assert "short of the tolerance of 0.1%" in advice_on(solution)[0]


def test_it_stops_where_the_memory_ends(monkeypatch):
    monkeypatch.setattr(adaptive.memory, "available", lambda comm: 1e7)
    solution = solve(cook(), tolerance=1e-3)
    assert 1000 < solution.dofs < 3000
    assert "would not fit in memory" in advice_on(solution)[0]


def test_it_keeps_its_best_answer_if_a_finer_mesh_fails(monkeypatch):
    def finer(mesh, parts, problem):
        raise tiel.SolveError("the factorisation needs about 99 GiB.")

    monkeypatch.setattr(adaptive, "posed_on", finer)
    solution = solve(cook(), tolerance=1e-3)
    assert solution.energy == solve(cook()).energy
    assert "finer mesh failed: the factorisation needs" in advice_on(solution)[0]


def test_it_gives_up_on_a_point_load():
    problem = cantilever(box("triangle"), STEEL, loads=[Load(at=(1, 1), force=[0, 1])])
    solution = solve(problem, tolerance=0.01)
    assert solution.dofs < 10_000
    assert "no longer helps" in (advice := advice_on(solution)[0]) and "Spread it" in advice


@pytest.mark.parametrize(
    ("options", "words"),
    [
        *(({"tolerance": x}, "between 0 and 1") for x in (0, -1, 2, math.nan, "1%", True)),
        *(({"tolerance": 0.1, "max_dofs": x}, "max_dofs needs") for x in (0, math.inf, "9", True)),
        ({"max_dofs": 1000}, "Give both"),
        ({"tolerance": 0.1, "formulation": "Q1_CG"}, "only robust"),
    ],
)
def test_refusals(options, words):
    with pytest.raises(tiel.InputError, match=words):
        solve(cantilever(box("triangle")), **options)


def test_the_command_on_one_rank_and_on_three(tmp_path):
    written(tmp_path / "body.geo", RING + "Mesh.SubdivisionAlgorithm = 1;\n")
    case = written(tmp_path / "ring.toml", CASE + "tolerance = 0.04\nerror_bars = false\n")
    summaries = []
    for ranks, options in ((1, []), (3, ["--no-plots"])):
        out = tmp_path / str(ranks)
        done = python("-m", "tiel", "solve", case, "--out", out, *options, ranks=ranks)
        assert done.returncode == 0, done.stderr
        assert "estimated error" in done.stdout and "on the first of" in done.stdout
        assert done.stderr.count("quadrilaterals were split") == 1
        summaries.append(json.loads((out / "summary.json").read_text()))
    one, three = (
        [[x["dofs"], x["estimate"], x["energy"]] for x in y["refinement"]] for y in summaries
    )
    np.testing.assert_allclose(three, one, rtol=1e-6)
    assert len(one) > 2 and summaries[0]["error"]["estimate"] == one[-1][1] < 0.04
    assert summaries[0]["refinement"][-1]["probes"] == summaries[0]["probes"]
    assert (tmp_path / "1" / "refinement.png").stat().st_size > 10_000


def test_cells_at_a_probe_stay_large_enough_for_their_stress_to_outweigh_round_off(tmp_path):
    """The hoop stress at the free corner is zero, and the pressure beside it is one."""
    written(tmp_path / "body.geo", RING + "Mesh.SubdivisionAlgorithm = 1;\n")
    problem = tiel.read_case(written(tmp_path / "ring.toml", CASE)).problem
    options = {"probes": {"p": (1, 0)}, "quantities": ["p_stress_yy"], "error_bars": True}
    solution = solve(problem, tolerance=0.01, max_dofs=30_000, **options)
    stress = solution.quantities["p_stress_yy"]
    assert abs(stress["value"]) < stress["error"] < 0.05


def test_a_bad_tolerance_in_a_case_file(tmp_path):
    written(tmp_path / "body.geo", RING)
    case = written(tmp_path / "ring.toml", CASE + "tolerance = 5\n")
    assert_refused(python("-m", "tiel", "solve", case, ranks=2), "tolerance", "0.02 for 2%")

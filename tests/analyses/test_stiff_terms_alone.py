"""Loads that the fibres or the bulk modulus carry alone, while the matrix stays idle."""

import logging
import math
import warnings
from dataclasses import replace

from tiel import Load, Material, Problem, Section, SolveError, Support, TielWarning, solve
from tiel.analyses.static import LinearStatic
from tiel.mesh.shapes import generate, panel
from tiel.runtime.jit import integrate
from tiel.runtime.parallel import SELF
from tiel.solvers.direct import DirectSolver
from tiel.studies.benchmarks import Cook
from tiel.studies.verification.manufactured import Unstrained

import numpy as np
import pytest
import ufl
from helpers import CELLS, box, cantilever, faces, lattice, meshed, model_of, ratios

SIZES = {"triangle": 0.1, "quadrilateral": 0.1, "tetrahedron": 0.3, "hexahedron": 0.5}
SOLVERS = ("direct", "iterative")


def pulled(mesh, p, traction="1 + sin(pi*y)"):
    load = Load(on="x1", traction=[traction, 0, 0][: mesh.dim])
    return cantilever(mesh, ratios(p, 0, 0), (1, 0, 0), loads=[load])


def walls(mesh):
    return [Support(on=face, **{f"u{face[0]}": 0}) for face in faces(mesh) if face != "y1"]


def passes(problem, caplog, solver="auto"):
    caplog.clear()
    with caplog.at_level(logging.INFO, "tiel"):
        solve(problem, solver=solver)
    return 1 + caplog.text.count("solving again")


def l2_error(solution, exact):
    dx = ufl.dx(solution.problem.mesh.domain, degree=4)
    return math.sqrt(
        integrate((solution.displacement - exact) ** 2 * dx) / integrate(exact**2 * dx)
    )


@pytest.mark.parametrize("solver", SOLVERS)
@pytest.mark.parametrize("cell", CELLS)
def test_each_fibre_stretches_under_its_own_load(cell, solver):
    mesh = box(cell, SIZES[cell])
    for p in (1e5, 1e8):
        solution = solve(pulled(mesh, p), solver=solver)
        for y in (0.2, 0.5):
            tip = solution.displacement_at((1, y, 0.4)[: mesh.dim])[0]
            assert p * tip == pytest.approx(1 + math.sin(math.pi * y), rel=0.01)
        assert p * solution.energy == pytest.approx((1.5 + 4 / math.pi) / 2, rel=0.01)
        assert list(solution.fields) == ["displacement", "T"]
        assert solution.solver["kind"] == solver


def test_iterations_stop_on_the_displacement_however_small():
    solution = solve(pulled(box("triangle", 0.1), 1e8, traction=1), solver="iterative")
    assert 1e8 * solution.displacement_at((1, 0.3))[0] == pytest.approx(1, rel=1e-5)


@pytest.mark.parametrize("solver", SOLVERS)
@pytest.mark.parametrize("cell", CELLS)
def test_a_confined_block_settles_under_an_uneven_weight(cell, solver):
    mesh, rubber = box(cell, SIZES[cell]), Material.isotropic(E=1, nu=0.4999995)
    weight = Load(body_force=[0, "-6*y", 0][: mesh.dim])
    solution = solve(cantilever(mesh, rubber, supports=walls(mesh), loads=[weight]), solver=solver)
    modulus = rubber.lam + 2 * rubber.mu_t  # the strain is 3 (y² − 1) over it
    top = solution.displacement_at((0.4, 1, 0.6)[: mesh.dim])[1]
    assert modulus * top == pytest.approx(-2, rel=0.01)
    assert modulus * solution.energy == pytest.approx(2.4, rel=0.01)


@pytest.mark.parametrize("solver", SOLVERS)
@pytest.mark.parametrize("p", [1e5, 1e8])
def test_a_spinning_hoop_wound_ring(p, solver):
    def quarter(gmsh):
        occ = gmsh.model.occ
        radius = occ.addLine(occ.addPoint(1, 0, 0), occ.addPoint(2, 0, 0))
        occ.revolve([(1, radius)], 0, 0, 0, 0, 0, 1, np.pi / 2)
        occ.synchronize()
        gmsh.option.setNumber("Mesh.MeshSizeMax", 0.06)
        gmsh.option.setNumber("Mesh.ElementOrder", 2)

    problem = Problem(
        generate(quarter, SELF),
        model="plane_stress",
        sections=[Section(ratios(p, 0, 0), fibre=["-y", "x"])],
        supports=[Support(on="ymin", uy=0), Support(on="xmin", ux=0)],
        loads=[Load(body_force=["x", "y"])],
    )
    found, plain = solve(problem, solver=solver), solve(problem, formulation="Q2_CG")
    exact = np.array([2.025, 2.7]) / p  # each hoop has the stress r², and so grows by r³/p
    error, bar = (abs(s.displacement_at((0.9, 1.2)) / exact - 1).max() for s in (found, plain))
    assert error < max(0.01, 1.01 * bar) < 0.07
    assert p * found.energy == pytest.approx(np.pi / 4 * 63 / 6, rel=0.01)


@pytest.mark.parametrize("curved", [False, True], ids=["oblique", "curved"])
@pytest.mark.parametrize("cell", CELLS)
def test_manufactured_solutions_as_well_as_quadratic_elements(cell, curved):
    mesh = box(cell, SIZES[cell], degree=1 + curved)
    exact = Unstrained(mesh, "x0", faces(mesh)[1:], model_of(mesh), curved)
    # On so few curved cells, no element resolves a displacement of 1e-8 of the matrix's.
    for p in (1e2, 1e4, 1e8)[: 2 if curved and mesh.dim == 3 else 3]:
        for material in (ratios(p), ratios(1, 0.5 - 1 / p, 0.5 - 1 / p), ratios(p, 0.999 - 1 / p)):
            problem = exact.pose(material, 37)
            found, plain = solve(problem), solve(problem, formulation="Q2_CG")
            error, bar = (l2_error(solution, exact.displacement) for solution in (found, plain))
            assert error < max(0.01, 1.01 * bar), material
            assert found.energy == pytest.approx(plain.energy, rel=0.001)


def test_the_unstrained_solution_is_exact():
    errors = []
    for size in (0.2, 0.05):
        mesh = box("triangle", size)
        exact = Unstrained(mesh, "x0", faces(mesh)[1:], "plane_strain", curved=True)
        errors.append(list(exact.measure(solve(exact.pose(ratios(1e3), 37))).values()))
    assert (np.divide(*errors) > 8).all()


def test_each_material_is_judged_by_itself():
    """A tendon pulled through a block of rubber, which strains 1e8 times more."""
    mesh = box("triangle", 0.07, halves=True)
    sections = [
        Section(ratios(1e8, 0, 0), region="west", angle=0),
        Section(Material.isotropic(E=1, nu=0), region="east"),
    ]
    loads = [Load(on="x1", traction=[1, 0]), Load(region="west", body_force=["sin(pi*y)", 0])]
    solution = solve(cantilever(mesh, sections=sections, loads=loads))
    assert 1e8 * solution.displacement_at((0.5, 0.5))[0] == pytest.approx(0.625, rel=0.01)
    assert solution.displacement_at((1, 0.5))[0] == pytest.approx(0.5, rel=1e-6)


@pytest.mark.parametrize("p", [1e5, 1e8])
def test_a_side_load_adds_nothing_to_the_stretch_of_the_axis(p):
    mesh = lattice("quadrilateral", (8, 1), (24, 6))
    for side in (0.03, 0.2):
        load = Load(on="xmax", traction=["1 + sin(pi*y)", side])
        held = {"supports": [Support(on="xmin", u=[0, 0])], "loads": [load]}
        solution = solve(cantilever(mesh, ratios(p, 0, 0), (1, 0), **held))
        expected = solve(solution.problem, formulation="Q2_CG").displacement_at((8, 0.5))[0]
        assert p * expected == pytest.approx(16, rel=0.01)
        assert solution.displacement_at((8, 0.5))[0] == pytest.approx(expected, rel=1e-3)


@pytest.mark.parametrize("strain", ["small", "large"])
def test_a_load_on_one_piece_does_not_change_another(strain):
    def pieces(gmsh):
        gmsh.model.occ.addRectangle(0, 0, 0, 1, 1)
        gmsh.model.occ.addRectangle(0, 2, 0, 1, 1)
        gmsh.model.occ.synchronize()
        gmsh.option.setNumber("Mesh.MeshSizeMax", 0.15)

    def tips(pull, shear):
        tractions = [f"1e-3*{pull}*(1 + sin(pi*y))*(1 - sign(y - 1.5))/2"]
        tractions += [f"1e-3*{shear}*(1 + sign(y - 1.5))/2"]
        problem = Problem(
            mesh,
            model="plane_strain",
            sections=[Section(ratios(1e6, 0, 0), angle="20*(1 + sign(y - 1.5))")],
            supports=[Support(on="xmin", u=[0, 0])],
            loads=[Load(on="xmax", traction=tractions)],
        )
        solution = solve(problem, strain=strain)
        return solution.displacement_at((1, 0.5))[0], solution.displacement_at((1, 2.5))[1]

    mesh = meshed("triangle", pieces)
    stretched, sheared = tips(1, 1)
    assert stretched == pytest.approx(2e-9, rel=0.01)
    assert sheared == pytest.approx(tips(0, 1)[1], rel=1e-6)


@pytest.mark.parametrize("solver", SOLVERS)
@pytest.mark.parametrize("cell", CELLS[:2])
def test_a_pull_on_one_leg_does_not_lock_the_other(cell, solver):
    """Both are of one material and one piece. The fibres cross the leg that leans."""

    def fork(gmsh):
        occ = gmsh.model.occ
        corners = [(0, 0), (3, 0), (6, 4), (5, 4), (2.3, 0.4), (1, 0.4), (1, 4), (0, 4)]
        points = [occ.addPoint(x, y, 0) for x, y in corners]
        lines = [occ.addLine(a, b) for a, b in zip(points, [*points[1:], points[0]], strict=True)]
        occ.addPlaneSurface([occ.addCurveLoop(lines)])
        occ.synchronize()
        gmsh.option.setNumber("Mesh.MeshSizeMax", 0.3 if cell == "triangle" else 0.6)

    def tips(pull, side):
        traction = [f"{side}*(1 + sign(x - 2))/2", f"{pull}*(1 + x*x)*(1 - sign(x - 2))/2"]
        held = {"supports": [Support(on="ymin", u=[0, 0])]}
        loads = [Load(on="ymax", traction=traction)]
        problem = cantilever(mesh, ratios(1e6, 0, 0), (0, 1), **held, loads=loads)
        solution = solve(problem, solver=solver)
        return solution.displacement_at((0.5, 4))[1], solution.displacement_at((5.5, 4))[0]

    mesh = meshed(cell, fork)
    stretched, bent = tips(0.1, 1e-6)
    assert stretched == pytest.approx(0.1 * 1.25 * 4 / 1e6, rel=0.01)
    assert bent == pytest.approx(tips(0, 1e-6)[1], rel=0.03)


@pytest.mark.parametrize("strain", ["small", "large"])
def test_a_pull_on_the_foot_of_a_post_does_not_lock_its_top(strain):
    mesh = lattice("triangle", (1, 8), (3, 16), layers=2)
    sections = [Section(ratios(1e7, 0, 0), angle="90 - 45*(1 + sign(y - 4))/2")]
    held = {"sections": sections, "supports": [Support(on="ymin", u=[0, 0])]}
    pull = Load(region="0", body_force=[0, "1e-3*(1 + x)"])
    bend = Load(region="1", body_force=[1e-9, 0])
    both, stretched, bent = (
        solve(cantilever(mesh, **held, loads=loads), strain=strain).displacement_at((0.5, 8))[0]
        for loads in ([pull, bend], [pull], [bend])
    )
    assert both - stretched == pytest.approx(bent, rel=0.03)


def test_the_answer_is_continuous_in_the_load_where_kappa_starts_to_rise():
    """Bisection closes in on the steepest change, which a jump would survive."""
    mesh = lattice("quadrilateral", (8, 1), (12, 3))

    def strip(side):
        load = Load(on="xmax", traction=["1 + sin(pi*y)", side])
        held = {"supports": [Support(on="xmin", u=[0, 0])], "loads": [load]}
        return cantilever(mesh, ratios(1e5, 0, 0), (1, 0), **held)

    analysis = LinearStatic(strip(1), "robust")

    def compliance(side):
        analysis.update(strip(side))
        return side, analysis.solve().displacement_at((8, 0.5))[1] / side

    low, high = compliance(0.1), compliance(1.0)
    assert high[1] > 1.05 * low[1]
    for _ in range(12):
        middle = compliance((low[0] + high[0]) / 2)
        if abs(middle[1] - low[1]) > abs(high[1] - middle[1]):
            high = middle
        else:
            low = middle
    assert high[1] == pytest.approx(low[1], rel=2e-3)


def test_a_load_with_a_jump_takes_few_passes(caplog):
    assert passes(pulled(box("triangle", 0.1), 1e8, "1 + sign(y - 0.43)"), caplog) <= 4


def test_a_point_load_along_inextensible_fibres_is_not_resolved():
    held = {"supports": [Support(on="xmin", u=[0, 0])], "loads": [Load(at=(1, 0.5), force=[1, 0])]}
    mesh = lattice("triangle", (1, 1), (10, 10))
    with pytest.warns(TielWarning, match="not resolved"):
        solve(cantilever(mesh, ratios(math.inf, 0, 0), (1, 0), **held))


def test_a_load_with_a_jump():
    solution = solve(pulled(box("triangle", 0.03), 1e8, "1 + sign(y - 0.43)"))
    assert 1e8 * solution.displacement_at((1, 0.8))[0] == pytest.approx(2, rel=0.01)
    assert 1e8 * solution.energy == pytest.approx(2 * 0.57, rel=0.01)


def test_at_the_exact_limits_nothing_moves():
    mesh = box("triangle", 0.1)
    solution = solve(pulled(mesh, math.inf))
    assert np.abs(solution.displacement.x.array).max() < 1e-11
    assert solution.fibre_stress_at((0.5, 0.5)) == pytest.approx(2, rel=0.01)

    sealed = [*walls(mesh), Support(on="y1", uy=0)]
    rubber, weight = Material.isotropic(E=1, nu=0.5), Load(body_force=[0, "-6*y"])
    with pytest.warns(TielWarning, match="pressure is not unique"):
        solution = solve(cantilever(mesh, rubber, supports=sealed, loads=[weight]))
    assert np.abs(solution.displacement.x.array).max() < 1e-11
    rise = solution.stress_at((0.5, 0.9)) - solution.stress_at((0.5, 0.1))
    np.testing.assert_allclose(rise, 2.4 * np.eye(3), atol=0.01)


def test_what_cannot_be_resolved_is_said():
    with pytest.warns(TielWarning, match="not resolved"):
        solve(pulled(box("triangle", 0.1), 1e12))


def test_a_pass_that_fails_keeps_the_one_before(monkeypatch):
    prepare, calls = DirectSolver.prepare, []

    def once(self):
        calls.append(self)
        if len(calls) > 1:
            raise SolveError("the factorisation does not fit.")
        prepare(self)

    monkeypatch.setattr(DirectSolver, "prepare", once)
    with pytest.warns(TielWarning, match="may be far too large.*does not fit"):
        solution = solve(pulled(box("triangle", 0.1), 1e8), solver="direct")
    assert solution.fibre_stress_at((0.5, 0.5)) == pytest.approx(2, rel=0.01)
    np.testing.assert_allclose(solution.reactions["x0"], -solution.load, atol=1e-9)


def test_where_the_matrix_takes_part_one_pass_is_enough(caplog):
    cook = Cook(Cook.mapped_mesh(8, "quadrilateral", SELF))
    problems = [cook.pose(ratios(1e5, 0.49995, 0.49995), angle) for angle in (0, 22.5, 60, 135)]
    problems += [cantilever(box(cell, SIZES[cell]), ratios(1e6)) for cell in CELLS]
    strip = panel([(0, 0), (50, 0), (50, 1), (0, 1)], 0.3, "triangle", SELF)
    bent = {"supports": [Support(on="left", u=[0, 0])], "loads": [Load(on="right", force=[0, 1])]}
    problems += [cantilever(strip, ratios(p), (1, 0), **bent) for p in (1e3, 1e7)]
    assert [passes(problem, caplog) for problem in problems] == [1] * len(problems)
    assert passes(pulled(box("triangle", 0.1), 1e8), caplog) > 1


@pytest.mark.parametrize("solver", SOLVERS)
@pytest.mark.parametrize("p", [1e6, math.inf])
def test_the_round_off_of_a_rigid_motion_is_no_load(p, solver, caplog):
    supports = [Support(on="x0", u=[1, 2, 3])]
    problem = cantilever(
        box("tetrahedron", 0.3, halves=True), ratios(p), supports=supports, loads=[]
    )
    assert passes(problem, caplog, solver) == 1


def test_a_sweep_forgets_the_passes_of_the_step_before():
    mesh = box("triangle", 0.1)
    analysis, bent = LinearStatic(pulled(mesh, 1e8), "robust"), cantilever(mesh, ratios(1e8))
    analysis.solve()
    analysis.update(bent)
    assert analysis.solve().energy == pytest.approx(solve(bent).energy, rel=1e-10)


@pytest.mark.parametrize("p", [1e6, 1e8])
@pytest.mark.filterwarnings("ignore:the stiff terms carry nearly all")
def test_a_faint_pull_at_large_strain_is_not_lost_in_round_off(p):
    load = 1e-12
    problem = pulled(box("triangle", 0.25), p, traction=f"{load} * (1 + y)")
    solution = solve(problem, strain="large")
    assert solution.reactions["x0"][0] == pytest.approx(-1.5 * load, rel=1e-3, abs=0)
    assert solution.stress_at((0.5, 0.4))[0, 0] == pytest.approx(1.4 * load, rel=1e-3, abs=0)
    stretch = p * solution.displacement_at((1, 0.4))[0] / load
    assert solution.warnings or stretch == pytest.approx(1.4, rel=0.02)


@pytest.mark.parametrize("p", [1e4, 1e8, 1e10])
@pytest.mark.parametrize("load", [1e-10, 1e-14, 1e-20])
def test_round_off_does_not_stress_fibres_that_are_held_at_both_ends_in_silence(p, load):
    supports = [Support(on=face, u=[0, 0]) for face in ("x0", "x1")]
    held = {"supports": supports, "loads": [Load(body_force=[0, load])]}
    problem = cantilever(box("triangle", 0.25), ratios(p), (1, 0), **held)
    expected = solve(problem).reactions["x0"]
    with warnings.catch_warnings(action="ignore"):
        solution = solve(problem, strain="large")
    if p == 1e4:
        assert not solution.warnings
    if "round-off" not in [warning.code for warning in solution.warnings]:
        np.testing.assert_allclose(solution.reactions["x0"], expected, atol=0.05 * load)


@pytest.mark.parametrize("load", [1e-3, 1e-6, 1e-8])
def test_a_rigid_translation_adds_nothing_to_the_energy(load):
    problem = pulled(box("triangle", 0.25), 1e6, traction=load)
    solution = solve(replace(problem, supports=[Support(on="x0", u=[0.01, 0.02])]))
    assert solution.energy == pytest.approx(load**2 / 2e6, rel=1e-3, abs=0)


@pytest.mark.parametrize("formulation", ["robust", "Q2_CG"])
@pytest.mark.parametrize("load", [1e-7, 1e-9, 1e-20])
def test_a_faint_even_pull_at_large_strain_has_its_closed_form(load, formulation):
    problem = pulled(box("triangle", 0.25), 1e6, traction=load)
    solution = solve(problem, strain="large", formulation=formulation)
    assert solution.reactions["x0"][0] == pytest.approx(-load, rel=1e-4, abs=0)
    assert 1e6 * solution.displacement_at((1, 0.4))[0] == pytest.approx(load, rel=1e-4, abs=0)


def test_round_off_in_an_element_without_multipliers_is_pointed_out():
    problem = pulled(box("triangle", 0.25), 1e12, traction=1e-3)
    with pytest.warns(TielWarning, match="round-off stresses the stiff terms"):
        solve(problem, strain="large", formulation="Q2_CG")

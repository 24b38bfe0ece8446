"""The iterative solver against the direct one, and what happens when either fails."""

import json
import math
import pickle
from dataclasses import replace

from tiel import (
    InputError,
    Load,
    Material,
    Section,
    SolveError,
    Support,
    TielWarning,
    solve,
)
from tiel.analyses.static import LinearStatic
from tiel.runtime import memory
from tiel.runtime.parallel import SELF
from tiel.solvers import choice, cost, mumps
from tiel.solvers.options import Options
from tiel.studies import cook

import numpy as np
import pytest
from helpers import box, cantilever, python, ratios
from petsc4py import PETSc


def assert_same_answer(found, expected, rtol=1e-6):
    u = expected.displacement.x.array
    np.testing.assert_allclose(found.displacement.x.array, u, atol=rtol * np.abs(u).max())
    point = [0.6] * found.problem.mesh.dim
    stress = expected.stress_at(point)
    np.testing.assert_allclose(
        found.stress_at(point), stress, atol=10 * rtol * np.abs(stress).max()
    )


def test_accuracy_and_iterations_do_not_depend_on_p_or_units():
    mesh = box("tetrahedron", 0.15)
    counts = {}
    for p, E_t in [(10, 1), (100, 1), (1e4, 1), (1e4, 1e11), (1e8, 1e-6), (math.inf, 1)]:
        problem = cantilever(mesh, ratios(p, E_t=E_t))
        solution = solve(problem, solver="iterative")
        assert_same_answer(solution, solve(problem, solver="direct"))
        np.testing.assert_allclose(solution.reactions["x0"], -solution.load, rtol=1e-10)
        counts[p, E_t] = solution.solver["iterations"]
    assert max(counts.values()) <= min(100, 2 * min(counts.values()))
    assert counts[1e4, 1] == counts[1e4, 1e11]


@pytest.mark.parametrize(
    ("cell", "model"),
    [("hexahedron", "3d"), ("quadrilateral", "plane_strain"), ("triangle", "axisymmetric")],
)
@pytest.mark.parametrize(
    "west", [ratios(math.inf, 1, 0.5), Material.isotropic(E=1, nu=0.5), ratios(1e6)]
)
def test_two_materials_curved_fibres_and_a_moved_support(cell, model, west):
    mesh = box(cell, 1 if model == "3d" else 0.1, halves=True)
    sections = [
        Section(west, region="west", fibre=["2 + y", 1, "x"][: mesh.dim]),
        Section(Material.isotropic(E=100, nu=0.3), region="east"),
    ]
    supports = [Support(on="x1", u=[0, "0.1 * y", 0][: mesh.dim]), Support(on="x0", ux=0)]
    problem = cantilever(
        mesh, sections=sections, supports=supports, loads=[Load(on="y1", pressure=1)], model=model
    )
    assert_same_answer(solve(problem, solver="iterative"), solve(problem, solver="direct"))


def test_the_iterative_solver_on_any_number_of_ranks(tmp_path):
    (tmp_path / "a.geo").write_text(
        'SetFactory("OpenCASCADE"); Box(1) = {0, 0, 0, 1, 1, 1}; Box(2) = {1, 0, 0, 1, 1, 1};\n'
        "Coherence; MeshSize{:} = 0.3;"
    )
    (tmp_path / "a.toml").write_text("""
        mesh = {file = "a.geo"}
        material = [
            {region = 1, E_t = 1, p = 1e8, q = 1, nu_l = 0.5, nu_t = 0.9999, fibre = [3, 2, 1]},
            {region = 2, E_t = 5, p = 3, q = 1, nu_l = 0.3, nu_t = 0.3, angle = 70},
        ]
        support = [{on = "xmin", u = [0, 0, 0]}]
        load = [{on = "xmax", force = [0, 1, 1]}]
        solve = {solver = "iterative"}
    """)
    energies = []
    for ranks in (1, 3):
        done = python("-m", "tiel", "solve", "a.toml", "--no-plots", ranks=ranks, cwd=tmp_path)
        assert done.returncode == 0, done.stderr
        energies.append(json.loads((tmp_path / "results/a/summary.json").read_text())["energy"])
    assert energies[0] == pytest.approx(energies[1], rel=1e-8)


@pytest.fixture
def stiff():
    return cantilever(box("tetrahedron", 0.15), ratios(1e4))


@pytest.mark.parametrize("options", [{"ksp_max_it": 3}, {"ksp_rtol": 0.5}, {"ksp_type": "preonly"}])
def test_a_solver_that_stops_short_gives_no_result(stiff, options):
    with pytest.raises(SolveError, match="did not converge"):
        solve(stiff, solver="iterative", petsc_options=options)
    assert PETSc.Options("tiel_").getAll() == {}


def test_auto_goes_by_cost_and_falls_back(stiff, monkeypatch):
    direct = solve(stiff)
    assert direct.solver["kind"] == "direct"
    monkeypatch.setattr(choice, "_FEW_DOFS", 0)
    monkeypatch.setattr(cost._Rates, "flop", 1e-7)
    assert solve(stiff, petsc_options={"mat_mumps_icntl_14": 50}).solver["kind"] == "iterative"
    with pytest.warns(
        TielWarning, match="direct solver took over, as the iterative solver did not"
    ):
        assert_same_answer(solve(stiff, petsc_options={"ksp_max_it": 3}), direct, rtol=1e-10)


def test_failures_have_codes_that_survive_pickling(stiff, monkeypatch):
    larger = replace(stiff, mesh=box("tetrahedron", 0.11))
    monkeypatch.setattr(memory, "available", lambda comm: 6e7)
    with pytest.raises(SolveError) as raised:
        solve(larger, solver="direct")
    sent = pickle.loads(pickle.dumps(raised.value))
    assert (sent.code, str(sent)) == ("out-of-memory", str(raised.value))
    assert sent.cause.endswith("does not fit")


def test_what_cannot_fit_is_refused(stiff, monkeypatch):
    larger = replace(stiff, mesh=box("tetrahedron", 0.11))
    monkeypatch.setattr(memory, "available", lambda comm: 6e7)
    with pytest.raises(SolveError, match=r"factorisation needs .* GiB or more, and does not fit"):
        solve(larger, solver="direct")
    assert solve(larger).solver["kind"] == "iterative"
    monkeypatch.setattr(memory, "available", lambda comm: 1e6)
    with pytest.raises(SolveError, match=r"needs about .* GiB, but .* are free"):
        solve(larger)


def test_a_mesh_that_cannot_fit_is_not_built(tmp_path, capsys):
    assert cook.main(["--p", "2", "--n", "10000000", "--out", str(tmp_path)]) == 1
    assert "GiB are free" in capsys.readouterr().err


def test_mumps_gets_more_workspace_when_it_asks(monkeypatch):
    """A zero diagonal delays pivots, which takes room that the analysis did not foresee."""
    side = 40
    line = np.eye(side, k=1) + np.eye(side, k=-1)
    dense = np.kron(line, np.eye(side)) + np.pi * np.kron(np.eye(side), line)
    matrix = (
        PETSc.Mat().createDense(dense.shape, array=dense + 1e-9 * np.eye(side**2)).convert("aij")
    )
    with Options(
        {"mat_mumps_icntl_6": 0, "mat_mumps_icntl_12": 1, "mat_mumps_cntl_1": 0.5}
    ).applied({}):
        monkeypatch.setattr(mumps, "_EXTRA_WORKSPACE_PERCENT", (0,))
        with pytest.raises(SolveError, match="does not fit"):
            mumps.Factorisation("tiel_", SELF).factorise(matrix, symmetric=True)
        monkeypatch.undo()
        monkeypatch.setattr(mumps, "_EXTRA_WORKSPACE_PERCENT", (0, *mumps._EXTRA_WORKSPACE_PERCENT))
        factor = mumps.Factorisation("tiel_", SELF)
        factor.factorise(matrix, symmetric=True)
    assert factor.negative_pivots() == (np.linalg.eigvalsh(dense) < 0).sum()


def test_mistaken_options(stiff):
    with pytest.warns(TielWarning, match="did not use the option ksp_rtoll"):
        solve(stiff, petsc_options={"ksp_rtoll": 1e-3})
    with pytest.raises(InputError, match=r"PETSc refused.*nonsense"):
        solve(stiff, solver="iterative", petsc_options={"ksp_type": "nonsense"})
    with pytest.raises(InputError, match="Did you mean 'direct'"):
        solve(stiff, solver="dirct")
    with pytest.raises(InputError, match="takes robust"):
        solve(stiff, formulation="Q1_P0", solver="iterative")


@pytest.mark.parametrize("element", ["Q1_CG", "robust"])
def test_a_sweep_analyses_its_matrix_once(element):
    mesh = box("quadrilateral", 0.1)
    analysis = LinearStatic(cantilever(mesh, ratios(100)), element)
    PETSc.Log.begin()
    symbolic = PETSc.Log.Event("MatCholFctrSym")
    before = symbolic.getPerfInfo()["count"]
    for p, fibre in [(100, (1, 0)), (1e3, (1, 2)), (1e4, (0, 1))]:
        problem = cantilever(mesh, ratios(p), fibre)
        analysis.update(problem)
        last = analysis.solve()
    assert symbolic.getPerfInfo()["count"] == before + 1
    assert_same_answer(last, solve(problem, formulation=element), rtol=1e-9)


@pytest.mark.parametrize(
    ("material", "held", "warning"),
    [
        (ratios(math.inf), ["x0", "x1"], "fibre stress"),
        (ratios(1, 0.5, 0.5), [axis + end for axis in "xyz" for end in "01"], "pressure"),
    ],
)
def test_iterating_where_a_stress_is_not_unique(material, held, warning):
    supports = [Support(on=face, u=[0, 0, 0]) for face in held]
    problem = cantilever(
        box("tetrahedron", 0.15), material, supports=supports, loads=[Load(body_force=["y", 0, 1])]
    )
    with pytest.warns(TielWarning, match=f"the {warning} is not unique"):
        iterative, direct = (solve(problem, solver=kind) for kind in ("iterative", "direct"))
    u = direct.displacement.x.array
    np.testing.assert_allclose(iterative.displacement.x.array, u, atol=1e-6 * np.abs(u).max())


@pytest.mark.parametrize("solver", ["direct", "iterative"])
def test_a_jump_in_stiffness_leaves_a_right_answer_or_is_named(solver):
    mesh = box("triangle", 0.2, halves=True)

    def tip(E):
        soft, stiff = (Material.isotropic(E=x, nu=0.3) for x in (1, E))
        sections = [Section(soft, region="west"), Section(stiff, region="east")]
        return solve(cantilever(mesh, sections=sections), solver=solver).displacement_at((1, 0.5))

    rigid = tip(1e7)
    named = 0
    np.testing.assert_allclose(tip(1e9), rigid, rtol=1e-4)
    for E in (1e10, 1e11, 1e12, 1e13, 1e16):
        try:
            np.testing.assert_allclose(tip(E), rigid, atol=1e-3 * abs(rigid).max())
        except (SolveError, TielWarning) as warning:
            assert f"one material is {E:.0e} times as stiff" in str(warning)
            named += 1
    assert named >= 3

"""The factor on the loads at first failure, with its place, ply and mode."""

from dataclasses import replace

import tiel
from tiel import Load, Section, Support, solve, write_results
from tiel.analyses import unloaded
from tiel.output import as_text

import numpy as np
import pytest
from helpers import CARBON, CELLS, KAW, box, cantilever, large, lattice, ratios, tension, tractions

PLY = ratios(16, E_t=1e4)
KAWS_STRESS = np.array([[2, 4, 0], [4, -3, 0], [0, 0, 0]])


def factors(failure):
    return [first["factor"] for first in failure.values()]


@pytest.mark.parametrize("cell", CELLS[:3])
def test_kaws_ply(cell):
    """In 3D it is rotated about all three axes, and has no second axis.

    Puck's mode B has the exposure (√(τ² + (p σ2)²) + p σ2) / S, with p = 0.3.
    """
    mesh = box(cell, 0.7)
    R = np.eye(3)
    fibre = {"angle": 60}
    if mesh.dim == 3:
        R = np.linalg.qr(np.random.default_rng(0).normal(size=(3, 3)))[0]
        fibre = {"fibre": R @ [0.5, np.sqrt(0.75), 0]}
    parts = {"supports": [], "loads": tractions(mesh, R @ KAWS_STRESS @ R.T)}
    solution = solve(
        tension(mesh, sections=[Section(PLY, strength=KAW, **fibre)], **parts), free=True
    )
    for failure in (solution.failure, solution.probe([0.3] * mesh.dim)["failure"]):
        np.testing.assert_allclose(factors(failure), [16.326, 22.389, 16.323, 19.827], atol=1e-3)
        assert [x["mode"] for x in failure.values()] == [
            "shear 12",
            "shear 12",
            "fibre tension",
            "inter-fibre mode B",
        ]
    np.testing.assert_allclose(solution.grid()["tsai_wu"], 1 / 22.389, rtol=1e-4)


def cross_ply(*loads, pull=1e-3, **changes):
    """With no Poisson effect, its plies have one strain and no other stress. East's axis 2 is y."""
    ply = ratios(16, 0, 0, E_t=1e4)
    more = {"strength": KAW, "expansion": (0, 2e-5, 2e-5)}
    sections = [
        Section(ply, region="west", angle=90, **more),
        Section(ply, region="east", angle=0, **more),
    ]
    supports = [Support(on="y0", uy=0), Support(on="y1", uy=pull), Support(on="x0", ux=0)]
    parts = {"sections": sections, "supports": supports, "loads": list(loads)}
    return tension(box("triangle", halves=True), **parts | changes)


@pytest.mark.parametrize("formulation", ["robust", "Q1_CG"])
def test_the_first_ply_to_fail(formulation):
    failure = solve(cross_ply(), formulation=formulation).failure
    np.testing.assert_allclose(factors(failure), 40 / 10)
    assert {(x["region"], x["at"][0] >= 0.5) for x in failure.values()} == {("east", True)}
    assert failure["hashin"]["mode"] == "matrix tension"
    assert failure["hashin"]["utilisation"] == pytest.approx(10 / 40)
    assert not any("singular" in x or "extrapolated" in x for x in failure.values())


@pytest.mark.parametrize(
    "load", [Load(temperature=-150), Load(initial_stress={"yy": 30})], ids=["cooled", "initial"]
)
def test_the_stress_of_curing_is_not_scaled(load):
    """It takes up 30 of the 40."""
    half, whole = solve(cross_ply(load, pull=5e-4), steps=2).history
    np.testing.assert_allclose(factors(whole.failure), (40 - 30) / 5)
    np.testing.assert_allclose(factors(half.failure), (40 - 15) / 2.5)
    for failure in whole.failure, whole.probe((0.8, 0.5))["failure"]:
        np.testing.assert_allclose([x["utilisation"] for x in failure.values()], (30 + 5) / 40)


def test_a_given_axial_strain_is_a_load():
    section = Section(ratios(16, 0, 0, E_t=1e4), angle=0, strength=KAW, expansion=(0, 2e-5, 2e-5))
    loads = [Load(temperature=-150), Load(axial_strain=5e-4)]
    problem = tension(
        box("triangle"), sections=[section], loads=loads, model="generalised_plane_strain"
    )
    first = solve(problem).failure["max_stress"]
    assert (first["factor"], first["mode"]) == (pytest.approx(2), "through-thickness tension")


def test_with_no_load_it_has_failed_or_never_will(tmp_path):
    for cooling, expected in ((-150, None), (-250, 0)):
        solution = solve(cross_ply(Load(temperature=cooling), pull=0))
        summary = write_results(solution, tmp_path, picture=False)
        assert factors(summary["failure"]) == [expected] * 4
        utilisation = -cooling * 2e-5 * 1e4 / 40
        for first in summary["failure"].values():
            assert first["utilisation"] == pytest.approx(utilisation)
        assert as_text(summary, 1).count(f"utilisation {utilisation:.0%}") == 4
        assert solution.grid()["tsai_wu_utilisation"].max() == pytest.approx(utilisation)


def test_the_loads_times_the_factor_just_break_it():
    def bent(scale):
        section = Section(PLY, angle=30, strength=KAW, expansion=(0, 2e-5, 2e-5))
        loads = [Load(temperature="-60 * x"), Load(body_force=[scale, -2 * scale])]
        return solve(cantilever(box("triangle", 0.3), sections=[section], loads=loads)).failure

    for name, first in bent(1).items():
        again = bent(first["factor"])[name]
        assert first["factor"] > 1.5
        assert again["factor"] == pytest.approx(1) and again["at"] == first["at"]


def test_a_material_without_strengths_is_not_judged():
    problem = cross_ply()
    west, east = problem.sections
    solution = solve(replace(problem, sections=[west, replace(east, strength=None)]))
    np.testing.assert_allclose(factors(solution.failure), 1500 / 160)
    assert "failure" not in solution.probe((0.8, 0.5))
    assert solve(cantilever(box("triangle"))).failure == {}


def test_strengths_that_differ_across_the_fibre_need_a_second_axis():
    section = Section(CARBON, fibre=(3, 2, 1), strength=KAW | {"Zt": 20})
    with pytest.raises(tiel.InputError, match="Give axis 2 as across"):
        solve(cantilever(box("tetrahedron", 0.7), sections=[section]))


TIMBER = {"Xt": 70, "Xc": 45, "Yt": 3, "Yc": 6, "S": 8, "S23": 1.2}


def uniformly_stressed(strength, stress, folder):
    """The summary of a cube with oblique axes, in which the stress has these normal components."""
    mesh = box("tetrahedron", 0.7)
    R = np.linalg.qr(np.random.default_rng(0).normal(size=(3, 3)))[0]
    section = Section(PLY, strength=strength, fibre=R[:, 0])
    loads = tractions(mesh, R @ np.diag(stress) @ R.T)
    solution = solve(tension(mesh, sections=[section], supports=[], loads=loads), free=True)
    return write_results(solution, folder, probes={"p": [0.3] * 3}, picture=False)


def test_an_open_surface_is_capped_and_the_run_says_so(tmp_path):
    summary = uniformly_stressed(TIMBER, [0, 12, 11], tmp_path)
    for failure in summary["failure"], summary["probes"]["p"]["failure"]:
        np.testing.assert_allclose(factors(failure), 3 / 12)
        assert ["capped" in first for first in failure.values()] == [False, True, True]
    tsai_wu, hashin = summary["warnings"]
    assert "Tsai-Wu failure surface is open" in tsai_wu and "not above 2.449" in tsai_wu
    assert "Hashin failure surface is open" in hashin and "not above 1.5" in hashin


def test_one_stress_across_the_fibre_meets_no_open_surface(tmp_path):
    assert uniformly_stressed(TIMBER, [10, -2, 0], tmp_path)["warnings"] == []


def test_the_usual_strengths_do_not_bear_any_pressure(tmp_path):
    """Hashin's surface is open toward equal compressions across the fibre for most strengths."""
    summary = uniformly_stressed(KAW, [0, -2, -2], tmp_path)
    assert summary["failure"]["hashin"]["factor"] == pytest.approx(246 / 2)
    assert summary["failure"]["puck"]["factor"] == pytest.approx(246 / 2)
    hashin, puck = summary["warnings"]
    assert "Hashin failure surface is open" in hashin and "Puck failure surface is open" in puck


def test_tsai_wu_is_questioned_where_it_lets_fibres_bear_twice_their_strength(tmp_path):
    summary = uniformly_stressed(KAW, [-37, -2.6, 0], tmp_path)
    assert "capped" not in summary["failure"]["tsai_wu"]
    (warning,) = summary["warnings"]
    assert "Tsai-Wu criterion allows 2.5 times" in warning


def test_a_singular_place_is_named(tmp_path):
    problem = cantilever(box("triangle", 0.1), sections=[Section(PLY, angle=20, strength=KAW)])
    summary = write_results(solve(problem), tmp_path, picture=False)
    assert summary["failure"]["hashin"]["singular"] == "the edge of a support"
    assert any("factor falls with refinement" in x for x in summary["warnings"])


def test_at_large_strain_the_axes_rotate_and_the_factor_is_extrapolated(tmp_path):
    """The body is rotated through a right angle, and stretched across its fibre."""
    section = Section(ratios(16, 0, 0, E_t=1e4), angle=0, strength=KAW)
    moved = [Support(on=f, u=["-1.001*y - x", "x - y"]) for f in ("x0", "x1", "y0", "y1")]
    problem = cantilever(box("triangle"), sections=[section], supports=moved, loads=[])
    summary = write_results(large(problem), tmp_path, probes={"p": (0.5, 0.5)}, picture=False)
    np.testing.assert_allclose(factors(summary["failure"]), 4, rtol=3e-3)
    assert summary["probes"]["p"]["stress_material"]["22"] == pytest.approx(10, rel=3e-3)
    assert summary["failure"]["hashin"]["extrapolated"]
    assert any("this problem is not linear" in x for x in summary["warnings"])


def test_the_answer_stands_if_the_solve_without_loads_fails():
    def analyse(problem):
        raise tiel.SolveError("it is singular.")

    solution = solve(cross_ply(Load(temperature=-150)))
    with pytest.warns(tiel.TielWarning, match="failure is not judged"):
        solution = unloaded.with_unloaded_stress(solution, analyse)
    assert solution.failure == {} and len(solution.warnings) == 1


@pytest.mark.parametrize("load", [(-1, 0), (1, 0), (0, 0.01)], ids=["pressed", "pulled", "bent"])
def test_a_strut_may_buckle_before_it_fails(load, tmp_path):
    problem = cantilever(
        lattice("triangle", (40, 1), (20, 2)),
        sections=[Section(PLY, angle=0, strength=KAW)],
        supports=[Support(on="xmin", u=[0, 0])],
        loads=[Load(on="xmax", force=load)],
    )
    summary = write_results(solve(problem), tmp_path, picture=False)
    assert ("may buckle" in " ".join(summary["warnings"])) == (load[0] < 0)
    if load[0] < 0:
        euler = solve(problem, analysis="buckling", count=1).buckling_factors[0]
        assert euler < min(factors(summary["failure"]))


def test_what_the_factors_leave_out_is_said(tmp_path):
    sections = [
        Section(PLY, region="west", angle=0, strength=KAW),
        Section(PLY, region="east", angle=90),
    ]
    problem = cantilever(box("quadrilateral", 0.3, halves=True), sections=sections)
    summary = write_results(solve(problem, formulation="Q1_CG"), tmp_path, picture=False)
    said = " ".join(summary["warnings"])
    assert "leave out east, as no strength" in said and "miss a peak at a face" in said

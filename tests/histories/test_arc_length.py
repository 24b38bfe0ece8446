"""Paths through limit points and bifurcations, by arc length."""

import math
from dataclasses import replace

from tiel import Load, Material, Problem, Section, Support, solve
from tiel.runtime.errors import InputError, SolveError

import numpy as np
import pytest
from bodies import NEO_HOOKE, hollow, pressure_in_a_sphere, rollers
from helpers import box, cantilever, lattice, ratios
from scipy.optimize import minimize_scalar
from scipy.special import ellipk

pytestmark = pytest.mark.filterwarnings("ignore:the last state is not stable")


def kinds(solution):
    return [point["kind"] for point in solution.critical_points]


def test_a_thick_sphere_has_its_greatest_pressure(error_bars):
    problem = Problem(
        hollow("triangle", "disc", "xy", size=0.25),
        model="axisymmetric",
        sections=[Section(NEO_HOOKE)],
        supports=rollers("y"),
        loads=[Load(on="bore", pressure=1)],
    )
    solution = solve(problem, strain="large", until={"bore_ux": 1.5}, probes={"bore": (1, 0)})
    peak = minimize_scalar(lambda a: -pressure_in_a_sphere(a), bounds=(1, 3))
    limit = solution.critical_points[0]
    assert limit["kind"] == "limit"
    assert limit["factor"] == pytest.approx(-peak.fun, rel=2e-4)
    assert limit["error"] < 1e-3
    assert limit["probes"]["bore"]["displacement"][0] == pytest.approx(peak.x - 1, rel=5e-3)
    assert solution.displacement_at((1, 0))[0] == pytest.approx(1.5, rel=1e-6)
    for step in solution.history:
        exact = pressure_in_a_sphere(1 + step.displacement_at((1, 0))[0])
        assert step.factor == pytest.approx(exact, rel=2e-3)
    assert solution.warnings[0].code == "ends-unstable"


def column(load=1.0, **changes):
    problem = Problem(
        lattice("quadrilateral", (1, 0.01), (48, 1), corner=(0, -0.005)),
        model="plane_strain",
        sections=[Section(Material.isotropic(E=1.2e7, nu=0))],
        supports=[Support(on="xmin", u=[0, 0])],
        loads=[Load(on="xmax", force=[-load, 0])],
    )
    return replace(problem, **changes)


@pytest.mark.parametrize(("load", "side"), [(1e-3, 1), (1, -1), (1e4, 1)])
def test_a_column_buckles_into_the_elastica(load, side):
    """At a slope of 60° its tip has moved aside by 2k/K(k), for k = 1/2."""
    K = ellipk(0.25)
    until = {"tip_uy": side / K}
    solution = solve(column(load), strain="large", until=until, probes={"tip": (1, 0)})
    assert kinds(solution) == ["bifurcation"]
    assert load * solution.critical_points[0]["factor"] == pytest.approx(np.pi**2 / 4, rel=2e-3)
    assert load * solution.factor == pytest.approx(K**2, rel=3e-3)
    assert not solution.warnings


def test_a_load_with_an_amplitude_is_held():
    held = Load(on="xmax", force=[-1, 0], amplitude=[[0, 0], [1, 2]])
    problem = column(loads=[held, Load(on="xmax", force=[-1, 0])])
    solution = solve(problem, strain="large", until={"max_displacement": 0.1})
    assert solution.critical_points[0]["factor"] == pytest.approx(np.pi**2 / 4 - 2, abs=5e-3)


def arch(p=1, rise=0.04, half=False):
    """A shallow arch with clamped ends, under a pressure. Its fibres are oblique to it."""

    def curved(x):
        return x + np.outer(rise * np.sin(np.pi * x[:, 0]) ** 2, [0, 1])

    mesh = lattice("triangle", (0.5 if half else 1, 0.01), (16 if half else 32, 2), moved=curved)
    return Problem(
        mesh,
        model="plane_strain",
        sections=[Section(ratios(p, 0.3, 0), angle=0 if p == 1 else 45)],
        supports=[
            Support(on="x0", u=[0, 0]),
            Support(on="xmax", ux=0) if half else Support(on="xmax", u=[0, 0]),
        ],
        loads=[Load(body_force=[0, -1])],
    )


def test_half_an_arch_snaps_through_and_back():
    crown = {"crown": (0.5, 0.023)}
    solution = solve(
        arch(rise=0.018, half=True), strain="large", until={"crown_uy": -0.04}, probes=crown
    )
    assert kinds(solution) == ["limit", "limit"]
    factors = [step.factor for step in solution.history]
    first, second = (point["step"] for point in solution.critical_points)
    assert factors[first] == max(factors[:second])
    assert factors[second] == min(factors[first:])
    too_much = replace(arch(rise=0.018, half=True), loads=[Load(body_force=[0, -solution.factor])])
    with pytest.raises(SolveError, match="limit point") as caught:
        solve(too_much, strain="large")
    assert caught.value.partial.factor * solution.factor == pytest.approx(factors[first], rel=5e-3)


def test_a_whole_arch_sways_aside_and_rejoins_its_symmetric_path():
    problem = replace(
        arch(),
        mesh=lattice(
            "quadrilateral",
            (1, 0.01),
            (32, 1),
            moved=lambda x: x + np.outer(0.04 * np.sin(np.pi * x[:, 0]) ** 2, [0, 1]),
        ),
    )
    solution = solve(
        problem, strain="large", until={"crown_uy": -0.09}, probes={"crown": (0.5, 0.045)}
    )
    assert kinds(solution)[0] == "bifurcation"
    assert kinds(solution).count("bifurcation") == 2
    left, right = (solution.displacement_at((x, 0.025))[1] for x in (0.25, 0.75))
    assert left == pytest.approx(right, rel=1e-5)
    assert not solution.warnings


@pytest.mark.parametrize(
    "name", ["reaction_x0_y", "p_stress_xx", "max_von_mises", "energy", "factor"]
)
def test_any_quantity_can_end_a_path(name):
    problem = cantilever(box("triangle"), loads=[Load(on="x1", traction=[0, -1e-3])])
    probes = {"p": (0.3, 0.9)}
    goal = solve(
        problem, probes=probes, quantities=[name] if name != "factor" else ["energy"]
    ).quantities
    until = {name: goal[name]["value"] if name in goal else 1}
    assert solve(problem, until=until, probes=probes).factor == pytest.approx(1, rel=1e-6)


def test_a_goal_that_is_never_reached_keeps_the_steps():
    problem = cantilever(box("triangle"), loads=[Load(on="x1", traction=[0, -1e-3])])
    with pytest.raises(SolveError, match=r"p_uy never reaches 0\.001.* leads away") as caught:
        solve(problem, until={"p_uy": 1e-3}, probes={"p": (1, 1)})
    assert len(caught.value.partial.history) > 5


@pytest.mark.parametrize(
    ("options", "words"),
    [
        ({"until": {"tip_uy": 1}}, "unknown quantity"),
        ({"until": 3}, "one quantity and its value"),
        ({"until": {"energy": 0}}, "met at the start"),
        ({"until": {"energy": math.inf}}, "until.energy"),
        ({"until": {"energy": 1}, "solver": "iterative"}, "direct solver"),
        ({"until": {"energy": 1}, "analysis": "buckling"}, "static path"),
    ],
)
def test_mistakes_are_named(options, words):
    with pytest.raises(InputError, match=words):
        solve(cantilever(box("triangle")), **options)

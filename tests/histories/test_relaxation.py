"""Relaxation and creep, against closed forms."""

import logging
import math
from dataclasses import replace

from tiel import Family, Load, Material, Section, Support, TielWarning, Yeoh, solve
from tiel.runtime.errors import InputError

import numpy as np
import pytest
from helpers import box, cantilever, ratios, tension
from scipy.integrate import quad

SERIES = [{"g": 0.5, "tau": 0.4}, {"g": 0.3, "tau": 5.0}]
ONE_TERM = [{"g": 0.6, "tau": 0.5}]


def relaxed(t, series=SERIES):
    return 1 - sum(x["g"] * -math.expm1(-t / x["tau"]) for x in series)


def crept(t, g=0.6, tau=0.5):
    """The compliance of a standard linear solid, over its instantaneous one."""
    return (1 - g * math.exp(-(1 - g) * t / tau)) / (1 - g)


def at_times(solution, read):
    return np.transpose([(step.time, read(step)) for step in solution.history])


def rollers(mesh):
    return list(tension(mesh).supports)


@pytest.mark.parametrize("cell", ["triangle", "quadrilateral", "tetrahedron"])
def test_rubber_relaxes_under_a_sudden_stretch(cell):
    mesh = box(cell, 1 if cell == "tetrahedron" else 0.5)
    section = Section(Material.isotropic(E=3, nu=0.5), relaxation=SERIES)
    supports = [*rollers(mesh), Support(on="xmax", ux=0.01, amplitude=1)]
    problem = tension(mesh, sections=[section], supports=supports, loads=[])
    solution = solve(problem, duration=4, steps=4)
    times, forces = at_times(solution, lambda step: step.reactions["xmax"][0])
    assert forces == pytest.approx([0.03 * relaxed(t) for t in times], rel=1e-5)
    assert solution.stress_at([0.5] * mesh.dim)[0, 0] == pytest.approx(forces[-1], rel=1e-6)


@pytest.mark.parametrize("nu", [-0.5, 0.3, 0.5])
@pytest.mark.parametrize(
    ("model", "strain", "family"),
    [
        ("plane_strain", "small", False),
        ("plane_strain", "small", True),
        ("plane_stress", "small", False),
        ("plane_strain", "large", False),
    ],
)
def test_a_shear_modulus_that_nearly_vanishes_leaves_the_body_stable(nu, model, strain, family):
    """Any mode without stiffness would grow from round-off, and spoil the uniform stress."""
    section = Section(
        Material.isotropic(E=2 * (1 + nu), nu=nu),
        relaxation=[{"g": 0.99, "tau": 1}],
        families=[Family(E=5, fibre=(0, 0, 1))] * family,
    )
    loads = [
        Load(on="xmax", pressure=-1e-6, amplitude=1),
        Load(on="ymax", pressure=1e-6, amplitude=1),
    ]
    problem = tension(box("triangle"), model=model, sections=[section], loads=loads)
    solution = solve(problem, duration=30, strain=strain, time_tolerance=0.01)
    exact = 5e-7 * crept(30, g=0.99, tau=1)
    assert solution.displacement_at((1, 1)) == pytest.approx([exact, -exact], rel=1e-3)


@pytest.mark.parametrize("steps", [1, 8])
@pytest.mark.parametrize("nu", [0, 0.3])
@pytest.mark.parametrize("family", [False, True])
def test_shear_creeps_and_the_bulk_does_not(nu, family, steps):
    families = [Family(E=5, fibre=(0, 0, 1))] * family  # which plane strain leaves idle
    section = Section(
        Material.isotropic(E=2 * (1 + nu), nu=nu), relaxation=ONE_TERM, families=families
    )
    loads = [
        Load(on="xmax", pressure=-0.01, amplitude=1),
        Load(on="ymax", pressure=0.01, amplitude=1),
    ]
    problem = tension(box("triangle"), model="plane_strain", sections=[section], loads=loads)
    times, u = at_times(
        solve(problem, duration=3, steps=steps), lambda x: x.displacement_at((1, 1))[0]
    )
    assert u == pytest.approx([0.005 * crept(t) for t in times], abs=1e-3 * u.max())


@pytest.mark.parametrize("nu", [0, 0.3])
@pytest.mark.parametrize("model", ["plane_stress", "axisymmetric"])
@pytest.mark.parametrize("family", [False, True])
def test_a_bar_creeps_by_its_shear_alone(model, nu, family):
    """Its compliance is 1/(9K) + J(t)/3."""
    families = [Family(E=1e-9, fibre=(1, 0))] * family
    section = Section(Material.isotropic(E=1, nu=nu), relaxation=ONE_TERM, families=families)
    loads = [Load(on="ymax", pressure=-0.01, amplitude=1)]
    solution = solve(
        tension(box("triangle"), model=model, sections=[section], loads=loads), duration=2
    )
    exact = 0.01 * ((1 - 2 * nu) / 3 + 2 * (1 + nu) / 3 * crept(2))
    assert solution.displacement_at((1, 1))[1] == pytest.approx(exact, rel=1e-3)


@pytest.mark.parametrize("p", [1e1, 1e4, 1e8])
def test_a_cantilever_with_stiff_oblique_fibres_creeps_as_a_whole(p):
    """All its finite terms creep alike, so the elastic answer is only scaled."""
    cords = Family(E=p, angle=30, relaxation=ONE_TERM)
    section = Section(Material.isotropic(E=3, nu=0.5), relaxation=ONE_TERM, families=[cords])
    load = Load(on="xmax", traction=[0, 0.01])
    elastic = replace(section, relaxation=(), families=[replace(cords, relaxation=())])
    at_once = solve(cantilever(box("triangle", 0.2), sections=[elastic], loads=[load]))
    problem = cantilever(
        box("triangle", 0.2), sections=[section], loads=[replace(load, amplitude=1)]
    )
    solution = solve(problem, duration=2)
    exact = crept(2) * at_once.displacement_at((1, 1))
    assert solution.displacement_at((1, 1)) == pytest.approx(exact, rel=0.01)
    assert solution.solver["newton"] < 80


@pytest.mark.parametrize("fibres", [{"E": 1e4}, {"k1": 2, "k2": 5}])
def test_a_tendon_relaxes_at_large_strain(fibres):
    """Each second Piola–Kirchhoff stress is its elastic one, convolved with its own series."""
    family = Family(fibre=(1, 0, 0), relaxation=SERIES, **fibres)
    mesh = box("tetrahedron", 1)
    ramp = [[0, 0], [1, 1], [2, 1]]
    problem = tension(
        mesh,
        sections=[Section(Yeoh(C10=0.5), families=[family])],
        supports=[*rollers(mesh), Support(on="xmax", ux=0.2, amplitude=ramp)],
        loads=[],
    )

    def elastic(t):
        s = 1 + 0.2 * min(t, 1)
        if "E" in fibres:
            return fibres["E"] * (s - 1) / s
        return 4 * (s**2 - 1) * math.exp(5 * (s**2 - 1) ** 2)

    def force(t):
        s = 1 + 0.2 * min(t, 1)
        faded = sum(
            x["g"]
            / x["tau"]
            * quad(lambda r, x=x: elastic(r) * math.exp((r - t) / x["tau"]), 0, t, points=[1])[0]
            for x in SERIES
        )
        return s - s**-2 + s * (elastic(t) - faded)

    times, forces = at_times(
        solve(problem, strain="large", duration=2, steps=4), lambda step: step.reactions["xmax"][0]
    )
    assert forces == pytest.approx(list(map(force, times)), abs=1e-3 * forces.max())


def test_a_matrix_relaxes_at_large_strain():
    mesh = box("triangle")
    problem = tension(
        mesh,
        model="plane_strain",
        sections=[Section(Yeoh(C10=0.5), relaxation=SERIES)],
        supports=[*rollers(mesh), Support(on="xmax", ux=1, amplitude=1)],
        loads=[],
    )
    solution = solve(problem, strain="large", duration=3)
    assert solution.stress_at((0.5, 0.5))[0, 0] == pytest.approx((4 - 1 / 4) * relaxed(3), rel=1e-5)


def test_the_bars_hold_the_errors_in_space_and_in_time(error_bars):
    section = Section(Material.isotropic(E=3, nu=0.5), relaxation=ONE_TERM)
    load = Load(on="xmax", traction=[0, 0.01])
    elastic = cantilever(
        box("triangle", 0.03), sections=[replace(section, relaxation=())], loads=[load]
    )
    exact = crept(1) * solve(elastic, error_bars=False).displacement_at((1, 0.5))[1]
    problem = cantilever(
        box("triangle", 0.3), sections=[section], loads=[replace(load, amplitude=1)]
    )
    found = solve(problem, probes={"tip": (1, 0.5)}).quantities["tip_uy"]
    assert abs(found["value"] - exact) < found["error"] < 10 * abs(found["value"] - exact)


def test_what_cannot_relax_says_so():
    problem = cantilever(
        box("quadrilateral"), sections=[Section(ratios(1), relaxation=SERIES, density=1)]
    )
    with pytest.raises(InputError, match="only robust takes a relaxation"):
        solve(problem, formulation="Q2_CG")
    with pytest.warns(TielWarning, match="leaves out relaxation"):
        solve(replace(problem, loads=[]), analysis="modes", count=1)


def test_a_load_that_is_switched_on_and_off():
    section = Section(Material.isotropic(E=3, nu=0.5), relaxation=ONE_TERM)
    load = Load(on="xmax", traction=[0.003, 0], amplitude="(sign(t - 0.3) - sign(t - 0.4)) / 2")
    solution = solve(tension(box("triangle"), sections=[section], loads=[load]))
    exact = 1e-3 * (crept(0.7) - crept(0.6))
    assert solution.displacement_at((1, 1))[0] == pytest.approx(exact, abs=1e-6)


def test_creep_that_round_off_spoils_ends_and_says_so():
    section = Section(Material.isotropic(E=3, nu=0.3), relaxation=ONE_TERM)
    load = Load(on="xmax", traction=[3e-13, 0], amplitude=1)
    problem = tension(box("triangle"), model="plane_strain", sections=[section], loads=[load])
    with pytest.warns(TielWarning, match="round-off spoils"):
        assert solve(problem, strain="large").solver["newton"] < 200


def test_a_tolerance_holds_for_the_error_in_time_too(error_bars):
    section = Section(Material.isotropic(E=3, nu=0.5), relaxation=ONE_TERM)
    load = Load(on="xmax", traction=[0.003, 0], amplitude=1)
    problem = tension(box("triangle"), sections=[section], loads=[load])
    options = {"probes": {"tip": (1, 1)}, "quantities": ["tip_ux"], "time_tolerance": 0.1}
    solution = solve(problem, tolerance=1e-3, max_dofs=2000, **options)
    assert solution.quantities["tip_ux"]["value"] == pytest.approx(1e-3 * crept(1), rel=1e-3)
    assert len(solution.refinement) == 1


def test_advice_names_the_time_steps(error_bars, caplog):
    section = Section(Material.isotropic(E=3, nu=0.5), relaxation=[{"g": 0.9, "tau": 0.1}])
    pulse = Load(on="xmax", traction=[0.003, 0], amplitude=[[0, 0], [0.1, 1], [0.2, 0]])
    problem = tension(box("triangle"), sections=[section], loads=[pulse])
    with caplog.at_level(logging.WARNING, "tiel"):
        solve(problem, duration=5, time_tolerance=0.1)
    assert "Lower time_tolerance" in caplog.text

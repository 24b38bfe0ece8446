"""Each load and support follows its own amplitude."""

import math
from dataclasses import replace

from tiel import Constraint, Family, Load, Material, Section, Support, Yeoh, solve
from tiel.results import all_advice_on
from tiel.runtime.errors import InputError, SolveError

import numpy as np
import pytest
from helpers import CARBON, RUBBER, box, cantilever, lattice, ratios, tension

UP_AND_DOWN = [[0, 0], [0.8, 1], [2, -0.5]]
MATERIAL = Material.isotropic(E=10, nu=0.25)


def up_and_down(t):
    return np.interp(t, *np.transpose(UP_AND_DOWN))


def heated(**changes):
    section = Section(CARBON, angle=30, density=2, expansion=(1e-4, 2e-3, 2e-3))
    return cantilever(box("triangle"), sections=[section], **changes)


LOADS = {
    "traction": {"on": "xmax", "traction": [0.01, "0.02 * y"]},
    "pressure": {"on": "ymax", "pressure": 0.01},
    "point": {"at": (1, 1), "force": [0, 0.01]},
    "moment": {"on": "xmax", "moment": 0.01},
    "gravity": {"gravity": [0, -0.01]},
    "temperature": {"temperature": "1 + x"},
    "initial": {"initial_stress": {"xx": 0.01}},
    "active": {"active_stress": 0.01},
}


@pytest.mark.parametrize("name", LOADS)
def test_a_linear_body_follows_the_amplitude(name):
    whole = solve(heated(loads=[Load(**LOADS[name])]))
    found = solve(heated(loads=[Load(**LOADS[name], amplitude=UP_AND_DOWN)]), duration=2, steps=4)
    assert [step.time for step in found.history] == [0.5, 1, 1.5, 2]
    for step in found.history:
        share = up_and_down(step.time)
        for read in ("displacement_at", "stress_at"):
            exact = getattr(whole, read)((0.7, 0.4))
            assert getattr(step, read)((0.7, 0.4)) == pytest.approx(
                share * exact, abs=1e-7 * abs(exact).max()
            )
        assert step.load == pytest.approx(share * whole.load, abs=1e-12)
        assert step.energy == pytest.approx(share**2 * whole.energy, rel=1e-6, abs=1e-18)


@pytest.mark.parametrize("strain", ["small", "large"])
@pytest.mark.parametrize(
    "moving",
    [
        {"ux": 0.1, "amplitude": UP_AND_DOWN},
        {"ux": "0.1 * min(t / 0.8, 2 - 1.25 * t)"},
        {"normal": 0.1, "amplitude": UP_AND_DOWN},
        {"normal": "0.1 * min(t / 0.8, 2 - 1.25 * t)"},
    ],
)
def test_each_support_moves_by_itself(moving, strain):
    supports = [
        Support(on="xmin", ux=0),
        Support(on="ymin", uy=0),
        Support(on="ymax", uy=0.05),
        Support(on="xmax", **moving),
    ]
    problem = tension(box("triangle"), sections=[Section(MATERIAL)], supports=supports, loads=[])
    for step in solve(problem, strain=strain, duration=2, steps=4).history:
        exact = [0.06 * up_and_down(step.time), 0.02 * step.factor]
        assert step.displacement_at((0.6, 0.4)) == pytest.approx(exact, abs=1e-9)


@pytest.mark.parametrize(
    "load",
    [
        {"on": "xmax", "traction": ["0.01 * cos(t) * y", 0]},
        {"at": (1, 1), "force": ["0.01 * cos(t)", 0]},
        {"temperature": "cos(t) * x"},
    ],
)
def test_a_value_with_the_time_in_it_is_not_ramped(load):
    key = list(load)[-1]
    value = load[key]
    at_first = (
        value.replace("t)", "0)") if key == "temperature" else [value[0].replace("t)", "0)"), 0]
    )
    whole = solve(heated(loads=[Load(**{**load, key: at_first})])).displacement_at((1, 0.5))
    for step in solve(heated(loads=[Load(**load)]), duration=3, steps=3).history:
        assert step.displacement_at((1, 0.5)) == pytest.approx(
            math.cos(step.time) * whole, rel=1e-6
        )


@pytest.mark.parametrize("strain", ["small", "large"])
@pytest.mark.parametrize("p", [10, math.inf])
def test_an_unloaded_body_comes_back_to_rest_without_advice(p, strain, error_bars, caplog):
    cords = Family(E=p, angle=20, tension_only=True)
    problem = cantilever(
        box("triangle"),
        sections=[Section(RUBBER, families=[cords])],
        loads=[Load(on="xmax", traction=[0.01, 0.01], amplitude="sin(pi * t)")],
    )
    loaded, unloaded = solve(problem, strain=strain, steps=2).history
    alone = solve(replace(problem, loads=[Load(on="xmax", traction=[0.01, 0.01])]), strain=strain)
    assert loaded.displacement_at((1, 1)) == pytest.approx(alone.displacement_at((1, 1)), rel=1e-6)
    assert not unloaded.displacement.x.array.any()
    assert not unloaded.warnings


def test_no_step_passes_over_a_corner():
    """The short pulse is more than the body can bear."""
    pulse = [[0, 0], [0.41, 0], [0.42, 1], [0.43, 0]]
    problem = tension(
        lattice("quadrilateral", (1, 1), (1, 1)),
        ratios(1),
        model="plane_strain",
        loads=[
            Load(on="xmax", pressure=-1e3, amplitude=pulse),
            Load(on="ymax", pressure=-1e3, amplitude=pulse),
        ],
    )
    with pytest.raises(SolveError, match=r"beyond t = 0\.41") as caught:
        solve(problem, strain="large", steps=4)
    assert caught.value.partial.history[0].time == 0.25


def test_a_rotation_follows_its_arc_forwards_and_backwards():
    turned = ["-y - x", "x - y"]  # by a right angle
    problem = cantilever(
        box("triangle"), supports=[Support(on="xmin", u=turned, amplitude=UP_AND_DOWN)], loads=[]
    )
    for step in solve(problem, strain="large", duration=2, steps=4).history:
        angle = np.pi / 2 * up_and_down(step.time)
        assert step.displacement_at((1, 0)) == pytest.approx(
            [math.cos(angle) - 1, math.sin(angle)], abs=1e-7
        )


@pytest.mark.parametrize("key", ["axial_strain", "axial_force"])
def test_a_prism_is_pulled_in_time(key):
    problem = tension(
        box("triangle"),
        model="generalised_plane_strain",
        sections=[Section(MATERIAL)],
        loads=[Load(**{key: 0.01}, amplitude=UP_AND_DOWN)],
    )
    for step in solve(problem, duration=2, steps=4).history:
        assert getattr(step, key) == pytest.approx(0.01 * up_and_down(step.time), abs=1e-12)
        assert step.axial_force == pytest.approx(10 * step.axial_strain, abs=1e-12)


def test_a_free_body_is_balanced_at_each_time():
    loads = [Load(on=side, pressure=0.1, amplitude=UP_AND_DOWN) for side in ("xmin", "xmax")]
    problem = tension(
        box("triangle"),
        model="plane_stress",
        sections=[Section(MATERIAL)],
        supports=[],
        loads=loads,
    )
    last = solve(problem, free=True, duration=2)
    assert last.strain_at((0.3, 0.3))[0, 0] == pytest.approx(0.005)
    with pytest.raises(InputError, match="out of balance"):
        solve(replace(problem, loads=[loads[0], Load(on="xmax", pressure=0.1)]), free=True)


def test_an_active_stress_follows_the_stretch():
    """In the incompressible bar, μ (λ² − 1/λ) + λ² S = 0."""
    problem = tension(
        box("tetrahedron", 1),
        sections=[Section(Yeoh(C10=0.5), fibre=(1, 0, 0))],
        loads=[Load(active_stress="4 * t * (stretch - 0.5)")],
    )
    solution = solve(problem, strain="large")
    stretch = 1 + solution.displacement_at((1, 0.5, 0.5))[0]
    assert stretch**2 - 1 / stretch + stretch**2 * 4 * (stretch - 0.5) == pytest.approx(0, abs=1e-7)
    assert abs(solution.stress_at((0.5, 0.5, 0.5))).max() < 1e-7
    assert solution.solver["newton"] < 12
    with pytest.raises(InputError, match="needs strain"):
        solve(problem)


def test_a_rigid_face_and_another_formulation_follow_too():
    loads = [Load(on="xmax", traction=[0, 0.01], amplitude=UP_AND_DOWN)]
    problem = cantilever(box("quadrilateral"), constraints=[Constraint(rigid="xmax")], loads=loads)
    whole = solve(replace(problem, loads=[replace(loads[0], amplitude=None)]), formulation="Q2_CG")
    last = solve(problem, formulation="Q2_CG", duration=2)
    assert last.displacement_at((1, 1)) == pytest.approx(-0.5 * whole.displacement_at((1, 1)))


def test_two_amplitudes_cannot_move_one_node():
    supports = [Support(on="xmin", u=[0.1, 0]), Support(on="ymin", ux=0.1, amplitude="t^2")]
    with pytest.raises(InputError, match="Give them one amplitude"):
        solve(cantilever(box("triangle"), supports=supports))


def test_a_formula_that_ends_keeps_the_steps_before():
    loads = [Load(on="xmax", traction=[0, "0.01 * sqrt(1 - t)"])]
    with pytest.raises(SolveError, match="not finite everywhere at t = ") as caught:
        solve(cantilever(box("triangle"), loads=loads), duration=2, steps=4)
    assert [step.time for step in caught.value.partial.history] == [0.5, 1]


@pytest.mark.parametrize("inertia", [False, True])
def test_a_thin_plate_that_is_unloaded_again_is_still_said_to_need_large_strain(inertia):
    problem = cantilever(
        lattice("quadrilateral", (1, 0.01), (12, 1)),
        sections=[Section(MATERIAL, density=1e-6)],
        supports=[Support(on=side, u=[0, 0]) for side in ("xmin", "xmax")],
        loads=[Load(on="ymax", pressure=4e-6, amplitude="sin(pi * t)^2")],
    )
    solution = solve(problem, steps=2, inertia=inertia, time_tolerance=0.01)
    assert "geometric-nonlinearity" in [x.code for x in all_advice_on(solution)]


def test_a_tolerance_holds_for_the_most_loaded_step(error_bars):
    load = Load(on="xmax", traction=[0, 0.01], amplitude=[[0, 0], [0.5, 1], [1, 0]])
    problem = cantilever(box("triangle"), MATERIAL, loads=[load])
    options = {"steps": 2, "probes": {"p": (1, 0.5)}}
    coarse = solve(problem, quantities=["p_stress_xy"], **options)
    assert any(x.startswith("at t = 0.5, the mesh is too coarse") for x in all_advice_on(coarse))
    refined = solve(problem, quantities=["p_uy"], tolerance=0.003, **options)
    found = refined.history[0].quantities_at((1, 0.5))["uy"]
    assert len(refined.refinement) > 1
    assert found["error"] < 0.003 * found["value"]


def test_a_free_body_is_heated_and_only_then_pulled():
    """Until it is pulled, nothing resists its rotation."""
    pulls = [
        Load(on=side, traction=[t, 0], amplitude=[[0.5, 0], [1, 1]])
        for side, t in (("xmin", -0.1), ("xmax", 0.1))
    ]
    problem = tension(
        box("triangle"),
        sections=[Section(MATERIAL, expansion=0.01)],
        supports=[],
        loads=[Load(temperature="1 + x * y"), *pulls],
    )
    heated, pulled = solve(problem, free=True, strain="large", steps=2).history
    assert pulled.solver["newton"] < 12
    alone = solve(
        replace(problem, loads=[Load(temperature="0.5 + x * y / 2")]), free=True, strain="large"
    )
    assert heated.displacement_at((1, 1)) == pytest.approx(alone.displacement_at((1, 1)), rel=1e-6)
    assert pulled.stress_at((0.5, 0.5))[0, 0] == pytest.approx(0.1, rel=0.05)

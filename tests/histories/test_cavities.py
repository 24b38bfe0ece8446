"""Cavities: their volumes, and pressures that follow from those."""

import math
from dataclasses import replace

from tiel import Cavity, Family, Load, Material, Problem, Section, Support, solve
from tiel.runtime.errors import InputError, SolveError

import numpy as np
import pytest
from bodies import NEO_HOOKE, hollow, pressure_in_a_sphere, rollers
from helpers import lattice
from scipy.integrate import quad, solve_ivp
from scipy.optimize import brentq

SOLID = Material.isotropic(E=100, nu=0.3)
HEMISPHERE = 2 * np.pi / 3


def sphere(material=NEO_HOOKE, size=0.25, **cavity):
    return Problem(
        hollow("triangle", "disc", "xy", size=size),
        model="axisymmetric",
        sections=[Section(material)],
        supports=rollers("y"),
        cavities=[Cavity(name="air", on="bore", **cavity)],
    )


@pytest.mark.parametrize(
    ("cell", "shape", "halves", "held", "volume"),
    [
        ("triangle", "disc", "", "", np.pi),
        ("quadrilateral", "disc", "y", "y", np.pi / 2),
        ("triangle", "disc", "y", "", np.pi / 2),
        ("triangle", "disc", "xy", "xy", np.pi / 4),
        ("triangle", "disc", "xy", "", np.pi / 4 - 1 / 2),
        ("tetrahedron", "sphere", "z", "", HEMISPHERE),
        ("tetrahedron", "sphere", "xz", "x", HEMISPHERE / 2),
        ("tetrahedron", "sphere", "xyz", "xyz", HEMISPHERE / 4),
        ("tetrahedron", "tube", "", "", np.pi),
        ("tetrahedron", "tube", "y", "yz", np.pi / 2),
        ("hexahedron", "tube", "xy", "xy", np.pi / 4),
        ("tetrahedron", "tube", "xy", "xyzZ", np.pi / 4),
    ],
)
def test_openings_are_closed_by_lids_and_by_planes_of_symmetry(cell, shape, halves, held, volume):
    """The body is heated, which only scales it."""
    mesh = hollow(cell, shape, halves)
    supports = rollers(held.rstrip("Z")) + [Support(on="zmax", uz=0.01)] * ("Z" in held)
    problem = Problem(
        mesh,
        model="plane_stress" if mesh.dim == 2 else None,
        sections=[Section(SOLID, expansion=0.01)],
        supports=supports,
        loads=[Load(temperature=1)],
        cavities=[Cavity(name="air", on="bore")],
    )
    found = solve(problem, free=True).cavities["air"]
    assert found["volume"] == pytest.approx(volume * (1 + 0.01 * mesh.dim), rel=2e-3)
    assert found["volume_change"] / found["volume"] == pytest.approx(1 / (1 + 100 / mesh.dim))
    assert found["pressure"] == 0


@pytest.mark.parametrize("steps", [1, 3])
def test_a_pressure_gives_lames_change_of_volume(steps):
    first = solve(sphere(SOLID, pressure=0.3), steps=steps).history[0].cavities["air"]
    strain = 0.3 / steps * (0.4 + 1.3 * 1.5**3 / 2) / (100 * (1.5**3 - 1))
    assert first["volume_change"] == pytest.approx(3 * strain * HEMISPHERE, rel=1e-3)
    assert first["pressure"] == pytest.approx(0.3 / steps)
    back = solve(sphere(SOLID, volume_change=first["volume_change"]))
    assert back.cavities["air"] == pytest.approx(first)


def test_a_prescribed_volume_passes_the_greatest_pressure(error_bars):
    solution = solve(sphere(volume_change=26 * HEMISPHERE), strain="large", steps=4)
    for step in solution.history:
        exact = pressure_in_a_sphere(np.cbrt(1 + 26 * step.factor))
        assert step.cavities["air"]["pressure"] == pytest.approx(exact, rel=1e-3)
    found = solution.quantities["cavity_air_pressure"]
    assert abs(found["value"] - exact) < found["error"] + 1e-5 < 1e-3


def test_a_gas_is_heated():
    def gas(t, volume):
        return (1 + 5 * t) * HEMISPHERE / volume - 0.9

    for step in solve(sphere(pressure=gas), strain="large", steps=2).history:
        a = brentq(lambda a, t=step.time: gas(t, HEMISPHERE * a**3) - pressure_in_a_sphere(a), 1, 3)
        assert step.cavities["air"]["volume"] == pytest.approx(HEMISPHERE * a**3, rel=1e-3)


def test_a_pressure_volume_loop():
    """A chamber that is squeezed from outside pumps through two valves into an artery."""

    def squeeze(t):
        return 0.5 * math.sin(math.pi * t) ** 2

    def circulation(t, pressure, y):
        outflow = max(pressure - y[0], 0) / 0.05
        return [max(0.1 - pressure, 0) / 0.1 - outflow, (outflow - y[0]) / 4]

    def pressure_at(t, volume):
        return pressure_in_a_sphere(np.cbrt(volume / HEMISPHERE)) + squeeze(t)

    exact = solve_ivp(
        lambda t, x: circulation(t, pressure_at(t, x[0]), x[1:]),
        (0, 1.5),
        [HEMISPHERE, 0.3],
        t_eval=np.linspace(0.25, 1.5, 6),
        rtol=1e-9,
        atol=1e-12,
    )
    all_round = [Load(on="skin", pressure=0.5, amplitude="sin(pi * t)^2")]
    problem = replace(sphere(size=0.5, flow=circulation, initial=[0.3]), loads=all_round)
    steps = solve(problem, strain="large", duration=1.5, steps=6).history
    volumes, pressures = ([x.cavities["air"][key] for x in steps] for key in ("volume", "pressure"))
    assert np.ptp(volumes) > 0.2
    assert volumes == pytest.approx(exact.y[0], abs=2e-3)
    assert pressures == pytest.approx(list(map(pressure_at, exact.t, exact.y[0])), abs=1e-3)


def test_an_artery_is_stretched_and_then_inflated():
    """The pressure is the integral of (σθθ − σrr)/r through the incompressible wall."""
    k1, k2, angle, outer = 2.0, 1.0, math.radians(40), 1.3

    def pressure(bore, axial):
        def per_reference_radius(R):
            r = math.sqrt(bore**2 + (R**2 - 1) / axial)
            hoop = r / R
            e = max((hoop * math.cos(angle)) ** 2 + (axial * math.sin(angle)) ** 2 - 1, 0)
            fibres = 4 * k1 * e * math.exp(k2 * e**2) * (hoop * math.cos(angle)) ** 2
            return (hoop**2 - (hoop * axial) ** -2 + fibres) * R / (axial * r**2)

        return quad(per_reference_radius, 1, outer)[0]

    helices = [(0, math.sin(angle), sign * math.cos(angle)) for sign in (1, -1)]
    problem = Problem(
        lattice("quadrilateral", (0.3, 0.2), (6, 1), corner=(1, 0)),
        model="axisymmetric",
        sections=[Section(NEO_HOOKE, families=[Family(k1=k1, k2=k2, fibre=a) for a in helices])],
        supports=[
            Support(on="ymin", uy=0, uz=0),
            Support(on="ymax", uy=0.04, amplitude=[[0, 0], [1, 1]]),
        ],
        cavities=[Cavity(name="lumen", on="xmin", pressure=2, amplitude=[[1, 0], [2, 1]])],
    )
    for step in solve(problem, strain="large", duration=2, steps=4).history:
        axial = 1 + 0.2 * min(step.time, 1)
        lumen = step.cavities["lumen"]
        bore = brentq(lambda x: pressure(x, axial) - lumen["pressure"], 0.7, 1.6)  # noqa: B023
        assert lumen["pressure"] == pytest.approx(2 * max(step.time - 1, 0))
        assert lumen["volume"] == pytest.approx(np.pi * bore**2 * 0.2 * axial, rel=1e-3)


def test_mistakes_are_named():
    with pytest.raises(InputError, match="encloses no space"):
        solve(replace(sphere(), cavities=[Cavity(name="air", on="skin")]))
    with pytest.raises(InputError, match="must return 2 number"):
        solve(sphere(flow=lambda t, p, y: 1.0, initial=[0]))
    with pytest.raises(InputError, match=r"test_cavities.py:\d+: .*division"):
        solve(sphere(pressure=lambda t, volume: 1 / 0))
    with pytest.raises(InputError, match="needs the pressure of the cavity 'air' as a number"):
        solve(sphere(volume_change=1), analysis="buckling")


def test_a_pulse_in_a_function_is_not_stepped_over():
    def pump(t, pressure, y):
        return [1e-3 * max(math.sin(2 * math.pi * t), 0)]

    filled = solve(sphere(SOLID, 0.5, flow=pump), duration=2)
    assert filled.cavities["air"]["volume_change"] == pytest.approx(2e-3 / np.pi, rel=2e-3)

    pulse = [[0.3, 0], [0.32, 0.02], [0.34, 0]]
    creeping = [Section(SOLID, relaxation=[{"g": 0.5, "tau": 1}])]
    by_table, by_function = (
        solve(replace(sphere(SOLID, 0.5, **given), sections=creeping)).cavities["air"]
        for given in (
            {"pressure": 1, "amplitude": pulse},
            {"pressure": lambda t, volume: np.interp(t, *np.transpose(pulse))},
        )
    )
    assert by_function["volume_change"] == pytest.approx(by_table["volume_change"], rel=1e-3)


def test_a_volume_that_starts_to_grow_at_once_moves_an_incompressible_wall():
    rubber = Material.isotropic(E=3, nu=0.5)
    problem = sphere(rubber, 0.5, volume_change=1e-3)
    damped = [Section(rubber, density=1, damping={"stiffness": 0.01})]
    moved = solve(replace(problem, sections=damped), inertia=True, time_tolerance=0.01)
    still = solve(problem).cavities["air"]["pressure"]
    assert moved.cavities["air"]["pressure"] == pytest.approx(1.01 * still, rel=2e-3)


def test_a_pressure_beyond_the_greatest_says_to_prescribe_the_volume():
    with pytest.raises(SolveError, match=r"beyond t = 0\.82.* give the cavity a volume_change"):
        solve(sphere(size=0.5, pressure=lambda t, volume: 0.6 * t), strain="large")

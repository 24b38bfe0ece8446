"""Motion with inertia, against closed forms."""

import logging
import math
from dataclasses import replace
from unittest.mock import patch

from tiel import Family, Load, Material, Problem, Section, Support, solve
from tiel.runtime.errors import InputError

import numpy as np
import pytest
from helpers import RUBBER, box, cantilever, lattice

UNIT = Material.isotropic(E=1, nu=0)


def rod(cells=8, supports=(), loads=(), **constants):
    """Waves run along it at a speed of one."""
    return Problem(
        lattice("triangle", (1, 0.1), (cells, 1)),
        model="plane_strain",
        sections=[Section(UNIT, density=1, **constants)],
        supports=supports or [Support(on="xmin", u=[0, 0])],
        loads=loads,
    )


def at_the_end(solution):
    return np.transpose([(x.time, x.displacement_at((1, 0.05))[0]) for x in solution.history])


def oscillator(t, omega, zeta):
    """The response to a sudden load, over the static one."""
    damped = omega * np.emath.sqrt(1 - zeta**2)
    waves = np.cos(damped * t) + zeta * omega / damped * np.sin(damped * t)
    return 1 - (np.exp(-zeta * omega * t) * waves).real


def test_a_wave_runs_to_and_fro_in_a_rod():
    """The end moves at a constant speed, until the wave has come back."""
    problem = rod(20, loads=[Load(on="xmax", traction=[1e-3, 0], amplitude=1)])
    solution = solve(problem, inertia=True, duration=3.5, steps=7, time_tolerance=0.01)
    times, u = at_the_end(solution)
    assert u == pytest.approx(1e-3 * (2 - abs(times - 2)), abs=2e-5)
    halfway = solution.history[0]
    assert halfway.velocity_at((0.8, 0.05))[0] == pytest.approx(1e-3, rel=0.1)  # a front rings
    assert abs(halfway.stress_at((0.2, 0.05))[0, 0]) < 1e-6
    assert halfway.kinetic_energy == pytest.approx(halfway.energy, rel=0.01)


@pytest.mark.parametrize("steps", [1, 40])
@pytest.mark.parametrize(
    ("damping", "zeta"),
    [
        (None, 0),
        ({"mass": 0.3}, 0.3 / np.pi),
        ({"stiffness": 0.1}, 0.1 * np.pi / 4),
        ({"viscosity": 3}, 3 * np.pi / 4),
    ],
)
def test_one_mode_answers_a_sudden_load(damping, zeta, steps):
    omega = np.pi / 2
    load = Load(body_force=[f"1e-3 * {omega**2} * sin({omega} * x)", 0], amplitude=1)
    solution = solve(rod(loads=[load], damping=damping), inertia=True, duration=7, steps=steps)
    times, u = at_the_end(solution)
    exact = 1e-3 * oscillator(np.append(times, 2), omega, zeta)
    assert u == pytest.approx(exact[:-1], abs=1e-3 * exact.max())


@pytest.mark.parametrize("brief", [1e-7, 1e-4])
def test_a_load_is_let_go_at_once_on_the_way(brief):
    omega = np.pi / 2
    force = [f"1e-3 * {omega**2} * sin({omega} * x)", 0]
    load = Load(body_force=force, amplitude=[[1, 1], [1 + brief, 0]])
    times, u = at_the_end(solve(rod(loads=[load]), inertia=True, duration=3, steps=3))
    exact = 1e-3 * (oscillator(times, omega, 0) - oscillator(times - 1, omega, 0))
    assert u == pytest.approx(exact, abs=2e-6)


def test_a_damper_of_the_rods_impedance_takes_up_a_wave():
    supports = [Support(on="xmin", normal_damper=1)]
    pulse = Load(on="xmax", traction=[1e-3, 0], amplitude="sin(pi * min(t, 1))^2")
    solution = solve(
        rod(16, supports, [pulse]), inertia=True, duration=3, steps=3, time_tolerance=0.003
    )
    first, _, last = solution.history
    assert last.energy + last.kinetic_energy < 1e-4 * first.energy
    assert last.displacement_at((0.3, 0))[0] == pytest.approx(5e-4, rel=3e-3)


def test_a_normal_spring_lets_its_face_slide():
    supports = [Support(on="ymin", normal_spring=2), Support(on="xmin", ux=0)]
    problem = rod(
        supports=supports, loads=[Load(on="xmax", pressure=-0.01), Load(on="ymax", pressure=0.01)]
    )
    assert solve(problem).displacement_at((1, 0)) == pytest.approx([0.01, -0.005])
    with pytest.raises(InputError, match="along x"):
        solve(replace(problem, supports=supports[:1]))


@pytest.mark.parametrize("strain", ["small", "large"])
def test_a_free_body_falls(strain):
    problem = replace(rod(2, loads=[Load(gravity=[0, -10], amplitude=1)]), supports=[])
    solution = solve(problem, inertia=True, duration=2, strain=strain)
    assert solution.displacement_at((0.5, 0)) == pytest.approx([0, -20], abs=2e-4)
    assert solution.kinetic_energy == pytest.approx(0.1 * 20**2 / 2, rel=1e-5)


def test_a_support_shakes_the_rod():
    """Below the first frequency, and with damping, the end follows by 1/cos(kL)."""
    supports = [Support(on="xmin", u=["1e-3 * sin(t)", 0])]
    solution = solve(
        rod(4, supports, damping={"stiffness": 0.6}),
        inertia=True,
        duration=14,
        time_tolerance=0.003,
    )
    exact = 1e-3 * (np.exp(14j) / np.cos(1 / np.sqrt(1 + 0.6j))).imag
    assert solution.displacement_at((1, 0))[0] == pytest.approx(exact, abs=5e-6)


@pytest.mark.parametrize("p", [10, 1e5, math.inf])
def test_a_free_vibration_keeps_its_energy_however_stiff_the_fibres(p):
    section = Section(RUBBER, density=1, families=[Family(E=p, angle=30)])
    kick = Load(body_force=[0, "0.01 * x"], amplitude="sin(pi * min(t / 4, 1))^2")
    problem = cantilever(box("triangle"), sections=[section], loads=[kick])
    solution = solve(problem, inertia=True, duration=12, steps=6)
    energies = [step.energy + step.kinetic_energy for step in solution.history[1:]]
    assert energies == pytest.approx([energies[0]] * 5, rel=1e-3)
    assert solution.solver["newton"] < 3000


def test_a_pendulum_swings_through_a_half_circle():
    """An inextensible bar falls from level. Its period is 4 K(1/√2) √(2L/3g)."""
    section = Section(
        Material.isotropic(E=1e7, nu=0.3), density=1, families=[Family(E=math.inf, angle=0)]
    )
    problem = Problem(
        lattice("quadrilateral", (1, 0.02), (2, 1)),
        model="plane_strain",
        sections=[section],
        supports=[Support(at=(0, 0), u=[0, 0])],
        loads=[Load(gravity=[0, -1], amplitude=1)],
    )
    quarter = 1.8540747 * math.sqrt(2 / 3)
    solution = solve(problem, strain="large", inertia=True, duration=2 * quarter)
    assert solution.displacement_at((1, 0)) == pytest.approx([-1.9992, 0.04], abs=2e-3)


def test_inertia_needs_a_density_and_dampers_need_inertia():
    with pytest.raises(InputError, match="inertia needs the density"):
        solve(cantilever(box("triangle")), inertia=True)
    with pytest.raises(InputError, match="need inertia"):
        solve(rod(damping={"mass": 1}))


def shaken(material, amplitude):
    return Problem(
        lattice("triangle", (1, 1), (1, 1)),
        model="plane_stress",
        sections=[Section(material, angle=0, density=1)],
        supports=[Support(on="xmin", u=[1e-3, 0], amplitude=amplitude)],
    )


@pytest.mark.parametrize("steps", [1, 10])
@pytest.mark.parametrize("E_l", [1e9, math.inf])
@pytest.mark.parametrize(
    ("amplitude", "acceleration"),
    [
        ("1 - cos(3 * t)", lambda t: 9 * np.cos(3 * t)),
        ("t^3", lambda t: 6 * t),
        ([[0, 0], [0.45, 1]], lambda t: 0 * t),
    ],
    ids=["wave", "cubic", "ramp"],
)
def test_a_stiff_body_that_is_moved_resists_by_its_mass(amplitude, acceleration, E_l, steps):
    material = Material(E_l=E_l, E_t=1, nu_l=0, nu_t=0.3, G_l=0.4)
    if E_l < math.inf and not isinstance(amplitude, str):
        material = replace(material, E_l=1e13)  # a jolt makes a softer one ring
    solution = solve(shaken(material, amplitude), inertia=True, steps=steps)
    times, forces = np.transpose([(x.time, x.reactions["xmin"][0]) for x in solution.history])
    assert forces == pytest.approx(1e-3 * acceleration(times), abs=1e-4)
    assert solution.solver["newton"] < 600


def test_a_ringing_that_only_shorter_steps_find_is_told_of(caplog):
    problem = shaken(Material.isotropic(E=1e6, nu=0.3), "1 - cos(3 * t)")
    with caplog.at_level(logging.WARNING, "tiel"):
        solve(problem, inertia=True, error_bars=True)
    assert "a fast vibration that these damp out" in caplog.text


def test_an_endless_run_is_told_of_at_once():
    class Told(Exception):
        pass

    class Listener(logging.Handler):
        def emit(self, record):
            raise Told(record.getMessage())

    problem = shaken(Material.isotropic(E=1e8, nu=0), None)
    log = logging.getLogger("tiel")
    with (
        patch.object(log, "handlers", [Listener(logging.WARNING)]),
        patch.object(log, "isEnabledFor", lambda level: level >= logging.WARNING),
        pytest.raises(Told, match=r"at this pace .* damping"),
    ):
        solve(problem, inertia=True)


def test_a_faint_ringing_is_passed_over():
    """A stiff block swings on a spring, after a knock."""
    omega = 2 * np.pi
    problem = replace(
        shaken(Material.isotropic(E=1e8, nu=0), None),
        supports=[Support(on="xmin", spring=omega**2), Support(on="ymin", uy=0)],
        loads=[Load(on="xmax", force=[1, 0], amplitude=[[0, 0], [0.01, 1], [0.02, 0]])],
    )
    solution = solve(problem, inertia=True, duration=1.3)
    exact = 0.01 / omega * np.sin(omega * 1.29)
    assert solution.displacement_at((1, 1))[0] == pytest.approx(exact, rel=2e-3)
    assert solution.solver["newton"] < 1500


def test_a_small_stiff_body_falls_far_without_turning():
    problem = Problem(
        lattice("triangle", (0.01, 0.01), (2, 2)),
        model="plane_stress",
        sections=[Section(Material.isotropic(E=2e11, nu=0.3), density=7800)],
        loads=[Load(gravity=[0, -10], amplitude=1)],
    )
    solution = solve(problem, inertia=True, duration=20)
    assert solution.displacement_at((0.01, 0)) == pytest.approx([0, -2000], abs=2e-3)

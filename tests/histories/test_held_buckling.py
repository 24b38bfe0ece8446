"""Buckling and vibration about loads that are held, at small strain and at large."""

from dataclasses import replace

from tiel import Cavity, Constraint, Family, Load, Material, Problem, Section, Support, solve
from tiel.runtime.errors import InputError, SolveError

import numpy as np
import pytest
from bodies import NEO_HOOKE, hollow, rollers
from helpers import lattice, ratios
from scipy.optimize import brentq

EULER = np.pi**2 / 4
RISING = [[0, 0], [1, 1]]
STRAINS = ["small", "large"]


def column(*loads, **changes):
    """Its bending stiffness and its length are one, and its mass is 0.01."""
    problem = Problem(
        lattice("quadrilateral", (1, 0.01), (24, 1), corner=(0, -0.005)),
        model="plane_strain",
        sections=[Section(Material.isotropic(E=1.2e7, nu=0), density=1, expansion=1)],
        supports=[Support(on="xmin", u=[0, 0])],
    )
    return replace(problem, loads=loads, **changes)


def push(force, amplitude=None):
    return Load(on="xmax", force=[-force, 0], amplitude=amplitude)


def factors(problem, count=1, **options):
    return solve(problem, analysis="buckling", count=count, **options).buckling_factors


def distorted(x):
    inside = np.sin(np.pi * x[:, 0]) * np.cos(31 * x[:, 0] + 90 * x[:, 1])
    return x + np.outer(0.008 * inside, [1, 0])


def strip(material, angle, *loads):
    mesh = lattice("triangle", (1, 0.05), (24, 3), moved=distorted)
    return column(*loads, mesh=mesh, sections=[Section(material, angle=angle, density=1)])


@pytest.mark.parametrize("strain", STRAINS)
@pytest.mark.parametrize(("held", "unit"), [(2, 1), (-3, 1e-9), (1, 1e8)])
def test_a_column_bears_the_rest_of_eulers_load(strain, held, unit):
    problem = column(push(held, [[0, 0], [1, 0.5], [2, 1], [3, 0]]), push(unit))
    solution = solve(problem, analysis="buckling", count=2, strain=strain, duration=2)
    assert unit * solution.buckling_factors + held == pytest.approx([EULER, 9 * EULER], rel=3e-3)
    assert solution.load[0] == pytest.approx(-held)
    assert solution.factor == 0
    assert solution.problem is problem
    assert not solution.warnings


@pytest.mark.parametrize("strain", STRAINS)
def test_a_column_under_its_own_weight_has_bars(strain, error_bars):
    """Timoshenko and Gere's table: a weight of Euler's load leaves 1.72 EI/L² for the tip."""
    weight = Load(body_force=[f"-{EULER / 0.01} * t", 0])
    solution = solve(column(weight, push(1)), analysis="buckling", count=1, strain=strain)
    found = solution.quantities["buckling_factor_1"]
    assert found["value"] == pytest.approx(1.72, abs=5e-3)
    assert 0 < found["error"] < 5e-3


@pytest.mark.parametrize("strain", STRAINS)
def test_heat_adds_to_a_held_support(strain):
    """Between clamps, the critical strain is 4π² I/(A L²)."""
    critical = 4 * np.pi**2 / 1.2e5
    ends = [Support(on="xmin", ux=0), Support(on="xmax", ux=f"-{critical / 4} * t")]
    ends += [Support(at=(x, -0.005), uy=0) for x in (0, 1)]
    problem = column(Load(temperature=critical), supports=ends, model="plane_stress")
    assert factors(problem, strain=strain) == pytest.approx([0.75], rel=0.015)


@pytest.mark.parametrize("strain", STRAINS)
def test_forces_that_pinch_a_rigid_end_turn_it(strain):
    rigid = {"constraints": [Constraint(rigid="xmax")]}

    def pinch(size, amplitude=None):
        """Two forces that the rigid face bears alone, and that turn it as they would a strut."""
        return [
            Load(at=(1, y), force=[0, -size * np.sign(y)], amplitude=amplitude)
            for y in (-0.005, 0.005)
        ]

    assert factors(column(*pinch(40, RISING), *pinch(1), **rigid), strain=strain) == pytest.approx(
        [1 / 0.01 - 40], rel=3e-3
    )


def ring(**changes):
    problem = Problem(
        hollow("triangle", "disc", "xy", outer=1.05, size=0.05),
        model="plane_strain",
        sections=[Section(Material.isotropic(E=12 * (1.025 / 0.05) ** 3, nu=0), density=1)],
        supports=rollers("xy"),
    )
    return replace(problem, **changes)


@pytest.mark.parametrize("strain", STRAINS)
def test_a_ring_with_a_held_pressure_in_its_cavity(strain):
    """It buckles where the difference of the pressures is 3 EI/R³."""
    inside = Cavity(name="bore", on="bore", pressure=2, amplitude=RISING)
    problem = ring(cavities=[inside], loads=[Load(on="skin", pressure=1)])
    plain = factors(ring(loads=[Load(on="skin", pressure=1)]))
    assert plain == pytest.approx([3], rel=0.03)
    assert factors(problem, strain=strain) == pytest.approx(plain + 2, rel=0.03)


@pytest.mark.parametrize("strain", STRAINS)
def test_a_free_ring(strain):
    free = {"mesh": hollow("triangle", "disc", "", outer=1.05, size=0.1), "supports": []}
    pressure = Load(on="skin", pressure=1)
    whole = factors(ring(loads=[pressure], **free), free=True)
    problem = ring(loads=[pressure, replace(pressure, amplitude=2)], **free)
    solution = solve(problem, analysis="buckling", count=1, strain=strain, free=True)
    assert solution.buckling_factors + 2 == pytest.approx(whole, rel=3e-3)
    assert not solution.warnings


@pytest.mark.parametrize(
    ("p", "nu_t", "angle"), [(10, 0.3, 30), (1e6, 0.3, 60), (np.inf, 0.3, 0), (np.inf, 0.3, 60)]
)
def test_stiff_fibres_neither_lock_nor_slip(p, nu_t, angle):
    material = ratios(p, nu_t, 0.3)
    whole = factors(strip(material, angle, push(1)), count=2)
    problem = strip(material, angle, push(1), push(whole[0] / 4, RISING))
    assert factors(problem, 2) + whole[0] / 4 == pytest.approx(whole, rel=2e-3)
    assert factors(problem, 2, strain="large") + whole[0] / 4 == pytest.approx(whole, rel=0.02)


@pytest.mark.parametrize(("nu_t", "nu_l"), [(0.3, 0.3), (1 - 0.5e-3, 0.5)])
@pytest.mark.filterwarnings("ignore:a mode has")
def test_long_cells_along_the_fibres_have_no_false_mode(nu_t, nu_l):
    mesh = lattice("triangle", (1, 0.01), (8, 1), moved=distorted)
    problem = column(push(1), mesh=mesh, sections=[Section(ratios(1e3, nu_t, nu_l), angle=0)])
    whole = factors(problem, count=2)
    problem = replace(problem, loads=[push(1), push(whole[0] / 2, RISING)])
    assert factors(problem, 2, strain="large") + whole[0] / 2 == pytest.approx(whole, rel=5e-3)


def test_with_nothing_held_large_strain_is_linear_buckling():
    problem = column(push(1))
    assert factors(problem, strain="large") == pytest.approx(factors(problem), rel=1e-9)


def rubber(*loads, **changes):
    return column(*loads, sections=[Section(NEO_HOOKE, density=1)], **changes)


def test_a_thick_rubber_strip_has_biots_stretch():
    """Half a wave of the flexural mode, between walls along which the strip slides."""
    depth = 0.3

    def bifurcates(s):
        kh = np.pi * depth / 2 / s**2
        return np.tanh(kh) / np.tanh(s**2 * kh) - 4 * s**2 / (1 + s**4) ** 2

    stretch = brentq(bifurcates, 0.6, 0.999)
    mesh = lattice("triangle", (1, depth), (12, 4))

    def left_after(part):
        walls = [
            Support(on="xmax", ux=part * (stretch - 1), amplitude=RISING),
            Support(on="xmin", ux=1 - stretch),
            Support(at=(0, 0), uy=0),
        ]
        return factors(rubber(mesh=mesh, supports=walls), strain="large")[0]

    # The factor vanishes at the bifurcation. Before it, it leaves out that the strip will thicken.
    far, near = left_after(0.9), left_after(0.99)
    assert 0.99 + near * 0.09 / (far - near) == pytest.approx(1, abs=2e-3)
    assert far == pytest.approx(0.067, abs=5e-3)


def test_a_stretched_rubber_sheet_buckles_as_its_new_shape_does():
    """Stretched by s along z, it is √s times smaller, and its shear modulus is μ/s."""
    s = 2
    problem = rubber(
        Load(axial_strain=s - 1, amplitude=RISING),
        push(1e-7),
        model="generalised_plane_strain",
        supports=[Support(on="xmin", ux=0), Support(at=(0, -0.005), uy=0)],
    )
    on_the_new_section = EULER * (4 / s) * (0.01 / s**0.5) ** 3 / 12 * s
    assert 1e-7 * factors(problem, strain="large") == pytest.approx(
        [s * on_the_new_section], rel=2e-3
    )


def test_a_held_pressure_all_round_changes_nothing_in_rubber():
    walls = [Support(on="xmin", ux=0), Support(at=(0, -0.005), uy=0)]
    squeeze = [Load(on=x, pressure=20, amplitude=RISING) for x in ("xmax", "ymin", "ymax")]
    plain = factors(rubber(push(1e-7), supports=walls))
    for strain in STRAINS:
        found = factors(rubber(push(1e-7), *squeeze, supports=walls), strain=strain)
        assert found == pytest.approx(plain, rel=1e-3)


@pytest.mark.parametrize("strain", STRAINS)
def test_a_tolerance_refines_for_the_factor(strain, error_bars):
    mesh = lattice("triangle", (1, 0.01), (4, 1), corner=(0, -0.005))
    problem = column(push(2, RISING), push(1), mesh=mesh)
    options = {"tolerance": 0.01, "quantities": ["buckling_factor_1"], "max_dofs": 4000}
    solution = solve(problem, analysis="buckling", count=1, strain=strain, **options)
    assert len(solution.refinement) > 1
    assert solution.buckling_factors == pytest.approx([EULER - 2], rel=0.01)


@pytest.mark.filterwarnings("ignore:the equilibrium becomes unstable")
@pytest.mark.parametrize("strain", STRAINS)
def test_held_loads_that_buckle_the_body_are_refused(strain):
    with pytest.raises(SolveError, match="held loads alone buckle the body in 1 mode"):
        factors(column(push(3, RISING), push(-1)), strain=strain)


def test_mistakes_are_named():
    with pytest.raises(InputError, match="none is left"):
        factors(column(push(1, RISING)))
    cords = Family(E=1e7, fibre=[1, 0, 0], tension_only=True)
    section = Section(Material.isotropic(E=1e7, nu=0), families=[cords])
    with pytest.raises(InputError, match='Set strain = "large"'):
        factors(column(push(1, RISING), push(1), sections=[section]))


@pytest.mark.parametrize("strain", STRAINS)
def test_modes_are_those_at_the_end_of_the_duration(strain, error_bars):
    def frequency(problem, **options):
        solution = solve(problem, analysis="modes", count=1, strain=strain, **options)
        return solution.quantities["frequency_1"]

    def with_pressure(pressure, amplitude=None):
        return ring(cavities=[Cavity(name="c", on="bore", pressure=pressure, amplitude=amplitude)])

    plain = frequency(ring(loads=[Load(on="bore", pressure=3)]))
    assert plain["value"] == pytest.approx(2**0.5 * frequency(ring())["value"], rel=0.02)
    for problem in (
        with_pressure(3),
        with_pressure("1.5 * t"),
        with_pressure(6, [[0, 0], [1, 1], [2, 0.5]]),
    ):
        found = frequency(problem, duration=2)
        assert found["value"] == pytest.approx(plain["value"], rel=1e-6)
        assert found["error"] == pytest.approx(plain["error"], rel=0.3)


def test_modes_after_a_history_adapt_kappa_as_others_do():
    material = ratios(np.inf)
    plain = solve(strip(material, 0, push(1e-3)), analysis="modes", count=2)
    held = solve(strip(material, 0, push(1e-3, RISING)), analysis="modes", count=2)
    assert held.frequencies == pytest.approx(plain.frequencies, rel=1e-6)
    assert held.shapes[0].error == pytest.approx(plain.shapes[0].error, rel=1e-4)

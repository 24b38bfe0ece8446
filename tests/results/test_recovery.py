"""The recovered stress at the peaks of thin layers, against closed forms."""

import math
from dataclasses import replace

from tiel import Family, Load, Material, Orthotropic, Problem, Section, Support, solve
from tiel.formulations import CUBIC
from tiel.results import postprocessor_of
from tiel.runtime.jit import integrate
from tiel.studies.verification.manufactured import Manufactured

import numpy as np
import pytest
import ufl
from helpers import CELLS, box, faces, from_geo, lattice, model_of, ratios

WAVE = math.pi / 10
LOAD = 1e-6
PEAK = (5, 0)


def paganos_peak(material):
    """The stress under the middle of a beam 10 long and 1 deep, from Airy's function."""
    m = material
    roots = np.roots([1 / m.E_l, 2 * m.nu_l / m.E_l - 1 / m.G_l, 1 / m.E_t])
    rates = WAVE * np.sqrt(roots.astype(complex))
    rates = np.r_[rates, -rates]

    def derivative(n, y):
        return rates**n * np.exp(rates * (y - (rates.real > 0)))

    tractions = [derivative(0, 0), derivative(1, 0), derivative(1, 1), derivative(0, 1)]
    return (derivative(2, 0) @ np.linalg.solve(tractions, [0, 0, 0, LOAD / WAVE**2])).real


def half_beam(cell, material, layers=1, **section):
    mesh = lattice(cell, (5, 1), (20, 8), layers)
    return Problem(
        mesh,
        model="plane_stress",
        sections=[
            Section(material, region=str(n), **section or {"angle": 0}) for n in range(layers)
        ],
        supports=[Support(on="xmin", uy=0), Support(on="xmax", ux=0)],
        loads=[Load(on="ymax", pressure=f"{LOAD} * sin({WAVE} * x)")],
    )


def along_the_bottom(solution):
    return np.array([solution.stress_at((x, 0))[0, 0] for x in np.linspace(0, 5, 41)])


@pytest.mark.parametrize(("p", "least"), [(15, 0.995), (100, 0.995), (1e3, 0.97), (1e4, 0.75)])
@pytest.mark.parametrize("cell", CELLS[:2])
def test_paganos_beam(cell, p, least):
    """From p = 100 on, the projection alone has 98%, 82% and 44% of the peak."""
    found = along_the_bottom(solve(half_beam(cell, ratios(p)))) / paganos_peak(ratios(p))
    assert least < found[-1] <= found.max() < 1.005
    np.testing.assert_allclose(found, found[-1] * np.sin(np.linspace(0, np.pi / 2, 41)), atol=0.01)


@pytest.mark.parametrize("cell", CELLS[2:])
def test_paganos_beam_in_3d(cell):
    """Two of the points lie on edges. The projection alone has about 85% of the peak."""
    material = ratios(1e3, nu_t=0, nu_l=0)
    flat = half_beam("triangle", material)
    mesh = lattice(cell, (5, 1, 0.5), (12, 8, 2))
    supports = [*flat.supports, Support(on="zmin", uz=0)]
    beam = solve(replace(flat, mesh=mesh, model="3d", supports=supports))
    found = [beam.fibre_stress_at((*PEAK, z)) for z in (0, 0.25, 0.5)]
    np.testing.assert_allclose(
        found, paganos_peak(material), rtol=0.04 if cell == "hexahedron" else 0.08
    )


def test_cubic_elements_come_nearer():
    found = solve(half_beam("triangle", ratios(1e4)), formulation=CUBIC).fibre_stress_at(PEAK)
    assert 0.9 < found / paganos_peak(ratios(1e4)) < 1


@pytest.mark.parametrize(
    "recombine", ["", "Recombine Surface{1}; Mesh.RecombinationAlgorithm = 3;"]
)
def test_lekhnitskiis_hole(tmp_path, recombine):
    """The projection alone has 75% of the peak."""
    mesh = from_geo(
        tmp_path,
        """Point(1) = {0, 0, 0}; Point(2) = {1, 0, 0, 0.1}; Point(3) = {0, 1, 0, 0.1};
        Point(4) = {0, 80, 0, 25}; Point(5) = {80, 80, 0, 25}; Point(6) = {80, 0, 0, 25};
        Circle(1) = {2, 1, 3}; Line(2) = {3, 4}; Line(3) = {4, 5}; Line(4) = {5, 6};
        Line(5) = {6, 2}; Curve Loop(1) = {1:5}; Plane Surface(1) = {1}; Mesh.ElementOrder = 2;"""
        + recombine,
    )
    m = ratios(15)
    plate = Problem(
        mesh,
        model="plane_stress",
        sections=[Section(m, angle=0)],
        supports=[Support(on="xmin", ux=0), Support(on="ymin", uy=0)],
        loads=[Load(on="xmax", traction=[LOAD, 0])],
    )
    peak = LOAD * (1 + math.sqrt(2 * (math.sqrt(m.p) - m.nu_l) + m.E_l / m.G_l))
    found = solve(plate)
    assert 0.94 < found.fibre_stress_at((0, 1)) / peak < 1.01
    assert 0.94 < found.strain_at((0, 1))[0, 0] * m.E_l / peak < 1.01


def test_a_bend_that_springs_in_shows_little_of_its_ripple(tmp_path):
    """It has no stress, but the strain along its curved faces ripples by 5% of the expansion."""
    mesh = from_geo(
        tmp_path,
        """Point(1) = {6, 0, 0}; a[] = Extrude {4, 0, 0} { Point{1}; };
        Extrude {{0, 0, 1}, {0, 0, 0}, Pi / 2} { Curve{a[1]}; }
        Mesh.MeshSizeMax = 0.8; Mesh.ElementOrder = 2;""",
    )
    section = Section(ratios(15), fibre=["-y", "x"], expansion=(0, 1e-3, 1e-3))
    bend = Problem(mesh, model="plane_stress", sections=[section], loads=[Load(temperature=1)])
    stress = solve(bend, free=True).grid()["fibre_stress"]
    assert abs(stress).max() < 0.015 * 1e-3  # of what the matrix would bear if it were held


@pytest.mark.parametrize("model", ["plane_strain", "axisymmetric"])
def test_a_wound_tube_under_pressure(tmp_path, model):
    """Its displacement is a sum of two powers of r. The projection alone is over 10% low."""
    m = ratios(200, nu_t=0, nu_l=0)
    power = math.sqrt(m.p)
    exact = LOAD * power * (2 ** (2 * power) + 1) / (2 ** (2 * power) - 1)
    if model == "axisymmetric":
        mesh = lattice("quadrilateral", (1, 0.2), (9, 2), corner=(1, 0))
        fibre = (0, 0, 1)
        supports = [Support(on="ymin", uy=0)]
        bore = "xmin"
    else:
        mesh = from_geo(
            tmp_path,
            """Point(1) = {1, 0, 0}; a[] = Extrude {1, 0, 0} { Point{1}; Layers{8}; };
            b[] = Extrude {{0, 0, 1}, {0, 0, 0}, Pi / 2} { Curve{a[1]}; Layers{12}; Recombine; };
            Physical Surface("wall") = {b[1]}; Physical Curve("bore") = {Abs(b[3])};
            Mesh.ElementOrder = 2;""",
        )
        fibre = ["-y", "x"]
        supports = [Support(on="xmin", ux=0), Support(on="ymin", uy=0)]
        bore = "bore"
    sections = [Section(m, fibre=fibre)]
    loads = [Load(on=bore, pressure=LOAD)]
    tube = solve(Problem(mesh, model=model, sections=sections, supports=supports, loads=loads))
    assert tube.fibre_stress_at((1, 0)) == pytest.approx(exact, rel=0.03)


def test_rotation_units_and_the_fibres_sign_change_nothing(tmp_path):
    def peaks(angle, length, modulus, sign):
        c = math.cos(angle)
        s = math.sin(angle)
        mesh = from_geo(
            tmp_path,
            f"""Point(1) = {{0, 0, 0}}; L = {length};
            a[] = Extrude {{{10 * c} * L, {10 * s} * L, 0}} {{ Point{{1}}; Layers{{20}}; }};
            b[] = Extrude {{{-s} * L, {c} * L, 0}} {{ Curve{{a[1]}}; Layers{{8}}; Recombine; }};
            Physical Surface("beam") = {{b[1]}}; Physical Curve("top") = {{b[0]}};
            Physical Curve("ends") = {{Abs(b[2]), Abs(b[3])}};""",
        )
        pressure = f"{modulus * LOAD} * cos({WAVE / length} * ({c} * x + {s} * y))"
        beam = Problem(
            mesh,
            model="plane_stress",
            sections=[Section(ratios(1e3, E_t=modulus), fibre=(sign * c, sign * s))],
            supports=[Support(on="ends", normal=0)],
            loads=[Load(on="top", pressure=pressure)],
        )
        found = solve(beam, free=True)
        return [found.fibre_stress_at((c * x * length, s * x * length)) / modulus for x in (0, 7)]

    upright = peaks(0, 1, 1, 1)
    assert upright[0] == pytest.approx(paganos_peak(ratios(1e3)), rel=0.03)
    np.testing.assert_allclose(peaks(0.6, 1e-3, 2e11, -1), upright, rtol=1e-6)


def test_a_family_and_a_second_axis_are_fibres_too():
    exact = paganos_peak(ratios(1e3))
    matrix = Material.isotropic(E=1, nu=0.3)
    cords = solve(half_beam("triangle", matrix, families=[Family(E=999, angle=0)]))
    assert cords.stress_at(PEAK)[0, 0] == pytest.approx(exact, rel=0.03)
    assert cords.family_tensions_at(PEAK)[0] == pytest.approx(exact, rel=0.03)
    G = matrix.G_l
    wood = Orthotropic(E1=1, E2=1e3, E3=1, nu12=3e-4, nu13=0.3, nu23=0.3, G12=G, G13=G, G23=G)
    across = solve(half_beam("triangle", wood, angle=90))
    assert across.stress_at(PEAK)[0, 0] == pytest.approx(exact, rel=0.03)


def test_steps_and_large_strain_give_the_same_under_a_small_load():
    beam = half_beam("triangle", ratios(1e4))
    stepped = solve(beam, steps=2)
    peak = stepped.fibre_stress_at(PEAK)
    assert stepped.history[0].fibre_stress_at(PEAK) == pytest.approx(peak / 2, rel=1e-12)
    large = solve(beam, strain="large")
    assert large.fibre_stress_at(PEAK) == pytest.approx(peak, rel=1e-3)
    assert large.fibre_stretch_at(PEAK) - 1 == pytest.approx(peak / 1e4, rel=1e-2)


def test_a_mode_at_large_strain_has_the_peak_of_the_linear_mode():
    beam = half_beam("triangle", ratios(1e4), angle=0, density=1)
    modes = [solve(beam, analysis="modes", count=1, strain=x).shapes[0] for x in ("small", "large")]
    small, large = (x.fibre_stress_at(PEAK) / x.displacement_at(PEAK)[1] for x in modes)
    assert large == pytest.approx(small, rel=1e-4)


def test_the_peak_adds_no_force_to_a_section():
    beam = solve(half_beam("quadrilateral", ratios(1e4)))
    along = postprocessor_of(beam).recovery.along
    dx = ufl.dx(beam.problem.mesh.domain, degree=4)
    lower_half = ufl.conditional(ufl.SpatialCoordinate(beam.problem.mesh.domain)[1] < 0.5, 1, 0)
    force = integrate(lower_half * along * dx)
    assert force == pytest.approx(integrate(lower_half * beam.fields["T"] * dx), rel=0.01)


@pytest.mark.parametrize("p", [1e4, math.inf])
@pytest.mark.parametrize("cell", CELLS[:3])
def test_oblique_fibres_are_as_quiet_as_their_multiplier(cell, p):
    mesh = box(cell, 0.2 if cell in CELLS[:2] else 0.3)
    exact = Manufactured(mesh, "x0", faces(mesh)[1:], model_of(mesh))
    recovery = postprocessor_of(solve(exact.pose(ratios(p), 37))).recovery
    dx = ufl.dx(mesh.domain, degree=4)
    whole, projected = (
        integrate((x - exact.fibre_stress) ** 2 * dx)
        for x in (recovery.along, recovery.function[12])
    )
    assert math.sqrt(whole / projected) < 1.02


def peaks_at_faces_and_interfaces():
    """For a launch on several ranks."""
    beam = solve(half_beam("triangle", ratios(1e4), layers=2), error_bars=False)
    points = [(x, y) for x in (1.1, 2.5, 5) for y in (0, 0.05, 0.499, 0.501, 1)]
    return [beam.fibre_stress_at(point) / LOAD for point in points]

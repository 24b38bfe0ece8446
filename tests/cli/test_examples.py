"""The worked case files, each against its published or closed-form value."""

from dataclasses import replace
from functools import cache
from pathlib import Path

import tiel

import numpy as np
import pytest
import ufl
from helpers import CARBON, from_geo
from scipy.interpolate import CubicSpline
from scipy.optimize import brentq, fsolve, minimize_scalar
from touching import contact_modulus

STUDIES = Path(__file__).parents[2] / "studies"


@cache
def solved(name):
    case = tiel.read_case(STUDIES / f"{name}.toml")
    solution = tiel.solve(case.problem, **case.settings)
    tools = [solution.contacts[x.name]["force"] for x in case.problem.contacts if not x.against]
    forces = np.array([solution.load, *solution.reactions.values(), *tools])
    typical = max(
        np.abs(forces).max(), solution.energy / np.abs(solution.displacement.x.array).max()
    )
    forces[:, 0] *= case.problem.model != "axisymmetric"  # radial forces need not balance
    assert np.abs(forces.sum(axis=0)).max() < 1e-8 * typical
    return solution, case.probes


def test_nafems_le1():
    solution, probes = solved("le1")
    assert solution.stress_at(probes["D"])[1, 1] == pytest.approx(92.7, rel=0.01)
    np.testing.assert_allclose(solution.load, [27.5, 32.5])


def test_nafems_le10():
    solution, probes = solved("le10")
    assert solution.stress_at(probes["D"])[1, 1] == pytest.approx(-5.38, rel=0.02)


def test_nafems_le11():
    solution, probes = solved("le11")
    assert solution.stress_at(probes["A"])[1, 1] == pytest.approx(-105, rel=0.01)


def test_paganos_plate():
    solution, probes = solved("pagano")
    places = {"top": (0, 0), "side_x": (0, 2), "side_y": (1, 2)}
    found = [solution.stress_at(probes[name])[ij] for name, ij in places.items()]
    found.append(solution.displacement_at(probes["centre"])[2])
    np.testing.assert_allclose(found, [59.06, 3.573, 1.228, 7.530], rtol=0.01)


def test_pipes_and_paganos_free_edge():
    solution, probes = solved("free_edge")
    stress = solution.stress_at(probes["middle"])
    u = solution.displacement_at(probes["edge"])
    np.testing.assert_allclose(
        [stress[2, 2], stress[0, 2], -u[2]], [2.964, 1.154, 0.614], rtol=5e-3
    )


def endless_hose(degrees, E=2e4, mu=1, radii=(10, 11), pressure=0.01):
    """The axial strain ε and u_r at the bore. Without change of volume u_r = B/r − ε r/2."""
    points, weights = np.polynomial.legendre.leggauss(10)
    r = np.mean(radii) + np.ptp(radii) / 2 * points
    stiffness = np.zeros((2, 2))
    for radius, weight in zip(r, np.pi * r * weights * np.ptp(radii), strict=True):
        strains = np.array([[-0.5, -(radius**-2)], [-0.5, radius**-2], [1, 0]])
        cord = (
            np.array([0, np.sin(np.radians(degrees)), np.cos(np.radians(degrees))]) ** 2 @ strains
        )
        stiffness += 2 * weight * (mu * strains.T @ strains + E * np.outer(cord, cord))
    strain, B = np.linalg.solve(stiffness, [0, 2 * np.pi * pressure])
    return strain, B / radii[0] - strain * radii[0] / 2


@pytest.mark.parametrize(("degrees", "sign"), [(30, -1), (45, -1), (54, -1), (55.5, 1), (70, 1)])
def test_a_hose_shortens_or_lengthens_by_the_angle_of_its_cords(degrees, sign):
    solution, probes = solved("cord_tube")
    slope = np.tan(np.radians(degrees))
    problem = solution.problem
    families = [tiel.Family(E=2e4, fibre=[0, 1, side * slope]) for side in (1, -1)]
    solution = tiel.solve(
        replace(problem, sections=[replace(problem.sections[0], families=families)])
    )
    found = solution.strain_at(probes["bore"])[1, 1], solution.displacement_at(probes["bore"])[0]
    np.testing.assert_allclose(found, endless_hose(degrees), rtol=0.005)
    assert np.sign(found[0]) == sign


def test_lekhnitskiis_hole():
    solution, probes = solved("hole")
    K = 1 + np.sqrt(2 * (np.sqrt(10000 / 5000) - 0.3) + 10000 / 3000)
    assert solution.fibre_stress_at(probes["rim"]) == pytest.approx(K, rel=0.01)


@pytest.mark.usefixtures("error_bars")
def test_cooks_membrane_refines_itself():
    solution, probes = solved("cook")
    assert solution.displacement_at(probes["tip"])[1] == pytest.approx(0.034576, rel=0.002)


def test_code_aster_sslv121():
    solution, probes = solved("sslv121")
    found = [
        solution.displacement_at(probes[name])[i] for name, i in zip("BCD", (2, 2, 0), strict=True)
    ]
    np.testing.assert_allclose(found, [-1.721655e-6, -1.715916e-6, -6.88662e-8], rtol=1e-6)


def endless_helical_tube(C, radii, pressure):
    """u_r on the outside, the axial strain and the twist, with no axial force and no torque.

    C is in the frame r, θ, z. Lekhnitskii: u_r = A r^k + B r^−k + a ε r + b φ r², u_θ = φ r z.
    """
    k = np.sqrt(C[1, 1] / C[0, 0])
    a = (C[1, 2] - C[0, 2]) / (C[0, 0] - C[1, 1])
    b = (C[1, 4] - 2 * C[0, 4]) / (4 * C[0, 0] - C[1, 1])

    def u_r(r):
        return np.array([r**k, r**-k, a * r, b * r**2])

    def stress(r):
        strain = np.zeros((6, 4))
        strain[0] = u_r(r) / r * [k, -k, 1, 2]
        strain[1] = u_r(r) / r
        strain[2, 2] = 1
        strain[4, 3] = r
        return C @ strain

    points, weights = np.polynomial.legendre.leggauss(20)
    rings = list(zip(np.mean(radii) + np.ptp(radii) / 2 * points, weights, strict=True))
    force = sum(w * r * stress(r)[2] for r, w in rings)
    torque = sum(w * r**2 * stress(r)[4] for r, w in rings)
    unknowns = np.linalg.solve(
        [*(stress(r)[0] for r in radii), force, torque], [-pressure, 0, 0, 0]
    )
    return u_r(radii[1]) @ unknowns, *unknowns[2:]


def test_a_helically_wound_tube_twists():
    solution, probes = solved("helical_tube")
    C = solution.problem.sections[0].material.stiffness((0, np.sin(np.pi / 6), np.cos(np.pi / 6)))
    near, far = (solution.displacement_at(probes[name]) for name in ("near", "far"))
    found = near[0], (far - near)[2] / 2, (far - near)[1] / 2.5
    expected = endless_helical_tube(C, (1, 1.25), 0.01)
    np.testing.assert_allclose(found, expected, rtol=0.01)


def test_the_helical_tube_in_axisymmetry(tmp_path):
    whole, probes = solved("helical_tube")
    mesh = from_geo(
        tmp_path,
        """Point(1) = {1, 0, 0}; wall[] = Extrude {0.25, 0, 0} { Point{1}; Layers{2}; };
        Extrude {0, 30, 0} {
            Curve{wall[1]}; Layers{{2, 4, 4, 4, 2}, {1/30, 0.2, 0.8, 29/30, 1}}; Recombine; }""",
    )
    # Its y is the whole tube's z, and so its z is the whole tube's −y.
    section = tiel.Section(whole.problem.sections[0].material, fibre=[0, np.sqrt(3), -1])
    loads = [tiel.Load(on="xmin", pressure=0.01)]
    problem = tiel.Problem(mesh, model="axisymmetric", sections=[section], loads=loads)
    x, y, z = tiel.solve(problem, free=True).displacement_at((1.25, 16))
    np.testing.assert_allclose([x, -z, y], whole.displacement_at(probes["far"]), rtol=0.01)


def test_a_cross_ply_strip_bends_as_laminate_theory_says():
    solution, probes = solved("cross_ply")
    m = CARBON
    upper = m.E_l / (1 - m.nu_l**2 / m.p)  # with no strain across the width
    lower = m.E_t / (1 - m.nu_l**2 / m.p)
    A, B, D = 1e3 * (upper + lower) * np.array([1, (upper - lower) / (upper + lower) / 2, 1 / 3])
    stretch, curvature = np.linalg.solve([[A, B], [B, D]], [100, 0])
    found = [solution.stress_at(probes[name])[0, 0] for name in ("top", "bottom")]
    found.append(solution.displacement_at(probes["interface"])[1])
    expected = [
        1e3 * upper * (stretch + curvature),
        1e3 * lower * (stretch - curvature),
        -curvature * 5**2 / 2,
    ]
    np.testing.assert_allclose(found, expected, rtol=1e-4)


def test_lands_beam():
    solution, probes = solved("heart_beam")
    assert solution.displacement_at(probes["tip"])[2] == pytest.approx(4.17 - 1, rel=0.005)


def apices(solution):
    return [solution.displacement_at((0, -y))[1] for y in (17, 20)]


def test_lands_ventricle_fills():
    np.testing.assert_allclose(apices(solved("ventricle")[0]), [17 - 26.6, 20 - 28.3], rtol=0.005)


def test_lands_ventricle_contracts_and_twists():
    problem = tiel.read_case(STUDIES / "ventricle.toml").problem
    x, y = ufl.SpatialCoordinate(problem.mesh.domain)
    inner, outer = (((x / r) ** 2 + (y / (r + 10)) ** 2) ** -0.5 for r in (7, 10))
    depth = (1 - inner) / (outer - inner)
    short = 7 + 3 * depth
    long = 17 + 3 * depth
    helix = np.pi * (0.5 - depth)
    meridian = ufl.as_vector([y * short / long, -x * long / short])
    fibre = [*(ufl.sin(helix) * meridian / ufl.sqrt(ufl.dot(meridian, meridian))), ufl.cos(helix)]
    section = tiel.Section(tiel.Guccione(C=2, b_f=8, b_t=2, b_fs=4), fibre=ufl.as_vector(fibre))
    loads = [tiel.Load(on="inside", pressure=15), tiel.Load(active_stress=60)]
    solution = tiel.solve(replace(problem, sections=[section], loads=loads), strain="large")
    np.testing.assert_allclose(apices(solution), [17 - 12.347, 20 - 15.452], rtol=0.01)
    assert abs(solution.displacement_at((8, -8))[2]) > 0.1


@pytest.mark.parametrize(("angle", "expected"), [(49.98, [2.545, 2.680]), (40.02, [1.739, 1.865])])
def test_an_artery_strip_at_one_and_two_newtons(angle, expected, tmp_path):
    geometry = (STUDIES.parent / "meshes" / "artery.geo").read_text()
    for fine, coarse in (("{3, 3}", "{2, 1}"), ("{2}", "{1}"), ("{4, 5, 4}", "{2, 3, 2}")):
        geometry = geometry.replace(fine, coarse)
    case = tiel.read_case(STUDIES / "artery.toml")
    problem = replace(case.problem, mesh=from_geo(tmp_path, geometry))
    (section,) = problem.sections
    *planes, grip = problem.supports
    families = [replace(section.families[0], angle=side * angle) for side in (1, -1)]
    elongations = [0.98 * expected[0], 1.02 * expected[1]]
    forces = []
    for elongation in elongations:
        supports = [*planes, replace(grip, u=[elongation / 2, 0, 0])]
        pulled = replace(problem, sections=[replace(section, families=families)], supports=supports)
        forces.append(4 * tiel.solve(pulled, strain="large").reactions["xmax"][0])
    assert forces[0] < 1 < 2 < forces[1]
    found = np.interp(np.log([1, 2]), np.log(forces), elongations)
    np.testing.assert_allclose(found, expected, rtol=0.01)


def endless_muscle(pressure, weight, E=3e4, radii=(10, 11), angle=np.pi / 6):
    """The axial stretch and the bore, at the least energy. The wall keeps its volume."""
    R = np.linspace(*radii, 4001)

    def energy(axial, bore):
        hoop = np.sqrt(bore**2 + (R**2 - R[0] ** 2) / axial) / R
        cord = np.sqrt((hoop * np.sin(angle)) ** 2 + (axial * np.cos(angle)) ** 2) - 1
        density = (axial**2 + hoop**2 + (axial * hoop) ** -2) / 2 + E * (cord * (cord > 0)) ** 2
        return (
            np.trapezoid(2 * np.pi * R * density, R) - (pressure * np.pi * bore**2 + weight) * axial
        )

    def bore_at(axial):
        return brentq(lambda bore: energy(axial, bore + 1e-30j).imag * 1e30, 8, 20, xtol=1e-13)

    axial = brentq(lambda x: energy(x + 1e-30j, bore_at(x)).imag * 1e30, 0.7, 1)
    return axial, bore_at(axial)


def test_an_inflated_cord_wound_tube():
    solution, probes = solved("air_muscle")
    for step in solution.history[4::5]:
        axial, bore = endless_muscle(0.15 * step.factor, 20 * step.factor)
        found = step.strain_at(probes["bore"])[1, 1], step.displacement_at(probes["bore"])[0]
        np.testing.assert_allclose(found, [(axial**2 - 1) / 2, bore - 10], rtol=0.005)
    tensions = [solution.family_tensions_at((r, 59.5)) for r in np.linspace(10, 11, 7)]
    assert np.min(tensions) == 0


def found_by(name):
    case = tiel.read_case(STUDIES / f"{name}.toml")
    return tiel.solve(case.problem, **case.settings | {"probes": case.probes})


def test_nafems_fv32():
    expected = [44.623, 130.03, 162.70, 246.05, 379.90, 391.44]
    np.testing.assert_allclose(found_by("fv32").frequencies, expected, rtol=1e-3)


def test_noors_plate():
    assert found_by("noor").buckling_factors[0] == pytest.approx(22.881, rel=1e-3)


def test_a_unit_cell():
    found = found_by("unit_cell")
    assert [found.constants[x] for x in ("E3", "E1")] == pytest.approx([142.95, 9.181], rel=1e-3)


def test_szes_hinged_roof():
    """His table is for a shell. A solid yields at the hinge and under the load, so is weaker."""
    case = tiel.read_case(STUDIES / "roof.toml")
    settings = case.settings | {"until": {"crown_uy": -12.141}}  # the end of the table
    with pytest.warns(tiel.TielWarning, match="not stable"):
        solution = tiel.solve(case.problem, probes=case.probes, **settings)
    sinking = [-step.displacement_at(case.probes["crown"])[1] for step in solution.history]
    factor = CubicSpline([0, *sinking], [0, *(step.factor for step in solution.history)])
    found = factor([1.638, 4.477, 7.057, 9.339, 11.293, 12.141])
    np.testing.assert_allclose(found, [0.1980, 0.4686, 0.6381, 0.7246, 0.7421, 0.7286], rtol=0.03)
    (limit,) = solution.critical_points
    assert limit["kind"] == "limit"
    assert 3000 * limit["factor"] == pytest.approx(2226, rel=0.02)


def test_a_balloon_passes_its_greatest_pressure():
    def pressure(bore):
        skin = np.cbrt(1 + (bore**3 - 1) / 1.5**3)
        return 2 * (1 / skin + 1 / (4 * skin**4) - 1 / bore - 1 / (4 * bore**4))

    found = [step.cavities["air"]["pressure"] for step in found_by("balloon").history]
    greatest = -minimize_scalar(lambda bore: -pressure(bore), bounds=(1, 2)).fun
    assert max(found) == pytest.approx(greatest, rel=0.002)
    np.testing.assert_allclose(found, pressure(np.cbrt(np.linspace(1, 8, 21)[1:])), rtol=0.002)


def test_a_tendon_relaxes():
    history = found_by("tendon").history
    t = np.array([step.time for step in history])

    def modulus(E, *series):
        """The stress over the strain, after a ramp of one second."""
        lost = [g * (1 - tau * np.expm1(1 / tau) * np.exp(-t / tau)) for g, tau in series]
        return E * (1 - sum(lost))

    stress = 0.04 * (modulus(1, (0.5, 0.5)) + modulus(1000, (0.3, 2), (0.2, 20)))
    found = [step.reactions["ymax"][1] for step in history]
    np.testing.assert_allclose(found, np.pi * 2**2 * stress, rtol=1e-6)


def test_a_wave_in_a_rod_doubles_at_its_fixed_end():
    history = found_by("rod").history
    t = np.array([step.time for step in history])

    def pulse(distance):
        """The stress after that much travel, over the greatest pressure."""
        return -(np.sin(np.pi * np.clip((t - distance / 5000) / 1e-4, 0, 1)) ** 2)

    middle = [step.stress_at((0, 0.5))[1, 1] / 100e6 for step in history]
    foot = [-step.reactions["ymin"][1] / (np.pi * 0.01**2 * 100e6) for step in history]
    np.testing.assert_allclose(middle, pulse(0.5) + pulse(1.5), atol=0.015)
    np.testing.assert_allclose(foot, 2 * pulse(1), atol=0.015)
    assert min(foot) == pytest.approx(-2, rel=0.002)


def test_a_notched_beam_splits_near_gustafssons_load():
    """His formula is one of beam theory. The crack's tip is 120 from the bearing."""
    alpha, beta = 150 / 200, 120 / 200
    shear = np.sqrt(0.6 * (alpha - alpha**2) / 750)
    bending = beta * np.sqrt(6 * (1 / alpha - alpha**2) / 12000)
    force = 45 * 150 * np.sqrt(0.3 / 200) / (shear + bending)
    factor = solved("notched_beam")[0].cracks["notch"]["factor"]
    assert 1000 * factor == pytest.approx(force, rel=0.1)


def test_a_roller_on_oblique_fibres_follows_hertz():
    solution, _ = solved("roller")
    modulus = contact_modulus(solution.problem.sections[0].material, 45)
    half_width = np.sqrt(4 * 150 * 25 / (np.pi * modulus))
    found = solution.contacts["roller"]
    assert found["area"] == pytest.approx(2 * half_width, rel=0.02)
    assert found["max_pressure"] == pytest.approx(2 * 150 / (np.pi * half_width), rel=0.005)


def test_a_pin_bears_on_its_hole():
    """Persson's arc of contact is for a pin in an endless plate of the same isotropic material."""
    solution, _ = solved("pin")
    assert solution.contacts["bearing"]["force"][0] == pytest.approx(750)
    assert solution.failure["max_stress"]["mode"] == "shear 12"

    def mismatch(angle, E=210e3, clearance=0.03, force_per_thickness=750):
        b = np.tan(angle / 2)
        ratio = (2 - np.log(b**2 + 1) - 2 * b**4) / (np.pi * (b**2 + 1) * b**2)
        return ratio - E * clearance / force_per_thickness

    steel = replace(solution.problem.sections[1], region=None)
    found = tiel.solve(replace(solution.problem, sections=[steel])).contacts["bearing"]
    assert found["area"] / (2 * 3) == pytest.approx(brentq(mismatch, 0.1, 1.4), rel=0.03)


def test_a_tyre_bears_the_road_as_a_membrane_does():
    """The casing lies flat on the road, and goes on to the bead in an arc. It bends freely."""
    angle = np.radians(130)
    bead = 14.2 * np.array([np.sin(angle), -np.cos(angle)])
    level = -16 + 6 + 0.8  # that of the middle of the casing, above the tread

    def mismatch(unknowns):
        flat, radius, turn = unknowns
        stretch = 1 + 0.4 * radius / (1000 * 0.4)
        end = [flat + radius * np.sin(turn), level + radius * (1 - np.cos(turn))]
        return [*(end - bead), flat + radius * turn - 14.2 * angle * stretch]

    flat, *_ = fsolve(mismatch, [5, 10, 2.5])
    history = found_by("tyre").history
    assert history[1].contacts["road"]["area"] == 0
    assert history[-1].contacts["road"]["force"][1] == pytest.approx(0.4 * flat, rel=0.05)


def test_an_indented_tendon_relaxes_as_its_material_does():
    """While the contact grows, the force is the elastic one convolved with the relaxation."""
    case = tiel.read_case(STUDIES / "tendon_indentation.toml")
    (section,) = case.problem.sections
    families = [replace(family, relaxation=()) for family in section.families]
    elastic = replace(case.problem, sections=[replace(section, relaxation=(), families=families)])
    ramp = tiel.solve(elastic, strain="large", steps=5).history
    rises = np.diff([0, *(step.contacts["indenter"]["force"][2] for step in ramp)])
    history = found_by("tendon_indentation").history
    ages = np.array([step.time for step in history])[:, None] - np.linspace(0.1, 0.9, 5)
    found = [step.contacts["indenter"]["force"][2] for step in history]
    np.testing.assert_allclose(found, (0.5 + 0.5 * np.exp(-ages / 3)) @ rises, rtol=0.02)

"""Frequencies and their shapes, against published values and closed forms."""

from dataclasses import replace
from math import inf

import tiel
from tiel import Constraint, Family, InputError, Load, Material, Problem, Section, Support, solve
from tiel.mesh import panel
from tiel.runtime.jit import integrate
from tiel.runtime.parallel import WORLD

import numpy as np
import pytest
import ufl
from helpers import CARBON, RUBBER, box, cantilever, from_geo, lattice, noors_plate, ratios
from scipy.optimize import brentq

STEEL = Material.isotropic(E=200e9, nu=0.3)
PLAIN = Material.isotropic(E=1, nu=0)
CLAMP = Support(on="xmin", u=[0, 0])


def vibrating(problem, count=6, **options):
    return solve(problem, analysis="modes", count=count, **options)


def omegas(problem, count=6, **options):
    return 2 * np.pi * vibrating(problem, count, **options).frequencies


def strip(
    length, supports, loads=(), section=None, cells=20, model="plane_strain", layers=2, **more
):
    """Of unit depth, about y = 0."""
    mesh = lattice("quadrilateral", (length, 1), (cells, layers), corner=(0, -0.5))
    sections = [section or Section(PLAIN, density=1)]
    return Problem(mesh, sections=sections, supports=supports, loads=loads, model=model, **more)


def leaning(section, n=6, cell="quadrilateral", **changes):
    mesh = panel([(0, 0), (4, 0.3), (4.2, 1.2), (0, 1)], (3 * n, n), cell, WORLD)
    parts = {"supports": [Support(on="left", u=[0, 0])], "model": "plane_strain"}
    return Problem(mesh, sections=[section], **parts | changes)


def test_nafems_fv42(tmp_path):
    """A sector that slides on its sides has, if it is narrow, only the radial modes so low."""
    geometry = """Point(1) = {1.8, 0, 0}; Point(2) = {6, 0, 0}; Line(1) = {1, 2};
        Transfinite Curve{1} = 13; Mesh.ElementOrder = 2;
        made[] = Extrude {{0, 0, 1}, {0, 0, 0}, 0.03} { Curve{1}; Layers{1}; Recombine; };
        Physical Surface(1) = {made[1]}; Physical Curve("side") = {made[0]};"""
    problem = Problem(
        from_geo(tmp_path, geometry),
        model="axisymmetric",
        sections=[Section(STEEL, density=8000)],
        supports=[Support(on="ymin", uy=0), Support(on="side", normal=0)],
    )
    expected = [369.91, 838.03, 1451.2, 2117.0, 2795.8]
    np.testing.assert_allclose(vibrating(problem, 5).frequencies, expected, rtol=2e-3)


def test_nafems_fv41_a_free_tube():
    mesh = lattice("quadrilateral", (0.4, 10), (2, 20), corner=(1.8, 0))
    found = vibrating(Problem(mesh, model="axisymmetric", sections=[Section(STEEL, density=8000)]))
    expected = [0, 243.53, 377.41, 394.11, 397.72, 405.28]
    np.testing.assert_allclose(found.frequencies, expected, rtol=2e-3)
    assert found.mass == pytest.approx(8000 * np.pi * (2.2**2 - 1.8**2) * 10)
    np.testing.assert_allclose(found.effective_masses[0], [0, found.mass])


@pytest.mark.parametrize(
    ("plies", "E1", "expected"),
    [(2, 40, 0.34250), (3, 40, 0.43006), (4, 40, 0.42719), (5, 40, 0.45374), (3, 3, 0.26307)],
)
def test_noors_plates_vibrate(plies, E1, expected):
    """Noor (1973), AIAA J. 11, 1038. The last is recomputed."""
    assert 0.2 * omegas(noors_plate(plies, E1, 0.2), 1)[0] == pytest.approx(expected, rel=0.01)


def test_a_bar_has_its_modes_its_masses_and_its_stress():
    """Held from moving sideways, so u = √(2/m) sin((2n − 1) π x / 2L)."""
    supports = [Support(on="xmin", ux=0), Support(on="0", uy=0)]
    found = vibrating(strip(40, supports, section=Section(PLAIN, density=3), cells=40), 3)
    odd = np.array([1, 3, 5])
    np.testing.assert_allclose(found.frequencies, odd / (160 * np.sqrt(3)), rtol=1e-5)
    np.testing.assert_allclose(found.effective_masses[:, 0], 960 / (np.pi * odd) ** 2, rtol=1e-5)
    first = found.shapes[0]
    assert first.displacement_at([40, 0])[0] == pytest.approx(np.sqrt(2 / 120), rel=1e-6)
    assert first.stress_at([0, 0])[0, 0] == pytest.approx(np.sqrt(2 / 120) * np.pi / 80, rel=1e-3)
    assert first.energy == pytest.approx((2 * np.pi * found.frequencies[0]) ** 2 / 2)


def test_a_free_cube_has_six_zeros_and_every_repeated_mode():
    """Lamé's modes of a cube have ω = √2 π c/L for any ν. It has three of them."""
    mesh = lattice("hexahedron", (1, 1, 1), (3, 3, 3))
    found = vibrating(Problem(mesh, sections=[Section(RUBBER, density=1)]), 20)
    assert not found.frequencies[:6].any()
    _, repeats = np.unique(found.frequencies[6:].round(7), return_counts=True)
    assert repeats.tolist() == [2, 3, 3, 2, 1, 3]
    assert np.isclose(found.frequencies, np.sqrt(0.5), rtol=5e-3).sum() == 3
    np.testing.assert_allclose(found.effective_masses, np.eye(20, 3), atol=1e-9)
    u = [shape.displacement for shape in found.shapes]
    dx = ufl.dx(degree=4)
    masses = [[integrate(ufl.dot(u[i], u[j]) * dx) for i in range(4, 9)] for j in range(4, 9)]
    np.testing.assert_allclose(masses, np.eye(5), atol=1e-8)


def test_many_equal_pieces_hide_no_mode(tmp_path):
    """A search from one vector sees only one of equal modes, so the count must find the rest."""
    geometry = """Point(1) = {0, 0, 0};
        For i In {0:4}
          Point(100 + 100 * i) = {0, 2 * i, 0};
          side[] = Extrude {0, 1, 0} { Point{100 + 100 * i}; Layers{2}; };
          Extrude {4, 0, 0} { Curve{side[1]}; Layers{8}; Recombine; }
        EndFor
        Physical Surface(1) = {Surface{:}};"""
    one = strip(4, [CLAMP], cells=8)
    five = replace(one, mesh=from_geo(tmp_path, geometry))
    np.testing.assert_allclose(omegas(five, 7), omegas(one, 2).repeat(5)[:7], rtol=1e-8)


def worst_errors(p, degrees, cell, **options):
    """Of a cantilever's first six frequencies, with 2, 4 and 8 cells through its depth."""

    def found(n, **options):
        mesh = panel([(0, 0), (10, 0), (10, 1), (0, 1)], (10 * n, n), cell, WORLD)
        section = Section(ratios(p), angle=degrees, density=1)
        return omegas(
            Problem(mesh, sections=[section], supports=[CLAMP], model="plane_strain"), **options
        )

    fine = found(24)
    return np.array([abs(found(n, **options) / fine - 1).max() for n in (2, 4, 8)])


@pytest.mark.parametrize(
    ("degrees", "cell"), [(30, "triangle"), (60, "triangle"), (60, "quadrilateral")]
)
def test_oblique_fibres_converge_as_fast_when_they_cannot_stretch(degrees, cell):
    mild, rigid = (worst_errors(p, degrees, cell) for p in (10, inf))
    assert (rigid < 2 * mild).all() and rigid[0] / rigid[2] > 0.8 * mild[0] / mild[2]


def test_where_the_layer_at_a_clamp_leads_the_error_it_is_small_and_no_lock():
    assert worst_errors(inf, 30, "quadrilateral").max() < 0.005
    assert worst_errors(1e8, 30, "quadrilateral", formulation="Q2_CG").min() > 0.01


def test_stiff_fibres_that_carry_a_mode_alone():
    """Between walls that it slides on, each fibre is a rod that nothing else can relieve."""
    supports = [Support(on="xmin", ux=0), Support(on="0", uy=0)]
    section = Section(ratios(1e6, nu_l=0), angle=0, density=1)
    found = omegas(strip(10, supports, section=section, cells=10), 1)
    assert found[0] == pytest.approx(1e3 * np.pi / 20, rel=1e-3)


def beam_string(tension, length, n):
    """Simply supported, with Timoshenko's shear and without rotary inertia. E = ρ = 1."""
    k = n * np.pi / length
    return np.sqrt(k**4 / 12 / (1 + k**2 / 5) + tension * k**2)


@pytest.mark.parametrize("strain", ["small", "large"])
def test_a_taut_strip_rises_in_pitch(strain):
    supports = [Support(on="xmin", uy=0), Support(at=(0, 0), ux=0), Support(on="xmax", uy=0)]
    found, n = [], np.array([1, 2])
    for tension in (0, 2e-5, 2e-4):
        loads = [Load(on=x, traction=[s * tension, 0]) for x, s in (("xmin", -1), ("xmax", 1))]
        found.append(omegas(strip(100, supports, loads, cells=40), 2, strain=strain))
        np.testing.assert_allclose(found[-1], beam_string(tension, 100, n), rtol=2e-3)
    assert found[2][0] > 1.8 * found[0][0]


def test_cords_that_carry_the_tension_do_not_lock_its_modes():
    """Inextensible fibres along a strip leave it only shear: ρ ω² = (G + σ) k²."""
    for families in [Family(E=inf, angle=0)], [Family(E=inf, angle=0, tension_only=True)]:
        section = Section(Material.isotropic(E=2.6, nu=0.3), families=families, density=1)
        supports = [CLAMP, Support(on="xmax", uy=0)]
        problem = strip(40, supports, [Load(on="xmax", traction=[3, 0])], section, layers=10)
        np.testing.assert_allclose(omegas(problem, 2), np.pi / 20 * np.array([1, 2]), rtol=0.01)


def test_a_stretched_rubber_band_is_a_string():
    """Neo-Hookean, in plane stress at twice its length. The first Piola stress is μ (λ − λ⁻²)."""
    supports = [Support(on="xmin", ux=0), Support(on="xmax", ux=100)]
    supports += [Support(at=(x, 0), uy=0) for x in (0, 100)]
    section = Section(RUBBER, density=1)
    found = vibrating(
        strip(100, supports, section=section, model="plane_stress"), 1, strain="large"
    )
    assert found.frequencies[0] == pytest.approx(np.sqrt(1.75 / 2) / 200, rel=0.01)
    grid = found.shapes[0].grid()
    assert grid.bounds[1] == pytest.approx(200) and "fibre_stretch" not in grid.array_names


def test_a_faint_load_at_large_strain_gives_the_linear_shapes():
    section = Section(ratios(1e4), angle=35, density=1)
    linear = vibrating(leaning(section, 3), 2)
    loads = [Load(on="right", traction=[1e-7, 0])]
    large = vibrating(leaning(section, 3, loads=loads), 2, strain="large")
    np.testing.assert_allclose(large.frequencies, linear.frequencies, rtol=1e-4)
    for a, b in zip(large.shapes, linear.shapes, strict=True):
        expected = b.stress_at([1, 0.3])
        np.testing.assert_allclose(a.stress_at([1, 0.3]), expected, atol=1e-3 * abs(expected).max())


@pytest.mark.parametrize("strain", ["small", "large"])
def test_a_pendulum_swings_as_gravity_holds_it(strain):
    problem = strip(10, [Support(at=(0, 0), u=[0, 0])], [Load(gravity=[1e-7, 0])])
    assert omegas(problem, 1, strain=strain)[0] ** 2 == pytest.approx(5e-7 / (401 / 12), rel=2e-3)


@pytest.mark.parametrize("strain", ["small", "large"])
def test_a_free_body_under_pressure_keeps_its_zeros(strain):
    mesh = box("triangle")
    loads = [Load(on=side, pressure=0.01) for side in ("x0", "x1", "y0", "y1")]
    problem = cantilever(mesh, sections=[Section(RUBBER, density=1)], supports=[], loads=loads)
    found = omegas(problem, 5, strain=strain)
    assert not found[:3].any()
    np.testing.assert_allclose(found, omegas(replace(problem, loads=[]), 5), rtol=1e-3)


def test_loads_that_would_overturn_a_free_body_are_named():
    loads = [Load(on=x, traction=[s * 1e-4, 0]) for x, s in (("xmin", 1), ("xmax", -1))]
    with pytest.warns(tiel.TielWarning, match="would drive 1 of"):
        assert not omegas(strip(10, [], loads), 4)[:3].any()


def test_a_spinning_blade_stiffens_across_its_plane_and_less_within_it():
    """Wright and others (1982), J. Appl. Mech. 49, 197: 7.3604 at a rate of 6, in √(EI/ρAL⁴)."""
    unit, found = 1 / (np.sqrt(12) * 200**2), []
    for along in [0, 1, 0], [0, 0, 1]:
        spin = Load(spin={"rate": 6 * unit, "along": along})
        found.append(omegas(strip(200, [CLAMP], [spin], cells=50), 1)[0] / unit)
    np.testing.assert_allclose(found, [7.3604, np.sqrt(7.3604**2 - 36)], rtol=1e-3)


def test_each_constraint_and_support_has_its_closed_form():
    """Axial waves in a bar of unit speed and length 20: k = ω."""
    line = Support(on="0", uy=0)
    ring = strip(20, [line], constraints=[Constraint(periodic=["xmin", "xmax"])])
    np.testing.assert_allclose(omegas(ring, 5), np.pi / 10 * np.array([0, 1, 1, 2, 2]), rtol=3e-4)
    sprung = strip(20, [line, Support(on="xmin", spring=0.05)])
    root = brentq(lambda k: k * np.tan(20 * k) - 0.05, 0, 0.07)
    assert omegas(sprung, 1)[0] == pytest.approx(root, rel=1e-6)
    rigid = strip(20, [line, Support(on="xmin", normal=0)], constraints=[Constraint(rigid="xmax")])
    assert omegas(rigid, 1)[0] == pytest.approx(np.pi / 40, rel=1e-6)


MATERIALS = {
    "dispersed": Section(PLAIN, families=[Family(E=300, angle=30, dispersion=0.2)]),
    "exponential": Section(PLAIN, families=[Family(k1=20, k2=9, angle=30, dispersion=0.1)]),
    "muscle": Section(tiel.HolzapfelOgden(a=1, b=2, a_f=20, b_f=9, a_s=3, b_s=5, K=9), angle=30),
}


@pytest.mark.filterwarnings("ignore:with no load")
@pytest.mark.parametrize("model", ["plane_strain", "plane_stress"])
@pytest.mark.parametrize("name", MATERIALS)
def test_at_rest_each_law_has_the_tangent_that_a_faint_stretch_gives(name, model):
    def found(stretch, **options):
        u = [f"{stretch} * x", f"{stretch} * y"] if stretch else [0, 0]
        supports = [Support(on=side, u=u) for side in ("left", "right", "top", "bottom")]
        problem = leaning(replace(MATERIALS[name], density=1), 2, model=model, supports=supports)
        return omegas(problem, formulation="Q2_CG", **options)

    np.testing.assert_allclose(found(0), found(1e-8, strain="large"), rtol=1e-5)


def test_long_thin_cells_along_stiff_fibres_give_no_false_mode():
    """They can bend between the multipliers' nodes, until the scheme tunes itself."""
    section = Section(ratios(1e4), angle=0, density=1)
    coarse, fine = (strip(1000, [CLAMP], section=section, cells=n) for n in (20, 80))
    np.testing.assert_allclose(omegas(coarse), omegas(fine), rtol=2e-3)
    with pytest.warns(tiel.TielWarning, match="or is false"):
        omegas(replace(coarse, loads=[Load(gravity=[0, 1e-15])]), strain="large")


def test_slack_fibres_are_said_to_be_taut():
    with pytest.warns(tiel.TielWarning, match="taken as taut"):
        vibrating(leaning(replace(MATERIALS["exponential"], density=1), 3), 1)


@pytest.mark.parametrize("strain", ["small", "large"])
def test_a_prism_keeps_its_length(strain):
    problem = leaning(Section(CARBON, angle=35, density=1), 3)
    prism = replace(problem, model="generalised_plane_strain", loads=[Load(axial_force=1e-9)])
    np.testing.assert_allclose(omegas(prism, strain=strain), omegas(problem), rtol=1e-6)


def test_frames_units_and_signs_do_not_matter():
    def found(turn=0, L=1, S=1, density=1, sign=1):
        R = np.array([[np.cos(turn), -np.sin(turn)], [np.sin(turn), np.cos(turn)]])
        corners = L * np.array([(0, 0), (4, 0.3), (4.2, 1.2), (0, 1)]) @ R.T
        section = Section(ratios(inf, E_t=S), fibre=sign * R @ [1, 0.7], density=density)
        loads = [Load(on=x, pressure=0.01 * S) for x in ("left", "right", "top", "bottom")]
        mesh = panel(corners, (6, 3), "triangle", WORLD)
        problem = Problem(mesh, sections=[section], loads=loads, model="plane_strain")
        return omegas(problem) * L * np.sqrt(density / S)

    expected, random = found(), np.random.default_rng(0)
    for sign in (1, -1, 1):
        scales = 10 ** random.uniform([-6, -6, -12], [4, 11, 4])
        np.testing.assert_allclose(found(random.uniform(0, 6), *scales, sign), expected, rtol=1e-7)


def test_the_error_is_estimated_and_refined_away():
    problem = leaning(Section(ratios(10), angle=35, density=1), 2, "triangle")
    found = vibrating(problem, 3, tolerance=0.02)
    assert max(shape.error["estimate"] for shape in found.shapes) == found.error["estimate"] < 0.02
    for coarser in found.refinement[:2]:
        foreseen = np.array([shape.error["estimate"] ** 2 / 2 for shape in coarser.shapes])
        ratios_of_errors = foreseen / (coarser.frequencies / found.frequencies - 1)
        assert (ratios_of_errors > 0.7).all() and (ratios_of_errors < 9).all()


def test_a_mesh_with_fewer_modes_than_are_asked_for():
    mesh = lattice("quadrilateral", (1, 1), (1, 1))
    problem = Problem(
        mesh, model="plane_strain", sections=[Section(RUBBER, density=1)], supports=[CLAMP]
    )
    with pytest.warns(tiel.TielWarning, match="only 8 mode"):  # 12 unknowns, and 4 pressures
        assert len(omegas(problem, 30)) == 8


def becks_frequency(force):
    """The least ω of a unit cantilever under a tangent pull, by Beck's (1952) equation."""

    def determinant(w):
        root = np.sqrt(force**2 / 4 + w**2)
        a, b = np.sqrt(root + force / 2), np.sqrt(root - force / 2)
        mixed = 2 * w**2 * np.cosh(a) * np.cos(b) - force * w * np.sinh(a) * np.sin(b)
        return force**2 + 2 * w**2 + mixed

    return brentq(determinant, 0.1, 3.6)


@pytest.mark.filterwarnings("ignore:.*not conservative")
def test_a_force_that_stays_tangent_is_unstable_only_once_it_flutters():
    h = 0.01
    mesh = panel(((0, 0), (1, 0), (1, h), (0, h)), (30, 2), "triangle", WORLD)
    section = Section(Material.isotropic(E=12 / h**3, nu=0), density=1 / h)

    def pulled(force):
        parts = {"supports": [Support(on="left", u=[0, 0])], "model": "plane_strain"}
        loads = [Load(on="right", pressure=-force / h)]
        return omegas(Problem(mesh, sections=[section], loads=loads, **parts), 2)

    assert pulled(15)[0] == pytest.approx(becks_frequency(15), rel=5e-3)
    assert len(pulled(-19)) == 2
    with pytest.raises(tiel.SolveError, match="flutter"):
        pulled(-21)


def test_an_unstable_state_has_no_frequency():
    with pytest.raises(tiel.SolveError, match="is unstable in 1 mode"):
        vibrating(strip(20, [CLAMP], [Load(on="xmax", traction=[-1e-3, 0])]))


@pytest.mark.parametrize(
    ("density", "options", "words"),
    [
        (None, {}, "density of the material"),
        (0, {}, "every density is 0"),
        (1, {"count": 0}, "count needs a whole number"),
        (1, {"count": 2.5}, "count needs a whole number"),
        (1, {"solver": "iterative"}, "iterative solver cannot"),
        (1, {"analysis": "mode"}, "modes"),
        (1, {"analysis": "static", "count": 3}, "count is the number of modes"),
    ],
)
def test_refusals(density, options, words):
    with pytest.raises(InputError, match=words):
        solve(
            strip(4, [CLAMP], section=Section(PLAIN, density=density)),
            **{"analysis": "modes"} | options,
        )


def all_three_analyses():
    mesh, section = box("quadrilateral", 0.25), Section(ratios(inf), angle=30, density=1)
    free = vibrating(cantilever(mesh, sections=[section], supports=[], loads=[]), 5)
    pressed = cantilever(mesh, sections=[section], constraints=[Constraint(rigid="x1")])
    buckled = solve(pressed, analysis="buckling", count=1)
    sections = [replace(section, region="west"), Section(RUBBER, region="east")]
    cell = Problem(box("triangle", 0.25, halves=True), sections=sections, model="plane_strain")
    shapes = (shape.displacement_at([0.9, 0.8]) for shape in [*free.shapes, *buckled.shapes])
    compliance = solve(cell, analysis="homogenise").compliance
    return np.concatenate(
        [free.frequencies, buckled.buckling_factors, *shapes, *compliance]
    ).tolist()

"""Modes and buckling by number of waves, against closed forms and against the body in 3D."""

from dataclasses import replace
from functools import cache
from math import inf
from pathlib import Path

import tiel
from tiel import (
    Constraint,
    Contact,
    InputError,
    Load,
    Material,
    ParametricProblem,
    Problem,
    Section,
    Sheet,
    SolveError,
    Support,
    solve,
)
from tiel.results import advice_on

import numpy as np
import pytest
from helpers import lattice, meshed, random_material

PLAIN = Material.isotropic(E=1, nu=0.3)
GLASS = Material(E_l=8, E_t=1, nu_l=0.25, nu_t=0.3, G_l=0.5)
CARBON = Material(E_l=40, E_t=1, nu_l=0.25, nu_t=0.3, G_l=0.5)
OUTSIDE = Load(on="xmax", pressure=1)
CLAMP = Support(on="ymin", u=[0, 0])


def wall(inner, outer, length, counts, material=PLAIN, fibre=None, cell="quadrilateral", **parts):
    mesh = lattice(cell, (outer - inner, length), counts, corner=(inner, 0))
    sections = [Section(material, fibre=fibre, density=1)]
    return Problem(mesh, model="axisymmetric", **{"sections": sections} | parts)


def ring(thickness=0.02, material=PLAIN, fibre=None, cells=2, **parts):
    """Of unit mean radius, in plane strain."""
    ends = [Support(on=end, uy=0) for end in ("ymin", "ymax")]
    radii = 1 - thickness / 2, 1 + thickness / 2
    return wall(*radii, thickness, (cells, 1), material, fibre, **{"supports": ends} | parts)


def buckled(problem, waves, count=1, **options):
    return solve(problem, analysis="buckling", waves=waves, count=count, **options)


def vibrating(problem, waves, count=1, **options):
    return solve(problem, analysis="modes", waves=waves, count=count, **options)


def least(solution):
    """The factors, or else the angular frequencies."""
    values = np.array([x["value"] for x in solution.least_by_waves], dtype=float)
    return values * (2 * np.pi if solution.analysis == "modes" else 1)


def codes(solution):
    return [x.code for x in advice_on(solution)]


@pytest.mark.parametrize("size", [1e-9, 1e6])
def test_a_thin_ring_buckles_under_pressure_and_under_a_dead_load(size):
    """p = (n² − 1) EI/R³ if it follows the face, and n² EI/R³ if it keeps its direction."""
    EI = 0.02**3 / 12 / (1 - 0.3**2)
    n = np.array([2, 3, 4])
    found = buckled(ring(loads=[Load(on="xmax", pressure=size)]), [0, 1, 2, 3, 4], count=3)
    np.testing.assert_allclose(size * found.buckling_factors, (n**2 - 1) * EI, rtol=0.003)
    assert list(found.waves) == [2, 3, 4]
    assert not codes(found)
    dead = buckled(ring(loads=[Load(on="xmax", traction=[-size, 0])]), n, count=3)
    np.testing.assert_allclose(size * dead.buckling_factors, n**2 * EI / 1.01**2, rtol=0.005)


def test_a_free_ring_vibrates_as_hoppe_found_and_a_pressure_stiffens_it():
    """ω² = EI n² (n² − 1)² / (ρA R⁴ (n² + 1)), times 1 + p/p_n."""
    EI = 0.02**3 / 12 / (1 - 0.3**2)
    n = np.array([2, 3, 4])
    squares = EI / 0.02 * n**2 * (n**2 - 1) ** 2 / (n**2 + 1)
    found = vibrating(ring(), range(5), count=5)
    assert list(found.waves) == [0, 1, 2, 3, 4]
    np.testing.assert_allclose(2 * np.pi * found.frequencies, [0, 0, *squares**0.5], rtol=2e-3)
    np.testing.assert_allclose(
        found.effective_masses.sum(axis=0) / found.mass, [1, 0, 1], atol=1e-9
    )
    for strain in ("small", "large"):
        inflated = ring(loads=[Load(on="xmin", pressure=6 * EI)])
        found = vibrating(inflated, n, strain=strain)
        np.testing.assert_allclose(least(found) ** 2, squares * (1 + 6 / (n**2 - 1)), rtol=0.01)
    with pytest.raises(SolveError, match=r"unstable in 1 mode\(s\) with 2 wave"):
        vibrating(ring(loads=[Load(on="xmax", pressure=4 * EI)]), n)


def test_a_spinning_ring():
    """Without the Coriolis force, ω² gains Ω² (n⁴ − 3 n²)/(n² + 1): tension, less softening."""
    n = np.array([2, 3, 4])
    rate = 0.02
    still = least(vibrating(ring(), n))
    spun = least(vibrating(ring(loads=[Load(spin={"rate": rate})]), n))
    np.testing.assert_allclose(
        spun**2 - still**2, rate**2 * n**2 * (n**2 - 3) / (n**2 + 1), rtol=0.01
    )


@pytest.mark.parametrize("cell", ["quadrilateral", "triangle"])
def test_a_clamped_disc_has_kirchhoffs_frequencies(cell):
    """They are the roots of J_n I_n' = J_n' I_n. The axis is held otherwise for 0, 1 and more."""
    from scipy.optimize import brentq
    from scipy.special import iv, ivp, jv, jvp

    def root(n):
        return brentq(lambda k: jv(n, k) * ivp(n, k) - jvp(n, k) * iv(n, k), 2.5 + n, 4.5 + n)

    thickness = 0.005
    material = Material.isotropic(E=1, nu=0)
    disc = wall(
        0, 1, thickness, (24, 1), material, cell=cell, supports=[Support(on="xmax", u=[0, 0])]
    )
    found = vibrating(disc, range(4), count=4)
    wanted = np.array([root(n) for n in range(4)]) ** 2 * thickness / 12**0.5
    np.testing.assert_allclose(least(found), wanted, rtol=4e-3)
    assert list(found.waves) == [0, 1, 2, 0]


def test_a_shaft_sways_whether_or_not_its_axis_has_the_usual_support():
    """Euler's load and a cantilever's first frequency, which moves 61.3% of its mass."""
    shaft = wall(0, 1, 100, (1, 24), Material.isotropic(E=1, nu=0), supports=[CLAMP])
    pushed = replace(shaft, loads=[Load(on="ymax", traction=[0, -1])])
    euler = np.pi**2 / (16 * 100**2)
    for axis in ([], [Support(on="xmin", ux=0)], [Support(on="xmin", normal=0)]):
        found = buckled(replace(pushed, supports=[CLAMP, *axis]), [1])
        assert found.buckling_factors[0] == pytest.approx(euler, rel=1e-3)
    (shape,) = found.shapes
    np.testing.assert_allclose(abs(shape.displacement_at([0, 100])), [1, 0, 0], atol=2e-3)
    found = vibrating(shaft, [0, 1, 2])
    assert 2 * np.pi * found.frequencies[0] == pytest.approx(1.8751**2 / 2 / 100**2, rel=1e-3)
    np.testing.assert_allclose(found.effective_masses / found.mass, [[0.613, 0, 0.613]], atol=1e-3)
    torsion = np.pi / 200 * 0.5**0.5
    assert least(found)[0] == pytest.approx(torsion, rel=1e-5)


def test_a_twisted_shaft_buckles_into_a_helix():
    """Greenhill's torque between clamps is 2.861 π EI/L, where tan x = x."""
    ends = [CLAMP, Support(on="ymax", u=[0, 0, "1e-3*x"])]
    shaft = wall(0, 1, 200, (1, 60), Material.isotropic(E=1, nu=0), supports=ends)
    found = buckled(shaft, [1], count=2)
    torque = abs(found.reaction_moments["ymax"])
    np.testing.assert_allclose(
        torque * found.buckling_factors, np.array([4.4934, 7.7253]) * 2 * np.pi / 4 / 200, rtol=3e-3
    )


def test_a_free_sphere_has_lambs_frequencies_with_any_number_of_waves():
    """The modes of degree 2 are twisting at ω a/c = 2.5011, and at 2.6399 spheroidal if ν = 1/4."""

    def describe(gmsh):
        occ = gmsh.model.occ
        occ.intersect([(2, occ.addDisk(0, 0, 0, 1, 1))], [(2, occ.addRectangle(0, -1, 0, 1, 2))])
        occ.synchronize()
        gmsh.option.setNumber("Mesh.MeshSizeMax", 0.2)

    sections = [Section(Material.isotropic(E=2.5, nu=0.25), density=1)]
    sphere = Problem(meshed("triangle", describe, 2), sections=sections, model="axisymmetric")
    found = vibrating(sphere, range(4), count=10)
    wanted = [0] * 4 + [2.5011] * 3 + [2.6399] * 3
    np.testing.assert_allclose(2 * np.pi * found.frequencies, wanted, rtol=5e-4)
    assert list(found.waves[:4]) == [0, 0, 1, 1]
    assert sorted(found.waves[4:7]) == sorted(found.waves[7:]) == [0, 1, 2]
    np.testing.assert_allclose(found.effective_masses.sum(axis=0), found.mass, rtol=1e-6)


@pytest.mark.parametrize("p", [1e9, inf])
def test_a_ring_of_inextensible_hoops_can_only_shear_and_thicken(p):
    """Its layers slide, and so part, which leaves the modulus 1/(1/G + 1/(n² E)).

    Its faces have boundary layers of no thickness, for which it needs many cells.
    """
    material = Material(E_l=p, E_t=1, nu_l=0, nu_t=0, G_l=0.4)
    n = np.array([2, 3, 5])
    squares = (n**2 - 1) ** 2 / (n**2 + 1) / (1 / 0.4 + 1 / n**2)
    np.testing.assert_allclose(
        least(vibrating(ring(0.02, material, [0, 0, 1], 200), n)) ** 2, squares, rtol=2e-3
    )


def test_a_ring_of_incompressible_rubber_does_not_lock():
    rubber = ring(0.02, Material.isotropic(E=1, nu=0.5), loads=[OUTSIDE])
    wanted = 3 * 0.02**3 / 12 / (1 - 0.5**2)
    assert buckled(rubber, [2]).buckling_factors[0] == pytest.approx(wanted, rel=0.005)


@cache
def tube_in_3d(around, along):
    """Between the radii 0.9 and 1.1, and 3 long. Its faces have the names of a `wall`'s sides."""
    sides = {"xmin": "inner", "xmax": "outer", "ymin": "foot", "ymax": "head"}

    def describe(gmsh):
        occ = gmsh.model.occ
        section = [(2, occ.addRectangle(0.9, 0, 0, 0.2, 3))]
        for _ in range(3):
            section = occ.revolve(section, 0, 0, 0, 0, 1, 0, 2 * np.pi / 3)[:1]
        occ.removeAllDuplicates()
        occ.synchronize()
        for _, line in gmsh.model.getEntities(1):
            cells = {0.2: 1, 3: along}.get(round(occ.getMass(1, line), 6), around // 3)
            gmsh.model.mesh.setTransfiniteCurve(line, cells + 1)
        areas = {side: [] for side in sides.values()}
        for _, face in gmsh.model.getEntities(2):
            gmsh.model.mesh.setTransfiniteSurface(face)
            gmsh.model.mesh.setRecombine(2, face)
            radius = round(occ.getMass(2, face) / (2 * np.pi), 3)
            height = round(occ.getCenterOfMass(2, face)[1], 3)
            side = {0: "foot", 3: "head"}.get(height) or {0.9: "inner", 1.1: "outer"}.get(radius)
            areas.get(side, []).append(face)
        for _, volume in gmsh.model.getEntities(3):
            gmsh.model.mesh.setTransfiniteVolume(volume)
        for side, faces in areas.items():
            gmsh.model.addPhysicalGroup(2, faces, name=side)
        gmsh.model.addPhysicalGroup(3, [x for _, x in gmsh.model.getEntities(3)], name="wall")

    return meshed("tetrahedron", describe, 2)  # which splits no cell, so they stay hexahedra


def both_ways(supports, loads, constraints=(), material=GLASS, counts=(36, 4)):
    """A tube whose fibres wind and lean, in axisymmetry and in 3D. Vectors are along y alone."""
    r = "sqrt(x**2 + z**2)"
    fibre = [f"(0.2*x - 0.8*z)/{r}", "0.6", f"(0.2*z + 0.8*x)/{r}"]
    parts = {"supports": supports, "loads": loads, "constraints": constraints}
    sections = [Section(material, fibre=fibre, density=1)]
    whole = Problem(tube_in_3d(*counts), sections=sections, **parts)
    sides = {"inner": "xmin", "outer": "xmax", "foot": "ymin", "head": "ymax", None: None}

    def flat(part):
        key = "rigid" if isinstance(part, Constraint) else "on"
        changes = {key: sides[getattr(part, key)]}
        if getattr(part, "moment", None):
            changes["moment"] = part.moment[1]
        return replace(part, **changes)

    parts = {key: list(map(flat, x)) for key, x in parts.items()}
    return wall(0.9, 1.1, 3, (1, counts[1]), material, [0.2, 0.6, 0.8], **parts), whole


def with_twins(values, waves):
    return np.repeat(values, 1 + (waves > 0))


FOOT = Support(on="foot", u=[0, 0, 0])
HEAD = Constraint(rigid="head")
PUSH = Load(on="head", force=[0, -0.3, 0])
TORQUE = Load(on="head", moment=[0, 0.5, 0])
SQUEEZE = Load(on="outer", pressure=0.1)
TUBES = {
    "torque": ([FOOT], [PUSH, TORQUE, SQUEEZE], [HEAD]),
    "springs": ([Support(on="foot", spring=0.5), Support(on="inner", normal_spring=0.01)], [PUSH]),
    "sleeve": ([FOOT, Support(on="inner", normal=0)], [PUSH, TORQUE]),
}


@pytest.mark.filterwarnings("ignore:a load that follows", "ignore:at the first factor")
@pytest.mark.parametrize("case", TUBES)
def test_a_wound_tube_buckles_as_it_does_in_3d(case):
    flat, whole = both_ways(*TUBES[case])
    found = buckled(flat, range(6), count=3)
    wanted = solve(whole, analysis="buckling", count=3 + np.count_nonzero(found.waves))
    factors = with_twins(found.buckling_factors, found.waves)
    np.testing.assert_allclose(factors, wanted.buckling_factors, rtol=4e-3)


def test_a_free_tube_with_a_rigid_end_vibrates_as_it_does_in_3d():
    flat, whole = both_ways([], [], [HEAD])
    found = vibrating(flat, range(5), count=8)
    wanted = solve(whole, analysis="modes", count=14)
    np.testing.assert_allclose(
        with_twins(found.frequencies, found.waves), wanted.frequencies, rtol=3e-3
    )


def test_a_tube_that_is_built_in_sways_as_a_column():
    """Nothing but uy holds it. Euler's 617 is a quarter of the factor with no waves."""
    parts = {
        "supports": [Support(on="ymin", uy=0)],
        "loads": [Load(on="ymax", traction=[0, -1])],
    }
    tube = wall(4.9, 5.1, 100, (1, 50), Material.isotropic(E=2e5, nu=0.3), **parts)
    found = buckled(tube, range(5))
    euler = np.pi**2 * 2e5 * (5.1**2 + 4.9**2) / 4 / (4 * 100**2)
    assert found.buckling_factors[0] == pytest.approx(
        euler / (1 + euler / (2e5 / 2.6 * 0.53)), rel=5e-3
    )
    assert list(found.waves) == [1] and found.problem is tube
    plain = solve(tube, analysis="buckling", count=1)
    assert least(found)[0] == pytest.approx(plain.buckling_factors[0], rel=1e-7)
    assert found.energy == pytest.approx(plain.energy, rel=1e-9)
    assert plain.waves is None and "only-2d-modes" in codes(plain)
    assert "only-2d-modes" not in codes(found)
    with pytest.raises(InputError, match="free to move along the axis"):
        buckled(replace(tube, supports=[]), [1])


def wound(material=CARBON, fibre=(0.2, 0.6, 0.8), scale=1, counts=(2, 6), **parts):
    parts = {"supports": [CLAMP, Support(on="ymax", u=[0, 0])]} | parts
    return wall(0.95 * scale, 1.05 * scale, 2 * scale, counts, material, fibre, **parts)


@pytest.mark.parametrize("seed", range(3))
def test_units_signs_and_mirrors_do_not_matter(seed):
    """And with no waves, the modes are those that the axisymmetric model has."""
    random = np.random.default_rng(seed)
    material = random_material(random, decades=(2, 6))
    fibre = random.normal(size=3)
    scale = 10 ** random.uniform(-3, 3)
    problem = wound(material, fibre)
    found = vibrating(problem, [0, 1, 3], count=4)
    other = vibrating(wound(material, -fibre * [1, 1, -1], scale), [3, 0, 1, 1], count=4)
    np.testing.assert_allclose(scale * other.frequencies, found.frequencies, rtol=1e-6)
    np.testing.assert_allclose(scale * least(other), least(found), rtol=1e-6)
    plain = solve(problem, analysis="modes", count=1)
    assert least(found)[0] == pytest.approx(2 * np.pi * plain.frequencies[0], rel=1e-6)


def test_a_tie_of_unlike_meshes_and_a_periodic_pair_carry_waves():
    def describe(gmsh):
        for name, start, size in (("lower", 0, 0.07), ("upper", 1, 0.045)):
            half = gmsh.model.occ.addRectangle(0.9, start, 0, 0.2, 1)
            gmsh.model.occ.synchronize()
            gmsh.model.addPhysicalGroup(2, [half], name=f"{name} half")
            gmsh.model.addPhysicalGroup(1, [3 if start == 0 else 5], name=name)
            gmsh.model.mesh.setSize(gmsh.model.getBoundary([(2, half)], recursive=True), size)

    whole = wall(0.9, 1.1, 2, (3, 30), GLASS, [0.2, 0.6, 0.8])
    tied = replace(
        whole, mesh=meshed("triangle", describe), constraints=[Constraint(tie=["lower", "upper"])]
    )
    np.testing.assert_allclose(
        *(vibrating(x, range(4), 8).frequencies for x in (tied, whole)), rtol=1e-3
    )
    endless = ring(supports=[], constraints=[Constraint(periodic=["ymin", "ymax"])])
    np.testing.assert_allclose(*(least(vibrating(x, [2, 3])) for x in (endless, ring())), rtol=1e-6)


@pytest.mark.filterwarnings("ignore:a mode has")
def test_a_large_rigid_rotation_changes_no_mode():
    """The fibres are stiff, and the end is rigid, so multipliers and a face turn with the body."""
    problem = wound(supports=[CLAMP], constraints=[Constraint(rigid="ymax")])
    turn = Support(on="ymin", u=["x*(cos(1) - 1)", 0, "x*sin(1)"])
    still = vibrating(
        replace(problem, supports=[Support(on="ymin", u=[0, 1e-9])]), range(4), 4, strain="large"
    )
    turned = vibrating(replace(problem, supports=[turn]), range(4), 4, strain="large")
    np.testing.assert_allclose(turned.frequencies, still.frequencies, rtol=1e-6)
    linear = vibrating(problem, range(4), 4)
    np.testing.assert_allclose(still.frequencies, linear.frequencies, rtol=1e-3)
    for a, b in zip(still.shapes, linear.shapes, strict=True):
        wanted = b.stress_at([1, 0.9])
        np.testing.assert_allclose(a.stress_at([1, 0.9]), wanted, atol=0.01 * abs(wanted).max())


def test_rigid_modes_stay_free_at_large_strain():
    """A tube twists freely on a mandrel that stretches it, and swings if its ends are pulled."""
    mandrel = [Support(on="ymin", uy=0), Support(on="xmin", normal=-0.1)]
    stretched = wound(supports=mandrel)
    found = vibrating(stretched, [0], 3, strain="large").frequencies
    plain = solve(stretched, analysis="modes", count=3, strain="large").frequencies
    np.testing.assert_allclose(found, plain, rtol=1e-6)
    pulls = [Load(on="ymin", traction=[0, -1e-4]), Load(on="ymax", traction=[0, 1e-4])]
    free = wound(supports=[], constraints=[Constraint(rigid="ymax")], loads=pulls)
    pendulum = 1e-4 / (2**2 / 12 + (0.95**2 + 1.05**2) / 4)
    for strain in ("small", "large"):
        found = 2 * np.pi * vibrating(free, [1], 2, strain=strain).frequencies
        np.testing.assert_allclose(found**2, [0, pendulum], rtol=2e-3)


@pytest.mark.parametrize("strain", ["small", "large"])
def test_a_held_pressure_leaves_the_rest_of_the_rings(strain):
    whole = 3 * 0.02**3 / 12 / (1 - 0.3**2)
    held = ring(loads=[OUTSIDE, Load(on="xmax", pressure=0.75 * whole, amplitude=1)])
    assert buckled(held, [2, 3], strain=strain).buckling_factors[0] == pytest.approx(
        whole / 4, rel=0.01
    )
    too_much = ring(loads=[OUTSIDE, Load(on="xmax", pressure=1.1 * whole, amplitude=1)])
    with pytest.raises(SolveError, match=r"in 1 mode\(s\) with 2 wave"):
        buckled(too_much, [2, 3], strain=strain)


def test_a_shape_has_the_rings_bending_stress_and_unit_size():
    """Its radial displacement is cos nθ, and its change of curvature (n² − 1) times that."""
    (shape,) = buckled(ring(loads=[OUTSIDE]), [3]).shapes
    u = shape.displacement_at([1, 0])
    np.testing.assert_allclose(abs(u), [1, 0, 0], atol=1e-3)
    outer, inner = (shape.stress_at([r, 0.01])[2, 2] for r in (1.01, 0.99))
    assert (outer - inner) / 2 == pytest.approx(u[0] * 8 * 0.01 / (1 - 0.3**2), rel=2e-3)
    grid = shape.grid()
    assert (grid["waves"] == 3).all()
    assert grid["displacement_sine"][:, 2].mean() == pytest.approx(-u[0] / 3, rel=2e-3)


@pytest.mark.parametrize(
    ("waves", "missing"),
    [([0, 1, 2, 3], "4"), ([5, 6, 7], "4"), ([2, 4, 6], "3 and 5"), ([3, 4, 5], None)],
)
def test_it_warns_if_a_lower_factor_may_lie_beyond(waves, missing):
    """The least is with four waves."""
    found = buckled(wound(GLASS, loads=[OUTSIDE]), waves)
    advice = [x for x in advice_on(found) if x.code == "too-few-waves"]
    assert [f"Add {missing} to" in x for x in advice] == [True] * (missing is not None)


def test_error_bars_hold_the_truth_and_a_tolerance_closes_them(error_bars):
    coarse = wound(GLASS, counts=(1, 4), cell="triangle", loads=[OUTSIDE])
    truth = buckled(wound(GLASS, counts=(3, 60), loads=[OUTSIDE]), [3, 4], 2, error_bars=False)
    found = buckled(coarse, [3, 4], 2)
    for entry, value in zip(found.least_by_waves, least(truth), strict=True):
        assert entry["error"] / 10 < abs(entry["value"] - value) < entry["error"]
    first = found.quantities["buckling_factor_1"]
    assert first["error"] == pytest.approx(found.least_by_waves[1]["error"])
    refined = buckled(coarse, [3, 4], tolerance=0.005, quantities=["buckling_factor_1"])
    assert len(refined.refinement) > 1
    assert refined.buckling_factors[0] == pytest.approx(truth.buckling_factors[0], rel=0.005)


def test_derivatives_by_parameters():
    """A ring's pressure goes as E/(1 − ν²)."""

    def build(E, nu):
        return ring(material=Material.isotropic(E=E, nu=nu), loads=[OUTSIDE])

    options = {"analysis": "buckling", "waves": [2, 3], "quantities": ["buckling_factor_1"]}
    found = ParametricProblem(build, {"E": 2.0, "nu": 0.3}, count=1, **options).solve()
    entry = found.quantities["buckling_factor_1"]
    assert entry["derivatives"]["E"] == pytest.approx(entry["value"] / 2, rel=3e-4)
    assert entry["derivatives"]["nu"] == pytest.approx(entry["value"] * 0.6 / 0.91, rel=2e-3)


REFUSED = [
    ({}, {"waves": 2}, "list of whole numbers"),
    ({}, {"waves": []}, "list of whole numbers"),
    ({}, {"waves": [1, -1]}, "list of whole numbers"),
    ({}, {"waves": [1.5]}, "list of whole numbers"),
    ({}, {"waves": [True]}, "list of whole numbers"),
    ({}, {"waves": [[1], 2]}, "list of whole numbers"),
    ({}, {"waves": "12"}, "list of whole numbers"),
    ({"model": "plane_strain"}, {}, "axisymmetric"),
    ({}, {"analysis": "static"}, "those of modes"),
    ({}, {"formulation": "Q2_CG"}, "only robust"),
    ({}, {"imperfection": 0.1}, "imperfection"),
    ({}, {"kappa": {}}, "its own kappa"),
    ({"loads": [Load(on="ymax", moment=1)]}, {"strain": "large"}, "a moment"),
    (
        {
            "contacts": [
                Contact(name="lid", on="ymax", plane={"through": [0, 1], "normal": [0, -1]})
            ]
        },
        {},
        "a contact",
    ),
]


@pytest.mark.parametrize(("parts", "options", "words"), REFUSED)
def test_what_is_refused(parts, options, words):
    with pytest.raises(InputError, match=words):
        solve(replace(ring(), **parts), **{"analysis": "modes", "waves": [2]} | options)


def sanders_pressure(n, R=51, L=400, t=2, angles=(90, 55, -55, -55, 55, 90)):
    """That of the example as a clamped shell, by Ritz's method with amplitudes of exp(inθ).

    Transverse shear softens its bending as it does a ring's, with the plies' mean modulus.
    """
    from scipy.linalg import eigh

    Q = np.linalg.inv([[1 / 14e4, -0.3 / 14e4, 0], [-0.3 / 14e4, 1e-4, 0], [0, 0, 1 / 5000]])
    z = np.linspace(-t / 2, t / 2, len(angles) + 1)
    A, D = np.zeros((2, 3, 3))
    for angle, low, high in zip(np.radians(angles), z[:-1], z[1:], strict=True):
        c, s = np.cos(angle), np.sin(angle)
        T = np.array(
            [[c * c, s * s, c * s], [s * s, c * c, -c * s], [-2 * c * s, 2 * c * s, c * c - s * s]]
        )
        A += T.T @ Q @ T * (high - low)
        D += T.T @ Q @ T * (high**3 - low**3) / 3
    D /= 1 + n**2 * D[1, 1] / (R**2 * 5 / 6 * 4660 * t)
    x, weights = np.polynomial.legendre.leggauss(60)
    Legendre = np.polynomial.Legendre
    ends = Legendre.fromroots([-1, 1])

    def amplitude(field, order=0):
        basis = [Legendre.basis(k) * ends ** (1 + (field == 2)) for k in range(30)]
        table = np.transpose([f.deriv(order)(x) for f in basis]) * (2 / L) ** order
        return np.kron(np.eye(3)[field], table)

    def work(a, b):
        return a.conj().T * weights @ b

    (u, du), (v, dv), (w, dw) = ((amplitude(i), amplitude(i, 1)) for i in range(3))
    m = 1j * n
    strains = [du, (m * v + w) / R, m * u / R + dv]
    twist = (1.5 * dv - 2 * m * dw - m * u / (2 * R)) / R
    bends = [-amplitude(2, 2), (m * v - m * m * w) / R**2, twist]
    K = sum(
        C[i, j] * work(e[i], e[j])
        for C, e in ((A, strains), (D, bends))
        for i, j in np.ndindex(3, 3)
    )
    G = sum(work(y, y) for y in (m * w - v, m * v + w, m * u)) / R
    G += A[0, 1] / A[1, 1] * R * sum(work(y, y) for y in (du, dv, dw))
    G -= (work(w, w + m * v) + work(v, v - m * w)) / R + work(w, du) - work(u, dw)
    return 1 / eigh(G, K, eigvals_only=True)[-1]


def test_the_example_buckles_as_a_laminated_shell_does():
    """The shell has no boundary layer in its prestress."""
    case = tiel.read_case(Path(__file__).parents[2] / "studies/wound_tube.toml")
    found = solve(case.problem, **case.settings)
    assert list(found.waves) == [2, 3, 3, 3]
    np.testing.assert_allclose(least(found)[2:4], [sanders_pressure(n) for n in (2, 3)], rtol=0.005)


def test_a_sheet_of_inextensible_cords_has_its_modes_in_3d():
    cords = Sheet(
        name="cords", on="outer", stiffness=inf, fibre=[0, 1, 0], angle=[55, -55], mass_per_area=0.1
    )
    flat, whole = both_ways([FOOT], [])
    found = vibrating(replace(flat, sheets=[replace(cords, on="xmax")]), range(4), count=3)
    wanted = solve(replace(whole, sheets=[cords]), analysis="modes", count=5).frequencies
    np.testing.assert_allclose(with_twins(found.frequencies, found.waves), wanted, rtol=5e-3)


def on_any_ranks():
    """A solid shaft with stiff helical fibres and a rigid end, which is free to move sideways."""
    parts = {
        "supports": [Support(on="ymin", uy=0)],
        "constraints": [Constraint(rigid="ymax")],
    }
    shaft = wall(0, 1, 6, (2, 6), CARBON, [0, 0.6, 0.8], **parts)
    modes = vibrating(shaft, range(3), count=5)
    pushed = replace(shaft, loads=[Load(on="ymax", force=[0, -1])])
    shapes = [x.displacement_at([0.7, 5]) for x in modes.shapes]
    factors = buckled(pushed, [1], free=True).buckling_factors
    return np.concatenate([modes.frequencies, least(modes), *shapes, factors]).tolist()

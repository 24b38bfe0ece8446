"""Derivatives by numbers, against closed forms and against differences of plain solves."""

import math
from dataclasses import replace

from tiel import (
    Cavity,
    Constraint,
    Contact,
    Family,
    Hyperelastic,
    InputError,
    Load,
    Material,
    MooneyRivlin,
    ParametricProblem,
    Problem,
    Section,
    Support,
    TielWarning,
    solve,
)
from tiel.analyses.derivatives import linearised, neighbourhood
from tiel.analyses.following import Followers
from tiel.materials import modal_law
from tiel.results import postprocessor_of, value_of

import numpy as np
import pytest
import ufl
from helpers import KAW, box, cantilever, lattice, orthotropic, ratios, tension

PROBES = {"tip": (1, 0.6), "mid": (0.43, 0.52)}


@pytest.fixture
def followed(monkeypatch):
    """Every neighbour must come from the solve's own tangent."""
    monkeypatch.setattr(neighbourhood, "_on_its_own", lambda *_: pytest.fail("solved on its own"))


def extrapolated(build, values, name, quantities, step=2e-3, **options):
    """Richardson's extrapolation of two central differences of whole solves."""

    def read(share):
        solution = solve(build(**values | {name: values[name] * (1 + share)}), **options)
        return np.array([value_of(solution, x, options.get("probes", {})) for x in quantities])

    wide, narrow = ((read(h) - read(-h)) / (2 * h * values[name]) for h in (step, step / 2))
    return (4 * narrow - wide) / 3


def assert_derivatives(build, values, quantities, rtol=1e-5, step=2e-3, **options):
    solution = ParametricProblem(build, values, quantities=quantities, **options).solve()
    entries = [solution.quantities[name] for name in quantities]
    for name, value in values.items():
        expected = extrapolated(build, values, name, quantities, step, **options)
        for quantity, entry, slope in zip(quantities, entries, expected, strict=True):
            noise = 1e-7 * abs(entry["value"] / value)
            found = entry["derivatives"][name]
            assert found == pytest.approx(slope, rel=rtol, abs=noise), (quantity, name)
    return solution


def test_a_bar_in_tension_has_its_closed_form(followed):
    mesh = box("triangle")

    def build(E, nu, pull):
        material = Material.isotropic(E=E, nu=nu)
        return tension(mesh, material, loads=[Load(on="xmax", traction=[pull, 0])])

    wanted = ["end_ux", "end_uy", "energy", "reaction_xmin_x"]
    values = {"E": 2e11, "nu": 0.3, "pull": 3e8}
    found = ParametricProblem(build, values, quantities=wanted, probes={"end": (1, 1)}).solve()
    E, nu, pull = values.values()
    expected = [
        [-pull / E**2, 0, 1 / E],
        [nu * pull / E**2, -pull / E, -nu / E],
        [-(pull**2) / (2 * E**2), 0, pull / E],
        [0, 0, -1],
    ]
    for name, row in zip(wanted, expected, strict=True):
        entry = found.quantities[name]
        relative = np.array(list(values.values())) / entry["value"]
        slopes = list(entry["derivatives"].values())
        np.testing.assert_allclose(slopes * relative, row * relative, atol=1e-7)


@pytest.mark.parametrize("p", [1.5, 80, 1e4, 1e8])
def test_oblique_fibres_of_any_stiffness(p, followed):
    """At 80, κ changes with p faster than the modulus does."""
    mesh = box("quadrilateral", 0.25)

    def build(p, theta, lift):
        section = Section(ratios(p), angle=f"{theta} + 10 * y", strength=KAW)
        supports = [Support(on="x0", u=[0, f"{lift} * y"])]
        return cantilever(mesh, sections=[section], supports=supports)

    wanted = ["tip_uy", "energy", "mid_stress_xx", "mid_failure_tsai_wu", "max_von_mises"]
    assert_derivatives(build, {"p": p, "theta": 35, "lift": 0.4}, wanted, probes=PROBES)


@pytest.mark.parametrize("strain", ["small", "large"])
def test_a_kappa_that_the_answer_has_raised(strain, followed):
    mesh = box("triangle", 0.25)

    def build(p, pull):
        loads = [Load(on="x1", traction=[f"{pull} * (1 + y^2)", 0])]
        return cantilever(mesh, ratios(p), (1, 0), loads=loads)

    values = {"p": 1e6, "pull": 10}
    solution = assert_derivatives(build, values, ["tip_ux", "energy"], probes=PROBES, strain=strain)
    assert postprocessor_of(solution).is_stiffened


@pytest.mark.parametrize("strain", ["small", "large"])
@pytest.mark.parametrize("quantity", ["energy", "tip_uy", "reaction_x0_y", "mid_von_mises"])
def test_an_adjoint_serves_many_numbers(quantity, strain, monkeypatch):
    mesh = box("triangle", 0.3)

    def build(p, theta, lift, pressure):
        return cantilever(
            mesh,
            sections=[Section(ratios(p), angle=theta)],
            supports=[Support(on="x0", u=[0, f"{lift} * y^2"])],
            loads=[Load(on="y1", pressure=pressure)],
        )

    values = {"p": 1e4, "theta": 35, "lift": 0.02, "pressure": 0.03}
    parametric = ParametricProblem(build, values, probes=PROBES, strain=strain)
    direct = parametric.solve(quantities=[quantity]).quantities[quantity]
    f = parametric.objective(quantity)
    f(f.x0)  # which measures the steps
    monkeypatch.setattr(Followers, "_settle", lambda *_: pytest.fail("a neighbour was solved"))
    value, gradient = f(f.x0)
    expected = np.array(list(direct["derivatives"].values()))
    np.testing.assert_allclose(gradient * f.x0 / value, expected * f.x0 / value, atol=1e-6)


def test_a_compliance_of_zero_has_a_one_sided_derivative():
    """A bar along inextensible fibres stretches by its compliance times its stress."""
    mesh = box("triangle")

    def build(compliance):
        if compliance < 0:
            raise InputError("it cannot be negative.")
        E_l = 1 / compliance if compliance else math.inf
        material = Material(E_l=E_l, E_t=1, nu_l=0.3, nu_t=0.3, G_l=0.5)
        return tension(mesh, material, (1, 0))

    options = {"quantities": ["end_ux"], "probes": {"end": (1, 1)}}
    entry = ParametricProblem(build, {"compliance": 0}, **options).solve().quantities["end_ux"]
    assert entry["derivatives"]["compliance"] == pytest.approx(1, rel=1e-6)


def test_a_users_law_with_slack_fibres_under_a_follower_load(followed):
    mesh = box("triangle", 0.3)

    def law(F, m, c, b):
        return c / b * (ufl.exp(b * (ufl.inner(F, F) - 3)) - 1)

    def build(c, b, k1, theta, pressure):
        family = Family(k1=k1, k2=3, angle=theta)
        section = Section(Hyperelastic(law, constants={"c": c, "b": b}), families=[family])
        return cantilever(mesh, sections=[section], loads=[Load(on="y1", pressure=pressure)])

    values = {"c": 1.3, "b": 0.7, "k1": 20, "theta": 25, "pressure": 0.2}
    wanted = ["tip_uy", "reaction_x0_x", "mid_stress_xy"]
    assert_derivatives(build, values, wanted, step=2e-4, probes=PROBES, strain="large", steps=2)


def test_the_softest_modulus_of_an_incompressible_law_has_no_noise():
    for C10 in 1.3 + 1e-5 * np.arange(20):
        compliance = MooneyRivlin(C10=C10).compliance()
        for normal in (None, 2):
            assert modal_law(compliance, [], normal).softest == pytest.approx(2 * C10, rel=1e-13)


def test_relaxation_has_its_closed_form(followed):
    mesh = box("triangle")

    def build(g, tau):
        section = Section(Material.isotropic(E=3, nu=0.5), relaxation=[{"g": g, "tau": tau}])
        pulled = Support(on="xmax", ux=0.01, amplitude=1)
        bar = tension(mesh, sections=[section], loads=[], model="plane_strain")
        return replace(bar, supports=[*bar.supports, pulled])

    options = {"quantities": ["reaction_xmax_x"], "duration": 3, "steps": 3}
    solution = ParametricProblem(build, {"g": 0.4, "tau": 2}, **options).solve()
    decay = math.exp(-3 / 2)
    expected = {"g": -0.04 * (1 - decay), "tau": 0.04 * 0.4 * decay * 3 / 4}
    assert solution.quantities["reaction_xmax_x"]["derivatives"] == pytest.approx(expected, 1e-3)


def test_a_damped_motion(followed):
    mesh = box("quadrilateral")

    def build(density, tau):
        section = Section(
            ratios(20), angle=30, density=density, relaxation=[{"g": 0.5, "tau": tau}]
        )
        return cantilever(mesh, sections=[section])

    options = {"probes": PROBES, "inertia": True, "duration": 2, "time_tolerance": 0.02}
    values = {"density": 1.2, "tau": 0.7}
    assert_derivatives(build, values, ["tip_uy", "kinetic_energy"], step=1e-5, **options)


@pytest.mark.parametrize(("friction", "strain"), [(0, "small"), (0.2, "small"), (0.2, "large")])
def test_a_tool(friction, strain, followed):
    mesh = box("quadrilateral", 0.25)

    def build(radius, depth, p, mu=0):
        tool = {"centre": [0.45, 1 + radius], "radius": radius}
        contact = Contact(name="tool", on="y1", sphere=tool, u=[0.05, -depth], friction=mu)
        held = [Support(on="y0", u=[0, 0])]
        return cantilever(mesh, ratios(p), supports=held, loads=[], contacts=[contact])

    values = {"radius": 2, "depth": 0.04, "p": 300} | ({"mu": friction} if friction else {})
    wanted = ["contact_tool_x", "contact_tool_y", "mid_uy"]
    options = {"probes": PROBES, "strain": strain, "time_tolerance": 0.1}
    assert_derivatives(build, values, wanted, rtol=1e-4, step=1e-4, **options)


def test_a_cavity_a_spring_and_a_rigid_face(followed):
    mesh = lattice("triangle", (1, 1), (3, 3), corner=np.array([1, 0]))

    def build(C10, change, spring):
        return cantilever(
            mesh,
            sections=[Section(MooneyRivlin(C10=C10, K=50))],
            model="axisymmetric",
            supports=[Support(on="ymin", uy=0), Support(on="xmax", spring=spring)],
            loads=[],
            constraints=[Constraint(rigid="ymax")],
            cavities=[Cavity(name="bore", on="xmin", volume_change=change)],
        )

    wanted = ["cavity_bore_pressure", "tip_ux", "reaction_xmax_y"]
    values = {"C10": 2, "change": 0.5, "spring": 3}
    assert_derivatives(build, values, wanted, probes={"tip": (1.2, 0.6)}, strain="large")


def test_a_free_body_that_is_heated(followed):
    mesh = box("triangle", halves=True)

    def build(expansion, E):
        west = Section(ratios(500), region="west", angle=20, expansion=[0, expansion, expansion])
        east = Section(Material.isotropic(E=E, nu=0.3), region="east", expansion=0)
        return Problem(
            mesh, model="plane_stress", sections=[west, east], loads=[Load(temperature=5)]
        )

    values = {"expansion": 1e-5, "E": 4}
    assert_derivatives(build, values, ["tip_ux", "mid_stress_yy"], probes=PROBES, free=True)


def test_multigrid_gives_the_same(followed):
    mesh = box("tetrahedron", 0.4)

    def build(p, theta):
        return cantilever(mesh, sections=[Section(ratios(p), angle=theta)])

    options = {"quantities": ["energy", "tip_uy"], "probes": {"tip": (1, 0.5, 0.5)}}
    parametric = ParametricProblem(build, {"p": 1e3, "theta": 25}, **options)
    direct, iterative = (parametric.solve(solver=x).quantities for x in ("direct", "iterative"))
    for name, entry in direct.items():
        assert iterative[name]["derivatives"] == pytest.approx(entry["derivatives"], rel=1e-5)


@pytest.mark.parametrize(
    ("analysis", "quantity"), [("modes", "frequency_2"), ("buckling", "buckling_factor_2")]
)
def test_eigenvalues(analysis, quantity):
    mesh = lattice("triangle", (1, 0.1), (10, 2))

    def build(p, theta, push):
        return cantilever(
            mesh,
            sections=[Section(ratios(p), angle=theta, density=2)],
            supports=[Support(on="xmin", u=[0, 0])],
            loads=[Load(on="xmax", traction=[-push, 0])],
        )

    values = {"p": 400, "theta": 20, "push": 1e-3}
    assert_derivatives(build, values, [quantity], analysis=analysis, count=2)


def test_round_off_in_a_slender_strips_buckling_factor_does_not_blur_its_slope():
    mesh = lattice("quadrilateral", (1.6, 0.02), (40, 2))

    def build(E):
        return Problem(
            mesh,
            model="plane_strain",
            sections=[Section(Material.isotropic(E=E, nu=0.3))],
            supports=[Support(on="xmin", u=[0, 0])],
            loads=[Load(on="xmax", force=[-1, 0])],
        )

    options = {"analysis": "buckling", "count": 1, "quantities": ["buckling_factor_1"]}
    parametric = ParametricProblem(build, {"E": 2.0}, error_bars=False, **options)
    found = parametric.solve().quantities["buckling_factor_1"]
    assert found["derivatives"]["E"] == pytest.approx(found["value"] / 2, rel=2e-3)


def test_a_repeated_frequency_has_a_kink():
    """A square bar bends alike both ways, until one of its two shear moduli changes."""
    mesh = lattice("hexahedron", (4, 1, 1), (4, 1, 1))

    def build(G12):
        material = orthotropic(E3=2, nu13=0.2, G12=G12, G13=0.8)
        section = Section(material, angle=0, density=1)
        return Problem(mesh, sections=[section], supports=[Support(on="xmin", u=[0, 0, 0])])

    options = {"analysis": "modes", "count": 2}
    wanted = ["frequency_1", "frequency_2"]
    with pytest.warns(TielWarning, match="one-sided"):
        solution = ParametricProblem(build, {"G12": 0.8}, quantities=wanted, **options).solve()
    here, above = (solve(build(G), **options).frequencies for G in (0.8, 0.8 + 1e-4))
    slow, fast = (above - here) / 1e-4
    first, second = (solution.quantities[name] for name in wanted)
    found = [x[key]["G12"] for x in (first, second) for key in x if key.startswith("derivatives")]
    np.testing.assert_allclose(found, [slow, fast, fast, slow], atol=1e-3 * fast)
    assert [x.code for x in solution.warnings] == ["derivative-one-sided"] * 2


def test_a_kink_is_seen_with_the_mode_that_was_not_asked_for():
    mesh = lattice("hexahedron", (4, 1, 1), (4, 1, 1))

    def build(G12):
        section = Section(orthotropic(E3=2, nu13=0.2, G12=G12, G13=0.8), angle=0, density=1)
        return Problem(mesh, sections=[section], supports=[Support(on="xmin", u=[0, 0, 0])])

    parametric = ParametricProblem(build, {"G12": 0.8}, analysis="modes", count=1)
    with pytest.warns(TielWarning, match="one-sided"):
        entry = parametric.solve(quantities=["frequency_1"]).quantities["frequency_1"]
    assert abs(entry["derivatives"]["G12"]) < entry["derivatives_from_below"]["G12"] / 10


def test_a_stationary_quantity_has_no_kink():
    mesh = lattice("quadrilateral", (1, 1), (4, 4))

    def build(theta):
        return tension(mesh, sections=[Section(ratios(1e3), angle=theta)])

    options = {"quantities": ["energy", "reaction_ymin_y", "mid_stress_yy"], "probes": PROBES}
    for theta in (0, 90):
        found = ParametricProblem(build, {"theta": theta}, **options).solve().quantities["energy"]
        assert abs(found["derivatives"]["theta"]) < 1e-6 * found["value"]


def test_a_path_and_a_prism_are_solved_again():
    mesh = box("triangle")

    def build(p):
        return cantilever(mesh, ratios(p))

    def prism(p):
        loads = [Load(axial_force=2)]
        return cantilever(mesh, ratios(p), loads=loads, model="generalised_plane_strain")

    path = {"until": {"tip_uy": 0.1}, "strain": "large", "probes": PROBES}
    assert_derivatives(build, {"p": 20}, ["factor"], **path)
    assert_derivatives(prism, {"p": 20}, ["axial_strain"])


def test_with_a_tolerance_they_are_those_of_the_last_mesh(error_bars):
    mesh = box("triangle")

    def build(E):
        return cantilever(mesh, Material.isotropic(E=E, nu=0.3), loads=[Load(body_force=[0, 1e-3])])

    options = {"quantities": ["tip_uy"], "probes": PROBES, "tolerance": 0.01}
    solution = ParametricProblem(build, {"E": 2}, **options).solve()
    entry = solution.quantities["tip_uy"]
    assert len(solution.refinement) > 1
    assert entry["derivatives"]["E"] == pytest.approx(-entry["value"] / 2, rel=1e-7)


@pytest.mark.parametrize("strain", ["small", "large"])
def test_a_jacobian_at_given_times(strain, followed):
    mesh = box("triangle")

    def build(E, pull):
        loads = [Load(on="xmax", traction=[pull, 0])]
        return tension(mesh, Material.isotropic(E=E, nu=0), loads=loads)

    def read(solution):
        return np.array([step.displacement_at((1, 0.5))[0] for step in solution.history])

    parametric = ParametricProblem(build, {"E": 1, "pull": 1}, duration=2, strain=strain)
    times = np.array([0.3, 0.4, 1.7])
    found = linearised(parametric, {"E": 5, "pull": 1e-3}, ["E", "pull"], read, times)
    np.testing.assert_allclose(found.values, times / 2 * 1e-3 / 5, rtol=1e-3)
    np.testing.assert_allclose(found.jacobian, np.outer(found.values, [-1 / 5, 1e3]), rtol=1e-3)


def bar_derivative(build, values, quantity="end_ux", **options):
    parametric = ParametricProblem(build, values, probes={"end": (1, 1)}, **options)
    return parametric.solve(quantities=[quantity]).quantities[quantity]["derivatives"]


@pytest.mark.parametrize("extra", [0, 1e-9, 1])
def test_a_parameter_that_is_tiny_beside_what_it_is_added_to(extra):
    mesh = box("triangle")

    def build(extra):
        material = Material.isotropic(E=2e11 + extra, nu=0.3)
        return tension(mesh, material, loads=[Load(on="xmax", traction=[1e8, 0])])

    expected = -1e8 / 4e22
    assert bar_derivative(build, {"extra": extra})["extra"] == pytest.approx(expected, 1e-5, 0)


def test_a_parameter_at_zero_whose_natural_size_is_tiny():
    mesh = box("triangle")

    def build(compliance):
        material = Material.isotropic(E=1 / (5e-12 + compliance), nu=0.3)
        return tension(mesh, material, loads=[Load(on="xmax", traction=[1e8, 0])])

    assert bar_derivative(build, {"compliance": 0})["compliance"] == pytest.approx(1e8, rel=1e-5)


def test_a_stationary_reaction_under_a_prescribed_displacement():
    """The displacement does not respond at all, which must not make the step grow without end."""
    mesh = box("triangle")

    def build(a):
        bar = tension(mesh, Material.isotropic(E=2 + math.cos(a), nu=0.3), loads=[])
        return replace(bar, supports=[*bar.supports, Support(on="xmax", ux=0.01)])

    for a in (0, 1):
        found = bar_derivative(build, {"a": a}, "reaction_xmax_x")["a"]
        assert found == pytest.approx(-0.01 * math.sin(a), rel=1e-5, abs=1e-9)


def test_a_parameter_that_moves_the_corner_of_an_amplitude():
    mesh = box("triangle")

    def build(rise):
        section = Section(Material.isotropic(E=3, nu=0.5), relaxation=[{"g": 0.4, "tau": 0.5}])
        pulled = Support(on="xmax", ux=0.01, amplitude=[[0, 0], [rise, 1], [1, 1]])
        bar = tension(mesh, sections=[section], loads=[])
        return replace(bar, supports=[*bar.supports, pulled])

    # The fading part of the force is 0.012 (τ/r) (exp(r/τ) − 1) exp(−1/τ).
    expected = 0.012 * math.exp(-2) * 2
    found = bar_derivative(build, {"rise": 0.5}, "reaction_xmax_x")["rise"]
    assert found == pytest.approx(expected, rel=1e-3)

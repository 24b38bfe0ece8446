"""Gradients by a field of angles, against differences of plain solves."""

import warnings

from tiel import (
    Contact,
    Family,
    InputError,
    Load,
    Material,
    ParametricProblem,
    Section,
    Support,
    TielWarning,
    optimise,
    solve,
)
from tiel.analyses.derivatives import field_of, gradients
from tiel.output import fibres_of
from tiel.results import value_of

import numpy as np
import pytest
from helpers import KAW, box, cantilever, lattice, orthotropic, ratios

FIELD = {"theta": {"value": 30, "radius": 0.3}}
PROBES = {"tip": (1, 0.6), "mid": (0.43, 0.52), "top": (0.4, 1)}


@pytest.fixture(autouse=True)
def unchecked(monkeypatch, request):
    """These tests make the comparison themselves."""
    if "checked" not in request.node.name:
        monkeypatch.setattr(gradients.Evaluation, "doubts", lambda *_: [])


def assert_gradients(build, quantities, rtol=2e-6, parameters=FIELD, **options):
    parametric = ParametricProblem(build, parameters, **options)
    functions = [parametric.objective(name) for name in quantities]
    f = functions[0]
    x, y, *_ = f.nodes["theta"].T
    numbers = np.zeros(len(f.x0) - len(x))
    start = f.x0 + np.append(15 * np.sin(2 * x + 3 * y), numbers)
    direction = np.append(1 + np.cos(9 * x * y + 5 * y), numbers + 0.3)

    def read(step):
        solution = solve(parametric.at(f.values(start + step * direction)), **options)
        return np.array([value_of(solution, x, options.get("probes", {})) for x in quantities])

    slopes = (read(2e-3) - read(-2e-3)) / 4e-3
    for name, function, slope in zip(quantities, functions, slopes, strict=True):
        value, gradient = function(start)
        assert gradient @ direction == pytest.approx(slope, rel=rtol, abs=1e-9 * abs(value)), name


@pytest.mark.parametrize("p", [1.5, 1e3, 1e8])
def test_any_stiffness(p):
    mesh = box("quadrilateral", 0.25)

    def build(theta):
        supports = [Support(on="x0", u=[0, 0]), Support(on="y0", uy="0.5 * x")]
        section = Section(ratios(p), angle=theta, strength=KAW)
        return cantilever(mesh, sections=[section], supports=supports)

    wanted = ["energy", "tip_uy", "reaction_y0_y", "top_stress_material_11", "failure_tsai_wu"]
    assert_gradients(build, wanted, probes=PROBES)


def test_peaks_and_springs_in_two_materials():
    mesh = box("triangle", 0.3, halves=True)

    def build(theta, E1):
        west = Section(orthotropic(E1=E1), region="west", angle=theta)
        east = Section(ratios(20), region="east", angle=-theta / 2)
        supports = [Support(on="x0", u=[0, 0]), Support(on="y0", spring=3)]
        return cantilever(mesh, sections=[west, east], supports=supports, model="plane_stress")

    wanted = ["max_von_mises", "max_displacement", "min_stress_xy", "reaction_y0_x"]
    assert_gradients(build, wanted, parameters=FIELD | {"E1": 300})


@pytest.mark.filterwarnings("ignore:the kappa that was given")
def test_slack_families_under_a_follower_load():
    mesh = box("triangle", 0.3)

    def build(theta):
        families = [Family(E=300, angle=x, tension_only=True) for x in (theta, -theta)]
        section = Section(Material.isotropic(E=3, nu=0.5), families=families)
        return cantilever(mesh, sections=[section], loads=[Load(on="y1", pressure=0.3)])

    wanted = ["energy", "tip_uy", "mid_von_mises", "reaction_x0_x"]
    kappa = solve(build(30), strain="large").kappa
    assert_gradients(build, wanted, rtol=1e-4, probes=PROBES, strain="large", kappa=kappa)
    f = ParametricProblem(build, FIELD, strain="large").objective("energy")
    with pytest.warns(TielWarning, match="κ has been adapted"):
        f(f.x0)


def test_a_smooth_tool():
    mesh = box("quadrilateral", 0.25)

    def build(theta):
        tool = {"centre": [0.45, 3], "radius": 2}
        return cantilever(
            mesh,
            sections=[Section(ratios(300), angle=theta)],
            supports=[Support(on="y0", u=[0, 0])],
            loads=[],
            contacts=[Contact(name="tool", on="y1", sphere=tool, u=[0, -0.04])],
        )

    assert_gradients(build, ["energy", "mid_ux"], rtol=1e-4, probes=PROBES)


@pytest.mark.parametrize(
    ("analysis", "quantity"), [("modes", "frequency_2"), ("buckling", "buckling_factor_1")]
)
def test_the_modes_of_a_loaded_plate(analysis, quantity):
    mesh = lattice("hexahedron", (1, 0.6, 0.05), (3, 2, 1))

    def build(theta):
        return cantilever(
            mesh,
            sections=[Section(ratios(30), angle=theta, density=2)],
            supports=[Support(on="xmin", u=[0, 0, 0]), Support(on="xmax", ux=-2e-3, uz=0)],
            loads=[],
        )

    assert_gradients(build, [quantity], rtol=2e-5, analysis=analysis, count=2)


def test_a_field_keeps_its_mean_and_its_range_and_is_smooth_over_its_radius():
    mesh = lattice("triangle", (4, 0.1), (200, 2))
    parametric = ParametricProblem(
        lambda theta: cantilever(mesh, supports=[], loads=[]),
        {"theta": {"value": 0, "radius": 0.5}},
    )
    field = field_of(parametric, "theta")
    x = field.nodes[:, 0] - 2
    step = np.sign(x) * (abs(x) > 1e-9)
    smooth = field.at_nodes(step)
    length = 0.5 / (2 * np.sqrt(3))
    np.testing.assert_allclose(smooth, step * (1 - np.exp(-abs(x) / length)), atol=0.02)
    assert field.shares @ smooth == pytest.approx(field.shares @ step, abs=1e-12)


@pytest.mark.parametrize("share", [1, 0.9])
def test_the_first_gradient_is_checked(share, monkeypatch, recwarn):
    mesh = box("triangle", 0.3)
    right = gradients.Evaluation._by_a_field
    monkeypatch.setattr(gradients.Evaluation, "_by_a_field", lambda *x: share * right(*x))

    def build(theta):
        return cantilever(mesh, sections=[Section(ratios(1e3), angle=theta)])

    f = ParametricProblem(build, FIELD).objective("energy")
    f(f.x0)
    codes = [x.message.args[0].code for x in recwarn if x.category is TielWarning]
    assert codes == ["gradient-inexact"] * (share != 1)


@pytest.mark.parametrize(
    ("options", "changes", "cause"),
    [
        ({}, {"relaxation": [{"g": 0.5, "tau": 1}]}, "relaxation"),
        ({"until": {"tip_uy": 0.1}}, {}, "until"),
        ({"tolerance": 0.1}, {}, "a tolerance"),
    ],
)
def test_what_has_no_adjoint_is_refused_by_name(options, changes, cause):
    mesh = box("triangle")

    def build(theta):
        return cantilever(mesh, sections=[Section(ratios(10), angle=theta, **changes)])

    f = ParametricProblem(build, FIELD, probes=PROBES, **options).objective("energy")
    with pytest.raises(InputError, match=cause):
        f(f.x0)


def gradients_for_any_ranks():
    """Each rank shares nodes of the faces, of the peak's cell and of the field with another."""
    mesh = box("triangle", 0.25, halves=True)

    def build(theta, p):
        sections = [
            Section(ratios(p), region=name, angle=sign * theta, strength=KAW, density=1)
            for name, sign in (("west", 1), ("east", -0.2))
        ]
        return cantilever(mesh, sections=sections, loads=[Load(on="x1", traction=[-0.01, 1e-3])])

    found = []
    for quantity, options in [
        ("top_stress_material_11", {}),
        ("failure_tsai_wu", {}),
        ("tip_uy", {"strain": "large"}),
        ("buckling_factor_1", {"analysis": "buckling", "count": 1}),
    ]:
        parametric = ParametricProblem(build, FIELD | {"p": 300}, probes=PROBES, **options)
        f = parametric.objective(quantity)
        x, y = f.nodes["theta"].T
        value, gradient = f(f.x0 + np.append(15 * np.sin(2 * x + 3 * y), 0))
        found += (gradient / value).tolist()
    with warnings.catch_warnings(action="ignore"):  # that it has not converged
        best = optimise(parametric, maximise=quantity, vary=["theta"], max_solves=8)
    lines = fibres_of(best.solutions[0]).lines.values()
    return [*found, best.value, *map(len, lines)]

"""Formulas at singular places, and whatever UFL or DOLFINx lets a user write."""

from tiel import InputError, Load, Material, Section, Support, solve
from tiel.mesh import body_of
from tiel.mesh.sampling import positions
from tiel.problem import values
from tiel.runtime.jit import compile_expression

import basix.ufl
import numpy as np
import pytest
import ufl
from dolfinx import fem
from helpers import CARBON, box, cantilever, faces, tension


def both_ways(text, noise):
    """By NumPy and by UFL, at points that miss the vertices by round-off."""
    mesh = box("triangle")
    X = body_of(mesh).reference_vertices + noise
    compiled = compile_expression(
        mesh.comm, values.to_ufl(text, mesh.domain, body_of(mesh).round_off), X
    )
    x = positions(mesh.domain, body_of(mesh).cells, X)
    found = [values.at_points(text, mesh.domain, body_of(mesh).cells, X, body_of(mesh).round_off)]
    found.append(compiled.eval(mesh.domain, body_of(mesh).cells).reshape(found[0].shape))
    return np.array(found), x


@pytest.mark.parametrize(
    ("text", "side", "expected"),
    [
        ("x^1.5 + sqrt(x)", 0, 0),
        ("sqrt(1 - x^2) + acos(x) + (1 - x)^0.1 + sqrt(sin(pi*x)) + sqrt(-log(x))", 1, 0),
        ("sign(x - 1) + asin(-x)", 1, -np.pi / 2),
        ("1 / (x + 1e-9) + 1 / (abs(abs(x)) + 1e-9)", 0, 2e9),
        ("1e6 * sqrt(1 - cos(x / 1000))", 1, 1e3 / np.sqrt(2)),
        ("1 / x", 0, np.inf),
        ("abs(1 / (x - 1))", 1, np.inf),
        ("abs(1 / sin(pi*x))", 1, np.inf),
        ("abs(tan(pi*x/2))", 1, np.inf),
        ("-log(x)", 0, np.inf),
    ],
)
def test_round_off_neither_makes_nor_hides_a_singularity(text, side, expected):
    for noise in (-1e-15, 1e-15, 3e-8):
        found, x = both_ways(text, noise)
        np.testing.assert_allclose(found[:, np.abs(x[..., 0] - side) < 1e-6], expected, rtol=1e-6)


@pytest.mark.parametrize(
    "text",
    ["max({}, 1)", "min(1, {})", "sign({})", "0 * {}", "{} ^ 0", "1 ^ {}", "hypot(1/z, {})"],
)
def test_no_function_hides_a_nan(text):
    assert np.isnan(both_ways(text.format("sqrt(y - 2)"), 0)[0]).all()


@pytest.mark.parametrize("text", ["x/0", "1/z", "1/(x - 1)", "max(log(-x), 1)"])
def test_a_load_or_a_support_with_no_value_is_refused(text):
    mesh = box("triangle")
    with pytest.raises(InputError, match="the load on 'x1' is not finite"):
        solve(tension(mesh, loads=[Load(on="x1", pressure=text)]))
    with pytest.raises(InputError, match="the support on 'x1' is not finite"):
        solve(tension(mesh, supports=[Support(on="x1", u=[0, text])]))


@pytest.mark.parametrize("zero", ["0*y", "z", "y - y"])
def test_a_load_that_is_switched_off(zero):
    loads = [Load(on="x1", pressure=-1), Load(on="y1", pressure=zero), Load(body_force=[zero] * 2)]
    assert solve(tension(box("triangle"), loads=loads)).energy == pytest.approx(0.5)


def function(mesh, element, formula):
    result = fem.Function(fem.functionspace(mesh.domain, element))
    points = result.function_space.element.interpolation_points
    result.interpolate(fem.Expression(formula, points))
    return result


def energy(mesh, fibre):
    return solve(cantilever(mesh, sections=[Section(CARBON, fibre=fibre)])).energy


def curved(mesh):
    x, y = ufl.SpatialCoordinate(mesh.domain)
    return ufl.as_vector([1 + y / 2, x - 0.2])


@pytest.mark.parametrize("element", [("P", 1, (2,)), ("P", 3, (2,)), ("DG", 2, (2,))])
def test_the_sign_of_a_nodal_fibre_means_nothing(element):
    mesh = box("triangle", 0.3)
    a = function(mesh, element, curved(mesh))
    expected = energy(mesh, curved(mesh))
    nodal = a.x.array.reshape(-1, 2)
    nodal *= np.random.default_rng(1).choice([-1, 1], (len(nodal), 1))
    assert energy(mesh, a) == pytest.approx(expected, rel=1e-9)
    assert energy(mesh, a / ufl.sqrt(a**2)) == pytest.approx(expected, rel=0.01)


def test_fibres_from_other_spaces():
    mesh = box("triangle", 0.3)
    x, y = ufl.SpatialCoordinate(mesh.domain)
    expected = pytest.approx(energy(mesh, curved(mesh)), rel=1e-9)
    for family in ("N2curl", "BDM"):
        assert energy(mesh, function(mesh, (family, 1), curved(mesh))) == expected
    linear = basix.ufl.element("P", "triangle", 1, shape=(2,))
    both = fem.Function(fem.functionspace(mesh.domain, basix.ufl.mixed_element([linear, linear])))
    both.sub(1).interpolate(function(mesh, linear, curved(mesh)))
    assert energy(mesh, both.sub(1)) == expected
    assert energy(mesh, ufl.split(both)[1]) == expected
    assert energy(mesh, curved(box("triangle"))) == expected  # x and y are the same on any mesh
    potential = function(mesh, ("P", 2), x + x * y / 2)
    assert energy(mesh, ufl.grad(potential)) == pytest.approx(energy(mesh, ["1 + y/2", "x/2"]))


def unusable(mesh):
    quadrature = basix.ufl.quadrature_element("triangle", (2,), degree=4)
    other = box("triangle", 0.4)
    space = fem.functionspace(mesh.domain, ("P", 1, (2,)))
    return {
        "quadrature space": function(mesh, quadrature, curved(mesh)),
        "another mesh": function(other, ("P", 1, (2,)), curved(other)),
        "FacetNormal": ufl.FacetNormal(mesh.domain),
        "trial or test": ufl.TestFunction(space),
        "double precision": ufl.Coefficient(space),
        "cannot be evaluated": 1j * curved(mesh),
    }


@pytest.mark.parametrize(
    "use", ["the fibre", "the support on 'x0'", "the load on 'x1'", "the load at"]
)
def test_what_has_no_value_there_is_refused_by_name(use):
    mesh = box("triangle")
    for words, value in unusable(mesh).items():
        if (use, words) == ("the load on 'x1'", "FacetNormal"):
            continue
        changes = {
            "the fibre": {"sections": [Section(CARBON, fibre=value)]},
            "the support on 'x0'": {"supports": [Support(on="x0", u=value)]},
            "the load on 'x1'": {"loads": [Load(on="x1", traction=value)]},
            "the load at": {"loads": [Load(at=(1, 1), force=value)]},
        }
        with pytest.raises(InputError, match=f"{use}.*{words}"):
            solve(cantilever(mesh, **changes[use]))


def test_a_body_force_may_be_in_a_quadrature_space():
    mesh = box("triangle")
    weight = Load(body_force=unusable(mesh)["quadrature space"])
    np.testing.assert_allclose(solve(cantilever(mesh, loads=[weight])).load, [1.25, 0.3])


def test_a_support_that_jumps_is_refused():
    mesh = box("triangle", 0.3)
    y = ufl.SpatialCoordinate(mesh.domain)[1]
    tilted = solve(
        cantilever(mesh, supports=[Support(on="x0", u=[function(mesh, ("DG", 1), y), 0])])
    )
    assert tilted.displacement_at((0, 0.4))[0] == pytest.approx(0.4)
    with pytest.raises(InputError, match=r"the support on 'x0' jumps at \(0, "):
        solve(cantilever(mesh, supports=[Support(on="x0", u=[function(mesh, ("DG", 0), y), 0])]))


@pytest.mark.parametrize("strain", ["small", "large"])
def test_a_solution_keeps_the_temperature_that_it_was_found_with(strain):
    mesh = box("triangle")
    rise = fem.Function(fem.functionspace(mesh.domain, ("Lagrange", 1)))
    rise.x.array[:] = 2
    scale = fem.Constant(mesh.domain, 1e-6)
    problem = cantilever(
        mesh,
        sections=[Section(Material.isotropic(E=1, nu=0), expansion=1)],
        supports=[Support(on=face, u=[0, 0]) for face in faces(mesh)],
        loads=[Load(temperature=scale * rise)],
    )
    solution = solve(problem, strain=strain)
    rise.x.array[:] = 5
    scale.value = 7
    np.testing.assert_allclose(solution.stress_at((0.3, 0.4)), -2e-6 * np.eye(3), atol=1e-10)

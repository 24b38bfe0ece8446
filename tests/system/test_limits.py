"""Supports on exactly inextensible or incompressible bodies."""

import math

from tiel import InputError, Load, Material, Problem, Section, Support, TielWarning, solve

import numpy as np
import pytest
from helpers import box, faces, model_of, ratios

CORD = ratios(math.inf)
RUBBER = Material.isotropic(E=1, nu=0.5)
pytestmark = pytest.mark.parametrize(
    ("cell", "size"), [("triangle", 0.5), ("quadrilateral", 0.1), ("tetrahedron", 0.3)]
)


def held(mesh, material, fibre, moves, loads=()):
    def fit(vector):
        return [*vector, 0][: mesh.dim]

    return Problem(
        mesh,
        model=model_of(mesh),
        sections=[Section(material, fibre=fit(fibre))],
        supports=[Support(on=face, u=fit(u)) for face, u in moves.items()],
        loads=[Load(body_force=fit(force)) for force in loads],
    )


@pytest.mark.parametrize(
    ("fibre", "moves"),
    [
        ((3, 1), {"x0": (0, 0), "x1": (1, 0)}),
        ((3, 1), {"x0": (0, 0), "x1": (-0.98, 3)}),
        ((1, 0), {"x0": (0, 0), "x1": (0.02, 1)}),
        ((1, 0.9), {"x0": (0, 0), "x1": (1, 0)}),
        ((0, 1), {"x0": (0, "y")}),
    ],
)
def test_supports_that_stretch_the_fibre_are_refused(cell, size, fibre, moves):
    with pytest.raises(InputError, match="stretch the inextensible fibres"):
        solve(held(box(cell, size), CORD, fibre, moves))


@pytest.mark.parametrize(
    ("fibre", "moves"),
    [
        ((1, 2), {"x0": (0, 0), "x1": (1, 0)}),
        ((3, 1), {"x0": ("sin(4*y)", "cos(5*y)")}),
        ((0, 1), {"x0": ("y^2", 1)}),
        (("y + 1", "0.3 - x"), {"x0": (0, 0), "x1": (1, 0)}),
    ],
)
def test_supports_that_the_fibre_can_follow_give_the_limit(cell, size, fibre, moves):
    mesh = box(cell, size)
    rigid, stiff = (solve(held(mesh, m, fibre, moves)) for m in (CORD, ratios(1e11)))
    assert rigid.energy == pytest.approx(stiff.energy, rel=1e-5)


@pytest.mark.parametrize("fibre", [(1, 0), (3, 1)])
def test_a_fibre_held_at_both_ends_still_gives_the_displacement(cell, size, fibre):
    mesh = box(cell, size)
    a = np.array(fibre) / np.hypot(*fibre)
    along = f"({a[0]} * x + {a[1]} * y)"
    shear = (f"{-a[1]} * {along}", f"{a[0]} * {along}")
    with pytest.warns(TielWarning, match="the fibre stress is not unique"):
        solution = solve(held(mesh, CORD, fibre, dict.fromkeys(faces(mesh), shear)))
    point = np.array([0.4, 0.7, 0.5][: mesh.dim])
    expected = np.array([-a[1], a[0]]) * (a @ point[:2])
    np.testing.assert_allclose(solution.displacement_at(point)[:2], expected, atol=1e-9)


def test_a_sealed_incompressible_body(cell, size):
    mesh = box(cell, size)
    swirl = ("sin(2*x) * cos(2*y)", "-cos(2*x) * sin(2*y)")
    with pytest.warns(TielWarning, match="the pressure is not unique"):
        solution = solve(held(mesh, RUBBER, (1, 0), dict.fromkeys(faces(mesh), swirl)))
    assert np.abs(solution.fields["P"].x.array).max() < 10

    with pytest.raises(InputError, match="change the incompressible volume"):
        solve(held(mesh, RUBBER, (1, 0), dict.fromkeys(faces(mesh), ("0.02*x + y", 0))))


def test_weight_on_sealed_rubber_gives_a_hydrostatic_pressure(cell, size):
    mesh = box(cell, size)
    with pytest.warns(TielWarning, match="the pressure is not unique"):
        solution = solve(held(mesh, RUBBER, (1, 0), dict.fromkeys(faces(mesh), (0, 0)), [(0, -2)]))
    low, high = (solution.stress_at([0.5, y, 0.5][: mesh.dim]) for y in (0, 1))
    np.testing.assert_allclose(high - low, 2 * np.eye(3), atol=1e-8)


def test_an_inextensible_hoop_cannot_widen(cell, size):
    problem = Problem(
        box(cell.replace("tetrahedron", "triangle"), size),
        model="axisymmetric",
        sections=[Section(CORD, fibre=[0, 0, 1])],
        supports=[Support(on="y0", uy=0), Support(on="x1", ux=1)],
    )
    with pytest.raises(InputError, match="stretch the inextensible fibres"):
        solve(problem)

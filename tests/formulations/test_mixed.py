"""The perturbed Lagrangian, its equivalence to under-integration, and indefinite cells."""

import math

from tiel import Material, SolveError, TielWarning, forms, solve
from tiel.mechanics import Composition
from tiel.mechanics.medium import Medium
from tiel.mesh.shapes import panel
from tiel.results import postprocessor_of
from tiel.runtime.parallel import SELF
from tiel.solvers.assembly import Assembler
from tiel.studies.benchmarks import Cook

import numpy as np
import pytest
import ufl
from dolfinx import fem
from helpers import CARBON, box, cantilever, ratios

ZINC = Material(E_l=35.39, E_t=118.9, nu_l=0.265, nu_t=-0.066, G_l=38.79)
NEAR_THE_EDGE = ratios(2, nu_t=0.3, nu_l=0.83)


def cook_tip(element, p):
    cook = Cook(Cook.mapped_mesh(16, "quadrilateral", SELF))
    problem = cook.pose(ratios(p, 0.49995, 0.49995, E_t=250), 60)
    return cook.measure(solve(problem, formulation=element))["tip"]


def test_cook():
    assert cook_tip("Q1_P0", 1e4) == pytest.approx(cook_tip("Q1_CG_UI_beta", 1e4), rel=1e-7)
    assert cook_tip("Q1_P0", math.inf) == pytest.approx(cook_tip("Q1_P0", 1e9), rel=1e-4)


@pytest.mark.parametrize(
    "material", [CARBON, ratios(1e3, 0.49, 0.49), ZINC, Material.isotropic(E=2e11, nu=0.499)]
)
@pytest.mark.parametrize(
    ("mixed", "reduced"), [("Q1_P0", "Q1_CG_UI_beta"), ("Q1_P0_P0", "Q1_CG_UI_beta_lambda")]
)
def test_the_mixed_form_is_the_one_point_rule(material, mixed, reduced):
    assert ZINC.beta < 0
    problem = cantilever(box("quadrilateral", 0.25), material)
    first, second = (solve(problem, formulation=name) for name in (mixed, reduced))
    u = second.displacement.x.array
    np.testing.assert_allclose(first.displacement.x.array, u, atol=1e-10 * np.abs(u).max())
    np.testing.assert_allclose(first.stress_at((0.4, 0.6)), second.stress_at((0.4, 0.6)), atol=1e-9)

    tension = first.fields["fibre_tension"]
    expected = fem.Function(tension.function_space)
    m = postprocessor_of(second).m
    at_centres = tension.function_space.element.interpolation_points
    expected.interpolate(
        fem.Expression(m.beta * forms.fibre_strain(second.displacement, m), at_centres)
    )
    np.testing.assert_allclose(tension.x.array, expected.x.array, atol=1e-9)


def test_the_one_point_rule_is_the_projection_onto_constants():
    mesh = box("quadrilateral", 0.25)
    m = Medium(Composition(cantilever(mesh)), degree=1)
    V, Q = fem.functionspace(mesh.domain, ("Q", 1, (2,))), fem.functionspace(mesh.domain, ("DG", 0))
    u, v, T, theta = (
        ufl.TrialFunction(V),
        ufl.TestFunction(V),
        ufl.TrialFunction(Q),
        ufl.TestFunction(Q),
    )
    one_point, B, mass = (
        Assembler(form).assemble().convert("dense").getDenseArray().copy()
        for form in (
            forms.extensional(u, v, m) * m.dx_centre,
            theta * forms.fibre_strain(u, m) * m.dx,
            T * theta * m.dx,
        )
    )
    np.testing.assert_allclose(one_point, CARBON.beta * B.T @ np.linalg.solve(mass, B), atol=1e-11)


def test_an_incompressible_material_takes_the_cellwise_pressure():
    problem = cantilever(box("quadrilateral", 0.25), Material.isotropic(E=1, nu=0.5))
    strain = solve(problem, formulation="Q1_P0_P0").strain_at((0.4, 0.6))
    assert abs(np.trace(strain)) < 1e-10 * np.abs(strain).max()


@pytest.mark.parametrize("element", ["Q1_CG_UI_beta_lambda", "Q1_P0_P0"])
def test_an_indefinite_element_says_so_and_gives_no_number(element):
    mesh = panel([(0, 0), (10, 0), (10, 2), (0, 2)], (2, 2), "quadrilateral", SELF)
    problem = Cook(mesh).pose(NEAR_THE_EDGE, 30)
    with (
        pytest.warns(TielWarning, match=r"indefinite .* 4 of 4 cells .*eigenvalue -26.6 mu_t"),
        pytest.raises(SolveError, match="negative energy"),
    ):
        solve(problem, formulation=element)

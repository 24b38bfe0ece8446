"""Large strain with each model, load, limit, element and solver."""

from dataclasses import replace
from math import inf

import tiel
from tiel import Constraint, Family, Load, Material, Problem, Section, Support
from tiel.mesh import panel
from tiel.results import postprocessor_of
from tiel.runtime.jit import integrate
from tiel.runtime.parallel import WORLD
from tiel.studies.benchmarks import Cook

import energies as W
import numpy as np
import pytest
import ufl
from helpers import RUBBER, box, cantilever, faces, large, linear_field, ratios, triclinic


def faintly_loaded(model, cell, material, more=()):
    """By everything at once."""
    mesh, x = box(cell), 1e-6
    fibre = (3, 2, 0) if model == "plane_stress" else (3, 2, 1)
    across = {"across": (-2, 3, 0)} if isinstance(material, tiel.Anisotropic) else {}
    section = Section(material, fibre=fibre, density=2, expansion=(0.1, 0.5, 0.5), **across)
    loads = [
        Load(on="y1", pressure=x),
        Load(on="x1", traction=[0.3 * x, x]),
        Load(gravity=[0, x]),
        Load(temperature=x),
        Load(initial_stress={"xx": x, "xy": x / 3}),
        Load(active_stress=x),
        *more,
    ]
    supports = [Support(on="y0", u=[0, x / 5]), Support(on="x1", spring=0.7)]
    return Problem(mesh, model=model, sections=[section], supports=supports, loads=loads)


@pytest.mark.parametrize(
    ("model", "cell", "material", "more", "formulation"),
    [
        ("plane_stress", "triangle", ratios(1e4, 0.4, 0.3, q=2), [], "robust"),
        ("axisymmetric", "triangle", ratios(inf, 1, 0.5), [], "robust"),
        ("generalised_plane_strain", "triangle", triclinic(), [Load(axial_force=1e-6)], "robust"),
        ("generalised_plane_strain", "triangle", ratios(9), [Load(axial_strain=1e-6)], "Q1_P0"),
        ("plane_strain", "quadrilateral", ratios(1e3), [], "Q1_CG_UI_beta_lambda"),
    ],
)
def test_a_faint_load_gives_the_linear_answer(model, cell, material, more, formulation):
    problem = faintly_loaded(model, cell, material, more)
    linear, found = (
        tiel.solve(problem, formulation=formulation, strain=x) for x in ("small", "large")
    )
    readings = [
        lambda x: x.displacement.x.array,
        lambda x: x.stress_at((0.4, 0.6)),
        lambda x: x.strain_at((0.4, 0.6)),
        lambda x: np.array([x.load, *x.reactions.values()]),
        lambda x: np.array([x.energy]),
        lambda x: np.array([x.axial_strain or 0, x.axial_force or 0]),
    ]
    for read in readings:
        np.testing.assert_allclose(read(found), read(linear), atol=1e-4 * abs(read(linear)).max())


@pytest.mark.parametrize("is_moved", [False, True])
def test_a_slender_strip_has_the_linear_answer_under_a_load_of_any_faintness(is_moved):
    mesh = panel([(0, 0), (60, 0), (60, 1.5), (0, 1)], (20, 2), "triangle", WORLD)

    def strip(x):
        supports = [Support(on="left", u=[0, 0]), *[Support(on="right", u=[x, 0])] * is_moved]
        loads = [Load(on="right", traction=[x / 60, 0])] * (not is_moved)
        section = Section(ratios(1e4), angle=25)
        return Problem(
            mesh, model="plane_strain", sections=[section], supports=supports, loads=loads
        )

    def readings(solution):
        at = (30, 0.6)
        return solution.displacement_at(at), solution.stress_at(at), solution.reactions["left"]

    linear = tiel.solve(strip(1))
    for x in 1e-8, 1e-9, 1e-11, 1e-14, 1e-30:
        found = large(strip(x), steps=2)
        assert [step.factor for step in found.history] == [0.5, 1]
        assert found.energy == pytest.approx(x**2 * linear.energy, rel=1e-3, abs=0)
        for mine, right in zip(readings(found), readings(linear), strict=True):
            np.testing.assert_allclose(mine / x, right, atol=1e-3 * abs(right).max())


def cook(section):
    return Problem(
        panel(Cook.corners, (8, 8), "triangle", WORLD),
        model="plane_strain",
        sections=[section],
        supports=[Support(on="left", u=[0, 0])],
        loads=[Load(on="right", traction=[0, 0.25])],
    )


@pytest.mark.parametrize(
    ("section", "most"),
    [
        (lambda p: Section(ratios(p, 0.49995, 0.49995, E_t=3), angle=60), 6),
        (lambda p: Section(RUBBER, families=[Family(E=3 * p, angle=135, tension_only=True)]), 14),
    ],
    ids=["five constants", "slack"],
)
def test_newtons_method_does_not_notice_the_stiffness(section, most):
    solutions = [large(cook(section(p))) for p in (1e2, 1e4, 1e8, inf)]
    assert max(solution.solver["newton"] for solution in solutions) <= most
    tips = np.array([solution.displacement_at((48, 60)) for solution in solutions])
    assert np.linalg.norm(tips, axis=1).min() > 11.5
    np.testing.assert_allclose(tips[1:], [tips[-1]] * 3, rtol=2e-3)


def manufactured(mesh, p):
    """A shear across the fibres and a bend along them, which keep their length and the volume.

    The multipliers' stresses are chosen first, and then stretch and swell it as the moduli allow.
    """
    material = ratios(p, 1 if p == inf else 0.3, 0.5 if p == inf else 0.3)
    X, a, b = ufl.SpatialCoordinate(mesh.domain), ufl.as_vector(W.A[:2]), ufl.as_vector(W.B[:2])
    s, t = ufl.dot(X, a), ufl.dot(X, b)
    angle = (s + 0.1 * ufl.sin(2 * t)) / (4 + t)
    u = (4 + t) * (ufl.sin(angle) * a + ufl.cos(angle) * b) - 4 * b - X
    F = ufl.variable(ufl.Identity(2) + ufl.grad(u))
    C, ln_J, mu = F.T * F, ufl.ln(ufl.det(F)), material.mu_t
    ln_s = ufl.ln(ufl.dot(a, C * a)) / 2
    energy = mu / 2 * ufl.tr(C) - mu * ln_J
    if p == inf:
        energy += (2 + ufl.sin(2 * s) * t) * ln_s + 0.2 * ufl.cos(s + 2 * t) * ln_J
    else:
        u += 0.1 * X + 0.02 * ufl.as_vector([ufl.sin(2 * X[0] + X[1]), X[0] * X[1] ** 2])
        F = ufl.variable(ufl.Identity(2) + ufl.grad(u))
        ln_J, ln_s = ufl.ln(ufl.det(F)), ufl.ln(ufl.dot(F * a, F * a)) / 2
        energy = mu / 2 * ufl.inner(F, F) - mu * ln_J + material.lam / 2 * ln_J**2
        energy += material.alpha * ln_J * ln_s + material.beta / 2 * ln_s**2
    P = ufl.algorithms.expand_derivatives(ufl.diff(energy, F))
    n = ufl.FacetNormal(mesh.domain)
    loads = [Load(on=face, traction=P * n) for face in ("x1", "y0", "y1")]
    problem = Problem(
        mesh,
        model="plane_strain",
        sections=[Section(material, fibre=W.A[:2])],
        supports=[Support(on="x0", u=u)],
        loads=[Load(body_force=-ufl.div(P)), *loads],
    )
    return problem, u, P * F.T / ufl.det(F)


@pytest.mark.filterwarnings("ignore:.*not unique")
@pytest.mark.parametrize("p", [10, inf])
def test_manufactured_rates(p):
    errors = []
    for refinements in (1, 2, 3):
        problem, u, stress = manufactured(box("triangle", refinements=refinements), p)
        solution, dx = large(problem), ufl.dx(problem.mesh.domain, degree=4)
        found = postprocessor_of(solution).recovery.stress
        miss = sum((found[ij] - stress[ij]) ** 2 for ij in np.ndindex(2, 2))
        errors.append([solution.h1_error(u), np.sqrt(integrate(miss * dx))])
    assert np.log2(np.divide(errors[-2], errors[-1])).min() > 1.8


@pytest.mark.parametrize("p", [1e6, inf])
def test_fibres_that_carry_the_whole_load(p):
    material = ratios(p)
    problem = cantilever(
        box("triangle"),
        material,
        fibre=(1, 0),
        supports=[Support(on="x0", ux=0), Support(at=(0, 0), uy=0)],
        loads=[Load(on="x1", traction=["100 * (1 + 0.01 * sin(3 * y))", 0])],
    )
    solution = large(problem, steps=2)
    for step in solution.history:
        stress = 100 * step.factor * (1 + 0.01 * np.sin(1.5))
        assert step.fibre_stress_at((0.5, 0.5)) == pytest.approx(stress, rel=1e-3)
        assert step.displacement_at((1, 0.5))[0] == pytest.approx(stress / p, rel=0.01, abs=1e-7)


def test_a_sealed_body_takes_a_stretch_that_keeps_its_volume():
    mesh, F = box("triangle"), np.array([[3, 0.5], [0, 1 / 3]])

    def problem(F):
        supports = [Support(on=face, u=linear_field(F - np.eye(2))) for face in faces(mesh)]
        return Problem(mesh, model="plane_strain", sections=[Section(RUBBER)], supports=supports)

    with pytest.warns(tiel.TielWarning, match="the pressure is not unique"):
        stress = large(problem(F)).stress_at((0.3, 0.6))
    np.testing.assert_allclose(stress[:2, :2] - stress[2, 2] * np.eye(2), F @ F.T - np.eye(2), 1e-6)
    with pytest.raises(tiel.InputError, match="change the incompressible volume"):
        large(problem(1.05 * F))


@pytest.mark.parametrize("fibre", [(1, 0), (1, 0.3)])
def test_supports_that_stretch_inextensible_fibres_are_refused(fibre):
    supports = [Support(on="x0", u=[0, 0]), Support(on="x1", u=[0.2, 0])]
    problem = cantilever(box("triangle", 0.25), ratios(inf), fibre, supports=supports, loads=[])
    with pytest.raises(tiel.InputError, match="stretch the inextensible fibres"):
        large(problem)


def test_free_expansion_has_no_stress():
    section = Section(ratios(inf, 1, 0.5), fibre=W.A[:2], expansion=(0.1, 0.4, 0.4))
    problem = Problem(
        box("triangle"), model="plane_stress", sections=[section], loads=[Load(temperature=1)]
    )
    solution = large(problem, free=True)
    U = 1.4 * np.eye(3) - 0.3 * np.outer(W.A, W.A)
    np.testing.assert_allclose(solution.strain_at((1, 1)), (U @ U - np.eye(3)) / 2, atol=1e-8)
    np.testing.assert_allclose(solution.stress_at((1, 1)), 0, atol=1e-7)
    np.testing.assert_allclose(solution.displacement_at((0.5, 0.5)), 0, atol=1e-9)


def two_materials(size=0.5):
    cords = [Family(E=3e4, fibre=[1, x, 0.3], tension_only=True) for x in (1, -1)]
    return Problem(
        box("tetrahedron", size, halves=True),
        sections=[
            Section(RUBBER, families=cords, region="west"),
            Section(Material.isotropic(E=5, nu=0.3), region="east"),
        ],
        supports=[Support(on="x0", u=[0, 0, 0])],
        constraints=[Constraint(rigid="x1")],
        loads=[Load(on="x1", force=[1, 0.2, 0]), Load(on="z1", pressure=0.2)],
    )


def answers(solver):
    solution = large(two_materials(), solver=solver)
    assert solution.solver["kind"] == solver
    stresses = [solution.stress_at((x, 0.4, 0.6)).ravel() for x in (0.2, 0.8)]
    forces = solution.load + solution.reactions["x0"]
    return [*solution.displacement_at((1, 1, 1)), *np.concatenate(stresses), *forces]


def test_a_linear_solution_has_steps_too():
    solution = tiel.solve(cantilever(box("triangle")), steps=4)
    half = solution.history[1]
    loads = [Load(on="x1", traction=[0.15, 0.5])]
    expected = tiel.solve(replace(solution.problem, loads=loads))
    assert [step.factor for step in solution.history] == [0.25, 0.5, 0.75, 1]
    np.testing.assert_allclose(
        half.stress_at((0.3, 0.3)), expected.stress_at((0.3, 0.3)), atol=1e-12
    )
    np.testing.assert_allclose(half.reactions["x0"], expected.reactions["x0"])
    assert half.energy == pytest.approx(expected.energy)


@pytest.mark.parametrize(
    ("options", "words"),
    [
        ({"strain": "finite"}, "unknown strain 'finite'"),
        ({"steps": 0}, "steps needs a whole number"),
        ({"steps": 2.5}, "steps needs a whole number"),
        ({"formulation": lambda u, v, m: tiel.forms.a_iso(u, v, m)}, "cannot take large strain"),
        ({"formulation": "Q2_CG"}, "cannot take an exactly inextensible"),
        ({"solver": "iterative"}, "the iterative solver cannot find the thickness"),
    ],
)
def test_refusals(options, words):
    problem = cantilever(box("triangle"), ratios(inf), model="plane_stress")
    with pytest.raises(tiel.InputError, match=words):
        tiel.solve(problem, **{"strain": "large"} | options)


@pytest.mark.parametrize("load", [1e-2, 1e-6, 1e-12])
def test_an_incompressible_sheet_is_not_warned_of_round_off(load):
    loads = [Load(on="x1", traction=[load, 0])]
    assert not large(
        cantilever(box("triangle"), RUBBER, model="plane_stress", loads=loads)
    ).warnings

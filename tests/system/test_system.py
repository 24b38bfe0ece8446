"""The system holds the whole residual, so UFL can reach from its data to its results."""

from tiel import Load, Material, Section, Support, solve
from tiel.mechanics import first_variation, summed
from tiel.runtime.jit import integrate
from tiel.solvers import Solver
from tiel.system import LinearEquations, System

import numpy as np
import pytest
import ufl
from dolfinx import fem
from helpers import box, cantilever


def problem_of(E_l=300.0, angle=25.0, pressure=0.7, spring=0.4, shift=0.1):
    # Without a Poisson ratio along the fibre, E_l is the modulus of one stiff term, and no more.
    material = Material(E_l=E_l, E_t=1, nu_l=0, nu_t=0.3, G_l=0.4)
    return cantilever(
        box("triangle"),
        sections=[Section(material, angle=angle, expansion=[0.01, 0.2, 0.2], density=2)],
        supports=[Support(on="x0", u=[f"{shift} * y", 0]), Support(on="y0", spring=spring)],
        loads=[
            Load(on="y1", pressure=pressure),
            Load(on="x1", moment=0.2),
            Load(on="x1", force=[0.1, 0.3]),
            Load(gravity=[0, -0.3]),
            Load(temperature="x"),
            Load(initial_stress={"xy": "0.1 * y"}),
        ],
    )


def solved(formulation):
    system = System(problem_of(), formulation)
    equations = LinearEquations(system)
    solver = Solver("direct", {})
    solver.set_system(equations.assemble(), system.hints)
    equations.solve(solver)
    return system, solver


@pytest.mark.parametrize("formulation", ["robust", "Q1_P0", "Q1_CG_UI_beta"])
def test_one_solve_leaves_no_residual_in_a_linear_problem(formulation):
    system, _ = solved(formulation)
    residual = summed(term.residual() for term in system.terms)
    on_u, *others = system.assembler(residual)()
    is_bound = system.matrix.constraints.bound
    assert abs(on_u[is_bound]).max() > 0.1
    assert abs(np.concatenate([on_u[~is_bound], *others])).max() < 1e-11


def test_an_adjoint_reaches_from_a_result_to_any_datum():
    system, solver = solved("robust")
    matrix = system.matrix

    def result(u):
        return u[1] * ufl.ds(system.m.domain)

    gradient = system.assembler(first_variation(result(system.state.u), system.state))()
    adjoint = matrix.changes(solver.solve(matrix.scaled(gradient)).x)
    residual = summed(term.residual() for term in system.terms)

    def by_adjoint(coefficient, rate):
        t = ufl.variable(fem.Constant(system.m.domain, 0.0))
        forms = {
            i: ufl.diff(ufl.replace(form, {coefficient: coefficient + t * rate}), t)
            for i, form in residual.items()
        }
        return -sum(map(matrix.dot, adjoint, system.assembler(forms)()))

    kappa = solve(problem_of()).kappa

    def by_differences(name, value):
        sides = (solve(problem_of(**{name: value * x}), kappa=kappa) for x in (1.0001, 0.9999))
        above, below = (integrate(result(solution.displacement)) for solution in sides)
        return (above - below) / (2e-4 * value)

    fibre = system.composition.axes.fibre
    rotation = float(np.radians(1)) * ufl.as_vector([-fibre[1], fibre[0], 0])
    data = {
        ("E_l", 300): (system.solid.terms[0].modulus, 1),
        ("angle", 25): (fibre, rotation),
        ("pressure", 0.7): (system.loads[0].given[0], 1),
    }
    for (name, value), (coefficient, rate) in data.items():
        expected = by_differences(name, value)
        assert by_adjoint(coefficient, rate) == pytest.approx(expected, rel=1e-5), name

    # The prescribed displacement g is a part of u = P û + g, so it acts on the result directly too.
    u = system.state.u
    g = system.boundary_conditions.supports.prescribed
    along_g = {i: ufl.derivative(form, u, g) for i, form in residual.items()}
    through_the_residual = -sum(map(matrix.dot, adjoint, system.assembler(along_g)()))
    found = (through_the_residual + integrate(result(g))) / 0.1
    assert found == pytest.approx(by_differences("shift", 0.1), rel=1e-5)

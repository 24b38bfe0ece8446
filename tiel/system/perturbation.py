"""What a small motion u of a body meets, besides its elasticity: its mass, and its stress."""

from collections.abc import Sequence

from tiel import forms
from tiel.mechanics import IDENTITY, Medium, gradient, over_the_body, padded
from tiel.problem import DeadLoad, Load, Section, group_of, line_of, section_constants
from tiel.solvers import Assembler, mass_inverse
from tiel.system.foundation import Foundation
from tiel.system.loads import follower_pressure, measure_on

import numpy as np
import ufl
from dolfinx import fem
from petsc4py import PETSc
from ufl import dot, inner
from ufl.core.expr import Expr

_NEARLY_INCOMPRESSIBLE = 0.1  # 1 − 2ν, for an isotropic material


def stress_stiffening(stress: Expr, u: Expr, v: Expr, m: Medium) -> Expr:
    """σ : (∇uᵀ ∇v), since a stress turns with the material."""
    return inner(gradient(u, m) * stress, gradient(v, m))


def of_a_kept_volume(pressure: Expr, u: Expr, v: Expr, m: Medium) -> Expr:
    """It makes a pressure's term p ∇u : ∇vᵀ, as ln J has it. No such pressure can buckle a body."""
    return 2 * pressure * inner(forms.strain(u, m), forms.strain(v, m))


def of_a_curved_slide(traction: Expr, u: Expr, v: Expr, m: Medium) -> Expr:
    """The support's force stays normal to the face."""
    n = padded(m.n)
    turning = dot(n, gradient(u, m) * padded(v) + gradient(v, m) * padded(u)) / 2
    return dot(n, padded(traction)) * turning


def mass_matrix(body: Foundation, densities: Sequence[float]) -> PETSc.Mat:
    u, v = ufl.TrialFunction(body.space), ufl.TestFunction(body.space)
    dx = body.m.dx(degree=_degree(body))
    return _matrix(body.composition.per_section(densities) * inner(u, v) * dx, body)


def work_of_a_stress(body: Foundation, stress: Expr, in_matrix: Expr, u: Expr, v: Expr) -> Expr:
    """As it turns with the motion u. `in_matrix` is the stress without that of the families."""
    density = stress_stiffening(stress, u, v, body.m)
    if (pressure := _kept_pressure(body, in_matrix)) is not None:
        density += of_a_kept_volume(pressure, u, v, body.m)
    return density


def geometric_stiffness(body: Foundation, stress: Expr, in_matrix: Expr) -> list[PETSc.Mat]:
    """Of a state of small strain."""
    m, problem, degree = body.m, body.problem, 2 * body.scheme.degree
    u, v = ufl.TrialFunction(body.space), ufl.TestFunction(body.space)
    density = work_of_a_stress(body, stress, in_matrix, u, v)
    form = density * m.dx(degree=max(m.dx.metadata()["quadrature_degree"], degree - 1))
    for support in problem.supports:
        if support.normal is not None:
            ds = measure_on(group_of(support, problem.mesh), body.composition.body, degree + 2)
            over_area = mass_inverse(over_the_body(inner(u, v) * ds, m))
            traction = [over_area(body.boundary_conditions.last_forces(str(support.on)))]
            form += of_a_curved_slide(body.functions({"": body.space}, traction)[""], u, v, m) * ds
    form, moved = over_the_body(form, m), fem.Function(body.space)
    for load in problem.loads:
        if load.pressure is not None and not isinstance(load, DeadLoad):
            work = follower_pressure(load, IDENTITY + gradient(moved, m), v, problem, m)
            form -= ufl.derivative(work, moved, u)
    return [Assembler(form).assemble(), *body.boundary_conditions.rigid_face_stiffness()]


def spin_softening(body: Foundation) -> list[PETSc.Mat]:
    """A point that moves away from the axis of a spin is pulled the harder.

    The tangent at large strain has this already.
    """
    problem, m = body.problem, body.m
    u, v = padded(ufl.TrialFunction(body.space)), padded(ufl.TestFunction(body.space))

    def matrix(load: Load) -> PETSc.Mat:
        assert load.spin is not None
        along = line_of(load.spin, m.model)[0]
        outward = fem.Constant(
            m.domain, load.spin["rate"] ** 2 * (np.eye(3) - np.outer(along, along))
        )
        density = body.composition.per_section(section_constants(problem, load, "density"))
        dx = measure_on(group_of(load, problem.mesh), body.composition.body, _degree(body))
        return _matrix(-density * dot(u, outward * v) * dx, body)

    return [matrix(load) for load in problem.loads if load.spin is not None]


def _kept_pressure(body: Foundation, stress: Expr) -> Expr | None:
    """Where the volume is kept: the mean over the material's axes, as far as each can stretch."""

    def weights(section: Section) -> np.ndarray:
        S = section.material.compliance()[:3, :3]
        keeps_its_volume = S.sum() < _NEARLY_INCOMPRESSIBLE * np.trace(S)
        return np.diag(S) / np.trace(S) if keeps_its_volume else np.zeros(3)

    by_section = list(map(weights, body.problem.sections))
    if body.m.model == "plane_stress" or not np.any(by_section):
        return None
    w, axes = body.composition.per_section(by_section), body.composition.axes.in_ufl()[:2]
    return -w[2] * ufl.tr(stress) - sum(
        (w[i] - w[2]) * dot(a, stress * a) for i, a in enumerate(axes)
    )


def _degree(body: Foundation) -> int:
    """Of a rule for the product of two displacements."""
    shape, is_ring = body.composition.body, body.m.model == "axisymmetric"
    return 2 * (body.scheme.degree + shape.degree - 1) + (is_ring or not shape.is_simplex)


def _matrix(form: ufl.Form, body: Foundation) -> PETSc.Mat:
    return Assembler(over_the_body(form, body.m)).assemble()

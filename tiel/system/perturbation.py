"""What a small motion u of a body meets besides its elasticity: its mass, and its stress."""

from collections.abc import Sequence
from typing import NamedTuple

from tiel import forms
from tiel.mechanics import Medium, gradient, over_the_body, padded
from tiel.problem import DeadLoad, Section, amplitude_of, group_of
from tiel.solvers import Assembler, mass_inverse
from tiel.system.system import System
from tiel.system.terms import mass_measure, measure_on

import numpy as np
import ufl
from dolfinx import fem
from petsc4py import PETSc
from ufl import dot, inner
from ufl.algorithms import expand_derivatives
from ufl.core.expr import Expr

_NEARLY_INCOMPRESSIBLE = 0.1  # 1 − 2ν, for an isotropic material


class Stressed(NamedTuple):
    """A Cauchy stress at large strain, the same without the families', and the F of that state."""

    stress: Expr
    in_matrix: Expr
    F: Expr


def stress_stiffening(stress: Expr, u: Expr, v: Expr, m: Medium) -> Expr:
    """σ : (∇uᵀ ∇v), since a stress rotates with the material."""
    return inner(gradient(u, m) * stress, gradient(v, m))


def pressure_correction(pressure: Expr, u: Expr, v: Expr, m: Medium) -> Expr:
    """2p ε(u) : ε(v). It makes the term of an incompressible body's pressure p ∇u : ∇vᵀ.

    That is the term that ln J has, and with it no such pressure can buckle a body.
    """
    return 2 * pressure * inner(forms.strain(u, m), forms.strain(v, m))


def sliding_stiffness(traction: Expr, u: Expr, v: Expr, m: Medium) -> Expr:
    """The reaction of a sliding support stays normal to its curved face."""
    n = padded(m.n)
    rotation = dot(n, gradient(u, m) * padded(v) + gradient(v, m) * padded(u)) / 2
    work = dot(n, padded(traction)) * rotation
    if m.model != "axisymmetric":
        return work
    # A face on the axis has no area, and the gradient no value there.
    return ufl.conditional(ufl.gt(ufl.SpatialCoordinate(m.domain)[0], 0), work, 0)


def mass_matrix(system: System, densities: Sequence[float]) -> PETSc.Mat:
    return Assembler(mass_form(system, densities)).assemble()


def even_mass_matrix(system: System) -> PETSc.Mat:
    """Return that of a unit density, which leaves out any sheets."""
    return Assembler(_of_the_body(system, [1.0] * len(system.problem.sections))).assemble()


def mass_form(system: System, densities: Sequence[float]) -> ufl.Form:
    product = inner(ufl.TrialFunction(system.space), ufl.TestFunction(system.space))
    return sum((x.of_its_mass(product) for x in system.sheets), _of_the_body(system, densities))


def _of_the_body(system: System, densities: Sequence[float]) -> ufl.Form:
    u = ufl.TrialFunction(system.space)
    v = ufl.TestFunction(system.space)
    form = system.composition.per_section(densities) * inner(u, v) * mass_measure(system.solid)
    return over_the_body(form, system.m)


def geometric_work(system: System, stress: Expr, in_matrix: Expr, u: Expr, v: Expr) -> Expr:
    """Return the work of a stress that rotates with u. `in_matrix` is without the families'."""
    density = stress_stiffening(stress, u, v, system.m)
    pressure = _incompressible_pressure(system, in_matrix)
    if pressure is not None:
        density += pressure_correction(pressure, u, v, system.m)
    return density


def geometric_stiffness(system: System, stress: Expr, in_matrix: Expr) -> list[PETSc.Mat]:
    """Return the matrices that the stress, the reactions and the loads add at small strain."""
    form = geometric_form(system, stress, in_matrix)
    return [Assembler(form).assemble(), *system.boundary_conditions.rigid_face_stiffness()]


def geometric_form(system: System, stress: Expr, in_matrix: Expr) -> ufl.Form:
    """Return all of that but the part of rigid faces."""
    m = system.m
    degree = 2 * system.solid.degree
    u = ufl.TrialFunction(system.space)
    v = ufl.TestFunction(system.space)
    form = geometric_work(system, stress, in_matrix, u, v) * _geometric_measure(system)
    for support in system.problem.supports:
        if support.normal is not None:
            ds = measure_on(group_of(support, system.problem.mesh), system.body, degree + 2)
            over_area = mass_inverse(over_the_body(inner(u, v) * ds, m))
            own = over_area(system.boundary_conditions.last_forces(str(support.on)))
            traction = fem.Function(system.space)
            traction.x.array[: len(own)] = own
            traction.x.scatter_forward()
            form += sliding_stiffness(traction, u, v, m) * ds
    of_loads = (load.small_strain_stiffness() for load in system.loads)
    form = sum((sheet.geometric_work(u, v) for sheet in system.sheets), over_the_body(form, m))
    return sum((x for x in of_loads if x is not None), form)


def geometric_energy(system: System, stress: Expr, in_matrix: Expr, u: Expr) -> ufl.Form:
    """Return half the work of that stress on a displacement and on itself."""
    density = geometric_work(system, stress, in_matrix, u, u) / 2
    return over_the_body(density * _geometric_measure(system), system.m)


def added_stiffness(system: System, before: Stressed, after: Stressed, per_step: Expr) -> ufl.Form:
    """Return what the change of a stress adds at large strain, in the present shape.

    The stress is differenced in the reference body, so that a rotation changes none of it. An
    incompressible body's pressure is differenced by itself, as it is the same in any shape.
    """
    m = system.m
    du = gradient(ufl.TrialFunction(system.space), m)
    dv = gradient(ufl.TestFunction(system.space), m)

    def parts(state: Stressed) -> tuple[Expr, Expr]:
        pressure = _incompressible_pressure(system, state.in_matrix, state.F)
        pressure = 0 if pressure is None else pressure
        back = ufl.inv(state.F)
        rest = state.stress + pressure * ufl.Identity(3)
        return ufl.det(state.F) * back * rest * back.T, pressure

    S, p = (per_step * (b - a) for a, b in zip(parts(before), parts(after), strict=True))
    F = system.state.deformation.F
    of_pressure = p * ufl.det(F) * ufl.tr(du * ufl.inv(F) * dv * ufl.inv(F))
    form = (inner(du * S, dv) + of_pressure) * _geometric_measure(system)
    return over_the_body(form, m)


def added_by_sheets(system: System, rate: Sequence[np.ndarray]) -> list[ufl.Form]:
    """Return the same for the sheets, from the rate of each field."""
    forms = []
    for sheet in system.sheets:
        change = sheet.T.copy()
        own = rate[system.state.index_of(sheet.T)]
        change.x.array[: len(own)] = own
        change.x.scatter_forward()
        forms.append(sheet.added_stiffness(change))
    return forms


def follower_stiffness(system: System) -> list[ufl.Form]:
    """Return that of the loads which the load factor multiplies, in full, in the present shape."""
    tangents = [
        x.tangent()
        for x in system.loads
        if x.has_stiffness and amplitude_of(x.load) is None and not isinstance(x.load, DeadLoad)
    ]
    whole = {system.clock.load_factor: fem.Constant(system.m.domain, 1.0)}
    blocks = [ufl.replace(expand_derivatives(x[0, 0]), whole) for x in tangents if (0, 0) in x]
    return [block for block in blocks if not block.empty()]


def _geometric_measure(system: System) -> ufl.Measure:
    dx = system.m.dx
    return dx(degree=max(dx.metadata()["quadrature_degree"], 2 * system.solid.degree - 1))


def _incompressible_pressure(system: System, stress: Expr, F: Expr | None = None) -> Expr | None:
    """Minus the mean of the stresses along the material's axes, each weighed by its compliance."""

    def weights(section: Section) -> np.ndarray:
        S = section.material.compliance()[:3, :3]
        keeps_its_volume = S.sum() < _NEARLY_INCOMPRESSIBLE * np.trace(S)
        return np.diag(S) / np.trace(S) if keeps_its_volume else np.zeros(3)

    by_section = list(map(weights, system.problem.sections))
    if system.m.model == "plane_stress" or not np.any(by_section):
        return None
    w = system.composition.per_section(by_section)
    axes = system.composition.axes.in_ufl()[:2]
    if F is not None:
        axes = [F * a / ufl.sqrt(dot(F * a, F * a)) for a in axes]
    along_axes = sum((w[i] - w[2]) * dot(a, stress * a) for i, a in enumerate(axes))
    return -w[2] * ufl.tr(stress) - along_axes

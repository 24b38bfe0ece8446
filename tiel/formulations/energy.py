"""A formulation that is a user's energy functional: at large strain, and linearised at rest."""

from collections.abc import Iterator, Sequence
from contextlib import AbstractContextManager
from typing import Any

from tiel import forms
from tiel.formulations.base import UNSUPPORTED, Fields, Formulation, Held, blame, defines
from tiel.formulations.bilinear import has_gradient_of, own_fields, state_of
from tiel.formulations.division import refuse_division_by_zero
from tiel.formulations.drift import Drift
from tiel.formulations.solid import NO_LIMITS, TINY_STRAIN, Solid
from tiel.mechanics import (
    IDENTITY,
    Medium,
    Part,
    Setting,
    Tangent,
    Term,
    first_variation,
    gradient,
    linearisation,
    over_the_body,
    parts_of,
    stiff_energy,
    with_deformation_gradient,
)
from tiel.runtime import parallel
from tiel.runtime.errors import InputError
from tiel.runtime.jit import integrate
from tiel.solvers import arguments

import basix.ufl
import numpy as np
import ufl
from dolfinx import fem
from ufl.algorithms import expand_derivatives, extract_coefficients
from ufl.algorithms.analysis import extract_type
from ufl.classes import CellAvg, Expr, Power, Variable


class EnergySolid(Solid):
    """The body's term in a `Formulation` that has an energy, at large strain."""

    is_built_in = False

    def __init__(self, formulation: Formulation, setting: Setting) -> None:
        self.formulation = formulation
        self.degree = formulation.degree
        with self.blame("spaces"):
            super().__init__(setting, state_of(formulation, setting))
        self.has_weak_supports = defines(formulation, "support")
        self._deformation = d = self.state.deformation
        self.parts = parts_of(self.composition, d)
        fields = own_fields(list(self.state.fields.values()), self.state)
        with self.blame("energy"):
            at_rest = _AtRest(formulation, fields, self.m)
            written = _written(formulation, fields, d.elastic, self.m)
        if setting.prestate.thermal is not None and at_rest.has_gradient_on_facets:
            raise InputError(
                "the formulation's energy has the deformation gradient in a facet term, where tiel "
                "cannot allow for thermal expansion at large strain. Use robust, or small strain."
            )
        self._cell_integrals = [
            x.reconstruct(integrand=d.growth * x.integrand())
            for x in written.integrals_by_type("cell")
        ]
        self._facet_integrals = [x for x in written.integrals() if x.integral_type() != "cell"]
        self._predicted = [self._watch_drift(x) for x in self._cell_integrals]

    def energy(self) -> ufl.Form:
        return self._functional(self._cell_integrals)

    def tangent(self) -> Tangent:
        residual = first_variation(self._functional(self._predicted), self.state)
        blocks = linearisation(residual, self.state)
        # A block vanishes where the energy is linear in a field, as it is in a multiplier.
        expanded = {key: expand_derivatives(block) for key, block in blocks.items()}
        tangent = {key: block for key, block in expanded.items() if not block.empty()}
        for i, space in enumerate(self.state.spaces):
            if (i, i) not in tangent:  # PETSc needs room for every diagonal entry
                mass = ufl.inner(ufl.TrialFunction(space), ufl.TestFunction(space))
                tangent[i, i] = fem.Constant(self.m.domain, 0.0) * mass * self.m.dx_centre
        return tangent

    def stress(self, part: Part) -> Expr:
        return self._deformation.stress(sum(x.integrand() for x in self._cell_integrals))

    def tension(self, part: Part, family: str, a: Expr) -> Expr:
        (term,) = (x for x in part.energy.stiff if x.name == family)
        d = self._deformation
        return d.part_along(a, d.growth * stiff_energy(term, self.composition))

    def strain_energy(self) -> ufl.Form:
        """An energy is a difference of numbers near one, so a tiny one is half the work instead."""
        d = self._deformation
        dx = self.m.dx
        if integrate(d.elastic_strain**2 * dx) > TINY_STRAIN**2 * integrate(1 * dx):
            return self.energy()
        rate = d.F * d.elastic_strain
        cells = [
            x.reconstruct(integrand=ufl.inner(ufl.diff(x.integrand(), d.H), rate) / 2)
            for x in self._cell_integrals
        ]
        return self._functional(cells)  # the facet terms are squares already

    def work_on(self, strain: Expr) -> ufl.Form:
        integrals = []
        for integral in self.energy().integrals():
            P = ufl.diff(integral.integrand(), self._deformation.H)
            integrals.append(integral.reconstruct(integrand=ufl.inner(P, strain)))
        return expand_derivatives(ufl.Form(integrals))

    def weak_support(self, held: Held) -> Term | None:
        trial, test = (own_fields(x, self.state) for x in arguments(self.state.spaces))
        with self.blame("support"):
            if self.formulation.support(trial, test, self.m, held) is None:
                return None
        raise InputError(
            "the formulation imposes its supports weakly, which tiel does only at small strain. "
            "Leave out its method support, so that nodes are fixed.",
            code=UNSUPPORTED,
        )

    def check_coefficients(self) -> None:
        energy = self.energy()
        values = [x.x.array for x in energy.coefficients()] + [x.value for x in energy.constants()]
        if parallel.anywhere(self.m.domain.comm, any(np.isinf(x).any() for x in values)):
            raise InputError(NO_LIMITS)

    def explain_non_finite(self) -> None:
        refuse_division_by_zero(self.energy(), self.m)

    def blame(self, method: str) -> AbstractContextManager[None]:
        return blame(self.formulation, "energy" if method in ("stiffness", "stress") else method)

    def _functional(self, cell_integrals: Sequence[ufl.Integral]) -> ufl.Form:
        return over_the_body(ufl.Form([*cell_integrals, *self._facet_integrals]), self.m)

    def _watch_drift(self, integral: ufl.Integral) -> ufl.Integral:
        """Return the integral for the tangent, in which each e² has the predicted strain e."""
        rule = integral.metadata()
        squares = list(_squares(integral.integrand(), self.state.u))
        if not squares or set(rule) != {"quadrature_degree"}:
            return integral
        strains = [square.ufl_operands[0] for square in squares]
        dx = self.m.dx(degree=rule["quadrature_degree"])
        drift = Drift(strains, dx, self.composition.body.cells, self.m.domain)
        self.drifts.append(drift)
        predicted = {x: (strains[i] - drift.function[i]) ** 2 for i, x in enumerate(squares)}
        return integral.reconstruct(integrand=ufl.replace(integral.integrand(), predicted))


class Linearised(Formulation):
    """The bilinear form and the stress of a formulation that gives only an energy."""

    def __init__(self, formulation: Formulation) -> None:
        self.formulation = formulation
        self.degree = formulation.degree

    def spaces(self, m: Medium) -> dict[str, Any]:
        return self.formulation.spaces(m)

    def stiffness(self, trial: Fields, test: Fields, m: Medium) -> ufl.Form:
        at_rest = _AtRest(self.formulation, trial, m)
        residual = at_rest.variation(at_rest.energy, test)
        return at_rest.value(at_rest.variation(residual, trial))

    def stress(self, fields: Fields, m: Medium) -> Expr:
        if defines(self.formulation, "stress"):
            return self.formulation.stress(fields, m)
        at_rest = _AtRest(self.formulation, fields, m)
        density = sum(x.integrand() for x in at_rest.energy.integrals_by_type("cell"))
        P = expand_derivatives(ufl.diff(density, at_rest.H))
        return ufl.sym(at_rest.value(at_rest.variation(P, fields)))

    def support(self, trial: Fields, test: Fields, m: Medium, held: Held) -> ufl.Form | None:
        return self.formulation.support(trial, test, m, held)


class _AtRest:
    """The energy in symbols for the fields and for H = F − I, which shows what it depends on.

    It refuses an energy whose stress is not the derivative of its cell integrands by H.
    """

    def __init__(self, formulation: Formulation, like: Fields, m: Medium) -> None:
        self._m = m
        element = basix.ufl.element("DG", m.cell, 1, shape=(3, 3))
        self.H = ufl.Coefficient(ufl.FunctionSpace(m.domain.ufl_domain(), element))
        fields = [ufl.Coefficient(x.ufl_function_space()) for x in like]
        self._symbols = (self.H, *fields)
        self.energy = _written(formulation, fields, IDENTITY + self.H, m)
        self._check()

    @property
    def has_gradient_on_facets(self) -> bool:
        facets = (x for x in self.energy.integrals() if x.integral_type() != "cell")
        return any(self.H in extract_coefficients(x.integrand()) for x in facets)

    def variation(self, function: Any, fields: Fields) -> Any:
        """Return the derivative of a form or an expression in the direction of these fields."""
        u = fields[0]
        # Other strains than the displacement's own enter through forms.strain.
        change = forms.strain(u, self._m) + ufl.skew(gradient(u, self._m))
        return expand_derivatives(ufl.derivative(function, self._symbols, (change, *fields)))

    def value(self, function: Any) -> Any:
        return ufl.replace(function, {x: ufl.zero(*x.ufl_shape) for x in self._symbols})

    def _check(self) -> None:
        if extract_type(self.energy, CellAvg):
            raise TypeError("cell_avg cannot be compiled. Make the mean a field, in ('DG', 0)")
        for integral in self.energy.integrals():
            if "quadrature_degree" not in integral.metadata():
                raise TypeError("each measure needs a degree, as m.dx and m.dx_centre have")
            if integral.integral_type() == "cell" and integral.subdomain_id() != "everywhere":
                raise TypeError(
                    "tiel cannot find the stress of a term over some cells only. Integrate it over "
                    "all, times a coefficient from m.cellwise"
                )
        if has_gradient_of(self._symbols[:2], self.energy):
            raise TypeError(
                "the energy differentiates the displacement, or F, by itself, so tiel cannot find "
                "its stress. Write it in F = forms.deformation_gradient(u, m)"
            )
        # This finds on every rank what the compiler would find on the first alone.
        ufl.algorithms.compute_form_data(self.energy)


def _written(formulation: Formulation, fields: Fields, F: Expr, m: Medium) -> ufl.Form:
    m = with_deformation_gradient(m, fields[0], ufl.variable(F))
    energy = formulation.energy(fields, m)
    if not isinstance(energy, ufl.Form):
        raise TypeError("it must return a UFL form: multiply each term by a measure, such as m.dx")
    if energy.arguments():
        raise TypeError("an energy holds no trial or test function")
    return energy


def _squares(integrand: Expr, u: Expr) -> Iterator[Expr]:
    """Yield the outermost squares of quantities that depend on the displacement."""
    seen = set()
    pending = [integrand]
    while pending:
        x = pending.pop()
        if x in seen or isinstance(x, Variable):
            continue
        seen.add(x)
        if not (isinstance(x, Power) and x.ufl_operands[1] == 2):
            pending += x.ufl_operands
        elif u in extract_coefficients(x):
            yield x

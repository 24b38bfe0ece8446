"""A formulation that is a bilinear form: the paper's elements at small strain, and users' own."""

from collections.abc import Callable
from functools import cached_property

from tiel import forms
from tiel.formulations.base import UNSUPPORTED, Fields, Formulation
from tiel.formulations.division import refuse_division_by_zero
from tiel.formulations.solid import NO_LIMITS, Solid
from tiel.mechanics import (
    Medium,
    Part,
    Residual,
    Setting,
    State,
    Tangent,
    Term,
    over_the_body,
    parts_of,
    summed,
    with_strains,
)
from tiel.runtime import parallel
from tiel.runtime.errors import InputError
from tiel.solvers import arguments, blocks_of

import numpy as np
import ufl
from ufl.algorithms import expand_derivatives
from ufl.algorithms.analysis import extract_type
from ufl.classes import Expr, Grad

type FormWriter = Callable[[Fields, Fields, Medium], ufl.Form]


class FormTerm(Term):
    """The term a(fields, test) of a function that writes a bilinear form a.

    The form sees a thermal, axial or mean strain through `forms.strain`.
    """

    def __init__(self, write: FormWriter, setting: Setting, state: State) -> None:
        super().__init__(state)
        self._write = write
        self._setting = setting
        self.trial, self.test = arguments(state.spaces)

    def residual(self) -> Residual:
        setting = self._setting
        has_more = setting.prestate.eigenstrain is not None or setting.mean_strain
        strain = self.state.deformation.elastic_strain if has_more else None
        return self.by_test_function(self.written(strain), list(self.state.fields.values()))

    def tangent(self) -> Tangent:
        blocks = blocks_of(self.bilinear_form, self.state.spaces)
        if len(self.trial) == 1:
            return blocks
        plain = {x: _without_part(x) for x in (*self.trial, *self.test)}
        return {key: ufl.replace(block, plain) for key, block in blocks.items()}

    @cached_property
    def bilinear_form(self) -> ufl.Form:
        return self._homogeneous(self.written())

    def written(
        self, trial_strain: Expr | None = None, test_strain: Expr | None = None
    ) -> ufl.Form:
        """Return the form in trial and test functions, with any strain in the place of theirs."""
        m = self._setting.m
        mean_strain = self._setting.mean_strain
        strains = {}
        for functions, strain in ((self.trial, trial_strain), (self.test, test_strain)):
            u = functions[0]
            if strain is not None:
                strains[u] = strain
            elif mean_strain:
                strains[u] = forms.strain(u, m) + mean_strain(functions[1], self.state.spaces[0], m)
        trial = own_fields(self.trial, self.state)
        test = own_fields(self.test, self.state)
        return over_the_body(self._write(trial, test, with_strains(m, strains)), m)

    def by_test_function(self, form: ufl.Form, fields: Fields) -> Residual:
        """Put these fields in the place of the trial functions."""
        residual = {}
        for number, v in enumerate(self.test):
            values = dict(
                zip([*self.trial, *self.test], [*fields, *_zeros(self.test)], strict=True)
            )
            values[v] = _without_part(v)
            part = expand_derivatives(ufl.replace(form, values))
            if not part.empty():
                residual[number] = part
        return residual

    def value(self, form: ufl.Form, test: Fields) -> ufl.Form:
        """Return the form at the present fields, with these in the place of the test functions."""
        values = [*self.state.fields.values(), *test]
        return ufl.replace(form, dict(zip([*self.trial, *self.test], values, strict=True)))

    def work_on(self, strain: Expr) -> ufl.Form:
        """Return the form at the present fields, with this strain in the place of the test one."""
        form = self.written(self.state.deformation.elastic_strain, strain)
        return self.value(form, _zeros(self.test))

    def forces_of(self, strain: Expr) -> Residual:
        """Return what this strain would add to the residual."""
        return self.by_test_function(self._homogeneous(self.written(strain)), _zeros(self.trial))

    def _homogeneous(self, form: ufl.Form) -> ufl.Form:
        """The form without any prescribed value."""
        return form


class WeakSupport(FormTerm):
    """A formulation's own terms for a Dirichlet boundary condition, as in Nitsche's method."""

    def __init__(self, write: FormWriter, solid: Solid, value: Expr) -> None:
        super().__init__(write, solid.setting, solid.state)
        self._value = value

    def _homogeneous(self, form: ufl.Form) -> ufl.Form:
        return ufl.replace(form, {self._value: ufl.zero(*self._value.ufl_shape)})


class BilinearSolid(Solid):
    """The body's term in a `Formulation`, for linear laws."""

    def __init__(self, formulation: Formulation, setting: Setting) -> None:
        self.formulation = formulation
        self.degree = formulation.degree
        with self.blame("spaces"):
            state = state_of(formulation, setting)
        if "axial_strain" in state.fields:
            raise InputError(
                "along a history, this formulation cannot find the axial strain of a prism. Give "
                "the axial_strain, or use robust.",
                code=UNSUPPORTED,
            )
        super().__init__(setting, state)
        self.form = FormTerm(formulation.stiffness, setting, state)
        self.weak_supports: list[WeakSupport] = []  # their fluxes feel an axial strain too

    @cached_property
    def parts(self) -> list[Part]:  # type: ignore[override]
        return parts_of(self.composition, self.state.deformation)

    def residual(self) -> Residual:
        return self.form.residual()

    def tangent(self) -> Tangent:
        return self.form.tangent()

    def stress(self, part: Part) -> Expr:
        m = with_strains(self.m, {self.state.u: self.state.deformation.elastic_strain})
        stress = self.formulation.stress(
            own_fields(list(self.state.fields.values()), self.state), m
        )
        if stress.ufl_shape != (3, 3):
            raise ValueError(f"the stress must be 3 × 3, not {stress.ufl_shape}")
        return stress

    def tension(self, part: Part, family: str, a: Expr) -> Expr:
        (term,) = (x for x in part.energy.stiff if x.name == family)
        return self.m.cellwise(term.modulus) * term.strain * ufl.inner(term.direction * a, a)

    def strain_energy(self) -> ufl.Form:
        e = self.state.deformation.elastic_strain
        return 0.5 * self.form.value(self.form.written(e, e), list(self.state.fields.values()))

    def work_on(self, strain: Expr) -> ufl.Form:
        return sum(term.work_on(strain) for term in [self.form, *self.weak_supports])

    def forces_of(self, strain: Expr) -> Residual:
        return summed(term.forces_of(strain) for term in [self.form, *self.weak_supports])

    def check_coefficients(self) -> None:
        coefficients = self.form.bilinear_form.coefficients()
        is_infinite = any(np.isinf(x.x.array).any() for x in coefficients)
        if parallel.anywhere(self.m.domain.comm, is_infinite):
            raise InputError(NO_LIMITS)

    def explain_non_finite(self) -> None:
        refuse_division_by_zero(self.form.bilinear_form, self.m)


def state_of(formulation: Formulation, setting: Setting) -> State:
    """Return a state with the formulation's fields."""
    (name, element), *others = formulation.spaces(setting.m).items()
    state = State(setting, element, name)
    for name, element in others:
        state.add_field(name, element)
    return state


def own_fields(fields: Fields, state: State) -> Fields:
    """Return the formulation's own fields, without the strains that the state has added."""
    return [fields[0], *fields[state.first_multiplier :]]


def has_gradient_of(functions: Fields, written: ufl.Form | Expr) -> bool:
    gradients = extract_type(expand_derivatives(written), Grad)
    return not set(functions).isdisjoint(x.ufl_operands[0] for x in gradients)


def _zeros(functions: Fields) -> Fields:
    return [ufl.zero(*x.ufl_shape) for x in functions]


def _without_part(argument: ufl.Argument) -> ufl.Argument:
    return ufl.Argument(argument.ufl_function_space(), argument.number())

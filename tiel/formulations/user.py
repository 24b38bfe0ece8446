"""Formulations from users' own files, whose mistakes are reported at their own lines."""

import inspect
from collections.abc import Callable
from contextlib import AbstractContextManager
from functools import partial
from pathlib import Path

from tiel.formulations.base import UNSUPPORTED, Fields, Formulation, Held, blame, defines
from tiel.formulations.bilinear import (
    BilinearSolid,
    FormTerm,
    WeakSupport,
    has_gradient_of,
    own_fields,
)
from tiel.formulations.element import Element
from tiel.formulations.energy import EnergySolid, Linearised
from tiel.formulations.solid import Solid
from tiel.mechanics import Medium, Part, Setting, Term, with_strains
from tiel.runtime.errors import InputError, unknown
from tiel.runtime.users_code import blaming, named_in

import numpy as np
import ufl
from dolfinx import fem
from ufl.algorithms.check_arities import ArityMismatch
from ufl.classes import Expr

_RAW_GRADIENT = (
    "the formulation's {} differentiates the displacement by itself, so tiel cannot tell where a "
    "thermal, axial or mean strain enters it. Write it with forms.strain and the other terms of "
    "tiel.forms."
)
_WEAK_IN_TIME = (
    "the formulation imposes its supports weakly, which tiel does only where all loads grow "
    "together. Leave out its method support, so that nodes are fixed."
)


class FromFunction(Formulation):
    """A function (u, v, m) that returns the form, on bilinear quadrilaterals."""

    def __init__(self, form: Callable[[Expr, Expr, Medium], ufl.Form]) -> None:
        self.form = form

    def stiffness(self, trial: Fields, test: Fields, m: Medium) -> ufl.Form:
        return self.form(trial[0], test[0], m)


class UsersSolid(BilinearSolid):
    """A user's formulation in a linear problem, checked as it is used."""

    is_symmetric = is_built_in = False

    def __init__(self, formulation: Formulation, setting: Setting) -> None:
        self._own = formulation
        self._is_linearised = not defines(formulation, "stiffness")
        super().__init__(Linearised(formulation) if self._is_linearised else formulation, setting)
        self.has_weak_supports = defines(formulation, "support")
        self._trial = own_fields(self.form.trial, self.state)
        self._test = own_fields(self.form.test, self.state)
        with self.blame("stiffness"):
            check_bilinear(self.formulation.stiffness(self._trial, self._test, self.m))
        if not self._is_linearised:  # an energy has its own check
            self._require_strains(self.form, "stiffness")

    def weak_support(self, held: Held) -> Term | None:
        def write(trial: Fields, test: Fields, m: Medium) -> ufl.Form:
            return self.formulation.support(trial, test, m, held)

        with self.blame("support"):
            if write(self._trial, self._test, self.m) is None:
                return None
            if not self.setting.is_linear:
                raise InputError(_WEAK_IN_TIME, code=UNSUPPORTED)
            term = WeakSupport(write, self, held.value)
            check_bilinear(term.bilinear_form)
        self._require_strains(term, "support")
        self.weak_supports.append(term)
        return term

    def stress(self, part: Part) -> Expr:
        stress = super().stress(part)
        if self._has_other_strains and defines(self._own, "stress"):
            m = with_strains(self.m, {self.state.u: self._any_strain()})
            written = self._own.stress([self.state.u, *self.state.multipliers], m)
            if has_gradient_of([self.state.u], written):
                raise InputError(_RAW_GRADIENT.format("stress"), code=UNSUPPORTED)
        return stress

    def blame(self, method: str) -> AbstractContextManager[None]:
        own = self._own
        if isinstance(own, FromFunction):
            return blame(own, "form")
        return blame(own, "energy" if self._is_linearised and not defines(own, method) else method)

    @property
    def _has_other_strains(self) -> bool:
        """Whether there is a strain that the displacement does not give."""
        return self.setting.prestate.eigenstrain is not None or self.setting.mean_strain is not None

    def _require_strains(self, term: FormTerm, method: str) -> None:
        if not self._has_other_strains:
            return
        with self.blame(method):
            form = term.written(self._any_strain(), self._any_strain())
        if has_gradient_of([term.trial[0], term.test[0]], form):
            raise InputError(_RAW_GRADIENT.format(method), code=UNSUPPORTED)

    def _any_strain(self) -> Expr:
        return fem.Constant(self.m.domain, np.eye(3))


def _solid(formulation: Formulation, setting: Setting) -> Solid:
    if setting.has_linear_laws:
        return UsersSolid(formulation, setting)
    if not defines(formulation, "energy"):
        raise InputError(
            "this formulation is a bilinear form, so it cannot take large strain, or fibres that "
            "go slack or are dispersed. Write it as a tiel.Formulation with a method "
            "energy(fields, m), or use robust."
        )
    if not setting.is_large:
        raise InputError(
            "at small strain a formulation of your own is linear, so it cannot take fibres that go "
            'slack or are dispersed. Set strain = "large", or use robust.'
        )
    return EnergySolid(formulation, setting)


def load(path: Path, name: str) -> Element:
    with blaming(str(path)):
        return as_element(named_in(path, name, "formulation"))


def as_element(thing: object) -> Element:
    if isinstance(thing, type) and issubclass(thing, Formulation):
        thing = thing()
    elif inspect.isfunction(thing):
        thing = FromFunction(thing)
    if not isinstance(thing, Formulation):
        raise InputError(f"{thing!r} is neither a tiel.Formulation nor a function of (u, v, m).")
    if not (isinstance(thing.degree, int) and thing.degree >= 1):
        raise InputError(f"a formulation's degree is a whole number from 1, not {thing.degree!r}.")
    if thing.cell not in ("triangle", "quadrilateral"):
        raise InputError(
            unknown("cell for studies", str(thing.cell), ["triangle", "quadrilateral"])
        )
    name = type(thing).__name__
    has_energy = defines(thing, "energy")
    if not (has_energy or defines(thing, "stiffness")):
        raise InputError(f"{name} needs a method stiffness(trial, test, m), or energy(fields, m).")
    solid = partial(_solid, thing)
    return Element(name, thing.degree, solid, thing.cell, has_own_energy=has_energy)


def check_bilinear(form: object) -> None:
    """Find on every rank what the compiler would find on the first alone."""
    if not isinstance(form, ufl.Form):
        raise TypeError("it must return a UFL form: multiply each term by a measure, such as m.dx")
    if {argument.number() for argument in form.arguments()} != {0, 1}:
        raise TypeError("the form must hold both a trial and a test function")
    mixed = any(argument.part() is not None for argument in form.arguments())
    try:
        for row in ufl.extract_blocks(form) if mixed else [[form]]:
            for block in filter(lambda block: block is not None, row):
                ufl.algorithms.compute_form_data(block)
    except ArityMismatch:
        raise TypeError("each term must be linear in a trial and in a test function") from None

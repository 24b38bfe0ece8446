"""Formulations from users' own files, whose mistakes are reported at their own lines."""

import inspect
from collections.abc import Callable
from contextlib import AbstractContextManager
from functools import partial
from pathlib import Path

from tiel.formulations.base import Fields, Formulation, Held
from tiel.formulations.bilinear import BilinearSolid, FormTerm, WeakSupport
from tiel.formulations.element import Element
from tiel.mechanics import Medium, Part, Setting, Term, with_strains
from tiel.runtime.errors import InputError, unknown
from tiel.runtime.users_code import blaming, named_in

import numpy as np
import ufl
from dolfinx import fem
from ufl.algorithms import expand_derivatives
from ufl.algorithms.analysis import extract_type
from ufl.algorithms.check_arities import ArityMismatch
from ufl.classes import Expr, Grad

_RAW_GRADIENT = (
    "the formulation's {} differentiates the displacement by itself, so tiel cannot tell where a "
    "thermal, axial or mean strain enters it. Write it with forms.strain and the other terms of "
    "tiel.forms."
)


class FromFunction(Formulation):
    """A function (u, v, m) that returns the form, on bilinear quadrilaterals."""

    def __init__(self, form: Callable[[Expr, Expr, Medium], ufl.Form]) -> None:
        self.form = form

    def stiffness(self, trial: Fields, test: Fields, m: Medium) -> ufl.Form:
        return self.form(trial[0], test[0], m)


class UsersSolid(BilinearSolid):
    """A user's formulation, checked as it is used."""

    is_symmetric = is_built_in = False

    def __init__(self, formulation: Formulation, setting: Setting) -> None:
        if not setting.is_linear:
            raise InputError(
                "a formulation of your own is a bilinear form, so it cannot take large strain, or "
                'fibres that go slack or are dispersed. Use robust, with law = "file.py:name" for '
                "an energy of your own."
            )
        super().__init__(formulation, setting)
        self.has_weak_supports = type(formulation).support is not Formulation.support
        with self.blame("stiffness"):
            trial = self.form.trial[:1] + self.form.trial[self.state.first_multiplier :]
            test = self.form.test[:1] + self.form.test[self.state.first_multiplier :]
            check_bilinear(formulation.stiffness(trial, test, self.m))
        self._require_strains(self.form, "stiffness")

    def weak_support(self, held: Held) -> Term | None:
        def write(trial: Fields, test: Fields, m: Medium) -> ufl.Form:
            return self.formulation.support(trial, test, m, held)

        with self.blame("support"):
            if write(self.form.trial, self.form.test, self.m) is None:
                return None
            term = WeakSupport(write, self, held.value)
            check_bilinear(term.bilinear_form)
        self._require_strains(term, "support")
        return term

    def stress(self, part: Part) -> Expr:
        stress = super().stress(part)
        if self._has_other_strains and _has_gradient_of(self.state.u, self._apart_from_strain()):
            raise InputError(_RAW_GRADIENT.format("stress"))
        return stress

    def blame(self, method: str) -> AbstractContextManager[None]:
        own = self.formulation
        code = (own.form if isinstance(own, FromFunction) else getattr(own, method)).__code__
        return blaming(code.co_filename, code.co_firstlineno)

    @property
    def _has_other_strains(self) -> bool:
        """Whether there is a strain that the displacement does not give."""
        return self.setting.prestate.eigenstrain is not None

    def _require_strains(self, term: FormTerm, method: str) -> None:
        if not self._has_other_strains:
            return
        with self.blame(method):
            form = term.written(self._any_strain(), self._any_strain())
        if _has_gradient_of(term.trial[0], form):
            raise InputError(_RAW_GRADIENT.format(method))

    def _apart_from_strain(self) -> Expr:
        m = with_strains(self.m, {self.state.u: self._any_strain()})
        return self.formulation.stress([self.state.u, *self.state.multipliers], m)

    def _any_strain(self) -> Expr:
        return fem.Constant(self.m.domain, np.eye(3))


def _has_gradient_of(u: Expr, written: ufl.Form | Expr) -> bool:
    return any(x.ufl_operands[0] == u for x in extract_type(expand_derivatives(written), Grad))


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
    return Element(type(thing).__name__, thing.degree, partial(UsersSolid, thing), thing.cell)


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

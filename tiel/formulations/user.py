"""Formulations from users' own files, whose mistakes are reported at their own lines."""

import inspect
from collections.abc import Callable
from contextlib import AbstractContextManager
from pathlib import Path
from typing import Any

from tiel.formulations.base import Fields, Formulation
from tiel.formulations.scheme import Element, Scheme
from tiel.formulations.weak import Held
from tiel.mechanics import Medium
from tiel.runtime.errors import InputError, unknown
from tiel.runtime.users_code import blaming, named_in

import ufl
from ufl.algorithms.check_arities import ArityMismatch
from ufl.core.expr import Expr


class FromFunction(Formulation):
    """A function (u, v, m) that returns the form, on bilinear quadrilaterals."""

    def __init__(self, form: Callable[[Expr, Expr, Medium], ufl.Form]) -> None:
        self.form = form

    def stiffness(self, trial: Fields, test: Fields, m: Medium) -> ufl.Form:
        return self.form(trial[0], test[0], m)


class _Users(Scheme):
    takes_strains = False

    def __init__(self, own: Formulation) -> None:
        self._own, self.degree = own, own.degree
        self.has_weak_supports = type(own).support is not Formulation.support

    def spaces(self, m: Medium) -> dict[str, Any]:
        return self._own.spaces(m)

    def stiffness(self, trial: Fields, test: Fields, m: Medium) -> ufl.Form:
        check_bilinear(form := self._own.stiffness(trial, test, m))
        return form

    def stress(self, fields: Fields, m: Medium) -> Expr:
        return self._own.stress(fields, m)

    def support(self, trial: Fields, test: Fields, m: Medium, held: Held) -> ufl.Form | None:
        return self._own.support(trial, test, m, held)

    def blame(self, method: str) -> AbstractContextManager[None]:
        own = self._own
        code = (own.form if isinstance(own, FromFunction) else getattr(own, method)).__code__
        return blaming(code.co_filename, code.co_firstlineno)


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
    return Element(type(thing).__name__, thing.degree, lambda m: _Users(thing), thing.cell)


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

"""A term of the residual: a material, a load, a spring, or a user's form."""

from collections.abc import Iterable, Mapping

from tiel.mechanics.state import State

import ufl
from ufl.algorithms import extract_coefficients

type Residual = dict[int, ufl.Form]  # by the number of the test function's field
type Tangent = dict[tuple[int, int], ufl.Form]  # by those of the test and the trial function


class Term:
    """One summand of the residual R(state) = 0. It gives an energy, or else its residual.

    UFL differentiates the rest. A term knows the state, and none of the other terms.
    """

    is_zero_at_rest = False  # then a linear problem need not compile its residual
    has_stiffness = True

    def __init__(self, state: State) -> None:
        self.state = state

    def energy(self) -> ufl.Form:
        """Return its potential energy."""
        raise NotImplementedError

    def residual(self) -> Residual:
        """Return its internal virtual work, or minus its external one."""
        return first_variation(self.energy(), self.state)

    def tangent(self) -> Tangent:
        """Return the derivative of its residual by the fields."""
        return linearisation(self.residual(), self.state) if self.has_stiffness else {}


def first_variation(functional: ufl.Form, state: State) -> Residual:
    return dict(_derivatives(functional, state, argument=0))


def linearisation(residual: Residual, state: State) -> Tangent:
    return {
        (i, j): block
        for i, form in residual.items()
        for j, block in _derivatives(form, state, argument=1)
    }


def summed[Key](parts: Iterable[Mapping[Key, ufl.Form]]) -> dict[Key, ufl.Form]:
    """Add the residuals, or the tangents, of several terms."""
    total: dict[Key, ufl.Form] = {}
    for part in parts:
        for key, form in part.items():
            total[key] = total[key] + form if key in total else form
    return total


def _derivatives(form: ufl.Form, state: State, argument: int) -> Iterable[tuple[int, ufl.Form]]:
    """UFL works a derivative out only when it compiles, so a form in the cache costs little."""
    integrals = [(x, extract_coefficients(x.integrand())) for x in form.integrals()]
    for number, field in enumerate(state.fields.values()):
        part = ufl.Form([x for x, coefficients in integrals if field in coefficients])
        if not part.empty():
            yield number, ufl.derivative(part, field, ufl.Argument(field.function_space, argument))

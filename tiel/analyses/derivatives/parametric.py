"""A problem that depends on named parameters, as users see it."""

from collections.abc import Sequence
from typing import Any

from tiel.analyses.choice import advised, options_from
from tiel.analyses.derivatives.neighbourhood import Neighbourhood
from tiel.analyses.derivatives.objective import Objective
from tiel.analyses.derivatives.parametrisation import (
    Parametrisation,
    Values,
    check_names,
    checked_vary,
)
from tiel.analyses.derivatives.slopes import with_derivatives
from tiel.results import Solution


class ParametricProblem(Parametrisation):
    """A problem for any values of its `parameters`, with the `options` that `solve` takes.

    `build` takes the values as keywords, and returns a `Problem`, always on the same mesh. For a
    fit it may return a `Section` instead. Each parameter is a number, or a table with a `value` and
    perhaps a `min`, a `max` and a `radius`. With a radius it is a field, which `build` may be given
    as a DOLFINx function.
    """

    def solve(self, values: Values | None = None, **options: Any) -> Solution:
        """Solve with these values in place of the parameters' own, and these options. Collective.

        Each of the `quantities` that the options list gains its `derivatives`, by parameter.
        """
        options_from(options)
        return advised(with_derivatives(Neighbourhood(self, values, options)))

    def objective(self, quantity: str, vary: Sequence[str] | None = None) -> Objective:
        """Return the function that gives a quantity and its gradient, by these parameters or all.

        It suits `scipy.optimize.minimize(f, f.x0, jac=True, bounds=f.bounds)`.
        """
        check_names(self, [quantity])
        return Objective(self, quantity, checked_vary(self, vary))


def without_derivatives(parametric: Parametrisation, values: Values, **options: Any) -> Solution:
    """Solve as `ParametricProblem.solve` does, but for the derivatives. Collective."""
    return advised(Neighbourhood(parametric, values, options).solve((), is_shown=True)[0])

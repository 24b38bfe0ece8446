"""The problem for any values of its parameters."""

import math
from collections.abc import Callable, Mapping, Sequence
from functools import cache
from typing import Any

from tiel.analyses.choice import checked_probes, options_from
from tiel.analyses.derivatives.fields import Field
from tiel.materials import checked_number, require_known
from tiel.problem import Parameter, Problem, Section, checked_parameters
from tiel.results import check_quantities
from tiel.runtime.errors import InputError

import numpy as np

# By parameter: a number, or else the values of a field at its nodes.
type Values = Mapping[str, Any]


class Parametrisation:
    """`build` makes the problem from the parameters' values, which it takes as keywords.

    parameters: by name, the `value`, `min`, `max` and `radius` of each.
    options: the keywords of `solve`.
    """

    def __init__(
        self, build: Callable[..., Problem | Section], parameters: Mapping[str, Any], **options: Any
    ) -> None:
        if not callable(build):
            raise InputError(f"build needs a function that returns a tiel.Problem, not {build!r}.")
        options_from(options)
        self.parameters: dict[str, Parameter] = checked_parameters(parameters)
        self.options = options
        self._build = build
        self._field = cache(self._new_field)

    def at(self, values: Values | None = None) -> Any:
        """Return the problem. A parameter that is left out keeps its own value. Collective."""
        given = {
            name: field_of(self, name).smoothed(x) if np.ndim(x) else x
            for name, x in all_values(self, values).items()
        }
        built = self._build(**given)
        if not isinstance(built, Problem | Section):
            raise InputError(f"build must return a tiel.Problem, but it returned {built!r}.")
        return built

    def _options_at(self, values: Values) -> Mapping[str, Any]:
        return self.options

    def _new_field(self, name: str) -> Field:
        radius = self.parameters[name].radius
        if radius is None:
            raise InputError(f"{name} needs one number. Give it a radius to make it a field.")
        return Field(name, problem_at(self, {}).mesh, radius)


def all_values(parametric: Parametrisation, values: Values | None) -> dict[str, Any]:
    """Return these values, and their own for the other parameters."""
    given = dict(values or {})
    require_known("parameter", given, parametric.parameters)
    for name, x in given.items():
        if not np.ndim(x) and x != -math.inf:
            given[name] = checked_number(name, np.asarray(x).item(), may_be_inf=True)
    return {name: given.get(name, x.value) for name, x in parametric.parameters.items()}


def problem_at(parametric: Parametrisation, values: Values | None) -> Problem:
    """Return the problem, and refuse a specimen."""
    built = parametric.at(values)
    if not isinstance(built, Problem):
        raise InputError("a material with no mesh can only be fitted. Give it a mesh to solve on.")
    return built


def options_at(parametric: Parametrisation, values: Values | None) -> dict[str, Any]:
    """Return the keywords of `solve`, which a case file may write in its parameters too."""
    return dict(parametric._options_at(all_values(parametric, values)))  # noqa: SLF001


def field_of(parametric: Parametrisation, name: str) -> Field:
    return parametric._field(name)  # noqa: SLF001, as a public member would be a promise to users


def checked_vary(parametric: Parametrisation, vary: Any) -> list[str]:
    """Refuse anything but the names of some parameters, each once. None stands for all."""
    if vary is None:
        vary = list(parametric.parameters)
    if not (isinstance(vary, list | tuple) and vary and all(isinstance(x, str) for x in vary)):
        raise InputError(f'vary needs a list of parameters, such as ["theta"], not {vary!r}.')
    require_known("parameter", vary, parametric.parameters)
    for name in vary:
        if vary.count(name) > 1:
            raise InputError(f"vary names {name} twice.")
        if math.isinf(parametric.parameters[name].value):
            raise InputError(f"{name} is infinite, and so cannot be varied. Give it a number.")
    return list(vary)


def check_names(parametric: Parametrisation, quantities: Sequence[str]) -> None:
    """Refuse a name that stands for no quantity of the problem."""
    x = options_from(options_at(parametric, None))
    problem = problem_at(parametric, None)
    probes = checked_probes(x.probes, problem)
    check_quantities(quantities, problem, probes, x.analysis, x.count, x.strain, x.inertia, x.until)

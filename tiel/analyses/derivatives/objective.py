"""One quantity as a function of a flat array, with its gradient, as SciPy's optimisers take it."""

from collections.abc import Mapping, Sequence
from typing import Any

from tiel.analyses.derivatives.differences import Response
from tiel.analyses.derivatives.gradients import Evaluation
from tiel.analyses.derivatives.parametrisation import Parametrisation, field_of
from tiel.runtime.diagnostics import Diagnostic, warn
from tiel.runtime.errors import InputError, SolveError, printable

import numpy as np

_KAPPA_HELD = Diagnostic(
    "gradient-inexact",
    "the stiff terms carry the load, so κ has been adapted, and the gradient by a field leaves out "
    "how that follows the field. For an exact one, give the option kappa that of a solution.",
)


class Layout:
    """The places of some parameters in a flat array. A field has one for each vertex."""

    def __init__(self, parametric: Parametrisation, vary: Sequence[str]) -> None:
        self.vary = vary
        self._parameters = {name: parametric.parameters[name] for name in vary}
        self.fields = {
            name: field_of(parametric, name) for name, x in self._parameters.items() if x.radius
        }
        self._sizes = [len(self.fields[x].shares) if x in self.fields else 1 for x in vary]

    def of(self, key: str) -> np.ndarray:
        """Return each one's value, min or max."""
        return self.joined({name: getattr(x, key) for name, x in self._parameters.items()})

    def joined(self, by_name: Mapping[str, Any]) -> np.ndarray:
        """A parameter that is left out gets zero."""
        pairs = zip(self.vary, self._sizes, strict=True)
        return np.concatenate([np.broadcast_to(by_name.get(x, 0.0), n) for x, n in pairs])

    def parted(self, x: Any) -> dict[str, Any]:
        x = np.array(x, dtype=float, ndmin=1)
        if x.shape != (sum(self._sizes),):
            raise InputError(
                f"x needs {sum(self._sizes):,} number(s), but has the shape {x.shape}."
            )
        parts = zip(self.vary, np.split(x, np.cumsum(self._sizes)[:-1]), strict=True)
        return {name: part if name in self.fields else float(part[0]) for name, part in parts}


class Objective:
    """Called with an array x, it gives a quantity and its gradient. Collective.

    x0, bounds: the parameters' own values, and pairs of their bounds.
    nodes: by the name of each field, the vertices at which x has its values.
    """

    def __init__(self, parametric: Parametrisation, quantity: str, vary: Sequence[str]) -> None:
        self._parametric = parametric
        self._quantity = quantity
        self._layout = layout = Layout(parametric, vary)
        self._is_checked = False
        self._responses: dict[str, Response] = {}
        self.x0 = layout.of("value")
        self.bounds = np.column_stack([layout.of("min"), layout.of("max")])
        self.nodes = {name: field.nodes for name, field in layout.fields.items()}

    def __call__(self, x: Any) -> tuple[float, np.ndarray]:
        quantity = self._quantity
        vary = self._layout.vary
        found = Evaluation(self._parametric, self.values(x), vary, [quantity], {}, self._responses)
        if not np.isfinite(found.found[quantity]):
            raise SolveError(f"the solution has no {printable(quantity)}.")
        gradient = self._layout.joined(found.gradient({quantity: 1.0}))
        if self.nodes and found.raised_kappa:
            warn([_KAPPA_HELD])
        elif self.nodes and not self._is_checked:
            self._is_checked = True
            warn(found.doubts({quantity: 1.0}))
        return found.found[quantity], gradient

    def values(self, x: Any) -> dict[str, Any]:
        """Return the parameters by name, as `ParametricProblem.solve` takes them."""
        return self._layout.parted(x)

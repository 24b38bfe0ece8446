"""Quantities and their gradients, as an optimiser asks for them. All is collective."""

from collections.abc import Mapping, Sequence
from typing import Any

from tiel.analyses.derivatives.adjoint import by_the_axes, require_an_adjoint
from tiel.analyses.derivatives.by_adjoint import differences_by_adjoint
from tiel.analyses.derivatives.differences import (
    Response,
    differences,
    values_of,
    with_suitable_steps,
)
from tiel.analyses.derivatives.goal import ByAxes
from tiel.analyses.derivatives.neighbourhood import STEP, Neighbourhood, quietly
from tiel.analyses.derivatives.parametrisation import Parametrisation, Values, field_of, problem_at
from tiel.analyses.kappa import FrozenKappa
from tiel.analyses.kept import KeptModes
from tiel.mechanics import Axes
from tiel.mesh import at_nodes_of, body_of
from tiel.results import postprocessor_of
from tiel.runtime import parallel
from tiel.runtime.diagnostics import Diagnostic
from tiel.runtime.errors import SolveError

import numpy as np

type Rates = list[tuple[np.ndarray, np.ndarray] | None]

_MOST_ERROR = 1e-2  # of a derivative along a field's change
_LEAST_RATE = 1e-9  # a slower rotation is round-off
_CHECKING_STEP = 1e-4  # in radians


class Evaluation:
    """One solve. `values` has an array for each field among the parameters to `vary`.

    changes: they replace some of the options.
    responses: how the answer responds to each number. Any that it lacks are measured and added,
        and later evaluations choose their steps by them.
    found: the value of each quantity by name, which is NaN if the solution lacks it.
    """

    def __init__(
        self,
        parametric: Parametrisation,
        values: Values,
        vary: Sequence[str],
        quantities: Sequence[str],
        changes: Mapping[str, Any] = {},
        responses: dict[str, Response] | None = None,
    ) -> None:
        self._parametric = parametric
        self._changes = changes
        self._fields = [name for name in vary if np.ndim(values[name])]
        self._known_rates: dict[tuple[str, bool], Rates] = {}
        with quietly():
            self._around = around = Neighbourhood(parametric, values, changes)
            if self._fields:
                require_an_adjoint(around.problem, around.options)
            self._numbers = [name for name in vary if name not in self._fields]
            self._solve(quantities, {} if responses is None else responses)
            read = values_of(self._solution, quantities)
        self.found = dict(zip(quantities, read.tolist(), strict=True))
        for (quantity, name), difference in self._differences.items():
            if np.isfinite(self.found[quantity]) and not np.isfinite(difference.slope):
                raise SolveError(f"the problem cannot be solved for a slightly other {name}.")

    @property
    def raised_kappa(self) -> FrozenKappa:
        """The κ that the answer has called for, if any. An adjoint takes it as fixed."""
        post = postprocessor_of(self._solution)
        solid = self._around.kept.system.solid if isinstance(self._around.kept, KeptModes) else None
        is_raised = solid.is_kappa_raised if solid else post.is_stiffened
        return self._solution.kappa if is_raised and self._around.options.kappa is None else None

    def gradient(self, weights: Mapping[str, float]) -> dict[str, Any]:
        """Return, by parameter, that of the sum of the quantities times their weights."""
        found: dict[str, Any] = {
            name: sum(w * self._differences[x, name].slope for x, w in weights.items())
            for name in self._numbers
        }
        if self._fields:
            with quietly():
                by_axes = by_the_axes(self._solution, self._around.kept, weights)
                found |= {name: self._by_a_field(name, by_axes) for name in self._fields}
        return found

    def rotation_rate(self, name: str) -> float:
        """Return the most radians by which a direction rotates for a unit of a parameter."""
        rates = (np.linalg.norm(x[1], axis=-1).ravel() for x in self._rates(name, False) if x)
        comm = self._around.problem.mesh.comm
        rate = max(parallel.largest(comm, x) for x in rates)
        return rate if rate > _LEAST_RATE else 0.0

    def doubts(self, weights: Mapping[str, float]) -> list[Diagnostic]:
        """Hold the gradient by each field against a difference of two more solves.

        An adjoint leaves out a few things, such as what curved sliding adds to modes.
        """
        gradient = self.gradient(weights)
        values = self._around.values
        size = sum(abs(w * self.found[name]) for name, w in weights.items())
        found = []
        for name in self._fields:
            field = field_of(self._parametric, name)
            if not gradient[name].any():
                continue
            # Along the gradient itself, no part of it cancels another.
            direction = np.tanh(gradient[name] / field.shares / abs(gradient[name]).sum())
            change = direction * _CHECKING_STEP / self.rotation_rate(name)
            low, high = (self._sum_at({name: values[name] + x}, weights) for x in (-change, change))
            expected = 2 * gradient[name] @ change
            if abs(high - low - expected) > _MOST_ERROR * abs(expected) + 1e-9 * size:
                message = (
                    f"the gradient by the field {name} foresees a change of {expected:.3g} where "
                    f"there is one of {high - low:.3g}. There may be a kink, as where two modes "
                    "are equal. A search by it may stop short of the best."
                )
                found.append(Diagnostic("gradient-inexact", message))
        return found

    def _solve(self, quantities: Sequence[str], responses: dict[str, Response]) -> None:
        around = self._around
        steps = {name: around.step(name) for name in self._numbers}
        if not steps.keys() <= responses.keys():
            found = with_suitable_steps(around, differences(around, steps, quantities), quantities)
            self._solution, self._differences, measured = found
            responses |= measured
            return
        for name, usual in steps.items():
            steps[name] = responses[name].step_in_place_of(usual, around.values[name])
        # An adjoint takes a solve for each quantity, and neighbours one for each number.
        is_cheaper = len(quantities) < len(steps)
        by_adjoint = differences_by_adjoint(around, steps, quantities) if is_cheaper else None
        self._solution, self._differences = by_adjoint or differences(around, steps, quantities)[:2]

    def _sum_at(self, others: Values, weights: Mapping[str, float]) -> float:
        values = {**self._around.values, **others}
        found = Evaluation(self._parametric, values, (), list(weights), self._changes).found
        return sum(weight * found[name] for name, weight in weights.items())

    def _by_a_field(self, name: str, by_axes: ByAxes) -> np.ndarray:
        field = field_of(self._parametric, name)
        cells = field.body.own_cells
        gradient = np.zeros_like(field.shares)
        for axes, function, derivative in by_axes:
            place = [x is function for x in axes.functions].index(True)
            rates = self._rates(name, axes.across is not None)[place]
            if rates is None:
                continue
            space = function.function_space
            # The solve may have given a direction the other sign.
            signs = np.sign(np.vecdot(rates[0], at_nodes_of(function, cells)))
            by_node = derivative.reshape(-1, 3)[space.dofmap.list[cells]]
            by_point = signs * np.vecdot(by_node, rates[1])
            gradient += field.gradient(by_point, space.element.interpolation_points)
        return gradient

    def _rates(self, name: str, has_all_axes: bool) -> Rates:
        # A cached method would form a cycle, and keep each point's solve and its communicators.
        if (name, has_all_axes) not in self._known_rates:
            self._known_rates[name, has_all_axes] = self._new_rates(name, has_all_axes)
        return self._known_rates[name, has_all_axes]

    def _new_rates(self, name: str, has_all_axes: bool) -> Rates:
        """Return each direction at its nodes, with its rate by the field's value there.

        A direction follows the field at its own point alone. So one uniform change gives all rates.
        """
        values = self._around.values
        cells = body_of(self._around.problem.mesh).own_cells
        step = STEP * max(float(np.abs(values[name]).max()), 1)
        ends = []
        for shift in (-step, step):
            problem = problem_at(self._parametric, values | {name: values[name] + shift})
            axes = Axes(problem.mesh, problem.sections, has_all_axes)
            axes.fill(problem.sections)
            ends.append(axes.functions)
        found: list[tuple[np.ndarray, np.ndarray] | None] = []
        for before, after in zip(*ends, strict=True):
            if before is None:
                found.append(None)
                continue
            low, high = (at_nodes_of(x, cells) for x in (before, after))
            high *= np.sign(np.vecdot(low, high))[..., None]
            found.append((low, (high - low) / (2 * step)))
        return found

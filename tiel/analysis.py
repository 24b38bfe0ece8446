"""The one path from a problem to its solution."""

import warnings
from pathlib import Path
from typing import Any

from tiel import formulations, limits
from tiel.conditions.loads import nodal_forces
from tiel.conditions.rigid import refuse_free_motion
from tiel.conditions.supports import nodes_on, prescribe
from tiel.discretisation import Discretisation
from tiel.errors import TielWarning
from tiel.formulations.user import blame
from tiel.medium import Medium
from tiel.problem import Problem
from tiel.solution import Solution
from tiel.solvers.direct import DirectSolver
from tiel.solvers.system import System

import numpy as np
from dolfinx import fem


def solve(problem: Problem, *, formulation: formulations.Choice = "robust") -> Solution:
    """Solve a problem. Collective."""
    return Analysis(problem, formulation).solve()


class Analysis:
    """A problem made ready to solve many times, with other constants, fibres, or given values.

    The mesh, compiled forms, sparsity and symbolic factorisation are kept. So are the coefficients,
    which means that a solution's stress must be read before the next solve.
    """

    def __init__(self, problem: Problem, formulation: formulations.Choice) -> None:
        self.problem = problem
        self.formulation = formulations.find(formulation)._suited_to(problem)
        self.medium = Medium(problem, self.formulation.degree)
        self._prepared: dict[tuple[str, ...], tuple[Discretisation, DirectSolver]] = {}
        mesh = problem.mesh
        with blame(self.formulation, "spaces"):
            element = next(iter(self.formulation.spaces(self.medium).values()))
            self._space = V = self._space_of(element)
            if V.dofmap.bs != mesh.dim or not V.element.interpolation_ident:
                raise TypeError("the displacement needs a nodal element with shape=(m.dim,)")
        self._supported = [nodes_on(s._group(mesh), mesh, V) for s in problem.supports]

        self._prescription = prescribe(problem, V, self._supported)
        self._forces = nodal_forces(problem, V, self.medium)
        self._is_held = False

    def update(self, problem: Problem) -> None:
        """Take a problem with the same mesh, regions and supported components."""
        self.medium._update(problem)
        self._prescription = prescribe(problem, self._space, self._supported)
        if problem.loads is not self.problem.loads:
            self._forces = nodal_forces(problem, self._space, self.medium)
        self.problem = problem

    def solve(self) -> Solution:
        if not self._is_held:
            refuse_free_motion(self.problem, self._space, self._prescription.held)
            self._is_held = True
        discrete, solver = self.assemble()
        system = discrete.system
        _warn(self._reservations())
        null_modes = self._prepare_solver(system, solver)
        x, iterations = solver.solve(system.b)
        arrays = system.fields(limits.without(null_modes, x, system))
        fields = list(map(_function, system.spaces, arrays))
        reactions = self._shared(system.reactions(arrays), discrete)
        reactions |= discrete.weak_reactions(fields)
        return Solution(
            problem=self.problem,
            fields=dict(zip(discrete.spaces, fields, strict=True)),
            dofs=system.dofs,
            energy=system.dot(arrays[0], self._forces + sum(reactions.values())) / 2,
            reactions=self._totals(reactions),
            solver={"kind": solver.kind, "iterations": iterations},
            _formulation=self.formulation,
            _medium=self.medium,
        )

    def assemble(self) -> tuple[Discretisation, DirectSolver]:
        # A formulation may take other multipliers for another material.
        first, *others = self.formulation.spaces(self.medium).items()
        key = tuple(name for name, _ in others)
        if key not in self._prepared:
            with blame(self.formulation, "spaces"):
                spaces = {first[0]: self._space} | {name: self._space_of(e) for name, e in others}
            discrete = Discretisation(self.problem, self.formulation, self.medium, spaces)
            self._prepared[key] = discrete, DirectSolver(discrete.system)
        discrete, solver = self._prepared[key]
        held = np.any([self._prescription.on_axis, *self._fixed_by(discrete).values()], axis=0)
        discrete.assemble(self._forces, held, self._prescription.values)
        return discrete, solver

    def _reservations(self) -> list[str]:
        reservations = self.formulation._reservations(self.medium)
        if self.formulation.degree < self.problem.mesh.degree:
            reservations.append(
                "a linear displacement cannot follow curved cells, even in a rigid rotation. "
                "Use robust, or a first-order mesh."
            )
        return reservations

    def _prepare_solver(self, system: System, solver: DirectSolver) -> list[np.ndarray]:
        """Set up, check the supports against any exact constraint, and return the null modes."""
        m = self.medium
        if not limits.at_a_limit(m):
            solver.prepare()
            return []
        modes = limits.remove_uniform_self_stress(system, m)
        solver.prepare()
        x = solver.solve(system.b_of_supports)[0] if system.support_size() else 0 * system.b
        response = map(_function, system.spaces, system.fields(limits.without(modes, x, system)))
        _warn(limits.judge_supports(list(response), m, self._prescription.held, bool(modes)))
        return modes

    def _space_of(self, element: Any) -> fem.FunctionSpace:
        if isinstance(element, fem.FunctionSpace):
            return element
        return fem.functionspace(self.medium.domain, element)

    def _fixed_by(self, discrete: Discretisation) -> dict[int, np.ndarray]:
        held_by = enumerate(self._prescription.held_by)
        return {number: held for number, held in held_by if number not in discrete.weak}

    def _shared(self, reactions: np.ndarray, discrete: Discretisation) -> dict[int, np.ndarray]:
        """Supports that fix the same unknown share its force equally."""
        fixed = {n: held.ravel()[: len(reactions)] for n, held in self._fixed_by(discrete).items()}
        share = reactions / np.maximum(sum(fixed.values()), 1)
        return {number: share * held for number, held in fixed.items()}

    def _totals(self, reactions: dict[int, np.ndarray]) -> dict[str, np.ndarray]:
        mesh = self.problem.mesh
        totals: dict[str, np.ndarray] = {}
        for number, support in enumerate(self.problem.supports):
            total = mesh.comm.allreduce(reactions[number].reshape(-1, mesh.dim).sum(axis=0))
            totals[support._label] = totals.get(support._label, 0) + total
        return totals


def _warn(reservations: list[str]) -> None:
    for reservation in reservations:
        warnings.warn(reservation, TielWarning, skip_file_prefixes=(str(Path(__file__).parent),))


def _function(space: fem.FunctionSpace, own_values: np.ndarray) -> fem.Function:
    function = fem.Function(space)
    function.x.array[: len(own_values)] = own_values
    function.x.scatter_forward()
    return function

"""A linear problem, assembled."""

from collections.abc import Mapping
from functools import partial

from tiel import forms
from tiel.formulations import Choice, Fields, elastic
from tiel.mechanics import ZZ, over_the_body
from tiel.problem import Problem
from tiel.runtime.errors import InputError
from tiel.runtime.jit import integrate
from tiel.solvers import BlockSystem, Hints, Sum, assembled
from tiel.system.constraints import BoundaryConditions
from tiel.system.foundation import Foundation
from tiel.system.loads import nodal_forces
from tiel.system.stiffness import Stiffness

import numpy as np
import ufl
from dolfinx import fem


class Discretisation(Foundation):
    """It can be assembled many times, with other constants, fibres, or given values. Collective.

    The compiled forms and the sparsity are kept. `forces` are the loads.
    """

    def __init__(self, problem: Problem, formulation: Choice, free: bool = False) -> None:
        super().__init__(problem, formulation, free)
        if self.prestate.eigenstrain is not None and not self.scheme.takes_strains:
            raise InputError(
                f"{self.name} cannot take a temperature or generalised plane strain, as tiel "
                "cannot tell where a strain enters its forms. Use a built-in formulation."
            )
        self.boundary_conditions = BoundaryConditions(problem, self.space)
        self.forces = nodal_forces(problem.loads, problem, self.space, self.m)
        self._of_initial_stress = self._release_initial_stress()
        self._relief = np.zeros_like(self.forces)
        self._stiffnesses: dict[tuple[str, ...], Stiffness] = {}

    def update(self, problem: Problem) -> None:
        """Take a problem with the same mesh, regions, supported components and prestate."""
        self.composition.update(problem)
        self.boundary_conditions.supports.update(problem.supports)
        if problem.loads is not self.problem.loads:
            self.forces = nodal_forces(problem.loads, problem, self.space, self.m)
        self.problem = problem

    def stop_free_motion(self) -> list[str]:
        """Refuse it, unless the body may float and its loads balance. Returns warnings."""
        self._relief, doubts = self._relief_of(self.forces)
        return doubts

    def assemble(self, added: Sum = ()) -> BlockSystem:
        """With any `added` stiffness."""
        # A formulation may take other multipliers for another material.
        key = tuple(self.scheme.spaces(self.m))[1:]
        if key not in self._stiffnesses:
            spaces = self._spaces_of_fields()
            self._stiffnesses[key] = Stiffness(
                self.scheme, self.m, spaces, self.boundary_conditions, self.prestate, self.problem
            )
        self.stiffness = self._stiffnesses[key]
        return self.stiffness.assemble(self._all_forces, added)

    @property
    def system(self) -> BlockSystem:
        return self.stiffness.system

    @property
    def spaces(self) -> Mapping[str, fem.FunctionSpace]:
        return self.stiffness.spaces

    @property
    def hints(self) -> Hints:
        model = partial(self.scheme.multiplier_model, self.m)
        return Hints(
            self.boundary_conditions.motions.at, model, self.shear, self.scheme.suits_multigrid
        )

    def fields(self, x: np.ndarray) -> dict[str, fem.Function]:
        """From a solution of the system last assembled."""
        fields = self.functions(self.spaces, self.system.fields(x))
        if self.boundary_conditions.floating:
            self.boundary_conditions.floating.remove_rigid_motion(next(iter(fields.values())))
        return fields

    def energy(self, fields: dict[str, fem.Function], reactions: dict[str, np.ndarray]) -> float:
        """½ ∫ (ε − ε₀) : ℂ (ε − ε₀). Without an ε₀, that is half the work of the forces."""
        if self.prestate.eigenstrain is None:
            forces = self._all_forces + sum(reactions.values())
            u = next(iter(fields.values())).x.array[: len(forces)]
            return float(self.m.domain.comm.allreduce(u @ forces)) / 2
        strained = elastic(list(fields.values()), self.m, self.prestate)
        return self._work(strained, strained) / 2

    def axial_force(self, fields: dict[str, fem.Function], with_initial: bool = True) -> float:
        """∫ σ_zz, by the scheme's own rules."""
        m, initial = self.m, self.prestate.stress
        strained = elastic(list(fields.values()), m, self.prestate)
        unit = [ZZ, *(ufl.zero() for _ in strained[1:])]
        more = integrate(initial[2, 2] * m.dx) if with_initial and initial is not None else 0
        return self._work(strained, unit) + more

    @property
    def _all_forces(self) -> np.ndarray:
        return self.forces + self._of_initial_stress + self._relief

    def _work(self, trial: Fields, test: Fields) -> float:
        return integrate(over_the_body(self.scheme.stiffness(trial, test, self.m), self.m))

    def _release_initial_stress(self) -> np.ndarray | float:
        if self.prestate.stress is None:
            return 0.0
        m, v = self.m, ufl.TestFunction(self.space)
        dx = m.dx(degree=self.scheme.degree + 2 * self.composition.body.degree + 2)
        work = -ufl.inner(self.prestate.stress, forms.strain(v, m)) * dx
        return assembled(over_the_body(work, m), self.space)

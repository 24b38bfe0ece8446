"""The cubic correction of a quadratic answer, from which its error bars come.

It is one step of Newton's method on the same mesh and with the same κ, in the space of cubic
displacements and quadratic multipliers. See docs/accuracy.md.
"""

import warnings
from collections.abc import Callable, Sequence
from dataclasses import replace

from tiel.formulations import CUBIC, Snapshot
from tiel.mechanics import first_variation
from tiel.results import (
    Solution,
    SolutionMaker,
    cubic_of,
    extrapolated,
    postprocessor_of,
    with_cubic,
    with_details,
)
from tiel.runtime.errors import TielError, TielWarning
from tiel.runtime.jit import integrate
from tiel.runtime.progress import stage
from tiel.solvers import Newton, Solver
from tiel.system import Checkpoint, Equilibrium, LinearEquations, System

import numpy as np
import ufl
from dolfinx import fem

_TINY_STEP = 1e-8  # over the body's size. All responds to it linearly
_PARABOLA_STEP = 0.1  # the part of a correction over which the energy's curvature is measured
_ADJOINT_ACCURACY = 1e-3
_SOLVED = {"kind": "direct", "iterations": 1}


def corrected(solution: Solution) -> Solution:
    """Return a static solution with its correction. Collective."""

    def correct() -> Solution:
        correction = Correction(solution)
        return with_details(correction.solve(), adjoint=correction.adjoint)

    return with_error_bars(solution, correct)


def with_error_bars(solution: Solution, correct: Callable[[], Solution]) -> Solution:
    """Return a solution with the cubic one that `correct` finds, or with the reason for none."""
    timings = dict(solution.timings)
    try:
        with (
            stage("finding the error bars", timings),
            warnings.catch_warnings(action="ignore", category=TielWarning),
        ):
            solution = with_cubic(solution, correct())
    except TielError as failure:
        solution = with_details(solution, why_no_bars=str(failure))
    return replace(solution, timings=timings)


def without_adjoint(solution: Solution) -> Solution:
    """Let go of the cubic system's matrices."""
    cubic = cubic_of(solution)
    return with_cubic(solution, with_details(cubic, adjoint=None)) if cubic else solution


class Correction:
    """The cubic system of a solution. It starts in that solution's state. Collective."""

    def __init__(self, solution: Solution) -> None:
        post = postprocessor_of(solution)
        self.system = system = System(
            post.problem, CUBIC, is_linear=post.is_linear, is_large=post.is_large
        )
        system.stop_free_motion(may_float=True)
        system.solid.set_kappa(post.kappa)
        self._solver = Solver("direct", {})
        self._maker = SolutionMaker(system)
        self.equations = LinearEquations(system) if post.is_linear else self._equilibrium(solution)

    def solve(self) -> Solution:
        """Return the corrected solution."""
        equations = self.equations
        if isinstance(equations, Equilibrium):
            return self._after(Newton(equations, self._solver).correction(), equations)
        self._solver.set_system(equations.assemble(), self.system.hints)
        equations.solve(self._solver)
        return self._maker.solution(equations, _SOLVED)

    def converge(self) -> Solution:
        """Return the cubic equilibrium, or the quadratic one if Newton's method finds none."""
        equilibrium = self.equations
        if not isinstance(equilibrium, Equilibrium):
            return self.solve()
        start = equilibrium.save()
        if Newton(equilibrium, self._solver).converge().failure:
            equilibrium.restore(start)
        return self._maker.solution(equilibrium, _SOLVED)

    def adjoint(self, goal: ufl.Form) -> list[fem.Function]:
        """Return the fields that the derivative of a functional causes as a load, after `solve`."""
        system = self.system
        matrix = system.matrix
        forces = system.assembler(first_variation(goal, system.state))()
        for force, is_held in zip(forces[1:], matrix.held, strict=True):
            force[is_held] = 0
        changes = matrix.changes(self._solver.solve(matrix.scaled(forces), _ADJOINT_ACCURACY).x)
        fields = [fem.Function(space) for space in system.state.spaces]
        for field, own in zip(fields, changes, strict=True):
            field.x.array[: len(own)] = own
            field.x.scatter_forward()
        return fields

    def _equilibrium(self, solution: Solution) -> Equilibrium:
        system = self.system
        equilibrium = Equilibrium(system)
        for name, field in system.state.fields.items():
            if name == "axial_strain":
                field.x.array[:] = solution.fields[name].x.array
            else:
                field.interpolate(solution.fields[name])
        state = replace(system.solid.save(), load_factor=solution.factor)
        may_slacken = system.solid.nonnegative_nodes()
        slack = [may & (T <= 0) for may, T in zip(may_slacken, state.unknowns, strict=True)]
        equilibrium.restore(Checkpoint(state, slack))
        return equilibrium

    def _after(self, step: Sequence[np.ndarray], equilibrium: Equilibrium) -> Solution:
        """Follow the step along its tangent. The whole of it would stretch fibres that rotate."""
        start = equilibrium.save()

        def moved(part: float) -> Snapshot:
            unknowns = [x + part * dx for x, dx in zip(start.unknowns, step, strict=True)]
            return replace(start.snapshot, unknowns=unknowns)

        def solution_at(part: float) -> Solution:
            equilibrium.restore(replace(start, snapshot=moved(part)))
            equilibrium.remove_rigid_motion()
            return self._maker.solution(equilibrium, _SOLVED)

        def energy_at(part: float) -> float:
            with self.system.solid.at(moved(part)):
                return integrate(self.system.solid.strain_energy())

        part = _TINY_STEP / max(equilibrium.reach(step), _TINY_STEP)
        solution = extrapolated(solution_at(0), solution_at(part), 1 / part)
        # An energy has no change of the first order, so a parabola gives it.
        parts = [-_PARABOLA_STEP, 0, _PARABOLA_STEP]
        energy = np.vander([1], 3) @ np.linalg.solve(np.vander(parts), list(map(energy_at, parts)))
        equilibrium.restore(start)
        return replace(solution, energy=float(energy[0]))

"""The cubic correction of a quadratic answer, from which its error bars come.

It is one step of Newton's method on the same mesh and with the same κ, in the space of cubic
displacements and quadratic multipliers. More steps follow only if other fibres go slack. See
docs/accuracy.md.
"""

import math
import warnings
from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace
from functools import cache, partial
from typing import Any, cast

from tiel.formulations import CUBIC, Snapshot, Solid, StressNoise, stress_noise
from tiel.mechanics import first_variation
from tiel.problem import has_unknown_pressure
from tiel.results import (
    Solution,
    SolutionMaker,
    cubic_of,
    extrapolated,
    postprocessor_of,
    with_cubic,
    with_details,
)
from tiel.runtime import memory, parallel
from tiel.runtime.errors import SolveError, TielError, TielWarning
from tiel.runtime.jit import integrate
from tiel.runtime.progress import stage
from tiel.solvers import BlockSystem, Costs, Newton, Solver, TwoLevelSolver, interpolated
from tiel.system import Equilibrium, LinearEquations, System

import numpy as np
import ufl
from dolfinx import fem

# The error of an iterative correction, relative to itself. A bar needs only the rough one.
# The tight one lets refinement make the same meshes on any number of ranks.
ROUGH = 0.2
TIGHT = 1e-4

_ROUGH_MARGIN = 1.5  # rough iterations leave a third of a stiff stress's change out in some cells
_TINY_STEP = 1e-8  # over the body's size. All responds to it linearly
_PARABOLA = (-0.1, 0, 0.1)  # the parts of a correction at which an energy is measured
_PUSH = 0.25  # of the largest tension
_FEW_DOFS = 1_000  # a smaller answer's correction is factorised without an estimate of the cost
_AFFORDABLE = 1.0  # in the unit of `Costs`. A cheaper factorisation is always taken
_BYTES_PER_DOF = 1_500  # of the answer, for a matrix-free correction and its stress
_BYTES_PER_DOF_AND_SOLVE = 500
_ASSEMBLED = 4  # matrix-free solves, which cost as much as one by multigrid on the cubic matrix
_SOLVED = {"kind": "direct", "iterations": 1}


def corrected(solution: Solution, solver: Solver, accuracy: float) -> Solution:
    """Return a static solution with its correction. The solver holds its matrix. Collective."""

    def correct(iterative: TwoLevelSolver | None = None) -> Solution:
        correction = Correction(solution)
        is_rough = iterative and accuracy == ROUGH and correction.system.solid.splits
        margin = _ROUGH_MARGIN if is_rough else 1
        cubic = with_details(correction.solve(iterative), adjoint=correction.adjoint, margin=margin)
        if iterative and correction.overshoots:
            failure = SolveError("only factorisations can tell which fibres go slack.")
            failure.partial = cubic
            raise failure
        return cubic

    def with_contacts(kind: str) -> Solution:
        correction = Correction(solution)
        return with_details(
            correction.settle(Solver(kind, {}), accuracy), adjoint=correction.adjoint
        )

    # The thickness in plane stress has no smoother, and nor has a cavity's pressure or a sheet.
    has_borders = postprocessor_of(solution).model.solid.state.pressures or solution.problem.sheets
    can_iterate = "volume_strain" not in solution.fields and not has_borders
    if solution.contacts:
        can_iterate &= postprocessor_of(solution).body.dim == 3
        ways = (
            partial(with_contacts, "direct"),
            partial(with_contacts, "iterative") if can_iterate else None,
        )
        return with_error_bars(
            solution, partial(cheaper, solver.system, accuracy, *ways, _ASSEMBLED)
        )
    iterate = partial(correct, TwoLevelSolver(solver, accuracy)) if can_iterate else None
    return with_error_bars(solution, partial(cheaper, solver.system, accuracy, correct, iterate))


def cheaper(
    quadratic: BlockSystem,
    accuracy: float,
    factorise: Callable[[], Solution],
    iterate: Callable[[], Solution] | None,
    solves: float = 1,
) -> Solution:
    """Find a cubic solution in the cheaper way, and factorise if iterations fail. Collective.

    `solves` is the number of iterative ones that take the place of each factorisation.
    """
    needed = (_BYTES_PER_DOF + _BYTES_PER_DOF_AND_SOLVE * solves) * quadratic.dofs
    memory.require(needed, "the correction", quadratic.comm)
    if quadratic.dofs < _FEW_DOFS:
        return factorise()
    direct, matrix_free = Costs(quadratic).of_higher_degree(accuracy)
    cause = "the correction cannot be found by iterations here"
    if iterate and direct > max(solves * matrix_free, _AFFORDABLE):
        try:
            return iterate()
        except SolveError as failure:
            if failure.partial and direct == math.inf:  # wide bars are better than none
                return cast(Solution, failure.partial)
            cause = getattr(failure, "cause", str(failure)).rstrip(".")
    if direct == math.inf:
        raise SolveError(f"{cause}, and its factorisation does not fit in memory.")
    return factorise()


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
        solution = with_details(solution, why_no_bars=f"the cubic correction failed: {failure}")
    return replace(solution, timings=timings)


def without_adjoint(solution: Solution) -> Solution:
    """Let go of the cubic system's matrices."""
    cubic = cubic_of(solution)
    return with_cubic(solution, with_details(cubic, adjoint=None)) if cubic else solution


class Correction:
    """The cubic system of a solution. It starts in that solution's state. Collective."""

    equations: LinearEquations | Equilibrium
    overshoots = False

    def __init__(self, solution: Solution) -> None:
        post = postprocessor_of(solution)
        self._start = solution
        self.system = system = System(
            post.problem,
            CUBIC,
            is_linear=post.is_linear,
            is_large=post.is_large,
            schedule=post.schedule,
        )
        system.stop_free_motion(may_float=True)
        system.solid.set_kappa(post.kappa)
        self._maker = SolutionMaker(system)

    def solve(self, iterative: TwoLevelSolver | None = None) -> Solution:
        """Return the corrected solution. Without an iterative solver, it is factorised."""
        system = self.system
        system.is_matrix_free = iterative is not None
        self._solver = solver = iterative or Solver("direct", {})
        if system.state.pressures:
            assert isinstance(solver, Solver)
            return self.settle(solver, 0)
        if not system.is_linear:
            self.equations = equilibrium = self._equilibrium()
            equilibrium.linearise()
            matrix = system.matrix
            solver.set_system(matrix, system.hints)
            x = self._response_to(matrix.b)
            missing = self._missing_reactions(matrix.b - matrix.apply(x))
            step = matrix.fields(x)
            solution = _with_more(self._after(step, equilibrium), missing)
            self.overshoots = self._slackens(step)
            if self.overshoots and isinstance(solver, Solver):
                return self._converged(equilibrium, solver) or solution
            return solution
        self.equations = equations = LinearEquations(system)
        if isinstance(solver, Solver):
            solver.set_system(equations.assemble(), system.hints)
            equations.solve(solver)
            return self._maker.solution(equations, _SOLVED)
        self._take_the_start()
        missing = self._missing_reactions(equations.correct(solver))
        return _with_more(self._maker.solution(equations, _SOLVED), missing)

    def settle(self, solver: Solver, accuracy: float) -> Solution:
        """Return the cubic equilibrium, with the correction as accurate as this."""
        self._solver = solver
        self.equations = equilibrium = self._equilibrium()
        converged = self._converged(equilibrium, solver, accuracy)
        if converged is None:
            raise SolveError("Newton's method did not converge.")
        return converged

    def converge(self) -> Solution:
        """Return the cubic equilibrium, or the quadratic one if Newton's method finds none."""
        if self.system.is_linear:
            return self.solve()
        self.equations = equilibrium = self._equilibrium()
        converged = self._converged(equilibrium, Solver("direct", {}))
        return converged or self._maker.solution(equilibrium, _SOLVED)

    def adjoint(self, goal: ufl.Form) -> list[fem.Function]:
        """Return the fields that the derivative of a functional causes as a load, after `solve`.

        If they cannot be found, the solution's own fields stand in for them.
        """
        system = self.system
        matrix = system.matrix
        forces = system.assembler(first_variation(goal, system.state))()
        for force, is_held in zip(forces[1:], matrix.held, strict=True):
            force[is_held] = 0
        try:
            changes = matrix.changes(self._response_to(matrix.scaled(forces)))
        except SolveError:
            changes = system.state.unknowns
        fields = [fem.Function(space) for space in system.state.spaces]
        for field, own in zip(fields, changes, strict=True):
            field.x.array[: len(own)] = own
            field.x.scatter_forward()
        return fields

    def _converged(
        self, equilibrium: Equilibrium, solver: Solver, accuracy: float = 0
    ) -> Solution | None:
        """If Newton's method fails, go back to where it began."""
        start = equilibrium.save()
        newton = Newton(equilibrium, solver)
        if not newton.converge(share=accuracy).failure:
            return self._maker.solution(equilibrium, _SOLVED)
        equilibrium.restore(start)
        newton.linearise()
        return None

    def _slackens(self, step: Sequence[np.ndarray]) -> bool:
        """Return whether a step would make fibres push that can only pull. It is then far off."""
        comm = self.system.body.comm
        rows = zip(
            self.system.solid.nonnegative_nodes(), self.system.state.unknowns, step, strict=True
        )
        tensions = np.concatenate([(T + change)[may] for may, T, change in rows])
        return parallel.largest(comm, -tensions) > _PUSH * parallel.largest(comm, tensions)

    def _response_to(self, b: np.ndarray) -> np.ndarray:
        if isinstance(self._solver, TwoLevelSolver):
            return self._solver.solve(b).x
        return self._solver.solve(b, TIGHT).x  # with an accuracy, round-off is not refused

    def _missing_reactions(self, residual: np.ndarray) -> dict[str, np.ndarray]:
        """Return what an iterative solve has left out of each reaction."""
        if isinstance(self._solver, Solver):
            return {}
        forces = self._solver.forces_on_supports(residual)
        by_name = self.system.boundary_conditions.reactions(forces, {})
        return {name: self.system.total(x) for name, x in by_name.items()}

    def _take_the_start(self) -> None:
        for name, field in self.system.state.fields.items():
            if name == "axial_strain":
                field.x.array[:] = self._start.fields[name].x.array
            else:
                own = interpolated(self._start.fields[name], field.function_space)
                field.x.array[: len(own)] = own
                field.x.scatter_forward()
        if self.system.is_linear:
            self.system.prestate.stretch_to(self._start.axial_strain or 0)

    def _equilibrium(self) -> Equilibrium:
        system = self.system
        equilibrium = Equilibrium(system)
        self._take_the_start()
        start = self._start
        unknown = filter(has_unknown_pressure, system.problem.cavities)
        pressures = [start.cavities[cavity.name]["pressure"] for cavity in unknown]
        state = replace(system.solid.save(), load_factor=start.factor, pressures=pressures)
        equilibrium.resume(state)
        if system.contacts:
            system.contacts.take(postprocessor_of(start).touches)
            equilibrium.aim_at(start.factor)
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

        part = _TINY_STEP / max(equilibrium.reach(step), _TINY_STEP)
        solution = extrapolated(solution_at(0), solution_at(part), 1 / part)
        equilibrium.restore(start)
        # An energy has no change of the first order, so a parabola gives it.
        solid = self.system.solid
        nearby = [moved(part) for part in _PARABOLA]
        energy = _at_the_end(solid, nearby, lambda: integrate(self.system.strain_energy()))
        noise = cache(partial(_noise_at_the_end, solid, nearby))
        return with_details(replace(solution, energy=float(energy)), measure_noise=noise)


def _at_the_end(solid: Solid, nearby: Sequence[Snapshot], measure: Callable[[], Any]) -> Any:
    """Extrapolate a measure from near the start of a step, along a parabola."""
    values = []
    for snapshot in nearby:
        with solid.at(snapshot):
            values.append(measure())
    return np.vander([1], 3)[0] @ np.linalg.solve(np.vander(_PARABOLA), values)


def _noise_at_the_end(solid: Solid, nearby: Sequence[Snapshot]) -> StressNoise:
    def squares() -> np.ndarray:
        noise = stress_noise(solid)
        return np.concatenate([[noise.relative**2], noise.strain_squared, noise.work])

    found = np.maximum(_at_the_end(solid, nearby, squares), 0)
    return StressNoise(math.sqrt(found[0]), *np.split(found[1:], 2))


def _with_more(solution: Solution, reactions: Mapping[str, np.ndarray]) -> Solution:
    whole = {name: x + reactions.get(name, 0) for name, x in solution.reactions.items()}
    return replace(solution, reactions=whole)

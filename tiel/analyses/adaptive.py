"""Solving on finer and finer meshes, until the estimate of the error meets a tolerance."""

import math
import warnings
from collections.abc import Callable

from tiel.analyses.marking import refine
from tiel.analyses.needs import Needs, needs_of
from tiel.analyses.transfer import posed_on
from tiel.mesh import RawMesh, Refinement, Simplices, contents_of, distribute, gather_mesh
from tiel.problem import MultiPointConstraint, Problem
from tiel.results import (
    POINT_LOAD_REMEDY,
    Solution,
    error_of_locking,
    percent,
    postprocessor_of,
    with_details,
    with_refinement,
    worst_place,
)
from tiel.runtime import memory, parallel
from tiel.runtime.diagnostics import Diagnostic, warn
from tiel.runtime.errors import InputError, SolveError, TielWarning
from tiel.runtime.progress import log

# The degrees of freedom grow by such a factor from mesh to mesh, so that the last solve is most of
# the work.
_LEAST_GROWTH = 1.6
_GROWTH = 2.7
_FEW_DOFS = 1500  # below this, all solves take about as long
_BYTES_PER_DOF = {2: 3500, 3: 7000}
# The estimate must fall, over so many meshes, by such a factor.
_PATIENCE = (4, 1.2)
_PATIENCE_AT_A_POINT_LOAD = (2, 1.6)


class Adaptive:
    """The loop that solves, estimates and refines. `analyse` solves on one mesh. Collective."""

    def __init__(
        self,
        problem: Problem,
        analyse: Callable[[Problem], Solution],
        tolerance: float,
        max_dofs: int | None,
    ) -> None:
        self._problem = problem
        self._analyse = analyse
        self._tolerance = tolerance
        self._max_dofs = max_dofs or math.inf
        self._comm = problem.mesh.comm
        self._refinement: Refinement | None = None
        self._solutions: list[Solution] = []

    def solve(self) -> Solution:
        """Return the solution on the last mesh, whose warnings alone are issued.

        A failure is raised only on the first mesh. On a later one it ends the refinement.
        """
        self._solve_on(self._problem)
        obstacle = ""
        while not obstacle and self._estimates[-1] > self._tolerance:
            try:
                obstacle = self._solve_on_finer_mesh()
            except SolveError as failure:
                obstacle = f"the solve on a finer mesh failed: {failure}"
        last = self._solutions[-1]
        shortfall = (
            f"the estimated error is {percent(self._estimates[-1])} with {last.dofs:,} unknowns, "
            f"short of the tolerance of {percent(self._tolerance)}. Refining stopped, as {obstacle}"
        )
        warn(list(last.warnings))
        solution = with_refinement(self._solutions)
        if not obstacle:
            return solution
        return with_details(solution, shortfall=Diagnostic("tolerance-not-met", shortfall))

    @property
    def _estimates(self) -> list[float]:
        return [
            max(solution.error["estimate"] or 0.0, error_of_locking(postprocessor_of(solution)))
            for solution in self._solutions
        ]

    def _solve_on(self, problem: Problem) -> None:
        try:
            with warnings.catch_warnings(action="ignore", category=TielWarning):
                solution = self._analyse(problem)
        except SolveError as failure:
            if failure.partial and not self._solutions:
                warn(list(failure.partial.warnings))
            raise
        self._solutions.append(solution)
        log.info(
            f"mesh {len(self._solutions)}: {solution.dofs:,} unknowns, "
            f"estimated error {percent(self._estimates[-1])}"
        )

    def _solve_on_finer_mesh(self) -> str:
        """Refine the mesh and solve on it. Return what stands in the way, if anything does."""
        last = self._solutions[-1]
        estimates = self._estimates
        dofs_that_fit = memory.available(self._comm) / _BYTES_PER_DOF[self._problem.mesh.dim]
        most = min(self._max_dofs, dofs_that_fit)
        place, is_concentrated = worst_place(last)
        meshes, gain = _PATIENCE_AT_A_POINT_LOAD if is_concentrated else _PATIENCE
        if len(estimates) > meshes and gain * estimates[-1] > max(estimates[-1 - meshes : -1]):
            remedy = (
                POINT_LOAD_REMEDY
                if is_concentrated
                else "Round off the body, or smooth the load, there."
            )
            return f"it no longer helps. The error is largest {place}. {remedy}"
        if most > 1.1 * last.dofs:
            needs = needs_of(last, self._tolerance)
            wanted = self._next_dofs(most)
            if len(self._solutions) == 1:
                first = gather_mesh(self._problem.mesh)
                if first:
                    self._refinement = Refinement(first)
            raw = parallel.only_on_root(self._comm, lambda: self._finer_mesh(needs, wanted, most))
            if self._comm.bcast(raw is not None):
                mesh = distribute(raw, self._comm, is_adapted=True)
                parts = self._refinement.parts if self._refinement else None
                self._solve_on(posed_on(mesh, parts, self._problem))
                return ""
        if most < self._max_dofs:
            return "a finer mesh would not fit in memory. Use more machines, or ask for less."
        return f"max_dofs is {self._max_dofs:,}. Raise it, or ask for less."

    def _next_dofs(self, most: float) -> float:
        """Return the number of degrees of freedom that the next mesh should have.

        The steps are even in its logarithm, up to where the rate of convergence so far would meet
        the tolerance.
        """
        dofs = [solution.dofs for solution in self._solutions]
        estimates = self._estimates
        optimal_rate = 2 / self._problem.mesh.dim
        rate = optimal_rate
        if len(dofs) > 1:
            seen = math.log(estimates[-2] / estimates[-1]) / math.log(dofs[-1] / dofs[-2])
            rate = min(max(seen, optimal_rate / 3), optimal_rate)
        needed = math.log(1.15 * estimates[-1] / self._tolerance) / rate
        log_growth = min(max(needed, math.log(_LEAST_GROWTH)), math.log(most / dofs[-1]))
        steps = math.ceil(log_growth / math.log(_GROWTH * (1.5 if dofs[-1] < _FEW_DOFS else 1)))
        return float(dofs[-1] * math.exp(log_growth / steps))

    def _finer_mesh(self, needs: Needs, wanted: float, most: float) -> RawMesh | None:
        """Return the next mesh, or None if there is no room for it. It runs on the first rank."""
        refinement = self._refinement
        assert refinement is not None
        last = self._solutions[-1]
        start = refinement.parts
        cells_before = len(start)
        dofmap = last.displacement.function_space.dofmap
        components = dofmap.bs
        multipliers = last.dofs - components * dofmap.index_map.size_global

        def count_dofs(parts: Simplices) -> float:
            """Estimate their number, since multipliers are doubled along interfaces."""
            growth = len(parts.metric) / len(start.metric)  # of the vertices
            if _has_discontinuous_field(last):
                growth = max(growth, len(parts) / cells_before)
            return components * parts.quadratic_nodes() + 1.1 * multipliers * growth

        with refinement.at_work():
            refine(refinement, needs, count_dofs, wanted, most)
        return refinement.mesh() if len(refinement.parts) > cells_before else None


def require_refinable(problem: Problem) -> None:
    """Refuse a multi-point constraint on a mesh that has already been refined."""
    mpcs = [x for x in problem.constraints if isinstance(x, MultiPointConstraint)]
    if mpcs and contents_of(problem.mesh).is_adapted:
        raise InputError(f"{mpcs[0]} can be refined only from the deck's own mesh. Start there.")


def _has_discontinuous_field(solution: Solution) -> bool:
    return any(field.ufl_element().discontinuous for field in solution.fields.values())

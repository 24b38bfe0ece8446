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
    percent,
    with_details,
    with_refinement,
    worst_place,
)
from tiel.runtime import memory, parallel
from tiel.runtime.diagnostics import Diagnostic, warn
from tiel.runtime.errors import InputError, SolveError, TielWarning
from tiel.runtime.progress import log

# The unknowns grow by such a factor from mesh to mesh, so that the last solve is most of the work.
_LEAST_GROWTH, _GROWTH = 1.6, 2.7
_SMALL = 1500  # unknowns, below which all solves take about as long
_BYTES_PER_UNKNOWN = {2: 3500, 3: 7000}
# Over so many meshes the estimate must fall by such a factor. True: the worst is at a point load.
_PATIENCE = {False: (4, 1.2), True: (2, 1.6)}


class Adaptive:
    """`analyse` solves on one mesh. Collective."""

    def __init__(
        self,
        problem: Problem,
        analyse: Callable[[Problem], Solution],
        tolerance: float,
        max_dofs: int | None,
    ) -> None:
        self._problem, self._analyse, self._tolerance = problem, analyse, tolerance
        self._max_dofs, self._comm = max_dofs or math.inf, problem.mesh.comm
        self._refinement: Refinement | None = None
        self._solutions: list[Solution] = []

    def solve(self) -> Solution:
        """Only the last solution's warnings count, and only a failure on the first mesh."""
        self._add(self._problem)
        obstacle = ""
        while not obstacle and self._estimates[-1] > self._tolerance:
            try:
                obstacle = self._go_on()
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
        return [solution.error["estimate"] or 0.0 for solution in self._solutions]

    def _add(self, problem: Problem) -> None:
        try:
            with warnings.catch_warnings(action="ignore", category=TielWarning):
                self._solutions.append(solution := self._analyse(problem))
        except SolveError as failure:
            if failure.partial and not self._solutions:
                warn(list(failure.partial.warnings))
            raise
        log.info(
            f"mesh {len(self._solutions)}: {solution.dofs:,} unknowns, "
            f"estimated error {percent(self._estimates[-1])}"
        )

    def _go_on(self) -> str:
        """To the next mesh. Returns what stands in the way, if anything does."""
        last, estimates = self._solutions[-1], self._estimates
        room = memory.available(self._comm) / _BYTES_PER_UNKNOWN[self._problem.mesh.dim]
        most = min(self._max_dofs, room)
        place, is_concentrated = worst_place(last)
        meshes, gain = _PATIENCE[is_concentrated]
        if len(estimates) > meshes and gain * estimates[-1] > max(estimates[-1 - meshes : -1]):
            remedy = (
                POINT_LOAD_REMEDY
                if is_concentrated
                else "Round off the body, or smooth the load, there."
            )
            return f"it no longer helps. The error is largest {place}. {remedy}"
        if most > 1.1 * last.dofs:
            needs, wanted = needs_of(last, self._tolerance), self._wanted(most)
            if len(self._solutions) == 1 and (first := gather_mesh(self._problem.mesh)):
                self._refinement = Refinement(first)
            raw = parallel.only_on_root(self._comm, lambda: self._finer(needs, wanted, most))
            if self._comm.bcast(raw is not None):
                mesh = distribute(raw, self._comm, is_adapted=True)
                parts = self._refinement.parts if self._refinement else None
                self._add(posed_on(mesh, parts, self._problem))
                return ""
        if most < self._max_dofs:
            return "a finer mesh would not fit in memory. Use more machines, or ask for less."
        return f"max_dofs is {self._max_dofs:,}. Raise it, or ask for less."

    def _wanted(self, most: float) -> float:
        """Even steps to where the tolerance should be met, at the rate seen so far."""
        dofs, estimates = [solution.dofs for solution in self._solutions], self._estimates
        rate = best = 2 / self._problem.mesh.dim
        if len(dofs) > 1:
            seen = math.log(estimates[-2] / estimates[-1]) / math.log(dofs[-1] / dofs[-2])
            rate = min(max(seen, best / 3), best)
        needed = math.log(1.15 * estimates[-1] / self._tolerance) / rate
        way = min(max(needed, math.log(_LEAST_GROWTH)), math.log(most / dofs[-1]))
        steps = math.ceil(way / math.log(_GROWTH * (1.5 if dofs[-1] < _SMALL else 1)))
        return float(dofs[-1] * math.exp(way / steps))

    def _finer(self, needs: Needs, wanted: float, most: float) -> RawMesh | None:
        """On the first rank. None if there is no room for it."""
        refinement, last = self._refinement, self._solutions[-1]
        assert refinement is not None
        start, dofmap = refinement.parts, last.displacement.function_space.dofmap
        before, components = len(start), dofmap.bs
        others = last.dofs - components * dofmap.index_map.size_global

        def unknowns(parts: Simplices) -> float:
            """Multipliers are doubled along interfaces, so their number is not quite known."""
            growth = max(
                len(parts.metric) / len(start.metric), len(parts) / before * _by_cell(last)
            )
            return components * parts.quadratic_nodes() + 1.1 * others * growth

        with refinement.at_work():
            refine(refinement, needs, unknowns, wanted, most)
        return refinement.mesh() if len(refinement.parts) > before else None


def require_refinable(problem: Problem) -> None:
    for linked in (x for x in problem.constraints if isinstance(x, MultiPointConstraint)):
        if contents_of(problem.mesh).is_adapted:
            raise InputError(f"{linked} can be refined only from the deck's own mesh. Start there.")


def _by_cell(solution: Solution) -> bool:
    """Whether some of its unknowns belong to cells."""
    return any(field.ufl_element().discontinuous for field in solution.fields.values())

"""Solving on finer and finer meshes, until the errors meet a tolerance."""

import math
import warnings
from collections.abc import Callable
from functools import partial

from tiel.analyses.correction import without_adjoint
from tiel.analyses.marking import refine
from tiel.analyses.needs import Needs, needs_of
from tiel.analyses.tolerance import ENERGY_NORM, FACETS, relative_errors, why_not_judged
from tiel.analyses.transfer import posed_on
from tiel.mesh import RawMesh, Refinement, Simplices, contents_of, distribute, gather_mesh
from tiel.problem import MultiPointConstraint, Problem, has_memory
from tiel.results import (
    POINT_LOAD_REMEDY,
    Solution,
    cubic_of,
    peak_of,
    percent,
    postprocessor_of,
    with_details,
    with_refinement,
    worst_place,
)
from tiel.runtime import memory, parallel
from tiel.runtime.diagnostics import Diagnostic, warn
from tiel.runtime.errors import InputError, SolveError, TielWarning, printable
from tiel.runtime.progress import log

# The degrees of freedom grow by such a factor from mesh to mesh, so that the last solve is most of
# the work.
_LEAST_GROWTH = 1.6
_GROWTH = 2.7
_FEW_DOFS = 1500  # below this, all solves take about as long
_BYTES_PER_DOF = {2: 3500, 3: 7000}
_NOT_MET = "tolerance-not-met"
# An error must fall, over so many meshes, by such a factor.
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
        self._errors: list[dict[str, float]] = []  # on each mesh, by name
        self._stalled: set[str] = set()
        self._pose: Callable[[Problem], Problem] | None = None

    def solve(self) -> Solution:
        """Return the solution on the last mesh, whose warnings alone are issued.

        A failure is raised only on the first mesh. On a later one it ends the refinement.
        """
        self._solve_on(self._problem)
        obstacle = ""
        while not obstacle and self._unsettled:
            try:
                obstacle = self._solve_on_finer_mesh()
            except SolveError as failure:
                obstacle = f"the solve on a finer mesh failed: {failure}"
        self._solutions[-1] = last = without_adjoint(self._solutions[-1])
        shortfall = self._shortfall(obstacle)
        warn(list(last.warnings))
        return with_details(with_refinement(self._solutions), shortfall=shortfall, pose=self._pose)

    @property
    def _missed(self) -> list[str]:
        """The numbers that miss the tolerance on the last mesh, from the worst on."""
        errors = self._errors[-1]
        missed = [name for name, error in errors.items() if error > self._tolerance]
        return sorted(missed, key=lambda name: -round(math.log(errors[name]), 3))

    @property
    def _unsettled(self) -> list[str]:
        return [name for name in self._missed if name not in self._stalled]

    def _shortfall(self, obstacle: str) -> Diagnostic | None:
        last = self._solutions[-1]
        tolerance = f"the tolerance of {percent(self._tolerance)}"
        if not self._missed:
            unjudged = why_not_judged(last)
            return Diagnostic(_NOT_MET, f"{tolerance} {unjudged}") if unjudged else None
        name, *others = self._unsettled or self._missed
        error = f"{percent(self._errors[-1][name])} with {last.dofs:,} unknowns"
        finding = f"the error bar of {printable(name)} is {error}, short of {tolerance}"
        if name == ENERGY_NORM:
            finding = f"the estimated error is {error}, short of {tolerance}"
        elif name == FACETS:
            finding = f"{tolerance} cannot be judged while flat facets stand for curved faces"
        if others:
            finding += f", which {len(others)} more number(s) miss too"
        cause = obstacle or _why_it_stalls(last, name)
        if has_memory(self._problem, postprocessor_of(last).schedule):
            cause += " The error in time is part of that bar, so try a lower time_tolerance too."
        return Diagnostic(_NOT_MET, f"{finding}. Refining stopped, as {cause}")

    def _solve_on(self, problem: Problem) -> None:
        try:
            with warnings.catch_warnings(action="ignore", category=TielWarning):
                solution = self._analyse(problem)
        except SolveError as failure:
            if failure.partial and not self._solutions:
                warn(list(failure.partial.warnings))
            raise
        self._solutions.append(solution)
        peak = peak_of(solution)
        steps = [solution, peak] if peak and cubic_of(peak) else [solution]
        judged = [(relative_errors(step), step) for step in steps]
        errors, self._worst_step = max(judged, key=lambda x: max(x[0].values(), default=0))
        self._errors.append(errors)
        self._stalled |= set(filter(self._has_stalled, self._missed))
        progress = f"mesh {len(self._solutions)}: {solution.dofs:,} unknowns"
        if errors:
            worst = max(errors, key=errors.__getitem__)
            progress += f", {percent(errors[worst])} in {printable(worst)}"
        log.info(progress)

    def _has_stalled(self, name: str) -> bool:
        is_infinite = name == ENERGY_NORM and worst_place(self._solutions[-1])[1]
        meshes, gain = _PATIENCE_AT_A_POINT_LOAD if is_infinite else _PATIENCE
        *earlier, last = (errors.get(name, 0) for errors in self._errors[-1 - meshes :])
        was_sought = len(earlier) == meshes and min(earlier) > self._tolerance
        return was_sought and gain * last > max(earlier)

    def _solve_on_finer_mesh(self) -> str:
        """Refine the mesh and solve on it. Return what stands in the way, if anything does."""
        last = self._solutions[-1]
        dofs_that_fit = memory.available(self._comm) / _BYTES_PER_DOF[self._problem.mesh.dim]
        most = min(self._max_dofs, dofs_that_fit)
        if most > 1.1 * last.dofs:
            needs = needs_of(self._worst_step, self._unsettled, self._tolerance)
            self._solutions[-1] = self._worst_step = last = without_adjoint(last)
            wanted = self._next_dofs(most)
            if len(self._solutions) == 1:
                first = gather_mesh(self._problem.mesh)
                if first:
                    self._refinement = Refinement(first)
            raw = parallel.only_on_root(self._comm, lambda: self._finer_mesh(needs, wanted, most))
            if self._comm.bcast(raw is not None):
                mesh = distribute(raw, self._comm, refined_from=self._problem.mesh)
                parts = self._refinement.parts if self._refinement else None
                pose = partial(posed_on, mesh, parts)
                self._solve_on(pose(self._problem))
                self._pose = pose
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
        worst = next((name for name in self._unsettled if name != FACETS), FACETS)
        estimates = [min(max(errors.get(worst, 0), self._tolerance), 1) for errors in self._errors]
        if worst == FACETS:
            return min(_LEAST_GROWTH * dofs[-1], most)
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


def _why_it_stalls(solution: Solution, name: str) -> str:
    if name != ENERGY_NORM:
        return (
            "it no longer helps. That number may have no limit, as where a load ends or a stiff "
            "fibre runs out of a corner. Read it a little away from there."
        )
    place, is_concentrated = worst_place(solution)
    remedy = (
        POINT_LOAD_REMEDY if is_concentrated else "Round off the body, or smooth the load, there."
    )
    return f"it no longer helps. The error is largest {place}. {remedy}"


def require_refinable(problem: Problem) -> None:
    """Refuse plies on flat facets, and a multi-point constraint on a mesh that is refined."""
    contents = contents_of(problem.mesh)
    if contents.unsliced and contents.cuts_curves:
        raise InputError(
            "refining cannot move plies onto the curved faces of a geometry, so tolerance needs "
            "curved cells. Set Mesh.ElementOrder = 2."
        )
    mpcs = [x for x in problem.constraints if isinstance(x, MultiPointConstraint)]
    if mpcs and contents.unsliced:
        raise InputError(f"{mpcs[0]} cannot be refined among plies. Leave tolerance out.")
    if mpcs and contents.is_adapted:
        raise InputError(f"{mpcs[0]} can be refined only from the deck's own mesh. Start there.")


def _has_discontinuous_field(solution: Solution) -> bool:
    return any(field.ufl_element().discontinuous for field in solution.fields.values())

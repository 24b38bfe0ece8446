"""Solving a benchmark for many elements and materials."""

import math
import time
import warnings
from collections.abc import Mapping, Sequence
from functools import partial
from itertools import product
from typing import Any, NamedTuple

from tiel.analyses import LinearStatic, solve
from tiel.formulations import find_element
from tiel.materials import Material
from tiel.results import Solution
from tiel.runtime import parallel
from tiel.runtime.command import say
from tiel.runtime.diagnostics import Diagnostic, warn
from tiel.runtime.errors import SolveError, TielError, TielWarning
from tiel.studies.benchmarks import Benchmark
from tiel.studies.options import Sweep

# Below this, a whole solve for each rank beats splitting every solve among them.
_MOST_CELLS_FOR_ONE_RANK = 50_000


class Case(NamedTuple):
    """One solve of a study: an element, p = E_l / E_t, a fibre angle and the cells across."""

    element: str
    p: float
    angle: float
    n: int

    def __str__(self) -> str:
        return f"{self.element} at p = {self.p:g}, {self.angle:g} degrees, n = {self.n}"


type Results = dict[Case, dict[str, Any]]


def cases_of(sweeps: Sequence[Sweep], elements: Sequence[str]) -> list[Case]:
    cases = (
        Case(element, float(p), float(angle), n)
        for sweep in sweeps
        for p, angle, n, element in product(sweep.p, sweep.angle, sweep.n, elements)
    )
    return list(dict.fromkeys(cases))


class Runner:
    """A solver of many cases, which keeps each mesh and compiled form while it is of use."""

    def __init__(
        self, kind: type[Benchmark], materials: Mapping[float, Material], strain: str = "small"
    ) -> None:
        self._kind = kind
        self._strain = strain
        self._materials = materials
        self._benchmarks: dict[tuple[int, str, int], Benchmark] = {}
        self._current: tuple[tuple[str, int, int], Benchmark, LinearStatic] | None = None

    def run(self, cases: Sequence[Case]) -> Results:
        """Solve the cases, and give every rank all the results. Collective."""
        world = parallel.WORLD
        results: Results = {}
        elements = dict.fromkeys(case.element for case in cases)
        for n, element in product(sorted({case.n for case in cases}), elements):
            batch = [case for case in cases if (case.n, case.element) == (n, element)]
            if not batch:
                continue
            start = time.perf_counter()
            small = self._kind.slenderness * n * n <= _MOST_CELLS_FOR_ONE_RANK
            if small and len(batch) > 1:
                rows = parallel.share_out(world, batch, partial(self._measure, comm=parallel.SELF))
            else:
                rows = [self._measure(case, world) for case in batch]
            for case, (row, diagnostics) in zip(batch, rows, strict=True):
                results[case] = row
                warn(Diagnostic(x.code, f"{case}: {x}") for x in diagnostics)
            done = f"[{len(results):{len(str(len(cases)))}}/{len(cases)}]"
            say(f"{done} {element}, n = {n}: {time.perf_counter() - start:.1f} s", progress=True)
        return {case: results[case] for case in cases}

    def solve(self, case: Case, comm: parallel.Comm) -> tuple[Benchmark, Solution]:
        """Solve one case. If only its material or angle is new, the last analysis is reused."""
        material = self._materials[case.p]
        key = case.element, case.n, comm.size
        if self._strain == "large":
            benchmark = self._benchmark(case.n, find_element(case.element).cell, comm)
            problem = benchmark.pose(material, case.angle)
            return benchmark, solve(problem, formulation=case.element, strain="large")
        if self._current is not None and self._current[0] == key:
            _, benchmark, analysis = self._current
            analysis.update(benchmark.pose(material, case.angle))
        else:
            self._current = None  # frees the last factorisation before the next is made
            element = find_element(case.element)
            benchmark = self._benchmark(case.n, element.cell, comm)
            analysis = LinearStatic(benchmark.pose(material, case.angle), element)
            self._current = key, benchmark, analysis
        return benchmark, analysis.solve()

    def _measure(self, case: Case, comm: parallel.Comm) -> tuple[dict[str, Any], list[Diagnostic]]:
        """Return a case's row of results, and its warnings to send to the rank that prints."""
        with warnings.catch_warnings(record=True, action="always", category=TielWarning) as caught:
            try:
                benchmark, solution = self.solve(case, comm)
            except TielError as error:
                # Stopping short of the load is a finding about the element, not a failed study.
                if isinstance(error, SolveError) and error.partial:
                    row = {"dofs": error.partial.dofs, "tip": math.nan, "newton": math.nan}
                    return row, [Diagnostic(error.code or "solve-stopped", str(error))]
                raise type(error)(f"{case}: {error}", code=error.code) from None
            row = {"dofs": solution.dofs} | benchmark.measure(solution)
            if "newton" in solution.solver:
                row["newton"] = solution.solver["newton"]
        return row, [_as_diagnostic(warning.message) for warning in caught]

    def _benchmark(self, n: int, cell_type: str, comm: parallel.Comm) -> Benchmark:
        key = n, cell_type, comm.size
        if key not in self._benchmarks:
            self._benchmarks[key] = self._kind(self._kind.mapped_mesh(n, cell_type, comm))
        return self._benchmarks[key]


def _as_diagnostic(warning: Warning | str) -> Diagnostic:
    """Return the diagnostic that a warning carries. A library's own warning has none."""
    if isinstance(warning, TielWarning) and isinstance(warning.args[0], Diagnostic):
        return warning.args[0]
    return Diagnostic("library-warning", str(warning))

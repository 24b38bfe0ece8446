"""Choosing a solver, and falling back on the other."""

import math
from collections.abc import Mapping
from contextlib import suppress
from dataclasses import replace
from typing import Any

from tiel.runtime.diagnostics import Diagnostic
from tiel.runtime.errors import InputError, SolveError, unknown
from tiel.runtime.progress import log
from tiel.solvers.block_system import Answer, BlockSystem
from tiel.solvers.cost import Costs
from tiel.solvers.direct import DirectSolver
from tiel.solvers.failure import SolverFailure
from tiel.solvers.hints import Hints
from tiel.solvers.iterative import IterativeSolver
from tiel.solvers.jumps import Jump
from tiel.solvers.options import Options

import numpy as np

_KINDS = ("auto", "direct", "iterative")
# Up to these, a factorisation is over so soon that it does not pay to weigh it.
_FEW_UNKNOWNS, _FEW_SECONDS = 5_000, 0.5


class Solver:
    """The first kind that succeeds. Each is built only if it is needed, and kept for its system."""

    def __init__(self, kind: str, petsc_options: Mapping[str, Any]) -> None:
        if kind not in _KINDS:
            raise InputError(unknown("solver", str(kind), _KINDS))
        self._kind, self._options = kind, Options(petsc_options)
        self._directs: dict[BlockSystem, DirectSolver] = {}
        self._iteratives: dict[BlockSystem, IterativeSolver] = {}

    def set_system(self, system: BlockSystem, hints: Hints) -> None:
        """A system that has just been assembled."""
        self.system, self._hints = system, hints
        self._kinds = self._by_preference()
        self._prepared: set[str] = set()
        self._causes: dict[str, Diagnostic] = {}
        self._is_stiffened = False

    def matrix_changed(self) -> None:
        """The same system, with new numbers. A solver that another took over from stays out."""
        self._prepared.clear()
        if len(self._causes) == len(self._kinds):
            self._causes.clear()

    def matrix_stiffened(self) -> None:
        """The same system, made stiffer. That can defeat multigrid, so a factorisation is on call.

        A solver that has failed is not tried again.
        """
        self._kinds = list(dict.fromkeys([*self._by_preference(has_a_rival=True), "direct"]))
        self._prepared.clear()
        self._is_stiffened = True

    def unused_options(self) -> list[Diagnostic]:
        """Those for a direct solver that was only on call are no mistake."""
        unused = sorted(self._options.unused)
        if self._kinds == ["iterative", "direct"]:
            unused = [key for key in unused if not key.startswith("mat_mumps_")]
        return [
            Diagnostic("unused-option", f"PETSc did not use the option {key}.") for key in unused
        ]

    def negative_modes(self, roughly: bool = False) -> int:
        """How many motions release energy. Only a factorisation can count them.

        To spare one, `roughly` gives 1 wherever iterations cannot show that there is none.
        """
        leading = next((kind for kind in self._kinds if kind not in self._causes), "")
        if leading == "iterative" and "direct" not in self._prepared:
            with suppress(SolveError):
                self._ready("iterative")
                if self._iterative().is_definite():
                    return 0
            if roughly:
                return 1
        self._ready("direct")
        return self._direct().negative_modes()

    def solve(self, b: np.ndarray, accuracy: float | None = None) -> Answer:
        """With an `accuracy`, a rough answer will do. The direct solver takes rows of b too."""
        if accuracy is not None:
            return self._by_the_first_that_can(b, accuracy)
        jump = Jump(self.system, self._hints.shear())
        try:
            answer = self._by_the_first_that_can(b, None)
        except SolveError as failure:
            raise jump.explain(failure) from None
        return replace(answer, warnings=jump.warnings(answer.x, b) or answer.warnings)

    def substitute(self, b: np.ndarray) -> np.ndarray:
        """By a factorisation, whose round-off is left as it is."""
        self._ready("direct")
        return self._direct().substitute(b)

    def _by_the_first_that_can(self, b: np.ndarray, accuracy: float | None) -> Answer:
        for kind in self._kinds:
            if kind in self._causes:
                continue
            try:
                answer = self._ready(kind).solve(b, accuracy)
            except SolveError as failure:
                self._causes[kind] = _cause_of(failure)
                if len(self._kinds) == 1:
                    raise
            else:
                causes = [] if self._is_stiffened else self._causes.values()
                notes = [
                    Diagnostic("solver-took-over", f"the {kind} solver took over, as {cause}.")
                    for cause in causes
                ]
                return replace(answer, warnings=notes + answer.warnings)
        raise SolveError(
            f"both solvers failed: {'; and '.join(self._causes.values())}. "
            "Use a coarser or better mesh.",
            code=self._causes["direct"].code if "direct" in self._causes else "not-converged",
        )

    def _by_preference(self, has_a_rival: bool = False) -> list[str]:
        if self._kind == "iterative":
            costs = Costs(self.system)
            self._iterative().plan(costs, costs.direct() if has_a_rival else math.inf)
            return ["iterative"]
        if (
            self._kind == "direct"
            or not self._hints.suits_multigrid
            or self.system.dofs < _FEW_UNKNOWNS
        ):
            return ["direct"]
        costs = Costs(self.system)
        if (direct := costs.direct()) < _FEW_SECONDS:
            return ["direct"]
        is_quicker = self._iterative().plan(costs, direct) < direct
        return ["iterative", "direct"] if is_quicker else ["direct", "iterative"]

    def _ready(self, kind: str) -> DirectSolver | IterativeSolver:
        solver = self._direct() if kind == "direct" else self._iterative()
        if kind not in self._prepared:
            if not self._hints.is_tangent:
                log.info(f"preparing the {kind} solver")
            solver.prepare()
            self._prepared.add(kind)
        return solver

    def _direct(self) -> DirectSolver:
        if self.system not in self._directs:
            self._directs[self.system] = DirectSolver(
                self.system, self._options, self._hints.is_tangent
            )
        return self._directs[self.system]

    def _iterative(self) -> IterativeSolver:
        if self.system not in self._iteratives:
            self._iteratives[self.system] = IterativeSolver(self.system, self._options, self._hints)
        return self._iteratives[self.system]


def _cause_of(failure: SolveError) -> Diagnostic:
    """Return why a solver failed, without the remedy."""
    cause = failure.cause if isinstance(failure, SolverFailure) else str(failure)
    return Diagnostic(failure.code, cause.rstrip("."))

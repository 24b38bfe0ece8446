"""Choosing a solver, and falling back on the other."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, replace
from typing import Any

from tiel.runtime import memory
from tiel.runtime.errors import InputError, SolveError, unknown
from tiel.runtime.progress import log
from tiel.solvers.direct import DirectSolver
from tiel.solvers.iterative import IterativeSolver
from tiel.solvers.options import Options
from tiel.solvers.schur import MultiplierModel
from tiel.solvers.system import Answer, System

import numpy as np
from dolfinx import mesh

_KINDS = ("auto", "direct", "iterative")
# Beyond these numbers of unknowns, the iterative solver is the faster.
_MOST_TO_FACTORISE = {2: 2_000_000, 3: 25_000}
_THIN_LAYERS = 3.5


@dataclass(frozen=True)
class Hints:
    """All that the solvers know of the mechanics.

    is_tangent: it may be indefinite. displacement: how far the points have moved, if that is far.
    """

    rigid_motions: Callable[[np.ndarray], np.ndarray]  # at points, by point, component and motion
    multiplier_model: Callable[[], MultiplierModel | None]
    suits_multigrid: bool
    is_tangent: bool = False
    displacement: Callable[[], np.ndarray] | None = None


def _by_preference(system: System) -> list[str]:
    """Collective."""
    dim, n = system.spaces[0].mesh.topology.dim, system.dofs
    factor_bytes = 90 * n * np.log2(n + 1) if dim == 2 else 250 * n ** (4 / 3)
    small = n <= _MOST_TO_FACTORISE[dim] and (
        n < 1e4 or factor_bytes < memory.available(system.comm)
    )
    return (
        ["direct", "iterative"]
        if small or _is_thin(system.spaces[0].mesh)
        else ["iterative", "direct"]
    )


def _is_thin(domain: mesh.Mesh) -> bool:
    """A plate or a shell a few cells thick is cheap to factorise, and hard for multigrid."""
    topology = domain.topology
    topology.create_connectivity(topology.dim - 1, topology.dim)
    outer = domain.comm.allreduce(len(mesh.exterior_facet_indices(topology)))
    cells_per_layer = outer / 2 * {"triangle": 2, "tetrahedron": 3}.get(topology.cell_name(), 1)
    return bool(topology.index_map(topology.dim).size_global < _THIN_LAYERS * cells_per_layer)


class Solver:
    """The first kind that succeeds. Each is built only if it is needed, and kept for its system."""

    def __init__(self, kind: str, petsc_options: Mapping[str, Any]) -> None:
        if kind not in _KINDS:
            raise InputError(unknown("solver", str(kind), _KINDS))
        self._kind, self._options = kind, Options(petsc_options)
        self._built: dict[tuple[System, str], DirectSolver | IterativeSolver] = {}

    def take(self, system: System, hints: Hints) -> None:
        """A system that has just been assembled."""
        self.system, self._hints, self._kinds = system, hints, [self._kind]
        if self._kind == "auto":
            self._kinds = _by_preference(system) if hints.suits_multigrid else ["direct"]
        self._prepared: set[str] = set()
        self._causes: dict[str, str] = {}
        self._is_stiffened = False

    def take_again(self) -> None:
        """The same system, with new numbers. A solver that another took over from stays out."""
        self._prepared.clear()
        if len(self._causes) == len(self._kinds):
            self._causes.clear()

    def take_stiffened(self) -> None:
        """The same system, made stiffer. That can defeat multigrid, so a factorisation is on call.

        A solver that has failed is not tried again.
        """
        self._kinds = list(dict.fromkeys([*self._kinds, "direct"]))
        self._prepared.clear()
        self._is_stiffened = True

    def unused_options(self) -> list[str]:
        return [f"PETSc did not use the option {key}." for key in sorted(self._options.unused)]

    def negative_modes(self) -> int:
        """How many motions release energy. Only a factorisation can count them."""
        if "iterative" in self._prepared and "direct" not in self._prepared:
            iterative = self._of("iterative")
            if isinstance(iterative, IterativeSolver) and iterative.is_definite():
                return 0
        direct = self._ready("direct")
        assert isinstance(direct, DirectSolver)
        return direct.negative_modes()

    def solve(self, b: np.ndarray, accuracy: float | None = None) -> Answer:
        """With an `accuracy`, a rough answer will do."""
        for kind in self._kinds:
            if kind in self._causes:
                continue
            try:
                answer = self._ready(kind).solve(b, accuracy)
            except SolveError as failure:
                self._causes[kind] = str(failure).partition(". ")[0]  # without its remedy
                if len(self._kinds) == 1:
                    raise
            else:
                causes = [] if self._is_stiffened else self._causes.values()
                notes = [f"the {kind} solver took over, as {cause}." for cause in causes]
                return replace(answer, reservations=notes + answer.reservations)
        raise SolveError(
            f"both solvers failed: {'; and '.join(self._causes.values())}. "
            "Use a coarser or better mesh."
        )

    def _ready(self, kind: str) -> DirectSolver | IterativeSolver:
        if kind not in self._prepared:
            if not self._hints.is_tangent:
                log.info(f"preparing the {kind} solver")
            self._of(kind).prepare()
            self._prepared.add(kind)
        return self._of(kind)

    def _of(self, kind: str) -> DirectSolver | IterativeSolver:
        system, hints, key = self.system, self._hints, (self.system, kind)
        if key not in self._built and kind == "direct":
            self._built[key] = DirectSolver(system, self._options, hints.is_tangent)
        elif key not in self._built:
            model = hints.multiplier_model()
            if model is None and len(system.spaces) > 1:
                raise InputError("the iterative solver takes robust, or displacements alone.")
            self._built[key] = IterativeSolver(
                system, self._options, hints.rigid_motions, model, hints.displacement
            )
        return self._built[key]

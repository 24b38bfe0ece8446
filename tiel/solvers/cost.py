"""What each way of solving should cost.

The rates are seconds on one core, fitted to the jobs of the benchmark `auto`. Only ratios matter.
"""

import math
from dataclasses import dataclass
from enum import IntEnum

from tiel.runtime import memory
from tiel.solvers.block_system import BlockSystem
from tiel.solvers.dissection import Dissection, Fields

import numpy as np
from petsc4py import PETSc

_FLOP = 1 / 45e9
_TO_STORE, _TO_SUBSTITUTE = 5.5e-8, 1.7e-9  # an entry of a factor
_TO_ORDER, _TO_ORDER_AN_UNKNOWN = 4e-8, 4e-6  # an entry of its matrix, and an unknown
_TO_COARSEN, _TO_ITERATE = 1.5e-8, 1.7e-9  # an entry of the system
_TO_MULTIPLY, _TO_READ = 2.5e-7, 5e-10  # an entry of a smaller matrix
_TO_START, _EACH_UNKNOWN = 0.1, 6e-8
_BEFORE_IT_STALLS = 120  # iterations. GMRES loses much of its progress at each restart
_BYTES = 14  # for an entry of a factor


class Schur(IntEnum):
    """How the multipliers are preconditioned. A later way copes with more."""

    MASS = 0
    COMMUTED = 1
    TWO_LEVEL = 2


@dataclass(frozen=True)
class Shape:
    """Of the problem, as multigrid sees it.

    coarse: which of this rank's nodes its coarse level keeps. in_walls: the share of the nodes that
    lie in thin cells. spreads: of each multiplier, the most that its modulus is over what is kept.
    contrast: the greatest that is kept, over the shear modulus, in a later pass.
    """

    coarse: np.ndarray
    in_walls: float
    spreads: list[float]
    is_directed: bool
    contrast: float

    @property
    def has_walls(self) -> bool:
        return self.in_walls > 0.05


@dataclass(frozen=True)
class Plan:
    factorises: bool  # the coarse level
    schur: Schur
    to_prepare: float
    each_iteration: float
    iterations: float

    @property
    def seconds(self) -> float:
        restarts = max(self.iterations / _BEFORE_IT_STALLS, 1)
        return self.to_prepare + restarts * self.iterations * self.each_iteration

    def is_as_sturdy_as(self, other: "Plan") -> bool:
        return self.factorises >= other.factorises and self.schur >= other.schur


class Costs:
    """In seconds, which are infinite where the memory would not suffice. Collective."""

    def __init__(self, system: BlockSystem) -> None:
        self._system, self._dissection = system, Dissection(system.spaces[0].mesh)
        self._room = memory.available(system.comm)
        self._entries = {
            key: block.getInfo(PETSc.Mat.InfoType.GLOBAL_SUM)["nz_used"]
            for key, block in system.blocks.items()
        }
        self._all_entries = sum(self._entries.values())
        self._ranks_iterating, self._ranks_factorising = system.comm.size ** np.array([0.8, 0.6])

    def direct(self) -> float:
        fields = [(V, V.dofmap.bs) for V in self._system.spaces]
        to_prepare, to_solve = self._factorisation(fields, self._all_entries)
        return float(to_prepare + 3 * to_solve)

    def iterative(self, shape: Shape, is_rough: bool) -> list[Plan]:
        """Each part is a pair: the time to prepare it, and that to apply it."""
        system, (V, *others) = self._system, self._system.spaces
        dim, coarse_field = V.mesh.topology.dim, (V, V.dofmap.bs * shape.coarse)
        share = system.comm.allreduce(shape.coarse.sum()) / V.dofmap.index_map.size_global
        coarse_entries = self._entries[0, 0] * share / 2
        # Multipliers reach two cells away, both in L and through the columns.
        wide_entries = 4 * len(others) ** 2 * self._entries.get((1, 1), 0)
        wide_fields = [(Q, 2 * self._acting(i)) for i, Q in enumerate(others, 1)]
        degree = min(80, (system.dofs / 22) ** (1 / dim) * (3 if len(others) > 2 else 1))

        fine = self._shared(_TO_COARSEN * self._all_entries, _TO_ITERATE * self._all_entries)
        fine += _TO_START, _EACH_UNKNOWN * system.dofs / self._ranks_iterating
        coarse = {
            False: self._shared(_TO_MULTIPLY, 15 * _TO_READ) * coarse_entries,
            True: self._factorisation([coarse_field], coarse_entries),
        }
        schur = {
            Schur.MASS: np.zeros(2),
            Schur.COMMUTED: self._shared(_TO_MULTIPLY, degree * _TO_READ) * wide_entries,
            Schur.TWO_LEVEL: self._factorisation([coarse_field, *wide_fields], wide_entries)
            + self._shared((1 + 6 * shape.in_walls) * _TO_COARSEN * self._all_entries, 0),
        }
        plans = []
        for factorises, way in _ways(shape):
            to_prepare, each = fine + coarse[factorises] + schur[way]
            iterations = _iterations(shape, factorises, way, dim) * (0.4 if is_rough else 1)
            plans.append(Plan(factorises, way, to_prepare, each, iterations))
        return plans

    def _acting(self, field: int) -> np.ndarray:
        """A multiplier's nodes, but for those of materials that have no use for it."""
        return np.asarray(self._system.blocks[field, field].getDiagonal().array > -1 + 1e-9)

    def _shared(self, to_prepare: float, to_apply: float) -> np.ndarray:
        return np.asarray(np.array([to_prepare, to_apply]) / self._ranks_iterating)

    def _factorisation(self, fields: Fields, entries: float) -> np.ndarray:
        work = self._dissection.work(fields)
        to_order = _TO_ORDER * entries + _TO_ORDER_AN_UNKNOWN * work.unknowns
        if _BYTES * work.entries > self._room:
            to_order = math.inf
        shared = _FLOP * work.flops + _TO_STORE * work.entries, _TO_SUBSTITUTE * work.entries
        return np.asarray(np.array(shared) / self._ranks_factorising + (to_order, 0))


def _ways(shape: Shape) -> list[tuple[bool, Schur]]:
    ways = [(False, Schur.MASS), (True, Schur.MASS)]
    if shape.is_directed:
        ways += [(False, Schur.COMMUTED), (True, Schur.COMMUTED)]
    return ways + [(True, Schur.TWO_LEVEL)] * bool(shape.spreads)


def _iterations(shape: Shape, factorises: bool, schur: Schur, dim: int) -> float:
    alone: float = (
        (11 if shape.has_walls else 20) if factorises else (100 if shape.has_walls else 24)
    )
    alone *= math.sqrt(max(shape.contrast / 30, 1))
    if not shape.spreads:
        return alone
    if schur == Schur.TWO_LEVEL:
        return alone + 9
    if not shape.is_directed:
        return alone * (3 if shape.has_walls else 1.1)
    if schur == Schur.MASS:
        return alone + 7 * math.sqrt(min(max(shape.spreads), 1e6))
    # Three stiff terms or more can balance each other, which commuting does not foresee.
    surplus = np.clip(sorted(shape.spreads)[:-2], 1, 1e4)
    commuted = 250 if shape.has_walls else (alone + 18) * (2.5 if dim == 2 else 1)
    return float(commuted * np.prod(surplus**0.12))

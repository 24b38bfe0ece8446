"""A model of what each way of solving would cost, by which `solver = "auto"` chooses.

A cost is a count of operations, times the rate for that kind of operation in `_Rates`.
"""

import math
from collections import Counter
from dataclasses import dataclass
from enum import IntEnum

from tiel.runtime import memory
from tiel.solvers.block_system import BlockSystem
from tiel.solvers.dissection import Dissection, Fields
from tiel.solvers.matrices import nonzeros

import numpy as np
from dolfinx import fem


class _Rates:
    """The cost of each operation, in seconds on one core of a reference machine.

    They were fitted to the timings of the jobs of the benchmark `auto`. Nothing is timed during a
    run, and a cost is only ever compared with another cost. So only the ratios matter, and a
    machine that is uniformly faster would make the same choices.
    """

    # A factorisation.
    flop = 1 / 45e9
    store = 5.5e-8  # for each entry of the factor
    substitute = 1.7e-9  # for each entry of the factor
    order_entry = 4e-8  # for each entry of the matrix
    order_dof = 4e-6
    # Multigrid's fine level.
    start = 0.1  # once
    coarsen = 1.5e-8  # for each entry of the system
    iterate_entry = 1.7e-9  # for each entry of the system
    iterate_dof = 6e-8
    # A system of a higher degree.
    assemble = 1e-9  # for each cell, times the cube of its degrees of freedom
    gain_a_digit = 1e-5  # for each degree of freedom, without a matrix
    # A smaller matrix, such as the coarse level's, for each of its entries.
    matrix_product = 2.5e-7
    vector_product = 5e-10


NEGLIGIBLE_COST = 0.5  # in the same unit. A cheaper factorisation is chosen without a comparison

# On n ranks, the work is done n to this power times faster.
_SPEED_UP_OF_ITERATIONS = 0.8
_SPEED_UP_OF_FACTORISATION = 0.6
_BYTES_PER_FACTOR_ENTRY = 14
_BYTES_PER_MATRIX_ENTRY = 36  # in the blocks, in their union and in MUMPS's copy
_ITERATIONS_BEFORE_STALLING = 120  # GMRES loses much of its progress at each restart


class Schur(IntEnum):
    """The approximations to the multipliers' Schur complement. A later one copes with more."""

    MASS = 0
    COMMUTED = 1
    TWO_LEVEL = 2


@dataclass(frozen=True)
class Traits:
    """What decides how well multigrid does on a problem.

    coarse: a mask of the owned nodes that the coarse level keeps.
    thin_fraction: the fraction of all nodes that lie in thin cells.
    is_directed: whether any multiplier acts along a direction, as a fibre's tension does.
    spreads, contrast: as in `MultiplierModel`.
    """

    coarse: np.ndarray
    thin_fraction: float
    spreads: list[float]
    is_directed: bool
    contrast: float

    @property
    def is_thin_walled(self) -> bool:
        return self.thin_fraction > 0.05


@dataclass(frozen=True)
class Plan:
    """A choice of preconditioner, with its expected costs and number of iterations."""

    factorises: bool  # whether the coarse level is factorised, or has GAMG
    schur: Schur
    setup_cost: float
    iteration_cost: float
    iterations: float

    @property
    def cost(self) -> float:
        restarts = max(self.iterations / _ITERATIONS_BEFORE_STALLING, 1)
        return self.setup_cost + restarts * self.iterations * self.iteration_cost

    def is_as_strong_as(self, other: "Plan") -> bool:
        return self.factorises >= other.factorises and self.schur >= other.schur


class Costs:
    """The costs of solving one system, which are infinite where memory would run out.

    The cost of a part of a solver is a pair: that of its setup, and that of one application.
    Collective.
    """

    def __init__(self, system: BlockSystem) -> None:
        self._system = system
        self._dissection = Dissection(system.spaces[0].mesh)
        self._memory = memory.available(system.comm)
        self._entries = {key: nonzeros(block) for key, block in system.blocks.items()}
        self._all_entries = sum(self._entries.values())
        self._iteration_speed_up = system.comm.size**_SPEED_UP_OF_ITERATIONS
        self._factorisation_speed_up = system.comm.size**_SPEED_UP_OF_FACTORISATION

    def direct(self) -> float:
        """Return the cost of a factorisation and of three substitutions, for refinement."""
        fields = [(V, V.dofmap.bs) for V in self._system.spaces]
        setup, substitution = self._factorisation(fields, self._all_entries)
        return float(setup + 3 * substitution)

    def of_higher_degree(self, accuracy: float) -> tuple[float, float]:
        """Return the costs of the system one degree higher, if factorised and if matrix-free."""
        domain = self._system.spaces[0].mesh
        sizes = Counter[int]()
        for V in self._system.spaces:
            sizes[V.element.basix_element.degree + 1] += V.dofmap.bs * (
                V.dofmap.index_map.size_global > 1
            )
        fields = [(fem.functionspace(domain, ("Lagrange", p)), size) for p, size in sizes.items()]
        cells = domain.topology.index_map(domain.topology.dim).size_global
        width = sum(size * V.element.space_dimension for V, size in fields)
        dofs = sum(size * V.dofmap.index_map.size_global for V, size in fields)
        entries = 0.7 * cells * width**2  # neighbouring cells share the rest
        direct = self._factorisation(fields, entries, _BYTES_PER_MATRIX_ENTRY * entries).sum()
        assembly, matrix_free = self._in_parallel(
            _Rates.assemble * cells * width**3, _Rates.gain_a_digit * dofs * -math.log10(accuracy)
        )
        return float(direct + assembly), float(matrix_free)

    def iterative(self, traits: Traits, is_rough: bool) -> list[Plan]:
        """Return a plan for each preconditioner that applies. `is_rough` means a low accuracy."""
        system = self._system
        V, *multipliers = system.spaces
        dim = V.mesh.topology.dim
        coarse_field = V, V.dofmap.bs * traits.coarse
        coarse_share = system.comm.allreduce(traits.coarse.sum()) / V.dofmap.index_map.size_global
        coarse_entries = self._entries[0, 0] * coarse_share / 2
        # The multipliers' approximate Schur complements couple nodes that are two cells apart.
        schur_entries = 4 * len(multipliers) ** 2 * self._entries.get((1, 1), 0)
        schur_fields = [(Q, 2 * self._active_nodes(i)) for i, Q in enumerate(multipliers, 1)]
        degree = min(80, (system.dofs / 22) ** (1 / dim) * (3 if len(multipliers) > 2 else 1))

        entries = self._all_entries
        fine = self._in_parallel(_Rates.coarsen * entries, _Rates.iterate_entry * entries)
        fine += _Rates.start, _Rates.iterate_dof * system.dofs / self._iteration_speed_up
        gamg = self._in_parallel(_Rates.matrix_product, 15 * _Rates.vector_product) * coarse_entries
        factorised = self._factorisation([coarse_field], coarse_entries)
        polynomial = self._in_parallel(_Rates.matrix_product, degree * _Rates.vector_product)
        two_level = self._factorisation([coarse_field, *schur_fields], schur_entries)
        two_level += self._in_parallel((1 + 6 * traits.thin_fraction) * _Rates.coarsen * entries, 0)
        schur_costs = {
            Schur.MASS: np.zeros(2),
            Schur.COMMUTED: polynomial * schur_entries,
            Schur.TWO_LEVEL: two_level,
        }
        plans = []
        for factorises, schur in _preconditioners(traits):
            setup, iteration = fine + (factorised if factorises else gamg) + schur_costs[schur]
            count = _expected_iterations(traits, factorises, schur, dim) * (0.4 if is_rough else 1)
            plans.append(Plan(factorises, schur, setup, iteration, count))
        return plans

    def _active_nodes(self, field: int) -> np.ndarray:
        """Mark a multiplier's nodes, except in materials that have no use for it."""
        return np.asarray(self._system.blocks[field, field].getDiagonal().array > -1 + 1e-9)

    def _in_parallel(self, setup: float, application: float) -> np.ndarray:
        return np.asarray(np.array([setup, application]) / self._iteration_speed_up)

    def _factorisation(self, fields: Fields, entries: float, more_bytes: float = 0) -> np.ndarray:
        work = self._dissection.work(fields)
        ordering = _Rates.order_entry * entries + _Rates.order_dof * work.dofs  # on one rank
        if _BYTES_PER_FACTOR_ENTRY * work.entries + more_bytes > self._memory:
            ordering = math.inf
        elimination = _Rates.flop * work.flops + _Rates.store * work.entries
        substitution = _Rates.substitute * work.entries
        shared = np.array([elimination, substitution]) / self._factorisation_speed_up
        return np.asarray(shared + np.array([ordering, 0]))


def _preconditioners(traits: Traits) -> list[tuple[bool, Schur]]:
    """List the choices: whether the coarse level is factorised, and the Schur complement."""
    choices = [(False, Schur.MASS), (True, Schur.MASS)]
    if traits.is_directed:
        choices += [(False, Schur.COMMUTED), (True, Schur.COMMUTED)]
    if traits.spreads:
        choices.append((True, Schur.TWO_LEVEL))
    return choices


def _expected_iterations(traits: Traits, factorises: bool, schur: Schur, dim: int) -> float:
    """Estimate the number of Krylov iterations, by empirical formulas."""
    displacement_only: float
    if traits.is_thin_walled:
        displacement_only = 11 if factorises else 100
    else:
        displacement_only = 20 if factorises else 24
    displacement_only *= math.sqrt(max(traits.contrast / 30, 1))
    if not traits.spreads:
        return displacement_only
    if schur == Schur.TWO_LEVEL:
        return displacement_only + 9
    if not traits.is_directed:
        return displacement_only * (3 if traits.is_thin_walled else 1.1)
    if schur == Schur.MASS:
        return displacement_only + 7 * math.sqrt(min(max(traits.spreads), 1e6))
    # Three stiff terms or more can balance each other, which the commutator does not capture.
    surplus = np.clip(sorted(traits.spreads)[:-2], 1, 1e4)
    commuted = 250 if traits.is_thin_walled else (displacement_only + 18) * (2.5 if dim == 2 else 1)
    return float(commuted * np.prod(surplus**0.12))

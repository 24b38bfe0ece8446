"""Neighbouring problems that follow a solve, from which its derivatives come.

This is internal numerical differentiation (Bock, 1981). The neighbours take the solve's own steps,
active sets and tangents, so no choice of an algorithm can come between them. Each adapts its own κ
and keeps its own past. Wherever they cannot follow, they are dropped.
"""

from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from functools import partial

from tiel.analyses.kappa import FrozenKappa, checked_kappa
from tiel.formulations import Kappa, residual_share, review_kappa
from tiel.problem import SAME_TIME, Problem, corners
from tiel.results import Solution, SolutionMaker
from tiel.runtime.errors import SolveError, TielError
from tiel.runtime.progress import log
from tiel.solvers import Answer, Border, Solver
from tiel.system import (
    Equilibrium,
    LinearEquations,
    LinearNeighbour,
    Neighbour,
    System,
    are_alike,
)

import numpy as np

_ACCURACY = 1e-4  # of each linear solve
_TOLERANCE = 1e-7  # on the estimated error, over the first correction
_ROUND_OFF = 1e-13  # of the state
_MOST_NOISE = 1e-8  # of the state, in corrections that no longer shrink
_UNIFORM = 1e-14  # the share of the energy that lies in the constraint residuals
_MOST_CORRECTIONS = 30  # the tangent of friction on a curved tool is not exact
SOLVED = {"kind": "direct", "iterations": 1}


class Followers:
    """The neighbours of one solve. With none, each method does nothing. Collective."""

    def __init__(
        self,
        problems: Sequence[Problem],
        leader: LinearEquations | Equilibrium,
        solver: Solver,
        may_float: bool,
        frozen: FrozenKappa,
    ) -> None:
        self._leader = leader
        self._solver = solver
        self._frozen = frozen
        self.members: list[LinearNeighbour | Neighbour] = []
        with self._or_give_up():
            self.members = [neighbour_of(leader, problem, may_float) for problem in problems]
        if self.members:
            leader.system.matrix.takes_new_sides = True
        self._makers = [SolutionMaker(member.system) for member in self.members]
        self._kept: list[list[Callable[[], Solution]]] = [[] for _ in self.members]
        self._kappa = leader.system.solid.kappa

    def __bool__(self) -> bool:
        return bool(self.members)

    @property
    def equilibria(self) -> list[Neighbour]:
        return [member for member in self.members if isinstance(member, Neighbour)]

    def give_up(self, why: str) -> None:
        if self.members:
            log.debug(f"the neighbours cannot follow: {why}")
        self.members = []

    def follow(self, may_adapt: bool = False) -> None:
        """Solve each beside the leader, whose tangent the solver holds.

        If they `may_adapt`, a new κ of the leader's was called for by its last state, or was given.
        """
        if not self.members:
            return
        kappa = self._leader.system.solid.kappa
        is_new = any(kappa[name] is not x for name, x in self._kappa.items())
        self._kappa = kappa
        if is_new and not may_adapt:
            return self.give_up("κ has changed along the path")
        with self._or_give_up(), self._leader.system.matrix.lent():
            for member in self.members:
                if is_new:
                    member.system.solid.set_kappa(self._next_kappa(member.system))
                self._settle(member)

    def keep(self, finish: Callable[[Callable[[], Solution]], Solution]) -> None:
        """Set the present solution of each aside. `finish` makes it when it is read."""
        with self._or_give_up():
            self._require_no_other_kappa()
            for member, maker, kept in zip(self.members, self._makers, self._kept, strict=False):
                kept.append(partial(finish, maker.kept(member, SOLVED)))

    def kept(self) -> list[list[Callable[[], Solution]]]:
        """Return, for each, the functions that give the solutions that were set aside."""
        return self._kept if self.members else []

    @contextmanager
    def aside(self) -> Iterator[None]:
        """Go back to the present states afterwards, as the leader does if it has changed its κ."""
        kappa = self._kappa
        states = [member.save() for member in self.equilibria]
        yield
        if any(self._kappa[name] is not x for name, x in kappa.items()):
            for member, state in zip(self.equilibria, states, strict=False):
                member.restore(state)
        self._kappa = kappa

    def _require_no_other_kappa(self) -> None:
        """A uniform stress asks for no κ, though every state beside it may."""
        solid = self._leader.system.solid
        if not self.members or self._frozen or solid.state.clock.schedule.inertia:
            return
        if solid.splits and residual_share(solid) < _UNIFORM:
            for member in self.members:
                if review_kappa(member.system.solid)[0] is not None:
                    raise SolveError("it asks for another κ.")

    def _next_kappa(self, system: System) -> Kappa:
        kappa = checked_kappa(system.solid, self._frozen) or review_kappa(system.solid)[0]
        if kappa is None:
            raise SolveError("it asks for no other κ.")
        return kappa

    def _settle(self, member: LinearNeighbour | Neighbour) -> None:
        """Repeat the correction, as the leader's tangent is not quite its own."""
        member.catch_up()
        size_of = self._leader.system.matrix.size_of
        sizes: list[float] = []
        while len(sizes) < _MOST_CORRECTIONS:
            sizes.append(size_of(member.correct_by(self._solve)))
            if _has_converged(sizes, size_of(member.system.state.unknowns)):
                break
        else:
            raise SolveError("its corrections do not settle.")
        if not member.is_settled():
            raise SolveError("it has another active set.")
        member.remove_rigid_motion()

    def _solve(self, b: np.ndarray, border: Border | None = None) -> Answer:
        solver = self._solver
        return solver.solve_bordered(b, border) if border else solver.solve(b, _ACCURACY)

    @contextmanager
    def _or_give_up(self) -> Iterator[None]:
        try:
            yield
        except TielError as failure:
            log.debug(f"the neighbours cannot follow: {failure}")
            self.members = []


def neighbour_of(
    leader: LinearEquations | Equilibrium, problem: Problem, may_float: bool
) -> LinearNeighbour | Neighbour:
    """Raise a `SolveError` if the problem cannot share the leader's matrix. Collective."""
    system = leader.system.of_another(problem)
    system.stop_free_motion(may_float)
    if not are_alike(system, leader.system):
        raise SolveError("it has other unknowns.")
    if system.state.memories and not _has_the_same_corners(system, leader.system):
        raise SolveError("its loads have their corners at other times.")
    if isinstance(leader, Equilibrium):
        return Neighbour(system, leader)
    if leader.self_stresses or system.prestate.axial_force is not None:
        raise SolveError("its matrix alone does not solve it.")
    return LinearNeighbour(system, leader)


def _has_the_same_corners(system: System, other: System) -> bool:
    own, others = (corners(x.problem, x.schedule) for x in (system, other))
    return len(own) == len(others) and np.allclose(own, others, rtol=0, atol=SAME_TIME / 100)


def _has_converged(sizes: Sequence[float], state: float) -> bool:
    if sizes[-1] <= _ROUND_OFF * state:
        return True
    if len(sizes) < 2:
        return False
    rate = sizes[-1] / sizes[-2]
    if rate > 0.5:
        return sizes[-1] < _MOST_NOISE * state
    return rate * sizes[-1] < _TOLERANCE * sizes[0]

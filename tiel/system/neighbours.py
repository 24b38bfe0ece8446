"""Systems whose data differ a little from those of a solved one, which is their leader.

Each starts from the leader's state, and is corrected with the leader's tangent. So it assembles
only its residual, and shares the leader's factorisation or multigrid. All is collective.
"""

from dataclasses import replace

from tiel.runtime import parallel
from tiel.runtime.errors import SolveError
from tiel.solvers import Solve
from tiel.system.equilibrium import Checkpoint, Equilibrium
from tiel.system.linear import LinearEquations
from tiel.system.system import System

import numpy as np

_FEW_NODES = 0.01  # of those that may go slack. If more change, the leader is at a kink


def are_alike(system: System, other: System) -> bool:
    """Return whether they have the same unknowns and the same memories."""

    def outline(x: System) -> tuple[object, ...]:
        state = x.state
        sizes = [space.dofmap.bs for space in state.spaces], len(state.contact)
        return list(state.fields), sizes, [m.name for m in state.memories], len(state.pressures)

    is_alike = outline(system) == outline(other) and all(
        np.array_equal(V.dofmap.list, W.dofmap.list)
        for V, W in zip(system.state.spaces, other.state.spaces, strict=True)
    )
    return not parallel.anywhere(system.body.comm, not is_alike)


class LinearNeighbour(LinearEquations):
    """The neighbour of a linear system."""

    def __init__(self, system: System, leader: LinearEquations) -> None:
        super().__init__(system)
        self._leader = leader.system
        self._matrix = leader.system.matrix
        self._constraints = system.constraints_at_rest()

    def catch_up(self) -> None:
        """Take the leader's unknowns."""
        self.system.state.set_unknowns(self._leader.state.unknowns)
        floating = self.system.boundary_conditions.floating
        if floating:
            floating.move_to_pins(self.system.state.u)

    def correct_by(self, solve: Solve) -> list[np.ndarray]:
        """Make one correction, and return it."""
        state = self.system.state
        u = state.unknowns[0]
        whole = self._constraints
        constraints = replace(whole, offset=whole.expand(u * ~whole.bound) - u)
        self._matrix.set_sides([-r for r in self.system.residual()], constraints)
        change = self._matrix.fields(solve(self._matrix.b).x)
        state.set_unknowns(list(map(np.add, state.unknowns, change)))
        return change

    def is_settled(self) -> bool:
        return True

    def remove_rigid_motion(self) -> None:
        floating = self.system.boundary_conditions.floating
        if floating:
            floating.remove_rigid_motion(self.system.state.u)

    def reactions(self) -> dict[str, np.ndarray]:
        return self.system.reactions(self._constraints.forces(self.system.residual()[0]))

    def strain_energy(self, reactions: dict[str, np.ndarray]) -> float:
        return self.system.stored_energy()


class Neighbour(Equilibrium):
    """The neighbour of an equilibrium. It has its own κ and its own past."""

    def __init__(self, system: System, leader: Equilibrium) -> None:
        system.matrix = leader.matrix
        super().__init__(system)
        self._leader = leader

    def catch_up(self) -> None:
        """Take the leader's unknowns, its time and its active sets."""
        own = self.system.solid.save()
        theirs = self._leader.save()
        self.system.solid.restore(replace(theirs.snapshot, kappa=own.kappa, pasts=own.pasts))
        self._slack = list(theirs.slack)
        self._slack_of_the_leader = theirs.slack
        self._follow_a_free_bodys_loads()
        self.aim_at(theirs.factor)

    def correct_by(self, solve: Solve) -> list[np.ndarray]:
        """Make one correction, and return it."""
        self._base = Checkpoint(self.system.solid.save(), self._slack)
        self.matrix.set_sides([-r for r in self._residual], self._constraints())
        if self.system.contacts and self._leader.system.contacts:
            self.system.contacts.linearise_like(self._leader.system.contacts)
        change = self.correction(solve)
        if not self.move(change, 1) < np.inf:
            raise SolveError("a neighbour has left the range of its laws.")
        return change

    def is_settled(self) -> bool:
        """Tell whether the leader's active sets serve it too."""
        pairs = zip(self._slack, self._slack_of_the_leader, strict=True)
        counts = [sum((a != b).sum() for a, b in pairs), sum(map(np.sum, self._may_slacken))]
        changed, total = self.matrix.comm.allreduce(np.array(counts))
        return bool(changed <= _FEW_NODES * total) and super().is_settled()

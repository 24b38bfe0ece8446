"""Incompressible parts whose volume the supports fix, so that nothing fixes their pressure."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass

from tiel.formulations import Potential, Term
from tiel.mechanics import over_the_body
from tiel.runtime import parallel
from tiel.solvers import ConstraintMap, assembled

import numpy as np
import ufl


@dataclass
class Sealed:
    """Its mean pressure is kept at zero, and its volume is what the supports make it.

    On the way to their answer they may change that volume, and it then swells evenly.
    field: the pressure's number. shares: of the volume, by own node. anchor: marks one node.
    on_walls: the forces of a unit pressure, over the volume. swelling: as last evaluated.
    """

    field: int
    shares: np.ndarray
    inside: np.ndarray
    anchor: np.ndarray
    on_walls: np.ndarray
    volume: float
    comm: parallel.Comm
    swelling: float = 0.0

    def level(self, pressure: np.ndarray) -> None:
        pressure[self.inside] -= self.comm.allreduce(self.shares @ pressure)

    def relieve(self, residual: np.ndarray) -> None:
        excess = self.comm.allreduce(residual[self.inside].sum())
        residual -= excess * self.shares
        self.swelling = excess / self.volume

    def has_its_volume(self, u: np.ndarray) -> bool:
        """As nearly as interpolated supports can keep it."""
        return bool(
            abs(self.swelling) < 1e-3 * self.comm.allreduce(abs(self.on_walls * u).sum()) + 1e-12
        )


def sealed_parts(
    potential: Potential, forces: Sequence[Callable[[], np.ndarray]], constraints: ConstraintMap
) -> list[Sealed]:
    """At rest. `forces` are on the fields that are not multipliers. Collective."""
    terms = [x for x in potential.terms if x.stiff.is_volume and x.is_rigid and x.carried]
    tried = {term: _sealed([term], potential, forces, constraints) for term in terms}
    together = [term for term in terms if tried[term] is None]
    joint = _sealed(together, potential, forces, constraints) if len(together) > 1 else None
    return [x for x in (*tried.values(), joint) if x is not None]


def _sealed(
    terms: Sequence[Term],
    potential: Potential,
    forces: Sequence[Callable[[], np.ndarray]],
    constraints: ConstraintMap,
) -> Sealed | None:
    pressure, m, unit = terms[0].multiplier, potential.setting.m, terms[0].part.law.shear
    comm, space = m.domain.comm, pressure.function_space
    pressure.x.array[np.concatenate([term.nodes for term in terms])] = unit
    on_walls, *others = (force() / unit for force in forces)
    inside = pressure.x.array[: space.dofmap.index_map.size_local] > 0
    pressure.x.array[:] = 0
    unheld = np.concatenate([constraints.restrict(on_walls)[~constraints.bound], *others])
    if parallel.largest(comm, abs(unheld)) > 1e-9 * parallel.largest(comm, abs(on_walls)):
        return None
    masses = inside * assembled(over_the_body(ufl.TestFunction(space) * m.dx, m), space)
    volume, first = comm.allreduce(masses.sum()), np.argmax(comm.allgather(inside.any()))
    anchor = (np.cumsum(inside) == 1) & inside & (comm.rank == first)
    field = [x is pressure for x in potential.fields.values()].index(True)
    return Sealed(field, masses / volume, inside, anchor, on_walls / volume, volume, comm)

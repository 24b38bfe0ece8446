"""Uniform multipliers that the supports alone balance, such as the pressure in a sealed body."""

from dataclasses import dataclass, replace

from tiel.runtime import parallel
from tiel.system.limits.rigid import rigid_cells
from tiel.system.system import System

import numpy as np

_ROUND_OFF = 1e-9
# Supports that keep a length or a volume change it by this much of their own motion, once they are
# interpolated.
TOLERANCE = 1e-3


@dataclass
class SelfStress:
    """A null vector of the tangent. Nothing determines its size, so its mean is kept at zero.

    If the supports change the volume or the length that it guards, that strain is spread evenly.

    field: the multiplier's number.
    inside: it marks the multiplier's own nodes, and `anchor` just one of them.
    shares: the part of the `volume` that each of them has.
    on_walls: the nodal forces of a unit stress.
    excess: the change of volume that was last spread.
    """

    field: int
    inside: np.ndarray
    anchor: np.ndarray
    shares: np.ndarray
    volume: float
    on_walls: np.ndarray
    comm: parallel.Comm
    excess: float = 0.0

    def level(self, multiplier: np.ndarray) -> None:
        multiplier[self.inside] -= self.comm.allreduce(self.shares @ multiplier)

    def relieve(self, residual: np.ndarray) -> None:
        self.excess = self.comm.allreduce(residual[self.inside].sum())
        residual -= self.excess * self.shares

    def is_violated(self, u: np.ndarray, gross: float = 0, least: float = 0) -> bool:
        """Return whether the excess is more than the interpolation of this motion explains.

        gross: a larger change of volume to compare it with. least: a strain that is round-off.
        """
        swept, walls = self.comm.allreduce(np.abs([self.on_walls * u, self.on_walls]).sum(axis=1))
        round_off = 1e-12 * walls * parallel.largest(self.comm, abs(u)) + least * self.volume
        return bool(abs(self.excess) > TOLERANCE * max(swept, gross) + round_off)


def self_stresses(system: System) -> list[SelfStress]:
    """Try each multiplier in each rigid material, and then in the others together. Collective."""
    is_rigid = rigid_cells(system)
    section_of_cell = system.composition.section_of_cell
    sections = np.unique(parallel.joined(system.body.comm, np.unique(section_of_cell[is_rigid])))
    if not len(sections):
        return []
    found = []
    # Only a pressure stays in balance as the body deforms.
    for multiplier in system.state.multipliers if system.is_linear else system.solid.pressures():
        field = system.state.index_of(multiplier)
        tried = {s: _tried(system, field, section_of_cell == s) for s in sections}
        others = [s for s, (is_rigid_there, x) in tried.items() if is_rigid_there and x is None]
        found += [x for _, x in tried.values()]
        if len(others) > 1:
            found.append(_tried(system, field, np.isin(section_of_cell, others))[1])
    return [x for x in found if x is not None]


def _tried(system: System, field: int, cells: np.ndarray) -> tuple[bool, SelfStress | None]:
    """Whether a uniform multiplier in these cells strains nothing, and its self-stress, if any."""
    comm = system.body.comm
    space = system.state.spaces[field]
    if space.value_shape:
        return False, None
    inside = np.isin(np.arange(len(system.state.unknowns[field])), space.dofmap.list[cells])
    volumes = inside * system.nodal_volumes(field)
    volume = comm.allreduce(volumes.sum())
    unit = parallel.largest(comm, system.composition.by_cell(lambda law: law.shear)[cells])
    residual, axial_force = _response(system, field, unit * inside)
    if comm.allreduce(abs(residual[field]).sum()) > _ROUND_OFF * volume:
        return False, None
    on_walls = residual[0] / unit
    constraints = system.constraints_at_rest()
    unheld = [constraints.restrict(residual[0])[~constraints.bound]]
    unheld += residual[1 : system.state.first_multiplier]
    imbalance = parallel.largest(comm, abs(np.concatenate(unheld)))
    if imbalance > _ROUND_OFF * parallel.largest(comm, abs(residual[0])):
        return True, None
    if abs(axial_force) > _ROUND_OFF * unit * volume:
        return True, None
    first_rank = np.argmax(comm.allgather(inside.any()))
    anchor = (np.cumsum(inside) == 1) & inside & (comm.rank == first_rank)
    return True, SelfStress(field, inside, anchor, volumes / volume, volume, on_walls, comm)


def _response(system: System, field: int, values: np.ndarray) -> tuple[list[np.ndarray], float]:
    """The residual of this multiplier alone, at rest, and its axial force if that is prescribed."""
    zeros = [np.zeros_like(x) for x in system.state.unknowns]
    rest = replace(system.solid.save(), load_factor=0, unknowns=zeros)
    with system.solid.at(rest):
        before = system.internal_forces()
        system.state.set_unknowns([values if i == field else x for i, x in enumerate(zeros)])
        residual = list(map(np.subtract, system.internal_forces(), before))
        has_axial_force = system.prestate.axial_force is not None
        return residual, system.axial_force() if has_axial_force else 0.0

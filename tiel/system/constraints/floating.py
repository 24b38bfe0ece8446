"""A body that is free to move, and whose loads balance."""

from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import cached_property

from tiel.mesh import in_3d
from tiel.runtime import parallel
from tiel.runtime.diagnostics import Diagnostic
from tiel.solvers import times_rows
from tiel.system.constraints.equations import Equations, independent_rows, rows_of
from tiel.system.constraints.motions import FreeMotions
from tiel.system.constraints.nodes import unknowns_at
from tiel.system.constraints.turns import swept, work_of_turning

import numpy as np
from dolfinx import fem
from petsc4py import PETSc

# Of the work that the loads would do if all pulled one way.
_MOST_IMBALANCE = 1e-2
_UNNOTICED_IMBALANCE = 1e-6
_NO_RESISTANCE = 1e-4


class Floating:
    """A few unknowns are pinned for the solve. The answer is then rid of its mean rigid motion.

    `weigh` integrates a displacement against each own unknown's function. Collective.
    """

    def __init__(
        self,
        free: FreeMotions,
        space: fem.FunctionSpace,
        weigh: Callable[[fem.Function], np.ndarray],
    ) -> None:
        self._free, self._space, self._comm, self._weigh = free, space, space.mesh.comm, weigh
        self._own = space.dofmap.index_map.size_local * space.dofmap.bs
        self._motions, motion, weights = free.at_nodes(space), fem.Function(space), []
        for column in self._motions.T:
            motion.x.array[:] = column
            weights.append(weigh(motion))
        weights_by_motion = np.array(weights)
        inertia = self._comm.allreduce(weights_by_motion @ self._motions[: self._own])
        self._amplitudes = np.linalg.solve(inertia, weights_by_motion)

    @cached_property
    def pins(self) -> Equations:
        """At vertices, which the coarse level of multigrid has too."""
        dofmap, corners = self._space.dofmap, len(self._free.motions.body.reference_vertices)
        nodes = np.unique(dofmap.list[:, :corners])
        unknowns = unknowns_at(nodes, dofmap.bs)
        unknowns = unknowns[unknowns < self._own]
        unknowns = unknowns[independent_rows(self._motions[unknowns])]
        best = independent_rows(parallel.joined(self._comm, self._motions[unknowns]))
        first = dofmap.bs * dofmap.index_map.local_range[0]
        pinned = parallel.joined(self._comm, first + unknowns)[best]
        rows = rows_of(np.ones(1), pinned[:, None], dofmap.bs * dofmap.index_map.size_global)
        return Equations("free = true", {"": rows}, pinned, np.zeros((len(pinned), 3)))

    def balance(self, forces: np.ndarray) -> tuple[np.ndarray, list[Diagnostic]]:
        """The body force that takes up what little is out of balance, and a warning of it."""
        motions, count = self._motions[: self._own], self._space.dofmap.bs
        work = self._comm.allreduce(forces @ motions)
        lengths = np.linalg.norm(motions.reshape(-1, count, len(work)), axis=1)
        gross = self._comm.allreduce(np.linalg.norm(forces.reshape(-1, count), axis=1) @ lengths)
        imbalance = np.linalg.norm(work) / (np.linalg.norm(gross) or 1)
        if imbalance > _MOST_IMBALANCE:
            self._free.refuse(
                f"Its loads are out of balance by {imbalance:.0%}. Balance them, or add a support.",
                work,
            )
        doubt = (
            f"the loads on the free body are out of balance by {imbalance:.1e} of their size. "
            "That much was taken up evenly, as inertia would."
        )
        return -work @ self._amplitudes, [Diagnostic("loads-unbalanced", doubt)] * bool(
            imbalance > _UNNOTICED_IMBALANCE
        )

    def remove_rigid_motion(self, u: fem.Function) -> None:
        u.x.array[:] -= self._motions @ self._comm.allreduce(
            self._amplitudes @ u.x.array[: self._own]
        )

    def centre_far(self, u: fem.Function) -> None:
        """Likewise, by rigid motions through any angle."""
        motions, by_node = self._free.motions, self._free.by_node(self._space)
        X, vectors = self._space.tabulate_dof_coordinates(), u.x.array.reshape(len(by_node), -1)
        for _ in range(20):
            mix = by_node @ -self._comm.allreduce(self._amplitudes @ u.x.array[: self._own])
            velocity = in_3d(np.vecdot(motions.at(X + in_3d(vectors)), mix[:, None]))
            vectors += swept(mix @ motions.spins.T, velocity)[:, : motions.components]

    def under(
        self, forces: np.ndarray, stiffnesses: Sequence[PETSc.Mat]
    ) -> tuple["Floating | None", int]:
        """The motions that stay free, since forces of fixed direction resist most turns.

        Also how many motions they would rather drive, as a spin does any shift off its axis.
        """
        free, count = self._free, self._space.dofmap.bs
        motions = self._motions[: self._own].reshape(-1, count, self._motions.shape[1])
        spins = free.motions.spins @ free.by_node(self._space)[: len(motions)]
        work = self._comm.allreduce(work_of_turning(spins, motions, forces))
        rows = self._motions[: self._own].T
        for matrix in stiffnesses:
            work -= self._comm.allreduce(times_rows(matrix, rows) @ rows.T)
        gross = self._comm.allreduce(np.abs(forces).sum()) / free.motions.body.diameter
        stiffness, mixes = np.linalg.eigh(-work)
        is_neutral = np.abs(stiffness) <= _NO_RESISTANCE * gross
        neutral = replace(free, amplitudes=free.amplitudes @ mixes[:, is_neutral])
        return (
            Floating(neutral, self._space, self._weigh) if is_neutral.any() else None,
            int(np.count_nonzero(stiffness[~is_neutral] < 0)),
        )

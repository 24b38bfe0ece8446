"""The path along which prescribed displacements are reached, as their amplitude grows."""

from collections.abc import Iterator, Sequence
from itertools import compress

from tiel.mesh import in_3d
from tiel.runtime import parallel
from tiel.system.constraints.rigid_motions import RigidMotions
from tiel.system.constraints.rotations import Screw, nearest_screw
from tiel.system.constraints.supports import Supports

import numpy as np
from dolfinx import fem


class DirichletPath:
    """Nodes move in straight lines, except that a support that rotates follows a screw motion.

    Along the chords of a large rotation, a face would shrink on its way. It covers the supports of
    these `numbers`. Collective.
    """

    def __init__(
        self,
        supports: Supports,
        numbers: Sequence[int],
        space: fem.FunctionSpace,
        motions: RigidMotions,
    ) -> None:
        owned = space.dofmap.index_map.size_local
        self._motions = motions
        self._comm = space.mesh.comm
        self._points = space.tabulate_dof_coordinates()[:owned]
        self._held = in_3d(np.any([supports.held_by[n] for n in numbers], axis=0)[:owned])
        self._u = self._held * in_3d(supports.values[:owned])
        self._screws: list[tuple[np.ndarray, Screw]] = []
        # Only a support that prescribes two components or more can describe a rotation.
        candidates = []
        for number in numbers:
            held = supports.held_by[number]
            prescribed = supports.places[number][1]
            axes = tuple(i for i in motions.rotating_components if i in prescribed)
            if len(axes) > 1:
                candidates.append((held[:owned].any(axis=1), axes))
        for axes in sorted({axes for _, axes in candidates}, key=len):
            node_sets = [nodes for nodes, their_axes in candidates if their_axes == axes]
            if not self._add_screw(np.any(node_sets, axis=0), axes, may_strain=False):
                for nodes in self._connected_unions(node_sets):
                    self._add_screw(nodes, axes, may_strain=True)

    def at(self, factor: float) -> np.ndarray:
        """Return the prescribed displacement of each owned node with this amplitude."""
        u = factor * self._u
        if factor != 1:
            for nodes, screw in self._screws:
                X = self._points[nodes]
                held = self._held[nodes]
                straining = held * (self._u[nodes] - screw.displacement(X))
                rigid = screw.displacement(X, factor)
                u[nodes] = held * (rigid + factor * screw.rotate(straining, factor - 1))
        return u[:, : self._motions.components]

    def _add_screw(self, nodes: np.ndarray, axes: Sequence[int], may_strain: bool) -> bool:
        """Let the nodes follow a screw if they move rigidly, and return whether they do.

        With `may_strain`, a rotation of more than 90° is followed even if they do not.
        """
        X = parallel.joined(self._comm, self._points[nodes])
        u = parallel.joined(self._comm, self._u[nodes]) * np.isin(range(3), axes)
        if not u.any():
            return False
        screw = nearest_screw(X, u, axes, self._motions.is_axisymmetric)
        is_rigid = np.abs(u - screw.displacement(X)).max() <= 1e-4 * np.ptp(u, axis=0).max()
        if is_rigid or (may_strain and np.linalg.norm(screw.spin) > np.pi / 2):
            self._screws.append((nodes, screw))
        return bool(is_rigid)

    def _connected_unions(self, masks: list[np.ndarray]) -> Iterator[np.ndarray]:
        """Yield the union of each group of node sets that touch."""
        while masks:
            union, *masks = masks
            while True:
                touches = [parallel.anywhere(self._comm, (mask & union).any()) for mask in masks]
                if not any(touches):
                    break
                union = np.any([union, *compress(masks, touches)], axis=0)
                masks = [mask for mask, joined in zip(masks, touches, strict=True) if not joined]
            yield union

"""The way by which supports reach their given displacements, as the load grows."""

from collections.abc import Iterator, Sequence
from itertools import compress

from tiel.mesh import in_3d
from tiel.runtime import parallel
from tiel.system.constraints.motions import RigidMotions
from tiel.system.constraints.supports import Supports
from tiel.system.constraints.turns import Screw, nearest_screw

import numpy as np
from dolfinx import fem


class DirichletPath:
    """Straight, unless they turn. On its chords, a turning face would shrink. Collective."""

    def __init__(self, supports: Supports, space: fem.FunctionSpace, motions: RigidMotions) -> None:
        self._motions, self._comm = motions, space.mesh.comm
        own = space.dofmap.index_map.size_local
        self._points, self._u = space.tabulate_dof_coordinates()[:own], in_3d(supports.values[:own])
        self._held = in_3d(supports.held[:own])
        self._turns: list[tuple[np.ndarray, Screw]] = []
        able = [
            (held[:own].any(axis=1), axes)
            for held, (_, given) in zip(supports.held_by, supports.places, strict=True)
            if len(axes := tuple(i for i in motions.turning_axes if i in given)) > 1
        ]
        for axes in sorted({axes for _, axes in able}, key=len):
            places = [nodes for nodes, own_axes in able if own_axes == axes]
            if not self._add_turn(np.any(places, axis=0), axes, may_strain=False):
                for nodes in self._joined(places):
                    self._add_turn(nodes, axes, may_strain=True)

    def at(self, factor: float) -> np.ndarray:
        """The displacement of each own node."""
        u = factor * self._u
        for nodes, screw in self._turns if factor < 1 else ():
            X, held = self._points[nodes], self._held[nodes]
            rest = held * (self._u[nodes] - screw.displacement(X))
            u[nodes] = held * (
                screw.displacement(X, factor) + factor * screw.turned(rest, factor - 1)
            )
        return u[:, : self._motions.components]

    def _add_turn(self, nodes: np.ndarray, axes: Sequence[int], may_strain: bool) -> bool:
        X, u = (parallel.joined(self._comm, x[nodes]) for x in (self._points, self._u))
        u *= np.isin(range(3), axes)
        if not u.any():
            return False
        screw = nearest_screw(X, u, axes, self._motions.is_ring)
        is_rigid = np.abs(u - screw.displacement(X)).max() <= 1e-4 * np.ptp(u, axis=0).max()
        if is_rigid or (may_strain and np.linalg.norm(screw.spin) > np.pi / 2):
            self._turns.append((nodes, screw))
        return bool(is_rigid)

    def _joined(self, places: list[np.ndarray]) -> Iterator[np.ndarray]:
        """The unions of those that touch."""
        while places:
            union, *places = places
            while any(touch := [parallel.anywhere(self._comm, (x & union).any()) for x in places]):
                union = np.any([union, *compress(places, touch)], axis=0)
                places = [x for x, touches in zip(places, touch, strict=True) if not touches]
            yield union

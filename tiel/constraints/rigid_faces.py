"""Nodes that move as one rigid body."""

from dataclasses import dataclass

from tiel.constraints.equations import Equations, independent_rows, rows_of
from tiel.constraints.motions import RigidMotions
from tiel.constraints.nodes import unknowns_at
from tiel.constraints.turns import nearest_screw, work_of_turning
from tiel.mesh import in_3d

import numpy as np


@dataclass(frozen=True)
class RigidFace:
    """A few unknowns lead, and all others follow. Arrays cover the whole face, on every rank."""

    title: str
    name: str
    nodes: np.ndarray
    points: np.ndarray
    motions: RigidMotions
    width: int

    @property
    def unknowns(self) -> np.ndarray:
        return unknowns_at(self.nodes, self.motions.components)

    def equations(self, u: np.ndarray | None = None) -> Equations:
        """For small motions from rest, or from the rigid motion that is nearest to u."""
        unknowns, count = self.unknowns, self.motions.components
        moved = self._nearest(u)
        Z = self.motions.at(self.points + moved).reshape(len(unknowns), -1)
        leaders = independent_rows(Z)
        followers = np.setdiff1d(np.arange(len(unknowns)), leaders)
        weights, g = Z[followers] @ np.linalg.pinv(Z[leaders]), moved[:, :count].ravel()
        own = rows_of(np.ones(1), unknowns[followers, None], self.width)
        return Equations(
            self.title,
            {self.name: own - rows_of(weights, unknowns[leaders], self.width)},
            unknowns[followers],
            self.points[followers // count, : self.motions.body.dim],
            values=g[followers] - weights @ g[leaders],
        )

    def curvature(self, u: np.ndarray, forces: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Some unknowns, and the stiffness that they get as the face turns under its own forces."""
        Z = self.motions.at(self.points + self._nearest(u))
        by_motion = work_of_turning(self.motions.spins, Z, forces)
        Z = Z.reshape(len(forces), -1)
        leaders = independent_rows(Z)
        amplitudes = np.linalg.pinv(Z[leaders])
        return self.unknowns[leaders], amplitudes.T @ by_motion @ amplitudes

    def straightened(self, u: np.ndarray) -> np.ndarray:
        """The rigid motion that is nearest to u."""
        return self._nearest(u)[:, : self.motions.components].ravel()

    def _nearest(self, u: np.ndarray | None) -> np.ndarray:
        if u is None:
            return 0 * self.points
        motions, vectors = self.motions, in_3d(u.reshape(len(self.points), -1))
        screw = nearest_screw(self.points, vectors, motions.turning_axes, motions.is_ring)
        return screw.displacement(self.points)

"""Nodes that move as one rigid body."""

from dataclasses import dataclass

from tiel.mesh import in_3d
from tiel.problem import DrivenRigidBody
from tiel.system.constraints.equations import Equations, independent_rows, rows_of
from tiel.system.constraints.motions import RigidMotions
from tiel.system.constraints.nodes import unknowns_at
from tiel.system.constraints.turns import Screw, nearest_screw, swept, work_of_turning

import numpy as np
from scipy import sparse


@dataclass(frozen=True)
class RigidFace:
    """A few unknowns lead, and all others follow. Arrays cover the whole face, on every rank."""

    title: str
    name: str
    nodes: np.ndarray
    points: np.ndarray
    motions: RigidMotions
    width: int
    drive: DrivenRigidBody | None = None

    @property
    def unknowns(self) -> np.ndarray:
        return unknowns_at(self.nodes, self.motions.components)

    @property
    def names(self) -> list[str]:
        """Of its reactions."""
        return [self.name, *([self.drive.driver] if self.drive else [])]

    def equations(self, u: np.ndarray | None = None, factor: float = 1) -> Equations:
        """For small motions from rest, or from the rigid motion that is nearest to u."""
        unknowns, count, screw = self.unknowns, self.motions.components, self._nearest(u)
        moved = screw.displacement(self.points)
        Z = self.motions.at(self.points + moved).reshape(len(unknowns), -1)
        leaders = independent_rows(Z)
        rows = np.setdiff1d(np.arange(len(unknowns)), leaders)
        amplitudes, g = np.linalg.pinv(Z[leaders]), moved[:, :count].ravel()
        weights = Z[rows] @ amplitudes
        own = rows_of(np.ones(1), unknowns[rows, None], self.width)
        parts = [own - rows_of(weights, unknowns[leaders], self.width)]
        values = g[rows] - weights @ g[leaders]
        if self.drive:
            rates, shortfalls = self._driven(self.drive, screw, factor)
            weights = rates @ amplitudes
            C, D = parts[0], rows_of(weights, unknowns[leaders], self.width)
            parts = [sparse.vstack(pair, format="csr") for pair in ((C, 0 * D), (0 * C, D))]
            rows = np.append(rows, leaders[np.abs(weights).argmax(axis=1)])
            values = np.append(values, shortfalls + weights @ g[leaders])
        return Equations(
            self.title,
            dict(zip(self.names, parts, strict=True)),
            unknowns[rows],
            self.points[rows // count, : self.motions.body.dim],
            values,
        )

    def curvature(self, u: np.ndarray, forces: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Some unknowns, and the stiffness that they get as the face turns under its own forces."""
        screw, motions = self._nearest(u), self.motions
        Z = motions.at(self.points + screw.displacement(self.points))
        by_motion = work_of_turning(motions.spins, Z, forces)
        if self.drive:  # their total acts on the reference point
            point, total = self.drive.reference[None], forces.reshape(len(Z), -1).sum(axis=0)
            at_it = motions.at(point + screw.displacement(point))
            by_motion -= work_of_turning(motions.spins, at_it, total)
        Z = Z.reshape(len(forces), -1)
        leaders = independent_rows(Z)
        amplitudes = np.linalg.pinv(Z[leaders])
        return self.unknowns[leaders], amplitudes.T @ by_motion @ amplitudes

    def straightened(self, u: np.ndarray) -> np.ndarray:
        """The rigid motion that is nearest to u."""
        return self._nearest(u).displacement(self.points)[:, : self.motions.components].ravel()

    def _driven(
        self, drive: DrivenRigidBody, screw: Screw, factor: float
    ) -> tuple[np.ndarray, np.ndarray]:
        """For each prescribed part of the motion: its rate by each motion, and what it lacks."""
        motions, point, turn = self.motions, drive.reference[None], screw.spin
        if angle := np.linalg.norm(turn):  # of the ways to turn that far, the prescribed one
            ways = turn + np.outer([0, 1, -1, 2, -2], 2 * np.pi * turn / angle)
            misses = (ways @ drive.rows[:, 3:].T - factor * drive.values) * drive.rows[:, 3:].any(1)
            turn = ways[np.linalg.norm(misses, axis=1).round(6).argmin()]
        shift = screw.displacement(point)
        shifting = in_3d(motions.at(point + shift)[0].T).T
        turning = np.linalg.pinv(swept(turn, np.eye(3)).T) @ motions.spins
        lengths = np.where(drive.rows[:, :3].any(axis=1), 1, motions.body.diameter)
        shortfalls = factor * drive.values - drive.rows @ np.append(shift, turn)
        return lengths[:, None] * drive.rows @ np.vstack([shifting, turning]), lengths * shortfalls

    def _nearest(self, u: np.ndarray | None) -> Screw:
        if u is None:
            return Screw(*np.zeros((3, 3)))
        motions, vectors = self.motions, in_3d(u.reshape(len(self.points), -1))
        return nearest_screw(self.points, vectors, motions.turning_axes, motions.is_ring)

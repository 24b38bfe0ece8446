"""A set of nodes that moves as one rigid body."""

from dataclasses import dataclass

from tiel.mesh import in_3d
from tiel.problem import DrivenRigidBody
from tiel.system.constraints.equations import Equations, independent_rows, sparse_rows
from tiel.system.constraints.nodes import dofs_at
from tiel.system.constraints.rigid_motions import RigidMotions
from tiel.system.constraints.rotations import (
    Screw,
    nearest_screw,
    screw_displacement,
    second_order_work,
)

import numpy as np
from scipy import sparse


@dataclass(frozen=True)
class RigidFace:
    """A rigid face, in which a few degrees of freedom lead and all the others follow.

    nodes: global numbers. Every rank holds these, and the other arrays, for the whole face.
    dof_count: the number of degrees of freedom of the whole displacement.
    drive: the prescribed part of the motion of its reference point, if any.
    """

    title: str
    name: str
    nodes: np.ndarray
    points: np.ndarray
    motions: RigidMotions
    dof_count: int
    drive: DrivenRigidBody | None = None

    @property
    def dofs(self) -> np.ndarray:
        return dofs_at(self.nodes, self.motions.components)

    @property
    def names(self) -> list[str]:
        """The names of its reactions."""
        return [self.name, self.drive.driver] if self.drive else [self.name]

    def equations(self, u: np.ndarray | None = None, factor: float = 1) -> Equations:
        """Linearise the constraint about rest, or about the rigid motion that is nearest to u."""
        dofs = self.dofs
        components = self.motions.components
        screw = self._nearest_screw(u)
        displacement = screw.displacement(self.points)
        g = displacement[:, :components].ravel()
        Z = self.motions.at(self.points + displacement).reshape(len(dofs), -1)
        leaders = independent_rows(Z)
        rows = np.setdiff1d(np.arange(len(dofs)), leaders)
        to_amplitudes = np.linalg.pinv(Z[leaders])
        weights = Z[rows] @ to_amplitudes
        followers = sparse_rows(np.ones(1), dofs[rows, None], self.dof_count)
        C = followers - sparse_rows(weights, dofs[leaders], self.dof_count)
        parts = [C]
        values = g[rows] - weights @ g[leaders]
        if self.drive:
            gradient, shortfall = self._linearised_drive(self.drive, screw, factor)
            weights = gradient @ to_amplitudes
            D = sparse_rows(weights, dofs[leaders], self.dof_count)
            parts = [sparse.vstack(pair, format="csr") for pair in ((C, 0 * D), (0 * C, D))]
            rows = np.append(rows, leaders[np.abs(weights).argmax(axis=1)])
            values = np.append(values, shortfall + weights @ g[leaders])
        return Equations(
            self.title,
            dict(zip(self.names, parts, strict=True)),
            pivots=dofs[rows],
            points=self.points[rows // components, : self.motions.body.dim],
            values=values,
        )

    def curvature(self, u: np.ndarray, forces: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Return the leading degrees of freedom, and their geometric stiffness under the forces."""
        motions = self.motions
        screw = self._nearest_screw(u)
        Z = motions.at(self.points + screw.displacement(self.points))
        stiffness = second_order_work(motions.spins, Z, forces)
        if self.drive:  # the resultant of the forces acts on the reference point
            point = self.drive.reference[None]
            resultant = forces.reshape(len(Z), -1).sum(axis=0)
            at_point = motions.at(point + screw.displacement(point))
            stiffness -= second_order_work(motions.spins, at_point, resultant)
        Z = Z.reshape(len(forces), -1)
        leaders = independent_rows(Z)
        to_amplitudes = np.linalg.pinv(Z[leaders])
        return self.dofs[leaders], to_amplitudes.T @ stiffness @ to_amplitudes

    def nearest_rigid(self, u: np.ndarray) -> np.ndarray:
        """Return the rigid displacement that is nearest to u."""
        displacement = self._nearest_screw(u).displacement(self.points)
        return displacement[:, : self.motions.components].ravel()

    def _linearised_drive(
        self, drive: DrivenRigidBody, screw: Screw, factor: float
    ) -> tuple[np.ndarray, np.ndarray]:
        """Return each prescribed quantity's derivative by each rigid motion, and its shortfall.

        Angles are multiplied by the body's diameter, so that all rows are lengths.
        """
        motions = self.motions
        point = drive.reference[None]
        rotation = screw.spin
        angle = np.linalg.norm(rotation)
        if angle:  # add the number of whole revolutions that comes nearest to what is prescribed
            on_rotation = drive.rows[:, 3:]
            candidates = rotation + np.outer([0, 1, -1, 2, -2], 2 * np.pi * rotation / angle)
            misfits = (candidates @ on_rotation.T - factor * drive.values) * on_rotation.any(axis=1)
            rotation = candidates[np.linalg.norm(misfits, axis=1).round(6).argmin()]
        translation = screw.displacement(point)
        translation_rates = in_3d(motions.at(point + translation)[0].T).T
        rotation_rates = np.linalg.pinv(screw_displacement(rotation, np.eye(3)).T) @ motions.spins
        rates = np.vstack([translation_rates, rotation_rates])
        lengths = np.where(drive.rows[:, :3].any(axis=1), 1, motions.body.diameter)
        shortfall = factor * drive.values - drive.rows @ np.append(translation, rotation)
        return lengths[:, None] * drive.rows @ rates, lengths * shortfall

    def _nearest_screw(self, u: np.ndarray | None) -> Screw:
        if u is None:
            return Screw(*np.zeros((3, 3)))
        motions = self.motions
        u = in_3d(u.reshape(len(self.points), -1))
        return nearest_screw(self.points, u, motions.rotating_components, motions.is_axisymmetric)

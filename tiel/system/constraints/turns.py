"""Rigid motions through large angles. Points are rows of x, y and z."""

from collections.abc import Sequence
from dataclasses import dataclass

from tiel.mesh import in_3d

import numpy as np


@dataclass(frozen=True)
class Screw:
    """The motion that the velocity `speed` + `spin` × (x − `centre`) makes in a unit of time."""

    spin: np.ndarray
    speed: np.ndarray
    centre: np.ndarray

    def displacement(self, points: np.ndarray, time: float = 1) -> np.ndarray:
        velocity = self.speed + np.cross(self.spin, points - self.centre)
        return swept(time * self.spin, time * velocity)

    def turned(self, vectors: np.ndarray, time: float) -> np.ndarray:
        return vectors + swept(time * self.spin, np.cross(time * self.spin, vectors))


def swept(spin: np.ndarray, velocity: np.ndarray) -> np.ndarray:
    """How far a point goes in a unit of time, if its velocity starts so and turns at this rate."""
    total = term = velocity
    for n in range(2, 32):
        term = np.cross(spin, term) / n
        total = total + term
    return total


def nearest_screw(
    points: np.ndarray, u: np.ndarray, axes: Sequence[int], is_ring: bool = False
) -> Screw:
    """To the displacements u, by Kabsch's method. It turns only these axes into each other.

    A ring can only move along y, and turn about it.
    """
    from scipy.spatial.transform import Rotation

    kept = np.array([0, 1, 0] if is_ring else [1, 1, 1])
    centre, shift = kept * points.mean(axis=0), kept * u.mean(axis=0)
    R, before = np.eye(3), (points - centre)[:, axes]
    if len(axes) > 1:
        covariance = (before + (u - shift)[:, axes]).T @ before
        # Of the turns that fit points on a line, this picks the least.
        U, _, V = np.linalg.svd(covariance + 1e-13 * np.sum(before**2) * np.eye(len(axes)))
        U[:, -1] *= np.sign(np.linalg.det(U @ V))
        R[np.ix_(axes, axes)] = U @ V
    spin = Rotation.from_matrix(R).as_rotvec()
    if np.linalg.norm(spin) > np.pi - 1e-7:  # either way is as short
        spin *= np.sign(spin @ [1, np.e, np.pi**2])
    return Screw(spin, np.linalg.solve(swept(spin, np.eye(3)).T, shift), centre)


def work_of_turning(spins: np.ndarray, motions: np.ndarray, forces: np.ndarray) -> np.ndarray:
    """The second derivatives of the forces' work, by each pair of motions.

    motions: by point, component and motion. spins: by axis and motion, or by point too.
    """
    count = motions.shape[1]
    f, z = in_3d(forces.reshape(-1, count)), np.pad(motions, ((0, 0), (0, 3 - count), (0, 0)))
    moments = np.cross(z, f[..., None], axis=1)
    work = np.einsum("pia,pib->ab", np.broadcast_to(spins, z.shape), moments)
    return np.asarray(work + work.T) / 2

"""Rigid motions with finite rotations. Points are rows of x, y and z."""

from collections.abc import Sequence
from dataclasses import dataclass

from tiel.mesh import in_3d

import numpy as np


@dataclass(frozen=True)
class Screw:
    """A screw motion: the flow of the velocity field `speed` + `spin` × (x − `centre`).

    After a unit of time, `spin` is the rotation vector.
    """

    spin: np.ndarray
    speed: np.ndarray
    centre: np.ndarray

    def displacement(self, points: np.ndarray, time: float = 1) -> np.ndarray:
        velocity = self.speed + np.cross(self.spin, points - self.centre)
        return screw_displacement(time * self.spin, time * velocity)

    def rotate(self, vectors: np.ndarray, time: float) -> np.ndarray:
        return vectors + screw_displacement(time * self.spin, np.cross(time * self.spin, vectors))


def screw_displacement(spin: np.ndarray, velocity: np.ndarray) -> np.ndarray:
    """Return how far a point moves in a unit of time, if its initial velocity rotates at `spin`.

    That is Σ Wⁿ v / (n + 1)!, where W v = spin × v.
    """
    total = term = velocity
    for n in range(2, 32):
        term = np.cross(spin, term) / n
        total = total + term
    return total


def nearest_screw(
    points: np.ndarray, u: np.ndarray, axes: Sequence[int], is_axisymmetric: bool = False
) -> Screw:
    """Fit a rigid motion to the displacements u in least squares, by the Kabsch algorithm.

    The rotation mixes only the components `axes`. An axisymmetric body can only translate along y,
    and rotate about it.
    """
    from scipy.spatial.transform import Rotation

    can_translate = np.array([0, 1, 0] if is_axisymmetric else [1, 1, 1])
    centre = can_translate * points.mean(axis=0)
    translation = can_translate * u.mean(axis=0)
    R = np.eye(3)
    if len(axes) > 1:
        before = (points - centre)[:, axes]
        covariance = (before + (u - translation)[:, axes]).T @ before
        # Of the rotations that fit points on a line, the added term picks the least.
        U, _, V = np.linalg.svd(covariance + 1e-13 * np.sum(before**2) * np.eye(len(axes)))
        U[:, -1] *= np.sign(np.linalg.det(U @ V))
        R[np.ix_(axes, axes)] = U @ V
    spin = Rotation.from_matrix(R).as_rotvec()
    if np.linalg.norm(spin) > np.pi - 1e-7:  # either sense is as short, so choose reproducibly
        spin *= np.sign(spin @ [1, np.e, np.pi**2])
    speed = np.linalg.solve(screw_displacement(spin, np.eye(3)).T, translation)
    return Screw(spin, speed, centre)


def second_order_work(spins: np.ndarray, motions: np.ndarray, forces: np.ndarray) -> np.ndarray:
    """Return the second derivatives of the work of dead forces, by each pair of rigid motions.

    spins: the motions' rotation vectors, by component and motion, or by point too.
    motions: their displacements, by point, component and motion.
    """
    components = motions.shape[1]
    forces = in_3d(forces.reshape(-1, components))
    motions = np.pad(motions, ((0, 0), (0, 3 - components), (0, 0)))
    moments = np.cross(motions, forces[..., None], axis=1)
    work = np.einsum("pia,pib->ab", np.broadcast_to(spins, motions.shape), moments)
    return np.asarray(work + work.T) / 2

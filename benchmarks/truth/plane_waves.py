"""Manufactured solutions: the response of an endless body to body forces that are plane waves.

The forces are chosen first, so the stress stays bounded however stiff the fibres or the bulk are.
"""

import numpy as np

from .exact import Exact, tabulate
from .materials import STRAIN_OF_GRADIENT, strain_tensor, stress_tensor


class PlaneWaves(Exact):
    """The field in a panel with four corners, which may be drawn out along z to a depth.

    stiffness: the 6 × 6 matrix of the matrix and any families together.
    waves: for each, its wave vector k and its complex force f. The force is Re f exp(i k·x).
    families: the modulus and the direction of each.
    """

    def __init__(self, stiffness, waves, corners, depth, fibre, families, strength):
        self.strength = strength
        self.samples = [np.linspace(0, 1, 17)] * 3 if depth else [np.linspace(0, 1, 65)] * 2
        self._corners = np.array(corners, float)
        self._depth = depth
        self._fibre = fibre
        self._families = families
        dim = len(self.samples)
        self._k = np.array([k for k, _ in waves], float)
        self.force = np.array([force for _, force in waves], complex)
        B = np.einsum("sij,wj->wsi", STRAIN_OF_GRADIENT.reshape(6, 3, 3), self._k)
        acoustic = (B.mT @ stiffness @ B)[:, :dim, :dim]
        self.displacement = np.zeros_like(self.force)
        self.displacement[:, :dim] = np.linalg.solve(acoustic, self.force[:, :dim, None])[..., 0]
        self._strain = 1j * np.matvec(B, self.displacement)
        self._stress = self._strain @ stiffness

    def at(self, coordinates):
        s, t = coordinates.T[:2]
        shapes = np.column_stack([(1 - s) * (1 - t), s * (1 - t), s * t, (1 - s) * t])
        z = self._depth * coordinates[:, 2] if self._depth else 0 * s
        position = np.column_stack([shapes @ self._corners, z])
        phases = np.exp(1j * position @ self._k.T)
        strain = strain_tensor((phases @ self._strain).real)
        stress = stress_tensor((phases @ self._stress).real)
        table = tabulate(position, (phases @ self.displacement).real, strain, stress, self._fibre)
        for n, (modulus, a) in enumerate(self._families, 1):
            table[f"family_{n}_tension"] = modulus * (strain @ a @ a)
        return table

    def traction(self, normal):
        return stress_tensor(self._stress) @ normal

    def formulas(self, amplitudes):
        """Return an expression for each component, from a row of amplitudes for each wave."""
        angles = [f"{kx} * x + {ky} * y + {kz} * z" for kx, ky, kz in self._k]
        return [
            " + ".join(
                f"{abs(amplitude)} * cos({angle} + {np.angle(amplitude)})"
                for amplitude, angle in zip(component, angles, strict=True)
            )
            for component in amplitudes.T[: len(self.samples)]
        ]

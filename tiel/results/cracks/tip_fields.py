"""The singular fields at a straight front, in any material or between any two.

They come from Stroh's sextic formalism, and from Suo (1990), "Singularities, interfaces and cracks
in dissimilar anisotropic media". All is written in compliances, which stay finite if a material is
incompressible or its fibres inextensible. The axes are those of the front, and side 0 has x₂ > 0.
"""

from typing import NamedTuple

from tiel.materials import TENSOR

import numpy as np

_ALONG = [0, 5]  # in Voigt's order, the stresses that a plane x₂ = const does not bear
_TRACTION = [3, 1, 4]
_LEAST_COMPLIANCE = 1e-7  # of the largest. A rigid fibre would make two roots real
# An isotropic material has one root thrice. This tiny anisotropy parts them, and changes the
# fields by no more than its own size.
_FLAW = 1e-7 * np.diag([1.0, 2.3, 1.0, 9.1, 1.7, 4.9])


class Fields(NamedTuple):
    """The displacement gradient and the stress, by point and mode, and the stress's derivatives."""

    gradient: np.ndarray
    stress: np.ndarray
    stress_by_x1: np.ndarray
    stress_by_x2: np.ndarray


class _HalfPlane(NamedTuple):
    """Stroh's roots p, and by root the displacement a, the traction b and the whole stress."""

    p: np.ndarray
    A: np.ndarray
    B: np.ndarray
    stress: np.ndarray


class TipFields:
    """Those of the three modes, each of which has the traction 1/√(2πr) at r = `length` ahead.

    compliances: 6 × 6 on each side, with engineering shear strains.
    irwin: the matrix E for which G = K·EK. K is in the order of the axes: II, I, III.
    oscillation: the index ε of r^(iε), which is zero in one material.
    """

    def __init__(self, compliances: np.ndarray, is_plane_stress: bool, length: float) -> None:
        self._length = length
        self._halves = [_half_plane(S, is_plane_stress) for S in compliances]
        upper, lower = (1j * x.A @ np.linalg.inv(x.B) for x in self._halves)
        H = upper + lower.conj()
        H = (H + H.conj().T) / 2
        # The eigenproblem conj(H) w = exp(2πε) H w, made Hermitian.
        root = np.linalg.inv(np.linalg.cholesky(H))
        ratios, vectors = np.linalg.eigh(root @ H.conj() @ root.conj().T)
        self._epsilon = np.log(ratios) / (2 * np.pi)
        self._W = root.conj().T @ vectors
        self._W_inverse = np.linalg.inv(self._W)
        shares = (1 + ratios) / (8 * np.cosh(np.pi * self._epsilon) ** 2)
        self.irwin = (self._W_inverse.conj().T * shares @ self._W_inverse).real
        self.oscillation = float(self._epsilon.max())

    def at(self, xi: np.ndarray, side: int, axes: np.ndarray) -> Fields:
        """Return them at the points (x₁, x₂) of one side, in the frame whose rows are the `axes`.

        Behind the front they go on smoothly past x₂ = 0, where a curved face may lie.
        """
        half = self._halves[side]
        sign = 1 - 2 * side
        z = xi[:, :1] + half.p * xi[:, 1:]
        is_past = (sign * np.copysign(1, z.imag) < 0) & (xi[:, :1] < -abs(xi[:, 1:]))
        log = np.log(z / self._length) + 2j * np.pi * sign * is_past
        powers = 1j * self._epsilon - 0.5
        sizes = np.exp(sign * np.pi * self._epsilon) / np.cosh(np.pi * self._epsilon)
        mixture = np.linalg.solve(half.B, self._W) * sizes / np.sqrt(2 * np.pi * self._length)
        terms = mixture * np.exp(log[..., None] * powers)
        f = (terms @ self._W_inverse).mT  # by point, mode and root
        slope = (terms * powers / z[..., None] @ self._W_inverse).mT
        directions = np.column_stack([np.ones(3), half.p]) @ axes[:2]
        gradient = (half.A.T @ axes)[:, :, None] * directions[:, None]
        stress = axes.T @ half.stress @ axes

        def summed(sizes: np.ndarray, tensors: np.ndarray) -> np.ndarray:
            return np.reshape((sizes.reshape(-1, 3) @ tensors.reshape(3, 9)).real, (-1, 3, 3, 3))

        return Fields(
            summed(f, gradient),
            summed(f, stress),
            summed(slope, stress),
            summed(slope * half.p, stress),
        )


def _half_plane(compliance: np.ndarray, is_plane_stress: bool) -> _HalfPlane:
    """Solve for the plane waves along x₁ + p x₂ whose state is ∂u/∂x₁ and the traction."""
    scale = compliance.diagonal().max()
    S = compliance / scale + _LEAST_COMPLIANCE * np.eye(6) + _FLAW
    across = np.zeros(6) if is_plane_stress else -S[2] / S[2, 2]  # σ₃₃ from the other stresses
    across[2] = 0
    S = S + np.outer(S[2], across)
    stress = np.zeros((6, 6))  # from the state
    stress[_TRACTION, 3:] = np.eye(3)
    given = np.eye(6)[[0, 2]] - S[_ALONG] @ stress
    stress[_ALONG] = np.linalg.solve(S[np.ix_(_ALONG, _ALONG)], given)
    N = np.vstack([S[_TRACTION] @ stress, -stress[[0, 3, 5]]])
    N[0, 1] -= 1  # the shear strain is ∂u₁/∂x₂ + ∂u₂/∂x₁
    stress[2] = across @ stress
    p, states = np.linalg.eig(N)
    upper = np.argsort(p.imag)[3:]
    states = states[:, upper]
    return _HalfPlane(p[upper], scale * states[:3], states[3:], (stress @ states).T[:, TENSOR])

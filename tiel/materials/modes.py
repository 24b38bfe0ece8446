"""The spectral (Kelvin) decomposition of any linear material.

The energy is ½ Σ k (N:ε)², over the eigentensors N of the compliance, which are called modes. The
compliance stays finite at every limit, and a rigid mode has the modulus k = inf.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any

from tiel.materials.voigt import KELVIN, TENSOR, VOIGT

import numpy as np

# A unit mode with a larger trace is a bulk mode: like a pressure, it strains two or three axes
# alike.
BULK_TRACE = 1.3
_BULK_AND_SHEARS = np.array([[1, 1, 1], [1, -1, 0], [1, 1, -2]])


@dataclass(frozen=True, eq=False)
class ModalLaw:
    """A linear law of any anisotropy, as its Kelvin modes in the material's own axes.

    moduli, tensors: k and N of each mode that the model can strain. N:N is 1.
    families: the modulus of each family of fibres, or zero.
    softest: half the least stiffness of the matrix against any strain of the model.
    thickening: in plane stress, the tensor whose product with the matrix's stress is ε_zz.
    """

    moduli: np.ndarray
    tensors: np.ndarray
    families: Sequence[float]
    softest: float
    thickening: np.ndarray
    inextensible_axes: Sequence[bool]
    is_incompressible: bool

    @property
    def stiffest(self) -> float:
        return float(max(*self.moduli, *self.families))

    @property
    def stiffest_direction(self) -> float:
        """The largest modulus that is not a bulk modulus."""
        directed = (k for mode, k in enumerate(self.moduli) if not self.is_bulk(mode))
        return float(max([*directed, *self.families]))

    @property
    def shear(self) -> float:
        """The size of the stress in the matrix under a unit strain."""
        return self.softest

    @cached_property
    def typical_shear(self) -> float:
        """The geometric mean of the moduli that multigrid sees, with the stiff ones capped."""
        return float(np.exp(np.log(np.minimum(self.moduli / 2, 5 * self.softest)).mean()))

    @property
    def has_a_rigid_mode(self) -> bool:
        return bool(np.isinf([*self.moduli, *self.families]).any())

    def is_bulk(self, mode: int) -> bool:
        return bool(abs(np.trace(self.tensors[mode])) > BULK_TRACE)


def bulk_weight(trace: float) -> float:
    """Return how far a unit mode of this trace counts as a pressure, from 0 to 1 without a jump."""
    return float(smooth_step(abs(trace), BULK_TRACE, np.sqrt(2)))


def smooth_step(x: Any, low: float, high: float) -> Any:
    """Rise from 0 at `low` to 1 at `high`, with a continuous derivative."""
    t = np.clip((x - low) / (high - low), 0, 1)
    return t * t * (3 - 2 * t)


def mode_name(j: int) -> str:
    """Return the name of mode j's multiplier among a solution's fields."""
    return ["T", "P"][j] if j < 2 else f"S{j - 1}"


def modal_law(
    compliance: np.ndarray,
    families: Sequence[float],
    normal: int | None = None,
    plane_stress: bool = False,
) -> ModalLaw:
    """Decompose a compliance into the modes that a model can strain.

    If the body moves only in the xy plane, `normal` is the material's axis that lies along z.
    """
    in_plane = [k for k, ij in enumerate(VOIGT) if normal not in ij]
    if normal is None:
        stressed = list(range(6))
    else:
        stressed = in_plane if plane_stress else sorted([*in_plane, normal])
    moduli, vectors = modes_of(compliance, stressed)
    tensors = (vectors / KELVIN)[:, TENSOR]

    strained = [k for k in stressed if k != normal]
    least = 1 / compliance.max()
    if np.isfinite(moduli.min()):
        least = _least_stiffness(vectors.T / moduli @ vectors, strained, normal)

    # The stiffest mode comes first and any bulk mode second, so that similar modes of different
    # materials share a multiplier.
    order = list(np.argsort(-moduli, kind="stable"))
    traces = np.abs(np.trace(tensors, axis1=1, axis2=2))
    if traces.max() > BULK_TRACE:
        order.insert(1, order.pop(order.index(traces.argmax())))

    normal_strains = compliance[:, :3]
    keeps_volume = abs(normal_strains.sum(axis=1)) <= 2e-15 * abs(normal_strains).sum(axis=1)
    return ModalLaw(
        moduli=moduli[order],
        tensors=tensors[order],
        families=families,
        softest=float(np.clip(least, None, 1e12 / compliance.max())) / 2,
        thickening=(compliance[normal or 0] / KELVIN**2)[TENSOR],
        inextensible_axes=list(np.diag(compliance)[:3] == 0),
        is_incompressible=not plane_stress and bool(keeps_volume.all()),
    )


def _least_stiffness(S: np.ndarray, strained: Sequence[int], normal: int | None) -> float:
    """It comes from the compliance S, since a stiff mode would swamp it in the stiffness."""
    if normal is not None and S[normal, normal] > 1e-15 * S.max():  # whose strain is held at zero
        S = S - np.outer(S[normal], S[normal]) / S[normal, normal]
    greatest = np.linalg.eigvalsh(S[np.ix_(strained, strained)])[-1]
    return float(1 / greatest) if greatest > 0 else np.inf


def modes_of(
    compliance: np.ndarray, used: Sequence[int] = range(6)
) -> tuple[np.ndarray, np.ndarray]:
    """Return the Kelvin moduli, and each mode as a row in Kelvin notation.

    Only the `used` components carry stress.
    """
    S = compliance / np.outer(KELVIN, KELVIN)
    # Uncoupled components are kept out of the eigenproblem, so that they stay exact.
    uncoupled = [k for k in used if np.count_nonzero(S[k, used]) <= (S[k, k] != 0)]
    coupled = [k for k in used if k not in uncoupled]
    vectors = np.eye(6)[[*coupled, *uncoupled]]
    vectors[: len(coupled), coupled] = np.linalg.eigh(S[np.ix_(coupled, coupled)]).eigenvectors.T
    if {0, 1, 2} <= set(uncoupled) and S[0, 0] == S[1, 1] == S[2, 2]:
        # Any three modes would do, but only these tell the bulk modulus from the shear modulus.
        normal = [len(coupled) + uncoupled.index(k) for k in range(3)]
        vectors[normal, :3] = _BULK_AND_SHEARS / np.linalg.norm(_BULK_AND_SHEARS, axis=1)[:, None]
    # The Rayleigh quotient keeps the relative accuracy that a small eigenvalue loses.
    values = np.vecdot(vectors @ S, vectors)
    round_off = 1e-15 * np.vecdot(abs(vectors) @ abs(S), abs(vectors))
    moduli = np.divide(1, values, out=np.full(len(values), np.inf), where=values > round_off)
    return moduli, vectors


def shears_out_of_plane(compliance: np.ndarray, normal: int) -> bool:
    """Return whether the plane normal to this axis is not a plane of symmetry."""
    out = np.array([(i == normal) != (j == normal) for i, j in VOIGT])
    size = np.sqrt(np.outer(np.diag(compliance), np.diag(compliance)))
    return bool((abs(compliance) > 1e-9 * size)[np.ix_(out, ~out)].any())

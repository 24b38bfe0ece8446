"""Any linear material as a sum of squares: ½ Σ k (N:ε)², over the eigentensors of its compliance.

A compliance stays finite at every limit, and each mode that it leaves rigid has k = inf.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

from tiel.materials.voigt import KELVIN, TENSOR, VOIGT

import numpy as np

# A unit mode with a larger trace strains two axes or three alike, as a pressure does.
BULK_TRACE = 1.3


@dataclass(frozen=True, eq=False)
class ModalLaw:
    """A material as the forms see it, if five constants will not do. Tensors are in its own axes.

    moduli, tensors: k and N of each mode that the model can strain. N:N is 1.
    families: the modulus of each family of fibres, or zero.
    softest: half of the least stiffness that the matrix opposes to any strain of the model.
    thickening: in plane stress, ε_zz is this tensor against the matrix's stress.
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
        directed = (k for mode, k in enumerate(self.moduli) if not self.is_bulk(mode))
        return float(max([*directed, *self.families]))

    @property
    def shear(self) -> float:
        """The size of the stresses in the matrix, for a unit strain."""
        return self.softest

    @cached_property
    def typical_shear(self) -> float:
        """The mean that multigrid sees, when stiff modes keep only a part."""
        return float(np.exp(np.log(np.minimum(self.moduli / 2, 5 * self.softest)).mean()))

    @property
    def has_a_rigid_mode(self) -> bool:
        return bool(np.isinf([*self.moduli, *self.families]).any())

    def is_bulk(self, mode: int) -> bool:
        return bool(abs(np.trace(self.tensors[mode])) > BULK_TRACE)


def mode_name(j: int) -> str:
    """Of its stress, among a solution's fields."""
    return ["T", "P"][j] if j < 2 else f"S{j - 1}"


def modal_law(
    compliance: np.ndarray,
    families: Sequence[float],
    normal: int | None = None,
    plane_stress: bool = False,
) -> ModalLaw:
    """If the body moves only in the xy plane, `normal` is the axis along z."""
    in_plane = [k for k, ij in enumerate(VOIGT) if normal not in ij]
    if normal is None:
        used = list(range(6))
    else:
        used = in_plane if plane_stress else sorted([*in_plane, normal])
    moduli, vectors = modes_of(compliance, used)
    strained = [k for k in used if k != normal]
    capped = np.minimum(moduli, 1e12 * moduli.min()) if np.isfinite(moduli.min()) else moduli
    least = 1 / compliance.max()
    if np.isfinite(capped).all():
        least = np.linalg.eigvalsh((vectors.T * capped @ vectors)[np.ix_(strained, strained)])[0]
    tensors = (vectors / KELVIN)[:, TENSOR]
    # Like modes of unlike materials share a multiplier.
    order = list(np.argsort(-moduli, kind="stable"))
    traces = np.abs(np.trace(tensors, axis1=1, axis2=2))
    if traces.max() > BULK_TRACE:
        order.insert(1, order.pop(order.index(traces.argmax())))
    volume = compliance[:, :3]
    return ModalLaw(
        moduli=moduli[order],
        tensors=tensors[order],
        families=families,
        softest=float(np.clip(least, None, 1e12 / compliance.max())) / 2,
        thickening=(compliance[normal or 0] / KELVIN**2)[TENSOR],
        inextensible_axes=list(np.diag(compliance)[:3] == 0),
        is_incompressible=not plane_stress
        and bool((abs(volume.sum(axis=1)) <= 2e-15 * abs(volume).sum(axis=1)).all()),
    )


def modes_of(
    compliance: np.ndarray, used: Sequence[int] = range(6)
) -> tuple[np.ndarray, np.ndarray]:
    """The moduli, and a row in Kelvin's notation for each, with stress in the used components."""
    S = compliance / np.outer(KELVIN, KELVIN)
    # Components that stand alone stay exact, however far apart the moduli are.
    alone = [k for k in used if np.count_nonzero(S[k, used]) <= (S[k, k] != 0)]
    coupled = [k for k in used if k not in alone]
    vectors = np.eye(6)[[*coupled, *alone]]
    vectors[: len(coupled), coupled] = np.linalg.eigh(S[np.ix_(coupled, coupled)]).eigenvectors.T
    # Rayleigh's quotient is right to its own size, where an eigenvalue is not.
    values = np.vecdot(vectors @ S, vectors)
    round_off = 1e-15 * np.vecdot(abs(vectors) @ abs(S), abs(vectors))
    return np.divide(1, values, out=np.full(len(values), np.inf), where=values > round_off), vectors


def shears_out_of_plane(compliance: np.ndarray, normal: int) -> bool:
    """Whether the plane normal to this axis fails to be one of symmetry."""
    out = np.array([(i == normal) != (j == normal) for i, j in VOIGT])
    size = np.sqrt(np.outer(np.diag(compliance), np.diag(compliance)))
    return bool((abs(compliance) > 1e-9 * size)[np.ix_(out, ~out)].any())

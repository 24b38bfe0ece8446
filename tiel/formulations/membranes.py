"""The laws of sheets. Each energy is a sum of squares ½ k e², per unit of undeformed area.

At small strain, each e is M:ε for a tensor M in the face. At large strain the tension stays linear
in the stretch, and is a force per unit of undeformed width.
"""

from abc import ABC, abstractmethod
from collections.abc import Sequence

from tiel.mechanics import IDENTITY, Lay
from tiel.problem import angles_of, thickness_of

import numpy as np
import ufl
from dolfinx import fem
from ufl import dot, inner, outer, sqrt, tr
from ufl.core.expr import Expr

# An orthonormal basis of the symmetric tensors that have no trace.
_DEVIATORS = np.array(
    [
        np.diag([1, -1, 0]) / np.sqrt(2),
        np.diag([1, 1, -2]) / np.sqrt(6),
        *((1 - np.eye(3)) * np.outer(x, x) / np.sqrt(2) for x in 1 - np.eye(3)),
    ]
)


class Membrane(ABC):
    """A sheet's law. Arrays are by facet, and then by point if they have points."""

    def __init__(self, lay: Lay, n: Expr) -> None:
        self.lay = lay
        self.sheet = lay.sheet
        self.n = n

    @abstractmethod
    def moduli(self, rigid: float) -> np.ndarray:
        """Return each k. An infinite stiffness counts as `rigid`."""

    @abstractmethod
    def tensors(self) -> list[Expr]:
        """Return each M."""

    @abstractmethod
    def tensors_at_centres(self) -> np.ndarray:
        """Return each M at the centre of each own facet."""

    @abstractmethod
    def large_strains(self, E: Expr) -> list[Expr]:
        """Return each e for this Green strain, in a form that keeps its digits when small."""

    def out_of_the_face(self, T: Expr) -> Expr:
        """Return the square of any part of the multipliers that no strain of the face feels."""
        return ufl.zero()

    def tensions(self, T: np.ndarray, n: np.ndarray) -> np.ndarray:
        """Return the numbers that are reported, from the multipliers and the normal."""
        return T

    def _stiffness(self, modulus: float | None, rigid: float) -> float:
        assert modulus is not None
        return rigid if np.isinf(modulus) else modulus * thickness_of(self.sheet)


class Cords(Membrane):
    """Each direction has e = λ − 1."""

    def __init__(self, lay: Lay, n: Expr) -> None:
        super().__init__(lay, n)
        self._directions = lay.in_ufl(n)

    def moduli(self, rigid: float) -> np.ndarray:
        k = self._stiffness(self.sheet.stiffness or self.sheet.E, rigid)
        return np.full(len(angles_of(self.sheet)), k)

    def tensors(self) -> list[Expr]:
        return [outer(a, a) for a in self._directions]

    def tensors_at_centres(self) -> np.ndarray:
        return _outer(self.lay.directions, self.lay.directions)

    def large_strains(self, E: Expr) -> list[Expr]:
        return [_extension(a, E) for a in self._directions]


class Fabric(Membrane):
    """Twice the energy is Q₁₁ (e₁ + ν₂₁ e₂)² + E₂ e₂² + G₁₂ γ², times the thickness.

    At large strain, e₁ and e₂ are the extensions of the yarns, and γ is the sine of their shear.
    """

    def __init__(self, lay: Lay, n: Expr) -> None:
        super().__init__(lay, n)
        sheet = self.sheet
        assert sheet.E1 and sheet.E2
        self._axes = lay.in_ufl(n)
        self._nu12 = sheet.nu12 or 0.0
        self._nu21 = self._nu12
        if self._nu12 and sheet.E1 != sheet.E2:
            self._nu21 *= sheet.E2 / sheet.E1
        self._coupling = fem.Constant(lay.face.body.domain, self._nu21)

    def moduli(self, rigid: float) -> np.ndarray:
        sheet = self.sheet
        k1, k2, shear = (self._stiffness(x, rigid) for x in (sheet.E1, sheet.E2, sheet.G12))
        return np.array([k1 / (1 - self._nu12 * self._nu21), k2, shear])

    def tensors(self) -> list[Expr]:
        a, b = self._axes
        return [outer(a, a) + self._coupling * outer(b, b), outer(b, b), outer(a, b) + outer(b, a)]

    def tensors_at_centres(self) -> np.ndarray:
        a, b = self.lay.directions.swapaxes(0, 1)
        bb = _outer(b, b)
        return np.stack([_outer(a, a) + self._nu21 * bb, bb, _outer(a, b) + _outer(b, a)], axis=1)

    def large_strains(self, E: Expr) -> list[Expr]:
        a, b = self._axes
        e1 = _extension(a, E)
        e2 = _extension(b, E)
        return [e1 + self._coupling * e2, e2, 2 * dot(a, E * b) / ((1 + e1) * (1 + e2))]

    def tensions(self, T: np.ndarray, n: np.ndarray) -> np.ndarray:
        return np.asarray(T @ [[1, self._nu21, 0], [0, 1, 0], [0, 0, 1]])


class Film(Membrane):
    """Its strains are the trace of Biot's strain U − I in the face, and the deviator of that.

    A closed face has no continuous axes, so the deviator has its five components in space.
    """

    def moduli(self, rigid: float) -> np.ndarray:
        k = self._stiffness(self.sheet.E, rigid)
        nu = self.sheet.nu or 0.0
        return np.array([k / (2 * (1 - nu)), *np.full(len(_DEVIATORS), k / (1 + nu))])

    def tensors(self) -> list[Expr]:
        return [self._P, *(self._deviator(ufl.as_matrix(B.tolist())) for B in _DEVIATORS)]

    def tensors_at_centres(self) -> np.ndarray:
        face = self.lay.face
        n = face.normals(face.reference_centre)
        return np.concatenate([np.eye(3) - _outer(n, n), _deviator(_DEVIATORS, n)], axis=1)

    def large_strains(self, E: Expr) -> list[Expr]:
        """In two dimensions, U = (C + J I)/tr U, and (tr U)² = tr C + 2 J."""
        trace = inner(self._P, E)
        deviator = self._deviator(E)
        squares = 2 * trace + trace**2 - 2 * inner(deviator, deviator)  # J² − 1
        growth = 2 * trace + 2 * squares / (1 + sqrt(1 + squares))  # (tr U)² − 4
        of_U = sqrt(4 + growth)
        return [growth / (2 + of_U), *(2 * x / of_U for x in _components(deviator))]

    def out_of_the_face(self, T: Expr) -> Expr:
        whole = sum(T[i] * ufl.as_matrix(B.tolist()) for i, B in enumerate(_DEVIATORS, 1))
        rest = whole - self._deviator(whole)
        return inner(rest, rest)

    def tensions(self, T: np.ndarray, n: np.ndarray) -> np.ndarray:
        """They are the principal ones."""
        deviator = _deviator(np.tensordot(T[..., 1:], _DEVIATORS, 1), n)
        radius = np.linalg.norm(deviator, axis=(-2, -1)) / np.sqrt(2)
        return np.stack([T[..., 0] + radius, T[..., 0] - radius], axis=-1)

    @property
    def _P(self) -> Expr:
        return IDENTITY - outer(self.n, self.n)

    def _deviator(self, A: Expr) -> Expr:
        """The part of a symmetric tensor that lies in the face, and has no trace."""
        n = self.n
        An = A * n
        normal = dot(n, An)
        in_face = A - outer(An, n) - outer(n, An) + normal * outer(n, n)
        return in_face - (tr(A) - normal) / 2 * self._P


def membrane_of(lay: Lay, n: Expr) -> Membrane:
    laws: dict[str, type[Membrane]] = {"cords": Cords, "fabric": Fabric, "film": Film}
    return laws[lay.kind](lay, n)


def _extension(a: Expr, E: Expr) -> Expr:
    e = dot(a, E * a)
    return 2 * e / (1 + sqrt(1 + 2 * e))


def _components(deviator: Expr) -> Sequence[Expr]:
    return [inner(ufl.as_matrix(B.tolist()), deviator) for B in _DEVIATORS]


def _outer(a: np.ndarray, b: np.ndarray) -> np.ndarray:
    return np.asarray(a[..., :, None] * b[..., None, :])


def _deviator(A: np.ndarray, n: np.ndarray) -> np.ndarray:
    P = np.eye(3) - _outer(n, n)
    in_face = P @ A @ P
    return np.asarray(in_face - np.trace(in_face, axis1=-2, axis2=-1)[..., None, None] / 2 * P)

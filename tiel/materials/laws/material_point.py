"""Evaluate a hyperelastic law at a material point, with no body."""

from collections.abc import Callable
from copy import copy
from dataclasses import dataclass
from functools import cached_property
from typing import Any, Self

from tiel.materials import KELVIN, TENSOR
from tiel.materials.laws.energy import Frame, StrainEnergy
from tiel.materials.laws.kernels import Derivatives, slots, structure_of

import numpy as np
import ufl
from dolfinx import fem
from ufl.core.expr import Expr

# An orthonormal basis of the symmetric tensors, in which their components are Kelvin notation.
BASIS = (np.eye(6) / KELVIN)[:, TENSOR]


@dataclass(frozen=True)
class Response:
    """The response of a law to one deformation gradient F.

    energy, stress: the soft part's energy and its first Piola–Kirchhoff stress.
    strains, directions: each stiff term's strain, and its derivative with respect to F.
    """

    energy: float
    stress: np.ndarray
    strains: np.ndarray
    directions: np.ndarray


class MaterialPoint:
    """A law that can be evaluated at any deformation gradient. Each rank has its own.

    It is cheap to make: only a law of a new structure is differentiated and compiled. The
    material's axes are x, y and z until it is `turned`.

    energy: the strain energy at this point, in UFL. Its constants are symbols, without values.
    axes_used: 0 if the law is isotropic, 1 if it needs only the fibre, and otherwise 2.
    """

    def __init__(self, law: Callable[[Expr, Frame], StrainEnergy]) -> None:
        m = _RecordingFrame()
        self.energy = law(slots().F, m)
        self._axes = m.a, m.across, m.normal
        self._constants = m.values
        self._scalars = [self.energy.soft, *(term.strain for term in self.energy.stiff)]
        self._structure = structure_of(self._scalars)
        used = {node for node in self._structure if isinstance(node, ufl.Constant)}
        self.axes_used = 2 if used & {m.across, m.normal} else int(m.a in used)

    def turned(self, axes: np.ndarray) -> Self:
        """Return the same law with these axes, one to a row."""
        point = copy(self)
        constants = self._constants | dict(zip(self._axes, axes, strict=True))
        point._constants = constants  # noqa: SLF001
        return point

    def derivatives(self, F: np.ndarray, rate: np.ndarray) -> Derivatives:
        """Differentiate the soft energy and then each stiff term's strain, for a list of F."""
        return slots().evaluate(self._kernel, self._constants, F, rate)

    def at(self, F: np.ndarray) -> Response:
        """Return the response to the deformation gradient F."""
        (scalars,), (gradients,), _ = self.derivatives(F[None], np.zeros((1, 3, 3)))
        return Response(
            energy=scalars[0], stress=gradients[0], strains=scalars[1:], directions=gradients[1:]
        )

    def stress_at_rest(self) -> np.ndarray:
        """Return the whole stress at rest, to which a square such as J² adds its own."""
        rest = self.at(np.eye(3))
        stress = rest.stress.copy()
        for term, e, N in zip(self.energy.stiff, rest.strains, rest.directions, strict=True):
            if abs(e) > 1e-12 and not (term.tension_only and e < 0):
                stress += term.modulus * e * N
        return stress

    def soft_stiffness(self) -> np.ndarray:
        """Return the tangent of the soft part at rest, in Kelvin notation."""
        rest = np.broadcast_to(np.eye(3), BASIS.shape)
        return kelvin(self.derivatives(rest, BASIS).rates[:, 0])

    @cached_property
    def _kernel(self) -> fem.Expression:
        return slots().kernel(self._scalars, self._structure)


class _RecordingFrame(Frame):
    """A frame that hands out shared symbols as constants, and keeps their values."""

    def __init__(self) -> None:
        self.values: dict[fem.Constant, np.ndarray] = {}
        super().__init__(slots().domain, [self.constant(axis) for axis in np.eye(3)])

    def constant(self, value: Any) -> fem.Constant:
        array = np.array(value, dtype=float)
        symbol = slots().constant(len(self.values), array.shape)
        self.values[symbol] = array
        return symbol


def kelvin(tensor: np.ndarray) -> np.ndarray:
    """Return a tensor's symmetric part in Kelvin notation."""
    return np.asarray(np.einsum("kij,...ij->...k", BASIS, tensor))

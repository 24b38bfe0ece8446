"""Evaluate a hyperelastic law at a single material point, in the material's own axes."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property

from tiel.materials import KELVIN, TENSOR
from tiel.materials.laws.energy import Frame, StrainEnergy
from tiel.runtime import parallel
from tiel.runtime.jit import compile_expression

import numpy as np
import ufl
from dolfinx import fem, mesh
from ufl.algorithms.analysis import extract_type
from ufl.core.expr import Expr

# An orthonormal basis of the symmetric tensors, in which their components are Kelvin notation.
BASIS = (np.eye(6) / KELVIN)[:, TENSOR]


@dataclass(frozen=True)
class Response:
    """The response of a law to one deformation gradient F.

    energy, stress: the soft part's energy and its first Piola–Kirchhoff stress.
    stress_rate: the rate of that stress, for a given rate of F.
    strains, directions: each stiff term's strain, and its derivative with respect to F.
    """

    energy: float
    stress: np.ndarray
    stress_rate: np.ndarray
    strains: np.ndarray
    directions: np.ndarray


class MaterialPoint:
    """A law that can be evaluated at any deformation gradient. Each rank has its own.

    energy: the strain energy at this point, in UFL.
    axes_used: 0 if the law is isotropic, 1 if it needs only the fibre, and otherwise 2.
    """

    def __init__(self, law: Callable[[Expr, Frame], StrainEnergy]) -> None:
        self._domain = mesh.create_unit_interval(parallel.SELF, 1)
        parallel.outlive_exceptions(self._domain)
        constant = Frame(self._domain, [ufl.zero(3)]).constant
        axes = [constant(axis) for axis in np.eye(3)]
        self._F = constant(np.eye(3))
        self._rate = constant(np.eye(3))
        F = ufl.variable(self._F)
        self.energy = law(F, Frame(self._domain, axes))
        scalars = [self.energy.soft, *(term.strain for term in self.energy.stiff)]
        used = set()
        for scalar in scalars:
            used |= extract_type(scalar, ufl.Constant)
        self.axes_used = 2 if used & {*axes[1:]} else int(axes[0] in used)
        gradients = [ufl.diff(scalar, F) for scalar in scalars]
        gradients.append(ufl.diff(ufl.inner(gradients[0], self._rate), F))
        parts = list(scalars)
        for gradient in gradients:
            parts += [gradient[ij] for ij in np.ndindex(3, 3)]
        self._parts = ufl.as_vector(parts)

    def at(self, F: np.ndarray, rate: np.ndarray = BASIS[0]) -> Response:
        """Return the response to the deformation gradient F, which changes at this `rate`."""
        self._F.value = F
        self._rate.value = rate
        found = self._compiled.eval(self._domain, np.zeros(1, dtype=np.int32)).ravel()
        scalars, rest = np.split(found, [1 + len(self.energy.stiff)])
        tensors = rest.reshape(-1, 3, 3)
        return Response(
            energy=scalars[0],
            stress=tensors[0],
            stress_rate=tensors[-1],
            strains=scalars[1:],
            directions=tensors[1:-1],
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
        return np.array([kelvin(self.at(np.eye(3), rate).stress_rate) for rate in BASIS])

    @cached_property
    def _compiled(self) -> fem.Expression:
        return compile_expression(parallel.SELF, self._parts, np.zeros((1, 1)))


def kelvin(tensor: np.ndarray) -> np.ndarray:
    """Return a tensor's symmetric part in Kelvin notation."""
    return np.asarray(np.einsum("kij,...ij->...k", BASIS, tensor))

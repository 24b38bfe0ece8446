"""A law at one point, in its own axes."""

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

# An orthonormal basis of the symmetric tensors, in which they are Kelvin's vectors.
BASIS = (np.eye(6) / KELVIN)[:, TENSOR]


@dataclass(frozen=True)
class Response:
    """Of the soft part: its energy, its first Piola stress, and that stress's rate.

    strains, directions: each stiff term's strain, and its derivative by F.
    """

    energy: float
    stress: np.ndarray
    stress_rate: np.ndarray
    strains: np.ndarray
    directions: np.ndarray


class MaterialPoint:
    """Each rank has its own. axes_used: none, the fibre, or two of them."""

    def __init__(self, law: Callable[[Expr, Frame], StrainEnergy]) -> None:
        self._domain = mesh.create_unit_interval(parallel.SELF, 1)
        parallel.outlive_exceptions(self._domain)
        constant = Frame(self._domain, [ufl.zero(3)]).constant
        axes = [constant(axis) for axis in np.eye(3)]
        self._F, self._rate = constant(np.eye(3)), constant(np.eye(3))
        F = ufl.variable(self._F)
        self.energy = law(F, Frame(self._domain, axes))
        scalars = [self.energy.soft, *(term.strain for term in self.energy.stiff)]
        used = {c for scalar in scalars for c in extract_type(scalar, ufl.Constant)}
        self.axes_used = 2 if used & {*axes[1:]} else int(axes[0] in used)
        gradients = [ufl.diff(scalar, F) for scalar in scalars]
        gradients.append(ufl.diff(ufl.inner(gradients[0], self._rate), F))
        parts = [*scalars, *(G[ij] for G in gradients for ij in np.ndindex(3, 3))]
        self._parts = ufl.as_vector(parts)

    def at(self, F: np.ndarray, rate: np.ndarray = BASIS[0]) -> Response:
        """`rate` is that of F."""
        self._F.value, self._rate.value = F, rate
        found = self._compiled.eval(self._domain, np.zeros(1, dtype=np.int32)).ravel()
        scalars, rest = np.split(found, [1 + len(self.energy.stiff)])
        tensors = rest.reshape(-1, 3, 3)
        return Response(scalars[0], tensors[0], tensors[-1], scalars[1:], tensors[1:-1])

    def soft_stiffness(self) -> np.ndarray:
        """At rest, in Kelvin's notation."""
        return np.array([kelvin(self.at(np.eye(3), rate).stress_rate) for rate in BASIS])

    @cached_property
    def _compiled(self) -> fem.Expression:
        return compile_expression(parallel.SELF, self._parts, np.zeros((1, 1)))


def kelvin(tensor: np.ndarray) -> np.ndarray:
    """Of its symmetric part."""
    return np.asarray(np.einsum("kij,...ij->...k", BASIS, tensor))

"""Compiled derivatives of scalars in F, which all laws of the same structure share.

They are evaluated on a mesh whose cells are mere slots, one for each deformation gradient. Each
rank has its own.
"""

from collections.abc import Hashable, Mapping, Sequence
from functools import cache
from typing import Any, NamedTuple

from tiel.runtime import parallel
from tiel.runtime.jit import compile_expression

import numpy as np
import ufl
from dolfinx import fem, mesh
from ufl.classes import FixedIndex, Label, MultiIndex, Zero
from ufl.core.expr import Expr

_SLOTS = 2048


class Derivatives(NamedTuple):
    """Arrays by point and by scalar.

    gradients: the derivatives by F.
    rates: the rates of the gradients, for the given rate of F.
    """

    values: np.ndarray
    gradients: np.ndarray
    rates: np.ndarray


class Slots:
    """The symbols that every law is written in, and the kernels that have been compiled."""

    def __init__(self) -> None:
        self.domain = mesh.create_unit_interval(parallel.SELF, _SLOTS)
        parallel.outlive_exceptions(self.domain)
        space = fem.functionspace(self.domain, ("DG", 0, (3, 3)))
        self._F = fem.Function(space)
        self._rate = fem.Function(space)
        # In this order, the cells have the degrees of freedom 0, 1, 2 and so on.
        self._cells = np.argsort(space.dofmap.list[:, 0]).astype(np.int32)
        self.F = ufl.variable(self._F)
        self._constants: dict[tuple[int, tuple[int, ...]], fem.Constant] = {}
        self._kernels: dict[Hashable, fem.Expression] = {}

    def constant(self, number: int, shape: tuple[int, ...]) -> fem.Constant:
        """Return the symbol for a law's constant of this number."""
        if (number, shape) not in self._constants:
            self._constants[number, shape] = fem.Constant(self.domain, np.zeros(shape))
        return self._constants[number, shape]

    def kernel(self, scalars: Sequence[Expr], structure: Hashable) -> fem.Expression:
        if structure not in self._kernels:
            parts = [x for scalar in scalars for x in self._derivatives(scalar)]
            point = np.zeros((1, 1))
            self._kernels[structure] = compile_expression(
                parallel.SELF, ufl.as_vector(parts), point
            )
        return self._kernels[structure]

    def evaluate(
        self,
        kernel: fem.Expression,
        constants: Mapping[fem.Constant, np.ndarray],
        F: np.ndarray,
        rate: np.ndarray,
    ) -> Derivatives:
        """Evaluate a kernel for a list of deformation gradients, and a rate for each."""
        for symbol, value in constants.items():
            symbol.value = value
        found = np.zeros((len(F), 1, kernel.value_size))
        for start in range(0, len(F), _SLOTS):
            batch = slice(start, start + _SLOTS)
            count = len(F[batch])
            self._F.x.array.reshape(-1, 3, 3)[:count] = F[batch]
            self._rate.x.array.reshape(-1, 3, 3)[:count] = rate[batch]
            kernel.eval(self.domain, self._cells[:count], found[batch])
        by_scalar = found.reshape(len(F), kernel.value_size // 19, 19)
        tensors = by_scalar[..., 1:].reshape(*by_scalar.shape[:2], 2, 3, 3)
        return Derivatives(by_scalar[..., 0], tensors[:, :, 0], tensors[:, :, 1])

    def _derivatives(self, scalar: Expr) -> list[Expr]:
        """Return the scalar, the nine components of its gradient, and those of that one's rate."""
        gradient = ufl.diff(scalar, self.F)
        components = [gradient[ij] for ij in np.ndindex(3, 3)]
        if not scalar.ufl_operands:
            return [scalar, *components, *components]
        rate = ufl.derivative(gradient, self._F, self._rate)
        return [scalar, *components, *(rate[ij] for ij in np.ndindex(3, 3))]


@cache
def slots() -> Slots:
    return Slots()


def structure_of(scalars: Sequence[Expr]) -> tuple[Hashable, ...]:
    """Return a list of the nodes, which is equal for expressions that were written alike.

    UFL's own equality will not do, as it tells apart the indices of sums and the labels of
    variables. Each terminal but those is in the list as itself.
    """
    nodes: list[Hashable] = []
    places: dict[int, int] = {}
    dummies: dict[Hashable, int] = {}

    def dummy(name: Hashable) -> int:
        return dummies.setdefault(name, len(dummies))

    def index(i: Any) -> int:
        return -1 - int(i) if isinstance(i, FixedIndex) else dummy(i.count())

    def place(x: Expr) -> int:
        if id(x) not in places:
            node: Hashable = x
            if x.ufl_operands:
                node = (type(x), *map(place, x.ufl_operands))
            elif isinstance(x, MultiIndex):
                node = (MultiIndex, *map(index, x))
            elif isinstance(x, Label):
                node = (Label, dummy(x))
            elif isinstance(x, Zero):
                node = (Zero, x.ufl_shape, x.ufl_index_dimensions, *map(dummy, x.ufl_free_indices))
            places[id(x)] = len(nodes)
            nodes.append(node)
        return places[id(x)]

    roots = tuple(map(place, scalars))
    return (*nodes, roots)

"""What a step of Newton's method adds to strain and stress beyond its own linear prediction.

A step along the tangent stretches a rotating fibre to second order. That makes a false stress,
and so a false geometric stiffness. The tangent takes the predicted stress instead, as if the stress
at each quadrature point were an unknown (Magisano, Leonetti and Garcea, 2017). The residual, and so
the answer, is unchanged.
"""

from functools import cached_property

from tiel.runtime.jit import compile_expression

import basix.ufl
import numpy as np
import ufl
from dolfinx import fem
from ufl.core.expr import Expr


class Drift:
    """The drift of some quantities in some cells, as a quadrature `function`. Collective."""

    def __init__(
        self, quantities: list[Expr], dx: ufl.Measure, cells: np.ndarray, domain: ufl.Mesh
    ) -> None:
        self._quantities = ufl.as_vector(quantities)
        self._cells = cells
        element = basix.ufl.quadrature_element(
            domain.basix_cell(), (len(quantities),), degree=dx.metadata()["quadrature_degree"]
        )
        self.function = fem.Function(fem.functionspace(domain, element))

    def measure(self) -> np.ndarray:
        """Return the present values of the quantities, by cell and quadrature point."""
        return np.asarray(self._expression.eval(self.function.function_space.mesh, self._cells))

    def take(self, drift: np.ndarray | float) -> None:
        """Store this drift in the function."""
        dofmap = self.function.function_space.dofmap
        self.function.x.array.reshape(-1, dofmap.bs)[dofmap.list[self._cells]] = drift

    @cached_property
    def _expression(self) -> fem.Expression:
        space = self.function.function_space
        return compile_expression(
            space.mesh.comm, self._quantities, space.element.interpolation_points
        )

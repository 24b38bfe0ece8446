"""The strain that a step of Newton's method adds beyond its own linear prediction.

A step along the tangent stretches a turning fibre to second order. The modulus that the
displacement keeps would make a false stress of that, and so a false geometric stiffness. The
tangent takes the predicted stress instead, as if the stress at each quadrature point were an
unknown (Magisano, Leonetti and Garcea, 2017). The residual, and so the answer, is unchanged.
"""

from collections.abc import Mapping
from functools import cached_property

from tiel.formulations.terms import Term
from tiel.runtime.jit import compile_expression

import basix.ufl
import numpy as np
import ufl
from dolfinx import fem, mesh


class Drift:
    """For each term, a function at the points of its rule. Collective."""

    def __init__(self, rules: Mapping[Term, ufl.Measure], domain: mesh.Mesh) -> None:
        self._domain, self.of = domain, dict[Term, fem.Function]()
        self._groups: dict[object, list[Term]] = {}
        for term, dx in rules.items():
            degree = dx.metadata()["quadrature_degree"]
            element = basix.ufl.quadrature_element(domain.basix_cell(), degree=degree)
            self.of[term] = fem.Function(fem.functionspace(domain, element))
            self._groups.setdefault((term.part, degree), []).append(term)

    def strains(self) -> dict[Term, np.ndarray]:
        """As they now are, by cell and point."""
        found: dict[Term, np.ndarray] = {}
        for terms, expression in zip(self._groups.values(), self._expressions, strict=True):
            values = expression.eval(self._domain, terms[0].part.cells)
            found |= dict(zip(terms, np.moveaxis(values, -1, 0), strict=True))
        return found

    def take(self, *strains: Mapping[Term, np.ndarray]) -> None:
        """Those at the start, the middle and the end of the last step. Or none, to have none."""
        for term, function in self.of.items():
            start, middle, end = (x[term] for x in strains) if strains else (0, 0, 0)
            points = function.function_space.dofmap.list[term.part.cells]
            function.x.array[points] = np.nan_to_num(
                2 * (start - 2 * middle + end), posinf=0, neginf=0
            )

    @cached_property
    def _expressions(self) -> list[fem.Expression]:
        return [
            compile_expression(
                self._domain.comm,
                ufl.as_vector([term.stiff.strain for term in terms]),
                self.of[terms[0]].function_space.element.interpolation_points,
            )
            for terms in self._groups.values()
        ]

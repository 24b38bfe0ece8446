"""Strain and stress as each cell has them, with no smoothing."""

from collections.abc import Sequence

from tiel.formulations import Solid
from tiel.problem import Problem
from tiel.results.accuracy import in_batches
from tiel.results.readings import Reading
from tiel.results.recovery import Recovery
from tiel.runtime.jit import compile_expression

import basix.ufl
import numpy as np
from dolfinx import fem


class ElementStress(Recovery):
    """Those of the solid's present state, as a discontinuous `function`. Collective."""

    def _find(self, readings: Sequence[Reading], solid: Solid, problem: Problem) -> None:
        body = solid.composition.body
        parts = list(map(self._components, readings))
        # Nodes inside the cell keep clear of the axis of a ring, and of a corner that folds over.
        variant = basix.LagrangeVariant["gl_centroid" if body.is_simplex else "gl_warped"]
        degree = solid.degree - body.is_simplex
        element = basix.ufl.element("DG", body.cell_type, degree, variant, shape=parts[0].ufl_shape)
        space = fem.functionspace(body.domain, element)
        self.function = fem.Function(space)
        by_node = self.function.x.array.reshape(-1, space.dofmap.bs)
        for components, part in zip(parts, solid.parts, strict=True):
            table = compile_expression(body.comm, components, space.element.interpolation_points)
            for batch in in_batches(len(part.cells)):
                nodes = space.dofmap.list[part.cells[batch]]
                values = table.eval(body.domain, part.cells[batch])
                by_node[nodes] = np.reshape(values, (*nodes.shape, space.dofmap.bs))

"""Dirichlet conditions and multi-point constraints (MPCs), as one sparse map u = P û + g."""

from dataclasses import dataclass

from tiel.solvers.matrices import Blocks, diagonal_matrix, times, triple_product

import numpy as np
from petsc4py import PETSc


@dataclass(frozen=True)
class ConstraintMap:
    """The map u = P û + g from the free degrees of freedom to the whole displacement.

    bound: a mask of the constrained degrees of freedom. They keep their places in û, as zeros, so
        that the matrices keep their nodal blocks.
    offset: g, which is zero at the free degrees of freedom.
    links: P − I. Its row for a bound degree of freedom holds the weights of the free ones that it
        follows. It is None if there are only Dirichlet conditions, and the map then costs nothing.
    curvature: the stiffness that is added where P is the tangent of a nonlinear constraint.

    Arrays hold the degrees of freedom that this rank owns. Methods are collective.
    """

    bound: np.ndarray
    offset: np.ndarray
    links: PETSc.Mat | None = None
    curvature: PETSc.Mat | None = None

    @property
    def fixed(self) -> np.ndarray:
        """A mask of the bound degrees of freedom that follow no others."""
        if self.links is None:
            return self.bound
        return self.bound & (np.diff(self.links.getValuesCSR()[0]) == 0)

    def expand(self, free: np.ndarray) -> np.ndarray:
        """Return P û + g."""
        return free + self.offset + (0 if self.links is None else times(self.links, free))

    def restrict(self, forces: np.ndarray) -> np.ndarray:
        """Return Pᵀ f."""
        if self.links is None:
            return forces
        return forces + times(self.links, forces, transposed=True)

    def reduce(self, blocks: Blocks) -> Blocks:
        """Return Pᵀ K P, where the displacement is the first field of the blocks K."""
        if self.links is None:
            return blocks
        P = diagonal_matrix(
            np.ones(len(self.bound)), blocks[0, 0].block_size, self.links.comm.tompi4py()
        )
        P.axpy(1, self.links)
        reduced = {}
        for (i, j), block in blocks.items():
            if i == j == 0:
                block = block.convert("aij", PETSc.Mat())
                if self.curvature is not None:
                    block.axpy(1, self.curvature, PETSc.Mat.Structure.DIFFERENT_NONZERO_PATTERN)
                block = triple_product(block, P)
                block.setOption(PETSc.Mat.Option.KEEP_NONZERO_PATTERN, True)
            elif j == 0:
                block = block.matMult(P)
            elif i == 0:
                block = P.transposeMatMult(block)
            reduced[i, j] = block
        return reduced

    def forces(self, imbalance: np.ndarray) -> np.ndarray:
        """Return the nodal forces that the constraints exert, given K u − f on the bound rows."""
        on_bound = np.where(self.bound, imbalance, 0)
        return 2 * on_bound - self.restrict(on_bound)

"""Every constraint on the displacement, as one sparse map u = P û + g."""

from dataclasses import dataclass

from tiel.solvers.matrices import Blocks, sandwiched, times

import numpy as np
from petsc4py import PETSc


@dataclass(frozen=True)
class ConstraintMap:
    """Arrays cover this rank's own displacements. Methods are collective.

    A free unknown is itself, and a `bound` one is its `offset` plus its row of `links` times the
    free ones. So P = I + links. The bound unknowns keep their places in û, as zeros, so that the
    matrices keep their blocks by node. Without links, P only drops unknowns, and costs nothing.
    Where P is the tangent of a curved map, its `curvature` adds to the stiffness.
    """

    bound: np.ndarray
    offset: np.ndarray  # g, which is zero where the unknown is free
    links: PETSc.Mat | None = None
    curvature: PETSc.Mat | None = None

    @property
    def fixed(self) -> np.ndarray:
        """The bound unknowns that follow no others."""
        if self.links is None:
            return self.bound
        return self.bound & (np.diff(self.links.getValuesCSR()[0]) == 0)

    def expand(self, free: np.ndarray) -> np.ndarray:
        """P û + g."""
        return free + self.offset + (0 if self.links is None else times(self.links, free))

    def restrict(self, forces: np.ndarray) -> np.ndarray:
        """Pᵀ f."""
        if self.links is None:
            return forces
        return forces + times(self.links, forces, transposed=True)

    def reduce(self, blocks: Blocks) -> Blocks:
        """Pᵀ K P, where the displacement is the first field."""
        if self.links is None:
            return blocks
        own, (first, _) = len(self.bound), self.links.owner_range
        rows = np.arange(own + 1, dtype=PETSc.IntType)
        P = PETSc.Mat().createAIJ(
            [(own, None)] * 2,
            bsize=blocks[0, 0].block_size,
            csr=(rows, first + rows[:-1], np.ones(own)),
            comm=self.links.comm,
        )
        P.axpy(1, self.links)
        reduced = {}
        for (i, j), block in blocks.items():
            if i == j == 0:
                block = block.convert("aij", PETSc.Mat())
                if self.curvature is not None:
                    block.axpy(1, self.curvature, PETSc.Mat.Structure.DIFFERENT_NONZERO_PATTERN)
                block = sandwiched(block, P)
                block.setOption(PETSc.Mat.Option.KEEP_NONZERO_PATTERN, True)
            elif 0 in (i, j):
                block = block.matMult(P) if j == 0 else P.transposeMatMult(block)
            reduced[i, j] = block
        return reduced

    def forces(self, imbalance: np.ndarray) -> np.ndarray:
        """What the constraints exert on each unknown, given K u − f on the bound ones."""
        on_bound = np.where(self.bound, imbalance, 0)
        return 2 * on_bound - self.restrict(on_bound)

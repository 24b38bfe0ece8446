"""An approximate inverse of the Schur complement S = C + B A⁻¹ Bᵀ, from multigrid's own parts.

The two levels of multigrid give A⁻¹ ≈ D⁻¹ + P Ac⁻¹ Pᵀ, where D is the block diagonal of A by lines
and Ac is the coarse matrix. With that, −S⁻¹ is the lower right block of the inverse of

    [ Ac     Pᵀ Bᵀ          ]
    [ B P    −C − B D⁻¹ Bᵀ  ].

This assumes nothing of the mechanics, so it holds in any laminate, and between any stiff faces.
"""

from collections.abc import Sequence

from tiel.solvers.block_system import BlockSystem
from tiel.solvers.matrices import merged
from tiel.solvers.multigrid import Multigrid
from tiel.solvers.mumps import Factorisation
from tiel.solvers.options import PREFIX

import numpy as np
from petsc4py import PETSc


class TwoLevelSchur:
    """Applies S⁻¹ by a factorisation of that matrix. Collective."""

    def __init__(self, system: BlockSystem, multigrid: Multigrid) -> None:
        self._system = system
        self._multigrid = multigrid
        self._factor = Factorisation(f"{PREFIX}multiplier_", system.comm)

    def prepare(self) -> None:
        system = self._system
        multigrid = self._multigrid
        Bt = merged({(0, j - 1): x for (i, j), x in system.blocks.items() if i == 0 < j})
        C = merged({(i - 1, j - 1): x for (i, j), x in system.blocks.items() if i > 0 < j})
        local = multigrid.smoother.schur_product(Bt)
        local.scale(-1)
        local.axpy(1, C)
        coupling = multigrid.prolongation.transposeMatMult(Bt)
        coarse = multigrid.coarse.copy()
        scale = coarse.getDiagonal()
        scale.array[:] = abs(scale.array) ** -0.5
        coarse.diagonalScale(scale, scale)
        coupling.diagonalScale(scale)
        blocks = {
            (0, 0): coarse,
            (0, 1): coupling,
            (1, 0): coupling.transpose(PETSc.Mat()),
            (1, 1): local,
        }
        self._factor.factorise(merged(blocks), symmetric=True)

    def apply(self, residuals: Sequence[np.ndarray]) -> list[np.ndarray]:
        """Return S⁻¹ r, with an array for each multiplier."""
        system = self._system
        coarse_size = self._multigrid.coarse.local_size[0]
        b = np.concatenate([np.zeros(coarse_size), *residuals])
        x = np.zeros_like(b)
        self._factor.apply(system.vector(b), system.vector(x))
        return np.split(-x[coarse_size:], np.cumsum([len(r) for r in residuals])[:-1])

"""A solution as work-conjugate stresses and strains, from which its error is estimated."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass

from tiel.mechanics import Medium

import numpy as np
from ufl.core.expr import Expr


@dataclass(frozen=True)
class Work:
    """The stresses and strains in some `cells` of this rank, ghosts included.

    pairs: scalars that are smooth wherever the true answer is. Their products add up to twice the
    energy. A stiff term has its own, so that a curved fibre cannot leak it into the soft ones.
    stress: the total stress, 3 × 3, per unit of reference area.
    resistance: for a direction n, the acoustic tensor ℂ_ijkl n_j n_l that the displacement keeps.
    F: the deformation gradient, at large strain only.
    """

    cells: np.ndarray
    pairs: Sequence[tuple[Expr, Expr]]
    stress: Expr
    resistance: Callable[[Expr], Expr]
    F: Expr | None = None


def by_component(stress: Expr, strain: Expr, m: Medium) -> list[tuple[Expr, Expr]]:
    """Return the pairs of components whose products add up to stress : strain."""
    shears = [(0, 1), (1, 2), (0, 2)][: 1 if m.components == 2 else 3]
    normal = [(stress[i, i], strain[i, i]) for i in range(3)]
    return normal + [(2 * stress[ij], strain[ij]) for ij in shears]

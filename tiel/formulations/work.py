"""An answer as stresses and the strains that they work on, from which its error is judged."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass

from tiel.mechanics import Medium

import numpy as np
from ufl.core.expr import Expr


@dataclass(frozen=True)
class Work:
    """In some `cells` of this rank, ghosts included.

    pairs: scalars that are smooth wherever the true answer is. Their products add up to twice the
    energy. A stiff term has its own, so that a turning fibre cannot leak it into the soft ones.
    stress: the whole, 3 × 3, per unit of the area at rest.
    resistance: from a direction n, the stiffness ℂ_ijkl n_j n_l that the displacement keeps.
    F: only at large strain.
    """

    cells: np.ndarray
    pairs: Sequence[tuple[Expr, Expr]]
    stress: Expr
    resistance: Callable[[Expr], Expr]
    F: Expr | None = None


def by_component(stress: Expr, strain: Expr, m: Medium) -> list[tuple[Expr, Expr]]:
    """Of two symmetric tensors."""
    shears = [(0, 1), (1, 2), (0, 2)][: 1 if m.components == 2 else 3]
    normal = [(stress[i, i], strain[i, i]) for i in range(3)]
    return normal + [(2 * stress[ij], strain[ij]) for ij in shears]

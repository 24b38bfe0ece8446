"""What the solvers are told of the mechanics."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np
import ufl
from dolfinx import fem


@dataclass(frozen=True)
class MultiplierModel:
    """For an approximate Schur complement. All multipliers share one space."""

    mass: ufl.Form
    laplacian: ufl.Form | None  # None if all are pressures
    shear_volumes: ufl.Form  # μ against the constants of the cells
    kept: Sequence[fem.Function]  # k, the modulus that stays on the displacement, by cell
    spreads: Callable[[], list[float]]  # of each multiplier, the most that its modulus is over k
    contrast: Callable[[], float]  # the greatest k/μ that a later pass has asked for, or 0


@dataclass(frozen=True)
class Hints:
    """is_tangent: it may be indefinite. displacement: of the points, if they have moved far."""

    rigid_motions: Callable[[np.ndarray], np.ndarray]  # at points, by point, component and motion
    multiplier_model: Callable[[], MultiplierModel | None]
    shear: Callable[[], np.ndarray]  # the modulus of each cell
    suits_multigrid: bool
    is_tangent: bool = False
    displacement: Callable[[], np.ndarray] | None = None

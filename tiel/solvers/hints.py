"""What the solvers are told of the mechanics."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np
import ufl
from dolfinx import fem


@dataclass(frozen=True)
class MultiplierModel:
    """The data for an approximate Schur complement of the multipliers, which share one space.

    mass, laplacian: forms on that space. The Laplacian is None if all multipliers are pressures.
    shear_volumes: the linear form ∫ μ q dx, for a test function q that is constant in each cell.
    kept: it gives, for each multiplier, the modulus k that stays on the displacement, by cell.
    spreads: gives, for each multiplier, the greatest ratio of its whole modulus to k.
    contrast: gives the greatest k/μ if k has been raised after a first solve, and 0 otherwise.
    """

    mass: ufl.Form
    laplacian: ufl.Form | None
    shear_volumes: ufl.Form
    kept: Callable[[], Sequence[fem.Function]]
    spreads: Callable[[], list[float]]
    contrast: Callable[[], float]


@dataclass(frozen=True)
class Hints:
    """What a solver needs to know beyond the matrix.

    rigid_motions: gives the rigid-body modes at points, by point, component and mode.
    shear: gives the shear modulus of each cell.
    is_tangent: whether the matrix is a tangent stiffness, which may be indefinite.
    displacement: gives that of the nodes, if they have moved far.
    """

    rigid_motions: Callable[[np.ndarray], np.ndarray]
    multiplier_model: Callable[[], MultiplierModel | None]
    shear: Callable[[], np.ndarray]
    suits_multigrid: bool
    is_tangent: bool = False
    displacement: Callable[[], np.ndarray] | None = None

"""A problem and a formulation on a mesh, assembled."""

from tiel.discrete.cell import Cell
from tiel.discrete.discretisation import Discretisation
from tiel.discrete.equilibrium import Equilibrium, Saved
from tiel.discrete.foundation import Foundation
from tiel.discrete.limits import ExactLimits
from tiel.discrete.loads import nodal_forces
from tiel.discrete.nonlinear_limits import NonlinearLimits
from tiel.discrete.perturbation import (
    geometric_stiffness,
    mass_matrix,
    spin_softening,
    work_of_a_stress,
)

__all__ = [
    "Cell",
    "Discretisation",
    "Equilibrium",
    "ExactLimits",
    "Foundation",
    "NonlinearLimits",
    "Saved",
    "geometric_stiffness",
    "mass_matrix",
    "nodal_forces",
    "spin_softening",
    "work_of_a_stress",
]

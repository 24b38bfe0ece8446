"""A problem and a formulation on a mesh, assembled."""

from tiel.system.cell import Cell
from tiel.system.discretisation import Discretisation
from tiel.system.equilibrium import Equilibrium, Saved
from tiel.system.foundation import Foundation
from tiel.system.limits import ExactLimits
from tiel.system.loads import nodal_forces
from tiel.system.nonlinear_limits import NonlinearLimits
from tiel.system.perturbation import (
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

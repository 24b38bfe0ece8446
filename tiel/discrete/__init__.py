"""A problem and a formulation on a mesh, assembled."""

from tiel.discrete.discretisation import Discretisation
from tiel.discrete.equilibrium import Equilibrium, Saved
from tiel.discrete.foundation import Foundation
from tiel.discrete.limits import ExactLimits
from tiel.discrete.loads import nodal_forces
from tiel.discrete.nonlinear_limits import NonlinearLimits

__all__ = [
    "Discretisation",
    "Equilibrium",
    "ExactLimits",
    "Foundation",
    "NonlinearLimits",
    "Saved",
    "nodal_forces",
]

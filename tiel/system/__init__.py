"""A problem's equations: its fields, its terms and its constraints."""

from tiel.system.cell import Cell
from tiel.system.change import Change
from tiel.system.equilibrium import Checkpoint, Equilibrium
from tiel.system.harmonics import Harmonic, Harmonics, Stiffness
from tiel.system.limits import ExactLimits
from tiel.system.linear import LinearEquations
from tiel.system.neighbours import LinearNeighbour, Neighbour, are_alike
from tiel.system.perturbation import (
    Stressed,
    added_by_sheets,
    added_stiffness,
    even_mass_matrix,
    follower_stiffness,
    geometric_energy,
    geometric_form,
    geometric_stiffness,
    geometric_work,
    mass_form,
    mass_matrix,
)
from tiel.system.system import System
from tiel.system.terms import InitialStress, LoadTerm, load_term, measure_on

__all__ = [
    "Cell",
    "Change",
    "Checkpoint",
    "Equilibrium",
    "ExactLimits",
    "Harmonic",
    "Harmonics",
    "InitialStress",
    "LinearEquations",
    "LinearNeighbour",
    "LoadTerm",
    "Neighbour",
    "Stiffness",
    "Stressed",
    "System",
    "added_by_sheets",
    "added_stiffness",
    "are_alike",
    "even_mass_matrix",
    "follower_stiffness",
    "geometric_energy",
    "geometric_form",
    "geometric_stiffness",
    "geometric_work",
    "load_term",
    "mass_form",
    "mass_matrix",
    "measure_on",
]

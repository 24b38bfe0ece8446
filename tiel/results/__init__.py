"""Reading an answer: its totals, its stresses, and its values at points."""

from tiel.results.making import after, snapshot_of, solution_of
from tiel.results.probes import locate_probe
from tiel.results.readings import carried_along, of_a_potential
from tiel.results.solution import Solution, readout_of

__all__ = [
    "Solution",
    "after",
    "carried_along",
    "locate_probe",
    "of_a_potential",
    "readout_of",
    "snapshot_of",
    "solution_of",
]

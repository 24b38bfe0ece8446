"""Reading an answer: its totals, its stresses, and its values at points."""

from tiel.results.advice import SPREAD, advice_on, percent, worst_place
from tiel.results.making import after, refined_from, snapshot_of, solution_of
from tiel.results.probes import locate_probe
from tiel.results.readings import carried_along, of_a_potential
from tiel.results.solution import Solution, readout_of

__all__ = [
    "SPREAD",
    "Solution",
    "advice_on",
    "after",
    "carried_along",
    "locate_probe",
    "of_a_potential",
    "percent",
    "readout_of",
    "refined_from",
    "snapshot_of",
    "solution_of",
    "worst_place",
]

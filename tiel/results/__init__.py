"""Reading an answer: its totals, its stresses, and its values at points."""

from tiel.results.making import after, snapshot_of, solution_of
from tiel.results.probes import locate_probe
from tiel.results.solution import Solution, readout_of

__all__ = ["Solution", "after", "locate_probe", "readout_of", "snapshot_of", "solution_of"]

"""Post-processing: the totals, stresses, probe values and failure of a solution, and advice."""

from tiel.results.advice import POINT_LOAD_REMEDY, advice_on, all_advice_on, worst_place
from tiel.results.categories import categories_of
from tiel.results.extremes import peaks_of
from tiel.results.findings import shape_titles, unit_cell_rows
from tiel.results.grid import Piece, gather_grid, piece_of
from tiel.results.lines import check_ends
from tiel.results.making import after, in_proportion, refined_from, snapshot_of, solution_of
from tiel.results.overview import (
    force_size_of,
    is_at_rest,
    moment_in_words,
    overview,
    percent,
    state_rows,
)
from tiel.results.postprocessor import PostProcessor
from tiel.results.probes import locate_probe, read_nodes, read_reference
from tiel.results.readings import carried_along, of_a_potential
from tiel.results.shapes import beside, shape_of, shapes_about
from tiel.results.solution import Solution, findings_of, forces_of, postprocessor_of, totals_of

__all__ = [
    "POINT_LOAD_REMEDY",
    "Piece",
    "PostProcessor",
    "Solution",
    "advice_on",
    "after",
    "all_advice_on",
    "beside",
    "carried_along",
    "categories_of",
    "check_ends",
    "findings_of",
    "force_size_of",
    "forces_of",
    "gather_grid",
    "in_proportion",
    "is_at_rest",
    "locate_probe",
    "moment_in_words",
    "of_a_potential",
    "overview",
    "peaks_of",
    "percent",
    "piece_of",
    "postprocessor_of",
    "read_nodes",
    "read_reference",
    "refined_from",
    "shape_of",
    "shape_titles",
    "shapes_about",
    "snapshot_of",
    "solution_of",
    "state_rows",
    "totals_of",
    "unit_cell_rows",
    "worst_place",
]

"""Post-processing: the totals, stresses, probe values and failure of a solution, and advice."""

from tiel.results.advice import (
    POINT_LOAD_REMEDY,
    advice_on,
    all_advice_on,
    error_of_locking,
    worst_place,
)
from tiel.results.categories import categories_of
from tiel.results.error_bars import USUAL_MODE_COUNT, Bar, Comparison, check_quantities
from tiel.results.extremes import peaks_of
from tiel.results.findings import shape_titles, unit_cell_rows
from tiel.results.grid import Piece, gather_grid, piece_of
from tiel.results.lines import check_ends
from tiel.results.making import (
    SolutionMaker,
    extrapolated,
    in_proportion,
    with_findings,
    with_history,
    with_refinement,
)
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
from tiel.results.readings import carried_along, readings_of
from tiel.results.rounding import with_bar
from tiel.results.solution import (
    BucklingSolution,
    CellSolution,
    ModalSolution,
    Solution,
    cubic_of,
    findings_of,
    forces_of,
    postprocessor_of,
    reported_by,
    totals_of,
    with_cubic,
    with_details,
)

__all__ = [
    "POINT_LOAD_REMEDY",
    "USUAL_MODE_COUNT",
    "Bar",
    "BucklingSolution",
    "CellSolution",
    "Comparison",
    "ModalSolution",
    "Piece",
    "PostProcessor",
    "Solution",
    "SolutionMaker",
    "advice_on",
    "all_advice_on",
    "carried_along",
    "categories_of",
    "check_ends",
    "check_quantities",
    "cubic_of",
    "error_of_locking",
    "extrapolated",
    "findings_of",
    "force_size_of",
    "forces_of",
    "gather_grid",
    "in_proportion",
    "is_at_rest",
    "locate_probe",
    "moment_in_words",
    "overview",
    "peaks_of",
    "percent",
    "piece_of",
    "postprocessor_of",
    "read_nodes",
    "read_reference",
    "readings_of",
    "reported_by",
    "shape_titles",
    "state_rows",
    "totals_of",
    "unit_cell_rows",
    "with_bar",
    "with_cubic",
    "with_details",
    "with_findings",
    "with_history",
    "with_refinement",
    "worst_place",
]

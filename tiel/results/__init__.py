"""Post-processing: the totals, stresses, probe values and failure of a solution, and advice."""

from tiel.results.advice import (
    POINT_LOAD_REMEDY,
    advice_on,
    all_advice_on,
    error_of_locking,
    worst_place,
)
from tiel.results.categories import categories_of
from tiel.results.crack_findings import cracks_need_the_loads_alone, warnings_on_cracks
from tiel.results.cracks import check_cracks, numbers_of_cracks
from tiel.results.criteria import ply_quantity
from tiel.results.error_bars import (
    SAFETY_FACTOR,
    USUAL_MODE_COUNT,
    Bar,
    Comparison,
    check_quantities,
    numbers_of_contact,
)
from tiel.results.extremes import peaks_of
from tiel.results.failure_rows import mode_in_words, rule_in_words
from tiel.results.fibre_paths import fibre_paths
from tiel.results.findings import (
    CRITICAL_KINDS,
    course_rows,
    eigenvalues_of,
    least_by_waves,
    moment_of,
    shape_titles,
    timing_of,
    title_of_the_estimate,
    unit_cell_rows,
)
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
    energy_norm_in_words,
    force_size_of,
    is_at_rest,
    moment_in_words,
    overview,
    quantity_in_words,
    reaction_in_words,
    state_rows,
    wanted_rows,
)
from tiel.results.postprocessor import PostProcessor
from tiel.results.probe_rows import (
    MOST_PROBES_IN_BRIEF,
    columns_of_reading,
    describe_probe,
    displacement_of,
    probes_to_show,
    stress_noise,
    stress_of,
)
from tiel.results.probes import (
    columns_of,
    locate_probe,
    read_at,
    read_nodes,
    read_probes,
    read_reference,
)
from tiel.results.quantities import utilisation_in
from tiel.results.readings import carried_along, readings_of
from tiel.results.recovery import Recovery
from tiel.results.rounding import with_bar
from tiel.results.solution import (
    BucklingSolution,
    CellSolution,
    ModalSolution,
    Solution,
    cubic_of,
    findings_of,
    forces_of,
    peak_of,
    postprocessor_of,
    reported_by,
    steps_of,
    totals_of,
    with_cubic,
    with_details,
)
from tiel.results.steps import Steps
from tiel.results.stored import STATE_FILE, arrays_of, read_state, snapshot_from, write_state
from tiel.results.tensions import numbers_of_sheets, tensions_of
from tiel.results.tools import level_set, tool_entries
from tiel.results.values import value_of, values_by_name
from tiel.results.waves import (
    WavyBucklingSolution,
    WavyModalSolution,
    with_bars_by_waves,
    with_its_waves,
)
from tiel.results.wording import Number, Numbers, percent

__all__ = [
    "CRITICAL_KINDS",
    "MOST_PROBES_IN_BRIEF",
    "POINT_LOAD_REMEDY",
    "SAFETY_FACTOR",
    "STATE_FILE",
    "USUAL_MODE_COUNT",
    "Bar",
    "BucklingSolution",
    "CellSolution",
    "Comparison",
    "ModalSolution",
    "Number",
    "Numbers",
    "Piece",
    "PostProcessor",
    "Recovery",
    "Solution",
    "SolutionMaker",
    "Steps",
    "WavyBucklingSolution",
    "WavyModalSolution",
    "advice_on",
    "all_advice_on",
    "arrays_of",
    "carried_along",
    "categories_of",
    "check_cracks",
    "check_ends",
    "check_quantities",
    "columns_of",
    "columns_of_reading",
    "course_rows",
    "cracks_need_the_loads_alone",
    "cubic_of",
    "describe_probe",
    "displacement_of",
    "eigenvalues_of",
    "energy_norm_in_words",
    "error_of_locking",
    "extrapolated",
    "fibre_paths",
    "findings_of",
    "force_size_of",
    "forces_of",
    "gather_grid",
    "in_proportion",
    "is_at_rest",
    "least_by_waves",
    "level_set",
    "locate_probe",
    "mode_in_words",
    "moment_in_words",
    "moment_of",
    "numbers_of_contact",
    "numbers_of_cracks",
    "numbers_of_sheets",
    "overview",
    "peak_of",
    "peaks_of",
    "percent",
    "piece_of",
    "ply_quantity",
    "postprocessor_of",
    "probes_to_show",
    "quantity_in_words",
    "reaction_in_words",
    "read_at",
    "read_nodes",
    "read_probes",
    "read_reference",
    "read_state",
    "readings_of",
    "reported_by",
    "rule_in_words",
    "shape_titles",
    "snapshot_from",
    "state_rows",
    "steps_of",
    "stress_noise",
    "stress_of",
    "tensions_of",
    "timing_of",
    "title_of_the_estimate",
    "tool_entries",
    "totals_of",
    "unit_cell_rows",
    "utilisation_in",
    "value_of",
    "values_by_name",
    "wanted_rows",
    "warnings_on_cracks",
    "with_bar",
    "with_bars_by_waves",
    "with_cubic",
    "with_details",
    "with_findings",
    "with_history",
    "with_its_waves",
    "with_refinement",
    "worst_place",
    "write_state",
]

"""One file for each kind of question."""

from tiel.analyses.buckling import check_buckling
from tiel.analyses.checkpoints import remove_checkpoints
from tiel.analyses.choice import (
    MOST_MODES,
    MOST_STEPS,
    check_analysis,
    check_error_bars,
    check_refinement,
    solve,
)
from tiel.analyses.imperfection import checked_imperfection
from tiel.analyses.nonlinear import NonlinearStatic
from tiel.analyses.static import LinearStatic
from tiel.analyses.timing import check_path, checked_schedule
from tiel.analyses.transfer import carried_onto_plies
from tiel.analyses.until import checked_until
from tiel.analyses.waves import checked_waves

__all__ = [
    "MOST_MODES",
    "MOST_STEPS",
    "LinearStatic",
    "NonlinearStatic",
    "carried_onto_plies",
    "check_analysis",
    "check_buckling",
    "check_error_bars",
    "check_path",
    "check_refinement",
    "checked_imperfection",
    "checked_schedule",
    "checked_until",
    "checked_waves",
    "remove_checkpoints",
    "solve",
]

"""One file for each kind of question."""

from tiel.analyses.choice import (
    MOST_STEPS,
    check_analysis,
    check_error_bars,
    check_refinement,
    solve,
)
from tiel.analyses.nonlinear import NonlinearStatic
from tiel.analyses.static import LinearStatic
from tiel.analyses.timing import checked_schedule

__all__ = [
    "MOST_STEPS",
    "LinearStatic",
    "NonlinearStatic",
    "check_analysis",
    "check_error_bars",
    "check_refinement",
    "checked_schedule",
    "solve",
]

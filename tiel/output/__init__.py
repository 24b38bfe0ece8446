"""Result files, pictures and the report."""

from tiel.output.alone import write_alone, write_unfinished
from tiel.output.earlier import PARTIAL
from tiel.output.fibre_plot import fibres_of
from tiel.output.fitting import fit_as_text, outcome_of_fit
from tiel.output.optimum import optimum_as_text, outcome_of_optimum
from tiel.output.outcome import Outcome
from tiel.output.results import write_case, write_results
from tiel.output.steps import MANY_STEPS
from tiel.output.sweep import outcome_of_sweep, row_of_sweep, sweep_as_text
from tiel.output.terminal import as_text

__all__ = [
    "MANY_STEPS",
    "PARTIAL",
    "Outcome",
    "as_text",
    "fibres_of",
    "fit_as_text",
    "optimum_as_text",
    "outcome_of_fit",
    "outcome_of_optimum",
    "outcome_of_sweep",
    "row_of_sweep",
    "sweep_as_text",
    "write_alone",
    "write_case",
    "write_results",
    "write_unfinished",
]

"""Result files, pictures and the report."""

from tiel.output.earlier import PARTIAL
from tiel.output.outcome import Outcome
from tiel.output.results import write_case, write_results
from tiel.output.steps import MANY_STEPS
from tiel.output.terminal import as_text

__all__ = [
    "MANY_STEPS",
    "PARTIAL",
    "Outcome",
    "as_text",
    "write_case",
    "write_results",
]

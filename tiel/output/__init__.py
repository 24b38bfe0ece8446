"""Result files, pictures and the report."""

from tiel.output.results import remove_results, write_results
from tiel.output.summary import as_text

__all__ = ["as_text", "remove_results", "write_results"]

"""Result files and pictures."""

from tiel.output.grid import Grid, gather_grid
from tiel.output.results import remove_results, write_results
from tiel.output.summary import as_text

__all__ = ["Grid", "as_text", "gather_grid", "remove_results", "write_results"]

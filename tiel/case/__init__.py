"""Case files and decks: a problem, its probes and how to solve it."""

from tiel.case.case import Case
from tiel.case.opening import is_a_deck, open_case, read_case
from tiel.case.reading import read_sections

__all__ = ["Case", "is_a_deck", "open_case", "read_case", "read_sections"]

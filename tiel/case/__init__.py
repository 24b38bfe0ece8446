"""Case files and decks: a problem, its probes and how to solve it."""

from tiel.case.case import Case
from tiel.case.fitting import FitCase, read_fit
from tiel.case.opening import is_a_deck, open_case, read_case
from tiel.case.optimising import OptimiseCase, read_optimise
from tiel.case.parametric import read_mesh_of, read_parametric, read_sections, words_used_in
from tiel.case.substitution import with_values

__all__ = [
    "Case",
    "FitCase",
    "OptimiseCase",
    "is_a_deck",
    "open_case",
    "read_case",
    "read_fit",
    "read_mesh_of",
    "read_optimise",
    "read_parametric",
    "read_sections",
    "with_values",
    "words_used_in",
]

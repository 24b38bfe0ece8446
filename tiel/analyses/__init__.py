"""One file for each kind of question."""

from tiel.analyses.choice import MOST_STEPS, solve
from tiel.analyses.static import LinearStatic

__all__ = ["MOST_STEPS", "LinearStatic", "solve"]

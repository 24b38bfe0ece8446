"""One file for each kind of question."""

from tiel.analyses.choice import solve
from tiel.analyses.static import LinearStatic

__all__ = ["LinearStatic", "solve"]

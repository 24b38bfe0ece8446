"""Finding the best parameters. `optimising.py` names the steps in order."""

from tiel.analyses.optimising.optimising import Optimum, optimise

__all__ = ["Optimum", "optimise"]

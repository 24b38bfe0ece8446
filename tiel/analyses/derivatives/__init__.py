"""Problems with parameters, and the derivatives of their answers by those."""

from tiel.analyses.derivatives.jacobian import Linearised, linearised
from tiel.analyses.derivatives.neighbourhood import quietly, step_for
from tiel.analyses.derivatives.parametric import ParametricProblem
from tiel.analyses.derivatives.parametrisation import Values, checked_vary, options_at

__all__ = [
    "Linearised",
    "ParametricProblem",
    "Values",
    "checked_vary",
    "linearised",
    "options_at",
    "quietly",
    "step_for",
]

"""Problems with parameters, and the derivatives of their answers by those."""

from tiel.analyses.derivatives.differences import Response, values_of
from tiel.analyses.derivatives.gradients import Evaluation
from tiel.analyses.derivatives.jacobian import Linearised, linearised
from tiel.analyses.derivatives.neighbourhood import quietly, step_for
from tiel.analyses.derivatives.objective import Layout
from tiel.analyses.derivatives.parametric import ParametricProblem, without_derivatives
from tiel.analyses.derivatives.parametrisation import (
    Values,
    check_names,
    checked_vary,
    field_of,
    options_at,
    problem_at,
)

__all__ = [
    "Evaluation",
    "Layout",
    "Linearised",
    "ParametricProblem",
    "Response",
    "Values",
    "check_names",
    "checked_vary",
    "field_of",
    "linearised",
    "options_at",
    "problem_at",
    "quietly",
    "step_for",
    "values_of",
    "without_derivatives",
]

"""Fitting parameters to measurements, by least squares. `fitting.py` names the steps in order."""

from tiel.analyses.fitting.experiments import Experiment, kind_of
from tiel.analyses.fitting.fitting import check_starts, fit, varied_parameters
from tiel.analyses.fitting.result import Comparison, Fit

__all__ = ["Comparison", "Experiment", "Fit", "check_starts", "fit", "kind_of", "varied_parameters"]

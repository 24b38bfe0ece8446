"""A material in a uniform state, with no mesh. Each rank works alone."""

from tiel.analyses.specimen.curves import TESTS, Curve, curves_of
from tiel.analyses.specimen.rows import SHEARS, STRETCHES
from tiel.analyses.specimen.specimen import Specimen
from tiel.analyses.specimen.stability import first_instability

__all__ = ["SHEARS", "STRETCHES", "TESTS", "Curve", "Specimen", "curves_of", "first_instability"]

"""The choice of fields and quadrature: the paper's elements, robust, and users' own."""

from tiel.formulations.base import Fields, Formulation
from tiel.formulations.catalogue import BUILT_IN, Choice, find_element
from tiel.formulations.definiteness import least_eigenvalues
from tiel.formulations.division import refuse_division_by_zero
from tiel.formulations.multiplier import NO_LIMITS
from tiel.formulations.potential import Potential, Setting
from tiel.formulations.scheme import Element, Scheme, elastic
from tiel.formulations.sharing import Tuning
from tiel.formulations.terms import Term
from tiel.formulations.user import check_bilinear
from tiel.formulations.weak import Held
from tiel.formulations.work import Work

__all__ = [
    "BUILT_IN",
    "NO_LIMITS",
    "Choice",
    "Element",
    "Fields",
    "Formulation",
    "Held",
    "Potential",
    "Scheme",
    "Setting",
    "Term",
    "Tuning",
    "Work",
    "check_bilinear",
    "elastic",
    "find_element",
    "least_eigenvalues",
    "refuse_division_by_zero",
]

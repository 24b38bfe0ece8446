"""The choice of fields and quadrature: the paper's elements, robust, and users' own."""

from tiel.formulations.adaptation import StressNoise, residual_share, review_kappa, stress_noise
from tiel.formulations.base import UNSUPPORTED, Fields, Formulation, Held
from tiel.formulations.catalogue import BUILT_IN, CUBIC, Choice, find_element
from tiel.formulations.definiteness import least_eigenvalues
from tiel.formulations.element import Element
from tiel.formulations.kappa import stiffness_weight
from tiel.formulations.paper import Displacement
from tiel.formulations.potential import Potential
from tiel.formulations.robust import Robust
from tiel.formulations.sheet import SheetTerm, sheet_terms
from tiel.formulations.sheet_review import integrals_of
from tiel.formulations.solid import Kappa, Snapshot, Solid
from tiel.formulations.split import RIGID
from tiel.formulations.stiffening import (
    above_the_stress,
    halfway,
    stiffened,
    stress_over_shear,
)
from tiel.formulations.work import Work

__all__ = [
    "BUILT_IN",
    "CUBIC",
    "RIGID",
    "UNSUPPORTED",
    "Choice",
    "Displacement",
    "Element",
    "Fields",
    "Formulation",
    "Held",
    "Kappa",
    "Potential",
    "Robust",
    "SheetTerm",
    "Snapshot",
    "Solid",
    "StressNoise",
    "Work",
    "above_the_stress",
    "find_element",
    "halfway",
    "integrals_of",
    "least_eigenvalues",
    "residual_share",
    "review_kappa",
    "sheet_terms",
    "stiffened",
    "stiffness_weight",
    "stress_noise",
    "stress_over_shear",
]

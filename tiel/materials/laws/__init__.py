"""Hyperelastic laws: strain energies at any strain, in UFL."""

from tiel.materials.laws.base import (
    NonlinearMaterial,
    axes_used,
    axis_signs_matter,
    energy_of,
    has_tension_only_terms,
    material_point_of,
    taut_compliance,
)
from tiel.materials.laws.catalogue import LAW_CONSTANTS, NAMED_LAWS, material_of_law
from tiel.materials.laws.checks import (
    LawCheck,
    check_objectivity,
    check_stress_at_rest,
    moduli_at_rest,
)
from tiel.materials.laws.classical import (
    Fung,
    HolzapfelGasserOgden,
    Polynomial,
    StVenantKirchhoff,
)
from tiel.materials.laws.energy import Frame, StiffTerm, StrainEnergy
from tiel.materials.laws.fibres import (
    at_small_strain,
    exponential_fibres,
    linear_fibres,
    mean_strain,
)
from tiel.materials.laws.invariants import I1, I4, I5, expm1, green_strain, ln_J
from tiel.materials.laws.kernels import Derivatives
from tiel.materials.laws.linear_sets import any_constants, five_constants, in_five_moduli, in_modes
from tiel.materials.laws.material_point import MaterialPoint
from tiel.materials.laws.named import Guccione, HolzapfelOgden, MooneyRivlin, Yeoh
from tiel.materials.laws.user import Hyperelastic, UserLaw, constants_of, is_law

__all__ = [
    "I1",
    "I4",
    "I5",
    "LAW_CONSTANTS",
    "NAMED_LAWS",
    "Derivatives",
    "Frame",
    "Fung",
    "Guccione",
    "HolzapfelGasserOgden",
    "HolzapfelOgden",
    "Hyperelastic",
    "LawCheck",
    "MaterialPoint",
    "MooneyRivlin",
    "NonlinearMaterial",
    "Polynomial",
    "StVenantKirchhoff",
    "StiffTerm",
    "StrainEnergy",
    "UserLaw",
    "Yeoh",
    "any_constants",
    "at_small_strain",
    "axes_used",
    "axis_signs_matter",
    "check_objectivity",
    "check_stress_at_rest",
    "constants_of",
    "energy_of",
    "expm1",
    "exponential_fibres",
    "five_constants",
    "green_strain",
    "has_tension_only_terms",
    "in_five_moduli",
    "in_modes",
    "is_law",
    "linear_fibres",
    "ln_J",
    "material_of_law",
    "material_point_of",
    "mean_strain",
    "moduli_at_rest",
    "taut_compliance",
]

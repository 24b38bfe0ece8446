"""Energies at any strain, in UFL."""

from tiel.materials.laws.base import NonlinearMaterial, energy_of, specimen_of, taut_compliance
from tiel.materials.laws.catalogue import LAW_CONSTANTS, NAMED, material_of_law
from tiel.materials.laws.energy import Frame, Stiff, StrainEnergy
from tiel.materials.laws.fibres import (
    at_small_strain,
    exponential_fibres,
    linear_fibres,
    mean_strain,
)
from tiel.materials.laws.invariants import expm1, green_strain
from tiel.materials.laws.linear_sets import any_constants, five_constants, in_five_moduli, in_modes
from tiel.materials.laws.named import Guccione, HolzapfelOgden, MooneyRivlin, Yeoh
from tiel.materials.laws.of_decks import (
    DeckLaw,
    Fung,
    HolzapfelGasserOgden,
    Polynomial,
    StVenantKirchhoff,
)
from tiel.materials.laws.own import Hyperelastic, WrittenLaw, constants_of, is_law
from tiel.materials.laws.trials import Trial, change_under_rotation, moduli_at_rest, stress_at_rest

__all__ = [
    "LAW_CONSTANTS",
    "NAMED",
    "DeckLaw",
    "Frame",
    "Fung",
    "Guccione",
    "HolzapfelGasserOgden",
    "HolzapfelOgden",
    "Hyperelastic",
    "MooneyRivlin",
    "NonlinearMaterial",
    "Polynomial",
    "StVenantKirchhoff",
    "Stiff",
    "StrainEnergy",
    "Trial",
    "WrittenLaw",
    "Yeoh",
    "any_constants",
    "at_small_strain",
    "change_under_rotation",
    "constants_of",
    "energy_of",
    "expm1",
    "exponential_fibres",
    "five_constants",
    "green_strain",
    "in_five_moduli",
    "in_modes",
    "is_law",
    "linear_fibres",
    "material_of_law",
    "mean_strain",
    "moduli_at_rest",
    "specimen_of",
    "stress_at_rest",
    "taut_compliance",
]

"""The accuracy of a solution: its error estimate, its singularities and the size of its strains."""

from tiel.results.accuracy.estimate import Estimate, combined_estimate, estimate_error
from tiel.results.accuracy.magnitudes import (
    SLENDERNESS_THRESHOLD,
    slenderness_of,
    squared_strains,
    strain_and_rotation,
)
from tiel.results.accuracy.singular import (
    CAUSES,
    CONCENTRATED,
    SingularPlaces,
    remedy_at,
    singular_places,
)

__all__ = [
    "CAUSES",
    "CONCENTRATED",
    "SLENDERNESS_THRESHOLD",
    "Estimate",
    "SingularPlaces",
    "combined_estimate",
    "estimate_error",
    "remedy_at",
    "singular_places",
    "slenderness_of",
    "squared_strains",
    "strain_and_rotation",
]

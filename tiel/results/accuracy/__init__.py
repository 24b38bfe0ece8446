"""The accuracy of a solution: its error estimate, its singularities and the size of its strains."""

from tiel.results.accuracy.estimate import Estimate, combined_estimate, estimate_error
from tiel.results.accuracy.magnitudes import (
    SLENDERNESS_THRESHOLD,
    cell_volumes,
    jacobians,
    slenderness_of,
    squared_strains,
    strain_and_rotation,
)
from tiel.results.accuracy.roughness import in_batches
from tiel.results.accuracy.sides import ends_of_materials, facets_of, is_on_the_axis
from tiel.results.accuracy.singular import (
    CAUSES,
    CONCENTRATED,
    CRACK_TIP,
    LOAD_EDGE,
    PIN,
    POINT_LOAD,
    SingularPlaces,
    remedy_at,
    singular_places,
)

__all__ = [
    "CAUSES",
    "CONCENTRATED",
    "CRACK_TIP",
    "LOAD_EDGE",
    "PIN",
    "POINT_LOAD",
    "SLENDERNESS_THRESHOLD",
    "Estimate",
    "SingularPlaces",
    "cell_volumes",
    "combined_estimate",
    "ends_of_materials",
    "estimate_error",
    "facets_of",
    "in_batches",
    "is_on_the_axis",
    "jacobians",
    "remedy_at",
    "singular_places",
    "slenderness_of",
    "squared_strains",
    "strain_and_rotation",
]

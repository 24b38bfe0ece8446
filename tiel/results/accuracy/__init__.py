"""How far an answer can be trusted."""

from tiel.results.accuracy.estimate import Estimate, estimated, worst_of
from tiel.results.accuracy.singular import (
    CAUSES,
    CONCENTRATED,
    Singular,
    remedy_at,
    singular_places,
)
from tiel.results.accuracy.smallness import BULKY, slenderness_of, squared_strains, strain_and_turn

__all__ = [
    "BULKY",
    "CAUSES",
    "CONCENTRATED",
    "Estimate",
    "Singular",
    "estimated",
    "remedy_at",
    "singular_places",
    "slenderness_of",
    "squared_strains",
    "strain_and_turn",
    "worst_of",
]

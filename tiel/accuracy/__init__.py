"""How far an answer can be trusted."""

from tiel.accuracy.estimate import Estimate, estimated, worst_of
from tiel.accuracy.singular import CAUSES, CONCENTRATED, Singular, remedy_at, singular_places
from tiel.accuracy.smallness import strain_and_turn

__all__ = [
    "CAUSES",
    "CONCENTRATED",
    "Estimate",
    "Singular",
    "estimated",
    "remedy_at",
    "singular_places",
    "strain_and_turn",
    "worst_of",
]

"""The body's material in UFL."""

from tiel.mechanics.axes import Axes, unit, unit_at
from tiel.mechanics.composition import Composition, Constant
from tiel.mechanics.deformation import IDENTITY, Deformation, gradient, in_3d, padded
from tiel.mechanics.directions import direction_space, unit_directions
from tiel.mechanics.energy import Energy, StiffTerm, family_terms, in_xyz, modal_terms
from tiel.mechanics.medium import (
    MODULI,
    Medium,
    altered,
    composition_of,
    depth_of,
    on_its_side,
    over_the_body,
    quadrature_points,
)
from tiel.mechanics.parts import Part, parts_of
from tiel.mechanics.prestate import ZZ, Prestate
from tiel.mechanics.spaces import INTERFACE_COSINE

__all__ = [
    "IDENTITY",
    "INTERFACE_COSINE",
    "MODULI",
    "ZZ",
    "Axes",
    "Composition",
    "Constant",
    "Deformation",
    "Energy",
    "Medium",
    "Part",
    "Prestate",
    "StiffTerm",
    "altered",
    "composition_of",
    "depth_of",
    "direction_space",
    "family_terms",
    "gradient",
    "in_3d",
    "in_xyz",
    "modal_terms",
    "on_its_side",
    "over_the_body",
    "padded",
    "parts_of",
    "quadrature_points",
    "unit",
    "unit_at",
    "unit_directions",
]

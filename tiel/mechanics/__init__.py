"""The body in UFL: its materials, its kinematics, its state, and what a term is."""

from tiel.mechanics.axes import Axes, unit, unit_at
from tiel.mechanics.clock import Clock
from tiel.mechanics.composition import Around, ByLaw, Composition, fill_cells
from tiel.mechanics.deformation import IDENTITY, Deformation, gradient, in_3d, padded
from tiel.mechanics.density import energy_density, stiff_energy
from tiel.mechanics.directions import direction_space, unit_directions
from tiel.mechanics.face import Face, numbered, ridges_of
from tiel.mechanics.lay import Lay
from tiel.mechanics.linear import family_name, in_xyz, linear_energy
from tiel.mechanics.medium import (
    MODULI,
    Medium,
    composition_of,
    depth_of,
    given_deformation_gradient,
    given_strain,
    on_its_side,
    over_the_body,
    quadrature_points,
    with_deformation_gradient,
    with_strains,
)
from tiel.mechanics.memory import Memory, Past, TimeError, backward_difference
from tiel.mechanics.parts import (
    FiveConstants,
    Part,
    lent_to_the_bulk,
    parts_of,
    prony_series_of,
    section_energy,
)
from tiel.mechanics.prestate import ZZ, Prestate
from tiel.mechanics.spaces import INTERFACE_COSINE
from tiel.mechanics.state import MeanStrain, Meridian, Setting, State
from tiel.mechanics.term import Residual, Tangent, Term, first_variation, linearisation, summed

__all__ = [
    "IDENTITY",
    "INTERFACE_COSINE",
    "MODULI",
    "ZZ",
    "Around",
    "Axes",
    "ByLaw",
    "Clock",
    "Composition",
    "Deformation",
    "Face",
    "FiveConstants",
    "Lay",
    "MeanStrain",
    "Medium",
    "Memory",
    "Meridian",
    "Part",
    "Past",
    "Prestate",
    "Residual",
    "Setting",
    "State",
    "Tangent",
    "Term",
    "TimeError",
    "backward_difference",
    "composition_of",
    "depth_of",
    "direction_space",
    "energy_density",
    "family_name",
    "fill_cells",
    "first_variation",
    "given_deformation_gradient",
    "given_strain",
    "gradient",
    "in_3d",
    "in_xyz",
    "lent_to_the_bulk",
    "linear_energy",
    "linearisation",
    "numbered",
    "on_its_side",
    "over_the_body",
    "padded",
    "parts_of",
    "prony_series_of",
    "quadrature_points",
    "ridges_of",
    "section_energy",
    "stiff_energy",
    "summed",
    "unit",
    "unit_at",
    "unit_directions",
    "with_deformation_gradient",
    "with_strains",
]

"""Elastic constants and their stability, in NumPy."""

from tiel.materials.anisotropic import Anisotropic, Orthotropic, WithThreeAxes
from tiel.materials.checks import (
    moderate,
    require_above,
    require_modulus,
    require_not_negative,
    table_of,
)
from tiel.materials.constants import CONSTANT_NAMES, AnyMaterial, material_from, paper_material
from tiel.materials.criteria import CRITERIA, MODES, open_surfaces
from tiel.materials.effective import (
    as_a_table,
    engineering_constants,
    nearest_isotropy,
    stiffness_of,
    with_rigid_modes,
)
from tiel.materials.first_failure import MOST_OVERSTRESS, first_failures, is_biaxial_across
from tiel.materials.law import MOST_SHEAR_RATIO, Law
from tiel.materials.material import Material, law_of, plane_stress_law, stability_margin
from tiel.materials.modes import (
    BULK_TRACE,
    ModalLaw,
    modal_law,
    mode_name,
    modes_of,
    shears_out_of_plane,
)
from tiel.materials.sheet import listed, of_five, of_more
from tiel.materials.strength import Strength, checked_strength, completed
from tiel.materials.voigt import COLUMNS, COMPONENTS, KELVIN, ROWS, TENSOR, VOIGT, named_components

type AnyLaw = Law | ModalLaw

__all__ = [
    "BULK_TRACE",
    "COLUMNS",
    "COMPONENTS",
    "CONSTANT_NAMES",
    "CRITERIA",
    "KELVIN",
    "MODES",
    "MOST_OVERSTRESS",
    "MOST_SHEAR_RATIO",
    "ROWS",
    "TENSOR",
    "VOIGT",
    "Anisotropic",
    "AnyLaw",
    "AnyMaterial",
    "Law",
    "Material",
    "ModalLaw",
    "Orthotropic",
    "Strength",
    "WithThreeAxes",
    "as_a_table",
    "checked_strength",
    "completed",
    "engineering_constants",
    "first_failures",
    "is_biaxial_across",
    "law_of",
    "listed",
    "material_from",
    "modal_law",
    "mode_name",
    "moderate",
    "modes_of",
    "named_components",
    "nearest_isotropy",
    "of_five",
    "of_more",
    "open_surfaces",
    "paper_material",
    "plane_stress_law",
    "require_above",
    "require_modulus",
    "require_not_negative",
    "shears_out_of_plane",
    "stability_margin",
    "stiffness_of",
    "table_of",
    "with_rigid_modes",
]

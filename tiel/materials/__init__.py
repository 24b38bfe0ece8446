"""Materials: elastic constants, their stability, and failure criteria, in NumPy.

The subpackage `laws` has the strain energies at large strain, in UFL.
"""

from tiel.materials.anisotropic import Anisotropic, MaterialWithAxes, Orthotropic
from tiel.materials.checks import (
    checked_expansion,
    checked_number,
    checked_table,
    require_above,
    require_known,
    require_modulus,
    require_not_negative,
)
from tiel.materials.constants import CONSTANT_NAMES, AnyMaterial, material_from, paper_material
from tiel.materials.criteria import CRITERIA, MODES, open_surfaces
from tiel.materials.description import (
    describe_anisotropic,
    describe_transversely_isotropic,
    format_constants,
)
from tiel.materials.effective import (
    engineering_constants,
    format_material_table,
    nearest_isotropy,
    stiffness_of,
    with_rigid_modes,
)
from tiel.materials.families import checked_family_constants
from tiel.materials.first_failure import MOST_OVERSTRESS, first_failures, is_biaxial_across
from tiel.materials.laminate import Laminate, describe_laminate, lamina_of
from tiel.materials.law import Law
from tiel.materials.material import Material, law_of, plane_stress_law, stability_margin
from tiel.materials.modes import (
    ModalLaw,
    bulk_weight,
    modal_law,
    mode_name,
    modes_of,
    shears_out_of_plane,
    smooth_step,
)
from tiel.materials.strength import Strength, checked_strength, with_default_strengths
from tiel.materials.viscosity import (
    PronySeries,
    checked_damping,
    checked_relaxation,
    long_term_share,
)
from tiel.materials.voigt import (
    COLUMNS,
    COMPONENTS,
    KELVIN,
    ROWS,
    TENSOR,
    VOIGT,
    named_components,
    strain_rotation,
)

type AnyLaw = Law | ModalLaw

__all__ = [
    "COLUMNS",
    "COMPONENTS",
    "CONSTANT_NAMES",
    "CRITERIA",
    "KELVIN",
    "MODES",
    "MOST_OVERSTRESS",
    "ROWS",
    "TENSOR",
    "VOIGT",
    "Anisotropic",
    "AnyLaw",
    "AnyMaterial",
    "Laminate",
    "Law",
    "Material",
    "MaterialWithAxes",
    "ModalLaw",
    "Orthotropic",
    "PronySeries",
    "Strength",
    "bulk_weight",
    "checked_damping",
    "checked_expansion",
    "checked_family_constants",
    "checked_number",
    "checked_relaxation",
    "checked_strength",
    "checked_table",
    "describe_anisotropic",
    "describe_laminate",
    "describe_transversely_isotropic",
    "engineering_constants",
    "first_failures",
    "format_constants",
    "format_material_table",
    "is_biaxial_across",
    "lamina_of",
    "law_of",
    "long_term_share",
    "material_from",
    "modal_law",
    "mode_name",
    "modes_of",
    "named_components",
    "nearest_isotropy",
    "open_surfaces",
    "paper_material",
    "plane_stress_law",
    "require_above",
    "require_known",
    "require_modulus",
    "require_not_negative",
    "shears_out_of_plane",
    "smooth_step",
    "stability_margin",
    "stiffness_of",
    "strain_rotation",
    "with_default_strengths",
    "with_rigid_modes",
]

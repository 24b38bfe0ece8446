"""The statement of a problem as frozen data: sections, boundary conditions, loads and probes.

Nothing here knows about finite elements.
"""

from tiel.problem import values
from tiel.problem.conditional_warnings import (
    ConditionalWarning,
    ProblemWithWarnings,
    warnings_that_apply,
)
from tiel.problem.expressions import parse
from tiel.problem.fit import check_fit, out_of_plane_key
from tiel.problem.lines import line_of
from tiel.problem.loads import LOAD_KINDS, Load, is_prestate, kind_of, values_of
from tiel.problem.placing import group_of, mesh_warnings, reaction_names, section_of_cells
from tiel.problem.probes import Node, Probe, Reference, line_names
from tiel.problem.problem import (
    Problem,
    at_rest,
    checked_model,
    densities,
    follow_its_mesh,
    is_loaded,
    require_fibre,
    section_constants,
    without_loads,
)
from tiel.problem.sections import (
    Direction,
    Family,
    Section,
    directions,
    family_directions,
    first_axis,
    has_fibre,
    is_linear_at_small_strain,
    may_go_slack,
    needs_second_axis,
    other_axis,
    strength_of,
)
from tiel.problem.special import (
    DeadLoad,
    DrivenRigidBody,
    FollowerTraction,
    InhomogeneousConstraint,
    InterpolatedSupport,
    MultiPointConstraint,
    SupportWithinFace,
    TieWithTolerance,
)
from tiel.problem.supports import Constraint, Support, components, faces_of
from tiel.problem.values import Value

__all__ = [
    "LOAD_KINDS",
    "ConditionalWarning",
    "Constraint",
    "DeadLoad",
    "Direction",
    "DrivenRigidBody",
    "Family",
    "FollowerTraction",
    "InhomogeneousConstraint",
    "InterpolatedSupport",
    "Load",
    "MultiPointConstraint",
    "Node",
    "Probe",
    "Problem",
    "ProblemWithWarnings",
    "Reference",
    "Section",
    "Support",
    "SupportWithinFace",
    "TieWithTolerance",
    "Value",
    "at_rest",
    "check_fit",
    "checked_model",
    "components",
    "densities",
    "directions",
    "faces_of",
    "family_directions",
    "first_axis",
    "follow_its_mesh",
    "group_of",
    "has_fibre",
    "is_linear_at_small_strain",
    "is_loaded",
    "is_prestate",
    "kind_of",
    "line_names",
    "line_of",
    "may_go_slack",
    "mesh_warnings",
    "needs_second_axis",
    "other_axis",
    "out_of_plane_key",
    "parse",
    "reaction_names",
    "require_fibre",
    "section_constants",
    "section_of_cells",
    "strength_of",
    "values",
    "values_of",
    "warnings_that_apply",
    "without_loads",
]

"""Dirichlet conditions and multi-point constraints on a displacement, as a map u = P û + g."""

from tiel.system.constraints.boundary_conditions import (
    BoundaryConditions,
    LoadedFace,
    midside_nodes_of,
)
from tiel.system.constraints.directions import along, shared_directions
from tiel.system.constraints.hindered_sliding import normal_spring_energies
from tiel.system.constraints.nodes import (
    is_outer_face,
    lacks_nodes_of,
    nodal_values,
    nodes_of_entities,
    nodes_on,
)
from tiel.system.constraints.nonlinear import NonlinearBoundaryConditions
from tiel.system.constraints.rotations import nearest_screw

__all__ = [
    "BoundaryConditions",
    "LoadedFace",
    "NonlinearBoundaryConditions",
    "along",
    "is_outer_face",
    "lacks_nodes_of",
    "midside_nodes_of",
    "nearest_screw",
    "nodal_values",
    "nodes_of_entities",
    "nodes_on",
    "normal_spring_energies",
    "shared_directions",
]

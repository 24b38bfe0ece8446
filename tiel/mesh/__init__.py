"""Meshes with named regions, faces, edges and points."""

from tiel.mesh.bisection import Simplices
from tiel.mesh.body import Body
from tiel.mesh.cells import (
    CORNER_COUNT,
    DIMENSION,
    FACES,
    MIDPOINTS,
    SHAPES,
    VTK_CODES,
    edges,
    lagrange,
    vtk_nodes,
)
from tiel.mesh.fields import (
    CARTESIAN,
    CURVILINEAR_WIDTH,
    CYLINDRICAL,
    SPHERICAL,
    curvilinear_directions,
    degree_of_table,
    interpolate_directions,
)
from tiel.mesh.imperfect import with_displaced_nodes
from tiel.mesh.inheritance import nodes_of, weights_at
from tiel.mesh.likeness import leaders
from tiel.mesh.locate import Locations, Locator, nearest_on_facets, nearest_within
from tiel.mesh.mesh import Mesh, body_of, contents_of, distribute, gather_mesh, names_of
from tiel.mesh.moving import follow_moved_nodes
from tiel.mesh.names import SIDES, Group, Names, node_at
from tiel.mesh.opening import Interface, opened_along
from tiel.mesh.orders import SERENDIPITY
from tiel.mesh.overlaps import overlap_warnings, warnings_with_contact, warnings_with_ties
from tiel.mesh.pieces import components, connected_sets, neighbours, piece_of_cells
from tiel.mesh.raw import (
    ID_SPAN,
    MOST_GENERATED,
    Block,
    CellField,
    Index,
    Label,
    NamedSet,
    Origins,
    RawField,
    RawGroup,
    RawMesh,
    Remarks,
    Source,
    distinct,
    dropped_elements,
    dropped_joints,
    find_ids,
    in_3d,
    row_keys,
    scrambled,
    unit_vectors,
)
from tiel.mesh.reading import checked, read_mesh_file
from tiel.mesh.refinement import Refinement
from tiel.mesh.sampling import at_nodes_of, basis_at, global_nodes, positions, sampled, slopes_at
from tiel.mesh.shapes import panel
from tiel.mesh.splitting import DIAGONALS, repeats_a_node
from tiel.mesh.walls.origins import Slices
from tiel.mesh.walls.slicing import measured, sliced
from tiel.mesh.walls.wall import Layer, Wall

__all__ = [
    "CARTESIAN",
    "CORNER_COUNT",
    "CURVILINEAR_WIDTH",
    "CYLINDRICAL",
    "DIAGONALS",
    "DIMENSION",
    "FACES",
    "ID_SPAN",
    "MIDPOINTS",
    "MOST_GENERATED",
    "SERENDIPITY",
    "SHAPES",
    "SIDES",
    "SPHERICAL",
    "VTK_CODES",
    "Block",
    "Body",
    "CellField",
    "Group",
    "Index",
    "Interface",
    "Label",
    "Layer",
    "Locations",
    "Locator",
    "Mesh",
    "NamedSet",
    "Names",
    "Origins",
    "RawField",
    "RawGroup",
    "RawMesh",
    "Refinement",
    "Remarks",
    "Simplices",
    "Slices",
    "Source",
    "Wall",
    "at_nodes_of",
    "basis_at",
    "body_of",
    "checked",
    "components",
    "connected_sets",
    "contents_of",
    "curvilinear_directions",
    "degree_of_table",
    "distinct",
    "distribute",
    "dropped_elements",
    "dropped_joints",
    "edges",
    "find_ids",
    "follow_moved_nodes",
    "gather_mesh",
    "global_nodes",
    "in_3d",
    "interpolate_directions",
    "lagrange",
    "leaders",
    "measured",
    "names_of",
    "nearest_on_facets",
    "nearest_within",
    "neighbours",
    "node_at",
    "nodes_of",
    "opened_along",
    "overlap_warnings",
    "panel",
    "piece_of_cells",
    "positions",
    "read_mesh_file",
    "repeats_a_node",
    "row_keys",
    "sampled",
    "scrambled",
    "sliced",
    "slopes_at",
    "unit_vectors",
    "vtk_nodes",
    "warnings_with_contact",
    "warnings_with_ties",
    "weights_at",
    "with_displaced_nodes",
]

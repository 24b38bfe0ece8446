"""Meshes with named regions, faces, edges and points."""

from tiel.mesh.bisection import Simplices
from tiel.mesh.body import Body
from tiel.mesh.cells import DIMENSION, VTK_CODES, lagrange, vtk_nodes
from tiel.mesh.contact import beside_ties, slips
from tiel.mesh.fields import TURNING_WIDTH, between_nodes, degree_of_table, turning_directions
from tiel.mesh.formats.abaqus import vocabulary
from tiel.mesh.formats.abaqus.assembly import Assembly
from tiel.mesh.formats.abaqus.audit import MOST_SURPLUS, surplus_entries, unfollowed_options
from tiel.mesh.formats.abaqus.deck import Deck, Statement, source_of
from tiel.mesh.formats.abaqus.frames import axes, unit
from tiel.mesh.formats.abaqus.grammar import as_key, options_in
from tiel.mesh.formats.abaqus.keywords import Card, cards_in, is_label
from tiel.mesh.formats.abaqus.naming import key_of, keys_for, named
from tiel.mesh.formats.abaqus.orientations import axes_at
from tiel.mesh.formats.abaqus.surfaces import Surfaces, Unusable
from tiel.mesh.lattice import Entities, Lattice
from tiel.mesh.likeness import leaders
from tiel.mesh.lineage import nodes_of, weights_at
from tiel.mesh.locate import Locations, Locator, nearest_within
from tiel.mesh.mesh import Mesh, as_it_stands, body_of, contents_of, distribute, names_of
from tiel.mesh.moving import follow_moved_nodes
from tiel.mesh.names import SIDES, Group, Names, node_at
from tiel.mesh.pieces import components, connected_sets, neighbours, piece_of_cells
from tiel.mesh.raw import ID_SPAN, Label, RawGroup, RawMesh, Remarks, in_3d, row_keys, scrambled
from tiel.mesh.reading import checked, read_mesh
from tiel.mesh.refinement import Refinement
from tiel.mesh.sampling import positions, sampled
from tiel.mesh.shapes import panel

__all__ = [
    "DIMENSION",
    "ID_SPAN",
    "MOST_SURPLUS",
    "SIDES",
    "TURNING_WIDTH",
    "VTK_CODES",
    "Assembly",
    "Body",
    "Card",
    "Deck",
    "Entities",
    "Group",
    "Label",
    "Lattice",
    "Locations",
    "Locator",
    "Mesh",
    "Names",
    "RawGroup",
    "RawMesh",
    "Refinement",
    "Remarks",
    "Simplices",
    "Statement",
    "Surfaces",
    "Unusable",
    "as_it_stands",
    "as_key",
    "axes",
    "axes_at",
    "beside_ties",
    "between_nodes",
    "body_of",
    "cards_in",
    "checked",
    "components",
    "connected_sets",
    "contents_of",
    "degree_of_table",
    "distribute",
    "follow_moved_nodes",
    "in_3d",
    "is_label",
    "key_of",
    "keys_for",
    "lagrange",
    "leaders",
    "named",
    "names_of",
    "nearest_within",
    "neighbours",
    "node_at",
    "nodes_of",
    "options_in",
    "panel",
    "piece_of_cells",
    "positions",
    "read_mesh",
    "row_keys",
    "sampled",
    "scrambled",
    "slips",
    "source_of",
    "surplus_entries",
    "turning_directions",
    "unfollowed_options",
    "unit",
    "vocabulary",
    "vtk_nodes",
    "weights_at",
]

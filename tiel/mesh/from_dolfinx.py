"""Take in a user's DOLFINx mesh with its tags.

The mesh is gathered on the first rank as a `Source`, and is tidied and checked there like that of
a file. If that changes nothing, and the mesh has its ghost cells, tiel works on the user's own
mesh, so that functions and UFL on it stay valid. Otherwise it works on a copy.
"""

from collections.abc import Mapping, Sequence
from numbers import Integral
from typing import Any

from tiel.mesh.body import Body
from tiel.mesh.cells import CORNER_COUNT, SHAPES, lagrange, vtk_nodes
from tiel.mesh.formats.arrays import add_block
from tiel.mesh.quality import refuse_bad_cells
from tiel.mesh.raw import Block, NamedSet, RawMesh, Source, sets_by_number
from tiel.mesh.tidy import tidy
from tiel.runtime import parallel
from tiel.runtime.errors import InputError

import basix
import numpy as np
from dolfinx import common
from dolfinx import mesh as dolfinx_mesh
from dolfinx.mesh import Mesh as Domain
from dolfinx.mesh import MeshTags

type Tags = MeshTags | Sequence[MeshTags | None]
type TagNames = Mapping[str, int | tuple[int, int]]

_CELL_TYPES = ("triangle", "quadrilateral", "tetrahedron", "hexahedron")
_NAMES_REMEDY = "names needs a dict such as {'left': 1}, or {'left': (dimension, 1)}"


def take_in(
    given: Any, tags: Tags, names: TagNames | None
) -> tuple[parallel.Comm, RawMesh | None, Body | None]:
    """Return the communicator, the checked mesh on the first rank, and the body. Collective.

    The body is on the user's own mesh. It is None if that must be copied, and a note says why.
    """
    domain, tag_sets, names = _arguments(given, tags, names)
    comm = domain.comm
    topology = domain.topology
    geometry = domain.geometry
    cell_map = topology.index_map(topology.dim)
    node_map = geometry.index_map()
    source_cells = _source_numbers(comm, cell_map, _original_cell_index(domain))
    source_nodes = _source_numbers(comm, node_map, np.asarray(geometry.input_global_indices))
    points = _in_source_order(comm, node_map, source_nodes, geometry.x.astype(float))
    cells = _in_source_order(comm, cell_map, source_cells, source_nodes[geometry.dofmaps[0]])
    tagged = [_gather_tags(domain, some, source_cells, source_nodes) for some in tag_sets]
    has_ghosts = _has_ghost_cells(domain)

    def check() -> RawMesh:
        source = Source(points, [_cell_block(domain, cells)])
        groups = _add_tagged_elements(source, topology.dim, tagged)
        source.element_sets = _named_sets(groups, names)
        raw = tidy(source)
        refuse_bad_cells(raw)
        return raw

    raw = parallel.only_on_root(comm, check)
    reason = comm.bcast(raw and _reason_to_copy(domain, raw, cells, has_ghosts))
    if not reason:
        return comm, raw, Body(domain, source_cells, source_cells, source_nodes)
    if raw:
        raw.remarks.notes.append(f"`domain` is a copy of the mesh that was handed in, as {reason}")
    return comm, raw, None


def _arguments(given: Any, tags: Any, names: Any) -> tuple[Domain, list[MeshTags], TagNames]:
    """Check the arguments, and unpack the `MeshData` that dolfinx.io.gmsh returns."""
    is_mesh_data = hasattr(given, "physical_groups")
    domain = given.mesh if is_mesh_data else given
    if not isinstance(domain, Domain) or domain.ufl_domain() is None:
        raise InputError(
            "from_dolfinx needs a dolfinx.mesh.Mesh, or what dolfinx.io.gmsh returns, "
            f"and not a {type(given).__name__}. For a file, use tiel.read_mesh."
        )
    with parallel.together(domain.comm):
        cell_type = domain.topology.cell_name()
        if cell_type not in _CELL_TYPES:
            raise InputError(
                f"from_dolfinx takes no {cell_type} cells. Mesh with triangles, quadrilaterals, "
                "tetrahedra or hexahedra. tiel.read_mesh takes wedges and pyramids too."
            )
        if not isinstance(names, Mapping | None):
            raise InputError(f"{_NAMES_REMEDY}.")
        names = dict(names or {})
        tag_sets = list(tags) if isinstance(tags, list | tuple) else [tags]
        if is_mesh_data:
            tag_sets += [given.cell_tags, given.facet_tags, given.ridge_tags, given.peak_tags]
            names |= {name: group for name, group in given.physical_groups.items() if name}
        tag_sets = [some for some in tag_sets if some is not None]
        for some in tag_sets:
            _check_tags(some, domain)
        for name, number in names.items():
            _check_name(name, number)
    summary = [some.dim for some in tag_sets], names
    if parallel.anywhere(domain.comm, summary != domain.comm.bcast(summary)):
        raise InputError(
            "the ranks were given different tags or names. Give every rank the same, "
            "even where its tags are empty."
        )
    return domain, tag_sets, names


def _check_tags(tags: Any, domain: Domain) -> None:
    if not isinstance(tags, MeshTags):
        raise InputError(
            f"tags needs a list of dolfinx.mesh.MeshTags, and not a {type(tags).__name__}. "
            "Make them with dolfinx.mesh.meshtags."
        )
    which = f"the tags of dimension {tags.dim}"
    if tags.topology is not domain.topology._cpp_object:
        raise InputError(f"{which} belong to another mesh. Make them on the one that is handed in.")
    if not (np.isfinite(tags.values).all() and (tags.values % 1 == 0).all()):
        raise InputError(f"{which} have values that are not whole numbers. Give them integers.")


def _check_name(name: Any, number: Any) -> None:
    is_pair = isinstance(number, tuple | list) and len(number) == 2
    parts = number if is_pair else [number]
    if not (name and isinstance(name, str) and all(isinstance(part, Integral) for part in parts)):
        raise InputError(f"{_NAMES_REMEDY}, but it has {name!r}: {number!r}.")


def _original_cell_index(domain: Domain) -> np.ndarray:
    try:
        return np.asarray(domain.topology.original_cell_index)
    except RuntimeError:  # a submesh has none
        return np.empty(0, dtype=np.int64)


def _source_numbers(
    comm: parallel.Comm, index_map: common.IndexMap, original: np.ndarray
) -> np.ndarray:
    """Number the local cells or nodes from 0 across all ranks, in the order of DOLFINx's input.

    That order does not depend on the number of ranks. The original indices themselves may have
    gaps, or be missing, as in a submesh.
    """
    local = np.arange(index_map.size_local + index_map.num_ghosts, dtype=np.int32)
    current = index_map.local_to_global(local)
    if parallel.anywhere(comm, len(original) != len(local)):
        return np.asarray(current)
    keys = parallel.gathered(comm, original[: index_map.size_local])
    return parallel.pulled(comm, np.argsort(np.argsort(keys, kind="stable")), current)


def _in_source_order(
    comm: parallel.Comm, index_map: common.IndexMap, numbers: np.ndarray, rows: np.ndarray
) -> np.ndarray:
    """Gather a row for each cell or node on the first rank."""
    order = np.argsort(parallel.gathered(comm, numbers[: index_map.size_local]))
    return parallel.gathered(comm, rows[: index_map.size_local])[order]


def _gather_tags(
    domain: Domain, tags: MeshTags, source_cells: np.ndarray, source_nodes: np.ndarray
) -> tuple[int, np.ndarray, np.ndarray]:
    """Return the tags' dimension and, on the first rank, their entities and values.

    A cell is given by its number, and any other entity by its vertices. An entity counts if any
    rank tags it, be that its owner or not.
    """
    topology = domain.topology
    dim = tags.dim
    with parallel.together(domain.comm):
        if not 0 <= dim <= topology.dim:
            raise InputError(f"a {topology.dim}D mesh has no entities of dimension {dim} to tag.")
    topology.create_connectivity(topology.dim, dim)
    if dim == topology.dim:
        entities = source_cells[:, None]
    else:
        closures = lagrange(topology.cell_name(), 1).entity_closure_dofs[dim]
        vertices = source_nodes[domain.geometry.dofmaps[0]][:, closures]
        index_map = topology.index_map(dim)
        entities = np.full((index_map.size_local + index_map.num_ghosts, len(closures[0])), -1)
        of_cells = topology.connectivity(topology.dim, dim).array
        entities[of_cells] = np.sort(vertices.reshape(len(of_cells), len(closures[0])), axis=1)
    if parallel.anywhere(domain.comm, ((tags.indices < 0) | (tags.indices >= len(entities))).any()):
        raise InputError(
            f"the tags of dimension {dim} list entities that the mesh lacks. "
            "Use local indices of that dimension, as locate_entities gives them."
        )
    rows = np.column_stack([entities[tags.indices], tags.values.astype(np.int64)])
    rows = np.unique(parallel.gathered(domain.comm, rows), axis=0)
    rows = rows[rows[:, 0] >= 0]
    return dim, rows[:, :-1], rows[:, -1]


def _cell_block(domain: Domain, cells: np.ndarray) -> Block:
    """Return the cells as a file would hold them, with their nodes in VTK's order."""
    shape = domain.topology.cell_name()
    element = domain.ufl_domain().ufl_coordinate_element().basix_element
    ids = np.arange(len(cells))
    X = vtk_nodes(shape, 2)
    weights = element.tabulate(0, X.astype(element.dtype))[0, :, :, 0].astype(float)
    whole = np.rint(weights)
    weights = np.where(np.abs(weights - whole) < 1e-5, whole, weights)
    if element.degree <= 2:
        return Block(shape, cells[:, weights[: element.dim].argmax(axis=1)], ids)
    corners = weights[: CORNER_COUNT[shape]].argmax(axis=1)
    order = np.concatenate([corners, np.arange(len(corners), element.dim)])
    return Block(shape, cells[:, order], ids, weights[:, order])


def _add_tagged_elements(
    source: Source, cell_dim: int, tagged: list[tuple[int, np.ndarray, np.ndarray]]
) -> dict[tuple[int, int], np.ndarray]:
    """Add the tagged entities as elements, and return their ids by dimension and tag."""
    groups = {}
    for dim, entities, values in tagged:
        if dim == cell_dim:
            ids = entities[:, 0]
        else:
            ids = add_block(source, SHAPES[dim][entities.shape[1]], entities)
        for number, rows in sets_by_number(values):
            if (dim, number) in groups:
                raise InputError(
                    f"two sets of tags of dimension {dim} both use the number {number}. "
                    "Give each group a number of its own."
                )
            groups[dim, number] = ids[rows]
    return groups


def _named_sets(groups: dict[tuple[int, int], np.ndarray], names: TagNames) -> list[NamedSet]:
    """Return a set for each group, and one more for each further name that it has."""
    first_names: dict[tuple[int, int], str] = {}
    further = []
    for name, number in names.items():
        key = _group_named(name, number, list(groups))
        if key in first_names:
            further.append(NamedSet(name, None, groups[key]))
        else:
            first_names[key] = name
    sets = [NamedSet(first_names.get(key, ""), key[1], ids) for key, ids in groups.items()]
    return sets + further


def _group_named(name: str, number: Any, known: list[tuple[int, int]]) -> tuple[int, int]:
    """Return the dimension and the tag that a name stands for."""
    if isinstance(number, Integral):
        found = [key for key in known if key[1] == number]
        wanted = f"the tag {number}"
    else:
        found = [key for key in known if key == tuple(number)]
        wanted = f"the tag {number[1]} of dimension {number[0]}"
    if not found:
        raise InputError(
            f"{name!r} names {wanted}, which no entity has. Hand in its tags, or drop the name."
        )
    if len(found) > 1:
        choices = " or ".join(map(str, found))
        raise InputError(
            f"{name!r} names {wanted}, which several dimensions have. "
            f"Give it as (dimension, tag): {choices}."
        )
    return found[0]


def _has_ghost_cells(domain: Domain) -> bool:
    """Tell whether each rank has both cells of every facet of its own cells, and knows that."""
    comm = domain.comm
    if comm.size == 1:
        return True
    topology = domain.topology
    dim = topology.dim
    topology.create_connectivity(dim - 1, dim)
    cell_map = topology.index_map(dim)
    per_cell = len(basix.topology(domain.basix_cell())[dim - 1])
    # An interior facet is a side of two cells, and a boundary facet of one.
    on_boundary = 2 * topology.index_map(dim - 1).size_global - per_cell * cell_map.size_global
    facets = topology.connectivity(dim, dim - 1).array[: per_cell * cell_map.size_local]
    cell_counts = np.diff(topology.connectivity(dim - 1, dim).offsets)
    one_sided = comm.allreduce(np.count_nonzero(cell_counts[facets] == 1))
    exterior = comm.allreduce(len(dolfinx_mesh.exterior_facet_indices(topology)))
    return bool(one_sided == exterior == on_boundary)


def _reason_to_copy(domain: Domain, raw: RawMesh, cells: np.ndarray, has_ghosts: bool) -> str:
    """Say why tiel cannot work on the user's own mesh, or return "" if it can."""
    if domain.geometry.x.dtype != np.float64:
        return "that is in single precision"
    if domain.geometry.dim != domain.topology.dim:
        return "that has 2D cells in 3D space. Make it with gdim=2 to avoid this"
    if not np.array_equal(raw.cells, cells):
        return "its cells or nodes had to be changed"
    if not has_ghosts:
        return "that lacks ghost cells. Make it with GhostMode.shared_facet to avoid this"
    return ""

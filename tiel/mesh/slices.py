"""Read a large mesh in parallel, so that no rank holds all of it.

This takes only a mesh that needs no repair and no warning about its cells. Any other raises an
`InputError`, and is then read by one rank, which can repair it or say what is wrong. Every function
here is collective.
"""

from functools import partial
from itertools import chain
from pathlib import Path

from tiel.mesh.body import Body
from tiel.mesh.cells import CORNER_COUNT, DIMENSION, basix_order, lagrange
from tiel.mesh.fields import at_every_node
from tiel.mesh.formats.arrays import MOST_VALUES, add_arrays, add_block, is_vector
from tiel.mesh.formats.xdmf_slices import GridSlice, read_slices
from tiel.mesh.orders import of_one_order
from tiel.mesh.overlaps import overlap_warnings
from tiel.mesh.quality import refuse_bad_cells
from tiel.mesh.raw import (
    KINDS,
    Block,
    Label,
    RawField,
    RawGroup,
    RawMesh,
    Source,
    distinct,
    in_3d,
    row_keys,
)
from tiel.runtime import parallel
from tiel.runtime.diagnostics import Diagnostic
from tiel.runtime.errors import InputError
from tiel.runtime.parallel import Comm

import numpy as np

FEWEST_CELLS = 50_000


def read_slice(path: Path, comm: Comm) -> RawMesh:
    """Return this rank's ranges of the points and the cells, numbered as in the whole mesh."""
    with parallel.together(comm):
        points, grids = read_slices(path, comm, FEWEST_CELLS)
    solid = grids[0]
    count = comm.allreduce(len(points))
    dim = DIMENSION[solid.shape]
    nodes = np.concatenate([grid.nodes.ravel() for grid in grids])
    is_table = points.ndim == 2 and all(grid.nodes.ndim == 2 for grid in grids)
    needs_splitting = solid.shape in ("wedge", "pyramid")
    _require(comm, is_table and not needs_splitting and 2 <= dim <= points.shape[1] <= 3)
    _require(comm, ((nodes >= 0) & (nodes < count)).all() and (abs(points) < 1e60).all())
    are_cells_or_facets = all(DIMENSION[grid.shape] in (dim - 1, dim) for grid in grids)
    _require(comm, are_cells_or_facets and not points[:, dim:].any())
    degree = 1 if solid.nodes.shape[1] == CORNER_COUNT[solid.shape] else 2
    _require(comm, solid.nodes.shape[1] == lagrange(solid.shape, degree).dim)

    ids = parallel.first_of(comm, len(solid.nodes)) + np.arange(len(solid.nodes))
    used, local = np.unique(solid.nodes, return_inverse=True)
    block = Block(solid.shape, local.reshape(solid.nodes.shape), ids)
    _, (block,) = of_one_order(parallel.fetched(comm, in_3d(points), used), [block], [])
    cells = used[block.nodes[:, basix_order(solid.shape, degree)]]
    raw = RawMesh(
        solid.shape,
        degree,
        np.ascontiguousarray(points[:, :dim]),
        cells,
        cell_ids=ids,
        is_a_slice=True,
    )
    _require_sound_topology(raw, comm)
    _add_arrays(raw, grids, comm)
    return raw


def check_slices(body: Body) -> list[Diagnostic]:
    """Check the cells of the distributed mesh, and return its warnings.

    With its ghosts, a rank has both cells of each of its facets.
    """
    geometry = body.domain.geometry
    part = RawMesh(body.cell_type, body.degree, geometry.x[:, : body.dim], geometry.dofmaps[0])
    with parallel.together(body.comm):
        refuse_bad_cells(part)
    _require(body.comm, not part.remarks.warnings)
    return overlap_warnings(body)


def _require(comm: Comm, condition: object) -> None:
    if parallel.anywhere(comm, not condition):
        raise InputError("this mesh must be read whole")


def _facets(raw: RawMesh, degree: int) -> np.ndarray:
    closures = lagrange(raw.cell_type, degree).entity_closure_dofs[DIMENSION[raw.cell_type] - 1]
    return row_keys(raw.cells[:, closures]).ravel()


def _require_sound_topology(raw: RawMesh, comm: Comm) -> None:
    """Refuse a topology on which DOLFINx would crash or hang."""

    def copies(keys: np.ndarray) -> np.ndarray:
        return parallel.reduced_by_key(comm, keys, np.ones(len(keys), dtype=np.int32), np.add)

    _require(comm, np.diff(np.sort(raw.cells, axis=1)).all())
    _require(comm, (copies(_facets(raw, 1)) <= 2).all())
    element = lagrange(raw.cell_type, raw.degree)
    corners = CORNER_COUNT[raw.cell_type]
    _require(comm, (copies(row_keys(raw.cells[:, :corners])) == 1).all())
    if raw.degree == 2:  # nodes must match vertices, edges and faces one to one
        vertex_lists = chain.from_iterable(lagrange(raw.cell_type, 1).entity_closure_dofs)
        node_lists = chain.from_iterable(element.entity_dofs)
        pairs = [
            (row_keys(raw.cells[:, vertices]), row_keys(raw.cells[:, own_nodes]))
            for vertices, own_nodes in zip(vertex_lists, node_lists, strict=True)
            if own_nodes
        ]
        entities, nodes = map(np.concatenate, zip(*pairs, strict=True))
        both = copies(3 * entities + nodes)
        _require(comm, (copies(entities) == both).all() & (copies(nodes) == both).all())


def _add_arrays(raw: RawMesh, grids: list[GridSlice], comm: Comm) -> None:
    """Add the grids' arrays as groups and fields.

    To name the groups as for any other file, `add_arrays` is given one stand-in element for each
    value of a tag.
    """
    assert raw.cell_ids is not None
    stand_in = Source(np.empty((0, 3)))
    names = [name for grid in grids for name in chain(grid.on_cells, grid.on_points)]
    _require(comm, len(names) == len(set(names)))
    on_cells = {}
    members: dict[int, tuple[GridSlice, np.ndarray]] = {}
    for grid in grids:
        found = _located(raw, grid, comm) if grid is not grids[0] else raw.cell_ids
        for name, values in grid.on_cells.items():
            tags = _distinct_tags(values, comm)
            if tags is not None:
                ids = add_block(stand_in, grid.shape, tags[:, None])
                on_cells[name] = ids, tags
                for element, tag in zip(ids, tags, strict=True):
                    members[element] = grid, found[values.ravel() == tag]
            elif is_vector(values):
                _require(comm, np.array_equal(found, raw.cell_ids))
                raw.fields[name] = RawField(False, partial(_constant_table, values[:, None]))
        for name, values in grid.on_points.items():
            _require(comm, _distinct_tags(values, comm) is None)
            if is_vector(values):
                raw.fields[name] = RawField(True, partial(_at_nodes, comm, values, raw))
            elif values.shape[1:] in ((), (1,)) and not name.startswith("gmsh:"):
                raw.scalars[name] = partial(_at_nodes, comm, values.ravel(), raw)
    add_arrays(stand_in, on_cells, {}, {}, [grid.name for grid in grids[1:]])
    for element_set in stand_in.element_sets:
        grid, own = members[element_set.members[0]]
        dim = DIMENSION[grid.shape]
        name = element_set.name or f"{KINDS[dim]} {element_set.number}"
        label = Label(name, element_set.number, dim, comm.allreduce(len(own)))
        raw.groups.append(RawGroup(label, {dim: own}))


def _located(raw: RawMesh, grid: GridSlice, comm: Comm) -> np.ndarray:
    """Return a further grid's elements as the numbers of cells, or as the vertices of facets."""
    assert raw.cell_ids is not None
    vertices = grid.nodes[:, : CORNER_COUNT[grid.shape]]
    if grid.shape == raw.cell_type:
        known = row_keys(raw.cells[:, : vertices.shape[1]])
        numbers = raw.cell_ids
    else:
        known = _facets(raw, 1)
        numbers = np.zeros(len(known), dtype=int)
    keys = np.append(row_keys(vertices), known)
    numbers = np.append(np.full(len(vertices), -1), numbers)
    found = parallel.reduced_by_key(comm, keys, numbers, np.maximum)[: len(vertices)]
    _require(comm, (found >= 0).all())
    return found if grid.shape == raw.cell_type else vertices


def _distinct_tags(values: np.ndarray, comm: Comm) -> np.ndarray | None:
    """Return the array's distinct values on all ranks, or None if it does not hold tags."""
    is_whole = (
        values.shape[1:] in ((), (1,)) and np.isfinite(values).all() and not (values % 1).any()
    )
    if parallel.anywhere(comm, not is_whole):
        return None
    tags = distinct(parallel.joined(comm, distinct(values)[: MOST_VALUES + 1]))
    return tags if 0 < len(tags) <= MOST_VALUES else None


def _constant_table(table: np.ndarray, _: int) -> np.ndarray:
    return table


def _at_nodes(comm: Comm, values: np.ndarray, raw: RawMesh, _: int = 0) -> np.ndarray:
    table = parallel.fetched(comm, values, raw.cells.ravel()).astype(float)
    return at_every_node(raw.cell_type, table.reshape(*raw.cells.shape, *values.shape[1:]))

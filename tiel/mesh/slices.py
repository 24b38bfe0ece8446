"""A large mesh that no rank holds whole.

This takes only a mesh that needs no repair and earns no warning. Any other raises an InputError,
and is then read by one rank, which knows what to do and to say. All is collective.
"""

from functools import partial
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
from tiel.runtime.errors import InputError
from tiel.runtime.parallel import Comm

import numpy as np

FEWEST_CELLS = 50_000


def read_slice(path: Path, comm: Comm) -> RawMesh:
    """This rank's runs of the points and of the cells. Numbers are those of the whole mesh."""
    with parallel.together(comm):
        points, grids = read_slices(path, comm, FEWEST_CELLS)
    solid, count = grids[0], comm.allreduce(len(points))
    dim, nodes = DIMENSION[solid.shape], np.concatenate([grid.nodes.ravel() for grid in grids])
    is_table = points.ndim == 2 and all(grid.nodes.ndim == 2 for grid in grids)
    _require(
        comm,
        is_table and solid.shape not in ("wedge", "pyramid") and 2 <= dim <= points.shape[1] <= 3,
    )
    _require(comm, ((nodes >= 0) & (nodes < count)).all() and (abs(points) < 1e60).all())
    _require(
        comm, not points[:, dim:].any() and all(DIMENSION[x.shape] in (dim - 1, dim) for x in grids)
    )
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


def inspected(body: Body) -> list[str]:
    """Warnings. With its ghosts, a rank has both cells of each of its facets."""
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
    """DOLFINx would crash or hang on any other."""

    def copies(keys: np.ndarray) -> np.ndarray:
        return parallel.reduced_by_key(comm, keys, np.ones(len(keys), dtype=np.int32), np.add)

    _require(comm, np.diff(np.sort(raw.cells, axis=1)).all())
    _require(comm, (copies(_facets(raw, 1)) <= 2).all())
    element, corners = lagrange(raw.cell_type, raw.degree), CORNER_COUNT[raw.cell_type]
    _require(comm, (copies(row_keys(raw.cells[:, :corners])) == 1).all())
    if raw.degree == 2:  # each node must stand for one vertex, edge or face, and that for it
        ends = (x for by_dim in lagrange(raw.cell_type, 1).entity_closure_dofs for x in by_dim)
        own = (x for by_dim in element.entity_dofs for x in by_dim)
        pairs = [
            (row_keys(raw.cells[:, x]), row_keys(raw.cells[:, y]))
            for x, y in zip(ends, own, strict=True)
            if y
        ]
        entities, nodes = map(np.concatenate, zip(*pairs, strict=True))
        both = copies(3 * entities + nodes)
        _require(comm, (copies(entities) == both).all() & (copies(nodes) == both).all())


def _add_arrays(raw: RawMesh, grids: list[GridSlice], comm: Comm) -> None:
    """Tags are named as in any file, by way of one stand-in element for each of their values."""
    assert raw.cell_ids is not None
    stand_in = Source(np.empty((0, 3)))
    names = [name for grid in grids for name in (*grid.on_cells, *grid.on_points)]
    _require(comm, len(names) == len(set(names)))
    on_cells, members = {}, dict[int, tuple[GridSlice, np.ndarray]]()
    for grid in grids:
        found = _located(raw, grid, comm) if grid is not grids[0] else raw.cell_ids
        for name, values in grid.on_cells.items():
            if (tags := _distinct_tags(values, comm)) is not None:
                on_cells[name] = (ids := add_block(stand_in, grid.shape, tags[:, None])), tags
                members |= {
                    i: (grid, found[values.ravel() == tag])
                    for i, tag in zip(ids, tags, strict=True)
                }
            elif is_vector(values):
                _require(comm, np.array_equal(found, raw.cell_ids))
                raw.fields[name] = RawField(False, partial(_as_it_is, values[:, None]))
        for name, values in grid.on_points.items():
            _require(comm, _distinct_tags(values, comm) is None)
            if is_vector(values):
                raw.fields[name] = RawField(True, partial(_at_nodes, comm, values, raw))
            elif values.shape[1:] in ((), (1,)) and not name.startswith("gmsh:"):
                raw.scalars[name] = partial(_at_nodes, comm, values.ravel(), raw)
    add_arrays(stand_in, on_cells, {}, {}, [grid.name for grid in grids[1:]])
    for chosen in stand_in.element_sets:
        grid, own = members[chosen.members[0]]
        dim = DIMENSION[grid.shape]
        label = Label(
            chosen.name or f"{KINDS[dim]} {chosen.number}",
            chosen.number,
            dim,
            comm.allreduce(len(own)),
        )
        raw.groups.append(RawGroup(label, {dim: own}))


def _located(raw: RawMesh, grid: GridSlice, comm: Comm) -> np.ndarray:
    """A further grid's elements: as the numbers of cells, or as the vertices of facets."""
    assert raw.cell_ids is not None
    vertices = grid.nodes[:, : CORNER_COUNT[grid.shape]]
    if grid.shape == raw.cell_type:
        known, numbers = row_keys(raw.cells[:, : vertices.shape[1]]), raw.cell_ids
    else:
        known = _facets(raw, 1)
        numbers = np.zeros(len(known), dtype=int)
    keys, numbers = (
        np.append(row_keys(vertices), known),
        np.append(np.full(len(vertices), -1), numbers),
    )
    found = parallel.reduced_by_key(comm, keys, numbers, np.maximum)[: len(vertices)]
    _require(comm, (found >= 0).all())
    return found if grid.shape == raw.cell_type else vertices


def _distinct_tags(values: np.ndarray, comm: Comm) -> np.ndarray | None:
    """Those of all ranks, if the array holds tags."""
    is_whole = (
        values.shape[1:] in ((), (1,)) and np.isfinite(values).all() and not (values % 1).any()
    )
    if parallel.anywhere(comm, not is_whole):
        return None
    tags = distinct(parallel.joined(comm, distinct(values)[: MOST_VALUES + 1]))
    return tags if 0 < len(tags) <= MOST_VALUES else None


def _as_it_is(table: np.ndarray, _: int) -> np.ndarray:
    return table


def _at_nodes(comm: Comm, values: np.ndarray, raw: RawMesh, _: int = 0) -> np.ndarray:
    table = parallel.fetched(comm, values, raw.cells.ravel()).astype(float)
    return at_every_node(raw.cell_type, table.reshape(*raw.cells.shape, *values.shape[1:]))

"""A solution as one grid on the first rank, the same whatever the number of ranks."""

from tiel.mesh import VTK_CODES, find_ids, in_3d, positions, sampled, scrambled, vtk_nodes
from tiel.pictures import Grid
from tiel.results.quantities import quantities
from tiel.results.readout import Readout
from tiel.runtime import parallel

import numpy as np
from dolfinx import fem


def gather_grid(readout: Readout) -> Grid:
    """Collective. The grid of every rank but the first is empty.

    Cells are in the order of the source. A point is doubled where the stress may jump.
    """
    body, recovery = readout.body, readout.recovery
    cells = body.own_cells[np.argsort(body.source_cells[body.own_cells])]
    degree = readout.grid_degree
    X = vtk_nodes(body.cell_type, degree)
    nodal_stress = recovery.function.ufl_element().degree > 0

    keys = scrambled(_node_keys(readout.u.function_space, cells, X))
    if nodal_stress:
        keys += _node_keys(recovery.function.function_space, cells, X)
    # A point is evaluated in the first of its cells: first on each rank, and then of all ranks.
    cell, node = np.divmod(np.unique(keys.ravel(), return_index=True)[1], len(X))
    parts = []
    for i in range(len(X)):
        some = cells[cell[node == i]]
        part = _at_point(readout, some, X[[i]], nodal_stress)
        parts.append(
            part | {"key": keys[cell[node == i], i], "turn": len(X) * body.source_cells[some] + i}
        )
    at_points = {
        name: parallel.gathered(body.comm, np.concatenate([part[name] for part in parts]))
        for name in parts[0]
    }
    by_turn = np.argsort(at_points.pop("turn"))
    kept = by_turn[np.sort(np.unique(at_points["key"][by_turn], return_index=True)[1])]
    at_points = {name: array[kept] for name, array in at_points.items()}

    at_cells = _at_centres(readout, cells, with_stress=not nodal_stress) | {"keys": keys}
    order = np.argsort(parallel.gathered(body.comm, body.source_cells[cells]))
    at_cells = {
        name: parallel.gathered(body.comm, array)[order] for name, array in at_cells.items()
    }
    connectivity = find_ids(at_points.pop("key"), at_cells.pop("keys"))
    points = at_points.pop("points")
    return Grid(VTK_CODES[body.cell_type, degree], points, connectivity, at_points, at_cells)


def _at_point(
    readout: Readout, cells: np.ndarray, X: np.ndarray, with_stress: bool
) -> dict[str, np.ndarray]:
    u = sampled(readout.u, cells, X)[:, 0]
    return {
        "points": positions(readout.body.domain, cells, X)[:, 0],
        "displacement": in_3d(u),
    } | (quantities(readout, cells, X) if with_stress else {})


def _at_centres(readout: Readout, cells: np.ndarray, with_stress: bool) -> dict[str, np.ndarray]:
    X = readout.body.reference_centre
    found = {"region": readout.section_of_cell[cells] + 1}
    found["singular"] = readout.causes_of_peaks()[cells]
    if readout.estimate is not None:
        found["error"] = readout.estimate.shares[cells]
    for name, field in readout.fields.items():
        if field.ufl_element().degree == 0 and field.ufl_shape == () and name != "axial_strain":
            found[name] = sampled(field, cells, X)[:, 0, 0]
    return found | (quantities(readout, cells, X) if with_stress else {})


def _node_keys(space: fem.FunctionSpace, cells: np.ndarray, X: np.ndarray) -> np.ndarray:
    """A number for each point of each cell, equal where the space cannot tell two points apart."""
    local = space.dofmap.list[cells]
    nodes = space.dofmap.index_map.local_to_global(local.ravel()).reshape(local.shape)
    weights = space.element.basix_element.tabulate(0, X)[0, :, :, 0]
    return scrambled(nodes) @ np.rint(720 * weights.T).astype(int).view(np.uint64)

"""A solution as one grid on the first rank, the same whatever the number of ranks."""

from dataclasses import dataclass
from pathlib import Path

from tiel.materials import COLUMNS, ROWS
from tiel.mesh import VTK_CODES, body_of, find_ids, positions, sampled, scrambled, vtk_nodes
from tiel.output.vtu import write_vtu
from tiel.results import Solution, readout_of
from tiel.runtime import parallel

import numpy as np
from dolfinx import fem


@dataclass(frozen=True)
class Grid:
    """Cells are in the order of the source. A point is doubled where the stress may jump."""

    cell_code: int
    points: np.ndarray
    cells: np.ndarray
    point_data: dict[str, np.ndarray]
    cell_data: dict[str, np.ndarray]

    def write(self, path: Path) -> None:
        """A .vtu file for ParaView."""
        write_vtu(path, self.points, self.cells, self.cell_code, self.point_data, self.cell_data)


def gather_grid(solution: Solution) -> Grid:
    """Collective. The grid of every rank but the first is empty."""
    body, recovery = body_of(solution.problem.mesh), readout_of(solution).recovery
    cells = body.own_cells[np.argsort(body.source_cells[body.own_cells])]
    degree = min(2, max(body.degree, readout_of(solution).degree))
    X = vtk_nodes(body.cell_type, degree)
    nodal_stress = recovery.function.ufl_element().degree > 0

    keys = scrambled(_node_keys(solution.displacement.function_space, cells, X))
    if nodal_stress:
        keys += _node_keys(recovery.function.function_space, cells, X)
    # A point is evaluated in the first of its cells: first on each rank, and then of all ranks.
    cell, node = np.divmod(np.unique(keys.ravel(), return_index=True)[1], len(X))
    parts = []
    for i in range(len(X)):
        some = cells[cell[node == i]]
        part = _at_point(solution, some, X[[i]], nodal_stress)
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

    at_cells = _at_centres(solution, cells, with_stress=not nodal_stress) | {"keys": keys}
    order = np.argsort(parallel.gathered(body.comm, body.source_cells[cells]))
    at_cells = {
        name: parallel.gathered(body.comm, array)[order] for name, array in at_cells.items()
    }
    connectivity = find_ids(at_points.pop("key"), at_cells.pop("keys"))
    points = at_points.pop("points")
    return Grid(VTK_CODES[body.cell_type, degree], points, connectivity, at_points, at_cells)


def _at_point(
    solution: Solution, cells: np.ndarray, X: np.ndarray, with_stress: bool
) -> dict[str, np.ndarray]:
    mesh = solution.problem.mesh
    u = sampled(solution.displacement, cells, X)[:, 0]
    return {
        "points": positions(mesh.domain, cells, X)[:, 0],
        "displacement": np.pad(u, ((0, 0), (0, 3 - u.shape[1]))),
    } | (_results(solution, cells, X) if with_stress else {})


def _at_centres(solution: Solution, cells: np.ndarray, with_stress: bool) -> dict[str, np.ndarray]:
    X = body_of(solution.problem.mesh).reference_centre
    found = {"region": readout_of(solution).section_of_cell[cells] + 1}
    if (estimate := readout_of(solution).estimate) is not None:
        found["error"] = estimate.shares[cells]
    for name, field in solution.fields.items():
        if field.ufl_element().degree == 0 and field.ufl_shape == () and name != "axial_strain":
            found[name] = sampled(field, cells, X)[:, 0, 0]
    return found | (_results(solution, cells, X) if with_stress else {})


def _results(solution: Solution, cells: np.ndarray, X: np.ndarray) -> dict[str, np.ndarray]:
    state, dim = readout_of(solution).recovery.at(cells, X), solution.problem.mesh.dim
    has_fibre = readout_of(solution).has_fibre(cells)[:, None]
    stress, a, along = state.stress, state.fibre, state.fibre_stress
    mean = np.trace(stress, axis1=-2, axis2=-1) / 3
    deviator = stress - mean[..., None, None] * np.eye(3)
    shear = np.linalg.norm((stress @ a[..., None])[..., 0] - along[..., None] * a, axis=-1)
    found = {
        "strain": state.strain[..., ROWS, COLUMNS],
        "stress": stress[..., ROWS, COLUMNS],
        "von_mises": np.sqrt(1.5 * np.sum(deviator**2, axis=(-2, -1))),
        "pressure": -mean,
        "fibre": a * has_fibre[..., None],
        "fibre_stress": along * has_fibre,
        "cross_fibre_stress": _across(stress, a, dim) * has_fibre,
        "fibre_shear_stress": shear * has_fibre,
    }
    if is_large := readout_of(solution).is_large:
        found["fibre_stretch"] = np.nan_to_num(readout_of(solution).stretch(state, cells), nan=1)
    for n, (direction, tension) in enumerate(state.families):
        has_it = readout_of(solution).family_count(cells)[:, None] > n
        found |= {
            f"family_{n + 1}": direction * has_it[..., None],
            f"family_{n + 1}_tension": tension,
        }
        if is_large:
            found[f"family_{n + 1}_stretch"] = np.where(has_it, state.stretches[..., n + 1], 1)
    return {name: array[:, 0] for name, array in found.items()}


def _across(stress: np.ndarray, a: np.ndarray, dim: int) -> np.ndarray:
    """Normal to a fibre in the plane; otherwise the principal stress across that is largest."""
    N = np.eye(3) - a[..., :, None] * a[..., None, :]
    across = N @ stress @ N
    mean = np.trace(across, axis1=-2, axis2=-1) / 2
    radius = np.linalg.norm(across - mean[..., None, None] * N, axis=(-2, -1)) / np.sqrt(2)
    principal = mean + np.where(mean < 0, -radius, radius)
    in_plane = (dim == 2) & (np.abs(a[..., 2]) < 0.5)
    return np.where(in_plane, across[..., 0, 0] + across[..., 1, 1], principal)


def _node_keys(space: fem.FunctionSpace, cells: np.ndarray, X: np.ndarray) -> np.ndarray:
    """A number for each point of each cell, equal where the space cannot tell two points apart."""
    local = space.dofmap.list[cells]
    nodes = space.dofmap.index_map.local_to_global(local.ravel()).reshape(local.shape)
    weights = space.element.basix_element.tabulate(0, X)[0, :, :, 0]
    return scrambled(nodes) @ np.rint(720 * weights.T).astype(int).view(np.uint64)

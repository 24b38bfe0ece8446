"""A solution as one grid on the first rank, the same whatever the number of ranks."""

from dataclasses import dataclass
from pathlib import Path

from tiel import parallel, values
from tiel.material import VOIGT
from tiel.mesh.cells import MESHIO_NAMES, vtk_nodes
from tiel.mesh.raw import scrambled
from tiel.recovery import State
from tiel.solution import Solution

import numpy as np
from dolfinx import fem

_ROWS, _COLUMNS = np.transpose(VOIGT)


@dataclass(frozen=True)
class Grid:
    """Cells are in the order of the source. A point is doubled where the stress may jump."""

    cell_type: str
    points: np.ndarray
    cells: np.ndarray
    point_data: dict[str, np.ndarray]
    cell_data: dict[str, np.ndarray]

    def write(self, path: Path) -> None:
        """A .vtu file for ParaView."""
        import meshio

        meshio.vtu.write(
            path,
            meshio.Mesh(
                self.points,
                [(self.cell_type, self.cells)],
                point_data=self.point_data,
                cell_data={name: [array] for name, array in self.cell_data.items()},
            ),
            compression=None,
            header_type="UInt64",
        )


def gather_grid(solution: Solution) -> Grid:
    """Collective. The grid of every rank but the first is empty."""
    mesh, recovery = solution.problem.mesh, solution._recovery
    cells = mesh._own_cells
    degree = min(2, max(mesh.degree, solution._formulation.degree))
    X = vtk_nodes(mesh.cell_type, degree)
    section = solution._medium._section_of_cell[cells]
    has_fibre = np.array([s.has_fibre for s in solution.problem.sections])[section, None]

    u = values.sampled(solution.displacement, cells, X)
    at_nodes = {
        "points": values.positions(mesh.domain, cells, X),
        "displacement": np.pad(u, ((0, 0), (0, 0), (0, 3 - mesh.dim))),
    }
    at_cells = {"region": section + 1}
    for name, field in list(solution.fields.items())[1:]:
        if field.ufl_element().degree == 0:
            at_cells[name] = values.sampled(field, cells, mesh._reference_centre)[:, 0].squeeze(
                -1 if field.ufl_shape == () else ()
            )
    keys = [_node_keys(solution.displacement.function_space, cells, X)]
    if recovery.function.ufl_element().degree == 0:
        results = _results(recovery.at(cells, mesh._reference_centre), has_fibre, mesh.dim)
        at_cells |= {name: array[:, 0] for name, array in results.items()}
    else:
        at_nodes |= _results(recovery.at(cells, X), has_fibre, mesh.dim)
        keys.append(_node_keys(recovery.function.function_space, cells, X))

    order = np.argsort(parallel.gathered(mesh.comm, mesh._source_cells[cells]))
    key = parallel.gathered(mesh.comm, scrambled(keys[0]) + sum(keys[1:], np.uint64(0)))[order]
    _, first, point_of = np.unique(key.ravel(), return_index=True, return_inverse=True)
    by_appearance = np.argsort(first)
    cell, node = np.divmod(first[by_appearance], len(X))
    point_data = {
        name: parallel.gathered(mesh.comm, array)[order[cell], node]
        for name, array in at_nodes.items()
    }
    return Grid(
        MESHIO_NAMES[mesh.cell_type, degree],
        point_data.pop("points"),
        np.argsort(by_appearance)[point_of].reshape(-1, len(X)),
        point_data,
        {name: parallel.gathered(mesh.comm, array)[order] for name, array in at_cells.items()},
    )


def _results(state: State, has_fibre: np.ndarray, dim: int) -> dict[str, np.ndarray]:
    stress, a, along = state.stress, state.fibre, state.fibre_stress
    mean = np.trace(stress, axis1=-2, axis2=-1) / 3
    deviator = stress - mean[..., None, None] * np.eye(3)
    shear = np.linalg.norm((stress @ a[..., None])[..., 0] - along[..., None] * a, axis=-1)
    return {
        "strain": state.strain[..., _ROWS, _COLUMNS],
        "stress": stress[..., _ROWS, _COLUMNS],
        "von_mises": np.sqrt(1.5 * np.sum(deviator**2, axis=(-2, -1))),
        "pressure": -mean,
        "fibre": a * has_fibre[..., None],
        "fibre_stress": along * has_fibre,
        "cross_fibre_stress": _across(stress, a, dim) * has_fibre,
        "fibre_shear_stress": shear * has_fibre,
    }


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

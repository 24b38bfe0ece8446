"""A solution as a VTK grid: each rank's piece of it, and the whole on the first rank."""

from functools import partial
from weakref import WeakKeyDictionary

from tiel.materials import CRITERIA
from tiel.mesh import VTK_CODES, in_3d, positions, sampled, scrambled, vtk_nodes
from tiel.results.postprocessor import PostProcessor
from tiel.results.quantities import quantities
from tiel.runtime import parallel
from tiel.runtime.vtu import Grid

import numpy as np
from dolfinx import fem

# These have a wave's own shape, as cos nθ and sin nθ times their amplitudes.
_LINEAR = ("displacement", "strain", "stress", "pressure", "fibre_stress", "stress_material")


class Piece:
    """This rank's cells as a grid, in the order of the mesh's source. Collective.

    A point is doubled where the stress may jump, and is evaluated in the first of its cells.

    cell_order: each cell's position in the source.
    point_order: each point's first position among the nodes of this rank's cells, in that order.
    numbers: the least `point_order` over the ranks that share the point, which identifies it.
    is_first: whether this rank has that least one.
    capped: by failure criterion, where maximum stress has set it. The files leave this out.
    """

    def __init__(self, post: PostProcessor) -> None:
        post.require_its_nodes()
        body = post.body
        stress = post.recovery.function
        is_stress_nodal = stress.ufl_element().degree > 0
        cells = body.own_cells[np.argsort(body.source_cells[body.own_cells])]
        X = vtk_nodes(body.cell_type, post.grid_degree)
        self.comm = body.comm
        self.cells = cells
        self.cell_order = body.source_cells[cells]

        # Cells share a point where both the displacement and the stress are continuous.
        keys = scrambled(_node_keys(post.u.function_space, cells, X))
        if is_stress_nodal:
            keys += _node_keys(stress.function_space, cells, X)
        _, first, number = np.unique(keys.ravel(), return_index=True, return_inverse=True)
        connectivity = np.argsort(np.argsort(first))[number].reshape(keys.shape)
        cell, node = np.divmod(np.sort(first), len(X))
        self._keys = keys[cell, node]
        self.point_order = len(X) * self.cell_order[cell] + node

        # Points are evaluated in batches, one for each node of the reference cell.
        velocity = velocity_of(post)
        batches = [
            _at_point(post, velocity, cells[cell[node == i]], X[[i]], is_stress_nodal)
            for i in range(len(X))
        ]
        unbatched = np.argsort(np.argsort(node, kind="stable"))
        at_points = {}
        for name in batches[0]:
            at_points[name] = np.concatenate([batch[name] for batch in batches])[unbatched]
        at_cells = _at_centres(post, cells, with_stress=not is_stress_nodal)

        with_stress = at_points if is_stress_nodal else at_cells
        self.capped = {
            name: with_stress.pop(f"{name}_capped") for name in CRITERIA if name in with_stress
        }
        code = VTK_CODES[body.cell_type, post.grid_degree]
        points = at_points.pop("points")
        self.grid = Grid(code, points, connectivity, at_points, at_cells)
        self.numbers = -self._largest_of_all_ranks(-self.point_order)
        self.is_first = self.point_order == self.numbers

    def largest_around(self, by_cell: np.ndarray) -> np.ndarray:
        """Return, at each point, the largest value among the cells around it.

        A cell gives one value, or one for each of its nodes.
        """
        found = np.zeros(len(self.point_order), dtype=by_cell.dtype)
        np.maximum.at(found, self.grid.cells, by_cell if by_cell.ndim > 1 else by_cell[:, None])
        return self._largest_of_all_ranks(found)

    def agreed_point_data(self) -> dict[str, np.ndarray]:
        """Return the point data, with the values of the first cell on any rank at shared points."""
        data = self.grid.point_data
        if self.comm.size == 1:
            return data
        is_shared = self._largest_of_all_ranks(self.point_order) > self.numbers
        agreed = {}
        for name, values in data.items():
            offered = values[is_shared].astype(float)
            offered[~self.is_first[is_shared]] = -np.inf
            agreed[name] = values.copy()
            keys = self._keys[is_shared]
            agreed[name][is_shared] = parallel.reduced_by_key(self.comm, keys, offered, np.maximum)
        return agreed

    def gathered(self) -> Grid:
        """Return the whole grid on the first rank, and an empty one on the others.

        It is the same for any number of ranks.
        """
        grid = self.grid
        if self.comm.size == 1:
            return grid
        gather = partial(parallel.gathered, self.comm)
        numbers = gather(self.numbers[self.is_first])
        by_point = np.argsort(numbers)
        by_cell = np.argsort(gather(self.cell_order))
        return Grid(
            grid.cell_code,
            gather(grid.points[self.is_first])[by_point],
            np.searchsorted(numbers[by_point], gather(self.numbers[grid.cells])[by_cell]),
            {name: gather(x[self.is_first])[by_point] for name, x in grid.point_data.items()},
            {name: gather(x)[by_cell] for name, x in grid.cell_data.items()},
        )

    def _largest_of_all_ranks(self, by_point: np.ndarray) -> np.ndarray:
        if self.comm.size == 1:
            return by_point
        return parallel.reduced_by_key(self.comm, self._keys, by_point, np.maximum)


_PIECES: WeakKeyDictionary[PostProcessor, Piece] = WeakKeyDictionary()


def piece_of(post: PostProcessor) -> Piece:
    """Return the piece, which is cached for the advice, the peaks and the files. Collective."""
    if post not in _PIECES:
        _PIECES[post] = Piece(post)
    return _PIECES[post]


def gather_grid(post: PostProcessor) -> Grid:
    return Piece(post).gathered()


def velocity_of(post: PostProcessor) -> fem.Function | None:
    """Return the velocity, or None without inertia."""
    if "motion" not in post.pasts:
        return None
    velocity = post.u.copy()
    velocity.x.array[:] = post.pasts["motion"].arrays["rate"].ravel()
    return velocity


def _at_point(
    post: PostProcessor,
    velocity: fem.Function | None,
    cells: np.ndarray,
    X: np.ndarray,
    with_stress: bool,
) -> dict[str, np.ndarray]:
    u = sampled(post.u, cells, X)[:, 0]
    points = positions(post.body.domain, cells, X)[:, 0]
    if post.origin is not None:
        points = points + in_3d(sampled(post.origin, cells, X)[:, 0])
    found = {"points": points, "displacement": in_3d(u)}
    if velocity is not None:
        found["velocity"] = in_3d(sampled(velocity, cells, X)[:, 0])
    found |= _of_contacts(post, cells, X)
    if with_stress:
        found |= quantities(post, cells, X)
    if post.waves is not None:
        sines = _at_point(post.quarter, None, cells, X, with_stress) if post.quarter else found
        linear = [name for name in found if name in _LINEAR or name.endswith("_tension")]
        found |= {f"{name}_sine": bool(post.waves) * sines[name] for name in linear}
    return found


def _of_contacts(post: PostProcessor, cells: np.ndarray, X: np.ndarray) -> dict[str, np.ndarray]:
    """Their fields are zero away from their faces, and their gap is NaN.

    A node on several faces has the least of their gaps, and the largest of all else.
    """
    if not post.touches:
        return {}
    space = post.u.function_space
    weights = space.element.basix_element.tabulate(0, X)[0, 0, :, 0]
    is_used = abs(weights) > 1e-9
    local = space.dofmap.list[cells][:, is_used]
    nodes = space.dofmap.index_map.local_to_global(local.ravel()).reshape(local.shape)
    of_faces = np.concatenate([touch.nodes for touch in post.touches.values()])
    known, number = np.unique(of_faces, return_inverse=True)
    rows = np.where(np.isin(nodes, known), np.searchsorted(known, nodes), len(known))
    found = {}
    for name in next(iter(post.touches.values())).fields:
        values = np.concatenate([touch.fields[name] for touch in post.touches.values()])
        is_a_gap = name == "contact_gap"
        by_node = np.full((len(known) + 1, *values.shape[1:]), np.nan if is_a_gap else 0.0)
        sizes = np.linalg.norm(values.reshape(len(values), -1), axis=1)
        order = np.argsort(sizes if is_a_gap else -sizes, kind="stable")
        by_node[:-1] = values[order[np.unique(number[order], return_index=True)[1]]]
        found[name] = np.tensordot(weights[is_used], by_node[rows], (0, 1))
    return found


def _at_centres(post: PostProcessor, cells: np.ndarray, with_stress: bool) -> dict[str, np.ndarray]:
    X = post.body.reference_centre
    found = {"region": post.section_of_cell[cells] + 1}
    found["singular"] = post.causes_of_peaks()[cells]
    if post.waves is not None:
        found["waves"] = np.full(len(cells), post.waves)
    if post.estimate is not None:
        found["error"] = post.estimate.shares[cells]
    for name, field in post.fields.items():
        if field.ufl_element().degree == 0 and field.ufl_shape == () and name != "axial_strain":
            found[name] = sampled(field, cells, X)[:, 0, 0]
    if with_stress:
        found |= quantities(post, cells, X)
    return found


def _node_keys(space: fem.FunctionSpace, cells: np.ndarray, X: np.ndarray) -> np.ndarray:
    """Hash each point of each cell, so that points are equal where the space is continuous."""
    local = space.dofmap.list[cells]
    nodes = space.dofmap.index_map.local_to_global(local.ravel()).reshape(local.shape)
    weights = space.element.basix_element.tabulate(0, X)[0, :, :, 0]
    # At these points the basis functions are simple fractions, which 720 makes whole.
    return scrambled(nodes) @ np.rint(720 * weights.T).astype(int).view(np.uint64)

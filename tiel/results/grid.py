"""A solution as a grid: each rank's piece of it, and the whole on the first rank."""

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


class Piece:
    """This rank's cells, in the order of the source. Collective.

    A point is doubled where the stress may jump. It is evaluated in the first of its cells, which
    gives it its `turn`. Ranks share the points on their borders. There the first turn of all
    `numbers` the point, and the rank that has it `is_first`.
    capped: by criterion of failure, where maximum stress has set it. The files leave that out.
    """

    def __init__(self, post: PostProcessor) -> None:
        post.require_its_nodes()
        body, recovery, degree = post.body, post.recovery, post.grid_degree
        self.comm = body.comm
        self.cells = cells = body.own_cells[np.argsort(body.source_cells[body.own_cells])]
        self.cell_turns, X = body.source_cells[cells], vtk_nodes(body.cell_type, degree)
        nodal_stress = recovery.function.ufl_element().degree > 0

        keys = scrambled(_node_keys(post.u.function_space, cells, X))
        if nodal_stress:
            keys += _node_keys(recovery.function.function_space, cells, X)
        _, first, number = np.unique(keys.ravel(), return_index=True, return_inverse=True)
        connectivity = np.argsort(np.argsort(first))[number].reshape(keys.shape)
        cell, node = np.divmod(np.sort(first), len(X))
        self._keys, self.turns = keys[cell, node], len(X) * self.cell_turns[cell] + node
        parts = [
            _at_point(post, cells[cell[node == i]], X[[i]], nodal_stress) for i in range(len(X))
        ]
        by_turn = np.argsort(np.argsort(node, kind="stable"))
        at_points = {name: np.concatenate([x[name] for x in parts])[by_turn] for name in parts[0]}
        at_cells = _at_centres(post, cells, with_stress=not nodal_stress)
        with_stress = at_points if nodal_stress else at_cells
        self.capped = {
            name: with_stress.pop(f"{name}_capped") for name in CRITERIA if name in with_stress
        }
        code, points = VTK_CODES[body.cell_type, degree], at_points.pop("points")
        self.grid = Grid(code, points, connectivity, at_points, at_cells)
        self.numbers = -self._largest_of_all_ranks(-self.turns)
        self.is_first = self.turns == self.numbers

    def largest_around(self, by_cell: np.ndarray) -> np.ndarray:
        """At each point."""
        found = np.zeros(len(self.turns), dtype=by_cell.dtype)
        np.maximum.at(found, self.grid.cells, by_cell[:, None])
        return self._largest_of_all_ranks(found)

    def gathered(self) -> Grid:
        """The whole, the same whatever the number of ranks. It is empty on all but the first."""
        grid, gather = self.grid, partial(parallel.gathered, self.comm)
        if self.comm.size == 1:
            return grid
        turns = gather(self.turns[self.is_first])
        by_turn, by_cell = np.argsort(turns), np.argsort(gather(self.cell_turns))
        return Grid(
            grid.cell_code,
            gather(grid.points[self.is_first])[by_turn],
            np.searchsorted(turns[by_turn], gather(self.numbers[grid.cells])[by_cell]),
            {name: gather(x[self.is_first])[by_turn] for name, x in grid.point_data.items()},
            {name: gather(x)[by_cell] for name, x in grid.cell_data.items()},
        )

    def _largest_of_all_ranks(self, by_point: np.ndarray) -> np.ndarray:
        return (
            parallel.reduced_by_key(self.comm, self._keys, by_point, np.maximum)
            if self.comm.size > 1
            else by_point
        )


_PIECES: WeakKeyDictionary[PostProcessor, Piece] = WeakKeyDictionary()


def piece_of(post: PostProcessor) -> Piece:
    """It is made once, since the advice, the peaks and the result files all need it. Collective."""
    if post not in _PIECES:
        _PIECES[post] = Piece(post)
    return _PIECES[post]


def gather_grid(post: PostProcessor) -> Grid:
    return Piece(post).gathered()


def _at_point(
    post: PostProcessor, cells: np.ndarray, X: np.ndarray, with_stress: bool
) -> dict[str, np.ndarray]:
    u = sampled(post.u, cells, X)[:, 0]
    moved = 0 if post.origin is None else in_3d(sampled(post.origin, cells, X)[:, 0])
    return {
        "points": positions(post.body.domain, cells, X)[:, 0] + moved,
        "displacement": in_3d(u),
    } | (quantities(post, cells, X) if with_stress else {})


def _at_centres(post: PostProcessor, cells: np.ndarray, with_stress: bool) -> dict[str, np.ndarray]:
    X = post.body.reference_centre
    found = {"region": post.section_of_cell[cells] + 1}
    found["singular"] = post.causes_of_peaks()[cells]
    if post.estimate is not None:
        found["error"] = post.estimate.shares[cells]
    for name, field in post.fields.items():
        if field.ufl_element().degree == 0 and field.ufl_shape == () and name != "axial_strain":
            found[name] = sampled(field, cells, X)[:, 0, 0]
    return found | (quantities(post, cells, X) if with_stress else {})


def _node_keys(space: fem.FunctionSpace, cells: np.ndarray, X: np.ndarray) -> np.ndarray:
    """A number for each point of each cell, equal where the space cannot tell two points apart."""
    local = space.dofmap.list[cells]
    nodes = space.dofmap.index_map.local_to_global(local.ravel()).reshape(local.shape)
    weights = space.element.basix_element.tabulate(0, X)[0, :, :, 0]
    return scrambled(nodes) @ np.rint(720 * weights.T).astype(int).view(np.uint64)

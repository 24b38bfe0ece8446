"""A smoother without a matrix, which solves for a whole line of nodes at a time.

A node's *place* is its position among the lines of all ranks. Its *depth* is the number of nodes
before it in its line to which it is coupled. The loops are in line_jacobi.c.
"""

from collections.abc import Callable, Sequence

from tiel.runtime import parallel
from tiel.solvers import kernels
from tiel.solvers.cell_operator import CellOperator
from tiel.solvers.lines import Lines

import numpy as np
from dolfinx import fem
from petsc4py import PETSc


class LineJacobi:
    """The inverse of the blocks that lie within lines, for the operators' first field. Collective.

    is_free: by owned node and component, it marks the unknowns that may change.
    more: given the operators' diagonal, it returns what is to be added to that.
    diagonal: their sum.
    """

    def __init__(
        self,
        operators: Sequence[CellOperator],
        space: fem.FunctionSpace,
        lines: Lines,
        is_free: np.ndarray,
        more: Callable[[np.ndarray], np.ndarray],
    ) -> None:
        self._comm = space.mesh.comm
        size = is_free.shape[1]
        wanted = PETSc.IS().createBlock(size, lines.nodes.astype(PETSc.IntType), PETSc.COMM_SELF)
        self._in_lines = PETSc.Vec().createSeq(size * len(lines.nodes))
        self.diagonal = np.empty(is_free.size)
        self._scatter = PETSc.Scatter().create(
            self._shared(self.diagonal), wanted, self._in_lines, None
        )
        position = np.arange(len(lines.nodes)) - lines.offsets[:-1].repeat(np.diff(lines.offsets))
        depths = np.minimum(position, space.element.basix_element.degree)
        starts = np.append(0, np.cumsum(depths + 1))
        blocks = np.zeros((starts[-1], size, size))
        self._add_up(operators, space, lines.nodes, starts, blocks)
        diagonals = np.einsum("pii->pi", blocks)
        self._in_lines.array[:] = diagonals[starts[:-1]].ravel()
        self._to_owners(self.diagonal)
        self.diagonal += more(self.diagonal)
        diagonals[starts[:-1]] = self._to_lines(self.diagonal).reshape(-1, size)
        self._bands = len(depths), starts, blocks  # the struct of that name in line_jacobi.c
        self._call = kernels.library("line_jacobi", N=size)
        self._call("factorise", self._bands, self._to_lines(1.0 * is_free.ravel()))

    def __call__(self, forces: np.ndarray) -> np.ndarray:
        self._call("solve", self._bands, self._to_lines(forces))
        return self._to_owners(np.empty_like(forces))

    def _shared(self, own: np.ndarray) -> PETSc.Vec:
        return PETSc.Vec().createWithArray(own, size=(len(own), None), comm=self._comm)

    def _to_lines(self, own: np.ndarray) -> np.ndarray:
        self._scatter(self._shared(own), self._in_lines)
        return np.asarray(self._in_lines.array)

    def _to_owners(self, own: np.ndarray) -> np.ndarray:
        self._scatter(self._in_lines, self._shared(own), mode=PETSc.ScatterMode.REVERSE)
        return own

    def _add_up(
        self,
        operators: Sequence[CellOperator],
        space: fem.FunctionSpace,
        nodes: np.ndarray,
        starts: np.ndarray,
        blocks: np.ndarray,
    ) -> None:
        """Find the blocks of each rank's cells, and send them to the ranks that have the lines."""
        comm = self._comm
        node_map = space.dofmap.index_map
        places = parallel.first_of(comm, len(nodes)) + np.arange(len(nodes))
        first_slots = parallel.first_of(comm, len(blocks)) + starts[:-1]
        rows = np.column_stack([places, np.diff(starts), first_slots])
        owners = parallel.owners(comm, node_map.size_local, nodes)
        nodes, rows = parallel.sent(comm, owners, nodes, rows)
        by_node = np.empty_like(rows)
        by_node[nodes - node_map.local_range[0]] = rows
        by_node = np.vstack([by_node, parallel.fetched(comm, by_node, node_map.ghosts)])
        places, widths, first_slots = by_node.T.copy()
        local_starts = np.append(0, np.cumsum(widths))
        local = np.zeros((local_starts[-1], *blocks.shape[1:]))
        for operator in operators:
            operator.add_bands(places, widths - 1, local_starts, local)
        slots = np.arange(len(local)) + (first_slots - local_starts[:-1]).repeat(widths)
        to = PETSc.IS().createBlock(
            blocks.shape[1] ** 2, slots.astype(PETSc.IntType), PETSc.COMM_SELF
        )
        source = PETSc.Vec().createWithArray(local.ravel(), comm=PETSc.COMM_SELF)
        target = self._shared(blocks.ravel())
        scatter = PETSc.Scatter().create(source, None, target, to)
        scatter(source, target, PETSc.InsertMode.ADD_VALUES)
        scatter.destroy()

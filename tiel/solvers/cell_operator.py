"""A symmetric form's cell integrals, applied by partial assembly.

The *jet* at a point is the first field's gradient, its value if the form needs that, and the value
of each other field. The integrand is a quadratic form in the jet, and only its matrix of *moduli*
is stored. The loops are in cell_operator.c, and take a tenth of the time of FFCx's.
"""

from collections.abc import Callable, Iterator, Sequence

from tiel.solvers import kernels

import basix
import numpy as np
from dolfinx import fem

_LANES = 4
_BATCH = 4096


class CellOperator:
    """The integrals of one quadrature rule over some of this rank's own cells.

    space, size: the nodes of the first field, and its number of components.
    others: the spaces of the other fields. They share one element, or are constant.
    moduli: it gives, for a slice of the cells, the upper triangle by cell, point and entry.
    shape: the numbers of those points, which is one if the moduli do not vary, and of the jet's
        entries.
    """

    def __init__(
        self,
        space: fem.FunctionSpace,
        size: int,
        others: Sequence[fem.FunctionSpace],
        cells: np.ndarray,
        degree: int,
        moduli: Callable[[slice], np.ndarray],
        shape: tuple[int, int],
    ) -> None:
        domain = space.mesh
        dim = domain.topology.dim
        cell = domain.basix_cell()
        self.cells = cells
        points, self._jet_size = shape
        entries = self._jet_size * (self._jet_size + 1) // 2
        self._moduli = np.zeros((-(-len(cells) // _LANES), points, entries, _LANES))
        for batch, lanes in self._batches():
            np.moveaxis(self._moduli, -1, 1)[lanes] = moduli(batch)
        cells = np.resize(cells, len(self._moduli) * _LANES)  # the added ones have no moduli

        X, self._weights = basix.make_quadrature(cell, degree)
        X = np.vstack([X, basix.geometry(cell).mean(axis=0)])
        widest = max(others or [space], key=lambda V: V.dofmap.list.shape[1])
        scalar_basis = _with_derivatives(widest.element.basix_element, X)[..., dim].copy()
        scalars = _scalar_dofs(others, cells, scalar_basis.shape[1])
        rows = (self._jet_size - scalars.shape[1]) // size
        self._basis = _with_derivatives(space.element.basix_element, X)[..., :rows].copy()
        geometry = domain.ufl_domain().ufl_coordinate_element().basix_element
        geometry_basis = _with_derivatives(geometry, X)[..., :dim].copy()
        # The struct Cells of cell_operator.c.
        self._struct = (
            len(self._moduli),
            space.dofmap.list[cells],
            scalars,
            domain.geometry.dofmaps[0][cells],
            domain.geometry.x,
            self._moduli,
            self._weights,
            self._basis,
            scalar_basis,
            geometry_basis,
        )
        self._call = kernels.library(
            "cell_operator",
            DIM=dim,
            N=size,
            ROWS=rows,
            NODES=self._basis.shape[1],
            CORNERS=geometry_basis.shape[1],
            SCALARS=scalars.shape[1],
            SCALAR_NODES=scalars.shape[2],
            POINTS=len(self._weights),
            VARY=int(points > 1),
        )

    def multiply(
        self,
        u: np.ndarray,
        f: np.ndarray,
        scalars: np.ndarray | None = None,
        g: np.ndarray | None = None,
    ) -> None:
        """Add the product to f for the first field u, and to g for the other fields' scalars.

        Arrays have their ghosts, and the scalars hold one field after another.
        """
        self._call("multiply", self._struct, u, scalars, f, g)

    def add_bands(
        self, places: np.ndarray, depths: np.ndarray, starts: np.ndarray, blocks: np.ndarray
    ) -> None:
        """Add, roughly, the blocks that couple each node to itself and to those before it."""
        basis = self._basis[:-1]
        integrals = np.einsum("q,qia,qjb->ijab", self._weights, basis, basis, order="C")
        self._call("add_bands", self._struct, integrals, places, depths, starts, blocks)

    def mean_moduli(self) -> Iterator[tuple[np.ndarray, np.ndarray]]:
        """Yield some cells at a time, with the mean of each one's whole matrix."""
        entry = np.zeros((self._jet_size,) * 2, dtype=int)
        upper = np.triu_indices(self._jet_size)
        entry[upper] = entry.T[upper] = np.arange(len(upper[0]))
        for batch, lanes in self._batches():
            yield self.cells[batch], np.moveaxis(self._moduli, -1, 1)[lanes].mean(axis=1)[:, entry]

    def _batches(self) -> Iterator[tuple[slice, tuple[np.ndarray, np.ndarray]]]:
        for start in range(0, len(self.cells), _BATCH):
            end = min(start + _BATCH, len(self.cells))
            yield slice(start, end), np.divmod(np.arange(start, end), _LANES)


def _with_derivatives(element: basix.finite_element.FiniteElement, X: np.ndarray) -> np.ndarray:
    """Return, by point and basis function, its derivatives and then its value."""
    return np.roll(element.tabulate(1, X)[..., 0], -1, axis=0).transpose(1, 2, 0)


def _scalar_dofs(spaces: Sequence[fem.FunctionSpace], cells: np.ndarray, width: int) -> np.ndarray:
    """Return them by cell, scalar and node. A constant has the same one at all the nodes."""
    dofs = np.empty((len(cells), sum(space.dofmap.bs for space in spaces), width), np.int32)
    columns = iter(np.moveaxis(dofs, 1, 0))
    start = 0
    for space in spaces:
        dofmap = space.dofmap
        for component in range(dofmap.bs):
            next(columns)[:] = start + dofmap.bs * dofmap.list[cells] + component
        start += dofmap.bs * (dofmap.index_map.size_local + dofmap.index_map.num_ghosts)
    return dofs

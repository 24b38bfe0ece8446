"""The commutator approximation of schur.py, S⁻¹ ≈ M⁻¹ (k + F L⁻¹), for a matrix-free system.

It need only suit short waves. A multiplier q that acts along the tensor N exerts the force N ∇q in
the cells, and q N n on the faces where it ends. L is the square of those forces over 2μ, plus c F.
All of N, k and c are read from the system's moduli.
"""

from functools import partial

from tiel.runtime.jit import compile_form
from tiel.solvers.cell_operator import CellOperator
from tiel.solvers.hints import MultiplierModel
from tiel.solvers.krylov import conjugate_gradients
from tiel.solvers.line_jacobi import LineJacobi
from tiel.solvers.lines import single_nodes
from tiel.solvers.matrix_free import MatrixFreeSystem
from tiel.solvers.nodal_sums import NodalSums

import numpy as np
from dolfinx import fem

_REDUCTION = 0.1  # of the residual, in the solves with L and M
_MOST_STEPS = 40


class LocalSchur:
    """Inside it, an array holds all the multipliers node by node. Collective.

    diagonal: roughly that of S⁻¹, by field.
    """

    def __init__(self, system: MatrixFreeSystem, model: MultiplierModel) -> None:
        Q = model.mass.arguments()[0].ufl_function_space()  # which is nodal
        dim = Q.mesh.topology.dim
        owned = Q.dofmap.index_map.size_local
        self._comm = system.comm
        self._count = count = len(system.spaces) - system.first_multiplier
        self._sums = sums = NodalSums(Q, count)
        cells = np.arange(len(sums.volumes), dtype=np.int32)
        (form,) = compile_form(model.shear_volumes)
        of_cells = form.function_spaces[0].dofmap.map()[cells, 0]
        shear = fem.assemble_vector(form).array[of_cells] / sums.volumes
        N, k, c = _stiff_terms(system, len(cells))
        N /= np.sqrt(2 * shear)[:, None, None, None]
        upper = np.triu_indices(count * dim)

        def moduli_of_L(batch: slice) -> np.ndarray:
            forces = N[batch].mT.reshape(-1, count * dim, N.shape[2])
            matrix = forces @ forces.mT
            np.einsum("cii->ci", matrix)[:] += c[batch].repeat(dim, axis=1)
            return np.asarray(matrix[:, None, *upper])

        degree = 2 * Q.element.basix_element.degree - 2 * Q.mesh.ufl_cell().is_simplex
        operator = partial(CellOperator, Q, count, (), cells, degree, shape=(1, count * dim))
        self._L = operator(moduli_of_L)
        self._F = operator(lambda _: np.eye(count * dim)[upper])
        areas = sums.areas(self._F)
        pulls = [
            np.vecdot(areas, np.transpose([sums.mean(x) for x in row]))
            for row in N.transpose(2, 3, 0, 1)
        ]
        on_faces = np.square(pulls).sum(axis=0) / sums.mass**2
        # No wave is longer than the body, which matters where N lies out of a 2D mesh's plane.
        length = self._comm.allreduce(sums.volumes.sum()) ** (1 / dim)
        longest = sums.mean(np.square(N).sum(axis=(2, 3))) / length**2
        self._more_of_L = sums.mass * (on_faces + sums.at_vertices(on_faces) + longest)

        self._is_free = ~np.column_stack(system.held[-count:])
        lines = single_nodes(Q.dofmap.index_map.local_range[0], owned, self._comm.rank)
        self._smoother = LineJacobi([self._L], Q, lines, self._is_free, lambda _: self._more_of_L)
        laplacian = LineJacobi([self._F], Q, lines, self._is_free, np.zeros_like).diagonal
        self._kept = sums.mean(k / (1 + c * k))
        self.diagonal = self._by_field(
            (self._kept + laplacian / self._smoother.diagonal) / sums.mass
        )

    def solve(self, residual: np.ndarray) -> np.ndarray:
        """Return S⁻¹ r. Both hold one multiplier after another."""
        sums = self._sums
        invert = partial(
            conjugate_gradients, comm=self._comm, steps=_MOST_STEPS, reduction=_REDUCTION
        )
        r = residual.reshape(self._count, -1).T.ravel()
        w = invert(lambda x: sums.product(self._L, x) + self._more_of_L * x, self._smoother, r)
        side = self._kept * r + sums.product(self._F, w)
        jacobi = partial(np.multiply, self._is_free.ravel() / sums.mass)
        return self._by_field(invert(sums.mass_times, jacobi, side))

    def _by_field(self, x: np.ndarray) -> np.ndarray:
        return x.reshape(-1, self._count).T.ravel()


def _stiff_terms(system: MatrixFreeSystem, cells: int) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Return N, k and c, by own cell and multiplier. N has a row for each component."""
    V = system.spaces[0]
    count = len(system.spaces) - system.first_multiplier
    scalars = sum(Q.dofmap.bs for Q in system.spaces[1:])
    N = np.zeros((cells, count, V.dofmap.bs, V.mesh.topology.dim))
    k = np.zeros((cells, count))
    c = np.zeros((cells, count))
    for operator in system.operators:
        for batch, D in operator.mean_moduli():
            rows = D[:, -count:, :-scalars]
            squares = np.vecdot(rows, rows)
            work = np.vecdot(rows @ D[:, :-scalars, :-scalars], rows)
            N[batch] += rows.reshape(len(batch), count, V.dofmap.bs, -1)[..., : N.shape[-1]]
            k[batch] += abs(work) / np.where(squares > 0, squares, 1) ** 2
            c[batch] += abs(np.einsum("cii->ci", D)[:, -count:])
    return N, k, c

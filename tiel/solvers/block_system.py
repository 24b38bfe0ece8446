"""The linear system: a block for each pair of fields, constrained and free of units."""

from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass

from tiel.runtime import parallel
from tiel.runtime.diagnostics import Diagnostic
from tiel.runtime.errors import SolveError
from tiel.solvers.assembly import Assembler
from tiel.solvers.constraints import ConstraintMap
from tiel.solvers.matrices import Sum, plus, times

import numpy as np
import ufl
from dolfinx import fem
from petsc4py import PETSc


@dataclass(frozen=True)
class Answer:
    x: np.ndarray
    kind: str
    iterations: int
    warnings: list[Diagnostic]


class BlockSystem:
    """A x = b. The displacement is the first field, and arrays hold this rank's own unknowns.

    Rows and columns are scaled so that the displacement's diagonal is 1, and so is an estimate of
    each multiplier's Schur complement. Solvers then see the same numbers in any units.
    A `mirrored` block needs no form: it is the transpose of the one opposite.
    """

    def __init__(
        self,
        forms: Mapping[tuple[int, int], ufl.Form],
        spaces: Sequence[fem.FunctionSpace],
        mirrored: Collection[tuple[int, int]] = (),
    ) -> None:
        self.spaces, self.forms, self._mirrored = spaces, forms, mirrored
        self.comm = spaces[0].mesh.comm
        self.sizes = [V.dofmap.index_map.size_local * V.dofmap.index_map_bs for V in spaces]
        self.dofs: int = self.comm.allreduce(sum(self.sizes))
        self._assemblers = {key: Assembler(block) for key, block in self.forms.items()}

    @np.errstate(all="ignore")  # what is not finite is refused at the end
    def assemble(
        self,
        forces: Sequence[np.ndarray],
        constraints: ConstraintMap,
        imposed: Sequence[np.ndarray] = (),
        held: Sequence[np.ndarray] = (),
        added: Sum = (),
    ) -> None:
        """Set up for a right-hand side of each field. The unknowns are the free ones, û.

        `imposed` is more of the same that, like the supports, strains the body and loads it not.
        `held` marks, for each further field, the unknowns that stay at zero.
        `added` is more stiffness for the displacement.
        """
        PETSc.garbage_cleanup(self.comm)  # under MPI, dropped matrices wait for this call
        whole = {key: assembler.assemble() for key, assembler in self._assemblers.items()}
        whole[0, 0] = plus(whole[0, 0], added)
        whole |= {(i, j): whole[j, i].transpose(PETSc.Mat()) for i, j in self._mirrored}
        self.held = held or [np.zeros(size, dtype=bool) for size in self.sizes[1:]]
        self.constraints, bound = constraints, constraints.bound
        rows = (np.flatnonzero(bound) + whole[0, 0].owner_range[0]).astype(PETSc.IntType)
        size = self.spaces[0].dofmap.bs
        self._of_bound_nodes = bound.reshape(-1, size).any(axis=1).repeat(size)
        row_set = PETSc.IS().createBlock(size, np.unique(rows // size), comm=self.comm)
        self._bound_rows = {j: K.createSubMatrix(row_set) for (i, j), K in whole.items() if i == 0}
        sides = [side.copy() for side in imposed] or [np.zeros(size) for size in self.sizes]
        self._forces = forces[0] + sides[0]
        for (i, j), block in whole.items():
            if j == 0:
                sides[i] -= times(block, constraints.offset)
        self.blocks = constraints.reduce(whole)

        self._root_diagonal = 1 / _inverse_root(self.blocks[0, 0].getDiagonal().array)
        self.blocks[0, 0].zeroRowsColumns(rows, diag=1.0)
        self.scales = [~bound / self._root_diagonal]
        self.scales += [self._multiplier_scale(i) for i in range(1, len(self.spaces))]
        kept = self.split(is_kept := ~np.concatenate([bound, *self.held]))
        scales = self.split(is_kept * np.concatenate(self.scales))
        for (i, j), block in self.blocks.items():
            left = np.where(bound, 1.0, scales[0]) if i == j == 0 else scales[i]
            block.diagonalScale(self.vector(left), self.vector(left if i == j else scales[j]))
            if i == j > 0 and held:
                block.setDiagonal(self.vector(kept[i] - 1.0), PETSc.InsertMode.ADD_VALUES)
        self.b_prescribed = is_kept * self.scaled(sides)
        self._imposed_size = self.norm(self.scaled(imposed)) if imposed else 0.0
        self.b = self.b_prescribed + is_kept * self.scaled(forces)
        norms = [block.norm() for block in self.blocks.values()]
        if parallel.anywhere(self.comm, not np.isfinite([*norms, self.b.sum()]).all()):
            raise SolveError(
                "the linear system is not finite. Check the sizes of the constants and loads."
            )

    def prescribed_norm(self) -> float:
        """Of all that is prescribed, in the scaled unknowns' terms. It bounds round-off."""
        return self.norm(self.constraints.offset * self._root_diagonal) + self._imposed_size

    def size_of(self, fields: Sequence[np.ndarray]) -> float:
        """A norm in which a multiplier counts by what it does: its forces, and its own strain."""
        u, *others = fields
        scaled = {i: T / self.scales[i] for i, T in enumerate(others, 1)}
        forces = [times(self.blocks[0, i], T) for i, T in scaled.items() if (0, i) in self.blocks]
        parts = [u * self._root_diagonal, sum(forces, 0 * u)]
        for i, T in scaled.items():
            parts.append(T * np.minimum(self.blocks[i, i].getDiagonal().array, 0))
        return self.norm(np.concatenate(parts))

    def vector(self, array: np.ndarray) -> PETSc.Vec:
        """A PETSc view of the array."""
        return PETSc.Vec().createWithArray(array, size=(len(array), None), comm=self.comm)

    def split(self, x: np.ndarray) -> list[np.ndarray]:
        """Views of each field's part."""
        return np.split(x, np.cumsum(self.sizes)[:-1])

    def apply(self, x: np.ndarray) -> np.ndarray:
        y = np.zeros_like(x)
        fields, rows = self.split(x), self.split(y)
        for (i, j), block in self.blocks.items():
            rows[i] += times(block, fields[j])
        return y

    def dot(self, x: np.ndarray, y: np.ndarray) -> float:
        return float(self.comm.allreduce(x @ y))

    def norm(self, x: np.ndarray) -> float:
        return float(np.sqrt(self.dot(x, x)))

    def is_symmetric(self) -> bool:
        x, y = np.random.default_rng(self.comm.rank).standard_normal((2, len(self.b)))
        Ax, Ay = self.apply(x), self.apply(y)
        return abs(self.dot(y, Ax) - self.dot(x, Ay)) <= 1e-11 * self.norm(Ax)

    def expected_negative_modes(self) -> int:
        """One for each multiplier. Any more are motions that release energy."""
        diagonals = (self.blocks[i, i].getDiagonal().array for i in range(1, len(self.spaces)))
        return int(self.comm.allreduce(sum(int((diagonal <= 0).sum()) for diagonal in diagonals)))

    def fields(self, x: np.ndarray) -> list[np.ndarray]:
        """The fields, in the user's units, from a solution of the scaled system."""
        fields = [part * scale for part, scale in zip(self.split(x), self.scales, strict=True)]
        fields[0] = self.constraints.expand(fields[0])
        return fields

    def changes(self, x: np.ndarray) -> list[np.ndarray]:
        """The same, without the displacement that the constraints prescribe."""
        u, *others = self.fields(x)
        return [u - self.constraints.offset, *others]

    def reactions(self, fields: Sequence[np.ndarray], more: np.ndarray | float = 0) -> np.ndarray:
        """The force of the constraints on each displacement, if `more` forces were solved for."""
        result = np.zeros(self.sizes[0])
        internal = sum(times(rows, fields[j]) for j, rows in self._bound_rows.items())
        result[self._of_bound_nodes] = internal
        return self.constraints.forces(result - self._forces - more)

    def scaled(self, sides: Sequence[np.ndarray]) -> np.ndarray:
        restricted = np.concatenate([self.constraints.restrict(sides[0]), *sides[1:]])
        return np.asarray(restricted * np.concatenate(self.scales))

    def _multiplier_scale(self, i: int) -> np.ndarray:
        schur = np.abs(self.blocks[i, i].getDiagonal().array)
        if (i, 0) in self.blocks:
            coupling = self.blocks[i, 0].copy()
            coupling.diagonalScale(R=self.vector(self.scales[0]))
            starts, _, entries = coupling.getValuesCSR()
            coupling.destroy()
            squares = np.append(np.square(entries, out=entries), 0)
            schur = schur + np.add.reduceat(squares, starts[:-1]) * (np.diff(starts) > 0)
        return _inverse_root(schur)


def arguments(spaces: Sequence[fem.FunctionSpace]) -> tuple[list[ufl.Argument], list[ufl.Argument]]:
    """The trial and the test function of each field."""
    parts = list(enumerate(spaces)) if len(spaces) > 1 else [(None, spaces[0])]
    return [ufl.Argument(V, 1, i) for i, V in parts], [ufl.Argument(V, 0, i) for i, V in parts]


def blocks_of(
    form: ufl.Form, spaces: Sequence[fem.FunctionSpace]
) -> dict[tuple[int, int], ufl.Form]:
    rows = ufl.extract_blocks(form) if len(spaces) > 1 else [[form]]
    blocks = {(i, j): b for i, row in enumerate(rows) for j, b in enumerate(row) if b is not None}
    for i, (p, q) in enumerate(zip(*arguments(spaces), strict=True)):
        if (i, i) not in blocks:  # PETSc wants room for every diagonal entry
            blocks[i, i] = fem.Constant(spaces[0].mesh, 0.0) * ufl.inner(p, q) * ufl.dx
    return blocks


def _inverse_root(diagonal: np.ndarray) -> np.ndarray:
    return 1 / np.sqrt(np.where(diagonal == 0, 1.0, np.abs(diagonal)))

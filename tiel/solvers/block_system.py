"""The linear system: a block for each pair of fields, constrained and scaled free of units."""

from collections.abc import Callable, Collection, Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import dataclass

from tiel.runtime import parallel
from tiel.runtime.diagnostics import Diagnostic
from tiel.runtime.errors import SolveError
from tiel.solvers.assembly import Assembler
from tiel.solvers.constraint_map import ConstraintMap
from tiel.solvers.matrices import Blocks, Sum, plus, times, with_more_blocks

import numpy as np
import ufl
from dolfinx import fem
from petsc4py import PETSc

type Penalty = Callable[[np.ndarray], PETSc.Mat]


@dataclass(frozen=True)
class Answer:
    """A solution x of the scaled system, with the kind of solver that found it."""

    x: np.ndarray
    kind: str
    iterations: int
    warnings: list[Diagnostic]
    has_converged: bool = True


class BlockSystem:
    """The system A x = b, whose first field is the displacement and whose others are multipliers.

    Rows and columns are scaled so that the displacement's diagonal is 1, and so is an estimate of
    the diagonal of each multiplier's Schur complement. Solvers then see the same numbers in any
    units. A `mirrored` block needs no form: it is the transpose of the one opposite.

    Arrays hold the degrees of freedom that this rank owns. Methods are collective.
    """

    penalty: PETSc.Mat | None = None  # that of the last assembly
    takes_new_sides = False  # whether an assembly keeps what `set_sides` needs

    def __init__(
        self,
        forms: Mapping[tuple[int, int], ufl.Form],
        spaces: Sequence[fem.FunctionSpace],
        mirrored: Collection[tuple[int, int]] = (),
    ) -> None:
        self.spaces = spaces
        self.forms = forms
        self.comm = spaces[0].mesh.comm
        self.sizes = [V.dofmap.index_map.size_local * V.dofmap.index_map_bs for V in spaces]
        self.dofs: int = self.comm.allreduce(sum(self.sizes))
        self._mirrored = mirrored
        self._assemblers = {key: Assembler(block) for key, block in self.forms.items()}

    @np.errstate(all="ignore")  # a system that is not finite is refused at the end
    def assemble(
        self,
        forces: Sequence[np.ndarray],
        constraints: ConstraintMap,
        imposed: Sequence[np.ndarray] = (),
        held: Sequence[np.ndarray] = (),
        added: Sum = (),
        penalty: Penalty | None = None,
    ) -> None:
        """Assemble the matrix and the right-hand side b, for the free degrees of freedom û.

        forces: the right-hand side from the loads, for each field.
        imposed: the right-hand side from eigenstrains, for each field. Its part of b, together
            with that of the prescribed displacements, is also kept as `b_prescribed`.
        held: for each multiplier, a mask of the degrees of freedom that stay at zero.
        added: more stiffness for the displacement.
        penalty: it gives yet more, from the diagonal of all the rest.
        """
        PETSc.garbage_cleanup(self.comm)  # under MPI, dropped matrices wait for this call
        self.constraints = constraints
        self.held = held or [np.zeros(size, dtype=bool) for size in self.sizes[1:]]
        unconstrained = {key: assembler.assemble() for key, assembler in self._assemblers.items()}
        unconstrained[0, 0] = plus(unconstrained[0, 0], added)
        self.penalty = None
        if penalty:
            diagonal = unconstrained[0, 0].getDiagonal().array.copy()
            self.penalty = penalty(diagonal)
            unconstrained[0, 0] = with_more_blocks(unconstrained[0, 0], self.penalty)
        for i, j in self._mirrored:
            unconstrained[i, j] = unconstrained[j, i].transpose(PETSc.Mat())
        first_row = unconstrained[0, 0].owner_range[0]
        bound_rows = (np.flatnonzero(constraints.bound) + first_row).astype(PETSc.IntType)
        self._keep_reaction_rows(unconstrained, bound_rows)

        columns = {i: block for (i, j), block in unconstrained.items() if j == 0}
        prescribed = self._lifted(columns, imposed)
        self._forces = forces[0] + (imposed[0] if imposed else 0)
        if self.takes_new_sides:
            self._columns = {i: block.copy() for i, block in columns.items()}

        self.blocks = constraints.reduce(unconstrained)
        self.is_free = is_free = ~np.concatenate([constraints.bound, *self.held])
        self._scale_blocks(bound_rows, is_free, has_held=bool(held))
        if penalty:  # which must not weigh in the size of a displacement
            self._root_diagonal = 1 / _inverse_root(diagonal)
        self.b_prescribed = is_free * self.scaled(prescribed)
        self._imposed_norm = self.norm(self.scaled(imposed)) if imposed else 0.0
        self.b = self.b_prescribed + is_free * self.scaled(forces)

        norms = [block.norm() for block in self.blocks.values()]
        if parallel.anywhere(self.comm, not np.isfinite([*norms, self.b.sum()]).all()):
            raise SolveError(
                "the linear system is not finite. Check the sizes of the constants and loads."
            )

    def set_sides(self, forces: Sequence[np.ndarray], constraints: ConstraintMap) -> None:
        """Find b anew for the same matrix. Only the offset of the constraints may have changed."""
        self.constraints = constraints
        self._forces = forces[0]
        self.b = self.is_free * self.scaled(self._lifted(self._columns, forces))

    @contextmanager
    def lent(self) -> Iterator[None]:
        """Within this, `set_sides` may serve another system. Afterwards all is as it was."""
        own = self.constraints, self._forces, self.b
        try:
            yield
        finally:
            self.constraints, self._forces, self.b = own

    def prescribed_norm(self) -> float:
        """Return the scaled size of the prescribed displacements and eigenstrains.

        The round-off in `b_prescribed` is in proportion to it.
        """
        return self.norm(self.constraints.offset * self._root_diagonal) + self._imposed_norm

    def size_of(self, fields: Sequence[np.ndarray]) -> float:
        """Return a norm in which a multiplier counts by its nodal forces and by its own strain."""
        u, *multipliers = fields
        forces = 0 * u
        strains = []
        for i, multiplier in enumerate(multipliers, 1):
            scaled = multiplier / self.scales[i]
            if (0, i) in self.blocks:
                forces = forces + times(self.blocks[0, i], scaled)
            strains.append(scaled * np.minimum(self.blocks[i, i].getDiagonal().array, 0))
        return self.norm(np.concatenate([u * self._root_diagonal, forces, *strains]))

    def vector(self, array: np.ndarray) -> PETSc.Vec:
        """Return a PETSc view of the array."""
        return PETSc.Vec().createWithArray(array, size=(len(array), None), comm=self.comm)

    def split(self, x: np.ndarray) -> list[np.ndarray]:
        """Return a view of each field's part of x."""
        return np.split(x, np.cumsum(self.sizes)[:-1])

    def apply(self, x: np.ndarray) -> np.ndarray:
        """Return A x."""
        y = np.zeros_like(x)
        x_parts = self.split(x)
        y_parts = self.split(y)
        for (i, j), block in self.blocks.items():
            y_parts[i] += times(block, x_parts[j])
        return y

    def dot(self, x: np.ndarray, y: np.ndarray) -> float:
        # mpi4py pickles the number, which takes seven times as long for one of NumPy's.
        return float(self.comm.allreduce(float(x @ y)))

    def norm(self, x: np.ndarray) -> float:
        return float(np.sqrt(self.dot(x, x)))

    def is_symmetric(self) -> bool:
        """Test whether y·A x = x·A y for two random vectors."""
        x, y = np.random.default_rng(self.comm.rank).standard_normal((2, len(self.b)))
        Ax = self.apply(x)
        Ay = self.apply(y)
        return abs(self.dot(y, Ax) - self.dot(x, Ay)) <= 1e-11 * self.norm(Ax)

    def expected_negative_modes(self) -> int:
        """Count the negative eigenvalues that a stable saddle point has, one for each multiplier.

        Any more belong to motions that release energy.
        """
        diagonals = (self.blocks[i, i].getDiagonal().array for i in range(1, len(self.spaces)))
        return int(self.comm.allreduce(sum(int((diagonal <= 0).sum()) for diagonal in diagonals)))

    def fields(self, x: np.ndarray) -> list[np.ndarray]:
        """Return the fields, in the user's units, from a solution of the scaled system."""
        fields = [part * scale for part, scale in zip(self.split(x), self.scales, strict=True)]
        fields[0] = self.constraints.expand(fields[0])
        return fields

    def changes(self, x: np.ndarray) -> list[np.ndarray]:
        """Return the fields without the displacement g that the constraints prescribe."""
        u, *multipliers = self.fields(x)
        return [u - self.constraints.offset, *multipliers]

    def reactions(self, fields: Sequence[np.ndarray], more: np.ndarray | float = 0) -> np.ndarray:
        """Return the nodal forces that the constraints exert.

        `more` gives any nodal loads that were solved for beside the assembled ones.
        """
        internal = np.zeros(self.sizes[0])
        internal[self._at_bound_nodes] = sum(
            times(rows, fields[j]) for j, rows in self._reaction_rows.items()
        )
        return self.constraints.forces(internal - self._forces - more)

    def scaled(self, sides: Sequence[np.ndarray]) -> np.ndarray:
        """Turn a right-hand side for each field into one of the scaled, constrained system."""
        restricted = np.concatenate([self.constraints.restrict(sides[0]), *sides[1:]])
        return np.asarray(restricted * np.concatenate(self.scales))

    def _lifted(
        self, columns: Mapping[int, PETSc.Mat], sides: Sequence[np.ndarray]
    ) -> list[np.ndarray]:
        """Return the sides, if any, with the lifting of the Dirichlet values."""
        lifted = [rhs.copy() for rhs in sides] or [np.zeros(size) for size in self.sizes]
        for i, block in columns.items():
            lifted[i] -= times(block, self.constraints.offset)
        return lifted

    def _keep_reaction_rows(self, unconstrained: Blocks, bound_rows: np.ndarray) -> None:
        """Copy the rows of the constrained nodes, before the constraints overwrite them."""
        size = self.spaces[0].dofmap.bs
        self._at_bound_nodes = self.constraints.bound.reshape(-1, size).any(axis=1).repeat(size)
        rows = PETSc.IS().createBlock(size, np.unique(bound_rows // size), comm=self.comm)
        self._reaction_rows = {
            j: block.createSubMatrix(rows) for (i, j), block in unconstrained.items() if i == 0
        }

    def _scale_blocks(self, bound_rows: np.ndarray, is_free: np.ndarray, has_held: bool) -> None:
        """Find the scales and apply them. A row that is not free keeps only a diagonal of ±1."""
        bound = self.constraints.bound
        self._root_diagonal = 1 / _inverse_root(self.blocks[0, 0].getDiagonal().array)
        self.blocks[0, 0].zeroRowsColumns(bound_rows, diag=1.0)
        self.scales = [~bound / self._root_diagonal]
        self.scales += [self._multiplier_scale(i) for i in range(1, len(self.spaces))]
        free_parts = self.split(is_free)
        scales = self.split(is_free * np.concatenate(self.scales))
        for (i, j), block in self.blocks.items():
            left = np.where(bound, 1.0, scales[0]) if i == j == 0 else scales[i]
            right = left if i == j else scales[j]
            block.diagonalScale(self.vector(left), self.vector(right))
            if i == j > 0 and has_held:
                block.setDiagonal(self.vector(free_parts[i] - 1.0), PETSc.InsertMode.ADD_VALUES)

    def _multiplier_scale(self, i: int) -> np.ndarray:
        """Return the inverse root of the diagonal of C + B diag(A)⁻¹ Bᵀ."""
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
    """Return the trial functions and the test functions of the fields."""
    parts = list(enumerate(spaces)) if len(spaces) > 1 else [(None, spaces[0])]
    trials = [ufl.Argument(V, 1, i) for i, V in parts]
    tests = [ufl.Argument(V, 0, i) for i, V in parts]
    return trials, tests


def blocks_of(
    form: ufl.Form, spaces: Sequence[fem.FunctionSpace]
) -> dict[tuple[int, int], ufl.Form]:
    """Split a bilinear form by the fields of its test and trial functions."""
    rows = ufl.extract_blocks(form) if len(spaces) > 1 else [[form]]
    blocks = {(i, j): b for i, row in enumerate(rows) for j, b in enumerate(row) if b is not None}
    for i, (p, q) in enumerate(zip(*arguments(spaces), strict=True)):
        if (i, i) not in blocks:  # PETSc needs room for every diagonal entry
            blocks[i, i] = fem.Constant(spaces[0].mesh, 0.0) * ufl.inner(p, q) * ufl.dx
    return blocks


def _inverse_root(diagonal: np.ndarray) -> np.ndarray:
    return 1 / np.sqrt(np.where(diagonal == 0, 1.0, np.abs(diagonal)))

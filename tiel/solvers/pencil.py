"""A − λ B, where B acts on the displacement alone.

A is inverted with its multipliers and constraints, so it is seen only through the displacements
that it allows, and neither adds an eigenvalue. A free body is held by springs, so that it can be
factorised. A border of a few rows takes those off again, and keeps it from moving as a whole:

    [ A − λ B + k E Eᵀ    E     C ]
    [ Eᵀ                 1/k    0 ]
    [ Cᵀ                  0     0 ].
"""

from collections.abc import Callable
from dataclasses import replace

from tiel.solvers.block_system import BlockSystem
from tiel.solvers.choice import Solver
from tiel.solvers.hints import Hints
from tiel.solvers.matrices import Sum, times_rows

import numpy as np
from petsc4py import PETSc


class Pencil:
    """Rows hold this rank's own unknowns: forces on the displacement, or all fields. Collective.

    `assemble` gives the system with some more stiffness, which `added` is a part of.
    pins: the rows of Eᵀ, which are unit forces. spring: k.
    """

    def __init__(
        self,
        assemble: Callable[[Sum], BlockSystem],
        solver: Solver,
        hints: Hints,
        added: Sum,
        B: Sum,
        pins: np.ndarray,
        spring: float,
    ) -> None:
        self._assemble, self._solver, self._added, self._B = assemble, solver, [*added], B
        self._pins, self._spring, self._border = pins, spring, pins
        if len(pins):
            self._added.append((spring, _diagonal(pins.sum(axis=0), like=B[0][1])))
        self.system, self.shift = assemble(self._terms(0)), 0.0
        solver.set_system(self.system, replace(hints, is_tangent=True))
        self._responses: np.ndarray | None = None

    def shift_to(self, shift: float) -> None:
        if shift != self.shift:
            self.shift = shift
            self.reassemble()

    def reassemble(self) -> None:
        """After a change of its coefficients."""
        self._assemble(self._terms(self.shift))
        self._solver.matrix_changed()
        self._responses = None

    def apply_b(self, fields: np.ndarray) -> np.ndarray:
        """B u, for the displacement in each row."""
        return sum((factor * times_rows(B, fields) for factor, B in self._B), np.zeros(()))

    def is_symmetric(self) -> bool:
        system = self.system
        noise = np.random.default_rng(system.comm.rank).standard_normal((2, len(system.b)))
        x, y = allowed = np.array([system.changes(x)[0] for x in noise])
        Bx, By = self.apply_b(allowed)
        skew = abs(system.dot(y, Bx) - system.dot(x, By))
        return skew <= 1e-13 * system.norm(Bx) * system.norm(y) and system.is_symmetric()

    def solve(self, forces: np.ndarray, is_rough: bool = False) -> np.ndarray:
        """All fields for each row, at the present shift."""
        x = self._sprung(forces, is_rough)
        if not len(self._border):
            return x
        if self._responses is None:
            self._responses = self._sprung(self._border)
        schur, scale = self._schur(self._responses)
        moved = scale[:, None] * self.products(self._border, x)
        return np.asarray(x + scale * np.linalg.solve(schur, moved).T @ self._responses)

    def count_below(self, bound: float) -> int:
        """The eigenvalues, by Sylvester's law of inertia. Those of its symmetric part."""
        self.shift_to(bound)
        count = self._solver.negative_modes()
        if len(self._border):
            schur, _ = self._schur(self._sprung(self._border, is_rough=True))
            count += int((np.linalg.eigvalsh(schur + schur.T) < 0).sum())
        return count - len(self._border) + len(self._pins)

    def free_motions(self) -> tuple[np.ndarray, np.ndarray]:
        """Fields that span all that meet no stiffness, and A between them."""
        self.shift_to(0)
        motions = self._sprung(self._pins)
        moved = self.products(self._pins, motions)
        return motions, moved.T - self._spring * moved.T @ moved

    def constrain(self, forces: np.ndarray) -> None:
        """From now on, these rows of Cᵀ do no work."""
        self._border, self._responses = np.vstack([self._pins, forces]), None

    def products(self, forces: np.ndarray, fields: np.ndarray) -> np.ndarray:
        """The work of each on each."""
        return np.asarray(self.system.comm.allreduce(forces @ fields[:, : forces.shape[1]].T))

    def _terms(self, shift: float) -> Sum:
        return [*self._added, *((-shift * factor, B) for factor, B in self._B)]

    def _sprung(self, forces: np.ndarray, is_rough: bool = False) -> np.ndarray:
        system, solver = self.system, self._solver
        nothing = [np.zeros(size) for size in system.sizes[1:]]
        B = np.array([system.scaled([row, *nothing]) for row in forces])
        X = solver.substitute(B) if is_rough else solver.solve(B).x
        fields = np.array([np.concatenate(system.fields(x)) for x in X])
        fields[:, : system.sizes[0]] -= system.constraints.offset
        return fields

    def _schur(self, responses: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The border's complement, free of units, and the factor on its rows and columns."""
        schur, pins = -self.products(self._border, responses), range(len(self._pins))
        scale = abs(np.diag(schur)) ** -0.5
        schur[pins, pins] += 1 / self._spring
        return scale[:, None] * schur * scale, scale


def _diagonal(entries: np.ndarray, like: PETSc.Mat) -> PETSc.Mat:
    rows = np.arange(len(entries) + 1, dtype=PETSc.IntType)
    csr = rows, like.owner_range[0] + rows[:-1], entries
    return PETSc.Mat().createAIJ(like.sizes, like.block_size, csr=csr, comm=like.comm)

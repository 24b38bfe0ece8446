"""The matrix pencil A − λ B of an eigenvalue problem, where B acts on the displacement alone.

A is inverted together with its multipliers and constraints, so it is seen only through the
displacements that they allow, and they add no spurious eigenvalues. A free body is held by springs
of stiffness k at a few degrees of freedom E, so that it can be factorised. A border of a few rows
removes the springs again, and imposes Cᵀ u = 0 against rigid-body motion:

    [ A − λ B + k E Eᵀ    E     C ]
    [ Eᵀ                 1/k    0 ]
    [ Cᵀ                  0     0 ].
"""

from collections.abc import Callable
from dataclasses import replace

from tiel.solvers.block_system import BlockSystem
from tiel.solvers.choice import Solver
from tiel.solvers.hints import Hints
from tiel.solvers.matrices import Sum, diagonal_matrix, times_rows

import numpy as np

_NEW = 0.01  # the sine of an angle. A twin that is any nearer to the known modes is among them


class Pencil:
    """Solves with A − shift B, and counts the eigenvalues below a shift.

    assemble: assembles the system with more stiffness, which always includes `added`.
    pins: the rows of Eᵀ, which are unit forces.
    spring: k.
    copies: 2 if the unknowns are complex numbers, whose real and imaginary parts lie side by side.
        Each mode then has a twin, which is i times itself, and all counts hold both.

    Vectors are the rows of arrays, and hold this rank's own degrees of freedom. Forces cover the
    displacement, and fields cover the multipliers too. Collective.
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
        copies: int = 1,
    ) -> None:
        self.copies = copies
        self._assemble = assemble
        self._solver = solver
        self._added = list(added)
        self._B = B
        self._pins = pins
        self._spring = spring
        self._border = pins
        self._border_responses: np.ndarray | None = None
        if len(pins):
            like = B[0][1]
            springs = diagonal_matrix(pins.sum(axis=0), like.block_size, like.comm.tompi4py())
            self._added.append((spring, springs))
        self.shift = 0.0
        self.system = assemble(self._terms(0))
        solver.set_system(self.system, replace(hints, is_tangent=True))

    def shift_to(self, shift: float) -> None:
        if shift != self.shift:
            self.shift = shift
            self.reassemble()

    def reassemble(self) -> None:
        """Assemble A − shift B again, as after a change of its coefficients."""
        self._assemble(self._terms(self.shift))
        self._solver.matrix_changed()
        self._border_responses = None

    def apply_b(self, fields: np.ndarray) -> np.ndarray:
        """Return B u, for the displacement in each row."""
        return sum((factor * times_rows(B, fields) for factor, B in self._B), np.zeros(()))

    def is_symmetric(self) -> bool:
        """Test whether A and B are symmetric, on random displacements that meet the constraints."""
        system = self.system
        noise = np.random.default_rng(system.comm.rank).standard_normal((2, len(system.b)))
        admissible = np.array([system.changes(x)[0] for x in noise])
        x, y = admissible
        Bx, By = self.apply_b(admissible)
        skew = abs(system.dot(y, Bx) - system.dot(x, By))
        return skew <= 1e-13 * system.norm(Bx) * system.norm(y) and system.is_symmetric()

    def solve(self, forces: np.ndarray, is_rough: bool = False) -> np.ndarray:
        """Return the fields for each row of forces. `is_rough` skips iterative refinement."""
        x = self._solve_with_springs(forces, is_rough)
        if not len(self._border):
            return x
        if self._border_responses is None:
            self._border_responses = self._solve_with_springs(self._border)
        schur, scale = self._schur_complement(self._border_responses)
        at_border = scale[:, None] * self.products(self._border, x)
        return np.asarray(x + scale * np.linalg.solve(schur, at_border).T @ self._border_responses)

    def count_below(self, bound: float) -> int:
        """Count the symmetric part's eigenvalues below a bound, by Sylvester's law of inertia."""
        self.shift_to(bound)
        count = self._solver.negative_modes()
        if len(self._border):
            schur, _ = self._schur_complement(self._solve_with_springs(self._border, is_rough=True))
            count += int((np.linalg.eigvalsh(schur + schur.T) < 0).sum())
        return count - len(self._border) + len(self._pins)

    def free_motions(self) -> tuple[np.ndarray, np.ndarray]:
        """Return fields whose span holds the null space of A, and A projected on them."""
        self.shift_to(0)
        motions = self._solve_with_springs(self._pins)
        at_pins = self.products(self._pins, motions)
        return motions, at_pins.T - self._spring * at_pins.T @ at_pins

    def constrain(self, forces: np.ndarray) -> None:
        """Impose Cᵀ u = 0 on all later solutions, with these forces as the rows of Cᵀ."""
        self._border = np.vstack([self._pins, forces])
        self._border_responses = None

    def products(self, forces: np.ndarray, fields: np.ndarray) -> np.ndarray:
        """Return the work of each row of forces on each row of fields."""
        return np.asarray(self.system.comm.allreduce(forces @ fields[:, : forces.shape[1]].T))

    def with_twins(self, basis: np.ndarray) -> np.ndarray:
        """Extend orthonormal rows that span some modes, so that they span their twins too."""
        if self.copies == 1 or not len(basis):
            return basis
        twins = (1j * basis.view(complex)).view(float)
        twins -= self.products(twins, basis) @ basis
        squares, combinations = np.linalg.eigh(self.products(twins, twins))
        is_new = squares > _NEW**2
        return np.vstack([basis, (combinations[:, is_new] / squares[is_new] ** 0.5).T @ twins])

    def _terms(self, shift: float) -> Sum:
        return [*self._added, *((-shift * factor, B) for factor, B in self._B)]

    def _solve_with_springs(self, forces: np.ndarray, is_rough: bool = False) -> np.ndarray:
        system = self.system
        zeros = [np.zeros(size) for size in system.sizes[1:]]
        rhs = np.array([system.scaled([row, *zeros]) for row in forces])
        solutions = self._solver.substitute(rhs) if is_rough else self._solver.solve(rhs).x
        return np.array([np.concatenate(system.changes(x)) for x in solutions])

    def _schur_complement(self, responses: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Return the border's Schur complement, scaled free of units, and the scale of each row."""
        schur = -self.products(self._border, responses)
        scale = abs(np.diag(schur)) ** -0.5
        pins = range(len(self._pins))
        schur[pins, pins] += 1 / self._spring
        return scale[:, None] * schur * scale, scale

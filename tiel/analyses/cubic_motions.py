"""The cubic correction of modes, with no cubic matrix.

Each mode u of A − λ B gives the force B u, and a static correction gives the cubic response to it.
The Rayleigh–Ritz method for A⁻¹ B then gives the corrected eigenvalues, once on the modes and once
on the responses. The second is nearer unless B is indefinite, and the lower of the two is taken.
Neither can find a mode that the quadratic elements miss altogether.
"""

from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Any

from tiel.analyses.correction import Correction
from tiel.analyses.motions import SmallMotions
from tiel.formulations import CUBIC
from tiel.results import Solution, SolutionMaker, postprocessor_of, with_findings
from tiel.runtime.errors import SolveError
from tiel.solvers import (
    MatrixFreeSystem,
    Pencil,
    Solver,
    Sum,
    TwoLevelSolver,
    diagonal_matrix,
    times_rows,
    vector_assembler,
)
from tiel.system import LinearEquations, System, geometric_form

import numpy as np
import ufl

SOLVES_FOR_A_MODE = 1 / 3  # since the whole analysis costs about three factorisations


@dataclass(frozen=True)
class Unassembled:
    """A bilinear form in the displacement, plus any matrices that have no form."""

    form: ufl.Form
    matrices: Sum = ()

    def __neg__(self) -> "Unassembled":
        return Unassembled(-self.form, [(-factor, x) for factor, x in self.matrices])


class CubicMotions:
    """The cubic counterpart of linear motions whose pencil is symmetric. Collective.

    load_stiffness: what the corrected preload adds, if there is one.
    """

    def __init__(self, motions: SmallMotions, pencil: Pencil, accuracy: float) -> None:
        self._motions = motions
        self._pencil = pencil
        self._accuracy = accuracy
        self.system = system = System(motions.system.problem, CUBIC)
        system.is_matrix_free = True
        system.stop_free_motion(may_float=True)
        system.solid.set_kappa(motions.system.solid.kappa)
        self._maker = SolutionMaker(system)
        self._state = self._maker.shape(0)
        self.load_stiffness: Unassembled | None = None
        if motions.preload:
            self._correct_preload(motions.preload)

    def corrected(
        self, values: np.ndarray, vectors: np.ndarray, added: Unassembled | None, B: Unassembled
    ) -> tuple[np.ndarray, np.ndarray]:
        """Return the cubic eigenvalues and modes of the body's stiffness, plus what is `added`.

        Rigid motions, whose eigenvalues are zero, come first and stay as they are.
        """
        system = self.system
        floating = system.boundary_conditions.floating
        solver = self._assembled(added)
        matrix = system.matrix
        times_B = self._product_with(B)

        def response_to(force: np.ndarray, start: np.ndarray) -> np.ndarray:
            if floating:
                system.state.set_unknowns(matrix.changes(start))
                floating.move_to_pins(system.state.u)
                start = np.concatenate(system.state.unknowns) * np.concatenate(matrix.scales)
            return np.asarray(start + solver.solve(force - matrix.apply(start)).x)

        def rows(function: Callable[..., np.ndarray], *tables: Any) -> np.ndarray:
            return np.reshape(list(map(function, *tables)), (len(tables[0]), len(matrix.b)))

        def works(forces: np.ndarray, motions: np.ndarray) -> np.ndarray:
            return np.asarray(matrix.comm.allreduce(forces @ motions.T))

        shapes = rows(solver.interpolated, list(map(self._pencil.system.split, vectors)))
        is_elastic = values > 0
        modes = shapes[is_elastic]
        forces = rows(times_B, modes)
        responses = rows(response_to, forces, modes / values[is_elastic, None])
        if floating:  # the pins have given the responses a rigid motion, which has inertia
            rigid = shapes[~is_elastic]
            momenta = rows(times_B, rigid)
            moving = (
                responses
                - np.linalg.solve(works(momenta, rigid), works(momenta, responses)).T @ rigid
            )
        else:
            moving = responses
        # The responses' errors enter this only by their squares.
        compliance = works(2 * forces - rows(matrix.apply, responses), responses)
        of_the_modes, combinations = _ritz(compliance, works(forces, modes))
        of_the_responses, _ = _ritz(works(rows(times_B, moving), moving), compliance)
        shapes[is_elastic] = combinations / of_the_modes[:, None] @ moving
        found = 1 / np.maximum(of_the_modes, of_the_responses)
        return np.append(values[~is_elastic], found), rows(
            lambda x: np.concatenate(matrix.changes(x)), shapes
        )

    def solution[S: Solution](self, kind: type[S], vectors: np.ndarray, **findings: Any) -> S:
        shapes = []
        for vector in vectors:
            self.system.state.set_unknowns(self.system.matrix.split(vector))
            shapes.append(self._maker.shape(0))
        return with_findings(kind, self._state, shapes, **findings)

    def _correct_preload(self, preload: Solution) -> None:
        loaded = self._motions.loaded
        coarse = Solver(preload.solver["kind"], {})
        coarse.set_system(loaded.matrix, loaded.hints)
        correction = Correction(preload)
        self._state = correction.solve(TwoLevelSolver(coarse, self._accuracy))
        recovery = postprocessor_of(self._state).recovery
        form = geometric_form(correction.system, recovery.stress, recovery.in_matrix)
        own = {x: ufl.Argument(self.system.space, x.number()) for x in form.arguments()}
        matrices = correction.system.boundary_conditions.rigid_face_stiffness()
        self.load_stiffness = Unassembled(ufl.replace(form, own), [(1, x) for x in matrices])

    def _product_with(self, B: Unassembled) -> Callable[[np.ndarray], np.ndarray]:
        system = self.system
        matrix = system.matrix
        _, trial = B.form.arguments()
        of_the_form = vector_assembler(ufl.replace(B.form, {trial: system.state.u}), system.space)

        def times(x: np.ndarray) -> np.ndarray:
            system.state.set_unknowns(matrix.changes(x))
            u = system.state.unknowns[0][None]
            forces = sum((k * times_rows(part, u)[0] for k, part in B.matrices), of_the_form())
            return matrix.scaled([forces, *map(np.zeros, matrix.sizes[1:])])

        return times

    def _assembled(self, added: Unassembled | None) -> TwoLevelSolver:
        """A free body is held by the same springs as in the pencil. Its modes do not load them."""
        system = self.system
        quadratic = self._motions.system
        matrices = list(added.matrices) if added else []
        pins = system.boundary_conditions.release_pins()
        if len(pins):
            springs = diagonal_matrix(pins.sum(axis=0), system.m.components, system.body.comm)
            matrices.append((self._motions.spring, springs))
        assert isinstance(system.matrix, MatrixFreeSystem)
        if added:
            system.matrix.add_stiffness(added.form)
        self._pencil.shift_to(0)
        coarse = Solver("direct" if quadratic.solid.is_kappa_raised else "auto", {})
        coarse.set_system(self._pencil.system, replace(quadratic.hints, is_tangent=True))
        solver = TwoLevelSolver(coarse, self._accuracy)
        solver.set_system(LinearEquations(system).assemble(matrices), system.hints)
        return solver


def _ritz(top: np.ndarray, bottom: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Return the stationary values of this Rayleigh quotient, falling, and a row for each."""
    works, axes = np.linalg.eigh((bottom + bottom.T) / 2)
    if not np.all(works > 0):
        raise SolveError("the correction gives some mode no positive eigenvalue.")
    inverse_root = axes.T / np.sqrt(works)[:, None]
    values, vectors = np.linalg.eigh(inverse_root @ (top + top.T) @ inverse_root.T / 2)
    return values[::-1], vectors.T[::-1] @ inverse_root

"""Boundary conditions for Newton's method, linearised about the present displacement."""

from collections.abc import Callable, Collection, Sequence
from dataclasses import replace
from typing import TYPE_CHECKING

from tiel.mechanics import Clock
from tiel.problem import Problem, Support, at_time, formulas_in_time
from tiel.runtime import parallel
from tiel.runtime.diagnostics import Diagnostic
from tiel.runtime.errors import InputError, SolveError
from tiel.solvers import ConstraintMap
from tiel.system.constraints.boundary_conditions import BoundaryConditions, LoadedFace, Reacted
from tiel.system.constraints.nodes import PINS, gather_dofs, nodal_matrix, owned_dofs
from tiel.system.constraints.prescribed import PrescribedMotion

import numpy as np
from dolfinx import fem
from petsc4py import PETSc

if TYPE_CHECKING:
    from tiel.system.constraints.curved_sliding import CurvedFace, Linearised
    from tiel.system.constraints.equations import Equations
    from tiel.system.constraints.free_body import FreeBody

# Angles, in radians, within which a rigid face's equation is dropped as a repetition of its
# supports. The error of that is half the angle's square.
_TILTS_OF_AN_ANSWER = (0, 0.02)
_TILTS_OF_AN_ITERATE = (0, 0.02, 0.05, 0.1, 0.2)
_AT_REST = 1e-8  # over the body's size. A smaller displacement is too small to resist a rotation


class NonlinearBoundaryConditions(BoundaryConditions):
    """Boundary conditions that depend on the load factor and, at large strain, on the motion.

    unstable_rigid_modes: how many rigid motions of a free body its loads would drive. They give
        the tangent negative eigenvalues, but are no instability of the body.
    """

    def __init__(
        self, problem: Problem, space: fem.FunctionSpace, is_large: bool, clock: Clock
    ) -> None:
        self._given = problem.supports
        self._clock = clock
        self._time = clock.schedule.duration
        self._has_formulas = any(map(formulas_in_time, problem.supports))
        if self._has_formulas:
            problem = replace(problem, supports=[at_time(x, self._time) for x in self._given])
        super().__init__(problem, space)
        self.unstable_rigid_modes = 0
        self._is_large = is_large
        self._motion = PrescribedMotion(self._given, self.supports, space, self.motions, is_large)
        self._rigid_faces = self._mpcs.rigid_faces if self._mpcs and is_large else []
        self._bound_count_at_rest = 0
        self._neutral: FreeBody | None = None  # the motions that stay free under the loads
        self._last_map: ConstraintMap | None = None
        self._last_factor = np.nan
        self._curved = self._find_curved_faces()  # by their places among the sets of equations
        self._linearised: dict[int, Linearised] = {}

    def constraints(self, weak: Collection[int]) -> ConstraintMap:
        """A motion along a curved face leaves its tangent at rest, which is no contradiction."""
        if not self._curved:
            return super().constraints(weak)
        return self._condense(self._equations, self.supports.constraints(weak), weak, np.inf)

    def rigid_face_stiffness(self, state: Reacted | None = None) -> list[PETSc.Mat]:
        """In a given state, that of the curved faces that slide is among them."""
        return super().rigid_face_stiffness(state) + self._sliding_stiffness(state)

    def turning_stiffness(self, state: Reacted | None = None) -> list[LoadedFace | PETSc.Mat]:
        return super().turning_stiffness(state) + self._sliding_stiffness(state)

    def warnings_at(self, u: np.ndarray) -> list[Diagnostic]:
        """Return the warnings on an answer."""
        return [x for face in self._curved.values() for x in face.warnings(self._on_face(face, u))]

    def set_free_body_loads(self, forces: np.ndarray, stiffnesses: Sequence[PETSc.Mat]) -> None:
        """Find which rigid motions stay free under the loads, as `FreeBody.under_loads` does."""
        self._neutral = self.floating
        if self.floating and self._is_large:
            found = self.floating.under_loads(forces, stiffnesses)
            self._neutral, self.unstable_rigid_modes = found

    def correction_constraints(
        self,
        u: np.ndarray,
        forces: Callable[[ConstraintMap], np.ndarray],
        weak: Collection[int],
        is_strict: bool = False,
    ) -> ConstraintMap:
        """Return the constraints on a correction that takes u to the present load factor.

        forces: gives those that a constraint map exerts, for the geometric stiffness.
        is_strict: whether u is an answer. Contradictions are refused only then.
        """
        factor = self._clock.factor
        curvature = None
        if self._rigid_faces and self._last_map:
            curvature = self._curvature(u, forces(self._last_map))
        depends_on_u = self._rigid_faces or self._curved or self.floating
        if not self._last_map or is_strict or depends_on_u or factor != self._last_factor:
            self._last_map = self._total_constraints(u, weak, is_strict)
            self._last_factor = factor
        total = self._last_map
        start = u.copy()
        if self._curved:
            hessians = {place: x.hessians for place, x in self._linearised.items()}
            of_sliding = self._sliding_curvature(hessians, forces(total))
            curvature = of_sliding if curvature is None else curvature + of_sliding
            if total.links is None:  # a map without them is taken to have no curvature
                total = replace(total, links=nodal_matrix(self._space))
        # The curvature does not act on the offset, so that must lie along the normal.
        for place, curved in self._curved.items():
            is_owned, local = owned_dofs(self._space, curved.dofs.ravel())
            np.add.at(start, local, self._linearised[place].step.ravel()[is_owned])
        for face in self._rigid_faces:  # rotations are measured from here
            is_owned, local = owned_dofs(self._space, face.dofs)
            start[local] = face.nearest_rigid(gather_dofs(self._space, u, face.dofs))[is_owned]
        return replace(total, offset=total.expand(start * ~total.bound) - u, curvature=curvature)

    def release_pins(self) -> np.ndarray:
        """Remove the pins. The last constraints still give forces, but are not used again."""
        condensation = self._condensation
        pins = super().release_pins()
        self._condensation = condensation
        self._neutral = None
        self._bound_count_at_rest = 0
        self._last_factor = np.nan
        return pins

    def remove_rigid_motion(self, u: fem.Function) -> None:
        """Subtract the mean rigid motion of a free body, where nothing determines it."""
        free_body = self._free_body_at(u.x.array)
        if free_body is None:
            return
        if self._is_large:
            free_body.remove_finite_rigid_motion(u)
        else:
            free_body.remove_rigid_motion(u)

    def pin_force(self, total: np.ndarray) -> float:
        """Return the size of what a free body's pins bear, given the `total` constraint forces."""
        forces = self._condensation.forces(total) if self._condensation else {}
        return float(self._body.comm.allreduce(np.abs(forces.get(PINS, 0)).sum()))

    def _present_equations(self) -> list["Equations"]:
        linearised = {place: x.equations for place, x in self._linearised.items()}
        return [linearised.get(place, x) for place, x in enumerate(self._equations)]

    def _sliding_stiffness(self, state: Reacted | None) -> list[PETSc.Mat]:
        if not (self._curved and state):
            return []
        u, total = state
        hessians = {i: x.hessians(self._on_face(x, u)) for i, x in self._curved.items()}
        return [self._sliding_curvature(hessians, total)]

    def _total_constraints(
        self, u: np.ndarray, weak: Collection[int], is_strict: bool
    ) -> ConstraintMap:
        """Return the constraints on the total displacement, linearised about u."""
        clock = self._clock
        self._follow_the_time()
        fixed = self.supports.constraints(weak, self._motion.at(clock))
        if self._curved and not self._linearised:
            self._keep_rows_used_at_rest(weak)
        on_curved = {place: self._on_face(face, u) for place, face in self._curved.items()}
        u = np.where(fixed.bound, fixed.offset, u)
        sets = [
            face.equations(gather_dofs(self._space, u, face.dofs), clock.share(face.drive))
            for face in self._rigid_faces
        ]
        # The rigid faces come first among the equations at rest, and any pins last.
        linear = self._equations[len(sets) : -1 if self.floating else None]
        sets += [replace(x, values=clock.share(x.source) * x.values) for x in linear]
        for place, curved in self._curved.items():
            self._linearised[place] = curved.linearised(sets[place], on_curved[place])
            sets[place] = self._linearised[place].equations
        free_body = self._free_body_at(u)
        if free_body:
            pins = free_body.pins
            sets.append(replace(pins, values=gather_dofs(self._space, u, pins.pivots)))
        if not sets:
            self._condensation = None
            return fixed
        if self._rigid_faces:
            sets, condensed = self._condense_as_at_rest(sets, fixed, weak, is_strict)
            if not is_strict:
                return condensed
        size = parallel.largest(self._body.comm, abs(u)) if is_strict else np.inf
        return self._condense(sets, fixed, weak, size)

    def _follow_the_time(self) -> None:
        """Evaluate any formulas in time again."""
        time = self._clock.time_of_formulas
        if not self._has_formulas or time == self._time:
            return
        supports = [at_time(support, time) for support in self._given]
        self.supports.update(supports)
        fresh = self._at_midside_nodes(supports)
        if self._mpcs:
            from tiel.system.constraints.mpc import sliding_supports

            fresh = sliding_supports(self._problem, supports, self._space) + fresh
        places = [i for i, x in enumerate(self._equations) if isinstance(x.source, Support)]
        for place, equations in zip(places, fresh, strict=True):
            self._equations[place] = equations
        self._time = time

    def _condense_as_at_rest(
        self, sets: list["Equations"], fixed: ConstraintMap, weak: Collection[int], is_strict: bool
    ) -> tuple[list["Equations"], ConstraintMap]:
        """Condense with the least tilt that binds no more degrees of freedom than at rest.

        Supports may let a rigid face begin a rotation, but not go on with it. Only an answer is
        refused for that, since Newton's iterates may tilt where the answer does not.
        """
        count = len(self._rigid_faces)
        for tilt in _TILTS_OF_AN_ANSWER if is_strict else _TILTS_OF_AN_ITERATE:
            tilted = [replace(equations, tilt=tilt) for equations in sets[:count]] + sets[count:]
            condensed = self._condense(tilted, fixed, weak, displacement_size=np.inf)
            bound_count = self._body.comm.allreduce(int(condensed.bound.sum()))
            self._bound_count_at_rest = self._bound_count_at_rest or bound_count
            if bound_count <= self._bound_count_at_rest:
                return tilted, condensed
        faces = " or ".join(face.title for face in self._rigid_faces)
        if not is_strict:
            raise SolveError(f"{faces} tilts against its own supports.")
        raise InputError(
            f"{faces} tilts, and its own supports forbid it to tilt far. Drop those that only "
            "keep its shape, or prescribe its whole motion."
        )

    def _free_body_at(self, u: np.ndarray) -> "FreeBody | None":
        """Return the motions that need pins: all free ones at rest, and later the neutral ones."""
        body = self._body
        if self.floating and parallel.largest(body.comm, abs(u)) < _AT_REST * body.diameter:
            return self.floating
        return self._neutral

    def _find_curved_faces(self) -> dict[int, "CurvedFace"]:
        if not (self._is_large and self._mpcs and self._mpcs.sliding):
            return {}
        from tiel.system.constraints.curved_sliding import curved_faces
        from tiel.system.constraints.mpc import sliding_faces, unrefined_faces

        sliding = [x for x in self._problem.supports if x.normal is not None]
        faces = sliding_faces(self._problem, sliding, self._space)
        unrefined = unrefined_faces(self._problem, sliding)
        found = curved_faces(faces, self._mpcs.sliding, self.motions.components, unrefined)
        first = len(self._mpcs.rigid_faces) + len(self._mpcs.ties)
        return {first + i: face for i, face in found.items()}

    def _keep_rows_used_at_rest(self, weak: Collection[int]) -> None:
        self.constraints(weak)
        assert self._condensation is not None
        for place, face in self._curved.items():
            face.keep(self._condensation.used_rows[place])

    def _on_face(self, face: "CurvedFace", u: np.ndarray) -> np.ndarray:
        return gather_dofs(self._space, u, face.dofs.ravel()).reshape(face.dofs.shape)

    def _sliding_curvature(self, hessians: dict[int, np.ndarray], total: np.ndarray) -> PETSc.Mat:
        """Assemble the curved faces' geometric stiffness, which is −λ times each row's Hessian."""
        assert self._condensation is not None
        multipliers = self._condensation.multipliers(total)
        dofs = []
        blocks = []
        for place, face in self._curved.items():
            rows = self._condensation.used_rows[place]
            dofs.append(face.dofs[rows])
            blocks.append(-multipliers[place][:, None, None] * hessians[place][rows])
        return nodal_matrix(self._space, np.concatenate(dofs), np.concatenate(blocks))

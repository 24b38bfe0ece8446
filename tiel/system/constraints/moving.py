"""The boundary conditions of a body that is on its way to its answer."""

from collections.abc import Callable, Collection, Sequence
from dataclasses import replace
from typing import TYPE_CHECKING

from tiel.problem import Problem
from tiel.runtime import parallel
from tiel.runtime.errors import InputError, SolveError
from tiel.solvers import ConstraintMap
from tiel.system.constraints.boundary_conditions import BoundaryConditions
from tiel.system.constraints.dirichlet_path import DirichletPath

import numpy as np
from dolfinx import fem
from petsc4py import PETSc

if TYPE_CHECKING:
    from tiel.system.constraints.equations import Equations
    from tiel.system.constraints.floating import Floating

_FLAT = 1e-3  # radians
_SLIGHT = 0.02  # radians. To drop what holds a face to second order errs by half its square
_TILTS = (_SLIGHT, 0.05, 0.1, 0.2)
_AT_REST = 1e-8  # a smaller displacement, over the body's size, is too small to resist a turn


class NonlinearBoundaryConditions(BoundaryConditions):
    """Arrays cover this rank's own unknowns. Collective.

    unstable_rigid_modes: how many rigid motions of a free body its loads would drive.
    """

    def __init__(self, problem: Problem, space: fem.FunctionSpace, is_large: bool) -> None:
        super().__init__(problem, space)
        self._is_large, self.unstable_rigid_modes, self._bound_at_rest = is_large, 0, 0
        self._course = DirichletPath(self.supports, space, self.motions) if is_large else None
        self._faces = self._equated.faces if self._equated and is_large else []
        self._neutral: Floating | None = None
        self._last: tuple[float, ConstraintMap] | None = None
        for slide in self._equated.slides if self._equated and is_large else ():
            self._require_flat(slide)

    def set_free_body_loads(self, forces: np.ndarray, stiffnesses: Sequence[PETSc.Mat]) -> None:
        """Forces of fixed direction, and the stiffnesses of those that vary with the place."""
        self._neutral = self.floating
        if self.floating and self._is_large:
            self._neutral, self.unstable_rigid_modes = self.floating.under(forces, stiffnesses)

    def correction_constraints(
        self,
        u: np.ndarray,
        factor: float,
        forces: Callable[[ConstraintMap], np.ndarray],
        weak: Collection[int],
        is_strict: bool = False,
    ) -> ConstraintMap:
        """On a change of u that takes it to this part of the load.

        `forces` gives those that the last constraints exert, with which rigid faces resist a turn.
        """
        curvature = (
            self._curvature(u, forces(self._last[1])) if self._faces and self._last else None
        )
        if is_strict or self._faces or self.floating or not self._last or self._last[0] != factor:
            self._last = factor, self._whole(u, factor, weak, is_strict)
        whole, start = self._last[1], u.copy()
        for face in self._faces:  # turns are measured from here
            is_own, local = self._own(face.unknowns, len(u))
            start[local] = face.straightened(self._gathered(u, face.unknowns))[is_own]
        return replace(whole, offset=whole.expand(start * ~whole.bound) - u, curvature=curvature)

    def release_pins(self) -> np.ndarray:
        """The last constraints still give the forces, but are those of no part of the load."""
        linkage, pins = self._linkage, super().release_pins()
        self._linkage, self._neutral, self._bound_at_rest = linkage, None, 0
        self._last = self._last and (np.nan, self._last[1])
        return pins

    def remove_rigid_motion(self, u: fem.Function) -> None:
        """Rid a free body of the mean rigid motion that nothing determines."""
        if floating := self._floating_at(u.x.array):
            (floating.centre_far if self._is_large else floating.remove_rigid_motion)(u)

    def pin_force(self, total: np.ndarray) -> float:
        """Of the force that all constraints exert, the size of what a free body's pins bear."""
        forces = self._linkage[1].forces(total) if self._linkage else {}
        return float(self._body.comm.allreduce(np.abs(forces.get("", 0)).sum()))

    def _whole(
        self, u: np.ndarray, factor: float, weak: Collection[int], is_strict: bool
    ) -> ConstraintMap:
        values = self._course.at(factor) if self._course else factor * self.supports.values
        fixed = self.supports.constraints(weak, values)
        u = np.where(fixed.bound, fixed.offset, u)
        sets = [face.equations(self._gathered(u, face.unknowns), factor) for face in self._faces]
        others = self._equations[len(sets) : -1 if self.floating else None]
        sets += [replace(x, values=factor * x.values) for x in others]
        if floating := self._floating_at(u):
            sets.append(replace(floating.pins, values=self._gathered(u, floating.pins.pivots)))
        if not sets:
            self._linkage = None
            return fixed
        if self._faces:
            sets, linked = self._linked_as_at_rest(sets, fixed, weak, is_strict)
            if not is_strict:
                return linked
        moved = parallel.largest(self._body.comm, abs(u)) if is_strict else np.inf
        return self._link(sets, fixed, weak, moved)

    def _linked_as_at_rest(
        self, sets: list["Equations"], fixed: ConstraintMap, weak: Collection[int], is_strict: bool
    ) -> tuple[list["Equations"], ConstraintMap]:
        """Supports may let a rigid face begin a turn, as they do at rest, but not go on with it.

        Only an answer is refused for that, since Newton's iterates may tilt where it does not.
        """
        count = len(self._faces)
        for tilt in (0, _SLIGHT) if is_strict else (0, *_TILTS):
            tilted = [replace(x, tilt=tilt) for x in sets[:count]] + sets[count:]
            linked = self._link(tilted, fixed, weak, moved=np.inf)
            bound = self._body.comm.allreduce(int(linked.bound.sum()))
            self._bound_at_rest = self._bound_at_rest or bound
            if bound <= self._bound_at_rest:
                return tilted, linked
        faces = " or ".join(face.title for face in self._faces)
        if not is_strict:
            raise SolveError(f"{faces} tilts against its own supports.")
        raise InputError(
            f"{faces} tilts, and its own supports forbid it to tilt far. Drop those that only "
            "keep its shape, or prescribe its whole motion."
        )

    def _floating_at(self, u: np.ndarray) -> "Floating | None":
        body = self._body
        is_at_rest = (
            self.floating and parallel.largest(body.comm, abs(u)) < _AT_REST * body.diameter
        )
        return self.floating if is_at_rest else self._neutral

    def _require_flat(self, slide: "Equations") -> None:
        C = slide.matrix
        is_radial = self.motions.is_ring and abs(C.data[C.indices % 3 == 0]).max(initial=0) > _FLAT
        if np.max(slide.tilt) > _FLAT or (is_radial and self.motions.components == 3):
            raise InputError(
                f"{slide.title} slides on a curved face. At large strain that is contact, which "
                "tiel does not solve. Prescribe the components of u there, or use small strain."
            )

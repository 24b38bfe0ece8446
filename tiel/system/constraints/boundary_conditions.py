"""All that holds a displacement: fixed unknowns, equations, and a free body's pins.

SciPy takes a while to load, so the modules that need it are loaded only by problems that need them.
"""

from collections.abc import Callable, Collection, Sequence
from typing import TYPE_CHECKING

from tiel.mesh import body_of
from tiel.problem import InterpolatedSupport, Problem, reaction_names
from tiel.runtime import parallel
from tiel.runtime.diagnostics import Diagnostic
from tiel.solvers import ConstraintMap
from tiel.system.constraints.motions import RigidMotions
from tiel.system.constraints.supports import Supports

import numpy as np
from dolfinx import fem
from petsc4py import PETSc

if TYPE_CHECKING:
    from tiel.system.constraints.equating import Equated
    from tiel.system.constraints.equations import Equations
    from tiel.system.constraints.floating import Floating
    from tiel.system.constraints.linkage import Linkage
    from tiel.system.constraints.nodal import Hanging


class BoundaryConditions:
    """`weak` lists the supports that a scheme imposes by terms of its own. Collective."""

    def __init__(self, problem: Problem, space: fem.FunctionSpace) -> None:
        self._problem, self._space, self._body = problem, space, body_of(problem.mesh)
        self.supports = Supports(problem, space)
        self.motions = RigidMotions(self._body, problem.model, space.dofmap.bs)
        self.floating: Floating | None = None
        self.warnings: list[Diagnostic] = []
        self._equated: Equated | None = None
        self._equations: list[Equations] = []
        self._linkage: tuple[list[int], Linkage] | None = None
        self._hanging = _hanging(problem, space)
        if problem.constraints or any(support.normal is not None for support in problem.supports):
            from tiel.system.constraints.equating import equated

            self._equated = equated(problem, space, self.supports.held, self.motions)
            self._equations, self.warnings = self._equated.at_rest(), self._equated.warnings

    def stop_free_motion(self, weigh: Callable[[fem.Function], np.ndarray] | None) -> None:
        """Refuse it, unless there is a way to `weigh` the body and let it float."""
        binding = [equations for equations in self._equations if equations.binds]
        free = self.motions.left_free(
            self._space, self.supports.held | self.supports.sprung, binding
        )
        if free is None:
            return
        if weigh is None or not free.are_all_known:
            or_join = ", or join the pieces." if len(free.amplitudes) > 1 else " that stops this."
            free.refuse(f"Add a support{or_join} If the loads balance, free = true will do.")
        from tiel.system.constraints.floating import Floating

        self.floating = Floating(free, self._space, weigh)
        self._equations.append(self.floating.pins)

    def release_pins(self) -> np.ndarray:
        """Take out a free body's pins. Returns a unit force at each, as a row."""
        size = self._space.dofmap.bs * self._space.dofmap.index_map.size_local
        if self.floating is None:
            return np.empty((0, size))
        is_own, local = self._own(self._equations.pop().pivots, size)
        forces = np.zeros((len(is_own), size))
        forces[is_own, local] = 1
        self.floating = self._linkage = None
        return forces

    def rigid_face_stiffness(self) -> list[PETSc.Mat]:
        """What any rigid faces get from the last reactions, if they turn a little from rest."""
        if not (self._equated and self._equated.faces):
            return []
        return [self._curvature(0 * self._exerted, self._exerted)]

    def last_forces(self, face: str) -> np.ndarray:
        """Of the last reactions, those of the equations on this face."""
        assert self._linkage is not None
        return self._linkage[1].forces(self._exerted)[face]

    def constraints(self, weak: Collection[int]) -> ConstraintMap:
        fixed = self.supports.constraints(weak)
        if not self._equations:
            return fixed
        if self._linkage is None or self._linkage[0] != list(weak):
            return self._link(self._equations, fixed, weak)
        return self._linkage[1].constraints

    def reactions(self, total: np.ndarray, weak: dict[int, np.ndarray]) -> dict[str, np.ndarray]:
        """By name: of the `total` that the constraints exert, and of each weak support's forces."""
        self._exerted = total
        of_equations = self._linkage[1].forces(total) if self._linkage else {}
        left = total - sum(of_equations.values())
        for hanging in self._hanging.values():
            left = hanging.passed_on(left)
        shares = self.supports.shares(left, weak, idle=self._hanging)
        names = reaction_names(self._problem.supports, self._body.diameter)
        found = [
            (name, share + weak.get(i, 0))
            for i, (name, share) in enumerate(zip(names, shares, strict=True))
            if i not in self._hanging
        ]
        reactions: dict[str, np.ndarray] = {}
        for name, forces in [*found, *of_equations.items()]:
            reactions[name] = reactions.get(name, 0) + forces
        reactions.pop("", None)  # the pins bear nothing
        return reactions

    def _link(
        self,
        sets: Sequence["Equations"],
        fixed: ConstraintMap,
        weak: Collection[int],
        moved: float = 0,
    ) -> ConstraintMap:
        from tiel.system.constraints.linkage import Linkage

        titles = [*map(str, self._problem.supports), "the axis"]
        holders = self.supports.holders(weak)
        linkage = Linkage(sets, fixed, holders, titles, self._body, self._space, moved)
        self._linkage = list(weak), linkage
        return linkage.constraints

    def _curvature(self, u: np.ndarray, total: np.ndarray) -> PETSc.Mat:
        assert self._linkage is not None and self._equated is not None
        faces = self._equated.faces
        forces = self._linkage[1].forces(total, len(faces))
        matrix = PETSc.Mat().createAIJ(
            [(len(u), None)] * 2, bsize=self.motions.components, comm=self._body.comm
        )
        matrix.setOption(PETSc.Mat.Option.NEW_NONZERO_ALLOCATION_ERR, False)
        for face in faces:
            exerted = np.sum([forces[name] for name in face.names], axis=0)
            leaders, stiffness = face.curvature(
                *(self._gathered(x, face.unknowns) for x in (u, exerted))
            )
            if parallel.is_root(self._body.comm):
                rows = leaders.astype(PETSc.IntType)
                matrix.setValues(rows, rows, stiffness, PETSc.InsertMode.ADD_VALUES)
        matrix.assemble()
        return matrix

    def _gathered(self, own: np.ndarray, unknowns: np.ndarray) -> np.ndarray:
        (is_own, local), found = self._own(unknowns, len(own)), np.zeros(len(unknowns))
        found[is_own] = own[local]
        return np.asarray(self._body.comm.allreduce(found))

    def _own(self, unknowns: np.ndarray, size: int) -> tuple[np.ndarray, np.ndarray]:
        """Which of them this rank owns, and its numbers for those."""
        dofmap = self._space.dofmap
        local = unknowns - dofmap.bs * dofmap.index_map.local_range[0]
        is_own = (local >= 0) & (local < size)
        return is_own, local[is_own]


def _hanging(problem: Problem, space: fem.FunctionSpace) -> dict[int, "Hanging"]:
    """By the number of each support that passes its forces on to others."""
    between = {i: x for i, x in enumerate(problem.supports) if isinstance(x, InterpolatedSupport)}
    if not between:
        return {}
    from tiel.system.constraints.nodal import Hanging, has_their_nodes

    if not has_their_nodes(space):
        return {}
    return {i: Hanging(x.hanging, body_of(problem.mesh), space) for i, x in between.items()}

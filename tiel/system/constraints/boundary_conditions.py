"""All that constrains a displacement: Dirichlet conditions, MPCs, and the pins of a free body.

SciPy is slow to load, so the modules that use it are imported only by problems that need them.
"""

from collections.abc import Callable, Collection, Sequence
from dataclasses import replace
from functools import reduce
from typing import TYPE_CHECKING, NamedTuple

from tiel.mesh import Body, Group, body_of, in_3d
from tiel.problem import InterpolatedSupport, Problem, Support, components, reaction_names
from tiel.runtime import parallel
from tiel.runtime.diagnostics import Diagnostic
from tiel.solvers import ConstraintMap
from tiel.system.constraints.nodes import PINS, gather_dofs, owned_dofs
from tiel.system.constraints.rigid_motions import FreeMotions, RigidMotions
from tiel.system.constraints.supports import Supports

import numpy as np
from dolfinx import fem
from petsc4py import PETSc

if TYPE_CHECKING:
    from tiel.system.constraints.condensation import Condensation
    from tiel.system.constraints.equations import Equations
    from tiel.system.constraints.free_body import FreeBody
    from tiel.system.constraints.midside import MidsideNodes
    from tiel.system.constraints.mpc import EquationSets
    from tiel.system.constraints.nodal import HangingNodes
    from tiel.system.constraints.rigid_faces import RigidFace

type Reacted = tuple[np.ndarray, np.ndarray]  # a displacement, and the forces of the constraints


class LoadedFace(NamedTuple):
    """A rigid face, the points at which its nodes now lie, and the forces that it exerts there."""

    face: "RigidFace"
    points: np.ndarray
    forces: np.ndarray


class BoundaryConditions:
    """Turns a problem's supports and constraints into a `ConstraintMap`, and finds their reactions.

    floating: the body's free rigid motions, if it has any and they are allowed.

    Arguments called `weak` give the numbers of the supports that the formulation imposes by terms
    of its own, as in Nitsche's method. Arrays hold the owned degrees of freedom. Collective.
    """

    def __init__(self, problem: Problem, space: fem.FunctionSpace) -> None:
        self._problem = problem
        self._space = space
        self._body = body_of(problem.mesh)
        self.supports = Supports(problem, space)
        self.motions = RigidMotions(self._body, problem.model, space.dofmap.bs)
        self.floating: FreeBody | None = None
        self.warnings: list[Diagnostic] = []
        self._mpcs: EquationSets | None = None
        self._equations: list[Equations] = []
        self._condensation: Condensation | None = None
        self._condensed_for: list[int] = []  # the weak supports of that condensation
        self._hanging = _hanging_nodes(problem, space)
        if problem.constraints or any(support.normal is not None for support in problem.supports):
            from tiel.system.constraints.mpc import mpc_equations

            self._mpcs = mpc_equations(problem, space, self.supports.held, self.motions)
            self._equations = self._mpcs.at_rest()
            self.warnings = self._mpcs.warnings
        self._equations += self._at_midside_nodes(problem.supports)

    @property
    def rigid_nodes(self) -> np.ndarray:
        """The global numbers of those of all rigid faces."""
        faces = self._all_rigid_faces
        return np.concatenate([np.empty(0, dtype=np.int64), *(face.nodes for face in faces)])

    def free_motions(self, others: Sequence["Equations"] = ()) -> FreeMotions | None:
        """Return the rigid motions that neither they nor these other equations stop, if any."""
        binding = [equations for equations in (*self._equations, *others) if equations.binds]
        resisted = self.supports.held | self.supports.sprung | self.supports.unmoved
        return self.motions.left_free(self._space, resisted, binding + self.of_normal_springs())

    def of_normal_springs(self) -> list["Equations"]:
        """Such a face resists the rigid motions that these equations would, were it to slide."""
        sprung = [x for x in self._problem.supports if x.normal_spring not in (None, 0)]
        if not sprung:
            return []
        from tiel.system.constraints.mpc import sliding_supports

        as_sliding = [Support(on=x.on, normal=0) for x in sprung]
        return sliding_supports(self._problem, as_sliding, self._space)

    def local_equations(self, at_rest: bool) -> list["Equations"]:
        """Return those of all but rigid faces and pins, at rest or in the present state."""
        sets = self._equations if at_rest else self._present_equations()
        return [x for x in sets[len(self._all_rigid_faces) :] if x.binds and PINS not in x.parts]

    def rigid_faces_at(self, u: np.ndarray) -> list[tuple["RigidFace", np.ndarray]]:
        """Return each rigid face, and the points to which this displacement takes its nodes."""
        found = []
        for face in self._all_rigid_faces:
            moves = gather_dofs(self._space, u, face.dofs).reshape(len(face.nodes), -1)
            found.append((face, face.points + in_3d(moves)))
        return found

    def turning_stiffness(self, state: Reacted | None = None) -> list[LoadedFace | PETSc.Mat]:
        """Return what `rigid_face_stiffness` does, but with each rigid face as it is loaded."""
        if not self._all_rigid_faces:
            return []
        u, total = state or (0 * self._last_total, self._last_total)
        moved = zip(self.rigid_faces_at(u), self._exerted(total), strict=True)
        return [LoadedFace(*pair, forces) for pair, forces in moved]

    def stop_free_motion(
        self,
        weigh: Callable[[fem.Function], np.ndarray] | None,
        contacts: Sequence[Sequence["Equations"]] = (),
    ) -> None:
        """Refuse a body that can move rigidly, or pin it if `weigh` is given, as for `FreeBody`.

        With `contacts`, a motion is free only if it also meets one of those sets of equations.
        """
        found = list(filter(None, map(self.free_motions, contacts or [()])))
        free = reduce(FreeMotions.with_those_of, found) if found else None
        if free is None:
            return
        if weigh is None or not free.are_all_known:
            or_join = ", or join the pieces." if len(free.amplitudes) > 1 else " that stops this."
            free.refuse(f"Add a support{or_join} If the loads balance, free = true will do.")
        from tiel.system.constraints.free_body import FreeBody

        self.floating = FreeBody(free, self._space, weigh)
        self._equations.append(self.floating.pins)

    def release_pins(self) -> np.ndarray:
        """Remove a free body's pins, and return a unit force at each as a row."""
        size = self._space.dofmap.bs * self._space.dofmap.index_map.size_local
        if self.floating is None:
            return np.empty((0, size))
        is_owned, local = owned_dofs(self._space, self._equations.pop().pivots)
        forces = np.zeros((len(is_owned), size))
        forces[is_owned, local] = 1
        self.floating = None
        self._condensation = None
        return forces

    def rigid_face_stiffness(self, state: Reacted | None = None) -> list[PETSc.Mat]:
        """Return the geometric stiffness of any rigid faces at rest, under the last reactions.

        A `state` gives another displacement, and other reactions.
        """
        if not self._all_rigid_faces:
            return []
        return [self._curvature(*(state or (0 * self._last_total, self._last_total)))]

    def last_forces(self, face: str) -> np.ndarray:
        """Return the part of the last reactions that the MPCs on this face exert."""
        assert self._condensation is not None
        return self._condensation.forces(self._last_total)[face]

    def constraints(self, weak: Collection[int]) -> ConstraintMap:
        fixed = self.supports.constraints(weak)
        if not self._equations:
            return fixed
        if self._condensation is None or self._condensed_for != list(weak):
            return self._condense(self._equations, fixed, weak)
        return self._condensation.constraints

    def reactions(self, total: np.ndarray, weak: dict[int, np.ndarray]) -> dict[str, np.ndarray]:
        """Return the nodal reactions of each support and constraint, by its name.

        `total` is what the whole constraint map exerts, and `weak` what each weak support does.
        """
        self._last_total = total
        of_equations = self._condensation.forces(total) if self._condensation else {}
        of_supports = total - sum(of_equations.values())
        for hanging in self._hanging.values():
            of_supports = hanging.pass_on(of_supports)
        shares = self.supports.shares(of_supports, weak, excluded=self._hanging)
        names = reaction_names(self._problem.supports, self._body.diameter)
        found = [
            (name, share + weak.get(i, 0))
            for i, (name, share) in enumerate(zip(names, shares, strict=True))
            if i not in self._hanging
        ]
        reactions: dict[str, np.ndarray] = {}
        for name, forces in [*found, *of_equations.items()]:
            reactions[name] = reactions.get(name, 0) + forces
        reactions.pop(PINS, None)  # they bear nothing
        return reactions

    @property
    def _all_rigid_faces(self) -> list["RigidFace"]:
        return self._mpcs.rigid_faces if self._mpcs else []

    def _present_equations(self) -> list["Equations"]:
        return self._equations

    def _exerted(self, total: np.ndarray) -> list[np.ndarray]:
        """Return each rigid face's part of the `total` constraint forces, at its own nodes."""
        assert self._condensation is not None
        faces = self._all_rigid_faces
        forces = self._condensation.forces(total, len(faces))
        by_face = (np.sum([forces[name] for name in face.names], axis=0) for face in faces)
        return [gather_dofs(self._space, x, y.dofs) for x, y in zip(by_face, faces, strict=True)]

    def _at_midside_nodes(self, supports: Sequence[Support]) -> list["Equations"]:
        names = reaction_names(supports, self._body.diameter)
        equations = []
        for i in np.flatnonzero(self.supports.lack_nodes).tolist():
            nodes = midside_nodes_of(self.supports.places[i][0], self._body, self._space)
            given = components(supports[i], self._space.dofmap.bs)
            found = nodes.equations(str(supports[i]), names[i], given)
            equations.append(replace(found, source=supports[i]))
        return equations

    def _condense(
        self,
        sets: Sequence["Equations"],
        fixed: ConstraintMap,
        weak: Collection[int],
        displacement_size: float = 0,
    ) -> ConstraintMap:
        from tiel.system.constraints.condensation import Condensation

        titles = [*map(str, self._problem.supports), "the axis"]
        holders = self.supports.holders(weak)
        self._condensation = Condensation(
            sets, fixed, holders, titles, self._body, self._space, displacement_size
        )
        self._condensed_for = list(weak)
        return self._condensation.constraints

    def _curvature(self, u: np.ndarray, total: np.ndarray) -> PETSc.Mat:
        """Assemble the rigid faces' geometric stiffness, under the `total` constraint forces."""
        matrix = PETSc.Mat().createAIJ(
            [(len(u), None)] * 2, bsize=self.motions.components, comm=self._body.comm
        )
        matrix.setOption(PETSc.Mat.Option.NEW_NONZERO_ALLOCATION_ERR, False)
        for face, exerted in zip(self._all_rigid_faces, self._exerted(total), strict=True):
            leaders, stiffness = face.curvature(gather_dofs(self._space, u, face.dofs), exerted)
            if parallel.is_root(self._body.comm):
                rows = leaders.astype(PETSc.IntType)
                matrix.setValues(rows, rows, stiffness, PETSc.InsertMode.ADD_VALUES)
        matrix.assemble()
        return matrix


def midside_nodes_of(group: Group, body: Body, space: fem.FunctionSpace) -> "MidsideNodes":
    """Return the group's mid-side nodes, as seen from a space that lacks them."""
    from tiel.system.constraints.midside import MidsideNodes

    return MidsideNodes(group, body, space)


def _hanging_nodes(problem: Problem, space: fem.FunctionSpace) -> dict[int, "HangingNodes"]:
    """Find the supports that pass their reactions on to others, by their numbers."""
    between = {i: x for i, x in enumerate(problem.supports) if isinstance(x, InterpolatedSupport)}
    if not between:
        return {}
    from tiel.system.constraints.nodal import HangingNodes, takes_nodal_equations

    if not takes_nodal_equations(space):
        return {}
    return {i: HangingNodes(x.hanging, body_of(problem.mesh), space) for i, x in between.items()}

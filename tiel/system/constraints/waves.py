"""The boundary conditions on a motion with n waves around the axis.

Supports, sliding faces and ties act within each meridian, and so on the cosine's amplitude and on
the sine's alike. Only the axis, rigid faces and the rigid-body modes depend on n.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace

from tiel.mesh import Group, body_of
from tiel.problem import Problem, Support
from tiel.runtime import parallel
from tiel.solvers import ConstraintMap, mean_square
from tiel.system.constraints.boundary_conditions import BoundaryConditions, LoadedFace
from tiel.system.constraints.condensation import Condensation
from tiel.system.constraints.equations import Equations, independent_rows, sparse_rows
from tiel.system.constraints.free_body import FreeBody
from tiel.system.constraints.nodes import dofs_at, nodes_on, owned_dofs
from tiel.system.constraints.rigid_faces import RigidFace
from tiel.system.constraints.rigid_motions import RigidMotions
from tiel.system.constraints.rotations import second_order_work
from tiel.system.constraints.supports import Supports

import numpy as np
from dolfinx import fem, mesh
from petsc4py import PETSc
from scipy import sparse

_AT_A_NODE = 6  # degrees of freedom: two amplitudes of the radial, axial and hoop displacement
_RADIAL = 1 - 1e-9  # that part of a unit normal
# The fixed directions in space that have so many waves, as amplitudes c + i s of those components.
_DIRECTIONS = {0: [[0, 1, 0]], 1: [[1, 0, -1j], [1j, 0, 1]]}


@dataclass(frozen=True)
class RigidWaves(RigidMotions):
    """The rigid-body modes with n waves. With none they are along and about the axis.

    With one they are along and about the two directions across it, and with more there is none.
    """

    waves: int

    @property
    def directions(self) -> np.ndarray:
        return np.array(_DIRECTIONS.get(self.waves, []), dtype=complex).reshape(-1, 3)

    @property
    def spins(self) -> np.ndarray:
        """The rotation vector of each mode, as a column of complex amplitudes."""
        axes = self.directions * 1j**self.waves  # so that the first tilts toward θ = 0
        return np.vstack([0 * axes, axes]).T / self.body.diameter

    def at(self, x: np.ndarray) -> np.ndarray:
        arm = x - [0, self.body.bounds[:, 1].mean(), 0]
        translations = np.vstack([self.directions, 0 * self.directions])
        modes = translations + np.cross(self.spins.T, arm[:, None])
        return np.asarray(np.ascontiguousarray(modes).view(float).mT)


class WaveConditions:
    """Those of an axisymmetric body, for small motions about its present state. Collective.

    constraints: the map of the motions that they allow.
    pins: unit forces, as rows, at degrees of freedom that would just stop the rigid motions.

    `space` is that of both amplitudes, and `u` is the displacement that has moved the rigid faces.
    """

    def __init__(
        self,
        problem: Problem,
        conditions: BoundaryConditions,
        space: fem.FunctionSpace,
        waves: int,
        u: np.ndarray,
    ) -> None:
        self._body = body = body_of(problem.mesh)
        self._space = space
        body.connectivity(1, body.dim)
        self._waves = waves
        self._owned = space.dofmap.index_map.size_local
        self._x = space.tabulate_dof_coordinates()
        self._on_axis = self._x[:, 0] < body.round_off[0]
        self.motions = RigidWaves(body, problem.model, _AT_A_NODE, waves)
        supports = conditions.supports
        held = self._held(supports)
        self.constraints = self._condensed(held, self._equations(conditions, u))
        # Only at rest do the equations allow just the motions that are rigid at rest.
        sets = self._equations(conditions, 0 * u, at_rest=True)
        sets += [_on_both(self._off_the_axis(x)) for x in conditions.of_normal_springs()]
        self.pins = self._pins(held | supports.sprung.repeat(2, axis=1), sets)

    def stiffness_of(self, loaded: LoadedFace) -> PETSc.Mat:
        """Return a rigid face's geometric stiffness, from the work of its forces as it rotates."""
        Z = self.motions.at(loaded.points)
        spins = self.motions.spins
        on_meridians = [(spins.real, Z[:, ::2]), (spins.imag, Z[:, 1::2])]
        work = sum(second_order_work(*pair, loaded.forces) for pair in on_meridians)
        leaders, to_amplitudes = _leaders(Z)
        stiffness = mean_square(self._waves) * to_amplitudes.T @ work @ to_amplitudes
        comm = self._body.comm
        size = _AT_A_NODE * self._owned
        matrix = PETSc.Mat().createAIJ([(size, None)] * 2, bsize=_AT_A_NODE, comm=comm)
        matrix.setOption(PETSc.Mat.Option.NEW_NONZERO_ALLOCATION_ERR, False)
        if parallel.is_root(comm):
            rows = dofs_at(loaded.face.nodes, _AT_A_NODE)[leaders].astype(PETSc.IntType)
            matrix.setValues(rows, rows, stiffness, PETSc.InsertMode.ADD_VALUES)
        matrix.assemble()
        return matrix

    @property
    def _dof_count(self) -> int:
        return int(_AT_A_NODE * self._space.dofmap.index_map.size_global)

    def _equations(
        self, conditions: BoundaryConditions, u: np.ndarray, at_rest: bool = False
    ) -> list[Equations]:
        rigid = [self._of_a_rigid_face(*pair) for pair in conditions.rigid_faces_at(u)]
        local = [_on_both(self._off_the_axis(x)) for x in conditions.local_equations(at_rest)]
        return [x for x in (*self._of_the_axis(), *rigid, *local) if len(x.pivots)]

    def _held(self, supports: Supports) -> np.ndarray:
        """Mark what is fixed, by node. A support along the axis says only that no hole opens."""
        body = self._body
        held = np.zeros((len(self._x), 3), dtype=bool)
        for (group, _), mask in zip(supports.places, supports.held_by, strict=True):
            edges = group.entities.get(1, np.empty(0, dtype=np.int32))
            radii = mesh.compute_midpoints(body.domain, 1, edges.astype(np.int32))[:, 0]
            off_axis = Group({**group.entities, 1: edges[radii >= body.round_off[0]]})
            is_real = ~self._on_axis | nodes_on(off_axis, body, self._space)
            held |= mask & (is_real[:, None] | [False, True, False])
        # The displacement on the axis is one vector, whatever θ.
        held[self._on_axis] |= ~self.motions.directions.any(axis=0)
        return np.stack([held, held | (self._waves == 0)], axis=-1).reshape(-1, _AT_A_NODE)

    def _off_the_axis(self, equations: Equations) -> Equations:
        """Likewise leave out the equations of a face that slides along the axis."""
        if not (isinstance(equations.source, Support) and equations.source.normal is not None):
            return equations
        C = equations.matrix
        radial = abs(C[:, ::3]).sum(axis=1)
        rows = np.flatnonzero(
            (equations.points[:, 0] >= self._body.round_off[0]) | (radial < _RADIAL)
        )
        tilt = np.broadcast_to(equations.tilt, len(radial))[rows]
        places = equations.pivots[rows], equations.points[rows]
        return Equations(equations.title, {"": C[rows]}, *places, tilt=tilt)

    def _of_the_axis(self) -> list[Equations]:
        """With one wave it moves sideways: its hoop amplitude is −i times its radial one."""
        comm = self._body.comm
        own = np.flatnonzero(self._on_axis[: self._owned])
        nodes = parallel.joined(comm, own + self._space.dofmap.index_map.local_range[0])
        if self._waves != 1 or not len(nodes):
            return []
        columns = (_AT_A_NODE * nodes[:, None, None] + [[4, 1], [5, 0]]).reshape(-1, 2)
        weights = np.tile([[1.0, -1], [1, 1]], (len(nodes), 1))
        C = sparse_rows(weights, columns, self._dof_count)
        return [Equations("the axis", {"": C}, columns[:, 0], np.zeros((len(columns), 2)))]

    def _of_a_rigid_face(self, face: RigidFace, points: np.ndarray) -> Equations:
        dofs = dofs_at(face.nodes, _AT_A_NODE)
        Z = self.motions.at(points)
        leaders, to_amplitudes = _leaders(Z)
        rows = np.setdiff1d(np.arange(len(dofs)), leaders)
        weights = (Z @ to_amplitudes).reshape(len(dofs), len(leaders))[rows]
        C = sparse_rows(np.ones(1), dofs[rows, None], self._dof_count)
        C -= sparse_rows(weights, dofs[leaders], self._dof_count)
        return Equations(face.title, {face.name: C}, dofs[rows], points[rows // _AT_A_NODE, :2])

    def _condensed(self, held: np.ndarray, sets: Sequence[Equations]) -> ConstraintMap:
        bound = held[: self._owned].ravel()
        fixed = ConstraintMap(bound, np.zeros(len(bound)))
        if not sets:
            return fixed
        holders = np.zeros(len(bound), dtype=int)
        return Condensation(sets, fixed, holders, [""], self._body, self._space, np.inf).constraints

    def _pins(self, resisted: np.ndarray, sets: Sequence[Equations]) -> np.ndarray:
        size = _AT_A_NODE * self._owned
        free = self.motions.left_free(self._space, resisted, sets) if self._waves < 2 else None
        if free is None:
            return np.empty((0, size))
        pinned = FreeBody(free, self._space, lambda u: u.x.array[:size].copy()).pins.pivots
        is_owned, local = owned_dofs(self._space, pinned)
        forces = np.zeros((len(is_owned), size))
        forces[is_owned, local] = 1
        return forces


def _on_both(equations: Equations) -> Equations:
    """Return homogeneous equations for the cosine's amplitude and the sine's."""
    return replace(
        equations,
        parts={"": sparse.kron(equations.matrix, sparse.eye_array(2), format="csr")},
        pivots=dofs_at(equations.pivots, 2),
        points=equations.points.repeat(2, axis=0),
        values=0.0,
        tilt=np.broadcast_to(equations.tilt, len(equations.pivots)).repeat(2),
    )


def _leaders(motions: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Return degrees of freedom that tell these motions apart, and the map to their amplitudes."""
    Z = motions.reshape(_AT_A_NODE * len(motions), motions.shape[-1])
    leaders = independent_rows(Z)
    return leaders, np.linalg.pinv(Z[leaders])

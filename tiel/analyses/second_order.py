"""Whether a linear answer stands, though its strains and rotations are small.

A held plate stretches as it deflects, and so does a stiff fibre that is held at both ends. That
stress resists the deflection, as a compression adds to it. The next terms of the series in the load
tell by how much. Each takes one more solve of the linear system.
"""

from dataclasses import replace

from tiel import forms
from tiel.mechanics import Residual, gradient, over_the_body, unit
from tiel.mesh import in_3d, names_of
from tiel.results import PostProcessor, readings_of
from tiel.results.accuracy import SLENDERNESS_THRESHOLD, slenderness_of
from tiel.runtime import parallel
from tiel.runtime.errors import SolveError
from tiel.solvers import Solver
from tiel.system import System, geometric_work
from tiel.system.constraints import nodes_on

import numpy as np
import ufl
from dolfinx import fem
from ufl.core.expr import Expr

_NOTICEABLE = 0.02  # the stiffness that a rotation's stress adds, over that which it competes with


def second_order_change(post: PostProcessor, system: System, solver: Solver) -> float:
    """Return the change of the displacement over its largest, or 0 if it cannot matter.

    The system's state is the linear answer, and the solver holds its matrix. Collective.
    """
    if not system.solid.is_built_in or not may_matter(post, system):
        return 0.0
    m = system.m
    u = post.u
    H = gradient(u, m)
    stretch = H.T * H / 2 + forms.strain(_keeping_faces_rigid(u, system), m)

    def response_to(residual: Residual) -> list[np.ndarray]:
        b = system.matrix.scaled([-x for x in system.assembler(residual)()])
        return system.matrix.changes(solver.solve(b).x)

    first = system.solid.save()
    try:
        second = response_to(system.forces_of(stretch))
        both = replace(first, unknowns=list(map(np.add, first.unknowns, second)))
        stress, in_matrix = _stresses(system, stretch)
        v = ufl.TestFunction(system.space)
        work = geometric_work(system, stress, in_matrix, u, v)
        of_sheets = [sheet.geometric_work(u, v) for sheet in system.sheets]
        with system.solid.at(both):
            third = response_to({0: sum(of_sheets, over_the_body(work * m.dx, m))})
    except SolveError:
        return 0.0  # the answer itself has said all that can be said of round-off
    change = parallel.largest(m.domain.comm, np.abs(second[0] + third[0]))
    size = parallel.largest(m.domain.comm, np.abs(first.unknowns[0]))
    return change / size if size > 1e-12 * system.body.diameter else 0.0


def may_matter(post: PostProcessor, system: System) -> bool:
    """It cannot in a bulky body without stiff fibres, which rotates about as much as it strains."""
    if system.boundary_conditions.floating or not post.has_small_strains:
        return False
    strain, rotation = post.strain_and_rotation
    if strain <= 1e-6 * rotation:  # a rigid motion
        return False
    contrast = max(law.stiffest_direction / law.softest for law in system.composition.laws)
    contrast = max([contrast, *(sheet.split.contrast for sheet in system.sheets)])
    if rotation**2 > _NOTICEABLE * min(strain, 1 / min(contrast, 1e13)):
        return True
    # Euler's strain falls with the square of the slenderness.
    slenderness = slenderness_of(system.body)
    is_prestressed = system.prestate.stress is not None or system.prestate.thermal is not None
    may_buckle = is_prestressed or strain * slenderness**2 > _NOTICEABLE
    return slenderness > SLENDERNESS_THRESHOLD and may_buckle


def _stresses(system: System, stretch: Expr) -> tuple[Expr, Expr]:
    """The stress of the state with this strain added: all of it, and without the families'."""
    H = system.state.deformation.H
    (reading,) = readings_of(system.solid)
    directions = map(unit, system.composition.axes.families)
    of_families = [t * ufl.outer(a, a) for t, a in zip(reading.tensions, directions, strict=True)]

    def stretched(stress: Expr) -> Expr:
        i, j, k, n = ufl.indices(4)
        return stress + ufl.as_tensor(ufl.diff(stress, H)[i, j, k, n] * stretch[k, n], (i, j))

    return stretched(sum(of_families, reading.stress)), stretched(reading.stress)


def _keeping_faces_rigid(u: fem.Function, system: System) -> fem.Function:
    """A linear rotation ω stretches a rigid face. This undoes that, by ½ ω × (ω × r)."""
    space = system.space
    body = system.body
    result = fem.Function(space)
    own = space.dofmap.index_map.size_local
    X = space.tabulate_dof_coordinates()
    moved = in_3d(u.x.array.reshape(len(X), space.dofmap.bs))
    for face in (x.rigid for x in system.problem.constraints if x.rigid is not None):
        nodes = nodes_on(names_of(system.problem.mesh).place(face), body, space)
        x, du = (parallel.joined(body.comm, rows[:own][nodes[:own]]) for rows in (X, moved))
        arms = x - x.mean(axis=0)
        inertia = np.sum(arms**2) * np.eye(3) - arms.T @ arms
        omega = np.linalg.lstsq(inertia, np.cross(arms, du).sum(axis=0))[0]
        inward = np.cross(omega, np.cross(omega, X[nodes] - x.mean(axis=0))) / 2
        result.x.array.reshape(len(X), space.dofmap.bs)[nodes] = inward[:, : space.dofmap.bs]
    return result

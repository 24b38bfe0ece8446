"""Whether a linear answer stands, though its strains and rotations are small.

A held plate stretches as it deflects, and so does a stiff fibre that is held at both ends. That
stress resists the deflection, as a compression adds to it. The next terms of the series in the load
tell by how much. Each takes one more solve of the linear system.
"""

from tiel import forms
from tiel.formulations import Fields, elastic
from tiel.mechanics import family_terms, gradient, over_the_body
from tiel.mesh import in_3d, names_of
from tiel.results import PostProcessor
from tiel.results.accuracy import SLENDERNESS_THRESHOLD, slenderness_of
from tiel.runtime import parallel
from tiel.runtime.errors import SolveError
from tiel.solvers import Solver, assembled
from tiel.system import Discretisation, work_of_a_stress
from tiel.system.constraints import nodes_on

import numpy as np
import ufl
from dolfinx import fem
from ufl.core.expr import Expr

_NOTICEABLE = 0.02  # the stiffness that a rotation's stress adds, over that which it competes with


def second_order_change(post: PostProcessor, discrete: Discretisation, solver: Solver) -> float:
    """Of the displacement, over its largest. Zero if there is no cause to find it. Collective."""
    if not discrete.scheme.takes_strains or not _may_matter(post, discrete):
        return 0.0
    m, system, u = discrete.m, discrete.system, post.u
    H, v = gradient(u, m), ufl.TestFunction(discrete.space)

    def response_to(sides: list[np.ndarray]) -> list[fem.Function]:
        own = system.changes(solver.solve(system.scaled(sides)).x)
        return list(discrete.functions(discrete.spaces, own).values())

    try:
        stretch = H.T * H / 2 + forms.strain(_keeping_faces_rigid(u, discrete), m)
        w, *multipliers = response_to(discrete.stiffness.work_against(-stretch))
        first = elastic(list(post.fields.values()), m, discrete.prestate)
        second = [forms.strain(w, m) + stretch, *multipliers]
        stress, in_matrix = _stresses([first, second], discrete)
        work = over_the_body(work_of_a_stress(discrete, stress, in_matrix, u, v) * m.dx, m)
        others = [np.zeros(size) for size in system.sizes[1:]]
        change, *_ = response_to([-assembled(work, discrete.space), *others])
    except SolveError:
        return 0.0  # the answer itself has said all that can be said of round-off
    comm = m.domain.comm
    moved = parallel.largest(comm, np.abs(w.x.array + change.x.array))
    size = parallel.largest(comm, np.abs(u.x.array))
    return moved / size if size > 1e-12 * discrete.composition.body.diameter else 0.0


def _may_matter(post: PostProcessor, discrete: Discretisation) -> bool:
    """Not in a bulky body without stiff fibres, which rotates about as much as it strains."""
    if discrete.boundary_conditions.floating or not post.has_small_strains:
        return False
    strain, rotation = post.strain_and_rotation
    if strain <= 1e-6 * rotation:  # a rigid motion
        return False
    contrast = max(law.stiffest_direction / law.softest for law in discrete.composition.laws)
    if rotation**2 > _NOTICEABLE * min(strain, 1 / min(contrast, 1e13)):
        return True
    # Euler's strain falls with the square of the slenderness.
    slenderness, prestate = slenderness_of(discrete.composition.body), discrete.prestate
    is_prestressed = prestate.stress is not None or prestate.thermal is not None
    return slenderness > SLENDERNESS_THRESHOLD and (
        is_prestressed or strain * slenderness**2 > _NOTICEABLE
    )


def _stresses(terms: list[Fields], discrete: Discretisation) -> tuple[Expr, Expr]:
    """Of their sum, with any initial stress: all of it, and without that of the families."""
    scheme, m, initial = discrete.scheme, discrete.m, discrete.prestate.stress
    stress = ufl.zero(3, 3) if initial is None else initial
    of_families = ufl.zero(3, 3)
    for fields in terms:
        stress += scheme.stress(fields, m)
        for family in family_terms(discrete.composition):
            of_families += scheme.tension(family, fields, m) * family.direction
    return stress, stress - of_families


def _keeping_faces_rigid(u: fem.Function, discrete: Discretisation) -> fem.Function:
    """A linear rotation ω stretches a rigid face. This undoes that, by ½ ω × (ω × r)."""
    space, body = discrete.space, discrete.composition.body
    result, own = fem.Function(space), space.dofmap.index_map.size_local
    X, names = space.tabulate_dof_coordinates(), names_of(discrete.problem.mesh)
    moved = in_3d(u.x.array.reshape(len(X), space.dofmap.bs))
    for face in (x.rigid for x in discrete.problem.constraints if x.rigid is not None):
        nodes = nodes_on(names.place(face), body, space)
        x, du = (parallel.joined(body.comm, rows[:own][nodes[:own]]) for rows in (X, moved))
        arms = x - x.mean(axis=0)
        inertia = np.sum(arms**2) * np.eye(3) - arms.T @ arms
        omega = np.linalg.lstsq(inertia, np.cross(arms, du).sum(axis=0))[0]
        inward = np.cross(omega, np.cross(omega, X[nodes] - x.mean(axis=0))) / 2
        result.x.array.reshape(len(X), space.dofmap.bs)[nodes] = inward[:, : space.dofmap.bs]
    return result

"""Whether a linear answer stands, though its strains and rotations are small.

A held plate stretches as it deflects, and so does a stiff fibre that is held at both ends. That
stress resists the deflection, as a compression adds to it. The next terms of the series in the load
tell by how much. Each takes one more solve of the linear system.
"""

from tiel import forms
from tiel.constraints import nodes_on
from tiel.discrete import Discretisation
from tiel.formulations import elastic
from tiel.mechanics import gradient, over_the_body
from tiel.mesh import in_3d, names_of
from tiel.results import Readout
from tiel.runtime import parallel
from tiel.runtime.errors import SolveError
from tiel.solvers import Solver, assembled

import numpy as np
import ufl
from dolfinx import fem
from ufl import dev, inner, tr
from ufl.core.expr import Expr

_NOTICEABLE = 0.02  # the stiffness that a rotation's stress adds, over that which it competes with


def second_order_change(readout: Readout, discrete: Discretisation, solver: Solver) -> float:
    """Of the displacement, over its largest. Zero if there is no cause to find it. Collective."""
    if not discrete.scheme.takes_strains or not _may_matter(readout, discrete):
        return 0.0
    scheme, m, system, u = discrete.scheme, discrete.m, discrete.system, readout.u
    H, v = gradient(u, m), ufl.TestFunction(discrete.space)

    def response_to(sides: list[np.ndarray]) -> list[fem.Function]:
        own = system.fields(solver.solve(system.scaled(sides)).x)
        own[0] = own[0] - system.constraints.offset
        return list(discrete.functions(discrete.spaces, own).values())

    try:
        stretch = H.T * H / 2 + forms.strain(_keeping_faces_rigid(u, discrete), m)
        w, *multipliers = response_to(discrete.stiffness.work_against(-stretch))
        stress = scheme.stress([forms.strain(w, m) + stretch, *multipliers], m)
        stress += scheme.stress(elastic(list(readout.fields.values()), m, discrete.prestate), m)
        if discrete.prestate.stress is not None:
            stress += discrete.prestate.stress
        work = over_the_body(_geometric_work(stress, H, gradient(v, m)) * m.dx, m)
        others = [np.zeros(size) for size in system.sizes[1:]]
        change, *_ = response_to([-assembled(work, discrete.space), *others])
    except SolveError:
        return 0.0  # the answer itself has said all that can be said of round-off
    comm = m.domain.comm
    moved = parallel.largest(comm, np.abs(w.x.array + change.x.array))
    return moved / parallel.largest(comm, np.abs(u.x.array))


def _may_matter(readout: Readout, discrete: Discretisation) -> bool:
    """A bulky body without stiff fibres strains about as much as it rotates."""
    if discrete.restraints.floating or not readout.has_small_strains:
        return False
    strain, rotation = readout.strain_and_turn
    contrast = max(law.stiffest_direction / law.softest for law in discrete.composition.laws)
    is_strained = strain > 1e-6 * rotation
    return is_strained and rotation**2 > _NOTICEABLE * min(strain, 1 / min(contrast, 1e13))


def _geometric_work(stress: Expr, H: Expr, dH: Expr) -> Expr:
    """The mean stress acts on the volume, so that a uniform pressure in a sealed body does none."""
    return inner(dev(stress), H.T * dH) + tr(stress) / 3 * (tr(H) * tr(dH) - tr(H * dH))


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

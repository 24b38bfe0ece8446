"""Normal springs on the facets of a curved face resist a sliding that the face itself allows."""

from tiel.mechanics import depth_of
from tiel.problem import Support, group_of
from tiel.results.solution import Solution, postprocessor_of
from tiel.runtime.errors import InputError
from tiel.system.constraints import nodal_values, nodes_on
from tiel.system.constraints.facets import facets_of

import numpy as np


def hindered_share(solution: Solution, support: Support) -> float:
    """Return the springs' energy that is due to errors in the normals, over all that is stored.

    Collective.
    """
    try:
        false, whole = _spring_energies(solution, support)
    except InputError:  # the face is an inner one, or the formulation has no nodes on it
        return 0.0
    return false / (whole + abs(solution.energy)) if false else 0.0


def _spring_energies(solution: Solution, support: Support) -> tuple[float, float]:
    """Return ½ ∫ k (u·δn)² dA and ½ ∫ k (u·n)² dA, where δn is the error of the normal."""
    from tiel.system.constraints.sliding import normal_errors  # it loads SciPy

    post = postprocessor_of(solution)
    body = post.body
    space = post.u.function_space
    title = str(support)
    group = group_of(support, post.problem.mesh)
    nodes = nodes_on(group, body, space)
    depth = depth_of(post.m)
    factors = {0: support.normal_spring, 1: 1.0 if depth is None else depth}
    stiffness = nodal_values(factors, title, nodes, body, space)[:, :2].prod(axis=1)
    components = post.u.x.array.reshape(-1, space.dofmap.bs).T[: body.dim]
    sections = np.zeros(len(space.dofmap.list))
    facets, *moved = (
        facets_of(
            group, title, body, space, is_axisymmetric=False, values=values, sections=sections
        )
        for values in (stiffness, *components)
    )
    phi = facets.basis(facets.quadrature[0])
    u = phi @ np.stack([x.values for x in moved], axis=-1)
    k = facets.values @ phi.T
    _, normals = facets.on_each(facets.quadrature[0])
    normals /= np.linalg.norm(normals, axis=-1, keepdims=True)
    false, whole = (
        float(np.sum(k * np.vecdot(u, n[..., : body.dim]) ** 2 * facets.areas)) / 2
        for n in (phi @ normal_errors(facets), normals)
    )
    return false, whole

"""Normal springs on the facets of a curved face resist a sliding that the face itself allows."""

from tiel.mechanics import Medium, depth_of
from tiel.mesh import Mesh, body_of
from tiel.problem import Support, group_of
from tiel.runtime.errors import InputError
from tiel.system.constraints.facets import Facets, facets_of
from tiel.system.constraints.nodes import nodal_values, nodes_on

import numpy as np
from dolfinx import fem


def normal_spring_energies(
    support: Support, mesh: Mesh, m: Medium, u: fem.Function
) -> tuple[float, float]:
    """Return ½ ∫ k (u·δn)² dA and ½ ∫ k (u·n)² dA, where δn is the error of the normal.

    Collective.
    """
    from tiel.system.constraints.sliding import normal_errors  # it loads SciPy

    body = body_of(mesh)
    space = u.function_space
    group = group_of(support, mesh)
    title = str(support)

    def facets_with(values: np.ndarray) -> Facets:
        sections = np.zeros(len(space.dofmap.list))
        return facets_of(
            group, title, body, space, is_axisymmetric=False, values=values, sections=sections
        )

    depth = depth_of(m)  # it holds the radius of an axisymmetric model
    factors = {0: support.normal_spring, 1: 1.0 if depth is None else depth}
    try:
        at_nodes = nodal_values(factors, title, nodes_on(group, body, space), body, space)
        facets = facets_with(at_nodes[:, :2].prod(axis=1))
    except InputError:  # the face is an inner one, or the formulation has no nodes on it
        return 0.0, 0.0
    points, _ = facets.quadrature
    phi = facets.basis(points)
    components = u.x.array.reshape(-1, space.dofmap.bs).T[: body.dim]
    displacement = phi @ np.stack([facets_with(x).values for x in components], axis=-1)
    stiffness = facets.values @ phi.T * facets.areas

    def energy(n: np.ndarray) -> float:
        return float(np.sum(stiffness * np.vecdot(displacement, n[..., : body.dim]) ** 2)) / 2

    _, normals = facets.on_each(points)
    normals /= np.linalg.norm(normals, axis=-1, keepdims=True)
    return energy(phi @ normal_errors(facets)), energy(normals)

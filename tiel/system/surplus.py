"""Rigid modes and inextensible families that are too many for the body."""

from tiel import forms
from tiel.mechanics import Medium, composition_of
from tiel.runtime import parallel
from tiel.runtime.jit import compile_expression

import numpy as np
import ufl


def surplus_constraints(m: Medium) -> list[str]:
    """Rigid terms that repeat each other, or leave a plane body no strain at all. Collective."""
    composition = composition_of(m)
    if not composition.is_modal:
        return []
    body, terms = composition.body, forms.as_energy(m).stiff
    rigid = composition.by_cell(lambda law: [term.is_rigid(law) for term in terms])
    if not parallel.anywhere(body.comm, (rigid.sum(axis=1) > 1).any()):
        return []
    tensors = ufl.as_tensor([term.direction for term in terms])
    N = compile_expression(body.comm, tensors, body.reference_centre).eval(body.domain, body.cells)
    N = N.reshape(-1, len(terms), 3, 3) * rigid[..., None, None]
    if is_plane := m.components == 2 and m.model in ("plane_strain", "plane_stress"):
        N = N[..., :2, :2]
    rank = np.linalg.matrix_rank(N.reshape(*rigid.shape, N.shape[-1] ** 2), tol=1e-6)
    if is_plane and parallel.anywhere(body.comm, (rank == 3).any()):
        return [
            "three constraints leave a plane body rigid, so where they act the stress is not "
            "unique. Make the stiffness finite."
        ]
    shared = "the constraints repeat each other, so only the sum of their stresses is unique."
    return [shared] * parallel.anywhere(body.comm, (rank < N.any(axis=(2, 3)).sum(axis=1)).any())

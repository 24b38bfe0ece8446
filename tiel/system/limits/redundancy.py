"""Rigid modes and inextensible families that are too many for the body."""

from tiel.mechanics import Medium, composition_of, linear_energy
from tiel.runtime import parallel
from tiel.runtime.diagnostics import Diagnostic
from tiel.runtime.jit import compile_expression

import numpy as np
import ufl

_RIGID = Diagnostic(
    "stress-not-unique",
    "three constraints leave a plane body rigid, so where they act the stress is not unique. "
    "Make the stiffness finite.",
)
_REPEATED = Diagnostic(
    "stress-not-unique",
    "the constraints repeat each other, so only the sum of their stresses is unique.",
)


def redundant_constraints(m: Medium) -> list[Diagnostic]:
    """Warn of rigid terms that repeat each other, or leave a plane body no strain. Collective."""
    composition = composition_of(m)
    if not composition.is_modal:
        return []
    body = composition.body
    terms = linear_energy(ufl.Identity(3), composition).stiff
    is_rigid = np.isinf([composition.by_cell(term.modulus) for term in terms]).T
    if not parallel.anywhere(body.comm, (is_rigid.sum(axis=1) > 1).any()):
        return []
    tensors = ufl.as_tensor([term.direction for term in terms])
    N = compile_expression(body.comm, tensors, body.reference_centre).eval(body.domain, body.cells)
    N = N.reshape(-1, len(terms), 3, 3) * is_rigid[..., None, None]
    is_plane = m.components == 2 and m.model in ("plane_strain", "plane_stress")
    if is_plane:
        N = N[..., :2, :2]
    rank = np.linalg.matrix_rank(N.reshape(*is_rigid.shape, N.shape[-1] ** 2), tol=1e-6)
    if is_plane and parallel.anywhere(body.comm, (rank == 3).any()):
        return [_RIGID]
    count = N.any(axis=(2, 3)).sum(axis=1)
    return [_REPEATED] if parallel.anywhere(body.comm, (rank < count).any()) else []

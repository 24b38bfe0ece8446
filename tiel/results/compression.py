"""Whether a body is so slender for its compression that it may buckle. Collective.

It goes by the mean stress, to which bending adds nothing. Only an eigenvalue could be sure.
"""

from tiel.mechanics import composition_of
from tiel.results.accuracy import SLENDERNESS_THRESHOLD, slenderness_of
from tiel.results.postprocessor import PostProcessor

import numpy as np

# The strain at which it buckles, times the square of its length or radius over its thickness.
_CANTILEVER, _RING = np.pi**2 / 48, 1 / 4
_MOST_CONTRAST = 50  # beyond it, shear lets a body buckle sooner than its fibres would


def may_buckle(post: PostProcessor, factor: float) -> bool:
    """Under this multiple of its stress."""
    slenderness = slenderness_of(post.body)
    if slenderness > SLENDERNESS_THRESHOLD:
        compression = -np.linalg.eigvalsh(_mean_strain(post))[0]
        if factor * compression * slenderness**2 > _CANTILEVER:
            return True
    return may_form_lobes(post, factor)


def may_form_lobes(post: PostProcessor, factor: float = 1) -> bool:
    """As a ring does, which an axisymmetric model cannot show."""
    if post.problem.model != "axisymmetric":
        return False
    body = post.body
    radius_over_thickness = body.bounds[1, 0] * slenderness_of(body) / body.diameter
    compression = -_mean_strain(post)[2, 2]
    is_thin = radius_over_thickness > SLENDERNESS_THRESHOLD
    return bool(is_thin and factor * compression * radius_over_thickness**2 > _RING)


def _mean_strain(post: PostProcessor) -> np.ndarray:
    """Of the stress over Young's modulus."""
    body = post.body
    cells = body.own_cells
    volumes = body.domain.h(body.dim, cells) ** body.dim
    stresses = post.recovery.at(cells, body.reference_centre).stress[:, 0]
    moduli = composition_of(post.m).by_cell(
        lambda law: min(law.stiffest_direction, _MOST_CONTRAST * law.softest)
    )
    total = body.comm.allreduce(np.tensordot(volumes / moduli[cells], stresses, axes=1))
    return np.asarray(total / body.comm.allreduce(volumes.sum()))

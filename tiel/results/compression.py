"""A rough test of whether a slender body in compression may buckle. It is collective.

It uses the mean stress, to which bending adds nothing. Only a buckling analysis can be sure.
"""

from tiel.mechanics import composition_of
from tiel.results.accuracy import SLENDERNESS_THRESHOLD, cell_volumes, slenderness_of
from tiel.results.postprocessor import PostProcessor

import numpy as np

# The Euler buckling strain of a cantilever, times the square of its length over its thickness.
_CANTILEVER = np.pi**2 / 48
# The buckling strain of a ring, times the square of its radius over its thickness.
_RING = 1 / 4
# Beyond this ratio of moduli, shear lets a body buckle sooner than its fibres would.
_MOST_CONTRAST = 50
# A mean compression of this part of a tension across it is within the error of the mean.
_OF_A_TENSION = 0.02


def may_buckle(post: PostProcessor, factor: float) -> bool:
    """Return whether the body may buckle under this multiple of its stress."""
    slenderness = slenderness_of(post.body)
    if slenderness > SLENDERNESS_THRESHOLD:
        least, _, greatest = np.linalg.eigvalsh(_mean_strain(post))
        compression = -least - _OF_A_TENSION * max(greatest, 0)
        if factor * compression * slenderness**2 > _CANTILEVER:
            return True
    return may_form_lobes(post, factor)


def may_form_lobes(post: PostProcessor, factor: float = 1) -> bool:
    """Return whether a body of revolution may buckle as a ring, which its model cannot show."""
    if post.problem.model != "axisymmetric":
        return False
    body = post.body
    radius_over_thickness = body.bounds[1, 0] * slenderness_of(body) / body.diameter
    compression = -_mean_strain(post)[2, 2]
    is_thin = radius_over_thickness > SLENDERNESS_THRESHOLD
    return bool(is_thin and factor * compression * radius_over_thickness**2 > _RING)


def _mean_strain(post: PostProcessor) -> np.ndarray:
    """Return the volume mean of the stress divided by Young's modulus."""
    body = post.body
    cells = body.own_cells
    volumes = cell_volumes(body, False)
    stresses = post.recovery.at(cells, body.reference_centre).stress[:, 0]
    moduli = composition_of(post.m).by_cell(
        lambda law: min(law.stiffest_direction, _MOST_CONTRAST * law.softest)
    )
    total = body.comm.allreduce(np.tensordot(volumes / moduli[cells], stresses, axes=1))
    return np.asarray(total / body.comm.allreduce(volumes.sum()))
